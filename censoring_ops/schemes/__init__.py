"""The plans of life tests: who is withdrawn when, and when the test stops."""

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
from .registry import SCHEMES, parse_scheme
from .scheme import Scheme
from .stopping import at_failure, at_time, earlier, later
from .timetables import Inspections, ProgressiveTypeI

__all__ = [
    "AdaptiveProgressive",
    "Arms",
    "CombinedHybrid",
    "Complete",
    "GeneralizedHybridI",
    "GeneralizedHybridII",
    "GeneralizedProgressiveHybridI",
    "GeneralizedProgressiveHybridII",
    "HybridI",
    "HybridII",
    "Inspections",
    "Joint",
    "LifeTest",
    "Progressive",
    "ProgressiveHybridI",
    "ProgressiveHybridII",
    "ProgressiveTypeI",
    "SCHEMES",
    "Scheme",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "at_failure",
    "at_time",
    "earlier",
    "later",
    "parse_scheme",
]
