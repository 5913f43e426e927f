"""Run a test again on new lifetimes, thousands of times at once."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..batch import Batch, DistributionAt, LifetimeDistribution
from ..sample import Sample
from ..schemes.scheme import Scheme
from .field_data import replay_field_cells, replay_field_data
from .units import Units

if TYPE_CHECKING:
    import pandas as pd


def replay(
    design: Scheme | Sample, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` new samples, observed as `design` was, with lifetimes from `law`.

    A Sample replays its scheme or, having none, its pattern of censoring (see `field_data`). Each
    column is of one kind throughout: exact failures come first, in time order, then intervals,
    then survivors. More than `blocks.MAX_ROWS` rows in all are refused with a DataError.

    A unit that never fails comes out as a survivor. A test that would wait for it for ever is
    stopped at its last failure or its last set time, whichever is later. `batch.cut_short` marks
    those replications, and is None if there are none.
    """
    if isinstance(design, Scheme):
        return design._replay(law, size, rng)
    if design.scheme is not None and not design._has_cutoff:
        return design.scheme._replay(law, size, rng)
    return replay_field_data(design, law, size, rng)


def conditions(design: Scheme | Sample) -> "pd.DataFrame":
    """Return the conditions that a design puts its units under.

    There is a row for each row of a Sample, each arm of `Arms`, or each label of `Joint`. Any
    other scheme has one row and no columns.
    """
    import pandas as pd

    if isinstance(design, Sample):
        return design.columns
    return pd.DataFrame(design._conditions(), index=pd.RangeIndex(len(design._units_by_arm())))


def replay_cells(
    design: Scheme | Sample,
    cells: np.ndarray,
    law_at: DistributionAt,
    size: int,
    rng: np.random.Generator,
) -> Batch:
    """Do as `replay` does, for units whose lifetime distribution depends on their cell.

    `cells` has an integer for each row of `conditions(design)`. `law_at` takes the cell of each
    column, and returns a distribution whose parameters broadcast against (size, columns).

    The result has `cell` set. Within each kind of row the columns go cell by cell, and each
    cell's exact failures are in time order. Where one test holds several cells, every unit gets
    a lifetime, so twice the number of units counts against the limit on rows.
    """
    cells = np.asarray(cells)
    count = design.count if isinstance(design, Sample) else design._units_by_arm()
    if cells.shape != count.shape:
        raise ValueError(f"The design needs {len(count)} cells, not an array of {cells.shape}.")
    used = count > 0
    if len(distinct := np.unique(cells[used])) == 1:
        batch = replay(design, law_at(distinct), size, rng)
        return replace(batch, cell=distinct.repeat(batch.count.shape[1]))
    if isinstance(design, Scheme):
        scheme, arm = design, np.arange(len(cells))
    elif design.scheme is not None and not design._has_cutoff:
        scheme, arm = design.scheme, design.scheme._arm_of_rows(design)
    else:
        return replay_field_cells(design, cells, law_at, size, rng)
    return scheme._replay_units(Units(count[used], cells[used], arm[used]), law_at, size, rng)


def durations(batch: Batch) -> np.ndarray:
    """Return when each replication stopped: under any scheme, when its last unit left."""
    return batch.last_seen.max(axis=1, where=batch.count > 0, initial=0.0)


def rows_at(batch: Batch, i: int, scheme: Scheme | None = None) -> Batch:
    """Return replication `i` without its padding, with its rows in the order of `sample_at`."""
    rows = batch[np.array([i])]
    return rows.take_rows(rows.count[0] > 0) if scheme is None else scheme._in_order(rows)


def sample_at(
    batch: Batch, i: int, scheme: Scheme | None = None, table: "pd.DataFrame | None" = None
) -> Sample:
    """Return replication `i` as a Sample.

    Row c of `table` holds the conditions of cell c, which become the sample's columns. `Arms`
    and `Joint` add their own columns without it.
    """
    rows = rows_at(batch, i, scheme)
    if scheme is not None:
        sample = scheme._sample(rows)
    else:
        cutoff = None if rows.cutoff is None else rows.cutoff[0]
        arrays = (rows.lower, rows.upper, rows.count, rows.entry)
        sample = Sample._build(*(values[0] for values in arrays), cutoff=cutoff)
    if table is None:
        return sample
    cell = np.zeros(len(sample.count), dtype=int) if rows.cell is None else rows.cell
    columns = table.iloc[cell].reset_index(drop=True)
    for name, values in sample.columns.items():
        columns[name] = values
    return sample._replace(columns=columns)
