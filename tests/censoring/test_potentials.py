import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import optimize, stats

import lifetest as lt
from censoring_ops import DataError, Sample, TypeII, loglik, potential

INF = np.inf
# No native compile, and no rewrites that could hide an unstable formula.
QUICK = Mode(linker="py", optimizer="minimum_compile")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# Exact, right-, left- and interval-censored; each again with an entry time; empty rows.
MIXED = Sample.from_intervals(
    lower=[1.5, 2, 0, 1, 3, 2.5, 0, 1, 0, 4, 1e200, 0.1],
    upper=[1.5, INF, 0.7, 2.5, 3, INF, 2, 4, INF, INF, 1e200, 0.2],
    count=[2, 5, 1, 3, 1, 2, 4, 2, 3, 1, 0, 1],
    entry=[0, 0, 0, 0, 1, 0.5, 0.5, 2, 0, 4, 0, 0],
)


@pytest.fixture(autouse=True)
def no_c_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


def evaluate(graph):
    return pytensor.function([], graph, mode=QUICK)()


def by_scipy(law, sample):
    lower = np.maximum(sample.lower, sample.entry)
    alive = np.where(lower > 0, law.sf(lower), 1)
    chance = np.where(lower == sample.upper, law.pdf(lower), alive - law.sf(sample.upper))
    chance /= np.where(sample.entry > 0, law.sf(sample.entry), 1)
    return sample.count * np.log(np.where(sample.count > 0, chance, 1))


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (pm.Weibull.dist(1.7, 2.1), stats.weibull_min(1.7, scale=2.1)),
        (pm.Exponential.dist(0.4), stats.expon(scale=2.5)),
        (pm.LogNormal.dist(0.3, 0.8), stats.lognorm(0.8, scale=np.exp(0.3))),
        (pm.Normal.dist(2.1, 1.1), stats.norm(2.1, 1.1)),
        (pm.Gamma.dist(2.2, 0.8), stats.gamma(2.2, scale=1.25)),
        (pm.Wald.dist(mu=2.1, lam=3.1), stats.invgauss(2.1 / 3.1, scale=3.1)),
        (lt.Weibull.dist(alpha=1.7, scale=2.1), stats.weibull_min(1.7, scale=2.1)),
        (pm.Uniform.dist(0, 7.1), stats.uniform(0, 7.1)),
        (pt.exp(pm.Logistic.dist(0.3, 0.4)), stats.fisk(2.5, scale=np.exp(0.3))),
    ],
)
def test_every_kind_of_row_matches_scipy(dist, law):
    np.testing.assert_allclose(evaluate(loglik(dist, MIXED)), by_scipy(law, MIXED), rtol=1e-10)


SCALES = np.linspace(1, 4, len(MIXED.count))


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (pm.Weibull.dist(1.7, SCALES), stats.weibull_min(1.7, scale=SCALES)),
        (lt.Weibull.dist(alpha=SCALES, scale=2.1), stats.weibull_min(SCALES, scale=2.1)),
        (pm.Gamma.dist(2.2, 100 / SCALES**4), stats.gamma(2.2, scale=SCALES**4 / 100)),
    ],
)
def test_one_parameter_value_a_row(dist, law):
    np.testing.assert_allclose(evaluate(loglik(dist, MIXED)), by_scipy(law, MIXED), rtol=1e-10)


def test_a_regression_on_the_motorettes_peaks_where_survreg_does():
    sample = lt.load("motorettes")
    sample = sample[sample.columns["celsius"] > 150]
    with pm.Model() as model:
        x = pm.Data("x", 1000 / (273.2 + sample.columns["celsius"].to_numpy()))
        mu = pm.Deterministic("mu", pm.Flat("a") + pm.Flat("b") * x)
        potential("test", pm.LogNormal.dist(mu, pm.Flat("sigma")), sample)
    logp = model.compile_logp(mode=QUICK)
    best = optimize.minimize(
        lambda p: -logp(dict(zip(["a", "b", "sigma"], p))),
        [-10, 8, 0.5],
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    )
    np.testing.assert_allclose(best.x, [-10.4706, 8.32208, 0.604035], rtol=1e-5)


@pytest.mark.parametrize("reused", [False, True])
def test_parameters_may_have_priors_of_their_own(reused):
    with pm.Model() as model:
        centre = pm.Normal("centre")
        scale = pm.LogNormal("scale", centre, shape=2)
        life = pm.Exponential.dist(scale=(scale + centre if reused else scale)[[0, 1, 1]])
        potential("test", life, Sample([1, 2], [3]))
    logp = model.compile_fn(
        model.potentiallogp, inputs=model.value_vars, mode=QUICK, on_unused_input="ignore"
    )
    value = logp({"centre": 1.0, "scale_log__": np.log([2 - reused, 4 - reused])})
    assert value == pytest.approx(-np.log(8) - 1 / 2 - 5 / 4)


