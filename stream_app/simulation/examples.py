"""The bundled examples. Each is generated when it is asked for."""

from collections.abc import Callable
from pathlib import Path

from schemas.events import event_json
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.folder import read_incident
from stream_app.simulation import arkansas, carolina, flint, houston
from stream_app.simulation.scenario import draw_events

LOG_NAME = "log.jsonl"
_WRITERS: dict[str, Callable[[Path], None]] = {
    "arkansas": arkansas.write_folder,
    "carolina": carolina.write_folder,
    "flint": flint.write_folder,
    "houston": houston.write_folder,
}
_SCRIPTS = {"carolina": carolina.reports, "houston": houston.calls}


def write_example(name: str, folder: Path) -> None:
    if name not in _WRITERS:
        raise BadInputError(f"there is no example {quote(name)}; there is: {', '.join(_WRITERS)}")
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise BadInputError(f"{folder}: is not empty")
    _WRITERS[name](folder)
    incident = read_incident(folder)
    events = _SCRIPTS[name](incident) if name in _SCRIPTS else draw_events(incident, folder, seed=1)
    (folder / LOG_NAME).write_text("".join(event_json(e) + "\n" for e in events), encoding="utf-8")
