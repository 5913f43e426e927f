"""Tierney and Kadane's (1986) ratio of two Laplace integrals, each at its own mode.

The integrals are over the natural scale of each parameter that has a stated prior, and over the
logarithm of the others. With no prior stated they are over the working coordinates.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...density.coordinates import Coordinates
from ...diagnostics import Diagnostic
from ...losses import Loss, questions_of
from ...quantities import REAL, Quantity
from ..optimize.differences import derivatives
from ..optimize.newton import Function, Optimum, covariance, eigen, maximize
from .approximation import SECOND_ORDER, WAY_ON, Approximation, Centre, ExpansionMarginal

Array = np.ndarray
#: A term added to the log posterior, with its derivatives, for some of the samples.
Tilt = Callable[[Coordinates, Array, Array], list[Array]]

#: The step in a, times the quantity's sd, by which log E exp(a u) is differenced at 0.
_STEP = 0.01
#: Where a times the sd is below this, rounding would swamp the ratio, and a quadratic in a serves.
_SMALLEST_TILT = 1e-4
#: A quantity that could be negative is taken to be positive if it lies this many sd above 0.
_CLEAR_OF_ZERO = 4
#: The least variance, over the squared mean, that the difference of two ratios can resolve.
_NARROWEST = 1e-6
_NO_INTERIOR_MODE = Diagnostic("no mode", "the posterior has no interior mode")


class TierneyKadane(Approximation):
    """The Tierney-Kadane approximation. `log_mass` is the log of the ratio's denominator."""

    title, note = "The Tierney-Kadane approximation", SECOND_ORDER
    refusal = "The Tierney-Kadane approximation does not apply: {}. " + f"{WAY_ON}."

    def _find_centre(self) -> Centre:
        self.density = self.modes[0].density
        self.optimum, self.log_mass = self.laplace(self.modes[0].optimum.z)
        self.reasons[(self.reasons == "") & ~self.optimum.found] = [_NO_INTERIOR_MODE]
        return Centre(self.density.coordinates, self.optimum.z, covariance(self.optimum.hessian))

    def _log_jacobian(self, coordinates: Coordinates, z: Array, order: int) -> list[Array]:
        terms = (
            coordinates.taylor("jacobian", z, order)
            if coordinates.model.priors
            else np.zeros((3, 1))
        )
        return [term[0] for term in terms]

    @np.errstate(all="ignore")
    def laplace(self, start: Array, tilt: Tilt | None = None) -> tuple[Optimum, Array]:
        """Return the mode of the tilted posterior and its log integral, NaN where it has none."""

        def objective(i: Array) -> Function:
            part = self.density if len(i) == len(self.density) else self.density[i]

            def function(z: Array) -> list[Array]:
                pairs = zip(part.posterior(z, 2), self._log_jacobian(part.coordinates, z, 2))
                terms = [density - log_jacobian for density, log_jacobian in pairs]
                return (
                    [a + b for a, b in zip(terms, tilt(part.coordinates, z, i))] if tilt else terms
                )

            return function

        optimum = maximize(objective, start, tolerance=1e-5)
        value, _, hessian = objective(np.arange(start.shape[1]))(optimum.z)
        jacobian = self._log_jacobian(self.density.coordinates, optimum.z, 2)[0]
        integral = value + jacobian - np.log(eigen(hessian)[0]).sum(axis=1) / 2
        return optimum, np.where(optimum.found, integral, np.nan)

    def _marginal(self, quantity: Quantity) -> "_Ratio":
        return _Ratio(self, quantity)

    @np.errstate(all="ignore")
    def risk(self, quantity: Quantity, loss: Loss) -> Array:
        """Take the mean and the estimate from one generating function.

        The risk is their small difference, which the errors of two approximations would swamp.
        """
        if not (
            logs := [question.log for question in questions_of(loss) if question.name == "cgf"]
        ):
            return super().risk(quantity, loss)
        u = _Ratio(self, quantity, smallest_tilt=_STEP, mean_by_slope=not all(logs))
        return loss._risk(u, loss._estimate(u))


class _Ratio(ExpansionMarginal):
    """A quantity's expectations, each as the ratio of two Laplace integrals."""

    posterior: TierneyKadane

    def __init__(
        self,
        posterior: TierneyKadane,
        quantity: Quantity,
        smallest_tilt: float = _SMALLEST_TILT,
        mean_by_slope: bool = False,
    ) -> None:
        super().__init__(posterior, quantity)
        self.smallest_tilt, self.mean_by_slope = smallest_tilt, mean_by_slope
        self._known: dict[tuple[float, bool], Array] = {}

    def _centred(self, a: Array, centre: Array, log: bool) -> Array:
        """Return log E exp(a (u - centre))."""

        def tilt(coordinates: Coordinates, z: Array, i: Array) -> list[Array]:
            value, *rest = derivatives(self.quantity, coordinates, z, 2, log)
            return [a[i] * term for term in (value - centre[i], *rest)]

        return self.posterior.laplace(self.posterior.optimum.z, tilt)[1] - self.posterior.log_mass

    def _by_differences(self, log: bool) -> tuple[Array, Array]:
        """Return the mean and variance from the slopes of the generating function at 0."""
        centre, sd = self.expansion(log)
        a = _STEP / np.where(sd > 0, sd, 1)
        up, down = self._centred(a, centre, log), self._centred(-a, centre, log)
        return centre + (up - down) / (2 * a), (up + down) / a**2

    @cached_property
    def _positive(self) -> Array:
        """Whether the quantity keeps clear of 0, so that its logarithm may tilt the posterior."""
        centre, sd = self.expansion()
        return (self.quantity.link is not REAL) | (centre > _CLEAR_OF_ZERO * sd)

    @cached_property
    def _first(self) -> Array:
        """The mean: Tierney and Kadane's own ratio where the quantity is positive."""
        direct = np.exp(self.cgf(1, True))
        if self._positive.all():
            return direct
        return np.where(
            self._positive | self._never_negative, direct, self._by_differences(False)[0]
        )

    @cached_property
    def _never_negative(self) -> bool:
        """Whether a user's function is positive as far out as the posterior was probed."""
        return bool(np.all(~(self.quantity(self.posterior.rays.parameters) < 0)))

    def mean(self, log: bool = False) -> Array:
        return self._by_differences(log)[0] if log or self.mean_by_slope else self._first

    def variance(self) -> Array:
        direct = self._first**2 * np.expm1(self.cgf(2, True) - 2 * np.log(self._first))
        usable = self._positive & (np.abs(direct) > _NARROWEST * self._first**2)
        return direct if usable.all() else np.where(usable, direct, self._by_differences(False)[1])

    def cgf(self, a: float, log: bool = False) -> Array:
        if (a, log) not in self._known:
            self._known[a, log] = self._ratio(a, log)
        return self._known[a, log]

    def _ratio(self, a: float, log: bool) -> Array:
        centre, sd = self.expansion(log)
        result = a * centre + self._centred(np.full(len(sd), float(a)), centre, log)
        if (tiny := abs(a) * sd < self.smallest_tilt).any():
            mean, variance = self._by_differences(log)
            result = np.where(tiny, a * mean + a * a * variance / 2, result)
        return np.where(np.isinf(centre), a * centre, result)
