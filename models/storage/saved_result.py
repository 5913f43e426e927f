"""What a method found, in a saved fit.

Whatever was random is kept, as the logarithms of the family's own parameters. The rest is
computed again on loading, and held against the estimates that were saved.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from censoring_ops import DataError

from ..density.problem import Problem
from ..density.specification import Model
from ..families.links import IDENTITY
from ..families.parameters import Parameters
from ..families.structure import Structure
from ..inference.frequentist.bootstrap import BootstrapResult
from ..inference.mcmc import idata
from ..inference.mcmc.draws import MCMCResult
from ..inference.methods import Method
from ..inference.optimize.maximum import Maximum, maximum_of
from ..inference.result import Result
from ..losses import SquaredError
from .container import Groups

Array = np.ndarray

#: The most draws times units for which a file holds the pointwise log-likelihood.
MAX_POINTWISE = 4_000_000


def _logs_as_variables(structure: Structure, logs: Array, dims: tuple[str, ...]) -> dict[str, Any]:
    return {name: (dims, values) for name, values in zip(_log_names(structure), logs)}


def _log_names(structure: Structure) -> list[str]:
    links = {
        name: p.link.name for name, p in structure.parameters.items() if p.link is not IDENTITY
    }
    return [f"{links[name]}_{name}" if name in links else name for name in structure.names]


def _keep_draws(posterior: MCMCResult) -> Groups:
    structure, dims = posterior.problem.model.structure, ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, posterior.values.shape[1:])}
    logs = _logs_as_variables(structure, posterior.values[..., 0], dims)
    stats = {name: (dims, values[..., 0]) for name, values in posterior.stats.items()}
    return {
        "unconstrained_posterior": xr.Dataset(logs, coords),
        "sample_stats": xr.Dataset(stats, coords),
        "components": xr.Dataset({"mass": ("component", posterior.shares[:, 0])}),
    }


def _restore_draws(problem: Problem, groups: Groups) -> MCMCResult:
    draws = groups["unconstrained_posterior"]
    logs = np.array([draws[name].values for name in _log_names(problem.model.structure)])
    stats = {str(name): x.values[..., None] for name, x in groups["sample_stats"].items()}
    shares = groups["components"]["mass"].values[:, None]
    return MCMCResult.restore(problem, logs[..., None], stats, shares)


@dataclass(frozen=True, eq=False)
class _LogCoordinates:
    """Stands in for a `Coordinates`, with the logarithms of the family's parameters as coordinates."""

    model: Model

    def parameters(self, z: Array) -> Parameters:
        return Parameters(self.model.structure, z)

    def taylor(self, what: str, z: Array, order: int) -> list[Array]:
        return [z, np.eye(len(z))[..., None].repeat(z.shape[1], axis=-1)]


@np.errstate(all="ignore")
def _keep_resamples(bootstrap: BootstrapResult) -> Groups:
    refits, structure = bootstrap.refits[0], bootstrap.problem.model.structure
    logs, slopes = refits.coordinates.taylor("values", refits.z, 1)
    covariance = np.einsum("aib,ijb,cjb->acb", slopes, refits.covariance, slopes)
    reasons, codes = np.unique(refits.reasons.astype(str), return_inverse=True)
    variables = _logs_as_variables(structure, logs, ("resample",)) | {
        "fit_covariance": (("first", "second", "resample"), covariance),
        "fit_loglik": ("resample", refits.value),
        "fit_failure": ("resample", codes, {"levels": json.dumps(reasons.tolist())}),
    }
    order = {"parameters": json.dumps(_log_names(structure))}
    return {"resamples": xr.Dataset(variables, attrs=order)}


def _restore_resamples(problem: Problem, groups: Groups) -> BootstrapResult:
    saved, names = groups["resamples"], _log_names(problem.model.structure)
    order = [json.loads(saved.attrs["parameters"]).index(name) for name in names]
    reasons = np.array(json.loads(saved["fit_failure"].attrs["levels"]), dtype=object)
    refits = Maximum(
        _LogCoordinates(problem.model),  # type: ignore[arg-type]
        np.array([saved[name].values for name in names]),
        saved["fit_loglik"].values,
        saved["fit_covariance"].values[np.ix_(order, order)],
        reasons[saved["fit_failure"].values],
    )
    return BootstrapResult(problem, maximum_of(problem), {0: refits})


_RANDOM: dict[type, tuple[Callable[[Any], Groups], Callable[[Problem, Groups], Result]]] = {
    MCMCResult: (_keep_draws, _restore_draws),
    BootstrapResult: (_keep_resamples, _restore_resamples),
}


def groups(result: Result) -> Groups:
    """Return the groups that `restore` and `changes` read."""
    estimates = {name: ("estimate_or_sd", pair) for name, pair in _estimates(result).items()}
    found = {"estimates": xr.Dataset(estimates, {"estimate_or_sd": ["estimate", "sd"]})}
    return found | (_RANDOM[type(result)][0](result) if type(result) in _RANDOM else {})


def for_arviz(result: Result) -> Groups:
    """Return a sampler's other groups, as in `Fit.idata`."""
    if not isinstance(result, MCMCResult):
        return {}
    size = result.values[0].size * result.problem.batch.count.sum()
    found = idata.groups(result, pointwise=size <= MAX_POINTWISE).value
    return {name: data for name, data in found.items() if name != "sample_stats"}


def restore(method: Method, problem: Problem, groups: Groups) -> Result:
    random = _RANDOM.get(method.result)
    result = random[1](problem, groups) if random else method(problem)
    if reason := result.reasons[0]:
        raise DataError(f"This release finds no estimate ({reason}). Use the one that saved it.")
    return result


@np.errstate(all="ignore")
def changes(result: Result, groups: Groups) -> list[str]:
    """Return a sentence for each estimate that has moved by more than rounding can explain."""
    sentences = []
    for name, (now, _) in _estimates(result).items():
        then, sd = groups["estimates"][name].values
        slack = 1e-3 * sd if sd < abs(then) else 1e-3 * abs(then)
        if not np.isclose(now, then, rtol=1e-9, atol=np.nan_to_num(slack), equal_nan=True):
            sentences.append(
                f"{name} was {then:.6g} when this fit was saved, and is {now:.6g} in this release, "
                "which computes it anew. The release that saved it gives the old figure."
            )
    return sentences


def _estimates(result: Result) -> dict[str, Array]:
    return {
        q.name: np.concatenate([result.estimate(q, SquaredError()), result.sd(q)])
        for q in result.reported
    }
