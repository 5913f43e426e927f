"""Turn a path, an open file or a DataFrame into a table of named columns."""

import os
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ...errors import DataError
from .. import limits
from ..cells import is_number, is_value
from ..headings import role_of
from ..read_options import ReadOptions, option
from ..table import Table, TableColumn, listing
from .body import find_table
from .delimited import text_grid
from .workbook import is_workbook, sheet_grid


def load_table(source: Any, options: ReadOptions, notes: list[str]) -> Table:
    """Return the source's table, and add to the notes what was left out of it."""
    if hasattr(source, "iloc"):
        return _frame_table(source.to_frame() if source.ndim == 1 else source, options, notes)
    data = _contents(source)
    if isinstance(data, str):
        data, options = data.encode(errors="replace"), replace(options, encoding="utf-8")
    if is_workbook(data):
        grid = sheet_grid(data, options, notes)
    elif options.sheet is not None and not options.has_two_tables:  # It may be of the other.
        raise DataError(
            f"Only an .xlsx, .xls or .ods file has sheets. Leave out {option('sheet')}."
        )
    else:
        grid = text_grid(data, options, notes)
    return find_table(grid, options, notes)


def _contents(source: Any) -> bytes | str:
    if hasattr(source, "read"):
        return _all_of(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"read takes a path or a DataFrame, not a {type(source).__name__}. For lists of times, "
            f"use Sample(failures, censored). For a second file, give {option('survivors')}."
        )
    try:
        with open(os.path.expanduser(source), "rb") as file:
            limits.check(os.fstat(file.fileno()).st_size, limits.BYTES, "bytes")
            return _all_of(file)
    except OSError as error:
        path = os.fspath(source)[:300]
        raise DataError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from error


def _all_of(file: IO[Any]) -> bytes | str:
    """Read in pieces, since a pipe does not tell its size beforehand."""
    pieces, size = [], 0
    while piece := file.read(2**24):
        limits.check(size := size + len(piece), limits.BYTES, "bytes")
        pieces.append(piece)
    return pieces[0][:0].join(pieces) if pieces else b""


def _frame_table(frame: Any, options: ReadOptions, notes: list[str]) -> Table:
    limits.check(len(frame), limits.ROWS, "rows")
    labels, positions = frame.index, np.arange(len(frame))
    if any(role_of(str(name)).role != "other" for name in labels.names):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.shape[1] > 1 and (blank := frame.isna().all(axis=1).to_numpy()).any():
        notes.append(f"Blank rows skipped: {blank.sum():,}.")
        positions, frame = positions[~blank], frame[~blank]
    if frame.empty:
        raise DataError("The table has no rows of data.")
    headed = list(frame.columns) != list(range(frame.shape[1]))
    names = [_name(label) if headed else f"column {label + 1}" for label in frame.columns]
    if any(map(is_number, names)) and all(map(is_value, names)) and not options.columns:
        raise DataError(
            f"The column names, {listing(names)}, look like a row of data. Read the file with "
            f"header=None, or if they are names give {option('time')}."
        )
    parts = [frame.iloc[:, i] for i in range(len(names))]
    columns = [TableColumn(name, _cells(series), series) for name, series in zip(names, parts)]

    def place(index: int) -> str:
        return f"row {positions[index] + 1} (index {labels[positions[index]]})"

    return Table(columns, place, headed=headed)


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label).strip()


def _cells(series: Any) -> np.ndarray:
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float, na_value=np.nan)
    values = series.astype(object).where(series.notna(), "").tolist()
    cells = (float(v) if isinstance(v, float | np.floating) else str(v).strip() for v in values)
    return np.fromiter(cells, object, len(values))
