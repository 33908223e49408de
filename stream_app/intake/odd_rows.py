"""Finds rows that are valid, and yet probably mistyped."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from schemas.incident import Incident, Site, Spot
from solvers.roads.geometry import straight_km
from stream_app.intake.explain import quote

_TIMES_THE_USUAL = 10
_FAR_KM = 50
_FAR_KM_FOR_A_SITE = 1_000  # A supplier or a hospital may well be in another state.
_TIMES_NEARER = 5


def far_away(spots: Mapping[str, Spot]) -> Iterator[str]:
    """Describes the rows that are far from the middle of all. `spots` are by where they stand."""
    points = np.array([(spot.lat, spot.lon) for spot in spots.values()])
    middle = np.quantile(points, 0.5, axis=0, method="lower")
    km = straight_km(points, middle)
    limit = max(_FAR_KM, _TIMES_THE_USUAL * np.quantile(km, 0.5, method="lower"))
    for (where, spot), own in zip(spots.items(), km.tolist(), strict=True):
        if own <= limit:
            continue
        mirrored = np.array([(-spot.lat, spot.lon), (spot.lat, -spot.lon), (-spot.lat, -spot.lon)])
        is_mirrored = _TIMES_NEARER * straight_km(mirrored, middle).min() < own
        if is_mirrored or not isinstance(spot, Site) or own > _FAR_KM_FOR_A_SITE:
            advice = "a minus sign may be missing or extra" if is_mirrored else "check its position"
            yield (
                f"{where}: {quote(spot.id)} at {spot.lat:g}, {spot.lon:g} is {own:,.0f} km from "
                f"the middle of the incident; {advice}"
            )


def zones_spelt_alike(incident: Incident) -> Iterator[str]:
    spots = (*incident.places.values(), *incident.sites.values(), *incident.bridges.values())
    spellings = defaultdict[str, set[str]](set)
    for zone in {spot.zone for spot in spots if spot.zone} | incident.zones.keys():
        spellings[zone.lstrip("0") if zone.isdecimal() else "".join(zone.casefold().split())].add(
            zone
        )
    for names in sorted(sorted(each) for each in spellings.values() if len(each) > 1):
        yield f"the zones {' and '.join(map(quote, names))} count as different; spell them alike"
