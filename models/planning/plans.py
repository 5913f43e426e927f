"""Compare life tests before one is run, and search for the best withdrawals."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError, Progressive

from ..arguments import checked_seed
from ..density.specification import Model
from ..diagnostics import warn
from ..inference.methods import find_method
from ..inference.quadrature.exact import MOST_PARAMETERS
from ..studies.experiments import (
    Experiment,
    PlannedTest,
    as_tests,
    fitted_models,
    make_experiments,
    naming_scheme,
)
from ..studies.spec import checked_count, generator
from .evaluation import MAX_EXACT_UNITS, Evaluation
from .information import PlanningValues
from .search import best_removals, order

if TYPE_CHECKING:
    import pandas as pd

#: How many of the best plans of a search join the table.
_SHORTLIST = 5
#: The draws from the priors over which a search averages the large-sample figures.
_SCREENING_DRAWS = 32
#: The simulated tests of each scheme by default: for the information, and for posterior variances.
_REPLICATIONS, _POSTERIOR_REPLICATIONS = 20_000, 1000
#: The jackknife needs a replication in each of its groups, and memory sets the upper limit.
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 20, 10**7
#: A standard error of this share of a mean shows that a few values carry it.
_UNSTEADY = 0.2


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
    family : str, class or model
        A family, or a composite model such as `regression` makes.
    truth : dict or "prior"
        Planning values of the parameters, as for `Study`. By default they are drawn from `priors`.
    schemes : list, or dict that labels them
        The candidates. `Arms` gives the stresses and the allocation of an accelerated test. A pair
        (scheme, steps) is a step-stress test, with the steps as `regression` takes them.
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
        is exact. `scheme` holds the scheme itself, `steps` any steps, and `source` says how it was
        found. Where some units never fail, `cut_short` is the chance that a test would never end.

    Examples
    --------
    >>> tests = [lt.TypeII(19, 8), lt.Progressive([0, 0, 3, 0, 3, 0, 0, 5])]
    >>> lt.plan("exponential", {"scale": 1}, tests)["duration"].round(4).tolist()
    [0.5279, 0.7618]
    >>> lt.plan("weibull", {"alpha": 2, "scale": 1}, n=10, m=4, criterion="duration").scheme.iloc[0]
    Progressive(removals=[0, 0, 0, 6])
    """
    import pandas as pd

    tests = as_tests(schemes)
    sources = dict.fromkeys(tests, "given")
    if n is not None or m is not None:
        n = checked_count(n, "n, the number of units in a search,", MAX_EXACT_UNITS)
        m = checked_count(m, "m, the number of failures,", n)
        # Any test of n units serves to bind the model for the search.
        stand_in = f"progressive, n = {n}, m = {m}"
        tests[stand_in] = PlannedTest(Progressive([0] * (m - 1) + [n - m]))
    if not tests:
        raise DataError("Give schemes to compare, or n and m to search for the best removals.")
    prices, seed = _amounts(costs, "costs", ["unit", "failure", "time"]), checked_seed(seed)
    experiments = make_experiments(tests, family, truth, priors, fixed)
    models, evaluations = fitted_models(experiments, priors, fixed), {}
    for (label, experiment), model in zip(experiments.items(), models):
        with naming_scheme(label, not experiment.is_plain):
            evaluations[label] = _evaluation(
                experiment, model, quantities, prices, replications, seed
            )
    *_, last = evaluations.values()  # All have the same figures. In a search, it is the stand-in.
    effort = ["duration", "cost"] if prices else ["duration"]
    columns = {q.name: f"var({q.name})" for q in last.quantities} | {name: name for name in effort}
    if last.method is None:
        columns["information"] = "information"
    if criterion is not None and criterion not in (*columns, *columns.values()):
        raise DataError(f"criterion must be one of {', '.join(columns)}, not {criterion!r}.")
    column = columns.get(criterion, criterion) if criterion else next(iter(columns.values()))
    limits = _amounts(limits, "limits", effort)

    def score(figures: Any) -> np.ndarray:
        """Return how far each scheme is past the limits, and its criterion. Less is better."""
        value = np.asarray(figures[column]) * (-1 if column == "information" else 1)
        excess = (np.maximum(np.asarray(figures[name]) - most, 0) for name, most in limits.items())
        return np.array([sum(excess, np.zeros(len(value))), value])

    if n is not None and m is not None:
        del evaluations[stand_in]
        plans, how = best_removals(n, m, lambda plans: score(last.of_removals(plans)), _SHORTLIST)
        if last.method or not last.is_smooth:
            how += ", screened by expected information"
        for test in (PlannedTest(Progressive(removals)) for removals in plans):
            evaluations[str(test)] = replace(last, experiment=replace(last.experiment, test=test))
            sources[str(test)] = how
    rows = {
        label: x.figures() | {"scheme": x.experiment.scheme, "source": sources[label]}
        for label, x in evaluations.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    if any(steps := [x.experiment.test.steps for x in evaluations.values()]):
        table["steps"] = [x and x.table for x in steps]
    scores = score(table)
    if limits:
        table["within_limits"] = scores[0] == 0
    _review(table, list(columns.values()))
    return table.iloc[order(scores)]


def _evaluation(
    experiment: Experiment,
    model: Model,
    quantities: Any,
    prices: dict[str, float],
    replications: int | None,
    seed: int,
) -> Evaluation:
    """Check that a test can be planned for this model, and choose how to measure its precision."""
    truth, method = experiment.truth, None
    if model.structure.random:
        raise DataError(
            "A model with random effects cannot be planned, since its information has no simple "
            "form. Plan without the random term, or compare the schemes with lt.Study."
        )
    if model.priors:
        few = len(model.branches[0][1].free) <= MOST_PARAMETERS
        method = find_method("exact" if few else "nuts")
    elif truth.model.priors:
        raise DataError("To plan under a prior, give it as priors, and leave truth out.")
    elif any(p.role == "threshold" for p in model.free):
        raise DataError(
            "A threshold's estimate does not follow the usual large-sample theory. Give the "
            "threshold in fixed, or give priors to plan by the posterior variance."
        )
    names = [p.name for p in truth.model.parameters]
    if unnamed := model.fixed.keys() - names:
        raise DataError(f"State the truth in terms of {unnamed.pop()}, since that is fixed.")
    free = [i for i, name in enumerate(names) if name not in model.fixed]
    stated = truth.draw(_SCREENING_DRAWS if truth.model.priors else 1, generator(seed))
    if quantities is None:
        wanted = [truth.model.stated_quantity(names[i]) for i in free]
    elif not (wanted := model.quantities(quantities)):
        raise DataError("Name at least one quantity, or leave quantities out.")
    truth.check_support(wanted)
    if replications is None:
        replications = _POSTERIOR_REPLICATIONS if method else _REPLICATIONS
    size = checked_count(replications, "replications", _MOST_REPLICATIONS)
    if size < _FEWEST_REPLICATIONS:
        raise DataError(f"A plan needs at least {_FEWEST_REPLICATIONS} replications, not {size}.")
    values = PlanningValues(truth, stated, free)
    return Evaluation(experiment, values, wanted, prices, model, method, size, seed)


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


def _review(table: "pd.DataFrame", columns: list[str]) -> None:
    if "within_limits" in table and not table.within_limits.any():
        warn("No scheme keeps within the limits. The nearest come first.")
    if "cut_short" in table and (labels := "; ".join(table.index[table.cut_short > 0])):
        warn(
            f"Under {labels} a test may never end, since some units never fail. The figures take "
            "such a test to stop at its last failure; see cut_short. Give the scheme a time limit."
        )
    if "steps" in table:
        ends = [max(steps["end"]) if steps else np.inf for steps in table.steps]
        if labels := "; ".join(table.index[table.duration > ends]):
            warn(
                f"Under {labels} the test is expected to outlast its last step. The figures take "
                "it to go on at that stress."
            )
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
