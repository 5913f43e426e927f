"""The checks that are cheap enough to make on every replication of a batch."""

import numpy as np

from ..inference.frequentist.bootstrap import BootstrapResult
from ..inference.mcmc.draws import MCMCResult
from ..inference.quadrature.closed_form import ClosedForm
from ..inference.quadrature.exact import ExactResult
from ..inference.result import Result

Array = np.ndarray

#: Among a thousand short runs, noise alone would often pass the limit of 1.01 for a single fit.
_MOST_R_HAT = 1.1
#: The error of a grid with half the nodes. That of the whole grid is about its square.
_MOST_GRID_ERROR = 0.25
#: Draws that span less than this are of a fixed parameter.
_CONSTANT = 1e-9

DIVERGED = "the sampler had divergences"
UNMIXED = f"the chains had not mixed (R-hat above {_MOST_R_HAT})"
RESAMPLES_LOST = "resamples that had no estimate were left out"
NOT_CONVERGED = "the integration had not converged"


@np.errstate(all="ignore")
def doubts(result: Result) -> Array:
    """Return what was amiss with each sample's fit, or ""."""
    found = np.full(len(result.reasons), "", dtype=object)
    if isinstance(result, MCMCResult):
        found[(_split_r_hat(result.values) > _MOST_R_HAT).any(axis=0)] = UNMIXED
        if "diverging" in result.stats:
            found[result.stats["diverging"].any(axis=(0, 1))] = DIVERGED
    if isinstance(result, BootstrapResult):
        found[[i for i, refits in result.refits.items() if any(refits.reasons)]] = RESAMPLES_LOST
    if isinstance(result, ExactResult) and not isinstance(result, ClosedForm):
        error = (result.masses * [grid.error for grid in result.grids]).sum(axis=0)
        found[(error > _MOST_GRID_ERROR) & (result.reasons == "")] = NOT_CONVERGED
    return found


def _split_r_hat(values: Array) -> Array:
    """Return R-hat as (parameters, samples), from draws as (parameters, chains, draws, samples)."""
    length = values.shape[2] // 2
    halves = np.concatenate([values[:, :, :length], values[:, :, -length:]], axis=1)
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    r_hat = np.sqrt(1 - 1 / length + between / within)
    return np.where(np.ptp(values, axis=(1, 2)) > _CONSTANT, r_hat, 1)
