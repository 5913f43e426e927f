"""A model: a structure, with the priors and fixed values that choose its parametrisation."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..families.family import Family, Parameter
from ..families.structure import Part, Setting, Structure, name_matches
from ..priors.defaults import Adjustment
from ..priors.prior import Discrete, Prior
from ..quantities import Quantity, as_quantities, as_quantity, percentile_level, percentile_of_part
from ..quantities.parameter_quantities import describes, entry
from .conditions import CellTable


@dataclass(frozen=True, eq=False)
class StatedPart:
    """A part of a model in the user's parametrisation.

    A rate or a percentile may stand for the scale. Each tuple has an entry for each parameter.

    Attributes
    ----------
    parameters, names
        The parameters under the family's own names, and the model's names for them.
    borrowed
        Whether the parameter is shared, and an earlier part holds it.
    priors, fixed
        None where the parameter has the default prior, and where it is free.
    """

    part: Part
    parameters: tuple[Parameter, ...]
    names: tuple[str, ...]
    borrowed: tuple[bool, ...]
    priors: tuple[Prior | None, ...]
    fixed: tuple[float | None, ...]

    @cached_property
    def free(self) -> list[int]:
        """The places of the parameters that this part holds and that are estimated."""
        return [i for i, x in enumerate(self.fixed) if x is None and not self.borrowed[i]]

    @cached_property
    def stand_in(self) -> int | None:
        """The place of the parameter that stands for the family's scale, if one does."""
        pairs = enumerate(zip(self.parameters, self.part.parameters))
        return next((i for i, (stated, own) in pairs if stated.name != own.name), None)

    @cached_property
    def level(self) -> float | None:
        """The log cumulative hazard at the percentile that stands for the scale, if one does."""
        if self.stand_in is None:
            return None
        return percentile_level(self.parameters[self.stand_in].name)

    def place_of(self, name: str) -> int:
        return [p.name for p in self.part.parameters].index(name)


