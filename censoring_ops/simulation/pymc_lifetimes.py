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
from scipy.optimize.elementwise import find_root

from ..errors import DataError
from ..likelihood.log_probability import log_survival
from ..likelihood.pymc_dist import varies_by_row
from .blocks import LONGEST, SHORTEST, hazard_limit

# These graphs run a few times on whole arrays, which would never repay a native compile.
_MODE = "FAST_COMPILE"
_SEEDING = Lock()
# Root finding needs finite values. This exceeds the difference of any two logarithms of floats.
_LARGEST_LOG_RATIO = 2000.0
# A cumulative hazard below this is rounding error.
_NEGLIGIBLE_HAZARD = 1e-15


def draw_lifetimes(dist: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `n` lifetimes. That of a unit that never fails is inf."""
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
    never = lifetimes == np.inf
    # A heavy tail gives inf too, by overflow. Only the survival function tells the two apart.
    if never.any():
        law = _from_log_survival(dist)
        never &= law is not None and hazard_limit(law, (n,)) < np.inf
    return np.where(never, np.inf, np.clip(lifetimes, SHORTEST, LONGEST))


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
class _InvertedSurvival:
    """A lifetime distribution known by its log-survival alone, which is inverted numerically."""

    log_survival: Callable[[np.ndarray], np.ndarray]

    @np.errstate(all="ignore")
    def cumulative_hazard(self, time: np.ndarray) -> np.ndarray:
        return -self.log_survival(time.flatten()).reshape(time.shape)

    @np.errstate(all="ignore")
    def time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        def log_ratio(log_time: np.ndarray, level: np.ndarray) -> np.ndarray:
            hazard = np.maximum(self.cumulative_hazard(np.exp(log_time)), 0)
            # A formula that gives NaN has overflowed, far out in the upper tail.
            ratio = np.nan_to_num(np.log(hazard) - np.log(level), nan=_LARGEST_LOG_RATIO)
            return np.clip(ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)

        bracket = np.log(SHORTEST), np.log(LONGEST / 2)
        tolerances = {"xatol": np.finfo(float).eps}
        root = find_root(log_ratio, bracket, args=(cumulative_hazard,), tolerances=tolerances)
        outside = np.where(root.f_bracket[1] < 0, np.inf, SHORTEST)
        return np.where(root.success, np.exp(root.x), outside)


def _from_log_survival(dist: Any) -> _InvertedSurvival | None:
    """Return None for a distribution that has no logcdf, or has random parameters."""
    time = pt.dvector("time")
    try:
        graph = log_survival(dist, time)
    except NotImplementedError:
        return None
    return None if rvs_in_graph(graph) else _InvertedSurvival(pm.compile([time], graph, mode=_MODE))


def as_distribution(dist: Any) -> _InvertedSurvival:
    """Return the distribution in the form that a replay takes, for a test of very many units."""
    varies_by_row(dist, 1, "test")
    if (law := _from_log_survival(dist)) is None:
        raise DataError(
            "A test of more than a million units is simulated from the distribution's logcdf, "
            "so it must have one, and fixed parameters."
        )
    at_zero = law.cumulative_hazard(np.array([SHORTEST]))[0]
    if not at_zero < np.inf:
        raise _unusable("its parameters are out of range")
    if at_zero > _NEGLIGIBLE_HAZARD and pm.logcdf(dist, 0.0).eval(mode=_MODE) > -np.inf:
        raise _unusable("some of its times are negative")
    return law
