"""A row has the date on which a unit entered service, and the date on which it failed or left.

A unit without an end was still running on the date `as_of`. Ages are in days.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...display import counted
from ...errors import DataError
from ...validation import capital
from ..cells import UnitState, key, words
from ..dates import date_parts, day_comes_first
from ..entry_dates import entry_ages, says_entry_date, warn_of_shared_date
from ..headings import mentions, says_time, words_of
from ..read_options import option
from ..roles import GIVES, Roles, columns_headed
from ..status import states_of_rows
from ..survivor_marks import marks_a_survivor
from ..table import FileRows, TableColumn, names_of, quote, text_of
from .unit_rows import assign_count

_DATES = ("start", "end", "last_seen")
# A life is taken to begin at the first of these kinds of date that the table has.
_STARTS = ("in_service", "delivered", "built")
# A failure is dated by the first of these kinds that the table has.
_FAILURES = ("failed", "returned")
# How MySQL, SAP and pandas write a missing date, and the one-letter words for a survivor.
_NO_DATE = {"0000 00 00", "00 00 0000", "00/00/0000", "nat", "s", "c", "r", "+"}


def claim(roles: Roles) -> bool:
    dates = [column for column in roles.free() if _holds_days(column)]
    asked = roles.has("start", "end") or roles.options.as_of is not None
    ages = roles.offers("time", "lower", "upper", "closing")
    ages += [c for c in roles.offers("failures", "survivors") if says_time(c.name)]
    if roles.has("time", "lower", "upper") and asked:
        raise DataError(
            f"Ages come either from dates or from {option('time')}. Leave out one of them."
        )
    has_ages = roles.has("time", "lower", "upper") or any(column.preview for column in ages)
    if not asked and (has_ages or len(dates) < 2 or roles.stated & {"start", "end"}):
        return False
    if isinstance(as_of := roles.options.as_of, str) and columns_headed(roles.table, as_of):
        roles.columns["last_seen"] = columns_headed(roles.table, as_of)[0]
    if roles.has("entry") and _holds_days(roles["entry"]):
        roles.columns["entered"] = roles.columns.pop("entry")
    _assign_dates(roles, dates)
    assign_count(roles)
    roles.unit = "days"
    return True


def rows(roles: Roles) -> FileRows:
    columns = {role: roles[role] for role in (*_DATES, "entered") if roles.has(role)}
    days, dayfirst = _days(roles, columns)
    start, end, seen = (days.get(role, np.full(len(roles.table), np.nan)) for role in _DATES)
    running = np.isnan(end)
    roles.refuse(np.isnan(start), f"the date in column {roles['start']} is missing. Fill it in.")
    if (as_of := _as_of(roles, dayfirst)) is not None:
        late = f"its end comes after the date given as {option('as_of')}. Correct one of them."
        roles.refuse(np.floor(end) > as_of, late)
        left_earlier = running & (seen < as_of)
        seen = np.where(running, np.fmin(seen, as_of), seen)
        # A unit that started during that very day has no age yet.
        seen = np.where(running & (np.floor(start) == seen), start, seen)
        _note_survivors(roles, running & ~left_earlier, left_earlier)
    elif roles.options.as_of is not None and not mentions(roles["last_seen"].name, "previous"):
        late = f"its end comes after its date in {roles['last_seen']}. Correct one of them."
        roles.refuse(np.floor(end) > seen, late)
    age = np.where(running, seen, end) - start
    roles.refuse(
        np.isnan(age),
        "there is no end date, or only a placeholder. If such units were still running, give the "
        f"date on which they were as {option('as_of')}.",
    )
    roles.refuse(age < 0, "the end comes before the start. Correct the dates.")

    ends_are_failures = roles.has("end") and _kind(roles["end"]) in _FAILURES
    states = states_of_rows(roles, np.where(running, np.inf, age), infer=not ends_are_failures)
    if states is None and roles.options.lists_survivors:
        states = np.full(len(age), UnitState.RIGHT)
    elif states is None:
        roles.all_failed = not ends_are_failures and "status" not in roles.stated
        if not running.all():
            roles.note(f"There is no status column, so each date in {roles['end']} is a failure.")
        if not running.any() and "status" not in roles.stated:
            running = _ended_by_export(roles, end, as_of)
        states = np.where(running, UnitState.RIGHT, UnitState.FAILED)
    failed = states != UnitState.RIGHT
    roles.refuse(failed & running, "the status is a failure, but there is no end date. Fill it in.")
    lower, upper = np.where(states == UnitState.LEFT, 0, age), np.where(failed, age, np.inf)
    if roles.has("last_seen") and mentions(roles["last_seen"].name, "inspection"):
        roles.note(
            f"A failure lies after the row's date in {roles['last_seen']}, if that is earlier."
        )
        lower = np.where(failed & (seen < end), np.maximum(seen - start, 0), lower)
    roles.refuse(
        (states == UnitState.INTERVAL) & (lower == upper) & (upper > 0),
        "an interval needs two ends. Give the date on which the unit was last seen working, in a "
        "column headed 'last inspection'.",
    )
    if (same_day := upper == 0).any():
        roles.note(f"Failures on the starting date, taken to lie in (0, 1]: {same_day.sum():,}.")
        upper[same_day] = 1
    found = FileRows.of(lower, upper, roles.counts("count", 1))
    if roles.has("entered"):
        return _entering_at(
            entry_ages(roles, days["entered"], start, start + age, failed), found, roles
        )
    if "entry" not in roles.stated and not roles.offers("entry"):
        for column in roles.free():
            if _holds_days(column) and _kind(column) in (None, "in_service"):
                warn_of_shared_date(roles, column, start, start + age, dayfirst)
    return found


def _note_survivors(roles: Roles, running: np.ndarray, left_earlier: np.ndarray) -> None:
    """Say how many units are censored on the date `as_of`, and how many on a date of their own."""
    count = roles.counts("count", 1)
    roles.note(
        f"Units without an end, still running on {roles.options.as_of}: "
        f"{count[running].sum():,.0f}."
    )
    if left_earlier.any():
        roles.note(
            f"Units censored at their earlier date in {roles['last_seen']}: "
            f"{count[left_earlier].sum():,.0f}."
        )


def _entering_at(entry: np.ndarray, found: FileRows, roles: Roles) -> FileRows:
    """Add the ages at entry. A failure on the day of entry lies within the day that follows."""
    # Sums of days leave a rounding error, which must not put an entry after its row's end.
    entry = np.where(np.isclose(entry, found.last_seen, rtol=0, atol=1e-8), found.last_seen, entry)
    if (same_day := entry == found.upper).any():
        roles.note(f"Failures on the date of entry, taken to lie in that day: {same_day.sum():,}.")
    lower = np.where(same_day, entry, found.lower)
    return replace(found, lower=lower, upper=found.upper + same_day, entry=entry)


def _ended_by_export(roles: Roles, end: np.ndarray, as_of: float | None) -> np.ndarray:
    """Return the rows whose end is only the date of the export, which some systems fill in."""
    days, rows = np.unique(np.floor(end), return_counts=True)
    last = np.floor(end) == days[-1]
    if days[-1] == as_of and roles.all_failed and rows[-1] > 1:
        roles.note(
            f"But units that end on the date of {option('as_of')} were still running: "
            f"{rows[-1]:,}. If they failed, give {option('status', 'none')}."
        )
        return last
    is_heap = rows[-1] > 2 * rows[:-1].max(initial=1)
    if is_heap or days[-1] == as_of and (roles.all_failed or rows[-1] > 1):
        roles.warnings.append(
            f"The last date in column {roles['end']} ({counted(rows[-1], 'row')}) was taken as "
            "a failure. If it is the date of the export and those units were still running, "
            f"leave those cells empty and give {option('as_of')}. If they failed, give "
            f"{option('status', 'none')}."
        )
    return np.zeros(len(end), bool)


def _holds_days(column: TableColumn) -> bool:
    """Say whether a column holds dates, and not clock times. Excel's numbers need a heading."""
    if not column.preview:
        return mentions(column.name, "date")
    spelled = column.holds_dates or column.holds_numbers and mentions(column.name, "date")
    return spelled and any(map(date_parts, column.preview))


