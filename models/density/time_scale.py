"""Where each part's data lie in time, which places the coordinates and the default priors."""

import numpy as np

from censoring_ops.batch import Batch

from ..priors.defaults import TimeScale
from .specification import Model, StatedPart

Array = np.ndarray

#: A threshold stops this far short of the first failure, in log time. Rounding would otherwise put
#: it on that failure, where the density of a shape below 1 is infinite.
_SHORT_OF_FIRST = 1e-14
#: Among the fields of `TimeScale`: those that say where the data lie, and the first failure's.
_PLACE = [TimeScale._fields.index(name) for name in ("log_t0", "log_cumhaz", "centre")]
_FIRST_FAILURE = TimeScale._fields.index("log_first_failure")


@np.errstate(all="ignore")
def time_scales(model: Model, batch: Batch) -> Array:
    """Return the fields of `TimeScale` as (parts, fields, samples)."""
    failed = batch.upper < np.inf
    lower = np.maximum(batch.lower, batch.entry)
    time = np.where(batch.count > 0, np.where(failed, (lower + batch.upper) / 2, lower), 0)
    count = np.where(time > 0, batch.count, 0)
    log_time = np.log(np.where(time > 0, time, 1))
    pooled = _summarise(time, log_time, count, failed)
    if model.structure.is_plain:
        return pooled[None]
    scales = []
    for part in model.parts:
        if part.parameters[0].role == "coefficient":
            scales.append(pooled)
            continue
        own_count, own_failed, certain = _rows_of(part, model, batch, count, failed)
        # Where the survivors may be cured, or at other conditions, only failures show the scale.
        about_failures = part.part.is_susceptible or bool(part.part.effects)
        own = _summarise(time, log_time, own_count, own_failed, about_failures)
        if part.part.is_susceptible:
            alone = _summarise(time, log_time, own_count * own_failed, own_failed)
            own[_PLACE] = np.where(np.isfinite(alone), alone, own)[_PLACE]
        first = batch.upper.min(axis=1, where=certain & (own_count > 0), initial=np.inf)
        log_first = np.log(np.where(first < np.inf, first, time.max(axis=1)))
        own[_FIRST_FAILURE] = log_first - _SHORT_OF_FIRST * np.maximum(1, np.abs(log_first))
        scales.append(np.where(np.isfinite(own), own, pooled))
    return np.array(scales)


def _summarise(
    time: Array, log_time: Array, count: Array, failed: Array, about_failures: bool = False
) -> Array:
    """Return the fields of `TimeScale` for some rows, leaving that of the first failure at 0.

    t0 is the later of two geometric means: of the failures, and of all times weighted by exposure.
    """
    weights = np.array([count * time, count * failed, count])
    totals = weights.sum(axis=2)
    by_exposure, by_failure, centre = np.vecdot(weights, log_time) / totals
    log_t0 = np.fmax(by_exposure, by_failure)
    if about_failures:
        log_t0 = np.where(totals[1] > 0, by_failure, log_t0)
    failures = np.maximum(totals[1], 1)
    exponential_fit = np.log(failures / totals[0]) + log_t0
    return np.array(
        TimeScale(log_t0, exponential_fit, centre, np.log(totals[2] / failures), 0 * centre)
    )


def _rows_of(
    part: StatedPart, model: Model, batch: Batch, count: Array, failed: Array
) -> tuple[Array, Array, Array]:
    """Return a part's units in each row, and whether they may have, and surely, failed of it."""
    own = zip(part.part.parameters, part.part.names)
    if part.part.family and any(p.power and name in model.shared for p, name in own):
        return count, failed, failed  # A shared scale is placed by all the data.
    for column, value in part.part.group:
        count = count * (model.cells.conditions[column][batch.cell] == value)
    if part.part.component is None or batch.cause is None:
        return count, failed, failed
    bit = 1 << part.part.component
    possible = (batch.cause == 0) | (batch.cause & bit > 0)
    if model.family.is_mixture:  # Another part's failure says nothing of this one.
        count = count * (possible | ~failed)
    return count, failed & possible, failed & (batch.cause == bit)
