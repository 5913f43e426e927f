"""Tables whose sentences become footnotes, and which can draw themselves."""

import inspect
import re
from collections.abc import Iterable
from html import escape
from textwrap import fill
from typing import Any, ClassVar

import pandas as pd

from ..diagnostics import Diagnostic, either

_WIDTH = 100


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=[.!?])\s+", text)


def with_footnotes(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Put marks such as "[1,3]" in place of a table's notes and verdicts, and return the footnotes.

    No sentence is repeated. Those that always stand together make one footnote.
    """
    in_shell, table = table.attrs.get("for_shell", {}), pd.DataFrame(table)
    columns = [name for name in table.columns if name in ("note", "verdict", "conclusion")]
    places: dict[str, list[tuple[int, str]]] = {}
    for row, texts in enumerate(table[columns].fillna("").to_numpy()):
        for column, text in zip(columns, texts):
            for sentence in dict.fromkeys(filter(None, sentences(str(text)))):
                places.setdefault(sentence, []).append((row, column))
    notes: dict[tuple, list[str]] = {}
    for sentence, cells in places.items():
        notes.setdefault(tuple(cells), []).append(sentence)
    numbers: dict[str, list[list[str]]] = {x: [[] for _ in table.index] for x in columns}
    for number, together in enumerate(notes, 1):
        for row, column in together:
            numbers[column][row].append(str(number))
    marks = {name: [f"[{','.join(x)}]" * bool(x) for x in rows] for name, rows in numbers.items()}
    texts = (" ".join(either(x, in_shell.get(x, x)) for x in some) for some in notes.values())
    return table.assign(**marks), [Diagnostic("footnote", text) for text in texts]


def shell_wording(notes: Iterable[str]) -> dict[str, str]:
    """Return the sentences that the command line words otherwise, for ``attrs["for_shell"]``.

    pandas keeps only the plain text of a `Diagnostic`.
    """
    wordings = (map(sentences, (x, getattr(x, "for_shell", x))) for x in notes)
    return {plain: other for both in wordings for plain, other in zip(*both) if plain != other}


def figure(x: float, digits: int = 4) -> str:
    """Write a number as a person would: to a few digits, but whole if it is in the thousands."""
    text = f"{x:,.0f}" if 1000 <= abs(x) < 1e7 else f"{x:.{digits}g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _numbered(notes: Iterable[str]) -> list[str]:
    """Return footnotes as paragraphs for a terminal."""
    return [fill(f"[{i}] {x}", _WIDTH, subsequent_indent="    ") for i, x in enumerate(notes, 1)]


class Noted(pd.DataFrame):
    """A table that prints its notes whole, under the figures: pandas would cut them short.

    Any ``attrs["caution"]`` stands above the figures. A subclass with a method `_draw` has that
    picture as its ``plot()``, as long as the table has the index and the columns that it `_needs`.
    """

    _needs: ClassVar[tuple[str, ...]] = ()

    @property
    def _constructor(self) -> type:
        return type(self)

    @property
    def plot(self) -> Any:  # type: ignore[override]
        """Draw the table's own picture, or with pandas' options its plot; return the axes."""
        return _OwnPlot(self)

    def __repr__(self) -> str:
        table, notes = with_footnotes(self)
        most = pd.get_option("display.max_rows")
        figures = table.to_string(max_rows=most, float_format=figure, na_rep="-")
        above = [fill(caution, _WIDTH), ""] if (caution := self.attrs.get("caution")) else []
        return "\n".join([*above, figures, *_numbered(notes)])

    def _repr_html_(self) -> Any:
        table, notes = with_footnotes(self)
        if (figures := table._repr_html_()) is None:
            return None
        if caution := self.attrs.get("caution"):
            figures = f"<p><strong>{escape(caution)}</strong></p>{figures}"
        return figures + "".join(f"<p>[{i}] {escape(x)}</p>" for i, x in enumerate(notes, 1))


class _OwnPlot(pd.plotting.PlotAccessor):
    """The `plot` of a `Noted` table. Calls such as ``plot.bar()`` still go to pandas."""

    def __init__(self, table: Noted) -> None:
        super().__init__(pd.DataFrame(table))
        self._table = table

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        table = self._table
        if table._needs and {*table.index.names, *table.columns} >= set(table._needs):
            options = inspect.signature(table._draw).parameters
            if kwargs.keys() <= options.keys():
                return table._draw(*args, **kwargs)
        return super().__call__(*args, **kwargs)
