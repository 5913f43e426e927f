import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lifetest as lt

FLUID = lt.TypeII(19, 14).censor(lt.load("insulating-fluid").lower)
EXPOSURE = FLUID.lower @ FLUID.count
STOP = FLUID.lower.max()


def exponential(sample=FLUID, method="exact"):
    """Under this prior the rate is Gamma(failures, exposure)."""
    return lt.fit(sample, "exponential", method, {"rate": "1/x"}, seed=1)


def known_rate(rate):
    return lt.fit(FLUID, "exponential", "exact", {"rate": f"Gamma(1e7, {1e7 / rate})"})


@pytest.mark.parametrize("method", ["exact", "nuts", "lindley", "tierney-kadane"])
def test_the_fifteenth_failure_of_the_insulating_fluid(method):
    table = exponential(method=method).predict_remaining()
    assert list(table.index) == [15, 16, 17, 18, 19]
    assert list(table.columns) == ["mean", "median", "lower", "upper"]
    assert table.loc[15].tolist() == pytest.approx([13.9883, 13.3324, 12.1054, 19.6172], rel=0.01)


def test_the_means_of_all_remaining_failures():
    expected = STOP + EXPOSURE / 13 * np.cumsum(1 / np.arange(5, 0, -1))
    assert exponential().predict_remaining()["mean"].tolist() == pytest.approx(expected, rel=0.01)


def test_the_shortest_interval_of_the_next_failure_starts_at_the_stop():
    row = exponential().predict_remaining(0.9, "hdi").loc[15]
    upper = STOP + stats.lomax(14, scale=EXPOSURE / 5).ppf(0.9)
    assert [row["lower"], row["upper"]] == pytest.approx([STOP, upper], rel=0.01)


def test_each_survivor_ages_from_its_own_withdrawal():
    sample = lt.Sample.from_intervals(
        [1, 2, 2.5, 3, 0.5, 4], [1, 2, 3.5, 3, np.inf, np.inf], entry=[0, 0, 1, 0, 0, 2]
    )
    fit = lt.fit(sample, "weibull", "exact", {"scale": "Gamma(3e6, 1e6)"}, {"alpha": 2})
    life = stats.weibull_min(2, scale=3)
    first = integrate.quad(lambda t: np.prod(np.minimum(life.sf(t) / life.sf([0.5, 4]), 1)), 0, 30)
    assert fit.predict_remaining()["mean"].iloc[0] == pytest.approx(first[0], rel=0.005)
    chances = 1 - life.sf(5) / life.sf([0.5, 4])
    means = fit.predict_count([3, 5])["mean"].tolist()
    assert means == pytest.approx([1 - life.sf(3) / life.sf(0.5), chances.sum()], rel=1e-3)


def test_a_complete_sample_leaves_nothing_to_predict():
    fit = exponential(lt.load("insulating-fluid"))
    assert fit.predict_remaining().shape == (0, 4)
    assert fit.predict_count(100).tolist() == [0, 0, 0, 0]


def test_a_future_progressive_test_lasts_as_long_as_theory_says():
    table = known_rate(1).predict_future(lt.Progressive([0, 0, 3, 0, 3, 0, 0, 5]))
    assert list(table.index) == [*range(1, 9), "duration"]
    assert table.loc["duration", "mean"] == pytest.approx(0.761791, rel=0.005)
    assert table.loc[1, "mean"] == pytest.approx(1 / 19, rel=0.01)


def test_one_future_unit_follows_the_predictive_distribution():
    row = exponential().predict_future(lt.Complete(1)).loc[1]
    expected = stats.lomax(14, scale=EXPOSURE).ppf([0.5, 0.975])
    assert [row["median"], row["upper"]] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("scheme", [lt.TypeI(6, 0.5), lt.Inspections(6, [0.2, 0.5])])
def test_a_failure_that_a_test_may_not_see_has_a_probability(scheme):
    table = known_rate(1).predict_future(scheme)
    seen = stats.binom(6, -np.expm1(-0.5)).sf(np.arange(5))
    assert table["probability"].tolist() == pytest.approx([*seen, 1], abs=0.005)
    first = stats.truncexpon(3, scale=1 / 6)
    assert table.loc[1, "mean"] == pytest.approx(first.mean(), rel=0.01)
    assert table.loc["duration", "median"] == 0.5


