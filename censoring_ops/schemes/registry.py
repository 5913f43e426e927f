"""The table of schemes by name, and the reading of a scheme from text."""

from ..errors import DataError
from ..parsing import parse_call
from .arms import Arms
from .joint import Joint
from .life_test import LifeTest
from .named import (
    AdaptiveProgressive,
    CombinedHybrid,
    Complete,
    GeneralizedHybridI,
    GeneralizedHybridII,
    GeneralizedProgressiveHybridI,
    GeneralizedProgressiveHybridII,
    HybridI,
    HybridII,
    Progressive,
    ProgressiveHybridI,
    ProgressiveHybridII,
    TypeI,
    TypeII,
    UnifiedHybrid,
)
from .scheme import Scheme
from .stopping import at_failure, at_time, earlier, later
from .timetables import Inspections, ProgressiveTypeI

SCHEMES: dict[str, type[Scheme]] = {
    scheme.__name__: scheme
    for scheme in (
        Complete,
        TypeI,
        TypeII,
        HybridI,
        HybridII,
        GeneralizedHybridI,
        GeneralizedHybridII,
        UnifiedHybrid,
        CombinedHybrid,
        Progressive,
        ProgressiveHybridI,
        ProgressiveHybridII,
        GeneralizedProgressiveHybridI,
        GeneralizedProgressiveHybridII,
        AdaptiveProgressive,
        ProgressiveTypeI,
        Inspections,
        LifeTest,
        Arms,
        Joint,
    )
}
_RULES = {"at_failure": at_failure, "at_time": at_time, "earlier": earlier, "later": later}


def parse_scheme(text: str) -> Scheme:
    """Build the scheme that `text` spells; the inverse of ``repr``.

    Examples
    --------
    >>> parse_scheme("Progressive([0] * 14 + [15])").n
    30
    >>> parse_scheme("Progressive((10, 0*9))").n
    20
    """
    scheme = parse_call(text, {**SCHEMES, **_RULES}, "scheme", runs="removals")  # type: ignore[dict-item]
    if not isinstance(scheme, Scheme):
        raise DataError(f"{text} is only a stopping rule. Write LifeTest(n=..., stop={text}).")
    return scheme
