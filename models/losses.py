"""Loss functions. Each asks a few expectations of the posterior, whatever method gives them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from censoring_ops import DataError
from censoring_ops.parsing import parse_call

Array = np.ndarray


class Expectations(Protocol):
    """The posterior of a quantity u, for each sample of a batch. With `log`, read log u for u."""

    def mean(self, log: bool = False) -> Array:
        """Return E u."""

    def variance(self) -> Array:
        """Return Var u."""

    def cgf(self, a: float, log: bool = False) -> Array:
        """Return log E exp(a u)."""

    def quantile(self, p: float) -> Array:
        """Return the value below which u lies with probability p."""

    def distance(self, d: Array) -> Array:
        """Return E |u - d|."""

    def at_mle(self) -> Array:
        """Return the maximum-likelihood value of u."""


class Question(NamedTuple):
    """One of the `Expectations` by name, with its arguments `log` and `a` if it has them."""

    name: str
    log: bool = False
    a: float | None = None


class Loss(ABC):
    """A rule for the best estimate, and the expected loss of any estimate."""

    @abstractmethod
    def _estimate(self, u: Expectations) -> Array: ...

    @abstractmethod
    def _risk(self, u: Expectations, d: Array) -> Array: ...

    def __repr__(self) -> str:
        shown = (repr(value).removesuffix(".0") for value in vars(self).values())
        return f"{type(self).__name__}({', '.join(shown)})"

    def _number(self, name: str, valid: Any, rule: str) -> None:
        """Store a field as a float, or refuse it unless it is `valid`, as `rule` says in words."""
        value = getattr(self, name)
        if not (isinstance(value, Real) and np.isfinite(float(value)) and valid(value)):
            raise DataError(f"{type(self).__name__}'s {name} must be {rule}, not {value!r}.")
        object.__setattr__(self, name, float(value))


@dataclass(frozen=True, repr=False)
class SquaredError(Loss):
    """The loss (d - u)^2. The estimate is the posterior mean, and the risk its variance."""

    def _estimate(self, u: Expectations) -> Array:
        return u.mean()

    def _risk(self, u: Expectations, d: Array) -> Array:
        return u.variance() + np.where(np.isinf(d), np.inf, (d - u.mean()) ** 2)


@dataclass(frozen=True, repr=False)
class Absolute(Loss):
    """The loss abs(d - u). The estimate is the posterior median."""

    def _estimate(self, u: Expectations) -> Array:
        return u.quantile(0.5)

    def _risk(self, u: Expectations, d: Array) -> Array:
        return u.distance(d)


@dataclass(frozen=True, repr=False)
class Linex(Loss):
    """The loss exp(a (d - u)) - a (d - u) - 1. With a > 0, too high costs more than too low.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact")
    >>> fit.estimate("B10", lt.Linex(2)) < fit.estimate("B10")
    True
    """

    a: float

    def __post_init__(self) -> None:
        self._number("a", bool, "a number other than 0 (the limit is SquaredError)")

    def _estimate(self, u: Expectations) -> Array:
        return -u.cgf(-self.a) / self.a

    def _risk(self, u: Expectations, d: Array) -> Array:
        return np.expm1(self.a * d + u.cgf(-self.a)) - self.a * (d - u.mean())


@dataclass(frozen=True, repr=False)
class Entropy(Loss):
    """The general entropy loss (d / u)^q - q log(d / u) - 1, for a positive quantity."""

    q: float = 1

    def __post_init__(self) -> None:
        self._number("q", bool, "a number other than 0")

    def _estimate(self, u: Expectations) -> Array:
        return np.exp(-u.cgf(-self.q, log=True) / self.q)

    def _risk(self, u: Expectations, d: Array) -> Array:
        ratio = np.expm1(self.q * np.log(d) + u.cgf(-self.q, log=True))
        return ratio - self.q * (np.log(d) - u.mean(log=True))


@dataclass(frozen=True, repr=False)
class Precautionary(Loss):
    """The loss (d - u)^2 / d, for a positive quantity. It guards against too low an estimate."""

    def _estimate(self, u: Expectations) -> Array:
        return np.exp(u.cgf(2, log=True) / 2)

    def _risk(self, u: Expectations, d: Array) -> Array:
        return np.where(np.isinf(d), d, d - 2 * u.mean() + np.exp(u.cgf(2, log=True)) / d)


@dataclass(frozen=True, repr=False)
class Balanced(Loss):
    """The loss weight * loss(d, MLE) + (1 - weight) * loss(d, u), which leans toward the MLE.

    Examples
    --------
    >>> lt.Balanced(lt.Linex(0.5), weight=0.6)
    Balanced(Linex(0.5), 0.6)
    """

    loss: Loss
    weight: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "loss", as_loss(self.loss))
        self._number("weight", lambda w: 0 <= w <= 1, "a number from 0 to 1")

    def _estimate(self, u: Expectations) -> Array:
        return self.loss._estimate(self._mixed(u))

    def _risk(self, u: Expectations, d: Array) -> Array:
        return self.loss._risk(self._mixed(u), d)

    def _mixed(self, u: Expectations) -> Expectations:
        return _WithAtom(u, u.at_mle(), self.weight) if self.weight else u


@dataclass(frozen=True, eq=False)
class _WithAtom:
    """A posterior that gives `weight` of its mass to the single value `atom`."""

    rest: Expectations
    atom: Array
    weight: float

    def _mix(self, of_atom: Any, of_rest: Array) -> Array:
        return self.weight * of_atom + ((1 - self.weight) * of_rest if self.weight < 1 else 0)

    def mean(self, log: bool = False) -> Array:
        return self._mix(np.log(self.atom) if log else self.atom, self.rest.mean(log))

    def variance(self) -> Array:
        between = self.weight * (self.atom - self.rest.mean()) ** 2
        return self._mix(0 * self.atom, self.rest.variance() + between)

    def cgf(self, a: float, log: bool = False) -> Array:
        one, other = a * (np.log(self.atom) if log else self.atom), self.rest.cgf(a, log)
        top = np.maximum(one, other) if self.weight < 1 else one
        mixed = top + np.log1p(self._mix(np.expm1(one - top), np.expm1(other - top)))
        return np.where(np.isinf(top), top, mixed)

    def quantile(self, p: float) -> Array:
        low = self.rest.quantile((p - self.weight) / (1 - self.weight)) if p > self.weight else None
        high = self.rest.quantile(p / (1 - self.weight)) if p < 1 - self.weight else np.inf
        return np.clip(self.atom, low, high)

    def distance(self, d: Array) -> Array:
        return self._mix(np.abs(self.atom - d), self.rest.distance(d))

    def at_mle(self) -> Array:
        return self.atom


class _Recorder:
    """A stand-in for a posterior, which notes each question and answers it with 1."""

    def __init__(self) -> None:
        self.questions: list[Question] = []

    def _noted(self, *question: Any) -> Array:
        self.questions.append(Question(*question))
        return np.ones(1)

    def mean(self, log: bool = False) -> Array:
        return self._noted("mean", log)

    def variance(self) -> Array:
        return self._noted("variance")

    def cgf(self, a: float, log: bool = False) -> Array:
        return self._noted("cgf", log, a)

    def quantile(self, p: float) -> Array:
        return self._noted("quantile")

    def distance(self, d: Array) -> Array:
        return self._noted("distance")

    def at_mle(self) -> Array:
        return self._noted("at_mle")


@np.errstate(all="ignore")
def questions_of(loss: Loss) -> list[Question]:
    """Return what the best estimate under a loss asks of the posterior."""
    loss._estimate(recorder := _Recorder())
    return recorder.questions


LOSSES = {
    loss.__name__: loss
    for loss in (SquaredError, Absolute, Linex, Entropy, Precautionary, Balanced)
}


def as_loss(given: Any) -> Loss:
    """Read a loss given as an object, as text such as "Linex(2)", or as None for the default."""
    if given is None:
        return SquaredError()
    if isinstance(given, str):
        return parse_call(given, LOSSES, "loss")
    if not isinstance(given, Loss):
        raise DataError(
            f"{given!r} is not a loss. Give one such as lt.SquaredError() or lt.Linex(2), with "
            f"its brackets. The losses are {', '.join(LOSSES)}."
        )
    return given