@dataclass(frozen=True, eq=False)
class Model:
    """A structure with its priors and fixed values, for the cells of some data.

    Attributes
    ----------
    stated
        For each part, its parameters with any rate or percentile in the scale's place.
    priors
        By full name. A free parameter that is not here has the default prior. Where one prior is
        Discrete, the others may be tuples with an entry for each value; see `branches`.
    adjustments
        Changes to the default priors, by full name.
    """

    cells: CellTable
    stated: tuple[tuple[Parameter, ...], ...]
    priors: Mapping[str, Any]
    fixed: Mapping[str, float]
    adjustments: Mapping[str, Adjustment] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was derived, which holds the structure's functions."""
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def structure(self) -> Structure:
        return self.cells.structure

    @property
    def family(self) -> Family:
        """The family whose formulas give the likelihood. For a composite model it is derived."""
        return self.structure.family

    @cached_property
    def parts(self) -> tuple[StatedPart, ...]:
        parts, seen = [], set[str]()
        for part, parameters in zip(self.structure.parts, self.stated):
            triples = zip(parameters, part.parameters, part.names)
            names = tuple(stated.name + full[len(own.name) :] for stated, own, full in triples)
            borrowed = tuple(name in seen for name in part.names)
            priors = tuple(None if lent else self.priors.get(x) for x, lent in zip(names, borrowed))
            fixed = tuple(None if lent else self.fixed.get(x) for x, lent in zip(names, borrowed))
            parts.append(StatedPart(part, parameters, names, borrowed, priors, fixed))
            seen.update(part.names)
        return tuple(parts)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The stated parameters under their full names, each once. Random effects are not here."""
        return tuple(
            p if p.name == name else replace(p, name=name)
            for part in self.parts
            for p, name, borrowed in zip(part.parameters, part.names, part.borrowed)
            if not borrowed
        )

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(p for p in self.parameters if p.name not in self.fixed)

    @property
    def stand_ins(self) -> list[str]:
        """The rates and percentiles that stand for a scale, as `make_model` takes `parameters`."""
        return [part.names[part.stand_in] for part in self.parts if part.stand_in is not None]

    @cached_property
    def shared(self) -> set[str]:
        """The names of the parameters that several parts have."""
        counts = Counter(name for part in self.structure.parts for name in part.names)
        return {name for name, count in counts.items() if count > 1}

    @cached_property
    def _percentiles(self) -> dict[str, Quantity]:
        """The percentiles that stand for a scale, which hold at the reference conditions."""
        return {
            part.names[i]: percentile_of_part(
                part.names[i], part.parameters[i].name, self.structure, part.part
            )
            for part in self.parts
            if part.level is not None and (i := part.stand_in) is not None
        }

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The parameters that a summary shows. A percentile comes after the family's own."""
        names: list[str] = []
        for part in self.parts:
            if part.level is not None:
                names += [name for name in part.part.names if name not in self.fixed]
            names += [part.names[i] for i in part.free]
        # With random effects the text "B10" means a new batch's, and its prior the median batch's.
        hidden = self._percentiles if self.structure.random else ()
        return tuple(x for x in dict.fromkeys([*names, *self.structure.derived]) if x not in hidden)

    def quantity(self, given: Any, setting: Setting | None = None) -> Quantity:
        """Read a quantity. `setting` stands for whatever conditions it does not name itself."""
        if isinstance(given, str) and not setting and not self.structure.random:
            for name, percentile in self._percentiles.items():
                if name_matches(name, given) and name_matches(given, name):
                    return percentile
        return as_quantity(given, self.structure, setting)

    def quantities(self, given: Any, setting: Setting | None = None) -> list[Quantity]:
        """Read one quantity, a list of them, or a dict that names them."""
        return as_quantities(given, lambda item: self.quantity(item, setting))

    def stated_quantity(self, name: str) -> Quantity:
        """Return one of `parameters`, exactly as its prior means it."""
        if name in self._percentiles:
            return self._percentiles[name]
        if name in self.structure.places:
            return entry(self.structure, name)
        return as_quantity(name, self.structure)

    def reported_quantities(self, setting: Setting | None = None) -> list[Quantity]:
        """Return the rows of a summary. In a setting, only those that have a value there."""
        stated, found = {p.name for p in self.parameters} | set(self.structure.names), []
        here, elsewhere = set[str](), set[str]()
        for part in self.parts:
            is_here = not setting or describes(part.part, setting)
            (here if is_here else elsewhere).update(part.names, part.part.names)
        for name in (name for name in self.reported if name in here or name not in elsewhere):
            with suppress(DataError):
                found.append(
                    self.stated_quantity(name)
                    if name in stated and not setting
                    else self.quantity(name, setting)
                )
        return found

    @cached_property
    def discrete(self) -> str | None:
        """The name of the parameter whose prior is Discrete."""
        return next((name for name, p in self.priors.items() if isinstance(p, Discrete)), None)

    @cached_property
    def branches(self) -> list[tuple[float, "Model"]]:
        """The model at each value of the discrete parameter, with the log of its prior mass."""
        if self.discrete is None:
            return [(0.0, self)]
        others = dict(self.priors)
        prior = others.pop(self.discrete)
        branches = []
        for i, (value, mass) in enumerate(zip(prior.values, prior.probs)):
            own = {name: p[i] if isinstance(p, tuple) else p for name, p in others.items()}
            branch = replace(self, priors=own, fixed={**self.fixed, self.discrete: value})
            branches.append((np.log(mass / sum(prior.probs)) if mass else -np.inf, branch))
        return branches

    @property
    def proper(self) -> bool:
        return all(p.proper for _, branch in self.branches for p in branch.priors.values())

    @cached_property
    def without_priors(self) -> "Model":
        return replace(self, priors={}) if self.priors else self

    def adjusted(self, names: Iterable[str], adjustment: Adjustment) -> "Model":
        """Return the model with the default priors of some parameters shifted or widened."""
        return replace(self, adjustments={**self.adjustments, **dict.fromkeys(names, adjustment)})
