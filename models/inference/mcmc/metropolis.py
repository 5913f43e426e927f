"""Random-walk Metropolis, one coordinate at a time, from PyMC."""

from typing import Any

import numpy as np

from ...density.problem import Problem
from ...progress import track
from .draws import MCMCResult
from .target import Target

Array = np.ndarray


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
    """Return PyMC's step, with the compiled density in place of a graph to compile."""
    import pymc as pm

    with pm.Model(model=None):
        step = pm.Metropolis(
            [pm.Flat("w", shape=target.size)],
            scaling=2.4,  # The best for a standard normal.
            rng=int(rng.integers(2**63)),
            initial_point={"w": np.zeros(target.size)},
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    step.delta_logp = lambda new, old: target.log_density(new)[0] - target.log_density(old)[0]
    return step
