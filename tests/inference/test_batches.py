"""Random effects, against a posterior in which each batch's effect is integrated by quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import lifetest as lt
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.inference.mcmc.draws import MCMCResult

MODEL = lt.regression("weibull", "x + (1 | lot)", reference={"x": 0})
#: The reference lies far from the data, so that the scale and the slope are highly correlated.
PRIORS = {"scale": "LogNormal(20, 15)", "life[x]": "Normal(0, 3)", "life_sd[lot]": "HalfNormal(1)"}
ALPHA = 2.0


def lots():
    """Six lots of 2 to 30 units: an effect that its data fix, and one that they barely touch."""
    rng, sizes = np.random.default_rng(4), [2, 3, 5, 10, 20, 30]
    lot = np.repeat(np.arange(6), sizes)
    x = rng.choice([9.5, 10.5], len(lot))
    life = np.exp(23 - 2 * x + 0.7 * rng.normal(size=6)[lot]) * rng.weibull(ALPHA, len(lot))
    return pd.DataFrame({"time": life.clip(max=60), "status": 1 * (life < 60), "x": x, "lot": lot})


TABLE = lots()
SAMPLE = lt.read(TABLE)


@pytest.fixture(scope="module")
def fit():
    return lt.fit(SAMPLE, MODEL, priors=PRIORS, fixed={"alpha": ALPHA}, seed=1)


@pytest.fixture(scope="module")
def grid():
    """Return weights over (log scale at x = 10, slope, sd), and over a lot's own log scale too."""
    middle, slope, sd, own = np.meshgrid(
        np.linspace(0, 6, 61),
        np.linspace(-2.9, -1.1, 25),
        np.linspace(0.05, 3.5, 70),
        np.linspace(-1, 7, 161),
        indexing="ij",
        sparse=True,
    )
    log_weight = stats.norm(20, 15).logpdf(middle - 10 * slope) - (slope / 3) ** 2 / 2 - sd**2 / 2
    log_normal = stats.norm.logpdf(own, middle, sd)
    for _, rows in TABLE.groupby("lot", sort=True):
        loglik = 0
        for time, status, x, _ in rows.to_numpy():
            log_cumhaz = ALPHA * (np.log(time) - own - slope * (x - 10))
            loglik = loglik + status * log_cumhaz - np.exp(log_cumhaz)
        joint = np.exp(log_normal) * np.exp(loglik - loglik.max())
        marginal = joint.sum(axis=-1, keepdims=True) + 1e-300
        log_weight = log_weight + np.log(marginal)
    weight = np.exp(log_weight - logsumexp(log_weight))
    return {
        "weight": weight,
        "slope": slope,
        "sd": sd,
        "own": own,
        "last lot": weight * joint / marginal,
        "new lot": weight * np.exp(log_normal) * 0.05,
    }


def assert_moments(fit, quantity, values, weights):
    mean = (weights * values).sum()
    sd = np.sqrt((weights * (values - mean) ** 2).sum())
    assert fit.estimate(quantity) == pytest.approx(mean, abs=0.08 * sd)
    assert fit.sd(quantity) == pytest.approx(sd, rel=0.08)


@pytest.mark.slow
def test_the_posterior_is_right_and_nothing_diverges(fit, grid):
    assert_moments(fit, "life[x]", grid["slope"], grid["weight"])
    assert_moments(fit, "life_sd[lot]", grid["sd"], grid["weight"])
    stats = fit.idata.sample_stats
    assert not stats["diverging"].any() and not stats["discarded_divergences"].any()


@pytest.mark.slow
def test_a_known_lot_and_a_new_one(fit, grid):
    reliability = np.exp(-((10 / np.exp(grid["own"])) ** ALPHA))
    assert_moments(fit.at(x=10, lot=5), "R(10)", reliability, grid["last lot"])
    of_new = (grid["new lot"] * reliability).sum(axis=-1, keepdims=True) / (grid["weight"] + 1e-300)
    assert_moments(fit.at(x=10), "R(10)", of_new, grid["weight"])
    with pytest.raises(lt.DataError, match="lot"):
        fit.at(x=10, lot=9)


@pytest.mark.parametrize(
    "method", ["metropolis", "exact", "lindley", "tierney-kadane", "mle", "em", "bootstrap", "mps"]
)
def test_the_other_methods_refuse_by_name(method):
    with pytest.raises(lt.DataError, match=f"{method}.*random effects.*nuts"):
        lt.fit(SAMPLE, MODEL, method)


@pytest.mark.parametrize(
    ("count", "priors", "improper"),
    [
        (6, {"life_sd[lot]": "1/x"}, True),
        (6, {"life_sd[lot]": "Truncated(Flat(), lower=0.1)"}, False),
        (3, {"life_sd[lot]": "flat", "scale": "1/x"}, False),
        (2, {"life_sd[lot]": "flat", "scale": "1/x"}, True),
        (2, {"life_sd[lot]": "flat"}, False),
    ],
)
def test_which_improper_priors_on_the_sd_give_a_posterior(count, priors, improper):
    sample = lt.read(TABLE[TABLE["lot"] >= 6 - count])
    model = make_model(lt.regression("weibull", "(1 | lot)"), priors, None, sample)
    assert MCMCResult(Problem.of(model, sample)).improper == improper


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["compiled", "pymc"])
def test_kidney_lies_near_its_marginal_maximum(backend, quiet):
    model = lt.regression("weibull", "age + female + (1 | patient)")
    fit = lt.fit(lt.load("kidney"), model, seed=1, backend=backend, chains=2, draws=600)
    maximum = {
        "life[age]": (-0.00506, 0.0107),
        "life[female]": (1.383, 0.366),
        "alpha": (1.178, 0.159),
        "life_sd[patient]": (0.654, 0.159),
    }
    for name, (value, error) in maximum.items():
        assert fit.estimate(name) == pytest.approx(value, abs=0.5 * error)
