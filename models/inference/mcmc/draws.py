"""A posterior as a sampler's draws, with ArviZ's diagnostics."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...density.label_order import in_order
from ...density.problem import Problem
from ...diagnostics import Diagnostic, option
from ...families.parameters import Parameters
from ...priors.prior import IMPROPER, Prior
from ...quantities import Quantity
from ..posterior import NO_MODE, Factor, Posterior
from ..quadrature.exact import ExactResult, quick_integral
from ..weighted import WeightedMarginal, WeightedPosterior
from .mixture_chains import ModeShares, check_labels
from .target import Run

Array = np.ndarray

MAX_R_HAT, MIN_ESS, MAX_PARETO_K = 1.01, 400, 0.7
#: Chains that still have this R-hat after a rerun will not mix in a longer one.
_STUCK_R_HAT = 1.05
#: The Monte Carlo error of an interval's end, as a share of its distance from the median. Above the
#: first NUTS draws more, and above the second the interval has a warning.
_WANTED_END_ERROR, _MAX_END_ERROR = 0.08, 0.15
#: An end with fewer draws than this beyond it is little more than the most extreme draw.
_FEWEST_BEYOND = 4
#: After divergences, at least half of a tail of this mass must have been reached.
_TAIL = 0.05
#: Draws that take fewer values than this are of a discrete quantity, which has no tail.
_FEW_VALUES = 100
#: Among a thousand short runs, noise alone would often pass the limit for a single fit.
_MAX_R_HAT_IN_A_BATCH = 1.1
#: Draws that span less than this are of a fixed parameter.
_CONSTANT = 1e-9


def arviz() -> Any:
    """Return ArviZ's statistics on plain arrays, which take a second to import."""
    from arviz_stats.base import array_stats

    return array_stats


