"""What a command costs in a new process, beside the least that it could."""

import re
import tempfile
from pathlib import Path

import lifetest as lt

from .measure import CLI, Row, check_same, in_turns, python


def fit_by_likelihood():
    data = Path(__file__).parents[1] / "data" / "generator-fans.csv"
    fit = (*CLI, "fit", data, "--method", "mle")
    python(*fit)
    figures, (printed, _) = in_turns(
        lambda: python(*fit), lambda: python("-c", "import pandas, scipy.optimize"), 7
    )
    expected = lt.fit(lt.read(data), "weibull", "mle").estimate("alpha")
    check_same(float(re.search(rb"^alpha +(\S+)", printed, re.M)[1]), expected, rtol=5e-3)
    work = "`lifetest fit --method mle` in a new process"
    yield Row(work, "importing pandas and `scipy.optimize`", figures, at_most=1.5)


def compare_without_cache():
    compare = (*CLI, "compare", "insulating-fluid")

    def with_empty_cache():
        with tempfile.TemporaryDirectory() as folder:
            return python(*compare, LIFETEST_CACHE=folder)

    python(*compare)
    figures, _ = in_turns(with_empty_cache, lambda: python(*compare), 2)
    yield Row("`lifetest compare`, empty cache", "warm cache", figures, at_most=2)
