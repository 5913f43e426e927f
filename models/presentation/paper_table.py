"""A table laid out as journals print it, with its numbers as text, and as Markdown or HTML."""

import re
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from .labels import Label, joined

#: What stands before and after the first, second and later figures of a cell.
BRACKETS = (("", ""), ("(", ")"), ("[", "]"), ("{", "}"))
#: The same for the two ends of an interval.
INTERVAL_BRACKETS = (("(", ","), ("", ")"))

#: Numbers outside this range are written with a power of ten.
_SMALLEST, _LARGEST = 1e-4, 1e7
#: The most decimals that are added so that the smallest number of a block keeps two digits.
_EXTRA_DECIMALS = 2


class Number(NamedTuple):
    """One figure of a cell: its digits, whether it is bold, and whether it carries a dagger."""

    text: str
    bold: bool = False
    dagger: bool = False


#: What a `KeyEntry` explains, if it is not a word of the labels.
DAGGER, BOLD = "†", "bold figure"


class KeyEntry(NamedTuple):
    """A sentence of a table's key. If it explains a `mark`, only a table that has one shows it."""

    sentence: Label
    mark: str | None = None


@dataclass(frozen=True)
class PaperTable:
    """A table whose rows and columns both have several levels of labels.

    Attributes
    ----------
    row_headings
        The heading of each column of labels at the left.
    rows, columns
        The labels of each row and of each column, the outermost first. Rows with the same first
        label form a block.
    cells
        For each row and column, one number for each pair of `brackets`.
    key
        Short sentences that explain the brackets, the marks and the abbreviations.
    """

    row_headings: tuple[Label, ...]
    rows: list[tuple[Label, ...]]
    columns: list[tuple[Label, ...]]
    cells: list[list[tuple[Number, ...]]]
    brackets: tuple[tuple[str, str], ...]
    key: list[KeyEntry] = field(default_factory=list)
    caption: Label | None = None
    label: str | None = None

    @property
    def used_key(self) -> list[Label]:
        """The sentences of the key that concern these rows and columns."""
        numbers = [number for row in self.cells for cell in row for number in cell]
        marks = {None, *(label.text for row in self.rows for label in row[1:])}
        marks |= {word for column in self.columns for x in column for word in x.text.split()}
        marks |= {DAGGER for x in numbers if x.dagger} | {BOLD for x in numbers if x.bold}
        return [entry.sentence for entry in self.key if entry.mark in marks]


def with_common_decimals(values: np.ndarray, digits: int) -> np.ndarray:
    """Write numbers with the same decimals, so that a typical one has `digits` significant ones."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite[finite != 0])
    decimals, typical = 0, np.median(sizes) if len(sizes) else 1.0
    if (finite != np.round(finite)).any():
        decimals = max(0, digits - 1 - int(np.floor(np.log10(typical))))
        if finite.min() >= 0:  # A bias may be as near zero as it likes, but not an error's size.
            needed = 1 - int(np.floor(np.log10(sizes.min())))
            decimals = int(np.clip(needed, decimals, decimals + _EXTRA_DECIMALS))

    def written(value: float) -> str:
        if not np.isfinite(value):
            return "n/a" if np.isnan(value) else str(value)
        vanishes = finite.min() >= 0 and value < 10.0**-decimals
        if value and (abs(value) >= _LARGEST or typical < _SMALLEST or vanishes):
            return f"{value:.{digits - 1}e}"
        return f"{value:z.{0 if typical < _SMALLEST else decimals}f}"

    return np.vectorize(written, otypes=[object])(values)


def _cell(table: PaperTable, numbers: tuple[Number, ...], bold: str) -> str:
    """Write a cell on one line. `bold` is a template for the numbers that are."""
    return " ".join(
        f"{before}{bold.format(x.text) if x.bold else x.text}{after}{DAGGER * x.dagger}"
        for x, (before, after) in zip(numbers, table.brackets)
    )


def _markdown_text(label: Label) -> str:
    text = re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", escape(label.text, quote=False))
    return text.replace("$", "&#36;").replace("~", "&#126;")


def as_markdown(table: PaperTable) -> str:
    """Return the table as Markdown. That has one row of headings, so their levels are joined."""
    headings = [*table.row_headings, *(joined(column, " ") for column in table.columns)]
    lines = [
        list(map(_markdown_text, headings)),
        ["---"] * len(table.row_headings) + ["---:"] * len(table.columns),
    ]
    for labels, cells in zip(table.rows, table.cells):
        lines.append([*map(_markdown_text, labels), *(_cell(table, x, "**{}**") for x in cells)])
    parts = [
        _markdown_text(table.caption) if table.caption else "",
        "\n".join(f"| {' | '.join(line)} |" for line in lines),
        _markdown_text(joined(table.used_key, " ")),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_html(table: PaperTable) -> str:
    """Return the table as a piece of HTML, in which pandas merges repeated labels into groups."""

    def index(labels: list[tuple[Label, ...]]) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples([tuple(escape(x.text) for x in row) for row in labels])

    frame = pd.DataFrame(
        [[_cell(table, cell, "<b>{}</b>") for cell in row] for row in table.cells],
        index(table.rows).set_names([escape(heading.text) for heading in table.row_headings]),
        index(table.columns),
    )
    with pd.option_context("display.max_colwidth", None):
        body = frame.to_html(escape=False, border=0, justify="center")
    body = body.replace("<td>", '<td style="text-align: right; white-space: nowrap">')
    if table.caption:
        body = body.replace("<thead>", f"<caption>{escape(table.caption.text)}</caption><thead>", 1)
    anchor = f' id="{escape(table.label)}"' if table.label else ""
    key = escape(joined(table.used_key, " ").text)
    return f'<div class="tex2jax_ignore mathjax_ignore"{anchor}>\n{body}\n<p>{key}</p>\n</div>\n'
