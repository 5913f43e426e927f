"""What a method found, in a saved fit.

Whatever was random is kept, as the unconstrained values of the model's own parameters. The rest
is computed again on loading, and held against the estimates that were saved.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from censoring_ops import DataError

from ..density.problem import Problem
from ..diagnostics import Diagnostic
from ..families.links import IDENTITY
from ..families.structure import Structure
from ..inference.analysis import Analysis
from ..inference.idata import posterior_groups
from ..inference.methods import Method
from ..inference.result import Result
from ..losses import SquaredError
from .container import Groups

Array = np.ndarray

#: The most draws times units for which a file holds the pointwise log-likelihood.
MAX_POINTWISE = 4_000_000
_EFFECTS = "random effects"
#: An estimate may move unremarked by this share of its sd, or of its own size if that is less.
_UNREMARKED_CHANGE = 1e-3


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


def _keep_draws(structure: Structure, part: dict[str, Any]) -> Groups:
    dims = ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, part["draws"].shape[1:])}
    logs = _logs_as_variables(structure, part["draws"], dims)
    return {
        "unconstrained_posterior": xr.Dataset(logs, coords),
        "sample_stats": xr.Dataset({name: (dims, x) for name, x in part["stats"].items()}, coords),
        "components": xr.Dataset({"mass": ("component", part["masses"])}),
    }


def _read_draws(structure: Structure, groups: Groups) -> dict[str, Any]:
    draws = groups["unconstrained_posterior"]
    logs = np.array([draws[name].values for name in _log_names(structure)])
    return {
        "draws": np.concatenate([logs, draws[_EFFECTS].values]) if _EFFECTS in draws else logs,
        "stats": {str(name): x.values for name, x in groups["sample_stats"].items()},
        "masses": groups["components"]["mass"].values,
    }


def _keep_resamples(structure: Structure, part: dict[str, Any]) -> Groups:
    reasons, codes = np.unique(part["reasons"].astype(str), return_inverse=True)
    variables = _logs_as_variables(structure, part["resamples"], ("resample",)) | {
        "fit_covariance": (("first", "second", "resample"), part["covariance"]),
        "fit_loglik": ("resample", part["loglik"]),
        "fit_failure": ("resample", codes, {"levels": json.dumps(reasons.tolist())}),
    }
    order = {"parameters": json.dumps(_log_names(structure))}
    return {"resamples": xr.Dataset(variables, attrs=order)}


def _read_resamples(structure: Structure, groups: Groups) -> dict[str, Any]:
    saved, names = groups["resamples"], _log_names(structure)
    order = [json.loads(saved.attrs["parameters"]).index(name) for name in names]
    reasons = np.array(json.loads(saved["fit_failure"].attrs["levels"]), dtype=object)
    return {
        "resamples": np.array([saved[name].values for name in names]),
        "loglik": saved["fit_loglik"].values,
        "covariance": saved["fit_covariance"].values[np.ix_(order, order)],
        "reasons": reasons[saved["fit_failure"].values],
    }


def groups(result: Result) -> Groups:
    """Return the groups that `restore` and `changes` read."""
    estimates = {
        _variable_name(name): ("estimate_or_sd", pair) for name, pair in _estimates(result).items()
    }
    found = {"estimates": xr.Dataset(estimates, {"estimate_or_sd": ["estimate", "sd"]})}
    if part := result.random_part():
        keep = _keep_draws if result.is_sampler else _keep_resamples
        found |= keep(result.problem.model.structure, part)
    return found


def for_arviz(fit: Analysis) -> Groups:
    """Return a whole posterior's other groups, as in `Fit.idata`."""
    found = posterior_groups(fit, MAX_POINTWISE) if fit.result.has_marginals else {}
    return {name: data for name, data in found.items() if name != "sample_stats"}


def restore(
    method: Method, problem: Problem, groups: Groups, seed: int | None, options: dict[str, Any]
) -> Result:
    """Read the draws or resamples, if the method kept any. Otherwise run it again as it was run."""
    if method.result.is_sampler or "resamples" in groups:
        read = _read_draws if method.result.is_sampler else _read_resamples
        result = method.result.from_random_part(problem, read(problem.model.structure, groups))
    else:
        result = method(problem, seed, **options)
    if reason := result.reasons[0]:
        raise DataError(f"This release finds no estimate ({reason}). Use the one that saved it.")
    return result


def changes(result: Result, groups: Groups) -> Iterator[Diagnostic]:
    """Yield a warning for each estimate that has moved by more than rounding can explain."""
    for name, (now, _) in _estimates(result).items():
        then, sd = groups["estimates"][_variable_name(name)].values
        slack = _UNREMARKED_CHANGE * (sd if sd < abs(then) else abs(then))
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
