"""`fit.model` is the specification: the compiled log density and gradient must equal its own."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from scipy import stats

import lifetest as lt
from lifetest.density.compiled import Whitened, compile_density
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.density.pymc_points import PyMCPoints
from lifetest.families.catalogue import BUILT_IN, find_family

INF = np.inf
#: Timed, right-, left- and interval-censored rows; then each with a late entry, a cutoff or both.
#: All lie below 1, where one family's support ends.
ROWS = pd.DataFrame(
    [
        (0.21, 0.21, 2, 0, INF, "A"),
        (0.47, 0.47, 1, 0, INF, "B"),
        (0.33, 0.33, 1, 0, INF, "A|B"),
        (0.62, INF, 3, 0, INF, ""),
        (0.05, INF, 1, 0, INF, ""),
        (0, 0.3, 2, 0, INF, "B"),
        (0.25, 0.55, 1, 0, INF, "A"),
        (0.15, 0.4, 2, 0, INF, "?"),
        (0.52, 0.52, 1, 0.2, INF, "A"),
        (0.7, INF, 2, 0.35, INF, ""),
        (0.4, 0.66, 1, 0.1, INF, "B"),
        (0.29, 0.29, 1, 0, 0.8, "B"),
        (0.2, 0.5, 1, 0, 0.75, "A"),
        (0.58, 0.58, 2, 0.3, 0.9, "A"),
        (0.45, INF, 1, 0.12, 0.85, ""),
    ],
    columns=["lower", "upper", "count", "entry", "cutoff", "mode"],
).assign(
    kv=np.resize([20.0, 30, 45], 15),
    line=np.resize(["new", "old"], 15),
    lot=np.resize([*"wxyz"], 15),
)
SAMPLE = lt.Sample.from_intervals(
    *(ROWS[name] for name in ("lower", "upper", "count", "entry")),
    cutoff=ROWS["cutoff"],
    columns=ROWS[["mode", "kv", "line", "lot"]],
)
STEPS = pd.DataFrame({"start": [0, 0.3, 0.5], "end": [0.3, 0.5, 1], "volts": [10, 15, 25]})
_STEP = 1e-3


def problem_of(model, priors=None, fixed=None):
    return Problem.of(make_model(model, priors, fixed, SAMPLE), SAMPLE)


def differences(function, w):
    """Return the derivative along each axis of w, as the last axis, to fourth order."""
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    along = [
        sum(x * function(w + k * _STEP * unit) for k, x in weights.items()) / (12 * _STEP)
        for unit in np.eye(len(w))
    ]
    return np.moveaxis(np.array(along), 0, -1)


def assert_same_density(problem):
    """Change the PyMC model's variables to the sampler's, with a Jacobian by finite differences."""
    points, rng = PyMCPoints.of(problem), np.random.default_rng(1)
    specified = points.log_density(Mode("py", None))  # Rewriting the graph would take seconds.
    continuous = np.array([x.dtype == "float64" for x in points.model.value_vars])
    for log_mass, branch in problem.model.branches:
        density = problem.density(branch)
        size = density.coordinates.size
        root = 0.3 * np.eye(size) + 0.05 * np.tri(size)
        whitened = Whitened(density, density.coordinates.start()[:, 0], root, log_mass)

        def point(w, whitened=whitened):
            return points.point(whitened.density.coordinates.parameters(whitened.z(w[:, None]))[0])

        def log_jacobian(w):
            return np.linalg.slogdet(differences(point, w)[continuous])[1]

        w, direction = rng.normal(size=(2, size))
        value, gradient = compile_density([whitened])(w)
        with np.errstate(all="ignore"):
            logp, dlogp = specified(point(w))
        assert np.isfinite(value)
        assert value == pytest.approx(logp + log_jacobian(w), abs=1e-7)
        # One random direction tests every entry of the gradient.
        bending = differences(lambda t, w=w, d=direction: log_jacobian(w + t * d), np.zeros(1))[0]
        expected = dlogp @ differences(point, w) @ direction + bending
        assert gradient @ direction == pytest.approx(expected, rel=1e-6, abs=1e-5)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow, id=str(values[0]))


#: The forms of prior that a positive parameter takes. Each family gets them in its own order.
FORMS = [None, "Gamma(2, 2)", "1/x", "Truncated(LogNormal(0, 1), 0.2, 6)", "flat", "Normal(1, 2)"]


@pytest.mark.slow
@pytest.mark.parametrize(("turn", "name"), list(enumerate(BUILT_IN)))
def test_every_family(turn, name):
    forms = {x: FORMS[(turn + i) % len(FORMS)] for i, x in enumerate(find_family(name).names)}
    forms |= {"mu": "Normal(0, 2)"} if forms.get("mu") == "1/x" else {}
    assert_same_density(problem_of(name, {x: form for x, form in forms.items() if form}))


@pytest.mark.parametrize(
    "priors",
    [
        {},
        {"alpha": "Truncated(Flat(), lower=1.5)", "rate": "1/x"},
        slow({"alpha": "Truncated(Flat(), upper=0.8)", "B10": "Normal(0.2, 0.3)"}),
        slow({"alpha": "Uniform(0.5, 3)", "scale": "Truncated(Gamma(2, 2), lower=0.4)"}),
        slow({"alpha": "Mixture([0.3, 0.7], [Gamma(2, 2), Gamma(9, 3)])", "median": "flat"}),
        slow({"alpha": "SkewNormal(2, 1, 3)", "scale": "Truncated(Wald(1, 2), upper=3)"}),
        slow({"alpha": "LogitNormal(0, 2)", "scale": "Pareto(2, 0.3)"}),
        slow({"alpha": "Truncated(StudentT(3, 1, 1), 0.5, 4)", "rate": "InverseGamma(3, 2)"}),
        slow({"alpha": lt.Discrete([0.7, 2], [0.3, 0.7])}),
        slow({"alpha": lt.Discrete([0.7, 2]), "rate": ["Gamma(2, 1)", "Uniform(0.5, 9)"]}),
    ],
    ids=str,
)
def test_every_form_of_prior(priors):
    assert_same_density(problem_of("weibull", priors))


@pytest.mark.slow
def test_a_prior_that_text_cannot_name():
    assert_same_density(problem_of("weibull", {"alpha": lt.Lomax.dist(3, 2)}))


@pytest.mark.parametrize(
    ("model", "priors", "fixed"),
    [
        (lt.regression("weibull", "log(kv) * line", alpha="line"), None, None),
        slow(
            lt.regression("weibull", "I(1/kv)", reference={"kv": 5}),
            {"B10": "LogNormal(0, 3)", "life[I(1/kv)]": "Truncated(Normal(0, 20), lower=-5)"},
            None,
        ),
        slow(lt.regression("lognormal", "offset(log(kv))", hazard="line"), None, {"sigma": 1.5}),
        slow(lt.regression("weibull", "log(volts)", steps=STEPS), {"alpha": "1/x"}, None),
        slow(lt.groups("weibull", "line", shared=["alpha"]), {"scale[new]": "Gamma(2, 2)"}, None),
        slow(lt.competing({"A": "weibull", "B": "exponential"}, "mode"), None, None),
        slow(lt.mixture(["exponential"] * 3), {"share[1]": "Beta(2, 3)"}, None),
        slow(lt.mixture("exponential", cause="mode"), None, None),
        slow(lt.cured("weibull"), {"susceptible": "Truncated(Beta(2, 2), lower=0.3)"}, None),
        slow(lt.shifted("weibull"), None, None),
        slow(lt.shifted("exponential"), {"threshold": "Exponential(4)"}, None),
        slow(lt.groups(lt.cured(lt.regression("weibull", "kv")), "line", ["alpha"]), None, None),
    ],
    ids=str,
)
def test_every_kind_of_composite(model, priors, fixed):
    assert_same_density(problem_of(model, priors, fixed))


def test_the_model_counts_every_unit_whose_cause_is_known_within_an_interval():
    lower, upper, count = np.array([[0, 1, 1], [1, 3, 3], [2, 3, 4]])
    sample = lt.Sample.from_intervals(lower, upper, count, columns={"mode": [*"AAB"]})
    model = make_model(lt.competing("exponential", "mode"), {"rate": "Gamma(2, 2)"}, None, sample)
    plain = remove_value_transforms(PyMCPoints.of(Problem.of(model, sample)).model)
    function = plain.compile_fn(plain.potentiallogp, inputs=plain.value_vars, mode=Mode("py", None))
    law = stats.expon(scale=1 / 0.5)
    expected = count @ np.log((law.cdf(upper) - law.cdf(lower)) * [0.4, 0.4, 0.6])
    with np.errstate(all="ignore"):
        assert function({"rate[A]": 0.2, "rate[B]": 0.3}) == pytest.approx(expected)


def untransformed(model):
    """Return the model's log density as a function of its variables on their own scales."""
    plain = remove_value_transforms(model)
    function = plain.compile_logp(mode="FAST_COMPILE")
    return lambda **values: function({x.name: values[x.name] for x in plain.value_vars})