class MCMCResult(WeightedPosterior):
    """`values` is (parameters, chains, draws, samples); each statistic lacks the first axis."""

    values: Array
    stats: dict[str, Array]
    shares: Array

    is_sampler = True

    def random_part(self) -> dict[str, Any]:
        draws, masses = self.values[..., 0], self.shares[:, 0]
        return {"draws": draws, "stats": self.sample_stats(), "masses": masses}

    @classmethod
    def from_random_part(cls, problem: Problem, part: dict[str, Any]) -> "MCMCResult":
        stats = {name: values[..., None] for name, values in part["stats"].items()}
        return cls.restore(problem, part["draws"][..., None], stats, part["masses"][:, None])

    @classmethod
    def restore(
        cls, problem: Problem, values: Array, stats: dict[str, Array], shares: Array
    ) -> "MCMCResult":
        """Return a posterior from draws that were stored."""
        self = cls(problem)
        self.values, self.stats, self.shares = values, stats, shares
        return self

    def fill(self, run: Callable[[int], Run | None], chains: int, draws: int) -> "MCMCResult":
        """Draw from each sample's posterior in turn. `run` gives None if it cannot start."""
        samples, entries = len(self.problem), len(self.problem.model.structure.names)
        branches = sum(log_mass > -np.inf for log_mass, _ in self.problem.model.branches)
        self.forget()
        vars(self).pop("_unmixed", None)
        self.values = np.full((entries, chains, draws, samples), np.nan)
        self.stats, self.shares = {}, np.full((branches, samples), np.nan)
        for i in np.flatnonzero(self.reasons == "").tolist():
            if (found := run(i)) is None:
                self.reasons[i] = NO_MODE
                continue
            drawn = Parameters(self.problem.model.structure, found.values)
            if (ordered := in_order(self.problem.model, drawn)) is not drawn:
                found.stats["relabelled"] = (ordered.values != drawn.values).any(axis=0)
            self.values[..., i], self.shares[:, i] = ordered.values, found.shares
            for name, values in found.stats.items():
                if name not in self.stats:
                    self.stats[name] = np.zeros((chains, draws, samples), values.dtype)
                self.stats[name][..., i] = values
        return self

    @np.errstate(all="ignore")
    def needs_draws(self) -> bool:
        """Say whether a longer run would mend a single sample's diagnostics or 95% intervals."""
        if len(self.problem) > 1 or self.reasons[0] or self.improper:
            return False
        if self.unmixed():
            r_hat = max(self.marginal(q).mixing["r_hat"][0] for q in self.reported)
            is_stuck = r_hat > _STUCK_R_HAT and self._recorded("discarded_runs")
            return not (is_stuck or self.facts().get("divergences"))
        quantities = self.reported
        if self.problem.model.structure.is_plain:  # Its tail is often longer than any parameter's.
            quantities = [*quantities, self.problem.model.quantity("median")]
        return any(
            u.end_error(u.quantile(p)[0]) > _WANTED_END_ERROR
            for u in map(self.marginal, quantities)
            for p in (0.025, 0.975)
        )

    @cached_property
    def improper(self) -> bool:
        """The probe of the tails knows no random effects, so their sds are judged by rule."""
        model = self.problem.model
        if model.proper or not model.structure.random:
            return super().improper
        spreads = {effect.spread: len(effect.names) for effect in model.structure.random}
        others = replace(model, priors={x: p for x, p in model.priors.items() if x not in spreads})
        # As an sd tends to 0 the likelihood levels off. As it grows, the likelihood falls as
        # sd^-batches, less one power for each parameter with a flat prior that can follow it.
        flat = sum(
            p.role != "shape" and not getattr(others.priors.get(p.name), "proper", True)
            for p in model.free
        )
        for name, batches in spreads.items():
            if isinstance(prior := model.priors.get(name), Prior) and not prior.proper:
                (low, high), power = prior.support, IMPROPER[prior.name]
                if (power < 0 and low <= 0) or (high == np.inf and power + flat - batches >= -1):
                    return True
        without = replace(self.problem, model=others)
        return Posterior.improper.func(MCMCResult(without))  # type: ignore[attr-defined]

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        return ""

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

    def _recorded(self, name: str) -> float:
        """Return a statistic that is the same for all draws, or 0 if the sampler gave none."""
        return self.stats[name].flat[0].item() if name in self.stats else 0

    def resampled(self, chosen: Array) -> "MCMCResult":
        """Return a copy with the draws at the places `chosen`, counted chain after chain."""
        other = copy(self)
        other.values = self.parameters.values[:, chosen].reshape(self.values.shape)
        return other

    def kept_draws(self) -> Parameters:
        return Parameters(self.problem.model.structure, self.values[..., 0])

    def sample_stats(self) -> dict[str, Array]:
        return {name: values[..., 0] for name, values in self.stats.items()}

    def facts(self) -> dict[str, Any]:
        facts = dict(zip(("chains", "draws"), self.values.shape[1:3]))
        if "diverging" in self.stats:
            facts["divergences"] = int(self.stats["diverging"].sum())
        if reruns := self._recorded("discarded_runs"):
            facts["reruns"] = reruns
        if count := self._recorded("discarded_divergences"):
            facts["divergences before the last run"] = count
            facts["target_accept"] = self._recorded("target_accept")
        return facts

    def check_interval(
        self, quantity: Quantity, prob: float, kind: str, ends: Array
    ) -> Iterator[Diagnostic]:
        yield from super().check_interval(quantity, prob, kind, ends)
        u = self.marginal(quantity)
        if self.improper or self.unmixed() or u.is_discrete:  # The fit's own warning says enough.
            return
        if (beyond := u.chains.size * (1 - prob) / 2) < _FEWEST_BEYOND:
            yield Diagnostic(
                "too few draws",
                f"{u.chains.size:,} draws cannot place the ends of so wide an interval for "
                f"{quantity.name}: about {beyond:.2g} would lie beyond each. Raise "
                f"{option('draws')}.",
                quantity.name,
            )
            return
        for side, end in zip(("lower", "upper"), ends[:, 0]):
            if (error := u.end_error(end)) > _MAX_END_ERROR:
                size = f"{error:.0%} of" if error < 1 else "more than"
                yield Diagnostic(
                    f"noisy {side} end",
                    f"The {side} end of the interval for {quantity.name} is noisy: its Monte Carlo "
                    f"error is {size} its distance from the median, so another seed will move it. "
                    f"Raise {option('draws')}, or check with {self._other_way}.",
                    quantity.name,
                )

    @property
    def _other_way(self) -> str:
        """A second opinion that applies to this model, for advice."""
        return "another seed" if ExactResult.obstacle(self.problem) else option("method", "exact")

    def unmixed(self) -> list[Diagnostic]:
        """Return a sentence for each way in which the first sample's chains fall short."""
        return self._unmixed

    @cached_property
    def _unmixed(self) -> list[Diagnostic]:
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
                    f"The chains have not mixed: R-hat is {r_hat[worst]:.3f} for {worst}, and "
                    f"should be at most {MAX_R_HAT}. Raise {option('draws')} and {option('tune')}, "
                    f"or check with {self._other_way}.",
                )
            )
        if ess[worst := min(ess, key=ess.__getitem__)] < MIN_ESS:
            found.append(
                Diagnostic(
                    "ess",
                    f"The effective sample size (ESS) is only {ess[worst]:.0f} for {worst}, and "
                    f"should be at least {MIN_ESS}, so the estimates are noisy. Raise "
                    f"{option('draws')}.",
                )
            )
        return found

    def _mixture_review(self) -> Iterator[Diagnostic]:
        model = self.problem.model
        if "mixture" in model.structure.kinds and not self.improper:
            draws = Parameters(model.structure, self.values[..., 0])
            yield from check_labels(model, draws, np.mean(self.stats.get("relabelled", 0.0)))
            if not model.structure.random:
                yield from ModeShares.of(self.modes).check(model, draws)

    @np.errstate(all="ignore")
    def doubts(self) -> Array:
        """ArviZ's R-hat would take longer than a short run, so this is the plain split one."""
        doubts, length = super().doubts(), self.values.shape[2] // 2
        halves = np.concatenate([self.values[:, :, :length], self.values[:, :, -length:]], axis=1)
        within = halves.var(axis=2, ddof=1).mean(axis=1)
        r_hat = np.sqrt(1 - 1 / length + halves.mean(axis=2).var(axis=1, ddof=1) / within)
        unmixed = (r_hat > _MAX_R_HAT_IN_A_BATCH) & (np.ptp(halves, axis=(1, 2)) > _CONSTANT)
        doubts[unmixed.any(axis=0)] = (
            f"the chains had not mixed (R-hat above {_MAX_R_HAT_IN_A_BATCH})"
        )
        if "diverging" in self.stats:
            doubts[self.stats["diverging"].any(axis=(0, 1))] = "the sampler had divergences"
        return doubts

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        yield from self._mixture_review()
        yield from self.unmixed()
        if count := self.facts().get("divergences"):
            yield Diagnostic(
                "divergences",
                f"NUTS had {_divergences(count)}, so part of the posterior may have been missed. "
                f"Raise {option('target_accept')} toward 1, give tighter priors, or check with "
                f"{self._other_way}.",
            )
        elif self._recorded("discarded_divergences") and not (self.improper or self.unmixed()):
            yield from self._missed_tail()

    def _missed_tail(self) -> Iterator[Diagnostic]:
        """Check the tails by integration, where earlier runs diverged.

        Shorter steps can end the divergences without reaching the region that caused them.
        """
        if (integrated := quick_integral(self.problem)) is None or integrated.doubts()[0]:
            return
        for q in self.reported:
            u = self.marginal(q)
            if u.is_discrete:
                continue
            low, high = (integrated.marginal(q).quantile(p)[0] for p in (_TAIL, 1 - _TAIL))
            error = np.sqrt(_TAIL * (1 - _TAIL) / u.mixing["ess_tail"][0])
            for side, end, beyond in (
                ("below", low, u.chains < low),
                ("above", high, u.chains > high),
            ):
                if beyond.mean() < min(_TAIL / 2, _TAIL - 3 * error):
                    yield Diagnostic(
                        "missed tail",
                        f"NUTS has missed part of the posterior: by integration {_TAIL:.0%} of it "
                        f"lies {side} {q.name} = {end:.3g}, but only {beyond.mean():.1%} of the "
                        f"draws do. Use {option('method', 'exact')}.",
                    )
                    return


def _divergences(count: float) -> str:
    return f"{count:,} divergence{'s' * (count > 1)}"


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

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the first sample's draws take only a few values."""
        ordered = self._ordered[:, 0]
        return np.count_nonzero(ordered[1:] != ordered[:-1]) < min(_FEW_VALUES, len(ordered) / 2)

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
