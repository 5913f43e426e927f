"""What the Bayesian methods share: losses applied to the marginal posterior of a quantity."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..density.problem import Problem
from ..diagnostics import Diagnostic, EstimationError, either, no_estimate, option
from ..losses import Loss, SquaredError
from ..quantities import REAL, Quantity
from .data_gaps import data_gaps, tied_at_threshold
from .default_influence import DRAWS, DefaultInfluence, default_names
from .family_advice import advice_on_unit
from .optimize.maximum import Maximum, maximum_of
from .optimize.mode import Mode, find_modes
from .result import Result
from .tail_probe import DEPTH, TailProbe

Array = np.ndarray
#: The logarithm of what is averaged, from the logarithm of |u| and from u.
Factor = Callable[[Array, Array], Array]

NO_MODE = Diagnostic(
    "no mode",
    "the posterior has no mode, so it is improper or lies at the edge of what numbers hold",
)
#: The kinds of diagnostic that doubt a quantity's posterior mean, and those that doubt only its
#: sd. Their subject is the quantity's name. Its median and its intervals are not affected.
MEAN_IS_DOUBTED = ("tail sets the mean", "infinite")
SD_IS_DOUBTED = ("tail sets the variance",)
_USE_MEDIAN = either("loss=lt.Absolute()", "--loss 'Absolute()'")
#: The marginals of this many quantities are kept for later questions.
_KEPT_MARGINALS = 8
_IMPROPER = Diagnostic("improper", "no unit failed, and under these priors it is improper")


def _square(size: Array, u: Array) -> Array:
    """The `Factor` of a variance."""
    return 2 * size


def _range(quantity: Quantity) -> tuple[float, float]:
    """Return the least and the most that a quantity can be."""
    if quantity.kind != "difference":
        return quantity.link.low, quantity.link.high
    first, second = map(_range, quantity.argument)  # type: ignore[call-overload]
    return first[0] - second[1], first[1] - second[0]


@np.errstate(all="ignore")
def _is_bounded(factor: Factor, quantity: Quantity) -> bool:
    """Say whether `factor` is bounded over a quantity's range, so that its mean must exist."""
    low, high = _range(quantity)
    extremes = np.array([low, np.clip(0, low, high), high], float)
    return bool(np.all(factor(np.log(np.abs(extremes)), extremes) < np.inf))


