"""A quantity: a function of the parameters, held on a scale that has no bounds."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from ..families.parameters import Parameters
from ..families.structure import Setting

Array = np.ndarray


@dataclass(frozen=True)
class QuantityLink:
    """An increasing map from the whole real line onto a quantity's range, `low` to `high`.

    `log` is its logarithm, and `log_derivatives` gives the first two derivatives of that.
    """

    value: Callable[[Array], Array]
    log: Callable[[Array], Array]
    log_derivatives: Callable[[Array], tuple[Any, Any]]
    low: float
    high: float

    def log_taylor(self, x: Array) -> tuple[Array, Any, Any]:
        """Return the logarithm of the value, with its first and second derivatives."""
        return self.log(x), *self.log_derivatives(x)

    def taylor(self, x: Array) -> tuple[Array, Any, Any]:
        """Return the value, with its first and second derivatives."""
        if self is REAL:
            return x, 1.0, 0.0
        if self is POSITIVE:
            return (value := np.exp(x)), value, value
        value, (first, second) = self.value(x), self.log_derivatives(x)
        first, second = (np.where(value > 0, value * d, 0) for d in (first, second + first**2))
        return value, first, second


def _cdf(log_cumhaz: Array) -> Array:
    return -np.expm1(-np.exp(log_cumhaz))


def _log_cdf(log_cumhaz: Array) -> Array:
    # Below exp(-36), F and H agree in every digit, and H does not underflow.
    return np.where(log_cumhaz < -36, log_cumhaz, np.log(_cdf(log_cumhaz)))


def _log_cdf_derivatives(log_cumhaz: Array) -> tuple[Array, Array]:
    cumhaz = np.exp(np.clip(log_cumhaz, -700, 6.5))  # Within these, neither exponential overflows.
    first = cumhaz / np.expm1(cumhaz)
    return first, first * (1 - cumhaz - first)


REAL = QuantityLink(lambda x: x, np.log, lambda x: (1 / x, -1 / x**2), -np.inf, np.inf)
POSITIVE = QuantityLink(np.exp, lambda x: x, lambda x: (1.0, 0.0), 0, np.inf)
#: From the logit.
FRACTION = QuantityLink(expit, log_expit, lambda x: (expit(-x), -expit(x) * expit(-x)), 0, 1)
#: From -log H.
SURVIVAL = QuantityLink(
    lambda x: np.exp(-np.exp(-x)), lambda x: -np.exp(-x), lambda x: (np.exp(-x), -np.exp(-x)), 0, 1
)
#: From log H.
FAILURE = QuantityLink(_cdf, _log_cdf, _log_cdf_derivatives, 0, 1)


@dataclass(frozen=True)
class Quantity:
    """A function of the parameters, as ``link.value(core(parameters))``.

    The core is unbounded and close to linear, so that it keeps its digits where the value
    rounds to 0 or 1. Derivatives, profiles and quantiles are taken on it.

    Attributes
    ----------
    name
        What tables call it. A user may choose it, so nothing should be inferred from it.
    kind
        "parameter", "R", "F", "f", "h", "H", "mrl", "percentile", "mean", "sd", "cv", "incidence",
        "share", "outlasts", "ratio", "difference" or "function".
    argument
        A parameter's full name, the time (or the time and the age survived), the percentage, or
        the two quantities that are compared.
    setting
        The conditions, and the cause or part, that it is about.
    function
        The user's function, for a quantity of that kind.
    """

    name: str
    core: Callable[[Parameters], Array] = field(compare=False)
    link: QuantityLink = POSITIVE
    kind: str = "function"
    argument: Hashable = None
    setting: Setting = field(default_factory=Setting)
    function: Callable[..., Any] | None = None

    @property
    def parts(self) -> tuple["Quantity", ...]:
        """The quantities that a ratio or a difference compares, or else this one alone."""
        if self.kind not in ("ratio", "difference"):
            return (self,)
        return tuple(part for side in self.argument for part in side.parts)  # type: ignore[attr-defined]

    @property
    def is_moment(self) -> bool:
        """Whether each value is itself an integral, and so costs a hundred times more."""
        integrals = ("mean", "sd", "cv", "mrl", "incidence", "outlasts")
        return any(part.kind in integrals for part in self.parts)

    @property
    def is_time(self) -> bool:
        """Whether it is a lifetime, measured in the sample's unit."""
        if self.kind == "difference":
            return all(part.is_time for part in self.parts)
        return self.kind in ("percentile", "mean", "sd", "mrl")

    def is_parameter(self, name: str | None) -> bool:
        """Say whether it is the named entry of the model's parameters, as it stands."""
        return self.kind == "parameter" and self.argument == name and not self.setting

    @np.errstate(all="ignore")
    def __call__(self, parameters: Parameters) -> Array:
        return self.link.value(self.core(parameters))
