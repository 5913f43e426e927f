"""What the schemes of a single test share: they censor known lifetimes, and simulate."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import validation
from ..batch import Batch, DistributionAt
from ..display import abridged, counted
from ..errors import DataError
from ..sample import Sample
from ..simulation.units import Units, run_units, unit_rows
from .scheme import Scheme, Seed, generator

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Past this many units, `simulate` draws only the failures that the test would see.
MAX_DRAWN_UNITS = 1_000_000


class SingleTest(Scheme):
    """The plan of one test that treats its units alike. `Arms` and `Joint` are made of these.

    A subclass runs its test in three ways. `_run` makes one test from known lifetimes, for
    `censor`. `_replay` makes many from one distribution, and draws only what each would see.
    `_follow` makes many from a lifetime for every unit, which is needed where the units differ.
    """

    _occasion: str  # What messages call the moments at which survivors may be withdrawn.

    @abstractmethod
    def observe(self, failure_times: "ArrayLike", /) -> Sample:
        """Check a recorded test against the plan, and add who was withdrawn when."""

    @abstractmethod
    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the record that `observe` takes, given each unit's or group's lifetime."""

    @abstractmethod
    def _follow(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Batch:
        """Run a test on each row of lifetimes, and return what is seen of each in its own column.

        Unlike `_run` and `_replay`, this keeps track of which unit or group met which fate.
        """

    @abstractmethod
    def _withdrawal_plan(self, failure_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the occasions of a test with these failures, and how many leave at each.

        Those who leave only because the test stops are not counted.
        """

    @abstractmethod
    def _stopped_by(self, end: float, failures: np.ndarray) -> str | None:
        """Say which part of the plan stopped the test; None if it ran out of units first."""

    def _observe_times(self, found_at: np.ndarray) -> Sample:
        """Do as `observe` does, given the time at which each failure was found."""
        return self.observe(found_at)

    def _last_seen_working(self, failure_times: np.ndarray) -> np.ndarray:
        """Return the lower end of the row that records each failure."""
        return failure_times

    def censor(self, lifetimes: "ArrayLike | Sample", seed: Seed = None) -> Sample:
        """Run the test on units whose complete lifetimes are known.

        Parameters
        ----------
        lifetimes : array_like, or a Sample with no censoring
            One for each unit, in any order. With groups, each run of `group_size` is a group.
        seed : int or numpy.random.Generator, optional
            Decides which survivors are withdrawn.

        Examples
        --------
        >>> lt.HybridI(n=5, r=3, time=10).censor([4, 25, 9, 12, 30]).n_failures
        2
        """
        sample = self._censor(complete_lifetimes(lifetimes, self.n, self), generator(seed))
        return sample._replace(unit=lifetimes.unit) if isinstance(lifetimes, Sample) else sample

    def _censor(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Sample:
        first_in_group = lifetimes.reshape(self.n, self.group_size).min(axis=1)
        if first_in_group.max() < np.inf:
            return self.observe(self._run(first_in_group, rng))
        # With units that never fail the test may never end, which `observe` would refuse.
        return self._sample(unit_rows(self._follow(first_in_group[None], rng), self.group_size))

    def simulate(self, dist: Any, seed: Seed = None) -> Sample:
        """Draw lifetimes and run the test on them.

        Parameters
        ----------
        dist : unnamed PyMC distribution
            Such as ``lt.Weibull.dist(alpha=2, scale=100)``.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same sample.

        Examples
        --------
        >>> lt.TypeII(n=20, r=5).simulate(lt.Weibull.dist(alpha=2, scale=100), seed=1).n_failures
        5
        """
        from ..simulation.pymc_lifetimes import as_distribution, draw_lifetimes

        rng, units = generator(seed), self.n * self.group_size
        if units <= MAX_DRAWN_UNITS:
            return self._censor(draw_lifetimes(dist, units, rng), rng)
        return self._sample(self._replay(as_distribution(dist), 1, rng))

    def _replay_units(
        self, units: Units, law_at: DistributionAt, size: int, rng: np.random.Generator
    ) -> Batch:
        if len(cells := np.unique(units.cell)) > 1:
            batch = run_units(self._follow, self.group_size, units, law_at, size, rng)
            return replace(batch, arm=None)
        batch = self._replay(law_at(cells), size, rng)
        return replace(batch, cell=cells.repeat(batch.count.shape[1]))

    def _stop_notes(self, rows: Batch) -> list[str]:
        end = float(rows.last_seen.max())
        alive = rows.count[(rows.upper == np.inf) & (rows.lower == end)].sum()
        reason = self._stopped_by(end, rows.lower[rows.lower == rows.upper]) if alive else None
        if alive and not reason and rows.cut_short is not None and rows.cut_short[0]:
            reason = "because no more would ever fail"
        if not reason:
            return [f"The test stopped at time {end:.7g}, when no unit was left."]
        working = counted(alive, "unit")
        return [f"The test stopped at time {end:.7g}, {reason}, with {working} still working."]


def complete_lifetimes(lifetimes: Any, n: int, scheme: Scheme) -> np.ndarray:
    """Return a checked lifetime for every unit of `n` of the scheme's units or groups."""
    units = n * scheme.group_size

    def check_number(given: int) -> None:
        if given != units:
            raise DataError(
                f"{abridged(scheme)} puts {counted(units, 'unit')} on test, "
                f"and censor needs a lifetime for each, not {given:,}. "
                "For the record of a test that was already censored, use observe."
            )

    if isinstance(lifetimes, Sample):
        held = lifetimes.count > 0
        if (lifetimes.lower != lifetimes.upper)[held].any() or lifetimes.entry[held].any():
            raise DataError("censor needs complete lifetimes, and this sample is censored.")
        if (lifetimes.cutoff[held] < np.inf).any():
            raise DataError("censor needs complete lifetimes, and this sample is right-truncated.")
        check_number(lifetimes.n_units)
        return lifetimes.lower.repeat(lifetimes.count.astype(int))
    if getattr(lifetimes, "shape", None) == (n, scheme.group_size):
        lifetimes = np.ravel(lifetimes)
    times = validation.positive_times(lifetimes, "lifetimes")
    check_number(len(times))
    return times
