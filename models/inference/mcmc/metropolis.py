"""Random-walk Metropolis, one coordinate at a time, from PyMC."""

from typing import Any

import numpy as np

from censoring_ops import DataError

from ...density.problem import Problem
from ...diagnostics import Diagnostic, option
from ...kernels.isolation import building_graphs, import_quietly
from ...progress import track, watched
from .chain_setup import ChainSetup
from .draws import MCMCResult
from .interrupts import interruptible, stop_if_interrupted
from .run_size import check_memory
from .target import Run, Target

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
    backend: str = "compiled",
) -> MCMCResult:
    """Sample each posterior of the problem by Metropolis."""
    if problem.model.structure.random:
        raise DataError(
            Diagnostic(
                "does not apply",
                "The metropolis method does not apply: a random walk is too slow in the many "
                f"dimensions of random effects. Use {option('method', 'nuts')}.",
            )
        )
    check_memory(chains, draws, tune, problem)
    posterior = MCMCResult(problem)

    def run(sample: int) -> Run | None:
        setup = ChainSetup(posterior, sample, chains)
        if not setup.can_start():
            return None
        if backend == "pymc":
            points, show = setup.points, watched() if progress is None else progress
            from .pymc_backend import sample_metropolis

            starts = setup.starts(rng)
            return sample_metropolis(points, starts, rng, draws=draws, tune=tune, progressbar=show)
        targets = [target for target, count in setup.targets for _ in range(count)]
        return Run.joined(
            [_chain(x, draws, tune, rng) for x in track(targets, "Sampling", progress)]
        )

    with interruptible():
        return posterior.fill(run, chains, draws)


def _chain(target: Target, draws: int, tune: int, rng: np.random.Generator) -> Run:
    points, accepted = np.empty((target.size, 1, draws)), np.empty((1, draws))
    step, point = _step(target, rng), {"w": target.start(rng)}
    for _ in range(tune):
        stop_if_interrupted()
        point, _ = step.step(point)
    step.stop_tuning()
    for i in range(draws):
        stop_if_interrupted()
        point, (stats,) = step.step(point)
        points[:, 0, i], accepted[0, i] = point["w"], stats["accepted"]
    return target.as_run(points, {"accepted": accepted}, rng)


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
