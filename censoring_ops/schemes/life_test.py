"""The general life test: survivors leave at failures, until a stopping rule is met."""

from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from .. import validation
from ..batch import Batch, LifetimeDistribution
from ..display import abridged, counted
from ..errors import DataError
from ..sample import Sample
from ..simulation import blocks
from ..validation import show
from .single import SingleTest
from .stopping import Rule, as_rule, at_failure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class LifeTest(SingleTest):
    """A life test with any withdrawal plan and any stopping rule.

    Parameters
    ----------
    n : int, optional
        The number of units on test, or of groups. It follows from `removals` if left out.
    removals : sequence of int, optional
        R₁ … Rₘ, with n = m + ΣRᵢ. At the i-th failure, for i < m, Rᵢ survivors chosen at random
        leave. The last Rₘ stay until the stop.
    stop : stopping rule, optional
        Built from `at_failure`, `at_time`, `earlier` and `later`. By default, the m-th failure,
        or the last if there are no removals. A test also ends when no unit is left.
    group_size : int
        Units are tested in groups of this size, and a group leaves at its first failure.
    withdraw_until : float, optional
        Nobody is withdrawn at failures after this time.

    Examples
    --------
    >>> stop = lt.later(lt.at_time(10), lt.earlier(lt.at_failure(3), lt.at_time(25)))
    >>> lt.LifeTest(n=9, removals=[2, 2, 2], stop=stop).observe([4, 17])
    Sample of 9 units: 2 failures, 7 right-censored
    Scheme: LifeTest(n=9, removals=[2, 2, 2], stop=later(at_time(10), earlier(at_failure(3), at_time(25))))
    The test stopped at time 25, by the clock, with 3 units still working.
    time     state  units
       4    failed      1
      17    failed      1
       4  censored      2
      17  censored      2
      25  censored      3
    """  # noqa: E501

    removals: tuple[int, ...] | None
    stop: Rule
    withdraw_until: float | None
    _occasion = "failure"

    def __init__(
        self,
        n: int | None = None,
        removals: "ArrayLike | None" = None,
        stop: Rule | None = None,
        group_size: int = 1,
        withdraw_until: float | None = None,
    ) -> None:
        if n is None and removals is None:
            raise DataError("Give n, the number of units on test, or the removals.")
        plan = None if removals is None else removal_plan(removals)
        planned = None if plan is None else len(plan) + sum(plan)
        n = validation.whole(planned if n is None else n, "n")
        if plan and n != planned:
            raise DataError(
                f"The removals do not add up: {counted(len(plan), 'failure')} and {sum(plan):,} "
                f"removed make {planned:,} units, but n is {n:,}. "
                "The last of the removals counts everyone who is left."
            )
        stop = at_failure(len(plan) if plan else n) if stop is None else as_rule(stop, "stop")
        if (r := max(stop._failures_named(), default=0)) > n:
            raise DataError(f"The test cannot stop at failure {r:,}: n is only {n:,}.")
        group_size = validation.whole(group_size, "group_size")
        validation.whole(n * group_size, "n * group_size")
        if withdraw_until is not None:
            withdraw_until = validation.clock_time(withdraw_until, "withdraw_until")
        self._set(
            n=n, removals=plan, stop=stop, group_size=group_size, withdraw_until=withdraw_until
        )

    def observe(self, failure_times: "ArrayLike") -> Sample:
        """Check a recorded test against the plan, and add who was withdrawn when.

        Parameters
        ----------
        failure_times : array_like
            The failures that were seen, in any order.

        Returns
        -------
        Sample
            The failures in time order, then the withdrawals in time order.

        Raises
        ------
        DataError
            If the plan cannot have produced this record.

        Examples
        --------
        >>> lt.TypeII(n=10, r=3).observe([1.2, 2.3, 3.1]).n_units
        10
        """
        times = np.sort(validation.positive_times(failure_times, "the failure times"))[None]
        given = times.shape[1]
        at_risk = self._at_risk(self._withdrawn(self._in_time(times)))[0]
        possible, by_rule = int((at_risk > 0).sum()), int(self._failures_seen(times)[0])
        if by_rule < given and by_rule <= possible:
            end = float(self._stop_time(times)[0])
            raise DataError(
                f"Failure {by_rule + 1:,}, at time {show(times[0, by_rule])}, comes after the "
                f"stop: {abridged(self)} stops at time {show(end)}, "
                f"{self._stopped_by(end, times[0, :by_rule])}. Check the times and the scheme, or "
                "use censor to run the test on complete lifetimes."
            )
        if possible < given:
            raise DataError(
                f"Too many failures: {given:,} were given, but {abridged(self)} has no unit left "
                f"after failure {possible:,}. Check the times and the scheme."
            )
        if by_rule > given and at_risk[-1] > 0:
            raise DataError(
                f"Too few failures: with {given:,} given, {abridged(self)} would still be running, "
                f"waiting for failure {self._next_awaited(given):,}. Add the missing failures, or "
                "enter a test that was cut short as Sample(failures, censored)."
            )
        return self._sample(self._rows(times, np.array([given])))

    def _next_awaited(self, given: int) -> int:
        """Return the fewest failures at which the test could stop."""
        return int(self.stop._measure(lambda r: r, lambda _: given))

    def _planned(self, columns: int) -> np.ndarray:
        """Return the withdrawals planned at the first failures; the last Rₘ wait for the stop."""
        planned = np.zeros(columns)
        early = (self.removals or ())[:-1][:columns]
        planned[: len(early)] = early
        return planned

    def _in_time(self, times: np.ndarray) -> np.ndarray:
        """Mark the failure times that are early enough for survivors to be withdrawn."""
        return times <= (self.withdraw_until or np.inf)

    def _withdrawn(self, in_time: np.ndarray) -> np.ndarray:
        """Return how many leave at each ordered failure, given those that are `_in_time`."""
        return self._planned(in_time.shape[1]) * in_time

    def _at_risk(self, withdrawn: np.ndarray) -> np.ndarray:
        """Return the number on test before each failure, and after the last."""
        gone = np.cumsum(withdrawn + 1, axis=1)
        return self.n - np.concatenate([np.zeros((len(gone), 1)), gone], axis=1)

    def _failures_seen(self, times: np.ndarray) -> np.ndarray:
        """Return how many failures come before the stop. Failures that tie count one by one."""
        return self.stop._measure(
            lambda r: np.full(len(times), r), lambda time: (times <= time).sum(axis=1)
        )

    def _stop_time(self, times: np.ndarray) -> np.ndarray:
        size, columns = times.shape
        return self.stop._measure(
            lambda r: times[:, r - 1] if r <= columns else np.full(size, np.inf),
            lambda time: np.full(size, time),
        )

    def _stopped_by(self, end: float, failures: np.ndarray) -> str | None:
        if self._stop_time(failures[None])[0] != end:
            return None
        if len(failures) in self.stop._failures_named() and failures[-1] == end:
            return f"at failure {len(failures):,}"
        return "by the clock"

    def _rows(self, times: np.ndarray, seen: np.ndarray) -> Batch:
        """Lay out tests that each saw the first `seen` of their ordered failure times."""
        times = times[:, : seen.max()]
        failed = np.arange(times.shape[1]) < seen[:, None]
        end = self._stop_time(np.where(failed, times, np.inf))[:, None]
        times = np.where(failed, times, np.minimum(end, times[:, :1]))
        withdrawn = self._withdrawn(failed & self._in_time(times))
        censored = self.group_size * withdrawn + (self.group_size - 1) * failed
        censored *= times < end  # Those who leave at the stop share its row.
        at_stop = self.n * self.group_size - (seen + censored.sum(axis=1))[:, None]
        # A test that ran out of units has no stop, and its padding is kept finite.
        stopped_at = np.where(at_stop > 0, end, np.minimum(end, blocks.LONGEST))
        rows = blocks.join(
            blocks.block(times, times, failed),
            blocks.block(times, np.inf, censored),
            blocks.block(stopped_at, np.inf, at_stop),
        )
        return self._stop_unending(rows)

    def _stop_unending(self, rows: Batch) -> Batch:
        return blocks.stop_unending(rows, max(self.stop._times_named(), default=0.0))

    def _withdrawal_plan(self, failure_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(failure_times, kind="stable")
        planned = np.empty(len(order))
        planned[order] = self._withdrawn(self._in_time(failure_times[None, order]))[0]
        return failure_times, planned

    def _follow(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Batch:
        order = np.argsort(lifetimes, axis=1, kind="stable")
        ordered = np.take_along_axis(lifetimes, order, axis=1)
        withdrawn_at = self._draw_withdrawals(ordered, rng)
        stays = withdrawn_at < 0
        times = np.sort(np.where(stays, ordered, np.inf), axis=1)
        seen = np.minimum(self._failures_seen(times), (times < np.inf).sum(axis=1))[:, None]
        failed = stays & (np.cumsum(stays, axis=1) <= seen)
        # A withdrawal that was planned for a failure after the stop does not happen.
        left_at = np.where(
            ~stays & (withdrawn_at < seen),
            np.take_along_axis(times, withdrawn_at, axis=1),
            self._stop_time(times)[:, None],
        )
        lower, upper = np.empty((2, *lifetimes.shape))
        np.put_along_axis(lower, order, np.where(failed, ordered, left_at), axis=1)
        np.put_along_axis(upper, order, np.where(failed, ordered, np.inf), axis=1)
        return self._stop_unending(Batch(lower, upper, np.ones(lower.shape), np.zeros(lower.shape)))

    def _draw_withdrawals(self, ordered: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the failure (from 0) at which each unit leaves, or -1, for ordered lifetimes.

        Each withdrawal is a ticket, which is issued at its failure and held by a random one of
        the longer-lived units. The units are visited from the shortest-lived up. With w tickets
        not yet found among u units to come, the next unit holds each of them with chance 1 / u,
        and otherwise it fails. This costs one step for each unit, however many failures there are.
        """
        size = len(ordered)
        withdrawn_at = np.full(ordered.shape, -1)
        planned = self._planned(self.n).astype(np.int64)
        if not planned.any():
            return withdrawn_at
        tickets = np.tile(np.arange(self.n).repeat(planned), (size, 1))
        issued_by = np.cumsum(planned)
        in_time = ordered <= (self.withdraw_until or blocks.LONGEST)
        failures, issued, found = np.zeros((3, size), dtype=np.int64)
        for unit in range(self.n):
            pick = found + rng.integers(self.n - unit, size=size)
            fails = pick >= issued
            tests = np.flatnonzero(~fails)
            withdrawn_at[tests, unit] = tickets[tests, pick[tests]]
            # The tickets still to be found stay together, at the places from found to issued.
            tickets[tests, pick[tests]] = tickets[tests, found[tests]]
            found[tests] += 1
            issued = np.where(fails & in_time[:, unit], issued_by[failures], issued)
            failures += fails
        return withdrawn_at

    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        lifetimes = np.sort(lifetimes)
        failed = np.ones(self.n, dtype=bool)
        if self.removals:
            # The first survivors in one random order are a random choice at every withdrawal.
            queue, unit = iter(rng.permutation(self.n).tolist()), -1
            for leaving in self.removals[:-1]:
                unit += 1
                while not failed[unit]:
                    unit += 1
                if not self._in_time(lifetimes[unit]):
                    break
                survivors = (other for other in queue if other > unit)
                failed[list(islice(survivors, leaving))] = False
        times = lifetimes[failed]
        return times[: self._failures_seen(times[None])[0]]

    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        def likely_most(time: float) -> float:
            """Guess high at the failures by `time`: the mean and four standard deviations."""
            hazard = self.group_size * blocks.hazard_at(law, [time], size).max()
            mean = -self.n * np.expm1(-hazard)
            return np.ceil(mean + 4 * np.sqrt(mean) + 2)

        capacity = self.n - (0 if self.withdraw_until else sum((self.removals or ())[:-1]))
        most = min(capacity, self.stop._measure(lambda r: r, lambda _: capacity))
        columns = int(min(most, self.stop._measure(lambda r: r, likely_most)))
        waits = np.empty((size, 0))  # Unit exponentials, one for the gap before each failure.
        while True:
            blocks.check_size(size, columns)
            # Earlier draws are kept: starting afresh would favour tests with few failures.
            more = rng.standard_exponential((size, columns - waits.shape[1]))
            waits = np.concatenate([waits, more], axis=1)
            times = self._failure_times(law, waits)
            seen = np.minimum(self._failures_seen(times), (times < np.inf).sum(axis=1))
            if columns == most or seen.max() < columns:
                return self._rows(times, seen)
            columns = int(min(most, 2 * columns))

    def _failure_times(self, law: LifetimeDistribution, waits: np.ndarray) -> np.ndarray:
        """Apply the generator of Balakrishnan and Sandhu (1995) on the hazard scale."""

        def hazards(withdrawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            at_risk = self._at_risk(withdrawn)[:, :-1]
            rates = self.group_size * np.maximum(at_risk, 1)
            return np.cumsum(waits / rates, axis=1), at_risk > 0

        hazard, possible = hazards(self._planned(waits.shape[1])[None])
        if self.withdraw_until:
            # The failures up to the first late one do not depend on the change of plan.
            deadline = blocks.hazard_at(law, [self.withdraw_until], len(waits))
            hazard, possible = hazards(self._withdrawn(hazard <= deadline))
        return np.where(possible, blocks.time_at(law, hazard), np.inf)


def removal_plan(removals: "ArrayLike") -> tuple[int, ...]:
    """Return checked removals R₁ … Rₘ."""
    if np.isscalar(removals) or not (plan := validation.counts(removals, "removals")):
        raise DataError(
            "removals must list how many units leave at each failure, as in [0, 0, 3, 0, 5]."
        )
    return plan
