"""The expected information of a test, and the large-sample variances that follow from it.

Each failure that is seen adds the outer product of its log hazard's gradient to the information
(Efron and Johnstone, 1990). Where its cause is recorded, the hazard is that cause's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..families.law import Law
from ..families.parameters import Parameters
from ..inference.optimize.differences import from_values, points_around
from ..quantities import Quantity
from ..studies.truth import Truth

Array = np.ndarray

#: A matrix is singular if its least eigenvalue is below this share of its greatest.
_SINGULAR = 1e-12
#: A coefficient is measured in this share of its default prior's sd, which is about the inverse of
#: its term's sd. So neither a difference nor the test above depends on a covariate's unit.
_UNIT_OF_SPREAD = 0.2

#: The range of the logit of F over which the ranks are integrated. It reaches far into the upper
#: tail, which decides whether the last failure's time has a mean.
_LOGITS = (-45, 200)
#: The widest spacing of those logits, for a smooth hazard and for one that may jump.
_SMOOTH_SPACING, _FINE_SPACING = 0.25, 0.02
#: A mean is taken not to exist if the last node carries more than this share of it.
_DIVERGENT_SHARE = 1e-7
#: A log time beyond this overflows anyway. Capping it keeps out the sum of inf and -inf.
_LARGEST_LOG = 1e4

# The tanh-sinh rule for a mean over a uniform v, which is accurate although a score is unbounded
# at the ends: the logits of v at its nodes, and their weights.
_NODE_STEP = 0.05
_NODES = np.arange(-64, 65) * _NODE_STEP
_NODE_LOGITS = np.pi * np.sinh(_NODES)
_NODE_WEIGHTS = _NODE_STEP * np.pi * np.cosh(_NODES) * expit(_NODE_LOGITS) * expit(-_NODE_LOGITS)


@dataclass(frozen=True, eq=False)
class PlanningValues:
    """The values of the parameters at which a test is planned, and derivatives there.

    Derivatives and information are in the unconstrained values of the parameters as the user
    stated them, each measured in its entry of `units`.

    Attributes
    ----------
    stated
        The values, as (parameters, truths). There are several truths if they are drawn from priors.
    free
        The places of the parameters that will be estimated.
    """

    truth: Truth
    stated: Array
    free: list[int]

    @cached_property
    def units(self) -> Array:
        free = (self.truth.model.parameters[i] for i in self.free)
        return np.array(
            [p.spread * _UNIT_OF_SPREAD if p.role == "coefficient" else 1 for p in free]
        )

    @cached_property
    def parameters(self) -> Parameters:
        return self.truth.parameters(self.stated)

    @cached_property
    def _around(self) -> Parameters:
        """The parameters at the points of the finite differences, as (points, truths)."""
        moves = points_around(np.zeros((len(self.free), 1)), 1)
        stated = self.stated[:, None].repeat(moves.shape[1], axis=1)
        stated[self.free] += moves * self.units[:, None, None]
        return self.truth.parameters(stated)

    def _gradient(self, values: Array) -> Array:
        """Return a gradient as (free, ...), from a function's values as (points, ...)."""
        gradient = from_values(values.reshape(len(values), -1), len(self.free), 1)[1]
        return gradient.reshape(len(gradient), *values.shape[1:])

    def law(self, cell: int) -> Law:
        """Return the lifetime distribution in one of the truth's cells, as (truths, 1)."""
        return self.truth.model.cells.law(self.parameters, np.array([cell]))

    @np.errstate(all="ignore")
    def of_failures(self, cell: int, log_times: Array) -> Array:
        """Return what a failure adds at each of (truths, times), as (times, truths, free, free)."""
        structure = self.truth.model.structure
        law = self.truth.model.cells.law(self._around, np.array([cell]))
        causes = range(len(structure.components) if structure.cause else 0)
        laws = [law.flagged("possible", [cause]) for cause in causes] or [law]
        log_hazards = np.array([x.evaluate("log_hazard_at", log_times) for x in laws])
        scores = self._gradient(log_hazards.swapaxes(0, 1))
        shares = softmax(log_hazards[:, 0], axis=0)
        scores, shares = (np.nan_to_num(x, posinf=0, neginf=0) for x in (scores, shares))
        # The axes are c for causes, t for truths, x for times, and i and j for parameters.
        return np.einsum("ctx,ictx,jctx->xtij", shares, scores, scores)

    @np.errstate(all="ignore")
    def of_timed_unit(self, cell: int, edges: Array) -> Array:
        """Return the information of a unit that is watched from 0 until the last of `edges`.

        The hazard may jump at the other edges, so each stretch has a quadrature of its own.
        """
        law, total = self.law(cell), 0.0
        for start, end in zip([0.0, *edges[:-1]], edges):
            before, after = law.cumulative_hazard(start), law.cumulative_hazard(end)
            chance = -np.expm1(before - after)  # Of failing in this stretch, having reached it.
            failed = chance * expit(_NODE_LOGITS)
            surviving = np.exp(before - after) + chance * expit(-_NODE_LOGITS)
            added = np.where(failed < 0.5, -np.log1p(-failed), -np.log(surviving))
            log_times = law.evaluate("log_time_at", np.log(before + added))
            weights = np.nan_to_num(np.exp(-before) * chance) * _NODE_WEIGHTS
            total += np.einsum("tx,xtij->tij", weights, self.of_failures(cell, log_times))
        return np.asarray(total)

    @np.errstate(all="ignore")
    def observed(self, batch: Batch) -> Array:
        """Return a matrix for each sample, whose mean is the information at the one truth.

        Minus the Hessian varies less than the outer product of the score. But where the test cannot
        determine the parameters, the Hessian's noise would hide that, so the score is used there.
        """
        values = self.parameters.values.repeat(len(batch), axis=1)
        _, gradient, hessian = Problem(self.truth.model, batch).terms.loglik(values, 2)
        jacobian = self._gradient(self._around.values[..., 0].T).T
        scores = gradient.T @ jacobian
        if len(batch) > len(values) and not _is_regular(np.linalg.eigvalsh(scores.T @ scores)):
            return scores[:, None] * scores[..., None]
        return -jacobian.T @ np.moveaxis(hessian, -1, 0) @ jacobian

    @np.errstate(all="ignore")
    def variance(self, quantity: Quantity, information: Array) -> Array:
        """Return the delta method's variance, from matrices of shape (..., truths, free, free)."""
        core = quantity.core(self._around)
        gradient = (quantity.link.taylor(core[0])[1] * self._gradient(core)).T
        eigenvalues, axes = np.linalg.eigh(np.nan_to_num(information))
        variance = (np.einsum("ti,...tik->...tk", gradient, axes) ** 2 / eigenvalues).sum(axis=-1)
        return np.where(_is_regular(eigenvalues) & ~np.isnan(variance), variance, np.inf)

    def determinant(self, information: Array) -> Array:
        """Return the determinant in the parameters' own units, and 0 for a singular matrix."""
        eigenvalues = np.linalg.eigvalsh(np.nan_to_num(information))
        return np.where(_is_regular(eigenvalues), (eigenvalues / self.units**2).prod(axis=-1), 0)


