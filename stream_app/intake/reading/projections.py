"""Converts coordinates of any system to WGS 84 degrees."""

import importlib
import re
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from stream_app.errors import AmbiguousError, BadInputError
from stream_app.intake.explain import quote

_DIGITS = 7
_EARTH_RADIUS_M = 6_378_137
_CODE = re.compile(r"(?:[\w:./]*(?:EPSG|ESRI)[:/]+(?:[\d.]+[:/])?)?(\d{4,6})", re.IGNORECASE)
_DEGREES = ("4326", "4269", "4258")
_WEB_MERCATOR = ("3857", "102100", "102113", "900913")
_WKT = re.compile(r"\s*[A-Z_]+\s*\[", re.IGNORECASE)
# With these words, a definition would make PROJ open the file or the address that it names.
_NAMES_A_FILE = re.compile(
    r"(?:grids|init|file|model)\s*=(?!@null\s)|PARAMETERFILE|_GRIDS|GEOIDMODEL|PROJ[- ]based",
    re.IGNORECASE,
)


def gis_library(name: str, needed_for: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise BadInputError(
            f"{needed_for} needs the gis extra: in the project's folder, run pip install '.[gis]'"
        ) from None


def no_system(subject: str = "") -> AmbiguousError:
    return AmbiguousError(
        f"{subject}does not say which coordinate system it uses. Which is it? Export it again with "
        'one (a shapefile keeps it in its .prj), or set it in incident.toml: [files] crs = "EPSG:'
        '..." (EPSG:4326 is latitude and longitude)'
    )


def check_definition(system: str) -> None:
    if _NAMES_A_FILE.search(system):
        raise BadInputError("its coordinate system names another file; export it in WGS 84")


def in_degrees(xy: Any, system: str) -> Any:
    """Converts an array of x and y. `system` is a code such as `EPSG:32633`, or WKT."""
    xy, code = np.asarray(xy, float).reshape(-1, 2), _CODE.fullmatch(system.strip())
    if system.upper().endswith("CRS84") or (code and code[1] in _DEGREES):
        return xy
    with np.errstate(all="ignore"):
        if code and code[1] in _WEB_MERCATOR:
            x, y = xy.T / _EARTH_RADIUS_M
            return np.degrees(np.column_stack([x, np.arctan(np.sinh(y))])).round(_DIGITS)
        converted = _transformer(code[1] if code else system).transform(*xy.T)
        return np.column_stack(converted).round(_DIGITS)


def shapes_in_degrees(shapes: Any, system: str) -> Any:
    return shapely.transform(shapes, lambda xy: in_degrees(xy, system))


@lru_cache(maxsize=32)
def _transformer(system: str) -> Any:
    pyproj = gis_library("pyproj", f"the coordinate system {quote(system)}")
    check_definition(system)
    # Esri's own codes begin where EPSG's end.
    code = system.isdecimal() and f"{'EPSG' if int(system) < 32_768 else 'ESRI'}:{system}"
    try:
        if code or _WKT.match(system):
            crs = pyproj.CRS.from_user_input(code) if code else pyproj.CRS.from_wkt(system)
            return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise BadInputError(
        f"the coordinate system {quote(system)} is not known; export it in WGS 84 (EPSG:4326)"
    )
