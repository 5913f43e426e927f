"""The five papers' examples, against figures from SciPy, mpmath and R's survreg."""

import numpy as np
import pytest

import lifetest as lt

FLUID = lt.load("insulating-fluid")


def estimates(fit, names, loss=None):
    return [fit.estimate(name, loss) for name in names.split()]


def sds(fit, names):
    return [fit.sd(name) for name in names.split()]


def test_weibull_gamma_hybrid_maximum_likelihood(papers, digits):
    fit = lt.fit(**papers["weibull-gamma hybrid"], method="mle")
    assert fit.loglik == digits("-43.954230")
    assert estimates(fit, "alpha beta scale") == digits("2.95331 1.37687 1.92837")
    assert sds(fit, "alpha beta scale") == digits("0.92694 1.88453 1.29089")
    assert fit.interval("alpha", kind="wald") == digits("1.1365 4.770")
    with pytest.warns(lt.DiagnosticWarning, match="leaves its range"):
        assert fit.interval("beta", kind="wald") == digits("-2.317 5.071")
        assert fit.interval("scale", kind="wald") == digits("-0.602 4.459")
    assert fit.interval("beta")[1] == np.inf


def test_weibull_gamma_hybrid_lindley_is_computed_and_distrusted(papers, digits, quiet):
    fit = lt.fit(**papers["weibull-gamma hybrid"], method="lindley")
    assert any("not to be trusted" in sentence for sentence in fit.warnings)
    assert estimates(fit, "alpha beta scale") == digits("1.01310 8.23227 6.24907")


def test_weibull_gamma_hybrid_exact_finds_the_ridge(papers, digits):
    fit = lt.fit(**papers["weibull-gamma hybrid"], method="exact")
    assert estimates(fit, "alpha beta scale R(1)") == digits("2.309 974 43.3 0.8174")
    assert sds(fit, "alpha scale") == digits("0.352 39.1")
    assert fit.estimate(lambda beta: beta > 10) == digits("0.988")
    assert fit.interval("scale", kind="eti") == digits("7.2 139")


def test_weibull_maximum_likelihood(papers, digits):
    complete = lt.fit(lt.load("air-conditioning"), "weibull", "mle")
    assert estimates(complete, "alpha scale") == digits("0.853587 54.6134")
    fit = lt.fit(**papers["weibull"], method="mle")
    assert estimates(fit, "alpha rate") == digits("0.806444 0.0135230")
    assert fit.loglik == digits("-61.497952")
    assert fit.covariance.to_numpy().ravel() == digits("0.0402386 -0.0024496 -0.0024496 0.0001674")
    assert (fit.aic, fit.bic) == pytest.approx((122.995904 + 4, 122.995904 + 2 * np.log(30)))


@pytest.mark.parametrize(
    ("failures", "withdrawn", "alive", "expected"),
    [(10, 5, [20] * 10, "1.09471 0.007483"), (8, 8, [15] * 6, "1.02127 0.008542")],
)
def test_weibull_cases_as_plain_rows(papers, digits, failures, withdrawn, alive, expected):
    rows = papers["weibull"]["sample"]
    times = np.sort(rows.lower[rows.lower == rows.upper])[:failures]
    sample = lt.Sample(times, [*np.repeat(times[:withdrawn], 2), *alive])
    assert estimates(lt.fit(sample, "weibull", "mle"), "alpha rate") == digits(expected)


WEIBULL_EXACT = {
    "weibull": (
        "0.716157 0.0279952 0.707161 0.0314429 0.000535541",
        "0.4033 1.0953 0.3831 1.0688",
        "0.686113 0.749135 0.671040 0.737783 0.770329 0.766642",
    ),
    "weibull improper": (
        "0.795605 0.0197939 0.733563 0.0398369 0.000347290",
        "0.4437 1.2226 0.4208 1.1926",
        "0.757765 0.837662 0.744062 0.820259 0.802108 0.798151",
    ),
}


@pytest.mark.parametrize("case", WEIBULL_EXACT)
def test_weibull_exact(papers, digits, case):
    fit, (moments, ends, by_loss) = lt.fit(**papers[case], method="exact"), WEIBULL_EXACT[case]
    risks = [fit.risk("alpha"), fit.risk("rate")]
    assert estimates(fit, "alpha rate R(50)") + risks == digits(moments)
    assert fit.interval("alpha", kind="eti") + fit.interval("alpha") == digits(ends)
    losses = [lt.Linex(2), lt.Linex(-2), lt.Entropy(), lt.Precautionary()]
    losses += [lt.Balanced(lt.SquaredError(), 0.6), lt.Balanced(lt.Linex(0.5), 0.6)]
    assert [fit.estimate("alpha", loss) for loss in losses] == digits(by_loss)


