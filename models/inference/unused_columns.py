"""What the columns that a model leaves out say about its data.

A column with few values is tested by the likelihood ratio of Cox's model, which gives each value
its own multiple of the hazard within each of the model's sets of conditions. It needs no family,
so a family that fits badly raises no false alarm. Where the failures cannot be put in order, or a
continuous covariate must be allowed for, the fitted hazard stands in for Cox's free one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from censoring_ops import Sample
from censoring_ops.reading.headings import says_cause
from censoring_ops.reading.survivor_marks import are_modes, marks_a_survivor

from ..density.problem import Problem
from ..families.columns import Column
from .optimize.mode import find_modes

Array = np.ndarray
#: Fits the hazard that all rows share, given each row's multiple of it. Returns the cumulative
#: hazard that each row's units bore, without that multiple, and the hazard's log-likelihood.
Baseline = Callable[[Array], tuple[Array, float]]

#: The chance that a sample is flagged when none of its columns explains anything.
FALSE_ALARMS = 0.003
#: A column has few values if it has no more than this, with three units or more to a value.
MOST_VALUES = 30
#: A deviance below this for each failure means hazards within about 10%, however many units.
_NEGLIGIBLE = 0.01
_ROUNDS = 25  # Each raises the likelihood, so stopping early errs on the safe side.
_SLOPES = np.sinh(np.linspace(-3.5, 3.5, 141))  # Changes of log hazard, from first rank to last.
_GLANCE = 500  # Rows that settle whether a column has too many values, without reading the rest.


@dataclass(frozen=True, eq=False)
class FewValues:
    """A column with few values. `codes` has each row's place in `labels`, and -1 for a blank."""

    name: str
    codes: Array
    labels: list[str]
    is_numeric: bool

    def labels_among(self, rows: Array) -> list[str]:
        present = np.bincount(self.codes[rows] + 1, minlength=len(self.labels) + 1)[1:]
        return [label for label, count in zip(self.labels, present) if count]

    def is_outcome(self, sample: Sample) -> bool:
        """Say whether it records what became of each unit, as a status or a failure mode does."""
        alive = (sample.upper == np.inf) & (sample.count > 0)
        of_survivors = [x for x in self.labels_among(alive) if not marks_a_survivor(x)]
        if says_cause(self.name):
            return len(of_survivors) < 2
        shared = set(self.labels_among(alive)) & set(self.labels_among(sample.upper < np.inf))
        return bool(alive.any()) and not of_survivors and not shared

    def is_surely_outcome(self, sample: Sample) -> bool:
        """Say whether it is headed as a cause, and has one for the failures and for no survivor."""
        alive = (sample.upper == np.inf) & (sample.count > 0)
        marks, modes = set(self.labels_among(alive)), set(self.labels_among(sample.upper < np.inf))
        apart = all(map(marks_a_survivor, marks)) and not marks & modes
        return says_cause(self.name) and bool(alive.any()) and apart

    def modes(self, sample: Sample) -> list[str]:
        """Return the modes of failure that it names, if it names several."""
        entries = self.labels_among((sample.upper < np.inf) & (sample.count > 0))
        modes = sorted({mode.strip() for entry in entries for mode in entry.split("|")})
        return modes if are_modes(modes) and self.is_outcome(sample) else []


@dataclass(frozen=True)
class Contrast:
    """The values of a column whose units fail most and least often, beside what is expected."""

    column: FewValues
    p_value: float
    worst: tuple[str, float, float]  # The value, its failures, and those expected.
    best: tuple[str, float, float]


def unused_headings(problem: Problem) -> list[Any]:
    """Return the headings of the sample's columns that the model is known not to use.

    A user's own PyMC model may use any of them.
    """
    columns, structure = problem.design._columns, problem.model.structure
    if columns is None or "pymc" in structure.kinds:
        return []
    return [x for x in columns if str(x) not in (*structure.columns, structure.cause)]


def unused_columns(problem: Problem) -> Iterator[FewValues]:
    """Yield the sample's columns that the model does not use and that have few values."""
    return _few_valued(problem.design, unused_headings(problem))


