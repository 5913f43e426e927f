"""Keep track of which column is used for what, and give the numbers in those columns."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import DataError
from ..validation import capital, show
from .headings import is_descriptive, role_of, says_cause, says_count
from .numbers import ParsedColumn, decimal_mark, parse_numbers, shown_mark
from .read_options import COLUMN_OPTIONS, ReadOptions, option
from .table import Table, TableColumn, names_of

#: What the column in each role gives, in the order in which the notes list them.
GIVES = {
    "time": "times",
    "lower": "lower ends",
    "upper": "upper ends",
    "failures": "failure times",
    "survivors": "censored times",
    "start": "starting dates",
    "end": "end dates",
    "last_seen": "the dates on which survivors were last seen",
    "entered": "dates of entry into observation",
    "entry": "entry times",
    "cutoff": "ages of right truncation",
    "truncation": "ages of truncation",
    "truncation_side": "sides of truncation",
    "count": "counts",
    "tested": "numbers of units",
    "n_failed": "counts of failures",
    "n_survived": "counts of censored units",
    "removed": "removals",
    "total": "totals",
    "at_risk": "numbers at risk",
    "entrance": "numbers entering",
    "group_size": "group sizes",
}
#: The roles whose columns hold ages.
AGES = ("time", "lower", "upper", "failures", "survivors", "entry", "cutoff", "truncation")


class Roles:
    """One reading of a table: the columns in use by their roles, and the notes made on the way.

    Attributes
    ----------
    columns : dict
        The column in each role. The roles are the keys of `GIVES`.
    flags : list
        The status columns, which must agree.
    causes : list
        The status columns that also name failure modes, and so are kept with the sample.
    tallies : list
        The columns of returns in a warranty chart, or those of removals in a joint test.
    joint_by : TableColumn or None
        In a joint test, the column that names each row's sample.
    all_failed : bool
        Whether every row was taken as a failure only because nothing said otherwise.
    stated : set-like
        The roles that the caller has settled, with a column or with "none".
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.options, self.stated = options, options.columns.keys()
        self.columns: dict[str, TableColumn] = {}
        self.flags: list[TableColumn] = []
        self.causes: list[TableColumn] = []
        self.tallies: list[TableColumn] = []
        self.joint_by: TableColumn | None = None
        self.all_failed = False
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unit: str | None = None
        self._parsed: dict[TableColumn, ParsedColumn] = {}
        self._peeked: dict[TableColumn, np.ndarray | None] = {}
        self.begin(table)

    def begin(self, table: Table) -> None:
        """Start on a table, by giving out the roles that the caller has stated."""
        self.table = table
        for role, name in self.options.columns.items():
            if column := named_column(table, role, name):
                if not self.free([column]) and role not in ("lower", "upper"):
                    raise DataError(f"Column {column} was given two roles. Check {option(role)}.")
                self.columns[role] = column
        if "status" in self.columns:
            self.flags.append(self.columns.pop("status"))
        self._offers: dict[str, list[TableColumn]] = defaultdict(list)
        for column in self.free():
            self._offers[_suggested_role(column)].append(column)

    def __getitem__(self, role: str) -> TableColumn:
        return self.columns[role]

    def has(self, *roles: str) -> bool:
        """Say whether any of the roles has a column."""
        return any(role in self.columns for role in roles)

    def free(self, columns: Iterable[TableColumn] | None = None) -> list[TableColumn]:
        """Return those of the columns, by default all, that are not in use."""
        used = {*self.flags, *self.tallies, *self.columns.values()}
        return [c for c in (self.table.columns if columns is None else columns) if c not in used]

    def offers(self, *roles: str) -> list[TableColumn]:
        """Return the free columns whose headings suggest one of the roles."""
        return self.free(column for role in roles for column in self._offers[role])

    def unexplained(self) -> list[TableColumn]:
        """Return the free columns of numbers whose headings do not say what they are."""
        numbers = [column for column in self.offers("other") if column.holds_numbers]
        described = [c for c in numbers if is_descriptive(c.name) or says_cause(c.name)]
        return [c for c in numbers if c not in described or says_count(c.name)]

    def take(self, role: str, offered: list[TableColumn]) -> None:
        """Give an open role to the column that suits it best, and refuse a tie."""
        if role in self.columns or role in self.stated or not offered:
            return
        best = min(role_of(column.name).doubt for column in offered)
        tied = [column for column in offered if role_of(column.name).doubt == best]
        tied = [column for column in tied if column.preview] or tied
        if len(tied) > 1:
            fix = f"Choose one, as in {option(role, tied[0].name)}."
            raise DataError(
                f"Several columns could give the {GIVES[role]}: {names_of(tied)}. "
                + (fix if role in COLUMN_OPTIONS else "Rename all but one.")
            )
        self.columns[role] = tied[0]

    def release(self, role: str) -> list[TableColumn]:
        """Free a role's column for another role, and return it in a list that may be empty."""
        return [self.columns.pop(role)] if role in self.columns else []

    def keep_rows(self, rows: np.ndarray) -> None:
        """Go on with only these rows of the table, which may repeat."""
        table = self.table.take(rows)
        new = dict(zip(self.table.columns, table.columns))
        self.table, self.flags = table, [new[column] for column in self.flags]
        self.tallies = [new[column] for column in self.tallies]
        self.columns = {role: new[column] for role, column in self.columns.items()}
        for offered in self._offers.values():
            offered[:] = [new[column] for column in offered]

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def peek(self, column: TableColumn) -> np.ndarray | None:
        """Return a column's numbers, with NaN for blanks, or None if it holds anything else."""
        if column not in self._peeked:
            self._peeked[column] = None
            if column.holds_numbers:
                usual = "," if self.table.separator == ";" else "."
                mark = shown_mark(column) or self.options.decimal or usual
                with suppress(DataError):
                    parsed = parse_numbers(column, mark, self.table.place)
                    if not (parsed.above.any() or parsed.below.any()):
                        self._peeked[column] = parsed.values
        return self._peeked[column]

    def peek_counts(self, column: TableColumn) -> np.ndarray | None:
        """Return a column's numbers, with 0 for blanks, if they could be numbers of units."""
        if (values := self.peek(column)) is None:
            return None
        values = np.where(np.isnan(values), 0, values)
        return values if are_counts(values).all() else None

    def parse(self, column: TableColumn) -> ParsedColumn:
        """Return the numbers of a column that is in use, or refuse the first cell that is none."""
        if column not in self._parsed:
            peers = self.columns.values()
            mark = self.options.decimal or decimal_mark(column, self.table, peers, self.notes)
            self._parsed[column] = parse_numbers(column, mark, self.table.place)
            if mark == ",":
                self.note("Numbers have decimal commas.")
        return self._parsed[column]

    def values(self, role: str, default: float = np.nan) -> np.ndarray:
        """Return the plain numbers in a role's column, or the default if it has no column."""
        if role not in self.columns:
            return np.full(len(self.table), default)
        parsed = self.parse(self[role])
        marked = parsed.above | parsed.below
        self.refuse(marked, "has a +, > or <, which only a lone time can have. Remove it.", role)
        return parsed.values

    def counts(self, role: str, default: float = 0, blank_is_zero: bool = False) -> np.ndarray:
        """Return the numbers of units in a role's column, or the default if it has no column."""
        values = self.values(role, default)
        if role in self.columns:
            if blank_is_zero:
                values = np.where(self[role].blank, 0, values)
            self.refuse(np.isnan(values), "is missing. Fill it in, or remove the row.", role)
            fault = "is not a number of units. Give a whole number, 0 or more."
            if role in COLUMN_OPTIONS and role not in self.stated:
                fault += f" If the column holds something else, give {option(role, 'none')}."
            self.refuse(~are_counts(values), fault, role)
        return values

    def refuse(self, wrong: np.ndarray, fault: str, role: str | None = None) -> None:
        """Raise for the first wrong row, if there is one, with its value in a role's column."""
        if wrong.any():
            row = int(wrong.argmax())
            if role:
                value = self.parse(self[role]).values[row]
                named = "the value" if np.isnan(value) else show(value)
                fault = f"{named} in column {self[role]} {fault}"
            raise DataError(f"{capital(self.table.place(row))}: {fault}")


