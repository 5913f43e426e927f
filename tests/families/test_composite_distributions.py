"""A composite model that needs no column is a PyMC distribution."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import lifetest as lt

EARLY, LATE = stats.weibull_min(0.8, scale=3), stats.weibull_min(4, scale=12)
TIMES = np.array([0.5, 2.5, 9.0, 14.0])
THREE = {1: 0.2, 5: 0.5, 20: 0.3}

#: A model, its parameters, and its density and distribution function from SciPy.
CASES = {
    "cured": (
        lt.cured("weibull"),
        {"alpha": 4, "scale": 12, "susceptible": 0.3},
        lambda t: 0.3 * LATE.pdf(t),
        lambda t: 0.3 * LATE.cdf(t),
    ),
    "shifted": (
        lt.shifted("weibull"),
        {"alpha": 0.8, "rate": 3**-0.8, "threshold": 1},
        lambda t: EARLY.pdf(t - 1),
        lambda t: EARLY.cdf(t - 1),
    ),
    "mixture": (
        lt.mixture(["weibull", "weibull"]),
        {"alpha": [0.8, 4], "scale": [3, 12], "share": 0.25},
        lambda t: 0.25 * EARLY.pdf(t) + 0.75 * LATE.pdf(t),
        lambda t: 0.25 * EARLY.cdf(t) + 0.75 * LATE.cdf(t),
    ),
    "three parts": (
        lt.mixture(["exponential"] * 3),
        {"scale": list(THREE), "share": list(THREE.values())},
        lambda t: sum(w * stats.expon.pdf(t, scale=x) for x, w in THREE.items()),
        lambda t: sum(w * stats.expon.cdf(t, scale=x) for x, w in THREE.items()),
    ),
    "nested": (
        lt.cured(lt.shifted("weibull")),
        {"alpha": 4, "scale": 12, "threshold": 1, "susceptible": 0.6},
        lambda t: 0.6 * LATE.pdf(t - 1),
        lambda t: 0.6 * LATE.cdf(t - 1),
    ),
}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("name", CASES)
def test_density_distribution_function_and_draws(name):
    model, parameters, pdf, cdf = CASES[name]
    dist = model.dist(**parameters)
    assert np.exp(pm.logp(dist, TIMES).eval()) == pytest.approx(pdf(TIMES), rel=1e-10)
    assert np.exp(pm.logcdf(dist, TIMES).eval()) == pytest.approx(cdf(TIMES), rel=1e-10)
    draws = pm.draw(model.dist(**parameters, shape=20_000), random_seed=1)
    assert (draws[:, None] <= TIMES).mean(axis=0) == pytest.approx(cdf(TIMES), abs=0.012)
    assert np.isinf(draws).mean() == pytest.approx(1 - cdf(1e4), abs=0.012)


@pytest.mark.parametrize("name", ["cured", "shifted", "mixture"])
def test_inside_a_potential(name):
    model, parameters, pdf, cdf = CASES[name]
    free = {"cured": "susceptible", "shifted": "threshold", "mixture": "share"}[name]
    sample = lt.Sample.from_intervals([2, 3, 10], [2, 8, np.inf], [1, 2, 3], entry=[0, 0, 4])
    with pm.Model() as built:
        lt.potential("test", model.dist(**parameters | {free: pm.Flat("x")}), sample)
    logp, dlogp = built.compile_logp(), built.compile_dlogp()
    x = float(parameters[free])
    expected = np.log(pdf(2) * (cdf(8) - cdf(3)) ** 2 * ((1 - cdf(10)) / (1 - cdf(4))) ** 3)
    assert logp({"x": x}) == pytest.approx(expected)
    slope = (logp({"x": x + 1e-6}) - logp({"x": x - 1e-6})) / 2e-6
    assert dlogp({"x": x}) == pytest.approx(slope, rel=1e-6)
    assert logp({"x": -0.1}) == -np.inf


def test_as_an_observed_variable_with_a_vector_of_parameters():
    model, _, pdf, _ = CASES["mixture"]
    with pm.Model() as built:
        share = pm.Dirichlet("share", np.ones(2), default_transform=None)
        model("life", alpha=np.array([0.8, 4]), scale=[3, 12], share=share, observed=TIMES)
    assert built.compile_logp()({"share": [0.25, 0.75]}) == pytest.approx(np.log(pdf(TIMES)).sum())


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        (lt.regression("weibull", "kv"), {"alpha": 1, "scale": 1}, "depends on columns"),
        (lt.cured(lt.groups("weibull", "lot")), {}, "depends on columns"),
        (lt.competing("weibull", "mode"), {}, "depends on columns"),
        (lt.mixture("weibull", "mode"), {}, "depends on columns"),
        (lt.mixture(["weibull"] * 2, shared="beta"), {}, "'beta' cannot be shared"),
        (lt.cured("weibull"), {"alpha": 1, "scale": 1}, "no value for susceptible"),
        (lt.cured("exponential"), {"scale": 1, "rate": 1, "susceptible": 1}, "Give one"),
        (lt.cured("exponential"), {"scale": 1, "susceptible": 1, "beta": 2}, "beta"),
        (lt.mixture(["exponential"] * 2), {"scale": [1, 2, 3], "share": 0.5}, "each of the 2"),
        (lt.mixture(["exponential"] * 2), {"scale": np.ones(3), "share": 0.5}, "each of the 2"),
        (lt.mixture(["exponential"] * 2), {"scale": [1, 2], "share": [0.5, 0.7]}, "add up to 1"),
        (lt.mixture(["exponential"] * 2), {"scale": {1: 1, 2: 2, 3: 4}, "share": 0.5}, r"scale\[3"),
    ],
)
def test_wrong_parameters_are_named(model, parameters, message):
    with pytest.raises(lt.DataError, match=message):
        model.dist(**parameters)


def test_no_value_given_by_position_is_dropped():
    with pytest.raises(lt.DataError, match="got 4 values"):
        lt.shifted("weibull").dist(2, 4, 8, 99)
    with pytest.raises(lt.DataError, match="alpha is given both by position and by name"):
        lt.shifted("weibull").dist(2, 4, 8, alpha=5)


@pytest.mark.parametrize("scales", [{"scale": 5, "scale[1]": 1}, {"scale[1]": 1, "scale": 5}])
def test_a_full_name_takes_precedence_over_its_stem(scales):
    life = lt.mixture(["exponential"] * 2).dist(share=0.25, **scales)
    density = 0.25 * stats.expon(scale=1).pdf(TIMES) + 0.75 * stats.expon(scale=5).pdf(TIMES)
    assert pm.logp(life, TIMES).eval() == pytest.approx(np.log(density))
