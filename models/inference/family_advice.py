"""Advice on an answer that is missing or wrong because of the family, whatever the method."""

from collections.abc import Iterator
from math import inf

import numpy as np

from ..diagnostics import Diagnostic, EstimationError
from ..families.catalogue import is_built_in
from ..families.family import Family
from ..families.structure import Structure
from ..quantities import Quantity
from .result import Result

#: The highest power of the lifetime whose mean each kind of quantity needs.
_POWERS = {"mean": 1, "mrl": 1, "sd": 2, "cv": 2}
_DRAWS = 200
_NEGLIGIBLE = 1e-3  # As a share of a moment.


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


def check_tail(quantity: Quantity, result: Result) -> Iterator[Diagnostic]:
    """Warn of a moment that rests on a tail which a user's formula loses to rounding."""
    moments = [x for x in quantity.parts if x.kind in _POWERS]
    own = [x for x in _open_ended(result.problem.model.structure) if not is_built_in(x)]
    if not (moments and own):
        return
    try:
        draws = result.draws(_DRAWS, np.random.default_rng(0))
    except EstimationError:  # An expansion that nothing could check, which it has said already.
        return
    for x in moments:
        age = x.argument if isinstance(x.argument, float) else 0.0
        if (draws.law(x.setting).cut_off_share(_POWERS[x.kind], age) > _NEGLIGIBLE).any():
            yield Diagnostic(
                "lost tail",
                f"{quantity.name} may be inaccurate, or finite where it does not exist, because "
                f"rounding cuts off the long tail of {own[0].name}. Define that family with "
                "survival= as a formula that does not subtract from 1, or ask for a percentile.",
                quantity.name,
            )
