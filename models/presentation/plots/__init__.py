"""The plots of a fit. Each kind is a function of the fit, the axes and its own options."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample

from ...arguments import checked_prob
from ...checks.attempts import is_own
from ...families.catalogue import plain
from ...inference.analysis import Analysis
from .canvas import make_room
from .check_plots import cross_check, no_replays, predictive
from .curves import hazard, reliability
from .forest import forest, no_coefficients
from .incidence import incidence, no_incidence
from .life_stress import life_stress, no_stress
from .parameter_plots import no_pairs, pairs, posterior, trace, unsuited_method
from .populations import no_populations
from .probability_paper import probability
from .residual_plot import no_residuals, residuals


@dataclass(frozen=True)
class PlotKind:
    """A kind of plot.

    Attributes
    ----------
    caption
        How to read it, in a sentence or two.
    obstacle
        Says why it does not suit a fit, or returns "".
    quantities_suffice
        Whether it can be drawn for any fit, once it is given quantities.
    """

    draw: Callable[..., Any]
    caption: str
    obstacle: Callable[[Analysis], str] = lambda fit: ""
    quantities_suffice: bool = False

    @property
    def options(self) -> list[str]:
        return [*list(inspect.signature(self.draw).parameters)[2:], "unit"]


def _no_other_method(fit: Analysis) -> str:
    return "no other method can fit your own PyMC model" if is_own(fit) else ""


#: The kinds, the most telling first.
KINDS = {
    "probability": PlotKind(
        probability, "Any failures are marked, and should follow their line.", no_populations
    ),
    "life-stress": PlotKind(
        life_stress,
        "The lines are percentiles of life. The failures should scatter about them alike at every "
        "stress.",
        no_stress,
    ),
    "incidence": PlotKind(
        incidence,
        "The share of the units that has failed from each cause, beside an estimate that assumes "
        "no family.",
        no_incidence,
    ),
    "reliability": PlotKind(
        reliability,
        "The share that survives, beside an estimate that assumes no family.",
        no_populations,
    ),
    "hazard": PlotKind(
        hazard, "The rate of failure among the units that are still working.", no_populations
    ),
    "residuals": PlotKind(
        residuals,
        "Each unit's life, measured by its own fitted cumulative hazard. The marks should follow "
        "the line, and show no trend with the conditions.",
        no_residuals,
    ),
    "forest": PlotKind(
        forest,
        "Each coefficient with its interval. One that holds 0 leaves the effect's sign in doubt.",
        no_coefficients,
        quantities_suffice=True,
    ),
    "predictive": PlotKind(
        predictive,
        "The test, run again from the fit. What was observed should look like a replay.",
        no_replays,
    ),
    "posterior": PlotKind(
        posterior,
        "The uncertainty of each quantity, with its interval shaded.",
        partial(unsuited_method, "posterior"),
    ),
    "trace": PlotKind(
        trace,
        "The path of each quantity. A sampler's chains should overlap, with no trend.",
        partial(unsuited_method, "trace"),
    ),
    "pairs": PlotKind(
        pairs, "How the quantities vary together.", no_pairs, quantities_suffice=True
    ),
    "cross-check": PlotKind(
        cross_check, "The methods whose marks lie in the band agree.", _no_other_method
    ),
}
#: The kinds that take prob=None, and then draw no band.
_WITH_BANDS = ("probability", "life-stress", "incidence", "reliability", "hazard")
_BY_PLAIN_NAME = {plain(name): name for name in KINDS}


def find_kind(name: Any) -> str:
    """Return the key in `KINDS` that a user's text stands for."""
    if not isinstance(name, str) or plain(name) not in _BY_PLAIN_NAME:
        raise DataError(f"{name!r} is not a kind of plot. The kinds are {', '.join(KINDS)}.")
    return _BY_PLAIN_NAME[plain(name)]


@np.errstate(all="ignore")
def kinds_for(fit: Analysis) -> list[str]:
    """Return the kinds of plot that suit a fit or a view, the most telling first."""
    return [name for name, kind in KINDS.items() if not kind.obstacle(fit)]


@np.errstate(all="ignore")
def plot(fit: Analysis, kind: str, ax: Any = None, **options: Any) -> Any:
    """Draw one of the `KINDS`; return its axes, or an array of them if it has several panels."""
    chosen = KINDS[kind := find_kind(kind)]
    if unknown := options.keys() - chosen.options:
        raise DataError(
            f"The {kind} plot has no option {min(unknown)!r}. Its options are: "
            f"{', '.join(chosen.options)}."
        )
    is_chosen = chosen.quantities_suffice and fit.model.quantities(
        options.get("quantities"), fit.setting
    )
    if not is_chosen and (why := chosen.obstacle(fit)):
        raise DataError(
            f"This fit has no {kind} plot, since {why}. The kinds that suit it are "
            f"{', '.join(kinds_for(fit))}."
        )
    if "prob" in options and not (options["prob"] is None and kind in _WITH_BANDS):
        options["prob"] = checked_prob(options["prob"])
    if (unit := options.pop("unit", None)) is not None:
        fit = _InUnit(**{x.name: getattr(fit, x.name) for x in fields(Analysis)}, unit=str(unit))
    with _no_figure_left_by_an_error():
        drawn = chosen.draw(fit, ax, **options)
    make_room(np.ravel(drawn)[0])
    return drawn


@dataclass(frozen=True, eq=False)
class _InUnit(Analysis):
    """An analysis whose times are labelled with a unit of the user's."""

    unit: str = ""

    @property
    def sample(self) -> Sample:
        return self.problem.design._replace(unit=self.unit)


@contextmanager
def _no_figure_left_by_an_error() -> Iterator[None]:
    def figures() -> set[int]:
        pyplot = sys.modules.get("matplotlib.pyplot")
        return set(pyplot.get_fignums()) if pyplot else set()

    before = figures()
    try:
        yield
    except Exception:
        for number in figures() - before:
            sys.modules["matplotlib.pyplot"].close(number)
        raise
