"""How a sample reads in a terminal and in a notebook."""

from collections.abc import Container
from html import escape
from typing import Any, Protocol

import numpy as np

_SHOWN_AT_EACH_END = 6
# A scheme longer than this is shown by about this many characters at each end.
_LONGEST_SCHEME, _SCHEME_ENDS = 400, 150


class Displayable(Protocol):
    """The attributes of a `Sample` that its displays read."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    n_units: int
    n_failures: int
    scheme: Any
    unit: str | None
    _notes: tuple[str, ...]
    _warnings: tuple[str, ...]
    _columns: Any


def counted(number: float, noun: str) -> str:
    """Write "1 unit" or "2,000 units"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def abridged(scheme: object) -> str:
    """Write a scheme without the middle of a very long list of removals."""
    text = repr(scheme)
    if len(text) <= _LONGEST_SCHEME:
        return text
    start, end = text[:_SCHEME_ENDS].rpartition(", ")[0], text[-_SCHEME_ENDS:].partition(", ")[2]
    return f"{start}, ..., {end}"


def headline(sample: Displayable) -> str:
    """Say how many units there are, and what became of them."""
    inexact = (sample.lower < sample.upper) & (sample.upper < np.inf)
    kinds = {
        "left-censored": sample.count[inexact & (sample.lower == 0)].sum(),
        "interval-censored": sample.count[inexact & (sample.lower > 0)].sum(),
    }
    text = f"Sample of {counted(sample.n_units, 'unit')}: {counted(sample.n_failures, 'failure')}"
    if inexact_kinds := [f"{int(n):,} {kind}" for kind, n in kinds.items() if n]:
        text += f" ({', '.join(inexact_kinds)})"
    text += f", {sample.n_units - sample.n_failures:,} right-censored"
    if late := sample.count[sample.entry > 0].sum():
        text += f"; {int(late):,} entered late"
    if truncated := sample.count[sample.cutoff < np.inf].sum():
        text += f"; {int(truncated):,} right-truncated"
    return text


def as_text(sample: Displayable) -> str:
    """Return the display for a terminal."""
    table = _table(sample)
    widths = [max(map(len, column)) for column in zip(*table)]
    rows = ["  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in table]
    return "\n".join([headline(sample), *_sentences(sample), *rows])


def as_html(sample: Displayable, columns: Container[str | None] = ()) -> str:
    """Return the display for a notebook. Its table has the other `columns` that are named."""
    header, *rows = _table(sample, columns)
    lines = [f"<strong>{escape(headline(sample))}</strong>", *map(escape, _sentences(sample))]

    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    # The classes stop MathJax from reading a dollar sign in a user's text as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>'
        f"<table><thead>{row(header, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table></div>"
    )


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def _sentences(sample: Displayable) -> list[str]:
    lines = [] if sample.scheme is None else [f"Scheme: {abridged(sample.scheme)}"]
    lines += sample._notes
    names = () if sample._columns is None else sample._columns
    if others := [str(name) for name in names if name not in _scheme_columns(sample)]:
        lines.append(f"Other columns: {', '.join(others)}")
    lines += [f"Warning: {sentence}" for sentence in sample._warnings]
    return [printable(line) for line in lines]


def _scheme_columns(sample: Displayable) -> list[str]:
    """Return the names of the columns that hold the labels of `Arms` or `Joint`."""
    if sample.scheme is None or sample._columns is None:
        return []
    return [name for name in sample.scheme._conditions() if name in sample._columns]


def _entry(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.7g}"
    return "" if value is None else printable(value)


def _table(sample: Displayable, columns: Container[str | None] = ()) -> list[list[str]]:
    named = [x for x in (() if sample._columns is None else sample._columns) if str(x) in columns]
    labels = {name: np.asarray(sample._columns[name]) for name in _scheme_columns(sample) + named}
    limits = {}
    if sample.entry.any():
        limits["entry"] = sample.entry
    if sample.cutoff.min() < np.inf:
        limits["cutoff"] = sample.cutoff

    def row(i: int) -> list[str]:
        lower, upper = sample.lower[i], sample.upper[i]
        exact_or_open = lower == upper or upper == np.inf
        time = f"{lower:.7g}" if exact_or_open else f"({lower:.7g}, {upper:.7g}]"
        cells = [time, "censored" if upper == np.inf else "failed", f"{int(sample.count[i]):,}"]
        cells += [f"{ages[i]:.7g}" for ages in limits.values()]
        return cells + [_entry(values[i]) for values in labels.values()]

    time = f"time ({printable(sample.unit)})" if sample.unit else "time"
    header = [time, "state", "units", *limits, *map(printable, labels)]
    n, end = len(sample.count), _SHOWN_AT_EACH_END
    if n <= 2 * end + 2:
        return [header, *map(row, range(n))]
    gap = ["..."] * len(header)
    return [header, *map(row, range(end)), gap, *map(row, range(n - end, n))]
