"""Regressions, step-stress and groups: small cases with known answers, and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import constants, stats

import lifetest as lt

MOTORETTES = lt.load("motorettes")
STEP = {"start": [0, 5], "end": [5, 20], "x": [0, 1]}
TIMES = "1.2 3.4 2.2 5.1 0.7 4.4 2.9 6.3 1.9 3.8 2.5 7+"
COLUMNS = {"x": [1.0, 2, 3] * 4, "g": "AB" * 6, "h": "uuvv" * 3}


def mle(sample, *arguments, **formulas):
    return lt.fit(sample, lt.regression("weibull", *arguments, **formulas), "mle")


@pytest.mark.parametrize("model", ["regression(weibull, g)", "groups(weibull, g, alpha)"])
def test_a_level_without_failures_is_named(rows, model):
    with pytest.raises(lt.EstimationError, match="g=B has no failures"):
        lt.fit(rows("1 2 3 5+ 5+ 5+", g="AAABBB"), model, "mle")


def test_no_failures_at_the_lowest_stress_is_ordinary_and_the_rows_count(subset):
    fit = mle(MOTORETTES, "arrhenius(celsius)")
    without = mle(subset("motorettes", "celsius > 150"), "arrhenius(celsius)")
    assert fit.warnings == [] and fit.loglik < without.loglik - 1


def test_failures_at_the_highest_stress_alone_give_no_estimate(subset):
    with pytest.raises(
        lt.EstimationError, match=r"life\[arrhenius\(celsius\)\] goes to an extreme"
    ):
        mle(subset("motorettes", "celsius <= 170"), "arrhenius(celsius)")


def test_extrapolation_gets_a_note_and_no_warning():
    fit = mle(MOTORETTES, "arrhenius(celsius)", reference={"celsius": 130})
    assert fit.summary(["B10"]).loc["B10", "estimate"] == pytest.approx(22797, abs=0.1)
    assert fit.warnings == [] and "extrapolat" in repr(fit)


@pytest.mark.parametrize("reference", [{}, {"x": -40, "g": "B"}])
def test_predictions_use_the_fits_own_centring_and_levels(rows, reference):
    fit = mle(rows(TIMES, **COLUMNS), "x + g", reference=reference)
    alpha, intercept, slope, level = (
        fit.estimate(x) for x in ("alpha", "life[Intercept]", "life[x]", fit.covariance.index[-1])
    )
    scale = np.exp(intercept + 9 * slope + level * (not reference))
    assert fit.at(x=9, g="B").estimate("R(3)") == pytest.approx(np.exp(-((3 / scale) ** alpha)))
    usual = mle(rows(TIMES, **COLUMNS), "x + g")
    assert fit.interval("B10[x=9, g=B]") == pytest.approx(usual.interval("B10[x=9, g=B]"), rel=1e-4)
    with pytest.raises(lt.DataError, match=r"no level 'Z' of g \(A, B\)"):
        fit.at(x=1, g="Z")
    with pytest.raises(lt.DataError, match="depend on x and g"):
        usual.estimate("B10")


@pytest.mark.parametrize(("sizes", "slope"), [((3, 3), "-0.827998"), ((2, 8), "-0.132998")])
def test_first_failure_groups(digits, sizes, slope):
    plans = {x: lt.Progressive([0, 0, 0], group_size=size) for x, size in enumerate(sizes)}
    fit = mle(lt.Arms("x", plans).observe({0: [2, 5, 9], 1: [1, 2, 4]}), "x")
    assert (fit.estimate("alpha"), fit.estimate("life[x]")) == digits(f"1.994667 {slope}")


def test_rows_with_equal_times_keep_their_own_conditions(rows, loglik_at):
    times, x = np.tile([2.0, 2, 2, 5], 30), np.tile([0, 1, 2], 40)
    sample = rows(" ".join(map(str, times)), x=x)
    found = loglik_at(sample, "regression(weibull, x)", {"alpha": 2, "scale": 3, "life[x]": 0.5})
    law = stats.weibull_min(2, scale=3 * np.exp(0.5 * (x - 1)))
    assert found == pytest.approx(law.logpdf(times).sum())


def test_proportional_hazards_and_stretched_time_are_one_weibull_model():
    life, hazard = mle(MOTORETTES, "celsius"), mle(MOTORETTES, hazard="celsius")
    expected = -life.estimate("alpha") * life.estimate("life[celsius]")
    assert hazard.estimate("log_hazard[celsius]") == pytest.approx(expected)


def test_proportional_hazards_give_the_percentiles_of_the_raised_reliability(rows):
    fit = mle(rows(TIMES, **COLUMNS), hazard="x", reference={"x": 0})
    alpha, scale, slope = (fit.estimate(x) for x in ("alpha", "scale", "log_hazard[x]"))
    expected = stats.weibull_min(alpha, scale=scale).isf(0.9 ** np.exp(-5 * slope))
    assert fit.estimate("B10[x=5]") == pytest.approx(expected)


def test_a_family_without_a_scale_is_stretched_with_its_jacobian(rows, loglik_at):
    times, x = np.array([0.4, 1.1, 2.0, 3.5]), np.array([0, 1, 2, 2])
    model = lt.regression("chen", "x", reference={"x": 0})
    values = {"alpha": 0.7, "rate": 1, "life[x]": 0.5}
    law = stats.exponpow(0.7, scale=np.exp(0.5 * x))  # Chen's family, where its rate is 1.
    found = loglik_at(rows(" ".join(map(str, times)), x=x), model, values)
    assert found == pytest.approx(law.logpdf(times).sum())


@pytest.mark.parametrize(
    ("unit", "scale"), [("C", "Celsius"), ("K", "Kelvin"), ("F", "Fahrenheit")]
)
def test_arrhenius_takes_each_scale_of_temperature(rows, unit, scale):
    kelvin = np.array([350.0, 350, 400, 400])
    sample = rows("30 50 3 5", heat=constants.convert_temperature(kelvin, "Kelvin", scale))
    term = f"arrhenius(heat, unit='{unit}')"
    fit = lt.fit(sample, lt.regression("exponential", term), "mle")
    electron_volts = np.log(10) / (1 / 350 - 1 / 400) * constants.k / constants.e
    assert fit.estimate(fit.covariance.index[-1]) == pytest.approx(electron_volts, rel=1e-6)


def test_an_interaction_of_factors_alone_gives_each_cell_its_own_life(rows):
    sample = rows(TIMES, **COLUMNS)
    alone, crossed = mle(sample, "g:h"), mle(sample, "g*h")
    assert alone.loglik == pytest.approx(crossed.loglik) and len(alone.covariance) == 5


def test_a_large_sample_reaches_the_maximum():
    rng = np.random.default_rng(1)
    x = rng.normal(size=60_000)
    times = np.exp(0.3 * x) * rng.weibull(1.5, len(x))
    fit = mle(lt.Sample.from_intervals(times, times, columns={"x": x}), "x")
    alpha, intercept, slope = (fit.estimate(q) for q in ("alpha", "life[Intercept]", "life[x]"))
    w = alpha * (np.log(times) - intercept - slope * x)
    score = [1 + w * (1 - np.exp(w)), np.expm1(w), x * np.expm1(w)]
    assert np.mean(score, axis=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("second", "expected"), [(2, "-16.565729"), (10, "-9.211721")])
def test_cumulative_exposure(digits, rows, loglik_at, second, expected):
    model = lt.regression("weibull", "x", steps=STEP, reference={"x": 0})
    values = {"alpha": 2, "scale": 10, "life[x]": np.log(second / 10)}
    assert loglik_at(rows("2 6 8 10+"), model, values) == digits(expected)


def test_a_failure_at_a_change_belongs_to_the_earlier_step(rows):
    fit = lt.fit(rows("2 5 6 8"), lt.regression("exponential", "x", steps=STEP), "mle")
    assert [fit.estimate(f"mean[x={x}]") for x in (0, 1)] == pytest.approx([8.5, 2])


def test_a_percentile_in_any_of_three_steps_counts_the_exposure_before_it(rows):
    steps = {"profile": list("aaa"), "start": [0, 5, 8], "end": [5, 8, 20], "x": [0, 1, 2]}
    sample = rows("2 6 7 8.5 9 10", profile="a" * 6)
    fit = lt.fit(sample, lt.regression("exponential", "x", steps=steps), "mle")
    means = np.array([fit.estimate(f"mean[x={x}]") for x in (0, 1, 2)])
    cumhaz = np.cumsum([0, *([5, 3, 12] / means)])
    for percent, step in ((5, 0), (30, 1), (90, 2)):
        level = -np.log1p(-percent / 100)
        assert cumhaz[step] < level < cumhaz[step + 1]
        expected = np.interp(level, cumhaz, [0, 5, 8, 20])
        assert fit.estimate(f"B{percent}[profile=a]") == pytest.approx(expected)


def test_each_unit_follows_its_own_profile(rows, tmp_path):
    steps = {"profile": list("aab"), "start": [0, 5, 0], "end": [5, 20, 20], "x": [0, 1, 1]}
    pd.DataFrame(steps).to_csv(path := tmp_path / "steps.csv", index=False)
    sample = rows("2 5 6 8 1 3+", profile="aaaabb")
    fit = lt.fit(sample, lt.regression("exponential", "x", steps=path), "mle")
    assert [fit.estimate(f"mean[x={x}]") for x in (0, 1)] == pytest.approx([8.5, 8 / 3])
    assert fit.estimate("R(7)[profile=a]") == pytest.approx(np.exp(-5 / 8.5 - 2 * 3 / 8))


@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_failures_in_the_last_step_alone_give_no_estimate(rows, family):
    with pytest.raises(lt.EstimationError, match=r"life\[x\].*steps"):
        lt.fit(rows("6 7 8"), lt.regression(family, "x", steps=STEP), "mle")


@pytest.mark.parametrize(
    ("changes", "formulas", "message"),
    [
        ({"end": [5, 7]}, {}, "Row 3 has the time 8, beyond the last step"),
        ({}, {"alpha": "x"}, "alpha cannot depend on x, which changes by step"),
        ({"start": [0, 6]}, {}, "leave a gap: one ends at 5, and the next starts at 6"),
        ({"start": [1, 5]}, {}, "leave a gap: the first starts at 1"),
        ({"start": [0, 4]}, {}, "overlap"),
        ({"x": [0, None]}, {}, "Step 2 has no x"),
        ({"profile": ["a", "a"]}, {}, "needs a column 'profile'"),
    ],
)
def test_bad_steps_are_named(rows, changes, formulas, message):
    with pytest.raises(lt.DataError, match=message):
        mle(rows("2 6 8"), "x", steps=STEP | changes, **formulas)


def test_the_small_side_of_stress_and_strength_keeps_its_digits(rows):
    model, fixed = lt.groups("weibull", "g", ["alpha"]), {"alpha": 6}
    fit = lt.fit(rows("1 1000", g="XY"), model, "mle", fixed=fixed)
    assert fit.estimate("P(X > Y)") == pytest.approx(1e-18, rel=1e-6, abs=0)
    assert fit.estimate("B10[Y] / B10[X]") == pytest.approx(1000)


def test_groups_that_share_nothing_are_separate_fits():
    planes = lt.load("air-conditioning-planes")
    fit = lt.fit(planes, lt.groups("weibull", "plane"), "mle")
    alone = lt.fit(planes.groupby("plane")["ninth"], "weibull", "mle")
    assert fit.interval("B10[ninth]") == pytest.approx(alone.interval("B10"), rel=1e-4)


def changed(column, row, value):
    return {column: [value if i == row - 1 else x for i, x in enumerate(COLUMNS[column])]}


@pytest.mark.parametrize("method", ["mle", "nuts"])
@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        ("regression(weibull, y)", {}, "needs a column 'y'.*x, g, h"),
        ("groups(weibull, y)", {}, "needs a column 'y'"),
        ("regression(weibull, x)", changed("x", 5, np.nan), "x is blank in row 5"),
        ("regression(weibull, x)", changed("x", 5, np.inf), "x is infinite in row 5"),
        ("regression(weibull, x)", changed("x", 5, "1O"), "numbers, but '1O' in row 5"),
        ("regression(weibull, x)", {"x": pd.date_range("2020", periods=12)}, "x holds dates"),
        ("groups(weibull, g)", changed("g", 4, None), "g is blank in row 4"),
        ("regression(weibull, 'log(x)')", changed("x", 2, 0), r"not a finite.*is 0 \(row 2\)"),
        ("regression(weibull, 'log(g)')", {}, "needs numbers"),
        ("regression(weibull, 'arrhenius(x)')", changed("x", 3, -300), r"\(row 3\).*absolute zero"),
        ("regression(weibull, 'x + k')", {"k": np.add(COLUMNS["x"], 273.15)}, "x and k are colli"),
        ("regression(weibull, x)", {"x": [4] * 12}, "x is the same for every unit"),
        ("regression(weibull, g)", {"g": "A" * 12}, "has one level"),
        ("regression(weibull, x, hazard=x)", {}, "both life and hazard.*collinear"),
        ("regression(lognormal, x, mu=x)", {}, "both life and mu.*collinear"),
        ("regression(weibull, beta=x)", {}, "no parameter 'beta'"),
        ("regression(weibull, g, reference={'g': 'Z'})", {}, "no level 'Z'"),
        ("regression(weibull, x, reference={'y': 1})", {}, "reference names y"),
        ("regression(groups(weibull, g), x)", {"x": [1, 2] * 6}, r"life\[x\] cannot be estimated"),
        ("groups(regression(weibull, x), g)", {"x": [1, 2, 1, 3] * 3}, r"\[x\]\[A\] cannot be"),
        ("groups(weibull, g, beta)", {}, "'beta' cannot be shared"),
    ],
)
def test_bad_input_is_named(rows, method, model, columns, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(rows(TIMES, **COLUMNS | columns), model, method)


@pytest.mark.parametrize(
    ("model", "limit"),
    [("regression(weibull, 'C(x)')", "100 coefficients"), ("groups(weibull, x)", "limit of 200")],
)
def test_the_limits_on_size_are_stated(rows, model, limit):
    with pytest.raises(lt.DataError, match=f"{limit}.*random effect"):
        lt.fit(rows("1 2 " * 102, x=np.arange(204) // 2), model, "mle")
