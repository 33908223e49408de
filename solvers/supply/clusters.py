"""Groups shelters that lie close together, so that one truck's call serves them all."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from schemas.road_map import Floats


def clusters(km: Floats, zones: Sequence[Hashable], max_km: float) -> list[list[int]]:
    """Groups of indices, each in one zone and at most `max_km` across, the most central first."""
    if len(zones) < 2 or max_km <= 0:
        return [[index] for index in range(len(zones))]
    apart = np.minimum(np.maximum(km, km.T), 2 * max_km)
    apart[[[one != other for other in zones] for one in zones]] = 2 * max_km
    tree = linkage(apart[np.triu_indices(len(zones), 1)], "complete")
    labels = fcluster(tree, max_km, "distance")
    groups = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
    return [
        group[np.argsort(apart[np.ix_(group, group)].sum(axis=1), kind="stable")].tolist()
        for group in groups
    ]


def handling_factor(members: int) -> int:
    """How many times a single site's handling delay a cluster takes."""
    return 1 if members == 1 else 2 if members <= 3 else 3
