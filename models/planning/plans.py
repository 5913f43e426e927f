"""Compare life tests before one is run, and search for the best withdrawals."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError, Progressive
from censoring_ops.schemes import Scheme

from ..arguments import checked_seed
from ..density.model_arguments import make_model
from ..diagnostics import warn
from ..inference.methods import find_method
from ..studies.spec import as_schemes, checked_count, generator
from ..studies.truth import Truth
from .criteria import MAX_RANKS, Forecast
from .information import Neighbourhood
from .search import best_removals, order

if TYPE_CHECKING:
    import pandas as pd

_SHORTLIST = 5
_SCREENING_DRAWS = 32
_FEWEST_REPLICATIONS = 20
_UNSTEADY = 0.2  # A standard error of this share of a mean shows that a few values carry it.


def plan(
    family: Any,
    truth: Any = "prior",
    schemes: Any = (),
    *,
    n: int | None = None,
    m: int | None = None,
    priors: dict[str, Any] | None = None,
    fixed: dict[str, float] | None = None,
    quantities: Any = None,
    costs: dict[str, float] | None = None,
    criterion: str | None = None,
    limits: dict[str, float] | None = None,
    replications: int | None = None,
    seed: int | None = 0,
) -> "pd.DataFrame":
    """Compare schemes by their expected duration, failures, cost and precision.

    Parameters
    ----------
    family : str or class
    truth : dict or "prior"
        Planning values of the parameters, as for `Study`. By default they are drawn from `priors`.
    schemes : list, or dict that labels them
        The candidates.
    n, m : int, optional
        Search the progressive tests of `n` units and `m` failures, and add the best five. Every
        plan is tried where that is quick, and beyond that a local search is made.
    priors : dict, optional
        With priors, precision is the expected posterior variance. Without, it is the asymptotic
        variance from the expected information.
    fixed : dict, optional
        Parameters that will be known, and so not estimated.
    quantities : list or dict, optional
        Whose precision is wanted; by default the parameters'.
    costs : dict, optional
        The price of each "unit" on test, of each "failure", and of each unit of "time".
    criterion : str, optional
        What makes a scheme best: the least "duration" or "cost", the most "information", or the
        least variance of the quantity named. By default, that of the first quantity.
    limits : dict, optional
        The most that the expected "duration" or "cost" may be.
    replications : int, optional
        For figures that are simulated: 20,000 by default, or 1,000 with priors.
    seed : int

    Returns
    -------
    DataFrame
        A row for each scheme, the best first, with `units`, `duration`, `failures`, any `cost`,
        `var(q)` for each quantity q, and without priors `information`, the determinant of the
        expected information. Each has a Monte Carlo standard error, which is 0 where the figure
        is exact. `scheme` holds the scheme itself, and `source` says how it was found.

    Examples
    --------
    >>> tests = [lt.TypeII(19, 8), lt.Progressive([0, 0, 3, 0, 3, 0, 0, 5])]
    >>> lt.plan("exponential", {"scale": 1}, tests)["duration"].round(4).tolist()
    [0.5279, 0.7618]
    >>> lt.plan("weibull", {"alpha": 2, "scale": 1}, n=10, m=4, criterion="duration").scheme.iloc[0]
    Progressive(removals=[0, 0, 0, 6])
    """
    import pandas as pd

    forecast = _forecast(family, truth, priors, fixed, quantities, costs, replications, seed)
    effort = ["duration", *["cost"] * bool(forecast.costs)]
    columns = {q.name: f"var({q.name})" for q in forecast.quantities}
    columns |= {name: name for name in effort + ["information"] * (forecast.method is None)}
    if criterion is not None and criterion not in (*columns, *columns.values()):
        raise DataError(f"criterion must be one of {', '.join(columns)}, not {criterion!r}.")
    column = columns.get(criterion, criterion) if criterion else next(iter(columns.values()))
    limits = _amounts(limits, "limits", effort)

    def score(figures: Any) -> np.ndarray:
        value = np.asarray(figures[column]) * (-1 if column == "information" else 1)
        excess = (np.maximum(np.asarray(figures[name]) - most, 0) for name, most in limits.items())
        return np.array([sum(excess, np.zeros(len(value))), value])

    candidates = {label: (scheme, "given") for label, scheme in as_schemes(schemes).items()}
    if n is not None or m is not None:
        found, how = _search(n, m, lambda plans: score(forecast.of_removals(plans)))
        how += ", screened by expected information" * (forecast.method is not None)
        candidates |= {repr(scheme): (scheme, how) for scheme in found}
    if not candidates:
        raise DataError("Give schemes to compare, or n and m to search for the best removals.")
    rows = {
        label: forecast.of(scheme) | {"scheme": scheme, "source": source}
        for label, (scheme, source) in candidates.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    scores = score(table)
    if limits:
        table["within_limits"] = scores[0] == 0
    _review(table, list(columns.values()))
    return table.iloc[order(scores)]


def _forecast(
    family: Any,
    truth: Any,
    priors: Any,
    fixed: Any,
    quantities: Any,
    costs: Any,
    replications: int | None,
    seed: int | None,
) -> Forecast:
    model, source = make_model(family, priors, fixed), Truth.of(family, truth, priors, fixed)
    method, seed, drawn = None, checked_seed(seed), bool(source.model.priors)
    if priors:
        method = find_method("exact" if len(model.branches[0][1].free) <= 3 else "nuts")
    elif drawn:
        raise DataError("To plan under a prior, give it as priors, and leave truth out.")
    names = [p.name for p in source.model.parameters]
    if unnamed := model.fixed.keys() - names:
        raise DataError(f"State the truth in terms of {unnamed.pop()}, since that is fixed.")
    free = [i for i, name in enumerate(names) if name not in model.fixed]
    stated = source.draw(_SCREENING_DRAWS if drawn else 1, generator(seed))
    asked = [names[i] for i in free] if quantities is None else quantities
    if not (wanted := model.quantities(asked)):
        raise DataError("Name at least one quantity, or leave quantities out.")
    size = (1000 if method else 20_000) if replications is None else replications
    if (size := checked_count(size, "replications", 10**7)) < _FEWEST_REPLICATIONS:
        raise DataError(f"A plan needs at least {_FEWEST_REPLICATIONS} replications, not {size}.")
    prices = _amounts(costs, "costs", ["unit", "failure", "time"])
    near = Neighbourhood(source, stated, free)
    return Forecast(source, near, wanted, prices, model, method, size, seed)


def _amounts(given: Any, what: str, names: list[str]) -> dict[str, float]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        name in names and isinstance(x, Real) and 0 <= float(x) < np.inf
        for name, x in given.items()
    ):
        raise DataError(
            f"{what} must be a dict that gives a number, 0 or more, for any of "
            f"{', '.join(names)}. It is {given!r}."
        )
    return {name: float(x) for name, x in given.items()}


def _search(n: Any, m: Any, score: Any) -> tuple[list[Scheme], str]:
    n = checked_count(n, "n, the number of units in a search,", MAX_RANKS)
    m = checked_count(m, "m, the number of failures,", n)
    plans, how = best_removals(n, m, score, _SHORTLIST)
    return [Progressive(removals) for removals in plans], how


def _review(table: "pd.DataFrame", columns: list[str]) -> None:
    if "within_limits" in table and not table.within_limits.any():
        warn("No scheme keeps within the limits. The nearest come first.")
    for column in columns:
        values = table[column]
        if labels := "; ".join(table.index[~np.isfinite(values)]):
            warn(
                f"{column} has no finite value under {labels}: its expectation does not exist, or "
                "such a test cannot determine the parameters."
            )
        if labels := "; ".join(table.index[table[f"{column}_se"] > _UNSTEADY * values]):
            warn(
                f"{column} under {labels} rests on a few extreme replications, and its expectation "
                "may not exist. Raise replications, or give priors with lighter tails."
            )
