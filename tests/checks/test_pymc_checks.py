"""The checks on models that only PyMC can sample: random effects, and a user's own."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

import lifetest as lt

FLUID = lt.load("insulating-fluid")
TOTAL = FLUID.lower.sum()


def as_draws(**variables):
    dims = {name: ("chain", "draw", f"{name}_element")[: x.ndim] for name, x in variables.items()}
    posterior = xr.Dataset({name: (dims[name], x) for name, x in variables.items()})
    return xr.DataTree.from_dict({"posterior": posterior})


def own_fit(a, b, sample=FLUID):
    """Return a conjugate model of a user's own, with exact draws."""
    with pm.Model() as model:
        lt.potential("test", lt.Exponential.dist(rate=pm.Gamma("lam", a, b)), sample)
    posterior = stats.gamma(a + sample.n_failures, scale=1 / (b + sample.lower @ sample.count))
    return lt.from_pymc(as_draws(lam=posterior.rvs((4, 2000), random_state=1)), model)


def test_mild_changes_to_ones_own_priors_need_no_sampler(monkeypatch):
    monkeypatch.setattr(pm, "sample", None)
    table = lt.sensitivity(own_fit(3, 30), "B10")
    factor = np.exp(special.polygamma(1, 3) ** 0.5)
    priors = [(0.75, 7.5), (6, 60), (3, 30 * factor), (3, 30 / factor)]
    medians = [stats.gamma(a + 19, scale=1 / (b + TOTAL)).median() for a, b in priors]
    assert table.refits.loc["lam", "median"].tolist() == pytest.approx(medians, rel=0.01)
    same = lt.sensitivity(lt.fit(FLUID, "exponential", "exact", {"rate": "Gamma(3, 30)"}), "B10")
    assert table.loc["B10", "prior"] == pytest.approx(same.loc["B10", "prior"], rel=0.15)


@pytest.mark.slow
def test_ones_own_model_is_sampled_again_under_a_distant_prior():
    table = lt.sensitivity(own_fit(3, 30), priors=[{"lam": "Gamma(50, 50)"}])
    assert table["estimate"].iloc[0] == pytest.approx(69 / (50 + TOTAL), rel=0.02)


def test_only_the_top_of_a_hierarchy_counts_as_priors():
    rng, lot = np.random.default_rng(1), np.arange(19) % 3
    with pm.Model() as model:
        sd, slopes = pm.HalfNormal("spread", 1), pm.Normal("slopes", 0, 1, shape=2)
        effects = sd * pm.Normal("z", 0, 1, shape=3) + pm.Normal("centred", 0, sd, shape=3)
        scale = pm.math.exp(slopes[0] + slopes[1] * lot + effects[lot])
        lt.potential("test", lt.Exponential.dist(scale=scale), FLUID)
    sizes = {"slopes": 2, "z": 3, "centred": 3}
    draws = {name: rng.normal(size=(4, 500, size)) for name, size in sizes.items()}
    fit = lt.from_pymc(as_draws(spread=abs(rng.normal(size=(4, 500))), **draws), model)
    columns = lt.sensitivity(fit, refits=False).columns
    assert [x for x in columns if x.startswith("prior_")] == ["prior_spread", "prior_slopes"]


def test_ones_own_model_is_compared_tested_and_drawn_from():
    fit, times = own_fit(3, 30), FLUID.lower
    table = lt.compare(FLUID, {"own": fit, "weibull": "weibull"}, quantities=["B10"])
    exact = stats.lomax(3 + 18, scale=30 + TOTAL - times).logpdf(times).sum()
    assert table.loc["own", "elpd"] == pytest.approx(exact, abs=0.2)
    assert lt.goodness_of_fit(fit)["p_value"].min() > 0.05
    worn = lt.Sample(10 * np.random.default_rng(1).weibull(4, 40))
    assert lt.goodness_of_fit(own_fit(3, 30, worn))["p_value"].max() < 0.01
    median = lt.prior_predictive(fit).loc["life", "median"]
    assert median == pytest.approx(stats.lomax(3, scale=30).median(), rel=0.1)


@pytest.mark.slow
def test_ones_own_model_is_sampled_again_without_a_unit_that_sways_it():
    sample = lt.Sample([0.5, 0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.3, 1.5, 2, 25])
    fit, times = own_fit(3, 1, sample), sample.lower
    exact = stats.lomax(3 + 10, scale=1 + times @ sample.count - times).logpdf(times) @ sample.count
    row = lt.compare({"own": fit}).loc["own"]
    assert row["refits"] == 1 and row["elpd"] == pytest.approx(exact, abs=1)
    rough = lt.compare({"own": fit}, max_refits=0).loc["own"]
    assert rough["pareto_k"] > 0.7 and "Pareto k" in rough["note"] and rough["elpd"] > exact + 1


@pytest.mark.slow
def test_a_model_with_random_effects_has_every_check(quiet):
    rng, lot = np.random.default_rng(4), np.repeat(np.arange(12), 10)
    x = np.tile([0.0, 0.5, 1, 1.5, 2], 24)
    life = np.exp(3 - x + 0.8 * rng.normal(size=12)[lot]) * rng.weibull(2, 120)
    sample = lt.Sample.from_intervals(life, life, columns={"x": x, "lot": lot})
    model = lt.regression("weibull", "x + (1 | lot)", reference={"x": 1})
    fit = lt.fit(sample, model, seed=1)
    assert lt.residuals(fit).lower.mean() == pytest.approx(1, abs=0.1)
    assert lt.goodness_of_fit(fit)["p_value"].min() > 0.05
    assert lt.check_assumptions(fit)["p_value"].min(skipna=False) > 0.01
    table = lt.compare(sample, {"lots": fit, "none": lt.regression("weibull", "x")}, max_refits=0)
    assert table.loc["none", "difference"] > 20
    study = lt.sensitivity(fit, "B10")
    assert study.loc["life[x]", "verdict"] == "The priors hardly matter."
    effect = fit.idata.posterior["life_effect"].sel(lot="7").values.ravel()
    for text in ("life_effect[7]", "life_effect[lot=7]", "life[lot=7]"):
        assert fit.draws(text) == pytest.approx(effect)
    with pytest.raises(lt.DataError, match=r"as life_effect\[0\] does"):
        fit.estimate("life_effect[12]")
    spread = study.refits.loc["life_sd[lot]", "median"]
    lower, higher = (spread.filter(like=f"life_sd[lot] {x}").iloc[0] for x in ("lower", "higher"))
    assert lower < study.loc["life_sd[lot]", "median"] < higher
    assert 0.005 < lt.prior_predictive(sample, model).loc["life", "median"] < np.inf
