"""Censoring schemes and steps of stress, as the columns and captions of a paper's table."""

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from censoring_ops import Arms, Joint, LifeTest
from censoring_ops.schemes.scheme import Scheme

from ..families.columns import Column
from ..families.composite.steps import Steps
from .labels import BLANK, Label, joined, literal, number_label, symbol

#: The headings of the columns that name a scheme, its kind, and the kinds of its arms.
SCHEME, TYPE, CENSORING = map(literal, ("Scheme", "Type", "Censoring"))
#: The most removals in a pattern that is written once, with the number of its repeats.
_LONGEST_PATTERN = 10


def runs_label(values: Iterable[float]) -> Label:
    """Write removals as papers do: (10, 0*19) is a 10 and nineteen zeros, (0,2)*5 five pairs."""
    texts, parts, start = [f"{value:.10g}" for value in values], [], 0
    while start < len(texts):
        period, count = _longest_repeat(texts[start:])
        unit = ",".join(texts[start : start + period])
        parts.append(
            unit if count == 1 else f"({unit})*{count}" if period > 1 else f"{unit}*{count}"
        )
        start += period * count
    return literal(f"({', '.join(parts)})")


def _longest_repeat(items: Sequence[str]) -> tuple[int, int]:
    """Return the length and the count of the repeated pattern that opens a list, or (1, 1)."""
    best, most_saved = (1, 1), 1  # Two equal numbers are shorter written out.
    for period in range(1, _LONGEST_PATTERN + 1):
        breaks = (i for i in range(period, len(items)) if items[i] != items[i - period])
        count = next(breaks, len(items)) // period
        if (saved := period * (count - 1)) > most_saved:
            best, most_saved = (period, count), saved
    return best


#: The heading of each argument of a scheme that has a usual symbol, in the order of the columns.
_SCHEME_HEADINGS = {
    "n": symbol("n"),
    "m": symbol("m"),
    "k": symbol("k"),
    "r": symbol("r"),
    "time": symbol("T"),
    "t1": symbol("T", "1"),
    "t2": symbol("T", "2"),
    "group_size": literal("Group"),
    "removals": literal("Removals"),
}


def scheme_columns(schemes: list[Scheme]) -> dict[Label, list[Label]]:
    """Return n, m, the removals and the schemes' other arguments as columns, by heading."""
    singles = [single for scheme in schemes for single in _single_tests(scheme)]
    # If any test is progressive, the planned failures of all share the column m.
    failures = "m" if any("m" in _arguments(single, "r") for single in singles) else "r"
    rows = [_entries(scheme, failures) for scheme in schemes]
    used = dict.fromkeys(heading for row in rows for heading in row)
    usual = {heading: place for place, heading in enumerate(_SCHEME_HEADINGS.values())}
    leading = {heading for scheme in schemes for heading in _conditions(scheme)}
    headings = sorted(used, key=lambda x: -1 if x in leading else usual.get(x, len(usual)))
    columns = {heading: [row.get(heading, BLANK) for row in rows] for heading in headings}
    kinds = [literal(_type_of(scheme)) for scheme in schemes]
    return columns if len(set(kinds)) == 1 else {TYPE: kinds} | columns


def under_censoring(schemes: list[Scheme]) -> str:
    """Return a phrase such as " under progressive censoring", if all schemes are of one kind."""
    kind, *others = {_in_words(single) for scheme in schemes for single in _single_tests(scheme)}
    if others or kind in ("Complete", "Life test"):
        return ""
    joint = "joint " * all(isinstance(scheme, Joint) for scheme in schemes)
    return f" under {joint}{kind if kind.startswith('Type') else kind.lower()} censoring"


def with_steps(
    columns: dict[Label, list[Label]], tests: list[Steps | None]
) -> dict[Label, list[Label]]:
    """Add the steps of each test. A stress has one column, for steps and for arms alike."""
    merged = dict(columns)
    for heading, stepped in _step_columns(tests).items():
        pairs = zip(columns.get(heading, [BLANK] * len(tests)), stepped)
        merged[heading] = [joined([x for x in pair if x.text], "; ") for pair in pairs]
    return merged


