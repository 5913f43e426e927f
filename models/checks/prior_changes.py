"""Make a prior weaker, stronger, lower or higher, within its own kind of distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, polygamma, softmax

from ..families.links import IDENTITY, LOG, LOGIT
from ..priors.defaults import Adjustment
from ..priors.prior import Discrete, Prior
from ..priors.prior_input import as_prior
from ..priors.quantiles import quantile

DIRECTIONS = ("weaker", "stronger", "lower", "higher")

#: No shift is by more than this on the log scale: Gamma(0.001, 0.001) has an sd of 1,000 there.
_WIDEST_STEP = 3.0
#: The sd of the logarithm of a half-normal variable.
_HALF_NORMAL_SD = np.pi / np.sqrt(8)


@dataclass(frozen=True)
class PriorChange:
    """A change to some priors, by a number of steps.

    One step doubles or halves a prior's sd, or shifts it by one sd, on the scale on which the
    parameter has no bounds. For a normal prior these all lie at about the same Hellinger distance.
    """

    title: str
    names: tuple[str, ...]
    direction: str
    steps: float = 1.0

    def __str__(self) -> str:
        return f"{self.title} {self.direction}"

    @property
    def adjustment(self) -> Adjustment:
        signed = self.steps if self.direction in ("weaker", "higher") else -self.steps
        if self.direction in ("lower", "higher"):
            return Adjustment(shift=signed)
        return Adjustment(widening=2.0**signed)

    @property
    def size(self) -> str:
        """Say how far the change goes, as in "shifted down by 1.5 sd"."""
        if self.direction in ("lower", "higher"):
            return (
                f"shifted {'up' if self.direction == 'higher' else 'down'} by {self.steps:.2g} sd"
            )
        width = "wide" if self.direction == "weaker" else "narrow"
        return f"made {2**self.steps:.2g} times as {width}"


def _log_sd(shape: float) -> float:
    """Return the sd of the logarithm of a gamma variable."""
    return min(float(np.sqrt(polygamma(1, shape))), _WIDEST_STEP)


def _located(shift: float, widening: float, location: float, scale: float) -> tuple[float, ...]:
    return location + shift * scale, scale * widening


def _student(shift: float, widening: float, nu: float, *rest: float) -> tuple[float, ...]:
    return nu, *_located(shift, widening, *rest)


def _gamma(shift: float, widening: float, shape: float, rate: float) -> tuple[float, ...]:
    return shape / widening**2, rate / widening**2 * np.exp(-shift * _log_sd(shape))


def _inverse_gamma(shift: float, widening: float, *values: float) -> tuple[float, ...]:
    return _gamma(-shift, widening, *values)


def _beta(shift: float, widening: float, a: float, b: float) -> tuple[float, ...]:
    sd = min(np.hypot(_log_sd(a), _log_sd(b)), _WIDEST_STEP)
    mean, size = expit(logit(a / (a + b)) + shift * sd), (a + b) / widening**2
    return mean * size, (1 - mean) * size


def _scaled(shift: float, widening: float, scale: float) -> tuple[float, ...]:
    return (scale * widening * np.exp(shift * _HALF_NORMAL_SD),)


#: For each distribution, how many numbers it has and how they change.
_RULES: dict[str, tuple[int, Callable[..., tuple[float, ...]]]] = {
    **dict.fromkeys(("Normal", "LogNormal", "LogitNormal"), (2, _located)),
    **dict.fromkeys(("Cauchy", "Laplace", "Logistic", "Gumbel"), (2, _located)),
    **dict.fromkeys(("HalfNormal", "HalfCauchy"), (1, _scaled)),
    "StudentT": (3, _student),
    "Gamma": (2, _gamma),
    "InverseGamma": (2, _inverse_gamma),
    "Beta": (2, _beta),
}


def varied(prior: Any, by: Adjustment) -> Any:
    """Return a proper prior, or a list of them, after a change.

    A distribution with no rule gives way to the normal with the same median and spread, on the
    scale on which the parameter has no bounds.
    """
    if isinstance(prior, tuple):
        return tuple(varied(x, by) for x in prior)
    if isinstance(prior, Discrete):
        return _varied_masses(prior, by)
    if prior.components:
        weights, parts = prior.values[: len(prior.components)], prior.components
        texts = ", ".join(varied(x, by).exact_text() for x in parts)
        return _cut_like(prior, f"Mixture({list(weights)}, [{texts}])")
    if prior.name == "Uniform":
        return _varied_uniform(prior, by)
    name, values = _by_position(prior)
    if name not in _RULES or len(values) != _RULES[name][0]:
        name, values = _matching_normal(prior)
    changed = _RULES[name][1](by.shift, by.widening, *values)
    return _cut_like(prior, f"{name}({', '.join(repr(float(x)) for x in changed)})")


def _cut_like(prior: Prior, text: str, cut: tuple[float, float] | None = None) -> Prior:
    new: Any = as_prior(text, "the changed prior")
    return new.truncated(*(cut or prior.cut)).within(*prior.domain)


def _by_position(prior: Prior) -> tuple[str, tuple[float, ...]]:
    """Return a prior's name and all its numbers in PyMC's order, however they were given."""
    if prior.name in (*_RULES, "Exponential") and (any(prior.keywords) or len(prior.values) < 2):
        plain = as_prior(prior.dist(), "the changed prior")
        prior = plain if isinstance(plain, Prior) else prior
    return (
        ("Gamma", (1.0, *prior.values))
        if prior.name == "Exponential"
        else (prior.name, prior.values)
    )


def _matching_normal(prior: Prior) -> tuple[str, tuple[float, ...]]:
    low, high = prior.support
    name, link = ("Normal", IDENTITY) if low < 0 else ("LogNormal", LOG)
    name, link = ("LogitNormal", LOGIT) if (low, high) == (0, 1) else (name, link)
    below, median, above = link.on_arrays(quantile(prior, ndtr(np.array([-1.0, 0, 1]))))
    return name, (median, (above - below) / 2)


def _varied_uniform(prior: Prior, by: Adjustment) -> Prior:
    """Widen a uniform prior. Otherwise keep its ends, and bend or tilt it between them."""
    low, high = prior.support
    middle, half = (low + high) / 2, (high - low) / 2
    if by.widening > 1:
        ends = middle - half * by.widening, middle + half * by.widening
        low, high = max(ends[0], prior.domain[0]), min(ends[1], prior.domain[1])
        return _cut_like(prior, f"Uniform({low!r}, {high!r})", (low, high))
    sd = half / np.sqrt(3)
    # The normal adds the precision that narrows the sd, or has the slope that moves the mean.
    spread = sd / np.sqrt(by.widening**-2 - 1) if by.widening < 1 else 2 * half
    centre = middle + by.shift * spread**2 / sd
    return _cut_like(prior, f"Normal({float(centre)!r}, {float(spread)!r})", (low, high))


def _varied_masses(prior: Discrete, by: Adjustment) -> Discrete:
    values, masses = np.array(prior.values), np.array(prior.probs)
    sd = np.sqrt(np.cov(values, aweights=masses, ddof=0)) or 1.0
    with np.errstate(divide="ignore"):
        logs = np.log(masses) / by.widening**2 + by.shift * values / sd
    return replace(prior, probs=softmax(logs))  # type: ignore[arg-type]