def test_the_count_has_its_closed_form_mean():
    fit = exponential()
    result, table = fit.predict_count(20), fit.predict_count([5, 20, np.inf])
    assert result["mean"] == pytest.approx(5 - 5 * (1 + (20 - STOP) / EXPOSURE) ** -14, rel=1e-4)
    assert table.loc[20].tolist() == result.tolist()
    assert table.loc[5].tolist() == [0] * 4 and table.loc[np.inf].tolist() == [5] * 4


def test_a_billion_survivors_are_counted_but_not_listed():
    fit = exponential(lt.TypeI(10**9, 50).observe([12, 30, 41, 45]))
    count = stats.nbinom(4, 0.1)  # A Poisson count, with a gamma mean, over nine times as long.
    expected = [count.mean(), *count.ppf([0.5, 0.025, 0.975])]
    assert fit.predict_count(500).tolist() == pytest.approx(expected, abs=1)
    with pytest.raises(lt.DataError, match="predict_count"):
        fit.predict_remaining()
    for scheme in (lt.TypeII(10**9, 20_000), lt.Inspections(10**9, [1e10])):
        with pytest.raises(lt.DataError, match="at most 10,000"):
            fit.predict_future(scheme)


def test_pooling_many_ages_does_not_move_the_count():
    ages = np.random.default_rng(0).uniform(0, 10, 3000)
    sample = lt.Sample(np.linspace(1, 9, 200), ages)
    expected = np.sum(1 - (1 + np.maximum(8 - ages, 0) / sample.lower.sum()) ** -200)
    assert exponential(sample).predict_count(8)["mean"] == pytest.approx(expected, rel=1e-3)


YOUNG = np.linspace(0, 2, 5000)


@pytest.mark.parametrize(
    ("ages", "shape", "period"),
    [
        (np.r_[YOUNG, 7, 8, 9, 10], 8, {"within": 1}),
        (np.r_[YOUNG, 7, 8, 9, 10], 8, {"until": 11}),
        (np.random.default_rng(0).lognormal(-2, 1, 20_000), 6, {"within": 0.5}),
        (np.geomspace(1e-12, 10, 5000), 0.3, {"within": 1e-6}),
        (np.linspace(0, 10, 20_000), 2000, {"within": 0.001}),
    ],
)
def test_pooling_holds_for_any_spread_of_ages(ages, shape, period):
    priors = {"scale": f"LogNormal({np.log(10)}, 1e-7)"}
    fit = lt.fit(lt.Sample([10], ages), "weibull", "exact", priors, fixed={"alpha": shape})
    ends = period.get("until") or ages + period["within"]
    expected = -np.expm1((ages / 10) ** shape - (ends / 10) ** shape).sum()
    assert fit.predict_count(**period)["mean"] == pytest.approx(expected, rel=2e-3)


def test_pooling_holds_under_many_conditions():
    x = np.linspace(0, 1, 300).repeat(21)
    ages = np.tile(np.r_[np.linspace(0.01, 0.2, 19), 0.7, 0.9], 300) * np.exp(x)
    sample = lt.Sample.from_intervals(
        np.r_[1, ages], np.r_[1, ages + np.inf], columns={"x": np.r_[0, x]}
    )
    model = lt.regression("weibull", "x", reference={"x": 0})
    priors, fixed = {"scale": "LogNormal(0, 1e-6)"}, {"alpha": 6, "life[x]": 1}
    fit = lt.fit(sample, model, "exact", priors, fixed=fixed)
    law = stats.weibull_min(6, scale=np.exp(x))
    chances = 1 - law.sf(ages + 0.2) / law.sf(ages)
    count = fit.predict_count(within=0.2)
    assert count["mean"] == pytest.approx(chances.sum(), rel=2e-3)
    ends = stats.norm(chances.sum(), np.sqrt(chances @ (1 - chances))).interval(0.95)
    assert count[["lower", "upper"]].tolist() == pytest.approx(ends, abs=2.5)


def test_a_mean_that_does_not_exist_warns():
    fit = exponential(lt.Sample([1], [2]))
    with pytest.warns(lt.DiagnosticWarning, match="mean of failure 2 does not exist"):
        table = fit.predict_remaining()
    assert table.loc[2, "median"] == pytest.approx(2 + 3, rel=0.02)


@pytest.mark.parametrize(("method", "source"), [("mle", "normal"), ("bootstrap", "resamples")])
def test_a_likelihood_fit_says_what_uncertainty_it_carries(method, source):
    table = exponential(method=method).predict_remaining()
    assert source in table.attrs["uncertainty"] and source in repr(table)
    plug_in = STOP + stats.expon(scale=EXPOSURE / 14 / 5).ppf(0.975)
    assert plug_in < table.loc[15, "upper"] < 1.1 * plug_in
    with pytest.warns(lt.DiagnosticWarning, match="fewer than 10 failures"):
        exponential(lt.TypeII(4, 3).observe([1, 2, 3]), method).predict_count(5)


