"""What can be asked of a fit: parameters, reliabilities, percentiles, moments, functions."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from censoring_ops import DataError

from .families.family import Family
from .families.law import Law

Array = np.ndarray


@dataclass(frozen=True)
class Link:
    """An increasing map from the whole line onto a quantity's range, and its logarithm.

    `log_slopes` gives the first two derivatives of that logarithm.
    """

    value: Callable[[Array], Array]
    log: Callable[[Array], Array]
    log_slopes: Callable[[Array], tuple[Any, Any]]
    low: float
    high: float

    def log_taylor(self, x: Array) -> tuple[Array, Any, Any]:
        return self.log(x), *self.log_slopes(x)

    def taylor(self, x: Array) -> tuple[Array, Any, Any]:
        if self is REAL:
            return x, 1.0, 0.0
        if self is POSITIVE:
            return (value := np.exp(x)), value, value
        value, (slope, bend) = self.value(x), self.log_slopes(x)
        first, second = (np.where(value > 0, value * d, 0) for d in (slope, bend + slope**2))
        return value, first, second


def _cdf(log_cumhaz: Array) -> Array:
    return -np.expm1(-np.exp(log_cumhaz))


def _log_cdf_slopes(log_cumhaz: Array) -> tuple[Array, Array]:
    h = np.exp(np.clip(log_cumhaz, -700, 6.5))
    slope = h / np.expm1(h)
    return slope, slope * (1 - h - slope)


REAL = Link(lambda x: x, np.log, lambda x: (1 / x, -1 / x**2), -np.inf, np.inf)
POSITIVE = Link(np.exp, lambda x: x, lambda x: (1.0, 0.0), 0, np.inf)
_SURVIVAL = Link(
    lambda x: np.exp(-np.exp(-x)),
    lambda x: -np.exp(-x),
    lambda x: (np.exp(-x), -np.exp(-x)),
    0,
    1,
)
_FAILURE = Link(_cdf, lambda x: np.where(x < -36, x, np.log(_cdf(x))), _log_cdf_slopes, 0, 1)


@dataclass(frozen=True)
class Quantity:
    """A function of the parameters, as ``link.value(core(law))``.

    The core is unbounded and close to linear, so that it keeps its digits where the value
    rounds to 0 or 1. Derivatives, profiles and quantiles are taken on it.
    """

    name: str
    core: Callable[[Law], Array] = field(compare=False)
    link: Link = POSITIVE
    function: Callable[..., Any] | None = None

    @property
    def is_moment(self) -> bool:
        """Whether each value is itself an integral, and so costs a hundred times more."""
        return self.name.partition("(")[0] in (*_MOMENTS, "mrl")

    @np.errstate(all="ignore")
    def __call__(self, law: Law) -> Array:
        return self.link.value(self.core(law))


def _log_sd(law: Law, relative: bool = False) -> Array:
    first, second = law.log_moments((1, 2))
    log_cv = np.log(np.expm1(second - 2 * first)) / 2
    return np.where(second < np.inf, log_cv if relative else log_cv + first, np.inf)


_AT_TIME: dict[str, tuple[Callable[[Law, float], Array], Link]] = {
    "R": (lambda law, t: -law.evaluate("log_cumhaz_at", np.log(t)), _SURVIVAL),
    "F": (lambda law, t: law.evaluate("log_cumhaz_at", np.log(t)), _FAILURE),
    "H": (lambda law, t: law.evaluate("log_cumhaz_at", np.log(t)), POSITIVE),
    "h": (lambda law, t: law.evaluate("log_hazard_at", np.log(t)), POSITIVE),
    "mrl": (lambda law, t: law.log_moments((1,), t)[0], POSITIVE),
}
_MOMENTS: dict[str, Callable[[Law], Array]] = {
    "mean": lambda law: law.log_moments((1,))[0],
    "sd": _log_sd,
    "cv": lambda law: _log_sd(law, relative=True),
}
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


def percentile_level(name: str) -> float | None:
    """Return log H at a percentile such as "B10" or "median"; None for any other name."""
    if not (match := re.fullmatch(f"B{_NUMBER}", "B50" if name == "median" else name)):
        return None
    if not 0 < float(match[1]) < 100:
        raise DataError(f"{name} is no percentile: the number after B lies between 0 and 100.")
    return float(np.log(-np.log1p(-float(match[1]) / 100)))


def as_quantity(given: Any, family: Family) -> Quantity:
    """Read a quantity given as text, or as a function that takes parameters by name."""
    if isinstance(given, Quantity):
        return given
    if isinstance(given, str):
        return _from_text(given.strip(), family)
    if callable(given):
        return _from_function(given, family)
    raise _unknown(given, family)


def as_quantities(given: Any, family: Family) -> list[Quantity]:
    """Read one quantity, a list of them, or a dict that names them."""
    if isinstance(given, dict):
        read = {str(name): as_quantity(q, family) for name, q in given.items()}
        return [Quantity(name, q.core, q.link, q.function or q) for name, q in read.items()]
    several = np.iterable(given) and not isinstance(given, str)
    listed = given if several else [] if given is None else [given]
    found: dict[str, Quantity] = {}
    for q in dict.fromkeys(as_quantity(item, family) for item in listed):
        name = f"{q.name} {len(found) + 1}" if q.name in found else q.name
        found[name] = Quantity(name, q.core, q.link, q.function)
    return list(found.values())


@lru_cache(maxsize=4096)
def _from_text(name: str, family: Family) -> Quantity:
    if name in family.names:
        i = family.names.index(name)
        link = REAL if family.parameters[i].is_log else POSITIVE
        return Quantity(name, lambda law: law.logs[i], link)
    if (other := family.alternative) and name == other.name:

        def alternative(law: Law) -> Array:
            logs = dict(zip(family.names, law.logs))
            return other.power * (np.exp(logs[other.per]) if other.per else 1) * logs["scale"]

        return Quantity(name, alternative)
    if name in _MOMENTS:
        return Quantity(name, _MOMENTS[name])
    if (level := percentile_level(name)) is not None:
        return Quantity(name, lambda law: law.evaluate("log_time_at", level))
    if not (match := re.fullmatch(rf"({'|'.join(_AT_TIME)})\s*\({_NUMBER}\)", name)):
        raise _unknown(name, family)
    (core, link), time = _AT_TIME[match[1]], float(match[2])
    if time == 0 and match[1] in "RFH":
        edge = np.inf if link is _SURVIVAL else -np.inf
        return Quantity(name, lambda law: np.full(law.logs.shape[1:], edge), link)
    if not (0 < time < np.inf or time == 0 and match[1] == "mrl"):
        raise DataError(f"The time in {name} must be positive and finite.")
    return Quantity(name, lambda law: core(law, time), link)


def _from_function(function: Callable[..., Any], family: Family) -> Quantity:
    known = [*family.names, *([family.alternative.name] if family.alternative else [])]
    arguments = inspect.signature(function).parameters.values()
    names = [a.name for a in arguments if a.name in known]
    for argument in arguments:
        if argument.kind is argument.VAR_KEYWORD:
            names = known
        elif argument.name not in known and argument.default is argument.empty:
            raise DataError(
                f"A quantity's function takes parameters by name, and {family.name} has no "
                f"{argument.name!r}. It has {family.explain_parameters()}."
            )

    def core(law: Law) -> Array:
        values = {name: _from_text(name, family)(law) for name in names}
        try:
            result = function(**values)
        except (TypeError, ValueError):  # It was written for numbers, with `math` or `if`.
            result = np.vectorize(_or_nan(function), otypes=[float])(**values)
        result = result.eval() if hasattr(result, "eval") else result
        return np.broadcast_to(np.asarray(result, dtype=float), law.logs.shape[1:])

    return Quantity(
        getattr(function, "__name__", "<lambda>").replace("<lambda>", "function"),
        core,
        REAL,
        function,
    )


def _or_nan(function: Callable[..., float]) -> Callable[..., float]:
    """Make `math` behave as NumPy does at extreme values."""

    def guarded(**values: float) -> float:
        try:
            return function(**values)
        except OverflowError:
            return np.inf
        except (ValueError, ZeroDivisionError):
            return np.nan

    return guarded


def _unknown(given: Any, family: Family) -> DataError:
    return DataError(
        f"{given!r} is not a quantity. The parameters of {family.name} are "
        f"{family.explain_parameters()}. Other quantities are R(t), F(t), h(t), H(t) and mrl(t) "
        "with a number for t, a percentile such as B10, median, mean, sd, cv, or a function that "
        "takes parameters by name."
    )
