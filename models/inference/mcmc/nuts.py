"""The No-U-Turn sampler, from nutpie."""

from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...density.problem import Problem
from ...progress import PATIENCE, watched
from .draws import MCMCResult
from .nutpie_bridge import run_nutpie
from .target import Target

Array = np.ndarray

# Unless the user chose, a run that has not mixed, or that diverges, is repeated with the next.
_DRAWS, _MORE_DRAWS = 1000, 4000
_TARGETS = (0.85, 0.96, 0.995)
_GRADIENTS_A_DRAW = 5


def nuts(
    problem: Problem,
    rng: np.random.Generator,
    *,
    draws: int | None = None,
    tune: int = 500,
    chains: int = 4,
    target_accept: float | None = None,
    progress: bool | None = None,
) -> MCMCResult:
    posterior, tried = MCMCResult(problem), [0.0] * len(problem)

    def sampler(target: Target, draws: int) -> tuple[Array, dict[str, Array]]:
        seconds = _seconds_a_gradient(target) * _GRADIENTS_A_DRAW * (tune + draws) * chains
        settings: dict[str, Any] = {"draws": draws, "tune": max(tune, 1), "chains": chains}
        settings["cores"] = None if seconds > 1 else 1  # Threads repay only a slow density.
        settings["progress_bar"] = (
            seconds > PATIENCE and watched() if progress is None else progress
        )
        targets = _TARGETS if target_accept is None else [target_accept]
        for accept in (x for x in targets if x >= tried[target.sample]):
            tried[target.sample] = accept
            points, stats = run_nutpie(target, rng, target_accept=accept, **settings)
            if not stats["diverging"].any() or posterior.improper:
                break
        return points, stats

    posterior.run(partial(sampler, draws=draws or _DRAWS), chains, draws or _DRAWS, rng)
    curable = len(problem) == 1 and not (posterior.reasons[0] or posterior.stats["diverging"].any())
    if draws is None and curable and not posterior.improper and posterior.unmixed():
        posterior.run(partial(sampler, draws=_MORE_DRAWS), chains, _MORE_DRAWS, rng)
    return posterior


def _seconds_a_gradient(target: Target) -> float:
    function, origin = target.log_density, np.zeros(target.size)
    times = []
    for _ in range(3):
        began = perf_counter()
        function(origin)
        times.append(perf_counter() - began)
    return min(times)
