"""What the benchmarks share. Each `bench_<name>.py` has a `run(folder)` that yields Ratios."""

import time
from typing import NamedTuple


class Ratio(NamedTuple):
    work: str
    against: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def __str__(self):
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}: {'met' if self.value >= self.at_least else 'MISSED'}"
        elif self.at_most is not None:
            target = f"≤ {self.at_most:g}: {'met' if self.value <= self.at_most else 'MISSED'}"
        else:
            target = ""
        return f"| {self.work} | {self.against} | {self.value:.3g} | {target} | {self.detail} |"


def best_of(work, repeats=3, clock=time.perf_counter):
    """The least time in seconds and the result, after one untimed call that compiles and warms caches."""
    result, times = work(), []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times), result