@pytest.mark.parametrize(
    ("case", "method", "expected"),
    [
        ("weibull", "lindley", "0.701312 0.0261455"),
        ("weibull", "tierney-kadane", "0.699505 0.0311524"),
        ("weibull improper", "lindley", "0.795605 0.0194386"),
        ("weibull improper", "tierney-kadane", "0.770416 0.0235021"),
    ],
)
def test_weibull_approximations(papers, digits, quiet, case, method, expected):
    assert estimates(lt.fit(**papers[case], method=method), "alpha rate") == digits(expected)


def test_modified_weibull_with_alpha_fixed(papers, digits):
    fit = lt.fit(**papers["modified weibull"], method="exact")
    assert estimates(fit, "linear rate R(1)") == digits("0.078232 0.024385 0.903083")


NU = [13.11, 10.64, 9.846, 9.433, 9.179, 9.009, 8.888, 8.799, 8.732, 8.679]
NU_STAR = [24.667, 42.11, 60.189, 80.415, 103.474, 129.976, 160.563, 195.959, 236.992, 284.622]
SOLAND = {
    "alpha": lt.Discrete(np.arange(6, 16) / 10),
    "linear": [f"Exponential({nu})" for nu in NU],
    "rate": [f"Exponential({nu})" for nu in NU_STAR],
}


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ((8, 14, 2, 20), "0.102483 0.013971 1.047367 0.890747 0.114222"),
        ((10, 14, 5, 20), "0.101476 0.013835 1.048684 0.891651 0.113137"),
        ((8, 14, 20, 40), "0.099833 0.013618 1.048989 0.893180 0.111345"),
        ((8, 14, 8, 20), "0.097363 0.014042 1.044350 0.895072 0.109117"),
        ((16, 18, 8, 20), "0.073719 0.018484 0.979613 0.912273 0.087826"),
        (None, "0.058687 0.023348 0.918604 0.921592 0.075548"),
    ],
)
def test_modified_weibull_with_solands_prior(digits, plan, expected):
    sample = lt.CombinedHybrid(19, *plan).censor(FLUID.lower) if plan else FLUID
    fit = lt.fit(sample, "modified-weibull", "exact", SOLAND)
    assert estimates(fit, "linear rate alpha R(1) h(1)") == digits(expected)
    assert fit.masses @ fit.masses.index == digits(expected.split()[2])


@pytest.mark.parametrize("method", ["nuts", pytest.param("metropolis", marks=pytest.mark.slow)])
def test_modified_weibull_samplers_sum_the_discrete_shape_out(method):
    fit = lt.fit(FLUID, "modified-weibull", method, SOLAND, seed=1)
    table = fit.summary(["R(1)"])
    exact = [0.058687, 0.023348, 0.918604, 0.921592]
    assert np.all(np.abs(table["mean"] - exact) < 4 * table["mcse"])
    masses = lt.fit(FLUID, "modified-weibull", "exact", SOLAND).masses
    assert np.allclose(fit.masses, masses, atol=0.01)


@pytest.mark.parametrize("method", ["mle", "em"])
def test_modified_weibull_maximum_is_on_the_boundary(digits, method):
    with pytest.warns(lt.DiagnosticWarning, match="boundary, at linear = 0"):
        fit = lt.fit(FLUID, "modified-weibull", method)
    assert estimates(fit, "linear rate alpha") == digits("0.0000000 0.145212 0.770821")
    assert fit.loglik == digits("-68.386026")
    assert fit.interval("linear")[0] == 0


def test_weibull_gamma_progressive_maximum_likelihood(papers, digits):
    fit = lt.fit(**papers["weibull-gamma progressive"], method="mle")
    expected = "2.05137 2.15896 3.05355 0.900042 0.527130 0.732264"
    assert estimates(fit, "alpha beta lam R(0.4) h(0.4) cv") == digits(expected)
    assert sds(fit, "alpha beta lam R(0.4)") == digits("0.60745 3.06338 5.24336 0.047266")
    assert fit.loglik == digits("-23.716757")
    factor = np.exp(1.959964 * 0.60745 / 2.05137)
    ends = (2.05137 / factor, 2.05137 * factor)
    assert fit.interval("alpha", kind="log-wald") == pytest.approx(ends, rel=1e-5)


