"""The plots of models made from models. Drawn coordinates are compared with SciPy's."""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import integrate, stats

import lifetest as lt
from lifetest.inference.analysis import analysis_of
from lifetest.presentation.answer import main_causes
from lifetest.presentation.overview import overview
from lifetest.presentation.plots import KINDS, kinds_for

MOTORETTES = lt.load("motorettes")
MICE = lt.load("irradiated-mice")
CONTROLS = MICE.groupby("housing")["control"]
#: The maximum-likelihood Weibull of each cause of death among the controls.
CAUSES = {
    "lymphoma": stats.weibull_min(1.44254, scale=1350.24),
    "other": stats.weibull_min(1.92268, scale=801.731),
    "sarcoma": stats.weibull_min(7.56289, scale=676.518),
}


def motorette_life(celsius):
    """Return the Arrhenius-Weibull fit that R's survreg gives."""
    log_scale = -13.3530 + 0.837939 * 11604.518 / (np.asarray(celsius) + 273.15)
    return stats.weibull_min(3.07272, scale=np.exp(log_scale))


@pytest.fixture(scope="module")
def motorettes():
    model = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
    return lt.fit(MOTORETTES, model, "mle")


@pytest.fixture(scope="module")
def mice():
    return lt.fit(CONTROLS, lt.competing("weibull", cause="cause"), "mle")


def curve(ax, name):
    return next(one for one in ax.lines if one.get_label().startswith(name))


def beside(ax, name):
    """Return the data that are drawn straight after a curve, in its colour."""
    own = curve(ax, name)
    following = ax.lines[list(ax.lines).index(own) + 1]
    assert following.get_color() == own.get_color()
    return following.get_xydata().T


