"""Say why a likelihood has no maximum."""

from typing import Any

import numpy as np

from ...density.problem import LogDensity, Problem
from ...diagnostics import Diagnostic, kind_of
from ...families.family import Parameter

Array = np.ndarray

NO_FAILURES = Diagnostic("no failures", "no unit failed")
LONE_FAILURE = Diagnostic(
    "lone failure",
    "the only failure time is also the last time seen, so the likelihood rises without bound as "
    "the distribution narrows onto it",
)
NO_PARTS = Diagnostic(
    "no parts",
    "the data do not support so many parts, since every search ends with a part that vanishes, "
    "merges with another, never fails (as in a cured model), or is a spike on a few close failures",
)
#: A logarithm or logit that has moved further than this is on its way to an end of its range.
_FAR = 4.0
#: A threshold this close to an observed time, in log time, is at it.
_AT_A_TIME = 1e-4


def toward(limit: str) -> Diagnostic:
    return Diagnostic("limit", f"the likelihood rises toward the {limit} limit", limit)


def is_toward(reason: Any, limit: str) -> bool:
    """Say whether a search failed because it ran toward the named limit of the family."""
    return kind_of(reason) == "limit" and reason.subject == limit


def _unbounded(p: Parameter) -> Diagnostic:
    text = (
        f"the likelihood does not fall as {p.name} goes to an extreme, so the data do not bound it"
    )
    if p.role == "coefficient":
        text += ", as happens when all the failures lie at one end of the conditions or steps"
    return Diagnostic("unbounded", text, p.name)


@np.errstate(all="ignore")
def explain(density: LogDensity, z: Array, start: Array) -> Array:
    """Return the reason for each search that ended at a column of z without a maximum."""
    coordinates = density.coordinates
    free, places = coordinates.model.free, coordinates.model.structure.places
    moved = np.abs(np.nan_to_num(z - start))
    values = None if coordinates.model.structure.is_plain else coordinates.parameters(z).values
    # A scale follows wherever the others go, so it is named only if they stay.
    blame = 1e-5 * moved
    for i, p in enumerate(free):
        if p.role == "coefficient" and values is not None:
            blame[i] = np.nan_to_num(np.abs(values[places[p.name]])) / p.spread
        elif p.role in ("shape", "fraction"):
            blame[i] = moved[i] * np.where(moved[i] > _FAR, 10, 0.01)
    reasons = np.array([_unbounded(p) for p in free], dtype=object)[blame.argmax(axis=0)]
    for i, limit in reversed(coordinates.limits):
        reasons[limit.direction * z[i] > _FAR] = [toward(limit.name)]
    for i, p in enumerate(free):
        if p.role == "threshold" and values is not None:
            reasons[_at_a_bound(density, values[places[p.name]])] = [_corner(p.name)]
            reasons[z[i] > 3 * _FAR] = [_at_first_failure(p.name)]
    return reasons


def _at_a_bound(density: LogDensity, log_threshold: Array) -> Array:
    """Say which thresholds lie at a time at which some unit was seen working."""
    found = np.zeros(len(log_threshold), bool)
    for term in (x for x in density.terms if x.kind in ("right", "interval")):
        near = np.abs(term.log_times[0] - log_threshold) < _AT_A_TIME
        found |= (near & (term.weights != 0)).any(axis=0)
    return found


def _corner(name: str) -> Diagnostic:
    return Diagnostic(
        "corner",
        f"the likelihood has no smooth maximum, but a corner where {name} meets a time at which "
        "units were last seen working, so fix it at that time",
        name,
    )


def _at_first_failure(name: str) -> Diagnostic:
    return Diagnostic(
        "threshold",
        f"the likelihood has no interior maximum, and rises without bound as {name} nears the "
        "first failure, as it does with a shape below 1",
        name,
    )


def name_missing_failures(problem: Problem, reasons: Array) -> None:
    """Where a search failed and a level, a cause or the whole sample has no failure, say that."""
    if not problem.model.structure.is_plain and (lost := reasons != "").any():
        for phrase, empty in reversed(problem.without_failures.items()):
            text = f"{phrase} has no failures, so the data set no upper bound on its life"
            reasons[lost & empty] = [Diagnostic("part without failures", text, phrase)]
    reasons[problem.failures == 0] = [NO_FAILURES]


def has_lone_failure(problem: Problem) -> Array:
    """Say which samples have a single failure time, with no unit seen later."""
    times = next((term.log_times[0] for term in problem.terms if term.kind == "exact"), None)
    if times is None or (len(problem) == 1 and times[0, 0] != times[-1, 0]):
        return np.zeros(len(problem), bool)
    batch, used = problem.batch, problem.batch.count > 0
    first = batch.lower.min(axis=1, where=used & (batch.upper < np.inf), initial=np.inf)
    return first == batch.last_seen.max(axis=1, where=used, initial=0)
