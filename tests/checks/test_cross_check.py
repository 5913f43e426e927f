"""The cross-check agrees where methods agree, and a long tail cannot make them."""

import numpy as np
import pytest

import lifetest as lt
from lifetest.inference.analysis import analysis_of

FLUID = lt.TypeII(19, 14).censor(lt.load("insulating-fluid").lower)
METHODS = ["nuts", "exact", "lindley", "tierney-kadane", "mle"]


def bilal(method="exact", **options):
    return lt.fit(FLUID, "bilal", method, {"rate": "1/x"}, seed=1, **options)


@pytest.mark.parametrize("method", [*METHODS, "em", "bootstrap"])
def test_all_methods_agree_on_the_bilal_example(method):
    fit = bilal(method)
    table = lt.cross_check(fit, ["scale"])
    assert table.index.names == ["quantity", "method"]
    assert list(table.columns) == ["estimate", "difference", "agrees", "note"]
    assert list(table.loc["rate"].index) == list(dict.fromkeys([*METHODS, method]))
    assert table["agrees"].dtype == bool and table["agrees"].all()
    assert not table["note"].str.contains("trust").any() and not fit.warnings
    found = table.loc["scale", "estimate"][METHODS[1:]].tolist()
    assert found == pytest.approx([9.80424, 9.79279, 9.80341, 9.47798], abs=2e-5)


def test_differences_are_in_posterior_sds_under_the_loss():
    row = lt.cross_check(bilal(), "scale", lt.Linex(0.5)).loc["scale"].loc["lindley"]
    assert row["difference"] == pytest.approx((9.08289 - 9.09870) / bilal().sd("scale"), rel=2e-3)


def test_lindley_is_not_to_be_trusted_on_the_ridge():
    vague = "Gamma(0.001, 0.001)"
    priors = {"alpha": vague, "beta": "Gamma(1, 0.001)", "scale": vague}
    fit = lt.fit(lt.load("weibull-gamma-hybrid"), "weibull-gamma", "exact", priors)
    table = lt.cross_check(fit)
    lindley = table.xs("lindley", level="method")
    assert not lindley["agrees"].any()
    assert lindley["note"].str.contains("not to be trusted").all()
    assert table.xs("nuts", level="method")["agrees"].all()


def test_a_method_that_does_not_apply_says_why():
    table = lt.cross_check(bilal(), loss=lt.Absolute()).loc["rate"]
    assert table["agrees"].tolist()[:4] == [True, True, False, False]
    assert "no median" in table.loc["lindley", "note"]
    with pytest.warns(lt.DiagnosticWarning, match="No unit failed"):
        fit = lt.fit(lt.Sample([], [5, 5]), "exponential", "exact", {"rate": "Gamma(2, 1)"})
    row = lt.cross_check(fit).loc["rate"].loc["mle"]
    assert np.isnan(row["estimate"]) and not row["agrees"] and "no finite" in row["note"]


def test_the_sampler_is_the_reference_where_integration_does_not_apply(monkeypatch):
    monkeypatch.setattr("lifetest.inference.quadrature.exact.MAX_WORK", 1)
    table = lt.cross_check(bilal("nuts")).loc["rate"]
    assert table["agrees"].tolist() == [True, False, True, True, True]
    assert table.loc["nuts", "difference"] == 0
    assert "does not apply" in table.loc["exact", "note"]


def test_a_long_tail_cannot_make_means_agree():
    rows = [230, 334, 423, 990, 1009, 1510], [300, 700, 1100, 1600]
    upper, count = rows[0] + [np.inf] * 4, [1] * 6 + [900, 500, 250, 50]
    fit = lt.fit(lt.Sample.from_intervals(rows[0] + rows[1], upper, count), seed=1)
    means = lt.cross_check(fit, ["B10"]).loc["B10"]
    assert means["estimate"].max() > 3 * means["estimate"].min()
    assert not means["agrees"].any() and abs(means.loc["lindley", "difference"]) > 1
    assert means["note"].drop("mle").str.contains("cannot be checked").all()
    medians = lt.cross_check(fit, ["B10"], lt.Absolute()).loc["B10"]
    assert medians["agrees"][["nuts", "exact"]].all()


def test_a_wrong_sampler_does_not_agree():
    fit = bilal("nuts")
    analysis_of(fit).result.values += 0.1  # Half an sd of the log scale.
    analysis_of(fit).result.forget()
    assert lt.cross_check(fit).loc["rate", "agrees"].tolist()[:4] == [False, True, True, True]


def test_a_regression_is_checked_at_the_conditions_of_a_view():
    model = lt.regression("weibull", "arrhenius(celsius)")
    view = lt.fit(lt.load("motorettes"), model, "exact").at(celsius=150)
    table = lt.cross_check(view, ["B10"]).loc["B10"]
    assert table.loc["exact", "estimate"] == view.estimate("B10")
    assert table.loc["mle", "estimate"] == pytest.approx(7290.7, rel=1e-3)
    assert table["agrees"][["nuts", "exact", "tierney-kadane"]].all()


@pytest.mark.slow
def test_a_second_sampler_stands_in_past_three_parameters():
    fit = lt.fit(lt.load("air-conditioning-planes"), lt.groups("weibull", "plane"), seed=1)
    table = lt.cross_check(fit, ["P(ninth > seventh)"])
    assert table.xs("exact", level="method")["note"].str.contains("at most three").all()
    assert table.xs("metropolis", level="method")["agrees"].all()


def test_a_constant_agrees_with_itself():
    assert lt.cross_check(bilal(), ["R(0)", "cv"])["agrees"].all()


def test_only_a_fit_is_taken():
    with pytest.raises(lt.DataError, match="lt.fit"):
        lt.cross_check(FLUID)
