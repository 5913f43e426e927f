"""The populations that a fit describes, each with the part of the data that belongs to it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import softmax

from censoring_ops import DataError, Sample
from censoring_ops.display import counted

from ...checks.attempts import is_own
from ...families.columns import Column
from ...families.composite.base import Composite
from ...families.composite.steps import PROFILE
from ...families.law import LOG_TIME_ZERO, Law
from ...families.structure import Setting
from ...inference.analysis import Analysis
from ...inference.frequentist import nonparametric
from ...inference.frequentist.nonparametric import StepEstimate
from .bands import has_new_batch, point, some_draws, typical

Array = np.ndarray

#: The most curves of one fit that a plot can tell apart.
MOST_CURVES = 12
#: The most curves that get a band each, and the most whose legend names their columns.
_MOST_BANDS, _MOST_FULL_NAMES = 4, 6


@dataclass(frozen=True, eq=False)
class Population:
    """The units under one set of conditions, perhaps with one cause or part alone.

    Attributes
    ----------
    fit
        The view that answers for them.
    rows
        Their rows of the sample. There are none at conditions that were not tested.
    is_focus
        Whether the others are drawn for its sake, as they are for the use condition.
    columns
        The columns whose values make up its name, if that leaves them out.
    place
        Its place among the levels of the whole sample, so that it has one colour in every view.
    """

    name: str
    fit: Analysis
    rows: Array
    is_focus: bool = False
    columns: str = ""
    place: int | None = None

    @cached_property
    def sample(self) -> Sample:
        whole = self.fit.sample
        return whole if len(self.rows) == len(whole.count) else whole[self.rows]

    @cached_property
    def _law(self) -> Law:
        return typical(self.fit).law(self.fit.setting)

    def failed_by(self, times: Array) -> Array:
        """Return about what share has failed by each time."""
        return -np.expm1(-self._law.cumulative_hazard(times))

    def percentile(self, failed: float) -> float:
        """Return about when a share has failed, which may be never."""
        return float(self._law.time_at(-np.log1p(-failed))[0])

    def time_at(self, failed: float) -> float:
        """Return about when a share has failed, or that share of the units that ever fail."""
        return self.percentile(failed * self.failed_by(np.array([np.inf]))[0])

    @cached_property
    def by_cause(self) -> StepEstimate:
        """The nonparametric estimate for the whole units, with each cause's share if it is known.

        Where truncation hides the ages before or after the data, the fit supplies their mass.
        """
        shares = cause_shares(self.fit)
        steps = nonparametric.estimate(self.sample, None if shares is None else shares[self.rows])
        whole = replace(self.fit, setting=Setting(self.fit.setting.conditions))
        at_origin = point(whole, f"R({steps.origin!r})") if steps.origin else 1.0
        at_horizon = point(whole, f"R({steps.horizon!r})") if steps.horizon < np.inf else 0.0
        return steps.anchored(at_origin, at_horizon)

    def incidence(self, cause: int) -> Array:
        """Return the nonparametric incidence of a cause, at the origin and after each step."""
        steps, view = self.by_cause, self.fit.at(Setting(component=cause))
        earlier = point(view, f"incidence({steps.origin!r})") if steps.origin else 0.0
        return earlier + np.append(0, steps.incidences[cause])

    @cached_property
    def observed(self) -> StepEstimate | None:
        """The nonparametric estimate of the reliability, if the data give one."""
        cause = self.fit.setting.component
        if not len(self.rows) or (cause is not None and not _shows_components(self.fit)):
            return None
        steps = self.by_cause
        if cause is None:
            return replace(steps, name=steps.name.replace("Aalen-Johansen", "Kaplan-Meier"))
        if self.fit.model.family.is_mixture:
            left = np.maximum(1 - self.incidence(cause) / point(self.fit, "share"), 0)
            return steps.falling_to(left[1:], left[0])
        return steps.alone(cause, point(self.fit, f"R({steps.origin!r})") if steps.origin else 1.0)


def composites(fit: Analysis) -> list[Composite]:
    """Return the composite models that a fit's model is made of, from the outside in."""
    found = [x for x in fit.model.structure.source[:1] if isinstance(x, Composite)]
    for model in found:
        found += [x for x in model.inner if isinstance(x, Composite)]
    return found


