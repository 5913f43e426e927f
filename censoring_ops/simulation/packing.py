"""Put simulated rows in their standard order, in as few columns as their cells allow."""

from dataclasses import replace

import numpy as np

from ..batch import EXACT, INTERVAL, SURVIVOR, Batch
from . import blocks

# Arbitrary ends that make a valid row of each kind.
_PADDING = {EXACT: (1.0, 1.0), INTERVAL: (1.0, 2.0), SURVIVOR: (1.0, np.inf)}


def pack(rows: Batch) -> Batch:
    """Return the same units with exact failures first, then intervals, then survivors.

    Within each kind the columns go cell by cell, and within a cell in time order with the
    padding last. Equal intervals and equal survivors are merged into one row.
    """
    kind = rows.kind
    parts = []
    for wanted, (lower, upper) in _PADDING.items():
        part = blocks.without_empty_columns(replace(rows, count=rows.count * (kind == wanted)))
        if part.count.size:
            part = _sorted(part)
            part = blocks.without_empty_columns(part if wanted == EXACT else _merged(part))
            # A column is of one kind even in its padding, which may have held another kind.
            padding = part.count == 0
            part = replace(
                part,
                lower=np.where(padding, lower, part.lower),
                upper=np.where(padding, upper, part.upper),
                entry=np.where(padding, 0.0, part.entry),
                cutoff=None if part.cutoff is None else np.where(padding, np.inf, part.cutoff),
            )
        parts.append(part)
    return blocks.join(*parts)


def _identity(rows: Batch) -> list[np.ndarray]:
    """Return the arrays that tell rows apart, the most significant first."""
    arrays = (rows.lower, rows.upper, rows.entry, rows.cutoff, rows.arm, rows.cause)
    return [values for values in arrays if values is not None and values.min() < values.max()]


def _cells(rows: Batch) -> np.ndarray:
    return np.zeros(rows.count.shape[1], dtype=int) if rows.cell is None else rows.cell


def _sorted(rows: Batch) -> Batch:
    cell = _cells(rows)
    if len(np.unique(cell)) == len(cell):  # Each cell has one column, which no sample reorders.
        return rows.take_rows(np.argsort(cell))
    keys = [np.broadcast_to(cell, rows.count.shape), rows.count == 0, *_identity(rows)]
    order = np.lexsort(keys[::-1])
    return rows.map_rows(
        lambda values: np.take_along_axis(values, order, axis=1),
        cell=None if rows.cell is None else np.sort(cell),
    )


def _merged(rows: Batch) -> Batch:
    """Add up each run of equal sorted rows, and move the totals to the front of their cell."""
    size, width = rows.count.shape
    cell = _cells(rows)
    first_of_cell = np.searchsorted(cell, cell)
    starts_run = np.tile(first_of_cell == np.arange(width), (size, 1))
    for values in _identity(rows):
        starts_run[:, 1:] |= values[:, 1:] != values[:, :-1]
    run = np.cumsum(starts_run, axis=1)
    target = first_of_cell + run - run[:, first_of_cell] + width * np.arange(size)[:, None]
    count = np.bincount(target.ravel(), rows.count.ravel(), size * width).reshape(size, width)
    source = np.arange(size * width)
    source[target[starts_run]] = np.flatnonzero(starts_run)
    return rows.map_rows(lambda values: values.ravel()[source].reshape(size, width), count=count)
