"""A fit as text for a terminal, and as HTML for a notebook."""

from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any

from censoring_ops.display import headline, printable

from ..inference.analysis import Analysis

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_FORMATS = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f", "mcse": ".2g", "error": ".0e"}


@dataclass(frozen=True)
class Overview:
    """What any display of a fit shows. All of it is plain text."""

    title: str
    facts: dict[str, str]
    table: "pd.DataFrame"
    warnings: list[str]
    notes: list[str]


def number(value: Any, column: str = "") -> str:
    """Return a figure as a table shows it."""
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    whole = 1e4 <= abs(value) < 1e7
    return format(value, _FORMATS.get(column, ".0f" if whole else "#.4g")).rstrip(".")


def overview(fit: Analysis, quantities: Any = (), prob: float = 0.95) -> Overview:
    """Summarise a fit. Doubts join its warnings, and are shown here instead of being raised."""
    table, diagnostics = fit.summary(quantities, prob)
    fit.record(diagnostics)
    run = fit.result.facts() | ({} if fit.seed is None else {"seed": str(fit.seed)})
    stated, kinds = fit.result.problem.model.priors, fit.result.kinds
    priors = (
        f"{name} ~ {text}{'' if name in stated else ' (default)'}"
        for name, text in fit.priors.items()
    )
    facts = {
        "data": headline(fit.sample),
        "priors": "; ".join(priors),
        "fixed": ", ".join(f"{name} = {value:g}" for name, value in fit.model.fixed.items()),
        "run": ", ".join(
            f"{label} {f'{x:.3f}' if isinstance(x, float) else number(x)}"
            for label, x in run.items()
        ),
        "intervals": f"{100 * prob:g}% {kinds[0].replace('hdi', 'HDI')}" if kinds else "",
    }
    facts = {label: text for label, text in facts.items() if text}
    title = f"{fit.family} by {fit.method.title}"
    return Overview(
        title, facts, table, list(fit.warnings), fit.result.notes(fit.quantities(quantities))
    )


def formatted(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return a table with each figure as text."""
    shown = table.apply(lambda column: column.map(lambda x: number(x, str(column.name))))
    return shown.rename_axis([None] * table.index.nlevels)


def as_text(fit: Analysis, shown: Overview | None = None) -> str:
    shown = shown or overview(fit)
    facts = (
        fill(printable(text), _WIDTH, initial_indent=f"{label:<11}", subsequent_indent=" " * 11)
        for label, text in shown.facts.items()
    )
    table = formatted(shown.table).rename(index=printable).to_string()
    warnings = (fill(f"Warning: {printable(sentence)}", _WIDTH) for sentence in shown.warnings)
    return "\n\n".join(
        [
            "\n".join([printable(shown.title), *facts]),
            table,
            *map(printable, shown.notes),
            *warnings,
        ]
    )


def as_html(fit: Analysis) -> str:
    shown = overview(fit)
    facts = "".join(f"<br><i>{label}:</i> {escape(text)}" for label, text in shown.facts.items())
    style = "border-left: 4px solid #d55e00; padding-left: 0.6em"
    warnings = "".join(
        f'<p style="{style}"><b>Warning:</b> {escape(w)}</p>' for w in shown.warnings
    )
    table = formatted(shown.table).to_html(border=0)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in shown.notes)
    return f"<div><p><b>{escape(shown.title)}</b>{facts}</p>{table}{notes}{warnings}</div>"
