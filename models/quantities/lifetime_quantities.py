"""Quantities of a lifetime distribution: reliability, hazard, percentiles, moments and shares."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from censoring_ops import DataError

from ..families.catalogue import is_built_in
from ..families.composite.competing import competing_family
from ..families.law import LOG_TIME_ZERO, Law
from ..families.parameters import Parameters, Predictor
from ..families.structure import Part, Setting, Structure
from .quantity import FAILURE, FRACTION, POSITIVE, SURVIVAL, Quantity, QuantityLink

Array = np.ndarray

NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
#: Two log cumulative hazards that are closer than this lose half their digits when subtracted.
_TOO_CLOSE = np.exp(-18.0)
#: Two hazards are taken to be proportional if their ratio is the same, to this tolerance, at these
#: log cumulative hazards: in the lower tail, the middle and the upper tail.
_PROBED_LEVELS, _PROPORTIONAL = (0.0, -8.0, 2.5), 1e-9


def law_in(structure: Structure, setting: Setting) -> Callable[[Parameters], Law]:
    """Return the function that gives the law in a setting. An open setting is refused at once."""
    if structure.is_plain:
        return Parameters.law
    predictor = Predictor.at(structure, setting)
    if "pymc" in structure.kinds:  # Each set of draws from a user's model has its own structure.
        return lambda parameters: parameters.law(setting)
    return lambda parameters: predictor.law(parameters)[..., 0]


def _percentage(name: str) -> float | None:
    if not (match := re.fullmatch(f"B{NUMBER}", "B50" if name == "median" else name)):
        return None
    if not 0 < float(match[1]) < 100:
        raise DataError(f"{name} is no percentile: the number after B lies between 0 and 100.")
    return float(match[1])


def percentile_level(name: str) -> float | None:
    """Return log H at a percentile such as "B10" or "median"; None for any other name."""
    percentage = _percentage(name)
    return None if percentage is None else float(np.log(-np.log1p(-percentage / 100)))


def percentile_of_part(name: str, stem: str, structure: Structure, part: Part) -> Quantity:
    """Return a percentile of one family at the reference conditions, where it is a parameter."""
    places = [structure.places[x] for x in part.names]
    level, family = percentile_level(stem), part.family
    assert family is not None and level is not None

    def core(parameters: Parameters) -> Array:
        return Law(family, parameters.values[places]).evaluate("log_time_at", level)

    return Quantity(name, core, POSITIVE, "percentile", _percentage(stem))


def _log_sd(law: Law, relative: bool = False) -> Array:
    first, second = law.log_moments((1, 2))
    log_cv = np.log(np.expm1(second - 2 * first)) / 2
    return np.where(second < np.inf, log_cv if relative else log_cv + first, np.inf)


def _log_cumhaz(law: Law, time: float, age: float = 0.0) -> Array:
    """Return the logarithm of the cumulative hazard between `age` and `age + time`."""
    if not time:
        return np.full(law.shape, -np.inf)
    end = law.evaluate("log_cumhaz_at", np.log(age + time))
    if not age:
        return end
    start = law.evaluate("log_cumhaz_at", np.log(age))
    gap = np.where(end > -np.inf, np.minimum(start - end, 0), -np.inf)
    # Where the two are too close to subtract, the hazard is constant between them.
    steady = law.evaluate("log_hazard_at", np.log(age + time / 2)) + np.log(time)
    return np.where(gap < -_TOO_CLOSE, end + np.log(-np.expm1(gap)), steady)


_MOMENTS: dict[str, Callable[[Law], Array]] = {
    "mean": lambda law: law.log_moments((1,))[0],
    "sd": _log_sd,
    "cv": partial(_log_sd, relative=True),
}
#: These also take an age that the unit has survived, and a time of 0.
_OVER_A_PERIOD: dict[str, tuple[Callable[..., Array], QuantityLink]] = {
    "R": (lambda law, *period: -_log_cumhaz(law, *period), SURVIVAL),
    "F": (_log_cumhaz, FAILURE),
    "H": (_log_cumhaz, POSITIVE),
}
_AT_TIME = _OVER_A_PERIOD | {
    "h": (lambda law, t: law.evaluate("log_hazard_at", np.log(t)), POSITIVE),
    "f": (lambda law, t: law.evaluate("log_density_at", np.log(t)), POSITIVE),
    "mrl": (lambda law, t: law.log_moments((1,), t)[0], POSITIVE),
}


def is_lifetime_quantity(stem: str) -> bool:
    head = stem.partition("(")[0].strip()
    takes_time = head != stem
    known = (*_AT_TIME, "incidence") if takes_time else (*_MOMENTS, "MTTF", "share")
    return head in known or _percentage(stem) is not None


def lifetime_quantity(name: str, stem: str, structure: Structure, setting: Setting) -> Quantity:
    """Return the quantity whose text, without its brackets, is `stem`."""
    kind, times = stem.partition("(")[0].strip().replace("MTTF", "mean"), _times(stem)
    if kind in ("share", "incidence"):
        return _of_one_cause(name, kind, times, structure, setting)
    law = law_in(structure, setting)
    if kind in _MOMENTS:
        return Quantity(name, lambda x: _MOMENTS[kind](law(x)), POSITIVE, kind, None, setting)
    if (level := percentile_level(stem)) is not None:
        return Quantity(
            name,
            lambda x: law(x).evaluate("log_time_at", level),
            POSITIVE,
            "percentile",
            _percentage(stem),
            setting,
        )
    core, link = _AT_TIME[kind]
    argument = times[0] if len(times) == 1 else times
    return Quantity(name, lambda x: core(law(x), *times), link, kind, argument, setting)


def _times(stem: str) -> tuple[float, ...]:
    """Return the time in a quantity such as R(100), and the age in one such as R(100 | 500)."""
    kind, bracket, inside = (text.strip() for text in stem.partition("("))
    if not bracket:
        return ()
    match = re.fullmatch(rf"{NUMBER}(?:\|{NUMBER})?\)", inside)
    if not match or (match[2] and kind not in _OVER_A_PERIOD):
        also = f", or {kind}(100 | 500) for a further 100 at the age 500" * (kind in _OVER_A_PERIOD)
        raise DataError(
            f"{stem!r} is not a quantity. Give a number for t, as in {kind}(100){also}."
        )
    times = tuple(float(x) for x in match.groups() if x)
    if not all(0 < x < np.inf or (x == 0 and kind not in ("h", "f")) for x in times):
        raise DataError(f"The time in {stem} must be positive and finite.")
    return times


def _log_odds_of_cause(law: Law, cause: int, log_time: float) -> Array:
    """Return the log odds that a failure by some time came from a cause, with both sides exact."""
    others = [place for place in range(len(law.family.places("acts"))) if place != cause]
    own, rest = (
        law.flagged("possible", causes).evaluate("log_share", LOG_TIME_ZERO, log_time)
        for causes in ([cause], others)
    )
    return own - rest


def _of_one_cause(
    name: str, kind: str, times: tuple[float, ...], structure: Structure, setting: Setting
) -> Quantity:
    """Return the chance of failing from a cause, among the others: by some time, or ever."""
    if (cause := setting.component) is None:
        advice = (
            f"Name one, as in {name}[{structure.components[0]}]."
            if structure.components
            else "This model has neither: see lt.competing and lt.mixture."
        )
        raise DataError(f"{name} is about one cause or one part of a mixture. {advice}")
    in_weights = kind == "share" and structure.family.is_mixture
    # A mixture's weights depend on no condition unless a formula or a group makes them.
    whole = Setting(setting.conditions)
    if in_weights and "mixture" in structure.kinds:
        shares = [part for part in structure.parts if part.parameters[0].role == "fraction"]
        needed = {x for part in shares for effect in part.effects for x in effect.columns}
        needed |= {column for part in shares for column, _ in part.group}
        whole = Setting(tuple(structure.complete(whole, needed).items()))
    law_of, time = law_in(structure, whole), times[0] if times else np.inf

    def core(parameters: Parameters) -> Array:
        law = law_of(parameters)
        if not time:
            return np.full(law.shape, -np.inf)
        log_odds = _log_odds_of_cause(law, cause, np.log(time))
        if in_weights or (time == np.inf and not law.family.may_never_fail):
            return log_odds
        cumhaz = law.cumulative_hazard(min(time, np.finfo(float).max))
        log_failed = np.log(-np.expm1(-cumhaz))
        rest = np.logaddexp(-cumhaz, log_failed + FRACTION.log(-log_odds))
        return np.where(cumhaz > 0, log_failed + FRACTION.log(log_odds) - rest, -np.inf)

    return Quantity(name, core, FRACTION, kind, times[0] if times else None, setting)


def _constant_log_hazard_ratio(one: Law, other: Law) -> Array | None:
    """Return the log of the other's hazard over the one's, or None if that changes with time."""
    first, *rest = (
        other.evaluate("log_cumhaz_at", one.evaluate("log_time_at", level)) - level
        for level in _PROBED_LEVELS
    )
    same = (np.allclose(x, first, _PROPORTIONAL, _PROPORTIONAL, equal_nan=True) for x in rest)
    return first if all(same) else None


def outlasts(name: str, structure: Structure, first: Setting, second: Setting) -> Quantity:
    """Return the chance that a unit in the `first` setting outlasts one in the `second`.

    That is the share of the second if the two are taken as competing causes. Under proportional
    hazards, as of two Weibulls with one shape, its odds are simply the ratio of the hazards.
    """
    laws = [law_in(structure, setting) for setting in (first, second)]
    # Only a smooth formula is known everywhere from a few points.
    families = [part.family for part in structure.parts if part.family]
    is_smooth = structure.kinds <= {"groups", "regression"} and all(map(is_built_in, families))

    def core(parameters: Parameters) -> Array:
        one, other = (law(parameters) for law in laws)
        if is_smooth and (log_odds := _constant_log_hazard_ratio(one, other)) is not None:
            return log_odds
        flags = np.ones((4, *one.shape))  # "acts" for each of the two, and then "possible".
        family = competing_family((one.family, other.family))
        pair = Law(family, np.concatenate([one.values, other.values, flags]))

        def log_share(cause: int) -> Array:
            # The pair's own flags come after any that its two families have.
            possible = pair.values[-2:]
            possible[:], possible[cause] = 0, 1
            return pair.evaluate("log_share", LOG_TIME_ZERO, np.inf)

        other_fails_first, one_fails_first = log_share(1), log_share(0)
        if not family.may_never_fail:
            return other_fails_first - one_fails_first
        cumhaz = pair.cumulative_hazard(np.finfo(float).max)  # Both units may last for ever.
        log_failed = np.log(-np.expm1(-cumhaz))
        return log_failed + other_fails_first - np.logaddexp(-cumhaz, log_failed + one_fails_first)

    return Quantity(name, core, FRACTION, "outlasts", (first, second))
