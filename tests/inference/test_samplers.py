"""What the samplers promise beyond their estimates: repeatability, ArviZ, PyMC, no recompiling."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.inference.mcmc.target import ModeTarget
from lifetest.kernels import kernel, native

FLUID = lt.load("insulating-fluid-progressive")
PRIORS = {"alpha": "Gamma(2, 2)", "scale": "LogNormal(2, 1)"}


@pytest.fixture(scope="module")
def fit():
    return lt.fit(FLUID, "weibull", priors=PRIORS, seed=1)


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_the_same_seed_gives_the_same_draws(quiet, method):
    def draws(seed):
        fit = lt.fit(FLUID, "weibull", method, PRIORS, seed=seed, draws=50, tune=50)
        return fit.idata.posterior["alpha"].values, fit.seed

    first, seed = draws(None)
    assert np.array_equal(first, draws(seed)[0]) and not np.array_equal(first, draws(seed + 1)[0])
    assert len(np.unique(first[:, -1])) == 4


def test_a_default_fit_is_quiet(capfd):
    fit = lt.fit(FLUID, "weibull", seed=1)
    fit.summary(["R(5)", "B10"])
    assert fit.warnings == [] and capfd.readouterr() == ("", "")


def test_other_data_and_prior_values_compile_nothing(fit):
    before = native.compile_kernel.cache_info().misses, len(kernel._KERNELS)
    others = {"alpha": "Gamma(5, 3)", "scale": "LogNormal(7, 2)"}
    assert lt.fit(lt.load("generator-fans"), "weibull", priors=others, seed=1).warnings == []
    assert (native.compile_kernel.cache_info().misses, len(kernel._KERNELS)) == before


def test_arviz_agrees_with_the_summary(fit):
    import arviz as az

    theirs, ours = az.summary(fit.idata, round_to=8), fit.summary()
    columns = ["mean", "ess_bulk", "r_hat"]
    assert np.allclose(theirs[columns].astype(float), ours[columns], rtol=1e-4)
    assert np.allclose(theirs["mcse_mean"].astype(float), ours["mcse"], rtol=1e-3)
    assert {"diverging", "energy", "lp"} <= set(fit.idata.sample_stats.data_vars)
    assert az.plot_trace(fit.idata) is not None


def test_pointwise_values_count_every_unit():
    import arviz as az

    fit = lt.fit(lt.TypeII(20, 3).observe([1, 2, 3]), "weibull", priors=PRIORS, seed=1)
    alpha, scale = (fit.idata.posterior[name].values[..., None] for name in PRIORS)
    law = stats.weibull_min(alpha, scale=scale)
    expected = np.concatenate([law.logpdf([1, 2, 3]), law.logsf([3] * 17)], axis=-1)
    assert np.allclose(fit.idata.log_likelihood["life"], expected)
    assert np.allclose(
        fit.idata.log_prior["alpha"], stats.gamma(2, scale=0.5).logpdf(alpha[..., 0])
    )
    assert az.loo(fit.idata).n_data_points == 20


def test_too_many_units_for_pointwise_values():
    sample = lt.Sample.from_intervals([12, 30, 41, 50], [12, 30, 41, np.inf], [9, 9, 9, 10**6])
    fit = lt.fit(sample, "weibull", seed=1)
    with pytest.warns(lt.DiagnosticWarning, match="lt.compare"):
        assert not hasattr(fit.idata, "log_likelihood")


@pytest.mark.parametrize(
    ("priors", "point", "log_prior"),
    [
        (PRIORS, {"scale": 9.0}, stats.lognorm(1, scale=np.e**2).logpdf(9)),
        ({"alpha": "Gamma(2, 2)", "rate": "1/x"}, {"rate": 9.0**-1.2}, 1.2 * np.log(9)),
        (
            {"alpha": "Gamma(2, 2)", "B10": "Normal(1, 2)"},
            {"B10": (b10 := 9 * (-np.log(0.9)) ** (1 / 1.2))},
            stats.truncnorm(-0.5, np.inf, 1, 2).logpdf(b10),
        ),
    ],
)
def test_the_pymc_model_is_the_same_model(priors, point, log_prior):
    model = lt.fit(FLUID, "weibull", "exact", priors).model
    law = stats.weibull_min(1.2, scale=9)
    failed = FLUID.lower == FLUID.upper
    expected = FLUID.count @ np.where(failed, law.logpdf(FLUID.lower), law.logsf(FLUID.lower))
    expected += stats.gamma(2, scale=0.5).logpdf(1.2) + log_prior
    values = zip(model.value_vars, np.log([1.2, *point.values()]))
    found = model.compile_logp(jacobian=False, mode="FAST_COMPILE")({v.name: x for v, x in values})
    assert found == pytest.approx(expected)


def test_a_rare_event_has_a_mean(fit):
    alpha = np.sort(fit.idata.posterior["alpha"].values, axis=None)
    assert fit.estimate(lambda alpha, last=alpha[-2]: alpha > last) == pytest.approx(1 / 4000)


def test_short_runs_warn():
    with pytest.warns(lt.DiagnosticWarning) as caught:
        fit = lt.fit(FLUID, "weibull", "metropolis", PRIORS, seed=1, draws=40, tune=5)
    assert [str(w.message) for w in caught] == fit.warnings and caught[0].filename == __file__
    assert "R-hat" in fit.warnings[0] and "ESS" in fit.warnings[1]


def test_divergences_warn(papers, quiet):
    fit = lt.fit(**papers["A"], seed=1, target_accept=0.2)
    count = int(fit.idata.sample_stats["diverging"].sum())
    assert count > 1 and any(f"{count:,} divergences" in w for w in fit.warnings)


def test_native_and_interpreted_densities_agree():
    lower, upper = [0, 1, 2, 3, 4], [1, 2, 2, np.inf, 4]
    sample = lt.Sample.from_intervals(lower, upper, [2, 3, 1, 4, 1], [0, 0.5, 0, 1, 2])
    modes = lt.fit(sample, "weibull", "exact", PRIORS)._analysis.result.modes
    target, w = ModeTarget(modes, 0), np.array([0.3, -1.1])
    assert np.allclose(np.hstack(target.compiled(w)), np.hstack(target.interpreted(w)), rtol=1e-12)


@pytest.mark.parametrize("method", ["nuts", "exact", "mle", "em", "bootstrap", "lindley"])
def test_a_fit_survives_pickling(quiet, method):
    fit = lt.fit(FLUID, "weibull", method, PRIORS, seed=1)
    table = fit.summary(["R(5)"])
    assert pickle.loads(pickle.dumps(fit)).summary(["R(5)"]).equals(table)
