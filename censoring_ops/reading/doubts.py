"""Warnings for a table that can be read, but may not mean what it was taken to mean."""

from itertools import product

import numpy as np

from ..display import counted
from .cells import key, words
from .dates import date_parts
from .entry_dates import warn_of_entry_dates_beside_ages
from .headings import (
    is_descriptive,
    mentions,
    role_of,
    says_cause,
    says_reason,
    unit_of,
    words_of,
    yes_means_failed,
)
from .other_columns import warn_of_counts, warn_of_entry_ages
from .read_options import option
from .roles import Roles
from .status import could_be_status, has_gaps
from .survivor_marks import denies_a_fault, is_both_working_and_faulty, speaks_of_a_fault
from .table import MOST_STATUS_VALUES, FileRows, TableColumn, listing, quote


def warn_of_doubts(rows: FileRows, roles: Roles) -> None:
    """Add the warnings that one table gives cause for."""
    _warn_of_repairs(rows, roles)
    _warn_of_dates_to_come(roles)
    warn_of_counts(rows, roles)
    warn_of_entry_ages(roles)
    warn_of_entry_dates_beside_ages(roles)
    if not roles.options.explains_status:
        _warn_of_unknown_reasons(rows, roles)
        _warn_of_modes_like_survivors(rows, roles)
        _warn_of_faulty_survivors(rows, roles)


def warn_of_unread_status(rows: FileRows, roles: Roles) -> None:
    """Warn of each column that might deny that the rows are all failures."""
    failed = rows.source[rows.upper < np.inf]
    columns = roles.free()
    if len(failed) < len(roles.table):  # The other rows have no end date.
        columns = [column.take(failed) for column in columns]
    for column in columns:
        # Where the caller chose the times, numbers that end early are those of another sample.
        shorter = "time" in roles.stated and column.holds_numbers and _ends_early(column)
        if has_gaps(column) and not shorter:
            sign = "it has a value in only some rows"
        elif could_be_status(column):
            sign = f"it holds only {listing(column.levels[1])}"
        else:
            continue
        roles.warnings.append(
            f"{unread_status(column.name)}: {sign}. It was not "
            f"read, so any survivors that it marks count as failures. If it is a status, give "
            f"{option('status', column.name)} and {option('failed')}. If it is not, give "
            f"{option('status', 'none')}."
        )


def _ends_early(column: TableColumn) -> bool:
    return bool(column.blank[-1] and column.blank[column.blank.argmax() :].all())


def unread_status(heading: str) -> str:
    """Return the start of that warning, by which a fit that uses the column can leave it out."""
    return f"Column {quote(heading)} may say who failed"


def _warn_of_unknown_reasons(rows: FileRows, roles: Roles) -> None:
    """Warn of reasons and modes that were taken as failures only for want of a known word."""
    failed = rows.source[rows.upper < np.inf]
    deciding = roles.free() if roles.all_failed else roles.flags
    for column in deciding:
        if not ((is_reason := says_reason(column.name)) or says_cause(column.name)):
            continue
        codes, levels = column.levels
        reasons = [levels[code] for code in np.unique(codes[failed])]
        if unknown := [reason for reason in reasons if _may_be_no_failure(key(reason), is_reason)]:
            roles.warnings.append(
                f"In column {column}, these were taken as failures, but may be reasons to remove "
                f"a working unit: {listing(unknown)}. Give {option('status', column.name)}, and "
                f"list the reasons that are failures in {option('failed')}."
            )


def _warn_of_modes_like_survivors(rows: FileRows, roles: Roles) -> None:
    """Warn of a failure mode that names no fault, and whose rows lie as those of survivors do."""
    failures = rows[(rows.upper < np.inf) & (rows.count > 0)]
    for column in roles.free() if roles.all_failed else roles.flags:
        if not says_cause(column.name) or says_reason(column.name) or column.holds_numbers:
            continue
        codes, levels = column.levels[0][failures.source], column.levels[1]
        if not 1 < len(modes := np.unique(codes)) <= MOST_STATUS_VALUES:
            continue
        unknown = [mode for mode in modes if not speaks_of_a_fault(key(levels[mode]))]
        for mode in unknown:
            is_odd_one = len(unknown) == 1 and len(failures.count) == (rows.count > 0).sum()
            sign = _sign_of_survivors(failures, codes == mode, is_odd_one)
            if sign and not _may_be_no_failure(key(levels[mode]), is_reason=False):
                roles.warnings.append(
                    f"In column {column}, {quote(levels[mode])} was taken as a failure, but may "
                    f"mark units that did not fail: {sign}. Give {option('status', column.name)}, "
                    f"and list the values that are failures in {option('failed')}."
                )


def _sign_of_survivors(failures: FileRows, own: np.ndarray, is_odd_one: bool) -> str | None:
    """Say what makes one mode's rows look like survivors, if anything does.

    The odd one is the only mode that names no known fault, in a table that has no survivors.
    """
    times, units = failures.upper[own], failures.count[own].sum()
    if units < 2:
        return None
    outlasts = times.min() >= failures.upper[~own].max()
    if outlasts and times.min() == times.max():
        return "its units all stand at the last time"
    if is_odd_one and outlasts:
        return "it alone names no known fault, and its units outlast all the others"
    if is_odd_one and 2 * units >= failures.count.sum():
        return "it alone names no known fault, and it has at least half of the units"
    return None


