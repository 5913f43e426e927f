"""How time and memory grow with rows, counts, replications, cells and coefficients."""

import tracemalloc

import numpy as np
import pandas as pd

import lifetest as lt

from .likelihood import field_data, ours
from .measure import Row, beside
from .studies import study

#: Ten times the work may take a little more than ten times as long, as less of it fits in cache.
TENFOLD = 12


def tenfold(work, peer, large, small, rounds=3):
    """Yield the time and the peak of allocated memory of some work, beside a tenth of that work."""
    yield Row(f"{work}: time", peer, beside(large, small, rounds)[0], at_most=TENFOLD)
    peaks = []
    for function in (large, small):
        tracemalloc.start()
        function()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Row(f"{work}: memory", peer, peaks, at_most=TENFOLD, unit="MB")


def rows():
    few, many = field_data(10**5), field_data(10**6)
    yield from tenfold("MLE, 10⁶ rows", "10⁵ rows", lambda: ours(*many), lambda: ours(*few))

    def posterior(survivors):
        times = [12, 20, 25, 30, 36, 41, 44, 47]
        counts = [*[1] * len(times), survivors]
        sample = lt.Sample.from_intervals([*times, 50], [*times, np.inf], counts)
        return lambda: lt.fit(sample, "weibull", seed=1, draws=1000)

    figures, _ = beside(posterior(10**9), posterior(10), 5)
    yield Row("NUTS, 10⁹ survivors in one row", "10 survivors", figures, at_most=1.25)


def replications():
    large, small = (lambda n=n: study(n).run(workers=1) for n in (100_000, 10_000))
    yield from tenfold("Study, 100,000 replications", "10,000", large, small, 1)


def _regression(rows, cells, coefficients):
    """Return a function that fits a Weibull regression to simulated data of this size."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(cells, coefficients))[np.arange(rows) % cells]
    lives = rng.weibull(2, rows) * np.exp(x.sum(axis=1) / np.sqrt(coefficients))
    columns = pd.DataFrame(x).add_prefix("x")
    upper = np.where(lives < 2, lives, np.inf)
    sample = lt.Sample.from_intervals(np.minimum(lives, 2), upper, columns=columns)
    return lambda: lt.fit(sample, lt.regression("weibull", " + ".join(columns)), "mle")


def _arms(count):
    """Return a function that runs a study with this many stresses, of ten units each."""
    model = lt.regression("weibull", "kv", reference={"kv": 0})
    test = lt.Arms("kv", {kv: lt.TypeII(10, 7) for kv in np.linspace(0, 1, count).tolist()})
    truth = {"alpha": 2, "scale": 1, "life[kv]": -1}
    return lambda: lt.Study(model, truth, test, "mle", seed=1, intervals="wald").run(1)


def regression():
    for work, peer, large, small in (
        ("10⁵ rows and cells", "10⁴", (10**5, 10**5, 3), (10**4, 10**4, 3)),
        ("1,000 cells in 10⁴ rows", "100 cells", (10**4, 1000, 3), (10**4, 100, 3)),
        ("50 coefficients in 10⁴ rows", "5", (10**4, 10**4, 50), (10**4, 10**4, 5)),
    ):
        yield from tenfold(f"Regression, {work}", peer, _regression(*large), _regression(*small))
    yield from tenfold("Study, 40 arms of ten units", "4 arms", _arms(40), _arms(4))
