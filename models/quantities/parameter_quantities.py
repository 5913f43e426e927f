"""A model's parameters as quantities: as they stand, or at conditions other than the reference."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from censoring_ops import DataError

from ..families.family import Parameter
from ..families.links import IDENTITY
from ..families.parameters import Parameters
from ..families.structure import Part, Setting, Structure, add_linear, split_name
from .quantity import FRACTION, POSITIVE, REAL, Quantity

Array = np.ndarray
Core = Callable[[Parameters], Array]

_LINKS = {"log": POSITIVE, "identity": REAL, "logit": FRACTION}


def entry(structure: Structure, name: str) -> Quantity:
    """Return an entry of the parameter vector. A random effect is real."""
    place = structure.places[name]
    link = structure.parameters[name].link if name in structure.parameters else IDENTITY
    return Quantity(name, lambda x: x.values[place], _LINKS[link.name], "parameter", name)


def inputs_of_family(structure: Structure) -> list[str]:
    """Return the names by which a user's own PyMC model can be asked for its distribution's."""
    family = structure.family
    own = (p.name for p in family.parameters if p.role not in ("acts", "possible"))
    other = [family.alternative.name] if family.alternative else []
    return list(dict.fromkeys([*(split_name(name)[0] for name in own), *other]))


def input_of_family(name: str, stem: str, structure: Structure, setting: Setting) -> Quantity:
    """Return what a user's own PyMC model gave the distribution for one of its parameters."""
    family, whole = structure.family, Setting(setting.conditions)
    structure.complete(whole)  # It refuses a question that needs a row and names none.

    def unconstrained(x: Parameters, full: str) -> Array:
        return x.law(whole).values[family.names.index(full)]

    if (other := family.alternative) and stem == other.name:

        def core(x: Parameters) -> Array:
            power = other.power * (np.exp(unconstrained(x, other.per)) if other.per else 1)
            return power * unconstrained(x, "scale")

        return Quantity(name, core, POSITIVE, "parameter", stem, setting)
    named = [p for p in family.parameters if split_name(p.name)[0] == stem]
    part = None if setting.component is None else structure.components[setting.component]
    if not (found := [p for p in named if p.name in (stem, f"{stem}[{part}]")]):
        choices = " or ".join(p.name for p in named)
        raise DataError(f"{name} does not name one parameter. Ask for {choices}.")
    full, link = found[0].name, _LINKS[found[0].link.name]
    return Quantity(name, lambda x: unconstrained(x, full), link, "parameter", full, setting)


def batch_effects(structure: Structure) -> dict[str, str]:
    """Return the name that ArviZ shows for each random effect, with the model's name for it.

    The effect life[lot=B] is life_effect[B], or life_effect[lot=B] if there are several columns.
    """
    found = {}
    for name in (name for effect in structure.random for name in effect.names):
        first, *labels = split_name(name)[1]
        level = first.partition("=")[2] if len(structure.random) == 1 else first
        found[f"life_effect[{']['.join([level, *labels])}]"] = name
    return found


def stems(structure: Structure) -> list[str]:
    """Return the names without brackets by which the parameters can be asked for."""
    others = (part.family.alternative for part in structure.parts if part.family)
    own = (split_name(name)[0] for name in structure.parameters)
    return list(dict.fromkeys([*own, *(other.name for other in others if other)]))


def describes(part: Part, setting: Setting) -> bool:
    """Say whether a part bears on a setting, or only on other groups or causes."""
    given = dict(setting.conditions)
    same_cause = None in (part.component, setting.component) or part.component == setting.component
    return same_cause and all(given.get(column, value) == value for column, value in part.group)


def _one_part(name: str, found: dict[str, Part]) -> Part:
    if len(found) != 1:
        choices = f"Ask for {' or '.join(found)}." if found else "It belongs to another part."
        raise DataError(f"{name} does not name one parameter. {choices}")
    return next(iter(found.values()))


