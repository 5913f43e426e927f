import numpy as np
import pytest

import lifetest as lt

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


def test_a_constant_agrees_with_itself():
    assert lt.cross_check(bilal(), ["R(0)", "cv"])["agrees"].all()


def test_only_a_fit_is_taken():
    with pytest.raises(lt.DataError, match="lt.fit"):
        lt.cross_check(FLUID)
