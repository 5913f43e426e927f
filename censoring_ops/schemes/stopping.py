"""Stopping rules: a failure, a clock time, and the earlier or later of other rules."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .. import validation
from ..errors import DataError


@dataclass(frozen=True, repr=False)
class Rule:
    """A rule for when a test stops. Made by `at_failure`, `at_time`, `earlier` and `later`."""

    _kind: str
    _parts: tuple[Any, ...]

    def _measure(self, failure: Callable[[int], Any], clock: Callable[[float], Any]) -> Any:
        """Place the stop on any scale that grows as the test runs, such as time or failures seen.

        `failure` and `clock` place the r-th failure and a clock time on that scale.
        """
        if self._kind == "at_failure":
            return failure(*self._parts)
        if self._kind == "at_time":
            return clock(*self._parts)
        pick = np.minimum if self._kind == "earlier" else np.maximum
        return reduce(pick, (part._measure(failure, clock) for part in self._parts))

    def _failures_named(self) -> list[int]:
        if self._kind in ("earlier", "later"):
            return [r for part in self._parts for r in part._failures_named()]
        return list(self._parts) if self._kind == "at_failure" else []

    def _times_named(self) -> list[float]:
        if self._kind in ("earlier", "later"):
            return [time for part in self._parts for time in part._times_named()]
        return list(self._parts) if self._kind == "at_time" else []

    def __repr__(self) -> str:
        return f"{self._kind}({', '.join(repr(part).removesuffix('.0') for part in self._parts)})"


def at_failure(r: int) -> Rule:
    """Stop at the `r`-th failure. Exactly `r` are recorded, even where failures tie.

    Examples
    --------
    >>> lt.LifeTest(n=10, stop=lt.at_failure(2)).observe([3.1, 4.5]).n_units
    10
    """
    return Rule("at_failure", (validation.whole(r, "The failure to stop at"),))


def at_time(time: float) -> Rule:
    """Stop when the clock reaches `time`. A failure at that very time is recorded.

    Examples
    --------
    >>> lt.LifeTest(n=3, stop=lt.at_time(5)).censor([2, 5, 9]).n_failures
    2
    """
    return Rule("at_time", (validation.clock_time(time, "The time to stop at"),))


def earlier(*rules: Rule) -> Rule:
    """Stop as soon as any of the `rules` is met.

    Examples
    --------
    >>> lt.earlier(lt.at_failure(10), lt.at_time(25))
    earlier(at_failure(10), at_time(25))
    """
    return _combine("earlier", rules)


def later(*rules: Rule) -> Rule:
    """Stop once all of the `rules` are met.

    Examples
    --------
    >>> rule = lt.later(lt.at_failure(1), lt.at_time(5))
    >>> lt.LifeTest(n=3, stop=rule).censor([7, 8, 9]).n_failures
    1
    """
    return _combine("later", rules)


def as_rule(rule: Any, name: str) -> Rule:
    """Return `rule`, or explain what a rule is."""
    if not isinstance(rule, Rule):
        raise DataError(
            f"{name} must be a stopping rule such as at_failure(8) or at_time(100), "
            f"not {reprlib.repr(rule)}."
        )
    return rule


def _combine(kind: str, rules: tuple[Rule, ...]) -> Rule:
    if not rules:
        raise DataError(f"{kind} needs rules, as in {kind}(at_failure(8), at_time(100)).")
    return Rule(kind, tuple(as_rule(rule, f"Each argument of {kind}") for rule in rules))