def _kind(column: TableColumn) -> str | None:
    """Say what a column's dates are, by its heading: a start, a failure, or "ended"."""
    said = set(words_of(column.name))
    if mentions(column.name, "previous"):
        seen = mentions(column.name, "inspection") or said & words("dates", "seen")
        return "ended" if seen else None
    if mentions(column.name, "failed"):
        return "failed"
    if mentions(column.name, "claims") or said & words("dates", "returned"):
        return "returned"
    if mentions(column.name, "censored", "censoring", "removed") or said & words("dates", "ended"):
        return None if "warranty" in said else "ended"
    if {"as", "of"} <= said:
        return "ended"
    return next((kind for kind in _STARTS if said & words("dates", kind)), None)


def _assign_dates(roles: Roles, dates: list[TableColumn]) -> None:
    def take(role: str, *kinds: str | None) -> None:
        for kind in kinds:
            found = [column for column in roles.free(dates) if _kind(column) == kind]
            if len(found) > 1 and not roles.has(role) and role not in roles.stated:
                raise DataError(
                    f"Several columns could give the {GIVES[role]}: {names_of(found)}. Choose with "
                    f"{option('start')}, {option('end')} and {option('as_of')}."
                )
            roles.take(role, found)

    # With no other start at hand, the date of entry is the start.
    entries = [column for column in roles.free(dates) if says_entry_date(column.name)]
    rest = [column for column in dates if column not in entries]
    if roles.has("start") or any(_kind(column) in _STARTS for column in roles.free(rest)):
        dates = rest
    take("start", *_STARTS)
    if dates is rest:
        _assign_entry(roles, entries)
    take("end", *_FAILURES, "ended")
    if roles.has("end") and _kind(roles["end"]) in _FAILURES:
        take("last_seen", "ended")
    others, lacking = roles.free(dates), [role for role in _DATES[:2] if not roles.has(role)]
    if len(others) == len(lacking) == 2:  # The start is the date that is there, and is earlier.
        days, _ = _days(roles, dict(zip(lacking, others)))
        first, second = (np.nan_to_num(days[role], nan=np.inf) for role in lacking)
        others = others[::-1] if (second < first).sum() > (first < second).sum() else others
    if len(others) == len(lacking):
        roles.columns.update(zip(lacking, others))
    all_running = roles.options.lists_survivors or "end" in roles.stated
    if not roles.has("start") or not roles.has("end") and not all_running:
        raise DataError(
            f"It is not clear between which dates a life runs. The columns are "
            f"{names_of(roles.table.columns)}: name them with {option('start')} and "
            f"{option('end')}."
        )


