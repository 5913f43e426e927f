import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt

AIR = lt.load("air-conditioning")


def weibull_of(fit):
    return stats.weibull_min(fit.estimate("alpha"), scale=fit.estimate("scale"))


def test_chi_square_is_that_of_ashour_and_elshahhat():
    table = lt.goodness_of_fit(lt.fit(AIR, "weibull", "mle"), bins=(0, 20, 50, 100, 300))
    assert list(table.index) == ["chi-square", "ks", "cvm", "ad"]
    statistic, p_value, note = table.loc["chi-square"]
    assert (round(statistic, 2), round(p_value, 3), note) == (3.19, 0.074, "1 degree of freedom")


def test_a_complete_sample_has_the_textbook_statistics():
    fit = lt.fit(AIR, "weibull", "mle")
    u = np.sort(weibull_of(fit).cdf(AIR.lower))
    ad = -30 - np.mean((2 * np.arange(30) + 1) * np.log(u * (1 - u[::-1])))
    chi_square = stats.chisquare(np.histogram(u, 5, (0, 1))[0])
    others = stats.kstest(u, "uniform"), stats.cramervonmises(u, "uniform")
    expected = [chi_square.statistic, *(test.statistic for test in others), ad]
    assert lt.goodness_of_fit(fit, 5)["statistic"].tolist() == pytest.approx(expected, rel=1e-9)


def test_censored_and_truncated_statistics_match_a_direct_integral():
    lower = np.array([1, 2, 3.5, 0, 4, 2, 1, 2.2])
    upper = np.array([1, 2, 3.5, 2, np.inf, 5, np.inf, 2.2])
    count, entry = np.array([1, 2, 1, 3, 5, 2, 1, 1]), np.array([0, 1, 1, 0.5, 2, 0, 0, 0])
    fit = lt.fit(lt.Sample.from_intervals(lower, upper, count, entry), "weibull", "mle")
    sf, u = weibull_of(fit).sf, np.arange(0.5, 200_000)[:, None] / 200_000
    low, high = (1 - sf(np.maximum(t, entry)) / sf(entry) for t in (lower, upper))
    gap = np.clip((u - low) / (high - low + 1e-15), 0, 1) @ count[:, None] / 16 - u
    expected = [np.abs(gap).max(), 16 * np.mean(gap**2), 16 * np.mean(gap**2 / (u * (1 - u)))]
    assert lt.goodness_of_fit(fit)["statistic"].tolist()[1:] == pytest.approx(expected, rel=1e-3)


