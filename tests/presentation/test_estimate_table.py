"""What a table of one fit depends on, and what its notes say."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import lifetest as lt


def test_no_table_depends_on_earlier_questions(quiet):
    sample = lt.Sample([3, 9, 14, 22, 31, 45, 70, 118], [1000] * 392)
    fit = lt.fit(sample, lt.cured("weibull"), "mle")

    def tables():
        found = lt.estimates(fit, quantities="F(100)")
        return found.to_markdown(), found.to_csv(), fit.summary().to_csv(), repr(fit)

    before = tables()
    fit.estimate("mean")
    assert any("mean is infinite" in x for x in fit.warnings)
    assert tables() == before and "†" not in before[0]
    notes = lt.estimates(fit, quantities=["mean", "F(100)"]).table.note
    assert "mean is infinite" in notes[0] and not notes[1]


def own_fit(rates):
    """Return a fit of one's own exponential model, from made-up draws of its rate."""
    posterior = xr.Dataset({"lam": (("chain", "draw"), rates.reshape(4, -1))})
    with pm.Model():
        lt.potential("test", pm.Exponential.dist(pm.Gamma("lam", 2, 2)), lt.Sample([1, 2, 4]))
        return lt.from_pymc(xr.DataTree.from_dict({"posterior": posterior}))


def test_a_doubt_about_the_whole_fit_marks_every_cell(quiet):
    fit = own_fit(np.linspace(1, 2, 400))
    assert lt.estimates(fit, quantities=["lam", "R(1)"]).table.note.str.contains("R-hat").all()


def test_a_model_of_ones_own_is_tabulated_from_its_draws():
    rates = np.random.default_rng(1).gamma(5, 1 / 9, 4000)
    fit = own_fit(rates)
    found = lt.estimates(fit, losses=["SquaredError", "Absolute"], intervals="eti")
    assert found.table.quantity.tolist() == ["lam", "lam"] and found.fits == {"pymc": fit}
    assert found.table.estimate.tolist() == pytest.approx([rates.mean(), np.median(rates)], 1e-3)
    assert found.table.upper[0] == pytest.approx(np.quantile(rates, 0.975), 1e-2)
    assert "Estimates for the PyMC model." in found.to_markdown(caption=True)
    for name, value in {"methods": ["pymc", "mle"], "draws": 100}.items():
        with pytest.raises(lt.DataError, match=f"cannot be fitted again. Leave out {name}"):
            lt.estimates(fit, **{name: value})


@pytest.mark.parametrize(
    ("quantity", "loss", "finding"),
    [
        ("F(1)", "SquaredError", "is finite"),
        ("F(2) - F(1)", "SquaredError", "is finite"),
        ("F(1)", "Entropy", "does not exist"),
        ("lam", "SquaredError", "does not exist"),
    ],
)
def test_only_an_unbounded_mean_is_said_not_to_exist(quantity, loss, finding, quiet):
    fit = own_fit(np.random.default_rng(1).lognormal(-20, 4, 4000))
    (note,) = lt.estimates(fit, losses=loss, quantities=quantity).table.note
    assert finding in note and (finding == "does not exist" or "does not exist" not in note)
