"""Cut the table out of a grid, turn it upright if it runs across, and say what was left out."""

import re

import numpy as np

from ...errors import DataError
from ...validation import capital
from ..cells import MISSING, STATES, is_date, is_flag, is_number, is_value, key, says_censored
from ..headings import role_of, words_of
from ..read_options import ReadOptions
from ..table import PREVIEW, CellGrid, Table, TableColumn, listing, quote, text_of
from .header import header_names, locate_header

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|totale|mean|average|median|std ?dev|sd)\W*", re.I
)
_LONGEST_FOOTER = 20  # Rows.
_MOST_ROWS_ACROSS = 8  # A table that runs across the page has a row for each of its few columns.


def find_table(grid: CellGrid, options: ReadOptions, notes: list[str]) -> Table:
    """Return the named columns between the titles above and the totals below."""
    if not len(grid.cells):
        raise DataError("The file is empty.")
    if table := _transposed(grid, notes):
        return table
    header, start = locate_header(grid, options)
    names, top = (
        ([""] * grid.cells.shape[1], 0) if header is None else header_names(grid, header, start)
    )
    if top:
        notes.append(f"Skipped above the table: {_describe(grid, np.arange(top))}.")
    if header is not None and start > header + 1:
        notes.append(
            f"Taken as part of the header: {_describe(grid, np.arange(header + 1, start))}."
        )
    named = [name for name in names if name]
    if len(named) < 2 and (table := _across(grid, start, "".join(named), options, notes)):
        return table
    rows = _data_rows(grid, start, notes)
    if not len(rows):
        raise DataError(f"There are no rows of data under the headings {listing(named)}.")
    names = _align(grid, names, header, rows)
    # A slice saves a copy of a large table.
    cells = grid.cells[start:] if len(rows) == len(grid.cells) - start else grid.cells[rows]
    columns = [
        TableColumn(name or f"column {i + 1}", cells[:, i])
        for i, name in enumerate(names)
        if name or (cells[:, i] != "").any()
    ]
    if blank := grid.lines[-1] - grid.lines[start] + 1 - (len(grid.lines) - start):
        notes.append(f"Blank {grid.word}s among the data: {blank:,}.")
    lines, word = grid.lines[rows], grid.word
    titles = tuple(" ".join(filter(None, grid.row(index))) for index in range(top))
    return Table(
        columns, lambda i: f"{word} {lines[i]}", grid.separator, header is not None, titles
    )


def _data_rows(grid: CellGrid, start: int, notes: list[str]) -> np.ndarray:
    """Return the rows from `start` on, less comments, totals and footnotes."""
    rows = np.arange(start, len(grid.cells))
    marked = rows[grid.cells[start:, 0].astype("U2") == "# "]
    skipped = [i for i in marked if not any(map(is_number, grid.row(i)[1:]))]
    for index in rows[:0:-1][:_LONGEST_FOOTER]:
        if not _is_footer(grid, index, start):
            break
        skipped.append(index)
    if not skipped:
        return rows
    notes.append(f"Skipped as notes or totals: {_describe(grid, np.unique(skipped))}.")
    return rows[~np.isin(rows, skipped)]


def _is_footer(grid: CellGrid, index: int, start: int) -> bool:
    row = grid.row(index)
    label, *others = filter(None, row)
    if _SUMMARY.fullmatch(label):
        once = (grid.cells[start:, row.index(label)] == label).sum() == 1
        return once and not any(key(cell) in STATES for cell in others)
    if others or is_value(label) or key(label) in MISSING:
        return False
    if len(words_of(label)) < 5 and says_censored(key(label)) and not re.search("[:=]", label):
        return False  # "Did not fail" stands for a unit.
    return len(words_of(label)) > 1 and (":" in label or not re.search(r"\d", label))


def _describe(grid: CellGrid, rows: np.ndarray) -> str:
    shown = [f"{grid.place(i)} ({quote(' '.join(filter(None, grid.row(i))))})" for i in rows[:3]]
    return ", ".join(shown) + (f" and {len(rows) - 3:,} more" if len(rows) > 3 else "")