def _few_valued(sample: Sample, headings: list[Any]) -> Iterator[FewValues]:
    for heading in headings:
        import pandas as pd

        values = pd.Series(sample._columns[heading])
        try:
            if len(values) > _GLANCE and values.iloc[:_GLANCE].nunique() > MOST_VALUES:
                continue
            codes, found = pd.factorize(values)
        except TypeError:  # Cells that hold lists, say, have no values to compare.
            continue
        if len(found) <= MOST_VALUES:
            labels = [Column.as_label(value) for value in found]
            codes = np.where(np.array([*map(bool, labels), False])[codes], codes, -1)
            yield FewValues(str(heading), codes, labels, values.dtype.kind in "iuf")


def failure_modes(problem: Problem) -> Iterator[tuple[str, list[str]]]:
    """Yield each unused column that names several modes of failure, with the modes."""
    for column in unused_columns(problem):
        if modes := column.modes(problem.design):
            yield column.name, modes


def modes_used_as_conditions(problem: Problem) -> Iterator[FewValues]:
    """Yield each column of failure modes that the model takes as groups or as a covariate."""
    sample, used = problem.design, problem.model.structure.columns
    headings = () if sample._columns is None else sample._columns
    columns = _few_valued(sample, [heading for heading in headings if str(heading) in used])
    # Under another heading, numbers are a stress, even if no unit failed at 0.
    likely = (column for column in columns if says_cause(column.name) or not column.is_numeric)
    return (column for column in likely if column.modes(sample))


def explaining_columns(problem: Problem) -> list[Contrast]:
    """Return the unused columns by which the lifetimes differ more than chance allows."""
    columns = [x for x in unused_columns(problem) if _may_explain(x, problem.design)]
    if not columns or problem.failures[0] < 2:
        return []
    baseline, level = _baseline(problem), FALSE_ALARMS / len(columns)
    contrasts = (_contrast(column, problem.design, baseline) for column in columns)
    return [x for x in contrasts if x is not None and x.p_value < level]


def _failures(sample: Sample) -> Array:
    return sample.count * (np.minimum(sample.upper, sample.cutoff) < np.inf)


def _contrast(column: FewValues, sample: Sample, baseline: Baseline) -> Contrast | None:
    """Test one column, in which a blank counts as one more value."""
    codes, labels = column.codes + 1, ["a blank", *column.labels]
    seen = np.bincount(codes, _failures(sample), len(labels))
    borne, pooled = baseline(np.ones(len(codes)))
    due = np.bincount(codes, borne, len(labels))
    if (values := int(np.count_nonzero(due > 0))) < 2:
        return None

    def tested(estimate: Callable[[Array], Array], degrees: int) -> float:
        """Fit the multiples and the shared hazard in turn, and return the p-value."""
        deviance, exposure = 0.0, due
        for _ in range(_ROUNDS):
            borne, loglik = baseline((multiples := estimate(exposure))[codes])
            exposure = np.bincount(codes, borne, len(labels))
            before, deviance = deviance, 2 * (xlogy(seen, multiples).sum() + loglik - pooled)
            if not deviance > 1.01 * before:
                break
        if not deviance > _NEGLIGIBLE * seen.sum():
            return 1.0
        # The ratio runs high when failures are few, so shrink it as Bartlett's correction does.
        return chdtrc(degrees, deviance / (1 + (degrees + 1) / seen.sum()))

    p_value = tested(lambda exposure: seen / np.maximum(exposure, 1e-300), values - 1)
    if column.is_numeric and values > 2 and not due[0]:  # A stress is likelier to show as a trend.
        ranks = np.argsort(np.argsort([-np.inf, *map(float, column.labels)])) / len(labels)
        trends = np.exp(_SLOPES[:, None] * ranks)

        def best_trend(exposure: Array) -> Array:
            multiples = trends * (seen.sum() / (trends @ exposure))[:, None]
            return multiples[(np.log(multiples) @ seen).argmax()]

        p_value = min(2 * p_value, 2 * tested(best_trend, 1), 1)
    excess = np.sqrt(seen) - np.sqrt(due)
    ends = ((labels[i], float(seen[i]), float(due[i])) for i in (excess.argmax(), excess.argmin()))
    return Contrast(column, float(p_value), *ends)


