"""Advice for an answer that is missing because of the family itself, whatever the method."""

from math import inf

from ..families.catalogue import is_built_in
from ..families.family import Family
from ..families.structure import Structure


def _open_ended(structure: Structure) -> list[Family]:
    return [part.family for part in structure.parts if part.family and part.family.upper == inf]


def advice_on_support(structure: Structure) -> str:
    """Return a sentence to append where a user's formula may have no value, or ""."""
    for family in _open_ended(structure):
        if not is_built_in(family):
            return (
                f" The formula of {family.name} may have no value at the times involved. If its "
                "support has an end, give that to lt.define_family as `upper`."
            )
    return ""


def advice_on_unit(structure: Structure) -> str:
    """Return the sentences to append where a fit may have failed for the unit of time, or ""."""
    for family in _open_ended(structure):
        if not family.unit_free:
            return (
                f" The {family.name} family depends on the unit of time, so try the times in a "
                f"unit that puts them near 1.{advice_on_support(structure)}"
            )
    return ""
