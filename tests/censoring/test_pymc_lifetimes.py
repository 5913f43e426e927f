import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifetest as lt
from censoring_ops import Arms, Complete, DataError, Joint, Progressive, TypeI, TypeII


@pytest.fixture(autouse=True)
def no_c_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (pm.Weibull.dist(1.7, 2.1), stats.weibull_min(1.7, scale=2.1)),
        (lt.WeibullGamma.dist(alpha=2, beta=3, scale=4), stats.burr12(2, 3, scale=4)),
        (pm.Wald.dist(mu=2, lam=1), stats.invgauss(2)),
        (pm.Truncated.dist(pm.Exponential.dist(1), upper=2), stats.truncexpon(2)),
        (pt.exp(pm.Normal.dist(0, 0.5)), stats.lognorm(0.5)),
    ],
)
def test_simulate_draws_from_any_distribution(dist, law):
    assert stats.kstest(Complete(500).simulate(dist, seed=1).lower, law.cdf).pvalue > 0.001


def test_the_seed_decides_the_sample():
    scheme, dist = Progressive([3, 0, 2, 1], group_size=2), pm.Gamma.dist(2, 1)
    first = scheme.simulate(dist, seed=4)
    assert first != scheme.simulate(dist, seed=5)
    assert first == scheme.simulate(dist, seed=4) == scheme.simulate(pm.Gamma.dist(2, 1), seed=4)
    assert scheme.simulate(dist) != scheme.simulate(dist)


def test_each_unit_may_have_its_own_parameters():
    sample = TypeI(4, 1).simulate(pm.Weibull.dist(5, [1e-3, 1e3, 1e3, 1e-3]), seed=1)
    assert sample.n_failures == 2


def test_a_billion_units_are_not_drawn_one_by_one():
    sample = TypeII(10**9, 300).simulate(pm.Gamma.dist(2.0, 3.0), seed=1)
    assert (sample.n_units, len(sample.count)) == (10**9, 301)
    hazard = -stats.gamma(2, scale=1 / 3).logsf(sample.lower[:-1])
    assert stats.kstest(np.diff(hazard, prepend=0) * 10**9, "expon").pvalue > 0.001


@pytest.mark.parametrize("n", [100, 10**9])
@pytest.mark.parametrize("dist", [pm.Normal.dist(0, 1), pm.Weibull.dist(-1, 1)])
def test_what_cannot_be_a_lifetime_is_refused(dist, n):
    with pytest.raises(DataError, match="Cannot draw lifetimes"):
        TypeII(n, 5).simulate(dist, seed=1)


@pytest.mark.parametrize(
    "scheme",
    [Arms("x", {1: Complete(200), 2: Complete(200)}), Joint("x", {1: 200, 2: 200}, Complete(400))],
    ids=["arms", "joint"],
)
def test_each_label_may_have_its_own_distribution(scheme):
    sample = scheme.simulate({2: pm.Exponential.dist(1 / 2), 1: pm.Exponential.dist(1)}, seed=1)
    for mean, part in sample.groupby("x").items():
        assert stats.kstest(part.lower, stats.expon(scale=mean).cdf).pvalue > 0.001


def test_a_unit_that_never_fails_is_a_survivor():
    def draw(share, rng, size):
        return np.where(rng.random(size) < share, rng.exponential(size=size), np.inf)

    def logcdf(time, share):
        return pt.log(share) + pt.log1mexp(-time)

    def logp(time, share):
        return pt.log(share) - time

    cured = pm.CustomDist.dist(0.4, random=draw, logcdf=logcdf, logp=logp)
    sample = Complete(200).simulate(cured, seed=1)
    assert stats.binomtest(sample.n_failures, 200, 0.4).pvalue > 0.001
    assert sample.lower.max() == sample.upper[sample.upper < np.inf].max() < 50
