"""What Lindley's and Tierney and Kadane's approximations share: their limits, and their audit."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from censoring_ops import DataError

from ...density.problem import Problem
from ...errors import EstimationError
from ...families.parameters import Parameters
from ...losses import Loss, SquaredError
from ...quantities import Quantity
from ..doubts import doubt, listen, listening
from ..posterior import Marginal, Posterior
from ..quadrature.exact import ExactResult, quick_integral

Array = np.ndarray

#: An estimate further than this from the integral, in posterior sd, is doubted. Two methods that
#: pass are then within twice this of each other, which is what a cross-check asks.
TOLERANCE = 0.1
_LARGEST_CORRECTION = 0.3  # In standard errors, where no integral is at hand.
_DISTRUST, _WAY_ON = " is not to be trusted here: ", ". Use method='exact' or 'nuts'."


class Approximation(Posterior):
    """An expansion about a maximum. It gives expectations, but no quantiles."""

    title: ClassVar[str]

    def __init__(self, problem: Problem) -> None:
        if name := problem.model.discrete:
            raise DataError(
                f"{self.title} needs smooth priors, and {name}'s is Discrete. Use method='exact' "
                "or 'nuts'."
            )
        super().__init__(problem)

    @cached_property
    def reference(self) -> ExactResult | None:
        return quick_integral(self.problem)

    def marginal(self, quantity: Quantity) -> "ExpansionMarginal":
        return super().marginal(quantity)  # type: ignore[return-value]

    def estimate(self, quantity: Quantity, loss: Loss) -> Array:
        value = super().estimate(quantity, loss)
        if listening():
            self._audit(quantity, loss, value[0])
        return value

    def sd(self, quantity: Quantity, within: float = 1.25) -> Array:
        """Doubt an sd that is not `within` that factor of the integral's."""
        sd = super().sd(quantity)
        if listening():
            with listen(False):
                exact = self.reference.sd(quantity)[0] if self.reference else sd[0]
            if np.isnan(sd[0]):
                self._distrust(f"it gives {quantity.name} a negative variance, or none")
            elif sd[0] and not exact / within <= sd[0] <= exact * within:
                self._distrust(
                    f"its sd of {quantity.name} is {sd[0]:.3g}, against {exact:.3g} by integration"
                )
        return sd

    @np.errstate(all="ignore")
    def _audit(self, quantity: Quantity, loss: Loss, value: float) -> None:
        name, link = quantity.name, quantity.link
        what = name if loss == SquaredError() else f"{name} under {loss}"
        with listen(False):
            if self.reference:
                exact = self.reference.estimate(quantity, loss)[0]
                low, high = self.reference.interval(quantity, 0.95, "eti")[:, 0]
                # A far tail must not widen the yardstick.
                sd = min(self.reference.sd(quantity)[0], (high - low) / 3)
                limit, against = TOLERANCE * sd, f"against {exact:.4g} by integration"
            else:
                exact, sd = (x[0] for x in self.marginal(quantity).expansion())
                limit, against = _LARGEST_CORRECTION * sd, f"a large correction to {exact:.4g}"
        if np.isnan(value):
            self._distrust(f"it has no value for {what}")
        elif not link.low <= value <= link.high:
            self._distrust(f"it puts {what} at {value:.4g}, outside its range")
        elif value != exact and not abs(value - exact) <= limit + 1e-9 * abs(value) < np.inf:
            self._distrust(f"it puts {what} at {value:.4g}, {against}")

    def _distrust(self, cause: str) -> None:
        doubt(f"{self.title}{_DISTRUST}{cause}{_WAY_ON}")

    @cached_property
    def _causes(self) -> list[str]:
        """What is wrong with the parameters' own means and variances."""
        with np.errstate(all="ignore"), listen() as heard:
            for quantity in self.reported:
                self.estimate(quantity, SquaredError())
                if self.marginal(quantity)._variance()[0] < 0:
                    self._distrust(f"it gives {quantity.name} a negative variance")
        return [x.partition(_DISTRUST)[2].removesuffix(_WAY_ON) for x in heard if _DISTRUST in x]

    def review(self) -> None:
        super().review()
        if self._causes:
            self._distrust("; ".join(self._causes))

    def columns(self, quantity: Quantity, prob: float) -> dict[str, Array]:
        with listen(not (self._causes and quantity in self.reported)) as heard:  # Said already.
            # The sd is right to first order only, as the display says; a gross error is doubted.
            row = {"mean": self.estimate(quantity, SquaredError()), "sd": self.sd(quantity, 2)}
        for sentence in heard:
            doubt(sentence)
        return row

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        if self.reference is None:
            raise EstimationError(f"{self.title} gives no draws. Use method='nuts'.")
        return self.reference.draws(size, rng)


class ExpansionMarginal(Marginal):
    posterior: Approximation

    @abstractmethod
    def expansion(self) -> tuple[Array, Array]:
        """Return the quantity's value and first-order sd at the point of expansion."""

    def quantile(self, p: float) -> Array:
        raise EstimationError(
            f"{self.posterior.title} gives posterior means but no median, so it cannot serve the "
            "absolute loss. Use method='exact' or 'nuts'."
        )

    def distance(self, d: Array) -> Array:
        return self.quantile(0.5)