def _may_explain(column: FewValues, sample: Sample) -> bool:
    """Rule out serial numbers, outcomes, and columns that only number the times of inspection."""
    rows = (column.codes >= 0) & (sample.count > 0)
    values = len(column.labels_among(rows))
    if not 2 <= values <= sample.count[rows].sum() / 3 or values == rows.sum():
        return False
    last_seen = np.where(sample.upper < np.inf, sample.upper, sample.lower)[rows]
    codes, age_of = column.codes[rows], np.full(len(column.labels), np.nan)
    age_of[codes] = last_seen
    names_the_age = (age_of[codes] == last_seen).all() and len(np.unique(last_seen)) == values
    return not names_the_age and not column.is_outcome(sample)


def _baseline(problem: Problem) -> Baseline:
    sample, cells = problem.design, problem.model.cells
    strata = np.zeros(len(sample.count), int)
    if cells.index is None or 4 * len(cells) <= sample.n_units:
        strata = strata if cells.index is None else cells.index
        if _can_be_ranked(sample):
            return _nelson_aalen(sample, strata)
    else:  # A continuous covariate: the fit allows for it, and the strata for any factors.
        columns = problem.model.structure.columns
        if factors := [x for name, x in cells.conditions.items() if columns[name].levels]:
            strata = np.unique(factors, axis=1, return_inverse=True)[1].ravel()[cells.index]
    fitted, failing = sample.count * _fitted_hazard(problem), np.bincount(strata, _failures(sample))

    def rescaled(multiples: Array) -> tuple[Array, float]:
        factors = failing / np.maximum(np.bincount(strata, multiples * fitted), 1e-300)
        return fitted * factors[strata], xlogy(failing, factors).sum()

    return rescaled


def _can_be_ranked(sample: Sample) -> bool:
    """Say whether the failures have an order: no interval holds the end of another."""
    failed = sample.upper < np.inf
    ends, lower, upper = np.unique(sample.upper[failed]), sample.lower[failed], sample.upper[failed]
    inside = np.searchsorted(ends, upper) - np.searchsorted(ends, lower, side="right")
    return not sample._has_cutoff and not (inside > 0).any()


def _nelson_aalen(sample: Sample, strata: Array) -> Baseline:
    """Return the hazard that steps at each failure, in each stratum."""
    failed = sample.upper < np.inf
    ages = np.concatenate([sample.entry, np.where(failed, sample.upper, sample.lower)])
    # One running sum serves all strata, since each has lost all its units before the next begins.
    keys = np.tile(strata, 2) * len(ages) + np.unique(ages, return_inverse=True)[1]
    steps, places = np.unique(keys, return_inverse=True)
    enters, leaves = places.reshape(2, -1)
    failing = np.bincount(leaves, sample.count * failed, len(steps))

    def stepped(multiples: Array) -> tuple[Array, float]:
        weights = sample.count * multiples
        arriving, leaving = (np.bincount(x, weights, len(steps)) for x in (enters, leaves))
        at_risk = np.cumsum(arriving - leaving) - arriving + leaving
        rises = failing / np.maximum(at_risk, np.maximum(leaving, 1e-300))
        hazard = np.cumsum(rises)
        return sample.count * (hazard[leaves] - hazard[enters]), xlogy(failing, rises).sum()

    return stepped


@np.errstate(all="ignore")
def _fitted_hazard(problem: Problem) -> Array:
    """Return the cumulative hazard that one unit of each row is expected to have borne."""
    sample, mode = problem.design, find_modes(problem)[0]
    law = problem.laws(mode.density.coordinates.parameters(mode.optimum.z)[0])
    entry, lower, upper, cutoff = (
        law.cumulative_hazard(x)
        for x in (
            sample.entry,
            sample.lower,
            np.minimum(sample.upper, sample.cutoff),
            sample.cutoff,
        )
    )
    failed, lower = np.minimum(sample.upper, sample.cutoff) < np.inf, np.maximum(lower, entry)
    borne = lower - entry + np.where(failed, _mean_within(upper - lower), 0)
    # Under right truncation a unit bears less than 1 on average, although it always fails.
    borne += np.where(sample.cutoff < np.inf, 1 - _mean_within(cutoff - entry), 0)
    return np.where(np.isfinite(borne), borne, 0)


def _mean_within(width: Array) -> Array:
    """Return the mean of a unit exponential that is known to lie below `width`."""
    return np.where(width > 1e-6, 1 - np.nan_to_num(width / np.expm1(width)), width / 2)
