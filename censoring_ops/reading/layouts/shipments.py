"""Find the periods of a warranty chart in which each shipment was watched."""

import re

import numpy as np

from ...errors import DataError
from ..dates import Periods, period_numbers
from ..headings import role_of, words_of
from ..roles import Roles
from ..table import TableColumn, text_of


def period_headings(roles: Roles) -> Periods | None:
    """Return the periods that head the chart's columns, if they can be read."""
    if not roles.table.headed:
        return None
    parts = [re.sub(r"_(?=\D)|(?<=\D)_", " ", column.name).split() for column in roles.tallies]
    # A word that every heading has, as in `Returns Feb`, is no part of the period.
    common = set(parts[0]).intersection(*parts) if len(parts) > 1 else set()
    shared = {word for word in common if not re.search(r"\d", word)}
    names = [" ".join(word for word in part if word not in shared) for part in parts]
    return period_numbers(names, roles.options.dayfirst)


def watched_periods(roles: Roles, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each shipment's first period, and that of the period after its last."""
    headings = period_headings(roles)
    if headings:
        _check_steps(roles, headings)
        if headings.scale in ("months", "month names") and _step(headings) == 1:
            roles.unit = "months"
    if np.isnan(returns).all():
        raise DataError("The chart has no counts of returns. Write 0 for a period that had none.")
    observed = returns[:, : returns.shape[1] - _leading(returns[:, ::-1]).min()]
    labels = _shipping_periods(roles, headings, observed)
    calendar = headings is not None and headings.scale != "numbers"
    if not calendar and _is_by_age(returns, labels):
        roles.note(
            "The columns were taken as periods in service, since every row starts in the first."
        )
        return np.zeros(len(returns), int), returns.shape[1] - _leading(returns[:, ::-1])
    first = _first_by_labels(labels, headings, observed) if labels else _first_by_cells(observed)
    if observed.shape != returns.shape:
        _tell_of_periods_to_come(roles, observed, first)
    return first, np.full(len(returns), observed.shape[1])


def _check_steps(roles: Roles, headings: Periods) -> None:
    span = f"The periods {roles.tallies[0]} to {roles.tallies[-1]}"
    if not headings.are_consecutive:
        raise DataError(
            f"{span} do not follow each other at equal steps. Give every period a column, even if "
            "it has no returns."
        )
    if headings.scale == "month names" and _step(headings) > 6:
        raise DataError(f"{span} run backwards. Put the earliest period first.")


def _step(periods: Periods) -> int:
    return int(np.diff(periods.numbers)[0]) if len(periods.numbers) > 1 else 1


def _leading(returns: np.ndarray) -> np.ndarray:
    """Count the empty cells with which each row begins."""
    filled = ~np.isnan(returns)
    return np.where(filled.any(axis=1), filled.argmax(axis=1), returns.shape[1])


def _fits(first: np.ndarray, returns: np.ndarray) -> bool:
    """Say whether no shipment has returns before its first period."""
    return not (returns[np.arange(returns.shape[1]) < first[:, None]] > 0).any()


def _tell_of_periods_to_come(roles: Roles, observed: np.ndarray, first: np.ndarray) -> None:
    sentence = (
        f"The periods from {roles.tallies[observed.shape[1]]} on are empty, and were taken as not "
        "yet observed. If they passed with no returns, write 0 in them."
    )
    if np.isnan(observed[np.arange(observed.shape[1]) >= first[:, None]]).any():
        roles.warnings.append(f"{sentence} Elsewhere in the chart, an empty cell was read as 0.")
    else:
        roles.note(sentence)


def _is_by_age(returns: np.ndarray, labels: Periods | None) -> bool:
    """Say whether columns that are no dates are periods in service."""
    if labels:
        returns = returns[np.argsort(labels.numbers, kind="stable")]
    if _leading(returns)[~np.isnan(returns).all(axis=1)].any():
        return False
    trailing = _leading(returns[:, ::-1])
    if trailing.any() and (len(returns) < 3 or np.ptp(trailing)):
        return True
    returns = returns[:, : returns.shape[1] - trailing.min()]
    below = np.tri(len(returns), returns.shape[1], -1, dtype=bool)
    if not (returns[below] > 0).any():
        return False
    corners = {"lower right": below[:, ::-1]}
    if not labels:  # The newest shipment may then be the first.
        corners |= {"upper right": below[::-1, ::-1], "upper left": below[::-1]}
    for corner, cells in corners.items():
        if len(returns) > 2 and not returns[cells].any():
            raise DataError(
                f"The zeros in the {corner} of the chart may stand for periods that have not "
                "yet come, or that came before the shipment. Leave those cells empty."
            )
    return True


def _shipping_periods(
    roles: Roles, headings: Periods | None, returns: np.ndarray
) -> Periods | None:
    """Return the period of each shipment, if a column has labels that can be read as periods."""
    for column in roles.free():
        if (labels := _labels(column, roles)) is None:
            continue
        if labels.scale == "month names":
            return _with_years(roles, labels, headings, returns)
        # Lots that are numbered downwards need not be in the order of their shipping.
        is_countdown = labels.scale == "numbers" and labels.numbers[0] > labels.numbers[-1]
        if not is_countdown or _names_periods(column):
            return labels
        if _fits(_first_by_labels(labels, headings, returns), returns):
            return labels
    return None


def _names_periods(column: TableColumn) -> bool:
    return role_of(column.name).role == "time" or "period" in words_of(column.name)


def _labels(column: TableColumn, roles: Roles) -> Periods | None:
    """Read a column as the periods of the shipments. Plain numbers must show that they are."""
    if column.blank.any():
        return None
    labels = period_numbers([text_of(cell) for cell in column.cells], roles.options.dayfirst)
    if labels is None or _names_periods(column):
        return labels
    plain_numbers = labels.scale == "numbers" or column.holds_numbers
    in_step = labels.are_consecutive or Periods(labels.numbers[::-1], labels.scale).are_consecutive
    return labels if not plain_numbers or in_step and len(column.cells) > 1 else None


def _with_years(
    roles: Roles, labels: Periods, headings: Periods | None, returns: np.ndarray
) -> Periods:
    """Order months that have no years: oldest first, newest first, or mixed within one year."""
    forward = labels.numbers
    backward = forward[0] - np.cumsum([0, *(-np.diff(forward) % 12)])
    orders = [backward] if np.ptp(backward) < np.ptp(forward) else []
    is_likely = np.ptp(forward) < 12 or not orders
    months = np.unique(forward % 12)
    gaps = np.diff(months, prepend=months[-1] - 12)
    if (gaps == gaps.max()).sum() == 1:  # The year of shipments begins after the longest gap.
        oldest = months[gaps.argmax()]
        orders.append(oldest + (forward - oldest) % 12)

    def misfit(candidate: Periods) -> tuple[bool, int, int]:
        first = _first_by_labels(candidate, headings, returns)
        empty = np.isnan(returns[np.arange(returns.shape[1]) >= first[:, None]]).sum()
        return not _fits(first, returns), int(empty), int(np.ptp(candidate.numbers))

    shorter = [Periods(order, labels.scale) for order in orders if np.ptp(order) < np.ptp(forward)]
    other = min(shorter, key=misfit, default=labels)
    (wrong, empty, _), (other_wrong, other_empty, _) = misfit(labels), misfit(other)
    if other is labels or other_wrong:
        return labels
    if wrong or not is_likely or empty > other_empty == 0:
        return other
    if empty >= other_empty:
        roles.warnings.append(
            "The shipments' months have no years, and were taken to run from the oldest to the "
            "newest. The chart fits another order too. Write each month with its year."
        )
    return labels


def _first_by_labels(labels: Periods, headings: Periods | None, returns: np.ndarray) -> np.ndarray:
    """Place each shipment by its label."""
    if headings is None or headings.scale != labels.scale:
        steps = labels.numbers - labels.numbers.min()
        return steps // (1 if labels.scale == "numbers" else max(np.gcd.reduce(steps), 1))
    behind = labels.numbers - headings.numbers[0]
    if labels.scale == "month names":  # The first shipment comes before the first return.
        behind -= 12 * int(np.ceil(behind.min() / 12))
    own = behind // _step(headings)  # The column of the period in which each was shipped.
    if labels.scale == "numbers" and own.min() not in (-1, 0):
        return own - own.min()
    # The period of shipping is the first in service only if the chart has returns in it.
    inside = np.flatnonzero((own >= 0) & (own < returns.shape[1]))
    same_period = returns[inside, own[inside]]
    padded = (_leading(returns)[inside] < own[inside]).any()
    has_zeros_there = own.min() == 0 and not padded and (same_period == 0).all()
    return own if (same_period > 0).any() or has_zeros_there else own + 1


def _first_by_cells(returns: np.ndarray) -> np.ndarray:
    """Place shipments that have no labels by the staircase of their empty cells, or of zeros."""
    leading, in_turn = _leading(returns), np.arange(len(returns))
    steps = np.diff(leading)
    is_newest_first = (steps < 0).all() and leading[-1] == 0
    if (steps > 0).all() or is_newest_first or np.array_equal(np.sort(leading), in_turn):
        return leading
    is_reversed = not _fits(in_turn, returns) and _fits(in_turn[::-1], returns)
    return in_turn[::-1] if is_reversed else in_turn
