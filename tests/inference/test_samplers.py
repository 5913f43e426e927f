"""What the samplers promise beyond their estimates: repeatability, ArviZ, PyMC, no recompiling."""

import os
import pickle
import signal
import threading
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import lifetest as lt
from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.inference.analysis import analysis_of
from lifetest.inference.mcmc import nuts
from lifetest.inference.mcmc.draws import MCMCResult
from lifetest.inference.mcmc.target import ModeTarget
from lifetest.kernels import kernel, native

FLUID = lt.load("insulating-fluid-progressive")
PRIORS = {"alpha": "Gamma(2, 2)", "scale": "LogNormal(2, 1)"}


@pytest.fixture(scope="module")
def fit():
    return lt.fit(FLUID, "weibull", priors=PRIORS, seed=1)


@pytest.fixture
def uncompiled():
    """Let PyMC evaluate its graphs in Python: a short run is over sooner than compiling is."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def short_fit(*arguments, draws=150, tune=70, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.DiagnosticWarning)
        return lt.fit(*arguments, seed=1, chains=1, tune=tune, draws=draws, **options)


def assert_agree(first, second, quantities=()):
    """Two runs' means must lie within four Monte Carlo errors, and those must be small."""
    a, b = (analysis_of(x).summary(quantities).value for x in (first, second))
    error = np.hypot(a["mcse"], b["mcse"])
    assert (abs(a["mean"] - b["mean"]) < 4 * error).all() and (error < 0.3 * b["sd"]).all()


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
    fit = lt.fit(**papers["weibull-gamma hybrid"], seed=1, target_accept=0.2)
    count = int(fit.idata.sample_stats["diverging"].sum())
    assert count > 1 and any(f"{count:,} divergences" in w for w in fit.warnings)


def test_a_density_that_numba_cannot_compile_is_interpreted(fit, monkeypatch):
    lower, upper = [0, 1, 2, 3, 4], [1, 2, 2, np.inf, 4]
    sample = lt.Sample.from_intervals(lower, upper, [2, 3, 1, 4, 1], [0, 0.5, 0, 1, 2])
    modes = analysis_of(lt.fit(sample, "weibull", "exact", PRIORS)).result.modes
    target, w = ModeTarget(modes, 0), np.array([0.3, -1.1])
    assert np.allclose(np.hstack(target.compiled(w)), np.hstack(target.interpreted(w)), rtol=1e-12)

    monkeypatch.setattr(ModeTarget, "compiled", None)
    assert_agree(short_fit(FLUID, "weibull", "nuts", PRIORS), fit)


def test_a_changed_nutpie_falls_back_on_the_pymc_model(fit, monkeypatch, uncompiled):
    import pymc as pm

    models, sample = [], pm.sample
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    monkeypatch.setattr(
        pm, "sample", lambda **x: models.append(pm.modelcontext(None)) or sample(**x)
    )
    assert_agree(short_fit(FLUID, "weibull", "nuts", PRIORS), fit)
    assert [x.name for x in models[0].free_RVs] == ["alpha", "scale"]