def family_parameter(name: str, stem: str, structure: Structure, setting: Setting) -> Quantity:
    """Return a parameter such as "scale" or "rate", of the part that a setting picks out."""
    found: dict[str, Part] = {}
    for part in (part for part in structure.parts if describes(part, setting)):
        for p, full in zip(part.parameters, part.names):
            other = part.family and part.family.alternative
            if split_name(p.name)[0] == stem:
                found.setdefault(full, part)
            elif other and other.name == stem and p.name == "scale":
                # Parts that share the scale have different rates, if those depend on the shape.
                suffix = "".join(f"[{label}]" for label in part.labels)
                found.setdefault(stem + (suffix if other.per else full[len("scale") :]), part)
    part = _one_part(name, found)
    full, own = next(iter(found)), [split_name(p.name)[0] for p in part.parameters]
    moves = any(structure.columns[column].role != "group" for column, _ in setting.conditions)
    where = setting if moves and part.effects else Setting()
    if stem in own:
        p = part.parameters[own.index(stem)]
        return Quantity(
            name, _value(structure, part, p, where), _LINKS[p.link.name], "parameter", full, where
        )
    assert part.family and part.family.alternative
    other, cores = part.family.alternative, {}
    for needed in filter(None, ("scale", other.per)):
        cores[needed] = _value(structure, part, part.parameters[own.index(needed)], where)

    def core(x: Parameters) -> Array:
        return other.power * (np.exp(cores[other.per](x)) if other.per else 1) * cores["scale"](x)

    return Quantity(name, core, POSITIVE, "parameter", full, where)


def _value(structure: Structure, part: Part, p: Parameter, setting: Setting) -> Core:
    """Return a parameter's unconstrained value under the setting's conditions."""
    full, stem = part.names[part.parameters.index(p)], split_name(p.name)[0]
    if not setting:
        return entry(structure, full).core
    effects = {effect.target: effect for effect in part.effects}
    moved_by_hazard = "hazard" in effects and p.role in ("scale", "weight")
    if moved_by_hazard or ("life" in effects and part.family and not part.family.unit_free):
        raise DataError(
            f"Under {structure.name}, {stem} is defined only at the reference conditions. Ask for "
            "a percentile or a reliability instead."
        )
    used = [effects[x] for x in (stem, *(["life"] if p.power else [])) if x in effects]
    under_steps = any(structure.columns[name].role == "profile" for name, _ in setting.conditions)
    if under_steps and used:
        raise DataError(f"{stem} changes from step to step. Ask for it at a constant stress.")
    given = structure.complete(setting, {column for effect in used for column in effect.columns})
    at = {
        x.target: x.at({column: np.array([value]) for column, value in given.items()}) for x in used
    }
    own = add_linear({full: 1.0}, at.get(stem, {}))
    per = p.per and _value(
        structure, part, next(x for x in part.parameters if x.name == p.per), setting
    )

    def core(x: Parameters) -> Array:
        power = p.power * (np.exp(per(x)) if per else 1)
        return x.evaluate(own) + power * x.evaluate(at.get("life", {}))

    return core


def intercept(name: str, stem: str, structure: Structure, setting: Setting) -> Quantity:
    """Return a formula's value where every term is zero, as regression programs print it."""
    found, cores = {}, {}
    for part in (part for part in structure.parts if describes(part, setting)):
        for effect in part.effects:
            for p, full in zip(part.parameters, part.names):
                own = split_name(p.name)[0]
                prefix = own if p.link is IDENTITY else f"{p.link.name}_{own}"
                on_life = effect.target == stem == "life" and p.role == "scale"
                if on_life or (effect.target == own and prefix == stem):
                    key = f"{stem}[Intercept]" + "".join(f"[{label}]" for label in part.labels)
                    found[key], cores[key] = part, add_linear({full: 1.0}, effect.at_origin)
    if not found:
        raise DataError(
            f"{structure.name} has no {name}: that takes a formula, and a family with a scale."
        )
    _one_part(name, found)
    ((key, linear),) = cores.items()
    return Quantity(name, lambda x: x.evaluate(linear), REAL, "parameter", key)


def renamed(quantity: Quantity, name: str) -> Quantity:
    return quantity if name == quantity.name else replace(quantity, name=name)
