"""A stop rule by elapsed time, kept outside the solvers because it reads a clock."""

import time


class Seconds:
    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._start = time.perf_counter()

    def progress(self, steps: int) -> float:
        return (time.perf_counter() - self._start) / self._limit if self._limit > 0 else 1.0
