"""What is raised or warned when an answer does not exist or cannot be trusted."""

import re
from typing import Any, Generic, NamedTuple, TypeVar

from censoring_ops.errors import DataError, DiagnosticWarning, warn

__all__ = [
    "Checked",
    "Diagnostic",
    "DiagnosticWarning",
    "EstimationError",
    "either",
    "option",
    "warn",
]

T = TypeVar("T")

# Characters from Unicode's private area mark the two spellings that `either` puts in a sentence.
_TWO_SPELLINGS = re.compile("\ue000(.*?)\ue001(.*?)\ue002", re.DOTALL)


class EstimationError(RuntimeError):
    """The estimate that was asked for does not exist. The message says why, and the way on."""


class Diagnostic(str):
    """A warning, or the reason why there is no estimate: a sentence that knows its own kind.

    Code decides by `kind` and `subject`, never by the words, so rewording changes no result.

    Attributes
    ----------
    kind
        A short fixed label, such as "divergences".
    subject
        What it is about, such as a quantity's name; None for the fit as a whole.
    end
        "lower" or "upper" if it is about that end of an interval alone, and otherwise None.
    for_shell
        The same sentence with its advice spelled as flags of the command line.
    """

    kind: str
    subject: str | None
    end: str | None
    for_shell: str

    def __new__(
        cls, kind: str, text: str, subject: str | None = None, end: str | None = None
    ) -> "Diagnostic":
        self = super().__new__(cls, _TWO_SPELLINGS.sub(r"\1", text))
        self.kind, self.subject, self.end = kind, subject, end
        self.for_shell = _TWO_SPELLINGS.sub(r"\2", text)
        return self

    def __getnewargs__(self) -> tuple[str, str, str | None]:  # type: ignore[override]
        return self.kind, str(self), self.subject


def kind_of(reason: Any) -> str:
    """Return the kind of a `Diagnostic`, and "" for any other text."""
    return getattr(reason, "kind", "")


def either(in_python: str, in_shell: str) -> str:
    """Give two spellings of a piece of advice, for use inside the text of a `Diagnostic`."""
    return f"\ue000{in_python}\ue001{in_shell}\ue002"


def option(name: str, value: Any = None) -> str:
    """Spell an argument, with its value if it has one, inside the text of a `Diagnostic`."""
    flag = f"--{name.replace('_', '-')}"
    return either(name, flag) if value is None else either(f"{name}={value!r}", f"{flag} {value}")


def no_estimate(kind: str, text: str, subject: str | None = None) -> EstimationError:
    """Return the error to raise, whose one argument is a `Diagnostic`."""
    return EstimationError(Diagnostic(kind, text, subject))


def bad_input(text: str) -> DataError:
    """Return the error to raise for bad input, when its advice has two spellings."""
    return DataError(Diagnostic("bad input", text))


class Checked(NamedTuple, Generic[T]):
    """An answer, with every reason not to trust it."""

    value: T
    diagnostics: list[Diagnostic]
