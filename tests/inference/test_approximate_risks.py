"""An approximation's risks and sds are right, or are warned."""

import warnings

import numpy as np
import pytest

import lifetest as lt

PRIOR = {"rate": "1/x"}
LOSSES = [lt.SquaredError(), lt.Linex(-0.5), lt.Entropy(0.01), lt.Balanced(lt.Linex(2), 0.3)]


@pytest.mark.parametrize("a", [-50, -0.5, 0.01, 0.5])
def test_tierney_and_kadanes_linex_risk_is_the_gamma_posteriors(a):
    times = 100 * np.arange(1.0, 16)
    fit = lt.fit(lt.Sample(times), "exponential", "tierney-kadane", priors=PRIOR)
    x = a / times.sum()
    assert fit.risk("rate", lt.Linex(a)) == pytest.approx(15 * (x - np.log1p(x)), rel=2e-3, abs=0)


def test_a_small_hazards_linex_risk_is_that_of_integration():
    sample = lt.Sample(1000 * np.random.default_rng(1).weibull(1.5, 25))
    exact, approximate = (lt.fit(sample, "weibull", x) for x in ("exact", "tierney-kadane"))
    for loss in LOSSES:
        expected = exact.risk("h(500)", loss)
        assert approximate.risk("h(500)", loss) == pytest.approx(expected, rel=0.01, abs=0)


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
def test_risks_and_sds_are_right_or_warned(method, quiet):
    sample, priors = lt.Sample(np.arange(1.0, 9)), {"rate": "Gamma(2, 4)"}
    exact, fit = (lt.fit(sample, "exponential", x, priors=priors) for x in ("exact", method))
    questions = [("sd", (), 1.11), *(("risk", (loss,), 1.22) for loss in LOSSES)]
    for quantity in ("rate", "scale", "R(12)"):
        for question, loss, factor in questions:
            expected = getattr(exact, question)(quantity, *loss)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                value = getattr(fit, question)(quantity, *loss)
            assert caught or expected / factor <= value <= expected * factor


def test_lindleys_variance_is_that_of_his_first_two_moments(quiet):
    n, shape, rate, times = 20, 3, 10, np.arange(1.0, 21)
    fit = lt.fit(lt.Sample(times), "exponential", "lindley", {"rate": f"Gamma({shape}, {rate})"})
    mle = n / times.sum()
    # His expansion of the mean of rate^k, under an exponential likelihood and a gamma prior.
    first, second = (mle**k * (1 + k * (shape - rate * mle + (k - 1) / 2) / n) for k in (1, 2))
    assert fit.estimate("rate") == pytest.approx(first, rel=1e-6)
    assert fit.sd("rate") == pytest.approx(np.sqrt(second - first**2), rel=1e-6)


def test_a_summary_notes_a_rough_sd():
    fit = lt.fit(lt.Sample(np.arange(1.0, 13)), "exponential", "lindley", priors={"scale": "1/x"})
    exact = 78 / 11 / np.sqrt(10)
    assert f"against {exact:.3g} by integration" in " ".join(str(fit).split())


def test_a_table_marks_the_figure_that_is_warned():
    sample = lt.Sample(np.arange(1.0, 13))
    with pytest.warns(lt.DiagnosticWarning) as caught:
        found = lt.estimates(sample, "exponential", "lindley", PRIOR, quantities="scale")
    assert any("the risk of scale" in str(x.message) for x in caught)
    assert found.table.estimate.item() == pytest.approx(78 / 11, rel=0.01)
    assert "†" in found.to_markdown(figures="risk") and "†" not in found.to_markdown()
