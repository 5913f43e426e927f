"""What a study declares, once it has been checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from censoring_ops import DataError
from censoring_ops.scheme import Scheme
from censoring_ops.schemes import parse_scheme

from ..density.specification import Model
from ..families.catalogue import plain
from ..inference.methods import METHODS, Method, find_method
from ..losses import Loss
from ..quantities import Quantity, as_quantities
from .truth import Truth

#: The label of the loss of a likelihood method, and of the interval of a method that has none.
NONE = "none"
#: The mean of the bootstrap's resamples, which a study offers as a method.
RESAMPLE_MEAN = "bootstrap-mean"


@dataclass(frozen=True)
class Estimate:
    """One way to get point estimates from a fit, and the intervals that are shown beside it."""

    label: str
    loss: Loss | None
    kinds: tuple[str, ...]

    @property
    def loss_label(self) -> str:
        return NONE if self.loss is None else repr(self.loss)


@dataclass(frozen=True)
class Fitting:
    """A method, which is run once on each replication, and what is asked of it."""

    name: str
    options: Mapping[str, Any]
    estimates: tuple[Estimate, ...]

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(kind for estimate in self.estimates for kind in estimate.kinds))

    @property
    def width(self) -> int:
        """How many numbers it gives for a quantity: the estimates, then the ends of intervals."""
        return len(self.estimates) + 2 * len(self.kinds)


@dataclass(frozen=True, eq=False)
class StudySpec:
    """It is sent to workers, so `asked` holds the quantities as they were given."""

    model: Model
    truth: Truth
    schemes: Mapping[str, Scheme]
    fittings: tuple[Fitting, ...]
    asked: Any
    prob: float
    replications: int

    @property
    def quantities(self) -> list[Quantity]:
        return as_quantities(self.asked, self.model.family)

    @property
    def true_quantities(self) -> list[Quantity]:
        return as_quantities(self.asked, self.truth.model.family)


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


def as_fittings(
    methods: Any, losses: list[Loss], intervals: Any, options: Mapping[str, Any]
) -> tuple[Fitting, ...]:
    """Give each method the losses, the kinds of interval and the options that apply to it."""
    wanted = None if intervals is None else [str(kind).lower() for kind in listed(intervals)]
    estimates: dict[str, list[Estimate]] = {}
    for given in listed(methods):
        if plain(str(given)) == plain(RESAMPLE_MEAN):
            estimates.setdefault("bootstrap", []).append(Estimate(RESAMPLE_MEAN, None, ()))
            continue
        method = find_method(given)
        own = method.result.kinds
        kinds = own[:1] if wanted is None else tuple(dict.fromkeys(k for k in wanted if k in own))
        estimates.setdefault(method.name, []).extend(
            Estimate(method.name, loss, kinds)
            for loss in (losses if method.result.bayesian else [None])
        )
    chosen = [METHODS[name] for name in estimates]
    _require(wanted or (), [k for m in chosen for k in m.result.kinds], "interval of kind")
    _require(options, [name for m in chosen for name in m.options], "option")
    return tuple(
        Fitting(
            method.name,
            method.check({name: x for name, x in options.items() if name in method.options}),
            tuple(dict.fromkeys(estimates[method.name])),
        )
        for method in chosen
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
