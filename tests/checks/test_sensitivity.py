import matplotlib
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lifetest as lt

matplotlib.use("agg")
FLUID = lt.load("insulating-fluid")
TOTAL = FLUID.lower.sum()


def exponential(prior, method="exact"):
    return lt.fit(FLUID, "exponential", method, {"rate": prior}, seed=1)


@pytest.mark.parametrize("method", ["exact", "nuts", "tierney-kadane"])
def test_a_conflicting_prior_is_flagged_and_a_weak_one_passes(method):
    conflict = lt.sensitivity(exponential("Gamma(50, 50)", method), ["R(5)"])
    assert (conflict["prior"] > 0.05).all() and conflict["verdict"].str.contains("conflict").all()
    weak = lt.sensitivity(exponential("Gamma(0.001, 0.001)", method), ["R(5)"])
    assert (weak["prior"] < 0.01).all() and (weak["likelihood"] > 0.05).all()
    assert weak["verdict"].str.contains("hardly").all()


def test_the_defaults_pass_and_the_guilty_prior_is_named():
    sample = lt.load("insulating-fluid-progressive")
    assert (lt.sensitivity(lt.fit(sample, "weibull", "exact"), "B10")["prior"] < 0.05).all()
    row = lt.sensitivity(lt.fit(sample, "weibull", "exact", {"alpha": "Gamma(100, 25)"})).iloc[0]
    assert row["prior_alpha"] > 0.2 > 0.01 > row["prior_scale"] and "on alpha" in row["verdict"]


def test_a_prior_that_outweighs_the_data_is_told_from_a_conflict():
    assert "say little" in lt.sensitivity(exponential("Gamma(700, 10000)"))["verdict"].iloc[0]


@pytest.mark.parametrize("errors", [-3, -1.2, 1.2, 3])
def test_a_prior_conflicts_only_if_it_is_far_from_the_data(errors):
    # The log of the rate's estimate has the variance 1 / 19, and this prior has the same.
    centre = np.log(19 / TOTAL) + errors * np.sqrt(2 / 19)
    fit = exponential(f"LogNormal({centre}, {19**-0.5})")
    verdict = lt.sensitivity(fit, refits=False)["verdict"].iloc[0]
    assert "matters" in verdict and ("conflict" in verdict) == (abs(errors) > 2)


def test_a_uniform_prior_conflicts_only_where_it_cuts_the_posterior_off():
    assert "conflict" in lt.sensitivity(exponential("Uniform(0.2, 1)"))["verdict"].iloc[0]
    assert "hardly" in lt.sensitivity(exponential("Uniform(0.001, 1)"))["verdict"].iloc[0]


def test_the_figures_are_arvizs():
    from arviz_stats import psense

    fit = exponential("Gamma(50, 50)", "nuts")
    names = ("posterior", "log_prior", "log_likelihood")
    tree = xr.DataTree.from_dict({name: fit.idata[name] for name in names})
    row = lt.sensitivity(fit).loc["rate"]
    for group in ("prior", "likelihood"):
        assert row[group] == pytest.approx(float(psense(tree, group=group)["rate"]), rel=0.1)


@pytest.mark.parametrize(("method", "rel"), [("exact", 1e-5), ("lindley", 1e-5), ("nuts", 0.03)])
def test_a_grid_gives_the_conjugate_posteriors(method, rel):
    fit, grid = exponential("Gamma(1, 1)", method), {"a": [1, 10], "b": np.array([1.0, 50.0])}
    table = lt.sensitivity(fit, priors={"rate": "Gamma({a}, {b})"}, grid=grid).loc["rate"]
    means = [(19 + a) / (TOTAL + b) for a in grid["a"] for b in grid["b"]]
    assert table["estimate"].tolist() == pytest.approx(means, rel=rel)
    assert table.index[-1] == "rate ~ Gamma(10, 50)"
    shifts = (np.array(means) - means[0]) / (np.sqrt(20) / (TOTAL + 1))
    assert table["shift"].tolist() == pytest.approx(shifts, abs=10 * rel)


def test_new_values_build_no_kernel(monkeypatch):
    fit = exponential("Gamma(1, 1)", "nuts")
    lt.sensitivity(fit, grid={"rate": ["Gamma(2, 2)"]})
    monkeypatch.setattr("lifetest.kernels.kernel.build", None)
    assert len(lt.sensitivity(fit, grid={"rate": ["Gamma(3, 7)", "Gamma(4, 9)"]})) == 2


def test_other_priors_are_kept_and_the_scale_may_change_its_name():
    fit = lt.fit(FLUID, "weibull", "exact", {"alpha": "Gamma(100, 25)"})
    table = lt.sensitivity(fit, "B10", priors=[{"alpha": None}, {}])
    expected = [lt.fit(FLUID, "weibull", "exact").estimate("B10"), fit.estimate("B10")]
    assert table.loc["B10", "estimate"].tolist() == pytest.approx(expected)
    assert [ax.get_xlabel().split(",")[0] for ax in table.plot()] == ["alpha", "scale", "B10"]
    assert table.plot("B10").lines[-1].get_xdata() == pytest.approx(expected)
    table = lt.sensitivity(exponential("Gamma(1, 1)"), priors=[{"scale": "1/x"}])
    assert table["estimate"].iloc[0] == pytest.approx(19 / TOTAL)


