"""The forms that the data pass through: a grid of cells, named columns, and a sample's rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..validation import RowNames
from .cells import MISSING, TICKS, is_date, is_flag, is_infinite, is_number, key

TEXT = np.dtypes.StringDType()
#: How many rows are looked at to find the separator, the header and what a column holds.
PREVIEW = 200
#: A column with more different values than this cannot be a status.
MOST_STATUS_VALUES = 1000


def text_of(cell: Any) -> str:
    """Write a cell as a spreadsheet would show it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def quote(cell: Any) -> str:
    """Quote a cell or a name, cut to a length that suits a message."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Quote the first few items."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + rest


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The rows of a file that are not blank, before its header is found. An empty cell is ""."""

    cells: np.ndarray  # Text, or for a workbook objects: text and floats.
    lines: np.ndarray  # Each row's number in the file.
    word: str  # What messages call a row: "line" or "row".
    separator: str | None = None
    widths: np.ndarray | None = None  # How many fields each line of a text file had.

    def row(self, index: int) -> list[str]:
        return [text_of(cell) for cell in self.cells[index]]

    def place(self, index: int) -> str:
        return f"{self.word} {self.lines[index]}"


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A heading and its cells: text, floats (NaN where empty), or objects of both kinds."""

    name: str
    cells: np.ndarray
    series: Any = None  # The pandas Series that the column came from, whose type is to be kept.

    def __str__(self) -> str:
        return quote(self.name)

    def take(self, rows: np.ndarray) -> "TableColumn":
        """Return the column with only these rows."""
        series = None if self.series is None else self.series.iloc[rows]
        return TableColumn(self.name, self.cells[rows], series)

    @cached_property
    def blank(self) -> np.ndarray:
        return np.isnan(self.cells) if self.cells.dtype.kind == "f" else self.cells == ""

    @cached_property
    def preview(self) -> list[str]:
        """The first cells that are not blank."""
        return [text_of(cell) for cell in self.cells[np.flatnonzero(~self.blank)[:PREVIEW]]]

    @cached_property
    def levels(self) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the distinct values, and those values as text."""
        import pandas as pd

        numeric = self.cells.dtype.kind == "f"
        codes, values = pd.factorize(self.cells if numeric else self.cells.astype(object))
        texts = [text_of(value) for value in values.tolist()]
        if (codes < 0).any():
            return np.where(codes < 0, len(texts), codes), [*texts, ""]
        return codes, texts

    @cached_property
    def keys(self) -> frozenset[str]:
        """The distinct values in one spelling. A sorted file shows some of them only far down."""
        return frozenset(map(key, self.levels[1][:MOST_STATUS_VALUES]))

    @cached_property
    def holds_numbers(self) -> bool:
        return _mostly([is_number(cell) or is_infinite(cell) for cell in self._known])

    @cached_property
    def holds_dates(self) -> bool:
        return _mostly([is_date(cell) for cell in self._known if not is_flag(cell)])

    @cached_property
    def holds_flags(self) -> bool:
        return all(is_flag(cell) or cell.lower() in TICKS for cell in set(self.preview))

    @property
    def counts_up(self) -> bool:
        """Whether the column runs 1, 2, 3, as one that numbers the rows does."""
        return all(key(cell) == str(i) for i, cell in enumerate(self.preview, 1))

    @property
    def _known(self) -> list[str]:
        """The first cells that are not missing. In a sorted file they may stand far down."""
        known = [cell for cell in self.preview if cell.casefold() not in MISSING]
        if known or len(self.preview) < PREVIEW:
            return known
        return [cell for cell in self.levels[1][:PREVIEW] if cell.casefold() not in MISSING]


def names_of(columns: Iterable[TableColumn]) -> str:
    """List columns for a message."""
    return listing([column.name for column in columns], 12)


def _mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) > len(facts)


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length. `place` says where a row stood in the source."""

    columns: list[TableColumn]
    place: RowNames
    separator: str | None = None
    headed: bool = True
    titles: tuple[str, ...] = ()  # The lines above the header.

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def take(self, rows: np.ndarray) -> "Table":
        """Return the table with only these rows, which may repeat."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, place=lambda i: self.place(rows[i]))


@dataclass(frozen=True, eq=False)
class FileRows:
    """Rows as in `Sample`. `source` is the index of the table's row that each came from."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    source: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray

    @classmethod
    def of(cls, lower: Any, upper: Any, count: Any, source: Any = None) -> "FileRows":
        """Make rows without truncation, by default one for each row of the table."""
        lower, upper, count = np.broadcast_arrays(lower, upper, count)
        source = np.arange(len(lower)) if source is None else source
        return cls(lower, upper, count, source, *(np.full(len(lower), age) for age in (0, np.inf)))

    def __getitem__(self, index: np.ndarray) -> "FileRows":
        return FileRows(*(values[index] for values in vars(self).values()))

    def __add__(self, other: "FileRows") -> "FileRows":
        return FileRows(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    @property
    def last_seen(self) -> np.ndarray:
        """When each row's units failed, were found failed, or were last seen working."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    def with_survivors(self, leaving: np.ndarray) -> "FileRows":
        """Add, after these rows, the units that left the test at the end of each of them."""
        # A row of no units is kept, since it shows when an inspection was, unless it is at time 0.
        kept = (self.count > 0) | (leaving == 0) & (self.upper != 0)
        left = replace(self, lower=self.last_seen, upper=np.full(len(kept), np.inf), count=leaving)
        return self if kept.all() and not leaving.any() else self[kept] + left[leaving > 0]
