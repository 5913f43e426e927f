"""Give each value of a status column its meaning, or refuse and name the option that would."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..display import counted
from ..errors import DataError
from ..validation import capital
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
from .headings import mentions, role_of, says_cause, words_of, yes_means_failed
from .read_options import CODES_EXAMPLE, option
from .roles import Roles
from .table import MOST_STATUS_VALUES, TableColumn, listing, quote, text_of

FAILED, RIGHT, LEFT, INTERVAL = UnitState
#: In a column of failure modes or of failure dates, these mark a unit that has none.
NO_MODE = words("cells", "no_mode") | {""}
_BLANK = NO_MODE - {"0", "no"}
_FAULTS = words("states", "faults")
_UNKNOWN = {"", "nan", "na", "n/a", "#n/a", "?"}
_DESCRIPTIONS = {
    FAILED: "failed",
    RIGHT: "censored",
    LEFT: "left-censored",
    INTERVAL: "interval-censored",
}
_SURPYVAL_CODES = {"-1": LEFT, "0": FAILED, "1": RIGHT, "2": INTERVAL}  # brms has the same.
_R_CODES = {"0": RIGHT, "1": FAILED, "2": LEFT, "3": INTERVAL}


class Meanings(NamedTuple):
    """The state of each value, by its `key`, and a clause that says what that rests on."""

    states: dict[str, UnitState]
    basis: str = ""


def read_states(column: TableColumn, roles: Roles, times: np.ndarray) -> np.ndarray:
    """Return each row's UnitState, and say in the notes what each value was taken to mean."""
    codes, levels = column.levels
    if not roles.options.explains_status and dates_failures(column, column in _stated(roles)):
        dated = np.array([_is_real_date(level) for level in levels])[codes]
        roles.note(
            f"Rows with a date in {column} are failed ({counted(dated.sum(), 'row')}), and the "
            f"others are censored ({counted((~dated).sum(), 'row')})."
        )
        roles.causes.append(column)
        return np.where(dated, FAILED, RIGHT)
    if len(levels) > MOST_STATUS_VALUES:
        raise DataError(
            f"Column {column} has {len(levels):,} different values, too many for a status. Name "
            f"the right column with {option('status')}, or give {option('status', 'none')}."
        )
    known, basis = _meanings(column, roles, times)
    if is_blank_only_if_running(column, times):
        known = dict.fromkeys(NO_MODE, RIGHT) | known
    for code, level in enumerate(levels):
        if key(level) not in known:
            where = capital(roles.table.place(int(np.argmax(codes == code))))
            raise DataError(f"{where}: {_doubt(column, level, roles)}")
    states = np.array([known[key(level)] for level in levels], np.int8)
    rows = np.bincount(codes)
    parts = [
        f"{listing([levels[i] for i in found], 4)} {'is' if len(found) == 1 else 'are'} "
        f"{description} ({counted(int(rows[found].sum()), 'row')})"
        for state, description in _DESCRIPTIONS.items()
        if len(found := np.flatnonzero(states == state))
    ]
    roles.note(f"In {column}, {' and '.join(parts)}{basis}.")
    if says_cause(column.name) or are_modes(x for x in levels if known[key(x)] == FAILED):
        roles.causes.append(column)
    return states[codes]


def are_modes(entries: Iterable[str]) -> bool:
    """Say whether the failures' entries tell them apart, and are not all words for "failed"."""
    values = set(map(key, entries))
    unknown = {value for value in values if state_of(value) is None} - YES - NO - TICKS
    return len(values) > 1 and (bool(unknown) or len(values & _FAULTS) > 1)


def speaks_of_a_fault(value: str) -> bool:
    """Say whether a `key` has a word for a failure or for a part that fails, as "seal leak" has."""
    return state_of(value) == FAILED or any(
        word in _FAULTS or is_long_state(word) and state_of(word) == FAILED
        for word in words_of(value)
    )


def _stated(roles: Roles) -> list[TableColumn]:
    return roles.flags if "status" in roles.stated else []


def _meanings(column: TableColumn, roles: Roles, times: np.ndarray) -> Meanings:
    """Follow the caller, else a program's codes, else the words, else the pattern of the values."""
    options = roles.options
    if options.codes is not None:
        stated = {} if options.failed is None else _stated_failures(column, options.failed)
        return Meanings(stated | options.codes)
    if convention := _convention(column, roles):
        return convention
    if options.failed is not None:
        return Meanings(_stated_failures(column, options.failed))
    by_words = _by_words(column)
    if column.keys <= by_words.states.keys():
        return by_words
    if marks := _marks_among_modes(column, roles):
        basis = f"; to choose the failures yourself, list them in {option('failed')}"
    elif (value := run_out_value(column, roles, times)) is not None:
        marks = {value}
        basis = (
            f", since those all stand at the last time; otherwise give {option('status', 'none')}"
        )
    else:
        return by_words
    return Meanings({value: RIGHT if value in marks else FAILED for value in column.keys}, basis)


