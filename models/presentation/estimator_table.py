"""Lay out any long table of figures by estimator, for a study and for one data set alike.

The long table has the columns `method`, `loss` and `interval`, and perhaps `priors`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from ..losses import Loss
from ..output_files import write_text
from ..studies.spec import NONE, checked_count, listed
from .labels import BLANK, Label, literal, with_mathematics
from .notation import ABBREVIATIONS, interval_label, loss_labels, method_label
from .paper_latex import as_latex
from .paper_table import (
    BRACKETS,
    INTERVAL_BRACKETS,
    KeyEntry,
    Number,
    PaperTable,
    as_html,
    as_markdown,
    with_common_decimals,
)

WRITERS: dict[str, Callable[[PaperTable], str]] = {
    "latex": as_latex,
    "markdown": as_markdown,
    "html": as_html,
}
#: A double has no more significant digits than this.
_MOST_DIGITS = 17
_PLACES = ("Entries", "In parentheses", "In square brackets", "In braces", "In further braces")


def checked_digits(digits: Any) -> int:
    return checked_count(digits, "digits", _MOST_DIGITS)


def chosen_quantities(table: pd.DataFrame, quantities: Any) -> pd.DataFrame:
    """Return the rows of the given quantities, in that order; all of them for None."""
    if quantities is None:
        return table
    known, names = table.quantity.unique().tolist(), listed(quantities)
    if not names or any(name not in known for name in names):
        raise DataError(f"Choose among the quantities {', '.join(known)}, not {quantities!r}.")
    return pd.concat([table[table.quantity == name] for name in dict.fromkeys(names)])


def by_estimator(table: pd.DataFrame, rows: list[str], figure: str, detail: str) -> pd.DataFrame:
    """Return one figure with a column for each (priors, method, `detail`), in the table's order.

    `detail` is "loss" or "interval".
    """
    levels = ["priors", "method", detail]
    table = table if "priors" in table else table.assign(priors=NONE)
    wide = table.drop_duplicates(rows + levels).pivot(index=rows, columns=levels, values=figure)
    index = pd.MultiIndex.from_product([table[name].unique() for name in rows], names=rows)
    columns = pd.MultiIndex.from_frame(table[levels].drop_duplicates())
    return wide.reindex(
        index=index if len(rows) > 1 else index.get_level_values(0), columns=columns
    )


def column_labels(columns: pd.Index, losses: Mapping[str, Loss | None]) -> list[tuple[Label, ...]]:
    """Return the headings of the columns that `by_estimator` gives."""
    labels = []
    for priors, method, detail in columns:
        if columns.names[-1] == "loss":
            below = loss_labels(losses[detail])
        else:
            below = interval_label(detail), BLANK
        labels.append(
            (BLANK if priors == NONE else with_mathematics(priors), method_label(method), *below)
        )
    used = [i for i, level in enumerate(zip(*labels)) if any(label.text for label in level)]
    return [tuple(column[i] for i in used) for column in labels]


def interval_among(figures: list[str]) -> int | None:
    """Return the place of "lower" and "upper", if they come first or second and so are paired."""
    return next((i for i in (0, 1) if figures[i : i + 2] == ["lower", "upper"]), None)


def as_cells(
    values: np.ndarray,
    blocks: Sequence[Any],
    digits: int,
    daggers: np.ndarray,
    interval: int | None,
) -> np.ndarray:
    """Write `values`, which are (rows, columns, figures), with common decimals in each block.

    Each figure has decimals of its own, except that the two ends at `interval` share theirs.
    """
    texts, figures = np.empty(values.shape, object), list[Any](range(values.shape[-1]))
    if interval is not None:
        figures[interval : interval + 2] = [slice(interval, interval + 2)]
    for block in dict.fromkeys(blocks):
        rows = np.array([other == block for other in blocks])
        for figure in figures:
            texts[rows, :, figure] = with_common_decimals(values[rows, :, figure], digits)
    cells = np.empty(values.shape, object)
    for place, text in np.ndenumerate(texts):
        last = place[-1] == values.shape[-1] - 1
        cells[place] = Number(text, dagger=last and bool(daggers[place[:2]]))
    return cells


def assembled(
    row_headings: Sequence[Label],
    rows: list[tuple[Label, ...]],
    columns: list[tuple[Label, ...]],
    cells: np.ndarray,
    meanings: list[str],
    notes: Mapping[str, str],
    interval: int | None,
) -> PaperTable:
    """Return the table with its key. The two figures at `interval` have one meaning.

    `notes` has a sentence for each mark that the table may have.
    """
    count = cells.shape[-1]
    brackets, places = BRACKETS + BRACKETS[-1:] * count, _PLACES + _PLACES[-1:] * count
    if interval is not None:  # It has the parentheses, so what follows starts in square brackets.
        brackets = brackets[:interval] + INTERVAL_BRACKETS + brackets[2:]
        places = places[: interval + 1] + places[2:]
    notes = {**notes, **{word: f"{word}: {meaning}." for word, meaning in ABBREVIATIONS.items()}}
    key = [KeyEntry(literal(f"{place}: {meaning}.")) for place, meaning in zip(places, meanings)]
    key += [KeyEntry(literal(sentence), mark) for mark, sentence in notes.items()]
    body = [[tuple(cell) for cell in row] for row in cells]
    return PaperTable(tuple(row_headings), rows, columns, body, brackets[:count], key)


def titled(table: PaperTable, caption: Any, label: Any, default: str) -> PaperTable:
    """Give the table a caption and a label. True, or a label alone, takes the `default` caption.

    In LaTeX, what a caption has between dollar signs is left as mathematics.
    """
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", str(label)):
        raise DataError(f"A label has letters, digits and : . _ -, as 'tab:mse', not {label!r}.")
    if not caption and label is None:
        return table
    is_own = caption and caption is not True
    text = with_mathematics(caption, any_command=True) if is_own else literal(default)
    return replace(table, caption=text, label=label)


def inert(text: str) -> str:
    """Keep a spreadsheet from taking a label for a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def saved(text: str, path: str | Path | None) -> str:
    """Write the text to the path, if there is one, and return it."""
    if path is not None:
        write_text(path, text)
    return text
