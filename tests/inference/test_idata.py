"""What ArviZ gets: labelled draws, the data, predictive draws, and a LOO-PIT that is uniform."""

import warnings

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.inference.mcmc.draws import MCMCResult

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

IS_OLD = az.__version__.startswith("0.")
FLUID = lt.load("insulating-fluid-progressive")
EXPOSURE = FLUID.count @ FLUID.lower


def loo_pit(idata):
    return np.asarray(az.loo_pit(idata, y="life") if IS_OLD else az.loo_pit(idata, "life")["life"])


def conjugate(sample=FLUID, seed=None):
    """The rate is Gamma(2 + failures, 5 + exposure)."""
    return lt.fit(sample, "exponential", "exact", {"rate": "Gamma(2, 5)"}, seed=seed)


@pytest.fixture(scope="module")
def idata():
    return conjugate().sample_predictive()


def follows(values, distribution, within):
    return stats.kstest(np.ravel(values), distribution.cdf).statistic < within


def test_the_exact_method_gives_draws_with_their_densities(idata):
    rate = idata.posterior["rate"].values
    assert follows(rate, stats.gamma(10, scale=1 / (5 + EXPOSURE)), 0.025)
    np.testing.assert_allclose(idata.log_prior["rate"], stats.gamma(2, scale=0.2).logpdf(rate))
    times, failed = (x.repeat(FLUID.count.astype(int)) for x in (FLUID.lower, FLUID.upper < np.inf))
    expected = failed * np.log(rate[..., None]) - rate[..., None] * times
    np.testing.assert_allclose(idata.log_likelihood["life"], expected)
    np.testing.assert_array_equal(conjugate().draws("rate"), rate.ravel())


def test_a_failure_is_observed_as_it_was_and_a_survivor_within_its_range(idata):
    life, about = idata.observed_data["life"].values, idata.constant_data
    censored = about["censored"].values
    assert censored.sum() == 11
    np.testing.assert_array_equal(life[~censored], FLUID.lower[FLUID.upper < np.inf])
    assert np.all(life[censored] > about["lower"].values[censored])


def test_the_predictive_groups_follow_their_closed_forms(idata):
    assert follows(idata.prior["rate"], stats.gamma(2, scale=0.2), 0.05)
    assert follows(idata.prior_predictive["life"][..., 0], stats.lomax(2, scale=5), 0.05)
    new = idata.posterior_predictive
    assert follows(new["life"][..., 18], stats.lomax(10, scale=5 + EXPOSURE), 0.025)
    # Each replay is aligned with its draw: the total time on test is Gamma(failures) / rate.
    total = new["last_seen"].sum("rank") * idata.posterior["rate"]
    assert follows(total, stats.gamma(8), 0.025)
    assert float(idata.observed_data["last_seen"].sum()) == pytest.approx(EXPOSURE)


def test_a_truncated_unit_is_predicted_within_its_window():
    times = [3.0, 4, 5, 6]
    sample = lt.Sample.from_intervals(times, times, entry=[2, 0, 0, 0], cutoff=[9, 7, np.inf, 9])
    life = conjugate(sample).sample_predictive().posterior_predictive["life"].values
    assert life[..., 0].min() > 2 and life[..., 1].max() < 7 < life[..., 2].max()


def test_sampling_again_replaces_the_groups():
    fit = conjugate()
    first = fit.sample_predictive(seed=1).posterior_predictive["life"].values
    assert fit.sample_predictive(seed=2) is fit.idata
    assert not np.array_equal(fit.idata.posterior_predictive["life"], first)
    np.testing.assert_array_equal(fit.sample_predictive(seed=1).posterior_predictive["life"], first)


def test_an_improper_prior_has_no_prior_groups():
    fit = lt.fit(FLUID, "exponential", "exact", {"rate": "1/x"})
    with pytest.warns(lt.DiagnosticWarning, match="improper prior"):
        idata = fit.sample_predictive()
    assert "posterior_predictive" in idata and "prior" not in idata


def test_too_many_units_are_given_as_rows():
    fit = conjugate(lt.TypeI(10**9, 50).observe([12, 30]))
    with pytest.warns(lt.DiagnosticWarning, match="no log_likelihood"):
        assert fit.idata.observed_data["count"].sum() == 10**9
    with pytest.raises(lt.DataError, match="no predictive groups"):
        fit.sample_predictive()


