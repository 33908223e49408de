"""Finds rows of sites.csv that may be one site, such as two buildings of a school."""

from collections.abc import Iterator

import numpy as np

from schemas.incident import Incident, Site
from schemas.plan import Notice
from solvers.roads.geometry import positions, straight_km

_SAME_GROUNDS_KM, _SAME_NAME_KM = 0.15, 1.0


def look_alike_sites(incident: Incident) -> Iterator[Notice]:
    """Yields a notice for each pair of one kind that is very near, or near and of one name."""
    sites = list(incident.sites.values())
    points = positions(sites)
    for index, site in enumerate(sites):
        km = straight_km(points[index], points[index + 1 :])
        for later in np.flatnonzero(km <= _SAME_NAME_KM).tolist():
            other = sites[index + 1 + later]
            same_name = bool(site.name) and _plain_name(site) == _plain_name(other)
            if site.kind == other.kind and (same_name or km[later] <= _SAME_GROUNDS_KM):
                yield Notice(
                    kind="look_alike_sites",
                    text=f"{_named(site)} and {_named(other)} are {1000 * km[later]:.0f} m apart, "
                    "and may be the same site. If so, remove one, or it will count twice.",
                    ids=(site.id, other.id),
                )


def _plain_name(site: Site) -> str:
    return "".join(filter(str.isalnum, (site.name or "").casefold()))


def _named(site: Site) -> str:
    return f"{site.name} ({site.id})" if site.name else site.id
