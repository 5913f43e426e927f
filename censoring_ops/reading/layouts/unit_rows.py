"""A row is a unit, or several alike: a time or an interval, and perhaps a status and a count."""

import numpy as np

from ...errors import DataError
from ..cells import UnitState
from ..headings import role_of, says_count, says_time, words_of
from ..other_columns import refuse_unread_counts, rows_at_their_limit
from ..read_options import option
from ..roles import Roles
from ..status import headed_as_status, states_of_rows
from ..table import FileRows, TableColumn, names_of
from .ages import (
    assign_ages,
    assign_unheaded_time,
    counts_failures,
    interval_ends,
    lists_times,
    may_hold_times,
    open_ended,
    refuse_rival_times,
    with_withdrawals,
)

FAILED, RIGHT, LEFT, INTERVAL = UnitState


def claim(roles: Roles) -> bool:
    assign_ages(roles)
    refuse_rival_times(roles)
    if not roles.has("time", "lower"):
        _assign_failure_times(roles)
    if not roles.flags:
        counted = [c for c in roles.offers("survivors") if c.holds_numbers and says_count(c.name)]
        roles.take("removed", counted)
    assign_count(roles)
    roles.take("removed", roles.offers("removed"))
    assign_unheaded_time(roles)
    _drop_padding(roles)
    return True


def rows(roles: Roles) -> FileRows:
    lower, upper = _intervals(roles) if roles.has("lower") else _times(roles)
    found = FileRows.of(lower, upper, roles.counts("count", 1))
    refuse_unread_counts(found, roles)
    return with_withdrawals(found, roles, roles.counts("removed"))


def _assign_failure_times(roles: Roles) -> None:
    """Take a column such as `Failures` for the times, unless another could hold them."""
    roles.take("time", [column for column in roles.offers("failures") if lists_times(column)])
    others = [c for c in roles.offers("other") if may_hold_times(c) or _is_shorter_list(c)]
    others += roles.offers("at_risk")  # Beside these, failures are usually counts.
    if roles.has("time") and others and not says_time(roles["time"].name):
        raise DataError(
            f"Several columns could give the time: {names_of([roles['time'], *others])}. Choose "
            f"one with {option('time')}, or head a list of censored times 'suspensions'."
        )


def _is_shorter_list(column: TableColumn) -> bool:
    """Say whether a column of numbers ends at least two rows above the table's end."""
    return column.holds_numbers and bool(column.blank[-2:].all())


def assign_count(roles: Roles) -> None:
    """Find the number of units in each row, and refuse a column that only may be one."""
    if "count" in roles.stated:
        return
    # A first column that runs 1, 2, 3 under a heading such as `number` numbers the rows.
    first = roles.table.columns[0]
    numbering = role_of(first.name).doubt and first.counts_up
    roles.take("count", [c for c in roles.offers("count") if not (c is first and numbering)])
    if column := count_beside_status(roles):
        roles.take("count", [column])
    if roles.has("count"):
        count = roles["count"]
        vague = role_of(count.name).doubt or words_of(count.name) == ["n"]
        doubtful = [count] if vague and len(roles.table) > 3 and count.counts_up else []
    else:
        doubtful = [c for c in roles.offers("weight") if "".join(c.preview).isdecimal()]
    if doubtful:
        raise DataError(
            f"Column {doubtful[0]} may or may not hold the number of units in each row. Give "
            f"{option('count', doubtful[0].name)} or {option('count', 'none')}."
        )


def count_beside_status(roles: Roles) -> TableColumn | None:
    """Return a column such as `n_events` if it counts the censored rows of a status too."""
    counts = [column for column in roles.offers("failures") if counts_failures(column)]
    flags = [c for c in roles.flags or headed_as_status(roles) if c not in counts]
    if len(counts) != 1 or not flags or not says_count(counts[0].name):
        return None
    values = roles.peek_counts(counts[0])
    return counts[0] if values is not None and values.all() else None


def _drop_padding(roles: Roles) -> None:
    """Leave out the empty cells below a sample that stands beside a longer one."""
    if "time" not in roles.stated or not roles["time"].blank[-1]:
        return
    filled = np.flatnonzero(~np.all([c.blank for c in (*roles.flags, *roles.columns.values())], 0))
    padding = len(roles.table) - 1 - filled[-1] if len(filled) else 0
    if padding and any(map(may_hold_times, roles.free())):
        roles.note(f"Rows below the end of column {roles['time']}, left out: {padding:,}.")
        roles.keep_rows(np.arange(filled[-1] + 1))


def _times(roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """Read one time a row."""
    time = roles.parse(roles["time"])
    marked = np.select([time.above, time.below], [RIGHT, LEFT], FAILED)
    settled = roles.has("removed") or marked.any() or roles.options.lists_survivors
    states = states_of_rows(roles, time.values, infer=not settled)
    if states is None and roles.options.lists_survivors:
        states = np.full(len(marked), RIGHT)
    elif marked.any():
        left = f", and those marked < left-censored ({time.below.sum():,})" * int(time.below.any())
        roles.note(f"Times marked + or > are censored ({time.above.sum():,}){left}.")
    elif states is None and not roles.has("removed"):
        if (at_limit := rows_at_their_limit(roles, time.values)) is not None:
            states = np.where(at_limit, RIGHT, FAILED)
        else:
            roles.all_failed = "status" not in roles.stated
            roles.note("There is no status column, so each time is a failure.")
    if states is None:
        states = marked
    clash = (marked != FAILED) & (marked != states)
    roles.refuse(clash, "has a mark that its status contradicts. Correct one of them.", "time")
    roles.refuse(
        states == INTERVAL,
        f"an interval needs two ends. Name them with {option('lower')} and {option('upper')}.",
    )
    lower = np.where((states == LEFT) & (time.values > 0) & (time.values < np.inf), 0, time.values)
    return lower, np.where(states == RIGHT, np.inf, time.values)


def _intervals(roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """Read two ends a row. A status says what a row with only one end means."""
    low, high = interval_ends(roles)
    no_low, no_high = np.isnan(low), np.isnan(high)
    lower, upper = np.where(no_low, 0, low), np.where(no_high, np.inf, high)
    time = np.where(upper == np.inf, lower, upper)
    states = states_of_rows(roles, time, infer=not roles.has("upper", "removed"))
    if states is None:
        return open_ended(roles, low, high)
    one_time = no_low | no_high | (low == high)
    failed, right, left, between = (states == state for state in UnitState)
    # Beside a `last inspected` column, a survivor's time is the later of the two.
    later = (lower == 0) | (not roles.has("upper"))
    clash = (
        failed & (high == np.inf)
        | right & ~(one_time | (upper == np.inf) | later)
        | left & ~(one_time | (lower == 0) & (upper < np.inf))
        | between & (no_low | (upper == np.inf))
    )
    roles.refuse(clash, "the status contradicts the ends of the interval. Correct one of them.")
    exact = failed & one_time
    sound = (lower >= 0) & (upper >= lower)  # The others go on as they are, to be refused by value.
    return (
        np.select([sound & (exact | right), sound & left], [time, 0], lower),
        np.select([sound & right, sound & (exact | left)], [np.inf, time], upper),
    )
