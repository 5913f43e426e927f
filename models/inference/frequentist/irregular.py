"""The ways in which a maximum of the likelihood can mislead, checked for a single sample."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ...density.label_order import is_in_order, law_of_part
from ...density.model_arguments import make_model
from ...density.problem import LogDensity, Problem
from ...diagnostics import Diagnostic
from ...families.catalogue import is_built_in
from ...families.family import Limit
from ...families.links import LOG_ZERO
from ..optimize.maximum import Maximum, find_maximum
from ..optimize.multistart import climb
from ..optimize.newton import Optimum

Array = np.ndarray

#: A log-likelihood this close to the maximum lies inside the 95% likelihood intervals.
_INSIDE = ndtri(0.975) ** 2 / 2
#: Another maximum matters if its likelihood is at least a twentieth of the highest.
_LIKE_HEIGHT = np.log(20)
#: How far the logarithm of a shape is moved to look along a ridge, and the gain there that counts.
_ALONG_RIDGE, _HIGHER = (3.0, 6.0), 1e-3


def irregularities(problem: Problem, best: Maximum) -> Iterator[Diagnostic]:
    """Yield the reasons why `best`, a maximum of this problem's likelihood, is not enough."""
    density = LogDensity(best.coordinates, problem.terms)
    yield from _boundaries(best)
    yield from _no_plateau(density, best)
    yield from _other_modes(best)
    yield from list(_higher_limits(problem, best)) or _higher_ridges(density, best)


def is_steep(best: Maximum) -> bool:
    """Say whether some part's H rises from its threshold more slowly than the square of the age.

    Then the information on the threshold is infinite (Smith, 1985).
    """
    if not best.coordinates.thresholds:
        return False
    parts = (part for part in best.coordinates.model.structure.parts if part.family)
    laws = (law_of_part(part, best.parameters) for part in parts)
    early = np.array([[-31.0], [-30.0]])  # Two log cumulative hazards, one apart.
    return any(np.ptp(law.evaluate("log_time_at", early)) > 1 / 2 for law in laws)


def _boundaries(best: Maximum) -> Iterator[Diagnostic]:
    coordinates, model = best.coordinates, best.coordinates.model
    if not best.held.any():
        return
    at_first = [i for i in coordinates.thresholds if best.held[i, 0] and best.z[i, 0] > 0]
    ends = [
        f"{q.name} = {value:g}"
        for q in model.reported_quantities()
        if (value := q(best.parameters)[0]) == 0 or value == q.link.high == 1
    ]
    if ends:
        yield Diagnostic(
            "boundary",
            f"The maximum lies on the boundary, at {' and '.join(ends)}, where that parameter has "
            "no standard error and the usual intervals are only a guide. A simpler family fits "
            "as well; a Bayesian fit gives valid intervals.",
        )
    if at_first:
        yield Diagnostic(
            "boundary",
            f"The maximum lies on the boundary, with {model.free[at_first[0]].name} at the first "
            "failure. That estimate is always too late and has no standard error, and the usual "
            "intervals, the bootstrap's among them, do not hold. A Bayesian fit gives valid "
            "intervals.",
        )


def _with_one_held(density: LogDensity, best: Maximum, places: list[int], at: Array) -> Optimum:
    """Maximise again with each of some coordinates, in turn, held at a value."""
    start, moved = best.z.repeat(len(places), axis=1), np.eye(len(best.z), dtype=bool)[:, places]
    start[places, np.arange(len(places))] = at
    sample_of = np.zeros(len(places), int)
    return climb(
        density, LogDensity.loglik, start, sample_of, moved | best.held, tolerance=1e-3, steps=40
    )


def _no_plateau(density: LogDensity, best: Maximum) -> Iterator[Diagnostic]:
    if not (places := [i for i in best.coordinates.cure_fractions if not best.held[i, 0]]):
        return
    without = _with_one_held(density, best, places, np.array(-LOG_ZERO))
    for i, fall in zip(places, best.value[0] - without.value):
        if fall < _INSIDE:
            name = best.coordinates.model.free[i].name
            yield Diagnostic(
                "no plateau",
                f"The failures have not levelled off, so the data barely bound {name}: a model in "
                f"which every unit can fail fits about as well (its log-likelihood differs by "
                f"{abs(fall):.2g}). Do not rely on {name} or its standard error, nor on answers "
                "beyond the data.",
                name,
            )


