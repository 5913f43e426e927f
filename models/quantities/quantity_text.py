"""Read a quantity given as text, such as "B10[New] / B10[Old]", or as a user's function."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..families.parameters import Parameters
from ..families.structure import Setting, Structure, name_matches, split_name
from .lifetime_quantities import is_lifetime_quantity, lifetime_quantity, outlasts
from .parameter_quantities import (
    batch_effects,
    describes,
    entry,
    family_parameter,
    input_of_family,
    inputs_of_family,
    intercept,
    renamed,
    stems,
)
from .quantity import POSITIVE, REAL, Quantity

Array = np.ndarray

_MAX_CHARACTERS = 500
_MOST_KEPT = 4096  # Quantities of one model that are remembered.


def as_quantity(given: Any, structure: Structure, setting: Setting | None = None) -> Quantity:
    """Read text or a function. `setting` stands for whatever conditions it does not name itself."""
    setting = setting or Setting()
    if isinstance(given, Quantity):
        return given
    if callable(given):
        return _from_function(given, structure, setting)
    if not isinstance(given, str) or len(given) > _MAX_CHARACTERS:
        raise _unknown(given, structure)
    if (found := structure.quantities.get(key := (given.strip(), setting))) is None:
        if len(structure.quantities) > _MOST_KEPT:
            structure.quantities.clear()
        found = structure.quantities[key] = _from_text(given.strip(), structure, setting)
    return found


def as_quantities(given: Any, read: Callable[[Any], Quantity]) -> list[Quantity]:
    """Apply `read` to one quantity, a list of them, or a dict that names them."""
    if isinstance(given, dict):
        return [renamed(read(item), str(name)) for name, item in given.items()]
    several = np.iterable(given) and not isinstance(given, str)
    found: dict[str, Quantity] = {}
    for q in dict.fromkeys(map(read, given if several else [] if given is None else [given])):
        name = f"{q.name} {len(found) + 1}" if q.name in found else q.name
        found[name] = renamed(q, name)
    return list(found.values())


def _outside_brackets(text: str, symbol: str) -> Iterator[int]:
    depth = 0
    for place, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        in_a_number = symbol == "-" and re.search(r"\d[eE]$", text[:place])
        if character == symbol and depth == 0 and not in_a_number:
            yield place


def split_outside_brackets(text: str, symbol: str) -> list[str]:
    places = [-1, *_outside_brackets(text, symbol), len(text)]
    return [text[start + 1 : end].strip() for start, end in zip(places, places[1:])]


def _from_text(text: str, structure: Structure, setting: Setting) -> Quantity:
    # Split at the last minus, or else at the last slash. B-5 is a bad percentile, not a difference.
    for symbol in "-/":
        if (places := list(_outside_brackets(text, symbol))) and not re.match(r"B\s*-", text):
            sides = (text[: places[-1]], text[places[-1] + 1 :])
            return _compared(text, symbol, *(as_quantity(x, structure, setting) for x in sides))
    has_words_after_brackets = re.search(r"\][^\[\]()]*\w[^\[\]()]*$", text)
    if text.count("[") != text.count("]") or has_words_after_brackets:
        raise _unknown(text, structure)
    if match := re.fullmatch(r"P\s*\((.+)\)\s*((?:\[.*\])?)", text):
        common = setting.updated(_setting(split_name(match[2])[1], structure))
        for symbol, order in ((">", 1), ("<", -1)):
            if len(pair := split_outside_brackets(match[1], symbol)) == 2:
                settings = [common.updated(_setting([side], structure)) for side in pair]
                return outlasts(text, structure, *settings[::order])
    stem, brackets = split_name(text)
    if "pymc" in structure.kinds:
        return _of_own_model(text, structure, setting)
    if stem == "life_effect" and structure.random:
        return _batch_effect(text, structure)
    if (coefficient := _coefficient(text, structure, setting)) is not None:
        return coefficient
    if "Intercept" in brackets:
        others = [x for x in brackets if x != "Intercept"]
        return intercept(text, stem, structure, setting.updated(_setting(others, structure)))
    is_parameter = stem in stems(structure) and not (stem == "share" and structure.components)
    if not (is_parameter or is_lifetime_quantity(stem)):
        raise _unknown(text, structure)
    setting = setting.updated(_setting(brackets, structure))
    return (family_parameter if is_parameter else lifetime_quantity)(text, stem, structure, setting)


def _of_own_model(text: str, structure: Structure, setting: Setting) -> Quantity:
    """Return a variable of a user's own PyMC model, or a quantity of its distribution.

    A name such as "scale" or "B10" may be both. It means the variable, unless a row or a part is
    named, in brackets or by the setting: a variable is the same in all of them.
    """
    stem, brackets = split_name(text)
    is_input = stem in inputs_of_family(structure)
    of_distribution = is_input or is_lifetime_quantity(stem)
    same = (x for x in structure.parameters if name_matches(x, text) and name_matches(text, x))
    if (variable := next(same, None)) and not (of_distribution and setting and not brackets):
        return renamed(entry(structure, variable), text)
    if not of_distribution:
        raise _unknown(text, structure)
    setting = setting.updated(_setting(brackets, structure))
    make = lifetime_quantity if is_lifetime_quantity(stem) else input_of_family
    return make(text, stem, structure, setting)


def _batch_effect(text: str, structure: Structure) -> Quantity:
    effects = batch_effects(structure)
    for shown, name in effects.items():
        # The column may be named, as it is in life[lot=B].
        if split_name(text)[1] in (split_name(shown)[1], split_name(name)[1]):
            return renamed(entry(structure, name), text)
    raise DataError(f"{text} does not name one batch's effect, as {next(iter(effects))} does.")


def _coefficient(text: str, structure: Structure, setting: Setting) -> Quantity | None:
    """Return a parameter whose brackets are part of its name, as in life[log(kv)] or share[1]."""
    stem = split_name(text)[0]
    # A coefficient or a mixture's weight is a part by itself, with no family.
    singles = [x for x in structure.parts if x.family is None and "[" in x.parameters[0].name]
    same_stem = [part for part in singles if name_matches(stem, part.names[0])]
    if any(part.effects for part in same_stem):
        return None  # A mixture's weight with a formula of its own depends on the conditions.
    random = [name for effect in structure.random for name in effect.names]
    # Each name that the text may mean, and whether it bears on the setting.
    found = {name: True for name in random if name_matches(text, name) and "[" in text}
    found |= {x.names[0]: describes(x, setting) for x in singles if name_matches(text, x.names[0])}
    exact = [name for name in found if name_matches(name, text)]
    chosen = exact or [name for name, in_setting in found.items() if in_setting]
    if stem == "share" and not exact:
        return None
    if len(chosen) > 1:
        raise DataError(f"{text} does not name one parameter. Ask for {' or '.join(chosen[:6])}.")
    if chosen:
        return renamed(entry(structure, chosen[0]), text)
    has_coefficients = any(part.parameters[0].role != "fraction" for part in same_stem)
    is_also_parameter = any(p.name == stem for part in structure.parts for p in part.parameters)
    if has_coefficients and not is_also_parameter and "Intercept" not in text:
        raise _unknown(text, structure)
    return None


def _setting(brackets: list[str], structure: Structure) -> Setting:
    """Read the contents of brackets: labels, and conditions written column=value."""
    known = {
        *structure.components,
        *(x for c in structure.columns.values() for x in c.levels or ()),
    }
    labels, conditions = list[str](), dict[str, str]()
    for bracket in brackets:
        for item in [bracket] if bracket in known else split_outside_brackets(bracket, ","):
            column, equals, value = (x.strip().strip("`'\"") for x in item.partition("="))
            if item in known or not equals:
                labels.append(item if item in known else column)
            elif conditions.setdefault(column, value) != value:
                raise DataError(f"{column} is given twice in [{bracket}].")
    return structure.setting(*labels, **conditions)


def _compared(text: str, symbol: str, first: Quantity, second: Quantity) -> Quantity:
    sides = (first, second)
    if symbol == "-":
        return Quantity(text, lambda x: first(x) - second(x), REAL, "difference", sides)
    if REAL in (first.link, second.link):
        return Quantity(text, lambda x: first(x) / second(x), REAL, "ratio", sides)

    def log_ratio(x: Parameters) -> Array:
        return first.link.log(first.core(x)) - second.link.log(second.core(x))

    return Quantity(text, log_ratio, POSITIVE, "ratio", sides)


def _from_function(
    function: Callable[..., Any], structure: Structure, setting: Setting
) -> Quantity:
    """A parameter with a copy for each label, or a formula's coefficients, comes as a dict."""
    known = stems(structure)
    arguments = inspect.signature(function).parameters.values()
    names = [a.name for a in arguments if a.name in known]
    for argument in arguments:
        if argument.kind is argument.VAR_KEYWORD:
            names = list(dict.fromkeys([*names, *known]))
        elif "pymc" in structure.kinds and argument.name in inputs_of_family(structure):
            names.append(argument.name)
        elif argument.name not in known and argument.default is argument.empty:
            raise DataError(
                f"A quantity's function takes parameters by name, and {structure.name} has no "
                f"{argument.name!r}. It has {structure.explain_parameters()}."
            )
    inputs = {pair: q for name in names for pair, q in _inputs(name, structure, setting).items()}

    def call(*values: Any) -> Any:
        keywords: dict[str, Any] = {}
        for (name, label), value in zip(inputs, values):
            keywords[name] = value if label is None else keywords.get(name, {}) | {label: value}
        return function(**keywords)

    def core(parameters: Parameters) -> Array:
        values = [q(parameters) for q in inputs.values()]
        try:
            result = call(*values)
        except (TypeError, ValueError):  # It was written for numbers, with `math` or `if`.
            result = np.vectorize(_or_nan(call), otypes=[float])(*values)
        result = result.eval() if hasattr(result, "eval") else result
        return np.broadcast_to(np.asarray(result, dtype=float), parameters.shape)

    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "function")
    return Quantity(name, core, REAL, "function", None, setting, function)


