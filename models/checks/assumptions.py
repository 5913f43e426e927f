"""Test what a model assumes across its conditions, and report the findings."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..density.problem import Problem
from ..diagnostics import Diagnostic
from ..families.composite.base import Composite
from ..inference.analysis import Analysis, analysis_of
from .figures import Tests
from .nested_models import LEVEL, NestedModels, RatioTest

#: The tests that have been run, since a report asks for them several times.
_TESTED: WeakKeyDictionary[Problem, list[RatioTest]] = WeakKeyDictionary()


def check_assumptions(fit: Analysis) -> pd.DataFrame:
    """Test a common shape, the life-stress law, and any parameters that groups or causes share.

    Each test is by the likelihood ratio, whatever the fit's method, so the priors play no part.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    DataFrame
        A row for each assumption that the model makes, and none for a single family. `statistic`
        is twice the gain in log-likelihood from dropping it, with `df` degrees of freedom.
        `p_value` allows for few failures in a level. `note` gives the finding in a sentence.

    Examples
    --------
    >>> model = lt.regression("weibull", "log(kv)")
    >>> table = lt.check_assumptions(lt.fit(lt.load("fluid-voltages"), model, "mle"))
    >>> bool((table["p_value"] > 0.05).all())
    True
    """
    tests = _tests(analysis_of(fit, "check_assumptions"))
    table = Tests(
        [(x.statistic, x.df, x.p_value, str(Diagnostic(x.kind, x.sentence))) for x in tests],
        pd.Index([x.kind for x in tests], name="assumption"),
        ["statistic", "df", "p_value", "note"],
    )
    table.attrs = {"level": LEVEL, "none": not tests}
    return table


def contradictions(fit: Analysis) -> list[Diagnostic]:
    """Return a sentence for each assumption that the data contradict."""
    return [Diagnostic(x.kind, x.sentence) for x in _tests(fit) if x.p_value < LEVEL]


def _tests(fit: Analysis) -> list[RatioTest]:
    if not isinstance(fit.model.structure.source[0], Composite):
        return []
    if fit.problem not in _TESTED:
        with np.errstate(all="ignore"):
            _TESTED[fit.problem] = list(NestedModels(fit).tests())
    return _TESTED[fit.problem]
