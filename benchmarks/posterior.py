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
    yield _regression_refit()


def _refit(family, sample, priors):
    from .by_hand import gamma_model

    arrays = {name: np.array(x, dtype=float) for name, x in priors.items()}
    best = lt.fit(sample, family.__name__, "mle")
    starts = {name: best.estimate(name) for name in priors}

    def ours(seed, values):
        stated = {name: f"Gamma({a}, {b})" for name, (a, b) in values.items()}
        return lt.fit(sample, family.__name__, priors=stated, seed=seed)

    model = gamma_model(family, arrays, starts, *_rows(sample))
    return _refit_row(family.__name__, ours, model, arrays)


def _regression_refit():
    from .by_hand import SLOPE, arrhenius_model

    sample = lt.load("motorettes")
    regression = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})

    def ours(seed, values):
        mean, sd = values[SLOPE]
        priors = {
            "alpha": "Gamma(2, 1)",
            "scale": "LogNormal(10, 3)",
            SLOPE: f"Normal({mean}, {sd})",
        }
        return lt.fit(sample, regression, priors=priors, seed=seed)

    model = arrhenius_model(sample.columns["celsius"].to_numpy(), *_rows(sample), use=130)
    return _refit_row("Arrhenius regression", ours, model, {SLOPE: np.array([0.8, 0.3])})


def _rows(sample):
    return sample.lower, 1.0 * (sample.lower == sample.upper), sample.count


def _refit_row(title, fit, model, arrays):
    """Each round has new prior values. The figure is the least bulk ESS of a parameter a second."""
    import pymc as pm
    from arviz_stats.base import array_stats

    def ours(seed, values):
        found = fit(seed, values)
        return lambda name: found.draws(name).reshape(4, -1)

    def theirs(seed, values):
        with model:
            pm.set_data({f"{name}_prior": x for name, x in values.items()})
            idata = pm.sample(1000, chains=4, cores=2, random_seed=seed, progressbar=False)
        return lambda name: idata.posterior[name].values

    def rate(fitter, seeds):
        seed = next(seeds)
        values = {name: x * (1 + seed / 100) for name, x in arrays.items()}
        seconds, chains = timed(lambda: fitter(seed, values))
        draws = np.array([chains(x.name) for x in model.free_RVs])
        return array_stats.ess(draws, method="bulk").min() / seconds, draws.mean(axis=(1, 2))

    ours(0, arrays), theirs(0, arrays)
    first, second = count(1), count(1)
    figures, means = in_turns(lambda: rate(ours, first), lambda: rate(theirs, second), 3)
    check_same(*means, rtol=0.12)
    return Row(f"Refit by NUTS, {title}", "`pm.sample`", figures, at_least=15, unit="ESS/s")
