"""The dates on which units came under observation, which truncate their lives on the left."""

from contextlib import suppress

import numpy as np

from .cells import words
from .dates import date_parts
from .headings import mentions, words_of
from .read_options import option
from .roles import Roles
from .table import TableColumn


def says_entry_date(heading: str) -> bool:
    """Say whether a heading over dates speaks of the start of observation, and not of service."""
    said = set(words_of(heading))
    if mentions(heading, "previous", "failed", "claims", "removed", "closing"):
        return False
    begins = mentions(heading, "opening") or said & (words("dates", "since") | {"started"})
    if said & words("dates", "watched") and begins or mentions(heading, "truncation"):
        return True
    enters = said & (words("headings", "entry") - {"left"} | words("dates", "enrolled"))
    return bool(enters) and not said & words("dates", "in_service", "returned")


def entry_ages(
    roles: Roles, entered: np.ndarray, start: np.ndarray, last: np.ndarray, failed: np.ndarray
) -> np.ndarray:
    """Return the ages at entry, given the days of entry, of the start and of each row's end.

    A unit with no such date, or with one before its start, was watched from new.
    """
    column, guessed = roles["entered"], "entry" not in roles.stated
    dated = failed & ~np.isnan(entered)
    if guessed and dated.sum() > 1 and (entered >= last)[dated].all():
        roles.release("entered")
        roles.warnings.append(
            f"Column {column} was not used, since no failure comes after it, as with the date of "
            f"a record. {_either(column)}"
        )
        return np.zeros(len(start))
    roles.refuse(
        np.floor(entered) > np.floor(last),
        f"the date in column {column} comes after the unit failed or was last seen. Correct it, "
        f"or if it is not the date on which observation began give {option('entry', 'none')}.",
    )
    ages = np.clip(np.nan_to_num(entered - start), 0, last - start)
    roles.note(f"Rows that came under observation after their start: {(ages > 0).sum():,}.")
    return ages


def warn_of_shared_date(
    roles: Roles, column: TableColumn, start: np.ndarray, last: np.ndarray, dayfirst: bool | None
) -> None:
    """Warn of an unused column that has one date for the older units, as when records began."""
    days = np.full(len(column.levels[1]), np.nan)
    for code, text in enumerate(column.levels[1]):
        if (date := date_parts(text)) and not date.is_placeholder:
            with suppress(ValueError):
                days[code] = date.days(dayfirst)
    days = days[column.levels[0]]
    late = days > start
    shared = late.sum() > 1 and len(np.unique(days[late])) == 1
    if shared and not (days > last).any() and (days < last)[late].any():
        roles.warnings.append(
            f"Column {column} has one date within the lives of {late.sum():,} rows, and was not "
            f"used. {_either(column)}"
        )


def warn_of_entry_dates_beside_ages(roles: Roles) -> None:
    """Warn of dates of entry that go unused because the ages come from a column of their own."""
    if not roles.has("time") or roles.has("entry") or "entry" in roles.stated:
        return
    dates = [column for column in roles.free() if column.holds_dates]
    starts = words("dates", "in_service", "delivered", "built")
    entries = [column for column in dates if says_entry_date(column.name)]
    if entries and any(c not in entries and starts & set(words_of(c.name)) for c in dates):
        roles.warnings.append(
            f"Column {entries[0]} was not used, since the ages come from {roles['time']}. If it "
            f"is the date on which observation began, take the ages from the dates with "
            f"{option('start')}, or name a column of ages at entry with {option('entry')}. "
            f"Otherwise give {option('entry', 'none')}."
        )


def _either(column: TableColumn) -> str:
    return (
        f"If it is the date on which observation began, give {option('entry', column.name)}. "
        f"Otherwise give {option('entry', 'none')}."
    )
