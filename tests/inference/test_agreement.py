"""Independent methods agree wherever each claims to be valid, over the whole catalogue."""

from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pytest

import lifetest as lt
from censoring_ops.simulation.replay import replay, sample_at
from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.families.law import Law

SCHEMES = [
    lt.Progressive([2] * 5 + [0] * 24 + [6]),
    lt.TypeII(20, 8),
    lt.HybridII(40, 15, 1),
    lt.GeneralizedProgressiveHybridII([1] * 25, 0.5, 3),
    lt.Inspections(80, [0.3, 0.6, 1, 1.5, 2.5]),
    lt.Complete(150),
]
# A family's kernels take seconds to build, so the two PyMC versions share the catalogue.
HALF = list(CATALOGUE)[version("pymc") >= "6" :: 2]
pytestmark = pytest.mark.usefixtures("quiet")


def simulated(name, scheme, rng):
    family = find_family(name)
    law = Law(family, rng.normal(0, 0.3, (len(family.names), 1, 1)))
    return sample_at(replay(scheme, law, 1, rng), 0, scheme)


@pytest.mark.parametrize("name", HALF)
def test_nuts_agrees_with_exact(name):
    sample = simulated(name, SCHEMES[0], np.random.default_rng(1))
    nuts, exact = (lt.fit(sample, name, method, seed=1) for method in ("nuts", "exact"))
    assert not nuts.idata.sample_stats["diverging"].any()
    for quantity, row in nuts.summary(["R(1)"]).iterrows():
        below = nuts.idata.posterior.get(quantity)
        if below is None:
            assert abs(row["mean"] - exact.estimate(quantity)) < 4 * row["mcse"]
        else:
            share = float((below < exact.estimate(quantity, lt.Absolute())).mean())
            assert abs(share - 0.5) < 4 * 0.5 / np.sqrt(row["ess_bulk"])


@pytest.mark.parametrize("name", HALF)
def test_methods_that_claim_to_be_valid_agree(name):
    rng, compared = np.random.default_rng(list(CATALOGUE).index(name)), 0
    for scheme in (SCHEMES[-1], SCHEMES[rng.integers(len(SCHEMES) - 1)]):
        sample = simulated(name, scheme, rng)
        fits = {}
        for method in ("exact", "lindley", "tierney-kadane", "mle", "em"):
            with suppress(lt.EstimationError, lt.DataError):
                fits[method] = lt.fit(sample, name, method)
        for quantity in (*find_family(name).names, "R(1)", "B10"):
            valid = []
            for fit in (fit for fit in fits.values() if fit.priors):
                fit.warnings.clear()
                valid += [value] if (value := fit.estimate(quantity)) and not fit.warnings else []
            if len(valid) > 1:
                compared += 1
                assert np.ptp(valid) < 0.2 * fits["exact"].sd(quantity), (scheme, quantity)
        if "em" in fits:
            assert fits["em"].loglik == pytest.approx(fits["mle"].loglik, abs=1e-8)
    assert compared
