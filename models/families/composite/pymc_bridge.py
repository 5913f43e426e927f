"""A composite model that needs no column, as a PyMC distribution."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt

from censoring_ops import DataError

from ..distributions import distribution
from ..structure import OFFSET, Structure, split_name


def as_distribution(
    structure: Structure, args: tuple, kwargs: dict[str, Any]
) -> tuple[Any, list[Any]]:
    """Return the PyMC class and its arguments. The parameters are taken out of `kwargs`."""
    if len(args) > len(structure.names):
        raise DataError(
            f"{structure.name} takes {', '.join(structure.names)}, and got {len(args)} values."
        )
    by_position, by_name = dict(zip(structure.names, args)), dict[str, Any]()
    stems = {split_name(name)[0] for name in structure.names}
    stems |= {
        p.family.alternative.name for p in structure.parts if p.family and p.family.alternative
    }
    keys = [key for key in kwargs if split_name(key)[0] in stems]
    # A full name, such as "scale[1]", is read last, so that it takes precedence over its stem.
    for key in sorted(keys, key=lambda key: "[" in key):
        by_name |= _by_full_name(structure, key, kwargs.pop(key))
    if twice := by_position.keys() & by_name.keys():
        raise DataError(f"{min(twice)} is given both by position and by name. Give it once.")
    given = _with_splits(structure, _with_scales(structure, by_position | by_name))
    if missing := [name for name in structure.names if name not in given]:
        raise DataError(
            f"{structure.name} takes {', '.join(structure.names)}, and got no value for "
            f"{', '.join(missing)}."
        )
    if unknown := given.keys() - {*structure.names, *structure.derived}:
        raise DataError(
            f"{structure.name} has no parameter {min(unknown)}. It takes "
            f"{', '.join(structure.names)}."
        )
    inputs = (next(iter(term.items())) for term in structure.linear({}))
    values = [np.float64(x) if name == OFFSET else given[name] for name, x in inputs]
    return distribution(structure.family), values


def _by_full_name(structure: Structure, key: str, value: Any) -> dict[str, Any]:
    """Share a value given under a stem, such as scale=[1, 100], among the labels."""
    labels = structure.components
    if "[" in key or key in structure.names or not labels:
        return {key: value}
    if isinstance(value, Mapping):
        return {f"{key}[{label}]": x for label, x in value.items()}
    if not isinstance(value, list | tuple) and pt.as_tensor(value).ndim == 0:
        return {f"{key}[{label}]": value for label in (labels[:1] if key == "share" else labels)}
    listed = isinstance(value, list | tuple)
    shape = (len(value),) if listed else pt.as_tensor(value).type.shape
    if shape[-1] not in (len(labels), None):  # A tensor's length may be unknown as yet.
        raise DataError(f"{key} needs a value for each of the {len(labels)} parts, not {value!r}.")
    return {
        f"{key}[{label}]": value[i] if listed else value[..., i] for i, label in enumerate(labels)
    }


def _with_scales(structure: Structure, given: dict[str, Any]) -> dict[str, Any]:
    """Turn a family's alternative, such as a rate, into its scale."""
    for part in structure.parts:
        if part.family and (other := part.family.alternative):
            names = dict(zip(part.family.names, part.names))
            name = other.name + names["scale"].removeprefix("scale")
            if name in given and (not other.per or names[other.per] in given):
                if names["scale"] in given:
                    raise DataError(f"{name} and {names['scale']} set the same thing. Give one.")
                power = other.power * (given[names[other.per]] if other.per else 1)
                given[names["scale"]] = pt.as_tensor(given.pop(name)).astype("float64") ** (
                    1 / power
                )
    return given


def _with_splits(structure: Structure, given: dict[str, Any]) -> dict[str, Any]:
    """Turn the weights of a mixture's later parts into their shares of what is left."""
    shares = [given.get(f"share[{label}]") for label in structure.components]
    if shares and all(isinstance(x, Real) for x in shares) and not np.isclose(sum(shares), 1):  # type: ignore[arg-type]
        raise DataError(f"The shares must add up to 1, and {shares} do not.")
    rest = 1.0
    for place, label in enumerate(structure.components[:-1]):
        if (share := given.get(f"share[{label}]")) is not None:
            given |= {f"split[{label}]": share / rest} if place else {}
            rest = rest - share
    return given
