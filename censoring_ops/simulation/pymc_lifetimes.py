"""New lifetimes from a PyMC distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import find_rng_nodes, reseed_rngs, rvs_in_graph

from ..errors import DataError
from ..likelihood.log_probability import log_survival
from ..likelihood.pymc_dist import varies_by_row
from .blocks import LONGEST, SHORTEST

# These graphs run a few times on whole arrays, which would never repay a native compile.
_MODE = "FAST_COMPILE"
_SEEDING = Lock()


def draw_lifetimes(dist: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `n` lifetimes."""
    by_unit = varies_by_row(dist, n, "unit")
    with _SEEDING:
        draw, generators = _sampler(dist, n, by_unit)
        reseed_rngs(generators, int(rng.integers(2**63)))
        try:
            lifetimes = np.ravel(draw())
            lifetimes = np.append(lifetimes, [draw() for _ in range(n - len(lifetimes))])
        except ValueError as error:
            raise _unusable(str(error).splitlines()[0]) from None
    if not (lifetimes >= 0).all():
        raise _unusable(f"it gave the lifetime {lifetimes.min():.7g}")
    return np.clip(lifetimes, SHORTEST, LONGEST)


def _unusable(reason: str) -> DataError:
    return DataError(
        f"Cannot draw lifetimes from this distribution: {reason}. "
        "Check its parameters, and that it gives only positive times."
    )


@lru_cache(maxsize=16)
def _sampler(dist: Any, n: int, by_unit: bool) -> tuple[Callable[[], np.ndarray], list[Any]]:
    if not by_unit and isinstance(dist.owner.op, MeasurableOp):
        dist = change_dist_size(dist, n, expand=True)
    return pm.compile([], dist, mode=_MODE), find_rng_nodes([dist])


@dataclass(frozen=True)
class _InvertedLaw:
    """A law that needs only a cdf: times are found from the cumulative hazard by bisection."""

    _log_survival: Callable[[np.ndarray], np.ndarray]

    def cumulative_hazard(self, time: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -self._log_survival(time.flatten()).reshape(time.shape)

    def time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        # Positive floats are ordered as their bits are, so 63 halvings reach the last digit.
        low, high = (np.full(cumulative_hazard.shape, end).view(np.int64) for end in (0.0, LONGEST))
        for _ in range(63):
            middle = low + (high - low) // 2
            short = self.cumulative_hazard(middle.view(float)) < cumulative_hazard
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high.view(float)


def law_of(dist: Any) -> _InvertedLaw:
    """Return the distribution as a law for one replay, for tests too large to draw every unit."""
    varies_by_row(dist, 1, "test")
    time = pt.dvector("time")
    try:
        graph = log_survival(dist, time)
    except NotImplementedError:
        graph = None
    if graph is None or rvs_in_graph(graph):
        raise DataError(
            "A test of more than a million units is simulated from the distribution's logcdf, "
            "so it must have one, and fixed parameters."
        )
    law = _InvertedLaw(pm.compile([time], graph, mode=_MODE))
    at_zero = law.cumulative_hazard(np.array([SHORTEST]))[0]
    if not at_zero < np.inf:
        raise _unusable("its parameters are out of range")
    if at_zero > 1e-15 and pm.logcdf(dist, 0.0).eval(mode=_MODE) > -np.inf:
        raise _unusable("some of its times are negative")
    return law
