"""Generated demand curves to judge a policy on. They share no code with the planner's forecast."""

from itertools import cycle

import numpy as np

SHAPES = ["level", "fading", "early peak", "middle peak", "late peak", "two waves", "drifting"]


def _shape(name, days, draws):
    """With a greatest value of 1."""
    day, low = np.arange(days), draws.uniform(0.08, 0.4)
    if name == "level":
        return np.ones(days)
    if name == "fading":
        return np.linspace(1, low, days)
    if name == "drifting":
        walk = np.exp(np.cumsum(draws.normal(0, 0.35, days)))
        return walk / walk.max()
    if name == "two waves":
        heights = [low, draws.uniform(0.5, 1), low, 1, 0.5]
        return np.interp(day, np.array([0, 0.2, 0.5, 0.8, 1]) * (days - 1), heights)
    peak = (days - 1) * (SHAPES.index(name) - 2 + draws.uniform(0.5, 1)) / 3
    heights = np.log([low, 1, 1, draws.uniform(0.1, 0.6)])
    return np.exp(np.interp(day, [0, peak, peak + draws.uniform(0, 1.5), days + 1.5], heights))


def curves(places, days, number, seed):
    """The shape, the peak share and the people by place and day, of each of `number` curves."""
    draws = np.random.default_rng(seed)
    population = np.array([place.population for place in places])
    zones = np.unique([place.zone or "" for place in places], return_inverse=True)[1]
    for _, name in zip(range(number), cycle(SHAPES)):
        peak = np.exp(draws.uniform(np.log(0.08), np.log(0.8)))
        severity = np.exp(draws.normal(0, draws.uniform(0.05, 0.5), zones.max() + 1))[zones]
        noise = np.exp(draws.normal(0, 0.05, (len(places), days)))
        share = np.minimum(peak * severity[:, None] * _shape(name, days, draws) * noise, 1)
        yield name, peak, np.rint(population[:, None] * share).astype(int)