def test_answers_repeat_unless_the_seed_changes():
    fit = exponential()
    pd.testing.assert_frame_equal(fit.predict_remaining(), exponential().predict_remaining())
    assert not fit.predict_remaining(seed=1).equals(fit.predict_remaining(seed=2))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.predict_count(-1), "until"),
        (lambda fit: fit.predict_count("soon"), "until"),
        (lambda fit: fit.predict_count(None), "until"),
        (lambda fit: fit.predict_future(10), "plan of a test"),
        (lambda fit: fit.predict_remaining(95), "prob"),
        (lambda fit: fit.predict_remaining(kind="wald"), "'eti' or 'hdi'"),
    ],
)
def test_bad_requests_are_refused(ask, message):
    with pytest.raises(lt.DataError, match=message):
        ask(exponential())


def weibulls(fit, label=""):
    """The fit's own draws as SciPy's distributions, along the first of two axes."""
    alpha, scale = (fit.draws(name + label)[:, None] for name in ("alpha", "scale"))
    return stats.weibull_min(alpha, scale=scale)


def chance(life, age, further):
    return -np.expm1(life.logsf(np.add(age, further)) - life.logsf(age)).mean(axis=0)


def test_a_fleet_of_mixed_ages_runs_a_further_time():
    fleet = lt.Sample([200, 450, 900], [100] * 40 + [500] * 30 + [1000] * 20)
    best = lt.fit(fleet, "weibull", "mle")
    alpha, scale = best.estimate("alpha"), best.estimate("scale")
    known = lt.fit(
        fleet, "weibull", "exact", {"scale": f"Gamma(1e8, {1e8 / scale})"}, {"alpha": alpha}
    )
    table = known.predict_count(within=[0, 300, np.inf])
    assert table["mean"].tolist() == pytest.approx([0, 2.9035, 90], abs=1e-4)
    chances = chance(weibulls(known), [100, 500, 1000], 300)
    masses = [stats.binom(n, p).pmf(range(20)) for n, p in zip([40, 30, 20], chances)]
    cdf = np.convolve(np.convolve(*masses[:2]), masses[2]).cumsum()
    assert table.loc[300].tolist()[1:] == np.searchsorted(cdf, [0.5, 0.025, 0.975]).tolist()


@pytest.fixture(scope="module")
def motors():
    return lt.fit(lt.load("motorettes"), lt.regression("weibull", "arrhenius(celsius)"), "mle")


def test_each_survivor_goes_on_under_its_own_conditions(motors):
    survivors = {150: (8064, 10), 170: (5448, 3), 190: (1680, 5), 220: (528, 5)}
    lives = {celsius: weibulls(motors.at(celsius=celsius)) for celsius in survivors}
    counts = {x: n * chance(lives[x], age, 300)[0] for x, (age, n) in survivors.items()}
    assert motors.predict_count(within=300)["mean"] == pytest.approx(sum(counts.values()), rel=0.01)
    assert motors.at(celsius=190).predict_count(1980)["mean"] == pytest.approx(
        counts[190], rel=0.02
    )
    # The last failure of all is, but for a small chance, the last at the lowest temperature.
    last = motors.predict_remaining().loc[40, "median"]
    all_failed = (-np.expm1(lives[150].logsf(last) - lives[150].logsf(8064))) ** 10
    assert all_failed.mean() == pytest.approx(0.5, abs=0.02)
    assert list(motors.at(celsius=170).predict_remaining().index) == [8, 9, 10]


def test_new_units_need_their_conditions(motors):
    median = motors.at(celsius=130).predict_future(lt.Complete(1)).loc[1, "median"]
    assert weibulls(motors.at(celsius=130)).cdf(median).mean() == pytest.approx(0.5, abs=0.01)
    with pytest.raises(lt.DataError, match="depend on celsius"):
        motors.predict_future(lt.Complete(1))
    with pytest.raises(lt.DataError, match="No unit of the sample is at celsius=130"):
        motors.at(celsius=130).predict_count(within=10)
    with pytest.raises(lt.DataError, match="no condition volts"):
        motors.predict_future(lt.Arms("volts", {5: lt.Complete(1)}))


