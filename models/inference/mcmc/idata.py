"""A sampler's draws in the form that ArviZ takes."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from ... import __version__
from ...density import prior_density
from ...diagnostics import Checked, Diagnostic
from .draws import MCMCResult

Array = np.ndarray

#: The most draws times units for which each unit gets its own log-likelihood.
MAX_POINTWISE = 40_000_000


def log_priors(posterior: MCMCResult) -> dict[str, Array]:
    """Return each free parameter's log prior density at each draw, on its natural scale."""
    problem = posterior.problem
    return prior_density.log_priors(
        problem.model, problem.time_scales, posterior.parameters[..., 0]
    )


def groups(posterior: MCMCResult, pointwise: bool = True) -> Checked[dict[str, xr.Dataset]]:
    """Return ArviZ's groups for a single sample."""
    chains, draws = shape = posterior.values.shape[1:3]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    attrs = {"inference_library": "lifetest", "inference_library_version": __version__}

    def dataset(arrays: dict[str, Array]) -> xr.Dataset:
        variables = {name: (tuple(coords), x.reshape(shape)) for name, x in arrays.items()}
        return xr.Dataset(variables, coords, attrs)

    found = {
        "posterior": dataset({q.name: q(posterior.parameters) for q in posterior.reported}),
        "sample_stats": dataset(posterior.stats),
        "log_prior": dataset(log_priors(posterior)),
    }
    batch, diagnostics = posterior.problem.batch, []
    units = int(batch.count.sum())
    if pointwise and units * chains * draws > MAX_POINTWISE:
        diagnostics.append(
            Diagnostic(
                "no pointwise",
                f"With {units:,} units, idata has no log_likelihood group, which needs an entry for "
                "each unit and draw. For leave-one-out, lt.compare weighs the rows instead.",
            )
        )
    elif pointwise:
        row = np.repeat(np.arange(batch.count.shape[1]), batch.count[0].astype(int))
        values = posterior.problem.unit_logliks(posterior.parameters[..., 0])[:, row]
        variables = {"life": ((*coords, "unit"), values.reshape(*shape, units))}
        found["log_likelihood"] = xr.Dataset(variables, coords | {"unit": np.arange(units)}, attrs)
    return Checked(found, diagnostics)


def as_idata(datasets: dict[str, xr.Dataset]) -> Any:
    """Return an InferenceData under ArviZ 0, and a DataTree under ArviZ 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor.
        import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)
