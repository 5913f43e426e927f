"""The short names and symbols that journals use for quantities, methods, losses and schemes."""

import inspect
import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from censoring_ops import LifeTest
from censoring_ops.display import printable
from censoring_ops.schemes.scheme import Scheme

from ..families.composite.steps import Steps
from ..families.structure import Structure
from ..losses import Absolute, Balanced, Entropy, Linex, Loss, Precautionary, SquaredError


class Label(NamedTuple):
    """A heading or a row's name, as plain Unicode text and as LaTeX."""

    text: str
    latex: str


BLANK = Label("", "")

_GREEK_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho
    sigma tau upsilon phi chi psi omega"""
#: Unicode spells lambda without its b.
_GREEK = {
    name: Label(
        unicodedata.lookup(f"greek small letter {name.replace('lambda', 'lamda')}"), f"$\\{name}$"
    )
    for name in _GREEK_NAMES.split()
}
_GREEK["lam"] = _GREEK["lambda"]
_TO_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | dict(_GREEK.values())
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "†": r"$\dagger$",
    }
)
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

_METHODS = {
    "mle": "MLE",
    "mps": "MPS",
    "em": "EM",
    "bootstrap": "Bootstrap",
    "bootstrap-mean": "Boot. mean",
    "nuts": "NUTS",
    "metropolis": "MH",
    "tierney-kadane": "TK",
}
_INTERVALS = {"hdi": "HPD", "eti": "ET", "log-wald": "log-Wald", "t": "Boot-t"}
_LOSSES: dict[type, str] = {
    SquaredError: "SE",
    Absolute: "AE",
    Linex: "LINEX",
    Entropy: "GE",
    Precautionary: "PL",
}
#: What the key under a table says of each abbreviation that its headings use.
ABBREVIATIONS = {
    "MPS": "maximum product of spacings",
    "MH": "Metropolis-Hastings",
    "TK": "Tierney-Kadane",
    "HPD": "highest posterior density",
    "ET": "equal-tailed",
    "SE": "squared-error loss",
    "AE": "absolute loss",
    "GE": "general entropy loss",
    "PL": "precautionary loss",
    "Bal.": "balanced, with weight ω on the MLE",
}


def literal(text: object) -> Label:
    """Return a label that prints as it is written, whatever characters it has."""
    shown = printable(str(text))
    latex = shown.translate(_TO_LATEX)
    # After a line break, LaTeX would read a bracket or a star as the break's option.
    return Label(shown, "{}" + latex if latex.lstrip().startswith(("[", "*")) else latex)


def joined(labels: Iterable[Label], separator: str = "") -> Label:
    """Join the labels that are not blank."""
    parts = [label for label in labels if label.text]
    return Label(separator.join(p.text for p in parts), separator.join(p.latex for p in parts))


def symbol(letter: str, index: str = "") -> Label:
    """Return a Latin letter in italics, or the Greek letter of that name, with any subscript."""
    text, latex = _GREEK.get(letter, Label(letter, letter))
    subscript = f"_{{{index}}}" if index else ""
    lowered = index.translate(_SUBSCRIPTS) if index.isdigit() else index
    return Label(text + lowered, f"${latex.strip('$')}{subscript}$")


def _number(value: float) -> Label:
    return literal(f"{value:.10g}".replace("-", "−"))


_SYMBOLS = re.compile(
    r"(?P<conditions>\[[^\]]*\])"
    rf"|\b(?P<greek>{'|'.join(_GREEK)})(?P<index>\d*)\b"
    r"|\bB(?P<percent>\d+(?:\.\d+)?)\b"
    r"|\b(?P<function>[RFHhP])(?=\()"
)


def quantity_label(name: str) -> Label:
    """Write parameters in Greek and B10 with a subscript. Text in square brackets is kept."""
    parts, end = [], 0
    for match in _SYMBOLS.finditer(name):
        parts.append(literal(name[end : match.start()]))
        if match["greek"]:
            parts.append(symbol(match["greek"], match["index"]))
        elif match["percent"]:
            parts.append(symbol("B", match["percent"]))
        else:
            parts.append(symbol(match["function"]) if match["function"] else literal(match[0]))
        end = match.end()
    return joined([*parts, literal(name[end:])])


#: The words for each kind of composite model, in the order in which a title gives them.
_KINDS = {
    "shifted": "shifted",
    "cured": "cure",
    "mixture": "mixture",
    "competing": "competing-risks",
    "groups": "several-sample",
    "random": "random-effects",
    "steps": "step-stress",
    "regression": "regression",
}


def model_title(structure: Structure) -> str:
    """Name a model for a caption, as in "weibull step-stress"."""
    families = dict.fromkeys(part.family.name for part in structure.parts if part.family)
    kinds = structure.kinds - ({"regression"} if "steps" in structure.kinds else set())
    return " ".join([" and ".join(families), *(x for kind, x in _KINDS.items() if kind in kinds)])


def method_label(name: str) -> Label:
    return literal(_METHODS.get(name, name.capitalize()))


def interval_label(kind: str) -> Label:
    return literal(_INTERVALS.get(kind, kind.capitalize()))


def loss_labels(loss: Loss | None) -> tuple[Label, Label]:
    """Return a loss's short name and its constants, which head two levels of columns."""
    if loss is None:
        return BLANK, BLANK
    if isinstance(loss, Balanced):
        name, constants = loss_labels(loss.loss)
        weight = joined([symbol("omega"), _number(loss.weight)], "=")
        return joined([literal("Bal."), name, weight], " "), constants
    constants = joined(
        (
            joined([symbol(name) if len(name) == 1 else literal(name), _number(value)], "=")
            for name, value in vars(loss).items()
        ),
        ", ",
    )
    return literal(_LOSSES.get(type(loss), type(loss).__name__)), constants


