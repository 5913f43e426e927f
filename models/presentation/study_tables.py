"""A study's results as a pivot, as a table for a paper, and as the overview that is printed."""

from dataclasses import replace
from html import escape
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from ..losses import SquaredError
from ..studies.measures import OF_INTERVALS, figures as figures_of
from ..studies.replications import KEYS, Replications
from ..studies.spec import NONE, StudySpec, listed
from .estimator_table import (
    as_cells,
    assembled,
    by_estimator,
    checked_digits,
    chosen_quantities,
    column_labels,
    inert,
    interval_among,
    titled,
)
from .labels import Label, literal, with_mathematics
from .notation import model_title, quantity_label
from .paper_table import BOLD, DAGGER, PaperTable
from .scheme_columns import SCHEME, scheme_columns, under_censoring, with_steps

_ROWS = ["quantity", "scheme"]
_OVERVIEW = ["bias", "rmse", "rmse_se", "coverage", "length", "failed"]
#: The most rows of the overview that a notebook or `repr` shows.
_OVERVIEW_ROWS = 60
_MEANINGS = {
    "truth": "mean true value",
    "estimate": "mean estimate",
    "bias": "bias",
    "relative_bias": "relative bias",
    "mae": "mean absolute error",
    "mse": "mean squared error",
    "rmse": "root mean squared error",
    "risk": "mean loss",
    "lower": "mean lower end of the {} intervals",
    "upper": "mean upper end of the {} intervals",
    "length": "mean length of the {} intervals",
    "coverage": "coverage of the {} intervals",
    "failed": "replications with no estimate",
    "no_interval": "replications with no interval",
    "infinite": "replications with an infinite answer",
    "replications": "replications",
    "cut_short": "tests that were cut short",
    "without_failures": "tests with a cause, group or step that had no failure",
}
#: The figures that are best when nearest zero. Coverage and the estimate have other targets.
_BEST_AT_ZERO = ("bias", "relative_bias", "mae", "mse", "rmse", "risk", "length")


def _of_intervals(figure: str) -> bool:
    return figure.removesuffix("_se") in (*OF_INTERVALS, "no_interval")


def _wide(table: pd.DataFrame, figure: Any, like: str | None = None) -> pd.DataFrame:
    """Return a figure by estimator, with the columns of the figure `like` if one is named."""
    known = [name for name in table if name not in KEYS]
    if figure not in known:
        raise DataError(f"{figure!r} is not a figure. The figures are {', '.join(known)}.")
    if not _of_intervals(like or figure):
        return by_estimator(table, _ROWS, figure, "loss")
    if (table := table[table.interval != NONE]).empty:
        raise DataError(f"No method of this study gives intervals, so it has no {figure}.")
    return by_estimator(table, _ROWS, figure, "interval")


