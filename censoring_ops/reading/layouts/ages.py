"""The columns of ages, which most layouts share: times, and the ends of intervals."""

import re

import numpy as np

from ...errors import DataError
from ..cells import UnitState, state_of
from ..headings import is_descriptive, mentions, role_of, says_count, says_time
from ..read_options import option
from ..roles import Roles
from ..table import FileRows, TableColumn, names_of


def assign_ages(roles: Roles) -> None:
    """Give out the roles of one time or two ends a row, as far as the headings show them."""
    _assign_numbered_ends(roles)
    two_ends = not roles.has("time") or roles.has("lower", "upper")
    if two_ends and (roles.has("lower") or roles.offers("lower", "opening")):
        roles.take("upper", roles.offers("upper"))
    lower = roles.offers("lower")
    if roles.has("time") and not roles.has("upper"):
        lower = [column for column in lower if mentions(column.name, "previous")]
    roles.take("lower", lower)
    _assign_opening(roles)
    if roles.has("lower") and not roles.has("time"):
        roles.take("upper", roles.offers("closing"))
    if not roles.has("upper"):
        roles.take("time", roles.offers("time", "closing") or roles.offers("upper"))
    elif not roles.has("lower"):
        times = roles.release("time") or roles.offers("time")
        roles.take("lower", times)
    # `Failure time` goes before a doubtful heading such as `age`.
    failure_times = [column for column in roles.offers("failures") if says_time(column.name)]
    guessed = roles.has("time") and "time" not in roles.stated
    if failure_times and guessed and role_of(roles["time"].name).doubt > 1:
        del roles.columns["time"]
    if roles.has("lower") and not roles.has("upper"):
        roles.take("time", failure_times)
    if roles.has("lower") != roles.has("upper") and not roles.has("time"):
        end = roles.columns.get("lower") or roles["upper"]
        raise DataError(
            f"Column {end} gives only one end of each interval. Name both, with {option('lower')} "
            f"and {option('upper')}, or give {option('time', end.name)}."
        )


def _assign_numbered_ends(roles: Roles) -> None:
    """Take R's `time, time2` and brms's `y, y2` as two ends, if the status allows it."""
    times = roles.offers("time")
    if roles.stated & {"time", "lower", "upper"} or len(times) != 2:
        return
    times.sort(key=lambda column: "2" in column.name)
    first, second = (re.sub(r"[\W_]", "", column.name.casefold()) for column in times)
    statuses = roles.flags + roles.offers("status", "failures", "survivors")
    coded = any(column.keys & {"-1", "2", "3", "interval", "left"} for column in statuses)
    if coded and second == first.removesuffix("1") + "2":
        roles.columns["lower"], roles.columns["upper"] = times


def _assign_opening(roles: Roles) -> None:
    """Take `start` as an interval's lower end, unless it could be a late entry, as it is in R."""
    starts = [column for column in roles.offers("opening") if column.holds_numbers]
    if not starts or roles.has("lower") or roles.stated & {"entry", "lower"}:
        return
    flags = roles.flags + roles.offers("status", "failures", "survivors")
    states = {state_of(value) for column in flags for value in column.keys}
    inexact = states & {UnitState.LEFT, UnitState.INTERVAL}
    intervals = not flags or any(map(counts_failures, flags)) or inexact or roles.offers("at_risk")
    if roles.has("time") or not (intervals and (roles.has("upper") or roles.offers("closing"))):
        name = starts[0].name
        raise DataError(
            f"Column {starts[0]} could be the age at which a unit came under observation, or the "
            f"start of the interval in which it failed. Give {option('entry', name)} or "
            f"{option('lower', name)}, or {option('entry', 'none')} to leave it out."
        )
    roles.take("lower", starts)


def assign_unheaded_time(roles: Roles) -> None:
    """Where no heading names the times, take the one column that could hold them."""
    if roles.has("time", "lower"):
        return
    columns = roles.table.columns
    if dates := [column for column in columns if column.holds_dates]:
        raise DataError(
            f"The table has dates or clock times ({names_of(dates)}) and no column of ages. Name "
            f"the dates between which a life runs with {option('start')} and {option('end')}, or "
            f"a column of ages with {option('time')}."
        )
    free = roles.free()
    if len(columns) > 1:
        truncation = roles.offers("entry", "cutoff", "truncation", "removed", "group_size")
        free = [column for column in free if may_hold_times(column) and column not in truncation]
    if len(free) != 1:
        hint = "" if roles.table.headed else " If every value is a time, put them in one column."
        if roles.table.headed and all(c.holds_numbers and not c.holds_flags for c in columns):
            hint = f" If each column is a sample, give {option('layout', 'side-by-side')}."
        raise DataError(
            f"It is not clear which column holds the times. The columns are {names_of(columns)}: "
            f"name one with {option('time')}, or two with {option('lower')} and "
            f"{option('upper')}.{hint}"
        )
    roles.columns["time"] = free[0]


def refuse_rival_times(roles: Roles) -> None:
    """Refuse a column such as `Failure hours` beside the one that was taken for the times."""
    rivals = [c for c in roles.offers("failures", "survivors") if says_time(c.name)]
    if rivals and roles.has("time") and "time" not in roles.stated:
        raise DataError(
            f"Several columns could give the time: {names_of([roles['time'], *rivals])}. Choose "
            f"one, as in {option('time', roles['time'].name)}."
        )


def may_hold_times(column: TableColumn) -> bool:
    """Say whether a column whose heading names no role could be one of times."""
    return column.holds_numbers and not (column.holds_flags or is_descriptive(column.name))


def lists_times(column: TableColumn) -> bool:
    """Say whether a column such as `Failures` holds times, and not counts or flags."""
    flags = column.preview and column.holds_flags
    return says_time(column.name) or not (says_count(column.name) or flags)


def counts_failures(column: TableColumn) -> bool:
    """Say whether a column of failures, beside one of times, counts them and does not flag them."""
    if says_time(column.name) or not column.holds_numbers:
        return False
    return says_count(column.name) or mentions(column.name, "plurals") and not column.holds_flags


def finite_times(roles: Roles) -> np.ndarray:
    """Return the column of times, none of which may be missing or infinite."""
    times = roles.values("time")
    roles.refuse(~np.isfinite(times), "is missing or infinite. Give the row's time.", "time")
    return times


def interval_ends(roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's two ends as they are written, with NaN where one is missing."""
    low = roles.values("lower")
    low, high = np.where(low == -np.inf, np.nan, low), roles.values(upper_role(roles))
    fault = "both ends of the interval are missing. Give at least one."
    roles.refuse(np.isnan(low) & np.isnan(high), fault)
    return low, high


def upper_role(roles: Roles) -> str:
    return "upper" if roles.has("upper") else "time"


def open_ended(roles: Roles, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take a missing lower end as 0, and a missing upper end as infinite."""
    no_low, no_high = np.isnan(low), np.isnan(high)
    if no_low.any() or no_high.any():
        roles.note(f"A missing end is open: {no_low.sum():,} lower, {no_high.sum():,} upper.")
    return np.where(no_low, 0, low), np.where(no_high, np.inf, high)


def with_withdrawals(rows: FileRows, roles: Roles, withdrawn: np.ndarray) -> FileRows:
    """Add the units withdrawn at each row. In a first-failure test, whole groups leave."""
    roles.take("group_size", roles.offers("group_size"))
    size = roles.counts("group_size", 1)
    roles.refuse(size < 1, "is not a size. Give the number of units in a group.", "group_size")
    return rows.with_survivors(size * withdrawn + (size - 1) * rows.count)
