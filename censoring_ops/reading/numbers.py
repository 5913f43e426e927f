"""Turn the cells of a column into numbers, telling a decimal mark from one between thousands."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

import numpy as np

from ..errors import DataError
from ..validation import RowNames, capital
from .cells import MISSING, is_date, is_number
from .read_options import option
from .table import Table, TableColumn, quote

MARKS = {".": "point", ",": "comma"}


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


# A number such as 1,419, whose mark could be either.
_EITHER = re.compile(r"[<>+\-−]?\s?[1-9]\d{0,2}([.,])\d{3}\s?\+?")
_PLAIN = str.maketrans({"−": "-", "．": ".", "，": ",", "＋": "+", "∞": "inf"})
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other_mark(mark)}'’\s])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?"
    )
    for mark in MARKS
}
_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class ParsedColumn:
    """A column's values, NaN where missing, and the rows marked as `1850+`, `>1850` or `<5`."""

    values: np.ndarray
    above: np.ndarray
    below: np.ndarray


def parse_numbers(column: TableColumn, mark: str, place: RowNames) -> ParsedColumn:
    """Read every cell, or refuse the first that is not a number."""
    cells, n = column.cells, len(column.cells)
    numbers = ParsedColumn(np.empty(n), np.zeros(n, bool), np.zeros(n, bool))
    if cells.dtype.kind == "f":
        numbers.values[:] = cells
        return numbers
    for start in range(0, n, _CHUNK):
        chunk = cells[start : start + _CHUNK]
        if mark == "." and chunk.dtype.kind == "T" and (np.strings.find(chunk, "_") < 0).all():
            with suppress(ValueError):  # Most columns are plain numbers, which convert at once.
                numbers.values[start : start + _CHUNK] = chunk.astype(float)
                continue
        values = chunk.tolist()
        for i, cell in enumerate(values):
            if not isinstance(cell, str):
                continue
            text = cell
            if text.endswith(("+", "＋")) and len(text) > 1:
                numbers.above[start + i], text = True, text[:-1].strip()
            elif text.startswith(("<", ">")) and len(text) > 1:
                (numbers.above if text[0] == ">" else numbers.below)[start + i] = True
                text = text[1:].strip()
            try:
                values[i] = _number(text, mark)
            except ValueError:
                where = f"{capital(place(start + i))}: {quote(cell)} in column {column}"
                raise DataError(f"{where} {_fault(cell, mark)}") from None
        numbers.values[start : start + _CHUNK] = values
    return numbers


def _number(text: str, mark: str) -> float:
    if not text:
        return math.nan
    if "_" in text:  # Python's float would let it pass.
        raise ValueError(text)
    if mark == "." or "." not in text:
        try:
            return float(text.replace(mark, "."))
        except ValueError:
            pass
    text = text.translate(_PLAIN)
    if text.casefold() in MISSING:
        return math.nan
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if other_mark(mark) in text:
        raise ValueError(text)
    return float(text.replace(mark, "."))


def _fault(cell: str, mark: str) -> str:
    if is_date(cell) or re.match(r"-?\d+ days?,? ", cell):
        return (
            "is a date or a clock time. Give each unit's age as a number, or name the columns of "
            f"dates with {option('start')} and {option('end')}."
        )
    if cell.startswith("="):
        return "is a formula without its result. Open the file in a spreadsheet and save it again."
    if is_number(cell) and other_mark(mark) in cell:
        return (
            f"is not a number with a decimal {MARKS[mark]}. Use one decimal mark throughout, or "
            f"name it with {option('decimal')}."
        )
    return "is not a number. Correct it, or remove the row."


def shown_mark(column: TableColumn) -> str | None:
    """Return the decimal mark of the first number that can be read only one way."""
    for cell in _marked(column):
        if not _EITHER.fullmatch(cell) and is_number(cell):
            last = max(MARKS, key=cell.rfind)
            return other_mark(last) if cell.count(last) > 1 else last
    return None


def decimal_mark(
    column: TableColumn, table: Table, peers: Iterable[TableColumn], notes: list[str]
) -> str:
    """Find a column's decimal mark: from its own numbers, its peers', or the file's separator."""
    if mark := shown_mark(column):
        return mark
    doubtful = next(filter(None, map(_EITHER.fullmatch, _marked(column))), None)
    if not doubtful:
        return "."
    shown = set(filter(None, map(shown_mark, peers)))
    mark = shown.pop() if len(shown) == 1 else _customary_mark(doubtful[1], column, table.separator)
    if mark is None:
        row = int(np.argmax(column.cells == doubtful[0]))
        raise DataError(
            f"{capital(table.place(row))}: the {MARKS[doubtful[1]]} in {quote(doubtful[0])} "
            f"could mark decimals or thousands. Give {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )
    if mark != doubtful[1] or table.separator != ",":
        meaning = "decimals" if mark == doubtful[1] else "thousands"
        notes.append(
            f"The {MARKS[doubtful[1]]} in {quote(doubtful[0])} was taken to mark {meaning}; if it "
            f"does not, give {option('decimal', other_mark(mark))}."
        )
    return mark


def _marked(column: TableColumn) -> Iterable[str]:
    cells = column.cells
    if cells.dtype.kind == "T":
        return cells[(np.strings.find(cells, ".") >= 0) | (np.strings.find(cells, ",") >= 0)]
    text = (cell for cell in cells if isinstance(cell, str)) if cells.dtype == object else ()
    return (cell for cell in text if "." in cell or "," in cell)


def _customary_mark(seen: str, column: TableColumn, separator: str | None) -> str | None:
    """Settle a column whose every mark has three digits after it, if custom leaves no doubt."""
    if separator == ",":
        return "."
    cells = [cell.rstrip("+ ") for cell in column.preview]
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20 and int(cell)]
    marked = [cell for cell in cells if _EITHER.fullmatch(cell)]
    if not whole:
        return seen if (seen == ",") == (separator == ";") else None
    if max(whole) >= 1000 and separator is not None:
        return seen  # Thousands go unmarked here.
    # Decimals would be padded in every row or in none, so 450 beside 1,150 means thousands.
    padded = any(cell.endswith("0") for cell in marked)
    if seen == "," and separator != ";" and (padded or median(whole) >= 100):
        return "." if median(whole) >= 10 else None
    return None