def test_the_p_value_is_scipys_on_a_complete_sample():
    table = lt.goodness_of_fit(lt.fit(AIR, "rayleigh", "mle"), resamples=99)
    assert table["p_value"].tolist() == [0.01] * 4
    sample = lt.load("insulating-fluid")
    table = lt.goodness_of_fit(lt.fit(sample, "exponential", "mle"), resamples=10_000)
    for test in ("ks", "cvm", "ad"):
        options = {"known_params": {"loc": 0}, "statistic": test, "rng": 1}
        expected = stats.goodness_of_fit(stats.expon, sample.lower, **options).pvalue
        assert table.loc[test, "p_value"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("method", ["nuts", "exact", "lindley", "tierney-kadane", "em"])
def test_every_method_passes_the_right_family_and_rejects_a_wrong_one(method):
    sample = lt.TypeII(150, 100).censor(np.random.default_rng(1).exponential(5, 150))
    fit = lt.fit(sample, "exponential", method, {"rate": "1/x"}, seed=1)
    table = lt.goodness_of_fit(fit)
    assert table["p_value"].min() > 0.05
    assert table["note"].str.contains("bootstrap" if method == "em" else "predictive").all()
    pd.testing.assert_frame_equal(table, lt.goodness_of_fit(fit))
    wrong = lt.fit(sample, "bilal", method, {"rate": "1/x"}, seed=1)
    assert lt.goodness_of_fit(wrong)["p_value"].max() < 0.01


def test_a_prior_that_keeps_the_model_from_the_data_is_rejected():
    fit = lt.fit(AIR, "weibull", "exact", {"alpha": lt.Discrete([3, 4])})
    assert lt.goodness_of_fit(fit)["p_value"].max() < 0.01


def test_a_billion_survivors_give_the_p_values_of_a_million():
    """Six failures in four bins have the least chi-square that there is, 0.5 + O(6 / n)."""
    samples = (lt.TypeII(n, 6).observe([12, 30, 41, 45, 47, 49]) for n in (10**6, 10**9))
    few, many = (lt.goodness_of_fit(lt.fit(x, "weibull", "mle"))["p_value"] for x in samples)
    assert many.tolist() == pytest.approx(few.tolist(), abs=0.01)
    assert few["chi-square"] == 1


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (lt.Sample([3] + [10] * 8 + [11] * 6 + [24] * 9), "share one time"),
        (lt.Inspections(50, [1, 2]).observe([10, 15]), "no power"),
    ],
)
def test_samples_that_mislead_the_tests_warn(sample, message):
    with pytest.warns(lt.DiagnosticWarning, match=message):
        lt.goodness_of_fit(lt.fit(sample, "weibull", "mle"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": [0, 50, 20]}, "increasing"),
        ({"bins": 1}, "from 2"),
        ({"bins": "auto"}, "edges"),
        ({"bins": [0, 20, 50, 100]}, "leaves out"),
        ({"resamples": 0}, "resamples"),
        ({"resamples": 10**7}, "past the limit"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.goodness_of_fit(lt.fit(AIR, "weibull", "mle"), **options)


def textbook(u):
    return [stats.kstest(u, "uniform").statistic, stats.cramervonmises(u, "uniform").statistic]


def statistics(fit):
    return lt.goodness_of_fit(fit, resamples=20).loc[["ks", "cvm"], "statistic"].tolist()


def test_a_regression_is_tested_on_each_units_own_distribution():
    sample = lt.load("fluid-voltages")
    fit, kv = lt.fit(sample, lt.regression("weibull", "log(kv)"), "mle"), sample.columns["kv"]
    u = stats.weibull_min(0.833827, scale=np.exp(65.3039 - 17.8697 * np.log(kv))).cdf(sample.lower)
    assert statistics(fit) == pytest.approx(textbook(u), rel=2e-3)
    assert statistics(fit.at(kv=34)) == pytest.approx(textbook(u[kv == 34]), rel=2e-3)


def test_a_cutoff_is_allowed_for():
    times = np.array([12.0, 25, 33, 41, 58, 70])
    fit = lt.fit(lt.Sample.from_intervals(times, times, cutoff=80), "weibull", "mle")
    life = stats.weibull_min(1.89096, scale=51.1852)
    assert statistics(fit) == pytest.approx(textbook(life.cdf(times) / life.cdf(80)), rel=1e-4)


def test_units_that_never_fail_fill_the_top_of_the_range():
    times = np.array([1.0, 2, 3, 4])
    fit = lt.fit(lt.Sample(times, [50, 50]), lt.cured("weibull"), "mle")
    u = np.append(2 / 3 * weibull_of(fit).cdf(times).repeat(500), np.linspace(2 / 3, 1, 1000))
    assert statistics(fit)[0] == pytest.approx(textbook(u)[0], abs=1e-3)


def test_the_cause_whose_family_is_wrong_is_named():
    rng = np.random.default_rng(2)
    lives = np.array([rng.exponential(1, 150), rng.weibull(4, 150)])
    times, cause = lives.min(axis=0), np.array(["shock", "wear"])[lives.argmin(axis=0)]
    sample = lt.Sample.from_intervals(times, times, columns={"cause": cause})
    right = lt.fit(
        sample, lt.competing({"shock": "exponential", "wear": "weibull"}, "cause"), "mle"
    )
    assert lt.goodness_of_fit(right, resamples=299)["p_value"].min() > 0.05
    wrong = lt.fit(sample, lt.competing("exponential", "cause"), "mle")
    with pytest.warns(lt.DiagnosticWarning, match="failures from wear do not follow"):
        lt.goodness_of_fit(wrong, resamples=299)
    assert [x.subject for x in wrong.warnings] == ["wear"]
    assert lt.goodness_of_fit(wrong.at("shock"), resamples=99).loc["ad", "p_value"] > 0.05


@pytest.mark.slow
def test_a_mixture_is_tested_whole_and_not_by_part():
    rng = np.random.default_rng(1)
    sample = lt.Sample(np.append(rng.weibull(3, 40), 8 * rng.weibull(4, 40)))
    fit = lt.fit(sample, lt.mixture(["weibull"] * 2), "mle")
    assert lt.goodness_of_fit(fit, resamples=99)["p_value"].min() > 0.05
    with pytest.raises(lt.DataError, match="survivor's part is unknown"):
        lt.goodness_of_fit(fit.at(1))
