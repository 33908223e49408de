"""Answers trips with Valhalla, for `benchmarks.real_roads`. It needs only pyvalhalla.

Usage: python valhalla_peer.py EXTRACT < requests.json > routes.json
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import valhalla


def route(actor, request):
    try:
        trip = actor.route(request)["trip"]
    except valhalla.ValhallaError:
        return None
    return {"km": trip["summary"]["length"], "shape": trip["legs"][0]["shape"]}


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = valhalla.get_config(tile_extract="", tile_dir=folder)
        config["mjolnir"]["concurrency"] = 1
        (file := Path(folder, "valhalla.json")).write_text(json.dumps(config))
        os.environ["PATH"] += f"{os.pathsep}{Path(sys.executable).parent}"
        subprocess.run(
            ["valhalla_build_tiles", "-c", file, sys.argv[1]], check=True, capture_output=True
        )
        actor = valhalla.Actor(config)
        json.dump([route(actor, request) for request in json.load(sys.stdin)], sys.stdout)


if __name__ == "__main__":
    main()
