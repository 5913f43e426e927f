"""Find the scheme that a table spells out, and check a table against a scheme."""

from typing import Any

import numpy as np

from ..display import counted
from ..errors import DataError
from ..sample import Sample
from ..schemes import Arms, Inspections, Joint, LifeTest, Progressive, Scheme
from ..validation import RowNames, capital, show
from . import limits
from .doubts import warn_of_unread_status
from .read_options import option
from .roles import Roles
from .table import FileRows


def make_sample(
    rows: FileRows, roles: Roles, columns: Any, place: RowNames, scheme: Scheme | None
) -> Sample:
    """Return the checked sample, with the scheme and with the table's other `columns`."""
    sample = Sample._build(
        *(rows.lower, rows.upper, rows.count, rows.entry),
        cutoff=rows.cutoff,
        columns=_rows_of(columns, rows.source),
        row_names=lambda i: place(rows.source[i]),
    )
    # A scheme that stops at a set number of failures checks for itself that the rows are those.
    if roles.all_failed and (scheme is None or _clock_times(scheme)):
        warn_of_unread_status(rows, roles)
    if roles.all_failed and sample.n_failures == sample.n_units:
        _warn_of_run_outs(rows, roles, scheme)
    scheme = scheme or _implied_joint_test(sample, rows, roles) or _implied_scheme(rows, roles)
    if scheme is None:
        return sample
    if isinstance(scheme, Arms | Joint):
        sample = scheme._attach(sample)
        roles.notes += sample._notes
        return sample
    observed = _observe(scheme, rows, roles, place)
    roles.notes += observed._notes
    if sample.n_failures < sample.n_units:
        _check_survivors(observed, rows, roles)
        # Inspections turn a table's times into intervals.
        same = (sample.lower == sample.upper).any() == (observed.lower == observed.upper).any()
        if same and not roles.has("removed"):
            return sample._replace(scheme=scheme)
    if (np.diff(rows.upper[rows.upper < np.inf]) < 0).any():
        roles.note("The scheme has put the failures in time order.")
    return observed._replace(columns=_rows_of(columns, _sources(observed, rows)))


def _rows_of(columns: Any, source: np.ndarray) -> Any:
    """Take rows. Where the source is -1, only what is the same in every row is known."""
    if columns is None:
        return None
    if (source >= 0).all():
        return columns.iloc[source]
    chosen = columns.reindex(source)
    for position in range(columns.shape[1]):
        values = columns.iloc[:, position]
        if (values == values.iloc[0]).all():
            chosen.isetitem(position, values.iloc[np.zeros_like(source)].array)
    return chosen


def _warn_of_run_outs(rows: FileRows, roles: Roles, scheme: Scheme | None) -> None:
    """Warn if a table without a status has failures just where the test was stopped."""
    last = rows.upper.max()
    tied, tied_rows = rows.count[rows.upper == last].sum(), (rows.upper == last).sum()
    if isinstance(scheme, Inspections):
        return
    earlier = rows.upper[rows.upper < last]
    if last in _clock_times(scheme):
        reason = "which is when the test stops"
    elif tied_rows > 2 and 0 < len(earlier) == len(np.unique(earlier)):
        reason = "and no other times are tied"
    else:
        return
    roles.warnings.append(
        f"The table has {counted(tied, 'failure')} at its last time, {show(last)}, {reason}. Such "
        "units may be run-outs that did not fail. If so, add a status column or write a + after "
        f"their times. If they failed, give {option('status', 'none')}."
    )


def _clock_times(scheme: Scheme | None) -> list[float]:
    """Return the times at which the clock can stop a test or withdraw its units."""
    if isinstance(scheme, LifeTest):
        return scheme.stop._times_named()
    return list(getattr(scheme, "times", ()))


def _is_truncated(rows: FileRows) -> bool:
    return bool(rows.entry.any() or (rows.cutoff < np.inf).any())


def _of_second_table(rows: FileRows, roles: Roles) -> FileRows:
    """Return the units of the table of survivors, which no column of removals counts."""
    return rows[(rows.source >= len(roles.table)) & (rows.count > 0)]


def _implied_joint_test(sample: Sample, rows: FileRows, roles: Roles) -> Joint | None:
    """Return the plan of a table that has removals from each of several samples."""
    if roles.joint_by is None or _is_truncated(rows) or _of_second_table(rows, roles).count.any():
        return None
    name, failed = roles.joint_by.name, sample.upper < np.inf
    removed = sum(np.nan_to_num(roles.parse(column).values[failed]) for column in roles.tallies)
    in_order = np.asarray(removed)[np.argsort(sample.upper[failed], kind="stable")]
    sizes = {label: part.n_units for label, part in sorted(sample.groupby(name).items())}
    return Joint(name, sizes, Progressive(in_order))


