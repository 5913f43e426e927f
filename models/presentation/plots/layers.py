"""Several fits on one axes: a colour for each curve, one legend, and limits that hold them all."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from censoring_ops import DataError

from ...inference.analysis import Analysis
from .canvas import (
    BAND,
    COLOURS,
    DASHES,
    DATA,
    GREY,
    doubts,
    fit_title,
    footnotes,
    model_name,
    title_and_legend,
)

Limits = tuple[float, float]

_BLACK = "#000000"
#: Okabe and Ito's colours, and then Paul Tol's muted ones.
_PALETTE = (
    *COLOURS[:5],
    *("#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733"),
)
_MARKERS = "os^DvPX<>phd"


@dataclass(eq=False)
class Series:
    """One curve of a plot, with its style and the data that are drawn beside it."""

    name: str
    colour: Any
    marker: str
    dashes: str
    width: float
    line: Artist | None = None
    data: Line2D | None = None
    shares_data: bool = False


@dataclass(eq=False)
class Layer:
    """What one call draws on some axes.

    Attributes
    ----------
    keys
        The artists that stand for a kind of thing, such as a band, by their legend's text.
    notes, alarms, box
        The sentences below the plot, those of them that cast doubt on the fit, and the lines of
        the box of parameters.
    panel
        What these axes show, where the plot has a panel for each level.
    """

    ax: Axes
    stack: "LayerStack"
    title: str
    names: tuple[str, ...]
    doubts: str
    label: str | None
    colours: list[Any]
    series: list[Series] = field(default_factory=list)
    keys: dict[str, Artist] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    box: list[str] = field(default_factory=list)
    panel: str = ""
    data: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def on(cls, ax: Axes, fit: Analysis, what: str, label: Any, color: Any) -> "Layer":
        """Start a layer, above any that show the same thing on these axes."""
        stacks = (x for x in ax.artists if isinstance(x, LayerStack) and x.what == what)
        stack = next(stacks, None) or LayerStack(ax, what)
        where, model = fit.model.structure.describe(fit.setting), model_name(fit)
        names = (where, model, f"{model} by {fit.method.title}")
        label = None if label is None else str(label)
        return cls(ax, stack, fit_title(fit, what), names, doubts(fit), label, _colours(color))

    @property
    def is_first(self) -> bool:
        return not self.stack.layers

    def add_series(
        self, name: str = "", stands_out: bool = False, place: int | None = None
    ) -> Series:
        """Add a curve, in the next of the user's colours or else one that the axes lack.

        In the first layer, a `place` chooses among the usual colours and marks.
        """
        drawn = [*self.stack.series, *self.series]
        used = [to_hex(x.colour) for x in drawn]
        first = place if place is not None and self.is_first else 0
        if self.colours:
            turn, index = divmod(len(self.series), len(self.colours))
            colour = self.colours[index]
        else:
            choices = [*[_BLACK] * stands_out, *_PALETTE[first:], *_PALETTE[:first]]
            colour = min(choices, key=lambda x: used.count(to_hex(x)))
            turn = used.count(to_hex(colour))
        marks = [x.marker for x in drawn]
        marker = min(_MARKERS[first:] + _MARKERS[:first], key=marks.count)
        dashes = DASHES[turn % len(DASHES)]
        marker = "." if stands_out else marker
        self.series.append(Series(name, colour, marker, dashes, 2.4 if stands_out else 1.4))
        return self.series[-1]

    def add_key(self, text: str, artist: Artist) -> None:
        self.keys.setdefault(text, artist)

    def repeats(self, data: np.ndarray) -> bool:
        """Say whether an earlier layer has drawn the same data, and remember these."""
        self.data.append(data)
        return any(np.array_equal(data, x) for layer in self.stack.layers for x in layer.data)

    def add_data(self, series: Series, text: str, line: Line2D) -> None:
        """Record a series' data. Those that another fit has drawn already are drawn once."""
        for other in self.stack.series:
            if other.data and np.array_equal(other.data.get_xydata(), line.get_xydata()):
                other.shares_data = True
                line.remove()
                return
        series.data = line
        self.add_key(text, line)

    def widen(self, x: Limits | None = None, y: Limits | None = None) -> tuple[Limits, Limits]:
        """Set limits that hold these and all the earlier ones, and return them."""
        for axis, wanted in (("x", x), ("y", y)):
            if wanted is not None:
                ends = (*wanted, *self.stack.limits.get(axis, ()))
                self.stack.limits[axis] = min(ends), max(ends)
                self.ax.set(**{f"{axis}lim": self.stack.limits[axis]})
        return self.ax.get_xlim(), self.ax.get_ylim()

    def finish(self, titled: bool = True) -> Axes:
        """Write the title, the legend and the notes anew, for all the layers."""
        self.stack.layers.append(self)
        self.stack.write(self.ax, titled)
        return self.ax


