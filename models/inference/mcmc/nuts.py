"""The No-U-Turn sampler: nutpie's on the compiled density, or any that `pm.sample` offers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter

import numpy as np

from ...density.problem import Problem
from ...density.terms import estimated_inputs
from ...diagnostics import bad_input, option
from ...progress import PATIENCE, announce, watched
from .chain_setup import ChainSetup
from .draws import MCMCResult
from .nutpie_bridge import NutpieChanged, run_nutpie
from .run_size import check_memory, fits_in_memory
from .target import Run, Target

#: Unless the user chose the number of draws, a run that is too noisy is repeated with the next.
_DRAWS = (1000, 4000, 12_000)
#: The longest is left to the user if its `work` is above this, which takes about 20 seconds. Work
#: is counted and not timed, so that a seed gives the same draws on a busy machine.
_MOST_WORK = 4e8
#: A run on condensed rows that differ from the full ones is repeated with the next, or on all rows.
_FINENESSES = (1, 3, 9)
#: Unless the user chose the target acceptance rate, a run that diverges is repeated with the next.
_TARGET_ACCEPTS = (0.85, 0.96, 0.995)
#: A first run's time is forecast from this many gradients for each draw. A mixture's posterior
#: is far from normal, and takes the second number.
_GRADIENTS, _GRADIENTS_IN_A_MIXTURE = 5, 25
#: A run that is forecast to take more than this many seconds is announced, even with no bar.
_LONG = 10.0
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
        if count == _DRAWS[-1] and sampler(0).work(count) > _MOST_WORK:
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
    #: What the last run took, or 0 before the first.
    gradients_a_draw: float = 0.0
    finenesses: list[int] = field(default_factory=lambda: list(_FINENESSES))
    #: How many rows the last run was condensed to, or 0 if it was not.
    condensed_rows: int = 0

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
                return self._on_quickest_targets(draws, accept)
            except NutpieChanged:
                self.nuts_sampler = "pymc"
        points = self.setup.points
        from .pymc_backend import sample_nuts

        return sample_nuts(
            points, self.setup.starts(self.rng), self.rng, self.nuts_sampler,
            draws=draws, tune=self.tune, target_accept=accept,
            progressbar=watched() if self.progress is None else self.progress,
        )  # fmt: skip

    def _on_quickest_targets(self, draws: int, accept: float) -> Run:
        """Sample on the coarsest condensed rows that have not been found wanting, or on all."""
        while self.finenesses:
            fineness = self.finenesses[0]
            quicker = [(q, n) for x, n in self.setup.targets if (q := x.quicker(fineness))]
            if not quicker:
                break
            run = self._by_nutpie(quicker, draws, accept)
            if all(target.holds_for(run) for target, _ in quicker):
                self.condensed_rows = len(quicker[0][0].terms)
                return run
            del self.finenesses[0]
        self.finenesses, self.condensed_rows = [], 0
        return self._by_nutpie(self.setup.targets, draws, accept)

    def _by_nutpie(self, targets: Sequence[tuple[Target, int]], draws: int, accept: float) -> Run:
        first = targets[0][0]
        seconds = self._forecast(first, draws)
        if seconds > _LONG:
            announce(self._notice(seconds, draws), self.progress)
        # A density in Python holds the interpreter, and PyTensor's cannot be shared by threads.
        in_threads = seconds > _WORTH_THREADS and first.compiled is not None
        show = seconds > PATIENCE and watched() if self.progress is None else self.progress
        runs = [
            run_nutpie(
                target, self.rng, draws=draws, tune=self.tune, chains=chains, target_accept=accept,
                cores=None if in_threads else 1, progress_bar=show,
            )
            for target, chains in targets
        ]  # fmt: skip
        run = Run.joined(runs)
        self.gradients_a_draw = run.stats["n_steps"].mean()
        return run

    def work(self, draws: int) -> float:
        """Return the derivatives of single rows that another run would take, going by the last."""
        problem = self.setup.posterior.problem
        gradients = self.gradients_a_draw * (self.tune + draws) * self.setup.chains
        rows = self.condensed_rows or len(problem.terms)
        return gradients * rows * len(estimated_inputs(problem.model.family))

    def _forecast(self, target: Target, draws: int) -> float:
        """Return the seconds that a run would take on one core."""
        is_mixture = "mixture" in self.setup.posterior.problem.model.structure.kinds
        gradients = self.gradients_a_draw or (_GRADIENTS_IN_A_MIXTURE if is_mixture else _GRADIENTS)
        return _seconds_a_gradient(target) * gradients * (self.tune + draws) * self.setup.chains

    def _notice(self, seconds: float, draws: int) -> str:
        why = "Sampling"
        if self.history:
            why = "The last run was not accurate enough, so sampling again"
        time = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
        return (
            f"{why}: {self.setup.chains} chains of {draws:,} draws need roughly {time} of "
            "processor time. No run is repeated if you set both draws and target_accept."
        )


def _seconds_a_gradient(target: Target) -> float:
    origin, times = np.zeros(target.size), []
    for _ in range(3):
        began = perf_counter()
        target.log_density(origin)
        times.append(perf_counter() - began)
    return min(times)
