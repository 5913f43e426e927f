"""What Lindley's and Tierney and Kadane's approximations share: their limits, and their audit."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...density.coordinates import Coordinates
from ...density.problem import Problem
from ...diagnostics import Diagnostic, either, no_estimate
from ...families.parameters import Parameters
from ...losses import Loss, SquaredError
from ...quantities import Quantity
from ..optimize.differences import derivatives, spread
from ..optimize.mode import Mode
from ..posterior import NO_MODE, Marginal, Posterior
from ..quadrature.exact import MOST_PARAMETERS, quick_integral
from ..quadrature.importance import ImportanceResult
from ..weighted import WeightedPosterior

Array = np.ndarray

#: An estimate further than this from the integral, in posterior sd, is doubted. Two methods that
#: pass are then within twice this of each other, which is what a cross-check asks.
TOLERANCE = 0.1
#: An sd is doubted if it is further than this factor from the integral's, and a risk, which is like
#: a variance, beyond its square. In a summary it gets only a note, up to the second factor.
_SD_FACTOR, _SD_FACTOR_IN_SUMMARY = 1 + TOLERANCE, 2.0
_ROUNDING = 1e-9  # Relative to the quantity's value.
_LARGEST_CORRECTION = 0.3  # In standard errors, where no integral is at hand.
_IMPORTANCE_ROWS = 5000  # With more, an audit by importance sampling would take many seconds.
_RIVAL_MASS = 0.02  # Another mode matters if it has this much of the first one's mass.
SECOND_ORDER = "The expansion gives the means to second order, and the sds only to first."
WAY_ON = "Use " + either("method='exact' or 'nuts'", "--method exact or nuts")


def _log_mass(mode: Mode) -> float:
    """Return the log of the mass about a mode by Laplace's method, up to a constant."""
    return mode.optimum.value[0] + np.linalg.slogdet(mode.covariance[..., 0])[1] / 2


class Centre(NamedTuple):
    """The point of expansion: `z` is (coordinates, samples), and `covariance` has two such axes."""

    coordinates: Coordinates
    z: Array
    covariance: Array