def _colours(given: Any) -> list[Any]:
    several = not is_color_like(given) and np.iterable(given) and not isinstance(given, str)
    colours = [] if given is None else list(given) if several else [given]
    if not all(map(is_color_like, colours)):
        raise DataError(
            f"color must be a Matplotlib colour such as 'red', or a list of them, not {given!r}."
        )
    return colours


class LayerStack(Artist):
    """The layers on some axes. As an artist of theirs, it is forgotten when they are cleared."""

    def __init__(self, ax: Axes, what: str) -> None:
        super().__init__()
        self.what = what
        self.layers: list[Layer] = []
        self.limits: dict[str, Limits] = {}
        #: The texts that describe all the layers, and so give way when one is added.
        self.texts: list[Artist] = []
        self.set(visible=False, in_layout=False)
        ax.add_artist(self)

    @property
    def series(self) -> list[Series]:
        return [series for layer in self.layers for series in layer.series]

    def names(self) -> list[str]:
        """Name each layer: by its label, or else by whatever tells it from the others."""
        if len(self.layers) == 1:
            return [self.layers[0].label or ""]
        wheres, models, methods = zip(*(layer.names for layer in self.layers))
        pairs = [", ".join(filter(None, pair)) for pair in zip(models, wheres)]
        numbered = [f"fit {i}: {pair}" for i, pair in enumerate(pairs, 1)]
        unnamed = [i for i, layer in enumerate(self.layers) if layer.label is None]
        telling = next(
            names
            for names in (wheres, models, methods, pairs, numbered)
            if len({names[i] for i in unnamed} - {""}) == len(unnamed)
        )
        return [(x.label or name) + x.doubts for x, name in zip(self.layers, telling)]

    def write(self, ax: Axes, titled: bool) -> None:
        for text in self.texts:
            text.remove()
        self.texts = footnotes(ax, self._sentences("notes"), self._sentences("alarms"))
        is_alone = len(self.series) <= 1
        for series in (x for x in self.series if x.data):
            plain = is_alone and not self.layers[0].colours
            series.data.set_color(  # type: ignore[union-attr]
                DATA if plain else "0.15" if series.shares_data else series.colour
            )
        first = self.layers[0]
        title = first.title if len(self.layers) == 1 or not first.title else self.what
        if titled:
            title_and_legend(ax, title, self._entries(ax, is_alone), first.panel)

    def _sentences(self, which: str) -> Iterable[str]:
        """Yield the notes or alarms of all the layers, and then each one's own under its name."""
        said = [dict.fromkeys(getattr(layer, which)) for layer in self.layers]
        common = [sentence for sentence in said[0] if all(sentence in x for x in said)]
        yield from common
        for sentences, name in zip(said, self.names()):
            if own := [sentence for sentence in sentences if sentence not in common]:
                yield f"{name}: {' '.join(own)}"

    def _entries(self, ax: Axes, is_alone: bool) -> dict[str, Any]:
        """Return the legend's handles by name: the curves, what the user drew, and the keys."""
        keys = [pair for layer in self.layers for pair in layer.keys.items()]
        own = [*(artist for _, artist in keys), *(series.line for series in self.series)]
        foreign = {
            name: handle
            for handle, name in zip(*ax.get_legend_handles_labels())
            if not any(handle is artist for artist in own)
        }
        entries: dict[str, Any] = {}
        for layer, name in zip(self.layers, self.names()):
            for series in layer.series:
                if series.line and (text := ": ".join(filter(None, (name, series.name)))):
                    series.line.set_label(text)
                    marked = series.data and series.data.get_linestyle() == "None"
                    with_marks = marked and not (is_alone or series.shares_data)
                    entries[text] = (series.line, series.data) if with_marks else series.line
        curves = [series.line for series in self.series] if entries else []
        for text, artist in keys:
            is_curve = any(artist is line for line in curves)
            if text not in entries and not (is_curve and is_alone):
                entries[text] = artist if is_alone else _in_grey(artist)
                if not is_curve:
                    artist.set_label(text)
        return entries | foreign


def _in_grey(artist: Artist) -> Artist:
    """Return a handle that stands for such artists in any colour."""
    if not isinstance(artist, Line2D):
        return Patch(color=GREY, alpha=BAND["alpha"], linewidth=0)
    handle = Line2D([], [])
    handle.update_from(artist)
    handle.set(color=GREY, linewidth=min(artist.get_linewidth(), 1.4))
    return handle