def _warn_of_faulty_survivors(rows: FileRows, roles: Roles) -> None:
    """Warn of entries such as "Test stopped after fracture", which were taken as survivors."""
    for column in roles.flags:
        codes, levels = column.levels
        if not (both := [i for i, x in enumerate(levels) if is_both_working_and_faulty(key(x))]):
            continue
        survived = np.isin(both, codes[rows.source[rows.upper == np.inf]])
        if mixed := [levels[code] for code in np.compress(survived, both)]:
            roles.warnings.append(
                f"In column {column}, these were taken as survivors, but name a fault too: "
                f"{listing(mixed)}. Give {option('status', column.name)}, and list the values that "
                f"are failures in {option('failed')}."
            )


def _may_be_no_failure(value: str, is_reason: bool) -> bool:
    """A reason for removal must name a fault. A failure mode is doubted only for what it says."""
    if denies_a_fault(value):
        return True
    administrative = not words("states", "administrative").isdisjoint(words_of(value))
    return (is_reason or administrative) and not speaks_of_a_fault(value)


def _warn_of_dates_to_come(roles: Roles) -> None:
    """Warn of failures, removals and sightings that are dated after today."""
    ends = [roles[role] for role in ("end", "last_seen") if roles.has(role)]
    if roles.options.as_of is not None and not roles.has("last_seen"):
        return  # An end after that date has been refused.
    unread = [c for c in roles.free() if roles.all_failed and yes_means_failed(c.name)]
    for column in ends + [c for c in roles.flags + unread if c.holds_dates]:
        dates = ((text, date_parts(text)) for text in column.levels[1])
        if late := [text for text, x in dates if x and x.is_to_come and not x.is_placeholder]:
            roles.warnings.append(
                f"Column {column} has dates that have not yet come: {listing(late, 3)}. They were "
                "read as they stand. If they are plans or placeholders for units that are still "
                "running, leave those cells empty."
            )


def warn_of_units_in_both(failures: Roles, survivors: Roles) -> None:
    """Warn if the table of survivors lists the failed units too, as a list of the fleet does."""
    for first, second in product(failures.free(), filter(_has_no_repeats, survivors.free())):
        # Under other headings, names that never repeat are taken for serial numbers too.
        serials = all(
            _names_units(column) or _has_no_repeats(column) and _holds_names(column)
            for column in (first, second)
        )
        if not serials or first.counts_up and second.counts_up:  # Each may number its own rows.
            continue
        listed = set(map(str.casefold, second.levels[1])) - {""}
        if both := [name for name in first.levels[1] if name.casefold() in listed]:
            failures.warnings.append(
                f"Column {first} names {counted(len(both), 'unit')} that the table of survivors "
                f"lists too: {listing(both, 4)}. Each is counted twice, as a failure and as a "
                "survivor. Take them out of that table, or if they were renewed give their ages "
                "since then."
            )
            return


def _names_units(column: TableColumn) -> bool:
    """Say whether a heading is that of serial numbers, as `Asset` is and `Pump type` is not."""
    heading = column.name
    other_job = mentions(heading, "grouping", "kind") or role_of(heading).role != "other"
    return mentions(heading, "identifier") and not other_job and not unit_of(heading)


def _has_no_repeats(column: TableColumn) -> bool:
    codes = column.levels[0][~column.blank]
    return len(np.unique(codes)) == len(codes)


def _holds_names(column: TableColumn) -> bool:
    numbered = mentions(column.name, "count") and is_descriptive(column.name)  # As in "Part no".
    text = not (column.holds_numbers or column.holds_dates or is_descriptive(column.name))
    return len(column.cells) > 1 and (numbered or text)


def _warn_of_repairs(rows: FileRows, roles: Roles) -> None:
    """Warn if a unit's name repeats with rising times, as the repairs of one machine do."""
    if len(rows.source) != len(roles.table) or rows.entry.any() or (rows.count != 1).any():
        return
    times = np.nan_to_num(rows.last_seen, posinf=0, neginf=0)
    for column in roles.free():
        if not _names_units(column):
            continue
        names = column.levels[0][rows.source]
        order = np.argsort(names, kind="stable")
        again = (np.diff(names[order]) == 0) & ~column.blank[rows.source][order][1:]
        if not again.any():
            continue
        steps = np.diff(times[order])[again]
        example = quote(column.levels[1][names[order][1:][again][0]])
        repeated = f"Column {column} names {example} more than once"
        # Only the end of observation can be a censored row of a repaired machine.
        ends_last = (rows.upper[order][:-1][again] < np.inf).all()
        # A log may also list the latest repair first.
        in_order = (steps >= 0).all() or len(steps) > 2 and (steps <= 0).all()
        if ends_last and steps.any() and in_order:
            roles.warnings.append(
                f"{repeated}, with rising times, as in the repairs of one machine. The rows are "
                "taken as separate units. If they are repairs, give the times between failures."
            )
        else:
            roles.note(f"{repeated}. The rows are taken as separate units.")
