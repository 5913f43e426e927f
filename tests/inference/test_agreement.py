"""Independent methods agree over the whole catalogue. No estimate is excused by its warnings."""

import numpy as np
import pytest

import lifetest as lt
from censoring_ops.simulation.replay import replay, sample_at
from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.families.law import Law

PROGRESSIVE = lt.Progressive([2] * 5 + [0] * 24 + [6])
SCHEMES = [
    lt.TypeII(20, 8),
    lt.HybridII(40, 15, 0.7),
    lt.GeneralizedProgressiveHybridII([1] * 25, 0.5, 0.9),
    lt.Inspections(80, [0.2, 0.4, 0.6, 0.8, 0.95]),
]
# A family's kernels take seconds to build.
FAMILIES = [pytest.param(x, marks=() if x == "weibull" else pytest.mark.slow) for x in CATALOGUE]
pytestmark = pytest.mark.usefixtures("quiet")


def simulated(name, scheme, rng):
    family = find_family(name)
    law = Law(family, rng.normal(0, 0.3, (len(family.names), 1, 1)))
    return sample_at(replay(scheme, law, 1, rng), 0, scheme)


def large_sample(name):
    """Return failures at 40 quantiles and a few survivors, in numbers that identify the family."""
    family = find_family(name)
    law = Law(family, np.array([[0.9 if p.name == "alpha" else -0.2] for p in family.parameters]))
    times = law.time_at(-np.log1p(-np.append(np.arange(40) + 0.5, 40) / 41))
    has_ridge = len(family.names) > 2 or name in ("lomax", "gompertz", "nadarajah-haghighi")
    count = 500 if has_ridge else 15
    return lt.Sample.from_intervals(times, np.append(times[:-1], np.inf), count)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_method_agrees_on_a_large_sample(name):
    sample = large_sample(name)
    exact, mle, em = (lt.fit(sample, name, method) for method in ("exact", "mle", "em"))
    assert em.loglik == pytest.approx(mle.loglik, abs=1e-6)
    for method in ("lindley", "tierney-kadane"):
        fit = lt.fit(sample, name, method)
        assert not [x for x in fit.warnings if x.kind == "approximation"]
        for quantity in (*find_family(name).names, f"R({sample.lower[20]})", "B10"):
            mean, sd = exact.estimate(quantity), exact.sd(quantity)
            first_order = abs(mle.estimate(quantity) - mean)
            assert first_order < 0.5 * sd
            # An expansion must remove most of the distance from the maximum to the mean.
            assert abs(fit.estimate(quantity) - mean) < 0.25 * first_order + 0.002 * sd, quantity
            assert fit.sd(quantity) == pytest.approx(sd, rel=0.15), quantity


@pytest.mark.parametrize("name", FAMILIES)
def test_nuts_agrees_with_exact(name):
    sample = simulated(name, PROGRESSIVE, np.random.default_rng(1))
    nuts, exact = (lt.fit(sample, name, method, seed=1) for method in ("nuts", "exact"))
    assert not [x for x in nuts.warnings if x.kind in ("divergences", "r-hat", "ess")]
    for quantity, row in nuts.summary(["R(0.5)"]).iterrows():
        ends = [exact.estimate(quantity, lt.Absolute()), *exact.interval(quantity, 0.9, "eti")]
        for level, end in zip((0.5, 0.05, 0.95), ends):
            error = np.sqrt(level * (1 - level) / min(row["ess_bulk"], row["ess_tail"]))
            assert abs((nuts.draws(quantity) < end).mean() - level) < 4 * error, quantity


@pytest.mark.parametrize("name", FAMILIES)
def test_an_approximation_on_a_small_sample_is_close_or_warns(name):
    rng = np.random.default_rng(list(CATALOGUE).index(name))
    sample = simulated(name, SCHEMES[rng.integers(len(SCHEMES))], rng)
    exact, fit = (lt.fit(sample, name, method) for method in ("exact", "tierney-kadane"))
    for quantity in (*find_family(name).names, "R(0.5)", "B10"):
        distance = abs(fit.estimate(quantity) - exact.estimate(quantity)) / exact.sd(quantity)
        doubts = {x.kind for x in fit.warnings if x.subject == quantity}
        assert distance < 0.11 or "approximation" in doubts, quantity
