"""A fit as one self-contained web page."""

import base64
import io
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from censoring_ops import DataError
from censoring_ops.display import printable

from ..diagnostics import EstimationError
from ..inference.analysis import Analysis
from ..losses import as_loss
from ..output_files import destination, write_whole
from ..storage import versions
from .held import held_warnings
from .overview import overview
from .plots import kinds_for, plot
from .plots.check_plots import differences
from .tables import footnoted
from .verdict import findings, verdict

_INCHES, _DPI, _MOST_OF_A_KIND = (5.6, 3.8), 150, 12
_CAPTIONS = {
    "reliability": "The share that survives, beside an estimate that assumes no family.",
    "probability": "The marks should follow the line.",
    "hazard": "The rate of failure among the units that are still working.",
    "predictive": "The test, run again from the fit. What was observed should look like a replay.",
    "posterior": "The uncertainty of {}, with its interval shaded.",
    "trace": "The path of {}. A sampler's chains should overlap, with no trend.",
    "pairs": "How {} vary together.",
}


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64; or none, and a caption that says why."""

    png: str
    caption: str


def report(
    fit: Analysis,
    path: str | Path,
    quantities: Any = (),
    prob: float = 0.95,
    loss: Any = None,
    title: str | None = None,
    checks: bool | None = None,
    kind: str | None = None,
    side: str = "two",
    **unknown: Any,
) -> Path:
    """Write the page. It shows the warnings that come up, which are not issued as well."""
    if unknown:
        raise DataError(
            f"A report has no option {min(unknown)!r}. Its options are: prob, loss, title, checks."
        )
    destination(path)
    loss = None if loss is None else as_loss(loss)
    with held_warnings():
        shown = overview(fit, quantities, prob, kind, side, loss)
        found = findings(fit, quantities, loss, checks)
        timeline = _picture(fit.sample.plot, "When each unit failed or left the test.")
        pictures = list(_pictures(fit, quantities, prob))
        illustrated = {}
        if (table := found["Cross-check"].table) is not None:
            draw = partial(differences, fit, table=table)
            illustrated["Cross-check"] = _picture(draw, "Marks in the band agree.")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"text": printable, "cells": _cells}
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=f"Life test: {fit.family} by {fit.method.title}" if title is None else title,
        fit=fit,
        stated=fit.result.problem.model.priors,
        sample_html=fit.sample._repr_html_(),
        shown=shown,
        verdict=verdict(found),
        findings=found,
        timeline=timeline,
        illustrated=illustrated,
        pictures=pictures,
        options=fit.options,
        versions=versions() | {"python": platform.python_version()},
    )
    return write_whole(path, page.encode(errors="backslashreplace"))


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    """Return the headings, each row's names and figures, and the notes."""
    cells, notes = footnoted(table)
    names = table.index.to_frame().to_numpy().tolist()
    rows = list(zip(names, cells.to_numpy().tolist()))
    return {"keys": table.index.names, "columns": list(cells), "rows": rows, "notes": notes}


def _pictures(fit: Analysis, quantities: Any, prob: float) -> Iterator[Picture]:
    for kind in ("reliability", "probability", "hazard", "predictive"):
        yield _picture(partial(plot, fit, kind, prob=prob), _CAPTIONS[kind])
    parameters = fit.result.reported
    for kind, asked, size, options in (
        ("posterior", fit.quantities(quantities), 1, {"prob": prob}),
        ("trace", parameters, 1, {}),
        ("pairs", parameters, 2, {}),
    ):
        for some in islice(combinations(asked, size), _MOST_OF_A_KIND * (kind in kinds_for(fit))):
            caption = _CAPTIONS[kind].format(" and ".join(q.name for q in some))
            yield _picture(partial(plot, fit, kind, quantities=some, **options), caption)


def _picture(draw: Callable[[Any], Any], caption: str) -> Picture:
    """Draw on a figure that pyplot does not know, so that a notebook does not show it."""
    figure = Figure(_INCHES, layout="constrained")
    try:
        draw(figure.subplots())
    except (DataError, EstimationError) as refusal:
        return Picture("", f"A plot is left out. {refusal}")
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI, metadata={"Software": None})
    return Picture(base64.b64encode(buffer.getvalue()).decode(), caption)
