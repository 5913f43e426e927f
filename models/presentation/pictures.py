"""A fit's plots on figures of their own, for files and reports."""

from dataclasses import replace
from math import inf
from typing import Any

from matplotlib.figure import Figure

from ..families.structure import Setting
from ..inference.analysis import Analysis
from ..quantities import Quantity
from .overview import age_of
from .plots import KINDS, find_kind, kinds_for, plot
from .plots.bands import point
from .plots.curves import horizon
from .plots.populations import no_populations, populations

DPI = 150
#: A reliability plot runs to this multiple of the greatest age that an answer is about.
_PAST_THE_ANSWERS = 1.2
#: These show the fit beside its data, so they draw every tested level even for a view.
_OF_THE_WHOLE = ("probability", "life-stress", "residuals", "predictive")
#: These mark, or draw, the quantities that were asked for. The others keep their own choice.
_OF_THE_ANSWERS = ("probability", "life-stress", "posterior")


def suitable_kinds(fit: Analysis) -> dict[str, Analysis]:
    """Return the kinds of plot that suit a fit, the most telling first, with what each draws."""
    whole = replace(fit, setting=Setting())
    found = dict.fromkeys(kinds_for(fit), fit)
    if fit.setting:
        found |= {kind: whole for kind in kinds_for(whole) if kind in _OF_THE_WHOLE}
    return {kind: found[kind] for kind in KINDS if kind in found}


def fit_figure(
    fit: Analysis,
    kind: str | None,
    answers: list[Quantity],
    prob: float,
    side: str = "two",
    unit: str | None = None,
) -> Figure:
    """Draw on a figure that pyplot does not know, so that a notebook does not show it.

    Without a `kind` it is the most telling one. A one-sided bound is an edge of the band.
    """
    suitable = suitable_kinds(fit)
    kind = next(iter(suitable)) if kind is None else find_kind(kind)
    options: dict[str, Any] = {"unit": unit, "prob": prob if side == "two" else 2 * prob - 1}
    if kind in _OF_THE_ANSWERS:
        options["quantities"] = fit.quantities(answers) if kind == "posterior" else answers
    if kind == "reliability":
        options["until"] = _reach(fit, answers)
    figure = Figure(layout="constrained")
    options = {name: x for name, x in options.items() if name in KINDS[kind].options}
    plot(suitable.get(kind, fit), kind, figure, **options)
    return figure


def _reach(fit: Analysis, answers: list[Quantity]) -> float | None:
    """Return a time a little past the answers, if they lie beyond where the curves would end."""
    ages = (age_of(q, point(fit, q)) for answer in answers for q in answer.parts)
    latest = _PAST_THE_ANSWERS * max((age for age in ages if age < inf), default=0)
    if no_populations(fit) or latest <= max(map(horizon, populations(fit))):
        return None
    return latest
