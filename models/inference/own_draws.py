"""The draws that a user took from a PyMC model of their own, as a fit's result."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from censoring_ops import DataError
from censoring_ops.global_state import isolated

from ..density.frozen_model import data_in, frozen, lifetime_terms
from ..density.own_model import NOT_OURS, OwnModel
from ..density.problem import Problem
from ..families.parameters import Parameters
from ..priors.prior_input import as_prior
from .analysis import Analysis
from .mcmc.draws import MCMCResult
from .methods import Method
from .result import PriorDraws

Array = np.ndarray

_SAMPLE_DIMS = ("chain", "draw")
_FEWEST_DRAWS = 4  # ArviZ's diagnostics need as many in each chain.


class OwnDraws(MCMCResult):
    """A posterior that was sampled elsewhere. `groups` holds what the user passed, by name."""

    own: OwnModel
    groups: dict[str, xr.Dataset]

    def pymc_model(self) -> pm.Model:
        return self.own.model

    def given_groups(self) -> dict[str, xr.Dataset]:
        return dict(self.groups)

    def priors(self) -> dict[str, str]:
        return {variable.name: _prior_text(variable) for variable in self.own.model.free_RVs}

    def log_priors(self, draws: Parameters | None = None) -> dict[str, Array]:
        """Return the log prior density of each of the model's free variables, at all the draws."""
        return self._log_priors

    @cached_property
    def _log_priors(self) -> dict[str, Array]:
        return self.own.log_priors(_free_variables(self.own, self.groups["posterior"]))

    def prior_draws(self, size: int, rng: np.random.Generator) -> PriorDraws | None:
        # PyMC warns that it ignores potentials, which is right for those that are likelihoods.
        only_data = len(lifetime_terms(self.own.model)) == len(self.own.model.potentials)
        try:
            with self.own.model, isolated(*[UserWarning] * only_data):
                prior = pm.sample_prior_predictive(
                    size, random_seed=rng, compile_kwargs={"mode": "FAST_COMPILE"}
                )
        except NotImplementedError:  # That is how a flat prior refuses.
            return None
        given = _groups_of(prior)["prior"]
        problem, draws = self.own.read(_free_variables(self.own, given))
        return PriorDraws(draws, problem.model.cells, given)

    def sampled_with(self, term: Callable[[pm.Model], Any], rng: np.random.Generator) -> Analysis:
        """Sample a copy of the model as long again, with `term(copy)` added to its log density."""
        chains, draws = (self.groups["posterior"].sizes[x] for x in _SAMPLE_DIMS)
        with frozen(self.own.model) as model:
            pm.Potential("the added term", term(model))
            idata = pm.sample(
                draws, chains=chains, cores=1, target_accept=0.9, random_seed=rng,
                progressbar=False, quiet=True, compute_convergence_checks=False,
            )  # fmt: skip
        return analysis_from_draws(self.own, idata)

    def sampled_without(self, row: int, rng: np.random.Generator) -> Analysis:
        """Sample a copy of the model without one unit of a row."""
        return self.sampled_with(lambda model: -self.own.unit_loglik(model, row), rng)


def _cannot_run(problem: Problem) -> OwnDraws:
    raise DataError(f"This needs another fit, and {NOT_OURS}.")


#: It is not among the `METHODS`, since `fit` cannot run it.
SAMPLED_BY_USER = Method("pymc", "PyMC, in a model of your own", _cannot_run, OwnDraws)


def analysis_from_draws(own: OwnModel, idata: Any) -> Analysis:
    """Return the analysis of some draws. Another call with the same `own` compiles nothing."""
    if "posterior" not in (groups := _groups_of(idata)):
        raise DataError(
            "from_pymc takes what pm.sample returned, which has a posterior group, and then the "
            f"model. It got {type(idata).__name__}{', without one' * bool(groups)}."
        )
    free = _free_variables(own, groups["posterior"])
    _check_data(own.model, groups.get("constant_data", xr.Dataset()))
    problem, draws = own.read(free)
    if draws.shape[1] < _FEWEST_DRAWS:
        raise DataError(f"from_pymc needs at least {_FEWEST_DRAWS} draws in each chain.")
    diverging = groups.get("sample_stats", xr.Dataset()).get("diverging")
    stats = {} if diverging is None else {"diverging": diverging.values[..., None]}
    result: Any = OwnDraws.restore(problem, draws.values[..., None], stats, np.ones((1, 1)))
    result.own, result.groups = own, groups
    return Analysis.of(SAMPLED_BY_USER, result, None, {})


def _check_data(model: pm.Model, recorded: xr.Dataset) -> None:
    """Refuse a model whose posterior rests on other data than the sampler recorded."""
    if "censored" in recorded and "row" in recorded:  # Fit.idata has added the sample's columns.
        recorded = recorded.drop_dims("unit", errors="ignore")
    for x in data_in([*model.basic_RVs, *model.potentials]):
        if x.name not in recorded.data_vars:
            continue
        now, then = np.ravel(x.get_value()), np.ravel(recorded[x.name])
        # The tolerance allows for data that were stored in single precision.
        if now.shape != then.shape or not np.allclose(now, then, 1e-6, 0, equal_nan=True):
            raise DataError(
                f"The model's data {x.name!r} are not those that the draws were sampled with. Set "
                "them back with pm.set_data, to the values in idata.constant_data. To ask about "
                "other conditions, give the sample a row for them with a count of 0."
            )


def _groups_of(idata: Any) -> dict[str, xr.Dataset]:
    """Read a DataTree, as under ArviZ 1, or an InferenceData."""
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    is_idata = type(idata).__name__ == "InferenceData"
    return {name: idata[name] for name in idata.groups()} if is_idata else {}


def _free_variables(own: OwnModel, group: xr.Dataset) -> dict[str, Array]:
    names = [variable.name for variable in own.model.free_RVs]
    if not names:
        raise DataError("This model has no free variable, so it has no posterior.")
    if missing := [name for name in names if name not in group]:
        raise DataError(
            f"The draws lack {', '.join(missing)}, which the model has. Pass the model that they "
            "were sampled from, and keep all of its free variables."
        )
    if not set(_SAMPLE_DIMS) <= set(group.dims):
        raise DataError("The draws must have the dimensions chain and draw, as pm.sample gives.")
    return {name: group[name].transpose(*_SAMPLE_DIMS, ...).values for name in names}


def _prior_text(variable: Any) -> str:
    """Spell a prior as `fit` would take it, or else as PyMC prints it."""
    unnamed = variable.owner.clone().default_output()
    unnamed.name = None
    try:
        if getattr(prior := as_prior(unnamed, variable.name), "opaque", None) is None:
            return str(prior)
    except DataError:  # It is a vector, or depends on other variables.
        pass
    return pm.printing.str_for_dist(variable).partition("~")[2].strip()
