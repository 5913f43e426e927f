"""The EM algorithm for right-censored samples, and the missing-information principle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...density.problem import LogDensity, Problem
from ...density.terms import Term, Terms
from ...diagnostics import Diagnostic, option
from ...families.law import LOG_NODES, LOG_WEIGHTS
from ...families.parameters import Parameters
from ..optimize.maximum import maximum_of
from ..optimize.newton import Function, covariance, eigen, holding, maximize
from ..optimize.starts import first_start
from .mle import MLEResult

Array = np.ndarray

# The expectation step uses the quadrature nodes whose weights are not lost in rounding.
_USED = LOG_WEIGHTS > -42
_NODES, _WEIGHTS = LOG_NODES[_USED, None, None], np.exp(LOG_WEIGHTS[_USED, None, None])
MAX_CENSORING_TIMES = 200_000
_MAX_ITERATIONS = 500
_SCORE = 1e-13  # The observed score, squared and in units of its own variance, at which to stop.
_UNCONVERGED = 1e-8  # A last score above this gets a warning.
_HALVINGS = 8  # The lengths of the accelerated step that are tried.


@dataclass(eq=False)
class EMResult(MLEResult):
    """The maximum as EM found it.

    `history` holds, for each iteration, the point, the log-likelihood and the squared score.
    `observed_instead` says which samples' standard errors come from the observed information.
    """

    history: list[tuple[Array, Array, Array]]
    observed_instead: Array

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        advice = f"Use {option('method', 'mle')}, which finds the same maximum"
        if cause := super().obstacle(problem):
            return cause
        if not problem.model.structure.kinds <= {"regression", "groups"}:
            return f"EM takes one family, with a regression or groups at most. {advice}"
        if any(term.kind in ("left", "interval") for term in problem.terms):
            return (
                "EM takes exact and right-censored times, and this sample has left- or "
                f"interval-censored rows, or right truncation. {advice}"
            )
        if sum(len(term) for term in problem.terms if term.kind == "right") > MAX_CENSORING_TIMES:
            return f"EM takes at most {MAX_CENSORING_TIMES:,} censoring and entry times. {advice}"
        return ""

    def iterations(self) -> tuple[Parameters, dict[str, Array]]:
        """Return the parameters at each iteration, with the log-likelihood and the score's size."""
        z, loglik, squared = (np.concatenate(part, axis=-1) for part in zip(*self.history))
        return self.best.coordinates.parameters(z), {"loglik": loglik, "score": np.sqrt(squared)}

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"iterations": len(self.history) - 1}

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        if not self.history[-1][2][0] < _UNCONVERGED:
            yield Diagnostic(
                "not converged",
                f"EM did not reach a zero score in {len(self.history) - 1} iterations, so this "
                f"is not yet the maximum. Use {option('method', 'mle')}.",
            )
        if self.observed_instead[0]:
            yield Diagnostic(
                "missing information",
                "The missing information exceeds the complete information, so the standard "
                f"errors come from the observed information, as with {option('method', 'mle')}.",
            )


@np.errstate(all="ignore")
def em(problem: Problem) -> EMResult:
    direct = maximum_of(problem)  # It says whether there is a maximum, and on which boundary.
    density, held = LogDensity(direct.coordinates, problem.terms), direct.held
    start = first_start(density)
    if direct.coordinates.size > 2:  # Among several maxima, begin on the slope of the best.
        start = direct.z + 0.1
    z, history = np.where(held, direct.z, start), []
    active = direct.reasons == ""
    for _ in range(_MAX_ITERATIONS):
        value, score, hessian = holding(density.loglik(z, 2), held)
        squared = np.einsum("ib,ijb,jb->b", score, covariance(hessian), score)
        history.append((z.copy(), value, squared))
        if not len(i := np.flatnonzero(active & (squared > _SCORE))):
            break
        z[:, i] = _step(density[i], z[:, i], held[:, i], value[i], hessian[..., i])
    information = holding(_missing_information(problem, density, z), held)[2]
    instead = ~(eigen(information)[0][:, 0] > 0)
    matrix = covariance(np.where(instead, hessian, information)) * ~(held | held[:, None])
    best = replace(direct, z=history[-1][0], value=value, covariance=matrix)
    return EMResult(problem, best, history, instead)


def _beyond(term: Term, parameters: Parameters, log_cumhaz: Array, weights: Array) -> Term:
    """Return failures at the conditional quantiles of units that were alive at the given log H."""
    times = term.law(parameters).evaluate("log_time_at", np.logaddexp(log_cumhaz, _NODES))
    usable = np.abs(times) < 700
    data = np.array([np.where(usable, times, times[len(times) // 2]), usable * _WEIGHTS * weights])
    rows = np.tile(np.arange(data.shape[2]), len(_NODES))
    return Term("exact", data.reshape(2, -1, data.shape[-1]), term.predictor[rows])


def _log_cumhaz(term: Term, parameters: Parameters) -> Array:
    return term.law(parameters).evaluate("log_cumhaz_at", term.log_times[0])


def _step(density: LogDensity, z: Array, held: Array, value: Array, hessian: Array) -> Array:
    """Take one EM step, lengthened by Louis's acceleration as far as the likelihood gains."""
    parameters, terms = density.coordinates.parameters(z), []
    for term in density.terms:
        if term.kind == "right" and term.weights.max() > 0:  # A negative weight is an entry time.
            term = _beyond(term, parameters, _log_cumhaz(term, parameters), term.weights)
        terms.append(term)
    complete = LogDensity(density.coordinates, Terms(terms, density.terms.is_plain))

    def objective(i: Array) -> Function:
        function = partial(complete[i].loglik, order=2)
        return lambda point: holding(function(point), held[:, i])

    optimum = maximize(objective, z)
    leap = np.einsum("ijb,jkb,kb->ib", covariance(hessian), -optimum.hessian, optimum.z - z)
    leap /= np.maximum(1, np.abs(leap).max(axis=0))
    trials = np.stack([*(z + leap / 2**i for i in range(_HALVINGS)), optimum.z], axis=1)
    gains = np.nan_to_num(density.loglik(trials)[0] - value, nan=-np.inf)
    gains[0] += 1e-12 * (1 + np.abs(value))  # Near the end, gains are lost in rounding.
    return np.where(held, z, trials[:, gains.argmax(axis=0), np.arange(len(value))])


def _missing_information(problem: Problem, density: LogDensity, z: Array) -> list[Array]:
    """Return derivatives whose Hessian is minus (complete - missing) information.

    Each is an expected log-likelihood: of every unit from its entry, and of each censored unit
    beyond its time.
    """
    parameters, batch = density.coordinates.parameters(z), problem.batch
    terms = []
    for term in problem.terms:
        if term.kind == "right":
            terms += [_beyond(term, parameters, _log_cumhaz(term, parameters), -term.weights), term]
    from_new = np.zeros((len(problem.model.cells), len(batch)))
    cells = np.zeros(batch.count.shape[1], int) if batch.cell is None else batch.cell
    np.add.at(from_new, cells, np.where(batch.entry > 0, 0, batch.count).T)
    every_cell = Term("right", from_new[None], problem.model.cells.predictor)
    terms.append(_beyond(every_cell, parameters, np.full(from_new.shape, -np.inf), from_new))
    return LogDensity(density.coordinates, Terms(terms, problem.terms.is_plain)).loglik(z, 2)
