"""A row is a time or an interval, with its numbers of failures and of withdrawals.

Totals and numbers at risk are checked. Where there is no column of withdrawals, they give them.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...validation import capital
from ..cells import key
from ..headings import UNITS, mentions, role_of, says_count, words_of
from ..read_options import option
from ..roles import Roles
from ..status import headed_as_status, refuse_second_status
from ..table import FileRows, TableColumn, text_of
from .ages import (
    assign_ages,
    assign_unheaded_time,
    counts_failures,
    finite_times,
    interval_ends,
    open_ended,
    refuse_rival_times,
    with_withdrawals,
)
from .tallies import assign_in_order, assign_stated_failures, tallies
from .unit_rows import count_beside_status

_RANGE = re.compile(r"[(\[]?(\d[\d.]*) ?(?:[-–,]|to) ?(\d[\d.]*)[)\]]?")
_ENDS = ("lower", "upper")
_CALENDAR_YEAR = 1000  # A number of years from this on is a date, and not an age.


def claim(roles: Roles) -> bool:
    _split_ranges(roles)
    assign_ages(roles)
    _assign_years(roles)
    stated = roles.options.layout is not None
    if stated:
        assign_stated_failures(roles)
    elif not _is_life_table(roles):
        return False
    refuse_rival_times(roles)
    roles.take("n_failed", tallies(roles, "failures"))
    roles.take("n_survived", tallies(roles, "survivors"))
    roles.take("removed", roles.offers("removed"))
    roles.take("entrance", roles.offers("entrance"))
    roles.take("at_risk", roles.release("count"))
    roles.take("at_risk", roles.offers("at_risk"))
    if not roles.has("n_survived", "removed") and "count" not in roles.stated:
        roles.take("at_risk", roles.offers("tested", "count"))
    if stated:
        wanted = ["n_failed"] if roles.has("lower") else ["time", "n_failed"]
        spare = len(roles.unexplained()) > sum(not roles.has(role) for role in wanted)
        unsettled = spare and not roles.has("n_survived", "removed", "at_risk")
        assign_in_order(roles, wanted + ["n_survived"] * unsettled)
    else:
        refuse_second_status(roles, roles["n_failed"])
        assign_unheaded_time(roles)
        _refuse_unheaded_withdrawals(roles)
    return True


def rows(roles: Roles) -> FileRows:
    lower, upper = _ends(roles)
    time = np.where(upper < np.inf, upper, lower)
    tallied = roles.has("n_survived", "removed", "at_risk")
    failed = roles.counts("n_failed", blank_is_zero=tallied)
    _tell_balances_from_withdrawals(roles, failed)
    withdrawn = roles.counts("n_survived", blank_is_zero=True)
    withdrawn = withdrawn + roles.counts("removed", blank_is_zero=True)
    if roles.has("total"):
        if not roles.has("n_survived"):
            withdrawn = np.maximum(roles.counts("total") - failed, 0)
        fault = "is not the sum of the row's failures and censored units. Correct the row."
        roles.refuse(roles.counts("total") != failed + withdrawn, fault, "total")
    groups = np.zeros(len(time))
    if roles.has("at_risk"):
        withdrawn, groups = _balance(roles, time, failed, withdrawn)
    found = with_withdrawals(FileRows.of(lower, upper, failed), roles, withdrawn)
    entering = roles.counts("entrance")
    return _with_entries(found, roles, time, groups) if entering[time > 0].any() else found


def _split_ranges(roles: Roles) -> None:
    """Turn a first column of intervals such as `0-100` or `(0, 100]` into two columns of ends."""
    first, *others = roles.table.columns
    if roles.stated or first.holds_numbers or roles.offers("time", "lower"):
        return
    if not others or not all(map(_RANGE.fullmatch, first.preview or [""])):
        return
    ends = [_RANGE.fullmatch(text_of(cell)) for cell in first.cells]
    if all(ends):
        cells = np.array([found.groups() for found in ends if found], object)
        split = [TableColumn(f"{first.name} {end}", cells[:, i]) for i, end in enumerate(_ENDS)]
        roles.begin(replace(roles.table, columns=split + others))
        roles.columns.update(zip(_ENDS, split))


def _assign_years(roles: Roles) -> None:
    """Take a column headed `Year` for the ages, if it rises and does not hold calendar years."""
    for column in roles.offers("other"):
        if UNITS.get(key(column.name)) == "years" and not roles.has("time", "lower"):
            years = roles.peek(column)
            if years is not None and (np.diff(years) > 0).all() and years[-1] < _CALENDAR_YEAR:
                roles.take("time", [column])


def _refuse_unheaded_withdrawals(roles: Roles) -> None:
    """Refuse to let every unit fail while a column of counts, some of them 0, is unused."""
    if roles.has("n_survived", "removed", "at_risk") or "removed" in roles.stated:
        return
    for column in roles.unexplained():
        if "0" in column.keys and roles.peek_counts(column) is not None:
            raise DataError(
                f"Column {column} may count the units that were withdrawn. Give "
                f"{option('removed', column.name)} or {option('removed', 'none')}."
            )


def _is_life_table(roles: Roles) -> bool:
    failed, survived = tallies(roles, "failures"), tallies(roles, "survivors")
    if not failed or roles.flags or roles.has("count") or count_beside_status(roles):
        return False
    plain_counts = survived or roles.offers("at_risk") or says_count(failed[0].name)
    if not roles.has("time", "lower") and not (plain_counts and roles.unexplained()):
        return False  # The column of failures lists their times.
    if all(role_of(c.name).doubt for c in failed) and headed_as_status(roles)[:1] != failed[:1]:
        return False
    if survived and not _are_opposite_flags(failed[0], survived[0]):
        return True
    if any(map(counts_failures, failed)):
        return True
    coded = failed[0].holds_flags or words_of(failed[0].name) == ["event"]
    if not coded and (roles.has("removed") or roles.offers("removed")):
        return True
    # Beside numbers at risk, zeros and ones are counts unless each row is one unit.
    at_risk = next((roles.peek_counts(column) for column in roles.offers("at_risk")), None)
    if at_risk is None:
        return False
    skips = len(np.unique(at_risk)) == len(at_risk) < at_risk.max()
    return skips or not failed[0].holds_flags or bool(roles.offers("entrance"))


def _are_opposite_flags(failed: TableColumn, censored: TableColumn) -> bool:
    flags = failed.keys | censored.keys <= {"0", "1"}
    return flags and all(a != b for a, b in zip(failed.preview, censored.preview))


def _ends(roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    if roles.has("lower"):
        return open_ended(roles, *interval_ends(roles))
    time = finite_times(roles)
    headings = [roles[role].name for role in ("time", "at_risk") if roles.has(role)]
    if any(word.startswith(("inspe", "readout")) for name in headings for word in words_of(name)):
        roles.note("Each row's failures lie between its inspection and the one before.")
        before = np.concatenate([[0], time[:-1]])
        return np.where(before < time, before, 0), time  # Each group's first row starts from 0.
    return time, time


def _tell_balances_from_withdrawals(roles: Roles, failed: np.ndarray) -> None:
    """Let the values say whether `removed` is a total, and `survivors` all who are left."""
    if roles.has("removed"):
        removed = roles.counts("removed", blank_is_zero=True)
        others = roles.counts("n_survived", blank_is_zero=True)
        if roles.has("n_survived"):
            is_total = roles.has("at_risk") or np.array_equal(removed, failed + others)
            is_total = is_total and bool((removed >= np.maximum(failed, others)).all())
        else:  # lifelines has `removed` for all who leave, beside `observed` for the failures.
            observed = words_of(roles["n_failed"].name) == ["observed"]
            is_total = observed and bool((removed >= failed).all())
        if is_total:
            roles.columns["total"] = roles.columns.pop("removed")
    if not roles.has("n_survived") or roles.has("at_risk", "total") or roles.options.layout:
        return
    # In fewer than three rows, either pattern arises by chance.
    left = roles.counts("n_survived", blank_is_zero=True)
    if len(left) < 3 or not failed[1:].any() or not left[:-1].all():
        return
    leaving = failed + roles.counts("removed", blank_is_zero=True)
    if np.array_equal(left[:-1] - left[1:], leaving[1:]):
        roles.note(f"Column {roles['n_survived']} was taken as the number left after each row.")
        roles.columns["at_risk"] = roles.columns.pop("n_survived")
    elif len(set(left + failed)) == 1 and not mentions(roles["n_survived"].name, "censoring"):
        raise DataError(
            f"Columns {roles['n_failed']} and {roles['n_survived']} add up to the same number in "
            f"every row. If each row is a batch that was inspected once, give "
            f"{option('layout', 'one-shot')}. If the failures are timed, give "
            f"{option('layout', 'life-table')}."
        )


def _balance(
    roles: Roles, time: np.ndarray, failed: np.ndarray, withdrawn: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the withdrawals that the numbers at risk show, and each row's group."""
    at_risk, entering = roles.counts("at_risk"), roles.counts("entrance")
    listed = roles.has("n_survived", "removed", "total")
    # The numbers at risk are usually those before a row's events, but may be those after them.
    before, after = at_risk, at_risk + failed + withdrawn
    remaining = role_of(roles["at_risk"].name).role == "survivors"
    mismatches = []
    for groups in _groupings(roles, time):
        order = np.lexsort((time, groups))
        continues = groups[order][1:] == groups[order][:-1]
        if (continues & (np.diff(time[order]) == 0)).any():
            continue
        last, staying = np.empty(len(time), bool), np.empty(len(time))
        last[order] = np.append(~continues, True)
        for present in [after] if remaining else [before, after] if listed else [before]:
            staying[order] = np.append((present - entering)[order][1:] * continues, 0)
            leaving = present - failed - staying
            wrong = (leaving < withdrawn) | (leaving != withdrawn) & ~last & listed
            if not wrong.any():
                _note_implied(roles, leaving - withdrawn, last)
                return leaving, groups
            mismatches.append(wrong)
    row = int(min(mismatches, key=np.sum).argmax())
    raise DataError(
        f"{capital(roles.table.place(row))}: {at_risk[row]:,.0f} in column {roles['at_risk']}, "
        "less the row's failures and withdrawals, is not the number at risk that follows. Correct "
        f"the table, or give {option('layout', 'one-shot')} if each row has other units."
    )


