"""Groups: a copy of a model for each value of a column, with some parameters shared."""

from dataclasses import dataclass, replace
from typing import Any

from censoring_ops import DataError

from ..columns import Conditions, UnitTable, merge_columns
from ..family import Family
from ..structure import Linear, Structure, add_linear, scale_linear
from .base import (
    MAX_PARAMETERS,
    Composite,
    as_component,
    as_names,
    bind,
    column_name,
    shared_names,
    unique_parts,
)


def groups(family: Any, by: str, shared: Any = ()) -> "Groups":
    """Give each value of the column `by` its own copy of each parameter.

    Parameters
    ----------
    family : str, class or model
    by : str
        The column that names each unit's group. A group's parameter is called "scale[New]".
    shared : list of str
        The parameters that all the groups have in common, such as ``["alpha"]``.

    Examples
    --------
    >>> model = lt.groups("weibull", by="plane", shared=["alpha"])
    >>> fit = lt.fit(lt.load("air-conditioning-planes"), model, "mle")
    >>> round(fit.estimate("P(ninth > seventh)"), 3)
    0.617
    """
    return Groups(as_component(family), column_name(by, "by"), as_names(shared))


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Composite):
    """A model with a copy of its parameters for each group, as `groups` makes it."""

    model: Family | Composite
    by: str
    shared: tuple[str, ...]

    kind = "groups"
    needs_columns = True

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        return (self.model,)

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.model], {"by": self.by, "shared": self.shared}

    def _structure(self, units: UnitTable) -> Structure:
        inner, column = bind(self.model, units), units.column(self.by, "group", as_factor=True)
        levels, shared = column.levels or {}, shared_names(self.shared, [inner])
        if self.by in (*inner.columns, inner.cause):
            raise DataError(
                f"{inner.name} uses the column {self.by} already, and within a group it would "
                "never vary. Group by another column."
            )
        if len(levels) > MAX_PARAMETERS:
            raise DataError(
                f"The column {self.by} has {len(levels):,} values, past the limit of "
                f"{MAX_PARAMETERS} groups. For a number use a regression, and for many batches "
                f"its random effect (1 | {self.by})."
            )
        copies = {
            value: inner.labelled(label, shared, group=((self.by, value),))
            for label, value in levels.items()
        }

        def linear(conditions: Conditions) -> list[Linear]:
            """Take each of the family's inputs from the copy of the group that a cell is in."""
            inputs = []
            for versions in zip(*(copy.linear(conditions) for copy in copies.values())):
                # Shared parameters and constants have the same name in every group's copy.
                common = {name: x for name, x in versions[0].items() if name in versions[-1]}
                own = (
                    scale_linear(
                        {name: x for name, x in version.items() if name not in common},
                        conditions[self.by] == value,
                    )
                    for value, version in zip(copies, versions)
                )
                inputs.append(add_linear(common, *own))
            return inputs

        return replace(
            inner,
            parts=unique_parts(copies.values()),
            linear=linear,
            columns=merge_columns({self.by: column}, inner.columns),
            random=tuple(dict.fromkeys(x for copy in copies.values() for x in copy.random)),
            derived=tuple(name for copy in copies.values() for name in copy.derived),
        )
