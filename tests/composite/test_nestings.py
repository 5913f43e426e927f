"""Models made from models, each against its likelihood written out by hand.

A case gives the survival function, and the density of failing from each cause, in terms of the
parameters `p`, the times `t` and a covariate `x`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit, ndtr

import lifetest as lt

UNITS, END = 240, 12.0
AT_ZERO = {"reference": {"x": 0}}
STEPS = {"start": [0, 4], "end": [4, 99], "v": [0, 1]}


def weibull(t, alpha, scale):
    """Return the survival function and the hazard."""
    return np.exp(-((t / scale) ** alpha)), alpha / scale * (t / scale) ** (alpha - 1)


def series(*causes):
    surviving = np.prod([survival for survival, _ in causes], axis=0)
    return surviving, [surviving * hazard for _, hazard in causes]


def cured(p, t, x):
    survival, (density,) = series(weibull(t, p[0], p[1] * np.exp(p[3] * x)))
    fraction = expit(logit(p[2]) + p[4] * x)
    return 1 - fraction * (1 - survival), [fraction * density]


def stepped(t, alpha, scale, slope):
    pace = np.where(t > 4, np.exp(-slope), 1)
    survival, hazard = weibull(np.minimum(t, 4) + np.maximum(t - 4, 0) * pace, alpha, scale)
    return survival, hazard * pace


def lognormal_hazards(p, t, x):
    score, factor = (np.log(t) - p[0]) / p[1], np.exp(p[2] * x)
    hazard = np.exp(-(score**2) / 2) / (np.sqrt(2 * np.pi) * p[1] * t * ndtr(-score))
    return series((ndtr(-score) ** factor, hazard * factor))


def mixed(p, t, x):
    (first, (one,)), (second, (other,)) = series(weibull(t, *p[:2])), series(weibull(t, *p[2:4]))
    return p[4] * first + (1 - p[4]) * second, [p[4] * one, (1 - p[4]) * other]


@dataclass(frozen=True, eq=False)
class Case:
    model: Any
    truth: dict[str, float]
    law: Callable
    masked: float = 0.0
    inspected: bool = False
    truncated: bool = False
    em: bool = False


CASES = {
    "a cure fraction with a formula": Case(
        lt.regression(lt.cured("weibull"), "x", susceptible="x", **AT_ZERO),
        {"alpha": 2, "scale": 3, "susceptible": 0.6, "life[x]": 0.3, "logit_susceptible[x]": 0.8},
        cured,
    ),
    "masked causes, one with a regression": Case(
        lt.competing({"A": lt.regression("weibull", "x", **AT_ZERO), "B": "weibull"}, "cause"),
        {"alpha[A]": 1, "scale[A]": 12, "life[x][A]": 0.5, "alpha[B]": 3, "scale[B]": 9},
        lambda p, t, x: series(weibull(t, p[0], p[1] * np.exp(p[2] * x)), weibull(t, *p[3:])),
        masked=0.3,
    ),
    "a formula for the shape": Case(
        lt.regression("weibull", "x", alpha="x", **AT_ZERO),
        {"alpha": 2, "scale": 8, "life[x]": 0.3, "log_alpha[x]": 0.4},
        lambda p, t, x: series(weibull(t, p[0] * np.exp(p[3] * x), p[1] * np.exp(p[2] * x))),
        em=True,
    ),
    "right truncation": Case(
        lt.regression("weibull", "x", **AT_ZERO),
        {"alpha": 2.5, "scale": 6, "life[x]": 0.3},
        lambda p, t, x: series(weibull(t, p[0], p[1] * np.exp(p[2] * x))),
        truncated=True,
    ),
    "causes under steps": Case(
        lt.competing(
            lt.regression("weibull", "v", steps=STEPS, reference={"v": 0}), "cause", "alpha"
        ),
        {"alpha": 1.5, "scale[A]": 12, "life[v][A]": -0.5, "scale[B]": 15, "life[v][B]": -1},
        lambda p, t, x: series(stepped(t, *p[:3]), stepped(t, p[0], *p[3:])),
    ),
    "causes in inspection intervals": Case(
        lt.competing("weibull", "cause"),
        {"alpha[A]": 1, "scale[A]": 12, "alpha[B]": 3, "scale[B]": 9},
        lambda p, t, x: series(weibull(t, *p[:2]), weibull(t, *p[2:])),
        masked=0.2,
        inspected=True,
    ),
    "proportional hazards": Case(
        lt.regression("lognormal", hazard="x", **AT_ZERO),
        {"mu": 2, "sigma": 0.7, "log_hazard[x]": 0.6},
        lognormal_hazards,
        em=True,
    ),
    "groups that share a slope": Case(
        lt.groups(lt.regression("weibull", "x", **AT_ZERO), "even", ["life", "scale"]),
        {"alpha[no]": 1.5, "scale": 8, "life[x]": 0.3, "alpha[yes]": 3},
        lambda p, t, x: series(weibull(t, np.where(x, p[0], p[3]), p[1] * np.exp(p[2] * x))),
        em=True,
    ),
    "a threshold under a regression": Case(
        lt.shifted(lt.regression("weibull", "x", **AT_ZERO)),
        {"alpha": 2.5, "scale": 4, "life[x]": 0.3, "threshold": 4},
        lambda p, t, x: series(weibull(np.maximum(t - p[3], 1e-30), p[0], p[1] * np.exp(p[2] * x))),
    ),
    "a mixture with some parts known": Case(
        lt.mixture("weibull", "cause"),
        {"alpha[A]": 2, "scale[A]": 2, "alpha[B]": 4, "scale[B]": 9, "share[A]": 0.4},
        mixed,
        masked=0.5,
    ),
}
EVERY_CASE = pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=name, marks=[pytest.mark.slow] * (place > 3))
        for place, (name, case) in enumerate(CASES.items())
    ],
)


@cache
def sample_of(case):
    """Draw each unit's time and cause from the case's own formulas, on a fine grid."""
    rng, grid = np.random.default_rng(3), np.arange(0.0025, END, 0.005)
    x, times, causes = np.tile([-1.0, 0, 1], UNITS // 3), [], []
    for value in x:
        chances = 0.005 * np.ravel(case.law(list(case.truth.values()), grid, value)[1])
        chances = np.append(chances, 0 if case.truncated else max(1 - chances.sum(), 0))
        cause, place = divmod(
            drawn := rng.choice(len(chances), p=chances / chances.sum()), len(grid)
        )
        times.append(np.inf if drawn == len(chances) - 1 else grid[place])
        causes.append("?" if rng.random() < case.masked else "AB?"[cause])
    upper = 3 * np.ceil(np.divide(times, 3)) if case.inspected else np.array(times)
    columns = {"x": x, "cause": causes, "even": np.where(x, "no", "yes")}
    return lt.Sample.from_intervals(
        np.minimum(upper - 3 * case.inspected, END),
        upper,
        columns={
            name: v for name, v in columns.items() if f"'{name}'" in repr(case.model) or name == "x"
        },
        cutoff=np.full(UNITS, END) if case.truncated else None,
    )


def loglik_of(case):
    sample, (nodes, weights) = sample_of(case), np.polynomial.legendre.leggauss(40)
    columns, failed = sample.columns, sample.upper < np.inf
    x, cause = columns["x"].to_numpy(), np.array(columns.get("cause", ["A"] * UNITS))
    # Cubing the nodes smooths the density's power of t at time zero.
    within, widths = 3 * ((nodes[:, None] + 1) / 2) ** 3, 4.5 * weights * ((nodes + 1) / 2) ** 2

    @np.errstate(all="ignore")
    def loglik(p):
        survival, densities = case.law(p, sample.lower, x)
        if case.inspected:
            densities = [widths @ density for density in case.law(p, sample.lower + within, x)[1]]
        chance = sum(f * (cause != other) for f, other in zip(densities, "BA"))
        seen = 1 - case.law(p, END, x)[0] if case.truncated else 1
        return np.nan_to_num(np.log(np.where(failed, chance, survival) / seen).sum(), nan=-1e9)

    return loglik


@cache
def fitted(case):
    fit = lt.fit(sample_of(case), case.model, "mle")
    return fit, *np.array([[fit.estimate(x), fit.sd(x)] for x in case.truth]).T


@EVERY_CASE
def test_the_maximum_and_its_standard_errors(case):
    (fit, estimate, se), loglik = fitted(case), loglik_of(case)
    assert fit.loglik == pytest.approx(loglik(estimate), abs=1e-6)
    assert (np.abs(estimate - list(case.truth.values())) < 4 * se).all()

    def gradient(p):
        return np.array([loglik(p + step) - loglik(p - step) for step in np.diag(1e-3 * se)]) / 2e-3

    hessian = [(gradient(estimate + x) - gradient(estimate - x)) / 2e-3 for x in np.diag(1e-3 * se)]
    assert gradient(estimate) == pytest.approx(0, abs=1e-3)
    assert np.diag(np.linalg.inv(hessian)) == pytest.approx(-1, rel=1e-3)  # In units of se.


@EVERY_CASE
def test_profile_ends_lie_where_the_deviance_says(case):
    (fit, estimate, se), loglik = fitted(case), loglik_of(case)
    for end in fit.interval(list(case.truth)[-1], 0.9):
        best = optimize.minimize(
            lambda u, end=end: -loglik([*(estimate[:-1] + u * se[:-1]), end]), 0 * se[:-1]
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=2e-3)


@EVERY_CASE
def test_the_bootstrap_spreads_as_the_standard_errors_say(case, quiet):
    _, estimate, se = fitted(case)
    resamples = 40 if case.inspected else 100
    fit = lt.fit(sample_of(case), case.model, "bootstrap", seed=1, resamples=resamples)
    lower, upper = np.transpose([fit.interval(x, 0.6827) for x in case.truth])
    assert (upper - lower) / 2 == pytest.approx(se, rel=0.4)
    assert ((lower < estimate) & (estimate < upper)).all()
    assert fit.resamples["failed"].ne("").mean() < 0.03


@EVERY_CASE
def test_em_agrees_or_names_the_method_that_applies(case):
    if not case.em:
        with pytest.raises(lt.DataError, match=r"EM takes.*method='mle'"):
            lt.fit(sample_of(case), case.model, "em")
        return
    fit, (_, estimate, se) = lt.fit(sample_of(case), case.model, "em"), fitted(case)
    assert [fit.estimate(x) for x in case.truth] == pytest.approx(estimate, rel=1e-5)
    assert [fit.sd(x) for x in case.truth] == pytest.approx(se, rel=0.15)


def test_the_bootstrap_replays_each_arm():
    arms = lt.Arms("g", {"a": lt.TypeII(9, 3), "b": lt.Progressive([1] * 8)})
    sample = arms.observe({"a": [1, 2, 4], "b": np.arange(1.0, 9)})
    fit = lt.fit(sample, lt.groups("exponential", "g"), "bootstrap", seed=1, resamples=4000)
    for label, failures in (("a", 3), ("b", 8)):
        ratios = fit.resamples[f"scale[{label}]"] / fit.estimate(f"scale[{label}]")
        assert stats.kstest(ratios, stats.gamma(failures, scale=1 / failures).cdf).pvalue > 0.01


def test_a_joint_test_by_every_likelihood_method(quiet):
    joint = lt.Joint("g", {"a": 60, "b": 60}, lt.Progressive([1] * 60))
    lives = np.random.default_rng(1).exponential(size=(2, 60)) * [[1], [2]]
    sample, model = joint.censor(dict(zip("ab", lives)), seed=1), lt.groups("exponential", "g")
    own = sample.groupby("g")["a"]
    mean = own.count @ own.lower / own.n_failures
    for method in ("mle", "em", "bootstrap"):
        fit = lt.fit(sample, model, method, seed=1)
        assert fit.estimate("scale[a]") == pytest.approx(mean)
        assert fit.sd("scale[a]") == pytest.approx(mean / np.sqrt(own.n_failures), rel=0.12)
