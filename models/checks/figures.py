"""The tables that the checks return, each with the picture that its ``plot()`` draws."""

from textwrap import fill
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from .noted import Noted
from .panels import (
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    chosen_quantities,
    draw_forest,
    draw_heat_map,
    height_for,
    label_rows,
    new_panels,
    plain_number,
    set_scale,
    wrapped,
)

_LETTERS_PER_INCH = 12.5  # Of text in 10 points.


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
        labels = [f"{x}\n(p = {plain_number(p, 2)})" for x, p in zip(self.index, p_values)]
        labels = [x.replace("p = nan", "cannot be tested") for x in labels]
        ax, (panel,) = new_panels(ax, 1, 6.4, height_for(labels))
        least, level = 1e-5, self.attrs["level"]
        panel.axvspan(least, level, color=VERMILION, alpha=0.15, lw=0, label="contradicted")
        panel.plot(np.maximum(p_values, 1.3 * least), range(len(self)), "o", color=BLUE)
        panel.set(xscale="log", xlim=(least, 1.2), xlabel="p-value")
        panel.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        label_rows(panel, labels)
        return ax


class ReplayedTests(Noted):
    """Tests of fit. `replays` holds each statistic in the replays of the life test."""

    _metadata = ["replays"]  # noqa: RUF012
    _needs = ("test", "statistic", "p_value")

    def _draw(self, ax: Any = None) -> Any:
        ax, panels = new_panels(ax, len(self), 2.3, 2.8, 0.5)
        for panel, (name, row) in zip(panels, self.iterrows()):
            values = self.replays[name]
            end = np.quantile(values, 0.99, method="lower")
            panel.hist(values[values <= end], 25, color=BLUE, alpha=0.5)
            panel.axvline(row["statistic"], color=VERMILION)
            title = (
                f"sample: {plain_number(row['statistic'])}, p = {plain_number(row['p_value'], 2)}"
            )
            panel.set_title(title, size="medium", color=VERMILION)
            panel.set(xlabel=name, yticks=[])
            panel.set_xlim(left=0)
            set_scale(panel, "x", [])
        panels[0].set_ylabel("replays")
        return ax


class Ranking(Noted):
    """Models ranked by cross-validation. `intervals` holds each one's interval for a quantity."""

    _metadata = ["intervals"]  # noqa: RUF012
    _needs = ("family", "difference", "se_difference", "recommended")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = chosen_quantities(quantities, [name for name in self.intervals if name in self])
        labels = [wrapped(name) for name in self.index]
        # A figure that holds the user's own axes gets no heading.
        headed = bool(self.attrs["caution"]) and (ax is None or hasattr(ax, "set_figheight"))
        marked = next(iter(np.flatnonzero(self["recommended"]).tolist()), None)
        if marked is not None:
            labels[marked] += f" (recommended{'*' * headed})"
        ax, panels = new_panels(ax, 1 + len(names), 3, height_for(labels), 2.4, same_rows=True)
        behind, error = self["difference"].to_numpy(), 2 * self["se_difference"].to_numpy()
        figures = np.transpose([behind, behind - error, behind + error])
        draw_forest(panels[0], labels, figures, marked, "elpd behind the best, ± 2 standard errors")
        if np.nanmax(behind, initial=0) > 50:  # Hopeless models must not squeeze the close ones.
            panels[0].set_xscale("symlog", linthresh=10)
            panels[0].set_xlim(min(-1, np.nanmin(figures)), 1.5 * np.nanmax(figures))
        panels[0].axvspan(0, self.attrs["small"], color=GREY, alpha=0.15, linewidth=0)
        for panel, name in zip(panels[1:], names):
            answers = [(self.loc[x, name], *self.intervals[name][x]) for x in self.index]
            draw_forest(panel, labels, answers, marked, f"{name}, with 95% interval")
            if span := self.attrs["disagreements"].get(name):
                panel.axvspan(*span, color=VERMILION, alpha=0.12, linewidth=0)
                title = f"tied models: {plain_number(span[0])} to {plain_number(span[1])}"
                panel.set_title(title, size="medium", color=VERMILION)
        if headed:
            canvas = panels[0].figure
            text = f"* {printable(self.attrs['caution'])}"
            text = fill(text, int(_LETTERS_PER_INCH * canvas.get_figwidth()))
            canvas.set_figheight(canvas.get_figheight() + 0.2 * len(text.splitlines()))
            canvas.suptitle(text, x=0.01, ha="left", size=10, color=VERMILION, parse_math=False)
        return ax


class Agreement(Noted):
    """Each method's estimates, with their distances from the reference method's."""

    _needs = ("quantity", "method", "difference")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = chosen_quantities(quantities, list(self.index.unique("quantity")))
        ax, (panel,) = new_panels(ax, 1, 7, max(4.2, 1.6 + 0.7 * len(names)))
        differences, methods = self["difference"].unstack().loc[names], self.index.unique("method")
        reach = np.clip(1.3 * np.nan_to_num(differences.abs().max(axis=None)), 0.5, 4)
        tolerance, offsets = self.attrs["tolerance"], np.linspace(-0.3, 0.3, len(methods))
        panel.axvspan(-tolerance, tolerance, color=BLUE, alpha=0.2, lw=0, label="agreement")
        panel.axvline(0, color=GREY, linewidth=0.8)
        for method, offset, colour, marker in zip(methods, offsets, 2 * COLOURS, "os^vDxP*"):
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
        label_rows(panel, [printable(name) for name in names])
        return ax


