"""Random-walk Metropolis, one coordinate at a time, from PyMC."""

from typing import Any

import numpy as np

from ...density.problem import Problem
from ...kernels.isolation import building_graphs, import_quietly
from ...progress import track
from .draws import MCMCResult
from .target import Target

Array = np.ndarray

#: The best sd of a proposal for one coordinate of a standard normal.
_SCALING = 2.4


def metropolis(
    problem: Problem,
    rng: np.random.Generator,
    *,
    draws: int = 3000,
    tune: int = 500,
    chains: int = 4,
    progress: bool | None = None,
) -> MCMCResult:
    def sampler(target: Target) -> tuple[Array, dict[str, Array]]:
        points, accepted = np.empty((target.size, chains, draws)), np.empty((chains, draws))
        for chain in track(range(chains), "Sampling", progress):
            step, point = _step(target, rng), {"w": target.start(rng)}
            for i in range(-tune, draws):
                if i == 0:
                    step.stop_tuning()
                point, (stats,) = step.step(point)
                points[:, chain, max(i, 0)], accepted[chain, max(i, 0)] = (
                    point["w"],
                    stats["accepted"],
                )
        return points, {"accepted": accepted}

    return MCMCResult(problem).run(sampler, chains, draws, rng)


def _step(target: Target, rng: np.random.Generator) -> Any:
    """Return PyMC's Metropolis step for the target."""
    pm, pytensor = import_quietly("pymc"), import_quietly("pytensor")
    from .density_model import density_model

    # The graph only subtracts two calls of the density, so it is not worth compiling.
    mode = pytensor.compile.mode.Mode("py", "fast_run").excluding("fusion", "inplace", "cxx_only")
    with building_graphs(), density_model(target.log_density, target.size):
        return pm.Metropolis(
            scaling=_SCALING,
            rng=int(rng.integers(2**63)),
            initial_point={"w": np.zeros(target.size)},
            compile_kwargs={"mode": mode},
        )
