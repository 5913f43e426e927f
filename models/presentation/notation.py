"""The short names and symbols that journals use for quantities, methods, losses and schemes."""

import inspect
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from censoring_ops import Arms, Joint, LifeTest
from censoring_ops.display import printable
from censoring_ops.schemes.scheme import Scheme

from ..families.catalogue import is_built_in
from ..families.columns import Column
from ..families.composite.steps import Steps
from ..families.family import Family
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

#: The most removals in a pattern that is written once, with the number of its repeats.
_LONGEST_PATTERN = 10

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


#: Mathematics between dollar signs. As in Pandoc, "from $5 to $6" is not.
_MATHEMATICS = re.compile(r"\$((?:\\.|[^$%#&\\])+)\$(?!\d)")
_COMMAND = re.compile(r"\\([A-Za-z]+)")
#: The commands that a label's mathematics may use. One that LaTeX lacks would spoil the document.
_COMMAND_NAMES = """Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega varepsilon vartheta varphi
    ell hat widehat tilde widetilde bar overline mathrm mathbf mathcal mathit frac sqrt log ln exp
    min max Pr infty le leq ge geq ne pm times cdot mid prime ast star sim"""
_SAFE_COMMANDS = {*_GREEK_NAMES.split(), *_COMMAND_NAMES.split()}


def with_mathematics(text: object, any_command: bool = False) -> Label:
    """Return a label of the user's own, in which LaTeX keeps what stands between dollar signs."""
    shown, parts, end = printable(str(text)), list[Label](), 0
    for match in _MATHEMATICS.finditer(shown):
        is_safe = any_command or _SAFE_COMMANDS.issuperset(_COMMAND.findall(match[1]))
        if is_safe and match[1].count("{") == match[1].count("}") and "^^" not in match[1]:
            plain = _COMMAND.sub(lambda x: _GREEK[x[1]].text if x[1] in _GREEK else x[0], match[1])
            formula = Label(match[0] if "\\" in plain else plain, match[0])
            parts, end = [*parts, literal(shown[end : match.start()]), formula], match.end()
    return joined([*parts, literal(shown[end:])])


#: The headings of the columns that name a scheme, its kind, and the kinds of its arms.
SCHEME, TYPE, CENSORING = map(literal, ("Scheme", "Type", "Censoring"))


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


def _single_tests(scheme: Scheme) -> list[Scheme]:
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
            Label(f"n[{x}]", rf"$n$\textsubscript{{{literal(x).latex}}}"): _number(size)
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
    return _number(value) if isinstance(value, int | float) else literal(value)
