"""Writes a plan as a file for a GIS or a navigator."""

from pathlib import Path

from schemas.plan import Plan
from stream_app.drivers.replay import Replay
from stream_app.errors import BadInputError
from stream_app.intake.reading.projections import gis_library

_BY_SUFFIX = {
    ".gpkg": "plan.gpkg",
    ".kml": "plan.kml",
    ".geojson": "plan.geojson",
    ".gpx": "routes.gpx",
}


def export_name(path: Path) -> str:
    """Returns the export that a file's name asks for. Call it before planning, to fail early."""
    if (name := _BY_SUFFIX.get(path.suffix.lower())) is None:
        raise BadInputError(f"{path}: an export's name must end in {', '.join(_BY_SUFFIX)}")
    if name == "plan.gpkg":
        gis_library("pyogrio", f"{path}: a GeoPackage")
    return name


def write_export(run: Replay, plan: Plan, name: str, path: Path) -> None:
    from stream_app.console.exports import Selection, export
    from stream_app.console.plan_data import plan_data_of

    incident = run.engine.incident
    file = export(incident, plan_data_of(incident, plan, run.state.standing), name, Selection())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(file.content)
