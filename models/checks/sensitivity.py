"""How much of an answer is the prior's doing."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..arguments import checked_prob
from ..density.model_arguments import checked_model, state_model
from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import Checked, warn
from ..inference.analysis import Analysis, analysis_of
from ..losses import Loss, as_loss
from ..priors.prior import Discrete
from ..progress import track
from ..quantities import Quantity
from .attempts import as_note, attempt, in_given_order, in_sds, reviewed, whole_posterior
from .figures import Refits
from .power_scaling import power_scaling

#: The most sets of priors in one call.
MAX_REFITS = 1000


def sensitivity(
    fit: Analysis,
    quantities: Any = (),
    *,
    priors: Any = None,
    grid: Mapping[str, Any] | None = None,
    loss: Any = None,
    prob: float = 0.95,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Measure the priors' influence by power-scaling, or by fitting again under other priors.

    Parameters
    ----------
    fit : Fit
        By a Bayesian method.
    quantities : list, or dict that names them
        The parameters are always included.
    priors : list of dict, optional
        Refit under each. A parameter that is left out keeps the fit's prior, and one given as
        None gets the default.
    grid : dict of lists, optional
        Refit under every combination. A key is a parameter, with a list of priors, or a
        hyperparameter that `priors` names in braces, as in ``{"alpha": "Gamma({a}, {b})"}``.
    loss, prob
        For the refits' estimates and intervals.
    progress : bool, optional
        Force a progress bar on or off.

    Returns
    -------
    DataFrame
        Without refits, a row for each quantity: its sensitivity to the `prior` as a whole, to the
        `likelihood` and to each prior alone, and a `verdict`. Above 0.05, a component matters.
        With refits, a row for each quantity and set of priors: `estimate`, `sd`, the HDI's `lower`
        and `upper`, the `shift` from the fit in its posterior sds, and a `note`. That table's
        ``plot()`` draws it.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact")
    >>> lt.sensitivity(fit).loc["alpha", "verdict"]
    'The priors hardly matter.'
    >>> table = lt.sensitivity(fit, priors={"alpha": "Gamma({a}, 2)"}, grid={"a": [1, 8]})
    >>> table.loc["alpha", "estimate"].round(1).tolist()
    [0.7, 0.9]
    """
    fit = analysis_of(fit, "sensitivity")
    if not fit.result.bayesian:
        raise DataError(
            f"A fit by {fit.method.name!r} uses no priors, so it has no sensitivity to them. Fit with "
            "method='nuts' or 'exact'."
        )
    model = fit.result.problem.model
    asked = fit.quantities(quantities, [p.name for p in model.free])
    if priors is None and grid is None:
        return power_scaling(fit, asked)
    models = dict(_changed(model, change) for change in _changes(priors, grid))
    return _refits(fit, models, asked, as_loss(loss), checked_prob(prob), progress)


def _changes(priors: Any, grid: Any) -> list[dict[str, Any]]:
    """Return each set of priors at each point of the grid."""
    sets = [priors or {}] if priors is None or isinstance(priors, Mapping) else priors
    if not (isinstance(sets, list | tuple) and sets and all(isinstance(x, Mapping) for x in sets)):
        raise DataError(
            "priors must be a list of dicts, such as [{'alpha': 'Gamma(2, 2)'}, {'alpha': '1/x'}], "
            f"not {priors!r}."
        )
    grid = {} if grid is None else grid
    if not isinstance(grid, Mapping) or not all(
        hasattr(values, "__len__") and len(values) and not isinstance(values, str)
        for values in grid.values()
    ):
        raise DataError(f"grid must be a dict of lists, such as {{'a': [1, 2, 4]}}, not {grid!r}.")
    if (count := len(sets) * prod(map(len, grid.values()))) > MAX_REFITS:
        raise DataError(f"That makes {count:,} refits, past the limit of {MAX_REFITS:,}.")
    points = [dict(zip(grid, values)) for values in product(*grid.values())]
    return [_filled(given, point) for given in sets for point in points]


def _filled(priors: Mapping[str, Any], point: dict[str, Any]) -> dict[str, Any]:
    filled = dict(priors)
    for key, value in point.items():
        slot = f"{{{key}}}"
        users = [name for name, text in priors.items() if isinstance(text, str) and slot in text]
        filled |= {name: filled[name].replace(slot, str(value)) for name in users} or {key: value}
    return filled


def _changed(model: Model, change: dict[str, Any]) -> tuple[str, Model]:
    """Return a label, and the model with some priors replaced."""
    family = model.family
    others = {p.name for p in family.parameters if p is not family.anchor}
    replaced = set(change)
    if replaced - others:  # The scale, its alternative and a percentile all replace each other.
        replaced |= {p.name for p in model.parameters} - others
    if model.discrete in change and not isinstance(change[model.discrete], Discrete):
        replaced |= {name for name, prior in model.priors.items() if isinstance(prior, tuple)}
    priors, fixed = (
        {name: x for name, x in part.items() if name not in replaced}
        for part in (model.priors, model.fixed)
    )
    stated = {name: prior for name, prior in change.items() if prior is not None}
    state_model(model.cells, dict.fromkeys(change, "flat"))  # It refuses an unknown name.
    new = checked_model(state_model(model.cells, priors | stated, fixed))
    labels = (f"{name} ~ {_spelled(new.priors.get(name, 'default'))}" for name in change)
    return "; ".join(labels) or "as fitted", new


def _spelled(prior: Any) -> str:
    return f"[{', '.join(map(str, prior))}]" if isinstance(prior, tuple) else str(prior)


def _refits(
    fit: Analysis,
    models: dict[str, Model],
    quantities: list[Quantity],
    loss: Loss,
    prob: float,
    progress: bool | None,
) -> Refits:
    def refit(model: Model) -> Analysis:
        problem = Problem.of(model, fit.sample)
        if fit.result.kinds:
            return Analysis.run(fit.method, problem, fit.seed, **{**fit.options, "progress": False})
        return whole_posterior(problem, 0)  # The approximations have no intervals.

    def figures(posterior: Analysis, q: Quantity) -> Checked[list[float]]:
        estimate, diagnostics = posterior.estimate(q, loss)
        marginal = posterior.marginal(q, "Sensitivity")
        diagnostics += marginal.check_variance() if marginal.has_no_variance() else ()
        sd = float(np.sqrt(marginal.variance()[0]))
        return Checked([estimate, sd, *posterior.interval(q, prob, "hdi").value], diagnostics)

    base = fit if fit.result.kinds else refit(fit.model)
    fitted = {q.name: attempt(figures, base, q).result or [np.nan] * 4 for q in quantities}
    rows: dict[str, list] = {q.name: [] for q in quantities}
    for label in track(list(models), "Refitting", progress):
        run = attempt(reviewed, refit, models[label])
        for q in quantities:
            answer: Any = attempt(figures, run.result, q) if run.result else run
            found = answer.result or [np.nan] * 4
            shift = in_sds(found[0], fitted[q.name][0], base.result, q)
            rows[q.name].append([q.name, label, *found, shift, as_note(*answer.notes, *run.notes)])
    columns = ["quantity", "priors", "estimate", "sd", "lower", "upper", "shift", "note"]
    flat = pd.DataFrame([row for part in rows.values() for row in part], columns=columns)
    if doubted := flat["priors"][flat["note"] != ""].nunique():
        warn(f"{doubted} of {len(models)} refits failed or are in doubt. See the column 'note'.")
    table = Refits(in_given_order(flat, columns[:2]))
    table.attrs = {"fitted": fitted, "prob": prob}
    return table