def test_a_refit_that_fails_is_a_note():
    with pytest.warns(lt.DiagnosticWarning, match="No unit failed"):
        fit = lt.fit(lt.Sample([], [5, 5]), "exponential", "exact", {"rate": "Gamma(1, 1)"})
    with pytest.warns(lt.DiagnosticWarning, match="1 of 1 refits"):
        row = lt.sensitivity(fit, priors=[{"rate": "1/x"}]).iloc[0]
    assert np.isnan(row["estimate"]) and "improper" in row["note"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": []}, "list of dicts"),
        ({"priors": ["Gamma(1, 1)"]}, "list of dicts"),
        ({"priors": [{"shape": None}]}, "no parameter"),
        ({"grid": {"a": [1]}}, "no parameter"),
        ({"grid": {"rate": "1/x"}}, "dict of lists"),
        ({"grid": {"a": range(100), "b": range(100)}}, "limit"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.sensitivity(exponential("1/x"), **options)


def test_a_likelihood_fit_has_no_priors():
    with pytest.raises(lt.DataError, match="no priors"):
        lt.sensitivity(exponential("1/x", "mle"))


def test_the_prior_predictive_life_needs_no_data():
    table = lt.prior_predictive(family="exponential", priors={"rate": "Gamma(3, 20)"}, prob=0.8)
    life, rate = stats.lomax(3, scale=20), stats.gamma(3, scale=1 / 20)
    assert table.loc["life"].tolist() == pytest.approx(life.ppf([0.5, 0.1, 0.9]), rel=0.05)
    medians = np.log(2) / rate.ppf([0.5, 0.9, 0.1])
    assert table.loc["median"].tolist() == pytest.approx(medians, rel=0.03)
    assert table.plot().get_ylabel() == "reliability"


def test_the_prior_predictive_check_of_a_regression_is_at_the_tested_conditions():
    priors = {"scale": "LogNormal(3, 0.3)", "life[x]": "Normal(-1, 0.4)"}
    model, normal = lt.regression("exponential", "x"), stats.norm.ppf([0.5, 0.025, 0.975])
    design = lt.Arms("x", dict.fromkeys([0, 1, 2], lt.Complete(5)))
    table = lt.prior_predictive(design, model, priors)
    for x, sd in enumerate([0.5, 0.3, 0.5]):
        expected = np.log(2) * np.exp(4 - x + sd * normal)
        assert table.loc[f"median[x={x}]"].tolist() == pytest.approx(expected, rel=0.03)
    assert [ax.get_title() for ax in table.plot()] == ["x=0", "x=1", "x=2"]
    sample = design.censor({0: [40] * 5, 1: [20] * 5, 2: [900] * 5})
    with pytest.warns(lt.DiagnosticWarning, match="median life at x=2"):
        lt.prior_predictive(sample, model, priors)


def test_units_that_never_fail_are_no_fault_of_the_priors():
    priors = {"rate": "Gamma(20, 20)", "susceptible": "Beta(30, 70)"}
    table = lt.prior_predictive(None, lt.cured("exponential"), priors)
    assert table.loc["median", "median"] == np.inf
    rng = np.random.default_rng(1)
    b10 = -np.log1p(-0.1 / rng.beta(30, 70, 10**5)) / rng.gamma(20, 1 / 20, 10**5)
    assert table.loc["B10", "median"] == pytest.approx(np.median(b10), rel=0.015)


def test_the_prior_predictive_check_places_the_data():
    row = lt.prior_predictive(exponential("Gamma(3, 20)")).loc["median"]
    assert row["data"] == pytest.approx(np.log(2) * TOTAL / 19)
    assert row["below"] == pytest.approx(stats.gamma(3, scale=1 / 20).sf(19 / TOTAL), abs=0.01)
    with pytest.warns(lt.DiagnosticWarning, match="unit of time"):
        lt.prior_predictive(FLUID, "exponential", {"rate": "Gamma(50, 50)"})
    with pytest.warns(lt.DiagnosticWarning, match="so wide"):
        lt.prior_predictive(
            None, "weibull", dict.fromkeys(["alpha", "rate"], "Gamma(0.001, 0.001)")
        )


def test_prior_draws_follow_discrete_and_default_priors():
    priors = {"alpha": lt.Discrete([1, 2, 5], [0.1, 0.6, 0.3])}
    table = lt.prior_predictive(FLUID, "weibull", priors, quantities=["alpha", "scale"])
    assert table.loc["alpha"].tolist()[:3] == pytest.approx([2, 1, 5])
    assert table.loc["scale", "median"] == pytest.approx(stats.gmean(FLUID.lower), rel=0.05)


@pytest.mark.parametrize(("priors", "message"), [({"rate": "1/x"}, "improper"), (None, "default")])
def test_priors_that_predict_nothing_are_refused(priors, message):
    with pytest.raises(lt.DataError, match=message):
        lt.prior_predictive(None, "exponential", priors)
