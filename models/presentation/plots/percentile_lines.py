"""A percentile of life along a stress."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...families.columns import Column
from ...families.parameters import Parameters
from ...families.structure import Effect, Setting
from ...inference.analysis import Analysis
from ...quantities import Quantity
from .bands import Curve, curve, has_new_batch
from .tested_levels import composites

Array = np.ndarray


def at_stress(fit: Analysis, column: Column, value: float) -> Analysis:
    """Return the view of a fit at one value of a stress."""
    return fit.at(Setting(((column.name, float(value)),)))


def percentile_line(
    fit: Analysis, column: Column, percent: float, stresses: Array, prob: float | None
) -> Curve:
    """Return a percentile at each stress, with a band if any of it is finite."""
    quantities = [at_stress(fit, column, x).quantity(f"B{percent!r}") for x in stresses]
    # A new batch's percentile is the root of an integral at each draw, so it is found only once.
    if has_new_batch(fit) and (effect := _stretch_by(fit, column)):
        quantities = _from_the_first(quantities, effect)
    line = curve(fit, quantities, stresses, prob)
    return line if (line.ends < 1e299).any() else replace(line, band=None)


def _stretch_by(fit: Analysis, column: Column) -> Effect | None:
    """Return the effect on log life, if all that the stress does is to stretch every lifetime."""
    structure, inner = fit.model.structure, composites(fit)[1:]
    if "steps" in structure.kinds or any(hasattr(model, "formulas") for model in inner):
        return None
    effects = [x for part in structure.parts for x in part.effects if column.name in x.columns]
    return effects[0] if {x.target for x in effects} == {"life"} else None


def _from_the_first(percentiles: list[Quantity], effect: Effect) -> list[Quantity]:
    """Return the same percentiles, each worked out by stretching the first."""

    def log_stretch(q: Quantity, draws: Parameters) -> Array:
        conditions = draws.structure.complete(q.setting)
        return draws.evaluate(effect.at({name: np.array([x]) for name, x in conditions.items()}))

    @cache
    def unstretched(draws: Parameters) -> Array:
        return percentiles[0].core(draws) - log_stretch(percentiles[0], draws)

    def stretched(q: Quantity) -> Quantity:
        return replace(q, core=lambda draws: unstretched(draws) + log_stretch(q, draws))

    return [stretched(q) for q in percentiles]
