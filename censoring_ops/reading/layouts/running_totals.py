"""Warranty charts whose cells hold the returns so far, and not those of one period."""

import math
import re

import numpy as np

from ...errors import DataError
from ..cells import words
from ..headings import mentions, words_of
from ..roles import Roles

# Rows that never fall are suspect if shuffled rows would do so less often than this.
_BY_CHANCE = 0.01
_SO_FAR = re.compile(r"\b(running (total|sum)|to date|so far|up to|total .*\b(by|through))\b")


def says_cumulative(heading: str) -> bool:
    """Say whether a heading speaks of a running total, as "Cumulative returns Feb" does."""
    says_so = mentions(heading, "cumulative") or _SO_FAR.search(" ".join(words_of(heading)))
    return bool(says_so) and not {"non", "not"} & set(words_of(heading))


def heads_a_total(heading: str) -> bool:
    """Say whether a heading is that of each row's total, and names no period."""
    said, totals = set(words_of(heading)), {"total", "sum", "summe"}
    rest = said - totals - words("headings", "cumulative", "claims", "failed", "filler")
    is_total = said & totals or says_cumulative(heading)
    is_bare = rest <= {"running", "date", "so", "far"} and not re.search(r"\d", heading)
    return bool(is_total) and (is_bare or said <= totals)


def returns_per_period(
    roles: Roles, cells: np.ndarray, watched: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the returns of each period, and whether the cells were running totals."""
    said = [says_cumulative(column.name) for column in roles.tallies]
    returns = np.nan_to_num(cells)
    if not any(said):
        _warn_if_rows_never_fall(roles, cells, watched)
        return returns, False
    if not all(said):
        raise DataError(
            f"Column {roles.tallies[said.index(True)]} is headed as a running total, but "
            f"{roles.tallies[said.index(False)]} is not. Head every period in the same way."
        )
    steps = np.where(watched, np.diff(returns, axis=1, prepend=0), 0)
    roles.refuse(
        (steps < 0).any(axis=1),
        "the headings say that the returns are cumulative, but the row's total falls or is "
        "missing. Give each period the total so far.",
    )
    roles.note("The returns are cumulative, as the headings say, so each period has the increase.")
    return steps, True


def _warn_if_rows_never_fall(roles: Roles, cells: np.ndarray, watched: np.ndarray) -> None:
    if all(mentions(column.name, "fresh") for column in roles.tallies):
        return
    log_chance = 0.0
    for row, own in zip(np.nan_to_num(cells), watched):
        if (np.diff(counts := row[own]) < 0).any():
            return
        ties = np.unique(counts, return_counts=True)[1]
        log_chance += sum(math.lgamma(n + 1) for n in ties) - math.lgamma(len(counts) + 1)
    # Under a title such as "Cumulative returns", or headings with "Total", one rise is enough.
    is_hinted = any(map(says_cumulative, roles.table.titles)) or all(
        "total" in words_of(column.name) for column in roles.tallies
    )
    if log_chance < (0 if is_hinted else math.log(_BY_CHANCE)):
        name = roles.tallies[0].name
        roles.warnings.append(
            "No shipment's returns ever fall from one period to the next, so they may be running "
            "totals. They were read as the returns of each period. If they are totals, head every "
            f"period as in 'Cumulative {name}'. If they are not, head it as in 'New {name}'."
        )
