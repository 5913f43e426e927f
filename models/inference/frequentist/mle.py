"""Maximum likelihood, with standard errors by the delta method and three kinds of interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from censoring_ops.batch import Batch

from ...density.problem import LogDensity, Problem
from ...diagnostics import (
    Diagnostic,
    EstimationError,
    kind_of,
    no_estimate,
    option,
)
from ...families.parameters import Parameters
from ...losses import Loss
from ...quantities import REAL, Quantity
from ..demonstration import how_to_demonstrate
from ..family_advice import advice_on_support, advice_on_unit
from ..optimize.differences import derivatives, differences, spread
from ..optimize.maximum import Maximum, maximum_of, refit
from ..result import Result
from .irregular import irregularities, is_steep
from .profile import Profiler

Array = np.ndarray


def mle(problem: Problem) -> "MLEResult":
    return MLEResult(problem, maximum_of(problem))


@dataclass(eq=False)
class MLEResult(Result):
    """The maximum of each sample's likelihood, which is the estimate under every loss."""

    problem: Problem
    best: Maximum

    kinds: ClassVar[tuple[str, ...]] = ("profile", "wald", "log-wald")
    bayesian = False
    uncertainty = "normal approximation"

    def __post_init__(self) -> None:
        self.reasons = self.best.reasons

    @property
    def refusal(self) -> str:  # type: ignore[override]
        if kind_of(self.reasons[0]) == "no failures":
            # The reason goes in by `str.format`, to which the advice's own braces must be doubled.
            advice = how_to_demonstrate(self.problem).replace("{", "{{").replace("}", "}}")
            return (
                f"There is no finite maximum-likelihood estimate: {{}}. {advice} Or state priors "
                f"that you believe, and use {option('method', 'nuts')}."
            )
        other = "fix a parameter, or take a simpler model"
        if kind_of(self.reasons[0]) == "threshold":
            other = f"use {option('method', 'mps')}, the maximum product of spacings"
        return (
            "There is no finite maximum-likelihood estimate: {}. A Bayesian fit with proper "
            f"priors, such as the default {option('method', 'nuts')}, still works; or {other}."
            + advice_on_unit(self.problem.model.structure)
        )

    @property
    def maximised(self) -> Problem:
        """The problem whose likelihood `best` is the maximum of."""
        return self.problem

    @property
    def parameters(self) -> Parameters:
        """The fitted distribution of each sample."""
        return self.best.parameters

    def point_estimate(self) -> Parameters:
        return self.parameters

    def estimate(self, quantity: Quantity, loss: Loss | None = None) -> Array:
        return quantity(self.parameters)

    def check_estimate(
        self, quantity: Quantity, loss: Loss | None, value: Array
    ) -> Iterator[Diagnostic]:
        if np.isnan(value[0]):
            text = f"{quantity.name} is not a number under the fitted distribution."
            if quantity.kind == "function":
                raise no_estimate("no value", f"{text} Check that it is defined.", quantity.name)
            advice = advice_on_support(self.problem.model.structure)
            yield Diagnostic("no value", text + advice, quantity.name)
        if abs(value[0]) == np.inf:
            why = "whose tail is too long for it. Ask for a percentile"
            if self.problem.model.family.may_never_fail:
                why = "in which some units never fail. Ask for a reliability or an early percentile"
            if quantity.kind in ("h", "H") and (end := self.problem.model.family.upper) < np.inf:
                why = f"whose lifetimes end at {end:g}. Ask about a time between 0 and {end:g}"
            yield Diagnostic(
                "infinite",
                f"{quantity.name} is infinite under the fitted distribution, {why} instead.",
                quantity.name,
            )

    @property
    def loglik(self) -> Array:
        return self.best.value

    def refitted(self, batch: Batch) -> Maximum:
        """Return the same kind of estimate for samples that were simulated from this one."""
        return refit(self.best.coordinates, self.best.z, batch)

    def sd(self, quantity: Quantity) -> Array:
        return standard_error(quantity, self.best)

    def risk(self, quantity: Quantity, loss: Loss) -> Array:
        raise EstimationError(
            "A Bayes risk needs a posterior. Fit with method='nuts' or 'exact', or ask this fit "
            "for the standard error with sd."
        )

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float, kind: str) -> Array:
        score, value = ndtri((1 + prob) / 2), self.estimate(quantity)
        if kind == "profile":
            return self._profiler.interval(quantity, score)
        reach = score * np.array([[-1], [1]]) * self.sd(quantity)
        if self._takes_logarithm(quantity, kind):
            return value * np.exp(np.where(reach == 0, 0, reach / value))
        return value + reach

    def _takes_logarithm(self, quantity: Quantity, kind: str) -> bool:
        """A quantity on the whole line, such as mu or a slope, has a symmetric log-Wald interval.

        The range of a user's function is not known, so there a kind that was asked for holds.
        """
        as_asked = quantity.kind == "function" and kind != self.kinds[0]
        return kind == "log-wald" and (quantity.link is not REAL or as_asked)

    @cached_property
    def _profiler(self) -> Profiler:
        density = LogDensity(self.best.coordinates, self.maximised.terms)
        return Profiler(density, self.best, self.problem.failures)

    def check_interval(
        self, quantity: Quantity, prob: float, kind: str, ends: Array
    ) -> Iterator[Diagnostic]:
        value, low, high = self.estimate(quantity), quantity.link.low, quantity.link.high
        if self._takes_logarithm(quantity, kind) and value[0] < 0:
            raise no_estimate(
                "negative",
                f"{quantity.name} is negative, so use {option('kind', 'wald')} or 'profile'.",
            )
        yield from self.check_estimate(quantity, None, value)
        if ends[0, 0] < low or ends[1, 0] > high:
            called = {"t": "studentised"}.get(kind, kind.replace("wald", "Wald"))
            better = f"Use {option('kind', self.kinds[0])}."
            if kind == self.kinds[0] and self.best.coordinates.thresholds:
                better = "Use a Bayesian fit."
            elif kind == self.kinds[0]:
                better = (
                    f"Use the profile interval of {option('method', 'mle')}, or a Bayesian fit."
                )
            yield Diagnostic(
                "leaves range",
                f"The {called} interval for {quantity.name} leaves its range ({low:g} to "
                f"{high:g}), so the approximation behind it is poor here. {better}",
                quantity.name,
            )

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        lower, upper = self.interval(quantity, prob, kind or self.kinds[0])
        estimate = self.estimate(quantity)
        return {"estimate": estimate, "se": self.sd(quantity), "lower": lower, "upper": upper}

    def check_columns(
        self, quantity: Quantity, prob: float, kind: str | None, row: dict[str, Array]
    ) -> Iterator[Diagnostic]:
        return self.check_interval(
            quantity, prob, kind or self.kinds[0], np.array([row["lower"], row["upper"]])
        )

    def covariance(self, quantities: list[Quantity]) -> Array:
        coordinates, z = self.best.coordinates, self.best.z
        slopes = np.array([derivatives(q, coordinates, z, 1)[1][:, 0] for q in quantities])
        return slopes @ self.best.covariance[..., 0] @ slopes.T

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        z = rng.multivariate_normal(self.best.z[:, 0], self.best.covariance[..., 0], size)
        return self.best.coordinates.parameters(z.T)

    def criteria(self) -> dict[str, Array]:
        """Return AIC and BIC. The sample size in BIC is the number of units."""
        size, units = self.best.coordinates.size, self.problem.batch.count.sum(axis=1)
        deviance = -2 * self.loglik
        return {"AIC": deviance + 2 * size, "BIC": deviance + size * np.log(units)}

    def facts(self) -> dict[str, Any]:
        figures = {"log-likelihood": self.loglik} | self.criteria()
        return {label: float(value[0]) for label, value in figures.items()}

    def review(self) -> Iterator[Diagnostic]:
        return irregularities(self.maximised, self.best)

    def notes(self, quantities: list[Quantity]) -> list[str]:
        if not self.best.held.any() and is_steep(self.best):
            return [
                "The density rises so steeply from the threshold (as a Weibull's does with a shape "
                "below 2) that the standard errors are only a guide. The profile intervals are "
                "better, and a Bayesian fit needs no such approximation."
            ]
        return []


@np.errstate(all="ignore")
def standard_error(quantity: Quantity, best: Maximum) -> Array:
    """Return the delta method's standard error; NaN for a parameter on its boundary."""
    core, gradient = differences(quantity, best.around, len(best.z), 1)
    value, slope, _ = quantity.link.taylor(core)
    se = np.where(np.isinf(value), np.inf, slope * spread(gradient, best.covariance))
    is_fixed = quantity.argument in best.coordinates.model.fixed
    if best.held.any() and quantity.kind == "parameter" and not is_fixed:
        se[(se == 0) & best.held.any(axis=0)] = np.nan
    return se
