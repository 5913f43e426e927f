"""How a vector of parameters gives a lifetime distribution under each set of conditions.

Every model, from a plain family to competing regressions, has the same form. It has one `Family`,
whose unconstrained values are linear in the model's parameters, with coefficients that depend on
the conditions. For a plain family that map is the identity.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..diagnostics import bad_input, either
from .columns import Column, Conditions
from .family import Family, Parameter

#: A linear function of the parameters: each one's name and multiplier, which is a number or has a
#: value for each set of conditions. The constant term stands under the name `OFFSET`.
Linear = dict[str, Any]
OFFSET = ""


def add_linear(*terms: Linear) -> Linear:
    total: Linear = {}
    for term in terms:
        for name, multiplier in term.items():
            total[name] = total[name] + multiplier if name in total else multiplier
    return total


def scale_linear(term: Linear, factor: Any) -> Linear:
    return {name: factor * multiplier for name, multiplier in term.items()}


@dataclass(frozen=True, eq=False)
class Effect:
    """What one formula of a regression adds to its target, beside the reference conditions.

    Attributes
    ----------
    target
        "life" for the logarithm of time, "hazard" for that of the hazard, or a parameter's name.
    at
        The effect under given conditions, which must name each of `columns`.
    at_centre, at_origin
        The effect in the middle of the data, and where every term is zero.
    coefficients, covariance
        The names of its coefficients, and the covariance of their terms among the units.
    """

    target: str
    columns: tuple[str, ...]
    at: Callable[[Conditions], Linear]
    at_centre: Linear
    at_origin: Linear
    coefficients: tuple[str, ...]
    covariance: np.ndarray

    def renamed(self, rename: Callable[[str], str]) -> "Effect":
        return replace(
            self,
            at=lambda conditions: _renamed(self.at(conditions), rename),
            at_centre=_renamed(self.at_centre, rename),
            at_origin=_renamed(self.at_origin, rename),
            coefficients=tuple(map(rename, self.coefficients)),
        )


@dataclass(frozen=True, eq=False)
class Part:
    """Parameters that belong together: those of one catalogue family, or a single added one.

    Attributes
    ----------
    names
        The model's name for each of `parameters`, such as "scale[New]". Parts that have a name in
        common share that parameter.
    family
        None for a single parameter, such as a coefficient or a threshold.
    labels
        Those of the groups, and of the cause or mixture's part, that it describes.
    group, component
        The same as conditions, and as a place among the structure's `components`.
    effects
        The formulas that move this family away from the reference conditions.
    has_percentiles
        Whether a percentile of this family alone is one that the model can be asked for.
    is_susceptible
        Whether it describes only the units that can fail, under a cure fraction.
    """

    parameters: tuple[Parameter, ...]
    names: tuple[str, ...]
    family: Family | None = None
    labels: tuple[str, ...] = ()
    group: tuple[tuple[str, float], ...] = ()
    component: int | None = None
    effects: tuple[Effect, ...] = ()
    has_percentiles: bool = True
    is_susceptible: bool = False

    @classmethod
    def single(cls, parameter: Parameter) -> "Part":
        return cls((parameter,), (parameter.name,))


@dataclass(frozen=True)
class RandomEffect:
    """A normal effect on log life for each level of a column, with the sd named `spread`."""

    column: str
    spread: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class Setting:
    """What a question is about: some conditions, and perhaps one cause or part alone."""

    conditions: tuple[tuple[str, float], ...] = ()
    component: int | None = None

    def __bool__(self) -> bool:
        return bool(self.conditions) or self.component is not None

    def updated(self, other: "Setting") -> "Setting":
        conditions = dict(self.conditions) | dict(other.conditions)
        component = self.component if other.component is None else other.component
        return Setting(tuple(sorted(conditions.items())), component)


@dataclass(frozen=True, eq=False)
class Structure:
    """A model's form, once the columns of its data are known.

    Attributes
    ----------
    name
        The text that spells the model.
    family, parts
        The one family that gives every unit's distribution, and the model's parameters in sets.
    linear
        Gives each of the family's unconstrained values under some conditions.
    columns
        The columns on which the distribution depends.
    components, cause
        The labels of its causes or mixture's parts, and the column that holds them, if any.
    random
        Its random effects.
    kinds
        What it is made with: "regression", "steps", "random", "groups", "competing", "mixture",
        "cured" or "shifted"; or "pymc" for a user's own PyMC model.
    derived
        Quantities that a summary shows after the parameters.
    source
        The family or composite model and the units that it was made from. A composite model's
        structure holds functions, so it is pickled as its source.
    """

    name: str
    family: Family
    parts: tuple[Part, ...]
    linear: Callable[[Conditions], list[Linear]]
    columns: Mapping[str, Column] = field(default_factory=dict)
    components: tuple[str, ...] = ()
    cause: str | None = None
    random: tuple[RandomEffect, ...] = ()
    kinds: frozenset[str] = frozenset()
    derived: tuple[str, ...] = ()
    source: tuple[Any, Any] = (None, None)
    #: The quantities that have been read from text, kept so that each is built once.
    quantities: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def is_plain(self) -> bool:
        """Whether it is a single family, whose parameters are the model's."""
        return not self.kinds

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The entries of the parameter vector: the parts' parameters, then any random effects."""
        holders: list[Part | RandomEffect] = [*self.parts, *self.random]
        return tuple(dict.fromkeys(name for holder in holders for name in holder.names))

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parts' parameters under the model's names for them."""
        pairs = (pair for part in self.parts for pair in zip(part.names, part.parameters))
        return {name: replace(parameter, name=name) for name, parameter in pairs}

    @cached_property
    def unit_free(self) -> bool:
        """Whether the answers are the same in any unit of time."""
        return all(part.family.unit_free for part in self.parts if part.family)

    def __reduce__(self) -> tuple:
        model, units = self.source
        return (plain_structure, (model,)) if self.is_plain else (model.bind, (units,))

    def for_new_batches(self, columns: Iterable[str]) -> "Structure":
        """Return the structure in which the random effects of these columns are integrated out."""
        model, units = self.source
        return model.bind(replace(units, new_batches=frozenset(columns)))

    def explain_parameters(self) -> str:
        """List the parameters, for messages."""
        return self.family.explain_parameters() if self.is_plain else ", ".join(self.parameters)

    def labelled(
        self,
        label: str,
        shared: Iterable[str],
        group: tuple[tuple[str, float], ...] = (),
        component: int | None = None,
    ) -> "Structure":
        """Return a copy whose parameters end in "[label]", except those that are `shared`.

        Each part is marked as describing the `group`, or the `component`, that has the label.
        """

        def rename(name: str) -> str:
            keep = name == OFFSET or any(name_matches(key, name) for key in shared)
            return name if keep else f"{name}[{label}]"

        parts = (
            replace(
                part,
                names=tuple(map(rename, part.names)),
                labels=(*part.labels, label),
                effects=tuple(effect.renamed(rename) for effect in part.effects),
                group=part.group + group,
                component=part.component if component is None else component,
            )
            for part in self.parts
        )
        random = (
            RandomEffect(effect.column, rename(effect.spread), tuple(map(rename, effect.names)))
            for effect in self.random
        )
        return replace(
            self,
            parts=tuple(parts),
            linear=lambda conditions: [_renamed(x, rename) for x in self.linear(conditions)],
            random=tuple(random),
            derived=tuple(f"{name}[{label}]" for name in self.derived),
        )

    def setting(self, *labels: Any, **conditions: Any) -> Setting:
        """Read labels, of causes, parts, groups or levels, and conditions given by column."""
        found: dict[str, float] = {}
        component = None

        def put(column: Column, value: Any) -> None:
            if found.setdefault(column.name, number := column.value_of(value)) != number:
                raise DataError(f"{column.name} is given twice. Ask about one value at a time.")

        for label in map(Column.as_label, labels):
            owners = [column for column in self.columns.values() if label in (column.levels or ())]
            if label in self.components:
                if component is not None:
                    raise DataError(f"Name one cause or part at a time, not {labels}.")
                component = self.components.index(label)
            elif len(owners) == 1:
                put(owners[0], label)
            elif owners:
                choices = " or ".join(f"{column.name}={label}" for column in owners)
                raise DataError(f"{label!r} is a level of several columns. Write {choices}.")
            else:
                hint = " Give a condition by name, as column=value." * bool(self.columns)
                raise bad_input(f"The model has no label {label!r}. {self._explain_labels()}{hint}")
        for name, value in conditions.items():
            if name == self.cause and Column.as_label(value) in self.components:
                if component not in (None, named := self.components.index(Column.as_label(value))):
                    raise DataError(
                        f"Name one cause or part at a time, not {self.components[component]} and "
                        f"{name}={value}."
                    )
                component = named
            elif name in self.columns:
                put(self.columns[name], value)
            else:
                raise bad_input(
                    f"The model {self.name} has no condition {name}={value}. "
                    + self._explain_labels()
                )
        return Setting(tuple(sorted(found.items())), component)

    def _explain_labels(self) -> str:
        known = [column.explain() for column in self.columns.values()]
        known += [f"the labels {', '.join(self.components)}"] * bool(self.components)
        if known:
            return f"It knows {'; '.join(known)}."
        others = either("lt.regression and lt.groups", "--formula and --by")
        return f"It describes one population: see {others} for others."

    def describe(self, setting: Setting) -> str:
        """Spell a setting as a quantity's brackets do, such as "sarcoma, housing=control"."""
        items = [] if setting.component is None else [self.components[setting.component]]
        items += [f"{name}={self.columns[name].text_of(x)}" for name, x in setting.conditions]
        return ", ".join(items)

    def complete(self, setting: Setting, needed: Iterable[str] | None = None) -> dict[str, float]:
        """Return a setting's conditions, with the stated references for those that it leaves out.

        Conditions that are `needed` (by default, all that bear on the setting) and have no stated
        reference are refused, since any choice for them would be an answer that nobody asked for.
        """
        given = dict(setting.conditions)
        follows_steps = any(self.columns[name].role == "profile" for name in given)
        optional = {"profile", "batch", *(["stress"] if follows_steps else [])}
        if follows_steps and any(self.columns[name].role == "stress" for name in given):
            raise DataError("Give a profile of steps or constant stresses, not both.")
        needed = self._bearing_on(setting) if needed is None else needed
        missing = [
            column
            for column in self.columns.values()
            if column.name in needed
            and not (column.name in given or column.is_stated or column.role in optional)
        ]
        if missing:
            example = ", ".join(f"{c.name}={c.text_of(c.reference)}" for c in missing)
            always = either(
                "A fit's at() does so for every question, and a regression's reference makes some "
                "conditions the default",
                f"Or give --at {example.replace(', ', ' --at ')} for every answer",
            )
            raise bad_input(
                f"Under {self.name} the lifetimes depend on "
                f"{' and '.join(column.name for column in missing)}, so say where the answer is "
                f"wanted, as in B10[{example}]. {always}."
            )
        references = {c.name: c.reference for c in self.columns.values() if c.role not in optional}
        return references | given

    def _bearing_on(self, setting: Setting) -> set[str]:
        """Return the columns that affect the whole life, or the setting's cause or part alone."""
        if setting.component is None:
            return set(self.columns)
        parts = [part for part in self.parts if part.component in (None, setting.component)]
        return {name for part in parts for name, _ in part.group} | {
            name for part in parts for effect in part.effects for name in effect.columns
        }


