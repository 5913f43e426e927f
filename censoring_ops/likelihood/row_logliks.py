"""The log-likelihood of a sample's rows, as a PyTensor graph."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors

from ..errors import DataError
from ..sample import Sample
from .log_probability import log_cdf, log_density, log_survival
from .pymc_dist import varies_by_row


def row_logliks(dist: Any, sample: Sample) -> Any:
    """Return each row's log-likelihood times its count."""
    by_row = varies_by_row(dist, len(sample.count), "row")
    # For a distribution that it must derive, PyMC copies the graph, and the copies of the model's
    # variables would be strangers to the model. Stand-ins keep them out of its reach.
    stand_ins = {
        variable: variable.type()
        for variable in ancestors([dist])
        if variable.name and variable.owner and isinstance(variable.owner.op, MeasurableOp)
    }
    try:
        rows = _row_logliks(_swapped(dist, stand_ins), sample, by_row)
    except NotImplementedError as error:
        raise DataError(
            f"PyMC cannot give this distribution's likelihood ({error}). Failures need a logp, and "
            "censored or truncated rows a logcdf; define_family derives both from one formula."
        ) from None
    return _swapped(rows, {stand_in: variable for variable, stand_in in stand_ins.items()})


def _swapped(graph: Any, swaps: dict[Any, Any]) -> Any:
    """Rebuild a graph on other variables, even where one depends on another."""
    copies = clone_get_equiv(
        list(swaps), [graph], copy_inputs=False, copy_orphans=False, memo=dict(swaps)
    )
    return copies[graph]


def _row_logliks(dist: Any, sample: Sample, by_row: bool) -> Any:
    lower, upper, entry = np.maximum(sample.lower, sample.entry), sample.upper, sample.entry
    own_time = np.where(upper < np.inf, upper, lower)
    # A unit that leaves as it enters adds nothing.
    used = (sample.count > 0) & ((upper < np.inf) | (lower > entry))
    total = pt.zeros(len(used), dtype="float64")
    if not used.any():
        return total
    harmless = np.where(used, own_time, own_time[used].min())

    def at(function: Callable[[Any, Any], Any], *wanted: tuple[np.ndarray, np.ndarray]) -> list:
        """Evaluate at several (times, rows) in one call: each call is a large graph to compile."""
        asked = [(time, rows) for time, rows in wanted if rows.any()]
        if not asked:
            return [pt.zeros(0)] * len(wanted)
        if by_row:
            times = np.array([np.where(rows, time, harmless) for time, rows in asked])
            values = function(dist, pt.as_tensor(times))[np.nonzero([rows for _, rows in asked])]
        else:
            values = function(dist, pt.as_tensor(np.concatenate([t[rows] for t, rows in asked])))
        ends = np.cumsum([0, *(rows.sum() for _, rows in wanted)]).tolist()
        return [values[start:end] for start, end in pairwise(ends)]

    exact, right, late = used & (lower == upper), used & (upper == np.inf), used & (entry > 0)
    left = used & ~right & (lower == 0)
    inner = used & ~(exact | right | left)
    ends = (lower, inner), (upper, inner)
    (density,) = at(log_density, (lower, exact))
    failed, cdf_low, cdf_high = at(log_cdf, (upper, left), *ends)
    alive, on_entry, sf_low, sf_high = at(log_survival, (lower, right), (entry, late), *ends)

    # Subtract in the nearer tail, where the two probabilities keep their digits.
    early = cdf_high < np.log(0.5)
    larger, smaller = pt.switch(early, cdf_high, sf_low), pt.switch(early, cdf_low, sf_high)
    between = larger + pt.log1mexp(smaller - _unless_impossible(larger))

    for rows, term in (
        (exact, density),
        (right, alive),
        (left, failed),
        (inner, between),
        (late, -_unless_impossible(on_entry)),
    ):
        if rows.any():
            total = total[np.flatnonzero(rows)].inc(sample.count[rows] * term)
    return total


def _unless_impossible(log_probability: Any) -> Any:
    """Replace -inf by 0 in a term to be subtracted, so that an impossible row is -inf, not NaN."""
    return pt.switch(pt.isneginf(log_probability), 0.0, log_probability)
