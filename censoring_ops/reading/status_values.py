"""Give each value of a status column its meaning, or refuse and name the option that would."""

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
    key,
    says_censored,
    state_of,
    words,
)
from .headings import mentions, role_of, says_cause, words_of, yes_means_failed
from .read_options import CODES_EXAMPLE, option
from .roles import Roles
from .survivor_marks import (
    BLANK_MARKS,
    NO_MODE,
    are_modes,
    dates_failures,
    is_blank_only_if_running,
    is_lifelines_event,
    is_real_date,
    run_out_value,
    survivor_marks,
)
from .table import MOST_STATUS_VALUES, TableColumn, listing, quote, text_of

FAILED, RIGHT, LEFT, INTERVAL = UnitState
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
    if not roles.options.explains_status and dates_failures(column, _is_stated(column, roles)):
        dated = np.array([is_real_date(level) for level in levels])[codes]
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
            raise DataError(f"{where}: {_why_unclear(column, level, roles)}")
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


def _is_stated(column: TableColumn, roles: Roles) -> bool:
    return "status" in roles.stated and column in roles.flags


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
    """Return the values that `failed=` names, each as its `key`."""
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
            f"No row of column {column} has the value {listing(np.ravel(failed), 3)}. Give "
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


def _marks_among_modes(column: TableColumn, roles: Roles) -> set[str]:
    """Return the survivors' values if the heading, the caller or the words show failure modes."""
    marks, heading = survivor_marks(column), column.name
    if is_lifelines_event(column, roles):
        return {"0"}
    if says_cause(heading):
        return marks
    if any(mode in YES | NO or state_of(mode) is not None for mode in column.keys - marks):
        return set()
    if _is_stated(column, roles) and not _is_plainly_headed(column):
        return marks
    if column.holds_numbers or mentions(heading, "remark"):
        return set()
    certain = any(says_censored(mark) or mark in words("states", "censored") for mark in marks)
    return marks if certain or yes_means_failed(heading) else set()


def _is_plainly_headed(column: TableColumn) -> bool:
    """Say whether the heading itself, and not only the values, marks the column as a status."""
    role, doubt = role_of(column.name)
    return role == "status" or role != "other" and not doubt


def _why_unclear(column: TableColumn, value: str, roles: Roles) -> str:
    """Say why a value has no meaning, and what would give it one."""
    if roles.options.codes is not None:
        return f"{quote(value)} in column {column} is not among {option('codes')}. Add it there."
    guessed = not _is_plainly_headed(column) and "status" not in roles.stated
    has_blanks = column.keys & BLANK_MARKS and survivor_marks(column)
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
