"""What a study declares, once it has been checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from censoring_ops import DataError
from censoring_ops.schemes import Scheme, parse_scheme

from ..density.specification import Model
from ..families.catalogue import plain
from ..inference.methods import METHODS, Method, find_method
from ..losses import Balanced, Loss
from ..quantities import Quantity
from .truth import Truth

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
        loss = self.loss
        while isinstance(loss, Balanced) and not loss.weight:
            loss = loss.loss
        return isinstance(loss, Balanced)


@dataclass(frozen=True)
class MethodRun:
    """A method under one set of priors, which is run once on each replication.

    `prior_set` is None if the study has no sets of priors, or the method uses no priors.
    """

    name: str
    model: Model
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

    `model` has the priors that all sets share, and each of `runs` has its own. The declaration is
    pickled for workers, so `asked` holds the quantities as the user gave them.
    """

    model: Model
    truth: Truth
    schemes: Mapping[str, Scheme]
    runs: tuple[MethodRun, ...]
    prior_sets: tuple[str, ...]
    asked: Any
    prob: float
    replications: int

    @property
    def quantities(self) -> list[Quantity]:
        return self.model.quantities(self.asked)

    @property
    def true_quantities(self) -> list[Quantity]:
        return self.truth.model.quantities(self.asked)


def listed(given: Any) -> list[Any]:
    """Return the items of a collection, or a single item in a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def checked_count(value: Any, name: str, most: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and 1 <= int(value) <= most):
        raise DataError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def as_schemes(given: Any) -> dict[str, Scheme]:
    """Read schemes given as objects or as text, in a list or in a dict that labels them."""
    items = list(given.values()) if isinstance(given, Mapping) else listed(given)
    schemes = [parse_scheme(item) if isinstance(item, str) else item for item in items]
    for scheme in schemes:
        if not isinstance(scheme, Scheme):
            raise DataError(f"{scheme!r} is not a scheme. Give one such as lt.TypeII(n=20, r=10).")
    return dict(zip(map(str, given if isinstance(given, Mapping) else schemes), schemes))


def as_runs(
    methods: Any,
    models: Mapping[str | None, Model],
    losses: list[Loss],
    intervals: Any,
    options: Mapping[str, Any],
) -> tuple[MethodRun, ...]:
    """Give each method the losses, the kinds of interval and the options that apply to it.

    `models` has a model for each set of priors. A Bayesian method is run under each of them, and
    a likelihood method only once.
    """
    wanted = None if intervals is None else [str(kind).lower() for kind in listed(intervals)]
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
            model,
            prior_set,
            method.check({name: x for name, x in options.items() if name in method.options}),
            tuple(dict.fromkeys(estimators[method.name])),
        )
        for method in chosen
        for prior_set, model in (models if method.result.bayesian else any_one).items()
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
