"""Step-stress by cumulative exposure (Nelson, 1980).

A unit's age at the reference stress is the sum, over the steps, of the time that it spent in each,
divided by that step's factor on life.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from censoring_ops import DataError

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import Column, Conditions, UnitTable, sorted_labels
from ..family import Family, Parameter
from ..links import IDENTITY
from ..special import log
from .time_scales import on_time_scale

Array = np.ndarray

PROFILE = "profile"
#: The most steps in one profile.
MAX_STEPS = 200
#: Stands for the end of the last step, which goes on for ever in a replay or a prediction.
_NEVER = 1e250
#: A failure this close to a change of stress, in log time, is at it, whatever the rounding.
_TIE = 1e-13


@dataclass(frozen=True, eq=False)
class Steps:
    """A checked table of steps: `start`, `end`, the stresses, and perhaps `profile`."""

    table: Mapping[str, list[Any]]

    @classmethod
    def of(cls, given: Any) -> "Steps":
        """Read a DataFrame, a dict of columns, a list of rows, or a file."""
        frame = _as_frame(given).rename(columns=lambda name: str(name).strip())
        own = {name: name.lower() for name in frame if name.lower() in ("start", "end", PROFILE)}
        frame = frame.rename(columns=own)
        if not {"start", "end"} <= set(frame) or not len(frame):
            raise DataError(
                "The steps need a row for each step, with the columns start, end and the stresses. "
                f"These have {', '.join(frame) or 'no columns'}."
            )
        try:
            frame = frame.astype({"start": float, "end": float}).fillna({"end": np.inf})
        except (TypeError, ValueError):
            raise DataError("The start and end of each step must be numbers.") from None
        if len(blanks := np.argwhere(frame.isna().to_numpy())):
            raise DataError(f"Step {blanks[0, 0] + 1} has no {frame.columns[blanks[0, 1]]}.")
        steps = cls(frame.sort_values("start", kind="stable").to_dict("list"))
        for label, rows in steps._rows.items():
            steps._check_profile(label, rows)
        return steps

    @cached_property
    def _rows(self) -> dict[str, Array]:
        """The rows of each profile, by its label. A single profile is called "1"."""
        labels = np.array([Column.as_label(x) for x in self.table.get(PROFILE, [1] * len(self))])
        return {label: np.flatnonzero(labels == label) for label in sorted_labels(labels.tolist())}

    def __len__(self) -> int:
        return len(self.table["start"])

    @property
    def most(self) -> int:
        """The number of steps in the longest profile."""
        return max(map(len, self._rows.values()))

    @property
    def stresses(self) -> list[str]:
        return [name for name in self.table if name not in ("start", "end", PROFILE)]

    def _check_profile(self, label: str, rows: Array) -> None:
        start, end = (np.array(self.table[name])[rows] for name in ("start", "end"))
        which = f" of profile {label}" if PROFILE in self.table else ""
        if len(rows) > MAX_STEPS:
            raise DataError(f"There are {len(rows):,} steps{which}, past the limit of {MAX_STEPS}.")
        if start[0] != 0:
            raise DataError(
                f"The steps{which} leave a gap: the first starts at {start[0]:g}, not 0."
            )
        for i in range(len(rows)):
            if not end[i] > start[i]:
                raise DataError(
                    f"The step{which} from {start[i]:g} must end later, not at {end[i]:g}."
                )
            if i and not np.isclose(start[i], end[i - 1], rtol=1e-9, atol=0):
                raise DataError(
                    f"The steps{which} {'leave a gap' if start[i] > end[i - 1] else 'overlap'}: "
                    f"one ends at {end[i - 1]:g}, and the next starts at {start[i]:g}."
                )

    def as_units(self) -> UnitTable:
        """Return the steps as rows whose columns can be read like a sample's."""
        return UnitTable(
            self.table, np.ones(len(self)), np.ones(len(self), bool), np.zeros(len(self))
        )

    def profile_column(self, units: UnitTable) -> Column:
        """Describe the column of profiles, once each unit's steps are known to cover its life."""
        if PROFILE in self.table:
            column = units.column(PROFILE, "profile", as_factor=True)
            if unknown := [label for label in column.levels or () if label not in self._rows]:
                raise DataError(
                    f"The sample has the profile {unknown[0]}, and the steps only "
                    f"{', '.join(self._rows)}."
                )
        else:
            column = Column(PROFILE, "profile", 1.0, levels={"1": 1.0}, observed=(1.0, 1.0))
        ends = np.array(self.table["end"])[self.rows_of(column, profiles_of(units, column))[:, -1]]
        if len(late := np.flatnonzero((units.last_seen > ends * (1 + 1e-12)) & (units.count > 0))):
            raise DataError(
                f"Row {late[0] + 1} has the time {units.last_seen[late[0]]:g}, beyond the last "
                f"step, which ends at {ends[late[0]]:g}. Add a step, or end the last one later."
            )
        return column

    def rows_of(self, column: Column, profiles: Array) -> Array:
        """Return the table's row at each step, as (profiles given, steps). A last step repeats."""
        levels = column.levels or {}
        padded = [
            np.pad(self._rows[x], (0, self.most - len(self._rows[x])), "edge") for x in levels
        ]
        return np.array(padded)[np.searchsorted(list(levels.values()), profiles)]

    def changes(self, rows: Array) -> Array:
        """Return the times at which the stress changes, for the result of `rows_of`."""
        ends = np.array(self.table["end"])[rows[:, :-1]]
        return np.where(rows[:, :-1] == rows[:, 1:], _NEVER, ends)

    def histories(
        self, column: Column, conditions: Conditions, stresses: Conditions
    ) -> tuple[Array, Iterator[Conditions]]:
        """Return the times of change and each step's conditions. Without a profile, none change."""
        if PROFILE not in conditions:
            return np.full((1, self.most - 1), _NEVER), (conditions for _ in range(self.most))
        rows = self.rows_of(column, conditions[PROFILE])
        by_step = (
            {**conditions, **{name: x[step] for name, x in stresses.items()}} for step in rows.T
        )
        return self.changes(rows), by_step