def runs_label(values: Iterable[float]) -> Label:
    """Write removals as papers do: (10, 0*19) is a 10 and then nineteen zeros."""
    parts = []
    for value, run in groupby(values):
        count = len(list(run))
        parts += [f"{value:.10g}*{count}"] if count > 2 else [f"{value:.10g}"] * count
    return literal(f"({', '.join(parts)})")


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
    rows = [_arguments(scheme) for scheme in schemes]
    if any("m" in row for row in rows):  # The planned failures then share one column.
        rows = [{"m" if name == "r" else name: x for name, x in row.items()} for row in rows]
    names = dict.fromkeys([*_SCHEME_HEADINGS, *(name for row in rows for name in row)])
    columns = {
        _SCHEME_HEADINGS.get(name, literal(name.replace("_", " ").capitalize())): [
            _argument_label(row[name]) if name in row else BLANK for row in rows
        ]
        for name in names
        if any(name in row for row in rows)
    }
    kinds = [literal(type(scheme).__name__) for scheme in schemes]
    return columns if len(set(kinds)) == 1 else {literal("Type"): kinds} | columns


def step_columns(tests: list[Steps | None]) -> dict[Label, list[Label]]:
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


def _arguments(scheme: Scheme) -> dict[str, Any]:
    """Return n, m and the arguments that were given. A scheme inside another adds its own."""
    found: dict[str, Any] = {"n": getattr(scheme, "n", None)}
    for name, argument in inspect.signature(type(scheme)).parameters.items():
        value = getattr(scheme, name, None)
        if isinstance(value, Scheme):
            found |= _arguments(value)
        elif value != argument.default:
            found[name] = value
    if isinstance(scheme, LifeTest) and scheme.removals:
        found["m"] = len(scheme.removals)
    return {name: value for name, value in found.items() if value is not None}


def _argument_label(value: Any) -> Label:
    if isinstance(value, Scheme):
        cells = (joined([name, cell], "=") for name, (cell,) in scheme_columns([value]).items())
        return joined(cells, ", ")
    if isinstance(value, Mapping):
        entries = (joined([literal(k), _argument_label(x)], ": ") for k, x in value.items())
        return joined(entries, "; ")
    if isinstance(value, tuple) and value and all(isinstance(x, int | float) for x in value):
        return runs_label(value)
    return _number(value) if isinstance(value, int | float) else literal(value)
