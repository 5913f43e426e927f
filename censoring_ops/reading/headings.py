"""What a heading says about its column: a role, and a unit of time."""

import re
from functools import lru_cache
from typing import NamedTuple

from .cells import VOCABULARY, plain, split_words, words

UNITS = {word: unit for unit in VOCABULARY["units"] for word in (unit, *words("units", unit))}
# These name a unit of time only beside other words. Alone, `min` or `year` may mean anything.
_WEAK_UNITS = split_words("s d y mo mi ms min rev second minute hour day week month year cycle")
_PLAIN_UNITS = frozenset(UNITS) - _WEAK_UNITS
_BY_PHRASE = {
    phrase: (role, doubt)
    for role, texts in VOCABULARY["phrases"].items()
    for doubt, text in enumerate(texts)
    for phrase in split_words(text)
}
_POWER_OF_TEN = re.compile(r"10\W?\d|10[²³⁴⁵⁶]|\de\d")
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")
# Where words run together: in `FailureTime`, and in German compounds such as `Ausfalldatum`.
_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]|datum\b|ursache\b|grund\b|modus\b)")
_LONGEST_HEADING = 200


class Hint(NamedTuple):
    """The role that a heading suggests. Of two columns, the one with less doubt gets it.

    Some hints are no role yet, and the layout decides. "opening" and "closing" are headings such
    as `start` and `end`, which may bound an interval or the time under observation. "failures" and
    "survivors" may head times, counts or flags. "other" suggests nothing.
    """

    role: str
    doubt: int = 0


def _words(*names: str) -> frozenset[str]:
    return words("headings", *names)


def words_of(heading: str) -> list[str]:
    """Split a heading into lower-case words without accents."""
    return re.findall(r"[^\W\d_]+|#", plain(_JOINTS.sub(" ", heading[:_LONGEST_HEADING])))


def mentions(heading: str, *names: str) -> bool:
    """Say whether a heading has a word from one of the named lists under [headings]."""
    return not _words(*names).isdisjoint(words_of(heading))


@lru_cache(maxsize=1024)
def role_of(heading: str) -> Hint:
    """Return the role that a heading suggests, or "other"."""
    outside = _outside_brackets(heading)
    if (phrase := " ".join(outside)) in _BY_PHRASE:
        return Hint(*_BY_PHRASE[phrase])
    said, timed = set(outside), says_time(heading)
    if said & _words("not_a_life") or mentions(heading, "hertz") and not timed or not said:
        return Hint("other")
    # What the heading says apart from the time, and then apart from the counting too.
    core = said - _words("filler", "time", "multiples") - set(UNITS) - {"age", "t"}
    rest = core - _words("count", "units") - {"unit"}
    if outside[0] == "min" and timed and not core:
        return Hint("lower")
    if hint := _limit_of_observation(core, timed) or _fate(rest, timed, says_count(heading)):
        return hint
    if timed:
        return Hint("time", int(bool(rest - _words("failed"))))
    if rest & _words("at_risk") and len(rest - {"a"}) == 1:  # In French it is "à risque".
        return Hint("at_risk")
    if rest and rest - {"size"} <= _words("tested") and rest != {"size"}:
        return Hint("tested")
    if rest in ({"service"}, {"field"}) and says_count(heading):
        return Hint("tested")
    numbers_units = says_count(heading) or not said & {"unit", "t", "age"}
    if not rest and said & _words("count") and numbers_units:
        return Hint("count")
    if "status" in said:
        return Hint("status", 1)
    unit_in_brackets = unit_of(heading) and not said & set(UNITS)  # As in "Breakdown (min)".
    return Hint("time", 2) if "age" in said or unit_in_brackets else Hint("other")


def _outside_brackets(heading: str) -> list[str]:
    return words_of(_BRACKETS.sub(" ", heading[:_LONGEST_HEADING])) or words_of(heading)


def _limit_of_observation(core: set[str], timed: bool) -> Hint | None:
    """Return the role of a heading that speaks only of where an interval or a watch ends."""
    if core == {"left", "censored"}:
        return Hint("status")
    if core & _words("truncation") and core <= _words("truncation", "bound", "lower", "upper"):
        if core & _words("lower", "upper"):
            return Hint("cutoff" if core & _words("upper") else "entry")
        return Hint("truncation")
    if core & _words("previous") and core & _words("inspection"):
        return Hint("lower") if core <= _words("previous", "inspection") | {"known"} else None
    for role in ("lower", "upper", "opening", "closing"):
        allowed = _words(role, "bound", "failed") if timed else _words(role, "bound")
        if core & _words(role) and core <= allowed:
            return Hint("survivors" if {"right", "censored"} <= core else role)
    return Hint("entry") if core and core <= _words("entry", "truncation") else None


