"""Turn a sheet of an .xlsx, .xls or .ods workbook into a grid of cells.

python-calamine reads .xls and .ods. openpyxl reads .xlsx, because it can tell a formula that was
saved without its result from an empty cell, and because it reads row by row.
"""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...errors import DataError
from .. import limits
from ..cells import is_date, is_number
from ..read_options import ReadOptions, option
from ..table import PREVIEW, CellGrid, listing, text_of
from .header import recognised
from .ods import scan_ods
from .xls import xls_errors

# The first bytes of an .xlsx or .ods file, and those of an .xls file.
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class _Worksheet:
    """One sheet of a workbook. `rows` yields its values from the first row on."""

    rows: Callable[[], Iterable[Any]]
    visible: bool


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _XLS))


def sheet_grid(data: bytes, options: ReadOptions, notes: list[str]) -> CellGrid:
    """Read the sheet that was asked for, or else the only one that holds life data."""
    try:
        with _open(data) as sheets:
            name = _choose(sheets, options)
            notes.append(f"Sheet {name!r}.")
            return _grid(sheets[name].rows())
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # A damaged workbook can fail anywhere in its reader, and a panic in calamine is no Exception.
    except BaseException as error:
        raise DataError(
            f"The file is damaged, has a password, or is not a workbook ({error}). Save the table "
            "again, as CSV or .xlsx."
        ) from error


def _open(data: bytes) -> AbstractContextManager[dict[str, _Worksheet]]:
    """Open a workbook of any kind. A zipped one past the limits is refused before it is parsed."""
    if data.startswith(_XLS):
        return _open_with_calamine(data, xls_errors(data))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never yields more than a member declares, so the declared sizes can be trusted.
        size = sum(member.file_size for member in archive.infolist())
        limit = min(limits.BYTES, max(limits.UNPACKED_FREELY, limits.UNPACKING_RATIO * len(data)))
        if size > limit:
            raise DataError(
                f"The workbook of {len(data):,} bytes unpacks to {size:,}, past the limit of "
                f"{limit:,} for its size. Save the sheet as CSV."
            )
        if "content.xml" in archive.namelist():
            return _open_with_calamine(data, scan_ods(archive.read("content.xml")))
    return _open_xlsx(data)


@contextmanager
def _open_with_calamine(
    data: bytes, errors: list[dict[tuple[int, int], str]]
) -> Iterator[dict[str, _Worksheet]]:
    """Open an .xls or .ods file, and put back each sheet's `errors`, which calamine drops."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(index: int) -> list[Any]:
        # Newer releases ask whether to load merged ranges, which are not used here, through an
        # argument that older releases lack.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            sheet = book.get_sheet_by_index(index)
        cells: list[Any] = sheet.to_python(skip_empty_area=False)
        for (row, column), text in errors[index].items():
            cells.extend([] for _ in range(len(cells), row + 1))
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = text
        return cells

    with closing(CalamineWorkbook.from_filelike(io.BytesIO(data))) as book:
        yield {
            sheet.name: _Worksheet(partial(rows, index), sheet.visible == SheetVisibleEnum.Visible)
            for index, sheet in enumerate(book.sheets_metadata)
        }


@contextmanager
def _open_xlsx(data: bytes) -> Iterator[dict[str, _Worksheet]]:
    import openpyxl

    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
            limits.check(xml.count(b"</row>"), limits.SHEET_ROWS, "rows")
            limits.check(xml.count(b"</c>"), limits.SHEET_CELLS, "cells")
            has_formulas |= b"</f>" in xml or b":f>" in xml

    def load(results: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state too small a range, which hides rows.
        return closing(book)

    def rows(sheet: Any) -> Iterator[Any]:
        if not has_formulas:
            yield from sheet.iter_rows(values_only=True)
            return
        with load(results=False) as formulas:
            for pair in zip(sheet.iter_rows(), formulas[sheet.title].iter_rows()):
                yield [_result_or_formula(*cells) for cells in zip(*pair)]

    # openpyxl warns of styles and extensions that it drops, none of which matter here.
    with warnings.catch_warnings(action="ignore"), load(results=True) as book:
        yield {
            sheet.title: _Worksheet(partial(rows, sheet), sheet.sheet_state == "visible")
            for sheet in book.worksheets
        }


def _result_or_formula(result: Any, formula: Any) -> Any:
    """Show a formula that was saved without its result, so that it is not taken for a blank."""
    unsaved = formula.data_type == "f" and result.value is None and result.data_type == "n"
    return str(formula.value) if unsaved else result.value


def _choose(sheets: dict[str, _Worksheet], options: ReadOptions) -> str:
    names = list(sheets)
    if options.sheet is not None:
        by_key = {str(i): name for i, name in enumerate(names)}
        by_key |= {name.strip().casefold(): name for name in names}
        if (key := str(options.sheet).strip().casefold()) not in by_key:
            raise DataError(
                f"There is no sheet {options.sheet!r}. The workbook has {listing(names)}."
            )
        return by_key[key]
    if len(names) == 1:
        return names[0]
    merit = {name: _merit(sheet, options) for name, sheet in sheets.items()}
    best = [name for name in names if merit[name] == max(merit.values())]
    if len(best) > 1 and merit[best[0]]:
        raise DataError(
            f"Several sheets hold data: {listing(best)}. Choose one, as in "
            f"{option('sheet', best[0])}."
        )
    return best[0]


def _merit(sheet: _Worksheet, options: ReadOptions) -> int:
    """Rate a sheet: 0 without figures, 2 if it is visible and like a table of lives, else 1."""
    rows = [[text_of(cell) for cell in _trimmed(row)] for row in islice(sheet.rows(), PREVIEW)]
    figures = [row for row in rows if any(map(is_number, row)) or sum(map(is_date, row)) > 1]
    if not figures:
        return 0
    bare = any(all(is_number(cell) for cell in row if cell) for row in figures)
    named = any(recognised(row, options) for row in rows)
    return 1 + (sheet.visible and (bare or named))


def _trimmed(values: Any) -> list[str | float]:
    """Drop a row's empty end, which a stray format can make 16,000 cells long."""
    end = len(values)
    while end and values[end - 1] in (None, ""):
        end -= 1
    return [_cell(value) for value in values[:end]]


def _cell(value: Any) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _grid(values: Iterable[Any]) -> CellGrid:
    rows: dict[int, list[str | float]] = {}
    seen = 0
    for number, cells in enumerate(values, 1):
        seen += len(cells)
        limits.check(number, limits.SHEET_ROWS, "rows")
        limits.check(seen, limits.SHEET_CELLS, "cells")
        row = _trimmed(cells)
        if row.count("") < len(row):
            rows[number] = row
    width = max(map(len, rows.values()), default=0)
    limits.check(len(rows) * width, limits.SHEET_CELLS, "cells")
    grid = np.full((len(rows), width), "", dtype=object)
    for index, row in enumerate(rows.values()):
        grid[index, : len(row)] = row
    return CellGrid(grid, np.array(list(rows)), "row")