def _inputs(
    stem: str, structure: Structure, setting: Setting
) -> dict[tuple[str, str | None], Quantity]:
    """Return what a function's argument stands for, by its name and label."""
    if "pymc" in structure.kinds and stem not in stems(structure):
        return {(stem, None): as_quantity(stem, structure, setting)}
    own = stem if any(split_name(name)[0] == stem for name in structure.parameters) else "scale"
    parts = (part for part in structure.parts if describes(part, setting))
    names = dict.fromkeys(x for part in parts for x in part.names if split_name(x)[0] == own)
    declared = (p.name for part in structure.parts for p in part.parameters)
    if len(names) == 1 and own in declared:
        return {(stem, None): as_quantity(stem, structure, setting)}
    return {
        (stem, ", ".join(split_name(name)[1])): as_quantity(
            stem + name[len(own) :], structure, setting
        )
        for name in names
    }


def _or_nan(function: Callable[..., float]) -> Callable[..., float]:
    """Make `math` behave as NumPy does at extreme values."""

    def guarded(*values: float) -> float:
        try:
            return function(*values)
        except OverflowError:
            return np.inf
        except (ValueError, ZeroDivisionError):
            return np.nan

    return guarded


def _unknown(given: Any, structure: Structure) -> DataError:
    return DataError(
        f"{str(given)[:_MAX_CHARACTERS]!r} is not a quantity. The parameters of {structure.name} "
        f"are {structure.explain_parameters()}. Other quantities are R(t), F(t), f(t), h(t), H(t) "
        "and mrl(t) with a number for t, R(t | age), a percentile such as B10, median, mean (or "
        "MTTF), sd, cv, a ratio or difference of two, or a function that takes parameters by name."
    )
