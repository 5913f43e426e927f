"""A posterior held as weighted points: a sampler's draws, or the nodes of a grid."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..diagnostics import Diagnostic, no_estimate
from ..losses import Loss, Question, SquaredError, questions_of
from ..quantities import REAL, Quantity
from .family_advice import advice_on_support
from .posterior import Marginal, Posterior
from .tail_probe import DEPTH

Array = np.ndarray


class WeightedMarginal(Marginal):
    """The posterior of one quantity, as its values at weighted points.

    Attributes
    ----------
    core, weights
        Subclasses give these as (points, samples). Each sample's weights add up to 1.
    set_by_tail
        For each expectation that has been taken, the samples in which the outermost points set it.
    """

    core: Array
    weights: Array

    def __init__(self, posterior: Posterior, quantity: Quantity) -> None:
        super().__init__(posterior, quantity)
        self.set_by_tail: dict[Question, Array] = {}
        # A loss and its balanced form, and each one's risk, all ask for the same value.
        self._known_cgfs: dict[tuple[float, bool], Array] = {}

    @abstractmethod
    def _rests_on_tail(self, sizes: Array) -> Array:
        """Say for each sample whether the outermost points set the mean of these positive terms."""

    @abstractmethod
    def hdi(self, prob: float) -> Array:
        """Return the shortest interval that holds `prob`."""

    @abstractmethod
    def density(self) -> tuple[Array, Array]:
        """Return values that span the first sample's posterior, and the density at each."""

    @cached_property
    def values(self) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.weights > 0, self.quantity.link.value(self.core), 1)

    def check_defined(self) -> None:
        if share := self.weights[np.isnan(self.values)].sum():
            advice = " Define it for every value of the parameters."
            if self.quantity.kind != "function":
                advice = advice_on_support(self.posterior.problem.model.structure)
            raise no_estimate(
                "undefined",
                f"{self.quantity.name} is not a number on {100 * share:.2g}% of the posterior."
                + advice,
            )

    def _of(self, log: bool) -> Array:
        """Return the values, or their logarithms."""
        return (
            np.where(self.weights > 0, self.quantity.link.log(self.core), 0) if log else self.values
        )

    def _average(self, values: Array) -> Array:
        return np.einsum("nb,nb->b", self.weights, values)

    def _bulk_average(self, values: Array) -> Array:
        """Return the mean to give where the outermost points would set it."""
        return self._average(values)

    def _moment(self, question: Question, values: Array) -> Array:
        self.set_by_tail[question] = swamped = self._rests_on_tail(np.abs(values))
        whole = self._average(values)
        return np.where(swamped, self._bulk_average(values), whole) if swamped.any() else whole

    def mean(self, log: bool = False) -> Array:
        return self._moment(Question("mean", log), self._of(log))

    def variance(self) -> Array:
        mean = self.mean()
        variance = self._moment(Question("variance"), (self.values - mean) ** 2)
        return np.where(np.isinf(mean), np.inf, variance)

    def cgf(self, a: float, log: bool = False) -> Array:
        if (a, log) not in self._known_cgfs:
            self._known_cgfs[a, log] = self._cgf(a, log)
        return self._known_cgfs[a, log]

    def _cgf(self, a: float, log: bool) -> Array:
        exponent = np.where(self.weights > 0, a * self._of(log), -np.inf)
        top = exponent.max(axis=0)
        mean = self._average(terms := np.exp(exponent - top))
        self.set_by_tail[Question("cgf", log, a)] = self._rests_on_tail(terms)
        # As a tends to 0, only expm1 keeps the digits.
        result = np.log(mean)
        if (near := mean > 0.5).any():
            result = np.where(near, np.log1p(self._average(np.expm1(exponent - top))), result)
        return np.where(np.isinf(top), top, top + result)

    def distance(self, d: Array) -> Array:
        return self._average(np.where(self.values == d, 0, np.abs(self.values - d)))

    @np.errstate(all="ignore")
    def yardstick(self) -> Array:
        """Return the sd, or the interquartile range if that is less: no tail can stretch it."""
        sd, between = np.sqrt(self.variance()), self.quantile(0.75) - self.quantile(0.25)
        return np.where(between > 0, np.fmin(sd, between), sd)

    def check_skewness(self) -> Iterator[Diagnostic]:
        return self._check_expectation(
            "skewness", "The skewness of {}", lambda size, u: 3 * size, DEPTH, sampled=False
        )

    def skewness(self) -> Array:
        return self._average(((self.values - self.mean()) / np.sqrt(self.variance())) ** 3)

    def mode(self) -> Array:
        """Return the value of highest density, or of most mass where there are only a few."""
        values, index = np.unique(self.values[:, 0], return_inverse=True)
        mass = np.bincount(index, self.weights[:, 0])
        if self.quantity.is_parameter(self.posterior.problem.model.discrete) or mass.max() > 0.5:
            return values[[mass.argmax()]]
        values, density = self.density()
        return values[[density.argmax()]]

    def _infinite_share(self) -> float:
        link = self.quantity.link
        infinite = np.isinf(self.values[:, 0]) & (link is REAL or np.isinf(self.core[:, 0]))
        return float(self.weights[infinite, 0].sum())


