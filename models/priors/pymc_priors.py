"""Turn a PyMC distribution into a prior: a name and its numbers wherever text can spell it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..kernels.cache import digest
from ..kernels.isolation import import_quietly
from ..kernels.symbolic import Tensor
from .prior import WHOLE_LINE, Prior, class_name, ends_of_support
from .prior_text import constructors, mixture_prior, named_prior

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


def prior_from_pymc(dist: Tensor, parameter: str) -> Prior:
    """Return the prior for an unnamed distribution of one number, and refuse any other."""
    import_quietly("pymc")
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph.traversal import ancestors

    op = dist.owner.op
    if not isinstance(op, MeasurableOp) or dist.ndim or not dist.dtype.startswith("float"):
        raise DataError(
            f"The prior for {parameter} must be a continuous distribution of one number, such as "
            "pm.Gamma.dist(2, 0.5). For a few possible values, use lt.Discrete."
        )
    sources = ancestors(_parameters(dist))
    if any(x.owner and isinstance(x.owner.op, MeasurableOp) for x in sources):
        raise DataError(
            f"The prior for {parameter} has a random parameter. For a hierarchical model, write "
            "it in PyMC around lt.potential."
        )
    try:
        named = _as_named(dist)
    except ValueError as error:
        raise DataError(f"The prior for {parameter} is not valid: {error}") from None
    name = class_name(getattr(op, "base_rv_op", op))
    return named or Prior(f"{name} #{_fingerprint(dist)}", opaque=dist)


def _parameters(dist: Tensor) -> list[Tensor]:
    """Return a distribution's numerical inputs; for a mixture, also those of its components."""
    if class_name(dist.owner.op) == "Mixture":
        _, weights, *parts = dist.owner.inputs
        return [weights, *(x for part in parts for x in _parameters(part))]
    op, node = dist.owner.op, dist.owner
    inputs = op.dist_params(node) if dist.ndim and hasattr(op, "dist_params") else node.inputs
    return [x for x in inputs if getattr(x.type, "ndim", np.inf) <= dist.ndim]


def _as_named(dist: Tensor, index: int = 0) -> Prior | None:
    """Return `dist`, or that element of a vector of them, as a name and numbers if it has both."""
    from pytensor.compile.mode import Mode

    def value(x: Tensor) -> list[float]:
        return np.ravel(x.eval(mode=Mode("py", None))).astype(float).tolist()

    op = dist.owner.op
    base = getattr(op, "base_rv_op", op)
    name = class_name(base)
    if not type(base).__module__.startswith(("pymc", "pytensor")):
        return None
    if name in ("Flat", "HalfFlat"):
        return constructors()[name]()
    if name == "Mixture" and base is op and not dist.ndim:
        _, weights, *given = dist.owner.inputs
        w = value(weights)
        pairs = [(given[0], i) for i in range(len(w))] if given[0].ndim else [(x, 0) for x in given]
        parts = [_as_named(*pair) for pair in pairs]
        return mixture_prior(w, parts) if all(parts) else None
    if name not in (*_ARGUMENTS, "TruncatedNormal", "StudentT") or dist.ndim and base is not op:
        return None
    numbers = [x[index if len(x) > 1 else 0] for x in map(value, _parameters(dist))]
    if name == "TruncatedNormal":
        return constructors()[name](*numbers)
    numbers, cut = (numbers, WHOLE_LINE) if base is op else (numbers[:-2], numbers[-2:])
    arguments = numbers if name == "StudentT" else _ARGUMENTS[name](*numbers)
    return named_prior(name, *arguments).truncated(*cut)


def element_priors(variable: Tensor, size: int) -> list[Prior] | None:
    """Return the prior of the first `size` elements of a model's variable, if text can name them.

    The variable must not depend on others.
    """
    if variable.ndim > 1 and any(any(n != 1 for n in x.type.shape) for x in _parameters(variable)):
        return None
    try:
        found = [_as_named(variable, index) for index in range(size)]
    except ValueError:
        return None
    return found if all(found) else None  # type: ignore[return-value]


def _fingerprint(dist: Tensor) -> str:
    """Return a digest of a distribution's log density, which is the same whenever it is made."""
    import cloudpickle
    import pytensor.tensor as pt
    from pytensor.graph.traversal import toposort

    from ..kernels.codegen import translate

    x = pt.dscalar()
    outputs = [import_quietly("pymc").logp(dist, x), *map(pt.as_tensor, ends_of_support(dist))]
    try:
        return digest(translate([x], outputs))[:12]
    except NotImplementedError:
        pass
    places, described = {x: 0}, []
    for node in toposort(outputs):
        for leaf in (y for y in node.inputs if y not in places):
            data = leaf.get_value() if hasattr(leaf, "get_value") else getattr(leaf, "data", None)
            described.append(cloudpickle.dumps(data))
            places[leaf] = len(places)
        op: Any = node.op
        if hasattr(op, "spline"):  # That of pm.Interpolated, whose pickle holds scratch space.
            op = op.spline.get_knots(), op.spline.get_coeffs()
        described.append(cloudpickle.dumps((op, [places[y] for y in node.inputs])))
        places |= {y: len(places) + i for i, y in enumerate(node.outputs)}
    return digest(repr(described))[:12]
