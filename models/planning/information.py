"""Expected information, in the logarithms of the parameters as they were stated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..families.parameters import Parameters
from ..quantities import Quantity
from ..studies.truth import Truth

Array = np.ndarray

_STEP = 1e-5
_SINGULAR = 1e-12


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Some true values, `stated` as (parameters, truths), of which the `free` are estimated."""

    truth: Truth
    stated: Array
    free: list[int]

    @cached_property
    def parameters(self) -> Parameters:
        return self.truth.parameters(self.stated)

    @cached_property
    def moved(self) -> Parameters:
        """A step down and up in each free parameter, as (parameters, 2, free, truths)."""
        steps = _STEP * np.eye(len(self.stated))[:, None, self.free] * [[-1], [1]]
        return self.truth.parameters(self.stated[:, None, None] + steps[..., None])

    @staticmethod
    def slopes(moved: Array) -> Array:
        """Return the gradient from a function's values at `moved`."""
        return (moved[1] - moved[0]) / (2 * _STEP)

    @np.errstate(all="ignore")
    def observed(self, batch: Batch) -> Array:
        """Return a matrix for each sample whose mean is the information at the one truth.

        Minus the Hessian is the steadier. But where the test cannot determine the parameters,
        its noise would hide that, and the outer product of the score does not.
        """
        logs = self.parameters.values.repeat(len(batch), axis=1)
        _, gradient, hessian = Problem(self.truth.model, batch).terms.loglik(logs, 2)
        jacobian = self.slopes(self.moved.values[..., 0].swapaxes(0, 1))
        scores = gradient.T @ jacobian
        if len(batch) > len(logs) and not _regular(np.linalg.eigvalsh(scores.T @ scores)):
            return scores[:, None] * scores[..., None]
        return -np.einsum("ai,abs,bj->sij", jacobian, hessian, jacobian)

    @np.errstate(all="ignore")
    def variance(self, quantity: Quantity, information: Array) -> Array:
        """Return the delta method's variance, from matrices of shape (..., truths, free, free)."""
        gradient = self.slopes(quantity(self.moved)).T
        sizes, axes = np.linalg.eigh(np.nan_to_num(information))
        variance = (np.einsum("ti,...tik->...tk", gradient, axes) ** 2 / sizes).sum(axis=-1)
        return np.where(_regular(sizes) & ~np.isnan(variance), variance, np.inf)


def determinant(information: Array) -> Array:
    sizes = np.linalg.eigvalsh(np.nan_to_num(information))
    return np.where(_regular(sizes), sizes.prod(axis=-1), 0)


def _regular(eigenvalues: Array) -> Array:
    return eigenvalues[..., 0] > _SINGULAR * np.abs(eigenvalues[..., -1])


@dataclass(frozen=True, eq=False)
class Ranks:
    """What the k-th shortest of n lifetimes is worth, which settles every progressive plan.

    `times` holds its expected value, as (ranks, truths). `information` holds what it adds if it
    is seen: the mean outer product of the log hazard's gradient (Efron and Johnstone, 1990).
    """

    times: Array
    information: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, near: Neighbourhood, n: int) -> "Ranks":
        # The trapezoid rule in the logit of F, where each rank's density is a smooth bump.
        logits = np.arange(-45, 200, min(0.25, n**-0.5))
        hazard, k = np.logaddexp(0, logits), np.arange(1, n + 1)[:, None]
        log_weights = k * logits - (n + 1) * hazard
        weights = softmax(log_weights, axis=1)
        log_t = near.parameters.law()[..., None].evaluate("log_time_at", np.log(hazard))
        moved = near.moved.law()[..., None]
        scores = np.nan_to_num(
            near.slopes(moved.evaluate("log_hazard_at", log_t)), posinf=0, neginf=0
        )
        information = np.tensordot(weights, np.einsum("itx,jtx->xtij", scores, scores), 1)
        times = np.empty((n, len(log_t)))
        for truth, logs in enumerate(log_t):
            terms = np.exp(np.log(weights) + np.minimum(logs, 1e4))
            total = terms.sum(axis=1)
            times[:, truth] = np.where(terms[:, -1] < 1e-7 * total, total, np.inf)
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
