"""What `Arms` and `Joint` share: their units carry labels, which become columns of the sample."""

import math
import reprlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..batch import Batch, LifetimeDistribution
from ..display import abridged
from ..errors import DataError
from ..sample import Sample
from ..simulation.units import Units
from ..validation import capital, show
from .scheme import Scheme, spelled
from .single import SingleTest

_LABELS_LISTED = 10


class LabelledScheme(Scheme):
    """A scheme whose units are told apart by the values of one or more columns."""

    column: str | tuple[str, ...]
    _labels: tuple[Any, ...]

    def _set_labels(self, column: Any, by_label: Any, example: str) -> None:
        """Check and keep the names of the columns, and the keys of `by_label`."""
        kind = type(self).__name__
        names = tuple(column) if isinstance(column, list | tuple) else (column,)
        if not names or not all(isinstance(name, str) and name for name in names):
            raise DataError(
                f"{kind} first takes the name of a column, or a tuple of names, not "
                f"{reprlib.repr(column)}. Write, for example, {example}."
            )
        if len(set(names)) < len(names):
            raise DataError(f"The columns of {kind} must differ, but they are {names}.")
        if not isinstance(by_label, Mapping) or not by_label:
            raise DataError(
                f"After the column, {kind} takes a dict with at least one label, not "
                f"{reprlib.repr(by_label)}. Write, for example, {example}."
            )
        several = isinstance(column, list | tuple)
        names = tuple(map(str, names))
        labels = [_values(key, names) if several else _value(key) for key in by_label]
        self._set(column=names if several else names[0], _labels=tuple(labels))

    def _conditions(self) -> dict[str, np.ndarray]:
        if isinstance(self.column, str):
            return {self.column: _as_column(self._labels)}
        return dict(zip(self.column, map(_as_column, zip(*self._labels))))

    def _describe(self, arm: int) -> str:
        """Name a label in words, such as "celsius = 40"."""
        label = self._labels[arm]
        pairs = [(self.column, label)] if isinstance(self.column, str) else zip(self.column, label)
        return ", ".join(f"{name} = {v if isinstance(v, str) else spelled(v)}" for name, v in pairs)

    def _in_arm(self, arm: int, error: DataError) -> DataError:
        """Say under which label an error arose."""
        return DataError(f"Where {self._describe(arm)}: {error}")

    def _positions(self, labels: Iterable[Any], what: str) -> np.ndarray:
        """Return the place of each label among the scheme's own."""
        place = {label: i for i, label in enumerate(self._labels)}
        found = []
        for label in labels:
            try:
                found.append(place[tuple(label) if isinstance(label, list | np.ndarray) else label])
            except (KeyError, TypeError):
                known = ", ".join(map(repr, self._labels[:_LABELS_LISTED]))
                more = ", ..." if len(self._labels) > _LABELS_LISTED else ""
                label = label.item() if isinstance(label, np.generic) else label
                raise DataError(
                    f"{reprlib.repr(label)} in {what} is not a value of {self.column!r} in this "
                    f"scheme. Its values are {known}{more}."
                ) from None
        return np.array(found, dtype=int)

    def _for_each_label(self, given: Any, what: str, missing: Any = None) -> list[Any]:
        """Return a dict's values in the scheme's order. `missing` allows labels to be left out."""
        if not isinstance(given, Mapping):
            raise DataError(
                f"{capital(what)} must be a dict by {self.column!r}, such as "
                f"{{{self._labels[0]!r}: [...]}}, not {reprlib.repr(given)}."
            )
        by_arm = dict(zip(self._positions(given, what).tolist(), given.values()))
        absent = [arm for arm in range(len(self._labels)) if arm not in by_arm]
        if absent and missing is None:
            raise DataError(
                f"There is no entry in {what} for {self._describe(absent[0])}. Give one for each "
                "label, even if it is an empty list."
            )
        return [by_arm.get(arm, missing) for arm in range(len(self._labels))]

    def _arm_of_rows(self, sample: Sample) -> np.ndarray:
        columns = {} if sample._columns is None else sample._columns
        names = list(self._conditions())
        if absent := [name for name in names if name not in columns]:
            raise DataError(f"{abridged(self)} needs a column {absent[0]!r}, and there is none.")
        values = [columns[name].tolist() for name in names]
        return self._positions(
            values[0] if isinstance(self.column, str) else zip(*values), "the sample"
        )

    def _lifetimes_by_label(self, lifetimes: Any) -> list[Any]:
        """Split what `censor` was given: a dict by label, or a Sample with the scheme's columns."""
        if not isinstance(lifetimes, Sample):
            return self._for_each_label(lifetimes, "the lifetimes")
        arm = self._arm_of_rows(lifetimes)
        rows = [(arm == k) & (lifetimes.count > 0) for k in range(len(self._labels))]
        return [lifetimes[own] if own.any() else [] for own in rows]

    def _distributions_by_label(self, dist: Any) -> list[Any]:
        if isinstance(dist, Mapping):
            return self._for_each_label(dist, "the distributions")
        return [dist] * len(self._labels)

    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        arm = np.arange(len(self._labels))
        units = Units(self._units_by_arm(), np.zeros_like(arm), arm)
        return replace(self._replay_units(units, lambda _: law, size, rng), cell=None)

    def _attach(self, sample: Sample) -> Sample:
        """Check a table of all the units against the plan, and return it with this scheme.

        The rows keep their order and their other columns.
        """
        if sample.entry.any() or sample._has_cutoff:
            raise DataError("A scheme has no late entries and no cutoffs. Leave out the scheme.")
        arm = self._arm_of_rows(sample)
        observed = self._observe_rows(sample, arm)
        listed, implied = _tally(sample, arm), _tally(observed, self._arm_of_rows(observed))
        for row in sorted(listed.keys() | implied.keys()):
            if listed.get(row, 0) != implied.get(row, 0):
                label, lower, upper = row
                state = f"failed in ({show(lower)}, {show(upper)}]"
                if upper in (lower, np.inf):
                    state = f"{'failed' if upper == lower else 'censored'} at time {show(lower)}"
                raise DataError(
                    f"Where {self._describe(label)}, the number of units {state} is "
                    f"{listed.get(row, 0):,}, but {abridged(self)} implies "
                    f"{implied.get(row, 0):,}. List every unit, or leave out the scheme to take "
                    "the rows as they are."
                )
        return sample._replace(scheme=self, notes=[*sample._notes, *observed._notes])

    @abstractmethod
    def _observe_rows(self, sample: Sample, arm: np.ndarray) -> Sample:
        """Put the failures of a sample, whose rows have these labels, through `observe`."""