def _is_regular(eigenvalues: Array) -> Array:
    return eigenvalues[..., 0] > _SINGULAR * np.abs(eigenvalues[..., -1])


@dataclass(frozen=True, eq=False)
class OrderStatistics:
    """The expected time and information of the k-th shortest of n lifetimes, for each k.

    Every progressive test of n like units follows from them. `times` is (ranks, truths), and
    `information` holds what each failure adds if it is seen.
    """

    times: Array
    information: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, values: PlanningValues, n: int, is_smooth: bool, cell: int = 0
    ) -> "OrderStatistics":
        # The trapezoid rule in the logit of F, where each rank's density is a smooth bump.
        logits = np.arange(*_LOGITS, min(_SMOOTH_SPACING if is_smooth else _FINE_SPACING, n**-0.5))
        cumhaz, k = np.logaddexp(0, logits), np.arange(1, n + 1)[:, None]
        weights = softmax(k * logits - (n + 1) * cumhaz, axis=1)
        log_times = values.law(cell).evaluate("log_time_at", np.log(cumhaz))
        information = np.tensordot(weights, values.of_failures(cell, log_times), 1)
        times = np.empty((n, len(log_times)))
        for truth, logs in enumerate(log_times):
            terms = np.exp(np.log(weights) + np.minimum(logs, _LARGEST_LOG))
            total = terms.sum(axis=1)
            times[:, truth] = np.where(terms[:, -1] < _DIVERGENT_SHARE * total, total, np.inf)
        return cls(times, information)

    def expected(self, plans: Array) -> tuple[Array, Array]:
        """Return the duration and the information of each row of removals, at each truth.

        Before the k-th shortest life ends, n - k + 1 units are alive, and each is equally likely
        to be the one. So it is seen with the chance (units on test) / (n - k + 1).
        """
        n, (count, m) = len(self.times), plans.shape
        on_test = n - np.cumsum(plans + 1, axis=1) + plans + 1
        state = np.zeros((count, m))  # The chance that 0, 1, ... failures have been seen.
        state[:, 0] = 1
        seen, last = np.empty((2, count, n))
        for k in range(n):
            fails = state * np.minimum(on_test / (n - k), 1)
            seen[:, k], last[:, k] = fails.sum(axis=1), fails[:, -1]
            state -= fails
            state[:, 1:] += fails[:, :-1]
        endless = np.isinf(self.times)
        duration = np.where(last @ endless > 0, np.inf, last @ np.where(endless, 0, self.times))
        return duration, np.tensordot(seen, self.information, 1)