def step_tables(fit: Analysis) -> list[Any]:
    """Return the tables of stress against time, of which a step-stress model has one."""
    return [steps for model in composites(fit) if (steps := getattr(model, "steps", None))]


def _share_a_cure(fit: Analysis) -> bool:
    """Say whether competing causes share a cure fraction, through which they are dependent."""
    kinds = [model.kind for model in composites(fit)]
    return "competing" in kinds and "cured" in kinds[: kinds.index("competing")]


def _shows_components(fit: Analysis) -> bool:
    """Say whether the data show each cause or part apart from the others."""
    return fit.model.cells.causes is not None and not _share_a_cure(fit)


def _possible_causes(fit: Analysis) -> tuple[Array, Array]:
    """Return which causes each row may have failed from, and the rows that have several."""
    masks, sample = np.asarray(fit.model.cells.causes)[:, None], fit.sample
    possible = (masks == 0) | (masks >> np.arange(len(fit.model.structure.components)) & 1 > 0)
    failed = (np.minimum(sample.upper, sample.cutoff) < np.inf) & (sample.count > 0)
    return possible, np.flatnonzero(failed & (possible.sum(axis=1) > 1))


def cause_shares(fit: Analysis) -> Array | None:
    """Return each cause's share of each row's failures: in a masked row, as the fit expects."""
    cells, sample = fit.model.cells, fit.sample
    if cells.causes is None:
        return None
    possible, masked = _possible_causes(fit)
    shares = 1.0 * possible
    if len(masked):
        law = cells.law(typical(fit), None if cells.index is None else cells.index[masked])
        lower = np.log(np.maximum(sample.lower, sample.entry)[masked]).clip(LOG_TIME_ZERO)
        upper = np.log(np.minimum(sample.upper, sample.cutoff)[masked])
        logs = []
        for cause in range(possible.shape[1]):
            own = law.flagged("possible", [cause])
            logs.append(own.evaluate("log_hazard_at", upper)[0])
            if (lower < upper).any():
                logs[-1] = np.where(
                    lower < upper, own.evaluate("log_share", lower, upper)[0], logs[-1]
                )
        shares[masked] = softmax(np.where(possible[masked], np.nan_to_num(logs).T, -np.inf), 1)
    return shares


def row_conditions(fit: Analysis) -> dict[str, Array]:
    """Return each column's value in each row of the sample.

    In a user's own model, the first row with the same distribution stands for each row.
    """
    cells = fit.model.cells
    if not (is_own(fit) and cells.conditions):
        return {name: values[cells.index] for name, values in cells.conditions.items()}
    # Rows that agree in two draws, to within rounding, agree in all.
    values = np.concatenate(fit.problem.laws(some_draws(fit, 2)).values).round(7)
    _, first, which = np.unique(values, axis=1, return_index=True, return_inverse=True)
    return dict.fromkeys(cells.conditions, 1.0 * first[which.ravel()])


def rows_at(fit: Analysis, conditions: dict[str, float]) -> Array:
    """Return the rows that were under some conditions throughout."""
    values, inside = row_conditions(fit), fit.sample.count > 0
    for name, value in conditions.items():
        value = values[name][int(value)] if is_own(fit) else value
        inside = inside & (values.get(name, np.nan) == value)
    return np.flatnonzero(inside)


def levels_among(fit: Analysis, names: list[str], rows: Array) -> list[dict[str, float]]:
    """Return the distinct values of some columns among some rows; at most one too many to draw."""
    if not names:
        return [{}] * bool(len(rows))
    values = row_conditions(fit)
    distinct = np.unique(np.transpose([values[name][rows] for name in names]), axis=0)
    return [dict(zip(names, x.tolist())) for x in islice(distinct, MOST_CURVES + 1)]


