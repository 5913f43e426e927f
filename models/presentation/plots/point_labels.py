"""A marked point of a curve, with a label that keeps clear of the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from censoring_ops.display import printable

#: In points: the size of the text, its gap from its own point, and the room around a data mark.
POINTS, _GAP, _CLEARANCE = 8, 6, 4
#: The most lines by which a label moves up or down.
_MOST_LINES = 4


def mark_point(ax: Axes, x: float, y: float, text: str, colour: Any, to_left: bool = False) -> None:
    """Draw a dot and its label, which stands to the right, or `to_left`, if there is room."""
    ax.plot(x, y, "o", color=colour, ms=5, mec="white", zorder=4)
    ax.add_artist(PointLabel(text, (x, y), colour, to_left))


class PointLabel(Annotation):
    """A label that chooses its place as it is drawn, since only then is the layout known."""

    def __init__(self, text: str, xy: tuple[float, float], colour: Any, to_left: bool) -> None:
        super().__init__(
            printable(text),
            xy,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=POINTS,
            color=colour,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
            parse_math=False,
            in_layout=False,
            zorder=5,
        )
        self._sides = (-1, 1) if to_left else (1, -1)

    def draw(self, renderer: Any) -> None:
        """Take the nearest place that lies inside the axes and hides least."""
        ax: Any = self.axes
        pixels = renderer.points_to_pixels(1.0)
        self.xyann = (0, 0)
        centred = self.get_window_extent(renderer)
        marks, lines = (_drawn_points(ax, are_marks) for are_marks in (True, False))
        texts = [x.get_window_extent(renderer).padded(pixels) for x in self._settled_texts(ax)]

        def harm(offset: tuple[float, float]) -> tuple[bool, int, bool]:
            box = centred.translated(offset[0] * pixels, offset[1] * pixels)
            hidden = box.padded(_CLEARANCE * pixels).count_contains(marks)
            is_outside = not (ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1))
            crosses = abs(offset[1]) > 2 * POINTS or box.count_contains(lines) > 0
            return is_outside, hidden + box.count_overlaps(texts), crosses

        self.xyann = min(self._offsets(centred, pixels), key=harm)
        super().draw(renderer)

    def _offsets(self, centred: Bbox, pixels: float) -> Iterator[tuple[float, float]]:
        """Yield the places for the label's centre, in points, the nearest first."""
        across, line = centred.width / pixels / 2 + _GAP, centred.height / pixels + 2
        yield self._sides[0] * across, 0
        for lines in range(_MOST_LINES):
            for side in self._sides:
                # Most curves rise to the right, so there is room below them on that side.
                for direction in (-side, side):
                    yield side * across, direction * (lines + 0.7) * line

    def _settled_texts(self, ax: Axes) -> list[Text]:
        """Return the other texts, but for the labels that will choose their places later."""
        texts = list(ax.texts)
        place = texts.index(self)
        return texts[:place] + [x for x in texts[place + 1 :] if not isinstance(x, PointLabel)]


def _drawn_points(ax: Axes, are_marks: bool) -> np.ndarray:
    """Return, in pixels, where the marks are, or else the points that the lines pass through."""
    chosen = (x for x in ax.lines if (x.get_linestyle() == "None") == are_marks)
    points = [x.get_transform().transform(x.get_xydata()) for x in chosen]
    return np.vstack([np.empty((0, 2)), *points])
