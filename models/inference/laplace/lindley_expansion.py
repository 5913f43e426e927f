"""Lindley's (1980) expansion of a posterior mean about the maximum of the likelihood.

E u = u + 1/2 u_ij S_ij + u_i S_ij rho_j + 1/2 l_ijk S_ij S_kl u_l, with the full covariance
matrix S. With the prior's Jacobian kept, the sum is the same in any coordinates.
"""

from functools import cached_property

import numpy as np

from ...density.problem import Problem
from ...diagnostics import Diagnostic
from ...quantities import Quantity
from ..optimize.differences import derivatives, spread
from ..optimize.maximum import maximum_of
from .approximation import WAY_ON, Approximation, ExpansionMarginal

Array = np.ndarray


_ON_BOUNDARY = Diagnostic("boundary", "it lies on the boundary")


class Lindley(Approximation):
    title = "Lindley's approximation"
    refusal = (
        "Lindley's approximation needs an interior maximum of the likelihood, inside the priors' "
        "range, and there is none: {}. " + f"{WAY_ON}."
    )

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        density = problem.density()
        self.best = best = maximum_of(problem, density)
        self.reasons = best.reasons.copy()
        self.reasons[best.held.any(axis=0) & (best.reasons == "")] = [_ON_BOUNDARY]
        third, rho = density.loglik(best.z, 3)[3], density.prior(best.z, 1)[1]
        pull = rho + np.einsum("ijkb,ijb->kb", third, best.covariance) / 2
        self.drift = np.einsum("klb,kb->lb", best.covariance, pull)

    def _marginal(self, quantity: Quantity) -> "_Expansion":
        return _Expansion(self, quantity)


class _Expansion(ExpansionMarginal):
    posterior: Lindley

    def _terms(self, log: bool) -> tuple[Array, Array, Array]:
        """Return the value at the maximum, Lindley's correction, and the standard error."""
        best = self.posterior.best
        value, gradient, hessian = derivatives(self.quantity, best.coordinates, best.z, 2, log)
        shift = np.einsum("ijb,ijb->b", hessian, best.covariance) / 2
        shift += np.einsum("ib,ib->b", gradient, self.posterior.drift)
        return value, np.where(np.isinf(value), 0, shift), spread(gradient, best.covariance)

    @cached_property
    def _plain(self) -> tuple[Array, Array, Array]:
        return self._terms(False)

    def expansion(self) -> tuple[Array, Array]:
        return self._plain[::2]

    def mean(self, log: bool = False) -> Array:
        value, shift, _ = self._terms(True) if log else self._plain
        return value + shift

    def variance(self) -> Array:
        _, shift, se = self._plain
        return se**2 - shift**2

    def cgf(self, a: float, log: bool = False) -> Array:
        value, shift, se = self._terms(True) if log else self._plain
        return a * value + np.log1p(a * shift + (a * se) ** 2 / 2)