def profiles_of(units: UnitTable, column: Column) -> Array:
    """Return each row's profile. If there is only one, the sample need not name it."""
    single = len(column.levels or ()) == 1
    return np.full(len(units.count), column.reference) if single else units.values(PROFILE)


def _as_frame(given: Any) -> Any:
    import pandas as pd

    try:
        if not isinstance(given, str | os.PathLike):
            return pd.DataFrame(given)
        from censoring_ops.reading import read_table

        return read_table(given)
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(
            "steps must be a table or a file with the columns start, end and the stresses, such as "
            "{'start': [0, 5], 'end': [5, 10], 'kv': [30, 36]}."
        ) from None


@cache
def stepped(family: Family, steps: int, terms: int) -> Family:
    """Return the family under `steps` steps, whose log factors on life have `terms` coefficients.

    The extra inputs are the coefficients, the times of change, and for each step an offset and the
    value of each term. So the derivatives grow with the coefficients, and not with the steps.
    """

    def read(extra: tuple[Tensor, ...]) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """Yield each step's start, its end and the log of the pace at which it ages a unit."""
        coefficients, rest = extra[:terms], extra[terms + steps - 1 :]
        edges = [0.0, *extra[terms : terms + steps - 1], np.inf]
        for step in range(steps):
            offset, *values = rest[step * (terms + 1) : (step + 1) * (terms + 1)]
            log_factor = offset + sum(b * x for b, x in zip(coefficients, values))
            yield edges[step], edges[step + 1], -log_factor

    def log_age(log_t: Tensor, *extra: Tensor) -> Tensor:
        # As a multiple of t, so that a time whose exponential underflows keeps its logarithm.
        def share_before(edge: Tensor) -> Tensor:
            return pt.exp(pt.minimum(log(edge) - log_t, 0.0))

        history = list(read(extra))
        before = [0.0, *(share_before(end) for _, end, _ in history[:-1]), 1.0]
        ages = ((before[i + 1] - before[i]) * pt.exp(pace) for i, (*_, pace) in enumerate(history))
        return log_t + pt.log(sum(ages))

    def log_pace(log_t: Tensor, *extra: Tensor) -> Tensor:
        (*_, current), *later = read(extra)
        for start, _, pace in later:
            current = pt.switch(log_t > log(start) + _TIE, pace, current)
        return current

    def log_time(log_age: Tensor, *extra: Tensor) -> Tensor:
        (start, end, pace), *later = read(extra)
        age, log_t, spent = pt.exp(log_age), log_age - pace, 0.0
        for step in later:
            spent = spent + (end - start) * pt.exp(pace)
            (start, end, pace), beyond = step, age > spent
            in_step = start + pt.switch(beyond, age - spent, 0.0) * pt.exp(-pace)
            log_t = pt.switch(beyond, pt.log(in_step), log_t)
        return log_t

    coefficients = [
        Parameter(f"step slope {i}", "", "coefficient", link=IDENTITY) for i in range(terms)
    ]
    constants = [
        Parameter(f"step constant {i}", "", "constant", link=IDENTITY)
        for i in range(steps - 1 + steps * (terms + 1))
    ]
    key = f"stepped({family.key}, {steps}, {terms})"
    return on_time_scale(family, key, [*coefficients, *constants], log_age, log_pace, log_time)
