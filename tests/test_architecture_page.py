"""The examples of the architecture page work as they are printed."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest import losses
from lifetest.inference import methods
from lifetest.inference.frequentist.mle import MLEResult, mle

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()


def defined(name, namespace):
    (block,) = (x for x in re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL) if f"class {name}(" in x)
    exec(block, namespace)
    return namespace[name]


@pytest.fixture
def normal(monkeypatch):
    package = "lifetest.inference.laplace"
    result = defined("Normal", {"__package__": package, "__name__": f"{package}.normal"})
    method = methods.Method("normal", "a normal approximation", result, result)
    monkeypatch.setitem(methods.METHODS, "normal", method)
    monkeypatch.setitem(methods._BY_PLAIN_NAME, "normal", method)


@pytest.fixture
def pinball():
    return defined("Pinball", dict(vars(losses)))


def test_the_bayesian_method_gets_intervals_and_every_loss(normal, pinball):
    times = np.linspace(0.01, 1.99, 900)  # Their sum is 900, so the rate is near 1 +- 1 / 30.
    fit = lt.fit(lt.Sample(times), "exponential", "normal", priors={"rate": "1/x"})
    expected = stats.norm(1, 1 / 30)
    row = fit.summary().loc["rate"]
    assert row[["lower", "upper"]].tolist() == pytest.approx(expected.interval(0.95), 1e-3)
    assert f"{row.upper:.3f}" in str(fit)
    assert fit.estimate("rate", pinball(0.4)) == pytest.approx(expected.ppf(0.4), 1e-3)
    assert fit.risk("rate", lt.Absolute()) == pytest.approx(np.sqrt(2 / np.pi) / 30, 1e-3)
    more = {"priors": {"rate": "1/x"}, "replications": 200, "seed": 1}
    study = lt.Study("exponential", {"rate": 1}, [lt.Complete(400)], ["normal"], **more)
    assert study.run(1).table.coverage.item() == pytest.approx(0.95, abs=0.04)


def test_a_poor_interval_of_the_bayesian_method_is_warned(normal, quiet):
    fit = lt.fit(lt.Sample([1, 2, 4]), "exponential", "normal", priors={"rate": "1/x"})
    with pytest.warns(lt.DiagnosticWarning, match="its interval for rate is"):
        fit.interval("rate")


def test_the_loss_checks_its_argument_and_needs_quantiles(pinball, quiet):
    with pytest.raises(lt.DataError, match="between 0 and 1"):
        pinball(10)
    fit = lt.fit(lt.load("insulating-fluid"), "weibull", "lindley")
    with pytest.raises(lt.EstimationError, match="quantile, which this loss needs"):
        fit.estimate("B10", pinball(0.1))


def test_a_new_method_is_saved_with_its_seed_and_options(monkeypatch, tmp_path):
    def jittered(problem, rng, *, spread=0.0):
        factor = np.exp(spread * rng.standard_normal(problem.batch.lower.shape))
        times = problem.batch.lower * factor
        return mle(replace(problem, batch=replace(problem.batch, lower=times, upper=times)))

    method = methods.Method("jittered", "jittered", jittered, MLEResult)
    monkeypatch.setitem(methods._BY_PLAIN_NAME, "jittered", method)
    fit = lt.fit(lt.Sample([1, 2, 6]), "exponential", "jittered", spread=0.5, seed=1)
    again = lt.load_fit(fit.save(tmp_path / "fit.nc"))
    assert again.estimate("scale") == fit.estimate("scale") != pytest.approx(3)
