"""The plots of a fit. Each kind is a function of the fit, the axes and its own options."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from censoring_ops import DataError

from ...arguments import checked_prob
from ...families.catalogue import plain
from ...inference.analysis import Analysis
from .check_plots import cross_check, predictive
from .curves import hazard, probability, reliability
from .parameter_plots import pairs, posterior, trace

KINDS: dict[str, Callable[..., Any]] = {
    "reliability": reliability,
    "hazard": hazard,
    "probability": probability,
    "posterior": posterior,
    "trace": trace,
    "pairs": pairs,
    "predictive": predictive,
    "cross-check": cross_check,
}
_BY_PLAIN_NAME = {plain(name): function for name, function in KINDS.items()}


def plot(fit: Analysis, kind: str, ax: Any = None, **options: Any) -> Any:
    """Draw one of the `KINDS`; return its axes, or an array of them if it has several panels."""
    if not isinstance(kind, str) or plain(kind) not in _BY_PLAIN_NAME:
        raise DataError(f"{kind!r} is not a kind of plot. The kinds are {', '.join(KINDS)}.")
    draw = _BY_PLAIN_NAME[plain(kind)]
    known = list(inspect.signature(draw).parameters)[2:]
    if unknown := options.keys() - known:
        raise DataError(
            f"The {kind} plot has no option {min(unknown)!r}. Its options are: {', '.join(known)}."
        )
    if "prob" in options:
        options["prob"] = checked_prob(options["prob"])
    with np.errstate(all="ignore"):
        return draw(fit, ax, **options)