def level_name(fit: Analysis, conditions: dict[str, float]) -> str:
    structure = fit.model.structure
    if conditions and is_own(fit):
        return _name_of_rows(fit, int(*conditions.values()))
    if conditions.keys() == {PROFILE} and len(structure.columns[PROFILE].levels or ()) == 1:
        return "the steps as run"
    ordered = ((name, conditions[name]) for name in structure.columns if name in conditions)
    return structure.describe(Setting(tuple(ordered)))


def _name_of_rows(fit: Analysis, row: int) -> str:
    """Name the rows that have one row's distribution, by a column that divides the rows alike."""
    (kinds,), table = row_conditions(fit).values(), fit.sample.columns
    for name, values in table.items():
        if values.nunique() == len(set(kinds)) == len(set(zip(kinds, values))):
            return f"{name}={Column.as_label(values[row])}"
    return f"row {row} and its like"


def population_at(fit: Analysis, conditions: dict[str, float], is_use: bool = False) -> Population:
    """Return the population at some conditions, beside those of the fit's own setting."""
    view = fit.at(Setting(tuple(conditions.items())))
    name = level_name(fit, conditions) + " (use)" * is_use
    return Population(name, view, rows_at(fit, dict(view.setting.conditions)), is_use)


def _levels(fit: Analysis) -> tuple[list[dict[str, float]], list[dict[str, float]]]:
    """Return the values of the open columns that were tested, and those that the fit answers at.

    A batch that is not named is a new one, so batches make no levels.
    """
    columns, given = fit.model.structure.columns, dict(fit.setting.conditions)
    roles = {columns[name].role for name in given}
    left = [x for x in columns.values() if x.name not in given and x.role != "batch"]
    rows = rows_at(fit, given)
    tested = levels_among(fit, [x.name for x in left if x.role != "stress"], rows)
    steady = [x for x in left if x.role not in ("profile", *["stress"] * ("profile" in roles))]
    stated = {x.name: x.reference for x in steady if x.is_stated}
    rest = [x for x in steady if not x.is_stated]
    if (tested and not stated) or any(x.role == "stress" for x in rest):
        return tested, []
    among = rows if len(rows) else rows_at(fit, {})
    return tested, [stated | x for x in levels_among(fit, [x.name for x in rest], among)]


def no_populations(fit: Analysis) -> str:
    """Say why the fit has no few curves to draw, or return ""."""
    if any(0 < len(levels) <= MOST_CURVES for levels in _levels(fit)):
        return ""
    given = dict(fit.setting.conditions)
    left = [
        x
        for x in fit.model.structure.columns.values()
        if not (x.name in given or x.is_stated or x.role in ("batch", "profile"))
    ]
    values = (repr(x.text_of(x.reference)) if x.levels else f"{x.reference:g}" for x in left)
    example = ", ".join(f"{x.name}={value}" for x, value in zip(left, values))
    return (
        f"its lifetimes depend on {' and '.join(x.name for x in left)}, and it would take more "
        f"than {MOST_CURVES} curves to show them. Say where, as in fit.at({example})"
    )


def populations(fit: Analysis) -> list[Population]:
    """Return the use condition, where a reference states one, and each level that was tested."""
    tested, wanted = (x if len(x) <= MOST_CURVES else [] for x in _levels(fit))
    if not tested and not wanted:
        raise DataError(f"This fit cannot be drawn as a whole: {no_populations(fit)}.")
    found = [population_at(fit, x, is_use=bool(tested)) for x in wanted]
    others = [x for x in tested if x not in wanted]
    places = _places(fit, others, wanted)
    found += [replace(population_at(fit, x), place=place) for x, place in zip(others, places)]
    if len(found) == 1:
        return [replace(found[0], is_focus=False, place=None)]
    if len(found) <= _MOST_FULL_NAMES or len((tested or wanted)[0]) < 2:
        return found
    # Many levels of several columns go by their values alone, to keep the legend short.
    columns = ", ".join(
        name for name in fit.model.structure.columns if name in (tested or wanted)[0]
    )
    return [
        replace(x, name=re.sub(r"[^,=]+=", " ", x.name).strip(), columns=columns) for x in found
    ]


