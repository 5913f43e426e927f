"""A study's figure against its schemes, with a line for each estimator."""

from textwrap import fill, shorten
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from .labels import with_mathematics
from .study_tables import pivot

_MARKERS = "osD^v<>PX"


def plot(table: pd.DataFrame, figure: str, prob: float, ax: Any, quantity: str | None) -> Any:
    """Return the axes, or an array of them if there are several quantities."""
    import matplotlib.pyplot as plt

    values, known = pivot(table, figure), table.quantity.unique().tolist()
    errors = pivot(table, f"{figure}_se") if f"{figure}_se" in table else 0 * values
    names = known if quantity is None else [quantity]
    if names[0] not in known or (ax is not None and np.size(ax) != len(names)):
        raise DataError(f"Give axes for each quantity, or name one of them: {', '.join(known)}.")
    if own := ax is None:
        # In inches: wider with more schemes, and taller with more panels.
        width = np.clip(4 + 0.9 * table.scheme.nunique(), 7.5, 16)
        size = (width, 1.6 + 2.4 * len(names))
        _, ax = plt.subplots(len(names), sharex=True, figsize=size, layout="constrained")
    panels = np.ravel(ax)
    for panel, name in zip(panels, names):
        _panel(panel, values.loc[name], errors.loc[name])
        panel.set_ylabel(f"{figure} of {_literal(name)}")
        if (aim := {"coverage": prob, "bias": 0, "relative_bias": 0}.get(figure)) is not None:
            panel.axhline(aim, color="0.4", linewidth=0.8, linestyle="--")
    entries = panels[0].get_legend_handles_labels()
    style = {"frameon": False, "fontsize": "small"}
    if own:
        panels[0].figure.legend(*entries, loc="outside right upper", **style)
    else:
        panels[0].legend(*entries, **style)
    return ax


def _panel(ax: Any, values: pd.DataFrame, errors: pd.DataFrame) -> None:
    places, count = np.arange(len(values)), values.shape[1]
    for i, name in enumerate(values):
        # The estimators stand a little apart, so that their bars do not hide each other.
        x, y = places + 0.4 * ((i + 0.5) / count - 0.5), values[name].to_numpy(float)
        style = {"color": f"C{i}", "marker": _MARKERS[i % len(_MARKERS)], "markersize": 4}
        bars = 2 * np.nan_to_num(errors[name].to_numpy(float), posinf=0)
        ax.errorbar(x, np.where(np.isinf(y), np.nan, y), bars, label=name, linewidth=0.8, **style)
        for place, end in zip(x[np.isinf(y)], y[np.isinf(y)]):
            text, height = ("∞", 0.94) if end > 0 else ("−∞", 0.02)
            frame = ax.get_xaxis_transform()
            ax.text(place, height, text, color=f"C{i}", ha="center", transform=frame)
    labels = [fill(shorten(_literal(label), 70, placeholder=" ..."), 26) for label in values.index]
    ax.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor", fontsize="small")
    ax.set_xlim(-0.5, len(places) - 0.5)
    ax.grid(axis="y", alpha=0.3)


def _literal(label: str) -> str:
    """Spell out simple mathematics, and keep Matplotlib from reading any other dollar signs."""
    return with_mathematics(label).text.replace("$", r"\$")