def _groupings(roles: Roles, time: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the ways in which the rows might form several life tables, the simplest first."""
    yield np.zeros(len(time))
    for column in roles.free():
        if 1 < len(column.levels[1]) <= (len(time) + 1) // 2:
            yield column.levels[0]
    yield np.cumsum(np.diff(time, prepend=-1) <= 0)


def _note_implied(roles: Roles, implied: np.ndarray, last: np.ndarray) -> None:
    if between := int(implied[~last].sum()):
        roles.note(
            f"Units that drop out of {roles['at_risk']} without failing were taken as censored at "
            f"the last row that counts them: {between:,}."
        )
    if at_end := int(implied[last].sum()):
        roles.note(f"Units still at risk after the last row, and censored there: {at_end:,}.")


def _with_entries(found: FileRows, roles: Roles, time: np.ndarray, groups: np.ndarray) -> FileRows:
    """Pair the entries with the exits, first in, first out. Any pairing has the same likelihood."""
    entering, entries = roles.counts("entrance"), np.lexsort((time, groups))
    if entering.sum() != found.count.sum():
        raise DataError(
            f"Column {roles['entrance']} adds up to {entering.sum():,.0f} units, but "
            f"{found.count.sum():,.0f} fail or are censored. Correct the table."
        )
    found = found[np.lexsort((found.upper, time[found.source], groups[found.source]))]
    entered, left = np.cumsum(entering[entries]), np.cumsum(found.count)
    edges = np.union1d(entered[entered > 0], left[left > 0])
    return replace(
        found[np.searchsorted(left, edges)],
        count=np.diff(edges, prepend=0),
        entry=time[entries][np.searchsorted(entered, edges)],
    )
