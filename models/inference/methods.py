"""The table of methods, and the checking of their options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..density.problem import Problem
from ..diagnostics import Diagnostic, bad_input, option
from ..families.catalogue import plain
from ..families.composite.base import as_names
from .frequentist.bootstrap import BootstrapResult, bootstrap
from .frequentist.em import EMResult, em
from .frequentist.mle import MLEResult, mle
from .frequentist.spacings import SpacingsResult, mps
from .laplace.lindley_expansion import Lindley
from .laplace.tierney_kadane import TierneyKadane
from .mcmc.draws import MCMCResult
from .mcmc.metropolis import metropolis
from .mcmc.nuts import nuts
from .quadrature.closed_form import exact
from .quadrature.exact import ExactResult
from .result import Result

#: The least and the most of each option that counts something.
_COUNTS = {"draws": (4, 10**7), "tune": (0, 10**7), "chains": (1, 256), "resamples": (2, 10**7)}
#: The values of each option that names something.
_CHOICES = {
    "backend": ("compiled", "pymc"),
    "nuts_sampler": ("pymc", "nutpie", "numpyro", "blackjax"),
}
#: What tables and papers call some kinds of interval.
_OTHER_NAMES = {"hpd": "hdi", "et": "eti", "equal-tailed": "eti", "boot-t": "t"}


def interval_name(kind: Any) -> str:
    """Return the name that results use for a kind of interval, such as "hdi" for "HPD"."""
    return _OTHER_NAMES.get(name := str(kind).lower(), name)


@dataclass(frozen=True)
class Method:
    """An entry in the table of methods.

    `function` takes a problem, a generator if it is random, and then its options by name.
    """

    name: str
    title: str
    function: Callable[..., Result]
    result: type[Result]

    @cached_property
    def _arguments(self) -> Mapping[str, inspect.Parameter]:
        return dict(inspect.signature(self.function).parameters)

    @property
    def random(self) -> bool:
        return "rng" in self._arguments

    @property
    def options(self) -> list[str]:
        return [name for name, a in self._arguments.items() if a.kind is a.KEYWORD_ONLY]

    def check(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the options that this method uses; refuse any that it does not know."""
        for name, value in options.items():
            if name not in (*self.options, "progress"):
                raise DataError(
                    f"The method {self.name!r} has no option {name!r}. Its options are: "
                    f"{', '.join(self.options) or 'none'}."
                )
            if name in _COUNTS:
                low, high = _COUNTS[name]
                is_count = isinstance(value, Integral) and not isinstance(value, bool)
                if not (is_count and low <= int(value) <= high):
                    raise DataError(
                        f"{name} must be a whole number from {low} to {high:,}, not {value!r}."
                    )
            if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
                choices = " or ".join(map(repr, _CHOICES[name]))
                raise DataError(f"{name} must be {choices}, not {value!r}.")
        accept = options.get("target_accept")
        if accept is not None and not (isinstance(accept, Real) and 0 < float(accept) < 1):
            raise DataError(f"target_accept must lie between 0 and 1, not {accept!r}.")
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in options.items()
            if name in self.options
        }

    def parameters(self, given: Any) -> tuple[str, ...]:
        """Read a choice of parameters, which for a posterior is made by the priors instead."""
        names = as_names(given, "parameters")
        if names and self.result.bayesian:
            advice = (
                f"{option('parameters')} is for methods without priors, such as 'mle'. A posterior "
                f"takes its parameters from the priors, so give {names[-1]} a prior, or ask for it "
                "as a quantity."
            )
            raise DataError(Diagnostic("does not apply", advice))
        return names

    def check_applies(self, problem: Problem) -> None:
        if cause := self.result.obstacle(problem):
            raise DataError(
                Diagnostic("does not apply", f"The {self.name} method does not apply: {cause}.")
            )

    def __call__(self, problem: Problem, seed: Any = None, **options: Any) -> Result:
        """Fit each sample of the problem. `seed` is whatever NumPy's `default_rng` takes."""
        self.check_applies(problem)
        rng = [np.random.default_rng(seed)] if self.random else []
        return self.function(problem, *rng, **self.check(options))

    def interval_kind(self, kind: str | None) -> str:
        """Return the default kind of interval, or check the one that was asked for."""
        kinds = self.result.kinds
        if not kinds:
            advice = f"{option('method', 'exact')} or 'nuts'"
            raise bad_input(f"The method {self.name!r} gives no intervals. Use {advice}.")
        if kind is not None and interval_name(kind) not in kinds:
            raise DataError(
                f"The method {self.name!r} has no interval of kind {kind!r}. Its kinds are: "
                f"{', '.join(kinds)}."
            )
        return kinds[0] if kind is None else interval_name(kind)


METHODS = {
    method.name: method
    for method in (
        Method("nuts", "NUTS", nuts, MCMCResult),
        Method("metropolis", "Metropolis", metropolis, MCMCResult),
        Method("exact", "exact integration", exact, ExactResult),
        Method("lindley", "Lindley's approximation", Lindley, Lindley),
        Method("tierney-kadane", "the Tierney-Kadane approximation", TierneyKadane, TierneyKadane),
        Method("mle", "maximum likelihood", mle, MLEResult),
        Method("em", "the EM algorithm", em, EMResult),
        Method("bootstrap", "the parametric bootstrap", bootstrap, BootstrapResult),
        Method("mps", "the maximum product of spacings", mps, SpacingsResult),
    )
}
_BY_PLAIN_NAME = {plain(name): method for name, method in METHODS.items()}


def find_method(name: Any) -> Method:
    if not isinstance(name, str) or plain(name) not in _BY_PLAIN_NAME:
        raise DataError(f"{name!r} is not a method. The methods are {', '.join(METHODS)}.")
    return _BY_PLAIN_NAME[plain(name)]
