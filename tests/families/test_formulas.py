"""The whole catalogue's formulas and their derivatives against mpmath, far into both tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifetest.density.terms import term_kernel
from lifetest.families.law import Law

LOG_LEVELS = np.array([-600, -200, -40, -10, -1, -0.4, 0, 1, 3.6, 7, 12])


def test_hazard_and_cumulative_hazard(references):
    for reference in references:
        log_t = reference.log_times
        for formula, kind in (("log_cumhaz_at", "log H"), ("log_hazard_at", "hazard")):
            (expected,) = reference.derivatives(kind, log_t)
            found = reference.law.evaluate(formula, log_t)
            assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


def test_quantiles_invert_the_cumulative_hazard(references):
    for reference in references:
        log_t = reference.law.evaluate("log_time_at", LOG_LEVELS)
        # A bounded family's last quantiles are closer to its end than the reference can tell.
        end = np.log(reference.family.upper)
        inside = log_t < end - 1e-40
        assert (log_t <= end).all() and inside[LOG_LEVELS <= 3.6].all()
        (reached,) = reference.derivatives("log H", log_t[inside])
        assert_allclose(reached, LOG_LEVELS[inside], rtol=1e-11, atol=1e-11)


def test_wild_parameters_give_no_nan(references):
    family, rng = references[0].family, np.random.default_rng(0)
    log_t, logs = rng.normal(0, 4, 500), rng.normal(0, 3, (len(family.names), 500))
    assert not np.isnan(Law(family, logs).evaluate("log_hazard_at", log_t)).any()
    for kind in ("exact", "right"):
        value, *derivatives = term_kernel(family, kind, 3).stack(log_t, *logs)
        assert (value < np.inf).all()
        assert np.isfinite(derivatives).all(axis=0)[value > -1e30].all()


@pytest.mark.parametrize("kind", ["exact", "right", "left", "interval"])
def test_terms_and_their_derivatives(references, kind):
    # The last two kinds are one function of log H for every family, so one tries its third order.
    family = references[0].family
    order = 3 if kind in ("exact", "right") or family.name == "weibull" else 1
    kernel = term_kernel(family, kind, order)
    for reference in references:
        log_t = np.unique(reference.log_times)
        times = np.array([log_t[:-1], log_t[1:]] if kind == "interval" else [log_t])
        expected = reference.derivatives(kind, times.T, order)
        found = kernel.stack(*times, *reference.logs)
        assert_allclose(found[0], expected[0], rtol=1e-10, atol=1e-300)
        size = np.abs(expected[1:]).max(axis=0) + 1e-300
        assert_allclose(found[1:] / size, expected[1:] / size, rtol=0, atol=1e-8)
