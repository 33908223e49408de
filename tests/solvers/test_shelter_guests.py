import random

import numpy as np
import pytest
from scipy.optimize import linprog

from solvers.shelters.guests import host


@pytest.mark.parametrize("seed", range(20))
def test_guests_get_the_places_that_a_linear_program_gives(seed):
    draws, zones = random.Random(seed), range(6)
    places = [draws.choice([0, 50, 200]) for _ in zones]  # Shelter i is in zone i.
    demand, weight = [draws.randrange(150) for _ in zones], [draws.random() for _ in zones]
    nearby = [draws.sample([s for s in zones if s != zone], 2) for zone in zones]
    served, guests = host(places, list(zones), demand, weight, nearby)

    own = np.minimum(places, demand)
    for shelter in zones:
        assert own[shelter] + guests[shelter].total() <= places[shelter]
        assert all(shelter in nearby[zone] for zone in guests[shelter])
    assert served == [own[zone] + sum(each[zone] for each in guests) for zone in zones]
    pairs = [(zone, shelter) for zone in zones for shelter in nearby[zone]]
    limits = [[pair[end] == index for pair in pairs] for end in (0, 1) for index in zones]
    best = linprog([-weight[zone] for zone, _ in pairs], limits, [*(demand - own), *(places - own)])
    assert np.dot(weight, served - own) == pytest.approx(-best.fun)
