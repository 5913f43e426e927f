"""What competing causes and mixtures share: labelled components, and a column that names them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from censoring_ops import DataError

from ...kernels.symbolic import Tensor
from ..catalogue import BUILT_IN, DEFINED, plain
from ..columns import Column, Conditions, UnitTable, merge_columns, sorted_labels
from ..family import Family, Parameter
from ..links import IDENTITY
from ..structure import OFFSET, Linear, Structure
from .base import Composite, as_component, bind, shared_names, unique_parts

#: The most causes, or parts of a mixture.
MAX_COMPONENTS = 12
#: What stands in a column of causes for a failure that may be of any cause.
UNKNOWN = ("", "?", "unknown")

Components = Family | Composite | Mapping[str, Family | Composite]


def as_components(given: Any) -> Components:
    """Read one model for every label, or a dict of them by label."""
    if not isinstance(given, Mapping):
        return as_component(given)
    models = {Column.as_label(label): as_component(model) for label, model in given.items()}
    for label in models:
        if label.lower() in UNKNOWN or "|" in label:
            raise DataError(f"{label!r} cannot label a cause, since it marks a masked failure.")
    check_count(list(models))
    return models


def check_count(labels: Sequence[str], advice: str = "") -> None:
    if not 2 <= len(labels) <= MAX_COMPONENTS:
        listed = f" ({', '.join(labels[:MAX_COMPONENTS])})" if labels else ""
        raise DataError(
            f"A model takes from 2 to {MAX_COMPONENTS} causes or parts, and this one has "
            f"{len(labels):,}{listed}.{advice}"
        )


def cause_is_a_family(units: UnitTable, cause: str | None) -> bool:
    """Say whether what stands for the column of causes is no column, but a family's name."""
    is_family = cause is not None and plain(cause) in BUILT_IN.keys() | DEFINED.keys()
    return is_family and cause not in units.table


def _named_causes(units: UnitTable, column: str) -> tuple[np.ndarray, list[list[str]]]:
    """Return the distinct entries among the failures, and which each row has (-1 for none)."""
    import pandas as pd

    codes, entries = pd.factorize(units.series(column).where(units.failed & (units.count > 0)))
    named = [[x.strip() for x in Column.as_label(entry).split("|")] for entry in entries]
    return codes, [[] if any(x.lower() in UNKNOWN for x in labels) else labels for labels in named]


def labels_in(units: UnitTable, column: str) -> list[str]:
    """Return the causes that the failures name, in sorted order."""
    if units.causes is not None:
        return sorted_labels(units.causes)
    return sorted_labels(label for labels in _named_causes(units, column)[1] for label in labels)


def cause_masks(units: UnitTable, column: str, labels: Sequence[str]) -> np.ndarray:
    """Return for each row a bit mask of its possible causes; 0 if any is possible."""
    codes, entries = _named_causes(units, column)
    masks = []
    for code, named in enumerate(entries):
        if unknown := [label for label in named if label not in labels]:
            raise DataError(
                f"Row {np.argmax(codes == code) + 1} failed from {unknown[0]!r}, and the model "
                f"has only {', '.join(labels)}. Give that cause a family too."
            )
        mask = sum(1 << labels.index(label) for label in set(named))
        masks.append(0 if mask == 2 ** len(labels) - 1 else mask)
    return np.array([*masks, 0])[codes]  # The code -1, of a row with no entry, picks the last.


def by_label(
    models: Components, units: UnitTable, column: str | None
) -> dict[str, Family | Composite]:
    """Return each component's model. One model alone serves every label in the column."""
    if isinstance(models, Mapping):
        return dict(models)
    labels = labels_in(units, str(column))
    check_count(labels, " Give a dict of families by label to add a cause that was never seen.")
    return dict.fromkeys(labels, models)


def joined(
    models: Mapping[str, Family | Composite],
    units: UnitTable,
    shared: Sequence[str],
    cause: str | None,
    combine: Callable[[tuple[Family, ...]], Family],
) -> Structure:
    """Put the components side by side, under the family that `combine` makes of theirs."""
    alone = [bind(model, units) for model in models.values()]
    names = shared_names(shared, alone)
    if cause is not None and any(cause in structure.columns for structure in alone):
        raise DataError(f"The column of causes, {cause}, cannot also be a condition of a model.")
    copies = [
        structure.labelled(label, names, component=place)
        for place, (label, structure) in enumerate(zip(models, alone))
    ]

    def linear(conditions: Conditions) -> list[Linear]:
        flags = [{OFFSET: 1.0}] * (2 * len(copies))
        return [*(term for copy in copies for term in copy.linear(conditions)), *flags]

    return Structure(
        "",
        combine(tuple(structure.family for structure in alone)),
        unique_parts(copies),
        linear,
        merge_columns(*(structure.columns for structure in alone)),
        tuple(models),
        cause,
        tuple(dict.fromkeys(effect for copy in copies for effect in copy.random)),
    )


def parameters_of(families: Sequence[Family]) -> list[Parameter]:
    """Return the inputs of a combined family: each component's, and then the flags."""
    own = [
        replace(p, name=f"{p.name}[{place}]", per=p.per and f"{p.per}[{place}]")
        for place, family in enumerate(families, 1)
        for p in family.parameters
    ]
    flags = [
        Parameter(f"{role}[{place}]", "a flag", role, link=IDENTITY)
        for role in ("acts", "possible")
        for place in range(1, len(families) + 1)
    ]
    return own + flags  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Component:
    """One cause or part inside a formula: its family, that family's values, and its two flags.

    Each flag is 0 or 1. `acts` is 0 where a question is about another cause alone. `possible` says
    that it acts, and that a failure may have come from it.
    """

    family: Family
    values: Sequence[Tensor]
    acts: Tensor
    possible: Tensor

    def log_cumhaz_at(self, log_t: Tensor) -> Tensor:
        return self.family.log_cumhaz_at(log_t, *self.values)


def components(families: Sequence[Family], values: Sequence[Tensor]) -> Iterator[Component]:
    """Share out a combined family's values, in the order of `parameters_of`."""
    start, flags = 0, values[sum(len(family.parameters) for family in families) :]
    for place, family in enumerate(families):
        own = values[start : (start := start + len(family.parameters))]
        yield Component(family, own, flags[place], flags[place] * flags[len(families) + place])
