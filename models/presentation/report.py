"""A fit as one self-contained web page: the answer, the verdict, and then the details."""

import base64
import datetime
import io
import platform
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from censoring_ops import DataError, Sample
from censoring_ops.display import as_html, printable

from ..diagnostics import EstimationError
from ..inference.analysis import Analysis
from ..losses import as_loss
from ..output_files import destination, write_whole
from ..storage import versions
from . import fit_display
from .answer import in_question, leading, main_causes, sentence
from .background import stated_priors
from .held import held_warnings
from .overview import Overview, overview
from .page_name import check_page_name
from .pictures import DPI, fit_figure, suitable_kinds
from .plots import KINDS
from .tables import footnoted
from .verdict import Finding, findings, verdict

_OPTIONS = ("prob", "kind", "side", "loss", "title", "unit", "checks")
#: The plots that answer an engineer's questions. The others diagnose, and are folded away.
_UNFOLDED = ("probability", "life-stress", "incidence", "reliability", "hazard")
#: A figure wider than this, in inches, takes the whole width of the page.
_HALF_PAGE = 7.5
#: The checks whose tables are drawn too, with the captions.
_ILLUSTRATED = {
    "Prior sensitivity": (
        "Each answer again, under weaker, stronger and shifted priors. In the table, centre_shift "
        "and end_shift are the furthest that these move the median and an end of the interval, in "
        "posterior standard deviations, and most_moved_by names the change that does it."
    ),
    "Cross-check": KINDS["cross-check"].caption,
}
_TIMELINE_INCHES = (5.6, 3.8)


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64; or none, and a caption that says why."""

    png: str
    caption: str
    is_wide: bool = False


@dataclass
class TableSetter:
    """The template's filter for tables, which leaves out each note that the page has `said`."""

    said: list[str] = field(default_factory=list)

    def __call__(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the headings, each row's names and figures, and the notes."""
        table = pd.DataFrame(table).rename(columns={"verdict": "note"})
        if "note" in table:
            table["note"] = [self._unsaid(note) for note in table.pop("note")]
        # A column for each prior alone would run off the page.
        cells, notes = footnoted(table[[name for name in table if not name.startswith("prior_")]])
        self.said += notes
        rows = list(zip(table.index.to_frame().to_numpy().tolist(), cells.to_numpy().tolist()))
        keys = [key or "" for key in table.index.names]
        return {"keys": keys, "columns": list(cells), "rows": rows, "notes": notes}

    def _unsaid(self, note: str) -> str:
        for text in self.said:
            note = "" if note in text else note.replace(text, "")
        return " ".join(note.split())


def report(fit: Analysis, path: str | Path, quantities: Any = (), **options: Any) -> Path:
    """Write the page, with any of the `_OPTIONS`."""
    if unknown := options.keys() - set(_OPTIONS):
        raise DataError(
            f"A report has no option {min(unknown)!r}. Its options are: {', '.join(_OPTIONS)}."
        )
    check_page_name(path)
    destination(path)
    return write_whole(path, compose(fit, quantities, **options)[0])


def compose(
    fit: Analysis,
    quantities: Any = (),
    *,
    prob: float = 0.95,
    kind: str | None = None,
    side: str = "two",
    loss: Any = None,
    title: str | None = None,
    unit: str | None = None,
    checks: bool | None = None,
    wording: Callable[[str], str] = str,
) -> tuple[bytes, dict[str, Finding]]:
    """Return the page and its findings. The warnings that it shows are not issued as well.

    `wording` may respell the advice in each sentence, as the command line does.
    """
    fit, loss = replace(fit, warnings=[]), None if loss is None else as_loss(loss)
    sample = fit.sample if unit is None else fit.sample._replace(unit=str(unit))
    structure = fit.model.structure
    with held_warnings():
        shown = overview(fit, quantities, prob, kind, side, loss, with_shares=True)
        found = findings(fit, shown, checks)
        pictures = _pictures(fit, shown, sample.unit)
        timeline = _picture(partial(_timeline, sample), "When each unit failed or left the test.")
        illustrated = {
            title: _picture(partial(_of_table, found[title].table, shown), caption)
            for title, caption in _ILLUSTRATED.items()
            if found[title].table is not None
        }
        summary = fit.summary(quantities, prob, kind, side).value
    main = [name for place, name in enumerate(pictures) if not place or name in _UNFOLDED]
    said = [text for finding in found.values() for text in finding.sentences]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"text": lambda x: printable(wording(x)), "cells": TableSetter(said)}
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=_title(sample) if title is None else title,
        byline=[sample._name] * (title is not None and bool(sample._name))
        + [datetime.date.today().isoformat()],
        data_line=fit_display.data_line(sample),
        model_line=fit_display.model_line(fit),
        answers=[sentence(fit, shown, name, sample.unit) for name in leading(shown)],
        main_causes=main_causes(fit, shown),
        verdict=verdict(found),
        findings=found,
        illustrated=illustrated,
        shown=shown,
        figures=fit_display.figures(shown),
        mark_note=fit_display.MARK_NOTE,
        summary=summary,
        run_notes=[x for x in fit.result.notes(fit.quantities(quantities)) if x not in shown.notes],
        main_pictures=[pictures[name] for name in main],
        other_pictures=[picture for name, picture in pictures.items() if name not in main],
        timeline=timeline,
        sample_html=as_html(
            sample._replace(notes=(), warnings=()), (*structure.columns, structure.cause)
        ),
        fit=fit,
        stated=stated_priors(fit),
        versions=versions() | {"python": platform.python_version()},
    )
    return page.encode(errors="backslashreplace"), found


def _title(sample: Sample) -> str:
    return f"Life data: {sample._name}" if sample._name else "Life data"


def _pictures(fit: Analysis, shown: Overview, unit: str | None) -> dict[str, Picture]:
    """Draw each plot that suits the fit, the most telling first."""
    options = (in_question(shown), shown.prob, shown.side, unit)
    return {
        kind: _picture(partial(fit_figure, fit, kind, *options), KINDS[kind].caption)
        for kind in suitable_kinds(fit)
        if kind != "cross-check"  # The check draws its own table.
    }


def _timeline(sample: Sample) -> Figure:
    figure = Figure(_TIMELINE_INCHES, layout="constrained")
    sample.plot(figure.subplots())
    return figure


def _of_table(table: Any, shown: Overview) -> Figure:
    """Draw a check's table for the answers that lead."""
    figure = Figure(layout="constrained")
    table.plot(quantities=leading(shown), ax=figure)
    return figure


def _picture(draw: Callable[[], Figure], caption: str) -> Picture:
    try:
        figure = draw()
    except (DataError, EstimationError) as refusal:
        return Picture("", f"A plot is left out. {refusal}")
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=DPI, metadata={"Software": None})
    return Picture(
        base64.b64encode(buffer.getvalue()).decode(), caption, figure.get_figwidth() > _HALF_PAGE
    )