@pytest.mark.parametrize(
    ("model", "name", "prior", "low", "high"),
    [
        ("weibull", "alpha", "Truncated(Flat(), lower=1.5)", 1.5, INF),
        ("weibull", "alpha", "Truncated(Gamma(2, 2), 0.5, 3)", 0.5, 3),
        (lt.shifted("weibull"), "threshold", "Uniform(0.1, 5)", 0.1, 0.21),
        slow("weibull", "scale", "Normal(0.2, 3)", 0, INF),
        slow("weibull", "scale", "Truncated(Wald(1, 2), upper=3)", 0, 3),
        slow(lt.cured("weibull"), "susceptible", "Normal(0.5, 1)", 0, 1),
    ],
    ids=str,
)
def test_both_have_the_same_support(model, name, prior, low, high):
    problem = problem_of(model, {name: prior})
    coordinates, points = problem.density().coordinates, PyMCPoints.of(problem)
    far = np.random.default_rng(1).uniform(-12, 12, (coordinates.size, 2000))
    reached = problem.model.quantity(name)(coordinates.parameters(far))
    assert low <= reached.min() < low + 0.01
    assert min(high, 1000) - 0.01 < reached.max() <= high + 1e-12

    logp = untransformed(points.model)
    inside = points.variables(coordinates.parameters(coordinates.start())[0])
    with np.errstate(all="ignore"):
        for end, outward in ((low, -0.005), (high, 0.005)):
            if np.isfinite(end):
                assert np.isfinite(logp(**inside | {name: end - outward}))
                assert not logp(**inside | {name: end + outward}) > -INF


