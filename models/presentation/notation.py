"""The short names and symbols that journals use for quantities, models, methods and losses."""

import re

from ..families.catalogue import is_built_in
from ..families.family import Family
from ..families.structure import Structure
from ..losses import Absolute, Balanced, Entropy, Linex, Loss, Precautionary, SquaredError
from .labels import BLANK, GREEK, Label, joined, literal, number_label, symbol, with_mathematics

_METHODS = {
    "mle": "MLE",
    "mps": "MPS",
    "em": "EM",
    "bootstrap": "Bootstrap",
    "bootstrap-mean": "Boot. mean",
    "nuts": "NUTS",
    "metropolis": "MH",
    "pymc": "PyMC",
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


_SYMBOLS = re.compile(
    r"(?P<conditions>\[[^\]]*\])"
    rf"|\b(?P<greek>{'|'.join(GREEK)})(?P<index>\d*)\b"
    r"|\bB(?P<percent>\d+(?:\.\d+)?)\b"
    r"|\b(?P<function>[RFHhP])(?=\()"
    r"|(?P<relation>[<>])"
)
#: A parameter or a function of time, with the label of a group, a cause or a part. The brackets of
#: a regression's coefficient hold a term instead, and a percentile has a subscript already.
_LABELLED = re.compile(
    r"(?<![\w\[])(?!life|log_|logit_|B\d)(?P<stem>[A-Za-z_]+)(?P<time>\([^()]*\))?"
    r"\[(?P<label>[^][=,]+)\](?!\[)"
)


def quantity_label(name: str) -> Label:
    """Write parameters in Greek, B10 with a subscript, and in LaTeX a label as a subscript."""
    # A dollar sign in square brackets comes from the data, and is not mathematics.
    if (own := with_mathematics(name)) != literal(name) and not re.search(r"\[[^]]*\$", name):
        return own
    parts, end = [], 0
    for match in _LABELLED.finditer(name):
        whole = _with_symbols(match[0])
        time = match["time"] or ""
        stem = _with_symbols(match["stem"] + time).latex.removesuffix(literal(time).latex)
        lowered = rf"{stem}\textsubscript{{{literal(match['label']).latex}}}{literal(time).latex}"
        parts += [_with_symbols(name[end : match.start()]), Label(whole.text, lowered)]
        end = match.end()
    return joined([*parts, _with_symbols(name[end:])])


def _with_symbols(name: str) -> Label:
    """Put symbols in place of their names. Text in square brackets is kept."""
    parts, end = [], 0
    for match in _SYMBOLS.finditer(name):
        parts.append(literal(name[end : match.start()]))
        if match["greek"]:
            parts.append(symbol(match["greek"], match["index"]))
        elif match["percent"]:
            parts.append(symbol("B", match["percent"]))
        else:
            parts.append(literal(match[0]) if match["conditions"] else symbol(match[0]))
        end = match.end()
    return joined([*parts, literal(name[end:])])


#: The words for each kind of composite model, in the order in which a title gives them.
_KINDS = {
    "shifted": "shifted",
    "cured": "cure",
    "mixture": "mixture",
    "competing": "competing-risks",
    "groups": "multi-sample",
    "random": "random-effects",
    "steps": "step-stress",
    "regression": "regression",
}


#: The words in the names of the built-in families that are not people's names.
_COMMON_WORD = re.compile("expon.*|gamma|generalized|inverse|linear|log.*|modified|power")


def _family_title(family: Family) -> str:
    if not is_built_in(family):
        return family.name
    words = family.name.split("-")
    return "-".join(x if _COMMON_WORD.fullmatch(x) else x.capitalize() for x in words)


def model_title(structure: Structure) -> str:
    """Name a model for a caption, as in "Weibull step-stress"."""
    if "pymc" in structure.kinds:
        return "PyMC"
    families = dict.fromkeys(_family_title(part.family) for part in structure.parts if part.family)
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
        weight = joined([symbol("omega"), number_label(loss.weight)], "=")
        return joined([literal("Bal."), name, weight], " "), constants
    constants = joined(
        (
            joined([symbol(name) if len(name) == 1 else literal(name), number_label(value)], "=")
            for name, value in vars(loss).items()
        ),
        ", ",
    )
    return literal(_LOSSES.get(type(loss), type(loss).__name__)), constants
