"""The smallest incident folder, in which any file can be replaced."""

import io
import zipfile

SETTINGS = """format = 1
id = "hamlet"
start = 2027-03-01T06:00:00
timezone = "America/New_York"
days = 2
[pods]
"""
PLACES = "id,lat,lon,population\nash,44,-72,\nelm,44.01,-72,\n"
SITES = "id,kind,lat,lon\nhall,pod,44,-72.01\n"


def hamlet(folder, settings="", **files):
    """A name with no ending is a CSV file, and None leaves a file out."""
    saved(folder / "incident.toml", SETTINGS + settings)
    for name, content in ({"places": PLACES, "sites": SITES} | files).items():
        if content is not None:
            saved(folder / (name if "." in name else f"{name}.csv"), content)
    return folder


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()
