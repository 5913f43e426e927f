"""A warranty (Nevada) chart: a row is a shipment, and its returns in each later period.

A return in a shipment's k-th period lies in (k - 1, k], and the units that never came back are
censored at the end of the last period. The columns may be periods of the calendar, which leaves the
lower left of the chart empty, or periods in service, which leaves the lower right empty.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ...errors import DataError
from ..dates import period_numbers
from ..headings import mentions, role_of, words_of
from ..read_options import option
from ..roles import Roles, are_counts
from ..table import FileRows, TableColumn
from .running_totals import heads_a_total, returns_per_period, says_cumulative
from .shipments import period_headings, watched_periods


def claim(roles: Roles) -> bool:
    stated = roles.options.layout is not None
    if not stated and (roles.stated - {"count"} or roles.options.explains_status):
        return False
    roles.tallies = periods = _period_columns(roles)
    before = roles.table.columns[: roles.table.columns.index(periods[0])] if periods else []
    offered = roles.release("count") or [
        column for column in _quantity_columns(roles) if column in before
    ]
    if not offered and periods:  # The quantity is then the largest of the whole numbers.
        sizes = {c: roles.peek_counts(c) for c in before if not _is_ship_date(c)}
        totals = {column: size.sum() for column, size in sizes.items() if size is not None}
        offered = sorted(totals, key=totals.__getitem__)[-1:]
    if not offered or not periods:
        if not stated:
            return False
        raise DataError(
            "A warranty chart has a column of quantities shipped, and then a column of returns for "
            f"each period. Name the quantities with {option('count')}."
        )
    roles.take("tested", offered)
    return stated or _looks_like_a_chart(roles)


def rows(roles: Roles) -> FileRows:
    returns, shipped = _returns(roles), roles.counts("tested")
    n_periods = returns.shape[1]
    first, last = watched_periods(roles, returns)
    age = np.arange(1, n_periods + 1) - first[:, None]
    watched = (age > 0) & (np.arange(n_periods) < last[:, None])
    fault = "has returns in a period before its first. Check the row's shipping period."
    roles.refuse(((returns > 0) & ~watched).any(axis=1), f"the shipment {fault}")
    returns, cumulative = returns_per_period(roles, returns, watched)
    roles.refuse(returns.sum(axis=1) > shipped, "is less than the row's returns.", "tested")
    source, period = np.nonzero(watched)
    ends = age[source, period].astype(float)
    # A running total in the first column holds every return since the shipment.
    starts = np.where(cumulative & (period == 0), 0, ends - 1)
    failures = FileRows.of(starts, ends, returns[source, period], source)
    survivors = FileRows.of((last - first).astype(float), np.inf, shipped - returns.sum(axis=1))
    found = failures + survivors[last >= first]
    roles.note(
        f"Read as a warranty chart with the periods {roles.tallies[0]} to "
        f"{roles.tallies[last.max() - 1]}. A return in a shipment's k-th period lies in "
        "(k - 1, k], and the rest are censored."
    )
    if newest := int(shipped[last == first].sum()):
        roles.note(f"Units that have had no period yet, and are in service at age 0: {newest:,}.")
    if later := int(shipped[last < first].sum()):
        roles.warnings.append(
            f"The units shipped after the chart's last period are left out: {later:,}. That "
            "changes no estimate, but a forecast of returns does not count them."
        )
    if cumulative:
        return found
    if (first < 0).any():
        roles.note("Shipments older than the chart are taken to enter it late, at their full size.")
    return replace(found, entry=np.maximum(-first, 0.0)[found.source])


def _quantity_columns(roles: Roles) -> list[TableColumn]:
    """Return the columns that may hold the shipments' sizes. "Shipped" may also say when."""
    offered = roles.offers("tested", "count")
    return [c for c in offered if not (c.counts_up or _is_ship_date(c))] or offered


def _period_columns(roles: Roles) -> list[TableColumn]:
    """Return the longest run of columns headed as periods, or else all after the quantity."""
    columns = [column for column in roles.free() if not heads_a_total(column.name)]

    def kind(column: TableColumn) -> str | None:
        periods = period_numbers([column.name]) if roles.table.headed else None
        return periods and ("dates" if periods.scale in ("months", "days") else periods.scale)

    runs = [list(run) for scale, run in groupby(columns, kind) if scale]
    longest = max(runs, key=len, default=[])
    if len(longest) > 1 and period_numbers([column.name for column in longest]):
        return longest
    quantity = ([roles["count"]] if roles.has("count") else _quantity_columns(roles))[:1]
    position = roles.table.columns.index
    # With no heading to go by, the shipment and its quantity are the first two columns.
    start = position(quantity[0]) if quantity else 1
    after = [c for c in columns if position(c) > start and not c.holds_dates]
    return [c for c in after if c.holds_numbers or not c.preview]


def _looks_like_a_chart(roles: Roles) -> bool:
    """Say whether the periods' headings, or the staircase of their empty cells, show a chart."""
    periods = roles.tallies
    counts = [roles.peek_counts(c) if c.preview else np.zeros(len(roles.table)) for c in periods]
    shipped = roles.peek_counts(roles["tested"])
    if len(periods) < 2:
        return False
    if any(role_of(c.name).role in ("status", "survivors", "removed") for c in roles.free()):
        return False
    headings = period_headings(roles)
    if headings and headings.are_consecutive and headings.scale != "numbers":
        return True
    if shipped is None or any(values is None for values in counts):
        return False
    returns = np.column_stack([values for values in counts if values is not None])
    cumulative = all(says_cumulative(column.name) for column in periods)
    if ((returns.max if cumulative else returns.sum)(axis=1) > shipped).any() or len(returns) < 2:
        return False
    blank = np.column_stack([column.blank for column in periods])
    numbered = headings is not None and headings.are_consecutive
    if numbered and all(not words_of(c.name) or role_of(c.name).role == "time" for c in periods):
        return True
    if numbered and cumulative:
        return True
    widths = {len(periods), len(periods) - int(blank.all(axis=0)[::-1].argmin())}
    # The newest shipment may come first, and the last periods may not have come yet.
    return any(
        _has_staircase(blank[::step, :width], returns[::step, :width], numbered, step > 0)
        for step in (1, -1)
        for width in widths
    )


def _has_staircase(blank: np.ndarray, returns: np.ndarray, numbered: bool, as_given: bool) -> bool:
    """Say whether each row has one period fewer than the row above it."""
    below = np.tri(len(blank), blank.shape[1], -1, dtype=bool)
    staircase = np.array_equal(blank, below) or np.array_equal(blank[:, ::-1], below)
    zeros_below = numbered and blank.shape[1] > 2 and not returns[below].any()
    is_large = below.sum() > 1
    return bool(staircase and (numbered or is_large) or zeros_below and (as_given or is_large))


def _is_ship_date(column: TableColumn) -> bool:
    """Say whether whole numbers such as 202401 label the shipments, and so are not their sizes."""
    labels = period_numbers(column.preview)
    return mentions(column.name, "date") or labels is not None and labels.scale == "months"


def _returns(roles: Roles) -> np.ndarray:
    """Return the chart's counts, with NaN for its empty cells."""
    returns = np.column_stack([roles.parse(column).values for column in roles.tallies])
    whole = np.isnan(returns) | are_counts(returns)
    roles.refuse(~whole.all(axis=1), "a number of returns is not a whole number, 0 or more.")
    return returns
