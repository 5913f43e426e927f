"""A warranty (Nevada) chart: a row is a shipment, and its returns in each later period.

A return in a shipment's k-th period lies in (k - 1, k], and the units that never came back are
censored at the end of the last period. The columns may be periods of the calendar, which leaves the
lower left of the chart empty, or periods in service, which leaves the lower right empty.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ...errors import DataError
from ..dates import Periods, period_numbers
from ..headings import mentions, role_of, words_of
from ..read_options import option
from ..roles import Roles, are_counts
from ..table import FileRows, TableColumn, text_of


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
    first, last = _watched_periods(roles, returns)
    age = np.arange(1, n_periods + 1) - first[:, None]
    watched = (age > 0) & (np.arange(n_periods) < last[:, None])
    returns = np.nan_to_num(returns)
    fault = "has returns in a period before its first. Check the row's shipping period."
    roles.refuse(((returns > 0) & ~watched).any(axis=1), f"the shipment {fault}")
    roles.refuse(returns.sum(axis=1) > shipped, "is less than the row's returns.", "tested")
    source, period = np.nonzero(watched)
    ends = age[source, period].astype(float)
    failures = FileRows.of(ends - 1, ends, returns[source, period], source)
    survivors = FileRows.of((last - first).astype(float), np.inf, shipped - returns.sum(axis=1))
    found = failures + survivors[last >= first]
    roles.note(
        f"Read as a warranty chart with the periods {roles.tallies[0]} to {roles.tallies[-1]}. A "
        "return in a shipment's k-th period lies in (k - 1, k], and the rest are censored."
    )
    if newest := int(shipped[last == first].sum()):
        roles.note(f"Units that have had no period yet, and are in service at age 0: {newest:,}.")
    if later := int(shipped[last < first].sum()):
        roles.warnings.append(
            f"The units shipped after the chart's last period are left out: {later:,}. That "
            "changes no estimate, but a forecast of returns does not count them."
        )
    if (first < 0).any():
        roles.note("Shipments older than the chart are taken to enter it late, at their full size.")
    return replace(found, entry=np.maximum(-first, 0.0)[found.source])


def _quantity_columns(roles: Roles) -> list[TableColumn]:
    """Return the columns that may hold the shipments' sizes. "Shipped" may also say when."""
    offered = roles.offers("tested", "count")
    return [c for c in offered if not (c.counts_up or _is_ship_date(c))] or offered


def _period_columns(roles: Roles) -> list[TableColumn]:
    """Return the longest run of columns headed as periods, or else all after the quantity."""
    columns = [c for c in roles.free() if words_of(c.name) not in (["total"], ["sum"], ["summe"])]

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
    headings = _headings(roles)
    if headings and headings.are_consecutive and headings.scale != "numbers":
        return True
    if shipped is None or any(values is None for values in counts):
        return False
    returns = np.column_stack([values for values in counts if values is not None])
    if (returns.sum(axis=1) > shipped).any() or len(returns) < 2:
        return False
    blank = np.column_stack([column.blank for column in periods])
    numbered = headings is not None and headings.are_consecutive
    if numbered and all(not words_of(c.name) or role_of(c.name).role == "time" for c in periods):
        return True
    below = np.tri(len(blank), len(periods), -1, dtype=bool)
    staircase = np.array_equal(blank, below) or np.array_equal(blank[:, ::-1], below)
    zeros_below = numbered and len(periods) > 2 and not returns[below].any()
    return staircase and (numbered or below.sum() > 1) or zeros_below


def _is_ship_date(column: TableColumn) -> bool:
    """Say whether whole numbers such as 202401 label the shipments, and so are not their sizes."""
    labels = period_numbers(column.preview)
    return mentions(column.name, "date") or labels is not None and labels.scale == "months"


def _headings(roles: Roles) -> Periods | None:
    parts = [column.name.split() for column in roles.tallies]
    # A word that every heading has, as in `Returns Feb`, is no part of the period.
    shared = set(filter(str.isalpha, parts[0])).intersection(*parts) if len(parts) > 1 else set()
    names = [" ".join(word for word in part if word not in shared) for part in parts]
    return period_numbers(names, roles.options.dayfirst) if roles.table.headed else None