def _implied_scheme(rows: FileRows, roles: Roles) -> Scheme | None:
    """Return the plan that a `removed` column gives."""
    if not roles.has("removed") or _is_truncated(rows):
        return None
    n, removed = len(roles.table), roles.counts("removed", blank_is_zero=True)
    failed, alive = rows[rows.upper < np.inf], rows[rows.upper == np.inf]
    size, added = roles.counts("group_size", 1), _of_second_table(rows, roles)
    if roles.has("upper"):
        lower, upper = roles.values("lower", 0), roles.values("upper", 0)
        chained = np.array_equal(np.nan_to_num(lower), [0, *upper[:-1]])
        is_timetable = chained and (lower != upper).all() and np.isfinite(upper[-1])
        if is_timetable and (size == 1).all() and (added.lower == upper[-1]).all():
            if roles.has("at_risk"):
                removed = np.bincount(alive.source, alive.count, n)[:n]
            return Inspections(int(rows.count.sum()), upper, removed)
    elif roles.has("at_risk") and alive.count.sum() != removed.sum():
        return None
    elif len(failed.count) == n and (failed.count == 1).all() and (size == size[0]).all():
        in_order = (np.diff(failed.upper) >= 0).all()
        described = len(roles.table.columns) > len(roles.columns)
        # Out of order and with other columns, the table may well hold several tests.
        is_one_test = (in_order or not described) and not added.count.any()
        if (failed.lower == failed.upper).all() and is_one_test:
            return Progressive(removed[np.argsort(failed.upper, kind="stable")], int(size[0]))
    roles.note("The rows are not those of one progressive test, so the sample has no scheme.")
    return None


def _observe(scheme: Scheme, rows: FileRows, roles: Roles, place: RowNames) -> Sample:
    """Put the table's failures through the scheme."""
    if _is_truncated(rows):
        raise DataError(f"A scheme has no late entries or cutoffs. Leave out {option('scheme')}.")
    failed = rows[(rows.upper < np.inf) & (rows.count > 0)]
    if isinstance(scheme, Inspections):
        edges = np.array([0, *scheme.times, np.inf])
        at = np.searchsorted(edges, failed.upper)
        exact = (failed.lower == failed.upper) & roles.has("count", "n_failed")
        fits = (edges[at] == failed.upper) & ((edges[at - 1] == failed.lower) | exact)
        fault = "is not one of the intervals between the inspections of"
    else:
        fits, fault = failed.lower == failed.upper, "is not an exact time, as are those of"
    if not fits.all():
        i = int(fits.argmin())
        raise DataError(
            f"{capital(place(failed.source[i]))}: ({show(failed.lower[i])}, "
            f"{show(failed.upper[i])}] {fault} {scheme!r}. Check the row and {option('scheme')}."
        )
    if isinstance(scheme, Inspections):
        return scheme.observe(np.bincount(at - 1, failed.count, len(scheme.times)))
    limits.check(int(failed.count.sum()), limits.ROWS, "failures under a scheme")
    return scheme.observe(np.repeat(failed.lower, failed.count.astype(int)))


def _check_survivors(observed: Sample, rows: FileRows, roles: Roles) -> None:
    """Refuse a table whose censored units are not those that the scheme withdraws."""
    planned = getattr(observed.scheme, "removals", None) or ()
    has_others = roles.has("group_size") or _of_second_table(rows, roles).count.any()
    removed = tuple(roles.counts("removed", blank_is_zero=True))
    if roles.has("removed") and not has_others and removed == planned[: len(roles.table)]:
        return  # The column gives the plan, which a test that stops by the clock departs from.
    listed, implied = rows.upper == np.inf, observed.upper == np.inf
    censored_at = np.append(rows.lower[listed], observed.lower[implied])
    times, at = np.unique(censored_at, return_inverse=True)
    listed_at = np.bincount(at[: listed.sum()], rows.count[listed], len(times))
    implied_at = np.bincount(at[listed.sum() :], observed.count[implied], len(times))
    if (listed_at != implied_at).any():
        i = int(np.argmax(listed_at != implied_at))
        raise DataError(
            f"The table has {counted(listed_at[i], 'unit')} censored at time {show(times[i])}, but "
            f"with these failures {observed.scheme!r} withdraws {int(implied_at[i]):,} then. "
            f"Check both, or leave out {option('scheme')} to take the rows as they are."
        )


def _sources(observed: Sample, rows: FileRows) -> np.ndarray:
    """Return the table's row behind each row of `observed`, or -1 where only the scheme has it."""
    found = np.full(len(observed.count), -1)
    for alive in (False, True):
        wanted = np.flatnonzero((observed.upper == np.inf) == alive)
        given = rows[((rows.upper == np.inf) == alive) & (rows.count > 0)]
        if not alive and not isinstance(observed.scheme, Inspections):
            given = given[np.repeat(np.arange(len(given.count)), given.count.astype(int))]
        times, known = (observed.lower, given.lower) if alive else (observed.upper, given.upper)
        times, order = times[wanted], np.argsort(known, kind="stable")
        rank_among_ties = np.arange(len(times)) - np.searchsorted(times, times)
        at = np.searchsorted(known[order], times) + rank_among_ties
        match = np.append(known[order], np.nan)[np.minimum(at, len(known))] == times
        found[wanted[match]] = given.source[order[at[match]]]
    return found
