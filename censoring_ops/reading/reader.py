"""The public `read`."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import DataError, warn
from ..sample import Sample
from ..schemes import Scheme, parse_scheme
from ..validation import RowNames, capital
from .doubts import warn_of_doubts, warn_of_units_in_both
from .formats import load_table
from .headings import role_of, unit_of
from .kept_columns import kept_columns
from .layouts import layout_name, read_rows
from .other_columns import refuse_unread_bounds
from .read_options import COLUMN_OPTIONS, ReadOptions, option, parse_codes
from .roles import AGES, GIVES, Roles, columns_headed, says_no_column
from .table import FileRows, Table
from .under_scheme import make_sample

if TYPE_CHECKING:
    import pandas as pd

    Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series


def read(
    path_or_dataframe: "Source",
    time: str | int | None = None,
    status: str | int | None = None,
    failed: Any = None,
    count: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
    removed: str | int | None = None,
    scheme: Scheme | str | None = None,
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    codes: Mapping[Any, str] | str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: "str | datetime.date | None" = None,
    dayfirst: bool | None = None,
    layout: str | None = None,
    cutoff: str | int | None = None,
    survivors: "Source | None" = None,
) -> Sample:
    """Read life data from a text file, an .xlsx, .xls or .ods workbook, or a DataFrame.

    The layout is found from the headings and the values, and the sample's display says how it
    was understood. Where two readings are possible, the error names the option that decides.

    Parameters
    ----------
    path_or_dataframe : path, open file, DataFrame or Series
        The table.
    time, status, count, lower, upper, entry, removed : str or int, optional
        The column that has this role, by its heading or its position from 0. ``"none"`` says
        that no column has it. In a table of dates, `entry` may hold the dates on which the units
        came under observation.
    failed : optional
        The status value that means a failure, or a list of them. The others mean censored.
    scheme : scheme or str, optional
        The plan of the test, such as ``"TypeII(n=19, r=8)"``. It adds the censored units to a
        table of failures, and checks them in a table that lists them.
    sheet : str or int, optional
        The sheet of a workbook, by its name or its position from 0.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.
    codes : dict, optional
        What each status value means: ``"failed"``, ``"right"``, ``"left"`` or ``"interval"``, as
        in ``{-1: "left", 0: "failed", 1: "right", 2: "interval"}``.
    start, end : str or int, optional
        The columns of dates on which each unit entered service, and failed or was removed. Ages
        are then in days.
    as_of : date or str, optional
        The date on which the units without an end were still running, or a column of such dates.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February, where the other dates do not show it.
    layout : {"one-shot", "nevada", "life-table", "side-by-side"}, optional
        The layout, where the table does not show it. In a one-shot table, a row is an age, the
        number inspected and the number found failed. In a Nevada chart, it is a shipment and its
        returns in each later period. In a life table, it is a time with counts of failures and
        of withdrawals. Samples side by side become one, with a column ``sample``.
    cutoff : str or int, optional
        The column of right truncation: a unit is in the data only because it failed by that age.
    survivors : path, open file, DataFrame or Series, optional
        A second table, with the times of the units that did not fail.

    Returns
    -------
    Sample
        The rows in the table's order. The columns without a role, and any column of failure
        modes, are in `Sample.columns`.

    Raises
    ------
    DataError
        If a value cannot be used, the layout is ambiguous, or the file is past a limit.

    Warns
    -----
    DiagnosticWarning
        If some rows that were taken as failures may not be, or a unit may be counted twice.

    Examples
    --------
    >>> table = pd.DataFrame({"Hours": [310, 420, 500], "State": ["F", "F", "S"], "Qty": [1, 2, 7]})
    >>> sample = lt.read(table)
    >>> sample.n_units, sample.n_failures, sample.unit
    (10, 3, 'hours')
    """
    plan = parse_scheme(scheme) if isinstance(scheme, str) else scheme
    if not isinstance(plan, Scheme | None):
        raise DataError(f"{option('scheme')} must be a scheme such as TypeII(19, 8), not {plan!r}.")
    named = (time, status, count, lower, upper, entry, removed, start, end, cutoff)
    options = ReadOptions(
        columns={role: name for role, name in zip(COLUMN_OPTIONS, named) if name is not None},
        failed=failed,
        codes=parse_codes(codes),
        layout=layout_name(layout),
        as_of=as_of,
        dayfirst=dayfirst,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        has_two_tables=survivors is not None,
    )
    notes: list[str] = []
    reading = _read_table(load_table(path_or_dataframe, options, notes), options, notes)
    if survivors is not None:
        reading = _with_survivors(reading, survivors)
    rows, roles, columns, place = reading
    sample = make_sample(rows, roles, columns, place, plan)
    for sentence in roles.warnings:
        warn(sentence)
    is_path = isinstance(path_or_dataframe, str | os.PathLike)
    name = os.path.basename(path_or_dataframe) if is_path else ""  # type: ignore[arg-type]
    return sample._replace(unit=roles.unit, notes=roles.notes, warnings=roles.warnings, name=name)


class _Reading(NamedTuple):
    """A table's rows before any scheme is applied. `rows.source` indexes `columns` and `place`."""

    rows: FileRows
    roles: Roles
    columns: Any
    place: RowNames