def _places(
    fit: Analysis, levels: list[dict[str, float]], uses: list[dict[str, float]]
) -> list[int | None]:
    """Number some levels as the whole sample would, if each can have a colour to itself."""
    whole = levels_among(fit, list(levels[0]), rows_at(fit, {})) if levels else []
    if len(whole) > MOST_CURVES or len(uses) > 1:
        return [None] * len(levels)
    return list(map([x for x in whole if x not in uses].index, levels))


def with_components(found: list[Population]) -> list[Population]:
    """Add each cause or part alone. Among several levels they replace the whole, if they fit."""
    fit = found[0].fit
    labels = fit.model.structure.components
    if not labels or fit.setting.component is not None or len(found) * len(labels) > MOST_CURVES:
        return found
    noun = "part " * (fit.model.family.is_mixture and labels[0].isdigit())
    noun = "cause " if labels[0].isdigit() and not noun else noun
    alone = [
        Population(
            ", ".join(filter(None, (noun + label, x.name))),
            x.fit.at(Setting(component=place)),
            x.rows,
        )
        for place, label in enumerate(labels)
        for x in found
    ]
    if len(found) > 1:
        return alone if _shows_components(fit) else found
    whole = "all units" if fit.model.family.is_mixture else "all causes"
    name = ", ".join(filter(None, (whole, found[0].name)))
    return [replace(found[0], name=name, is_focus=True), *alone]


def with_bands(found: list[Population]) -> list[bool]:
    """Say which populations get a band: a few at most, since more would hide each other."""
    focus = [x.is_focus for x in found]
    chosen = focus if any(focus) else [True] * len(found)
    return chosen if sum(chosen) <= _MOST_BANDS else [False] * len(found)


def caveats(found: list[Population], with_data: bool = True) -> list[str]:
    """Return what a reader must know about the curves of some populations, and about their data."""
    fit, notes = found[0].fit, []
    structure = fit.model.structure
    if columns := found[-1].columns:
        notes.append(f"The legend gives {columns}.")
    if has_new_batch(fit):
        batches = " and ".join(dict.fromkeys(x.column for x in structure.random))
        notes.append(f"The curves are for a unit of a new {batches}, not of a known one.")
    alone = any(x.fit.setting.component is not None for x in found)
    if alone and "competing" in structure.kinds:
        notes.append(
            "A cause's curve is that of the cause acting alone, which assumes that the causes are "
            "independent. The data cannot test that."
        )
    if alone and _share_a_cure(fit):
        notes.append(
            "The same units are immune to every cause, so the causes' hazards do not add up to "
            "the whole, and the data show no cause alone."
        )
    if not with_data:
        return notes
    if not any(len(x.rows) for x in found):
        return [*notes, "No unit was tested throughout at these conditions, so no data are drawn."]
    if has_new_batch(fit):
        notes.append("The data beside each curve are those of all the batches at its conditions.")
    if alone and fit.model.cells.causes is None:
        notes.append(
            "The data cannot be split among the parts or causes, whose lines have no marks."
        )
    elif alone and structure.family.is_mixture:
        notes.append("A part's data are its failures' incidence, over its fitted share.")
    notes += masking(found) if alone else []
    if any(x.by_cause.origin or x.by_cause.horizon < np.inf for x in found if len(x.rows)):
        notes.append(
            "The data are truncated, so their estimate takes from the fit the share of failures at "
            "ages that were not watched."
        )
    return notes


def masking(found: list[Population]) -> list[str]:
    """Return a sentence on the masked failures among some populations, if there are any."""
    fit = found[0].fit
    if fit.model.cells.causes is None:
        return []
    rows = np.intersect1d(_possible_causes(fit)[1], np.concatenate([x.rows for x in found]))
    if not len(rows):
        return []
    count = counted(fit.sample.count[rows].sum(), "masked failure")
    return [f"The data's estimate shares {count} among the causes as the fit expects."]