def _step_columns(tests: list[Steps | None]) -> dict[Label, list[Label]]:
    """Return the times at which each test's stress changes, and its stresses, as columns."""
    rows = [
        {}
        if steps is None
        else {symbol("tau"): [start for start in steps.table["start"] if start]}
        | {literal(name): steps.table[name] for name in steps.table if name not in ("start", "end")}
        for steps in tests
    ]
    return {
        heading: [joined(map(_argument_label, row.get(heading, ())), ", ") for row in rows]
        for heading in dict.fromkeys(heading for row in rows for heading in row)
    }


def _single_tests(scheme: Scheme) -> list[Scheme]:
    """Return the test of each arm, the one that a joint test runs, or else the scheme itself."""
    if isinstance(scheme, Arms):
        return list(scheme.arms.values())
    return [scheme.scheme if isinstance(scheme, Joint) else scheme]


def _in_words(single: Scheme) -> str:
    """Name a kind of test as papers do: ProgressiveHybridI is "Type-I progressive hybrid"."""
    *words, last = re.findall(r"I+$|[A-Z]?[^A-Z]+|[A-Z]", type(single).__name__)
    words = [word.lower() for word in words if word != "Type"]
    text = " ".join([f"Type-{last}", *words] if set(last) == {"I"} else [*words, last.lower()])
    return text[0].upper() + text[1:]


def _type_of(scheme: Scheme) -> str:
    names = {_in_words(single) for single in _single_tests(scheme)}
    return (names.pop() if len(names) == 1 else "Mixed") + ", joint" * isinstance(scheme, Joint)


def _conditions(scheme: Scheme) -> dict[Label, Label]:
    """Return the stresses of the arms, or the sizes of a joint test's samples, by heading."""
    if isinstance(scheme, Joint):
        labels = {Column.as_label(label): size for label, size in scheme.sizes.items()}
        return {
            Label(f"n[{x}]", rf"$n$\textsubscript{{{literal(x).latex}}}"): number_label(size)
            for x, size in labels.items()
        }
    return {
        literal(name): joined(map(_argument_label, np.asarray(values).tolist()), ", ")
        for name, values in scheme._conditions().items()
    }


def _entries(scheme: Scheme, failures: str) -> dict[Label, Label]:
    """Return a scheme's entries by heading. Arms list theirs in turn, unless all are the same."""
    singles, entries = _single_tests(scheme), _conditions(scheme)
    arms = [_arguments(single, failures) for single in singles]
    if len({(type(single), *arm) for single, arm in zip(singles, arms)}) > 1:
        # Arms of different kinds share no columns, so each is described by itself.
        entries[CENSORING] = joined(map(_described, singles), "; ")
        arms = [{"n": arm.get("n", "")} for arm in arms]
    for name in arms[0]:
        each = [_argument_label(arm[name]) for arm in arms]
        if name != "n" and len(set(each)) == 1:  # A single n would be taken for the total.
            each = each[:1]
        if not (name == "n" and isinstance(scheme, Joint)):
            entries[_heading(name)] = joined(each, ", ")
    return entries


def _heading(argument: str) -> Label:
    return _SCHEME_HEADINGS.get(argument, literal(argument.replace("_", " ").capitalize()))


def _described(single: Scheme) -> Label:
    """Return a test's kind and its arguments other than n, as in "Type-II (r = 5)"."""
    arguments = [
        joined([_heading(name), _argument_label(value)], " = ")
        for name, value in _arguments(single, "r").items()
        if name != "n"
    ]
    details = [literal(" ("), joined(arguments, ", "), literal(")")] if arguments else []
    return joined([literal(_in_words(single)), *details])


def _arguments(scheme: Scheme, failures: str) -> dict[str, Any]:
    """Return a single test's n, m and the arguments that were given, with r named `failures`."""
    found: dict[str, Any] = {"n": getattr(scheme, "n", None)}
    for name, argument in inspect.signature(type(scheme)).parameters.items():
        if (value := getattr(scheme, name, None)) != argument.default:
            found[failures if name == "r" else name] = value
    if isinstance(scheme, LifeTest) and scheme.removals:
        found["m"] = len(scheme.removals)
    return {name: value for name, value in found.items() if value is not None}


def _argument_label(value: Any) -> Label:
    if isinstance(value, tuple) and value and all(isinstance(x, int | float) for x in value):
        return runs_label(value)
    return number_label(value) if isinstance(value, int | float) else literal(value)
