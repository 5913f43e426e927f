"""A fit as text for a terminal, and as HTML for a notebook."""

from collections.abc import Callable
from html import escape
from textwrap import fill, wrap
from typing import TYPE_CHECKING, Any

from censoring_ops import Sample
from censoring_ops.display import headline, printable

from ..inference.analysis import Analysis
from .overview import Overview, overview

if TYPE_CHECKING:
    import pandas as pd

#: The width of a terminal's text, and the least that the column of meanings needs of it.
WIDTH, _NARROWEST = 88, 18
_LABEL_WIDTH, _GAP = 11, "  "
_FORMATS = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f", "mcse": ".2g", "error": ".0e"}
_MARK = "*"
MARK_NOTE = f"{_MARK} A far tail sets this mean, or it does not exist. Go by the median."


def number(value: Any, column: str = "") -> str:
    """Return a figure as a table shows it."""
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    # From here, four digits would need a power of ten.
    whole = 9999.5 <= abs(value) < 1e7
    return format(value, _FORMATS.get(column, ".0f" if whole else "#.4g")).rstrip(".")


def formatted(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return a table with each figure as text."""
    shown = table.apply(lambda column: column.map(lambda x: number(x, str(column.name))))
    return shown.rename_axis([None] * table.index.nlevels)


def figures(shown: Overview) -> dict[str, list[str]]:
    """Return the displayed columns by heading: the estimate, its interval, and then the rest."""
    table = shown.table
    ends = ["lower", "upper"] if shown.side == "two" else [shown.side]
    last = ["mean"] if "median" in table else ["mean", "sd", "se"]
    columns = {}
    for name in (name for name in ("estimate", "median", *ends, *last) if name in table):
        cells = ["-" if x != x else number(x) for x in table[name].tolist()]
        if name == "mean" and shown.unsteady_means:
            marks = (_MARK if row in shown.unsteady_means else " " for row in table.index)
            cells = [cell + mark for cell, mark in zip(cells, marks)]
            name += " "
        columns[f"{100 * shown.prob:g}% {name}" if name in ends else name] = cells
    return columns


def _footnotes(shown: Overview) -> list[str]:
    """Return what stands under the table."""
    return [MARK_NOTE] * bool(shown.unsteady_means) + shown.notes


def model_line(fit: Analysis) -> str:
    return f"{fit.family} by {fit.method.title}"


def data_line(sample: Sample) -> str:
    return headline(sample) + (f"; times in {sample.unit}" if sample.unit else "")


def heading(fit: Analysis) -> str:
    """Return the first lines of a terminal's display: the model, and then the data."""
    return "\n".join(paragraph(x, rest="  ") for x in (model_line(fit), data_line(fit.sample)))


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Wrap a text for a terminal, after the indents `first` and `rest`."""
    return fill(
        printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def labelled(facts: dict[str, str]) -> str:
    """Set out facts under one another, each after its label."""
    return "\n".join(
        paragraph(text, label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH)
        for label, text in facts.items()
    )


def as_text(fit: Analysis, shown: Overview | None = None, spell: Callable[[str], str] = str) -> str:
    """Return the display for a terminal. `spell` may reword the advice in each sentence."""
    shown = shown or overview(fit)
    facts = {label: spell(text) for label, text in shown.facts.items()}
    blocks = [
        heading(fit),
        "\n".join(_table_lines(shown)),
        "\n".join(paragraph(spell(note), rest="  ") for note in _footnotes(shown)),
        labelled(facts),
        *(paragraph(f"Warning: {spell(sentence)}") for sentence in shown.warnings),
    ]
    return "\n\n".join(filter(None, blocks))


def _table_lines(shown: Overview) -> list[str]:
    """Where space is short the headings take two lines, and then the meanings run on over several.

    A name that would leave the meanings no room takes a line of its own.
    """
    columns, names = figures(shown), [printable(name) for name in shown.table.index]
    meanings = [printable(shown.meanings[name]) for name in shown.table.index]
    rows = _aligned([[title, *cells] for title, cells in columns.items()])
    if max(map(len, names)) + len(rows[0] + _GAP) + max(map(len, meanings)) > WIDTH:
        titles = (title.split(" ", 1) if "%" in title else ["", title] for title in columns)
        rows = _aligned([[*title, *cells] for title, cells in zip(titles, columns.values())])
    most = WIDTH - len(rows[0] + _GAP) - _NARROWEST
    name_width = max((len(name) for name in names if len(name) <= most), default=0)
    start = name_width + len(rows[0] + _GAP)
    lines = [(" " * name_width + row).rstrip() for row in rows[: -len(names)] if row.strip()]
    for place, (name, row, words) in enumerate(zip(names, rows[-len(names) :], meanings)):
        if len(name) > name_width:
            lines += wrap(name, WIDTH)
            name = ""
        words = "" if words in meanings[:place] else words
        first, *rest = wrap(words, max(WIDTH - start, 1), break_on_hyphens=False) or [""]
        lines.append(f"{name:<{name_width}}{row}{_GAP}{first}".rstrip())
        lines += [" " * start + line for line in rest]
    return lines


def _aligned(columns: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in columns]
    return ["".join(_GAP + x.rjust(w) for x, w in zip(row, widths)) for row in zip(*columns)]


def as_html(fit: Analysis) -> str:
    """Return the display for a notebook."""
    shown, left = overview(fit), 'style="text-align: left"'
    columns = figures(shown)
    head = "".join(f"<th>{escape(title)}</th>" for title in ("", *columns, ""))
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th>{''.join(f'<td>{x.strip()}</td>' for x in cells)}"
        f"<td {left}>{escape(shown.meanings[name])}</td></tr>"
        for name, *cells in zip(shown.table.index, *columns.values())
    )
    lines = [escape(note) for note in _footnotes(shown)]
    lines += [f"<i>{label}:</i> {escape(text)}" for label, text in shown.facts.items()]
    style = "border-left: 4px solid #d55e00; padding-left: 0.6em"
    warnings = "".join(
        f'<p style="{style}"><b>Warning:</b> {escape(sentence)}</p>' for sentence in shown.warnings
    )
    # The classes stop MathJax from reading a dollar sign in a user's text as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{escape(model_line(fit))}</b><br>{escape(data_line(fit.sample))}</p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"<p><small>{'<br>'.join(lines)}</small></p>{warnings}</div>"
    )
