"""The No-U-Turn sampler: nutpie's on the compiled density, or any that `pm.sample` offers."""

from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter

import numpy as np

from ...density.problem import Problem
from ...diagnostics import bad_input, option
from ...progress import PATIENCE, watched
from .chain_setup import ChainSetup
from .draws import MCMCResult
from .nutpie_bridge import NutpieChanged, run_nutpie
from .run_size import check_memory, fits_in_memory
from .target import Run, Target

#: Unless the user chose the number of draws, a run that is too noisy is repeated with the next.
_DRAWS = (1000, 4000, 12_000)
#: Unless the user chose the target acceptance rate, a run that diverges is repeated with the next.
_TARGET_ACCEPTS = (0.85, 0.96, 0.995)
#: A run's time is forecast from this many gradients for each draw.
_GRADIENTS_A_DRAW = 5
#: Chains run side by side only if they would take more than this many seconds one after another.
_WORTH_THREADS = 1.0


def nuts(
    problem: Problem,
    rng: np.random.Generator,
    *,
    draws: int | None = None,
    tune: int = 500,
    chains: int = 4,
    target_accept: float | None = None,
    progress: bool | None = None,
    backend: str = "compiled",
    nuts_sampler: str | None = None,
) -> MCMCResult:
    """Sample each posterior of the problem by NUTS."""
    if nuts_sampler is not None and backend != "pymc":
        needed = option("backend", "pymc")
        raise bad_input(
            f"{option('nuts_sampler')} is passed on to pm.sample, so it needs {needed}."
        )
    first, *more = _DRAWS if draws is None else [draws]
    check_memory(chains, first, tune, problem)
    if backend == "pymc" or (problem.model.structure.random and problem.model.discrete):
        nuts_sampler = nuts_sampler or "pymc"
    posterior = MCMCResult(problem)

    @lru_cache(maxsize=1)  # A single sample keeps its sampler from one run to the next.
    def sampler(sample: int) -> _Sampler:
        accepts = list(_TARGET_ACCEPTS) if target_accept is None else [target_accept]
        setup = ChainSetup(posterior, sample, chains)
        return _Sampler(setup, rng, tune, accepts, progress, nuts_sampler)

    posterior.fill(lambda sample: sampler(sample).run(first), chains, first)
    for count in more:
        if not (fits_in_memory(chains, count, tune, problem) and posterior.needs_draws()):
            break
        posterior.fill(lambda sample, count=count: sampler(sample).run(count), chains, count)  # type: ignore[misc]
    return posterior


@dataclass
class _Sampler:
    """NUTS for one sample. `nuts_sampler` is None for nutpie on our own target."""

    setup: ChainSetup
    rng: np.random.Generator
    tune: int
    target_accepts: list[float]
    progress: bool | None
    nuts_sampler: str | None
    #: The number of divergences in each run so far.
    history: list[int] = field(default_factory=list)

    def run(self, draws: int) -> Run | None:
        """Run until nothing diverges, or no higher target acceptance rate is left to try."""
        if not self.setup.can_start():
            return None
        while True:
            run = self._once(draws, accept := self.target_accepts[0])
            divergences = int(run.stats.get("diverging", np.zeros(1)).sum())
            self.history.append(divergences)
            if not divergences or len(self.target_accepts) == 1 or self.setup.posterior.improper:
                break
            del self.target_accepts[0]
        # What went before is kept among the statistics, and so goes into a saved fit.
        record = {
            "target_accept": accept,
            "discarded_runs": len(self.history) - 1,
            "discarded_divergences": sum(self.history[:-1]),
        }
        run.stats.update({name: np.full(run.values.shape[1:], x) for name, x in record.items()})
        return run

    def _once(self, draws: int, accept: float) -> Run:
        if self.nuts_sampler is None:
            try:
                runs = [self._by_nutpie(*pair, draws, accept) for pair in self.setup.targets]
                return Run.joined(runs)
            except NutpieChanged:
                self.nuts_sampler = "pymc"
        points = self.setup.points
        from .pymc_backend import sample_nuts

        return sample_nuts(
            points, self.setup.starts(self.rng), self.rng, self.nuts_sampler,
            draws=draws, tune=self.tune, target_accept=accept,
            progressbar=watched() if self.progress is None else self.progress,
        )  # fmt: skip

    def _by_nutpie(self, target: Target, chains: int, draws: int, accept: float) -> Run:
        seconds = _seconds_a_gradient(target) * _GRADIENTS_A_DRAW * (self.tune + draws) * chains
        # A density in Python holds the interpreter, and PyTensor's cannot be shared by threads.
        in_threads = seconds > _WORTH_THREADS and target.compiled is not None
        show = seconds > PATIENCE and watched() if self.progress is None else self.progress
        return run_nutpie(
            target, self.rng, draws=draws, tune=self.tune, chains=chains, target_accept=accept,
            cores=None if in_threads else 1, progress_bar=show,
        )  # fmt: skip


def _seconds_a_gradient(target: Target) -> float:
    origin, times = np.zeros(target.size), []
    for _ in range(3):
        began = perf_counter()
        target.log_density(origin)
        times.append(perf_counter() - began)
    return min(times)