class WeightedPosterior(Posterior):
    """A method whose marginals are `WeightedMarginal`, and so have medians and intervals."""

    kinds = ("hdi", "eti")
    has_marginals = True

    def marginal(self, quantity: Quantity) -> WeightedMarginal:
        return super().marginal(quantity)  # type: ignore[return-value]

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float, kind: str) -> Array:
        if kind == "hdi":
            return self.marginal(quantity).hdi(prob)
        return super().interval(quantity, prob, kind)

    @np.errstate(all="ignore")
    def marked_estimate(self, quantity: Quantity, loss: Loss) -> tuple[Array, Array]:
        estimate = loss._estimate(u := self.marginal(quantity))
        marks = np.zeros(len(estimate), bool)
        for question in questions_of(loss):
            marks |= u.set_by_tail.get(question, False)
        return estimate, marks

    @np.errstate(all="ignore")
    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        lower, upper = self.interval(quantity, prob, kind or "hdi")
        prefix = "hdi_" if kind in (None, "hdi") else ""
        return {
            "mean": self.estimate(quantity, SquaredError()),
            "median": self.marginal(quantity).quantile(0.5),
            "sd": np.sqrt(self.marginal(quantity).variance()),
            f"{prefix}lower": lower,
            f"{prefix}upper": upper,
        }

    def check_interval(
        self, quantity: Quantity, prob: float, kind: str, ends: Array
    ) -> Iterator[Diagnostic]:
        self.marginal(quantity).check_defined()
        yield from self.check_default_priors(quantity, prob)

    def check_columns(
        self, quantity: Quantity, prob: float, kind: str | None, row: dict[str, Array]
    ) -> Iterator[Diagnostic]:
        """In a table, an unsteady sd gets only a note, since the interval stands beside it."""
        ends = np.array([value for name, value in row.items() if name.endswith(("lower", "upper"))])
        yield from self.check_interval(quantity, prob, kind or "hdi", ends)
        yield from self.check_estimate(quantity, SquaredError(), row["mean"])
        if self.marginal(quantity).has_no_variance():
            yield from self.check_sd(quantity, row["sd"])

    @np.errstate(all="ignore")
    def notes(self, quantities: list[Quantity]) -> list[str]:
        marginals = () if self.improper else map(self.marginal, quantities)
        names = " and ".join(
            u.quantity.name for u in marginals if u.variance()[0] < np.inf and u.unsteady_sd()
        )
        return (
            [f"A long tail makes the sd of {names} unsteady: go by the interval."] if names else []
        )

    @property
    @abstractmethod
    def masses(self) -> Array:
        """The posterior mass of each component that has prior mass, as (components, samples)."""
