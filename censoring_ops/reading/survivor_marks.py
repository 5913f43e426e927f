"""How survivors show in a column that is no plain status, such as one of failure modes or dates.

They may have a blank, a word such as "running" or "sold", or a value of their own at the last time.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from .cells import (
    NO,
    TICKS,
    YES,
    UnitState,
    is_date,
    is_long_state,
    key,
    says_censored,
    state_of,
    words,
)
from .dates import date_parts
from .headings import mentions, role_of, words_of, yes_means_failed
from .roles import Roles
from .table import MOST_STATUS_VALUES, TableColumn

#: In a column of failure modes or of failure dates, these mark a unit that has none.
NO_MODE = words("cells", "no_mode") | {""}
BLANK_MARKS = NO_MODE - {"0", "no"}
_FAULTS = words("states", "faults")


def marks_a_survivor(text: str) -> bool:
    """Say whether an entry in a column of failure modes is a word for no failure."""
    return key(text) in NO_MODE or _says_working(key(text))


def survivor_marks(column: TableColumn) -> set[str]:
    """Return the values that mark the survivors, if the column is read as one of failure modes."""
    marks = {value for value in column.keys if value in NO_MODE or _says_working(value)}
    parts = {mark for mark in marks if "suspension" in mark.split() and not says_censored(mark)}
    marks = marks - parts or marks  # Beside another mark, a suspension is a part of a vehicle.
    modes = column.keys - marks
    # Beside the plain word "failure", another word may be a reason for removing a working unit.
    plain = {mode for mode in modes if len(mode) > 2} & words("states", "failed")
    bare_flags = column.keys == {"0", "1"} and not mentions(column.name, "failed")
    return set() if not modes or bare_flags or plain and modes - plain else marks


def _says_working(value: str) -> bool:
    if says_censored(value) or len(value) > 1 and state_of(value) == UnitState.RIGHT:
        return True
    core = " ".join(word for word in words_of(value) if word not in words("states", "asides"))
    if core != " ".join(words_of(value)) and len(core) > 2 and state_of(core) == UnitState.RIGHT:
        return core != "suspension"  # A "suspension unit" is a part of a vehicle.
    return value.partition(" ")[0] in words("states", "spared") and not speaks_of_a_fault(value)


def speaks_of_a_fault(value: str) -> bool:
    """Say whether a `key` has a word for a failure or for a part that fails, as "seal leak" has."""
    return state_of(value) == UnitState.FAILED or any(
        word in _FAULTS or is_long_state(word) and state_of(word) == UnitState.FAILED
        for word in words_of(value)
    )


def is_both_working_and_faulty(value: str) -> bool:
    """Say whether a `key` tells of a working unit, and also of a fault that nothing denies."""
    is_denied = not words("states", "negations").isdisjoint(words_of(value))
    return says_censored(value) and speaks_of_a_fault(value) and not is_denied


def denies_a_fault(value: str) -> bool:
    """Say whether a `key` has a word for a fault straight after a negation, as "no leak" has."""
    negations = words("states", "negations")
    return any(a in negations and speaks_of_a_fault(b) for a, b in pairwise(words_of(value)))


def are_modes(entries: Iterable[str]) -> bool:
    """Say whether the failures' entries tell them apart, and are not all words for "failed"."""
    values = set(map(key, entries))
    unknown = {value for value in values if state_of(value) is None} - YES - NO - TICKS
    return len(values) > 1 and (bool(unknown) or len(values & _FAULTS) > 1)


def is_lifelines_event(column: TableColumn, roles: Roles) -> bool:
    """Say whether this is lifelines' E beside its T, with 0 for censored and else a mode."""
    beside_t = roles.has("time") and roles["time"].name.casefold() == "t"
    numbered = all(value.isdecimal() for value in column.keys)
    return column.name.casefold() == "e" and beside_t and numbered and "0" in column.keys


def dates_failures(column: TableColumn, is_status: bool = False) -> bool:
    """Say whether a column has the date of each failure or return, and none for the survivors."""
    if not column.holds_dates:
        return False
    returned = not words("dates", "returned").isdisjoint(words_of(column.name))
    if not (is_status or returned or yes_means_failed(column.name)):
        return False
    undated = [level for level in column.levels[1] if not is_real_date(level)]
    return bool(undated) and all(is_date(level) or marks_a_survivor(level) for level in undated)


def is_real_date(cell: str) -> bool:
    return is_date(cell) and not ((date := date_parts(cell)) and date.is_placeholder)


def is_blank_only_if_running(column: TableColumn, times: np.ndarray) -> bool:
    """Say whether a column has blanks, and has them only for units known to be still running."""
    codes, levels = column.levels
    blanks = [i for i, level in enumerate(levels[:MOST_STATUS_VALUES]) if key(level) in BLANK_MARKS]
    return bool(blanks) and bool(np.isinf(times[np.isin(codes, blanks)]).all())


def run_out_value(column: TableColumn, roles: Roles, times: np.ndarray) -> str | None:
    """Return the value that the rows at the last time have to themselves, if there is one.

    Failures seldom tie at the very end, so those rows are the units that outlasted the test.
    """
    codes, levels = column.levels
    last = times == times.max()
    alone = np.setdiff1d(codes[last], codes[~last])
    if len(alone) != 1 or last.all() or np.isinf(times.max()):
        return None
    value, rows = key(levels[alone[0]]), codes == alone[0]
    # One row is enough if it holds most of the units, and the column has only one other value.
    count = roles.values("count", 1)
    grouped = len(levels) == 2 < len(times) and count[rows].sum() > count[~rows].sum()
    others = column.keys - {value}
    if column.holds_numbers:  # Only the absence of a number, or of a numbered mode, is a mark.
        headed = role_of(column.name).role != "other"
        if headed or value not in NO_MODE or value == "0" and not 1 < len(others) < 10:
            return None
    contradicted = (
        state_of(value) == UnitState.FAILED or any(map(_says_working, others)) or others & NO_MODE
    )
    unclear_flags = column.keys <= YES | NO
    return value if (rows.sum() > 1 or grouped) and not (contradicted or unclear_flags) else None
