"""Tables that can draw themselves, in Okabe and Ito's colours."""

from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from .noted import Noted

_BLUE, _VERMILION, _GREY = "#0072B2", "#D55E00", "#666666"


class Refits(Noted):
    """A fit's estimates and intervals under other priors."""

    def plot(self, quantities: Any = None, ax: Any = None) -> Any:  # type: ignore[override]
        """Draw a panel for each quantity, or for those named, and return the axes."""
        import matplotlib.pyplot as plt

        known = list(self.index.unique("quantity"))
        names = known if quantities is None else np.atleast_1d(quantities).tolist()
        if not names or not set(names) <= set(known):
            raise DataError(f"The table's quantities are {', '.join(known)}, not {quantities!r}.")
        labels = [x.replace("; ", "\n") for x in self.loc[names[0]].index]
        labels = ["as fitted", *("\n".join(fill(y, 40) for y in x.split("\n")) for x in labels)]
        if ax is None:
            height = 1.2 + sum(0.2 + 0.16 * len(x.split("\n")) for x in labels)
            size = (2.5 + 2.6 * len(names), min(height, 40))
            ax = plt.subplots(1, len(names), sharey=True, figsize=size, layout="constrained")[1]
        if len(panels := np.ravel(ax)) != len(names):
            raise DataError(f"Give {len(names)} axes, one for each of {', '.join(names)}.")
        for panel, name in zip(panels, names):
            rows, (estimate, _, lower, upper) = self.loc[name], self.attrs["fitted"][name]
            places = np.arange(1, len(labels))
            panel.axvline(estimate, color=_GREY, linestyle=":", linewidth=1)
            panel.hlines(0, lower, upper, color=_VERMILION)
            panel.plot(estimate, 0, "s", color=_VERMILION)
            panel.hlines(places, rows["lower"], rows["upper"], color=_BLUE)
            panel.plot(rows["estimate"], places, "o", color=_BLUE)
            panel.set_xlabel(f"{name}, with {100 * self.attrs['prob']:g}% HDI", parse_math=False)
            panel.set_yticks(range(len(labels)), labels)
            panel.set_ylim(len(labels) - 0.5, -0.5)
            panel.spines[["top", "right"]].set_visible(False)
        return ax


class PriorCheck(pd.DataFrame):
    """The lifetimes that the priors expect."""

    def plot(self, ax: Any = None) -> Any:  # type: ignore[override]
        """Draw the reliability under the priors, and under the data alone; return the axes."""
        import matplotlib.pyplot as plt

        if ax is None:
            ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
        levels, unit = self.attrs["levels"], self.attrs["unit"]
        median, lower, upper = np.clip(self.attrs["band"], 1e-100, 1e100)
        band = f"{100 * self.attrs['prob']:g}% of the prior"
        ax.fill_betweenx(levels, lower, upper, color=_BLUE, alpha=0.2, linewidth=0, label=band)
        ax.plot(median, levels, color=_BLUE, label="prior median")
        shown = median
        if data := self.attrs["data"]:
            ax.plot(data, levels, "--", color=_VERMILION, label="maximum likelihood")
            shown = np.append(median, data)
        middle = len(levels) // 2  # The band's far corners would leave no room for the curves.
        span = min(shown.min(), lower[middle] / 3), max(shown.max(), upper[middle] * 3)
        ax.set(xscale="log", xlim=span, ylim=(0, 1), ylabel="reliability")
        ax.set_xlabel(f"time ({unit})" if unit else "time", parse_math=False)
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        return ax


class Tests(Noted):
    """Tests, each with its p-value."""


class ReplayedTests(Tests):
    """Tests whose statistics have been worked out on replays too."""

    _metadata = ["replays"]  # noqa: RUF012