@pytest.mark.slow
def test_sampling_the_model_keeps_the_cut_of_an_improper_prior():
    sample = lt.load("insulating-fluid-progressive")
    fit = lt.fit(sample, "weibull", "exact", {"alpha": "Truncated(Flat(), lower=1.5)"})
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        idata = pm.sample(
            400, tune=200, chains=1, model=fit.model, nuts_sampler="pymc", random_seed=1, quiet=True
        )
    alpha = idata.posterior["alpha"].values
    assert fit.estimate("alpha") == pytest.approx(1.668, abs=0.001)
    assert alpha.min() > 1.5 and alpha.mean() == pytest.approx(1.668, abs=0.04)


def test_random_effects_are_normal_however_they_are_centred():
    model = lt.regression("weibull", "log(kv) + (1 | lot)", reference={"kv": 30})
    priors = {"alpha": "Gamma(2, 1)", "scale": "LogNormal(0, 2)", "life[log(kv)]": "Normal(0, 3)"}
    built = PyMCPoints.of(problem_of(model, priors | {"life_sd[lot]": "HalfNormal(2)"})).model
    plain = remove_value_transforms(built)
    outputs = [plain.logp(), *plain.replace_rvs_by_values([plain["life_effect[lot]"]])]
    function = plain.compile_fn(outputs, inputs=plain.value_vars, mode="FAST_COMPILE")
    point = {"alpha": 1.4, "scale": 0.7, "life[log(kv)]": -0.6, "life_sd[lot]": 0.8}
    standard = np.array([0.3, -1.2, 0.8, 2.0])

    def at(z):
        return function(point | {"life_effect[lot]_z": z})

    logp, effects = at(standard)
    stretch = effects[np.searchsorted([*"wxyz"], ROWS["lot"])] - 0.6 * np.log(ROWS["kv"] / 30)
    law = stats.weibull_min(1.4, scale=0.7 * np.exp(stretch))
    lower, upper = ROWS["lower"], np.minimum(ROWS["upper"], ROWS["cutoff"])
    chance = np.where(lower == upper, law.pdf(lower), law.cdf(upper) - law.cdf(lower))
    expected = ROWS["count"] @ np.log(chance / (law.cdf(ROWS["cutoff"]) - law.cdf(ROWS["entry"])))
    expected += stats.gamma(2).logpdf(1.4) + stats.lognorm(2).logpdf(0.7)
    expected += stats.norm(0, 3).logpdf(-0.6) + stats.halfnorm(0, 2).logpdf(0.8)
    expected += stats.norm(0, 0.8).logpdf(effects).sum()
    jacobian = differences(lambda z: at(z)[1], standard)
    assert logp == pytest.approx(expected + np.linalg.slogdet(jacobian)[1], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        lt.regression("weibull", "(1 | lot) + (1 | line)"),
        lt.regression("weibull", "log(volts) + (1 | lot)", steps=STEPS),
        lt.groups(lt.regression("weibull", "(1 | lot)"), "line", shared=["alpha"]),
        lt.cured(lt.regression("exponential", "kv + (1 | lot)")),
    ],
    ids=str,
)
def test_random_effects_reach_the_right_rows(model):
    points = PyMCPoints.of(problem := problem_of(model))
    middle = points.centring.coordinates.parameters(points.centring.z[:, None])[0]
    point = points.point(middle)
    point += np.random.default_rng(1).normal(0, 0.3, len(point))
    variable, (loglik,) = points._at_a_point([points.model.potentiallogp])
    function = pm.pytensorf.compile([variable], loglik, mode=Mode("py", None))
    expected = problem.terms.loglik(points.parameters_at(point[None]).values)[0]
    with np.errstate(all="ignore"):
        assert function(point) == pytest.approx(expected[0], rel=1e-9)