class Refits(Noted):
    """A fit's estimates and intervals under other priors.

    The picture is a curve along one hyperparameter, a heat map over two, and otherwise a forest.
    """

    #: The columns of the estimate and of the interval's ends.
    drawn: ClassVar[list[str]] = ["estimate", "lower", "upper"]
    _needs = ("quantity", "priors", *drawn, "shift")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = chosen_quantities(quantities, list(self.index.unique("quantity")))
        priors, axes = list(self.index.unique("priors")), self.attrs.get("axes", {})
        labels = ["as fitted", *(wrapped(x, 52) for x in priors)]
        if axes:
            ax, panels = new_panels(ax, len(names), 3.4 + 0.8 * (len(axes) > 1), 3.3, 0.3)
        else:
            ax, panels = new_panels(ax, len(names), 2.5, height_for(labels), 3, same_rows=True)
        for panel, name in zip(panels, names):
            rows = pd.DataFrame(self).loc[name].reindex(priors)
            estimate, _, lower, upper = self.attrs["fitted"][name]
            title = f"{name}, with {100 * self.attrs['prob']:g}% {self.attrs['interval']}"
            if not axes:
                figures = [(estimate, lower, upper), *rows[self.drawn].values]
                draw_forest(panel, labels, figures, 0, title)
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
        panel.axhline(fitted, color=VERMILION, linestyle="--", linewidth=1, label="as fitted")
        panel.fill_between(x, rows["lower"], rows["upper"], color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(x, rows["estimate"].to_numpy(), "o-", color=BLUE, markersize=4)
        set_scale(panel, "x", x)
        set_scale(panel, "y", rows[["lower", "upper"]].to_numpy())
        panel.set_xlabel(printable(next(iter(self.attrs["axes"]))), parse_math=False)
        panel.set_ylabel(printable(title), parse_math=False)
        panel.legend(frameon=False, fontsize="small")

    def _surface(self, panel: Any, rows: pd.DataFrame, name: str) -> None:
        shifts, estimates = rows["shift"].unstack(0), rows["estimate"].unstack(0)
        reach = max(np.nan_to_num(shifts.abs().max(axis=None)), 0.5)
        image = draw_heat_map(
            panel, shifts.to_numpy(), estimates.map(plain_number).to_numpy(),
            list(map(plain_number, shifts.columns)), list(map(plain_number, shifts.index)),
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
        ax, (panel,) = new_panels(ax, 1, 7.5, 4.2)
        curves = {
            name: part.droplevel(0).dropna().sort_index()
            for name, part in self["probability"].groupby("change", sort=False)
        }
        # Only the changes that do the most harm get a colour and a name.
        for place, name in enumerate(sorted(curves, key=lambda x: curves[x].min())):
            style: dict[str, Any] = {"color": "0.8", "zorder": 1}
            if place < len(COLOURS) - 1:
                style = {"color": COLOURS[place], "label": wrapped(name, 28), "marker": "."}
            elif place == len(COLOURS) - 1:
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
    """A table of the priors' influence on each quantity.

    `refits` is the table of the standard refits, whose forest is this table's picture. Without
    them the picture is a heat map of the power-scaling. `tipping` follows a stated conclusion.
    """

    _metadata = ["refits", "tipping"]  # noqa: RUF012
    _needs = ("quantity", "prior", "likelihood")

    def _draw(self, quantities: Any = None, ax: Any = None) -> Any:
        names = chosen_quantities(quantities, list(self.index))
        if self.refits is not None:
            return self.refits.plot(names, ax)
        columns = [x for x in self if x == "likelihood" or x.startswith("prior")]
        figures = pd.DataFrame(self).loc[names, columns]
        ax, (panel,) = new_panels(ax, 1, 3.5 + 0.8 * len(columns), 2 + 0.4 * len(names))
        image = draw_heat_map(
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
        ax, panels = new_panels(ax, len(self.curves), 3.4 if several else 6.4, 4, same_rows=True)
        unit, band = self.attrs["unit"], f"{100 * self.attrs['prob']:g}% of the prior"
        for panel, (setting, curves) in zip(panels, self.curves.items()):
            levels = curves.index.to_numpy()
            median, lower, upper, data = curves.to_numpy().T.clip(1e-100, 1e100)
            panel.fill_betweenx(levels, lower, upper, color=BLUE, alpha=0.2, lw=0, label=band)
            panel.plot(median, levels, color=BLUE, label="prior median")
            if not np.isnan(data).all():
                panel.plot(data, levels, "--", color=VERMILION, label="maximum likelihood")
            # The band's far corners would leave no room for the curves.
            middle = len(levels) // 2
            shown = np.array([*median, *data, lower[middle] / 3, upper[middle] * 3])
            shown = shown[shown < 1e99]
            panel.set(xscale="log", ylim=(0, 1))
            if len(shown) > 1:
                panel.set_xlim(shown.min(), shown.max())
            panel.set_xlabel(f"time ({printable(unit)})" if unit else "time", parse_math=False)
            panel.set_title(wrapped(setting, 34), size="medium", parse_math=False)
        panels[0].set_ylabel("reliability")
        panels[0].legend(frameon=False, fontsize="small", loc="lower left")
        return ax