@pytest.mark.parametrize("family", [pm.Weibull, lt.Weibull])
def test_survival_does_not_underflow(family):
    alpha, scale = pt.dscalars("alpha", "scale")
    life = family.dist(alpha, scale)
    rows = [loglik(life, sample).sum() for sample in (Sample([], [30]), Sample([310, 420], [500]))]
    outputs = [rows[0], *pt.grad(rows[0], [alpha, scale]), rows[1], pt.grad(rows[1], scale)]
    squares = 310**2 + 420**2 + 500**2
    np.testing.assert_allclose(
        pytensor.function([alpha, scale], outputs, mode=QUICK)(2, 1),
        [-900, -900 * np.log(30), 1800, np.log(620 * 840) - squares, 2 * squares - 4],
        rtol=1e-12,
    )


def test_a_failure_found_early_does_not_underflow():
    rows = evaluate(loglik(pm.Weibull.dist(200.1, 1), Sample.from_intervals(0, 1e-3)))
    assert rows == pytest.approx(200.1 * np.log(1e-3))


def test_a_distant_second_mode_counts_in_the_tail():
    # One unit in ten million outlives any test.
    life = pm.CustomDist.dist(
        1e-7,
        logp=lambda t, share: pt.log1p(-share) - t,
        logcdf=lambda t, share: pt.log1p(-share) + pt.log1mexp(-t),
    )
    assert evaluate(loglik(life, Sample([], [50]))) == pytest.approx(np.log(1e-7))


def test_the_last_failure_of_a_type_ii_test_is_a_failure():
    rows = evaluate(loglik(pm.Weibull.dist(1.5, 2), TypeII(5, 3).observe([1, 2, 3])))
    assert rows.sum() == pytest.approx(-7.871793, abs=1e-6)


def gamma_cdf(t, a, b):
    return mp.gammainc(a, 0, b * t, regularized=True)


def wald_survival(t, mu, lam):
    root = mp.sqrt(lam / t)
    return mp.ncdf(root * (1 - t / mu)) - mp.exp(2 * lam / mu) * mp.ncdf(-root * (1 + t / mu))


FAR = {
    "wald": (pm.Wald, wald_survival, (2.0, 3.0), 2100, 0.002),
    "weibull": (pm.Weibull, lambda t, a, b: mp.exp(-((t / b) ** a)), (2.0, 1.0), 30, 1e-9),
    "lognormal": (pm.LogNormal, lambda t, a, b: mp.ncdf((a - mp.log(t)) / b), (0.1, 0.1), 90, 0.02),
    "gamma": (pm.Gamma, lambda t, a, b: 1 - gamma_cdf(t, a, b), (90.0, 1.0), 1200, 0.005),
    "inverse gamma": (pm.InverseGamma, lambda t, a, b: gamma_cdf(1 / t, a, b), (3, 2), 1e9, 0.002),
    "gamma, nearer": (pm.Gamma, lambda t, a, b: 1 - gamma_cdf(t, a, b), (2.5, 1.0), 18.5, 0.1),
}


@pytest.mark.parametrize("name", FAR)
def test_values_and_gradients_in_both_far_tails(name):
    family, survival, point, late, early = FAR[name]
    sample = Sample.from_intervals(
        lower=[late, late, 0, early, 1.1 * late],
        upper=[INF, 1.01 * late, early, 1.1 * early, INF],
        entry=[0, 0, 0, 0, late],
    )

    def exact(a, b):
        def s(t):
            return mp.mpf(int(t == 0)) if t in (0, INF) else survival(mp.mpf(t), a, b)

        rows = zip(sample.lower, sample.upper, sample.entry)
        return [mp.log((s(lower) - s(upper)) / s(entry)) for lower, upper, entry in rows]

    a, b = pt.dscalars("a", "b")
    rows = loglik(family.dist(a, b), sample)
    values, *gradient = pytensor.function([a, b], [rows, *pt.grad(rows.sum(), [a, b])], mode=QUICK)(
        *point
    )
    with mp.workdps(520):
        x, y, h = mp.mpf(point[0]), mp.mpf(point[1]), mp.mpf("1e-20")
        here = exact(x, y)
        slopes = [(sum(exact(*near)) - sum(here)) / h for near in ((x + h, y), (x, y + h))]
    np.testing.assert_allclose(values, np.array(here, float), rtol=1e-8)
    np.testing.assert_allclose(gradient, np.array(slopes, float), rtol=1e-6)


