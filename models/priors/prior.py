"""One prior, in whatever form it was given, as a PyMC name and its numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any
from uuid import uuid4

import numpy as np

from censoring_ops import DataError
from censoring_ops.calls import parse_call

from ..kernels.kernel import build, kernel

Tensor = Any

#: The power of x to which each improper prior is proportional.
IMPROPER = {"1/x": -1, "flat": 0}

# How the parameters of a PyMC operation become the arguments of its `dist`.
_ARGUMENTS: dict[str, Callable[..., tuple]] = {
    "Gamma": lambda alpha, scale: (alpha, 1 / scale),
    "Exponential": lambda scale: (1 / scale,),
    "HalfNormal": lambda location, sigma: (sigma,),
    "Triangular": lambda lower, peak, upper: (lower, upper, peak),
    "SkewNormal": lambda mu, sigma, alpha: (alpha, mu, sigma),
}
_UNCHANGED = """Beta Cauchy Gumbel HalfCauchy HalfStudentT InverseGamma Kumaraswamy Laplace Logistic
    LogNormal Normal Pareto Uniform Weibull"""
_ARGUMENTS |= dict.fromkeys(_UNCHANGED.split(), lambda *same: same)
# The other distributions that text may name. They are listed so that a fit need not import PyMC.
_TEXT_ONLY = (
    "AsymmetricLaplace ChiSquared ExGaussian LogitNormal Moyal Rice SkewStudentT StudentT Wald"
)


@dataclass(frozen=True)
class Discrete:
    """A prior that puts all its mass on a few values of a shape parameter.

    The other priors may then be lists with one entry for each value (Soland's prior).

    Parameters
    ----------
    values : sequence of float
    probs : sequence of float, optional
        The prior mass of each value; equal by default.

    Examples
    --------
    >>> priors = {"alpha": lt.Discrete([0.5, 1, 2])}
    >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact", priors)
    >>> float(fit.masses.idxmax())
    1.0
    """

    values: Sequence[float]
    probs: Sequence[float] | None = None

    def __post_init__(self) -> None:
        try:
            values = np.array(self.values, dtype=float)
            probs = np.full(values.size, 1.0) / values.size
            probs = probs if self.probs is None else np.array(self.probs, dtype=float)
        except (TypeError, ValueError):
            raise DataError("Discrete takes a list of numbers, and their probabilities.") from None
        if values.ndim != 1 or not 0 < len(values) <= 1000 or not np.isfinite(values).all():
            raise DataError(f"Discrete takes 1 to 1,000 finite values, not {self.values!r}.")
        if len(set(values)) < len(values):
            raise DataError(f"Discrete takes each value once, not {values.tolist()}.")
        if probs.shape != values.shape or np.any(probs < 0) or not abs(probs.sum() - 1) < 0.005:
            raise DataError(
                f"Discrete needs {len(values)} probabilities, one for each value, that are not "
                f"negative and add up to 1. It got {probs.tolist()}."
            )
        object.__setattr__(self, "values", tuple(values.tolist()))
        object.__setattr__(self, "probs", tuple(probs.tolist()))

    def __repr__(self) -> str:
        equal = len(set(self.probs or ())) == 1
        return f"Discrete({list(self.values)}{'' if equal else f', {list(self.probs or ())}'})"


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution, kept apart from its numbers so that new numbers need no new kernel.

    `keywords` has "" for a positional argument. `cut` truncates. A distribution that has no name
    in text, such as a mixture, is held whole as `opaque`. `str` gives text that `as_prior` reads.
    """

    name: str
    keywords: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    cut: tuple[float, float] = (-np.inf, np.inf)
    opaque: Any = None

    @property
    def proper(self) -> bool:
        return self.name not in IMPROPER

    @property
    def form(self) -> str:
        """What a kernel depends on."""
        return f"{self.name}{self.keywords}"

    def dist(self, *values: Tensor) -> Tensor:
        """Return the PyMC distribution, without `cut`, at the given or else its own values."""
        import pymc as pm

        if self.opaque is not None:
            return self.opaque
        pairs = list(zip(self.keywords, values or map(np.float64, self.values)))
        named = {keyword: value for keyword, value in pairs if keyword}
        return getattr(pm, self.name).dist(*(x for keyword, x in pairs if not keyword), **named)

    def evaluate(self, function: str, x: Any) -> np.ndarray:
        """Return PyMC's "logp" or "logcdf" at `x`, without `cut`."""

        def formula(x: Tensor, *values: Tensor) -> list[Tensor]:
            import pymc as pm

            return [getattr(pm, function)(self.dist(*values), x)]

        compiled = kernel(f"{function} {self.form}", 1 + len(self.values), formula)
        return compiled.stack(np.asarray(x, dtype=float), *np.array(self.values))[0]

    @property
    def support(self) -> tuple[float, float]:
        """The range of values, with `cut`."""
        low, high = self._range()
        return max(low, self.cut[0]), min(high, self.cut[1])

    def _range(self) -> tuple[float, float]:
        if not self.proper:
            return -np.inf, np.inf
        compiled = kernel(f"range {self.form}", len(self.values), lambda *x: _ends(self.dist(*x)))
        low, high = compiled.stack(*np.array(self.values)).tolist()
        return low, high

    @property
    def is_cut(self) -> bool:
        return self.proper and self.support != self._range()

    @property
    def log_mass(self) -> float:
        """The logarithm of the probability that `cut` leaves."""
        if not self.is_cut:
            return 0.0
        low, high = (self.evaluate("logcdf", x) if np.isfinite(x) else min(x, 0) for x in self.cut)
        return float(high + np.log(-np.expm1(low - high))) if low < high else -np.inf

    def within(self, low: float, high: float) -> "Prior":
        low, high = max(low, self.cut[0]), min(high, self.cut[1])
        if self.name == "flat" and np.isfinite(high - low) and low < high:
            return _named("Uniform", float(low), float(high))
        return replace(self, cut=(low, high))

    def __str__(self) -> str:
        if not self.proper and self.cut[0] in (0, -np.inf) and self.cut[1] == np.inf:
            return self.name
        pairs = zip(self.keywords, self.values)
        arguments = ", ".join(f"{key}{key and '='}{value:.15g}" for key, value in pairs)
        name = self.name.replace("flat", "Flat")
        text = f"{name}({arguments})" if self.opaque is None else name.split()[0]
        ends = zip(("lower", "upper"), self.cut)
        cuts = ", ".join(f"{end}={x:.15g}" for end, x in ends if np.isfinite(x))
        return f"Truncated({text}, {cuts})" if self.is_cut or not self.proper else text


def as_prior(given: Any, parameter: str) -> Prior | Discrete:
    """Read a prior given as text, or as a PyMC or PreliZ distribution."""
    if isinstance(given, Prior | Discrete):
        return given
    if isinstance(given, str):
        if (word := "".join(given.split()).lower()) in IMPROPER:
            return Prior(word)
        return parse_call(given, _constructors(), f"prior for {parameter}")
    if hasattr(given, "to_pymc"):
        import pymc as pm

        with pm.Model(model=None):  # PreliZ would add the variable to a model that is open.
            given = given.to_pymc("prior")
    elif getattr(given, "name", None) and hasattr(given, "owner"):
        raise DataError(
            f"The prior for {parameter} is a variable of a model. Give it without a name, as in "
            "pm.Gamma.dist(2, 0.5). For a hierarchical model, use lt.potential."
        )
    if getattr(getattr(given, "owner", None), "op", None) is None:
        raise DataError(
            f"The prior for {parameter} is {given!r}. Give text such as 'Gamma(2, 0.5)', '1/x' or "
            "'flat', an unnamed PyMC distribution, a PreliZ one, or lt.Discrete. To hold it "
            f"constant, use fixed={{'{parameter}': value}}."
        )
    return _from_pymc(given, parameter)


@cache
def _constructors() -> dict[str, Callable[..., Any]]:
    def truncated(dist: Prior, lower: float | None = None, upper: float | None = None) -> Prior:
        if not isinstance(dist, Prior):
            raise ValueError("Truncated takes a distribution, then lower and upper.")
        return dist.within(-np.inf if lower is None else lower, np.inf if upper is None else upper)

    def truncated_normal(
        mu: float = 0, sigma: float = 1, lower: Any = None, upper: Any = None
    ) -> Prior:
        return truncated(_named("Normal", mu, sigma), lower, upper)

    table = {name: partial(_named, name) for name in sorted([*_ARGUMENTS, *_TEXT_ONLY.split()])}
    return table | {
        "Flat": lambda: Prior("flat"),
        "HalfFlat": lambda: Prior("flat").within(0, np.inf),
        "Truncated": truncated,
        "TruncatedNormal": truncated_normal,
        "Discrete": Discrete,
    }


def _named(name: str, *args: Any, **kwargs: Any) -> Prior:
    given = [*args, *kwargs.values()]
    if not all(isinstance(x, int | float) and np.isfinite(x) for x in given):
        raise ValueError(f"the arguments of {name} must be finite numbers.")
    prior = Prior(name, ("",) * len(args) + tuple(kwargs), tuple(map(float, given)))
    low, high = prior.support
    inside = np.clip(low, -1e3, None) + min(high - low, 1e6) * np.geomspace(1e-12, 0.9, 25)
    if not (low < high and np.isfinite(prior.evaluate("logp", inside)).any()):
        raise DataError(
            f"{prior} is not a distribution: check its arguments, which are in PyMC's order. "
            "For an improper prior, write '1/x' or 'flat'."
        )
    return prior


def _ends(dist: Tensor) -> list[Tensor]:
    """Read the support off the transform that PyMC would sample with."""
    from pymc.distributions.transforms import _default_transform

    transform = _default_transform(dist.owner.op, dist)
    ends = {"log": (0, None), "logodds": (0, 1)}.get(getattr(transform, "name", ""), (None, None))
    if hasattr(transform, "args_fn"):
        ends = transform.args_fn(*dist.owner.inputs)
    return [np.float64(side) if x is None else x for x, side in zip(ends, (-np.inf, np.inf))]


def _from_pymc(dist: Tensor, parameter: str) -> Prior | Discrete:
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph.traversal import ancestors

    op = dist.owner.op
    if not isinstance(op, MeasurableOp) or dist.ndim or not dist.dtype.startswith("float"):
        raise DataError(
            f"The prior for {parameter} must be a continuous distribution of one number, such as "
            "pm.Gamma.dist(2, 0.5). For a few possible values, use lt.Discrete."
        )
    base = getattr(op, "base_rv_op", op)
    name = getattr(base, "_print_name", [type(base).__name__])[0].replace("Lognormal", "LogNormal")
    if name in ("Flat", "HalfFlat"):
        return _constructors()[name]()
    whole = Prior(f"{name} {uuid4().hex}", opaque=dist)
    if name == "Mixture":
        return whole
    inputs = [x for x in dist.owner.inputs if getattr(x.type, "ndim", None) == 0]
    if any(x.owner and isinstance(x.owner.op, MeasurableOp) for x in ancestors(inputs)):
        raise DataError(
            f"The prior for {parameter} has a random parameter. For a hierarchical model, write "
            "it in PyMC around lt.potential."
        )
    if not type(base).__module__.startswith(("pymc", "pytensor")):
        return whole
    numbers = build(0, lambda: inputs).stack().tolist()
    if name == "TruncatedNormal":
        return _constructors()[name](*numbers)
    numbers, cut = (numbers, (-np.inf, np.inf)) if base is op else (numbers[:-2], numbers[-2:])
    if name == "StudentT":
        return _named(name, *numbers[:2], sigma=numbers[2]).within(*cut)
    return _named(name, *_ARGUMENTS[name](*numbers)).within(*cut) if name in _ARGUMENTS else whole
