"""A PyMC model of one's own as a fit. Most tests supply the draws, so the answers are known."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import lifetest as lt

FLUID = lt.load("insulating-fluid-progressive")
MOTORS = lt.load("motorettes")
X = (MOTORS.columns["celsius"].to_numpy(float) - 180) / 30
SHAPE = (2, 400)


def normal(mean, sd, seed, *extra):
    return np.random.default_rng(seed).normal(mean, sd, (*SHAPE, *extra))


def as_draws(**values):
    variables = {
        name: (("chain", "draw", *(f"{name}_{i}" for i in range(x.ndim - 2))), x)
        for name, x in values.items()
    }
    coords = {"chain": range(SHAPE[0]), "draw": range(SHAPE[1])}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(variables, coords)})


SHAPES, SCALES = np.exp(normal(0, 0.2, 1)), np.exp(normal(2, 0.3, 2))
SLOPES = normal([8, -1], 0.1, 3, 2)


def unit_logliks(sample, law):
    row = np.arange(len(sample.count)).repeat(sample.count.astype(int))
    return np.where(sample.upper < np.inf, law.logpdf(sample.lower), law.logsf(sample.lower))[
        ..., row
    ]


def two_parameters(make, sample=FLUID):
    with pm.Model():
        lt.potential("test", make(pm.Gamma("k", 2, 2), pm.LogNormal("eta", 2, 1)), sample)
        return lt.from_pymc(as_draws(k=SHAPES, eta=SCALES))


@pytest.fixture(scope="module")
def regression():
    with pm.Model(coords={"term": ["intercept", "slope"]}) as model:
        b = pm.Normal("b", [8, 0], pm.HalfNormal("tau", 2), dims="term")
        scale = pm.Deterministic("scale", pm.math.exp(b[0] + b[1] * pm.Data("x", X)))
        lt.potential("test", lt.Weibull.dist(pm.Gamma("alpha", 2, 1), scale), MOTORS)
    return lt.from_pymc(as_draws(b=SLOPES, alpha=3 * SHAPES, tau=SCALES), model)


BY_ROW = stats.weibull_min(3 * SHAPES[..., None], scale=np.exp(SLOPES @ [np.ones_like(X), X]))


def custom(k, eta):
    def logp(t, k, eta):
        return pm.math.log(k / eta) - (k + 1) * pm.math.log(1 + t / eta)

    def logcdf(t, k, eta):
        return pm.math.log(1 - (1 + t / eta) ** -k)

    return pm.CustomDist.dist(k, eta, logp=logp, logcdf=logcdf)


@pytest.mark.parametrize(
    ("make", "law"),
    [
        (lt.Weibull.dist, lambda k, eta: stats.weibull_min(k, scale=eta)),
        (pm.Weibull.dist, lambda k, eta: stats.weibull_min(k, scale=eta)),
        (lambda k, eta: pm.Gamma.dist(k, 1 / eta), lambda k, eta: stats.gamma(k, scale=eta)),
        (lambda k, eta: pm.Exponential.dist(k / eta), lambda k, eta: stats.expon(scale=eta / k)),
        (
            lambda k, eta: pm.LogNormal.dist(pm.math.log(eta), k),
            lambda k, eta: stats.lognorm(k, scale=eta),
        ),
        (
            lambda k, eta: lt.shifted("weibull").dist(alpha=k, scale=eta, threshold=0.1),
            lambda k, eta: stats.weibull_min(k, 0.1, eta),
        ),
        pytest.param(
            lambda k, eta: pm.Wald.dist(eta, k),
            lambda k, eta: stats.invgauss(eta / k, scale=k),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda k, eta: pm.HalfNormal.dist(k * eta),
            lambda k, eta: stats.halfnorm(scale=k * eta),
            marks=pytest.mark.slow,
        ),
        pytest.param(custom, lambda k, eta: stats.lomax(k, scale=eta), marks=pytest.mark.slow),
    ],
)
def test_any_distribution_gives_its_own_quantities_and_likelihood(make, law):
    fit = two_parameters(make)
    np.testing.assert_allclose(fit.draws("R(5)"), law(SHAPES, SCALES).sf(5).ravel(), rtol=1e-8)
    np.testing.assert_allclose(fit.draws("B10"), law(SHAPES, SCALES).ppf(0.1).ravel(), rtol=1e-6)
    expected = unit_logliks(FLUID, law(SHAPES[..., None], SCALES[..., None]))
    np.testing.assert_allclose(fit.idata.log_likelihood["life"], expected, rtol=1e-7)


def test_the_users_variables_are_the_parameters(regression):
    table = regression.summary(["b[slope] / alpha"])
    assert list(table.index) == ["tau", "b[intercept]", "b[slope]", "alpha", "b[slope] / alpha"]
    assert table.loc["b[slope]", "mean"] == pytest.approx(SLOPES[..., 1].mean())
    assert regression.priors["alpha"] == "Gamma(2, 1)"
    assert "default" not in repr(regression)
    assert "tau" in regression.model.named_vars


def test_a_row_is_picked_by_its_number(regression):
    view = regression.at(row=3)
    np.testing.assert_allclose(view.draws("B10"), BY_ROW.ppf(0.1)[..., 3].ravel())
    np.testing.assert_allclose(view.draws("scale"), BY_ROW.kwds["scale"][..., 3].ravel())
    ratio = BY_ROW.median()[..., 0] / BY_ROW.median()[..., -1]
    np.testing.assert_allclose(
        regression.draws(f"median[row=0] / median[row={len(X) - 1}]"), ratio.ravel()
    )
    expected = np.quantile(BY_ROW.sf(3000)[..., 3], [0.5, 0.05, 0.95])
    assert view.curve("R", [3000], 0.9).iloc[0].tolist() == pytest.approx(expected)
    with pytest.raises(lt.DataError, match=r"B10\[row=0\]"):
        regression.estimate("B10")
    for bad in (-1, 0.5, len(X)):
        with pytest.raises(lt.DataError, match="whole number from 0"):
            regression.at(row=bad)


def test_each_row_has_its_own_likelihood_and_forecast(regression):
    np.testing.assert_allclose(
        regression.idata.log_likelihood["life"], unit_logliks(MOTORS, BY_ROW)
    )
    chance = -np.expm1(BY_ROW.logsf(MOTORS.lower + 100) - BY_ROW.logsf(MOTORS.lower))
    expected = chance.mean(axis=(0, 1)) @ (MOTORS.count * (MOTORS.upper == np.inf))
    assert regression.predict_count(within=100)["mean"] == pytest.approx(expected, rel=2e-3)


def test_a_distribution_that_is_not_linear_in_the_rows():
    powers = np.linspace(0.1, 9, len(FLUID.count))
    fit = two_parameters(lambda k, eta: lt.Weibull.dist(k, eta + pm.math.abs(k * 5 - powers)))
    np.testing.assert_allclose(
        fit.at(row=6).draws("scale"), (SCALES + abs(5 * SHAPES - powers[6])).ravel()
    )


def test_a_row_with_no_units_stands_for_untested_conditions():
    sample = lt.Sample.from_intervals([3, 9, 1], [3, 9, np.inf], count=[1, 1, 0])
    fit = two_parameters(lambda k, eta: lt.Weibull.dist(k, eta * np.array([1, 2, 50])), sample)
    assert fit.estimate("B10[row=2] / B10[row=0]") == pytest.approx(50)
    assert fit.idata.log_likelihood["life"].shape == (*SHAPE, 2)


def power_law(x=X, **options):
    """Return a model whose variables are named as its distribution's quantities are."""
    with pm.Model() as model:
        x = pm.Data("x", x) if isinstance(x, np.ndarray) else x
        slope, scale = pm.Normal("sd", 0, 1, **options), pm.LogNormal("scale", 8, 1)
        life = lt.Weibull.dist(pm.Gamma("alpha", 2, 1), scale * pm.math.exp(slope * x))
        pm.Deterministic("elsewhere", slope * pm.Data("new", 1.0))
        lt.potential("test", life, MOTORS)
    return model, as_draws(sd=SLOPES[..., 1], scale=np.exp(SLOPES[..., 0]), alpha=3 * SHAPES)