def test_a_row_outside_the_support_is_impossible_not_nan():
    sample = Sample.from_intervals([2, 2, 3, 0.9999999], [INF, 3, INF, INF], entry=[0, 0, 2, 0])
    rows = evaluate(loglik(pm.Uniform.dist(0, np.float64(1)), sample))
    np.testing.assert_allclose(rows, [-INF, -INF, -INF, np.log(1e-7)], rtol=1e-8)


@pytest.mark.parametrize(
    "life",
    [
        lambda scale: pm.Weibull.dist(np.float64(1.7), scale),
        lambda scale: scale * pm.Weibull.dist(np.float64(1.7), 1),
    ],
)
def test_potential_adds_the_sum_to_a_model(life):
    sample = Sample([1, 2], [3, 40])
    with pm.Model() as model:
        potential("test", life(pm.HalfFlat("scale", default_transform=None)), sample)
    logp = model.compile_logp(mode=QUICK)({"scale": 2.1})
    assert logp == pytest.approx(by_scipy(stats.weibull_min(1.7, scale=2.1), sample).sum())


def test_a_complete_sample_needs_no_cdf():
    dist = pm.CustomDist.dist(2.0, logp=lambda t, scale: -t / scale)
    np.testing.assert_allclose(evaluate(loglik(dist, Sample([1, 3]))), [-0.5, -1.5])
    with pytest.raises(DataError, match="logcdf"):
        loglik(dist, Sample([1], [3]))


def test_a_custom_distribution_with_a_cdf_may_be_censored():
    dist = pm.CustomDist.dist(
        2.1, logp=lambda t, s: -t / s - pt.log(s), logcdf=lambda t, s: pt.log1mexp(-t / s)
    )
    rows = evaluate(loglik(dist, Sample([], [2.1, 2100])))
    np.testing.assert_allclose(rows, [-1, -1000], rtol=1e-9)


def test_misuse_is_explained():
    sample = Sample([1, 2, 3])
    with pm.Model():
        refused = {
            "2 values, for 3 rows": pm.Weibull.dist(2, [1, 2]),
            "4 values, for 3 rows": pm.Weibull.dist(2, pm.Flat("b") * pm.Data("x", np.ones(4))),
            "named variable": pm.Weibull("life", 2, 1),
            "discrete": pm.Geometric.dist(0.5),
            "more dimensions": pm.Weibull.dist(2, np.ones((3, 1))),
            "unnamed PyMC distribution": pm.Weibull,
        }
    for message, dist in refused.items():
        with pytest.raises(DataError, match=message):
            loglik(dist, sample)
    with pytest.raises(DataError, match="must be a Sample"):
        loglik(pm.Weibull.dist(2, 1), [1, 2, 3])


@pytest.mark.parametrize("scale", [2.1, np.linspace(1, 3, 9)], ids=["scalar", "by row"])
def test_right_truncated_rows_are_divided_by_the_chance_of_being_seen(scale):
    sample = Sample.from_intervals(
        lower=[1.5, 2, 0, 1, 3, 2.5, 1, 2, 1],
        upper=[1.5, INF, 0.7, 9, 3, INF, 2, INF, INF],
        count=[2, 5, 1, 3, 1, 2, 4, 2, 3],
        entry=[0, 0, 0, 0, 1, 0.5, 0.5, 1, 1],
        cutoff=[1.5, 3, 1, 4, 5, 6, 2.5, INF, 2],
    )
    law = stats.weibull_min(1.7, scale=scale)
    between = law.cdf(np.minimum(sample.upper, sample.cutoff)) - law.cdf(sample.lower)
    chance = np.where(sample.lower == sample.upper, law.pdf(sample.lower), between)
    expected = sample.count * np.log(chance / (law.cdf(sample.cutoff) - law.cdf(sample.entry)))
    assert evaluate(loglik(pm.Weibull.dist(1.7, scale), sample)) == pytest.approx(expected)


def test_a_cutoff_far_in_the_lower_tail_keeps_its_digits():
    # So early, F(t) is proportional to t^2, and the density of t given t <= 2 is t / 2.
    sample = Sample.from_intervals([1], [1], cutoff=2)
    assert evaluate(loglik(pm.Weibull.dist(2, 1e200), sample)) == pytest.approx([np.log(0.5)])


def test_the_model_keeps_a_potentials_distribution_and_sample():
    with pm.Model() as model:
        life = pm.Exponential.dist(pm.Gamma("rate", 2, 2))
        potential("test", life, MIXED)
    (term,) = model.potentials
    assert term.tag.lifetime_dist is life and term.tag.lifetime_sample is MIXED
