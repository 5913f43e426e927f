"""Find the column that says who failed. To miss it would count every survivor as a failure.

The headings are asked first. If none names a status, every free column's values are looked at
before the rows are all taken for failures. A column that may be a status is returned too, and is
refused when its values cannot be given a meaning.
"""

from collections.abc import Callable

import numpy as np

from ..errors import DataError
from .cells import NO, TICKS, YES, UnitState, is_flag, is_long_state, says_censored, state_of, words
from .headings import (
    is_descriptive,
    mentions,
    role_of,
    says_cause,
    says_status,
    says_time,
    words_of,
)
from .read_options import option
from .roles import Roles
from .status_values import read_states
from .survivor_marks import (
    BLANK_MARKS,
    NO_MODE,
    dates_failures,
    is_blank_only_if_running,
    is_lifelines_event,
    run_out_value,
    survivor_marks,
)
from .table import TableColumn, names_of

_COVARIATE_VALUES = words("cells", "covariate_values")
_CENSORED = words("states", "censored") - {"suspension"}  # A car's suspension can fail.
_STARTING_DATES = words("dates", "in_service", "delivered", "built")
# A column of more different numbers than this is a measurement, and not a set of codes.
_MOST_CODES = 6


def states_of_rows(roles: Roles, times: np.ndarray, infer: bool = True) -> np.ndarray | None:
    """Return each row's UnitState, or None if no column gives it.

    A time of infinity marks a row that is already known to be still running. With `infer` false
    the rows already say who failed, so only a plain status is looked for.
    """
    if "status" not in roles.stated and not roles.flags:
        roles.flags = headed_as_status(roles) or _found_by_values(roles, times, infer)
    if roles.options.explains_status and len(roles.flags) != 1:
        given = "failed" if roles.options.codes is None else "codes"
        raise DataError(
            f"{option(given)} says what the status values mean, but there is no single status "
            f"column. Name it with {option('status')}."
        )
    readings = [read_states(column, roles, times) for column in roles.flags]
    for column, states in zip(roles.flags[1:], readings[1:]):
        roles.refuse(
            states != readings[0],
            f"columns {roles.flags[0]} and {column} disagree. Merge them into one, or if only "
            f"one is a status name it with {option('status')}.",
        )
    return readings[0] if readings else None


def headed_as_status(roles: Roles) -> list[TableColumn]:
    """Return the free columns whose headings say that they tell who failed."""
    fates = [c for c in roles.offers("failures", "survivors") if not says_time(c.name)]
    clear = [column for column in roles.offers("status") + fates if not _is_vague(column)]
    # A column such as `Returned` gives way to one such as `Status`.
    clear = [c for c in clear if c not in fates or not role_of(c.name).doubt] or clear
    return [column for column in clear if column.preview and column.holds_flags] or clear[:1]


def refuse_second_status(roles: Roles, rival: TableColumn) -> None:
    """Refuse a status beside a column that says who failed in another way."""
    found = roles.flags or [c for c in roles.offers("status") if not _is_vague(c)]
    if found and (roles.flags or "status" not in roles.stated):
        raise DataError(
            f"Columns {found[0]} and {rival} each say who failed. Remove one, or give "
            f"{option('status', 'none')}, or if the second holds each row's number of units give "
            f"{option('count', rival.name)}."
        )
    if roles.options.explains_status:
        raise DataError(
            f"Column {rival} says who failed, so there is no single status column. Leave out "
            f"{option('failed')} and {option('codes')}, or name the column with {option('status')}."
        )


def _is_vague(column: TableColumn) -> bool:
    """Say whether a heading such as `type` or `failure code` may well mean something else."""
    said = set(words_of(column.name))
    if said in ({"state"}, {"estado"}):  # This may be a part of a country.
        return not any(map(is_flag, column.preview))
    if said >= {"f", "s"} or any(word.startswith("cens") for word in said):
        return False
    return mentions(column.name, "vague")


def _found_by_values(roles: Roles, times: np.ndarray, infer: bool) -> list[TableColumn]:
    """Return the columns that pass the surest of the tests that any column passes."""
    explained = roles.options.explains_status
    # Each test, and whether several columns that pass it can be read and compared.
    tests: list[tuple[Callable[[TableColumn], bool], bool]] = [(_names_both_states, False)]
    if codes := roles.options.codes:
        tests.insert(0, (lambda c: c.keys <= codes.keys() and not is_descriptive(c.name), False))
    if infer or explained:
        tests += [
            (lambda column: is_lifelines_event(column, roles), False),
            (lambda column: not explained and dates_failures(column), True),
            (lambda column: says_cause(column.name) and bool(survivor_marks(column)), True),
        ]
    tests.append((_tells_of_survivors, False))
    if infer or explained:
        tests += [
            (_has_status_word, False),
            (lambda c: not _is_covariate(c) and run_out_value(c, roles, times) is not None, True),
            (lambda c: _may_be_status(c) and not is_blank_only_if_running(c, times), False),
        ]
    elif roles.has("upper"):
        tests.append(
            (lambda column: column in roles.offers("status") and _holds_codes(column), False)
        )
    if explained:
        tests.append((lambda column: not is_descriptive(column.name), False))
    truncation = [c for c in roles.offers("entry", "truncation") if c.holds_numbers]
    for test, comparable in tests:
        found = list(filter(test, roles.free()))
        found = [column for column in found if column not in truncation] or found
        if len(found) > 1 and (explained or not comparable):
            raise DataError(
                f"Several columns could say who failed: {names_of(found)}. Choose one with "
                f"{option('status')}, or give {option('status', 'none')} if every row is a failure."
            )
        if found:
            return found
    return []


