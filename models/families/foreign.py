"""Any PyMC distribution of lifetimes as a family, with the graphs of its parameters."""

from typing import Any
from uuid import uuid4

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import WeibullBetaRV
from pymc.distributions.custom import CustomDistRV
from pytensor.tensor.random.basic import ExponentialRV, GammaRV, LogNormalRV
from pytensor.tensor.random.op import RandomVariable

from censoring_ops import DataError
from censoring_ops.likelihood.log_probability import log_cdf, log_density, log_survival

from ..kernels.derivatives import Tensor
from .catalogue import built_in
from .family import Family, Parameter
from .links import IDENTITY

#: PyMC's operations whose parameters are those of a family in the catalogue, in the same order.
_IN_CATALOGUE = {
    WeibullBetaRV: "weibull",
    ExponentialRV: "exponential",
    LogNormalRV: "lognormal",
    GammaRV: "gamma",
}
#: Below this log F, the cumulative hazard equals F in every digit.
_SMALL_LOG_CDF = -36.0


def family_of(dist: Tensor) -> tuple[Family, list[Tensor]]:
    """Return the family of an unnamed distribution, and its parameters in the family's order."""
    op = dist.owner.op
    is_simple = isinstance(op, RandomVariable) or (
        getattr(op, "extended_signature", None) or ""
    ).startswith("[rng],[size],")
    if not is_simple or any(op.ndims_params):
        raise DataError(
            "from_pymc takes a distribution whose parameters are single numbers for each row, and "
            f"not one that is made from other distributions, as this {_name(op)} is. Write it with "
            "lt.mixture, lt.cured, lt.shifted or lt.define_family, and pass its dist."
        )
    # A parameter that is the same in every row has been given an axis of length 1.
    parameters = list(op.dist_params(dist.owner))
    if isinstance(family := getattr(op, "family", None), Family):
        return family, parameters
    if type(op) in _IN_CATALOGUE:
        return built_in(_IN_CATALOGUE[type(op)]), parameters
    return _from_pymc_formulas(op, len(parameters)), parameters


def _name(op: Any) -> str:
    return str(getattr(op, "_print_name", [type(op).__name__])[0])


def _from_pymc_formulas(op: Any, count: int) -> Family:
    make = op if isinstance(op, RandomVariable) else op.rv_op

    def log_cumulative_hazard(time: Tensor, *parameters: Tensor) -> Tensor:
        failed = log_cdf(dist := make(*parameters), time)
        return pt.switch(failed < _SMALL_LOG_CDF, failed, pt.log(-log_survival(dist, time)))

    def density(time: Tensor, *parameters: Tensor) -> Tensor:
        return log_density(make(*parameters), time)

    def log_hazard(time: Tensor, *parameters: Tensor) -> Tensor:
        return density(time, *parameters) - log_survival(make(*parameters), time)

    # Kernels are cached by the key, and only the library's own classes are known by their names.
    is_pymcs = type(op).__module__.startswith(("pymc", "pytensor"))
    version = pm.__version__ if is_pymcs and not isinstance(op, CustomDistRV) else uuid4().hex
    return Family(
        _name(op),
        tuple(Parameter(f"parameter {i + 1}", "", link=IDENTITY) for i in range(count)),
        log_cumulative_hazard,
        log_hazard,
        density,
        key=f"pymc {type(op).__name__} {version}",
    )
