"""The warnings and notes that follow from a model and its data, whatever the method."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from censoring_ops import DataError
from censoring_ops.reading.doubts import unread_status

from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import Diagnostic
from ..families.structure import Setting, Structure, split_name
from ..priors.defaults import TimeScale
from ..priors.prior import Prior
from ..quantities import Quantity, percentile_level
from .column_advice import (
    competing_advice,
    modes_as_conditions,
    pooling_warning,
    temperatures_taken_as_celsius,
)
from .reference_dependence import dependence_on_reference
from .unused_columns import explaining_columns, failure_modes

_MOST_LISTED = 6
_ROUNDING = 1e-12  # A threshold may be fixed at the first failure itself.


def review_model(problem: Problem) -> Iterator[Diagnostic]:
    """Yield the reasons to doubt that the model suits a user's sample."""
    # To use a column in the model is to say that it is no status.
    settled = tuple(map(unread_status, problem.model.structure.columns))
    for sentence in problem.design._warnings:
        if not sentence.startswith(settled):
            yield Diagnostic("reading", sentence)
    yield from modes_as_conditions(problem)
    yield from temperatures_taken_as_celsius(problem.model.structure)
    for family in dict.fromkeys(part.family for part in problem.model.structure.parts):
        if family and not family.unit_free:
            yield Diagnostic(
                "time unit",
                f"The {family.name} family has no scale parameter, so this fit depends on the unit "
                "of time: the same data in another unit give another answer.",
            )
    if not _has_stated_reference(problem.model.structure):
        yield from dependence_on_reference(problem)
    yield from _percentile_for_every_cause(problem.model)
    yield from _always_masked_together(problem)
    for contrast in explaining_columns(problem):
        yield pooling_warning(contrast, problem)


def refuse_late_threshold(problem: Problem) -> None:
    """Refuse a threshold that is fixed, or held by its prior, beyond the first failure."""
    model = problem.model
    if "shifted" not in model.structure.kinds or model.structure.components:
        return
    for part, fields in zip(model.parts, problem.time_scales):
        first = float(np.exp(TimeScale(*fields[:, 0]).log_first_failure))
        if not np.isclose(problem.batch.upper, first, atol=0).any():
            continue  # This part has no failure.
        for p, name, fixed, prior in zip(part.parameters, part.names, part.fixed, part.priors):
            least = prior.support[0] if isinstance(prior, Prior) else fixed
            if p.role == "threshold" and least is not None and least > first * (1 + _ROUNDING):
                raise DataError(
                    f"No unit can fail before {name}, but one failed by {first:g}. Its fixed value "
                    f"or its prior puts it at {least:g} or more."
                )


def _has_stated_reference(structure: Structure) -> bool:
    """Say whether the user chose the reference. Then what rests on it needs only a note."""
    return all(x.is_stated for x in structure.columns.values() if x.role in ("covariate", "stress"))


def _percentile_for_every_cause(model: Model) -> Iterator[Diagnostic]:
    """A plain "B10" is stated for each cause or part, though as a quantity it is the system's."""
    if not (causes := model.structure.components):
        return
    stated = {
        p.name: str(model.priors.get(p.name, model.fixed.get(p.name)))
        for p in model.parameters
        if percentile_level(split_name(p.name)[0]) and p.name in {*model.priors, *model.fixed}
    }
    stems = {split_name(name)[0] for name in stated}
    if len(stated) >= len(causes) and len(stems) == len(set(stated.values())) == 1:
        stem, noun = stems.pop(), "part" if model.family.is_mixture else "cause"
        yield Diagnostic(
            "percentile of each",
            f"What you stated for {stem} holds for each {noun} alone ({_listed(stated)}). It does "
            f"not hold for {stem} of the units as a whole, which follows from those.",
        )


def _always_masked_together(problem: Problem) -> Iterator[Diagnostic]:
    batch, labels = problem.batch, problem.model.structure.components
    if batch.cause is None:
        return
    masks = set(batch.cause[(batch.count > 0) & (batch.upper < float("inf"))].tolist())
    for (i, first), (j, second) in combinations(enumerate(labels), 2):
        named = any(mask == 0 or mask >> i & 1 for mask in masks)
        if named and all(mask >> i & 1 == mask >> j & 1 for mask in masks):
            yield Diagnostic(
                "masked together",
                f"No failure is known to come from {first} and not from {second}, or the reverse. "
                "So only their families and priors can say which is which, and their answers may "
                "be swapped. Join them into one, or rely on answers about the whole.",
                first,
            )