def _convention(column: TableColumn, roles: Roles) -> Meanings | None:
    """Recognise the numeric codes of SurPyval, brms and R, where the table shows whose they are."""
    values, said, failed = column.keys, words_of(column.name), roles.options.failed
    wanted = None if failed is None else _wanted(column, failed)
    two_ends = roles.has("lower")
    if says_cause(column.name):
        return None
    if values <= _SURPYVAL_CODES.keys() and wanted in (None, {"0"}):
        times = {roles[role].name.casefold() for role in ("time", "lower") if roles.has(role)}
        own_headings = said == ["c"] and bool(times & {"x", "xl"})
        censoring = said == ["c"] or any(word.startswith("cens") for word in said)
        beyond_flags = "-1" in values or "2" in values and two_ends
        if own_headings or beyond_flags and (censoring or wanted):
            return Meanings(_SURPYVAL_CODES, ", as in SurPyval and brms")
    if values <= _R_CODES.keys() and wanted in (None, {"1"}) and said in (["event"], ["status"]):
        if "3" in values and two_ends:
            return Meanings(_R_CODES, ", as in R")
        if wanted and values == {"0", "1", "2"}:
            if said == ["status"]:  # Competing risks are often coded in this way too.
                roles.warnings.append(
                    f"The 2 in column {column} was taken to mean left-censored, as in R. If it is "
                    f"another failure mode, say what each value means with {option('codes')}."
                )
            return Meanings(_R_CODES, f", as in R; otherwise give {option('codes')}")
    if wanted and len(wanted) == 1 and len(values) > 2 and values <= {"-1", "0", "1", "2", "3"}:
        left_in_r = (
            wanted == {"1"} and values <= _R_CODES.keys() and (two_ends or "3" not in values)
        )
        if "-1" in values or left_in_r:
            raise DataError(
                f"Column {column} holds {listing(sorted(values))}, and one of these may mean "
                f"left-censored. Say what each means, as in {CODES_EXAMPLE}."
            )
    return None


def _by_words(column: TableColumn) -> Meanings:
    """Return the meanings that the words and the heading give."""
    known = {value: state for value in column.keys if (state := state_of(value)) is not None}
    basis, said = "", words_of(column.name)
    if any(word.startswith("cens") for word in said) and (
        "censored" not in said or column.keys & {"left", "right", "interval"}
    ):
        known["none"] = FAILED
    yes_fails = yes_means_failed(column.name)
    if yes_fails is None and said == ["status"] and (YES | NO) & column.keys:
        yes_fails, basis = True, f", as in R; otherwise give {option('failed')}"
    if "t" in column.keys:
        known.pop("f", None)  # T and F are true and false.
    if yes_fails is not None:
        yes, no = (FAILED, RIGHT) if yes_fails else (RIGHT, FAILED)
        if {"left", "censored"} <= set(said) and not yes_fails:
            yes = LEFT
        if column.keys == {"s", "n"}:
            known["s"] = yes  # This is "sí" or "sim", and not a suspension.
        known = dict.fromkeys(YES, yes) | dict.fromkeys(NO | {"f"}, no) | known
        if column.keys <= TICKS | {""} and any(column.keys) and not basis:
            known = dict.fromkeys(TICKS, yes) | {"": no}
    return Meanings(known, basis)


def _wanted(column: TableColumn, failed: Any) -> set[str]:
    if isinstance(failed, str):
        failed = [failed] if key(failed) in column.keys else failed.split(",")
    return {key(text_of(value)) for value in np.array(failed, dtype=object).ravel()}


def _stated_failures(column: TableColumn, failed: Any) -> dict[str, UnitState]:
    """Return the meanings when the caller has said which values are failures."""
    values, wanted = column.keys, _wanted(column, failed)
    for synonyms in (YES, NO):
        if wanted & synonyms and not wanted & values:
            wanted |= synonyms
    names_failure = bool(wanted & words("states", "failed"))
    no_failures = len(values) == 1 and (
        wanted | values <= YES | NO or names_failure and state_of(min(values)) is not None
    )
    if not wanted & values and not no_failures:
        raise DataError(
            f"No row of column {column} has the value {listing(sorted(wanted), 3)}. Give "
            f"{option('failed')} one of {listing(column.levels[1])}."
        )
    known = dict.fromkeys(wanted, FAILED)
    for value in values - wanted - (_UNKNOWN - NO_MODE if says_cause(column.name) else _UNKNOWN):
        state = state_of(value)
        if state in (LEFT, INTERVAL) and len(value) > 1:
            known[value] = state
        elif state != FAILED or not names_failure:
            known[value] = RIGHT
    if "" in values and len(values) == 2 and not wanted & {"0", "1", ""}:
        known[""] = RIGHT  # Only the failures are marked.
    return known


