"""Independent tests, each under its own conditions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..batch import Batch, DistributionAt
from ..errors import DataError
from ..sample import Sample
from ..simulation import blocks
from ..simulation.packing import pack
from ..simulation.units import Units
from ..validation import whole
from .labelled import LabelledScheme, single_test
from .scheme import Seed, generator
from .single import SingleTest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_EXAMPLE = "Arms('celsius', {40: TypeI(100, 5000), 80: TypeII(20, 10)})"
# A sample's display says how each arm stopped, up to this many.
_ARMS_DESCRIBED = 12


class Arms(LabelledScheme):
    """Independent tests, one for each value of `column`, each under its own scheme.

    Parameters
    ----------
    column : str, or a tuple of them for several stresses
        The name under which the samples carry each unit's conditions.
    arms : dict
        The scheme at each value of the column. With several columns, the keys are tuples.

    Examples
    --------
    >>> test = lt.Arms("celsius", {40: lt.TypeI(10, 500), 80: lt.TypeII(5, 2)})
    >>> sample = test.observe({40: [410], 80: [35, 90]})
    >>> sample.n_units, sample.columns["celsius"].tolist()
    (15, [40, 40, 80, 80, 80])
    """

    _schemes: tuple[SingleTest, ...]
    _stops_by_arm = True

    def __init__(self, column: str | tuple[str, ...], arms: Mapping[Any, SingleTest]) -> None:
        self._set_labels(column, arms, _EXAMPLE)
        schemes = tuple(
            single_test(scheme, f"The arm where {self._describe(arm)}")
            for arm, scheme in enumerate(arms.values())
        )
        units = sum(scheme.n * scheme.group_size for scheme in schemes)
        self._set(_schemes=schemes, n=whole(units, "The number of units in all the arms"))

    @property
    def arms(self) -> dict[Any, SingleTest]:
        """The scheme of each arm."""
        return dict(zip(self._labels, self._schemes))

    def observe(self, failure_times: "Mapping[Any, ArrayLike]") -> Sample:
        """Check each arm's record against its plan, and add who was withdrawn when.

        Parameters
        ----------
        failure_times : dict
            For each arm, what its own scheme's `observe` takes.

        Returns
        -------
        Sample
            The rows of each arm in turn, with the arm in its `columns`.

        Examples
        --------
        >>> test = lt.Arms("kv", {20: lt.TypeI(5, 100), 30: lt.TypeI(5, 100)})
        >>> test.observe({20: [], 30: [12, 70]}).n_failures
        2
        """
        records = self._for_each_label(failure_times, "the failure times")
        return self._run_each(lambda arm, scheme: scheme.observe(records[arm]))

    def censor(self, lifetimes: "Mapping[Any, ArrayLike] | Sample", seed: Seed = None) -> Sample:
        """Run each arm on units whose complete lifetimes are known.

        Parameters
        ----------
        lifetimes : dict, or a Sample with no censoring that has the column
            For each arm, a lifetime for every unit.
        seed : int or numpy.random.Generator, optional
            Decides which survivors are withdrawn.

        Examples
        --------
        >>> test = lt.Arms("kv", {20: lt.TypeI(2, 100), 30: lt.TypeII(3, 2)})
        >>> test.censor({20: [80, 300], 30: [5, 9, 40]}).n_failures
        3
        """
        known, rng = self._lifetimes_by_label(lifetimes), generator(seed)
        sample = self._run_each(lambda arm, scheme: scheme.censor(known[arm], rng))
        return sample._replace(unit=lifetimes.unit) if isinstance(lifetimes, Sample) else sample

    def simulate(self, dist: Any, seed: Seed = None) -> Sample:
        """Draw lifetimes and run each arm on them.

        Parameters
        ----------
        dist : unnamed PyMC distribution, or a dict with one for each arm
        seed : int or numpy.random.Generator, optional
            The same seed gives the same sample.

        Examples
        --------
        >>> test = lt.Arms("kv", {20: lt.TypeII(9, 3), 30: lt.TypeII(9, 6)})
        >>> test.simulate(lt.Weibull.dist(alpha=2, scale=100), seed=1).n_failures
        9
        """
        dists, rng = self._distributions_by_label(dist), generator(seed)
        return self._run_each(lambda arm, scheme: scheme.simulate(dists[arm], rng))

    def _run_each(self, run: Callable[[int, SingleTest], Sample]) -> Sample:
        """Get a sample from each arm, and put them together."""
        parts = []
        for arm, scheme in enumerate(self._schemes):
            try:
                rows = run(arm, scheme)._batch()
            except DataError as error:
                raise self._in_arm(arm, error) from None
            parts.append(replace(rows, arm=np.full(rows.count.shape, arm)))
        return self._sample(blocks.join(*parts))

    def _observe_rows(self, sample: Sample, arm: np.ndarray) -> Sample:
        failed = sample.upper < np.inf

        def observe(k: int, scheme: SingleTest) -> Sample:
            own = failed & (arm == k)
            blocks.check_size(1, sample.count[own].sum())
            return scheme._observe_times(sample.upper[own].repeat(sample.count[own].astype(int)))

        return self._run_each(observe)

    def _units_by_arm(self) -> np.ndarray:
        return np.array([scheme.n * scheme.group_size for scheme in self._schemes])

    def _replay_units(
        self, units: Units, law_at: DistributionAt, size: int, rng: np.random.Generator
    ) -> Batch:
        parts, width = [], 0
        for arm, scheme in enumerate(self._schemes):
            rows = scheme._replay_units(units.in_arm(arm), law_at, size, rng)
            parts.append(replace(rows, arm=np.full(rows.count.shape, arm)))
            blocks.check_size(size, width := width + rows.count.shape[1])
        return pack(blocks.join(*parts))

    def _stop_notes(self, rows: Batch) -> list[str]:
        assert rows.arm is not None
        notes = [
            f"Where {self._describe(arm)}, {note[0].lower()}{note[1:]}"
            for arm, scheme in enumerate(self._schemes[:_ARMS_DESCRIBED])
            for note in scheme._stop_notes(rows.take_rows(rows.arm[0] == arm))
        ]
        if len(self._schemes) > _ARMS_DESCRIBED:
            notes.append(f"There are {len(self._schemes):,} arms in all.")
        return notes

    def _arguments(self) -> tuple[Any, ...]:
        return self.column, self._labels, self._schemes

    def __repr__(self) -> str:
        return f"Arms({self.column!r}, {self.arms!r})"