def _fate(rest: set[str], timed: bool, counted: bool) -> Hint | None:
    """Return the role of a heading that speaks only of failing, surviving or being removed."""
    negated = bool(rest & {"not", "non"})
    if not (rest := rest - {"not", "non", "right"}):
        return None
    if rest <= _words("removed"):
        return Hint("survivors" if timed else "removed")
    if rest <= _words("failed"):
        return Hint("survivors" if negated else "failures")
    if rest - {"warranty", "found"} <= _words("failed", "claims") and not timed and not negated:
        return Hint("failures", 1) if rest & _words("failed", "claims") else None
    if rest <= (_words("censored", "censoring") if timed or counted else _words("censored")):
        return Hint("failures" if negated else "survivors")
    if rest <= _words("status", "failed", "censored", "censoring", "vague") and not timed:
        return Hint("status")
    return None


def is_descriptive(heading: str) -> bool:
    """Say whether a column describes a unit, and so is neither its time nor its status."""
    return mentions(heading, "descriptive", "identifier", "grouping", "hertz")


def says_time(heading: str) -> bool:
    """Say whether a heading speaks of a time, as "Failure time" does and "Failures" does not."""
    return bool(set(_outside_brackets(heading)) & (_words("time") | _PLAIN_UNITS))


def says_count(heading: str) -> bool:
    """Say whether a heading speaks of a number of units, as "Number failed" does."""
    said = _outside_brackets(heading)
    numbered = said[-1:] in (["no"], ["number"], ["num"], ["#"]) and len(said) > 1
    other_job = numbered or says_time(heading) or mentions(heading, "hertz")
    return bool(set(said) & _words("count", "units")) and not other_job


def says_cause(heading: str) -> bool:
    """Say whether a heading speaks of how a unit failed, as "Mode" and "Failure code" do."""
    failure_kind = mentions(heading, "failed") and mentions(heading, "kind")
    return mentions(heading, "cause") or failure_kind


def says_status(heading: str) -> bool:
    """Say whether a heading has a word for a status, even within another, as "Statuscode" has."""
    compound = any("status" in word or "zustand" in word for word in words_of(heading))
    return compound or mentions(heading, "outcome")


def says_reason(heading: str) -> bool:
    """Say whether a heading speaks of why a unit was taken out, which need not be a failure."""
    why = mentions(heading, "reason") or says_cause(heading) and mentions(heading, "removed")
    return why and not mentions(heading, "failed")


def yes_means_failed(heading: str) -> bool | None:
    """Say what 1 means under a heading such as `failed` or `Status (1 = censored)`, if it says."""
    for digit, meaning in re.findall(r"\b([01])\s*(?:[=:]|if\b)\s*([^\d,;)]+)", heading):
        if (failed := _speaks_of_failing(set(words_of(meaning)))) is not None:
            return failed == (digit == "1")
    said = set(_outside_brackets(heading))
    return None if said & _words("censoring") else _speaks_of_failing(said)


def _speaks_of_failing(said: set[str]) -> bool | None:
    failed = bool(said & _words("failed", "claims"))
    if failed == bool(said & _words("censored", "removed")):
        return None
    return failed != bool(said & {"not", "non", "no"})


def unit_of(heading: str) -> str | None:
    """Find the unit in a heading such as "Time (h)" or "Years Lower"."""
    heading = heading[:_LONGEST_HEADING]
    bracketed = _BRACKETS.findall(heading)
    scaled = _POWER_OF_TEN.search(heading) or mentions(heading, "multiples")
    for part in (*bracketed, _BRACKETS.sub(" ", heading)):
        said = words_of(part)
        if part == "(s)" and re.search(r"[a-z]\(s\)", heading) and "time(s)" not in heading.lower():
            continue  # This is a plural, as in "Hour(s)".
        units = [w for w in said if w in _PLAIN_UNITS] or [w for w in said[-1:] if w in UNITS]
        if units and (part in bracketed or len(said) > 1 or units[0] in _PLAIN_UNITS):
            if scaled:
                return part.strip("()[] ") if part in bracketed else heading
            return UNITS[units[0]]
    return None
