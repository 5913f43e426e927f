"""Starts and spikes for a mixture whose parts are not known.

Such a likelihood has several maxima, and is unbounded where a part narrows onto one failure. Each
start pretends that the failures' parts are known, by cutting them into runs of neighbours, and
fits that much easier model.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ...density.label_order import coordinates_in_order, unlabelled_mixtures
from ...density.problem import LogDensity
from ...density.terms import Term, Terms
from ...families.parameters import Parameters
from .newton import Function, maximize
from .starts import first_start

Array = np.ndarray

#: The shares of the failures, in order of time, at which a run may end.
_CUTS = (0.12, 0.3, 0.5, 0.7, 0.88)
#: A start that puts one part inside another gives the inner one less than this share of them.
_WIDEST_INNER = 0.45
#: Where a failure in an interval is placed, as shares of the interval's log length before its end.
_WITHIN_INTERVAL = (0.15, 0.6)
_ROUGH_STEPS, _ROUGH_TOLERANCE = 8, 0.05
_QUARTILES = np.log(-np.log([0.75, 0.25]))  # As log cumulative hazards.
#: A spike is a part with fewer failures than this, whose quartiles are closer than this in log time
#: (a Weibull shape of 10), and whose width is less than this share of the widest part's.
_FEW, _NARROW, _NARROWER = 6.0, 0.157, 0.2
#: A part this narrow (a Weibull shape of 500) sits on tied times, however many they are.
_ON_TIES = 3e-3


def _labellings(parts: int, exchangeable: bool) -> Iterator[tuple[Array, Array]]:
    """Yield the ends of some runs, and the part of each. In some, one part lies inside another."""
    runs = [np.arange(1, parts) / parts] * (parts > 2) + list(combinations(_CUTS, parts - 1))
    nested = [x for x in combinations(_CUTS, parts) if max(np.diff(x)) < _WIDEST_INNER]
    for cuts in (*runs, *nested):
        for turn in range(1 if exchangeable else parts):
            yield np.array([0, *cuts, 1]), (np.arange(len(cuts) + 1) + turn) % parts


def _is_failure(term: Term) -> bool:
    return term.kind in ("exact", "left", "interval") and term.weights.max() > 0


def _timed_failures(terms: Terms) -> list[Term]:
    """Return the failures as timed ones. Those in an interval are spread over two times in it."""
    timed = []
    for term in filter(_is_failure, terms):
        if term.kind == "exact":
            timed.append(term)
            continue
        end = term.log_times[-1]
        span = np.minimum(end - term.log_times[0], 1) if term.kind == "interval" else 1.0
        for share in _WITHIN_INTERVAL:
            data = np.array([end - share * span, term.weights / 2])
            timed.append(Term("exact", data, term.predictor))
    return timed


def _rough_fit(density: LogDensity, terms: Terms, start: Array, sample_of: Array) -> Array:
    def objective(i: Array) -> Function:
        return partial(LogDensity(density.coordinates[sample_of[i]], terms[i]).loglik, order=2)

    return maximize(objective, start, _ROUGH_TOLERANCE, steps=_ROUGH_STEPS).z


@np.errstate(all="ignore")
def mixture_starts(density: LogDensity) -> Array:
    """Return the points to search from, as (coordinates, starts, samples)."""
    coordinates, model, samples = density.coordinates, density.coordinates.model, len(density)
    start, failures = first_start(density), _timed_failures(density.terms)
    if not failures:
        return start[:, None]
    if model.structure.columns:  # Then neighbours are those with like residuals under a first fit.
        start = _rough_fit(density, density.terms, start, np.arange(samples))
    pilot = coordinates.parameters(start)
    ages = np.vstack([x.law(pilot).evaluate("log_cumhaz_at", x.log_times[0]) for x in failures])
    weights, order = np.vstack([x.weights for x in failures]), np.argsort(ages, axis=0)
    after = np.empty_like(weights)
    np.put_along_axis(after, order, np.take_along_axis(weights, order, 0).cumsum(axis=0), 0)

    parts, mixtures = len(model.structure.components), unlabelled_mixtures(model)
    labellings = list(_labellings(parts, all(x.is_exchangeable for x in mixtures)))
    shares = np.zeros((parts, len(weights), len(labellings), samples))
    for i, (ends, labels) in enumerate(labellings):
        counted = np.clip(ends[:, None, None] * weights.sum(axis=0), after - weights, after)
        np.add.at(shares[:, :, i], labels, np.diff(counted, axis=0))
    sample_of = np.tile(np.arange(samples), len(labellings))
    terms, first = [x for x in density.terms[sample_of] if not _is_failure(x)], 0
    for term in failures:
        rows = slice(first, first := first + len(term))
        for part, own in enumerate(shares[:, rows].reshape(parts, len(term), -1)):
            data = np.array([term.log_times[0][:, sample_of], own])
            terms.append(Term("exact", data, term.predictor.flagged("possible", 1 << part)))
    z = _rough_fit(density, Terms(terms, False), start[:, sample_of], sample_of)
    z = coordinates_in_order(model, coordinates[sample_of].parameters(z), z)
    return np.concatenate([start[:, None], z.reshape(len(z), -1, samples)], axis=1)


@np.errstate(all="ignore")
def is_spike(density: LogDensity, parameters: Parameters) -> Array:
    """Say at which points a part has narrowed onto a few failures that happen to lie close."""
    model = density.coordinates.model
    held = np.zeros((len(model.structure.components), *parameters.shape))
    for term in _timed_failures(density.terms):
        law = term.law(parameters)
        each = np.array(
            [
                law.flagged("possible", [part]).evaluate("log_density_at", term.log_times[0])
                for part in range(len(held))
            ]
        )
        held += np.nansum(np.exp(each - np.logaddexp.reduce(each)) * term.weights, axis=1)
    spike = np.zeros(parameters.shape, bool)
    for mixture in unlabelled_mixtures(model):
        lower, upper = (mixture.log_percentiles(parameters, level) for level in _QUARTILES)
        narrow = upper - lower < np.minimum(_NARROW, _NARROWER * (upper - lower).max(axis=0))
        spike |= (narrow & ((held < _FEW) | (upper - lower < _ON_TIES))).any(axis=0)
    return spike