def _without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Show each likelihood method once, and first, since it is the same under all the priors."""
    if "priors" not in table:
        return table
    likelihood = table[table.loss == NONE].assign(priors=NONE)
    return pd.concat([likelihood, table[table.loss != NONE]])


def pivot(table: pd.DataFrame, figure: str) -> pd.DataFrame:
    """Name each column by its priors, its method, and its loss or its kind of interval."""
    wide = _wide(_without_repeats(table), figure)
    names = [" ".join(part for part in column if part != NONE) for column in wide.columns]
    return wide.set_axis(pd.Index(names, name="estimator"), axis="columns")


def _checked_figures(figures: Any) -> list[str]:
    names = listed(figures)
    if len({_of_intervals(str(name)) for name in names}) != 1:
        raise DataError(
            "Give figures of estimates, such as ['mae', 'rmse'], or of intervals, such as "
            "['length', 'coverage']: the two have different columns."
        )
    return names


def as_csv(table: pd.DataFrame, figures: Any, digits: int, quantities: Any) -> str:
    """Return the pivot with full names and significant digits, for other programs to read."""
    digits, table = checked_digits(digits), chosen_quantities(table, quantities)

    def number(value: float) -> str:
        if np.isnan(value):
            return "n/a"
        whole = value == np.round(value) and abs(value) < 1e9
        return f"{value:.0f}" if whole else f"{value:#.{digits}g}".removesuffix(".")

    cells, *rest = (pivot(table, name).map(number) for name in _checked_figures(figures))
    if rest:
        cells += " (" + sum((", " + other for other in rest[1:]), rest[0]) + ")"
    return cells.rename(index=inert, columns=inert).to_csv(lineterminator="\n")


def paper_table(
    table: pd.DataFrame,
    spec: StudySpec,
    figures: Any = "mse",
    digits: int = 4,
    *,
    quantities: Any = None,
    bold: bool = False,
    caption: str | bool | None = None,
    label: str | None = None,
    scheme_details: bool = True,
    case: str | None = None,
) -> PaperTable:
    """Lay the study out as a journal would. `StudyResult.to_latex` describes the arguments.

    `case` is added to the caption and the label, to tell the cases of a study file apart.
    """
    names, digits = _checked_figures(figures), checked_digits(digits)
    table = _without_repeats(chosen_quantities(table, quantities))
    frames = [_wide(table, name) for name in names]
    index, columns, values = frames[0].index, frames[0].columns, np.stack(frames, axis=-1)
    missing = "no_interval" if _of_intervals(names[0]) else "failed"
    daggers = (_wide(table, missing).to_numpy() > 0) & ~np.isnan(values).all(axis=-1)
    interval = interval_among(names)
    cells = as_cells(values, index.get_level_values("quantity"), digits, daggers, interval)
    meanings = [_meaning(name, spec.prob) for name in names]
    if interval is not None:
        meanings[interval : interval + 2] = [f"mean ends of the {spec.prob * 100:g}% intervals"]
    notes = {DAGGER: f"{DAGGER}: without the {_MEANINGS[missing]}."}
    if bold:
        truth = _wide(table, "truth", like=names[0]).to_numpy()
        targets = dict.fromkeys(_BEST_AT_ZERO, 0) | {"coverage": spec.prob, "estimate": truth}
        if not (ranked := [name for name in names if name in targets]):
            raise DataError(f"bold needs a figure that has a best value: {', '.join(targets)}.")
        for name in ranked:
            # Risks under different losses cannot be compared. The MLE's loss is squared error.
            by_loss = [
                repr(SquaredError()) if x == NONE else x for x in columns.get_level_values(-1)
            ]
            groups = by_loss if name == "risk" else np.zeros(len(columns))
            i = names.index(name)
            _embolden(cells[..., i], abs(values[..., i] - targets[name]), np.asarray(groups))
        notes[BOLD] = f"Bold: the best of its row{' under each loss' * ('risk' in names)}."
    headings, schemes = _scheme_labels(spec, scheme_details)
    losses = {e.loss_label: e.loss for run in spec.runs for e in run.estimators}
    laid_out = assembled(
        [literal("Quantity"), *headings],
        [(quantity_label(quantity), *schemes[scheme]) for quantity, scheme in index],
        column_labels(columns, losses),
        cells,
        meanings,
        notes,
        interval,
    )
    of_intervals = f" of the {spec.prob * 100:g}% intervals"  # The caption says it only once.
    about = " and ".join([*(x.removesuffix(of_intervals) for x in meanings[:-1]), meanings[-1]])
    default = (
        f"{about[0].upper()}{about[1:]} for the {model_title(spec.models[0].structure)} model"
        f"{under_censoring(list(spec.schemes.values()))}, "
        f"from {spec.replications:,} replications."
    )
    if case is not None:
        caption = f"{(caption if isinstance(caption, str) else default).rstrip('.')}. Case: {case}."
        label = label and f"{label}-{case}"
    return titled(laid_out, caption, label, default)


def check_table_options(spec: StudySpec, options: dict[str, Any]) -> None:
    """Refuse bad arguments for a table before the study runs, by laying out an empty one."""
    known = [
        name for name in signature(paper_table).parameters if name not in ("table", "spec", "case")
    ]
    if unknown := [name for name in options if name not in known]:
        raise DataError(f"{unknown[0]!r} is not a key. The keys are {', '.join(known)}.")
    empty = Replications(replace(spec, replications=1))
    paper_table(pd.DataFrame(row.key | figures_of(row) for row in empty.rows()), spec, **options)


def _meaning(figure: str, prob: float) -> str:
    meaning = _MEANINGS[figure.removesuffix("_se")].format(f"{prob * 100:g}%")
    return f"standard error of the {meaning}" if figure.endswith("_se") else meaning


def _embolden(cells: np.ndarray, distances: np.ndarray, groups: np.ndarray) -> None:
    """Make bold the nearest of each row within each group of columns, and any that print alike."""
    for row, distance in zip(cells, distances):
        for group in set(groups):
            rivals = np.flatnonzero((groups == group) & np.isfinite(distance))
            if len(rivals) > 1:
                best = row[rivals[np.argmin(distance[rivals])]].text
                for i in rivals:
                    row[i] = row[i]._replace(bold=row[i].text == best)


def _scheme_labels(
    spec: StudySpec, details: bool
) -> tuple[list[Label], dict[str, tuple[Label, ...]]]:
    """Return the headings of the columns that describe a scheme, and each scheme's entries."""
    columns = scheme_columns(list(spec.schemes.values())) if details else {}
    tests = {label: experiment.test for label, experiment in spec.experiments.items()}
    if details and any(test.steps for test in tests.values()):
        columns = with_steps(columns, [test.steps for test in tests.values()])
    named = {label: with_mathematics(label) for label, test in tests.items() if label != str(test)}
    if named or len(set(zip(*columns.values()))) < len(tests):
        columns = {SCHEME: [named.get(label, literal(label)) for label in tests]} | columns
    return list(columns), dict(zip(spec.schemes, zip(*columns.values())))


def _headline(table: pd.DataFrame, seed: int) -> str:
    return f"Study of {table.replications.iloc[0]:,} replications a scheme, seed {seed}"


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(KEYS).map(printable).join(table[_OVERVIEW])


def overview_text(
    table: pd.DataFrame, seed: int, warnings: list[str], max_rows: int | None = _OVERVIEW_ROWS
) -> str:
    body = _overview(table).to_string(
        index=False, max_rows=max_rows, na_rep="", float_format="{:.4g}".format
    )
    cautions = (f"Warning: {printable(sentence)}" for sentence in warnings)
    return "\n".join([_headline(table, seed), body, *cautions])


def overview_html(table: pd.DataFrame, seed: int, warnings: list[str]) -> str:
    body = _overview(table).to_html(
        index=False, max_rows=_OVERVIEW_ROWS, na_rep="", float_format="{:.4g}".format
    )
    cautions = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)
    headline = f"<p><strong>{_headline(table, seed)}</strong></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{headline}{body}{cautions}</div>'
