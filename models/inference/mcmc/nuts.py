"""The No-U-Turn sampler, from nutpie."""

import ctypes
import warnings
from collections.abc import Callable
from functools import partial
from itertools import count
from threading import get_ident
from time import perf_counter
from typing import Any

import numpy as np

from ...density.problem import Problem
from ...progress import PATIENCE, watched
from .draws import MCMCResult
from .target import Target

Array = np.ndarray

# Unless the user chose, a run that has not mixed, or that diverges, is repeated with the next.
_DRAWS, _MORE_DRAWS = 1000, 4000
_TARGETS = (0.85, 0.96, 0.995)
# nutpie's statistics, under the names that ArviZ knows.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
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
            points, stats = _sample(target, rng, target_accept=accept, **settings)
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


def _recorder(total: int) -> Callable[[Array], dict[str, Array]]:
    """Return what nutpie calls with each of a chain's `total` draws, on the chain's own thread.

    Python builds and destroys a state for that thread around every call, which costs more than
    the density does. So hold one extra claim on the state from the first draw to the last.
    """
    turns, claims = count(1), {}

    def record(w: Array) -> dict[str, Array]:
        if (turn := next(turns)) == 1:
            claims[get_ident()] = ctypes.pythonapi.PyGILState_Ensure()
        elif turn == total and get_ident() in claims:
            ctypes.pythonapi.PyGILState_Release(claims.pop(get_ident()))
        return {"w": w}

    return record


def _sample(
    target: Target, rng: np.random.Generator, **settings: Any
) -> tuple[Array, dict[str, Array]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor.
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    model = from_pyfunc(
        target.size,
        lambda: target.log_density,
        lambda *seeds: _recorder(settings["tune"] + settings["draws"]),
        [np.dtype(float)],
        [(target.size,)],
        ["w"],
        make_initial_point_fn=lambda seed: target.start(np.random.default_rng(seed)),
    )
    seed = int(rng.integers(2**63))
    trace = nutpie.sample(model, seed=seed, return_raw_trace=True, **settings)
    points, stats = trace.get_arrow_trace()
    tune, draws = settings["tune"], settings["draws"]
    if any(chain.num_rows != tune + draws for chain in points):
        raise KeyboardInterrupt  # nutpie swallows it, and returns what it has.

    def kept(chains: list, name: str) -> Array:
        import pyarrow

        columns = (pyarrow.array(chain.column(name)).slice(tune) for chain in chains)
        flat = (column.flatten() if name == "w" else column for column in columns)
        return np.array([column.to_numpy(zero_copy_only=False) for column in flat])

    w = kept(points, "w").reshape(len(points), -1, target.size).transpose(2, 0, 1)
    return w, {ours: kept(stats, theirs) for theirs, ours in _STATS.items()}
