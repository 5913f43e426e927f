"""A fit's posterior under other priors."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from ..density.model_arguments import checked_model, state_model
from ..density.prior_density import describe_priors, log_priors
from ..density.specification import Model
from ..diagnostics import Checked, Diagnostic
from ..families.structure import name_matches, split_name
from ..inference.analysis import Analysis
from ..inference.mcmc.convergence import MIN_ESS
from ..inference.mcmc.draws_marginal import arviz
from ..priors.prior import Discrete
from ..priors.prior_input import as_prior
from .attempts import is_costly, whole_posterior
from .prior_changes import PriorChange, varied

Array = np.ndarray

#: Draws are reweighted only where the weights are this mild: their Pareto k, and the share of the
#: draws that stays effective.
_MILD_K, _MILD_SHARE = 0.5, 0.3
_LONG_NUMBER = re.compile(r"(?<![\w.=])\d+\.\d{4,}(e[-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Alternative:
    """Other priors for a fit.

    Attributes
    ----------
    text
        The priors that differ.
    refit
        Fits the sample under them.
    log_ratio
        Gives the log of the new prior over the old at each of the fit's draws. It is None where
        the new prior reaches values that the old one rules out.
    """

    text: str
    refit: Callable[[], Analysis]
    log_ratio: Callable[[], Array] | None = None


class Alternatives(ABC):
    """The priors of a fit that can be changed, and the posteriors that follow."""

    def __init__(self, fit: Analysis) -> None:
        self.fit = fit

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The parameters whose priors can be changed."""

    @property
    def improper(self) -> list[str]:
        """Those among `names` whose prior has no centre or spread of its own to change."""
        return []

    @property
    def left_out(self) -> list[str]:
        """The parameters whose priors cannot be changed."""
        return []

    @abstractmethod
    def changed(self, change: PriorChange) -> Alternative | None:
        """Return the priors after a change, or None if it leaves them as they are."""

    @abstractmethod
    def replaced(self, priors: Mapping[str, Any]) -> Alternative:
        """Return the priors with some that a user has stated in their place."""

    def defaults(self) -> Alternative | None:
        """Return the default priors, if there are any and the fit has others."""
        return None

    def baseline(self) -> Analysis:
        """Return the posterior under the fit's own priors, worked out as the changed ones are."""
        return self.fit

    def posterior(self, other: Alternative) -> Checked[Analysis]:
        """Refit. Where that would compile a PyMC model, first see if reweighting will do."""
        if (
            is_costly(self.fit)
            and other.log_ratio
            and (found := self._reweighted(other.log_ratio()))
        ):
            about = "The fit's own draws were reweighted, which is accurate for so mild a change."
            return Checked(found, [Diagnostic("reweighted", about)])
        found = replace(other.refit(), setting=self.fit.setting)
        # What the fit itself warned of is not repeated, unless it makes the refit useless.
        known = {"default prior", *(x.kind for x in self.fit.diagnostics)} - {"improper", "r-hat"}
        return Checked(found, [x for x in found.diagnostics if x.kind not in known])

    def _reweighted(self, log_ratio: Array) -> Analysis | None:
        weights = softmax(log_ratio)
        effective = 1 / (weights @ weights)
        if not effective > max(MIN_ESS, _MILD_SHARE * len(weights)):
            return None
        # Weights that are all but equal have no tail to measure.
        if weights.max() > 2 * weights.mean() and not _pareto_k(log_ratio) < _MILD_K:
            return None
        # Systematic resampling keeps the draws in order, so their autocorrelation still shows.
        levels = (np.arange(len(weights)) + 0.5) / len(weights)
        chosen = np.searchsorted(np.cumsum(weights), levels).clip(max=len(weights) - 1)
        return replace(self.fit, result=self.fit.part_of_result("resampled")(chosen))


def _pareto_k(log_ratio: Array) -> float:
    try:
        return float(arviz().psislw(-log_ratio)[1])
    except ValueError:  # The largest weights are equal.
        return 0.0


def _spelled(prior: Any) -> str:
    """Return the text of a prior, or of a list with one for each value of a Discrete prior."""
    return f"[{', '.join(map(str, prior))}]" if isinstance(prior, tuple) else str(prior)


def rounded(text: Any) -> str:
    """Return a prior's text with its long numbers cut to four digits."""
    return _LONG_NUMBER.sub(lambda match: f"{float(f'{float(match[0]):.4g}'):g}", _spelled(text))


def _is_proper(prior: Any) -> bool:
    return all(getattr(x, "proper", True) for x in (prior if isinstance(prior, tuple) else [prior]))


