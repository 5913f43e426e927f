"""Simulate one test whose units differ, by drawing a lifetime for every unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..batch import Batch, DistributionAt
from ..errors import DataError
from . import blocks
from .packing import pack


@dataclass(frozen=True)
class Units:
    """The units on test: `count[i]` of them are in `cell[i]`, under the scheme's label `arm[i]`."""

    count: np.ndarray
    cell: np.ndarray
    arm: np.ndarray

    def in_arm(self, arm: int) -> "Units":
        """Return the units that have one label."""
        chosen = self.arm == arm
        return Units(self.count[chosen], self.cell[chosen], self.arm[chosen])


def run_units(
    follow: Callable[[np.ndarray, np.random.Generator], Batch],
    group_size: int,
    units: Units,
    law_at: DistributionAt,
    size: int,
    rng: np.random.Generator,
) -> Batch:
    """Run `size` tests. `follow` is the scheme's rule for what is seen of each lifetime."""
    pairs, which = np.unique([units.cell, units.arm], axis=1, return_inverse=True)
    groups, left_over = np.divmod(np.bincount(which.ravel(), units.count), group_size)
    if left_over.any():
        raise DataError(
            f"This test ran in groups of {group_size:,}, and cannot be simulated unless all the "
            "units of a group are under the same conditions."
        )
    blocks.check_size(size, 2 * groups.sum())  # A unit needs a row as failed and one as working.
    cell, arm = pairs.repeat(groups.astype(np.int64), axis=1)
    # The first failure among k units comes at k times the hazard of one.
    hazard = rng.standard_exponential((size, len(cell))) / group_size
    seen = follow(blocks.time_at(law_at(cell), hazard), rng)
    return unit_rows(replace(seen, cell=cell, arm=np.broadcast_to(arm, hazard.shape)), group_size)


def unit_rows(groups: Batch, group_size: int) -> Batch:
    """Turn rows of groups into packed rows of units. A group's other units leave as it does."""
    if group_size > 1:
        upper = np.full(groups.count.shape, np.inf)
        others = replace(groups, upper=upper, count=groups.count * (group_size - 1))
        groups = blocks.join(groups, others)
    return pack(groups)
