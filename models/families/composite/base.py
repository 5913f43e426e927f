"""What every model that is made from other models shares."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from censoring_ops import DataError

from ..catalogue import find_family
from ..columns import UnitTable
from ..family import Family, Formula, Parameter
from ..special import log
from ..structure import Structure, name_matches, plain_structure, split_name

#: The most parameters of a model, not counting random effects.
MAX_PARAMETERS = 200


class Composite(ABC):
    """A model made from families or other models. It goes wherever a family goes.

    It holds only what the user said. `bind` joins it to the columns of some data. Its `repr` is
    text that reads back as the same model.
    """

    #: The name of the function that makes it.
    kind: ClassVar[str]
    #: The kinds of model that it cannot be made from, each with what to do instead.
    refuses: ClassVar[Mapping[str, str]] = {}

    @property
    @abstractmethod
    def inner(self) -> tuple["Family | Composite", ...]:
        """The models that it is made from."""

    @abstractmethod
    def _structure(self, units: UnitTable) -> Structure: ...

    @abstractmethod
    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        """Return the arguments that would make it again. Empty keywords are left out."""

    def __post_init__(self) -> None:
        inside = frozenset().union(*(kinds_of(model) for model in self.inner))
        for kind, advice in self.refuses.items():
            if kind in inside:
                raise DataError(f"{self.kind} cannot be made from {_DESCRIPTIONS[kind]}. {advice}")

    @property
    def kinds(self) -> frozenset[str]:
        return frozenset([self.kind]).union(*(kinds_of(model) for model in self.inner))

    @property
    def needs_columns(self) -> bool:
        """Whether its parameters, or their labels, depend on the columns of some data."""
        return any(model.needs_columns for model in self.inner if isinstance(model, Composite))

    @property
    def name(self) -> str:
        return repr(self)

    @property
    def families(self) -> list[Family]:
        """The catalogue or defined families in it."""
        nested = ([x] if isinstance(x, Family) else x.families for x in self.inner)
        return list(dict.fromkeys(family for families in nested for family in families))

    def bind(self, units: UnitTable) -> Structure:
        """Return the model's structure for the columns and levels that these units have."""
        structure = self._structure(units)
        if len(structure.parameters) > MAX_PARAMETERS:
            raise DataError(
                f"{self} has {len(structure.parameters):,} parameters, past the limit of "
                f"{MAX_PARAMETERS}. For many batches, use a random effect such as (1 | lot)."
            )
        return replace(structure, name=repr(self), kinds=self.kinds, source=(self, units))

    def __repr__(self) -> str:
        positional, named = self._arguments()
        keywords = [f"{name}={_spelled(value)}" for name, value in named.items() if value]
        return f"{self.kind}({', '.join([*map(_spelled, positional), *keywords])})"

    def __eq__(self, other: object) -> bool:
        same_text = isinstance(other, Composite) and repr(self) == repr(other)
        return same_text and self.families == other.families  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(repr(self))

    def dist(self, *args: Any, **kwargs: Any) -> Any:
        """Return the model as a PyMC distribution without a name, if it needs no column.

        Give the parameters by name. One that each part has takes a list or a dict by label, or is
        named in full, as in ``**{"scale[1]": 10}``.
        """
        distribution, values = self._as_distribution(args, kwargs)
        return distribution.dist(*values, **kwargs)

    def __call__(self, name: str, *args: Any, **kwargs: Any) -> Any:
        """Add the model to the PyMC model in context, as a distribution's class does."""
        distribution, values = self._as_distribution(args, kwargs)
        return distribution(name, *values, **kwargs)

    def _as_distribution(self, args: tuple, kwargs: dict[str, Any]) -> tuple[Any, list[Any]]:
        from .pymc_bridge import as_distribution

        try:
            structure = self.bind(UnitTable.of(None))
        except DataError:
            if not self.needs_columns:
                raise
            raise DataError(
                f"{self} depends on columns of data, so it is not one distribution. Fit it with "
                "lt.fit, whose result has the PyMC model as fit.model."
            ) from None
        return as_distribution(structure, args, kwargs)