def marks_a_survivor(text: str) -> bool:
    """Say whether an entry in a column of failure modes is a word for no failure."""
    return key(text) in NO_MODE or _says_working(key(text))


def survivor_marks(column: TableColumn) -> set[str]:
    """Return the values that mark the survivors, if the column is read as one of failure modes."""
    marks = {value for value in column.keys if value in NO_MODE or _says_working(value)}
    if marks - {"suspension"}:
        marks.discard("suspension")  # Beside another mark, it is a part of a vehicle.
    modes = column.keys - marks
    # Beside the plain word "failure", another word may be a reason for removing a working unit.
    plain = {mode for mode in modes if len(mode) > 2} & words("states", "failed")
    bare_flags = column.keys == {"0", "1"} and not mentions(column.name, "failed")
    return set() if not modes or bare_flags or plain and modes - plain else marks


def _says_working(value: str) -> bool:
    if says_censored(value) or len(value) > 1 and state_of(value) == RIGHT:
        return True
    return value.partition(" ")[0] in words("states", "spared") and not speaks_of_a_fault(value)


def _marks_among_modes(column: TableColumn, roles: Roles) -> set[str]:
    """Return the survivors' values if the heading, the caller or the words show failure modes."""
    marks, heading = survivor_marks(column), column.name
    if is_lifelines_event(column, roles):
        return {"0"}
    if says_cause(heading):
        return marks
    if any(mode in YES | NO or state_of(mode) is not None for mode in column.keys - marks):
        return set()
    if column in _stated(roles) and not _is_plainly_headed(column):
        return marks
    if column.holds_numbers or mentions(heading, "remark"):
        return set()
    certain = any(says_censored(mark) or mark in words("states", "censored") for mark in marks)
    return marks if certain or yes_means_failed(heading) else set()


def _is_plainly_headed(column: TableColumn) -> bool:
    role, doubt = role_of(column.name)
    return role == "status" or role != "other" and not doubt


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
    undated = [level for level in column.levels[1] if not _is_real_date(level)]
    return bool(undated) and all(is_date(level) or marks_a_survivor(level) for level in undated)


def _is_real_date(cell: str) -> bool:
    return is_date(cell) and not ((date := date_parts(cell)) and date.is_placeholder)


def is_blank_only_if_running(column: TableColumn, times: np.ndarray) -> bool:
    """Say whether a column has blanks, and has them only for units known to be still running."""
    codes, levels = column.levels
    blanks = [i for i, level in enumerate(levels[:MOST_STATUS_VALUES]) if key(level) in _BLANK]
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
    contradicted = state_of(value) == FAILED or any(map(_says_working, others)) or others & NO_MODE
    unclear_flags = column.keys <= YES | NO
    return value if (rows.sum() > 1 or grouped) and not (contradicted or unclear_flags) else None


def _doubt(column: TableColumn, value: str, roles: Roles) -> str:
    """Say why a value has no meaning, and what would give it one."""
    if roles.options.codes is not None:
        return f"{quote(value)} in column {column} is not among {option('codes')}. Add it there."
    guessed = not _is_plainly_headed(column) and "status" not in roles.stated
    has_blanks = column.keys & _BLANK and survivor_marks(column)
    if guessed and has_blanks and not roles.options.explains_status:
        return (
            f"column {column} has a value in only some rows, so the others may not have failed. If "
            f"so, give {option('status', column.name)}, or list the values that mean a failure in "
            f"{option('failed')}. If every row is a failure, give {option('status', 'none')}."
        )
    if key(value) in _UNKNOWN:
        return (
            f"the status in column {column} is missing. Fill it in, or if only censored "
            f"units are marked give {option('failed', value)}."
        )
    if roles.options.failed is not None:
        return (
            f"{quote(value)} in column {column} looks like a failure too. Correct it, or "
            f"list every value that means a failure in {option('failed')}, with commas between."
        )
    if column.holds_numbers and len(column.keys) > 2:
        fix = (
            f"say what each means, as in {CODES_EXAMPLE}, or list the failure modes in "
            f"{option('failed')}, or give {option('layout', 'life-table')} or "
            f"{option('layout', 'one-shot')} if they count failures"
        )
    else:
        fix = f"give the value that means a failure as {option('failed')}"
    return (
        f"it is not clear whether {quote(value)} in column {column} means failed or censored. The "
        f"column holds {listing(column.levels[1])}: {fix}, or {option('status', 'none')} if it is "
        "not a status."
    )