def _read_table(table: Table, options: ReadOptions, notes: list[str]) -> _Reading:
    roles, rows = read_rows(table, options)
    refuse_unread_bounds(rows, roles)
    warn_of_doubts(rows, roles)
    columns = kept_columns(roles)
    roles.unit = roles.unit or _unit(roles)
    if roles.table.headed or len(roles.table.columns) > 1:
        gives = [f"{what} from {roles[role]}" for role, what in GIVES.items() if roles.has(role)]
        notes.insert(0, f"Read {', '.join(gives)}.")
    roles.notes[:0] = notes
    return _Reading(rows, roles, columns, roles.table.place)


def _with_survivors(failures: _Reading, source: Any) -> _Reading:
    """Add the rows of a second table, all of whose units were still working."""
    import pandas as pd

    roles, options = failures.roles, failures.roles.options
    try:
        notes: list[str] = []
        table = load_table(source, options, notes)
        named = {
            role: name
            for role, name in options.columns.items()
            if _holds_for_survivors(role, name, roles.table, table)
        }
        options = replace(options, columns=named, failed=None, codes=None, layout=None)
        second = _read_table(table, replace(options, lists_survivors=True), notes)
    except DataError as error:
        raise DataError(f"In the table of survivors: {error}") from None
    rows, offset = second.rows, len(roles.table)
    if (failed := (rows.upper < np.inf) & (rows.count > 0)).any():
        where = capital(second.place(rows.source[failed][0]))
        raise DataError(f"{where} of the table of survivors is a failure. Move it to the other.")
    if len({roles.unit, second.roles.unit} - {None}) > 1:
        raise DataError(
            f"The failures are in {roles.unit}, and the survivors in {second.roles.unit}. Convert "
            "them to one unit."
        )
    roles.unit, roles.all_failed = roles.unit or second.roles.unit, False
    roles.note(f"The second table adds the survivors: {rows.count.sum():,.0f}.")
    roles.notes += [f"In the second table: {note}" for note in second.roles.notes]
    roles.warnings += second.roles.warnings
    warn_of_units_in_both(roles, second.roles)
    parts = [
        pd.DataFrame(part.columns, index=range(len(part.roles.table)))
        for part in (failures, second)
    ]

    def place(index: int) -> str:
        if index < offset:
            return failures.place(index)
        return f"{second.place(index - offset)} of the table of survivors"

    rows = failures.rows + replace(rows, source=rows.source + offset)
    return _Reading(rows, roles, pd.concat(parts, ignore_index=True), place)


def _holds_for_survivors(role: str, name: Any, failures: Table, survivors: Table) -> bool:
    """Say whether an option that names a column, or none, applies to the table of survivors too.

    That table needs no status, and need not have the other's headings.
    """
    if role == "status":
        return False
    if columns_headed(survivors, name) or str(name).isdecimal():
        return True
    if not says_no_column(name) or role not in ("count", "entry", "cutoff", "lower", "removed"):
        return False
    # Where the failures' "Frequency" is no count, the survivors' own "Qty" still is one.
    headed = (column for column in survivors.columns if role_of(column.name).role == role)
    return all(columns_headed(failures, column.name) for column in headed)


def _unit(roles: Roles) -> str | None:
    timed = [column for role, column in roles.columns.items() if role in AGES]
    units = {unit: column for column in timed if (unit := unit_of(column.name))}
    if len(units) > 1 and all(unit.isalpha() and unit.islower() for unit in units):
        found = " and ".join(f"{column} is in {unit}" for unit, column in units.items())
        raise DataError(f"Column {found}. Convert them to one unit.")
    return next(iter(units), None)


def read_table(source: Any) -> Any:
    """Return as a DataFrame a table that is not life data, such as the steps of a stress."""
    options = ReadOptions()
    return kept_columns(Roles(load_table(source, options, []), options))
