"""Sample the PyMC model itself, with `pm.sample`."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import pymc as pm

from censoring_ops import DataError

from ...density.pymc_model import index_name
from ...density.pymc_points import PyMCPoints
from ...families.parameters import Parameters
from .interrupts import interruptible, stop_if_interrupted
from .nutpie_bridge import STATS
from .target import Run

Array = np.ndarray


def sample_nuts(
    points: PyMCPoints,
    starts: Sequence[Parameters],
    rng: np.random.Generator,
    nuts_sampler: str,
    **settings: Any,
) -> Run:
    """Run a chain of NUTS from each start. A Discrete parameter gets PyMC's Gibbs step."""
    initial = [points.variables(start) for start in starts]
    if nuts_sampler == "pymc":  # The starts are spread already, so they get no jitter.
        return _sample(
            points, rng, len(starts), nuts_sampler, initvals=initial, init="adapt_diag", **settings
        )
    if discrete := points.problem.model.discrete:
        raise DataError(
            f"{nuts_sampler} cannot sample {discrete}, which is Discrete. Leave out nuts_sampler."
        )
    if find_spec(nuts_sampler) is None:
        raise DataError(
            f"nuts_sampler={nuts_sampler!r} needs that package, which is not installed."
        )
    # The other samplers take one start, which they jitter. PyMC 5 passes none to nutpie.
    if nuts_sampler != "nutpie" or not pm.__version__.startswith("5."):
        settings["initvals"] = initial[0]
    settings["tune"] = max(settings["tune"], 1)  # nutpie fails without any.
    return _sample(points, rng, len(starts), nuts_sampler, **settings)


def sample_metropolis(
    points: PyMCPoints, starts: Sequence[Parameters], rng: np.random.Generator, **settings: Any
) -> Run:
    """Run a chain of Metropolis from each start."""
    continuous = points.model.continuous_value_vars
    with points.model:
        step = pm.Metropolis(continuous) if continuous else None
    initial = [points.variables(start) for start in starts]
    return _sample(points, rng, len(starts), "pymc", step=step, initvals=initial, **settings)


def _sample(
    points: PyMCPoints, rng: np.random.Generator, chains: int, nuts_sampler: str, **settings: Any
) -> Run:
    seed, model = int(rng.integers(2**32)), points.problem.model
    if nuts_sampler == "pymc":
        settings["callback"] = stop_if_interrupted
    # One process, since a study's workers cannot start others. The result has its own diagnostics.
    with interruptible(), points.model, np.errstate(all="ignore"):
        idata = pm.sample(
            chains=chains, cores=1, random_seed=seed, nuts_sampler=nuts_sampler,
            quiet=not settings["progressbar"], compute_convergence_checks=False, **settings,
        )  # fmt: skip
    shape = chains, settings["draws"]
    if (idata.posterior.sizes["chain"], idata.posterior.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # It was raised by other means than Ctrl-C, and PyMC caught it.

    def flat(name: str) -> Array:
        values = idata.posterior[name].values
        return values.reshape(-1, *values.shape[2:])

    parameters = points.parameters({name: flat(name) for name in points.recorded})
    shares = np.ones(1)
    if model.discrete:
        counts = np.bincount(flat(index_name(model.discrete)), minlength=len(model.branches))
        shares = counts[[log_mass > -np.inf for log_mass, _ in model.branches]] / counts.sum()
    return Run(parameters.values.reshape(-1, *shape), _stats(idata.sample_stats), shares)


def _stats(recorded: Any) -> dict[str, Array]:
    """Return the statistics that the default samplers give, under the same names."""
    names = STATS | {name: name for name in STATS.values()}
    stats = {ours: recorded[theirs].values for theirs, ours in names.items() if theirs in recorded}
    if "accepted" in recorded:  # Metropolis has a step for each variable.
        accepted = recorded["accepted"].values
        stats["accepted"] = accepted.reshape(*accepted.shape[:2], -1).mean(axis=2)
    return stats
