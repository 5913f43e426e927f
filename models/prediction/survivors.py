"""The units of a fit's sample that are still working, by their age and their conditions."""

from dataclasses import dataclass

import numpy as np

from censoring_ops import DataError

from ..diagnostics import Diagnostic, either
from ..inference.analysis import Analysis

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Survivors:
    """Groups of working units. Each has an `age`, a `cell` of conditions, and some `units`."""

    age: Array
    cell: Array
    units: Array

    @classmethod
    def of(cls, fit: Analysis) -> "Survivors":
        """Return the survivors of a fit, or for a view those that are under its conditions."""
        sample, cell = fit.sample, fit.model.cells.index
        # A unit with a cutoff is in the data only because it failed.
        rows = rows_in_view(fit) & (np.minimum(sample.upper, sample.cutoff) == np.inf)
        age = np.maximum(sample.lower, sample.entry)[rows]
        cell = np.zeros(len(age), dtype=int) if cell is None else cell[rows]
        order = np.lexsort([age, cell])
        each = cls(age[order], cell[order], sample.count[rows][order].astype(np.int64))
        return each.joined(np.diff(each.age, prepend=-1) != 0)

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, groups: Array) -> "Survivors":
        return Survivors(self.age[groups], self.cell[groups], self.units[groups])

    def joined(self, starts: Array) -> "Survivors":
        """Join each group to the one before, unless it is among the `starts` or in another cell."""
        if not len(first := np.flatnonzero(starts | (np.diff(self.cell, prepend=-1) != 0))):
            return self
        units = np.add.reduceat(self.units, first)
        youngest = self.age[first].repeat(np.diff(first, append=len(self)))
        extra = np.add.reduceat(self.units * (self.age - youngest), first) / units
        return Survivors(self.age[first] + extra, self.cell[first], units)


def rows_in_view(fit: Analysis) -> Array:
    """Return which rows of the sample hold units under a view's conditions; refuse if none does."""
    cells, rows = fit.model.cells, fit.sample.count > 0
    for name, value in fit.setting.conditions:
        # A unit under steps has a profile, and no one stress.
        rows = rows & (name in cells.conditions and cells.conditions[name][cells.index] == value)
    if not rows.any():
        advice = either(
            "Ask the whole fit, which takes each survivor under its own conditions. For new units "
            "at these conditions, ask this view for predict_future or for 'F(t)'.",
            "Leave out --at, and each survivor is taken under its own conditions.",
        )
        where = cells.structure.describe(fit.setting)
        raise DataError(
            Diagnostic("no such units", f"No unit of the sample is at {where}. {advice}")
        )
    return rows
