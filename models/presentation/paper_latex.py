"""A `PaperTable` as LaTeX that needs only the booktabs package.

pandas' writer is not used, since it has no rules under grouped headings, does not align decimal
points without siunitx, and cannot divide a table among pages.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from .notation import BLANK, Label, joined
from .paper_table import INTERVAL_BRACKETS, Number, PaperTable

# What fits on a page of LaTeX's article class in \small: the width in digits, and the rows.
_PAGE_WIDTH, _PAGE_LINES = 72, 36
#: The space between two columns of a float, in digits.
_GAP = 1.8
#: The width of "times ten" before an exponent, in digits.
_POWER_WIDTH = 3
#: The characters that are much narrower or wider than a digit.
_CHARACTER_WIDTHS = dict.fromkeys(".,[] il", 0.6) | dict.fromkeys("()", 0.8)
_CHARACTER_WIDTHS |= dict.fromkeys("-−=m", 1.6)
_WORDS = {"n/a": "n/a", "inf": r"$\infty$", "-inf": r"$-\infty$"}


def as_latex(table: PaperTable) -> str:
    """Return one tabular, or with a caption or a label as many floats as the table needs."""
    # Bracketed figures go under the first where they would make the table too wide.
    stacked = table.brackets != INTERVAL_BRACKETS and _width(table, False) > _PAGE_WIDTH
    if table.caption is None and table.label is None:
        span = len(table.row_headings) + len(table.columns)
        key = [rf"\multicolumn{{{span}}}{{l}}{{\footnotesize {x.latex}}} \\" for x in table.key]
        return "\n".join(_tabular(table, stacked, key)) + "\n"
    pages = [page for part in _by_width(table, stacked) for page in _by_length(part, stacked)]
    return "\n".join(_float(page, stacked, first=i == 0) for i, page in enumerate(pages))


def _float(table: PaperTable, stacked: bool, first: bool) -> str:
    if first:
        title = [rf"\caption{{{(table.caption or BLANK).latex}}}"]
        title += [rf"\label{{{table.label}}}"] if table.label else []
    else:
        title = [r"\addtocounter{table}{-1}", r"\caption[]{Continued.}"]
    key = joined(table.key, " ").latex
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        *title,
        r"\smallskip\small\setlength{\tabcolsep}{4pt}",
        *_tabular(table, stacked, []),
        rf"\par\smallskip{{\footnotesize {key}\par}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text_width(text: str) -> float:
    """Estimate a text's width in digits, from the proportions of Computer Modern."""
    return sum(1.45 if c.isupper() else _CHARACTER_WIDTHS.get(c, 1.0) for c in text)


def _width(table: PaperTable, stacked: bool) -> float:
    """Estimate the table's width, in digits."""

    def of_column(i: int) -> float:
        figures = [
            max(_text_width(row[i][j].text + before + after) for row in table.cells)
            for j, (before, after) in enumerate(table.brackets)
        ]
        return _GAP + (max(figures) if stacked else sum(figures) + len(figures) - 1)

    def of_group(members: Iterable[int], level: int) -> float:
        """A group is as wide as its heading or its parts, whichever is wider."""
        if level == len(table.columns[0]):
            return sum(map(of_column, members))
        return sum(
            max(_GAP + _text_width(heading.text), of_group(parts, level + 1))
            for heading, parts in groupby(members, key=lambda i: table.columns[i][level])
        )

    labels = zip(table.row_headings, *table.rows)
    left = sum(_GAP + max(_text_width(label.text) for label in column) for column in labels)
    return left + of_group(range(len(table.columns)), 0)


def _by_width(table: PaperTable, stacked: bool) -> Iterator[PaperTable]:
    """Divide the columns into parts that fit the page, between groups where that is possible."""

    def part(start: int, stop: int) -> PaperTable:
        cells = [row[start:stop] for row in table.cells]
        return replace(table, columns=table.columns[start:stop], cells=cells)

    start, count = 0, len(table.columns)
    while start < count:
        stops = range(start + 1, count + 1)
        fitting = [stop for stop in stops if _width(part(start, stop), stacked) <= _PAGE_WIDTH]
        between_groups = [
            stop
            for stop in fitting
            if stop == count or table.columns[stop][0] != table.columns[stop - 1][0]
        ]
        if between_groups and 2 * (between_groups[-1] - start) >= len(fitting):
            fitting = between_groups
        stop = max(fitting, default=count)  # If the labels alone are too wide, nothing helps.
        yield part(start, stop)
        start = stop


