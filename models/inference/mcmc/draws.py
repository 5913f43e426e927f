"""A posterior as a sampler's draws, with ArviZ's diagnostics."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...density.problem import Problem
from ...diagnostics import Diagnostic, option
from ...families.parameters import Parameters
from ...quantities import Quantity
from ..posterior import NO_MODE, Factor
from ..quadrature.exact import quick_integral
from ..weighted import WeightedMarginal, WeightedPosterior
from .target import Target

Array = np.ndarray
#: Draws from a target: the points (size, chains, draws), and statistics (chains, draws) by name.
Sampler = Callable[[Target], tuple[Array, dict[str, Array]]]

MAX_R_HAT, MIN_ESS, MAX_PARETO_K = 1.01, 400, 0.7


def arviz() -> Any:
    """Return ArviZ's statistics on plain arrays, which take a second to import."""
    from arviz_stats.base import array_stats

    return array_stats


class MCMCResult(WeightedPosterior):
    """`values` is (parameters, chains, draws, samples); each statistic lacks the first axis."""

    values: Array
    stats: dict[str, Array]
    shares: Array

    @classmethod
    def restore(
        cls, problem: Problem, values: Array, stats: dict[str, Array], shares: Array
    ) -> "MCMCResult":
        """Return a posterior from draws that were stored."""
        self = cls(problem)
        self.values, self.stats, self.shares = values, stats, shares
        return self

    def run(
        self, sampler: Sampler, chains: int, draws: int, rng: np.random.Generator
    ) -> "MCMCResult":
        """Draw from each sample's posterior in turn."""
        samples, entries = len(self.problem), len(self.problem.model.structure.names)
        self.forget()
        self.values = np.full((entries, chains, draws, samples), np.nan)
        self.stats, self.shares = {}, np.full((len(self.modes), samples), np.nan)
        for i in np.flatnonzero(self.reasons == "").tolist():
            target = Target(self.modes, i)
            lost = samples > 1 and not all(mode.optimum.found[i] for mode in self.modes)
            if lost or target.log_density(np.zeros(target.size))[0] == -np.inf:
                self.reasons[i] = NO_MODE
                continue
            points, stats = sampler(target)
            parameters, self.shares[:, i] = target.resolve(points.reshape(target.size, -1), rng)
            self.values[..., i] = parameters.values.reshape(-1, chains, draws)
            for name, values in stats.items():
                empty = np.zeros((chains, draws, samples), values.dtype)
                self.stats.setdefault(name, empty)[..., i] = values
        return self

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        return "random effects are not sampled yet" if problem.model.structure.random else ""

    @property
    def masses(self) -> Array:
        return self.shares

    @property
    def parameters(self) -> Parameters:
        """The draws of all chains, as (parameters, draws, samples)."""
        flat = self.values.reshape(len(self.values), -1, self.values.shape[-1])
        return Parameters(self.problem.model.structure, flat)

    def _marginal(self, quantity: Quantity) -> "DrawsMarginal":
        return DrawsMarginal(self, quantity)

    def marginal(self, quantity: Quantity) -> "DrawsMarginal":
        return super().marginal(quantity)  # type: ignore[return-value]

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        u = self.marginal(quantity)
        return super().columns(quantity, prob, kind) | u.mixing | {"mcse": u.mcse()}

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        logs = self.parameters.values[..., 0]
        return Parameters(
            self.parameters.structure, logs[:, np.resize(rng.permutation(logs.shape[1]), size)]
        )

    def facts(self) -> dict[str, Any]:
        facts = dict(zip(("chains", "draws"), self.values.shape[1:3]))
        if "diverging" in self.stats:
            facts["divergences"] = int(self.stats["diverging"].sum())
        return facts

    def unmixed(self) -> list[Diagnostic]:
        """Return a sentence for each way in which the first sample's chains fall short."""
        mixing = {q.name: self.marginal(q).mixing for q in self.reported}
        r_hat = {name: np.nan_to_num(m["r_hat"][0]) for name, m in mixing.items()}
        ess = {
            name: np.nan_to_num(np.fmin(m["ess_bulk"], m["ess_tail"])[0])
            for name, m in mixing.items()
        }
        found = []
        if r_hat[worst := max(r_hat, key=r_hat.__getitem__)] > MAX_R_HAT:
            found.append(
                Diagnostic(
                    "r-hat",
                    f"The chains have not mixed: R-hat is {r_hat[worst]:.3f} for {worst}, and should "
                    f"be at most {MAX_R_HAT}. Raise draws and tune, or check with {option('method', 'exact')}.",
                )
            )
        if ess[worst := min(ess, key=ess.__getitem__)] < MIN_ESS:
            found.append(
                Diagnostic(
                    "ess",
                    f"The effective sample size (ESS) is only {ess[worst]:.0f} for {worst}, and "
                    f"should be at least {MIN_ESS}, so the estimates are noisy. Raise draws.",
                )
            )
        return found

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        yield from self.unmixed()
        if count := self.facts().get("divergences"):
            yield Diagnostic(
                "divergences",
                f"NUTS had {count:,} divergence{'s' * (count > 1)}, so part of the posterior may "
                "have been missed. Raise target_accept toward 1, give tighter priors, or check "
                f"with {option('method', 'exact')}.",
            )


class DrawsMarginal(WeightedMarginal):
    posterior: MCMCResult

    def __init__(self, posterior: MCMCResult, quantity: Quantity) -> None:
        super().__init__(posterior, quantity)
        with np.errstate(all="ignore"):
            self.core = quantity.core(posterior.parameters)
        self.weights = np.full(self.core.shape, 1 / len(self.core))

    @property
    def chains(self) -> Array:
        """The first sample's values, as (chains, draws)."""
        return self.values[:, 0].reshape(self.posterior.values.shape[1:3])

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.values, axis=0)

    def quantile(self, p: float) -> Array:
        place = p * (len(self._ordered) - 1)
        below, above = self._ordered[[int(np.floor(place)), int(np.ceil(place))]]
        return np.where(below == above, below, below + (place % 1) * (above - below))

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

    def _too_heavy(self, factor: Factor) -> bool:
        """Judge by Pareto's k, where the largest draws also carry a real part of the mean."""
        if len(np.unique(self.chains)) < min(100, self.chains.size / 2):  # A few values, no tail.
            return False
        logs = factor(np.log(np.abs(self.chains)), self.chains)
        terms = np.exp(logs - logs.max())
        if not terms.sum() > 3:
            return True
        largest = np.sort(terms, axis=None)[-max(terms.size // 100, 1) :]
        if largest.sum() < 0.1 * terms.sum():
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
        return bool(abs(exact - log_mean) < 0.1 and not u._too_heavy(factor))
