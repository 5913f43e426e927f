"""The text of quantities, against SciPy at the fitted parameters; bounds, draws and curves."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt

FLUID = lt.load("insulating-fluid-progressive")
EXPOSURE = FLUID.count @ FLUID.lower
RATE = stats.gamma(8, scale=1 / EXPOSURE)  # Its posterior under the prior 1/x.


def weibull(fit, label=""):
    return stats.weibull_min(fit.estimate(f"alpha{label}"), scale=fit.estimate(f"scale{label}"))


def integral(function, end=np.inf):
    return integrate.quad(function, 0, end, epsabs=0, epsrel=1e-10, limit=200)[0]


def check(fit, expected, rel=1e-6):
    assert {text: fit.estimate(text) for text in expected} == pytest.approx(expected, rel=rel)


def exponential(method="exact"):
    return lt.fit(FLUID, "exponential", method, {"rate": "1/x"}, seed=1)


@pytest.fixture(scope="module")
def planes():
    return lt.fit(lt.load("air-conditioning-planes"), lt.groups("weibull", by="plane"), "mle")


@pytest.fixture(scope="module")
def mice():
    model = lt.competing(lt.regression("weibull", "housing"), cause="cause")
    return lt.fit(lt.load("irradiated-mice"), model, "mle")


@pytest.fixture(scope="module")
def capacitors():
    model = lt.regression("weibull", "arrhenius(celsius) + log(volts)", reference={"volts": 200})
    return lt.fit(lt.load("capacitors"), model, "mle")


def test_one_population():
    fit = lt.fit(FLUID, "weibull", "mle")
    life = weibull(fit)
    expected = {
        "MTTF": life.mean(),
        "f(5)": life.pdf(5),
        "R(2 | 5)": life.sf(7) / life.sf(5),
        "F(2|5)": 1 - life.sf(7) / life.sf(5),
        "H(2 | 5)": life.logsf(5) - life.logsf(7),
        "R(2 | 0)": life.sf(2),
        "R(0 | 5)": 1,
        "F(1e-12 | 5)": 1e-12 * life.pdf(5) / life.sf(5),
        "R(1 | 1e5)": np.exp(life.logsf(1e5 + 1) - life.logsf(1e5)),
        "B1e-3": life.ppf(1e-5),
        "B90 - B10": life.ppf(0.9) - life.ppf(0.1),
        "B90 - B50 - B10": life.ppf(0.9) - life.ppf(0.5) - life.ppf(0.1),
        "R(1) - R(2) / R(1e-1)": life.sf(1) - life.sf(2) / life.sf(0.1),
        "sd / MTTF / cv": 1,
    }
    check(fit, expected)


def test_conditions(capacitors):
    def at(celsius, volts):
        x = 11604.518 / (celsius + 273.15)
        log_scale = sum(
            capacitors.estimate(f"life[{term}]") * value
            for term, value in (
                ("Intercept", 1),
                ("arrhenius(celsius)", x),
                ("log(volts)", np.log(volts)),
            )
        )
        return stats.weibull_min(capacitors.estimate("alpha"), scale=np.exp(log_scale))

    expected = {
        "B10[celsius=150]": 1356.72,
        "R(900)[celsius=150, volts=250]": at(150, 250).sf(900),
        "R(900)[volts = 250][celsius = 150]": at(150, 250).sf(900),
        "MTTF[celsius=-40]": at(-40, 200).mean(),
        "scale[celsius=150]": at(150, 200).kwds["scale"],
        "B10[celsius=100] / B10[celsius=170, volts=300]": at(100, 200).mean() / at(170, 300).mean(),
        "P(celsius=150 > celsius=170)": integral(
            lambda t: at(150, 200).sf(t) * at(170, 200).pdf(t), 2e4
        ),
    }
    check(capacitors, expected, rel=1e-5)
    view = capacitors.at(celsius=150)
    check(view, {"B10": 1356.72, "B10[celsius=100]": at(100, 200).ppf(0.1)}, rel=1e-5)
    assert view.at(volts=250).estimate("B10") == pytest.approx(at(150, 250).ppf(0.1))
    assert view.sd("B10") == pytest.approx(497.4, abs=0.1)


def test_groups(planes):
    ninth, seventh = weibull(planes, "[ninth]"), weibull(planes, "[seventh]")
    outlasts = integral(lambda t: ninth.sf(t) * seventh.pdf(t))
    expected = {
        "B10[ninth]": ninth.ppf(0.1),
        "R(50 | 20)[plane=seventh]": seventh.sf(70) / seventh.sf(20),
        "B10[ninth] / B10[seventh]": ninth.ppf(0.1) / seventh.ppf(0.1),
        "R(5)[ninth] - R(5)[seventh]": ninth.sf(5) - seventh.sf(5),
        "P(ninth > seventh)": outlasts,
        "P(ninth < seventh)": 1 - outlasts,
    }
    check(planes, expected)
    ratio = planes.estimate(lambda scale: scale["ninth"] / scale["seventh"])
    assert ratio == pytest.approx(ninth.kwds["scale"] / seventh.kwds["scale"])


def test_causes_under_conditions(mice):
    causes = {
        x: weibull(mice, f"[{x}, housing=germ-free]") for x in ("lymphoma", "sarcoma", "other")
    }

    def survival(t):
        return np.prod([life.sf(t) for life in causes.values()])

    def incidence(cause, end):
        others = [life for name, life in causes.items() if name != cause]
        return integral(lambda t: causes[cause].pdf(t) * np.prod([x.sf(t) for x in others]), end)

    view = mice.at(housing="germ-free")
    expected = {
        "R(400)": survival(400),
        "R(100 | 400)": survival(500) / survival(400),
        "B10": optimize.brentq(lambda t: survival(t) - 0.9, 1, 1000),
        "MTTF": integral(survival, 3000),
        "R(400)[lymphoma]": causes["lymphoma"].sf(400),
        "incidence(400)[lymphoma]": incidence("lymphoma", 400),
        "share[sarcoma]": incidence("sarcoma", 3000),
    }
    check(view, expected)
    check(mice, {"B10[sarcoma, housing=germ-free]": causes["sarcoma"].ppf(0.1)})
    total = sum(view.estimate(f"incidence(700)[{cause}]") for cause in causes)
    assert total == pytest.approx(view.estimate("F(700)"))


def test_a_mixture():
    lives = np.concatenate([np.linspace(0.2, 2, 10), np.linspace(40, 160, 30)])
    fit = lt.fit(lt.Sample(lives), lt.mixture(["weibull", "weibull"]), "mle")
    weak, sound, share = weibull(fit, "[1]"), weibull(fit, "[2]"), fit.estimate("share[1]")
    assert share == pytest.approx(0.25, abs=1e-3)
    expected = {
        "R(50)": share * weak.sf(50) + (1 - share) * sound.sf(50),
        "R(50)[2]": sound.sf(50),
        "share[2]": 1 - share,
        "incidence(1)[1]": share * weak.cdf(1),
        "MTTF": share * weak.mean() + (1 - share) * sound.mean(),
    }
    check(fit, expected)


def test_a_cured_fraction(quiet):
    fit = lt.fit(lt.Sample([1, 2, 3, 4], [50, 50]), lt.cured("weibull"), "mle")
    life = weibull(fit)
    expected = {
        "F(2)": 2 / 3 * life.cdf(2),
        "R(1e9 | 2)": (1 / 3) / (1 - 2 / 3 * life.cdf(2)),
        "median": life.ppf(0.75),
        "B70": np.inf,
        "MTTF": np.inf,
    }
    check(fit, expected)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("planes", "B10", "depend on plane"),
        ("planes", "B10[tenth]", "no label 'tenth'"),
        ("planes", "scale", r"scale\[ninth\] or scale\[seventh\]"),
        ("planes", "B10[ninth", "not a quantity"),
        ("planes", "B10[ninth] /", "not a quantity"),
        ("planes", "B10[ninth] * 2", "not a quantity"),
        ("planes", "B10[ninth, seventh]", "given twice"),
        ("planes", "P(ninth)", "not a quantity"),
        ("planes", "share[ninth]", "lt.competing"),
        ("planes", "h(1 | 2)[ninth]", "a number for t"),
        ("planes", "R(-1)[ninth]", "positive"),
        ("capacitors", "B10", "depend on celsius"),
        ("capacitors", "B10[kelvin=400]", "no condition kelvin"),
        ("capacitors", "B10[celsius=hot]", "finite number"),
        ("capacitors", "B10[celsius=-300]", "absolute zero"),
        ("capacitors", "B10[celsius=1, celsius=2]", "given twice"),
        ("capacitors", "B10[celsius=1][celsius=2]", "given twice"),
        ("capacitors", "life[volts]", "not a quantity"),
        ("mice", "share[housing=control]", "one cause"),
        ("mice", "R(1)[sarcoma, other, control]", "one cause or part at a time"),
        ("mice", "R(1)[sarcoma, cause=other, control]", "one cause or part at a time"),
        ("mice", "R(1)[sarcoma]", "depend on housing"),
    ],
)
def test_what_is_not_a_quantity_is_refused(request, name, text, message):
    with pytest.raises(lt.DataError, match=message):
        request.getfixturevalue(name).estimate(text)


@pytest.mark.parametrize(("method", "rel"), [("exact", 1e-5), ("nuts", 0.05)])
def test_a_posterior_bound_is_a_quantile(method, rel):
    fit = exponential(method)
    assert fit.interval("MTTF", 0.9, side="lower") == pytest.approx(
        (1 / RATE.ppf(0.9), np.inf), rel=rel
    )
    assert fit.interval("F(1)", 0.9, side="upper") == pytest.approx(
        (0, -np.expm1(-RATE.ppf(0.9))), rel=rel
    )
    row = fit.summary(["R(5)"], side="lower").loc["R(5)"]
    assert [row["lower"], row["upper"]] == pytest.approx([np.exp(-5 * RATE.ppf(0.95)), 1], rel=rel)
    row = fit.summary(kind="eti", prob=0.8).loc["rate"]
    assert [row["lower"], row["upper"]] == pytest.approx(RATE.ppf([0.1, 0.9]), rel=rel)


def test_a_likelihood_bound_is_an_end_of_the_interval_at_twice_the_tail():
    fit, mean, score = exponential("mle"), EXPOSURE / 8, stats.norm.ppf(0.95)

    def deviance(life):
        return 2 * (8 * np.log(life / mean) + EXPOSURE / life - 8) - score**2

    bounds = {
        "profile": optimize.brentq(deviance, 1, mean),
        "wald": mean * (1 - score / np.sqrt(8)),
        "log-wald": mean * np.exp(-score / np.sqrt(8)),
    }
    for kind, bound in bounds.items():
        assert fit.interval("MTTF", kind=kind, side="lower") == pytest.approx(
            (bound, np.inf), rel=1e-4
        )
        assert fit.summary("MTTF", kind=kind, side="lower")["lower"].iloc[-1] == pytest.approx(
            bound, rel=1e-4
        )
    assert fit.interval("R(0)") == (1, 1)


def test_no_failures_demonstrate_a_reliability(quiet):
    fit = lt.fit(lt.Sample([], [1000] * 10), "exponential", "exact", {"rate": "flat"})
    assert fit.interval("MTTF", 0.9, side="lower")[0] == pytest.approx(4342.94, abs=0.01)
    assert fit.interval("R(1000)", 0.9, side="lower")[0] == pytest.approx(0.1**0.1, rel=1e-6)


def test_a_warning_is_about_what_was_asked():
    """With one failure the mean life has no posterior mean, but its quantiles are sound."""
    fit = lt.fit(lt.Sample([1], [2]), "exponential", "exact", {"rate": "1/x"})
    fit.estimate("MTTF", lt.Absolute()), fit.interval("MTTF"), fit.estimate("R(1)")
    fit.curve("H", [1]), fit.draws("MTTF"), fit.predict_count(within=1)
    assert fit.warnings == []
    with pytest.warns(lt.DiagnosticWarning, match="mean of MTTF"):
        fit.estimate("MTTF")


@pytest.mark.parametrize("method", ["exact", "nuts", "lindley"])
def test_draws_and_curves_of_a_posterior(method):
    fit, times = exponential(method), np.array([0, 1, 10.0])
    rate = fit.draws("rate")
    assert rate.ndim == 1 and stats.kstest(rate, RATE.cdf).statistic < 0.04
    np.testing.assert_allclose(fit.draws("R(5)"), np.exp(-5 * rate))
    rates, rel = RATE.ppf([0.5, 0.1, 0.9]), 1e-5 if method == "exact" else 0.05
    expected = {
        "R": np.exp(-np.outer(times, rates[[0, 2, 1]])),
        "F": -np.expm1(-np.outer(times, rates)),
        "H": np.outer(times, rates),
        "h": np.outer([1, 1, 1], rates),
    }
    for kind, values in expected.items():
        table = fit.curve(kind, times, 0.8)
        assert list(table) == ["estimate", "lower", "upper"] and list(table.index) == list(times)
        np.testing.assert_allclose(table, values, rtol=rel)


def test_draws_and_curves_of_a_likelihood_fit(capacitors):
    view = capacitors.at(celsius=150)
    row = view.curve("f", [2000]).iloc[0]
    assert row.tolist() == pytest.approx([weibull(view).pdf(2000), *view.interval("f(2000)")])
    slopes = capacitors.draws("life[log(volts)]")
    assert [slopes.mean(), slopes.std()] == pytest.approx([-1.62334, 0.2793], abs=0.015)
    with pytest.warns(lt.DiagnosticWarning, match="fewer than 10 failures"):
        resampled = lt.fit(FLUID, "exponential", "bootstrap", resamples=50, seed=1)
        np.testing.assert_allclose(resampled.draws("scale"), resampled.resamples["scale"])


def test_a_curve_spans_the_data_or_the_life_at_its_conditions():
    assert exponential().curve("R").index[-1] == FLUID.lower.max()
    model = lt.regression("exponential", "log(kv)")
    curve = lt.fit(lt.load("fluid-voltages"), model, "lindley").at(kv=20).curve("F")
    assert 0.95 < curve["estimate"].iloc[-1] < 0.999 and curve["estimate"].iloc[0] < 0.15


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.curve("S"), "'R' .reliability."),
        (lambda fit: fit.curve("R", [-1]), "0 or more"),
        (lambda fit: fit.curve("R", "soon"), "list of finite times"),
        (lambda fit: fit.curve("R", prob=95), "0.95"),
        (lambda fit: fit.interval("B10", side="left"), "'lower' or 'upper'"),
        (lambda fit: fit.interval("B10", kind="hdi", side="lower"), "has no HDI"),
        (lambda fit: fit.summary(prob=0.05, side="lower"), "above 0.5"),
    ],
)
def test_bad_requests_are_refused(ask, message):
    with pytest.raises(lt.DataError, match=message):
        ask(exponential())