class Posterior(Result):
    """A Bayesian method's result. A subclass supplies `_marginal`, and gets every loss."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.reasons = np.full(len(problem), "", dtype=object)
        self._marginals: dict[Quantity, Marginal] = {}
        if not problem.model.proper and (unfailed := problem.failures == 0).any():
            # Survivors alone may still do: they make a flat prior on a rate a gamma posterior.
            bounded = np.all([mode.optimum.found for mode in self.modes], axis=0)
            self.reasons[unfailed & (~bounded | (len(problem) == 1 and self.improper))] = [
                _IMPROPER
            ]

    @property
    def refusal(self) -> str:  # type: ignore[override]
        model = self.problem.model
        advice = "Give proper priors, or use the defaults."
        if model.proper:
            advice = (
                "Check that the family, any priors and any fixed values allow these data. The "
                "arguments of LogNormal are those of the logarithm."
            )
        return f"There is no posterior: {{}}. {advice}{advice_on_unit(model.structure)}"

    def __getstate__(self) -> dict:
        return {**vars(self), "_marginals": {}}

    @abstractmethod
    def _marginal(self, quantity: Quantity) -> "Marginal": ...

    def marginal(self, quantity: Quantity) -> "Marginal":
        if quantity.function is not None:  # It may answer differently another time.
            return self._marginal(quantity)
        if quantity not in self._marginals:
            if len(self._marginals) >= _KEPT_MARGINALS:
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

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float, kind: str) -> Array:
        """Return the equal-tailed interval. A method that has other `kinds` adds them."""
        u = self.marginal(quantity)
        return np.array([u.quantile((1 - prob) / 2), u.quantile((1 + prob) / 2)])

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        row = {"mean": self.estimate(quantity, SquaredError()), "sd": self.sd(quantity)}
        if self.kinds:
            row["lower"], row["upper"] = self.interval(quantity, prob, kind or self.kinds[0])
        return row

    def check_estimate(self, quantity: Quantity, loss: Loss, value: Array) -> Iterator[Diagnostic]:
        loss._estimate(checking := CheckingMarginal(self.marginal(quantity)))
        yield from checking.found
        yield from self.check_default_priors(quantity)

    def check_sd(self, quantity: Quantity, value: Array) -> Iterator[Diagnostic]:
        yield from self.marginal(quantity).check_variance()

    def check_risk(self, quantity: Quantity, loss: Loss, value: Array) -> Iterator[Diagnostic]:
        yield from self.check_estimate(quantity, loss, estimate := self.estimate(quantity, loss))
        loss._risk(checking := CheckingMarginal(self.marginal(quantity)), estimate)
        yield from checking.found

    @cached_property
    def _gaps(self) -> list[Diagnostic]:
        return list(data_gaps(self.problem))

    @cached_property
    def _influence(self) -> DefaultInfluence | None:
        """None if there is no default prior, or if a plainer warning says that priors matter."""
        adjusted = self.problem.model.adjustments
        if adjusted or not default_names(self.problem) or self._gaps or self.improper:
            return None
        try:
            draws = self.draws(DRAWS, np.random.default_rng(0))
        except EstimationError:
            return None
        return DefaultInfluence.of(self.problem, draws)

    @cached_property
    def _moved_parameters(self) -> list[Diagnostic]:
        return list(self._influence.check(self.reported)) if self._influence else []

    def check_default_priors(
        self, quantity: Quantity, prob: float | None = None
    ) -> Iterator[Diagnostic]:
        """Warn if the default priors move a quantity, or an end of its interval of mass `prob`.

        One such warning is enough, so none is given if the fit as a whole has it already.
        """
        if self._influence and not self._moved_parameters:
            yield from (moved := list(self._influence.check([quantity], quantity.name)))
            if prob is not None and not moved:
                yield from self._influence.check_ends(quantity, prob)

    def review(self) -> Iterator[Diagnostic]:
        yield from self._gaps
        if "shifted" in self.problem.model.structure.kinds:
            yield from tied_at_threshold(self.problem, self.rays.possible)
        yield from self._moved_parameters
        if self.improper:
            yield Diagnostic(
                "improper",
                "The posterior is improper: under these priors its density does not fall away in "
                "every direction, so no estimate from it means anything. Give proper priors, or "
                "use the defaults.",
            )


class Marginal(ABC):
    """The posterior of one quantity, with the expectations that `losses.Expectations` lists.

    Each `check_` method yields the reasons not to trust an expectation for the first sample.
    """

    def __init__(self, posterior: Posterior, quantity: Quantity) -> None:
        self.posterior, self.quantity = posterior, quantity

    @abstractmethod
    def mean(self, log: bool = False) -> Array: ...

    @abstractmethod
    def variance(self) -> Array: ...

    @abstractmethod
    def cgf(self, a: float, log: bool = False) -> Array: ...

    @abstractmethod
    def quantile(self, p: float) -> Array: ...

    @abstractmethod
    def distance(self, d: Array) -> Array: ...

    def at_mle(self) -> Array:
        best = self.posterior.maximum
        return np.where(best.reasons == "", self.quantity(best.parameters), np.nan)

    def check_defined(self) -> None:  # noqa: B027
        """Raise an EstimationError if the quantity is not a number on part of the posterior."""

    def check_mean(self) -> Iterator[Diagnostic]:
        return self._check_expectation(
            "mean", "The posterior mean of {}", lambda size, u: size, DEPTH
        )

    def check_variance(self) -> Iterator[Diagnostic]:
        return self._check_expectation(
            "variance", "The posterior variance of {}", _square, DEPTH, sampled=False
        )

    def check_cgf(self, a: float, log: bool) -> Iterator[Diagnostic]:
        if log and self.quantity.link is REAL and np.isnan(self.cgf(a, log)[0]):
            self.check_defined()
            raise no_estimate(
                "negative",
                f"This loss needs a positive quantity, and {self.quantity.name} can be negative. "
                "Use SquaredError, Absolute or Linex.",
            )
        if log:
            return self._check_expectation(
                "power", f"The posterior mean of {{}}^{a:g}", lambda size, u: a * size, DEPTH
            )
        return self._check_expectation(
            "exponential", f"The posterior mean of exp({a:g} * {{}})", lambda size, u: a * u, np.inf
        )

    def check_mle(self) -> None:
        if reason := self.posterior.maximum.reasons[0]:
            raise no_estimate(
                reason.kind,
                "A balanced loss leans toward the maximum-likelihood estimate, and there is "
                f"none: {reason}. Use the loss without Balanced.",
            )

    def has_no_variance(self) -> bool:
        return self.outgrown(_square, np.inf)

    def unsteady_sd(self) -> bool:
        """Say whether the far tail sets the variance, be it finite or not."""
        return self.outgrown(_square, DEPTH)

    @np.errstate(all="ignore")
    def outgrown(self, factor: Factor, depth: float) -> bool:
        """Say whether `factor` grows too fast for the posterior's tail to give it a mean."""
        # The probe knows neither random effects nor the priors of a user's own PyMC model.
        if self.posterior.problem.model.structure.kinds & {"random", "pymc"}:
            return False
        return self.posterior.rays.outgrown_by(factor(*self._on_rays), depth)

    @cached_property
    def _on_rays(self) -> tuple[Array, Array]:
        """The logarithm of |u|, and u, at the points of the tail probe."""
        core, link = self.quantity.core(self.posterior.rays.parameters), self.quantity.link
        return np.log(np.abs(core)) if link is REAL else link.log(core), link.value(core)

    def _too_heavy(self, factor: Factor) -> bool:
        """Say whether the method's own points show a tail too heavy for a mean."""
        return False

    def _infinite_share(self) -> float:
        """Return the share of the first sample's posterior on which the quantity is infinite."""
        return 0.0

    def _check_expectation(
        self, kind: str, what: str, factor: Factor, depth: float, sampled: bool = True
    ) -> Iterator[Diagnostic]:
        """Look for a tail that sets the mean of `factor`, until the log density falls `depth`."""
        self.check_defined()
        if self.posterior.improper:
            return
        name = self.quantity.name
        if (share := self._infinite_share()) and factor(np.array(np.inf), np.array(np.inf)) > 0:
            percent = f"{share:.0%}" if share > 0.01 else f"{100 * share:.1g}%"
            if share < 0.5:
                advice = f"Use its median ({_USE_MEDIAN}) and an equal-tailed interval."
            else:
                bound = f"a bound, with {option('side', 'lower')}, or for " * (share < 0.95)
                advice = f"So is its median. Ask for {bound}R(t) at an age that matters to you."
            yield Diagnostic(
                "infinite",
                f"{name} is infinite on {percent} of the posterior, so its mean and sd are "
                f"infinite. {advice}",
                name,
            )
        elif self.outgrown(factor, depth) or (sampled and self._too_heavy(factor)):
            advice = f"Use the median ({_USE_MEDIAN}) and an interval"
            if _is_bounded(factor, self.quantity):
                finding = (
                    "is finite, but rare values in a far tail carry much of it, so the figure "
                    f"that rests on it is not to be trusted. {advice}."
                )
            else:
                finding = (
                    "does not exist, or is set by a far tail that no method can resolve, so the "
                    f"figure that rests on it is not to be trusted. {advice}, or a prior with a "
                    "lighter tail."
                )
            yield Diagnostic(f"tail sets the {kind}", f"{what.format(name)} {finding}", name)


class CheckingMarginal:
    """A stand-in for a marginal, which checks each expectation that a loss asks of it."""

    def __init__(self, marginal: Marginal) -> None:
        marginal.check_defined()
        self.marginal, self.found = marginal, list[Diagnostic]()

    def mean(self, log: bool = False) -> Array:
        self.found += () if log else self.marginal.check_mean()
        return self.marginal.mean(log)

    def variance(self) -> Array:
        self.found += self.marginal.check_variance()
        return self.marginal.variance()

    def cgf(self, a: float, log: bool = False) -> Array:
        self.found += self.marginal.check_cgf(a, log)
        return self.marginal.cgf(a, log)

    def quantile(self, p: float) -> Array:
        return self.marginal.quantile(p)

    def distance(self, d: Array) -> Array:
        self.found += self.marginal.check_mean()
        return self.marginal.distance(d)

    def at_mle(self) -> Array:
        self.marginal.check_mle()
        return self.marginal.at_mle()
