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
    # For a distribution that it must derive, PyMC copies the graph, and the model would not
    # recognise the copies of its variables. So they are swapped for placeholders meanwhile.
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
    entry, cutoff = sample.entry, sample.cutoff
    # Each unit is known to have failed after its entry, and by its cutoff.
    lower, upper = np.maximum(sample.lower, entry), np.minimum(sample.upper, cutoff)
    own_time = np.where(upper < np.inf, upper, lower)
    # A unit that leaves as it enters adds nothing.
    used = (sample.count > 0) & ((sample.upper < np.inf) | (lower > entry))
    total = pt.zeros(len(used), dtype="float64")
    if not used.any():
        return total
    # Rows that a term does not apply to are evaluated at a time that is sure to be valid.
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

    exact, right = used & (lower == upper), used & (upper == np.inf)
    left = used & ~right & (lower == 0)
    inner = used & ~(exact | right | left)
    # A truncated row is divided by the chance of failing between its entry and its cutoff.
    has_entry, has_cutoff = used & (entry > 0), used & (cutoff < np.inf)
    late, capped, both = has_entry & ~has_cutoff, has_cutoff & ~has_entry, has_entry & has_cutoff

    ends = (lower, inner), (upper, inner), (entry, both), (cutoff, both)
    (density,) = at(log_density, (lower, exact))
    failed, by_cutoff, *cdf = at(log_cdf, (upper, left), (cutoff, capped), *ends)
    alive, on_entry, *survival = at(log_survival, (lower, right), (entry, late), *ends)

    for rows, term in (
        (exact, density),
        (right, alive),
        (left, failed),
        (inner, _log_between(*cdf[:2], *survival[:2])),
        (late, -_unless_impossible(on_entry)),
        (capped, -_unless_impossible(by_cutoff)),
        (both, -_unless_impossible(_log_between(*cdf[2:], *survival[2:]))),
    ):
        if rows.any():
            total = total[np.flatnonzero(rows)].inc(sample.count[rows] * term)
    return total


def _log_between(cdf_low: Any, cdf_high: Any, sf_low: Any, sf_high: Any) -> Any:
    """Return the log-probability of an interval, from the log-cdf and log-survival at its ends."""
    # Subtract in the nearer tail, where the two probabilities keep their digits.
    early = cdf_high < np.log(0.5)
    larger, smaller = pt.switch(early, cdf_high, sf_low), pt.switch(early, cdf_low, sf_high)
    return larger + pt.log1mexp(smaller - _unless_impossible(larger))


def _unless_impossible(log_probability: Any) -> Any:
    """Replace -inf by 0 in a term to be subtracted, so that an impossible row is -inf, not NaN."""
    return pt.switch(pt.isneginf(log_probability), 0.0, log_probability)
