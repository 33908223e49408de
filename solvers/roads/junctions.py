"""The junctions of a road network, and where places and sites join it."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from schemas.incident import Incident, Spot
from solvers.roads.geometry import Floats, Ints, positions, road_ends, straight_km, unit_vectors


class Junctions:
    def __init__(self, incident: Incident) -> None:
        ends = road_ends(incident.roads.values()).reshape(-1, 2)
        self.positions, junction_of = np.unique(ends, axis=0, return_inverse=True)
        self.of_roads: Ints = junction_of.reshape(-1, 2)
        self._tree = KDTree(unit_vectors(self.positions))
        self._settings = incident.settings.roads

    def access(self, spots: Iterable[Spot]) -> tuple[Ints, Floats]:
        """Each spot's nearest junction and the km to it, which is infinite if it has no road."""
        points = positions(spots)
        _, junction = self._tree.query(unit_vectors(points))
        gap = straight_km(points, self.positions[junction])
        near = gap <= self._settings.access_km
        return junction, np.where(near, gap * self._settings.detour_factor, np.inf)