def _align(grid: CellGrid, names: list[str], header: int | None, rows: np.ndarray) -> list[str]:
    """Refuse a line whose fields may stand under the wrong headings."""
    if grid.widths is None:
        return names
    widths, width = grid.widths[rows], grid.widths[rows[0] if header is None else header]
    numbered = grid.separator != "," and grid.cells[rows[:3], 0].tolist() == ["1", "2", "3"]
    if numbered and np.all(widths == width + 1):
        return ["", *names[:-1]]  # R writes no heading over its row names.
    too_short = (widths < width) & (grid.separator in (" ", "  "))
    wrong = too_short | (grid.cells[:, width:] != "").any(axis=1)[rows]
    if wrong.any():
        at = int(wrong.argmax())
        fix = "Give every column a heading, and quote any number or text that holds the separator."
        if too_short[at]:
            fix = (
                "Spaces cannot show which cell is empty: separate the columns with commas or tabs."
            )
        raise DataError(
            f"{capital(grid.place(rows[at]))} has {widths[at]} fields "
            f"({listing(grid.row(rows[at])[: widths[at]])}) where the table has {width}. {fix}"
        )
    return names


def _across(
    grid: CellGrid, start: int, name: str, options: ReadOptions, notes: list[str]
) -> Table | None:
    """Return the table if the rows from `start` on are a list of times, and else None."""
    cells = grid.cells[start:]
    if options.columns or options.explains_status or cells.shape[1] < 2 or not len(cells):
        return None
    filled = cells != ""
    if len(cells) == 1:
        first = [text_of(cell) for cell in cells[0][filled[0]][:PREVIEW]]
        if len(first) < 2 or any(is_flag(c) and not is_number(c) or is_date(c) for c in first):
            return None
    elif not _is_wrapped(cells, filled):
        return None
    rows, fields = np.nonzero(filled)
    notes.append(f"The times run along the {grid.word}{'s' * (len(cells) > 1)}.")
    if gaps := int((np.diff(fields)[np.diff(rows) == 0] - 1).sum()):
        notes.append(f"Empty cells among them: {gaps:,}.")

    def place(index: int) -> str:
        return f"{grid.place(start + rows[index])}, value {fields[index] + 1}"

    return Table(
        [TableColumn(name or "column 1", cells[filled])], place, grid.separator, bool(name)
    )


def _is_wrapped(cells: np.ndarray, filled: np.ndarray) -> bool:
    """Say whether several rows are one list in rising order, as papers print their data."""
    if filled[0].sum() < 4 or len(cells) > PREVIEW:
        return False
    try:
        values = [float(text_of(cell).rstrip("+").replace(",", ".")) for cell in cells[filled]]
    except ValueError:
        return False
    return values == sorted(values)


def _transposed(grid: CellGrid, notes: list[str]) -> Table | None:
    """Return the table if its headings stand at the start of its rows, and else None."""
    if len(grid.cells) > _MOST_ROWS_ACROSS or grid.cells.shape[1] < 3:
        return None
    rows = [[text_of(cell) for cell in row[:PREVIEW]] for row in grid.cells]
    if any(role_of(name).role == "other" or not any(rest) for name, *rest in rows):
        return None
    if not all(is_number(cell) for cell in rows[0][1:] if cell):
        return None
    if is_value(rows[0][0]) and not rows[0][0].casefold().endswith("s"):
        return None  # `Failed, 12, 3` is a row of data; `Failures, 12, 3` is a list.
    notes.append("The headings stand at the start of the rows.")
    body = grid.cells[:, 1:]
    fields = np.flatnonzero((body != "").any(axis=0))
    columns = [TableColumn(row[0], cells[fields]) for row, cells in zip(rows, body)]
    return Table(columns, lambda index: f"column {fields[index] + 2}", grid.separator)