def written(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def band(ax):
    """Return the first band's places and its two ends."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.array([(at, y[x == at].min(), y[x == at].max()) for at in np.unique(x)])


def mid_steps(times, censored):
    estimate = stats.ecdf(stats.CensoredData.right_censored(times, censored)).cdf
    failures = np.unique(times[~censored])
    return failures, (estimate.evaluate(failures) + estimate.evaluate(failures - 1e-9)) / 2


def test_each_level_has_its_own_line_and_its_own_marks(motorettes):
    ax = motorettes.plot("probability", prob=None)
    for celsius in (130, 150, 170, 190, 220):
        time, failed = curve(ax, f"celsius={celsius}").get_data()
        np.testing.assert_allclose(failed, motorette_life(celsius).cdf(time), rtol=1e-3)
    for celsius in (170, 190, 220):
        own = MOTORETTES.groupby("celsius")[celsius]
        expected = mid_steps(own.lower, own.upper == np.inf)
        np.testing.assert_allclose(beside(ax, f"celsius={celsius}"), expected)
    assert ax.lines[0].get_label() == "celsius=130 (use)" and ax.get_xlim()[1] > 22797
    assert "No unit failed at celsius=150" in written(ax) and "contradict" not in written(ax)


def test_a_view_has_only_the_data_at_its_conditions(motorettes):
    ax = motorettes.at(celsius=190).plot("reliability", prob=None)
    time, value = ax.lines[0].get_data()
    np.testing.assert_allclose(value, motorette_life(190).sf(time), atol=1e-4)
    assert set(curve(ax, "Kaplan").get_ydata().round(9)) == {1, 0.8, 0.6, 0.5}
    ax = motorettes.at(celsius=100).plot("reliability", prob=None)
    assert len(ax.lines) == 1 and "No unit was tested" in written(ax)
    assert ax.get_xlim()[1] == pytest.approx(motorette_life(100).ppf(0.95), rel=1e-3)


def test_life_against_stress_is_straight_on_the_models_axes(motorettes):
    ax = motorettes.plot("life-stress")
    for percent in (10, 50, 90):
        celsius, life = curve(ax, f"B{percent}").get_data()
        np.testing.assert_allclose(life, motorette_life(celsius).ppf(percent / 100), rtol=1e-3)
    x, y = ax.transScale.transform(np.transpose([celsius, life])).T
    np.testing.assert_allclose(np.diff(y) / np.diff(x) * np.log(10), -0.837939, rtol=1e-3)
    rows = np.transpose([MOTORETTES.columns["celsius"], MOTORETTES.lower])
    alive = MOTORETTES.upper == np.inf
    np.testing.assert_array_equal(curve(ax, "failure").get_xydata(), rows[~alive])
    np.testing.assert_array_equal(curve(ax, "still working").get_xydata(), rows[alive])
    assert curve(ax, "use condition").get_xdata() == [130, 130] and "B10 = 22797" in written(ax)
    for celsius, *ends in band(ax)[[0, 6, 19]]:  # The last two are interpolated.
        assert ends == pytest.approx(motorettes.at(celsius=celsius).interval("B10"), rel=3e-3)


def test_an_interpolated_band_is_the_profile_interval(motorettes):
    view = motorettes.at(celsius=170)
    for time, *ends in band(view.plot("probability"))[[7, 52, 98]].tolist():
        assert ends == pytest.approx(view.interval(f"F({time})"), rel=0.01)


def test_a_second_stress_gives_lines_and_a_view_moves_the_data():
    sample = lt.load("capacitors")
    fit = lt.fit(sample, lt.regression("weibull", "arrhenius(celsius) + log(volts)"), "mle")
    ax = fit.plot("life-stress", stress="volts", prob=None)
    volts, life = curve(ax, "celsius=180").get_data()
    log_scale = 1.92229 + 0.535706 * 11604.518 / 453.15 - 1.62334 * np.log(volts)
    expected = stats.weibull_min.ppf(0.1, 2.81376, scale=np.exp(log_scale))
    np.testing.assert_allclose(life, expected, rtol=1e-3)
    assert ax.get_xscale() == "log"
    ax = fit.at(volts=100).plot("life-stress", prob=None)
    moved = sample.lower * (sample.columns["volts"] / 100) ** 1.62334
    np.testing.assert_allclose(curve(ax, "failure").get_ydata(), moved[sample.upper < np.inf], 1e-3)
    assert "has moved" in written(ax)


def test_what_the_data_contradict_is_written_on_the_picture(quiet):
    rng, volts = np.random.default_rng(1), np.repeat([10.0, 20, 40], 30)
    life = rng.weibull(np.repeat([1, 1, 8], 30)) * np.repeat([1000, 900, 10], 30)
    sample = lt.Sample.from_intervals(life, life, columns={"volts": volts})
    fit = lt.fit(sample, lt.regression("weibull", "log(volts)"), "mle")
    for kind in ("probability", "life-stress"):
        text = written(fit.plot(kind, prob=None))
        assert "contradict a common shape" in text and "contradict the law log(volts)" in text


def test_many_levels_are_refused_and_not_pooled(quiet):
    fit = lt.fit(lt.load("kidney"), lt.regression("weibull", "age"), "mle")
    assert kinds_for(analysis_of(fit))[:3] == ["life-stress", "residuals", "forest"]
    for kind in ("probability", "reliability", "hazard"):
        with pytest.raises(lt.DataError, match=r"depend on age.*fit\.at\(age=.*life-stress"):
            fit.plot(kind)


def test_residuals_are_each_rows_own_cumulative_hazard(motorettes):
    paper, scatter = motorettes.plot("residuals")
    law, alive = motorette_life(MOTORETTES.columns["celsius"]), MOTORETTES.upper == np.inf
    residuals = -law.logsf(MOTORETTES.lower)
    marks = curve(paper, "Kaplan").get_data()
    np.testing.assert_allclose(marks, mid_steps(residuals, alive), rtol=1e-3)
    expected = law.median()[~alive], residuals[~alive]
    np.testing.assert_allclose(curve(scatter, "failure").get_data(), expected, rtol=1e-3)
    scatter = motorettes.plot("residuals", against="celsius")[1]
    assert set(curve(scatter, "failure").get_xdata()) == {170, 190, 220}


def test_a_views_residuals_keep_its_level_of_a_factor(quiet):
    rng, x = np.random.default_rng(1), np.tile([0.0, 1], 20)
    life = rng.weibull(3, 40) * np.exp(x) * np.repeat([1, 50], 20)
    sample = lt.Sample.from_intervals(life, life, columns={"x": x, "lot": ["a"] * 20 + ["b"] * 20})
    view = lt.fit(sample, lt.regression("weibull", "x + lot"), "mle").at(lot="b")
    medians = np.unique(curve(view.plot("residuals")[1], "failure").get_xdata())
    assert medians == pytest.approx([view.estimate(f"median[x={x}]") for x in (0, 1)])


def test_a_forest_shows_each_estimate_and_interval(motorettes):
    ax = motorettes.plot("forest")
    assert ax.lines[0].get_xdata() == pytest.approx([0.837939], rel=1e-5)
    assert ax.lines[1].get_xdata() == pytest.approx(motorettes.interval("life[arrhenius(celsius)]"))
    ax = motorettes.plot("forest", quantities=["B10", "B10[celsius=150]"])
    assert ax.lines[0].get_xdata() == pytest.approx(motorette_life([130, 150]).ppf(0.1), rel=1e-3)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Life (hours)")


def test_groups_have_a_curve_and_a_colour_each():
    sample = lt.load("air-conditioning-planes")
    fit = lt.fit(sample, lt.groups("weibull", "plane", shared="alpha"), "mle")
    ax = fit.plot("hazard", prob=None, color=["red", "green"])
    for plane, scale, colour in (("ninth", 103.762, "red"), ("seventh", 62.2919, "green")):
        law, drawn = stats.weibull_min(0.931902, scale=scale), curve(ax, f"plane={plane}")
        time, hazard = drawn.get_data()
        np.testing.assert_allclose(hazard, law.pdf(time) / law.sf(time), rtol=1e-4)
        assert drawn.get_color() == colour
    text = written(fit.plot("probability", prob=None, quantities="B10"))
    assert f"B10 = {stats.weibull_min.ppf(0.1, 0.931902, scale=103.762):.3f}" in text
    assert text.count("B10 =") == 2


def test_each_cause_has_a_line_and_the_others_are_censored(mice):
    ax = mice.plot("probability", prob=None)
    for cause, law in CAUSES.items():
        time, failed = curve(ax, cause).get_data()
        np.testing.assert_allclose(failed, law.cdf(time), rtol=1e-3)
        others = CONTROLS.columns["cause"].to_numpy() != cause
        np.testing.assert_allclose(beside(ax, cause), mid_steps(CONTROLS.lower, others))
    time, failed = curve(ax, "all causes").get_data()
    np.testing.assert_allclose(failed, 1 - np.prod([x.sf(time) for x in CAUSES.values()], 0), 1e-3)
    assert "independent" in written(ax)


def test_incidences_are_stacked_beside_the_observed_shares(mice):
    ax, causes = mice.plot("incidence"), list(CAUSES)
    laws = list(CAUSES.values())

    def density(time, count):
        hazard = sum(law.pdf(time) / law.sf(time) for law in laws[:count])
        return hazard * np.prod([law.sf(time) for law in laws])

    for count, (fitted, observed) in enumerate(zip(ax.lines[::2], ax.lines[1::2]), 1):
        time, share = fitted.get_xydata()[33]
        assert share == pytest.approx(100 * integrate.quad(density, 0, time, (count,))[0], 1e-4)
        # With no censoring, Aalen and Johansen's estimate is the share of the units.
        deaths = CONTROLS.lower[CONTROLS.columns["cause"].isin(causes[:count])]
        for time, share in observed.get_xydata()[2::2]:
            assert share == pytest.approx(100 * (deaths <= time).sum() / 99)
    assert count == 3
    alone = mice.at("lymphoma").plot("incidence", prob=None, until=400)
    assert alone.lines[0].get_xydata()[-1] == pytest.approx([400, 14.2504], rel=1e-4)


@pytest.mark.slow
def test_masked_failures_are_shared_as_the_fit_expects():
    time, causes = np.arange(1, 7.0), ["A", "A", "B", "A|B", "A|B", ""]
    sample = lt.Sample.from_intervals(time, [*time[:5], np.inf], columns={"mode": causes})
    ax = lt.fit(sample, lt.competing("exponential", cause="mode"), "mle").plot("incidence")
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(100 * (2 + 2 * 2 / 3) / 6)
    assert "2 masked failures" in written(ax)


def stepped_fit():
    steps = {"start": [0, 5], "end": [5, 10], "high": [0, 1]}
    model = lt.regression("exponential", "high", steps=steps, reference={"high": 0})
    return lt.fit(lt.Sample([2, 5, 6, 8]), model, "mle")


@pytest.mark.slow
def test_steps_are_drawn_as_run_and_at_the_use_condition(quiet):
    fit = stepped_fit()  # Its mean lives are 8.5 and 2.
    ax = fit.plot("reliability", prob=None)
    time, value = curve(ax, "the steps as run").get_data()
    exposure = np.minimum(time, 5) / 8.5 + np.maximum(time - 5, 0) / 2
    np.testing.assert_allclose(value, np.exp(-exposure), rtol=1e-5)
    time, value = curve(ax, "high=0 (use)").get_data()
    np.testing.assert_allclose(value, np.exp(-time / 8.5), rtol=1e-5)
    assert curve(ax, "change of stress").get_xdata() == [5, 5]
    marks = curve(fit.plot("life-stress", prob=None), "failure").get_xydata()
    expected = [(0, 2), (0, 5), (1, 1 + 5 * 2 / 8.5), (1, 3 + 5 * 2 / 8.5)]
    np.testing.assert_allclose(marks, expected, rtol=1e-5)


def simulated(kind):
    rng = np.random.default_rng(3)
    life, part = 10 * rng.weibull(2, 80), rng.random(80) < 0.4
    life = {"shifted": life + 20, "mixture": np.where(part, life / 20, life)}.get(kind, life)
    life = np.where(part & (kind == "cured"), np.inf, life)
    columns = {"part": np.where(part, "weak", "sound"), "x": np.tile([0.0, 1], 40)}
    return lt.Sample.from_intervals(
        life.clip(0, 40), np.where(life < 40, life, np.inf), columns=columns
    )


@pytest.mark.slow
def test_a_thresholds_band_is_traced_by_its_percentiles(quiet):
    fit = lt.fit(simulated("shifted"), lt.shifted("weibull"), "mle")
    time, lower, upper = band(fit.plot("probability")).T
    early, late = fit.interval("B20")
    assert np.interp(early, time, upper) == pytest.approx(0.2, rel=0.02)
    assert np.interp(late, time, lower) == pytest.approx(0.2, rel=0.02)


@pytest.mark.slow
def test_a_known_part_has_its_own_failures_over_its_share(quiet):
    sample = simulated("mixture")
    ax = lt.fit(sample, lt.mixture("weibull", cause="part"), "mle").plot("probability", prob=None)
    weak = sample.groupby("part")["weak"].lower
    np.testing.assert_allclose(beside(ax, "weak"), mid_steps(weak, weak < 0), rtol=1e-5)


def own_fit():
    """Return a fit of one's own model with a scale for each plane, from made-up draws."""
    sample, rng = lt.load("air-conditioning-planes"), np.random.default_rng(1)
    plane = (sample.columns["plane"] == "seventh").to_numpy(int)
    with pm.Model():
        scale = pm.LogNormal("scale", np.log([100, 60]), 1e-3)
        lt.potential("test", lt.Weibull.dist(1.0, scale[plane]), sample)
        draws = pm.draw(scale, 1000, rng, mode="FAST_COMPILE").reshape(4, 250, 2)
        posterior = xr.Dataset({"scale": (("chain", "draw", "plane"), draws)})
        return lt.from_pymc(xr.DataTree.from_dict({"posterior": posterior})), plane


@pytest.mark.slow
def test_rows_with_one_distribution_share_a_curve_in_ones_own_model(quiet):
    fit, plane = own_fit()
    assert "not used" not in repr(fit)
    ax = fit.plot("probability")
    assert "by PyMC" in ax.get_title("left")
    for place, (name, scale) in enumerate({"ninth": 100, "seventh": 60}.items()):
        time, failed = curve(ax, f"plane={name}").get_data()
        np.testing.assert_allclose(failed, stats.expon.cdf(time, scale=scale), rtol=1e-3)
        own = fit.sample.lower[plane == place]
        np.testing.assert_allclose(beside(ax, f"plane={name}"), mid_steps(own, own < 0))
    view = fit.at(row=int(np.flatnonzero(plane)[-1])).plot("probability")
    np.testing.assert_allclose(curve(view, "Kaplan").get_data(), mid_steps(own, own < 0))


def fitted(sample, model, *labels, **conditions):
    return lambda: lt.fit(sample, model, "mle").at(*labels, **conditions)


BY_HOUSING = lt.competing(lt.regression("weibull", "housing"), cause="cause")
NESTINGS = {
    "steps": stepped_fit,
    "own": lambda: own_fit()[0],
    "mixture": fitted(simulated("mixture"), lt.mixture(["weibull", "weibull"])),
    "a part": fitted(simulated("mixture"), lt.mixture(["weibull", "weibull"]), 1),
    "cured regression": fitted(simulated("cured"), lt.regression(lt.cured("weibull"), "x")),
    "competing regressions": fitted(MICE, BY_HOUSING),
    "a cause in a level": fitted(MICE, BY_HOUSING, "sarcoma", housing="germ-free"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NESTINGS)
def test_every_kind_is_drawn_or_refused_by_name(name, quiet):
    fit = NESTINGS[name]()
    suited = kinds_for(analysis_of(fit))
    assert {"probability", "reliability", "hazard"} <= set(suited)
    for kind in (x for x in KINDS if x not in ("predictive", "cross-check")):
        if kind not in suited:
            with pytest.raises(lt.DataError, match=f"no {kind} plot.*suit it are probability"):
                fit.plot(kind)
            continue
        is_slow = kind in ("probability", "life-stress", "incidence", "reliability", "hazard")
        for ax in np.ravel(fit.plot(kind, **{"prob": None} if is_slow else {})):
            assert ax.has_data() and ax.get_xlabel()
            assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
        plt.close("all")


def test_the_title_and_notes_fit_a_figure_that_has_no_layout(motorettes):
    figure, ax = plt.subplots()
    motorettes.plot("probability", ax, prob=None)
    drawn = ax.get_tightbbox()
    assert figure.bbox.contains(*drawn.min) and figure.bbox.contains(*drawn.max)


def hidden_marks(ax):
    """Count the marks of data that lie under a label or the box, as the figure is drawn."""
    ax.figure.canvas.draw()
    marks = [x for x in ax.lines if x.get_linestyle() == "None" and x.get_mfc() == "none"]
    points = ax.transData.transform(np.vstack([x.get_xydata() for x in marks]))
    return sum(text.get_window_extent().padded(3).count_contains(points) for text in ax.texts)


def test_no_label_or_box_hides_a_failure(motorettes):
    # The early failures lie below the line, just where a label would stand by default.
    times = 90 + stats.lognorm(0.7, scale=60).ppf((np.arange(60) + 0.5) / 60)
    fit = lt.fit(lt.Sample(times), "weibull", "mle")
    assert not hidden_marks(fit.plot("probability", prob=None, quantities=["B10", "B20", "B90"]))
    asked = ["B10", "B50[celsius=220]", "B10[celsius=170]"]
    assert not hidden_marks(motorettes.plot("probability", prob=None, quantities=asked))


@pytest.mark.parametrize("kind", ["probability", "reliability", "hazard"])
def test_a_level_keeps_its_colour_in_a_view_that_lacks_another(kind):
    columns = {"kv": np.repeat([1, 2, 3, 1, 3], 6), "lot": np.repeat([*"AAABB"], 6)}
    times = np.random.default_rng(1).weibull(2, 30) * 10 / columns["kv"]
    sample = lt.Sample.from_intervals(times, times, columns=columns)
    fit = lt.fit(sample, lt.regression("weibull", "log(kv) + lot"), "mle")
    full, lacking = (fit.at(lot=lot).plot(kind, prob=None) for lot in "AB")
    assert len({curve(full, f"kv={kv}").get_color() for kv in (1, 2, 3)}) == 3
    assert curve(lacking, "kv=3").get_color() == curve(full, "kv=3").get_color()


def test_an_overlays_notes_give_its_label_once(motorettes):
    ax = motorettes.at(celsius=170).plot("probability", prob=None, box=False)
    late = lt.Sample.from_intervals([5, 6, 8, 9], [5, 6, 8, 9], entry=1, columns={"m": [*"abab"]})
    other = lt.fit(late, lt.competing("exponential", "m"), "mle")
    other.plot("probability", ax, prob=None, box=False, label="a new lot")
    assert "acting alone" in written(ax) and "truncated" in written(ax)
    assert written(ax).count("a new lot") == 1


def test_causes_with_a_cure_fraction_and_late_entry():
    rng = np.random.default_rng(1)
    lives, entry = rng.exponential([[30], [10]], (2, 400)), rng.uniform(0, 2, 400)
    ends = np.where(rng.random(400) < 0.5, lives.min(axis=0), np.inf)
    mode = np.where(ends < 100, np.array(["seal", "shaft"])[lives.argmin(axis=0)], "")
    seen = ends > entry
    sample = lt.Sample.from_intervals(
        np.minimum(ends, 100)[seen], ends[seen], entry=entry[seen], columns={"mode": mode[seen]}
    )
    fit = lt.fit(sample, lt.cured(lt.competing("exponential", "mode")), "mle")
    assert "do not add up to the whole" in written(fit.plot("hazard", prob=None))
    fitted, observed = (x.get_ydata()[-1] for x in fit.plot("incidence").lines[-2:])
    assert [fitted, observed] == pytest.approx([50, 50], abs=5)  # Two standard errors.
    shown = overview(analysis_of(fit), kind="wald", with_shares=True)
    assert shown.meanings["share[shaft]"].startswith("share of the units")
    share = (mode[seen] == "shaft").sum() / sample.n_failures
    assert f"shaft, with {share:.0%} of the failures" in main_causes(analysis_of(fit), shown)[0]
