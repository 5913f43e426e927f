"""The labels of a paper's table, each held both as plain text and as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from censoring_ops.display import printable


class Label(NamedTuple):
    """A heading or a row's name, as plain Unicode text and as LaTeX."""

    text: str
    latex: str


BLANK = Label("", "")

_GREEK_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho
    sigma tau upsilon phi chi psi omega"""
#: The Greek letters by name. Unicode spells lambda without its b.
GREEK = {
    name: Label(
        unicodedata.lookup(f"greek small letter {name.replace('lambda', 'lamda')}"), f"$\\{name}$"
    )
    for name in _GREEK_NAMES.split()
}
GREEK["lam"] = GREEK["lambda"]
_TO_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | dict(GREEK.values())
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
            plain = _COMMAND.sub(lambda x: GREEK[x[1]].text if x[1] in GREEK else x[0], match[1])
            formula = Label(match[0] if "\\" in plain else plain, match[0])
            parts, end = [*parts, literal(shown[end : match.start()]), formula], match.end()
    return joined([*parts, literal(shown[end:])])


def joined(labels: Iterable[Label], separator: str = "") -> Label:
    """Join the labels that are not blank."""
    parts = [label for label in labels if label.text]
    return Label(separator.join(p.text for p in parts), separator.join(p.latex for p in parts))


def symbol(letter: str, index: str = "") -> Label:
    """Return a Latin letter in italics, or the Greek letter of that name, with any subscript."""
    text, latex = GREEK.get(letter, Label(letter, letter))
    subscript = f"_{{{index}}}" if index else ""
    lowered = index.translate(_SUBSCRIPTS) if index.isdigit() else index
    return Label(text + lowered, f"${latex.strip('$')}{subscript}$")


def number_label(value: float) -> Label:
    return literal(f"{value:.10g}".replace("-", "−"))