def _labels(column: TableColumn, roles: Roles) -> Periods | None:
    """Read a column as the periods of the shipments. Plain numbers must show that they are."""
    if column.blank.any():
        return None
    labels = period_numbers([text_of(cell) for cell in column.cells], roles.options.dayfirst)
    if labels is None or role_of(column.name).role == "time" or "period" in words_of(column.name):
        return labels
    plain_numbers = labels.scale == "numbers" or column.holds_numbers
    return labels if not plain_numbers or labels.are_consecutive and len(column.cells) > 1 else None


def _returns(roles: Roles) -> np.ndarray:
    """Return the chart's counts, with NaN for its empty cells."""
    returns = np.column_stack([roles.parse(column).values for column in roles.tallies])
    whole = np.isnan(returns) | are_counts(returns)
    roles.refuse(~whole.all(axis=1), "a number of returns is not a whole number, 0 or more.")
    return returns


def _watched_periods(roles: Roles, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each shipment's first period, and that of the period after its last."""
    (n_rows, n_periods), filled, headings = returns.shape, ~np.isnan(returns), _headings(roles)
    if headings and not headings.are_consecutive:
        raise DataError(
            f"The periods {roles.tallies[0]} to {roles.tallies[-1]} do not follow each other at "
            "equal steps. Give every period a column, even if it has no returns."
        )
    if headings and headings.scale in ("months", "month names") and _step(headings) == 1:
        roles.unit = "months"
    leading = np.where(filled.any(axis=1), filled.argmax(axis=1), n_periods)
    trailing = np.where(filled.any(axis=1), filled[:, ::-1].argmax(axis=1), n_periods)
    below = np.tri(n_rows, n_periods, -1, dtype=bool)
    calendar = headings is not None and headings.scale != "numbers"
    by_age = trailing.any() or (returns[below] > 0).any()
    if by_age and not calendar and not leading[filled.any(axis=1)].any():
        if not trailing.any() and n_rows > 2 and not returns[below[:, ::-1]].any():
            raise DataError(
                "The zeros in the lower right of the chart may stand for periods that have not "
                "yet come. Leave those cells empty."
            )
        roles.note(
            "The columns were taken as periods in service, since every row starts in the first."
        )
        return np.zeros(n_rows, int), n_periods - trailing
    first = _first_by_labels(roles, headings, returns, leading)
    if first is None:
        first = leading if (np.diff(leading) > 0).all() else np.arange(n_rows)
    return first, np.full(n_rows, n_periods)


def _step(periods: Periods) -> int:
    return int(np.diff(periods.numbers)[0]) if len(periods.numbers) > 1 else 1


def _first_by_labels(
    roles: Roles, headings: Periods | None, returns: np.ndarray, leading: np.ndarray
) -> np.ndarray | None:
    """Place each shipment by its label, if the table has labels that can be read as periods."""
    labels = next(filter(None, (_labels(column, roles) for column in roles.free())), None)
    if labels is None:
        return None
    if headings is None or headings.scale != labels.scale:
        steps = labels.numbers - labels.numbers.min()
        return steps // (1 if labels.scale == "numbers" else max(np.gcd.reduce(steps), 1))
    behind = labels.numbers - headings.numbers[0]
    if labels.scale == "month names":  # The first shipment comes before the first return.
        behind -= 12 * int(np.ceil(behind[0] / 12))
    own = behind // _step(headings)  # The column of the period in which each was shipped.
    if labels.scale == "numbers" and own.min() not in (-1, 0):
        return own - own.min()
    # The period of shipping is the first in service only if the chart has returns in it.
    inside = np.flatnonzero((own >= 0) & (own < returns.shape[1]))
    same_period = returns[inside, own[inside]]
    padded = (leading[inside] < own[inside]).any()
    has_zeros_there = own.min() == 0 and not padded and (same_period == 0).all()
    return own if (same_period > 0).any() or has_zeros_there else own + 1