def test_a_row_has_the_distributions_quantity_though_a_variable_has_that_name():
    model, draws = power_law()
    fit, scales = lt.from_pymc(draws, model), BY_ROW.kwds["scale"][..., 3].ravel()
    view = fit.at(row=3)
    for found in (fit.draws("scale[row=3]"), view.draws("scale"), view.draws(lambda scale: scale)):
        np.testing.assert_allclose(found, scales)
    np.testing.assert_allclose(view.draws("rate"), scales ** -(3 * SHAPES.ravel()))
    np.testing.assert_allclose(fit.draws("sd[row=3]"), BY_ROW.std()[..., 3].ravel(), rtol=1e-6)
    np.testing.assert_allclose(fit.draws("scale"), np.exp(SLOPES[..., 0]).ravel())
    expected = {"scale": scales.mean(), "alpha": 3 * SHAPES.mean()}
    assert view.summary()["mean"].drop("elsewhere").to_dict() == pytest.approx(expected)


def test_a_quantity_holds_for_other_draws_of_the_same_model():
    # Only the draws say which rows the others are worked out from, so a refit may choose others.
    model, draws = power_law()
    turned = as_draws(sd=-9 * SLOPES[..., 1], scale=SCALES, alpha=SHAPES)
    first, second = (lt.from_pymc(x, model)._analysis for x in (draws, turned))
    assert first.model.structure.names != second.model.structure.names
    expected = SCALES * np.exp(-9 * SLOPES[..., 1] * X[3])
    for text, factor in (("scale[row=3]", 1), ("median[row=3]", np.log(2) ** (1 / SHAPES))):
        found = first.quantity(text)(second.parameter_draws)
        np.testing.assert_allclose(found, expected * factor, rtol=1e-7)