_DESCRIPTIONS = {
    "regression": "a regression",
    "steps": "a step-stress model",
    "random": "a model with random effects",
    "groups": "groups",
    "competing": "competing causes",
    "mixture": "a mixture",
    "cured": "a cured model",
    "shifted": "a shifted model",
}


def as_component(given: Any) -> Family | Composite:
    """Read a name, a class or a composite model."""
    return given if isinstance(given, Composite) else find_family(given)


def kinds_of(model: Family | Composite) -> frozenset[str]:
    return model.kinds if isinstance(model, Composite) else frozenset()


def bind(model: Family | Composite, units: UnitTable) -> Structure:
    return model.bind(units) if isinstance(model, Composite) else plain_structure(model)


def _spelled(value: Any) -> str:
    if isinstance(value, Family):
        return repr(value.name)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_spelled(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spelled, value))}]"
    return repr(value).removesuffix(".0")


def column_name(given: Any, argument: str) -> str:
    if not isinstance(given, str) or not given.strip():
        raise DataError(f"{argument} must be the name of a column, not {given!r}.")
    return given


def as_names(shared: Any, argument: str = "shared") -> tuple[str, ...]:
    """Read an argument that names one parameter, or several."""
    several = np.iterable(shared) and not isinstance(shared, str)
    names = tuple(shared) if several else () if shared is None else (shared,)
    if not all(isinstance(name, str) for name in names):
        raise DataError(
            f"{argument} must list parameters by name, such as ['alpha'], not {shared!r}."
        )
    return names


def shared_names(shared: Iterable[str], structures: list[Structure]) -> list[str]:
    """Check that every structure has each shared parameter, and return the families' own names."""
    names = []
    for key in shared:
        for structure in structures:
            name = _own_name(key, structure)
            found = [p for p in structure.parameters.values() if name_matches(name, p.name)]
            if not found:
                raise DataError(
                    f"{key!r} cannot be shared, since {structure.name} has no such parameter. It "
                    f"has {', '.join(structure.parameters)}."
                )
            if found[0].per and found[0].per not in shared:
                raise DataError(f"The unit of {key} depends on {found[0].per}, so share that too.")
        names.append(name)
    return names


def _own_name(key: str, structure: Structure) -> str:
    """Return "scale" for a rate that is a function of the scale alone."""
    for family in (part.family for part in structure.parts if part.family):
        if (other := family.alternative) and other.name == split_name(key)[0] and not other.per:
            return "scale"
    return key


def unique_parts(structures: Iterable[Structure]) -> tuple:
    """Join the structures' parts, with each shared single parameter once."""
    parts: dict[Any, Any] = {}
    for part in (part for structure in structures for part in structure.parts):
        if part.family is None and part.names in parts:
            # It is shared, so it describes no one group or cause.
            parts[part.names] = replace(part, labels=(), group=(), component=None)
        else:
            parts[part.names if part.family is None else id(part)] = part
    return tuple(parts.values())


def composed(
    key: str,
    parameters: Iterable[Parameter],
    log_cumhaz_at: Formula,
    *,
    log_hazard_at: Formula,
    log_density_at: Formula,
    log_time_at: Formula | None = None,
    log_moment_at: Formula | None = None,
    **attributes: Any,
) -> Family:
    """Make a family from formulas that take log times and unconstrained values."""
    parameters = tuple(parameters)

    def natural(formula: Formula, of_time: bool) -> Formula:
        def of_natural_values(x: Any, *values: Any) -> Any:
            unconstrained = (p.link.unconstrained(value) for p, value in zip(parameters, values))
            return formula(log(x) if of_time else x, *unconstrained)

        return of_natural_values

    return Family(
        key.partition("(")[0],
        parameters,
        natural(log_cumhaz_at, True),
        log_hazard=natural(log_hazard_at, True),
        log_density=natural(log_density_at, True),
        log_quantile=log_time_at and natural(log_time_at, False),
        log_moment=log_moment_at and natural(log_moment_at, False),
        key=key,
        **attributes,
    )
