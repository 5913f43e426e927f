"""Lindley's (1980) expansion of a posterior mean about the maximum of the likelihood.

E u = u + 1/2 u_ij S_ij + u_i S_ij rho_j + 1/2 l_ijk S_ij S_kl u_l, with the full covariance
matrix S. With the prior's Jacobian kept, the sum is the same in any coordinates.
"""

from functools import cached_property

import numpy as np

from ...diagnostics import Diagnostic
from ...quantities import Quantity
from ..optimize.differences import derivatives, spread
from ..optimize.maximum import maximum_of
from .approximation import SECOND_ORDER, WAY_ON, Approximation, Centre, ExpansionMarginal

Array = np.ndarray


_ON_BOUNDARY = Diagnostic("boundary", "it lies on the boundary")


class Lindley(Approximation):
    """Lindley's approximation. `drift` is the part of the sum that multiplies u's gradient."""

    title, note = "Lindley's approximation", SECOND_ORDER
    refusal = (
        "Lindley's approximation needs an interior maximum of the likelihood, inside the priors' "
        "range, and there is none: {}. " + f"{WAY_ON}."
    )

    def _find_centre(self) -> Centre:
        density = self.problem.density()
        best = maximum_of(self.problem, density)
        self.reasons = best.reasons.copy()
        self.reasons[best.held.any(axis=0) & (best.reasons == "")] = [_ON_BOUNDARY]
        third, rho = density.loglik(best.z, 3)[3], density.prior(best.z, 1)[1]
        pull = rho + np.einsum("ijkb,ijb->kb", third, best.covariance) / 2
        self.drift = np.einsum("klb,kb->lb", best.covariance, pull)
        return Centre(best.coordinates, best.z, best.covariance)

    def _marginal(self, quantity: Quantity) -> "_Expansion":
        return _Expansion(self, quantity)


class _Expansion(ExpansionMarginal):
    """A quantity's expectations by Lindley's sum."""

    posterior: Lindley

    def _terms(self, log: bool) -> tuple[Array, Array, Array]:
        """Return the value at the maximum, Lindley's correction, and the standard error."""
        coordinates, z, covariance = self.posterior.centre
        value, gradient, hessian = derivatives(self.quantity, coordinates, z, 2, log)
        shift = np.einsum("ijb,ijb->b", hessian, covariance) / 2
        shift += np.einsum("ib,ib->b", gradient, self.posterior.drift)
        return value, np.where(np.isinf(value), 0, shift), spread(gradient, covariance)

    @cached_property
    def _plain(self) -> tuple[Array, Array, Array]:
        return self._terms(False)

    def mean(self, log: bool = False) -> Array:
        value, shift, _ = self._terms(True) if log else self._plain
        return value + shift

    def variance(self) -> Array:
        _, shift, se = self._plain
        return se**2 - shift**2

    def cgf(self, a: float, log: bool = False) -> Array:
        value, shift, se = self._terms(True) if log else self._plain
        return a * value + np.log1p(a * shift + (a * se) ** 2 / 2)