def _other_modes(best: Maximum) -> Iterator[Diagnostic]:
    if (rivals := best.rivals) is None:
        return
    model, top = best.coordinates.model, best.value[0]
    if not is_in_order(model, best.parameters)[0]:
        yield Diagnostic(
            "label order",
            "No maximum has the parts' medians rising in the order in which their families were "
            "listed, so the labels follow the list and not the medians.",
        )
    # A search that found no maximum matters only if it went higher.
    matters = rivals.value > top + np.where(rivals.found, -_LIKE_HEIGHT, _HIGHER)
    for i in np.flatnonzero(matters)[:1]:
        there = best.coordinates.parameters(rivals.z[:, [i]])
        where = ", ".join(f"{q.name} = {q(there)[0]:.3g}" for q in model.reported_quantities())
        what = "has another maximum" if rivals.found[i] else "rises higher toward an extreme"
        advice = (
            "" if is_in_order(model, there)[0] else " For it, list the families in another order."
        )
        yield Diagnostic(
            "other mode",
            f"The likelihood {what} (log-likelihood {rivals.value[i]:.2f}, against {top:.2f} "
            f"here), at {where}.{advice} The data do not settle how to divide the units, and the "
            "intervals describe this maximum alone. Compare the answers that matter, or use a "
            "Bayesian fit with priors on the parts.",
        )


def _has_exact_limits(best: Maximum) -> bool:
    model = best.coordinates.model
    return model.structure.is_plain and not model.fixed


def _higher_limits(problem: Problem, best: Maximum) -> Iterator[Diagnostic]:
    for _, limit in best.coordinates.limits if _has_exact_limits(best) else ():
        if (value := _loglik_at(limit, problem)) > best.value[0] + 1e-6:
            yield Diagnostic(
                "local maximum",
                f"This is a local maximum (log-likelihood {best.value[0]:.4f}): the likelihood is "
                f"higher at the {limit.name} limit ({value:.4f}). Consider that family, or a "
                "Bayesian fit.",
            )


def _loglik_at(limit: Limit, problem: Problem) -> float:
    if limit.family is None:
        return -np.inf
    batch, fixed = problem.batch, {}
    if limit.starts_at_first_failure:
        exact = (batch.lower == batch.upper) & (batch.count > 0)
        if batch.count[exact].sum() < problem.failures[0]:
            return -np.inf
        fixed = {"scale": float(batch.lower[exact].min())}
    found = find_maximum(Problem(make_model(limit.family, None, fixed), batch).density())
    return -np.inf if found.reasons[0] else found.value[0]


def _higher_ridges(density: LogDensity, best: Maximum) -> Iterator[Diagnostic]:
    """Look toward the limits that have no formula, and along the shapes of a user's family."""
    coordinates, model = best.coordinates, best.coordinates.model
    ways = [
        (i, limit.direction)
        for i, limit in coordinates.limits
        if limit.family is None or not _has_exact_limits(best)
    ]
    for block in coordinates.blocks:
        family = block.kernels.part.part.family
        if family and len(family.parameters) > 2 and not is_built_in(family):
            shapes = [i for i in block.own.values() if i not in block.solved]
            ways += [(i, direction) for i in shapes for direction in (1, -1)]
    moves = [(i, way * step) for i, way in ways for step in _ALONG_RIDGE if not best.held[i, 0]]
    if not moves:
        return
    places = [i for i, _ in moves]
    ends = _with_one_held(density, best, places, best.z[places, 0] + [x for _, x in moves])
    gains = np.nan_to_num(ends.value - best.value[0], nan=-np.inf)
    if gains[i := int(gains.argmax())] > _HIGHER:
        there = coordinates.parameters(ends.z[:, [i]])
        where = ", ".join(f"{q.name} = {q(there)[0]:.3g}" for q in model.reported_quantities())
        yield Diagnostic(
            "local maximum",
            f"This is a local maximum (log-likelihood {best.value[0]:.4f}): the likelihood is "
            f"{gains[i]:.2g} higher along a ridge, at {where}. The data do not fix so many "
            "parameters. Take a simpler family, or a Bayesian fit.",
        )
