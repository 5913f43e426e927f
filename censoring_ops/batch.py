"""Many samples as plain arrays, for code that fits or replays thousands at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np


class LifetimeDistribution(Protocol):
    """A lifetime distribution for each replication. Arrays have shape (replications, columns)."""

    def cumulative_hazard(self, time: np.ndarray) -> np.ndarray:
        """Return H(time)."""

    def time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        """Return the time at which H reaches the given level."""


@dataclass(frozen=True, eq=False)
class Batch:
    """The rows of several samples: float arrays of shape (samples, rows).

    Rows mean what they do in `Sample.to_frame`. A row whose count is 0 is padding, and its
    times may be anything. The last three fields are None where they do not apply.

    Attributes
    ----------
    cutoff : floats of shape (samples, rows)
        The age of right truncation, and inf for a row that has none.
    cell : integers of shape (rows,)
        Which set of conditions the units of each row are under. It is the same in every sample.
    cause : integers of shape (samples, rows)
        A bit mask of the possible causes of each failure, and 0 for any cause.
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray | None = None
    cell: np.ndarray | None = None
    cause: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, index: slice | np.ndarray) -> "Batch":
        """Select samples."""
        return self._map(lambda values: values[index], self.cell)

    def take_rows(self, index: slice | np.ndarray) -> "Batch":
        """Select the same rows from every sample."""
        cell = None if self.cell is None else self.cell[index]
        return self._map(lambda values: values[:, index], cell)

    def _map(self, change: Callable[[np.ndarray], np.ndarray], cell: np.ndarray | None) -> "Batch":
        """Apply `change` to each array of shape (samples, rows)."""
        return Batch(
            change(self.lower),
            change(self.upper),
            change(self.count),
            change(self.entry),
            None if self.cutoff is None else change(self.cutoff),
            cell,
            None if self.cause is None else change(self.cause),
        )