def test_a_run_that_was_lengthened_is_thinned_to_keep_its_likelihood(monkeypatch):
    answers = iter([True])
    monkeypatch.setattr(MCMCResult, "needs_draws", lambda result: next(answers, False))
    fit = lt.fit(FLUID, "weibull", priors={"alpha": "Gamma(2, 2)"}, seed=1)
    assert len(draws := fit.draws("alpha")) > 4000
    monkeypatch.setattr("lifetest.inference.idata.MAX_POINTWISE", 4000 * 19)
    idata = fit.sample_predictive()
    np.testing.assert_array_equal(np.ravel(idata.posterior["alpha"]), draws[:: len(draws) // 4000])
    assert idata.log_likelihood["life"].shape == idata.posterior_predictive["life"].shape


def test_the_labels_of_a_composite_model_are_coordinates():
    model = lt.groups("exponential", by="plane")
    fit = lt.fit(lt.load("air-conditioning-planes"), model, "exact")
    idata = fit.sample_predictive()
    for group in (idata.posterior, idata.prior, idata.log_prior):
        assert group["scale"].dims == ("chain", "draw", "plane")
    ninth = idata.posterior["scale"].sel(plane="ninth")
    np.testing.assert_array_equal(np.ravel(ninth), fit.draws("scale[ninth]"))
    assert list(az.summary(idata).index) == list(fit.summary().index)
    # Each unit is predicted under its own conditions.
    own = fit.sample.columns["plane"].to_numpy()[idata.constant_data["row"]] == "ninth"
    lives = idata.posterior_predictive["life"].values[..., own]
    assert lives.mean() == pytest.approx(float(ninth.mean()), rel=0.02)


def test_loo_pit_of_each_unit_is_its_closed_form(idata):
    """Without a unit, the rate is still gamma, and the unit's life is Lomax."""
    about = idata.constant_data
    others = 10 - ~about["censored"].values, 5 + EXPOSURE - about["lower"].values
    expected = stats.lomax.cdf(idata.observed_data["life"], others[0], scale=others[1])
    np.testing.assert_allclose(loo_pit(idata), expected, atol=0.03)


@pytest.mark.parametrize(
    "replications", [12, pytest.param(60, marks=pytest.mark.slow)], ids=["short", "long"]
)
def test_loo_pit_is_uniform_under_the_true_model(replications, quiet):
    """Two thirds of the units are censored, and taking their last times as lives fails."""
    rng, pits, naive = np.random.default_rng(replications), [], []
    for i in range(replications):
        lives = rng.exponential(1 / rng.gamma(2, 0.2), 24)
        scheme = lt.Inspections(24, [0.5, 1, 2], [4, 4]) if i % 2 else lt.Progressive([2] * 8)
        idata = conjugate(scheme.censor(lives, seed=i)).sample_predictive(seed=i)
        pits.append(loo_pit(idata))
        below = idata.posterior_predictive["life"] <= idata.constant_data["lower"]
        naive.append(below.mean(("chain", "draw")))
    assert stats.kstest(np.concatenate(pits), "uniform").pvalue > 0.01
    assert stats.kstest(np.concatenate(naive), "uniform").pvalue < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_arviz_draws_its_plots(method):
    priors = {"alpha": "Gamma(4, 4)", "scale": "LogNormal(2, 1)"}
    idata = lt.fit(FLUID, "weibull", method, priors, seed=1).sample_predictive()
    if IS_OLD:
        drawn = [
            az.plot_ppc(idata, num_pp_samples=10),
            az.plot_ppc(idata, group="prior", num_pp_samples=10),
            az.plot_loo_pit(idata, y="life"),
            az.plot_dist_comparison(idata),
        ]
        figures = [np.ravel(axes)[0].figure for axes in drawn]
    else:
        drawn = [
            az.plot_ppc_dist(idata, num_samples=10),
            az.plot_ppc_dist(idata, group="prior_predictive", num_samples=10),
            az.plot_loo_pit(idata, var_names="life"),
            az.plot_prior_posterior(idata),
        ]
        figures = [collection.viz["figure"].item() for collection in drawn]
    assert all(figure.axes[0].lines for figure in figures)
    assert az.loo(idata).n_data_points == 19


def test_leave_one_out_takes_survivors_that_were_certain():
    hot = np.random.default_rng(1).lognormal(0, 0.3, 40) * np.repeat([1, 3], 20)
    lower, upper = np.append(hot, 3), np.append(hot, np.inf)
    sample = lt.Sample.from_intervals(lower, upper, columns={"x": [0] * 20 + [1] * 20 + [5]})
    fit = lt.fit(sample, lt.regression("lognormal", "x"), "exact")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ finds no tail in the survivor's weights.
        loo = az.loo(fit.idata)
    elpd = lt.compare([fit])["elpd"].item()
    assert (loo.elpd_loo if IS_OLD else loo.elpd) == pytest.approx(elpd, abs=0.3)
