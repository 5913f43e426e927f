import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import lifetest as lt

FLUID = lt.load("insulating-fluid-progressive")
CURVES = ["reliability", "hazard", "probability", "predictive"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def sampled():
    return lt.fit(FLUID, priors={"alpha": "Gamma(2, 2)"}, seed=1)


def line(ax, name):
    return next(one for one in ax.lines if one.get_label().startswith(name)).get_xydata().T


def band_at(ax, time):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return y[x == time].min(), y[x == time].max()


@pytest.mark.parametrize("kind", [*CURVES, "posterior", "trace", "pairs", "cross-check"])
def test_every_kind_draws_on_labelled_axes(sampled, kind):
    axes = np.ravel(sampled.plot(kind))
    axes[0].figure.canvas.draw()
    assert len(axes) == (2 if kind in ("posterior", "trace") else 1)
    assert all(ax.has_data() and ax.get_xlabel() and ax.get_ylabel() for ax in axes)
    labels = " ".join(ax.get_xlabel() + ax.get_ylabel() for ax in axes)
    assert "(minutes)" in labels or kind == "cross-check"


@pytest.mark.parametrize(("method", "kind"), [("nuts", "eti"), ("mle", "profile"), ("lindley", "")])
def test_the_reliability_curve_is_the_fits_own_answer(sampled, method, kind, quiet):
    fit = (
        sampled if method == "nuts" else lt.fit(FLUID, "weibull", method, {"alpha": "Gamma(2, 2)"})
    )
    ax = fit.plot("reliability", prob=0.8, until=20)
    time, value = ax.lines[0].get_xydata()[20].tolist()
    assert ax.get_xlim() == (0, 20)
    assert value == pytest.approx(fit.estimate(f"R({time})"))
    if kind:
        assert band_at(ax, time) == pytest.approx(fit.interval(f"R({time})", 0.8, kind))
    else:
        assert not ax.collections


def test_hazard_and_probability_paper_match_scipy():
    fit = lt.fit(lt.load("insulating-fluid"), "weibull", "mle")
    law = stats.weibull_min(fit.estimate("alpha"), scale=fit.estimate("scale"))
    time, hazard = line(fit.plot("hazard"), "maximum")
    np.testing.assert_allclose(hazard, law.pdf(time) / law.sf(time))
    ax = fit.plot("probability")
    time, failed = line(ax, "maximum")
    np.testing.assert_allclose(failed, law.cdf(time))
    x, y = ax.transScale.transform(np.transpose([time, failed])).T
    np.testing.assert_allclose(np.diff(y) / np.diff(x) / np.log(10), fit.estimate("alpha"))
    np.testing.assert_allclose(line(ax, "Kaplan")[1], (np.arange(19) + 0.5) / 19)


def test_the_shaded_part_of_a_marginal_is_the_hdi(sampled):
    ax = sampled.plot("posterior", quantities="R(5)", prob=0.9)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert (x.min(), x.max()) == pytest.approx(sampled.interval("R(5)", 0.9))
    assert abs(np.trapezoid(y, x)) == pytest.approx(0.9, abs=0.02)


def test_replays_obey_the_scheme(sampled):
    ax = sampled.plot("predictive")
    assert max(one.get_ydata().max() for one in ax.lines) == 8
    time, count = line(ax, "observed")
    np.testing.assert_array_equal(time[1:][np.diff(count) > 0], FLUID.lower[:8])


AWKWARD = {
    "inspected": lt.load("cracks"),
    "truncated": lt.Sample.from_intervals([2, 4, 5, 7], [2, 6, 5, np.inf], entry=[1, 1, 3, 3]),
    "no failures": lt.Sample(censored=[100] * 10),
    "a billion": lt.Sample.from_intervals([12, 30, 41, 50], [12, 30, 41, np.inf], [1, 1, 1, 1e9]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_samples_are_drawn(name, quiet):
    fit = lt.fit(AWKWARD[name], "weibull", "exact", {"alpha": "Gamma(2, 2)"})
    axes = plt.subplots(2, 3, figsize=(15, 8))[1].ravel()
    for kind, ax in zip([*CURVES, "pairs"], axes):
        assert fit.plot(kind, ax) is ax
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert all(np.isfinite(ax.lines[0].get_xydata()).all() for ax in axes[:4])
    assert ("warning" in axes[0].get_title("left")) == bool(fit.warnings)


def test_a_large_sample_is_thinned():
    fit = lt.fit(lt.Sample(np.random.default_rng(1).weibull(2, 30_000)), "weibull", "mle")
    time, value = line(fit.plot("reliability"), "Kaplan")
    assert len(time) < 5000 and np.abs(value - np.exp(-(time**2))).max() < 0.01
    assert len(line(fit.plot("probability"), "Kaplan")[0]) <= 300


def test_the_bootstrap_and_em_show_their_own_work():
    fit = lt.fit(FLUID, "weibull", "bootstrap", resamples=50, seed=1)
    points = fit.plot("pairs").collections[0].get_offsets()
    np.testing.assert_allclose(points[:, 0], np.sort(fit.resamples["alpha"]))
    assert "percentile" in fit.plot("posterior")[0].texts[0].get_text()
    fit = lt.fit(FLUID, "weibull", "em")
    np.testing.assert_allclose(fit.plot("trace")[0].lines[0].get_ydata(), fit.history["alpha"])


def test_dollar_signs_stay_text(quiet):
    text = r"$\nonsense_$"
    fit = lt.fit(FLUID._replace(unit=text), priors={"alpha": "Gamma(2, 2)"}, seed=1, draws=50)
    quantities = {text: "B10", "life": "median"}
    figure, axes = plt.subplots(5)
    fit.plot("hazard", axes[0])
    for kind, ax in zip(["posterior", "trace", "pairs", "cross-check"], axes[1:]):
        fit.plot(kind, ax, quantities=quantities)
    figure.canvas.draw()  # Mathtext would refuse the text here.
    assert axes[0].get_xlabel() == f"Time ({text})"


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("survival", {}, "kinds are probability"),
        ("trace", {}, "no trace plot.*'nuts'"),
        ("posterior", {}, "no posterior plot.*'exact'"),
        ("hazard", {"colour": "red"}, "no option 'colour'"),
        ("hazard", {"prob": 95}, "between 0 and 1"),
        ("hazard", {"until": -1}, "positive time"),
        ("predictive", {"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_figure(kind, options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(FLUID, "weibull", "mle").plot(kind, **options)
    assert not plt.get_fignums()
