"""Other priors for a PyMC model of one's own."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Mul

from censoring_ops import DataError

from ..inference.analysis import Analysis
from ..priors.prior import Prior
from ..priors.prior_input import as_prior
from ..priors.pymc_priors import element_priors
from .alternatives import Alternative, Alternatives, rounded
from .prior_changes import PriorChange, varied

Array = np.ndarray

_STANDARD_NORMAL = ("Normal", (0.0, 1.0))


def top_level(fit: Analysis) -> list[Any]:
    """Return the variables whose priors are beliefs, and not a level of a hierarchical model.

    That leaves out those that depend on other variables, and the standard normal vectors that stand
    for such effects once they are multiplied by an sd.
    """
    own = fit.result.own  # type: ignore[attr-defined]
    free = own.model.free_RVs

    def sources(*graphs: Any) -> set[Any]:
        return set(ancestors(graphs, blockers=free)) & set(free)

    def is_positive(variable: Any) -> bool:
        return getattr(own.model.rvs_to_transforms.get(variable), "name", "") == "log"

    scaled = set()
    for x in ancestors([x for graphs in own.graphs for x in graphs if hasattr(x, "owner")]):
        if x.owner and isinstance(getattr(x.owner.op, "scalar_op", None), Mul):
            factors = [found for found in map(sources, x.owner.inputs) if len(found) == 1]
            if any(is_positive(variable) for (variable,) in factors):
                scaled |= {variable for (variable,) in factors if variable.ndim}

    def is_standardised(variable: Any) -> bool:
        priors = element_priors(variable, 1) if variable in scaled else None
        return bool(priors) and (priors[0].name, priors[0].values) == _STANDARD_NORMAL  # type: ignore[index]

    return [x for x in free if not sources(*x.owner.inputs) and not is_standardised(x)]


class OwnAlternatives(Alternatives):
    """Other priors for a user's own PyMC model.

    A prior is changed by a potential, which is the log of the new density over the old.
    """

    @cached_property
    def _draws(self) -> dict[str, Array]:
        """Each variable's draws, as (draws, elements)."""
        posterior, (size,) = (
            self.fit.result.given_groups()["posterior"],
            self.fit.parameter_draws.flat.shape,
        )
        return {
            x.name: posterior[x.name].transpose("chain", "draw", ...).values.reshape(size, -1)
            for x in top_level(self.fit)
        }

    @cached_property
    def _priors(self) -> dict[str, list[Prior]]:
        """The prior of each element of each variable that has a named, proper one."""
        model = self.fit.result.pymc_model()
        found = {name: element_priors(model[name], x.shape[1]) for name, x in self._draws.items()}
        return {name: x for name, x in found.items() if x}

    @property
    def names(self) -> list[str]:
        return [name for name, priors in self._priors.items() if priors[0].proper]

    @property
    def left_out(self) -> list[str]:
        return [name for name in self._draws if name not in self.names]

    def changed(self, change: PriorChange) -> Alternative | None:
        # The model's transforms keep each variable within its own prior's range.
        return self._alternative(
            {
                name: [varied(x.within(*x.support), change.adjustment) for x in self._priors[name]]
                for name in change.names
            }
        )

    def replaced(self, priors: Mapping[str, Any]) -> Alternative:
        new = {}
        for name, given in priors.items():
            if name not in self._priors:
                raise DataError(
                    f"The prior of {name!r} cannot be replaced here. Those of "
                    f"{', '.join(self._priors) or 'no variable'} can. For others, change the PyMC "
                    "model and sample it again."
                )
            if not isinstance(prior := None if given is None else as_prior(given, name), Prior):
                raise DataError(f"In a model of your own, {name} takes a continuous prior.")
            new[name] = [prior.within(*x.support) for x in self._priors[name]]
            low, high = prior.support
            lowest, highest = self._priors[name][0].support
            # An end at 0 or 1 is the parameter's own, and the new prior is simply cut there.
            if (low < lowest and lowest != 0) or (high > highest and highest != 1):
                raise DataError(
                    f"{prior} reaches beyond the range that the model gives {name}. Change the "
                    "PyMC model and sample it again."
                )
        found = self._alternative(new)
        return (
            Alternative(found.text, found.refit)
            if found
            else Alternative("as fitted", self.baseline)
        )

    def _alternative(self, priors: dict[str, list[Prior]]) -> Alternative | None:
        priors = {name: x for name, x in priors.items() if x != self._priors[name]}
        if not priors:
            return None
        pairs = [
            (name, place, new, old)
            for name in priors
            for place, (new, old) in enumerate(zip(priors[name], self._priors[name]))
        ]

        def log_ratio() -> Array:
            return np.sum(
                [
                    _on_arrays(new, values) - _on_arrays(old, values)
                    for name, place, new, old in pairs
                    for values in [self._draws[name][:, place]]
                ],
                axis=0,
            )

        def graph_of_log_ratio(model: pm.Model) -> Any:
            return sum(
                _as_graph(new, value) - _as_graph(old, value)
                for name, place, new, old in pairs
                for value in [model[name].ravel()[place]]
            )

        def refit() -> Analysis:
            return self.fit.part_of_result("sampled_with")(graph_of_log_ratio, self.fit.rng())

        texts = (
            f"{name} ~ {', '.join(dict.fromkeys(map(rounded, x)))}" for name, x in priors.items()
        )
        return Alternative("; ".join(texts), refit, log_ratio)


@np.errstate(all="ignore")
def _on_arrays(prior: Prior, values: Array) -> Array:
    if prior.proper:
        density = prior.evaluate("logp", values)
    else:
        density = -np.log(values) if prior.name == "1/x" else 0 * values
    low, high = prior.support
    return np.where((values >= low) & (values <= high), density, -np.inf)


def _as_graph(prior: Prior, value: Any) -> Any:
    if prior.proper:
        density = prior.log_density(value)
    else:
        density = -pm.math.log(value) if prior.name == "1/x" else 0 * value
    low, high = prior.support
    return pm.math.switch((value >= low) & (value <= high), density, -np.inf)