def model_notes(problem: Problem, quantities: Iterable[Quantity] = ()) -> list[Diagnostic]:
    """Return what a reader should know about the model and the quantities, short of a warning.

    The kinds are "reading", "whole system", "independence", "reference", "extrapolation" and
    "batch".
    """
    structure = problem.model.structure
    asked = [part for quantity in quantities for part in quantity.parts]
    notes = [
        *(Diagnostic("reading", sentence) for sentence in problem.design._notes),
        *_whole_system(problem),
        *_independence(structure, asked),
        *(dependence_on_reference(problem) if _has_stated_reference(structure) else ()),
        *_extrapolation(problem, asked),
        *_batches(structure, asked),
    ]
    return list(dict.fromkeys(notes))


def _listed(names: Iterable[str]) -> str:
    *first, last = dict.fromkeys(names)
    if len(first) >= _MOST_LISTED:
        first, last = first[: _MOST_LISTED - 1], f"{len(first) + 2 - _MOST_LISTED} more"
    return f"{', '.join(first)} and {last}" if first else last


def _whole_system(problem: Problem) -> Iterator[Diagnostic]:
    structure = problem.model.structure
    if structure.cause is not None:
        return
    for name, modes in failure_modes(problem):
        advice = competing_advice(name, structure)
        yield Diagnostic(
            "whole system",
            f"The column {name} names the modes of failure {_listed(modes)}. This fit is of the "
            f"whole system: a failure of any mode ends a unit's life. For each mode, use {advice}.",
            name,
        )


def _independence(structure: Structure, asked: list[Quantity]) -> Iterator[Diagnostic]:
    if "competing" not in structure.kinds:
        return
    alone = [
        q.name
        for q in asked
        if q.setting.component is not None and q.kind not in ("parameter", "incidence", "share")
    ]
    resting = _listed(["Each cause's parameters", *alone])
    yield Diagnostic(
        "independence",
        f"{resting} describe a cause acting alone. They assume that the causes are independent, "
        "which these data cannot test. The system's reliability and the incidences do not need "
        "that assumption.",
    )


def _conditions(quantity: Quantity) -> list[Setting]:
    """Return the settings that a quantity's value depends on."""
    if quantity.kind == "outlasts":
        return [x for x in quantity.argument if isinstance(x, Setting)]  # type: ignore[attr-defined]
    return [quantity.setting] if quantity.kind != "parameter" or quantity.setting else []


def _extrapolation(problem: Problem, asked: list[Quantity]) -> Iterator[Diagnostic]:
    """Note the conditions that lie beyond those at which units failed."""
    structure, cells, sample = problem.model.structure, problem.model.cells, problem.design
    failed = (np.minimum(sample.upper, sample.cutoff) < np.inf) & (sample.count > 0)
    settings = [dict(x.conditions) for q in asked for x in _conditions(q)] or [{}]
    for name, column in structure.columns.items():
        if column.role not in ("covariate", "stress") or column.levels:
            continue
        (low, high), source = column.observed, "data"
        if name in cells.conditions and failed.any() and "pymc" not in structure.kinds:
            failing = cells.conditions[name][cells.index][failed]
            if (failing.min(), failing.max()) != (low, high):
                low, high, source = failing.min(), failing.max(), "the failures, which were all"
        values = {given.get(name, column.reference) for given in settings}
        if beyond := [column.text_of(x) for x in sorted(values) if not low <= x <= high]:
            yield Diagnostic(
                "extrapolation",
                f"The answers at {name} = {_listed(beyond)} are extrapolated from {source} at "
                f"{column.text_of(low)} to {column.text_of(high)}. They hold only if the formula "
                "and the family hold there too, which the intervals do not allow for.",
                name,
            )


def _batches(structure: Structure, asked: list[Quantity]) -> Iterator[Diagnostic]:
    for name in dict.fromkeys(effect.column for effect in structure.random):
        column, by_batch = structure.columns[name], dict[float | None, list[str]]()
        for q in (q for q in asked if q.kind != "parameter"):
            by_batch.setdefault(dict(q.setting.conditions).get(name), []).append(q.name)
        sentences = [f"The family's own parameters are those of the median {name}."]
        for batch, names in by_batch.items():
            whose = f"{_listed(names)} {'is' if len(set(names)) == 1 else 'are'} for a unit of"
            sentences.append(
                f"{whose} a new {name}, with the variation between them included. For a known "
                f"one, add a condition such as {name}={column.text_of(column.reference)}."
                if batch is None
                else f"{whose} {name} {column.text_of(batch)}."
            )
        yield Diagnostic("batch", " ".join(sentences), name)