@pytest.mark.parametrize("named", [True, False])
def test_the_fit_keeps_the_data_that_the_model_had(named):
    shared = pytensor.shared(X)
    model, draws = power_law(X if named else shared, initval=-1.0)
    fit = lt.from_pymc(draws, model)
    (model["x"] if named else shared).set_value(X + 5)
    assert model.rvs_to_initial_values[model["sd"]] == fit.model.initial_point()["sd"] == -1
    again = lt.from_pymc(draws, fit.model)
    np.testing.assert_allclose(again.draws("B10[row=3]"), BY_ROW.ppf(0.1)[..., 3].ravel())
    point = {"sd": -1.0, "scale_log__": 8.0, "alpha_log__": 0.0}
    found = fit.model.compile_logp(fit.model.potentials, mode="FAST_COMPILE")(point)
    assert found == pytest.approx(unit_logliks(MOTORS, stats.expon(scale=np.exp(8 - X))).sum())


def test_data_that_were_changed_after_sampling_are_refused():
    model, bare = power_law()
    draws = bare.copy()
    draws["constant_data"] = xr.Dataset({"x": ("x_0", X), "new": 1.0})
    pm.set_data({"new": 2.0}, model=model)  # The posterior does not rest on it.
    lt.from_pymc(lt.from_pymc(draws, model).idata, model)
    for changed in (X - 0.3, X[:2]):
        pm.set_data({"x": changed}, model=model)
        with pytest.raises(lt.DataError, match="data 'x' are not those"):
            lt.from_pymc(draws, model)
    with pytest.raises(lt.DataError, match=f"2 values of a parameter, for {len(X)} rows"):
        lt.from_pymc(bare, model)


def test_a_mixture_of_ones_own_has_its_parts():
    life, factor = lt.mixture(["exponential", "exponential"]), np.arange(len(FLUID.count)) + 1.0
    fit = two_parameters(lambda k, eta: life.dist(scale=[k, eta * factor], share=[0.25, 0.75]))
    np.testing.assert_allclose(fit.draws("B10[1, row=0]"), -np.log(0.9) * SHAPES.ravel(), 1e-6)
    np.testing.assert_allclose(fit.at("2", row=2).draws("scale"), 3 * SCALES.ravel())
    np.testing.assert_allclose(fit.at("2", row=2).draws("R(5)"), np.exp(-5 / 3 / SCALES.ravel()))
    np.testing.assert_allclose(fit.draws("share[2, row=0]"), 0.75)
    for text, message in (("B10[2]", "depend on row"), ("scale[row=0]", r"scale\[1\] or scale")):
        with pytest.raises(lt.DataError, match=message):
            fit.estimate(text)


def test_competing_causes_of_ones_own_are_numbered():
    life = lt.competing({"wear": "exponential", "shock": "exponential"}, "cause")
    fit = two_parameters(lambda k, eta: life.dist(scale=[k, eta]))
    np.testing.assert_allclose(fit.draws("share[2]"), np.ravel(SHAPES / (SHAPES + SCALES)), 1e-5)
    assert lt.residuals(fit.at(2)).n_units == FLUID.n_units


