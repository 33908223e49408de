"""Our method for one wave: ruin and recreate, under simulated annealing."""

from collections.abc import Sequence
from typing import Literal

from solvers.evacuation import moves, tables
from solvers.evacuation.problem import Routes
from solvers.evacuation.tables import BEST
from solvers.evacuation.wave import Wave
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE = 20
# Shares of the cost of one stop. A repair starts cooler, since it has no time to recover.
_FIRST_HEAT = {"search": 0.3, "repair": 0.02}
_LAST_TEMPERATURE = 0.002


class Annealer:
    """Shares one allowance out between the two waves."""

    def __init__(self, seed: int, stop: Stop, effort: Literal["search", "repair"] = "search"):
        self._seed = seed
        self._phases = Phases(stop, _STEPS_AT_ONCE)
        self._heat = _FIRST_HEAT[effort]

    def __call__(
        self, wave: Wave, starts: Sequence[Routes], published: Routes | None, until: float
    ) -> Routes:
        s = tables.build(wave, published, self._seed)

        def take_up(routes: Routes) -> list[float]:
            tables.write_routes(s, wave, routes)
            moves.run(s, True, True, 0, 0.0)
            return list(s.scores[BEST])

        completed = [(take_up(routes), tables.best_routes(s)) for routes in starts]
        if len(starts) > 1:
            take_up(min(completed, key=lambda pair: pair[0])[1])
        if stops := int(s.lengths[BEST].sum()):
            for progress in self._phases.until(until):
                # As breaches are cleared the cost falls by orders of magnitude, and so must this.
                first = self._heat * s.scores[BEST, 1] / stops
                temperature = first ** (1 - progress) * min(first, _LAST_TEMPERATURE) ** progress
                moves.run(s, False, False, _STEPS_AT_ONCE, float(temperature))
        return tables.best_routes(s)