def _assign_entry(roles: Roles, entries: list[TableColumn]) -> None:
    """Take the dates of entry into observation, unless they could be those of entering service."""
    entries = [column for column in entries if column.preview]
    if not entries or not roles.has("start") or "entry" in roles.stated or roles.offers("entry"):
        return
    name = entries[0].name
    if len(entries) > 1:
        raise DataError(
            f"Several columns could give the {GIVES['entered']}: {names_of(entries)}. Choose one, "
            f"as in {option('entry', name)}."
        )
    if "start" not in roles.stated and _kind(roles["start"]) != "in_service":
        raise DataError(
            f"Column {entries[0]} could be the date on which a life began, or that on which a "
            f"unit came under observation. Give {option('start', name)} or "
            f"{option('entry', name)}, or {option('entry', 'none')} to leave it out."
        )
    roles.columns["entered"] = entries[0]


def _days(
    roles: Roles, columns: dict[str, TableColumn]
) -> tuple[dict[str, np.ndarray], bool | None]:
    """Return each role's dates as days, with NaN for none, and whether the day comes first."""
    dates = {text: date_parts(text) for column in columns.values() for text in column.levels[1]}
    spelled = {text: date for text, date in dates.items() if date and not date.is_placeholder}
    dayfirst = day_comes_first(spelled, roles.options.dayfirst, roles.note)

    def days_of(column: TableColumn, code: int, text: str) -> float:
        if date := dates[text]:
            if date.is_placeholder:
                roles.note(f"In {column}, {quote(text)} was taken to stand for no date.")
                return np.nan
            with suppress(ValueError):
                return date.days(dayfirst)
        if marks_a_survivor(text) or key(text) in _NO_DATE:
            return np.nan
        where = roles.table.place(int(np.argmax(column.levels[0] == code)))
        fix = (
            f"check {option('dayfirst')}"
            if date
            else f"name a column of ages with {option('time')}"
        )
        raise DataError(
            f"{capital(where)}: {quote(text)} in column {column} is not a day of the calendar. "
            f"Correct it, or {fix}."
        )

    days = {
        role: np.array([days_of(column, *level) for level in enumerate(column.levels[1])])
        for role, column in columns.items()
    }
    return {role: days[role][column.levels[0]] for role, column in columns.items()}, dayfirst


def _as_of(roles: Roles, dayfirst: bool | None) -> float | None:
    """Return the `as_of` option in days, unless it is absent or names a column."""
    as_of = roles.options.as_of
    if as_of is None or columns_headed(roles.table, as_of):
        return None
    text = text_of(as_of).strip()
    if date := date_parts(text):
        # A date such as 30/06/2024 is clear even where the table has its months first.
        order = None if max(date.day, date.month) > 12 else dayfirst
        order = day_comes_first({text: date}, order, lambda sentence: None)
        with suppress(ValueError):
            return date.days(order)
    raise DataError(
        f"{option('as_of')} must be a date such as '2024-06-30', or a column, not {as_of!r}."
    )
