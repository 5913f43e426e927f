"""A fit's plots on figures of their own, for files and reports."""

from typing import Any

from matplotlib.figure import Figure

from ..inference.analysis import Analysis
from .plots import plot


def fit_figure(fit: Analysis, kind: str | None, quantities: Any, prob: float) -> Figure:
    """Draw on a figure that pyplot does not know, so that a notebook does not show it."""
    figure = Figure(layout="constrained")
    plot(fit, kind or "probability", figure.subplots(), prob=prob)
    return figure
