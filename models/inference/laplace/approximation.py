"""What Lindley's and Tierney and Kadane's approximations share: their limits, and their audit."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...density.problem import Problem
from ...diagnostics import Diagnostic, either, no_estimate
from ...families.parameters import Parameters
from ...losses import Loss, SquaredError
from ...quantities import Quantity
from ..optimize.mode import Mode
from ..posterior import Marginal, Posterior
from ..quadrature.exact import MOST_PARAMETERS, quick_integral
from ..quadrature.importance import ImportanceResult
from ..weighted import WeightedPosterior

Array = np.ndarray

#: An estimate further than this from the integral, in posterior sd, is doubted. Two methods that
#: pass are then within twice this of each other, which is what a cross-check asks.
TOLERANCE = 0.1
_LARGEST_CORRECTION = 0.3  # In standard errors, where no integral is at hand.
_IMPORTANCE_ROWS = 5000  # With more, an audit by importance sampling would take many seconds.
_RIVAL_MASS = 0.02  # Another mode matters if it has this much of the first one's mass.
WAY_ON = "Use " + either("method='exact' or 'nuts'", "--method exact or nuts")


def _log_mass(mode: Mode) -> float:
    return mode.optimum.value[0] + np.linalg.slogdet(mode.covariance[..., 0])[1] / 2


class Approximation(Posterior):
    """An expansion about a maximum. It gives expectations, but no quantiles."""

    title: ClassVar[str]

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
        self, quantity: Quantity, value: Array, within: float = 1.25
    ) -> Iterator[Diagnostic]:
        """Distrust an sd that is not `within` that factor of the integral's."""
        yield from super().check_sd(quantity, value)
        sd, name = value[0], quantity.name
        exact = self.reference.sd(quantity)[0] if self.reference else sd
        if np.isnan(sd):
            yield self._distrust(f"it gives {name} a negative variance, or none", name)
        elif sd and not exact / within <= sd <= exact * within:
            yield self._distrust(
                f"its sd of {name} is {sd:.3g}, against {exact:.3g} by integration", name
            )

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
            exact, sd = (x[0] for x in self.marginal(quantity).expansion())
            limit, against = _LARGEST_CORRECTION * sd, f"a large correction to {exact:.4g}"
        if np.isnan(value):
            return f"it has no value for {what}"
        if not link.low <= value <= link.high:
            return f"it puts {what} at {value:.4g}, outside its range"
        if value != exact and not abs(value - exact) <= limit + 1e-9 * abs(value) < np.inf:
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

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        return {"mean": self.estimate(quantity, SquaredError()), "sd": self.sd(quantity)}

    def check_columns(
        self, quantity: Quantity, prob: float, kind: str | None, row: dict[str, Array]
    ) -> Iterator[Diagnostic]:
        if not (self._faults and quantity in self.reported):  # The review has said so already.
            yield from self.check_estimate(quantity, SquaredError(), row["mean"])
            # The sd is right to first order only, as the note says, so only a gross error counts.
            yield from self.check_sd(quantity, row["sd"], within=2)

    def notes(self, quantities: list[Quantity]) -> list[str]:
        return ["The expansion gives the means to second order, and the sds only to first."]

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        if self.reference is None:
            raise no_estimate("no draws", f"{self.title} gives no draws here. {WAY_ON}.")
        return self.reference.draws(size, rng)


class ExpansionMarginal(Marginal):
    """A quantity's expectations by an expansion."""

    posterior: Approximation

    @abstractmethod
    def expansion(self) -> tuple[Array, Array]:
        """Return the quantity's value and first-order sd at the point of expansion."""

    def quantile(self, p: float) -> Array:
        raise no_estimate(
            "no median",
            f"{self.posterior.title} gives posterior means but no median, so it cannot serve the "
            f"absolute loss. {WAY_ON}.",
        )

    def distance(self, d: Array) -> Array:
        return self.quantile(0.5)