class StatedAlternatives(Alternatives):
    """Other priors for a model of this library."""

    @property
    def names(self) -> list[str]:
        return [p.name for p in self.fit.model.free]

    @property
    def improper(self) -> list[str]:
        return [name for name, prior in self.fit.model.priors.items() if not _is_proper(prior)]

    def baseline(self) -> Analysis:
        if is_costly(self.fit):
            return self.fit
        found = whole_posterior(self.fit.problem, self.fit.seed or 0, self.fit)
        return replace(found, setting=self.fit.setting)

    def changed(self, change: PriorChange) -> Alternative | None:
        own, names = self.fit.model, change.names
        # The default stands in for an improper prior. For a rate that is the scale's, reversed.
        improper, by = [x for x in names if x in self.improper], change.adjustment
        model = _replaced(own, dict.fromkeys(improper)) if improper else own
        if any(p.name in improper and p.power < 0 and p not in model.free for p in own.free):
            by = replace(by, shift=-by.shift)
        kept = set(self.names) - set(names)
        priors, defaults = dict(model.priors), []
        for p in (p for p in model.free if p.name not in kept):
            if p.name not in priors and p.role == "threshold":
                uniform: Any = as_prior(self._texts(model)[p.name], p.name)
                priors[p.name] = uniform.within(*uniform.support)
            if p.name in priors:
                priors[p.name] = varied(priors[p.name], by)
            else:
                defaults.append(p.name)
        return self._alternative(replace(model, priors=priors).adjusted(defaults, by))

    def defaults(self) -> Alternative | None:
        return self._alternative(_replaced(self.fit.model, dict.fromkeys(self.fit.model.priors)))

    def replaced(self, priors: Mapping[str, Any]) -> Alternative:
        fit, model = self.fit, _replaced(self.fit.model, priors)

        def spelled(key: str) -> str:
            found = (x for name, x in model.priors.items() if name_matches(key, name))
            return _spelled("default" if priors[key] is None else next(found, priors[key]))

        def refit() -> Analysis:
            problem = replace(fit.problem, model=model)
            if not fit.result.kinds:  # The approximations have no intervals.
                return whole_posterior(problem, 0)
            return Analysis.run(fit.method, problem, fit.seed, **{**fit.options, "progress": False})

        return Alternative("; ".join(f"{x} ~ {spelled(x)}" for x in priors) or "as fitted", refit)

    def _texts(self, model: Model) -> dict[str, str]:
        return describe_priors(model, self.fit.problem.time_scales)

    def _alternative(self, model: Model) -> Alternative | None:
        fit, own = self.fit, self._texts(self.fit.model)
        texts = {name: x for name, x in self._texts(model).items() if x != own.get(name)}
        if not texts:
            return None

        def log_ratio() -> Array:
            scales, draws = fit.problem.time_scales, fit.parameter_draws.flat
            new, old = (log_priors(x, scales, draws) for x in (model, fit.model))
            return np.sum([new[name] - old[name] for name in texts], axis=0)

        def is_within(name: str) -> bool:
            """Say whether the new prior's support lies within the old one's."""
            if name not in own or isinstance(old := fit.model.priors.get(name), Discrete | tuple):
                return False
            link = next(p.link for p in model.free if p.name == name)
            low, high = getattr(model.priors.get(name), "support", link.range)
            return old is None or (old.support[0] <= low and high <= old.support[1])

        problem = replace(fit.problem, model=model)
        return Alternative(
            "; ".join(f"{name} ~ {rounded(text)}" for name, text in texts.items()),
            lambda: whole_posterior(problem, fit.seed or 0, like=fit),
            log_ratio if all(map(is_within, texts)) else None,
        )


def _replaced(model: Model, change: Mapping[str, Any]) -> Model:
    """Return the model with some priors replaced. None stands for the default."""
    named = state_model(model.cells, dict.fromkeys(change, "flat"))  # It refuses an unknown name.
    # A scale, its rate and a percentile share one place in a part, and so replace each other.
    replaced = {
        old
        for before, after in zip(model.parts, named.parts)
        for old, new in zip(before.names, after.names)
        if new in named.priors
    }
    discrete = [x for key, x in change.items() if name_matches(key, model.discrete or "")]
    if discrete and not isinstance(discrete[0], Discrete):
        replaced |= {name for name, prior in model.priors.items() if isinstance(prior, tuple)}
    priors, fixed = (
        {name: x for name, x in part.items() if name not in replaced}
        for part in (model.priors, model.fixed)
    )
    stated = {name: prior for name, prior in change.items() if prior is not None}
    return checked_model(state_model(model.cells, priors | stated, fixed))


def by_stem(names: list[str]) -> dict[str, tuple[str, ...]]:
    """Put parameters such as "scale[New]" and "scale[Old]" together."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(split_name(name)[0], []).append(name)
    return {x[0] if len(x) == 1 else f"every {stem}": tuple(x) for stem, x in groups.items()}
