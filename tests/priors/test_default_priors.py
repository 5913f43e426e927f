"""The default priors are proper, weak and free of units, and say when they are not weak enough."""

import numpy as np
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem

TIGHT = lt.Sample([995, 1000, 1004, 1008])
STEPS = {"start": np.array([0, 8.0]), "end": np.array([8, 40.0]), "volts": np.array([1, 2.0])}
#: Each model, from the unit of time and the covariate's own unit and origin.
MODELS = {
    "regression": lambda unit, to: lt.regression("weibull", "load", reference={"load": to(3)}),
    "shape and hazard": lambda unit, to: lt.regression("weibull", alpha="load", hazard="lot"),
    "steps": lambda unit, to: lt.regression(
        "weibull",
        "volts",
        steps={
            "start": STEPS["start"] * unit,
            "end": STEPS["end"] * unit,
            "volts": to(STEPS["volts"]),
        },
    ),
    "groups": lambda unit, to: lt.groups("weibull", "lot"),
    "competing": lambda unit, to: lt.competing("weibull", "cause"),
    "mixture": lambda unit, to: lt.mixture(["exponential", "exponential"]),
    "cured": lambda unit, to: lt.cured("weibull"),
    "shifted": lambda unit, to: lt.shifted("weibull"),
}


def posed(name, unit=1.0, to=lambda x: x):
    rng = np.random.default_rng(1)
    life = 2 + 10 * rng.weibull(2, 60)
    columns = {
        "load": to(rng.normal(size=60)),
        "lot": rng.choice(["a", "b"], 60),
        "cause": rng.choice(["seal", "shaft"], 60),
    }
    rows = np.minimum(life, 16) * unit, np.where(life < 16, life, np.inf) * unit
    sample = lt.Sample.from_intervals(*rows, columns=columns)
    return Problem.of(make_model(MODELS[name](unit, to), design=sample), sample)


@pytest.mark.parametrize("name", MODELS)
def test_the_posterior_of_a_composite_model_is_free_of_units(name):
    plain, other = posed(name), posed(name, 3600.0, lambda x: 1.8 * x + 500)
    z = np.random.default_rng(2).normal(0, 0.3, (len(plain.model.free), 20))
    first, second = (x.density().posterior(z)[0] for x in (plain, other))
    # Only the unit of each failure's density may differ.
    assert second - first == pytest.approx(-plain.failures[0] * np.log(3600), abs=1e-7)
    ages = [x.laws(x.density().coordinates.parameters(z)).time_at(0.05) for x in (plain, other)]
    assert ages[1] == pytest.approx(3600 * ages[0], rel=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_the_default_priors_of_a_composite_model_are_proper_and_weak(name):
    density = (problem := posed(name)).density(anchored=False)
    size, rng = len(problem.model.free), np.random.default_rng(3)
    proposal = stats.multivariate_t(np.zeros(size), 9 * np.eye(size), df=3)
    for _ in range(3):
        z = proposal.rvs(30_000, rng)
        logs = np.nan_to_num(density.prior(z.T)[0], nan=-np.inf) - proposal.logpdf(z)
        weights = special.softmax(logs)
        spread = np.cov(z.T, aweights=weights)
        proposal = stats.multivariate_t(weights @ z, spread, df=4)
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.03)
    # A coordinate is a log shape, a log scale, a logit, or the change of one over a covariate's sd.
    assert np.sqrt(spread.diagonal()).min() > 0.95


@pytest.mark.parametrize("method", ["exact", "nuts", "tierney-kadane"])
def test_a_default_prior_that_moves_the_answer_is_named(quiet, method):
    fit = lt.fit(TIGHT, "weibull", method, seed=1)
    (warning,) = (x for x in fit.warnings if x.kind == "default prior")
    assert "prior alpha ~ LogNormal(0, 1.5) moves" in warning and "--prior" in warning.for_shell
    before, after = map(float, warning.split("go from ")[1].split()[:3:2])
    # Under 1/x priors the median is 182.
    assert before == pytest.approx(85, rel=0.06) and after == pytest.approx(178, rel=0.15)


def test_the_warning_is_given_when_a_refit_moves_by_half_an_sd(quiet):
    verdicts = set()
    for shape in (1, 4, 15, 60, 250, 4000):
        sample = lt.Sample(stats.weibull_min(shape).ppf(np.arange(0.5, 6) / 6))
        fit, centre = lt.fit(sample, "weibull", "exact"), np.log(sample.lower).mean()
        weaker = {"alpha": "LogNormal(0, 7.5)", "scale": f"LogNormal({centre}, 10)"}
        median = lt.fit(sample, "weibull", "exact", weaker).estimate("alpha", lt.Absolute())
        moved = stats.norm.ppf(np.mean(fit.draws("alpha") < median))
        if abs(moved - 0.5) > 0.07:
            verdicts.add(warned := any(x.kind == "default prior" for x in fit.warnings))
            assert warned == (moved > 0.5), shape
    assert verdicts == {True, False}


def test_a_bound_that_the_default_priors_move_is_warned_of_though_the_centre_stays(quiet):
    times = stats.weibull_min(0.35).ppf(np.arange(0.5, 10) / 20)
    sample, centre = lt.Sample(times, [times[-1]] * 10), np.log(times).mean()
    fit = lt.fit(sample, "weibull", "exact")
    weaker = {"alpha": "LogNormal(0, 7.5)", "scale": f"LogNormal({centre}, 13)"}
    refit, sd = lt.fit(sample, "weibull", "exact", weaker), np.log(fit.draws("median")).std()
    lower, upper = np.log(np.divide(*(x.interval("median", kind="eti") for x in (refit, fit)))) / sd
    assert abs(lower) < 0.3 and upper > 0.6
    fit = lt.fit(sample, "weibull", "exact")
    fit.estimate("median", lt.Absolute()), fit.interval("median", 0.975, side="lower")
    assert not fit.warnings
    fit.interval("median", 0.975, side="upper")
    (warning,) = fit.warnings
    assert "prior scale ~" in warning and "the upper limit for median would be higher" in warning


@pytest.mark.parametrize("name", ["insulating-fluid-progressive", "generator-fans", "cracks"])
def test_ordinary_data_are_not_warned_of(name):
    fit = lt.fit(lt.load(name), "weibull", "exact")
    fit.interval("B10"), fit.estimate("median", lt.Absolute())
    assert not fit.warnings


def test_a_stated_prior_is_the_users_own_affair():
    assert not lt.fit(TIGHT, "weibull", "exact", {"alpha": "LogNormal(0, 1.5)"}).warnings