def are_counts(values: np.ndarray) -> np.ndarray:
    """Mark the values that are whole numbers, 0 or more."""
    return (values >= 0) & (values < np.inf) & (values == np.floor(values))


def columns_headed(table: Table, name: Any) -> list[TableColumn]:
    """Return the columns with this heading, or else with it in another case or spacing."""
    exact = [column for column in table.columns if column.name == str(name)]
    squeezed = "".join(str(name).casefold().split())
    return exact or [c for c in table.columns if "".join(c.name.casefold().split()) == squeezed]


def says_no_column(name: Any) -> bool:
    """Say whether an option's value means that no column has its role."""
    return name is False or str(name).casefold() == "none"


def named_column(table: Table, role: str, name: Any) -> TableColumn | None:
    """Find the column that an option names, or return None if it says that there is none."""
    found = columns_headed(table, name)
    if len(found) == 1:
        return found[0]
    if says_no_column(name):
        return None
    if not found and str(name).isdecimal() and int(name) < len(table.columns):
        return table.columns[int(name)]
    raise DataError(
        f"There {'are several columns' if found else 'is no column'} {name!r} for {option(role)}. "
        f"The columns are {names_of(table.columns)}: give a heading, or a position from 0."
    )


def _suggested_role(column: TableColumn) -> str:
    """Return the role that a column's heading suggests, if its values allow it."""
    role, doubt = role_of(column.name)
    if column.holds_dates:
        return "other"
    if column.holds_numbers or not column.preview or role in ("status", "truncation_side"):
        return role
    if role == "tested":  # As where "Shipped" holds the names of months.
        return "other"
    if role == "removed":
        return "status" if column.holds_flags else "other"
    return "other" if doubt and not column.holds_flags else role