def _names_both_states(column: TableColumn) -> bool:
    """Say whether a column's values speak of failed and censored, whatever its heading."""
    values = column.keys - {""}
    states = {value: state for value in values if (state := state_of(value)) is not None}
    if len(states) == len(values) > 1 and values & {"f", "+", "cm"}:
        return not is_descriptive(column.name) or values in ({"f", "s"}, {"f", "c"})
    both = {UnitState.FAILED, UnitState.RIGHT} <= set(states.values())
    return both and any(len(value) > 1 for value in states)


def _tells_of_survivors(column: TableColumn) -> bool:
    if says_cause(column.name) and survivor_marks(column) - NO_MODE:
        return True
    return any(says_censored(value) or value in _CENSORED for value in column.keys)


def _has_status_word(column: TableColumn) -> bool:
    """Say whether a heading such as `Status code` stands over what could be a status."""
    measured = column.holds_numbers and not _holds_whole_codes(column) or column.holds_dates
    return says_status(column.name) and bool(column.preview) and not measured


def has_gaps(column: TableColumn) -> bool:
    """Say whether some rows have a blank or N/A, which may mark survivors under any heading."""
    gaps = set(column.keys & BLANK_MARKS)
    if mentions(column.name, "remark"):  # Most units draw no remark.
        gaps.discard("")
    if mentions(column.name, "grouping", "factor"):  # A coating or a treatment may be none.
        gaps.discard("none")
    return bool(gaps) and not column.keys - BLANK_MARKS <= _COVARIATE_VALUES


def could_be_status(column: TableColumn) -> bool:
    """Say whether a column of a few unknown words or codes cannot be told from a status."""
    values, heading = column.keys, column.name
    if not 1 < len(values) <= _MOST_CODES or len(values) == len(column.cells):
        return False
    if _is_covariate(column) or says_cause(heading) or mentions(heading, "remark", "factor"):
        return False
    if role_of(heading).role not in ("other", "status") or values & words("cells", "factor_values"):
        return False
    if column.holds_numbers:  # Brackets hold the unit of a measurement, as in "Gap (mm)".
        return _holds_whole_codes(column) and not heading.endswith((")", "]"))
    # Labels such as A, B and C, or "Mix 1" and "Mix 2", name groups. PM01 and PM02 are work orders.
    stems = {value[:-1].rstrip("0123456789") for value in values}
    if any(len(stem) > 1 and state_of(stem) is not None for stem in stems):
        return True
    lettered = sorted(value[-1:] for value in values) == list("abcdef"[: len(values)])
    return not (len(stems) == 1 and (lettered or all(value[-1:].isdigit() for value in values)))


def _holds_whole_codes(column: TableColumn) -> bool:
    codes = column.keys - NO_MODE
    return len(codes) <= _MOST_CODES and all(code.lstrip("-").isdecimal() for code in codes)


def _is_covariate(column: TableColumn) -> bool:
    """Say whether a column plainly describes the units, by its heading or by its values."""
    if column.holds_dates:
        return not (column.keys & NO_MODE) or not _STARTING_DATES.isdisjoint(words_of(column.name))
    names_what_failed = mentions(column.name, "part") and bool(column.keys & BLANK_MARKS)
    described = is_descriptive(column.name) and not (says_cause(column.name) or names_what_failed)
    return described or column.keys - {""} <= _COVARIATE_VALUES


def _may_be_status(column: TableColumn) -> bool:
    """Say whether it would be rash to call every row a failure with this column at hand."""
    values, heading = column.keys, column.name
    states = {value: state for value in values if (state := state_of(value)) is not None}
    if says_cause(heading):
        # Among the modes A, B and C, the C does not mean censored.
        letters = {value for value in states if states[value] == UnitState.RIGHT}
        unclear = letters - ({"c"} if "b" in values else set()) or values & NO_MODE
        return len(values) > 1 and bool(unclear or values & words("states", "failed") - {"e", "f"})
    if _is_covariate(column):
        return False
    if any(map(is_long_state, states)) or "ok" in values and not mentions(heading, "remark"):
        return True
    if len(values) < 2:
        return False
    if role_of(heading).role == "status" and {"0", "1"} <= values:
        return True
    if values <= YES | NO | TICKS | {"f", "s", "c", ""} or _holds_codes(column):
        return True
    if mentions(heading, "remark"):
        return False
    if column.holds_numbers:
        return "" in values and (
            mentions(heading, "failed", "claims") or "repair" in words_of(heading)
        )
    # One value may deny another, as "no leak" denies "leak".
    denied = any(value.partition(" ")[2] in values - {""} for value in values if _denies(value))
    return denied or bool(values & NO_MODE)


def _denies(value: str) -> bool:
    return value.partition(" ")[0] in words("states", "negations")


def _holds_codes(column: TableColumn) -> bool:
    """Say whether a column holds a few small whole numbers, 0 or -1 among them."""
    small = {str(code) for code in range(-1, _MOST_CODES)}
    return len(column.keys) > 1 and column.keys <= small and bool(column.keys & {"0", "-1"})
