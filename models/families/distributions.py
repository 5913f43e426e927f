"""The bridge to PyMC: each family as a distribution class, made when it is first asked for."""

import copyreg
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import (
    Continuous,
    DistributionMeta,
    SymbolicRandomVariable,
    _support_point,
)
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor import __version__ as pytensor_version
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify
from pytensor.tensor.random.utils import normalize_size_param

from censoring_ops import DataError
from censoring_ops.global_state import isolated

from ..kernels.derivatives import Tensor
from ..kernels.root import Root
from .catalogue import BUILT_IN, CATALOGUE, built_in, plain
from .custom import family_from_formula, refuse_other_formulas
from .family import Family
from .special import log, log_cdf

_PYMC_OPTIONS = {"shape", "size", "rng", "dims", "initval", "return_next_rng"}
_RULES = {"log": "> 0", "identity": "finite", "logit": "between 0 and 1"}
_LOG_NEAR_ZERO = -(2.0**20)
_LOG_HUGE = 750.0  # Its exponential is past the range of a float.


class LifetimeRV(SymbolicRandomVariable):
    """The random variable of a family. It draws by inversion, as H(T) is a unit exponential."""

    family: Family

    @classmethod
    def rv_op(cls, *parameters: Tensor, rng: Any = None, size: Any = None) -> Tensor:
        parameters = tuple(pt.as_tensor(x).astype("float64") for x in parameters)
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        # The inner graph gets inputs of its own, or `log` would look through them.
        inputs = [x.type() for x in parameters]
        if pytensor_version.startswith("2"):
            next_rng, level = pt.random.exponential(size=size, rng=rng).owner.outputs
        else:
            next_rng, level = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        draws = pt.exp(cls.family.log_time_at(pt.log(level), *_logs(cls.family, inputs)))
        op = cls(inputs=[rng, size, *inputs], outputs=[next_rng, draws])
        return op(rng, size, *parameters)

    def __reduce__(self) -> tuple:
        return _blank_op, (self.family,), self.__getstate__()


def _blank_op(family: Family) -> LifetimeRV:
    return object.__new__(distribution(family).rv_type)


def _logs(family: Family, values: Sequence[Tensor]) -> list[Tensor]:
    """Return the parameters' unconstrained values, which for most are their logarithms."""
    logs = []
    for parameter, x in zip(family.parameters, values):
        if parameter.may_vanish:  # The inner switch keeps the gradient finite at zero.
            logs.append(pt.switch(pt.eq(x, 0), -np.inf, log(pt.switch(pt.eq(x, 0), 1.0, x))))
        else:
            logs.append(parameter.link.unconstrained(x))
    return logs


def _checked(family: Family, result: Tensor, logs: list[Tensor]) -> Tensor:
    conditions, rules = [], []
    for p, x in zip(family.parameters, logs):
        conditions.append((x if p.may_vanish else pt.abs(x)) < np.inf)
        rules.append(f"{p.name} {'>= 0' if p.may_vanish else _RULES[p.link.name]}")
    if weights := [x for p, x in zip(family.parameters, logs) if p.role == "weight"]:
        conditions.append(reduce(pt.maximum, weights) > -np.inf)
        rules += ["not both zero"] * (len(weights) > 1)
    if family.alternative:
        rules.append(f"{family.alternative.name} > 0")
    return check_parameters(result, *conditions, msg=", ".join(rules))


def _between(
    formula: Callable, x: Tensor, logs: list[Tensor], at_zero: float, at_infinity: float
) -> Tensor:
    """Evaluate a formula of log x, with the given values up to 0 and at infinity."""
    early, late = x <= 0, pt.isinf(x)
    inside = formula(pt.log(pt.switch(early | late, 1.0, x)), *logs)
    return pt.switch(early, at_zero, pt.switch(late, at_infinity, inside))


def _log_density(family: Family, t: Tensor, logs: list[Tensor]) -> Tensor:
    # At t = 0 the density is its limit. That is taken at `_LOG_NEAR_ZERO`, where any power of t has
    # under- or overflowed, and which as a power of 2 adds no rounding error.
    zero, outside = pt.eq(t, 0), (t < 0) | pt.isinf(t)
    log_t = pt.switch(zero, _LOG_NEAR_ZERO, pt.log(pt.switch(zero | outside, 1.0, t)))
    inside = family.log_density_at(log_t, *logs)
    nothing = outside | zero & ~(inside > -_LOG_HUGE)
    return pt.switch(nothing, -np.inf, pt.switch(zero & (inside > _LOG_HUGE), np.inf, inside))


def _log_cdf(family: Family, t: Tensor, logs: list[Tensor]) -> Tensor:
    return _between(lambda *x: log_cdf(family.log_cumhaz_at(*x)), t, logs, -np.inf, 0.0)


def _log_survival(family: Family, t: Tensor, logs: list[Tensor]) -> Tensor:
    return _between(lambda *x: -pt.exp(family.log_cumhaz_at(*x)), t, logs, 0.0, -np.inf)


def _quantile(family: Family, p: Tensor, logs: list[Tensor]) -> Tensor:
    end = np.float64(family.upper)
    time = _between(lambda *x: pt.exp(family.log_time_at(*x)), -pt.log1p(-p), logs, 0.0, end)
    return check_icdf_value(time, p)


def _method(
    formula: Callable, op: LifetimeRV, x: Tensor, rng: Any, size: Tensor, *values: Tensor, **_: Any
) -> Tensor:
    logs = _logs(op.family, values)
    result = formula(op.family, pt.as_tensor(x).astype("float64"), logs)
    return _checked(op.family, result + maybe_resize(pt.as_tensor(0.0), size), logs)


