"""`init`: an incident folder that runs, made from a street map."""

import json
import re
import shlex
import shutil
from collections import Counter
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from schemas.incident import Vehicle
from stream_app.cli.terminal import show, working
from stream_app.drivers.replay import snapshot
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.folder import read_incident
from stream_app.intake.roads.starter import places_on, sites_in, stand_ins
from stream_app.intake.roads.street_map import read_street_map
from stream_app.intake.table_files import MAP_FILES
from stream_app.simulation.tables import write_table
from stream_app.state.wording import count

_TRUCKS, _TRUCK_PEOPLE = 3, 300
_SETTINGS = """\
format = 1
id = "{id}"
timezone = {timezone}
start = {start}
days = 7

[pods]
# budget = 100
capacity = 5_000
max_km = 10

[delivery]
objective = "waiting"
"""


def _name_in_folder(extract: Path) -> str:
    name = extract.name.lower()
    for ending, kept in (".pbf", MAP_FILES[0]), (".json", MAP_FILES[-1]):
        if name.endswith(ending):
            return kept
    if known := [each for each in MAP_FILES if name.endswith(each.removeprefix("roads"))]:
        return known[0]
    endings = ", ".join(each.removeprefix("roads") for each in MAP_FILES)
    raise BadInputError(f"{extract}: a map's name must end in one of {endings}")


def run(folder: Path, extract: Path, timezone: str | None) -> None:
    if folder.is_file() and not extract.is_file():
        folder, extract = extract, folder  # The user may give them in either order.
    kept_as = _name_in_folder(extract)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise BadInputError(f"{folder}: must be a new or an empty folder")
    try:
        zone = ZoneInfo(timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        problem = "must be an IANA time zone, such as America/Chicago"
        raise BadInputError(f"--timezone: {quote(timezone)} {problem}") from None
    with working("Reading the map..."):
        places, mapped = places_on(read_street_map(extract)), sites_in(extract)
    placeholders = stand_ins(places, mapped)
    home = next(site.id for site in (*mapped, *placeholders) if site.kind == "depot")
    trucks = [
        Vehicle(id=f"t{number}", job="delivery", home=home, capacity=_TRUCK_PEOPLE)
        for number in range(1, _TRUCKS + 1)
    ]
    settings = _SETTINGS.format(
        id=re.sub(r"[^A-Za-z0-9._-]+", "-", folder.resolve().name).strip("._-")[:100] or "incident",
        timezone=json.dumps(zone.key),
        start=datetime.now(zone).replace(hour=6, minute=0, second=0, microsecond=0).isoformat(),
    )
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(extract, folder / kept_as)
    (folder / "incident.toml").write_text(settings, encoding="utf-8")
    write_table(folder / "places.csv", places, blank=("population", "homebound"))
    write_table(folder / "sites.csv", [*mapped, *placeholders], blank=("capacity",))
    write_table(folder / "vehicles.csv", trucks, blank=("shift_hours", "tonnes"))

    incident, kinds = read_incident(folder), Counter(site.kind for site in mapped)
    show(
        f"Wrote {folder}: {count(len(incident.roads), 'road')}, "
        f"{count(len(incident.bridges), 'bridge')}, {count(kinds['pod'], 'school')} as candidate "
        f"PODs, {count(kinds['hospital'], 'hospital')}, "
        f"{count(kinds['depot'], 'fire station')} as depots.",
        style="bold",
    )
    for notice in snapshot(incident, []).engine.situation().notices:
        if notice.kind != "incident_ended":
            show(f"Note: {notice.text}", style="yellow")
    show("It runs as it is. Before anybody acts on its plans, fill in:")
    zone_hint = "" if timezone else "timezone (it is UTC now), "
    show(f"  incident.toml  {zone_hint}start, days, and the PODs' budget, capacity and range")
    show(
        f"  places.csv     {len(places):,} points of a grid: add population, or use your own places"
    )
    replace_hint = f"replace the {count(len(placeholders), 'stand-in')}, " if placeholders else ""
    show(f"  sites.csv      {replace_hint}strike out sites that cannot be used, and add capacities")
    show(f"  vehicles.csv   {_TRUCKS} stand-in trucks: replace them with yours")
    show(f"Then: {shlex.join(['relief', 'serve', str(folder)])}")
