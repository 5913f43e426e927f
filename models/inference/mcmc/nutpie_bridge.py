"""Run nutpie on a density of our own. No other file uses the parts of nutpie that are not public.

Those parts are the record of a compiled PyMC model, which is here given our C function in place of
PyMC's; `from_pyfunc`; and the raw trace. pyproject.toml bounds nutpie's version for their sake. If
they have changed all the same, `NutpieChanged` is raised and the PyMC model is sampled instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels.isolation import import_quietly
from .target import Run, Target

if TYPE_CHECKING:
    from ...density.compiled import CompiledDensity

Array = np.ndarray

#: nutpie's statistics, with the names that ArviZ knows them by.
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}

# nutpie calls a second C function to turn each draw into what is recorded. Here that is a copy.
_RECORD = """
def main(size, recorded_size, point, recorded, data):
    for i in range(size):
        recorded[i] = point[i]
    return 0
"""
_RECORD_SIGNATURE = "int64(uint64, uint64, CPointer(float64), CPointer(float64), voidptr)"


class NutpieChanged(Exception):
    """The installed nutpie lacks something that this file relies on."""


@contextmanager
def _relying_on_internals() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError, KeyError) as error:
        raise NutpieChanged from error


def run_nutpie(
    target: Target, rng: np.random.Generator, *, draws: int, tune: int, **settings: Any
) -> Run:
    """Sample the target. The settings are those of `nutpie.sample`."""
    nutpie, density = import_quietly("nutpie"), target.compiled
    tune = max(tune, 1)  # nutpie fails without any.

    def start(seed: int) -> Array:
        return target.start(np.random.default_rng(seed))

    with _relying_on_internals():
        model = (
            _python_model(target, start)
            if density is None
            else _c_model(density, target.size, start)
        )
        # A blocking call would swallow Ctrl-C, and return the draws so far.
        running = nutpie.sample(
            model, draws=draws, tune=tune, seed=int(rng.integers(2**63)),
            blocking=False, return_raw_trace=True, **settings,
        )  # fmt: skip
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    with _relying_on_internals():
        points, stats = trace.get_arrow_trace()
        w = _after_tuning(points, "w", tune).reshape(len(points), draws, target.size)
        named = {ours: _after_tuning(stats, theirs, tune) for theirs, ours in STATS.items()}
    return target.as_run(w.transpose(2, 0, 1), named, rng)


def _c_model(density: "CompiledDensity", size: int, start: Callable[[int], Array]) -> Any:
    """Return a model that nutpie evaluates with no Python involved, as it does PyMC's."""
    from ...kernels.native import compile_callback

    record = import_quietly("nutpie.compile_pymc").CompiledPyMCModel
    used = {
        "compiled_logp_func": density.callback,
        "compiled_expand_func": compile_callback(_RECORD, _RECORD_SIGNATURE),
        "user_data": density.header,
        "logp_func": density,  # This keeps the tables alive while a chain runs.
        "initial_point_func": start,
        "shape_info": (["w"], [slice(size)], [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
    }
    return record(**{field.name: None for field in fields(record)} | used)


def _python_model(target: Target, start: Callable[[int], Array]) -> Any:
    return import_quietly("nutpie.compiled_pyfunc").from_pyfunc(
        target.size,
        lambda: target.log_density,
        lambda *seeds: lambda w: {"w": w},
        [np.dtype(float)],
        [(target.size,)],
        ["w"],
        make_initial_point_fn=start,
    )


def _after_tuning(chains: list, name: str, tune: int) -> Array:
    """Return a column of each chain's Arrow table. A column of points comes out flat."""
    pyarrow = import_quietly("pyarrow")
    columns = (pyarrow.array(chain.column(name)).slice(tune) for chain in chains)
    flat = (column.flatten() if name == "w" else column for column in columns)
    return np.array([column.to_numpy(zero_copy_only=False) for column in flat])
