"""Run a test again under a model: lifetimes by cell, and then the cause of each failure."""

from dataclasses import replace

import numpy as np

from censoring_ops import Sample
from censoring_ops.batch import Batch
from censoring_ops.schemes import Scheme
from censoring_ops.simulation.blocks import check_size
from censoring_ops.simulation.replay import replay, replay_cells, rows_at, sample_at

from ..families.parameters import Parameters
from .conditions import CellTable

Array = np.ndarray


def simulate(
    cells: CellTable,
    design: Sample | Scheme,
    parameters: Parameters,
    size: int,
    rng: np.random.Generator,
) -> Batch:
    """Return `size` new samples, observed as `design` was.

    `cells` must have been made for `design`. `parameters` has one axis, of length `size` or 1.
    """
    if cells.index is None:
        batch = replay(design, cells.law(parameters, None), size, rng)
    else:
        batch = replay_cells(design, cells.index, lambda x: cells.law(parameters, x), size, rng)
    if cells.structure.cause is None:
        return batch
    masks, chances = _masking(cells, design)
    return _with_causes(batch, cells, parameters, masks, chances, rng)


def _masking(cells: CellTable, design: Sample | Scheme) -> tuple[Array, Array]:
    """Return the bit masks that may be recorded, and each one's chance given each true cause.

    A mask is recorded as often as in the sample, and equally often under each cause that it holds.
    """
    count = len(cells.structure.components)
    bits = 1 << np.arange(count)
    if cells.causes is None or not isinstance(design, Sample):
        return bits, np.eye(count)
    failed = np.where(design.upper < np.inf, design.count, 0)
    recorded = np.bincount(np.where(cells.causes, cells.causes, bits.sum()), failed, 2**count)
    masked = np.setdiff1d(np.flatnonzero(recorded), bits)
    holds = (masked & bits[:, None]) > 0
    # Share the masked failures among their causes in proportion to the known ones, plus a half.
    known = recorded[bits] + 0.5
    totals = recorded[bits] + known * (holds @ (recorded[masked] / (known @ holds)))
    chances = holds * recorded[masked] / (totals @ holds)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1)
    alone = np.diag(np.maximum(1 - chances.sum(axis=1), 0))
    return np.append(bits, masked % bits.sum()), np.hstack([alone, chances])


def _with_causes(
    batch: Batch,
    cells: CellTable,
    parameters: Parameters,
    masks: Array,
    masking: Array,
    rng: np.random.Generator,
) -> Batch:
    """Draw the causes. A row that may hold several failures becomes a row for each mask."""
    failed = np.where(batch.upper < np.inf, batch.count, 0)
    columns = np.flatnonzero(failed.any(axis=0))
    check_size(len(batch), len(columns) * len(masks))
    rows = batch.take_rows(columns)
    # A row with no failure draws nothing, but needs chances all the same.
    ends = np.where(failed[:, columns] > 0, [np.maximum(rows.lower, rows.entry), rows.upper], 1.0)
    by_cause = cells.law(parameters, rows.cell).chances_of_causes(*ends)
    chances = np.moveaxis(by_cause, 0, -1) @ masking
    counts = rng.multinomial(
        failed[:, columns].astype(np.int64), chances / chances.sum(axis=-1, keepdims=True)
    )
    repeats, several = np.ones(failed.shape[1], int), (failed > 1).any(axis=0)
    repeats[several] = len(masks)
    cause = np.zeros(failed.shape, np.int64)
    cause[:, columns] = masks[counts.argmax(axis=-1)] * (failed[:, columns] > 0)
    source = np.repeat(np.arange(len(repeats)), repeats)
    batch = replace(batch, cause=cause).take_rows(source)
    assert batch.cause is not None
    batch.count[:, several[source]] = counts[:, several[columns]].reshape(len(batch), -1)
    batch.cause[:, several[source]] = np.tile(masks, several.sum())
    return batch


def simulated_sample(
    cells: CellTable, batch: Batch, i: int, scheme: Scheme | None = None
) -> Sample:
    """Return replication `i` as a Sample, with its conditions and causes as columns."""
    structure = cells.structure
    sample = sample_at(batch, i, scheme, cells.to_frame() if cells.conditions else None)
    if structure.cause is None:
        return sample
    rows = rows_at(batch, i, scheme)
    assert rows.cause is not None
    labels = [
        "|".join(x for place, x in enumerate(structure.components) if mask >> place & 1) or None
        for mask in rows.cause[0].tolist()
    ]
    return sample._replace(columns=sample.columns.assign(**{structure.cause: labels}))
