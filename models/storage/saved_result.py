"""What a method found, in a saved fit.

Whatever was random is kept, as the unconstrained values of the model's own parameters. The rest
is computed again on loading, and held against the estimates that were saved.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from censoring_ops import DataError

from ..density.coordinates import ValueCoordinates
from ..density.problem import Problem
from ..diagnostics import Diagnostic
from ..families.links import IDENTITY
from ..families.structure import Structure
from ..inference.analysis import Analysis
from ..inference.frequentist.bootstrap import BootstrapResult
from ..inference.idata import posterior_groups
from ..inference.mcmc.draws import MCMCResult
from ..inference.methods import Method
from ..inference.optimize.maximum import Maximum, maximum_of
from ..inference.result import Result
from ..losses import SquaredError
from .container import Groups

Array = np.ndarray

#: The most draws times units for which a file holds the pointwise log-likelihood.
MAX_POINTWISE = 4_000_000
_EFFECTS = "random effects"


def _variable_name(name: str) -> str:
    """netCDF takes a slash for a path."""
    return name.replace("/", "%2F")


def _log_names(structure: Structure) -> list[str]:
    """Name each parameter's unconstrained value, as in log_alpha."""
    return [
        _variable_name(name if p.link is IDENTITY else f"{p.link.name}_{name}")
        for name, p in structure.parameters.items()
    ]


def _logs_as_variables(structure: Structure, logs: Array, dims: tuple[str, ...]) -> dict[str, Any]:
    """The random effects follow the parameters, and may be thousands, so they are one variable."""
    variables = {name: (dims, values) for name, values in zip(_log_names(structure), logs)}
    effects = logs[len(variables) :]
    return variables | ({_EFFECTS: (("batch", *dims), effects)} if len(effects) else {})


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
    logs = np.concatenate([logs, draws[_EFFECTS].values]) if _EFFECTS in draws else logs
    stats = {str(name): x.values[..., None] for name, x in groups["sample_stats"].items()}
    shares = groups["components"]["mass"].values[:, None]
    return MCMCResult.restore(problem, logs[..., None], stats, shares)


def _keep_resamples(bootstrap: BootstrapResult) -> Groups:
    refits, structure = bootstrap.refits[0].in_values(), bootstrap.problem.model.structure
    reasons, codes = np.unique(refits.reasons.astype(str), return_inverse=True)
    variables = _logs_as_variables(structure, refits.z, ("resample",)) | {
        "fit_covariance": (("first", "second", "resample"), refits.covariance),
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
        ValueCoordinates(problem.model),  # type: ignore[arg-type]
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
    estimates = {
        _variable_name(name): ("estimate_or_sd", pair) for name, pair in _estimates(result).items()
    }
    found = {"estimates": xr.Dataset(estimates, {"estimate_or_sd": ["estimate", "sd"]})}
    return found | (_RANDOM[type(result)][0](result) if type(result) in _RANDOM else {})


def for_arviz(fit: Analysis) -> Groups:
    """Return a whole posterior's other groups, as in `Fit.idata`."""
    found = posterior_groups(fit, MAX_POINTWISE) if fit.result.has_marginals else {}
    return {name: data for name, data in found.items() if name != "sample_stats"}


def restore(method: Method, problem: Problem, groups: Groups) -> Result:
    random = _RANDOM.get(method.result)
    result = random[1](problem, groups) if random else method(problem)
    if reason := result.reasons[0]:
        raise DataError(f"This release finds no estimate ({reason}). Use the one that saved it.")
    return result


def changes(result: Result, groups: Groups) -> Iterator[Diagnostic]:
    """Yield a warning for each estimate that has moved by more than rounding can explain."""
    for name, (now, _) in _estimates(result).items():
        then, sd = groups["estimates"][_variable_name(name)].values
        slack = 1e-3 * sd if sd < abs(then) else 1e-3 * abs(then)
        if not np.isclose(now, then, rtol=1e-9, atol=np.nan_to_num(slack), equal_nan=True):
            yield Diagnostic(
                "changed estimate",
                f"{name} was {then:.6g} when this fit was saved, and is {now:.6g} in this release, "
                "which computes it anew. The release that saved it gives the old figure.",
            )


@np.errstate(all="ignore")
def _estimates(result: Result) -> dict[str, Array]:
    return {
        q.name: np.concatenate([result.estimate(q, SquaredError()), result.sd(q)])
        for q in result.reported
    }
