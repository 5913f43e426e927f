"""The tables that the checks return, each with the picture that its ``plot()`` draws."""

from textwrap import fill
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from .noted import Noted, figure

Array = np.ndarray

# Okabe and Ito's colours.
_COLOURS = _BLUE, _VERMILION, *_ = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"
_GREY = "#777777"
_MOST_ACROSS, _MOST_INCHES = 4, 60  # The panels in a row, and the height of a figure.
_LETTERS_PER_INCH = 12.5  # Of text in 10 points.
_WIDE_RANGE = 20  # An axis whose ends are in a greater ratio than this is logarithmic.


def _panels(
    ax: Any, count: int, width: float, height: float, margin: float = 0, same_rows: bool = False
) -> tuple[Any, Array]:
    """Return what a plot gives back, and its panels: `ax`, or new ones of the given inches.

    An empty figure in place of axes is given its size, and filled.
    """
    from matplotlib.figure import Figure

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained")
    if isinstance(ax, Figure):
        rows = -(-count // _MOST_ACROSS)
        across = -(-count // rows)
        ax.set_size_inches(margin + width * across, min(height * rows, _MOST_INCHES))
        grid = ax.subplots(rows, across, sharey=same_rows)
        for spare in np.ravel(grid)[count:]:
            spare.remove()
        ax = grid if count == 1 else np.ravel(grid)[:count]
    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) != count or not all(hasattr(x, "spines") for x in panels):
        raise DataError(f"This plot needs {count} Matplotlib axes, one for each panel.")
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return ax, panels


def _chosen(quantities: Any, known: list[str]) -> list[str]:
    names = known if quantities is None else np.atleast_1d(quantities).tolist()
    if not set(names) <= set(known) or (known and not names):
        raise DataError(f"The table's quantities are {', '.join(known)}, not {quantities!r}.")
    return names


def _wrapped(text: Any, width: int = 44) -> str:
    return "\n".join(fill(printable(part), width) for part in str(text).split("; "))


def _height(labels: list[str]) -> float:
    """Return the inches of a panel that has a row for each label."""
    return 1.1 + len(labels) * (0.1 + 0.15 * max(len(x.split("\n")) for x in labels))


def _rows(panel: Any, labels: list[str]) -> None:
    panel.set_yticks(range(len(labels)), labels, size="small", parse_math=False)
    panel.set_ylim(len(labels) - 0.5, -0.5)


def _scale(panel: Any, axis: str, values: Any) -> None:
    """Make an axis logarithmic if its values call for it, and write its ticks as plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    finite, ticks = np.ravel(values)[np.isfinite(np.ravel(values))], getattr(panel, f"{axis}axis")
    is_wide = len(finite) and 0 < _WIDE_RANGE * finite.min() < finite.max()
    if is_wide and finite.max() > 4 * np.median(finite):  # An end near 0 is no reason by itself.
        panel.set(**{f"{axis}scale": "log"})
        few_decades = finite.max() < 300 * finite.min()
        ticks.set_major_locator(LogLocator(subs=(1, 3) if few_decades else (1,), numticks=4))
        ticks.set_minor_formatter(NullFormatter())
    else:
        ticks.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ticks.set_major_formatter(lambda x, _: _plain(x, 6))


def _plain(x: float, digits: int = 3) -> str:
    return figure(x, digits).replace("-", "−")


def _forest(panel: Any, labels: list[str], figures: Any, marked: int | None, title: str) -> None:
    """Draw an estimate and its interval for each label. The `marked` one is the reference."""
    centre, lower, upper = figures = np.asarray(figures, dtype=float).T
    places, others = np.arange(len(labels)), np.arange(len(labels)) != marked
    if marked is not None and np.isfinite(centre[marked]):
        panel.axvline(centre[marked], color=_GREY, linestyle=":", linewidth=1)
    for rows, colour, marker in ((~others, _VERMILION, "s"), (others, _BLUE, "o")):
        panel.hlines(places[rows], lower[rows], upper[rows], color=colour)
        panel.plot(centre[rows], places[rows], marker, color=colour, markersize=5)
    _scale(panel, "x", figures)
    # An interval with no end runs to the edge, where an arrow says so.
    edges = panel.get_xlim()
    for end, edge, arrow in ((lower, edges[0], "<"), (upper, edges[1], ">")):
        if len(rows := places[np.isinf(end)]):
            start = np.clip(lower[rows] if arrow == ">" else upper[rows], *edges)
            panel.hlines(rows, start, edge, color=_BLUE)
            panel.plot(np.full(len(rows), edge), rows, arrow, color=_BLUE, clip_on=False)
    panel.set_xlim(edges)
    _rows(panel, labels)
    panel.set_xlabel(fill(printable(title), 30), parse_math=False)


def _heat_map(
    panel: Any, colours: Array, texts: Array, across: Any, down: Any, **style: Any
) -> Any:
    image = panel.imshow(colours, aspect="auto", **style)
    for (row, column), text in np.ndenumerate(texts if texts.size <= 100 else []):
        is_dark = np.mean(image.to_rgba(colours[row, column])[:3]) < 0.45 and text != "nan"
        panel.text(column, row, text, ha="center", va="center", size=8, c="w" if is_dark else "k")
    for set_ticks, labels in ((panel.set_xticks, across), (panel.set_yticks, down)):
        step = len(labels) // 16 + 1
        set_ticks(range(0, len(labels), step), labels[::step], size="small", parse_math=False)
    return image


class Tests(Noted):
    """Tests of a model's assumptions, each with its p-value."""

    _needs = ("assumption", "p_value")

    def __repr__(self) -> str:
        none = "The model makes no assumption across conditions, groups or causes."
        return none if self.empty and self.attrs.get("none") else super().__repr__()

    def _draw(self, ax: Any = None) -> Any:
        if self.empty:
            raise DataError("The model makes no assumption across conditions: there is no plot.")
        p_values = self["p_value"].to_numpy()
        labels = [f"{x}\n(p = {_plain(p, 2)})" for x, p in zip(self.index, p_values)]
        labels = [x.replace("p = nan", "cannot be tested") for x in labels]
        ax, (panel,) = _panels(ax, 1, 6.4, _height(labels))
        least, level = 1e-5, self.attrs["level"]
        panel.axvspan(least, level, color=_VERMILION, alpha=0.15, lw=0, label="contradicted")
        panel.plot(np.maximum(p_values, 1.3 * least), range(len(self)), "o", color=_BLUE)
        panel.set(xscale="log", xlim=(least, 1.2), xlabel="p-value")
        panel.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        _rows(panel, labels)
        return ax


class ReplayedTests(Noted):
    """Tests of fit. `replays` holds each statistic in the replays of the life test."""

    _metadata = ["replays"]  # noqa: RUF012
    _needs = ("test", "statistic", "p_value")

    def _draw(self, ax: Any = None) -> Any:
        ax, panels = _panels(ax, len(self), 2.3, 2.8, 0.5)
        for panel, (name, row) in zip(panels, self.iterrows()):
            values = self.replays[name]
            end = np.quantile(values, 0.99, method="lower")
            panel.hist(values[values <= end], 25, color=_BLUE, alpha=0.5)
            panel.axvline(row["statistic"], color=_VERMILION)
            title = f"sample: {_plain(row['statistic'])}, p = {_plain(row['p_value'], 2)}"
            panel.set_title(title, size="medium", color=_VERMILION)
            panel.set(xlabel=name, yticks=[])
            panel.set_xlim(left=0)
            _scale(panel, "x", [])
        panels[0].set_ylabel("replays")
        return ax


class Ranking(Noted):
    """Models ranked by cross-validation. `intervals` holds each one's interval for a quantity."""

    _metadata = ["intervals"]  # noqa: RUF012
    _needs = ("family", "difference", "se_difference", "recommended")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = _chosen(quantities, [name for name in self.intervals if name in self])
        labels = [_wrapped(name) for name in self.index]
        # A figure that holds the user's own axes gets no heading.
        headed = bool(self.attrs["caution"]) and (ax is None or hasattr(ax, "set_figheight"))
        marked = next(iter(np.flatnonzero(self["recommended"])), None)
        if marked is not None:
            labels[marked] += f" (recommended{'*' * headed})"
        ax, panels = _panels(ax, 1 + len(names), 3, _height(labels), 2.4, same_rows=True)
        behind, error = self["difference"].to_numpy(), 2 * self["se_difference"].to_numpy()
        figures = np.transpose([behind, behind - error, behind + error])
        _forest(panels[0], labels, figures, marked, "elpd behind the best, ± 2 standard errors")
        if np.nanmax(behind, initial=0) > 50:  # Hopeless models must not squeeze the close ones.
            panels[0].set_xscale("symlog", linthresh=10)
            panels[0].set_xlim(min(-1, np.nanmin(figures)), 1.5 * np.nanmax(figures))
        panels[0].axvspan(0, self.attrs["small"], color=_GREY, alpha=0.15, linewidth=0)
        for panel, name in zip(panels[1:], names):
            figures = [(self.loc[x, name], *self.intervals[name][x]) for x in self.index]
            _forest(panel, labels, figures, marked, f"{name}, with 95% interval")
            if span := self.attrs["disagreements"].get(name):
                panel.axvspan(*span, color=_VERMILION, alpha=0.12, linewidth=0)
                title = f"tied models: {_plain(span[0])} to {_plain(span[1])}"
                panel.set_title(title, size="medium", color=_VERMILION)
        if headed:
            canvas = panels[0].figure
            text = f"* {printable(self.attrs['caution'])}"
            text = fill(text, int(_LETTERS_PER_INCH * canvas.get_figwidth()))
            canvas.set_figheight(canvas.get_figheight() + 0.2 * len(text.splitlines()))
            canvas.suptitle(text, x=0.01, ha="left", size=10, color=_VERMILION, parse_math=False)
        return ax


class Agreement(Noted):
    """Each method's estimates, with their distances from the reference method's."""

    _needs = ("quantity", "method", "difference")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = _chosen(quantities, list(self.index.unique("quantity")))
        ax, (panel,) = _panels(ax, 1, 7, max(4.2, 1.6 + 0.7 * len(names)))
        differences, methods = self["difference"].unstack().loc[names], self.index.unique("method")
        reach = np.clip(1.3 * np.nan_to_num(differences.abs().max(axis=None)), 0.5, 4)
        tolerance, offsets = self.attrs["tolerance"], np.linspace(-0.3, 0.3, len(methods))
        panel.axvspan(-tolerance, tolerance, color=_BLUE, alpha=0.2, lw=0, label="agreement")
        panel.axvline(0, color=_GREY, linewidth=0.8)
        for method, offset, colour, marker in zip(methods, offsets, 2 * _COLOURS, "os^vDxP*"):
            x, y = differences[method].to_numpy(), np.arange(len(names)) + offset
            label = f"{method} (no answer)" if np.isnan(x).all() else method
            shown = np.clip(x, -0.97 * reach, 0.97 * reach)
            panel.plot(shown, y, ls="", marker=marker, color=colour, label=label)
            for far in np.flatnonzero(np.abs(x) > np.abs(shown)):
                side = "right" if x[far] > 0 else "left"
                panel.text(0.9 * shown[far], y[far], f"{x[far]:.3g}", ha=side, va="center", size=8)
        panel.hlines(np.arange(1, len(names)) - 0.5, -reach, reach, color="0.9", linewidth=0.8)
        panel.set(xlim=(-reach, reach), ylabel="Quantity")
        panel.set_xlabel("Difference (posterior standard deviations)")
        panel.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
        _rows(panel, [printable(name) for name in names])
        return ax


class Refits(Noted):
    """A fit's estimates and intervals under other priors.

    The picture is a curve along one hyperparameter, a heat map over two, and otherwise a forest.
    """

    #: The columns of the estimate and of the interval's ends.
    drawn: ClassVar[list[str]] = ["estimate", "lower", "upper"]
    _needs = ("quantity", "priors", *drawn, "shift")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = _chosen(quantities, list(self.index.unique("quantity")))
        priors, axes = list(self.index.unique("priors")), self.attrs.get("axes", {})
        labels = ["as fitted", *(_wrapped(x, 52) for x in priors)]
        if axes:
            ax, panels = _panels(ax, len(names), 3.4 + 0.8 * (len(axes) > 1), 3.3, 0.3)
        else:
            ax, panels = _panels(ax, len(names), 2.5, _height(labels), 3, same_rows=True)
        for panel, name in zip(panels, names):
            rows = pd.DataFrame(self).loc[name].reindex(priors)
            estimate, _, lower, upper = self.attrs["fitted"][name]
            title = f"{name}, with {100 * self.attrs['prob']:g}% {self.attrs['interval']}"
            if not axes:
                figures = [(estimate, lower, upper), *rows[self.drawn].values]
                _forest(panel, labels, figures, 0, title)
                continue
            places = [[values[label] for label in priors] for values in axes.values()]
            rows = rows.set_axis(pd.MultiIndex.from_arrays(places))
            if len(axes) == 1:
                self._curve(panel, rows.sort_index(), estimate, title)
            else:
                self._surface(panel, rows, name)
        return ax

    def _curve(self, panel: Any, rows: pd.DataFrame, fitted: float, title: str) -> None:
        x = rows.index.get_level_values(0).to_numpy()
        panel.axhline(fitted, color=_VERMILION, linestyle="--", linewidth=1, label="as fitted")
        panel.fill_between(x, rows["lower"], rows["upper"], color=_BLUE, alpha=0.2, linewidth=0)
        panel.plot(x, rows["estimate"].to_numpy(), "o-", color=_BLUE, markersize=4)
        _scale(panel, "x", x)
        _scale(panel, "y", rows[["lower", "upper"]].to_numpy())
        panel.set_xlabel(printable(next(iter(self.attrs["axes"]))), parse_math=False)
        panel.set_ylabel(printable(title), parse_math=False)
        panel.legend(frameon=False, fontsize="small")

    def _surface(self, panel: Any, rows: pd.DataFrame, name: str) -> None:
        shifts, estimates = rows["shift"].unstack(0), rows["estimate"].unstack(0)
        reach = max(np.nan_to_num(shifts.abs().max(axis=None)), 0.5)
        image = _heat_map(
            panel, shifts.to_numpy(), estimates.map(_plain).to_numpy(),
            list(map(_plain, shifts.columns)), list(map(_plain, shifts.index)),
            cmap="RdBu_r", vmin=-reach, vmax=reach, origin="lower",
        )  # fmt: skip
        panel.figure.colorbar(image, ax=panel, label="shift (posterior sds)")
        for set_text, text in zip(
            (panel.set_xlabel, panel.set_ylabel, panel.set_title), (*self.attrs["axes"], name)
        ):
            set_text(printable(text), parse_math=False)


class StandardRefits(Refits):
    """A fit's medians and equal-tailed intervals under the standard changes of its priors."""

    drawn: ClassVar[list[str]] = ["median", "eti_lower", "eti_upper"]
    _needs = ("quantity", "priors", *drawn, "shift")


class Tipping(Noted):
    """The probability of a conclusion as each prior is changed step by step."""

    _needs = ("change", "steps", "probability")

    def _draw(self, ax: Any = None) -> Any:
        ax, (panel,) = _panels(ax, 1, 7.5, 4.2)
        curves = {
            name: part.droplevel(0).dropna().sort_index()
            for name, part in self["probability"].groupby("change", sort=False)
        }
        # Only the changes that do the most harm get a colour and a name.
        for place, name in enumerate(sorted(curves, key=lambda x: curves[x].min())):
            style: dict[str, Any] = {"color": "0.8", "zorder": 1}
            if place < len(_COLOURS) - 1:
                style = {"color": _COLOURS[place], "label": _wrapped(name, 28), "marker": "."}
            elif place == len(_COLOURS) - 1:
                style["label"] = "other changes"
            panel.plot(curves[name].index, curves[name].to_numpy(), **style)
        panel.axhline(self.attrs["needed"], color="k", linestyle="--", linewidth=1, label="needed")
        panel.set_xlabel("steps (a shift of one prior sd, or a factor of 2 in that sd)")
        panel.set_ylabel(printable(f"P({self.attrs['claim']})"), parse_math=False)
        legend = panel.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
        for text in legend.get_texts():
            text.set_parse_math(False)
        return ax


class Influence(Noted):
    """The priors' influence on each quantity.

    `refits` is the table of the standard refits, whose forest is this table's picture. Without
    them the picture is a heat map of the power-scaling. `tipping` follows a stated conclusion.
    """

    _metadata = ["refits", "tipping"]  # noqa: RUF012
    _needs = ("quantity", "prior", "likelihood")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = _chosen(quantities, list(self.index))
        if self.refits is not None:
            return self.refits.plot(names, ax)
        columns = [x for x in self if x == "likelihood" or x.startswith("prior")]
        figures = pd.DataFrame(self).loc[names, columns]
        ax, (panel,) = _panels(ax, 1, 3.5 + 0.8 * len(columns), 2 + 0.4 * len(names))
        image = _heat_map(
            panel, figures.to_numpy(), figures.map("{:.3f}".format).to_numpy(),
            [printable(x.replace("prior_", "prior on ")) for x in columns],
            list(map(printable, names)), cmap="Oranges", vmin=0, vmax=0.2,
        )  # fmt: skip
        for label in panel.get_xticklabels():
            label.set(rotation=30, ha="right")
        panel.figure.colorbar(image, ax=panel, label="sensitivity (matters above 0.05)")
        return ax


class PriorCheck(Noted):
    """The lifetimes that the priors expect. `curves` holds their reliability in some settings."""

    _metadata = ["curves"]  # noqa: RUF012
    _needs = ("quantity",)

    def _draw(self, ax: Any = None) -> Any:
        several = len(self.curves) > 1
        ax, panels = _panels(ax, len(self.curves), 3.4 if several else 6.4, 4, same_rows=True)
        unit, band = self.attrs["unit"], f"{100 * self.attrs['prob']:g}% of the prior"
        for panel, (setting, curves) in zip(panels, self.curves.items()):
            levels = curves.index.to_numpy()
            median, lower, upper, data = curves.to_numpy().T.clip(1e-100, 1e100)
            panel.fill_betweenx(levels, lower, upper, color=_BLUE, alpha=0.2, lw=0, label=band)
            panel.plot(median, levels, color=_BLUE, label="prior median")
            if not np.isnan(data).all():
                panel.plot(data, levels, "--", color=_VERMILION, label="maximum likelihood")
            # The band's far corners would leave no room for the curves.
            middle = len(levels) // 2
            shown = np.array([*median, *data, lower[middle] / 3, upper[middle] * 3])
            shown = shown[shown < 1e99]
            panel.set(xscale="log", ylim=(0, 1))
            if len(shown) > 1:
                panel.set_xlim(shown.min(), shown.max())
            panel.set_xlabel(f"time ({printable(unit)})" if unit else "time", parse_math=False)
            panel.set_title(_wrapped(setting, 34), size="medium", parse_math=False)
        panels[0].set_ylabel("reliability")
        panels[0].legend(frameon=False, fontsize="small", loc="lower left")
        return ax