@pytest.mark.parametrize(
    "test", [lt.TypeI(4, 600), lt.Inspections(4, [600])], ids=["timed", "inspected"]
)
def test_a_new_test_at_several_conditions(motors, test):
    cool, hot = (weibulls(motors.at(celsius=celsius)) for celsius in (200, 220))
    arms = motors.predict_future(lt.Arms("celsius", {200: test, 220: test}))
    assert arms.index.names == ["celsius", "failure"]
    seen = [1 - (life.sf(600) ** 4).mean() for life in (cool, hot)]
    assert arms.xs(1, level="failure")["probability"].tolist() == pytest.approx(seen, abs=0.01)
    first = motors.predict_future(lt.Joint("celsius", {200: 3, 220: 1}, test)).loc[1]
    by_then = [1 - (cool.sf(t) ** 3 * hot.sf(t)).mean() for t in (first["median"], 600)]
    assert by_then == pytest.approx(first["probability"] * np.array([0.5, 1]), abs=0.01)


def test_failures_are_counted_by_cause():
    times = [*range(1, 31), 10, 20]
    modes = {"mode": [*"AAB" * 10, None, None]}
    sample = lt.Sample.from_intervals(times, [*times[:30], np.inf, np.inf], columns=modes)
    fit = lt.fit(sample, lt.competing("exponential", cause="mode"), "mle")
    a, b = fit.draws("rate[A]"), fit.draws("rate[B]")
    failures = -2 * np.expm1(-5 * (a + b))
    assert fit.predict_count(within=5)["mean"] == pytest.approx(failures.mean(), rel=0.01)
    from_b = fit.at("B").predict_count(within=5)["mean"]
    assert from_b == pytest.approx(np.mean(failures * b / (a + b)), rel=0.02)
    with pytest.raises(lt.DataError, match="cause or part is not known"):
        fit.at("B").predict_remaining()


def test_survivors_and_new_units_may_never_fail():
    priors = {"susceptible": "Beta(6e6, 4e6)"}
    fit = lt.fit(
        lt.Sample([1, 2, 3], [1, 1]), lt.cured("exponential"), "exact", priors, {"scale": 1}
    )
    can_fail = 0.6 * np.exp(-1) / (0.4 + 0.6 * np.exp(-1))
    assert fit.predict_count(np.inf)["mean"] == pytest.approx(2 * can_fail, rel=1e-3)
    table = fit.predict_remaining()
    assert table["probability"].tolist() == pytest.approx(
        stats.binom(2, can_fail).sf([0, 1]), abs=0.005
    )
    assert table.loc[5, "mean"] == pytest.approx(1 + 1.5, rel=0.02)
    with pytest.warns(lt.DiagnosticWarning, match="chance of 16% of never ending"):
        table = fit.predict_future(lt.TypeII(2, 1))
    assert table.loc[1, "probability"] == pytest.approx(0.84, abs=0.005)
    assert table.loc["duration", ["mean", "upper"]].tolist() == [np.inf] * 2


def test_a_survivor_under_steps_goes_on_through_them():
    steps = {"start": [0, 5], "end": [5, 10], "hot": [0, 1]}
    model = lt.regression("exponential", "hot", steps=steps, reference={"hot": 0})
    priors, fixed = {"scale": "Gamma(1e8, 1e7)"}, {"life[hot]": np.log(0.2)}
    fit = lt.fit(lt.Sample([2, 6, 8], [4]), model, "exact", priors, fixed)
    count = fit.predict_count(within=8)
    assert count["mean"] == pytest.approx(-np.expm1(-(1 / 10 + 7 / 2)), rel=1e-4)
    assert "last step" in count.attrs["notes"][0]
    constant = fit.at(hot=1).predict_future(lt.Complete(1)).loc[1, "mean"]
    assert constant == pytest.approx(2, rel=0.01)
    stepped = fit.at(profile=1).predict_future(lt.Complete(1)).loc[1, "median"]
    assert stepped == pytest.approx(5 + 2 * (np.log(2) - 0.5), rel=0.01)


def test_a_unit_with_a_cutoff_is_no_survivor():
    sample = lt.Sample.from_intervals([1, 2, 3], [1, np.inf, np.inf], cutoff=[9, 9, np.inf])
    fit = lt.fit(sample, "exponential", "exact", {"rate": "Gamma(5, 20)"})
    with pytest.warns(lt.DiagnosticWarning, match="surviving fellows are unknown"):
        assert fit.predict_count(np.inf)["mean"] == 1


@pytest.mark.parametrize("times", [{}, {"until": 5, "within": 5}, {"within": -1}, {"within": True}])
def test_a_count_needs_one_period(times):
    with pytest.raises(lt.DataError, match="within"):
        exponential().predict_count(**times)
