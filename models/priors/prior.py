"""A prior: a few values with their masses, or the name of a PyMC distribution and its numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..kernels.isolation import import_quietly
from ..kernels.kernel import kernel
from ..kernels.symbolic import Tensor
from .cumulative import CumulativeMass

#: The power of x to which each improper prior is proportional.
IMPROPER = {"1/x": -1, "flat": 0}

WHOLE_LINE = (-np.inf, np.inf)
_LOG_SMALLEST = -708.0  # The logarithm of the smallest ordinary float.
#: The difference of two log cdfs that are closer than this would lose five digits.
_CLOSEST_ENDS = 1e-5
#: How far a Discrete prior's probabilities may be from adding up to 1, as rounded ones are.
_ROUNDED_SUM = 0.005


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
        if (
            probs.shape != values.shape
            or np.any(probs < 0)
            or not abs(probs.sum() - 1) < _ROUNDED_SUM
        ):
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
    """A continuous prior: a PyMC distribution, or one of the improper priors.

    The distribution is kept apart from its numbers, so that new numbers need no new kernel.
    `str` gives text for people to read, and `exact_text` gives text that keeps every digit.

    Attributes
    ----------
    name
        The PyMC class, or a key of `IMPROPER`.
    keywords
        The name of each argument, or "" for one given by position.
    values
        The numbers that a kernel takes. A mixture has its weights, then its components' numbers.
    cut
        The ends at which the distribution is truncated.
    opaque
        The PyMC distribution itself, if text cannot name it. `name` then ends in a digest of it.
    components
        The parts of a mixture.
    domain
        The range of the parameter that the prior is for. The text need not repeat it.
    """

    name: str
    keywords: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    cut: tuple[float, float] = WHOLE_LINE
    opaque: Any = field(default=None, compare=False)
    components: tuple["Prior", ...] = ()
    domain: tuple[float, float] = field(default=WHOLE_LINE, compare=False)

    @property
    def proper(self) -> bool:
        return self.name not in IMPROPER

    @property
    def form(self) -> str:
        """Text that identifies the prior's formula, whatever its numbers are."""
        parts = "".join(f"[{part.form}{' cut' * part.is_cut}]" for part in self.components)
        return f"{self.name}{self.keywords}{parts}"

    def within(self, low: float, high: float) -> "Prior":
        """Return this prior for a parameter whose range is `low` to `high`."""
        return replace(self.truncated(low, high), domain=(low, high))

    def truncated(self, low: float, high: float) -> "Prior":
        """Return this prior, cut off below `low` and above `high`."""
        low, high = float(max(low, self.cut[0])), float(min(high, self.cut[1]))
        if self.name == "flat" and np.isfinite(high - low) and low < high:
            return Prior("Uniform", ("", ""), (low, high))
        return replace(self, cut=(low, high))

    def dist(self, *values: Tensor) -> Tensor:
        """Return the PyMC distribution, without `cut`, at the given or else its own values."""
        pm = import_quietly("pymc")
        if self.opaque is not None:
            return self.opaque
        values = values or tuple(map(np.float64, self.values))
        if self.components:
            weights, parts = [], []
            for weight, part, own, cut in self._parts(values):
                ends = [x if np.isfinite(end) else None for x, end in zip(cut, part.support)]
                weights.append(weight)
                parts.append(pm.Truncated.dist(part.dist(*own), *ends) if cut else part.dist(*own))
            return pm.Mixture.dist(pm.math.stack(weights), parts)
        pairs = list(zip(self.keywords, values))
        named = {keyword: value for keyword, value in pairs if keyword}
        return getattr(pm, self.name).dist(*(x for keyword, x in pairs if not keyword), **named)

    def log_density(self, x: Tensor, *values: Tensor) -> Tensor:
        """Return the log density of `dist(*values)` at `x`, in a form that suits a kernel."""
        if not self.components:
            return import_quietly("pymc").logp(self.dist(*values), x)
        import pytensor.tensor as pt
        from pytensor.gradient import disconnected_grad

        terms = []
        for weight, part, own, cut in self._parts(values or tuple(map(np.float64, self.values))):
            term = pt.log(weight) + part.log_density(x, *own)
            if cut:
                low, high, log_mass = cut
                term = pt.switch(pt.ge(x, low) & pt.le(x, high), term - log_mass, -np.inf)
            terms.append(term)
        largest = disconnected_grad(reduce(pt.maximum, terms))
        shift = pt.switch(pt.isinf(largest), 0.0, largest)
        return shift + pt.log(sum(pt.exp(term - shift) for term in terms))

    def _parts(self, values: Sequence[Tensor]) -> Iterator[tuple[Tensor, "Prior", list, list]]:
        """Yield each component's weight, the component, its numbers, and those of any cut."""
        rest = iter(values[len(self.components) :])
        for weight, part in zip(values, self.components):
            own = [next(rest) for _ in part.values]
            yield weight, part, own, [next(rest) for _ in numbers_of_cut(part)]

    def evaluate(self, function: str, x: Any) -> np.ndarray:
        """Return the "logp" or PyMC's "logcdf" at `x`, without `cut`."""

        def formula(x: Tensor, *values: Tensor) -> list[Tensor]:
            if function == "logp":
                return [self.log_density(x, *values)]
            return [import_quietly("pymc").logcdf(self.dist(*values), x)]

        compiled = kernel(f"{function} {self.form}", 1 + len(self.values), formula)
        return compiled.stack(np.asarray(x, dtype=float), *np.array(self.values))[0]

    @property
    def support(self) -> tuple[float, float]:
        """The range of values, with `cut`."""
        low, high = self._range
        return max(low, self.cut[0]), min(high, self.cut[1])

    @cached_property
    def _range(self) -> tuple[float, float]:
        if not self.proper:
            return WHOLE_LINE
        if self.components:
            lows, highs = zip(*(part.support for part in self.components))
            return min(lows), max(highs)
        compiled = kernel(
            f"range {self.form}", len(self.values), lambda *x: ends_of_support(self.dist(*x))
        )
        low, high = compiled.stack(*np.array(self.values)).tolist()
        return low, high

    @property
    def is_cut(self) -> bool:
        return self.proper and self.support != self._range

    @cached_property
    def has_cdf(self) -> bool:
        """Whether PyMC has the distribution function, which it needs in order to truncate."""
        if self.components:
            return all(part.has_cdf for part in self.components)
        if not self.proper or self.name.split()[0] == "Wald":  # PyMC 5's formula for it is wrong.
            return False
        try:
            self.evaluate("logcdf", 1.0)
        except NotImplementedError:
            return False
        return True

    @cached_property
    def log_mass(self) -> float:
        """The logarithm of the probability that `cut` leaves."""
        if not self.is_cut:
            return 0.0
        if self.support[0] >= self.support[1]:
            return -np.inf
        if (ends := self._log_cdf_at_ends) is None:
            log_mass = self._integrated.log_total
        else:
            log_mass = float(ends[1] + np.log(-np.expm1(ends[0] - ends[1])))
        return log_mass if log_mass > _LOG_SMALLEST else -np.inf

    @np.errstate(all="ignore")
    def log_cdf(self, x: Any) -> np.ndarray:
        """Return the log of the distribution function, with `cut`."""
        x = np.asarray(x, dtype=float)
        if (ends := self._log_cdf_at_ends) is None:
            inside = self._integrated.log_share(x)
        else:
            whole = self._uncut_log_cdf(x)
            excess = np.where(whole <= ends[0], 0.0, -np.expm1(ends[0] - whole))
            inside = whole + np.log(excess) - self.log_mass
        low, high = self.support
        return np.where(x <= low, -np.inf, np.where(x >= high, 0.0, inside))

    @np.errstate(divide="ignore")
    def _uncut_log_cdf(self, x: Any) -> np.ndarray:
        if not self.components:
            return self.evaluate("logcdf", x)
        pairs = zip(self.values, self.components)
        return reduce(np.logaddexp, (np.log(weight) + part.log_cdf(x) for weight, part in pairs))

    @cached_property
    def _log_cdf_at_ends(self) -> tuple[float, float] | None:
        """The uncut log cdf at each end of the support, or None if quadrature must stand in."""
        if not (self.components or self.has_cdf):
            return None
        low, high = (
            uncut if end == own else float(self._uncut_log_cdf(end))
            for end, own, uncut in zip(self.support, self._range, (-np.inf, 0.0))
        )
        return (low, high) if high - low > _CLOSEST_ENDS else None

    @cached_property
    def _integrated(self) -> CumulativeMass:
        return CumulativeMass.of(partial(self.evaluate, "logp"), self.support, self.values)

    def __str__(self) -> str:
        return self._text("{:.15g}".format)

    def exact_text(self) -> str:
        """Return text from which `as_prior` makes the same prior, to the last digit."""
        if self.opaque is not None:
            raise DataError(
                f"The prior {self} cannot be written as text. Give a prior that can, such as "
                "'Gamma(2, 0.5)' or a mixture of such priors."
            )
        return self._text(repr)

    @property
    def former_text(self) -> str:
        """The text in older checkpoints, which name a mixture or an opaque prior by its class."""
        if self.opaque is None and not self.components:
            return str(self)
        return self._with_cut(self.name.split()[0], "{:.15g}".format)

    def _text(self, number: Callable[[float], str]) -> str:
        if not self.proper and self.cut == self.domain:
            return self.name
        if self.opaque is not None:
            return self._with_cut(self.name, number)
        if self.components:
            weights = ", ".join(map(number, self.values[: len(self.components)]))
            arguments = f"[{weights}], [{', '.join(x._text(number) for x in self.components)}]"
        else:
            pairs = zip(self.keywords, self.values)
            arguments = ", ".join(f"{key}{key and '='}{number(x)}" for key, x in pairs)
        return self._with_cut(f"{self.name.replace('flat', 'Flat')}({arguments})", number)

    def _with_cut(self, text: str, number: Callable[[float], str]) -> str:
        ends = zip(("lower", "upper"), self.cut)
        cuts = ", ".join(f"{end}={number(x)}" for end, x in ends if np.isfinite(x))
        return f"Truncated({text}, {cuts})" if self.is_cut or not self.proper else text


def numbers_of_cut(prior: Prior) -> tuple[float, ...]:
    """Return what a mixture's kernel takes for a truncated component: its ends and log mass."""
    return (*prior.support, prior.log_mass) if prior.is_cut else ()


def class_name(op: Any) -> str:
    """Return the name of the PyMC class whose random variable has this operation."""
    return getattr(op, "_print_name", [type(op).__name__])[0].replace("Lognormal", "LogNormal")


def ends_of_support(dist: Tensor) -> list[Tensor]:
    """Read the support off the transform that PyMC would sample with."""
    from pymc.distributions.transforms import _default_transform

    if class_name(dist.owner.op) == "LogitNormal":  # PyMC gives it no transform.
        return [np.float64(0), np.float64(1)]
    transform = _default_transform(dist.owner.op, dist)
    ends = {"log": (0, None), "logodds": (0, 1)}.get(getattr(transform, "name", ""), (None, None))
    if hasattr(transform, "args_fn"):
        ends = transform.args_fn(*dist.owner.inputs)
    return [np.float64(side) if x is None else x for x, side in zip(ends, (-np.inf, np.inf))]
