"""What to tell a user about a column that the model leaves out, or uses in the wrong way.

Each suggestion is spelled so that it can be pasted into Python or a shell, whatever the heading.
"""

import json
import keyword
import re
import shlex
from collections.abc import Iterator
from itertools import product

import numpy as np

from censoring_ops.reading.headings import mentions, words_of
from censoring_ops.validation import capital

from ..density.problem import Problem
from ..diagnostics import Diagnostic, bad_input, either, option
from ..families.structure import Structure
from .unused_columns import Contrast, FewValues, modes_used_as_conditions

# A level with fewer failures than this has no estimate of its own shape and scale.
_FEWEST_FAILURES = 2
# With this many batches, their variation can be estimated.
_MANY_BATCHES = 5
_SCALES = {"C": "celsius", "K": "kelvin", "F": "fahrenheit"}


def pooling_warning(contrast: Contrast, problem: Problem) -> Diagnostic:
    """Say that the fit pools a column that explains the lifetimes, and how to allow for it."""
    column = contrast.column
    (worst, more, above), (best, fewer, below) = contrast.worst, contrast.best
    return Diagnostic(
        "unused column",
        f"The column {column.name} explains the lifetimes, and this fit pools its values. At "
        f"{worst} there were {more:,.0f} failures where {above:,.1f} would be expected, and at "
        f"{best} there were {fewer:,.0f} against {below:,.1f} (p = "
        f"{max(contrast.p_value, 1e-99):.0e}). The answers describe only this mix of units. "
        f"{_how_to_use(column, problem)}.",
        column.name,
    )


def competing_advice(name: str, structure: Structure) -> str:
    """Spell the model of competing risks whose causes are in the named column."""
    family = structure.name if structure.is_plain else "weibull"
    cause = name if _is_bare_word(name) else _double_quoted(name)
    text = f"competing({family}, cause={cause})"
    return either(f"lt.competing({family!r}, cause={name!r})", f"--model {shlex.quote(text)}")


def refuse_modes_as_conditions(problem: Problem) -> None:
    """Refuse groups or a regression on a column that is beyond doubt one of failure modes."""
    for column in modes_used_as_conditions(problem):
        if column.is_surely_outcome(problem.design):
            raise bad_input(f"The column {column.name} names {_known_too_late(column, problem)}")


def modes_as_conditions(problem: Problem) -> Iterator[Diagnostic]:
    """Warn of groups or a regression on a column that seems to be one of failure modes."""
    for column in modes_used_as_conditions(problem):
        text = f"The column {column.name} seems to name {_known_too_late(column, problem)}"
        yield Diagnostic("mode as condition", text, column.name)


def temperatures_taken_as_celsius(structure: Structure) -> Iterator[Diagnostic]:
    """Warn of a term with no unit, on a column whose heading says kelvin or Fahrenheit."""
    for name, law in product(structure.columns, ("arrhenius", "eyring")):
        is_used = any(f"{law}({name})" in parameter for parameter in structure.parameters)
        if is_used and (unit := _stated_unit(name)) not in (None, "C"):
            yield Diagnostic(
                "temperature unit",
                f"{law}({name}) takes the column as degrees Celsius, but its heading suggests "
                f'{_SCALES[unit].capitalize()}. Add unit="{unit}" within the brackets, or unit="C" '
                "if Celsius is right.",
                name,
            )


def _known_too_late(column: FewValues, problem: Problem) -> str:
    return (
        "modes of failure, which are known only once a unit has failed. As groups or in a formula, "
        "each mode loses the units that survived it or failed in another way first, so its life "
        f"comes out too short. Use {competing_advice(column.name, problem.model.structure)}."
    )


def _how_to_use(column: FewValues, problem: Problem) -> str:
    sample, structure, name = problem.design, problem.model.structure, column.name
    if "`" in name:  # A formula has no way to spell it.
        return "Give the column a heading without backticks, and use it in a formula or as groups"
    failing = sample.count * (sample.upper < np.inf)
    present = np.unique(column.codes[column.codes >= 0])
    fewest = np.bincount(column.codes + 1, failing)[present + 1].min()
    term = _term(column, each_level_failed=fewest > 0)
    advice = f"add {term} to the formula"
    if "regression" not in structure.kinds:
        model = repr(structure.name) if structure.is_plain else "..."
        # At the command line, whatever stands before a bare = is the formula's target.
        typed = shlex.quote(f"life={term}" if "=" in name else term)
        advice = "use " + either(f"lt.regression({model}, {term!r})", f"--formula {typed}")
    if term.startswith("(1 |"):
        advice += f" with {option('method', 'nuts')}"
    # Groups take what follows an = as their reference level.
    if "regression" not in structure.kinds and fewest >= _FEWEST_FAILURES and "=" not in name:
        advice += ", or " + either(f"lt.groups({model}, {name!r})", f"--by {shlex.quote(name)}")
    return f"Fill in its blanks, and {advice}" if (column.codes < 0).any() else capital(advice)


def _term(column: FewValues, each_level_failed: bool) -> str:
    """Return the usual term for a column: a law of acceleration, a factor or a random effect."""
    heading = column.name
    name = heading if _is_bare_word(heading) else f"`{heading}`"
    if column.is_numeric:
        if unit := _temperature_unit(heading):
            return f"arrhenius({name})" if unit == "C" else f'arrhenius({name}, unit="{unit}")'
        if mentions(heading, "power_law") and min(map(float, column.labels)) > 0:
            return f"log({name})"
        if not mentions(heading, "batch", "grouping", "identifier", "kind"):
            return name
    many_batches = mentions(heading, "batch") and len(column.labels) >= _MANY_BATCHES
    if many_batches or not each_level_failed:  # A level without failures has no fixed effect.
        return f"(1 | {name})"
    return f"C({name})" if column.is_numeric else name


def _temperature_unit(heading: str) -> str | None:
    """Return "C", "K" or "F" if the heading is that of a temperature."""
    said = set(words_of(heading))
    if not (mentions(heading, "temperature") or "°" in heading) or said & {
        "delta",
        "range",
        "rise",
    }:
        return None
    return _stated_unit(heading) or "C"


def _stated_unit(heading: str) -> str | None:
    """Return the scale of temperature that a heading names, if it names one."""
    for unit, word in _SCALES.items():
        if {word, word[0], f"deg{word[0]}", f"temp{word[0]}"} & set(words_of(heading)):
            return unit
    return None


def _is_bare_word(name: str) -> bool:
    """Say whether a formula and a model's text both read the name without quotes."""
    reserved = keyword.iskeyword(name) or name in ("inf", "pi")
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)) and not reserved


def _double_quoted(text: str) -> str:
    """Quote text for Python in a way that can stand within a shell's single quotes."""
    return json.dumps(text, ensure_ascii=False)
