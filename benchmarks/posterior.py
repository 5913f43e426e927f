"""Posteriors, beside hand-written PyMC."""

import logging
import re
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

import lifetest as lt

from .measure import CLI, Row, check_same, in_turns, python, timed

FIT = ["fit", "insulating-fluid-progressive", "--seed", "1"]
FIT += ["--prior", "alpha=Gamma(2, 2)", "--prior", "scale=LogNormal(2, 1)"]
BY_HAND = str(Path(__file__).with_name("by_hand.py"))


def start_up():
    python(*CLI, "--help"), python("-c", "import pymc")
    for work, ours in (
        ("`import lifetest`", ("-c", "import lifetest")),
        ("`lifetest --help`", (*CLI, "--help")),
    ):
        figures, _ = in_turns(lambda x=ours: python(*x), lambda: python("-c", "import pymc"), 3)
        yield Row(work, "`import pymc`", figures, at_most=0.25)


def _cold(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        caches = {"LIFETEST_CACHE": folder, "NUMBA_CACHE_DIR": folder}
        return python(*arguments, PYTENSOR_FLAGS=f"base_compiledir={folder}", **caches)


def new_process():
    python(*CLI, *FIT), python(BY_HAND)
    for cache, run, rounds, target in (("warm", python, 3, 0.75), ("empty", _cold, 2, 1)):
        figures, printed = in_turns(lambda f=run: f(*CLI, *FIT), lambda f=run: f(BY_HAND), rounds)
        ours, theirs = (re.search(rb"^alpha +(.*)", text, re.M)[1].split() for text in printed)
        check_same(float(ours[3]), float(theirs[0]), atol=0.03)  # The two tables' means.
        work = f"New process to printed posterior, {cache} cache"
        yield Row(work, "`pm.sample`, `az.summary`", figures, at_most=target)


def refits():
    from . import by_hand

    logging.getLogger("pymc").setLevel(logging.ERROR)
    fluid = lt.TypeII(19, 14).censor(lt.load("insulating-fluid").lower)
    b, d = lt.load("air-conditioning-progressive"), lt.load("weibull-gamma-progressive")
    yield _refit(by_hand.weibull, b, dict.fromkeys(["alpha", "rate"], (0.715, 0.012)))
    yield _refit(by_hand.weibull_gamma, d, dict.fromkeys(["alpha", "beta", "lam"], (1, 2)))
    yield _refit(by_hand.bilal, fluid, {"rate": (5, 8)})


def _refit(family, sample, priors):
    """Each round has new prior values. The figure is the least bulk ESS of a parameter a second."""
    import pymc as pm
    from arviz_stats.base import array_stats

    from .by_hand import gamma_model

    arrays = {name: np.array(x, dtype=float) for name, x in priors.items()}
    best = lt.fit(sample, family.__name__, "mle")
    starts = {name: best.estimate(name) for name in priors}
    model = gamma_model(
        family, arrays, starts, sample.lower, 1.0 * (sample.lower == sample.upper), sample.count
    )

    def ours(seed, values):
        stated = {name: f"Gamma({a}, {b})" for name, (a, b) in values.items()}
        fit = lt.fit(sample, family.__name__, priors=stated, seed=seed)
        return lambda: fit.idata

    def theirs(seed, values):
        with model:
            pm.set_data({f"{name}_prior": x for name, x in values.items()})
            idata = pm.sample(1000, chains=4, cores=2, random_seed=seed, progressbar=False)
        return lambda: idata

    def rate(fitter, seeds):
        seed = next(seeds)
        values = {name: x * (1 + seed / 100) for name, x in arrays.items()}
        seconds, idata = timed(lambda: fitter(seed, values))
        draws = np.array([idata().posterior[name].values for name in priors])
        return array_stats.ess(draws, method="bulk").min() / seconds, draws.mean(axis=(1, 2))

    ours(0, arrays), theirs(0, arrays)
    first, second = count(1), count(1)
    figures, means = in_turns(lambda: rate(ours, first), lambda: rate(theirs, second), 5)
    check_same(*means, rtol=0.12)
    return Row(
        f"Refit by NUTS, {family.__name__}", "`pm.sample`", figures, at_least=15, unit="ESS/s"
    )