def single_test(scheme: Any, role: str) -> SingleTest:
    """Return `scheme` if it can be part of `Arms` or `Joint`."""
    if isinstance(scheme, LabelledScheme):
        raise DataError(
            f"{role} cannot itself be Arms or Joint. For several stresses, give one scheme a tuple "
            "of columns, with tuples as its labels."
        )
    if not isinstance(scheme, SingleTest):
        raise DataError(
            f"{role} must be a scheme such as TypeII(n=20, r=5), not {reprlib.repr(scheme)}."
        )
    return scheme


def _tally(sample: Sample, arm: np.ndarray) -> dict[tuple[int, float, float], int]:
    """Count the units by label and interval."""
    units: dict[tuple[int, float, float], int] = {}
    rows = zip(arm.tolist(), sample.lower.tolist(), sample.upper.tolist())
    for row, count in zip(rows, sample.count.tolist()):
        units[row] = units.get(row, 0) + int(count)
    return units


def _value(label: Any) -> Any:
    """Return a label as plain text or a plain number, which `repr` can write and read back."""
    label = label.item() if isinstance(label, np.generic) else label
    if type(label) is float and math.isfinite(label):
        return int(label) if label.is_integer() and abs(label) < 2**53 else label
    if type(label) in (str, int, bool):
        return label
    raise DataError(
        f"A label must be text or a finite number, not {reprlib.repr(label)}. Labels that are "
        "tuples need a tuple of columns, as in Arms(('celsius', 'volts'), {(40, 5): ...})."
    )


def _values(label: Any, columns: tuple[str, ...]) -> tuple[Any, ...]:
    if not isinstance(label, tuple) or len(label) != len(columns):
        raise DataError(
            f"Each label must be a tuple with a value for each of {columns}, "
            f"not {reprlib.repr(label)}."
        )
    return tuple(map(_value, label))


def _as_column(values: tuple[Any, ...]) -> np.ndarray:
    """Make an array of labels. Beside text, NumPy would turn a number into text."""
    return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else None)