def test_a_mixture_of_ones_own_has_its_mean():
    life = lt.mixture(["exponential", "exponential"])
    fit = two_parameters(lambda k, eta: life.dist(scale=[k, eta], share=[0.25, 0.75]))
    np.testing.assert_allclose(fit.draws("MTTF"), np.ravel(0.25 * SHAPES + 0.75 * SCALES), 1e-6)


def test_a_hierarchical_prior_has_its_density_and_its_draws(regression):
    expected = stats.norm([8, 0], SCALES[..., None]).logpdf(SLOPES).sum(axis=-1)
    np.testing.assert_allclose(regression._analysis.log_priors()["b"], expected.ravel())
    idata = regression.sample_predictive(seed=1)
    prior = idata.prior
    hazards = (
        idata.prior_predictive["life"].values[..., 0] / prior["scale"].values[..., 0]
    ) ** prior["alpha"].values
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 0.01


def test_several_potentials_are_one_sample():
    with pm.Model():
        k, eta = pm.Gamma("k", 2, 2), pm.LogNormal("eta", 2, 1)
        lt.potential("old", lt.Weibull.dist(k, eta), lt.Sample([1, 2], [3]))
        lt.potential("new", lt.Weibull.dist(k, 2 * eta), lt.Sample([4], [5]))
        both = lt.from_pymc(draws := as_draws(k=SHAPES, eta=SCALES))
        assert both.sample.columns["potential"].tolist() == ["old"] * 3 + ["new"] * 2
        assert both.estimate("B10[row=4] / B10[row=0]") == pytest.approx(2)
        lt.potential("other", pm.Exponential.dist(k), lt.Sample([4]))
        with pytest.raises(lt.DataError, match="name='old'"):
            lt.from_pymc(draws)
        assert lt.from_pymc(draws, name="new").estimate("B10") == pytest.approx(
            both.estimate("B10[row=3]")
        )


def test_chains_that_disagree_warn():
    with pm.Model(), pytest.warns(lt.DiagnosticWarning) as caught:
        lt.potential("test", pm.Exponential.dist(pm.Gamma("k", 2, 2)), FLUID)
        lt.from_pymc(as_draws(k=SHAPES * [[1], [2]]))
    assert any("have not mixed" in str(x.message) for x in caught)


def test_what_cannot_be_read_is_refused(regression, tmp_path):
    draws = as_draws(k=SHAPES)
    with pytest.raises(lt.DataError, match="needs the model"):
        lt.from_pymc(draws)
    with pm.Model() as model:
        k = pm.Gamma("k", 2, 2)
        with pytest.raises(lt.DataError, match="no lt.potential"):
            lt.from_pymc(draws)
        lt.potential("test", pm.Truncated.dist(pm.Gamma.dist(k, 1), upper=100), FLUID)
    for arguments, message in [
        ((draws, model), "made from other distributions"),
        ((draws, regression.model), "lack tau, b, alpha"),
        ((model, draws), "then a pm.Model"),
        (({"k": SHAPES}, regression.model), "posterior group"),
        ((as_draws(b=SLOPES, alpha=-SHAPES, tau=SCALES), regression.model), "positive number"),
    ]:
        with pytest.raises(lt.DataError, match=message):
            lt.from_pymc(*arguments)
    with pytest.raises(lt.DataError, match="nothing was saved"):
        regression.save(tmp_path / "fit.nc")
    with pytest.raises(lt.DataError, match="your own PyMC model"):
        regression.estimate("alpha", lt.Balanced(lt.SquaredError(), 0.5))


@pytest.mark.slow
def test_a_sampled_model_agrees_with_the_exact_posterior():
    with pm.Model():
        life = lt.Weibull.dist(pm.Gamma("alpha", 2, 2), pm.LogNormal("scale", 2, 1))
        lt.potential("test", life, FLUID)
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        fit = lt.from_pymc(idata)
    exact = lt.fit(FLUID, "weibull", "exact", {"alpha": "Gamma(2, 2)", "scale": "LogNormal(2, 1)"})
    assert fit.priors == exact.priors
    assert fit.estimate("R(5)") == pytest.approx(exact.estimate("R(5)"), abs=0.01)
    assert "sample_stats" in fit.idata and "log_likelihood" not in idata
    assert fit.predict_count(within=5)["mean"] == pytest.approx(
        exact.predict_count(within=5)["mean"], rel=0.05
    )