def _renamed(term: Linear, rename: Callable[[str], str]) -> Linear:
    return {rename(name): multiplier for name, multiplier in term.items()}


@cache
def plain_structure(family: Family) -> Structure:
    """Return the structure of a family on its own."""
    return Structure(
        family.name,
        family,
        (Part(family.parameters, family.names, family),),
        lambda conditions: [{name: 1.0} for name in family.names],
        source=(family, None),
    )


def split_name(name: str) -> tuple[str, list[str]]:
    """Split a name such as "life[log(kv)][surge]" into its stem and its brackets' contents."""
    stem, depth, brackets = "", 0, list[str]()
    for character in name:
        depth -= character == "]"
        if depth > 0:
            brackets[-1] += character
        elif character == "[":
            brackets.append("")
        elif character != "]":
            stem += character
        depth += character == "["
    return stem.strip(), [text.strip() for text in brackets]


@lru_cache(maxsize=2**16)
def name_matches(key: str, name: str) -> bool:
    """Say whether `key` covers `name`, as "scale" and "scale[New]" both cover "scale[New]".

    The stems must be equal, and the name must have each of the key's brackets. Spaces and
    backticks do not count.
    """
    (key_stem, wanted), (stem, present) = split_name(key), split_name(name)
    return key_stem == stem and set(map(_squeezed, wanted)) <= set(map(_squeezed, present))


def _squeezed(text: str) -> str:
    return "".join(text.replace("`", "").split())
