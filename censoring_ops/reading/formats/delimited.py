"""Turn the bytes of a text file into a grid of cells."""

import codecs
import io
import re
from array import array
from itertools import islice

import numpy as np

from ...errors import DataError
from .. import limits
from ..cells import is_number
from ..read_options import ReadOptions, option
from ..table import PREVIEW, TEXT, CellGrid, quote
from .separators import find_separator, split

_CHUNK = 100_000
_PADDING = " \t\r\n\0\xa0\u202f\u3000\u200b"
_CODE_FENCE = re.compile(rb"\A\s*```\w*(?=[\r\n])|(?<=[\r\n])```\s*\Z")
_BYTES_AT_ONCE = 2**22
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b'{"': "JSON",
    b"[{": "JSON",
    b"<?xml": "XML",
    b"<html": "a web page",
}
_CONTROL = bytes(set(range(1, 32)) - set(b"\t\n\f\r\x1a\x1b"))


def text_grid(data: bytes, options: ReadOptions, notes: list[str]) -> CellGrid:
    """Split a text file into cells, leaving out its blank lines."""
    data = _to_utf8(data, options.encoding, notes)
    # One line more than the limit is the header.
    limits.check(max(data.count(b"\n"), data.count(b"\r")) - 1, limits.ROWS, "rows")
    if data[:100].lstrip().startswith(b"```"):
        data = _CODE_FENCE.sub(b"", data)
    separator = find_separator(_first_lines(data), options)
    limits.check(_fewest_cells(data, separator), limits.CELLS, "cells")

    chunks, pending = [], []
    widths, lines = array("q"), array("q")
    previous = 0
    for last, row in split(_lines(data), separator):
        if last > previous + 1:
            _check_line_breaks(row, separator, previous + 1)
        if row:
            pending += row
            widths.append(len(row))
            lines.append(previous + 1)
            if len(pending) > _CHUNK:
                chunks.append(np.strings.strip(np.array(pending, TEXT), _PADDING))
                limits.check(len(chunks) * _CHUNK, limits.CELLS, "cells")
                pending = []
        previous = last
    chunks.append(np.strings.strip(np.array(pending, TEXT), _PADDING))
    width = np.array(widths)
    cells = _pad(np.concatenate(chunks), width)
    filled = (cells != "").any(axis=1)
    if not filled.all():
        cells = cells[filled]
    grid = CellGrid(cells, np.array(lines)[filled], "line", separator, width[filled])
    if separator == "," and len(cells):
        _check_list(grid, data)
    return grid


def _fewest_cells(data: bytes, separator: str) -> int:
    """Count the cells roughly, and never too high, without splitting the lines."""
    if " " not in separator:
        return data.count(separator.encode())
    if len(data) < 2 * limits.CELLS:
        return 0  # A cell and the space after it take at least two bytes.
    # A run of spaces is one separator, so count the places where a run ends.
    total, text, gap = 0, np.frombuffer(data, np.uint8), len(separator)
    for start in range(0, len(text), _BYTES_AT_ONCE):
        space = text[start : start + _BYTES_AT_ONCE + gap] <= ord(" ")
        total += int(np.count_nonzero(space[:-gap] & space[gap - 1 : -1] & ~space[gap:]))
    return total


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline=None)


def _first_lines(data: bytes) -> list[str]:
    lines = (line[:10_000] for line in _lines(data) if not line.isspace())
    return list(islice(lines, PREVIEW))


def _pad(fields: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Arrange the fields in rows, with empty cells at the end of the short ones."""
    shape = len(widths), int(widths.max(initial=0))
    limits.check(shape[0] * shape[1], limits.CELLS, "cells")
    if len(fields) == shape[0] * shape[1]:
        return fields.reshape(shape)
    cells = np.zeros(shape, TEXT)
    cells[np.arange(shape[1]) < widths[:, None]] = fields
    return cells


def _check_line_breaks(row: list[str], separator: str, line: int) -> None:
    """Refuse a quoted field that has swallowed rows, as ditto marks make one do."""
    for field in row:
        for part in field.split("\n") if "\n" in field else ():
            pieces = part.split(separator)
            if len(pieces) >= max(len(row) - 1, 2) and any(is_number(p.strip()) for p in pieces):
                raise DataError(
                    f"Line {line} has a quotation mark that is not closed on that line, and hides "
                    f"the row {quote(part)}. Remove the mark."
                )


def _check_list(grid: CellGrid, data: bytes) -> None:
    """Refuse a line such as `812, 1,419, 2,188`, whose commas mean two things."""
    if len(grid.cells) > 3 or not all(is_number(cell) for cell in grid.row(-1)[1:] if cell):
        return
    line = next(islice(_lines(data), grid.lines[-1] - 1, None))
    bare = re.sub(r'"[^"]*"', "", line)
    if ", " in bare and (joined := re.search(r"(?<![\d.])[\d.]+,\d+", bare)):
        raise DataError(
            f"Line {grid.lines[-1]}: {quote(joined[0])} could be one number or two. Put such "
            "numbers in quotation marks, or a space after every comma that separates."
        )


def _to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Return the text as UTF-8, without byte-order marks or padding."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise DataError(f"The file is {kind}. Save the table as CSV or .xlsx.")
    stated = encoding or _marked_encoding(data)
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise DataError(
            f"There is no encoding {encoding!r}. Give one such as {option('encoding', 'cp1252')}."
        ) from None
    except UnicodeError as error:
        if stated:
            raise DataError(
                f"The file is not {stated} text ({error}). Give its {option('encoding')}."
            ) from None
        # Digits and separators are the same in every code page, so a wrong guess spoils only names.
        text = data.decode("cp1252", errors="replace")
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. If names look wrong, give "
            f"{option('encoding')}."
        )
    data = text.encode(errors="replace")
    head = data[:4096]
    # Text has hardly any control characters: one in fifty is far too many.
    if 50 * (len(head) - len(head.translate(None, _CONTROL))) > len(head):
        if b"HDF" in head[:8]:
            raise DataError(
                "The file holds no table. If it is a saved fit, open it with lt.load_fit or with "
                "`lifetest predict`."
            )
        raise DataError("The file is not text. Save the table as CSV or .xlsx.")
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # Without its mark, UTF-16 shows in the zero that goes with each digit and Latin letter.
    even, odd = data[:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return name
    return None
