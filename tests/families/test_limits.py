"""Maximum likelihood for the families with limits or no scale, against SciPy's optimiser."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt

LEVELS = (np.arange(60) + 0.5) / 60


@pytest.mark.slow
def test_the_maximum_is_scipys(references, quiet):
    reference = references[0]
    times = reference.law.time_at(-np.log1p(-LEVELS))
    sample = lt.Sample(times[:50], [times[49]] * 10)

    def minus_loglik(logs):
        law = type(reference.law)(reference.family, logs)
        failures = law.evaluate("log_density_at", np.log(times[:50])).sum()
        return 10 * law.cumulative_hazard(times[49]) - failures

    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000, "maxiter": 5000}
    best = optimize.minimize(minus_loglik, reference.logs, method="Nelder-Mead", options=options)
    fit = lt.fit(sample, reference.family, "mle")
    expected = type(reference.law)(reference.family, best.x).time_at(np.log(2))
    assert fit.estimate("median") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "beyond_the_limit", "limit"),
    [
        ("nadarajah-haghighi", stats.weibull_min(3), "Gompertz"),
        pytest.param("generalized-gamma", stats.invweibull(2), "lognormal", marks=pytest.mark.slow),
        pytest.param("generalized-gamma", stats.powerlaw(2), "power-f", marks=pytest.mark.slow),
        pytest.param("inverse-gaussian", stats.invweibull(0.2), "Lévy", marks=pytest.mark.slow),
    ],
)
def test_a_likelihood_that_runs_off_names_its_limit(family, beyond_the_limit, limit):
    times = beyond_the_limit.ppf(LEVELS)
    sample = lt.Sample(times[:30], [times[29]] * 30) if limit == "Lévy" else lt.Sample(times)
    with pytest.raises(lt.EstimationError, match=f"toward the {limit}"):
        lt.fit(sample, family, "mle")