@pytest.mark.slow
def test_the_pymc_backend_samples_a_discrete_prior(uncompiled):
    priors = {"alpha": lt.Discrete([0.7, 1, 1.3], [0.2, 0, 0.8]), "scale": "LogNormal(2, 1)"}
    found = short_fit(FLUID, "weibull", "metropolis", priors, backend="pymc", draws=1500, tune=150)
    exact = lt.fit(FLUID, "weibull", "exact", priors)
    assert found.masses.to_numpy() == pytest.approx(exact.masses.to_numpy(), abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("family", CATALOGUE)
def test_the_pymc_backend_agrees_on_every_family(family, quiet):
    sample = lt.TypeII(30, 20).observe(stats.beta(2, 3).ppf(np.arange(1, 21) / 31))
    priors = {x: "LogNormal(0, 0.5)" for x in find_family(family).names if x != "mu"}
    default = lt.fit(sample, family, priors=priors, seed=1)
    for method, draws in (("nuts", 600), ("metropolis", 4000)):
        found = short_fit(sample, family, method, priors, backend="pymc", draws=draws, tune=400)
        assert_agree(found, default, ["R(0.3)"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model", "priors"),
    [
        ("fluid-voltages", lt.regression("exponential", "I(30/kv)"), {"B10": "1/x"}),
        ("air-conditioning-planes", lt.groups("exponential", "plane"), None),
        ("insulating-fluid", lt.mixture(["exponential"] * 2), {"scale": "LogNormal(2, 1)"}),
    ],
)
def test_the_pymc_backend_agrees_on_composite_models(name, model, priors, quiet):
    found = short_fit(lt.load(name), model, priors=priors, backend="pymc", draws=800, tune=400)
    assert_agree(found, lt.fit(lt.load(name), model, priors=priors, seed=1))


@pytest.mark.slow
def test_the_sampler_is_passed_on_to_pymc(fit, monkeypatch):
    import pymc as pm

    asked, sample = [], pm.sample
    monkeypatch.setattr(pm, "sample", lambda **x: asked.append(x["nuts_sampler"]) or sample(**x))
    found = lt.fit(FLUID, "weibull", priors=PRIORS, seed=1, backend="pymc", nuts_sampler="nutpie")
    assert_agree(found, fit)
    assert set(asked) == {"nutpie"} and "diverging" in found.idata.sample_stats


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": True}, "chains must be a whole number"),
        ({"draws": 2.5}, "draws must be a whole number"),
        ({"tune": 10**7, "chains": 256}, "GB of memory"),
        ({"draws": 10**7, "chains": 256}, "GB of memory"),
        ({"draws": 10**7, "chains": 256, "method": "metropolis"}, "GB of memory"),
        ({"backend": "stan"}, "'compiled' or 'pymc'"),
        ({"nuts_sampler": "nutpie"}, "needs backend='pymc'"),
        ({"backend": "pymc", "nuts_sampler": "stan"}, "nuts_sampler must be"),
        ({"backend": "pymc", "method": "exact"}, "no option 'backend'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(FLUID, "weibull", **options)


def test_reruns_are_shown_and_saved(monkeypatch, tmp_path):
    monkeypatch.setattr(nuts, "_TARGET_ACCEPTS", (0.02, 0.9))
    monkeypatch.setattr(nuts, "_DRAWS", (50, 1000))
    fit = lt.fit(FLUID, "weibull", priors=PRIORS, seed=1)
    count = int(fit.idata.sample_stats["discarded_divergences"][0, 0])
    assert count > 0 and not fit.idata.sample_stats["diverging"].any()
    for each in (fit, lt.load_fit(fit.save(tmp_path / "fit.nc"))):
        shown = " ".join(repr(each).split())
        assert f"reruns 2, divergences before the last run {count}, target_accept 0.9" in shown


def test_the_error_of_an_end_is_its_spread_between_runs(fit):
    """Each run's draws are a chain with a known autocorrelation, and a long tail."""
    problem, rng, ends, errors = analysis_of(fit).problem, np.random.default_rng(1), [], []
    for _ in range(150):
        logs = 2 * lfilter([0.6], [1, -0.8], rng.normal(size=(2, 4, 1050)))[..., 50:, None]
        u = MCMCResult.restore(problem, logs, {}, np.ones((1, 1))).marginal(
            problem.model.quantity("scale")
        )
        ends.append(u.quantile(0.975)[0])
        errors.append(u.end_error(ends[-1]))
    assert np.mean(errors) == pytest.approx(np.std(ends) / (np.mean(ends) - 1), rel=0.2)


@pytest.mark.parametrize(("reached", "kinds"), [(1, []), (0.9, ["missed tail"])])
def test_after_divergences_the_tails_are_checked_by_integration(reached, kinds):
    whole = analysis_of(lt.fit(lt.load("insulating-fluid"), "weibull", seed=1)).result
    alpha = whole.values[0].ravel()
    kept = np.flatnonzero(alpha <= np.quantile(alpha, reached))
    run = whole.resampled(np.random.default_rng(1).choice(kept, alpha.size))
    stats = run.stats | {"discarded_divergences": np.ones_like(run.values[0])}
    rerun = MCMCResult.restore(run.problem, run.values, stats, run.shares)
    assert [x.kind for x in rerun.review()] == kinds


@pytest.mark.slow
def test_a_plateau_that_short_steps_do_not_reach_is_warned_of(quiet):
    """With a large alpha its term vanishes. By importance sampling, the mean of alpha is 60.5."""
    ages = [0, 0.067482, 0.134963, 0.281604, 0.636737, np.inf]
    sample = lt.Sample.from_intervals(ages[:-1], ages[1:], [1, 2, 4, 3, 2])
    priors = {"linear": "LogNormal(1.491, 1)", "rate": "LogNormal(0.5834, 1)"}
    fit = lt.fit(
        sample, "modified-weibull", priors=priors | {"alpha": "LogNormal(1.906, 2)"}, seed=244
    )
    assert fit.warnings or fit.estimate("alpha") == pytest.approx(60.5, rel=0.2)


def test_a_long_tail_gets_more_draws_or_a_warning():
    sample, priors = lt.Sample([30, 80], [100] * 200), PRIORS | {"scale": "LogNormal(12, 9)"}
    exact = lt.fit(sample, "weibull", "exact", priors).interval("scale", kind="eti")
    longer = lt.fit(sample, "weibull", priors=priors, seed=1)
    assert longer.idata.posterior.sizes["draw"] > 1000
    assert longer.interval("scale", kind="eti") == pytest.approx(exact, rel=0.35)

    short = lt.fit(sample, "weibull", priors=priors, seed=1, draws=600)
    assert short.interval("scale", side="lower")[0] > 0  # That end is steady, so it does not warn.
    with pytest.warns(lt.DiagnosticWarning):
        short.interval("scale", kind="eti")
    with pytest.warns(lt.DiagnosticWarning):
        short.interval("alpha", 0.9999)
    assert [w.kind for w in short.warnings] == ["noisy upper end", "too few draws"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nuts", "tune": 10**6, "chains": 1},
        {"method": "metropolis", "tune": 10**5, "chains": 1},
        {"method": "metropolis", "tune": 10**5, "chains": 1, "backend": "pymc"},
    ],
)
def test_ctrl_c_ends_a_run(options, fit, uncompiled, monkeypatch):
    """The signal comes from a timer, which starts when the chains are given their starts."""
    timer, start = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)), ModeTarget.start

    def start_with_timer(*arguments):
        if timer.ident is None:
            timer.start()
        return start(*arguments)

    monkeypatch.setattr(ModeTarget, "start", start_with_timer)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lt.fit(FLUID, "weibull", priors=PRIORS, **options)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("replacement", [None, SystemError])
