"""A study's table as papers print it. Labels stay text in LaTeX, Markdown, CSV and HTML."""

import csv
import re
from collections.abc import Callable
from html import escape
from io import StringIO
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from ..studies.measures import OF_INTERVALS
from ..studies.record import KEYS
from ..studies.spec import NONE, checked_count, listed

if TYPE_CHECKING:
    from ..studies.study_result import StudyResult

#: A heading and then the rows, whose first two cells are labels and whose others are figures.
Cells = list[list[str]]

_SHOWN = ["bias", "rmse", "rmse_se", "coverage", "length", "failed"]
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a line break, a bracket or a star would be read as its option.
    "]": "{]}",
    "*": "{*}",
}


def _of_intervals(figure: str) -> bool:
    return figure.removesuffix("_se") in (*OF_INTERVALS, "no_interval")


def pivot(table: pd.DataFrame, figure: str) -> pd.DataFrame:
    """Name each column by its method and its loss or, for a figure of intervals, their kind."""
    known = [name for name in table if name not in KEYS]
    if figure not in known:
        raise DataError(f"{figure!r} is not a figure. The figures are {', '.join(known)}.")
    if _of_intervals(figure) and (table := table[table.interval != NONE]).empty:
        raise DataError(f"No method of this study gives intervals, so it has no {figure}.")
    detail = table.interval if _of_intervals(figure) else table.loss
    table = table.assign(estimator=(table.method + " " + detail).str.removesuffix(f" {NONE}"))
    index = ["quantity", "scheme"]
    wide = table.drop_duplicates([*index, "estimator"]).set_index([*index, "estimator"])[figure]
    rows = pd.MultiIndex.from_product([table[name].unique() for name in index], names=index)
    return wide.unstack().reindex(index=rows, columns=table.estimator.unique())


def paper_table(table: pd.DataFrame, figures: Any, digits: int) -> Cells:
    """Return the cells of the pivot, with any further figures in brackets."""
    names, digits = listed(figures), checked_count(digits, "digits", 17)
    if len({_of_intervals(str(name)) for name in names}) != 1:
        raise DataError(
            "Give figures of estimates, such as ['mae', 'rmse'], or of intervals, such as "
            "['length', 'coverage']: the two have different columns."
        )
    pivots = [pivot(table, name) for name in names]

    def cell(values: np.ndarray) -> str:
        first, *rest = (_number(value, digits) for value in values)
        return f"{first} ({', '.join(rest)})" if rest else first

    heading = ["quantity", "scheme", *pivots[0].columns]
    rows = zip(pivots[0].index, np.stack(pivots, axis=-1))
    return [heading, *([*map(printable, labels), *map(cell, row)] for labels, row in rows)]


def _number(value: float, digits: int) -> str:
    if np.isnan(value):
        return "n/a"
    whole = value == np.round(value) and abs(value) < 1e9
    return f"{value:.0f}" if whole else f"{value:#.{digits}g}".removesuffix(".")


def _escaped(cells: Cells, quote: Callable[[str], str]) -> Cells:
    heading, *rows = cells
    return [list(map(quote, heading)), *([*map(quote, row[:2]), *row[2:]] for row in rows)]


def _latex(cells: Cells) -> str:
    rows = _escaped(cells, lambda text: text.translate(str.maketrans(_LATEX)))
    heading, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{ll{'r' * (len(rows[0]) - 2)}}}"
    lines = [begin, r"\toprule", heading, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _markdown(cells: Cells) -> str:
    def quote(text: str) -> str:
        text = re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", escape(text, quote=False))
        return text.replace("$", "&#36;").replace("~", "&#126;")

    heading, *body = _escaped(cells, quote)
    rule = ["---"] * 2 + ["---:"] * (len(heading) - 2)
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *body))


def inert(text: str) -> str:
    """Keep a spreadsheet from taking a label for a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv(cells: Cells) -> str:
    csv.writer(text := StringIO(), lineterminator="\n").writerows(_escaped(cells, inert))
    return text.getvalue()


WRITERS = {"latex": _latex, "markdown": _markdown, "csv": _csv}


def _headline(result: "StudyResult") -> str:
    return f"Study of {result.table.replications[0]:,} replications a scheme, seed {result.seed}"


def _overview(result: "StudyResult") -> pd.DataFrame:
    table = result.table
    return table[KEYS].map(printable).join(table[_SHOWN])


def as_text(result: "StudyResult", max_rows: int | None = 60) -> str:
    body = _overview(result).to_string(
        index=False, max_rows=max_rows, na_rep="", float_format="{:.4g}".format
    )
    cautions = (f"Warning: {printable(sentence)}" for sentence in result.warnings)
    return "\n".join([_headline(result), body, *cautions])


def as_html(result: "StudyResult") -> str:
    body = _overview(result).to_html(
        index=False, max_rows=60, na_rep="", float_format="{:.4g}".format
    )
    cautions = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in result.warnings)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{_headline(result)}</strong></p>'
        f"{body}{cautions}</div>"
    )
