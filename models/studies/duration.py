"""Forecast how long a study will take from its first batches, and say where the time goes."""

import os
from collections import Counter

from ..inference.methods import METHODS
from .partition import Partition, Task
from .spec import StudySpec
from .tasks import problem_of, simulated
from .workers import Finished

#: A study that has fewer seconds than this left says nothing.
LONG_SECONDS = 20.0


class DurationForecast:
    """A forecast of a study's remaining time, which is given once, as early as it can be."""

    def __init__(
        self, spec: StudySpec, partition: Partition, tasks: list[Task], cores: int
    ) -> None:
        self._spec, self._partition, self._cores = spec, partition, cores
        self._replications_left: Counter[int] = Counter()
        self._tasks_left = len(tasks)
        for task in tasks:
            self._replications_left[task.run] += task.size
        # A worker's first batch of a method also pays for imports and compilation, so it is timed
        # apart. This process has paid for them in the audit.
        self._warmed_up = {(os.getpid(), run) for run in self._replications_left}
        self._first_rates: dict[int, float] = {}
        self._seconds: dict[int, float] = {}
        self._timed: Counter[int] = Counter()
        self._given = False

    def after(self, finished: Finished) -> str | None:
        """Take in a finished task. Return the forecast if now is the time to give it."""
        if self._given:
            return None
        run, size = finished.task.run, finished.task.size
        self._replications_left[run] -= size
        self._tasks_left -= 1
        if (finished.process, run) in self._warmed_up:
            self._seconds[run] = self._seconds.get(run, 0) + finished.seconds
            self._timed[run] += size
        self._warmed_up.add((finished.process, run))
        self._first_rates.setdefault(run, finished.seconds / size)
        rates = self._first_rates | {r: self._seconds[r] / n for r, n in self._timed.items()}
        left = {r: count for r, count in self._replications_left.items() if count > 0}
        if not left or left.keys() - rates.keys():
            return None
        costs = {r: rates[r] * count for r, count in left.items()}
        costliest = max(costs, key=costs.__getitem__)
        seconds = sum(costs.values()) / min(self._cores, self._tasks_left)
        if seconds < LONG_SECONDS or not self._timed[costliest]:
            return None
        self._given = True
        cores = f"{self._cores} core{'s' * (self._cores > 1)}"
        forecast = f"This study should take about {in_words(seconds)} more, on {cores}."
        return forecast + self._advice(costliest, rates[costliest])

    def _advice(self, place: int, rate: float) -> str:
        """Point to the exact method if a sampler is the main cost and integration would do."""
        run = self._spec.runs[place]
        if not run.method.result.is_sampler:
            return ""
        for scheme in range(len(self._spec.schemes)):
            _, batch = simulated(self._spec, self._partition, scheme, 0, 1)
            if METHODS["exact"].result.obstacle(problem_of(self._spec, run, scheme, batch)):
                return ""
        return (
            f" The largest part is {run.name}, at {rate:.2g} s a replication. The method 'exact' "
            "gives the same posterior by integration, usually in far less time."
        )


def in_words(seconds: float) -> str:
    """Write a duration to two digits, in the largest unit of which it has at least two."""
    units = {"days": 86_400, "hours": 3600, "minutes": 60}
    unit = next((name for name, length in units.items() if seconds >= 2 * length), "seconds")
    return f"{float(f'{seconds / units.get(unit, 1):.2g}'):,g} {unit}"
