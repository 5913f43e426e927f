"""The modified Weibull's posterior in closed form (Mohie El-Din, Kotb and Emam, 2014).

With alpha fixed or discrete and gamma priors on `linear` and `rate`, the product of the hazards
is a polynomial in the two, so the posterior is a mixture of products of two gammas. That gives
the marginal likelihood and the expectations of whatever is linear in them. The grid serves
for the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logsumexp

from ...density.problem import Problem
from ...density.specification import Model
from ...families.links import LOG_ZERO
from ...families.parameters import Parameters
from ...quantities import Quantity
from .exact import ExactResult
from .grid import Grid
from .grid_marginal import GridMarginal

Array = np.ndarray

_MAX_FAILURES = 5000  # The recurrence is quadratic in them.
# The shape and rate of a gamma prior, by the way that it was written.
_GAMMAS: dict[str, Callable[..., tuple[float, float]]] = {
    "Gamma('', '')": lambda shape, rate: (shape, rate),
    "Gamma('alpha', 'beta')": lambda shape, rate: (shape, rate),
    "Exponential('',)": lambda rate: (1.0, rate),
    "Exponential('lam',)": lambda rate: (1.0, rate),
}


def exact(problem: Problem) -> ExactResult:
    """Return the closed form where there is one, and else the grid alone."""
    closed = (
        problem.model.structure.is_plain
        and problem.model.family.key == "modified-weibull"
        and all(_is_conjugate(part) for _, part in problem.model.branches)
        and all(term.kind in ("exact", "right") for term in problem.terms)
        and problem.failures.max() <= _MAX_FAILURES
    )
    return (ClosedForm if closed else ExactResult)(problem)


def _is_conjugate(model: Model) -> bool:
    priors = [model.priors.get(name) for name in ("linear", "rate")]
    return "alpha" in model.fixed and all(p and p.form in _GAMMAS and not p.is_cut for p in priors)


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Terms along the first axis and samples along the last; `shapes` and `rates` are pairs."""

    alpha: float
    log_weights: Array
    shapes: Array
    rates: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model: Model, problem: Problem) -> "_Mixture":
        alpha, samples = model.fixed["alpha"], len(problem)
        symmetric = np.full((int(problem.failures.max()) + 1, samples), -np.inf)
        symmetric[0], exposure = 0, np.zeros((2, samples))
        for term in problem.terms:
            kind, (log_t, weights) = term.kind, term.data
            exposure += (weights * np.exp([log_t, alpha * log_t])).sum(axis=1)
            log_z = np.log(alpha) + (alpha - 1) * log_t
            for row, count in zip(log_z, weights) if kind == "exact" else ():
                for tie in range(int(count.max())):
                    raised = symmetric[:-1] + np.where(count > tie, row, -np.inf)
                    symmetric[1:] = np.logaddexp(symmetric[1:], raised)
        priors = (model.priors[name] for name in ("linear", "rate"))
        shape, rate = np.array([_GAMMAS[p.form](*p.values) for p in priors]).T[..., None, None]
        j = np.arange(len(symmetric))[:, None].repeat(samples, axis=1)
        shapes = shape + np.array([np.maximum(problem.failures - j, 0), j])
        rates = rate + exposure[:, None]
        each = gammaln(shapes) - shapes * np.log(rates) - gammaln(shape) + shape * np.log(rate)
        return cls(alpha, symmetric + each.sum(axis=0), shapes, rates)


class ClosedForm(ExactResult):
    def _find_failures(self) -> None:
        """Under proper priors there are none."""

    def doubts(self) -> Array:
        """Most answers need no grid, so none is built just to be checked."""
        return super().doubts() if "grids" in vars(self) else np.full(len(self.reasons), "", object)

    @cached_property
    def mixtures(self) -> list[tuple[float, _Mixture]]:
        parts = [pair for pair in self.problem.model.branches if pair[0] > -np.inf]
        return [(mass, _Mixture.of(part, self.problem)) for mass, part in parts]

    @property
    def log_evidences(self) -> Array:
        return np.array([mass + logsumexp(m.log_weights, axis=0) for mass, m in self.mixtures])

    def _marginal(self, quantity: Quantity) -> GridMarginal:
        kind = quantity.argument if quantity.kind == "parameter" else quantity.kind
        linear = dict.fromkeys(("linear", "rate", "h", "H", "R"), _Linear)
        closed = (linear | {"alpha": _Shape}).get(str(kind))
        return closed(self, quantity) if closed else super()._marginal(quantity)


class _Shape(GridMarginal):
    """The shape, whose masses are known: every node of a component has the same value."""

    posterior: ClosedForm

    @cached_property
    def grids(self) -> list[Grid]:
        structure, closed = (
            self.posterior.problem.model.structure,
            np.ones(len(self.posterior.problem), bool),
        )
        return [
            Grid(
                Parameters(structure, np.full((3, 3, len(closed)), np.log(m.alpha))),
                np.tile(mass, (3, 1)),
                closed,
            )
            for (_, m), mass in zip(self.posterior.mixtures, self.posterior.log_evidences)
        ]


class _Linear(GridMarginal):
    """A quantity that is linear in the two weights, or for R(t) whose logarithm is."""

    posterior: ClosedForm

    @property
    def _in_logs(self) -> bool:
        return self.quantity.kind == "R"

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """Return each term's log weight, and the shapes and scales of the two gammas it sums."""
        terms, link = [], self.quantity.link
        for mass, m in self.posterior.mixtures:
            units = np.array([[0, LOG_ZERO], [LOG_ZERO, 0], [np.log(m.alpha)] * 2])
            core = self.quantity.core(Parameters(self.posterior.problem.model.structure, units))
            slopes = (link.log if self._in_logs else link.value)(core)[:, None, None]
            scales = np.broadcast_to(slopes / m.rates, m.shapes.shape)
            terms.append((mass + m.log_weights - self.posterior.log_evidence, m.shapes, scales))
        weights, shapes, scales = (np.concatenate(part, axis=-2) for part in zip(*terms))
        return weights, shapes, scales

    def mean(self, log: bool = False) -> Array:
        if log != self._in_logs:
            return super().mean(log) if log else np.exp(self.cgf(1, True))
        weights, shapes, scales = self._terms
        return (np.exp(weights) * shapes * scales).sum(axis=(0, 1))

    def cgf(self, a: float, log: bool = False) -> Array:
        weights, shapes, scales = self._terms
        if log != self._in_logs or np.abs(a * scales).max() < 1e-6:
            return super().cgf(a, log)
        each = np.where(a * scales < 1, -shapes * np.log1p(-a * scales), np.inf).sum(axis=0)
        return logsumexp(np.where(weights > -np.inf, weights + each, -np.inf), axis=0)
