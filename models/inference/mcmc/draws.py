"""A posterior as a sampler's draws."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...density.label_order import in_order
from ...density.problem import Problem
from ...diagnostics import Diagnostic, option
from ...families.parameters import Parameters
from ...priors.prior import IMPROPER, Prior
from ...quantities import Quantity
from ..posterior import NO_MODE, Posterior
from ..quadrature.exact import ExactResult
from ..weighted import WeightedPosterior
from .convergence import MAX_R_HAT_IN_A_BATCH, check_mixing, check_tails, unmixed_in_a_batch
from .draws_marginal import DrawsMarginal
from .mixture_chains import ModeShares, check_labels
from .target import Run

Array = np.ndarray

#: Chains that still have this R-hat after a rerun will not mix in a longer one.
_STUCK_R_HAT = 1.05
#: The Monte Carlo error of an interval's end, as a share of its distance from the median. Above the
#: first NUTS draws more, and above the second the interval has a warning.
_WANTED_END_ERROR, _MAX_END_ERROR = 0.08, 0.15
#: An end with fewer draws than this beyond it is little more than the most extreme draw.
_FEWEST_BEYOND = 4


class MCMCResult(WeightedPosterior):
    """A posterior that is held as the chains of a sampler.

    Attributes
    ----------
    values
        The parameter vector, as (parameters, chains, draws, samples).
    stats
        The sampler's statistics by name, each as (chains, draws, samples).
    shares
        The posterior mass of each value of a Discrete parameter, as (values, samples).
    """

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

    def _marginal(self, quantity: Quantity) -> DrawsMarginal:
        return DrawsMarginal(self, quantity, self.parameters, self.values.shape[1])

    def marginal(self, quantity: Quantity) -> DrawsMarginal:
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
                    side,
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
        return check_mixing([self.marginal(q) for q in self.reported], self._other_way)

    def _mixture_review(self) -> Iterator[Diagnostic]:
        model = self.problem.model
        if "mixture" in model.structure.kinds and not self.improper:
            draws = Parameters(model.structure, self.values[..., 0])
            yield from check_labels(model, draws, np.mean(self.stats.get("relabelled", 0.0)))
            if not model.structure.random:
                yield from ModeShares.of(self.modes).check(model, draws)

    @np.errstate(all="ignore")
    def doubts(self) -> Array:
        doubts = super().doubts()
        doubts[unmixed_in_a_batch(self.values)] = (
            f"the chains had not mixed (R-hat above {MAX_R_HAT_IN_A_BATCH})"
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
                f"NUTS had {count:,} divergence{'s' * (count > 1)}, so part of the posterior may "
                f"have been missed. Raise {option('target_accept')} toward 1, give tighter priors, "
                f"or check with {self._other_way}.",
            )
        elif self._recorded("discarded_divergences") and not (self.improper or self.unmixed()):
            yield from check_tails(self.problem, [self.marginal(q) for q in self.reported])
