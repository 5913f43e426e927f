"""What a study declares, once it has been checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from censoring_ops import DataError
from censoring_ops.schemes import Scheme

from ..density.specification import Model
from ..families.catalogue import plain
from ..inference.methods import METHODS, Method, find_method, interval_name
from ..losses import Balanced, Loss
from ..quantities import Quantity
from .experiments import Experiment

#: The label of the loss of a likelihood method, and of the interval of a method that has none.
NONE = "none"
#: The mean of the bootstrap's resamples, which a study offers as a method.
RESAMPLE_MEAN = "bootstrap-mean"


@dataclass(frozen=True)
class Estimator:
    """One way to get point estimates from a fit, with the kinds of interval shown beside it."""

    label: str
    loss: Loss | None
    kinds: tuple[str, ...]

    @property
    def loss_label(self) -> str:
        return NONE if self.loss is None else repr(self.loss)

    @property
    def leans_on_mle(self) -> bool:
        """Whether the loss is a balanced one that gives the maximum-likelihood value any weight."""
        loss = self.loss
        while isinstance(loss, Balanced) and not loss.weight:
            loss = loss.loss
        return isinstance(loss, Balanced)


@dataclass(frozen=True)
class MethodRun:
    """A method under one set of priors, which is run once on each replication.

    `models` has the model that is bound to each scheme. `prior_set` is None if the study has no
    sets of priors, or the method uses no priors.
    """

    name: str
    models: tuple[Model, ...]
    prior_set: str | None
    options: Mapping[str, Any]
    estimators: tuple[Estimator, ...]

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def title(self) -> str:
        """What a warning calls it."""
        return self.name + ("" if self.prior_set is None else f" under the priors {self.prior_set}")

    @property
    def needs_mle(self) -> bool:
        """Whether a loss involves the maximum-likelihood value, so that its risk needs it too."""
        return any(estimator.leans_on_mle for estimator in self.estimators)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(kind for estimator in self.estimators for kind in estimator.kinds)
        )

    @property
    def width(self) -> int:
        """How many numbers it gives for a quantity: the estimates, then the ends of intervals."""
        return len(self.estimators) + 2 * len(self.kinds)


@dataclass(frozen=True, eq=False)
class StudySpec:
    """A study's checked declaration.

    `experiments` has the labelled schemes with their truths. `models` has the model for each, with
    the priors that all sets share, and each of `runs` has its own. The declaration is pickled for
    workers, so `asked` holds the quantities as the user gave them.
    """

    experiments: Mapping[str, Experiment]
    models: tuple[Model, ...]
    runs: tuple[MethodRun, ...]
    prior_sets: tuple[str, ...]
    asked: Any
    prob: float
    replications: int

    @property
    def schemes(self) -> dict[str, Scheme]:
        return {label: experiment.scheme for label, experiment in self.experiments.items()}

    @property
    def is_plain(self) -> bool:
        """Whether the fitted and the true model are each a single family."""
        return self.experiment(0).is_plain

    def experiment(self, place: int) -> Experiment:
        return list(self.experiments.values())[place]

    def quantities(self, place: int = 0) -> list[Quantity]:
        """Return the quantities under one scheme. Their names and ranges are the same under all."""
        return self.models[place].quantities(self.asked)

    def true_quantities(self, place: int) -> list[Quantity]:
        return self.experiment(place).truth.model.quantities(self.asked)


def listed(given: Any) -> list[Any]:
    """Return the items of a collection, or a single item in a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def checked_count(value: Any, name: str, most: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and 1 <= int(value) <= most):
        raise DataError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def as_runs(
    methods: Any,
    models: Mapping[str | None, tuple[Model, ...]],
    losses: list[Loss],
    intervals: Any,
    options: Mapping[str, Any],
) -> tuple[MethodRun, ...]:
    """Give each method the losses, the kinds of interval and the options that apply to it.

    `models` has the schemes' models under each set of priors. A Bayesian method is run under each
    set, and a likelihood method only once.
    """
    wanted = None if intervals is None else list(map(interval_name, listed(intervals)))
    estimators: dict[str, list[Estimator]] = {}
    for given in listed(methods):
        if plain(str(given)) == plain(RESAMPLE_MEAN):
            estimators.setdefault("bootstrap", []).append(Estimator(RESAMPLE_MEAN, None, ()))
            continue
        method = find_method(given)
        own = method.result.kinds
        kinds = own[:1] if wanted is None else tuple(dict.fromkeys(k for k in wanted if k in own))
        estimators.setdefault(method.name, []).extend(
            Estimator(method.name, loss, kinds)
            for loss in (losses if method.result.bayesian else [None])
        )
    chosen = [METHODS[name] for name in estimators]
    _require(wanted or (), [k for m in chosen for k in m.result.kinds], "interval of kind")
    _require(options, [name for m in chosen for name in m.options], "option")
    any_one = {None: next(iter(models.values()))}
    return tuple(
        MethodRun(
            method.name,
            own_models,
            prior_set,
            method.check({name: x for name, x in options.items() if name in method.options}),
            tuple(dict.fromkeys(estimators[method.name])),
        )
        for method in chosen
        for prior_set, own_models in (models if method.result.bayesian else any_one).items()
    )


def _require(names: Iterable[str], known: list[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise DataError(
                f"No method of this study has an {what} {name!r}. They have: "
                f"{', '.join(dict.fromkeys(known)) or 'none'}."
            )


def generator(seed: int, *place: int) -> np.random.Generator:
    """Return the stream of random numbers that belongs to one place in a study."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))
