"""One data set's estimates by method and loss, as the example of a paper tabulates them."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from .arguments import check_sample, checked_prob
from .density.model_arguments import make_model
from .diagnostics import EstimationError, warn
from .families.structure import Setting
from .fitting import Fit, fit
from .inference.analysis import Analysis
from .inference.methods import METHODS
from .losses import Loss, as_loss
from .presentation import estimator_table as layout
from .presentation.held import held_warnings
from .presentation.labels import literal
from .presentation.notation import model_title, quantity_label
from .presentation.paper_table import DAGGER, PaperTable
from .studies.spec import NONE, RESAMPLE_MEAN, Estimator, MethodRun, as_runs, listed

_OF_ESTIMATES = {
    "estimate": "estimates",
    "sd": "posterior standard deviations, or standard errors",
    "risk": "posterior risks",
}
_OF_INTERVALS = {"lower": "lower ends", "upper": "upper ends", "length": "lengths"}


class EstimateTable:
    """Estimates and intervals from one sample, by method and loss, as `estimates` returns them.

    Attributes
    ----------
    table : DataFrame
        A row for each `method`, `loss`, `quantity` and `interval`, with the `estimate`, its `sd`
        and posterior `risk`, and the interval's `lower` and `upper` ends and `length`. `note` has
        any warning about the row, or the reason why it has no value.
    fits : dict
        The fit of each method that has one.
    warnings : list of str
    """

    def __init__(
        self,
        rows: list[dict[str, Any]],
        warned: list[dict[str, bool]],
        fits: dict[str, Fit],
        losses: list[Loss],
        prob: float,
        warnings: list[str],
    ) -> None:
        self.table, self.fits, self.warnings = pd.DataFrame(rows), fits, warnings
        self._losses = {NONE: None} | {repr(loss): loss for loss in losses}
        self._prob, self._warned = prob, pd.DataFrame(warned)

    def to_latex(
        self,
        path: str | Path | None = None,
        figures: Any = "estimate",
        digits: int = 4,
        **options: Any,
    ) -> str:
        """Return the table as journals print it, for the booktabs package.

        Parameters
        ----------
        path : file, optional
            Write the table here too.
        figures : str or list of str
            Any of "estimate", "sd", "risk", "lower", "upper" and "length"; the later ones stand in
            brackets. "lower" and "upper" together print an interval. Beside an estimate, that is
            the method's first kind of interval.
        digits, quantities, caption, label
            As for the result of a `Study`.
        """
        return self._formatted("latex", path, figures, digits, options)

    def to_markdown(
        self,
        path: str | Path | None = None,
        figures: Any = "estimate",
        digits: int = 4,
        **options: Any,
    ) -> str:
        """Return the table of `to_latex`, with the same arguments, as Markdown."""
        return self._formatted("markdown", path, figures, digits, options)

    def to_html(
        self,
        path: str | Path | None = None,
        figures: Any = "estimate",
        digits: int = 4,
        **options: Any,
    ) -> str:
        """Return the table of `to_latex`, with the same arguments, as a piece of HTML."""
        return self._formatted("html", path, figures, digits, options)

    def to_csv(self, path: str | Path | None = None) -> str:
        """Return `table` as CSV with every digit, and write it to any `path`."""
        texts = {name: self.table[name].map(layout.inert) for name in ("quantity", "note")}
        text = self.table.assign(**texts).to_csv(index=False, lineterminator="\n")
        return layout.saved(text, path)

    def _formatted(
        self, form: str, path: str | Path | None, figures: Any, digits: int, options: dict[str, Any]
    ) -> str:
        table = self._paper_table(listed(figures), layout.checked_digits(digits), **options)
        return layout.saved(layout.WRITERS[form](table), path)

    def _paper_table(
        self,
        figures: list[str],
        digits: int,
        quantities: Any = None,
        caption: str | bool | None = None,
        label: str | None = None,
    ) -> PaperTable:
        table = layout.chosen_quantities(self.table, quantities)
        interval, level = layout.interval_among(figures), f"{self._prob * 100:g}% intervals"
        known = _OF_ESTIMATES | {name: f"{x} of {level}" for name, x in _OF_INTERVALS.items()}
        if not figures or not all(name in list(known) for name in figures):
            raise DataError(
                f"Give figures of estimates ({', '.join(_OF_ESTIMATES)}) or of intervals "
                f"({', '.join(_OF_INTERVALS)}), not {figures!r}."
            )
        detail, meanings = "loss", [known[name] for name in figures]
        if all(name in _OF_INTERVALS for name in figures):
            detail, table = "interval", table[table.interval != NONE]
        if interval is not None:
            meanings[interval : interval + 2] = [level]
        if table.empty:
            raise DataError("None of these methods gives intervals.")
        table = table.assign(warned=self._warned[figures].any(axis="columns"))
        *frames, warned = (
            layout.by_estimator(table, ["quantity"], name, detail) for name in (*figures, "warned")
        )
        values = np.stack(frames, axis=-1)
        daggers = warned.to_numpy(bool) & ~np.isnan(values).all(axis=-1)
        laid_out = layout.assembled(
            [literal("Quantity")],
            [(quantity_label(name),) for name in warned.index],
            layout.column_labels(warned.columns, self._losses),
            layout.as_cells(values, warned.index, digits, daggers, interval),
            meanings,
            {DAGGER: f"{DAGGER}: given with a warning."},
            interval,
        )
        family = model_title(next(iter(self.fits.values()))._analysis.model.structure)
        default = f"{meanings[0][0].upper()}{meanings[0][1:]} for the {family} model."
        return layout.titled(laid_out, caption, label, default)

    def __repr__(self) -> str:
        body = self.table.drop(columns="note").to_string(
            index=False, na_rep="", float_format="{:.4g}".format
        )
        return "\n".join([body, *(f"Warning: {sentence}" for sentence in self.warnings)])

    def _repr_html_(self) -> str:
        return self.to_html()


def estimates(
    source: Any,
    family: Any = None,
    methods: Any = None,
    priors: dict[str, Any] | None = None,
    losses: Any = None,
    quantities: Any = None,
    seed: int | None = None,
    *,
    fixed: dict[str, float] | None = None,
    intervals: Any = None,
    prob: float = 0.95,
    **options: Any,
) -> EstimateTable:
    """Tabulate one data set's estimates by method and loss, ready for a paper.

    Parameters
    ----------
    source : Sample or Fit
        A fit gives its sample, family, priors and fixed values, and serves for its own method.
        A view from `Fit.at` gives its conditions too.
    family, priors, fixed, seed, **options
        As for `fit`. The family is the Weibull by default.
    methods : list of str, optional
        By default "mle" and "exact", or the method of a fit.
    losses, quantities, intervals, prob
        As for `Study`.

    Returns
    -------
    EstimateTable
        It has `table`, `fits`, `warnings`, `to_latex`, `to_markdown`, `to_html` and `to_csv`.

    Examples
    --------
    >>> sample = lt.load("insulating-fluid-progressive")
    >>> found = lt.estimates(sample, losses=["SquaredError", "Linex(1)"], quantities="R(5)")
    >>> found.table[["method", "loss"]].values.tolist()
    [['mle', 'none'], ['exact', 'SquaredError()'], ['exact', 'Linex(1)']]
    """
    fits: dict[str, Fit] = {}
    setting = Setting()
    if isinstance(source, Fit):
        if (family, priors, fixed) != (None, None, None):
            raise DataError("A fit has its own family, priors and fixed values. Give its sample.")
        sample, model, fits = source.sample, source._analysis.model, {source.method: source}
        setting = source._analysis.setting
        seed = source.seed if seed is None else seed
    else:
        check_sample(sample := source)
        model = make_model("weibull" if family is None else family, priors, fixed, sample)
    losses = [as_loss(loss) for loss in listed(losses)] or [as_loss(None)]
    methods = (list(fits) or ["mle", "exact"]) if methods is None else methods
    if fits and source.method not in METHODS:
        runs = _own_runs(source._analysis, methods, losses, intervals, options)
    else:
        runs = as_runs(methods, {None: (model,)}, losses, intervals, options)
    prob = checked_prob(prob)
    if quantities is None:
        asked = source._analysis.quantities() if fits else model.reported_quantities(setting)
    else:
        asked = model.quantities(quantities, setting)
    if not (runs and asked):
        raise DataError("A table of estimates needs at least one method and one quantity.")
    if any(e.label == RESAMPLE_MEAN for run in runs for e in run.estimators):
        raise DataError(f"Only a study has the method {RESAMPLE_MEAN!r}. Use 'bootstrap'.")
    rows: list[dict[str, Any]] = []
    warned: list[dict[str, bool]] = []
    sentences: list[str] = []
    for run in runs:
        notes: list[str] = []
        if run.name not in fits or run.options:
            given = (
                sample,
                model.structure.source[0],
                run.name,
                dict(model.priors),
                dict(model.fixed),
            )
            found = _noted(notes, fit, *given, seed, **run.options)
            fits[run.name] = found and Fit(found._analysis.at(setting))
        else:
            notes += fits[run.name]._analysis.diagnostics
        for row, by_figure in _rows(fits[run.name], run, asked, prob):
            own = [note for found in by_figure.values() for note in found]
            rows.append(row | {"note": " ".join(dict.fromkeys(notes + own))})
            warned.append({figure: bool(notes + found) for figure, found in by_figure.items()})
            sentences += notes + own
    fits = {run.name: fits[run.name] for run in runs if fits[run.name] is not None}
    if not fits:
        raise EstimationError(sentences[0])
    table = EstimateTable(rows, warned, fits, losses, prob, list(dict.fromkeys(sentences)))
    for sentence in table.warnings:
        warn(sentence)
    return table


def _own_runs(
    own: Analysis, methods: Any, losses: list[Loss], intervals: Any, options: dict[str, Any]
) -> tuple[MethodRun, ...]:
    """Return the one run of a fit from `from_pymc`, whose model no method can fit again."""
    method = own.method
    if options or any(str(name).lower() != method.name for name in listed(methods)):
        raise DataError(
            "A fit from lt.from_pymc has only the draws that it was given, and cannot be fitted "
            f"again. Leave out {', '.join(options) or 'methods'}."
        )
    kinds = tuple(dict.fromkeys(map(method.interval_kind, listed(intervals))))
    estimators = tuple(dict.fromkeys(Estimator(method.name, loss, kinds) for loss in losses))
    return (MethodRun(method.name, (own.model,), None, {}, estimators),)


def _noted(notes: list[str], question: Callable[..., Any], *given: Any, **options: Any) -> Any:
    """Return an answer, or None if it does not exist. Add the reason or any warning to `notes`."""
    answer = None
    with held_warnings() as warnings:
        try:
            answer = question(*given, **options)
        except EstimationError as error:
            notes.append(str(error))
    notes += warnings
    return answer


def _rows(
    fitted: Fit | None, run: MethodRun, quantities: list[Any], prob: float
) -> Iterator[tuple[dict[str, Any], dict[str, list[str]]]]:
    """Yield each row of one method, with the notes on each figure. With no fit it has no values."""

    def ask(question: str, *given: Any) -> tuple[Any, list[str]]:
        notes: list[str] = []
        answer = fitted and _noted(notes, getattr(fitted, question), *given)
        return np.nan if answer is None else answer, notes

    for quantity in quantities:
        sd, on_sd = ask("sd", quantity)
        intervals = {kind: ask("interval", quantity, prob, kind) for kind in run.kinds}
        for estimator in run.estimators:
            loss = estimator.loss
            estimate, on_estimate = ask("estimate", quantity, loss)
            risk, on_risk = (np.nan, []) if loss is None else ask("risk", quantity, loss)
            for kind in estimator.kinds or [NONE]:
                ends, on_ends = intervals.get(kind, (np.nan, []))
                lower, upper = np.broadcast_to(ends, 2)
                notes = {"sd": on_sd, **dict.fromkeys(_OF_INTERVALS, on_ends)}
                notes |= {"estimate": on_estimate, "risk": on_risk}
                row = {
                    "method": run.name,
                    "loss": estimator.loss_label,
                    "quantity": quantity.name,
                    "interval": kind,
                    "estimate": estimate,
                    "sd": sd,
                    "risk": risk,
                    "lower": lower,
                    "upper": upper,
                    "length": upper - lower,
                }
                yield row, notes