def test_ctrl_c_gets_through_code_that_drops_or_changes_it(replacement, monkeypatch):
    calls, log_density = [], ModeTarget.log_density

    def careless(target, w):
        calls.append(w)
        if len(calls) == 50:
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                if replacement:
                    raise replacement from None
        return log_density(target, w)

    monkeypatch.setattr(ModeTarget, "log_density", careless)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lt.fit(FLUID, "weibull", "metropolis", PRIORS)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) < 60


def test_a_new_formula_compiles_nothing(quiet):
    def run(name, formula):
        lt.fit(lt.load(name), lt.regression("weibull", formula), seed=1, draws=20, tune=20)
        return native._compile_once.cache_info().misses, len(kernel._KERNELS)

    first = run("motorettes", "arrhenius(celsius)")
    assert run("capacitors", "arrhenius(celsius) * log(volts)") == first
    assert run("kidney", "I(age**2) + sqrt(age) + C(female)") == first


@pytest.mark.parametrize("method", ["nuts", "exact", "mle", "em", "bootstrap", "lindley"])
def test_a_fit_survives_pickling(quiet, method):
    fit = lt.fit(FLUID, "weibull", method, PRIORS, seed=1)
    table = fit.summary(["R(5)"])
    assert pickle.loads(pickle.dumps(fit)).summary(["R(5)"]).equals(table)