# Registered on the base class, so that they also serve a class that was pickled by value.
_logprob.register(LifetimeRV, lambda op, x, *inputs, **_: _method(_log_density, op, *x, *inputs))
_logcdf.register(LifetimeRV, partial(_method, _log_cdf))
_logccdf.register(LifetimeRV, partial(_method, _log_survival))
_icdf.register(LifetimeRV, partial(_method, _quantile))


@_support_point.register(LifetimeRV)
def _median(op: LifetimeRV, rv: Tensor, rng: Any, size: Tensor, *values: Tensor) -> Tensor:
    level = pt.as_tensor(np.log(np.log(2)))
    median = pt.exp(op.family.log_time_at(level, *_logs(op.family, values)))
    return median if rv_size_is_none(size) else pt.full(size, median)


@numba_funcify.register(Root)
def _root_under_numba(op: Root, node: Any, **options: Any) -> Callable:
    with isolated(Warning):  # Object mode is intended: the solver works on whole arrays.
        return generate_fallback_impl(op, node, **options)


@_default_transform.register(LifetimeRV)
def _transform(op: LifetimeRV, rv: Tensor) -> Any:
    return transforms.log if op.family.upper == np.inf else transforms.Interval(0, op.family.upper)


class _Meta(DistributionMeta):
    """A metaclass that lets a class made at run time be pickled, by way of its family."""


class Lifetime(Continuous, metaclass=_Meta):
    """The base class of every family's PyMC distribution."""

    _family: Family

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Tensor:
        """Return the distribution without a name, for use outside a model or in `potential`."""
        family, other = cls._family, cls._family.alternative
        names = [*family.names, *([other.name] if other else [])]
        pairs = [*zip(family.names, args), *((name, kwargs.pop(name, None)) for name in names)]
        got = [name for name, x in pairs if x is not None]
        got += [*sorted(set(kwargs) - _PYMC_OPTIONS), *map(str, args[len(family.names) :])]
        own = ["scale" if other and name == other.name else name for name in got]
        if sorted(own) != sorted(family.names):
            hint = " In PyMC, `shape` is the shape of the array." if "shape" in kwargs else ""
            raise DataError(
                f"{cls.__name__} takes {family.explain_parameters()}; "
                f"it got {', '.join(got) or 'none of them'}.{hint}"
            )
        given = {name: pt.as_tensor(x).astype("float64") for name, x in pairs if x is not None}
        if other and other.name in given:
            power = other.power * (given[other.per] if other.per else 1)
            given["scale"] = pt.exp(log(given[other.name]) / power)
        return super().dist([given[name] for name in family.names], **kwargs)


@cache
def distribution(family: Family) -> type[Lifetime]:
    """Return the PyMC class of a family."""
    name = CATALOGUE.get(family.key) or family.name.title().replace("-", "").replace(" ", "")
    metaclass: Any = type(LifetimeRV)
    rv_type = metaclass(
        f"{name}RV",
        (LifetimeRV,),
        {
            "__module__": __name__,
            "name": family.name.replace("-", "_"),
            "family": family,
            "extended_signature": f"[rng],[size],{','.join(['()'] * len(family.names))}->[rng],()",
            "_print_name": (name, rf"\operatorname{{{name}}}"),
        },
    )
    doc = (
        f"{family.description}\n\nA PyMC distribution: ``{name}('life', ...)`` in a model, "
        f"``{name}.dist(...)`` outside one.\nIt takes {family.explain_parameters()}."
    )
    members = {"_family": family, "rv_type": rv_type, "rv_op": rv_type.rv_op}
    return _Meta(name, (Lifetime,), members | {"__doc__": doc, "__module__": __name__})


copyreg.pickle(_Meta, lambda cls: (distribution, (cls._family,)) if cls.rv_type else cls.__name__)


def define_family(
    name: str,
    cumulative_hazard: Callable[..., Tensor] | None = None,
    *,
    cdf: Callable[..., Tensor] | None = None,
    survival: Callable[..., Tensor] | None = None,
    upper: float = np.inf,
    **others: Any,
) -> type[Lifetime]:
    """Make a full member of the catalogue from one formula.

    Parameters
    ----------
    name : str
        What `fit` and `compare` will know it by. The names of the catalogue's first 18 families
        are reserved. Under any other name, the definition wins in this process.
    cumulative_hazard, cdf, survival : callable
        Exactly one of H(t), F(t) and S(t), written with PyTensor operations. Its first argument
        is the time, and the others name the parameters, which are positive.
    upper : float, optional
        The end of the support, if it has one. The formula need only hold below it.
    **others
        Refused. A density or a hazard cannot define a family: give its integral.

    Returns
    -------
    type
        A PyMC distribution, like `Weibull`.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> Hjorth = lt.define_family("hjorth", lambda t, a, b: a * t**2 + b * pt.log1p(t))
    >>> Power = lt.define_family("power-function", cdf=lambda t, alpha: t**alpha, upper=1)
    >>> fit = lt.fit(lt.Sample([0.3, 0.6, 0.8, 0.9]), Power, "mle")
    >>> round(fit.estimate("alpha"), 2)
    1.96
    """
    refuse_other_formulas(others)
    return distribution(family_from_formula(name, cumulative_hazard, cdf, survival, upper))


def __getattr__(name: str) -> type:
    """Give `Weibull`, `WeibullRV` and so on, which is also how pickle finds them."""
    family = name.removesuffix("RV")
    if plain(family) not in BUILT_IN:
        raise AttributeError(name)
    made = distribution(built_in(family))
    return made if family == name else made.rv_type
