"""Many samples as plain arrays, for code that fits or simulates thousands at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

#: The fields of a Batch that have shape (samples, rows), and what stands in for one that is None.
ROW_FIELDS = ("lower", "upper", "count", "entry", "cutoff", "cause", "arm")
DEFAULTS = {"cutoff": np.inf, "cause": 0, "arm": 0}
#: The values of `Batch.kind`.
EXACT, INTERVAL, SURVIVOR = range(3)


class LifetimeDistribution(Protocol):
    """A lifetime distribution for each replication.

    Its parameters broadcast against arrays of shape (replications, columns). The cumulative
    hazard H may be 0 up to a threshold, and infinite past the end of a bounded support. If some
    units never fail, H levels off: H(inf) should then be that level, and `time_at` inf above it.
    """

    def cumulative_hazard(self, time: np.ndarray) -> np.ndarray:
        """Return H(time)."""

    def time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        """Return the time at which H reaches the given level."""


#: Given the cell of each column, returns the lifetime distribution of those columns.
DistributionAt = Callable[[np.ndarray], LifetimeDistribution]


@dataclass(frozen=True, eq=False)
class Batch:
    """The rows of several samples: float arrays of shape (samples, rows).

    Rows mean what they do in `Sample.to_frame`. A row whose count is 0 is padding, and its
    times may be anything. The fields after `entry` are None where they do not apply.

    Attributes
    ----------
    cutoff : floats of shape (samples, rows)
        The age of right truncation, and inf for a row that has none.
    cell : integers of shape (rows,)
        Which set of conditions the units of each row are under. It is the same in every sample.
    cause : integers of shape (samples, rows)
        A bit mask of the possible causes of each failure, and 0 for any cause.
    arm : integers of shape (samples, rows)
        In a simulation of `Arms` or `Joint`, the position of each row's label in the scheme.
    cut_short : booleans of shape (samples,)
        Which simulated tests would never have ended, because their last units never fail.
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray | None = None
    cell: np.ndarray | None = None
    cause: np.ndarray | None = None
    arm: np.ndarray | None = None
    cut_short: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, index: slice | np.ndarray) -> "Batch":
        """Select samples."""
        cut_short = None if self.cut_short is None else self.cut_short[index]
        return self.map_rows(lambda values: values[index], cut_short=cut_short)

    def take_rows(self, index: slice | np.ndarray) -> "Batch":
        """Select the same rows from every sample."""
        cell = None if self.cell is None else self.cell[index]
        return self.map_rows(lambda values: values[:, index], cell=cell)

    def map_rows(self, change: Callable[[np.ndarray], np.ndarray], **fields: Any) -> "Batch":
        """Apply `change` to each array of shape (samples, rows), and replace any `fields`."""
        for name in ROW_FIELDS:
            if name not in fields and (values := getattr(self, name)) is not None:
                fields[name] = change(values)
        return replace(self, **fields)

    @property
    def last_seen(self) -> np.ndarray:
        """When each row's units failed, were found failed, or were last seen working."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @property
    def kind(self) -> np.ndarray:
        """For each row, `EXACT` or `INTERVAL` if its units failed, and else `SURVIVOR`."""
        return np.where(self.upper == np.inf, SURVIVOR, self.lower < self.upper)
