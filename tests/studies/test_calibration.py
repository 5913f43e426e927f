"""Simulation-based calibration of NUTS (Talts and others, 2018).

With the truth drawn from the prior, its rank among posterior draws is uniform. Set
LIFETEST_CALIBRATIONS to more than the usual 200 replications for a sharper run.
"""

import os

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.inference.mcmc.draws import MCMCResult
from lifetest.inference.methods import find_method
from lifetest.inference.quadrature import exact
from lifetest.studies.truth import Truth

REPLICATIONS = int(os.environ.get("LIFETEST_CALIBRATIONS", 200))
DRAWS, THINNING = 99, 3
DESIGNS = {
    "weibull-gamma, hybrid": (
        "weibull-gamma",
        lt.HybridII(40, 30, 2.5),
        {"alpha": "Gamma(6, 2)", "beta": "Gamma(3, 2)", "scale": "Gamma(4, 2)"},
    ),
    "weibull": (
        "weibull",
        lt.GeneralizedProgressiveHybridII([2] * 10, 10, 90),
        {"alpha": "Gamma(4, 4)", "rate": "Gamma(2, 100)"},
    ),
    "modified-weibull": (
        "modified-weibull",
        lt.CombinedHybrid(19, 8, 14, 0.5, 0.8),
        {"linear": "Gamma(1, 0.5)", "rate": "Gamma(1, 0.25)", "alpha": lt.Discrete([1.5, 2, 3])},
    ),
    "weibull-gamma, progressive": (
        "weibull-gamma",
        lt.Progressive([15] + [0] * 14),
        dict.fromkeys(["alpha", "beta", "lam"], "Gamma(4, 2)"),
    ),
    "bilal": ("bilal", lt.TypeII(15, 9), {"rate": "Gamma(5, 8)"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_the_truth_has_a_uniform_rank(design):
    family, scheme, priors = DESIGNS[design]
    seed = 65 + list(DESIGNS).index(design)
    truth, rng = Truth.of(family, "prior", priors, None), np.random.default_rng(seed)
    law, batch = truth.simulate(scheme, REPLICATIONS, rng)
    options = {"chains": 1, "draws": DRAWS * THINNING, "tune": 200}
    posterior = find_method("nuts")(Problem(truth.model, batch), rng, **options)
    assert not any(posterior.reasons)
    for quantity in truth.model.quantities([*priors, "median"]):
        draws, true = quantity(posterior.parameters)[::THINNING], quantity(law)
        tied = np.isclose(draws, true, rtol=1e-12, atol=0)
        spread = rng.random(REPLICATIONS) * (1 + tied.sum(axis=0))
        levels = (((draws < true) & ~tied).sum(axis=0) + spread) / (DRAWS + 1)
        # The first test feels a shift, and the second a posterior too narrow or too wide.
        p = [stats.kstest(x, "uniform").pvalue for x in (levels, abs(2 * levels - 1))]
        print(design, quantity.name, np.round(p, 3))
        assert min(p) > 0.001


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(effective sample size|not mixed)")
def test_a_study_by_nuts_follows_the_exact_posterior():
    family, scheme, priors = DESIGNS["bilal"]
    study = lt.Study(
        family, "prior", scheme, ["nuts", "exact"], priors, replications=12, seed=1, chains=1
    )
    sampled, integrated = (rows for _, rows in study.run(1).replications.groupby("method"))
    assert sampled.estimate.to_numpy() == pytest.approx(integrated.estimate, rel=0.05)


@pytest.mark.slow
def test_divergences_are_counted():
    family, scheme, priors = DESIGNS["weibull"]
    options = {"chains": 1, "draws": 200, "tune": 100, "target_accept": 0.01}
    with pytest.warns(lt.DiagnosticWarning):
        result = lt.Study(
            family, "prior", scheme, "nuts", priors, None, "alpha", 4, 1, **options
        ).run(1)
    count = (result.replications.doubt == "the sampler had divergences").sum()
    assert f"nuts: in {count} of 4 replications, the sampler had divergences." in result.warnings


def test_chains_that_disagree_and_rough_integrals_are_counted(monkeypatch):
    truth = Truth.of("weibull", {"alpha": 2, "scale": 1}, None, None)
    _, batch = truth.simulate(lt.TypeII(20, 10), 3, rng := np.random.default_rng(1))
    problem = Problem(make_model("weibull"), batch)
    values = rng.normal(size=(2, 4, 200, 3))
    values[0], values[1, 3, :, 1] = 0.5, values[1, 3, :, 1] + 2
    sampled = MCMCResult.restore(problem, values, {}, np.ones((1, 3)))
    assert ["not mixed" in doubt for doubt in sampled.doubts()] == [False, True, False]
    assert not any(find_method("exact")(problem).doubts())
    monkeypatch.setitem(exact._QUICK, 2, ((7,), 1.0))
    assert all("not converged" in doubt for doubt in find_method("exact")(problem).doubts())
