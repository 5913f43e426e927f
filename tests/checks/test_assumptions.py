from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt
from lifetest.checks.nested_models import NestedModels
from lifetest.density.model_arguments import make_model

SHAPE, LAW = "common shape", "life-stress law"
LINEAR = lt.regression("weibull", "x")


def simulated(x, log_scale, alpha, seed=1, end=np.inf):
    life = np.exp(log_scale) * np.random.default_rng(seed).weibull(alpha, len(x))
    upper = np.where(life < end, life, np.inf)
    return lt.Sample.from_intervals(np.minimum(life, end), upper, columns={"x": x})


def p_values(sample, model=LINEAR, **options):
    return lt.check_assumptions(lt.fit(sample, model, "mle", **options))["p_value"]


def test_the_statistics_are_the_likelihood_ratios_between_the_classical_three_models():
    sample, model = lt.load("motorettes"), lt.regression("weibull", "arrhenius(celsius)")
    levels = [x for x in sample.groupby("celsius").values() if x.n_failures]

    def profile(alpha, x):
        """Return a level's log-likelihood at its best scale."""
        failed, r = x.count * (x.upper < np.inf), x.n_failures
        rate = r / (x.count @ x.lower**alpha)
        return r * (np.log(alpha * rate) - 1) + (alpha - 1) * failed @ np.log(x.lower)

    def best(levels):
        loss = lambda alpha: -sum(profile(alpha, x) for x in levels)  # noqa: E731
        return -optimize.minimize_scalar(loss, bounds=(0.1, 30)).fun

    apart, common, law = sum(best([x]) for x in levels), best(levels), -146.25430
    table = lt.check_assumptions(lt.fit(sample, model, "mle"))
    assert table.index.tolist() == [SHAPE, LAW] and table["df"].tolist() == [2, 2]
    expected = [2 * (apart - common), 2 * (common - law)]
    assert table["statistic"].tolist() == pytest.approx(expected, abs=1e-3)


def test_the_correction_brings_a_small_normal_sample_to_the_exact_f_test():
    x = np.repeat([0.0, 1, 2, 3], 4)
    y = x + 0.5 * x**2 + np.random.default_rng(3).normal(size=16)
    within = sum(np.var(y[x == level]) * 4 for level in range(4))
    about_line = np.sum((y - np.polyval(np.polyfit(x, y, 1), x)) ** 2)
    exact = stats.f(2, 12).sf((about_line - within) / 2 / (within / 12))
    sample = lt.Sample.from_intervals(np.exp(y), np.exp(y), columns={"x": x})
    assert p_values(sample, lt.regression("lognormal", "x"))[LAW] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("x", [np.repeat([0.0, 1, 2, 3], 40), np.linspace(0, 3, 160)])
def test_each_fault_is_laid_at_the_right_door(x):
    assert p_values(simulated(x, -x, 2, end=1)).min() > 0.05
    bent = p_values(simulated(x, -0.5 * x**2, 2))
    assert bent[LAW] < 1e-6
    fanned = p_values(simulated(x, -x, np.exp(0.5 * x)))
    assert fanned[SHAPE] < 1e-6 and fanned[LAW] > 0.01


def test_a_level_that_should_have_failed_and_did_not_contradicts_the_law():
    x = np.repeat([0.0, 1, 2], 30)
    assert p_values(simulated(x, np.where(x == 1, 9, -x), 2, end=2))[LAW] < 1e-6


def test_shared_parameters_are_tested():
    x = np.repeat([1.0, 3], 50)
    sample = simulated(x, 0 * x, x)
    assert p_values(sample, lt.groups("weibull", "x", ["alpha"]))[SHAPE] < 1e-6
    assert p_values(sample, lt.groups("weibull", "x", ["scale"]))["shared parameters"] > 0.05


def test_only_the_assumptions_that_a_model_makes_have_a_row():
    x = np.repeat([0.0, 1, 2], 20)
    sample = simulated(x, -x, 2)
    with pytest.warns(lt.DiagnosticWarning, match="column x explains"):
        assert p_values(sample, "weibull").empty
    assert p_values(sample, fixed={"alpha": 2}).index.tolist() == [LAW]
    assert p_values(sample, lt.regression("weibull", "x", alpha="x")).index.tolist() == [LAW]
    table = lt.check_assumptions(lt.fit(sample[x < 2], LINEAR, "mle"))
    assert np.isnan(table.loc[LAW, "p_value"]) and "cannot test" in table.loc[LAW, "note"]


def test_the_law_of_a_step_stress_test_is_tested():
    steps = {"start": [0, 1, 2, 3], "end": [1, 2, 3, np.inf], "x": [0, 1, 2, 3]}
    exposure, found = np.random.default_rng(1).exponential(size=300), []
    for rates in (0.1 * np.exp(0.5 * np.arange(4)), [0.1, 0.6, 0.6, 0.6]):
        totals = np.cumsum([0, *np.multiply(rates, [1, 1, 1, 1000])])
        sample = lt.Sample(np.interp(exposure, totals, [0, 1, 2, 3, 1003]))
        found.append(p_values(sample, lt.regression("exponential", "x", steps=steps))[LAW])
    assert found[0] > 0.05 and found[1] < 1e-4


def test_a_contradiction_is_a_warning_from_the_tests_of_fit():
    x = np.repeat([0.0, 1, 2, 3], 20)
    fit = lt.fit(simulated(x, -x, np.exp(0.7 * x)), LINEAR, "exact")
    with pytest.warns(lt.DiagnosticWarning, match="contradict a common shape.*alpha='x'"):
        lt.goodness_of_fit(fit, resamples=20)
    assert [x.kind for x in fit.warnings if x.kind in (SHAPE, LAW)] == [SHAPE]


@pytest.mark.parametrize("formula", ["(1 | lot)", "1 | lot", "(1.0|`lot`)"])
def test_a_random_effect_is_tested_as_a_fixed_one_however_it_is_written(formula):
    sample = lt.load("fluid-voltages")
    sample = sample._replace(columns=sample.columns.assign(lot=np.arange(len(sample.count)) % 3))
    model = make_model(lt.regression("weibull", formula, alpha="kv"), design=sample)
    # The tests use only the model and the sample, so nothing needs to be sampled.
    nested = NestedModels(SimpleNamespace(sample=sample, model=model))
    fixed = lt.fit(sample, lt.regression("weibull", "C(lot)", alpha="kv"), "mle")
    assert nested._maximum(nested.model).loglik == pytest.approx(fixed.loglik)
    assert [test.p_value < 1e-6 for test in nested.tests()] == [True]
