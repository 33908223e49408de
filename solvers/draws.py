"""Random numbers for the compiled searches, and the rule by which annealing accepts a step."""

import math
from typing import Any

import numpy as np

from solvers.compiling import inlined
from solvers.records import dtype_of

_MANTISSA_BITS = 53


class Xorshift:
    """The state of Marsaglia's xorshift generator, for steps that need any number of draws."""

    state: np.uint64  # Never 0.


@inlined
def uniform(random: Xorshift) -> float:
    """A random number from 0 to just under 1."""
    random.state ^= random.state << np.uint64(13)
    random.state ^= random.state >> np.uint64(7)
    random.state ^= random.state << np.uint64(17)
    return float(random.state >> np.uint64(64 - _MANTISSA_BITS)) / 2.0**_MANTISSA_BITS


@inlined
def below(random: Xorshift, limit: int) -> int:
    return int(uniform(random) * limit)


def draw_records(kind: type, random: np.random.Generator, steps: int) -> Any:
    """One record of uniform random numbers for each step, for steps that need a fixed number."""
    dtype = dtype_of(kind)
    return random.random(steps * dtype.itemsize // np.dtype(float).itemsize).view(dtype)


@inlined
def tolerated_rise(temperature: float, draw: float) -> float:
    """How much worse a step may make the solution, by the Metropolis rule."""
    return -temperature * math.log(1 - draw)
