"""Look through an .ods file before calamine reads it, for its size and for its error cells.

A cell can say that it repeats a billion times, and calamine would lay them all out. It also gives
an error such as #N/A as a blank or a 0, either of which could pass for data.
"""

import re
from itertools import product
from xml.parsers import expat

from .. import limits

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR = re.compile(r"#[A-Z]|Err:\d")


def scan_ods(content: bytes) -> list[dict[tuple[int, int], str]]:
    """Refuse sheets past the limits, and return each one's errors by row and column from 0."""
    limits.check(content.count(b"</table:table-cell>"), limits.SHEET_CELLS, "cells")
    errors: list[dict[tuple[int, int], str]] = []
    rows = columns = range(0)  # The places that the current cell fills.
    cells_before = height = width = 0
    shown: list[str] = []

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal cells_before, rows, columns, height, width
        if tag == "table:table":
            cells_before, rows, height, width = cells_before + height * width, range(0), 0, 0
            errors.append({})
        elif tag == "table:table-row":
            rows, columns = _next(rows, attributes, "table:number-rows-repeated"), range(0)
        elif tag in _CELLS:
            columns = _next(columns, attributes, "table:number-columns-repeated")
            may_be_error = "table:formula" in attributes or "error" in attributes.values()
            if may_be_error or any(name.startswith("office:") for name in attributes):
                height, width = rows.stop, max(width, columns.stop)
                limits.check(height, limits.SHEET_ROWS, "rows")
                limits.check(cells_before + height * width, limits.SHEET_CELLS, "cells")
            if may_be_error:
                parser.CharacterDataHandler, parser.EndElementHandler = shown.append, end

    def end(tag: str) -> None:
        if tag == "office:annotation":  # A comment on the cell comes before its own text.
            shown.clear()
        elif tag in _CELLS:
            if _ERROR.match(text := "".join(shown).strip()):
                errors[-1].update(dict.fromkeys(product(rows, columns), text))
            parser.CharacterDataHandler = parser.EndElementHandler = None
            shown.clear()

    parser = expat.ParserCreate()
    parser.StartElementHandler = begin
    parser.Parse(content, True)
    return errors


def _next(last: range, attributes: dict[str, str], repeats: str) -> range:
    return range(last.stop, last.stop + int(attributes.get(repeats, 1)))