def test_weibull_gamma_progressive_exact(papers, digits):
    fit = lt.fit(**papers["weibull-gamma progressive"], method="exact")
    expected = "2.23273 0.87648 0.92503 0.87662 0.63634"
    assert estimates(fit, "alpha beta lam R(0.4) h(0.4)") == digits(expected)
    assert sds(fit, "alpha beta lam") == digits("0.45811 0.34204 0.50058")
    with pytest.warns(lt.DiagnosticWarning, match="cv is infinite on 62%"):
        assert fit.estimate("cv") == np.inf
    low, high = fit.interval("cv", kind="eti")
    assert 0.5 < low < 1.5 and high == np.inf


def test_bilal_maximum_likelihood(papers, digits):
    fit, em = (lt.fit(**papers["bilal"], method=method) for method in ("mle", "em"))
    assert (fit.estimate("scale"), em.estimate("scale")) == digits("9.477980 9.477980")
    assert (fit.loglik, em.loglik) == digits("-47.510152 -47.510152")
    assert (fit.sd("scale"), em.sd("scale")) == digits("1.73393 1.72933")
    complete = lt.fit(FLUID, "bilal", "em")
    assert (complete.estimate("scale") / complete.sd("scale")) ** 2 / 19 == digits("1.92468284")


@pytest.mark.parametrize(
    ("case", "method", "expected"),
    [
        ("bilal improper", "exact", "9.80424 9.09870 9.47569 9.97871"),
        ("bilal improper", "tierney-kadane", "9.80341 9.09893 9.47492 9.97784"),
        ("bilal improper", "lindley", "9.79279 9.08289 9.47558 9.94012"),
        ("bilal", "exact", "8.59136 8.10946 8.34426 8.72137"),
        ("bilal", "tierney-kadane", "8.59078 8.10958 8.34373 8.72078"),
        ("bilal", "lindley", "8.47448 8.21803 8.31880 8.59165"),
    ],
)
def test_bilal_every_loss_with_no_warning(papers, digits, case, method, expected):
    fit = lt.fit(**papers[case], method=method)
    losses = [lt.SquaredError(), lt.Linex(0.5), lt.Entropy(), lt.Precautionary()]
    assert [fit.estimate("scale", loss) for loss in losses] == digits(expected)
    fit.summary(["scale", "R(5)"])
    assert fit.warnings == []
    with pytest.warns(lt.DiagnosticWarning) as caught:
        fit.estimate("scale", lt.Linex(-0.05))
    assert "does not exist" in str(caught[0].message)


MEANS = {
    "weibull-gamma hybrid": {"alpha": 2.309, "beta": 974, "scale": 43.3, "R(1)": 0.8174},
    "weibull": {"alpha": 0.716157, "rate": 0.0279952, "R(50)": 0.707161},
    "weibull improper": {"alpha": 0.795605, "rate": 0.0197939, "R(50)": 0.733563},
    "modified weibull": {"linear": 0.078232, "rate": 0.024385, "R(1)": 0.903083},
    "weibull-gamma progressive": {
        "alpha": 2.23273,
        "beta": 0.87648,
        "lam": 0.92503,
        "R(0.4)": 0.87662,
    },
    "bilal": {"scale": 8.59136},
    "bilal improper": {"scale": 9.80424},
}


@pytest.mark.parametrize(
    ("method", "case"),
    [
        *(("nuts", case) for case in MEANS),
        *(
            pytest.param("metropolis", case, marks=pytest.mark.slow)
            for case in ("weibull", "weibull-gamma progressive", "bilal")
        ),
    ],
)
def test_samplers_match_the_exact_posteriors(papers, method, case):
    fit = lt.fit(**papers[case], method=method, seed=1)
    table = fit.summary(list(MEANS[case])).loc[list(MEANS[case])]
    assert np.all(np.abs(table["mean"] - list(MEANS[case].values())) < 4 * table["mcse"])
    assert table["r_hat"].max() <= 1.01 and table["ess_bulk"].min() >= 400


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("insulating-fluid", "0.770821 12.2222"),
        ("insulating-fluid-progressive", "0.974323 9.22542"),
        ("generator-fans", "1.05845 26296.8 -135.153"),
        ("cracks", "1.48477 2182.00 -309.631"),
    ],
)
def test_shipped_sets_agree_with_survreg(digits, name, expected):
    fit = lt.fit(lt.load(name), "weibull", "mle")
    found = [*estimates(fit, "alpha scale"), fit.loglik]
    assert found[: len(expected.split())] == digits(expected)


def test_standard_errors_and_profile_of_the_progressive_fluid(digits):
    fit = lt.fit(lt.load("insulating-fluid-progressive"), "weibull", "mle")
    assert sds(fit, "alpha scale") == digits("0.293102 3.73535")
    assert fit.interval("alpha") == digits("0.49596 1.65374")
