"""Check the family, priors and fixed values that a user gave, and build the model."""

from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.schemes import Scheme

from ..families.columns import UnitTable
from ..families.composite.base import as_names, bind
from ..families.composite.mixture import shares_as_splits
from ..families.composite.text import find_model
from ..families.family import Family, Parameter
from ..families.links import IDENTITY, LOGIT
from ..families.structure import Part, Structure, name_matches, plain_structure, split_name
from ..priors.prior import Discrete, Prior
from ..priors.prior_input import as_prior
from ..quantities import percentile_level
from .conditions import CellTable
from .specification import Model

#: Columns of a design matrix are collinear if their correlations have an eigenvalue below this.
_COLLINEAR = 1e-13


def make_model(
    family: Any,
    priors: Any = None,
    fixed: Any = None,
    design: Sample | Scheme | None = None,
    causes: Iterable[str] = (),
    parameters: Any = (),
) -> Model:
    """Return the model for a sample or a scheme, whose columns a composite model may use.

    For a scheme, `causes` gives the labels of causes that the model does not name itself.
    `parameters` may name a rate or a percentile to stand for a scale, as a prior on it would.
    """
    cells = cells_for(family, design, causes)
    states_nothing = priors is None and fixed is None and not as_names(parameters, "parameters")
    if cells.structure.is_plain and states_nothing:
        return _bare_model(cells)
    return checked_model(state_model(cells, priors, fixed, parameters))


@cache
def _bare_model(cells: CellTable) -> Model:
    """Return a family with nothing stated. It is kept, with all that is derived from it."""
    return checked_model(state_model(cells))


@cache
def _one_cell(structure: Structure) -> CellTable:
    return CellTable(structure, {})


def cells_for(
    family: Any, design: Sample | Scheme | None = None, causes: Iterable[str] = ()
) -> CellTable:
    """Bind a family or a composite model to the columns of a sample or a scheme."""
    if isinstance(found := find_model(family), Family):
        return _one_cell(plain_structure(found))
    units = UnitTable.of(design, causes)
    return CellTable.of(bind(found, units), units)


def state_model(
    cells: CellTable, priors: Any = None, fixed: Any = None, parameters: Any = ()
) -> Model:
    """Give each parameter its prior or its fixed value. All of them may be fixed."""
    structure = cells.structure
    priors = _mapping(priors, "priors", "'Gamma(2, 2)'")
    fixed = shares_as_splits(structure, _mapping(fixed, "fixed", "2"))
    if both := priors.keys() & fixed.keys():
        raise DataError(f"{both.pop()} has both a prior and a fixed value. Give only one.")
    keys = list(dict.fromkeys([*priors, *fixed, *as_names(parameters, "parameters")]))
    if unknown := [key for key in keys if not isinstance(key, str)]:
        raise _no_such_parameter(unknown[0], structure)
    bare = Model(cells, _parametrisation(structure, keys), {}, {})
    if not keys:
        return bare
    for key in keys:
        if not _names_something(key, bare):
            raise _no_such_parameter(key, structure)
    chosen = {
        p: _most_specific([key for key in (*priors, *fixed) if name_matches(key, p.name)])
        for p in bare.parameters
    }
    return Model(
        cells,
        bare.stated,
        {p.name: _prior(priors[key], p) for p, key in chosen.items() if key in priors},
        {p.name: checked_value(fixed[key], p) for p, key in chosen.items() if key in fixed},
    )


def checked_model(model: Model) -> Model:
    """Return the model, if it leaves something to estimate and its priors go together."""
    discrete = [p for p in model.priors.values() if isinstance(p, Discrete)]
    if len(discrete) > 1:
        raise DataError("Only one parameter may have a Discrete prior.")
    for name, prior in model.priors.items():
        if isinstance(prior, tuple) and [len(prior)] != [len(d.values) for d in discrete]:
            raise DataError(
                f"The prior for {name} is a list of {len(prior)}. A list needs a Discrete prior on "
                "another parameter, and has one entry for each of its values."
            )
    if len(model.free) == len(discrete):
        raise DataError("Every continuous parameter is fixed, so nothing is left to estimate.")
    for part in model.parts:
        for p, value in zip(part.parameters, part.fixed):
            if value == 0 and p.per and part.place_of(p.per) in part.free:
                raise DataError(
                    "With that term fixed at 0 its shape has no effect. Fix the shape too."
                )
    if {"regression", "groups"} <= model.structure.kinds:
        _check_terms_vary_within_groups(model)
    return model


def _check_terms_vary_within_groups(model: Model) -> None:
    """Refuse a term that varies in the data as a whole, but only as the groups do."""
    structure = model.structure
    # The sd of a random effect is in no linear predictor.
    spreads = {effect.spread for effect in structure.random}
    names = [part.part.names[i] for part in model.parts for i in part.free]
    free = [structure.places[name] for name in names if name not in spreads]
    products = np.zeros((len(structure.names), len(structure.names)))
    for design in model.cells.predictor.designs:
        products[np.ix_(design.places, design.places)] += design.matrix.T @ design.matrix
    sizes = np.sqrt(products.diagonal()[free]) + np.finfo(float).tiny
    least, directions = np.linalg.eigh(products[np.ix_(free, free)] / sizes / sizes[:, None])
    if least[0] < _COLLINEAR:
        names = [structure.names[i] for i, x in zip(free, directions[:, 0]) if abs(x) > 1e-4]
        raise DataError(
            f"{' and '.join(names)} cannot be estimated, since within a group a term is constant "
            "or collinear with others. Leave that term out, or share a parameter among the groups."
        )


