"""The populations that a fit describes, each with the part of the data that belongs to it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censoring_ops import DataError, Sample

from ...families.law import Law
from ...families.structure import Setting
from ...inference.analysis import Analysis
from ...inference.frequentist import nonparametric
from ...inference.frequentist.nonparametric import StepEstimate
from .bands import point, typical
from .cause_shares import cause_shares, shows_components
from .tested_levels import MOST_CURVES, level_name, levels_among, rows_at

Array = np.ndarray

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
        if not len(self.rows) or (cause is not None and not shows_components(self.fit)):
            return None
        steps = self.by_cause
        if cause is None:
            return replace(steps, name=steps.name.replace("Aalen-Johansen", "Kaplan-Meier"))
        if self.fit.model.family.is_mixture:
            left = np.maximum(1 - self.incidence(cause) / point(self.fit, "share"), 0)
            return steps.falling_to(left[1:], left[0], cause)
        return steps.alone(cause, point(self.fit, f"R({steps.origin!r})") if steps.origin else 1.0)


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
    follows_steps = any(columns[name].role == "profile" for name in given)
    left = [x for x in columns.values() if x.name not in given and x.role != "batch"]
    rows = rows_at(fit, given)
    tested = levels_among(fit, [x.name for x in left if x.role != "stress"], rows)
    # A profile of steps sets the stresses, so they are then no longer open.
    settled = ("profile", "stress") if follows_steps else ("profile",)
    steady = [x for x in left if x.role not in settled]
    stated = {x.name: x.reference for x in steady if x.is_stated}
    rest = [x for x in steady if not x.is_stated]
    if (tested and not stated) or any(x.role == "stress" for x in rest):
        return tested, []
    among = rows if len(rows) else rows_at(fit, {})
    return tested, [stated | x for x in levels_among(fit, [x.name for x in rest], among)]


def no_populations(fit: Analysis) -> str:
    """Say why the fit cannot be drawn as a few curves, or return ""."""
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
    noun = ""
    if labels[0].isdigit():  # A number alone would mean nothing in a legend.
        noun = "part " if fit.model.family.is_mixture else "cause "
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
        return alone if shows_components(fit) else found
    whole = "all units" if fit.model.family.is_mixture else "all causes"
    name = ", ".join(filter(None, (whole, found[0].name)))
    return [replace(found[0], name=name, is_focus=True), *alone]


def with_bands(found: list[Population]) -> list[bool]:
    """Say which populations get a band: a few at most, since more would hide each other."""
    focus = [x.is_focus for x in found]
    chosen = focus if any(focus) else [True] * len(found)
    return chosen if sum(chosen) <= _MOST_BANDS else [False] * len(found)
