"""The compiled supply search: annealing over each truck's list of stops."""

from solvers.compiling import compiled, inlined
from solvers.draws import tolerated_rise
from solvers.records import NONE, Records
from solvers.supply.cost import energy_of_routes, schedule
from solvers.supply.moves import change, undo
from solvers.supply.tables import Draws, Tables


@inlined
def _keep_if_best(t: Tables) -> None:
    if t.state.objective < t.state.best_objective:
        t.state.best_objective = t.state.objective
        for truck in range(len(t.trucks)):
            t.trucks[truck].best_length = t.trucks[truck].length
            for index in range(t.trucks[truck].length):
                t.best_stops[truck, index] = t.stops[truck, index]


@compiled
def anneal(t: Tables, steps: Records[Draws], temperature: float) -> None:
    """Computes the routes' times and cargoes, and then takes the given steps, if any."""
    for truck in range(len(t.trucks)):
        schedule(t, truck)
    kept_energy = energy_of_routes(t)
    _keep_if_best(t)
    for draws in steps:
        change(t, draws)
        for truck in range(len(t.trucks)):
            if t.trucks[truck].kept_length != NONE:
                schedule(t, truck)
        energy = energy_of_routes(t)
        keeps = energy <= kept_energy + tolerated_rise(temperature, draws.acceptance)
        if keeps:
            kept_energy = energy
            _keep_if_best(t)
        for truck in range(len(t.trucks)):
            if t.trucks[truck].kept_length != NONE and not keeps:
                undo(t, truck)
                schedule(t, truck)
            t.trucks[truck].kept_length = NONE