def _mapping(given: Any, what: str, example: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"{what} must be a dict, such as {{'alpha': {example}}}, not {given!r}.")
    return given or {}


def _most_specific(keys: list[str]) -> str | None:
    """Of keys that cover one parameter, return the one with the most brackets."""
    depth = max((len(split_name(key)[1]) for key in keys), default=0)
    best = [key for key in keys if len(split_name(key)[1]) == depth]
    if len(best) > 1:
        raise DataError(f"{' and '.join(best)} set the same thing. Give only one of them.")
    return best[0] if best else None


def _stand_ins(part: Part, keys: list[str]) -> dict[str, Parameter]:
    """Return the keys that state a part's scale in some way, with the parameter that each means."""
    if part.family is None or (anchor := part.family.anchor) is None:
        return {}
    suffix = part.names[part.parameters.index(anchor)][len(anchor.name) :]
    other, found = part.family.alternative, {}
    for key in keys:
        stem = split_name(key)[0]
        if not name_matches(key, stem + suffix):
            continue
        if stem == anchor.name or (other and stem == other.name):
            found[key] = anchor if stem == anchor.name else other
        elif stem not in part.family.names and percentile_level(stem) is not None:
            found[key] = Parameter(stem, "a percentile", power=1)
    return found  # type: ignore[return-value]


def _parametrisation(structure: Structure, keys: list[str]) -> tuple[tuple[Parameter, ...], ...]:
    stated, seen = [], set[str]()
    for part in structure.parts:
        parameters, stand_ins = list(part.parameters), _stand_ins(part, keys)
        if part.family and part.family.anchor and (key := _most_specific(list(stand_ins))):
            place, chosen = parameters.index(part.family.anchor), stand_ins[key]
            is_percentile = chosen not in (part.family.anchor, part.family.alternative)
            if is_percentile and not part.has_percentiles:
                raise DataError(
                    f"Under {structure.name}, {key} depends on more than the family's own "
                    f"parameters, so it cannot replace {parameters[place].name}. State that."
                )
            if part.names[place] not in seen:
                parameters[place] = chosen
            elif (is_percentile or chosen.per) and not seen.issuperset(part.names):
                raise DataError(
                    f"{part.names[place]} is shared and {key} would not be, so one cannot replace "
                    f"the other. State {part.names[place]} instead."
                )
        stated.append(tuple(parameters))
        seen.update(part.names)
    return tuple(stated)


def _names_something(key: str, model: Model) -> bool:
    """A key counts even if more specific ones override it in every part."""
    covers = any(name_matches(key, p.name) for p in model.parameters)
    return covers or any(_stand_ins(part, [key]) for part in model.structure.parts)


def _no_such_parameter(key: Any, structure: Structure) -> DataError:
    families = [part.family for part in structure.parts if part.family and part.has_percentiles]
    scaled, known = any(family.anchor for family in families), structure.explain_parameters()
    if isinstance(key, str) and percentile_level(split_name(key)[0]) is not None and not scaled:
        return DataError(
            f"{structure.name} has no single scale for {key} to replace. It has {known}."
        )
    percentile = " A percentile such as B10 may replace the scale." if scaled else ""
    return DataError(
        f"{structure.name} has no parameter {key!r}. Its parameters are {known}.{percentile}"
    )


def checked_value(value: Any, parameter: Parameter) -> float:
    """Return a parameter's value, if it is in its range."""
    number, (low, high) = float(value) if isinstance(value, Real) else np.nan, parameter.link.range
    on_boundary = (number == 0 and parameter.may_vanish) or (
        number == 1 and parameter.link is LOGIT
    )
    if low < number < high or on_boundary:
        return number
    raise DataError(f"{parameter.name} must be {parameter.link.description}, not {value!r}.")


def _prior(given: Any, parameter: Parameter) -> Any:
    name = parameter.name
    if isinstance(given, list | tuple):
        if any(isinstance(entry, Real) for entry in given):
            raise DataError(
                f"The prior for {name} is {given!r}, which names no distribution. Give text such "
                "as 'Gamma(2, 1)', with the shape and the rate, or 'LogNormal(0, 1)'."
            )
        listed = tuple(_prior(entry, parameter) for entry in given)
        if not all(isinstance(entry, Prior) for entry in listed):
            raise DataError(f"Each entry in the list of priors for {name} must be continuous.")
        return listed
    prior = as_prior(given, name)
    if isinstance(prior, Discrete):
        for value in prior.values:
            checked_value(value, parameter)
        return prior
    if parameter.link is IDENTITY and prior.name == "1/x":
        raise DataError(f"{name} may be negative, so 1/x does not suit it. Use 'flat'.")
    prior = prior.within(*parameter.link.range)
    if prior.support[0] >= prior.support[1] or prior.log_mass == -np.inf:
        raise DataError(f"The prior for {name}, {prior}, has no mass where {name} can lie.")
    return prior
