"""The families as PyMC distributions."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import rewrite_pregrad
from scipy import stats

import lifetest as lt
from lifetest.families.catalogue import CATALOGUE

METHODS = {"exact": pm.logp, "left": pm.logcdf, "right": pm.logccdf}


def class_of(reference):
    return getattr(lt, CATALOGUE[reference.family.name])


def test_log_probabilities_and_their_gradients(references):
    family = references[0].family
    t, *values = inputs = [pt.dvector() for _ in range(1 + len(family.names))]
    dist = class_of(references[0]).dist(**dict(zip(family.names, values)))
    terms = [method(dist, t) for method in METHODS.values()]
    evaluate = pytensor.function(inputs, [y for x in terms for y in (x, *pt.grad(x.sum(), values))])
    for reference in references:
        log_t = np.clip(reference.log_times, -600, 600)
        found = evaluate(np.exp(log_t), *np.outer(reference.values, np.ones(len(log_t))))
        stretch = [
            1,
            *(
                1 if p.link.name == "identity" else x
                for p, x in zip(family.parameters, reference.values)
            ),
        ]
        for kind, rows in zip(METHODS, np.reshape(found, (3, len(inputs), -1))):
            expected = reference.derivatives(kind, log_t, 1)
            size = np.abs(expected).max(axis=0) + 1e-280
            assert_allclose(rows[0], expected[0], rtol=1e-9, atol=1e-300)
            assert_allclose(rows * np.c_[stretch] / size, expected / size, rtol=0, atol=1e-8)


def test_quantiles_support_point_and_ends(references):
    reference = references[0]
    dist = class_of(reference).dist(*reference.values)
    p = np.array([1e-100, 1e-9, 0.3, 0.5, 1 - 1e-12])
    outputs = [pm.icdf(dist, np.r_[p, 0, 1, -0.1, 1.1]), support_point(dist)]
    outputs += [method(dist, np.array([-1, 0, np.inf])) for method in METHODS.values()]
    times, median, density, cdf, survival = pytensor.function([], outputs)()
    assert_allclose(reference.derivatives("left", np.log(times[:5]))[0], np.log(p), rtol=1e-9)
    assert_array_equal(times[5:], [0, reference.family.upper, np.nan, np.nan])
    assert median == pytest.approx(times[3], rel=1e-12)
    assert_array_equal([cdf, survival], [[-np.inf, -np.inf, 0], [0, 0, -np.inf]])
    near, nearer = reference.derivatives("exact", [-100.0, -200.0])[0]
    at_zero = near if abs(near - nearer) < 1e-9 else np.sign(nearer - near) * np.inf
    assert_allclose(density, [-np.inf, at_zero, -np.inf], rtol=1e-9)


def test_draws_follow_the_distribution_and_are_independent_under_broadcasting(references):
    reference = references[0]
    first, *others = reference.values
    values = [np.full((500, 1 if others else 2), first), *(np.full((500, 2), x) for x in others)]
    dist = class_of(reference).dist(*values)
    draws = pm.draw(dist, random_seed=3)
    assert draws.shape == (500, 2)
    assert stats.kstest(reference.law.cumulative_hazard(draws.ravel()), "expon").pvalue > 0.01
    assert abs(stats.spearmanr(*draws.T).statistic) < 0.15


@pytest.mark.parametrize(
    ("name", "parameters", "scipy"),
    [
        ("Weibull", {"alpha": 2, "scale": 1000}, stats.weibull_min(2, scale=1000)),
        ("Weibull", {"alpha": 2, "rate": 1e-6}, stats.weibull_min(2, scale=1000)),
        ("WeibullGamma", {"alpha": 2, "beta": 3, "lam": 16}, stats.burr12(2, 3, scale=4)),
        ("Burr12", {"alpha": 2, "beta": 3, "scale": 4}, stats.burr12(2, 3, scale=4)),
        ("ModifiedWeibull", {"linear": 0, "rate": 8, "alpha": 3}, stats.weibull_min(3, scale=0.5)),
        ("ModifiedWeibull", {"linear": 4, "rate": 0, "alpha": 0.5}, stats.expon(scale=0.25)),
        ("Exponential", {"rate": 4}, stats.expon(scale=0.25)),
        ("Rayleigh", {"rate": 1 / 18}, stats.rayleigh(scale=3)),
        ("LinearExponential", {"linear": 0, "slope": 1 / 9}, stats.rayleigh(scale=3)),
        ("LogNormal", {"mu": -1, "sigma": 2}, stats.lognorm(2, scale=np.exp(-1))),
        ("LogLogistic", {"alpha": 2, "scale": 3}, stats.fisk(2, scale=3)),
        ("Gamma", {"alpha": 2, "rate": 4}, stats.gamma(2, scale=0.25)),
        ("Lomax", {"alpha": 2, "scale": 3}, stats.lomax(2, scale=3)),
        ("InverseWeibull", {"alpha": 2, "scale": 3}, stats.invweibull(2, scale=3)),
        ("ExponentiatedExponential", {"alpha": 2, "rate": 4}, stats.exponweib(2, 1, scale=0.25)),
        ("ExponentiatedWeibull", {"alpha": 2, "beta": 3, "scale": 4}, stats.exponweib(3, 2, 0, 4)),
        ("Gompertz", {"alpha": 2, "scale": 3}, stats.gompertz(2, scale=3)),
        ("BirnbaumSaunders", {"alpha": 2, "scale": 3}, stats.fatiguelife(2, scale=3)),
        ("LaiWeibull", {"alpha": 3, "rate": 8, "growth": 0}, stats.weibull_min(3, scale=0.5)),
        ("Chen", {"alpha": 1, "rate": 2}, stats.gompertz(2)),
        ("Chen", {"alpha": 0.7, "rate": 1}, stats.exponpow(0.7)),
        ("Kumaraswamy", {"alpha": 2, "beta": 1}, stats.beta(2, 1)),
        ("Kumaraswamy", {"alpha": 1, "beta": 3}, stats.beta(1, 3)),
        ("NadarajahHaghighi", {"alpha": 1, "rate": 4}, stats.expon(scale=0.25)),
        ("BurrX", {"alpha": 3, "rate": 4}, stats.exponweib(3, 2, scale=0.25)),
        ("InverseGaussian", {"alpha": 2, "scale": 3}, stats.invgauss(1 / 2, scale=6)),
        ("GeneralizedGamma", {"alpha": 2, "beta": 3, "scale": 4}, stats.gengamma(3, 2, scale=4)),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_parametrisation_against_scipy(name, parameters, scipy):
    dist, p = getattr(lt, name).dist(**parameters), np.array([0.001, 0.4, 0.999])
    t = scipy.ppf(p)
    found = pytensor.function([], [pm.logp(dist, t), pm.icdf(dist, p)])()
    assert_allclose(found, [scipy.logpdf(t), t], rtol=1e-9)


def test_bilal_is_the_median_of_three_exponentials():
    p = np.array([0.001, 0.4, 0.999])
    expected = stats.expon(scale=0.25).ppf(stats.beta(2, 2).ppf(p))
    assert_allclose(pm.icdf(lt.Bilal.dist(rate=4), p).eval(), expected, rtol=1e-10)


@pytest.mark.parametrize(
    "given",
    [
        {"alpha": 2, "beta": 3},
        {"shape": 2, "scale": 3},
        {"alpha": 2},
        {"alpha": 2, "scale": 3, "rate": 4},
        {"alpha": 2, "scale": 3, "loc": 1},
        {"rate": 4},
        {},
    ],
    ids=str,
)
def test_wrong_names_list_the_right_ones(given):
    with pytest.raises(lt.DataError, match=r"alpha \(the shape\), scale \(in units.*or rate"):
        lt.Weibull.dist(**given)


def test_a_parameter_given_twice_or_one_too_many():
    with pytest.raises(lt.DataError, match="it got alpha, scale, alpha"):
        lt.Weibull.dist(2, 3, alpha=2)
    with pytest.raises(lt.DataError, match="it got alpha, scale, 4"):
        lt.Weibull.dist(2, 3, 4)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Weibull", {"alpha": 0, "scale": 1}),
        ("Weibull", {"alpha": 2, "rate": -1}),
        ("Exponential", {"rate": 0}),
        ("LogNormal", {"mu": np.nan, "sigma": 1}),
        ("LinearExponential", {"linear": 0, "slope": 0}),
        ("LinearExponential", {"linear": -1, "slope": 5}),
    ],
)
def test_values_out_of_range(name, parameters):
    dist = getattr(lt, name).dist(**parameters)
    for method in (*METHODS.values(), pm.icdf):
        with pytest.raises(ParameterValueError):
            method(dist, 0.5).eval()


def test_size_shapes_every_result():
    dist = lt.Weibull.dist([1, 2], 3, shape=(4, 2))
    assert pm.logp(dist, 1.0).eval().shape == support_point(dist).eval().shape == (4, 2)
    column = lt.Weibull.dist(np.array([[1.0], [2.0]]), 3)
    assert pm.logcdf(column, np.ones((2, 5))).eval().shape == (2, 5)


@pytest.mark.parametrize(
    "references",
    [
        "weibull",
        *(pytest.param(x, marks=pytest.mark.slow) for x in [*list(CATALOGUE)[1:7], "gamma"]),
    ],
    indirect=True,
)
def test_free_observed_and_censored_in_one_model(references):
    reference = references[0]
    family, (first, *others) = class_of(reference), reference.values
    log_t = reference.log_times[[2, 4, 7]]
    low, middle, high = np.exp(log_t)
    with pm.Model() as model:
        parameter = pm.Flat("parameter")
        family("free", parameter, *others)
        family("observed", parameter, *others, observed=[middle])
        life = family.dist(parameter, *others)
        pm.Censored("censored", life, low, high, observed=[low, middle, high])
    terms = model.logp(sum=False, vars=model.basic_RVs[1:], jacobian=False)
    found = pytensor.function(model.value_vars, terms)(first, log_t[1])
    left, exact, right = (
        reference.derivatives(kind, [x])[0, 0] for kind, x in zip(("left", "exact", "right"), log_t)
    )
    assert_allclose(np.hstack(found), [exact, exact, left, exact, right], rtol=1e-9)


def test_truncation_and_missing_values():
    life, scipy = lt.Weibull.dist(2, 1), stats.weibull_min(2)
    truncated = pm.Truncated.dist(life, lower=1.5, size=300)
    assert_allclose(pm.logp(truncated, 2.0).eval(), scipy.logpdf(2) - scipy.logsf(1.5))
    assert stats.kstest(pm.draw(truncated, random_seed=1) ** 2 - 1.5**2, "expon").pvalue > 0.01
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        lt.Weibull("life", 2, 1, observed=np.array([1.0, np.nan]))
    assert model.observedlogp.eval(dict.fromkeys(model.value_vars, [0.0])) == pytest.approx(
        scipy.logpdf(1)
    )


@pytest.mark.parametrize("name", ["Weibull", pytest.param("Gamma", marks=pytest.mark.slow)])
def test_prior_and_posterior_predictive(name):
    with pm.Model(coords={"unit": range(3)}) as model:
        scale = pm.LogNormal("scale", 0, 2)
        getattr(lt, name)("life", alpha=1, scale=scale, observed=[1.0, 2, 3], dims="unit")
        life = getattr(lt, name).dist(alpha=1, scale=scale)
        pm.Censored("capped", life, None, scale, observed=[0.1, 0.2])
        prior = pm.sample_prior_predictive(100, random_seed=1)
        after = pm.sample_posterior_predictive(prior.prior, random_seed=2, progressbar=False)
    assert name in model["life"].str_repr()
    for draws in (prior.prior_predictive, after.posterior_predictive):
        ratios = (draws["life"] / prior.prior["scale"]).values.ravel()
        assert stats.kstest(ratios, "expon").pvalue > 0.01
        share = (draws["capped"] == prior.prior["scale"]).values.mean()
        assert share == pytest.approx(np.exp(-1), abs=0.11)


@pytest.mark.parametrize(
    "references",
    ["weibull", pytest.param("birnbaum-saunders", marks=pytest.mark.slow)],
    indirect=True,
)
def test_gradients_survive_the_rewrites_that_samplers_apply(references):
    reference = references[0]
    log_t, alpha, (value, scale) = reference.log_times, pt.dscalar(), reference.values
    dist, t = class_of(reference).dist(alpha, scale), np.exp(log_t)
    total = rewrite_pregrad(pm.logp(dist, t).sum() + pm.logccdf(dist, t).sum())
    mode = pytensor.compile.Mode("py", "fast_run").excluding("fusion", "inplace", "cxx_only")
    found = pytensor.function([alpha], [total, alpha * pt.grad(total, alpha)], mode=mode)(value)
    expected = sum(reference.derivatives(kind, log_t, 1).sum(axis=1) for kind in ("exact", "right"))
    assert_allclose(found, expected[:2], rtol=1e-10)


def test_a_bounded_family_is_sampled_within_its_support():
    with pm.Model() as model:
        bounded, unbounded = lt.Kumaraswamy("bounded", 2, 3), lt.Weibull("unbounded", 2, 3)
    assert [model.rvs_to_transforms[x].name for x in (bounded, unbounded)] == ["interval", "log"]
    dist, t = lt.Kumaraswamy.dist(2, 3), np.array([1.0, 7.0])
    found = pytensor.function([], [method(dist, t) for method in METHODS.values()])()
    assert_array_equal(found, [[-np.inf] * 2, [0, 0], [-np.inf] * 2])


def test_classes_and_variables_pickle():
    assert pickle.loads(pickle.dumps(lt.Burr12)) is lt.WeibullGamma
    copy = pickle.loads(pickle.dumps(lt.Gamma.dist(2, 3)))
    assert isinstance(copy.owner.op, lt.Gamma)
    assert pm.icdf(copy, 0.3).eval() == pytest.approx(stats.gamma(2, scale=3).ppf(0.3))
