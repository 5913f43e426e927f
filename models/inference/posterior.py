"""What the Bayesian methods share: losses applied to the marginal posterior of a quantity."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..density.problem import Problem
from ..errors import EstimationError
from ..losses import Loss
from ..quantities import REAL, Quantity
from .doubts import doubt, listening
from .optimize.maximum import Maximum, maximum_of
from .optimize.mode import Mode, find_modes
from .result import Result
from .tail_probe import DEPTH, TailProbe

Array = np.ndarray
#: The logarithm of what is averaged, from the logarithm of |u| and from u.
Factor = Callable[[Array, Array], Array]

NO_MODE = "the posterior has no mode, so it is improper or lies at the edge of what numbers hold"


def _square(size: Array, u: Array) -> Array:
    return 2 * size


class Posterior(Result):
    """A method supplies `_marginal`, and gets every loss."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.reasons = np.full(len(problem), "", dtype=object)
        self._marginals: dict[Quantity, Marginal] = {}
        if not problem.model.proper:
            self.reasons[problem.failures == 0] = "no unit failed, and a prior is improper"

    def __getstate__(self) -> dict:
        return {**vars(self), "_marginals": {}}

    @abstractmethod
    def _marginal(self, quantity: Quantity) -> "Marginal": ...

    def marginal(self, quantity: Quantity) -> "Marginal":
        if quantity.function is not None:  # It may answer differently another time.
            return self._marginal(quantity)
        if quantity not in self._marginals:
            if len(self._marginals) > 7:
                del self._marginals[next(iter(self._marginals))]
            self._marginals[quantity] = self._marginal(quantity)
        return self._marginals[quantity]

    def forget(self) -> None:
        self._marginals.clear()

    @cached_property
    def modes(self) -> list[Mode]:
        return find_modes(self.problem)

    @cached_property
    def rays(self) -> TailProbe:
        return TailProbe.around(self.modes)

    @cached_property
    def improper(self) -> bool:
        """Whether the first sample's posterior has no finite mass."""
        if self.problem.model.proper:
            return False
        return not all(mode.optimum.found[0] for mode in self.modes) or self.rays.improper()

    @cached_property
    def maximum(self) -> Maximum:
        return maximum_of(self.problem)

    @np.errstate(all="ignore")
    def estimate(self, quantity: Quantity, loss: Loss) -> Array:
        return loss._estimate(self.marginal(quantity))

    @np.errstate(all="ignore")
    def sd(self, quantity: Quantity) -> Array:
        return np.sqrt(self.marginal(quantity).variance())

    @np.errstate(all="ignore")
    def risk(self, quantity: Quantity, loss: Loss) -> Array:
        return loss._risk(self.marginal(quantity), self.estimate(quantity, loss))

    def review(self) -> None:
        if self.problem.failures[0] == 0:
            doubt(
                "No unit failed, so the data only bound the life from below, and the posterior "
                "rests on the priors. State priors that you believe, and see lt.sensitivity."
            )
        if self.improper:
            doubt(
                "The posterior is improper: under these priors its density does not fall away in "
                "every direction, so no estimate from it means anything. Give proper priors, or "
                "use the defaults."
            )


class Marginal(ABC):
    """The posterior of one quantity; see `losses.Marginal`. It doubts expectations as asked."""

    def __init__(self, posterior: Posterior, quantity: Quantity) -> None:
        self.posterior, self.quantity = posterior, quantity

    @abstractmethod
    def _mean(self, log: bool) -> Array: ...

    @abstractmethod
    def _variance(self) -> Array: ...

    @abstractmethod
    def _cgf(self, a: float, log: bool) -> Array: ...

    @abstractmethod
    def quantile(self, p: float) -> Array: ...

    @abstractmethod
    def distance(self, d: Array) -> Array: ...

    def mean(self, log: bool = False) -> Array:
        if not log:
            self._judge("The posterior mean of {}", lambda size, u: size, DEPTH)
        return self._mean(log)

    def variance(self, in_table: bool = False) -> Array:
        """In a table, beside an interval, only a variance that does not exist is worth a doubt."""
        if not in_table or listening() and self.outgrown(_square, np.inf):
            self._judge("The posterior variance of {}", _square, DEPTH, sampled=False)
        return self._variance()

    def unsteady_sd(self) -> bool:
        """Say whether the far tail sets the variance, be it finite or not."""
        return self.outgrown(_square, DEPTH)

    @np.errstate(all="ignore")
    def outgrown(self, factor: Factor, depth: float) -> bool:
        return self.posterior.rays.outgrown_by(factor(*self._on_rays), depth)

    def cgf(self, a: float, log: bool = False) -> Array:
        if log:
            self._judge(f"The posterior mean of {{}}^{a:g}", lambda size, u: a * size, DEPTH)
        else:
            self._judge(f"The posterior mean of exp({a:g} * {{}})", lambda size, u: a * u, np.inf)
        result = self._cgf(a, log)
        if log and listening() and self.quantity.link is REAL and np.isnan(result[0]):
            raise EstimationError(
                f"This loss needs a positive quantity, and {self.quantity.name} can be negative. "
                "Use SquaredError, Absolute or Linex."
            )
        return result

    def at_mle(self) -> Array:
        best = self.posterior.maximum
        if listening() and best.reasons[0]:
            raise EstimationError(
                "A balanced loss leans toward the maximum-likelihood estimate, and there is "
                f"none: {best.reasons[0]}. Use the loss without Balanced."
            )
        return np.where(best.reasons == "", self.quantity(best.parameters), np.nan)

    @cached_property
    def _on_rays(self) -> tuple[Array, Array]:
        core, link = self.quantity.core(self.posterior.rays.parameters), self.quantity.link
        return np.log(np.abs(core)) if link is REAL else link.log(core), link.value(core)

    def _too_heavy(self, factor: Factor) -> bool:
        """Say whether the method's own points show a tail too heavy for a mean."""
        return False

    def _infinite_share(self) -> float:
        return 0.0

    def _judge(self, what: str, factor: Factor, depth: float, sampled: bool = True) -> None:
        """Doubt an expectation. Powers are followed to `DEPTH` only, where the mass ends."""
        if not listening() or self.posterior.improper:
            return
        name = self.quantity.name
        if (share := self._infinite_share()) and factor(np.array(np.inf), np.array(np.inf)) > 0:
            percent = f"{share:.0%}" if share > 0.01 else f"{100 * share:.1g}%"
            doubt(
                f"{name} is infinite on {percent} of the posterior, so its mean and sd are "
                "infinite. Use its median (loss=lt.Absolute()) and an equal-tailed interval."
            )
        elif self.outgrown(factor, depth) or (sampled and self._too_heavy(factor)):
            doubt(
                f"{what.format(name)} does not exist, or is set by a far tail that no method "
                "can resolve, so the figure that rests on it is not to be trusted. Use the "
                "median (loss=lt.Absolute()) and an interval, or a prior with a lighter tail."
            )