class Approximation(Posterior):
    """An expansion about a maximum, whose answers for a single fit are checked by integration."""

    title: ClassVar[str]
    note: ClassVar[str] = ""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.centre = self._find_centre()

    def _find_centre(self) -> Centre:
        """Return the posterior mode, and set `reasons` for the samples that have none."""
        mode = self.modes[0]
        self.reasons[(self.reasons == "") & ~mode.optimum.found] = [NO_MODE]
        return Centre(mode.density.coordinates, mode.optimum.z, mode.covariance)

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        if name := problem.model.discrete:
            return f"it needs smooth priors, and {name}'s is Discrete. {WAY_ON}"
        return super().obstacle(problem)

    @cached_property
    def reference(self) -> WeightedPosterior | None:
        """The posterior by a quick integration, if the sample is small enough and that succeeds."""
        if len(self.problem.model.free) <= MOST_PARAMETERS:
            return quick_integral(self.problem)
        if len(self.problem.terms) > _IMPORTANCE_ROWS:
            return None
        weighted = ImportanceResult(self.problem)
        return weighted if weighted.is_sound else None

    def marginal(self, quantity: Quantity) -> "ExpansionMarginal":
        return super().marginal(quantity)  # type: ignore[return-value]

    def check_estimate(self, quantity: Quantity, loss: Loss, value: Array) -> Iterator[Diagnostic]:
        yield from super().check_estimate(quantity, loss, value)
        if fault := self._fault_of_estimate(quantity, loss, value[0]):
            yield self._distrust(fault, quantity.name)

    def check_sd(
        self, quantity: Quantity, value: Array, within: float = _SD_FACTOR
    ) -> Iterator[Diagnostic]:
        """Distrust an sd that is not `within` that factor of the integral's."""
        yield from super().check_sd(quantity, value)
        if fault := self._fault_of_sd(quantity, value[0], within):
            yield self._distrust(fault, quantity.name)

    def _fault_of_sd(self, quantity: Quantity, sd: float, within: float) -> str:
        if np.isnan(sd):
            return f"it gives {quantity.name} a negative variance, or none"
        exact = (self.reference.sd(quantity) if self.reference else self._expansion(quantity)[1])[0]
        if not self._varies(quantity) or exact / within <= sd <= exact * within:
            return ""
        way = "integration" if self.reference else "the delta method"
        return f"its sd of {quantity.name} is {sd:.3g}, against {exact:.3g} by {way}"

    def check_risk(self, quantity: Quantity, loss: Loss, value: Array) -> Iterator[Diagnostic]:
        yield from super().check_risk(quantity, loss, value)
        risk, what = value[0], f"the risk of {quantity.name} under {loss}"
        if np.isnan(risk):
            yield self._distrust(f"it has no value for {what}", quantity.name)
        elif self._varies(quantity):
            exact = self.reference.risk(quantity, loss)[0] if self.reference else abs(risk)
            if not exact / _SD_FACTOR**2 <= risk <= exact * _SD_FACTOR**2:
                against = f"against {exact:.3g} by integration" if self.reference else "below zero"
                yield self._distrust(f"it puts {what} at {risk:.3g}, {against}", quantity.name)

    def check_interval(
        self, quantity: Quantity, prob: float, kind: str, ends: Array
    ) -> Iterator[Diagnostic]:
        """Allow an end to be off by `TOLERANCE` of half the interval's length."""
        yield from self.check_default_priors(quantity, prob)
        if self.reference and kind in self.reference.kinds and self._varies(quantity):
            exact = self.reference.interval(quantity, prob, kind)[:, 0]
            if not (abs(ends[:, 0] - exact) <= TOLERANCE * np.ptp(exact) / 2).all():
                own, other = (f"({low:.4g}, {high:.4g})" for low, high in (ends[:, 0], exact))
                fault = f"its interval for {quantity.name} is {own}, against {other} by integration"
                yield self._distrust(fault, quantity.name)

    def _expansion(self, quantity: Quantity) -> tuple[Array, Array]:
        return self.marginal(quantity).expansion()

    def _varies(self, quantity: Quantity) -> bool:
        """Say whether a quantity has more spread than rounding gives a fixed parameter."""
        value, sd = self._expansion(quantity)
        sd = self.reference.sd(quantity) if self.reference else sd
        return not sd[0] <= _ROUNDING * abs(value[0])

    @np.errstate(all="ignore")
    def _fault_of_estimate(self, quantity: Quantity, loss: Loss, value: float) -> str:
        """Say what is wrong with an estimate, or return ""."""
        name, link = quantity.name, quantity.link
        what = name if loss == SquaredError() else f"{name} under {loss}"
        if self.reference:
            exact = self.reference.estimate(quantity, loss)[0]
            sd = self.reference.marginal(quantity).yardstick()[0]
            limit, against = TOLERANCE * sd, f"against {exact:.4g} by integration"
        else:
            exact, sd = (x[0] for x in self._expansion(quantity))
            limit, against = _LARGEST_CORRECTION * sd, f"a large correction to {exact:.4g}"
        if np.isnan(value):
            return f"it has no value for {what}"
        if not link.low <= value <= link.high:
            return f"it puts {what} at {value:.4g}, outside its range"
        if value != exact and not abs(value - exact) <= limit + _ROUNDING * abs(value) < np.inf:
            return f"it puts {what} at {value:.4g}, {against}"
        return ""

    def _distrust(self, fault: str, subject: str | None = None) -> Diagnostic:
        return Diagnostic(
            "approximation", f"{self.title} is not to be trusted here: {fault}. {WAY_ON}.", subject
        )

    @cached_property
    @np.errstate(all="ignore")
    def _faults(self) -> list[str]:
        """What is wrong with the parameters' own means and variances."""
        faults, mode = [], self.modes[0]
        if self.reference is None and len(self.problem.terms) <= _IMPORTANCE_ROWS:
            faults.append("the posterior is too far from normal for it to be checked")
        if any(_log_mass(x) > _log_mass(mode) + np.log(_RIVAL_MASS) for x in mode.rivals):
            faults.append("the posterior has another mode, which it leaves out")
        for q in self.reported:
            faults.append(
                self._fault_of_estimate(q, SquaredError(), self.estimate(q, SquaredError())[0])
            )
            if self.marginal(q).variance()[0] < 0:
                faults.append(f"it gives {q.name} a negative variance")
        return list(filter(None, faults))

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        if self._faults:
            yield self._distrust("; ".join(self._faults))

    def check_columns(
        self, quantity: Quantity, prob: float, kind: str | None, row: dict[str, Array]
    ) -> Iterator[Diagnostic]:
        if not (self._faults and quantity in self.reported):  # The review has said so already.
            yield from self.check_estimate(quantity, SquaredError(), row["mean"])
            yield from self.check_sd(quantity, row["sd"], _SD_FACTOR_IN_SUMMARY)
        if self.kinds:
            ends = np.array([row["lower"], row["upper"]])
            yield from self.check_interval(quantity, prob, kind or self.kinds[0], ends)

    @np.errstate(all="ignore")
    def notes(self, quantities: list[Quantity]) -> list[str]:
        faults = [self._fault_of_sd(q, self.sd(q)[0], _SD_FACTOR) for q in quantities]
        rough = f"The approximation is rough: {'; '.join(filter(None, faults))}." * any(faults)
        return list(filter(None, [self.note, rough]))

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        if self.reference is None:
            raise no_estimate("no draws", f"{self.title} gives no draws here. {WAY_ON}.")
        return self.reference.draws(size, rng)


class ExpansionMarginal(Marginal):
    """A quantity's expectations by an expansion. It has quantiles only if a subclass adds them."""

    posterior: Approximation

    def expansion(self, log: bool = False) -> tuple[Array, Array]:
        """Return the quantity, or its logarithm, at the centre, and its sd by the delta method."""
        coordinates, z, covariance = self.posterior.centre
        value, gradient = derivatives(self.quantity, coordinates, z, 1, log)
        return value, spread(gradient, covariance)

    def quantile(self, p: float) -> Array:
        raise no_estimate(
            "no median",
            f"{self.posterior.title} gives posterior means but no median or other quantile, which "
            f"this loss needs. {WAY_ON}.",
        )

    def distance(self, d: Array) -> Array:
        """Average over the quantiles, at evenly spaced normal scores."""
        scores = np.linspace(-5, 5, 501)
        distances = [np.abs(self.quantile(p) - d) for p in ndtr(scores)]
        return np.average(distances, axis=0, weights=np.exp(-(scores**2) / 2))
