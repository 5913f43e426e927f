"""The distinct sets of conditions in a model's data, which are called cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..families.columns import Conditions, UnitTable
from ..families.composite.causes import cause_masks
from ..families.composite.steps import profiles_of
from ..families.law import Law
from ..families.parameters import Parameters, Predictor
from ..families.structure import Setting, Structure

if TYPE_CHECKING:
    import pandas as pd

Array = np.ndarray

#: If this many rows differ in one column, then nearly every row is taken to be its own cell.
_GLANCE = 2000


@dataclass(frozen=True, eq=False)
class CellTable:
    """The cells of the sample or scheme that a model was made for.

    Attributes
    ----------
    conditions
        Each column's value in each cell.
    index
        The cell of each row of the sample, or each arm of the scheme; None if there is one cell.
    causes
        The bit mask of each row's possible causes; None if the model has no column of causes.
    """

    structure: Structure
    conditions: Conditions
    index: Array | None = None
    causes: Array | None = None

    @classmethod
    def of(cls, structure: Structure, units: UnitTable) -> "CellTable":
        causes = None
        if structure.cause is not None and units.causes is None:
            causes = cause_masks(units, structure.cause, structure.components)
        rows = {
            name: profiles_of(units, column) if column.role == "profile" else units.values(name)
            for name, column in structure.columns.items()
            if column.role != "stress"
        }
        if not rows:
            return cls(structure, {}, None, causes)
        index, first = _distinct(list(rows.values()))
        return cls(structure, {name: values[first] for name, values in rows.items()}, index, causes)

    def __len__(self) -> int:
        return max(map(len, self.conditions.values()), default=1)

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.of(self.structure, self.conditions)

    def __getstate__(self) -> dict:
        return {name: x for name, x in vars(self).items() if name != "predictor"}

    def law(self, parameters: Parameters, cells: Array | None) -> Law:
        """Return the law in each of `cells`, along a new last axis. None is the only cell."""
        return self.predictor[cells].law(parameters)

    def setting(self, cell: int) -> Setting:
        """Return one cell's conditions, for asking about it."""
        return Setting(tuple(sorted((name, float(x[cell])) for name, x in self.conditions.items())))

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each cell, with a factor's levels as their labels."""
        import pandas as pd

        columns = {}
        for name, values in self.conditions.items():
            column = self.structure.columns[name]
            is_text = any(column.as_label(x) != label for label, x in (column.levels or {}).items())
            columns[name] = [column.text_of(x) for x in values] if is_text else values
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self)))


def _distinct(columns: list[Array]) -> tuple[Array, Array | slice]:
    """Return the cell of each row, and a row of each cell."""
    rows = len(columns[0])
    if rows > _GLANCE and any(len(np.unique(x[:_GLANCE])) == _GLANCE for x in columns):
        return np.arange(rows), slice(None)
    index = np.zeros(rows, dtype=np.int64)
    for values in columns:
        levels, codes = np.unique(values, return_inverse=True)
        _, first, index = np.unique(
            index * len(levels) + codes, return_index=True, return_inverse=True
        )
    return index, first
