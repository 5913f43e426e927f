"""Find what separates the fields of a text file, and split lines by it."""

import csv
import re
from collections.abc import Iterable, Iterator

from ...errors import DataError
from ..cells import is_date, is_figure, is_number, is_value
from ..dates import date_parts
from ..read_options import ReadOptions, option
from ..table import quote
from .header import recognised

ONE_COLUMN = "\n"
# Of two that fit equally well, the earlier wins.
_SEPARATORS = ("\t", ";", "|", ",", " ", "  ")
_QUOTED = re.compile(r'^"([^"]*)"$')
_WITH_COMMAS = re.compile(r"-?[\d.]+(,\d+([eE].*)?)?\+?|\d{1,3}(,\d{3})+[.\d]*\+?")
_FIELDS = {
    # A unit in brackets and a trailing + belong to the field before them.
    " ": re.compile(r'"[^"]*"(?!\S)|[^ \t\r\n]+(?: [(\[][^)\]]*[)\]]| \+(?!\S))?'),
    "  ": re.compile(r"[^ \t\r\n]+(?: [^ \t\r\n]+)*"),
    ONE_COLUMN: re.compile(r"\S(?:[^\r\n]*\S)?"),
}


def split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the fields of each record, with the number of its last line."""
    if separator in _FIELDS:
        fields = _FIELDS[separator].findall
        for number, line in enumerate(lines, 1):
            row = fields(line)
            yield number, [_QUOTED.sub(r"\1", field) for field in row] if '"' in line else row
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            yield (last := reader.line_num), row
    except csv.Error:
        raise DataError(
            f"Line {last + 1} has a field that is too long, or a quotation mark that is never "
            "closed. Mend that line."
        ) from None


def find_separator(lines: list[str], options: ReadOptions) -> str:
    """Choose the separator under which the first lines make the most sense."""
    if lines and (stated := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0])):
        return stated[1]
    fits = {separator: _fit(lines, separator, options) for separator in _SEPARATORS}
    most = max(rows for rows, _ in fits.values())
    likely = [separator for separator, (rows, _) in fits.items() if rows and 2 * rows >= most]
    likely.sort(key=lambda separator: fits[separator][1], reverse=True)
    return next((s for s in likely if not _is_one_column(lines, s, options)), ONE_COLUMN)


def _fit(lines: list[str], separator: str, options: ReadOptions) -> tuple[int, tuple[float, ...]]:
    """Count the rows that split into data, and rate their header and then their cells."""
    rows = _preview(lines, separator)
    data = [row for row in rows if len(row) > 1 and any(map(is_figure, row))]
    if not data:
        return 0, ()
    headers = [(recognised(row, options), len(row) == len(data[-1])) for row in rows if row[1:]]
    names, same_width = max(headers)
    cells = [cell for row in data for cell in row if cell]
    # A split that leaves a date such as "1 May 2020" whole is better than one at its spaces.
    whole_dates = any(" " in cell and is_date(cell) and date_parts(cell) for cell in cells)
    readable = sum(map(_is_whole_value, cells)) / len(cells)
    headed = names > 0 and same_width
    # Cells may hold spaces, so a mark that makes an even table under its header goes before them.
    even = headed and separator not in _FIELDS and len(set(map(len, data))) == 1
    return len(data), (even, whole_dates, headed, names, readable)


def _is_whole_value(cell: str) -> bool:
    return is_value(cell) or is_date(cell) and date_parts(cell) is not None


def _preview(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return [[cell.strip() for cell in row[:1000]] for _, row in split(lines, separator)]
    except DataError:
        return []


def _is_one_column(lines: list[str], separator: str, options: ReadOptions) -> bool:
    """Say whether what looks like a separator is a mark inside numbers, or part of a title."""
    texts = [line.strip().strip('"') for line in lines]
    first = next((i for i, text in enumerate(texts) if is_number(text)), None)
    if first is None:
        return False
    above = _preview([lines[first - 1]], separator)[0] if first else []
    rows = list(zip(texts[first:], _preview(lines[first:], separator)))
    if any(row[1:] and any(map(is_value, row)) and not is_number(text) for text, row in rows):
        return False
    numbers = [text for text, _ in rows if is_number(text)]
    if not any(row[1:] for text, row in rows if is_number(text)):
        # "Failure times" is one heading, but a row of values or "time,status" is not.
        values = bool(above) and all(map(is_value, above))
        return not values and (separator == " " or recognised(above, options) < 2)
    if separator == ",":
        return not above[1:] and _commas_are_marks(numbers, recognised(above, options) > 0, options)
    # "Hours" over "1 250" is one column; "time count" over "12 250" is two.
    if separator != " " or recognised(above, options) > 1:
        return False
    return any(len(row) == 1 for _, row in rows) or recognised([" ".join(above)], options) > 0


def _commas_are_marks(numbers: list[str], headed: bool, options: ReadOptions) -> bool:
    """Say whether lines such as `12,5` each hold one number and not two."""
    if options.decimal == ",":
        return True
    if len(numbers) == 1 or options.explains_status or options.columns.keys() - {"time"}:
        return False
    tails = [number.partition(",")[2].rstrip("+") for number in numbers]
    if set(tails) <= {"0", "1"} or not all(map(_WITH_COMMAS.fullmatch, numbers)):
        return False
    # No second column would hold "05", be missing from some lines, or go without a heading.
    if headed or any(re.match(r"0\d|$", tail) for tail in tails):
        return True
    if any("." in number for number in numbers):
        return False
    raise DataError(
        f"{quote(numbers[0])} could be one number or two columns. For decimal commas give "
        f"{option('decimal', ',')}; otherwise add a header, such as 'time' or 'time,count'."
    )
