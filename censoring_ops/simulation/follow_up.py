"""How long the units of a sample were watched: the reverse Kaplan-Meier estimate.

Here a Batch holds the rows of one sample, as one-dimensional arrays.
"""

from dataclasses import dataclass

import numpy as np

from ..batch import Batch
from . import blocks

# Stands for an infinite hazard of censoring, which would hide the steps that later entrants meet.
# The chance of staying, exp(-40), is below the precision of a float.
_CERTAIN = 40.0


@dataclass(frozen=True)
class FollowUp:
    """The reverse Kaplan-Meier estimate: the share of the survivors that leaves at each time."""

    times: np.ndarray
    share: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        """The possible ends of follow-up. The last is inf, for a unit watched until it fails."""
        return np.append(self.times, np.inf)

    @property
    def hazard(self) -> np.ndarray:
        """The cumulative hazard of leaving, just before each of `ends`."""
        with np.errstate(divide="ignore"):
            steps = np.minimum(-np.log1p(-self.share), _CERTAIN)
        return np.append(0, np.cumsum(steps))

    def draw(self, first: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw an end for each unit, given that it is `ends[first]` or a later one."""
        hazard = self.hazard
        levels = hazard[first] + rng.standard_exponential((size, len(first)))
        return self.ends[np.searchsorted(hazard[1:], levels)]


def totals(keys: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys in order, and the number of units that have each."""
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(which, weights=count).astype(np.int64)


def estimate_follow_up(rows: Batch) -> FollowUp:
    """Estimate the follow-up, with withdrawals as the events and failures as the censoring."""
    rows = rows[rows.entry < rows.last_seen]
    censored = rows.upper == np.inf
    times, leaving = totals(rows.lower[censored], rows.count[censored])

    def units_past(values: np.ndarray, side: str) -> np.ndarray:
        distinct, count = totals(values, rows.count)
        beyond = np.append(np.cumsum(count[::-1])[::-1], 0)
        return beyond[np.searchsorted(distinct, times, side)]  # type: ignore[call-overload]

    # A failure comes before a withdrawal at the same time, and an entry after it.
    staying = units_past(rows.last_seen, "right") - units_past(rows.entry, "left")
    return FollowUp(times, leaving / (leaving + staying))


def draw_follow_up(
    rows: Batch, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return columns of entry time, end of follow-up and count. The end may be infinite."""
    follow_up = estimate_follow_up(rows)
    ends, hazard = follow_up.ends, follow_up.hazard
    entries, units = totals(rows.entry, rows.count)
    first = np.searchsorted(follow_up.times, entries, side="right")
    # A large cohort is shared out among the ends; a small one is drawn unit by unit.
    large = units >= len(follow_up.times)
    blocks.check_size(size, large.sum() * len(ends) + units[~large].sum())

    staying = np.exp(np.minimum(hazard[first[large], None] - hazard, 0))
    chance = -np.diff(staying, axis=1, append=0)
    shared = rng.multinomial(units[large], chance, size=(size, large.sum())).reshape(size, -1)
    drawn = follow_up.draw(first[~large].repeat(units[~large]), size, rng)

    entry = np.append(entries[large].repeat(len(ends)), entries[~large].repeat(units[~large]))
    end = np.hstack([np.tile(ends, (size, int(large.sum()))), drawn])
    count = np.hstack([shared, np.ones(drawn.shape, dtype=np.int64)])
    return entry, np.maximum(end, entry), count
