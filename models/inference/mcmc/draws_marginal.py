"""One quantity's draws from a sampler, with their summaries and their Monte Carlo errors."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...families.parameters import Parameters
from ...quantities import Quantity
from ..posterior import Factor
from ..quadrature.exact import quick_integral
from ..weighted import WeightedMarginal, WeightedPosterior

Array = np.ndarray

#: Above this Pareto shape, a tail is too heavy for its mean to be estimated from draws.
MAX_PARETO_K = 0.7
#: Draws that take fewer values than this are of a discrete quantity, which has no tail.
_FEW_VALUES = 100
#: A mean is not trusted if the sum of the draws is no more than this many times the largest.
_FEWEST_CARRYING = 3
#: The tail is judged only if the largest hundredth of the draws holds this share of their sum.
_HEAVY_SHARE = 0.1
#: An integral confirms a mean if their logarithms are this close.
_SAME_LOG_MEAN = 0.1


def arviz() -> Any:
    """Return ArviZ's statistics on plain arrays, which take a second to import."""
    from arviz_stats.base import array_stats

    return array_stats


class DrawsMarginal(WeightedMarginal):
    """A quantity's posterior as equally weighted draws, which lie chain after chain."""

    def __init__(
        self, posterior: WeightedPosterior, quantity: Quantity, draws: Parameters, chain_count: int
    ) -> None:
        super().__init__(posterior, quantity)
        self.chain_count = chain_count
        with np.errstate(all="ignore"):
            self.core = quantity.core(draws)
        self.weights = np.full(self.core.shape, 1 / len(self.core))

    @property
    def chains(self) -> Array:
        """The first sample's values, as (chains, draws)."""
        return self.values[:, 0].reshape(self.chain_count, -1)

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.values, axis=0)

    def quantile(self, p: float) -> Array:
        place = p * (len(self._ordered) - 1)
        below, above = self._ordered[[int(np.floor(place)), int(np.ceil(place))]]
        return np.where(below == above, below, below + (place % 1) * (above - below))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the first sample's draws take only a few values."""
        ordered = self._ordered[:, 0]
        return int(np.count_nonzero(ordered[1:] != ordered[:-1])) < min(
            _FEW_VALUES, len(ordered) / 2
        )

    @np.errstate(all="ignore")
    def end_error(self, end: float) -> float:
        """Return the Monte Carlo error of an interval's end, over its distance from the median.

        The share of the draws below the end has a standard error, from the effective sample size
        of that share. The quantiles at two such errors either side span four errors of the end.
        """
        ordered, distance = self._ordered[:, 0], abs(end - self.quantile(0.5)[0])
        p = np.searchsorted(ordered, end) / len(ordered)
        if self.is_discrete or not (0 < distance < np.inf and 0 < p < 1):
            return 0.0
        ess = arviz().ess(1.0 * (self.chains < end), method="mean")
        levels = np.clip(p + np.array([-2, 2]) * np.sqrt(p * (1 - p) / ess), 0, 1)
        low, high = (self.quantile(level)[0] for level in levels)
        return float((high - low) / 4 / distance)

    def hdi(self, prob: float) -> Array:
        largest = np.finfo(float).max / 4
        ends = arviz().hdi(np.clip(self.values, -largest, largest).T, prob, axis=-1).T
        open_ended = np.mean(self.values == np.inf, axis=0) > 1 - prob
        return np.where(open_ended, [self._ordered[0], self._ordered[-1]], ends)

    @np.errstate(all="ignore")
    def density(self) -> tuple[Array, Array]:
        """Estimate the density of the core, which has no edges, and change the variable."""
        core = self.core[np.isfinite(self.core[:, 0]), 0]
        grid, density, _ = arviz().kde(core)
        values, slope, _ = self.quantity.link.taylor(grid)
        usable = np.isfinite(density := density / slope * len(core) / len(self.core))
        return values[usable], density[usable]

    @cached_property
    def mixing(self) -> dict[str, Array]:
        """The first sample's ESS and R-hat. A constant has nothing to mix."""
        chains = np.nan_to_num(self.chains, posinf=1e300)
        constant = np.ptp(chains) == 0
        with np.errstate(all="ignore"):
            found = {
                "ess_bulk": chains.size if constant else arviz().ess(chains, method="bulk"),
                "ess_tail": chains.size if constant else self._ess_tail(chains),
                "r_hat": 1.0 if constant else arviz().rhat(self._at_least_two(chains)),
            }
        return {name: np.array([value], dtype=float) for name, value in found.items()}

    @staticmethod
    def _ess_tail(chains: Array) -> float:
        return arviz().ess(chains, method="tail", prob=(0.05, 0.95))

    @staticmethod
    def _at_least_two(chains: Array) -> Array:
        return chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)

    @np.errstate(all="ignore")
    def mcse(self) -> Array:
        """Return the Monte Carlo standard error of the mean."""
        size = np.abs(self.chains).max()
        if not np.isfinite(size) or np.ptp(self.chains) == 0:
            return np.array([0.0 if np.isfinite(size) else np.inf])
        unit = self.chains.std() or size  # ArviZ takes a very small spread for none.
        return np.array([unit * arviz().mcse(self.chains / unit, method="mean")])

    @np.errstate(all="ignore")
    def _rests_on_tail(self, sizes: Array) -> Array:
        """Say whether, of N draws, fewer than the root of N carry the mean in effect."""
        shares = sizes / sizes.sum(axis=0)
        return 1 / (shares**2).sum(axis=0) < np.sqrt(len(sizes))

    def _too_heavy(self, factor: Factor) -> bool:
        """Judge by Pareto's k, where the largest draws also carry a real part of the mean."""
        if self.is_discrete:
            return False
        logs = factor(np.log(np.abs(self.chains)), self.chains)
        terms = np.exp(logs - logs.max())
        if not terms.sum() > _FEWEST_CARRYING:
            return True
        largest = np.sort(terms, axis=None)[-max(terms.size // 100, 1) :]
        if largest.sum() < _HEAVY_SHARE * terms.sum():
            return False
        if arviz().pareto_khat(terms, r_eff=1.0, tail="right") <= MAX_PARETO_K:
            return False
        return not self._confirmed(factor, logs.max() + np.log(terms.mean()))

    def _confirmed(self, factor: Factor, log_mean: float) -> bool:
        """Pareto's k is noisy, so let an integral that converges to the same mean overrule it."""
        if (integrated := quick_integral(self.posterior.problem)) is None:
            return False
        u = integrated.marginal(self.quantity)
        exact = logsumexp(factor(np.log(np.abs(u.values)), u.values), b=u.weights)
        return bool(abs(exact - log_mean) < _SAME_LOG_MEAN and not u._too_heavy(factor))
