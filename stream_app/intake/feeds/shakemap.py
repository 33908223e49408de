"""A USGS ShakeMap grid, as a first estimate of which bridges are closed."""

from collections.abc import Iterator
from datetime import UTC
from xml.etree.ElementTree import Element

import numpy as np

from schemas.road_map import Floats
from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import digest, withdrawal
from stream_app.intake.feeds.messages import Message, xml_of

_G_A_UNIT = {"pctg": 0.01, "%g": 0.01, "g": 1.0}


def shakemap(message: Message, context: Context) -> Iterator[Outcome]:
    grid = xml_of(message, "shakemap_grid", "a ShakeMap grid")
    kind = grid.get("shakemap_event_type", "").upper()
    if kind not in ("ACTUAL", "SCENARIO"):
        yield Ignored("its shakemap_event_type is not ACTUAL")
        return
    if kind == "SCENARIO" and (ignored := context.ignored_exercise("a scenario")):
        yield ignored
        return
    quake, version = grid.find("event"), grid.get("shakemap_version", "1")
    time = context.time(None if quake is None else quake.get("event_timestamp"), "time", UTC)
    if time is None or not version.isdecimal() or len(version) > 9:
        raise BadInputError("event_timestamp or shakemap_version is missing")
    report, bridges = context.own_id(grid.get("event_id"), "event_id"), context.incident.bridges
    spots = np.array([(bridge.lat, bridge.lon) for bridge in bridges.values()]).reshape(-1, 2)
    shaking = _shaking_at(grid, spots)
    closed = [name for name, g in zip(bridges, shaking, strict=True) if g >= context.feed.closed_g]
    outcomes: list[Outcome] = [
        {
            "type": "bridge",
            "id": f"{report}#{name if '#' not in name and len(name) < 30 else digest(name)}",
            "revision": int(version),
            "time": time,
            "bridge": name,
            "status": "closed",
            "modelled": True,
        }
        for name in closed
    ]
    if np.isnan(shaking).all():
        outcomes.append(Ignored("none of the incident's bridges lies on the grid"))
    elif not closed:
        outcomes.append(Ignored(f"no bridge was shaken by {context.feed.closed_g:g} g or more"))
    earlier = [withdrawal(report, int(version), time)] if int(version) > 1 else []
    yield Edit(outcomes, earlier, report, int(version), time=time)


def _shaking_at(grid: Element, spots: Floats) -> Floats:
    """Interpolates the spectral acceleration at 1 s, in g, at each spot. It is NaN off the grid."""
    fields = {field.get("name", "").upper(): field for field in grid.findall("grid_field")}
    try:
        size = grid.findall("grid_specification")[0].attrib
        nodes = np.array((grid.findtext("grid_data") or "").split(), dtype=float)
        if not np.isfinite(nodes).all():
            raise ValueError
        nodes = nodes.reshape(int(size["nlat"]), int(size["nlon"]), len(fields))
        lat, lon, psa = (
            nodes[::-1, :, int(fields[name].attrib["index"]) - 1]  # Its rows run from the north.
            for name in ("LAT", "LON", "PSA10")
        )
        psa = psa * _G_A_UNIT[fields["PSA10"].get("units", "")]
        lats, easts = lat[:, 0], (lon[0] - lon[0, 0]) % 360  # A grid may cross the date line.
        if not ((np.diff(lats) > 0).all() and (np.diff(easts) > 0).all()):
            raise ValueError
    except (KeyError, IndexError, ValueError, OverflowError):
        raise BadInputError(
            "grid_data must hold nlat rows of nlon nodes from the north-west, with LON, LAT, and "
            "PSA10 in percent g"
        ) from None
    row = np.interp(spots[:, 0], lats, np.arange(len(lats)), np.nan, np.nan)
    east = (spots[:, 1] - lon[0, 0]) % 360
    column = np.interp(east, easts, np.arange(len(easts)), np.nan, np.nan)

    from scipy.ndimage import map_coordinates

    values = map_coordinates(psa, np.nan_to_num([row, column]), order=1, mode="nearest")
    return np.where(np.isnan(row + column), np.nan, values)
