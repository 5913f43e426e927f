"""Failure times and censored times stand in two columns, each perhaps with a column of counts."""

import numpy as np

from ...errors import DataError
from ..cells import UnitState, key, says_censored, state_of
from ..headings import says_count
from ..read_options import option
from ..roles import Roles
from ..status import refuse_second_status
from ..table import FileRows, TableColumn
from .ages import assign_ages, lists_times, may_hold_times

# The role of each list's counts.
_COUNTS = {"failures": "n_failed", "survivors": "n_survived"}


def claim(roles: Roles) -> bool:
    assign_ages(roles)
    if roles.has("time", "lower"):
        return False
    survivors = list(filter(lists_times, roles.offers("survivors")))
    failures = list(filter(lists_times, roles.offers("failures")))
    if failures and not survivors:
        survivors = list(filter(_lists_survivors, roles.offers("survivors", "status", "other")))
    # A list of times has no zeros, so these are counts if another column can hold the times.
    zeros = any("0" in column.keys for column in failures + survivors)
    if not survivors or zeros and failures and any(map(may_hold_times, roles.unexplained())):
        return False
    roles.take("failures", failures)
    roles.take("survivors", survivors)
    for side, role in _COUNTS.items():
        roles.take(role, [column for column in roles.offers(side) if says_count(column.name)])
    _pair_counts(roles)
    removals = roles.has("removed") or "removed" not in roles.stated and roles.offers("removed")
    if removals or roles.offers("group_size"):
        raise DataError(
            f"Column {roles['survivors']} lists the censored times, so removals and groups have no "
            f"place in the table. Remove their column, or give {option('removed', 'none')}."
        )
    refuse_second_status(roles, roles["survivors"])
    return True


def rows(roles: Roles) -> FileRows:
    first, *rest = (_list(roles, side) for side in _COUNTS if roles.has(side))
    return sum(rest, first)


def _lists_survivors(column: TableColumn) -> bool:
    """Say whether a column beside the failure times, such as `OK`, lists the other times."""
    heading = key(column.name)
    named = state_of(heading) == UnitState.RIGHT or says_censored(heading)
    if not named or says_count(column.name) or not column.holds_numbers:
        return False
    return not column.holds_flags or (bool(column.blank[-1]) and "0" not in column.preview)


def _pair_counts(roles: Roles) -> None:
    """Give each column of counts to the list of times that it stands beside."""
    position, counts = roles.table.columns.index, roles.offers("count")
    if "count" in roles.stated:
        counts = roles.release("count")
    lists = {position(roles[side]): role for side, role in _COUNTS.items() if roles.has(side)}
    step = 1 if counts and position(counts[0]) < min(lists) else -1
    for column in counts:
        role = lists.get(position(column) + step)
        if role is None or roles.has(role):
            raise DataError(
                f"It is not clear whose counts column {column} holds. Put each column of counts "
                f"straight after its column of times, or give {option('count', 'none')}."
            )
        roles.columns[role] = column


def _list(roles: Roles, side: str) -> FileRows:
    """Read one of the two lists, which may be of any length."""
    column, counts = roles[side], _COUNTS[side]
    times = roles.parse(column)
    roles.refuse(times.below, "has a <, which a list of times cannot have. Remove it.", side)
    index = np.arange(len(times.values))
    # A dash or NA may pad the shorter list, but within a list it is a time that has been lost.
    within = index <= index[~np.isnan(times.values)].max(initial=-1)
    listed, count = within & ~column.blank, roles.values(counts, 1)
    if skipped := (within == column.blank).sum():
        roles.note(f"Cells without a time in {column}, which were skipped: {skipped:,}.")
    if roles.has(counts):
        roles.refuse(~listed & (count > 0), "has no time beside it. Fill the time in.", counts)
    upper = np.where(times.above | (side == "survivors"), np.inf, times.values)
    return FileRows.of(times.values, upper, count)[listed]
