"""The siting problem and its solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.pods.problem import Floats, Ints, Layout


@dataclass(frozen=True)
class SitingProblem:
    """Open `count` sites and give each place one of them, a[i]. In order of rank:

    1. serve the most: the sum over open sites j of min(capacity[j], people of the places at j);
    2. if `minutes` is given, make the greatest minutes[i, a[i]] least;
    3. make the sum of cost[i, a[i]] least.

    With enough capacity and no `minutes`, this is the capacitated p-median problem: model M1 of
    Kim, Kweon and others' study of the Flint water crisis. `minutes` gives their mini-max variant.
    """

    people: Ints
    cost: Floats
    """[place, site] The cost of all the place's people. Infinite if the pair cannot be used."""
    capacity: Ints
    count: int
    usable: NDArray[np.bool_]
    committed: NDArray[np.bool_]
    promised_site: Ints
    """Each place's promised site, or NONE. The site must be committed, with a finite cost."""
    minutes: Floats | None = None


@dataclass(frozen=True)
class SitingSolution:
    layout: Layout
    """Every open site opens today."""
    unserved: int
    longest: float
    cost: float

    @property
    def rank(self) -> tuple[int, float, float]:
        """A key for comparing solutions: the least is best."""
        return self.unserved, self.longest, self.cost
