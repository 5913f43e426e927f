import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from lifetest.presentation.plots.parameter_plots import _skewed

FLUID = lt.load("insulating-fluid-progressive")
CURVES = ["reliability", "hazard", "probability", "predictive"]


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
        ("hazard", {"color": "reddish"}, "Matplotlib colour"),
        ("probability", {"paper": "graph"}, "one of weibull"),
        ("probability", {"quantities": "B200"}, "no percentile"),
        ("life-stress", {}, "not a regression.*suit it are probability, reliability"),
        ("incidence", {}, "no competing causes"),
        ("forest", {}, "no coefficients"),
        ("residuals", {"against": "kv"}, "a column of the sample"),
        ("predictive", {"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_figure(kind, options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(FLUID, "weibull", "mle").plot(kind, **options)
    assert not plt.get_fignums()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def written(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def test_two_fits_share_a_legend_and_limits():
    short, long = (lt.fit(lt.Sample(k * np.arange(1, 9.0)), "weibull", "mle") for k in (1, 5))
    for kind in ("reliability", "hazard", "probability"):
        alone = [fit.plot(kind, prob=None) for fit in (long, short)]
        ax = long.plot(kind, prob=None, label="New")
        assert short.plot(kind, ax, prob=None, label="Old", unit="km") is ax
        curves = {one.get_label(): one.get_color() for one in ax.lines}
        assert curves["New"] != curves["Old"] and ax.get_xlabel() == "Time (km)"
        assert legend(ax)[:2] == ["New", "Old"] and len(set(legend(ax))) == len(legend(ax))
        for limits in ("get_xlim", "get_ylim"):
            (low, high), ends = getattr(ax, limits)(), [getattr(x, limits)() for x in alone]
            assert low <= np.min(ends) and np.max(ends) <= high
        plt.close("all")


def test_fits_of_one_sample_name_themselves_and_draw_it_once():
    first, second = (lt.fit(FLUID, family, "mle") for family in ("weibull", "lognormal"))
    ax = first.plot("probability", prob=None, color="purple")
    ax.axhline(0.1, label="target")
    second.plot("probability", ax, prob=None)
    assert legend(ax) == ["weibull", "lognormal", "maximum likelihood", "Kaplan-Meier", "target"]
    assert ax.lines[0].get_color() == "purple"
    assert sum(one.get_linestyle() == "None" for one in ax.lines) == 1
    assert ax.get_title("left") == "Weibull paper" and written(ax).count("sigma =") == 1
    ax.clear()
    assert legend(second.plot("probability", ax, prob=None))[0] == "maximum likelihood"


def test_probability_paper_reaches_the_quantities_and_states_the_parameters():
    fit = lt.fit(lt.load("generator-fans"), "weibull", "mle")
    ax = fit.plot("probability", prob=None, quantities=["B0.01", "B90", "mean", "R(100000)"])
    law = stats.weibull_min(1.05845, scale=26296.8)
    (start, end), (low, high) = ax.get_xlim(), ax.get_ylim()
    assert start < law.ppf(1e-4) and end > 100000 and low < 1e-4 and high > law.cdf(100000)
    marked = {x.get_text().split()[0]: x.xy for x in ax.texts if hasattr(x, "xy")}
    assert marked["B90"] == pytest.approx((law.ppf(0.9), 0.9), rel=1e-4)
    assert marked["R(100000)"] == pytest.approx((100000, law.cdf(100000)), rel=1e-4)
    assert "alpha = 1.058 scale = 26297 12 of 70 units failed" in written(ax)
    assert "alpha" not in written(fit.plot("probability", prob=None, box=False))


def test_two_posteriors_are_both_in_view(sampled):
    other = lt.fit(
        lt.Sample(100 + np.arange(9.0) ** 2), "weibull", "exact", {"alpha": "Gamma(2, 1)"}
    )
    ax = other.plot("posterior", sampled.plot("posterior", quantities="B10"), quantities="B10")
    low, high = ax.get_xlim()
    assert low < sampled.estimate("B10") < other.estimate("B10") < high
    assert legend(ax) == ["weibull by NUTS", "weibull by exact integration"]


def test_under_cutoffs_the_data_are_put_on_the_scale_of_all_lives():
    rng = np.random.default_rng(1)
    life, cutoff = 2 * rng.weibull(1.5, 3000), rng.uniform(0.5, 3, 3000)
    seen = life <= cutoff
    fit = lt.fit(
        lt.Sample.from_intervals(life[seen], life[seen], cutoff=cutoff[seen]), "weibull", "mle"
    )
    ax = fit.plot("reliability", prob=None)
    time, value = line(ax, "Lynden-Bell")
    assert np.abs(value - np.exp(-((time / 2) ** 1.5))).max() < 0.05
    assert "truncated" in written(ax)


def test_a_figure_is_sized_and_filled(sampled):
    figure = Figure(layout="constrained")
    axes = sampled.plot("posterior", figure, quantities=["alpha", "scale", "B10", "B1", "median"])
    assert list(axes) == figure.axes and not plt.get_fignums()
    assert [ax.get_xlabel() for ax in axes[:3]] == ["alpha", "scale (minutes)", "B10 (minutes)"]


def test_without_failures_the_upper_bound_is_in_view(quiet):
    fit = lt.fit(lt.Sample(censored=[100] * 10), "weibull", "exact", fixed={"alpha": 2})
    ax = fit.plot("probability", quantities="R(50)")
    assert ax.get_ylim()[1] > fit.interval("F(100)", kind="eti")[1]
    assert "R(50) = 0.9999" in written(ax) and "No unit failed" in written(ax)


def test_divergences_are_marked_where_they_happened(sampled, monkeypatch):
    result = sampled._analysis.result
    diverging = np.zeros(result.kept_draws().shape, bool)
    diverging[1, 7] = diverging[2, 30] = True
    monkeypatch.setattr(type(result), "sample_stats", lambda self: {"diverging": diverging})
    assert list(line(sampled.plot("trace")[0], "2 divergences")[0]) == [7, 30]
    alpha = sampled.draws("alpha").reshape(diverging.shape)
    np.testing.assert_allclose(line(sampled.plot("pairs"), "2 divergences")[0], alpha[diverging])


def test_logarithmic_axes_have_equal_tailed_intervals():
    fit = lt.fit(lt.Sample([10], [90]), "exponential", "exact", {"rate": "Gamma(0.5, 1)"})
    ends = stats.gamma(1.5, scale=1 / 101).ppf([0.025, 0.975])
    ax = fit.plot("forest", quantities="rate")
    assert ax.lines[1].get_xdata() == pytest.approx(ends, rel=1e-4)
    ax = fit.plot("posterior", quantities="mean")
    assert ax.get_xscale() == "log" and f"equal-tailed: {1 / ends[1]:.4g}" in written(ax)


@pytest.mark.parametrize(
    ("law", "log"),
    [(stats.uniform(0, 26), False), (stats.norm(10, 1), False), (stats.lognorm(1.5), True)],
)
def test_a_logarithmic_axis_is_used_only_where_it_lessens_the_skew(law, log):
    assert _skewed(law.ppf(np.linspace(0, 1, 2001)[1:-1]), 0.99) == log
