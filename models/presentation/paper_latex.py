"""A `PaperTable` as LaTeX that needs only the booktabs package.

pandas' writer is not used, since it has no rules under grouped headings, does not align decimal
points without siunitx, and cannot divide a table among pages.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise, product

from .labels import BLANK, Label, joined, literal, symbol
from .paper_table import INTERVAL_BRACKETS, KeyEntry, Number, PaperTable
from .scheme_columns import CENSORING, SCHEME, TYPE

# What fits on a page of LaTeX's article class in \small: the width in digits, and the lines of the
# table's body and its key.
_PAGE_WIDTH, _PAGE_LINES = 72, 38
#: To be divided less, a table may be set in \footnotesize and six inches wide. In the article class
#: that reaches into both margins, which are nearly two inches.
_WIDE_PAGE = 100
#: In a table that is too wide, the labels of the rows may take this many digits, and any one label
#: this many before it is wrapped.
_LABELS_WIDTH, _LABEL_WIDTH = 42, 24
#: A scheme keeps a name of the user's own if it is no wider than this.
_NAME_WIDTH = 12
#: A cut through a group of columns is as bad as this share of one more part.
_CUT_IN_A_GROUP = 0.6
#: A digit is half an em wide.
_DIGITS_AN_EM = 2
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
    if _width(table, stacked=False) > _PAGE_WIDTH:
        table = _wrapped(_with_short_schemes(table))
    # Bracketed figures go under the first where they would make the table too wide.
    stacked = INTERVAL_BRACKETS[0] not in table.brackets and _width(table, False) > _PAGE_WIDTH
    if table.caption is None and table.label is None:
        span, width = len(table.row_headings) + len(table.columns), _width(table, stacked)
        sentences = (_within(x, max(width, _LABELS_WIDTH)).latex for x in table.used_key)
        key = [rf"\multicolumn{{{span}}}{{l}}{{\footnotesize {x}}} \\" for x in sentences]
        return "\n".join(_tabular(table, stacked, key)) + "\n"
    # Of the ways that need the fewest parts, take the first, which changes the table least.
    ways = product((_PAGE_WIDTH, _WIDE_PAGE), (table, _without_constants(table)))
    room, parts = min(((w, _by_width(x, stacked, w)) for w, x in ways), key=lambda x: len(x[1]))
    pages = [page for part in parts for page in _by_length(part, stacked)]
    wide = room > _PAGE_WIDTH
    return "\n".join(_float(page, stacked, wide, first=i == 0) for i, page in enumerate(pages))


def _with_short_schemes(table: PaperTable) -> PaperTable:
    """If the rows' labels are too wide, name the schemes S1, S2, ... and describe them in the key.

    A row's first label is its quantity, and the others describe its scheme. The narrowest columns
    that every scheme fills stay in the table.
    """
    first, *widths = _label_widths(table)
    room = _LABELS_WIDTH - min(first, _GAP + _LABEL_WIDTH)
    if sum(widths) <= room:
        return table
    quantity, *headings = table.row_headings
    schemes = list(dict.fromkeys(row[1:] for row in table.rows))
    is_named = headings[0] == SCHEME and widths[0] <= _GAP + _NAME_WIDTH
    names = {x: x[0] if is_named else symbol("S", str(i)) for i, x in enumerate(schemes, 1)}
    room -= widths[0] if is_named else _GAP + _text_width(SCHEME.text)
    kept, moved = list[int](), list[int]()
    for i in sorted(range(is_named, len(widths)), key=widths.__getitem__):
        if headings[i] != SCHEME and widths[i] <= room and all(x[i].text for x in schemes):
            kept, room = sorted([*kept, i]), room - widths[i]
        else:
            moved = sorted([*moved, i])
    key = list(table.key)
    for scheme, name in names.items():
        if terms := [_term(headings[i], scheme[i]) for i in moved if scheme[i].text]:
            sentence = joined([name, literal(": "), joined(terms, "; "), literal(".")])
            key.append(KeyEntry(sentence, name.text))
    return replace(
        table,
        row_headings=(quantity, SCHEME, *(headings[i] for i in kept)),
        rows=[(row[0], names[row[1:]], *(row[1 + i] for i in kept)) for row in table.rows],
        key=key,
    )


def _without_constants(table: PaperTable) -> PaperTable:
    """Move to the key each column of the schemes that is the same in every row."""
    headings, first = table.row_headings, table.rows[0]
    varies = [len(set(column)) > 1 for column in zip(*table.rows)]
    kept = [i for i, heading in enumerate(headings) if i == 0 or heading == SCHEME or varies[i]]
    if not (terms := [_term(headings[i], x) for i, x in enumerate(first) if i not in kept]):
        return table
    return replace(
        table,
        row_headings=tuple(headings[i] for i in kept),
        rows=[tuple(row[i] for i in kept) for row in table.rows],
        key=[*table.key, KeyEntry(joined([joined(terms, "; "), literal(".")]))],
    )


def _term(heading: Label, entry: Label) -> Label:
    return entry if heading in (SCHEME, TYPE, CENSORING) else joined([heading, entry], " = ")


def _wrapped(table: PaperTable) -> PaperTable:
    """Let each long quantity and each long heading take several lines."""
    rows = [(_within(first, _LABEL_WIDTH), *rest) for first, *rest in table.rows]
    columns = [tuple(_within(x, _LABEL_WIDTH) for x in column) for column in table.columns]
    return replace(table, rows=rows, columns=columns)


def _within(label: Label, width: float) -> Label:
    """Return the label, in a box of several lines if it is wider than so many digits."""
    if _text_width(label.text) <= width:
        return label
    box = rf"\parbox[b]{{{width / _DIGITS_AN_EM:.0f}em}}{{\raggedright {label.latex}\strut}}"
    return Label(label.text, box)


def _shown_width(label: Label) -> float:
    return _LABEL_WIDTH if label.latex.startswith(r"\parbox") else _text_width(label.text)


def _label_widths(table: PaperTable) -> list[float]:
    """Return the width of each column of labels."""
    return [_GAP + max(map(_shown_width, x)) for x in zip(table.row_headings, *table.rows)]


def _float(table: PaperTable, stacked: bool, wide: bool, first: bool) -> str:
    if first:
        title = [rf"\caption{{{(table.caption or BLANK).latex}}}"]
        title += [rf"\label{{{table.label}}}"] if table.label else []
    else:
        title = [r"\addtocounter{table}{-1}", r"\caption[]{Continued.}"]
    key, tabular = joined(table.used_key, " ").latex, _tabular(table, stacked, [])
    if wide:
        tabular = [r"\makebox[\linewidth]{\footnotesize", *tabular[:-1], tabular[-1] + "}"]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        *title,
        r"\smallskip\small\setlength{\tabcolsep}{4pt}",
        *tabular,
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
            max(_GAP + _shown_width(heading), of_group(parts, level + 1))
            for heading, parts in groupby(members, key=lambda i: table.columns[i][level])
        )

    return sum(_label_widths(table)) + of_group(range(len(table.columns)), 0)


def _by_width(table: PaperTable, stacked: bool, room: float) -> list[PaperTable]:
    """Divide the columns into few and even parts that fit the room, at best between groups."""

    def part(start: int, stop: int) -> PaperTable:
        cells = [row[start:stop] for row in table.cells]
        return replace(table, columns=table.columns[start:stop], cells=cells)

    def cost(start: int, stop: int) -> float:
        """A part costs 1, a cut within a group a little less, and unevenness breaks ties."""
        within_group = start > 0 and table.columns[start][0] == table.columns[start - 1][0]
        return 1 + _CUT_IN_A_GROUP * within_group + ((stop - start) / count) ** 2 / 10

    # The cheapest way to divide the first `stop` columns: its cost, and where it cuts.
    count, best = len(table.columns), [(0.0, [0])]
    for stop in range(1, count + 1):
        first = stop - 1  # One column is a part even if it is too wide.
        while first and _width(part(first - 1, stop), stacked) <= room:
            first -= 1
        ways = ((best[i][0] + cost(i, stop), [*best[i][1], stop]) for i in range(first, stop))
        best.append(min(ways))
    return [part(start, stop) for start, stop in pairwise(best[-1][1])]


def _by_length(table: PaperTable, stacked: bool) -> Iterator[PaperTable]:
    """Divide the rows into pages, between blocks where that is possible."""

    def part(start: int, stop: int) -> PaperTable:
        return replace(table, rows=rows[start:stop], cells=table.cells[start:stop])

    def lines(page: PaperTable) -> float:
        key = _text_width(joined(page.used_key, " ").text) / _PAGE_WIDTH
        wrapped = sum(_text_width(x.text) // _LABEL_WIDTH for x in {row[0] for row in page.rows})
        return len(page.rows) * (len(table.brackets) if stacked else 1) + wrapped + key

    start, rows = 0, table.rows
    while start < len(rows):
        possible = range(start + 1, min(start + _PAGE_LINES, len(rows)) + 1)
        stops = [stop for stop in possible if lines(part(start, stop)) <= _PAGE_LINES]
        ends = [stop for stop in stops if stop == len(rows) or rows[stop][0] != rows[stop - 1][0]]
        stop = max(ends or stops, default=start + 1)
        yield part(start, stop)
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