def _by_length(table: PaperTable, stacked: bool) -> Iterator[PaperTable]:
    """Divide the rows into pages, between blocks where that is possible."""
    most = _PAGE_LINES // (len(table.brackets) if stacked else 1)
    start, rows = 0, table.rows
    while start < len(rows):
        stops = range(start + 1, min(start + most, len(rows)) + 1)
        ends = [stop for stop in stops if stop == len(rows) or rows[stop][0] != rows[stop - 1][0]]
        stop = max(ends or stops)
        yield replace(table, rows=rows[start:stop], cells=table.cells[start:stop])
        start = stop


def _tabular(table: PaperTable, stacked: bool, footer: list[str]) -> list[str]:
    columns = "l" * len(table.row_headings) + "r" * len(table.columns)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *_headings(table), r"\midrule"]
    cells = zip(*(_column(table, column, stacked) for column in zip(*table.cells)))
    in_blocks = len({labels[0] for labels in table.rows}) < len(table.rows)
    previous = None
    for labels, row in zip(table.rows, cells):
        if in_blocks and previous not in (None, labels[0]):
            lines.append(r"\midrule")
        shown = [BLANK if labels[0] == previous else labels[0], *labels[1:]]
        for line in zip(*row):
            lines.append(" & ".join([*(label.latex for label in shown), *line]) + r" \\")
            shown = [BLANK] * len(labels)
        previous = labels[0]
    return [*lines, r"\bottomrule", *footer, r"\end{tabular}"]


def _headings(table: PaperTable) -> Iterator[str]:
    """Yield a line for each level of headings, and a rule under each group that has parts."""
    levels = [i for i, level in enumerate(zip(*table.columns)) if any(x.text for x in level)]
    for level in levels:
        labels: tuple[Label, ...] = table.row_headings
        cells = [label.latex if level == levels[-1] else "" for label in labels]
        rules, position = [], len(labels) + 1
        for path, members in groupby(table.columns, key=lambda column: column[: level + 1]):
            group = list(members)
            cells.append(rf"\multicolumn{{{len(group)}}}{{c}}{{{path[-1].latex}}}")
            if path[-1].text and any(x.text for column in group for x in column[level + 1 :]):
                rules.append(rf"\cmidrule(lr){{{position}-{position + len(group) - 1}}}")
            position += len(group)
        yield " & ".join(cells) + r" \\"
        if rules:
            yield " ".join(rules)


def _column(
    table: PaperTable, cells: tuple[tuple[Number, ...], ...], stacked: bool
) -> list[list[str]]:
    """Return the lines of each cell of a column, padded so that the decimal points line up."""
    parts = [[_parts(x, pair) for x, pair in zip(cell, table.brackets)] for cell in cells]
    if stacked:
        right = max((end for cell in parts for _, _, end in cell), key=len)
        return [[text + _space(right, end) for _, text, end in cell] for cell in parts]
    columns = []
    for i, figure in enumerate(zip(*parts)):
        # The column is set flush right, so the first figure needs no padding at its left.
        left = max((start for start, _, _ in figure), key=len) if i else ""
        right = max((end for _, _, end in figure), key=len)
        columns.append([_space(left, a) + text + _space(right, b) for a, text, b in figure])
    return [[" ".join(cell)] for cell in zip(*columns)]


def _parts(number: Number, brackets: tuple[str, str]) -> tuple[str, str, str]:
    """Return the text before the decimal point, the whole as LaTeX, and the text from it on."""
    before, after = brackets
    mantissa, _, exponent = number.text.partition("e")
    whole, point, fraction = mantissa.partition(".")
    latex = _WORDS.get(number.text) or mantissa.replace("-", "$-$")
    if exponent:
        latex += rf"$\times10^{{{int(exponent)}}}$"
    if number.bold:
        latex = rf"\textbf{{{latex}}}"
    dagger = r"\rlap{$^\dagger$}" * number.dagger
    latex = f"{_escaped(before)}{latex}{_escaped(after)}{dagger}"
    power = "0" * (_POWER_WIDTH + len(str(int(exponent)))) if exponent else ""
    if number.text in _WORDS:  # A word has no decimal point, and stands among the decimals.
        return before, latex, "0" * len(number.text) + after
    return before + whole, latex, point + fraction + power + after


def _space(longest: str, own: str) -> str:
    """Return the invisible text that makes `own` as wide as `longest`."""
    missing = list(re.sub(r"\d", "0", longest))
    for character in re.sub(r"\d", "0", own):
        if character in missing:
            missing.remove(character)
    padding = _escaped("".join(missing)).replace("-", "$-$")
    return rf"\phantom{{{padding}}}" if len(own) < len(longest) else ""


def _escaped(brackets: str) -> str:
    return brackets.replace("{", r"\{").replace("}", r"\}")
