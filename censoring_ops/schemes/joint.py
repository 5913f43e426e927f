"""One test of several kinds of unit."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import validation
from ..batch import Batch, DistributionAt
from ..display import abridged, counted
from ..errors import DataError
from ..sample import Sample
from ..simulation import blocks
from ..simulation.units import Units, run_units, unit_rows
from ..validation import show
from .labelled import LabelledScheme, single_test
from .scheme import Seed, generator
from .single import MAX_DRAWN_UNITS, SingleTest, complete_lifetimes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_EXAMPLE = "Joint('line', {'a': 10, 'b': 15}, TypeII(25, 12))"


class Joint(LabelledScheme):
    """One test of several kinds of unit, which share its `scheme` and its stop.

    The scheme counts the failures of all kinds together, and withdraws at random among all the
    survivors, whatever their kind.

    Parameters
    ----------
    column : str, or a tuple of them
        The name under which the samples carry each unit's label.
    sizes : dict
        How many units have each label. They add up to the scheme's `n`, so under first-failure
        censoring they count groups, each of one kind.
    scheme : scheme
        The plan of the whole test.

    Examples
    --------
    >>> test = lt.Joint("line", {"a": 3, "b": 4}, lt.Progressive([2, 3]))
    >>> sample = test.observe([5, 9], ["b", "a"], removed={"a": [1, 1], "b": [1, 2]})
    >>> {line: part.n_units for line, part in sample.groupby("line").items()}
    {'b': 4, 'a': 3}
    """

    scheme: SingleTest
    _sizes: tuple[int, ...]

    def __init__(
        self, column: str | tuple[str, ...], sizes: Mapping[Any, int], scheme: SingleTest
    ) -> None:
        self._set_labels(column, sizes, _EXAMPLE)
        scheme = single_test(scheme, "The scheme of a joint test")
        counts = tuple(
            validation.whole(size, f"The size where {self._describe(arm)}")
            for arm, size in enumerate(sizes.values())
        )
        self._set(scheme=scheme, _sizes=counts, n=scheme.n, group_size=scheme.group_size)
        if sum(counts) != scheme.n:
            raise DataError(
                f"The sizes add up to {sum(counts):,}, but {abridged(scheme)} puts "
                f"{self._counted(scheme.n)} on test. They must be equal."
            )

    @property
    def sizes(self) -> dict[Any, int]:
        """How many units, or groups, have each label."""
        return dict(zip(self._labels, self._sizes))

    def observe(
        self,
        failure_times: "ArrayLike",
        labels: Iterable[Any],
        removed: "Mapping[Any, ArrayLike] | None" = None,
    ) -> Sample:
        """Check a recorded test against the plan, and add the survivors of each kind.

        Parameters
        ----------
        failure_times : array_like
            The failures that were seen, in any order. Under `Inspections`, give for each failure
            the time of the inspection that found it.
        labels : sequence
            The label of each failure.
        removed : dict, optional
            For each label, how many of its units were withdrawn at each failure, in the order of
            `failure_times`. Under a scheme that withdraws at set times, how many at each of those.
            It is needed only if units left before the stop. Those who left at the stop follow
            from the sizes, and may be included in the last entry or left out.

        Returns
        -------
        Sample
            The failures in time order, then the withdrawals, with the labels in its `columns`.

        Examples
        --------
        >>> test = lt.Joint("line", {"a": 3, "b": 4}, lt.TypeII(7, 2))
        >>> test.observe([5, 9], ["b", "b"]).count
        array([1., 1., 3., 2.])
        """
        times = validation.positive_times(failure_times, "the failure times")
        if isinstance(labels, str | Mapping) or not isinstance(labels, Iterable):
            raise DataError(
                f"labels must list a label for each failure, not {reprlib.repr(labels)}."
            )
        arm = self._positions(labels, "labels")
        if len(arm) != len(times):
            raise DataError(
                f"There are {counted(len(times), 'failure time')} but "
                f"{counted(len(arm), 'label')}. Give a label for each failure."
            )
        end = self.scheme._observe_times(times)._batch().last_seen.max()
        when, planned = self.scheme._withdrawal_plan(times)
        left = self._removed(removed, when, planned, end)

        failed = np.bincount(arm, minlength=len(self._sizes))
        if (too_many := failed + left.sum(axis=1) > self._sizes).any():
            k = int(too_many.argmax())
            raise DataError(
                f"The test has {self._counted(self._sizes[k])} where {self._describe(k)}, but "
                f"{failed[k]:,} failed and {left[k].sum():,} were removed. Check the labels, the "
                "sizes and removed."
            )
        early = when < end
        at_stop = self._sizes - failed - left[:, early].sum(axis=1)
        if (given := left[:, ~early].sum()) not in (0, planned[~early].sum(), at_stop.sum()):
            raise DataError(
                f"removed has {self._counted(given)} leaving at the stop, time {show(end)}, when "
                f"{at_stop.sum():,} were still on test. Check its last entries, or make them 0."
            )

        leaving = np.column_stack([left[:, early], at_stop])
        left_at = np.tile(np.append(when[early], end), len(leaving))
        arrays = (
            np.append(self.scheme._last_seen_working(times), left_at),
            np.append(times, np.full(leaving.size, np.inf)),
            np.append(np.ones(len(times)), leaving),
            np.zeros(len(times) + leaving.size),
        )
        lower, upper, count, entry = (values[None] for values in arrays)
        arm = np.append(arm, np.arange(len(leaving)).repeat(leaving.shape[1]))
        groups = Batch(lower, upper, count, entry, arm=arm[None])
        return self._sample(unit_rows(groups, self.group_size))

    def _removed(
        self, removed: Any, when: np.ndarray, planned: np.ndarray, end: float
    ) -> np.ndarray:
        """Return the withdrawals by label and occasion, checked against the plan before `end`."""
        left = np.zeros((len(self._sizes), len(when)), dtype=np.int64)
        early = when < end
        if removed is None:
            if planned[early].any():
                raise DataError(
                    f"{abridged(self.scheme)} withdraws units before it stops, so observe needs "
                    f"their labels. Give removed={{{self._labels[0]!r}: [...], ...}}, with a "
                    f"number for each {self.scheme._occasion}."
                )
            return left
        given = self._for_each_label(removed, "removed", missing=[0] * len(when))
        for k, values in enumerate(given):
            counts = validation.counts(values, f"removed where {self._describe(k)}")
            without_stop = len(counts) == len(when) - 1 and not early[-1]
            if len(counts) != len(when) and not without_stop:
                raise DataError(
                    f"Where {self._describe(k)}, removed has {counted(len(counts), 'number')}. It "
                    f"needs {len(when):,}, one for each {self.scheme._occasion}."
                )
            left[k, : len(counts)] = counts
        if (unplanned := early & (left.sum(axis=0) != planned)).any():
            i = int(unplanned.argmax())
            leaving = int(left[:, i].sum())
            raise DataError(
                f"At {self.scheme._occasion} {i + 1:,}, time {show(when[i])}, removed has "
                f"{self._counted(leaving)} leaving in all, but {abridged(self.scheme)} "
                f"withdraws {int(planned[i]):,} then. Check removed and the scheme."
            )
        return left

    def censor(self, lifetimes: "Mapping[Any, ArrayLike] | Sample", seed: Seed = None) -> Sample:
        """Run the test on units whose complete lifetimes are known.

        Parameters
        ----------
        lifetimes : dict, or a Sample with no censoring that has the column
            For each label, a lifetime for every unit. With groups, each run of `group_size` is
            a group.
        seed : int or numpy.random.Generator, optional
            Decides which survivors are withdrawn, and the order of failures that tie.

        Examples
        --------
        >>> test = lt.Joint("line", {"a": 2, "b": 2}, lt.TypeII(4, 2))
        >>> test.censor({"a": [7, 30], "b": [4, 12]}).columns["line"].tolist()
        ['b', 'a', 'a', 'b']
        """
        known = []
        for arm, given in enumerate(self._lifetimes_by_label(lifetimes)):
            try:
                known.append(complete_lifetimes(given, self._sizes[arm], self))
            except DataError as error:
                raise self._in_arm(arm, error) from None
        sample = self._run(np.concatenate(known), generator(seed))
        return sample._replace(unit=lifetimes.unit) if isinstance(lifetimes, Sample) else sample

    def simulate(self, dist: Any, seed: Seed = None) -> Sample:
        """Draw lifetimes and run the test on them.

        Parameters
        ----------
        dist : unnamed PyMC distribution, or a dict with one for each label
        seed : int or numpy.random.Generator, optional
            The same seed gives the same sample.

        Examples
        --------
        >>> test = lt.Joint("line", {"a": 8, "b": 8}, lt.TypeII(16, 6))
        >>> life = {"a": lt.Weibull.dist(2, 100), "b": lt.Weibull.dist(2, 150)}
        >>> test.simulate(life, seed=1).n_failures
        6
        """
        from ..simulation.pymc_lifetimes import draw_lifetimes

        if self.n * self.group_size > MAX_DRAWN_UNITS:
            raise DataError(f"A joint test can simulate at most {MAX_DRAWN_UNITS:,} units.")
        dists, rng = self._distributions_by_label(dist), generator(seed)
        drawn = [draw_lifetimes(d, int(n), rng) for d, n in zip(dists, self._units_by_arm())]
        return self._run(np.concatenate(drawn), rng)

    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Sample:
        """Run the test on the lifetimes of each label in turn."""
        order = rng.permutation(self.n)  # No label may come first among failures that tie.
        first_in_group = lifetimes.reshape(self.n, self.group_size).min(axis=1)
        arm = np.arange(len(self._sizes)).repeat(self._sizes)
        groups = self.scheme._follow(first_in_group[None, order], rng)
        return self._sample(unit_rows(replace(groups, arm=arm[None, order]), self.group_size))

    def _observe_rows(self, sample: Sample, arm: np.ndarray) -> Sample:
        failed = sample.upper < np.inf
        blocks.check_size(1, sample.n_failures)
        repeats = sample.count[failed].astype(int)
        times, labels = sample.upper[failed].repeat(repeats), arm[failed].repeat(repeats)
        end = self.scheme._observe_times(times)._batch().last_seen.max()
        when, planned = self.scheme._withdrawal_plan(times)
        # Occasions at one time cannot be told apart, so the survivors are dealt out among them.
        left = np.zeros((len(self._sizes), len(when)), dtype=int)
        for time in np.unique(when[(planned > 0) & (when < end)]):
            here = ~failed & (sample.lower == time)
            failures = np.bincount(labels[times == time], minlength=len(left))
            survivors = np.bincount(arm[here], sample.count[here], len(left)).astype(int)
            groups = (survivors + failures) // self.group_size - failures
            for i in np.flatnonzero(when == time):
                left[:, i] = np.diff(np.minimum(np.cumsum(groups.clip(0)), planned[i]), prepend=0)
                groups -= left[:, i]
        return self.observe(times, [self._labels[k] for k in labels], dict(zip(self._labels, left)))

    def _counted(self, number: int) -> str:
        return counted(number, "unit" if self.group_size == 1 else "group")

    def _units_by_arm(self) -> np.ndarray:
        return np.array(self._sizes) * self.group_size

    def _replay_units(
        self, units: Units, law_at: DistributionAt, size: int, rng: np.random.Generator
    ) -> Batch:
        return run_units(self.scheme._follow, self.group_size, units, law_at, size, rng)

    def _stop_notes(self, rows: Batch) -> list[str]:
        return self.scheme._stop_notes(rows)

    def _arguments(self) -> tuple[Any, ...]:
        return self.column, self._labels, self._sizes, self.scheme

    def __repr__(self) -> str:
        return f"Joint({self.column!r}, {self.sizes!r}, {self.scheme!r})"
