"""Every kind of model, through every question, check, plot, save and report.

The right values are tested model by model elsewhere. Here the answers must exist, agree with one
another, and survive saving; or else be refused by name.
"""

import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import lifetest as lt
from lifetest.presentation.plots import KINDS, kinds_for

pytestmark = pytest.mark.usefixtures("quiet")

UNITS, END = 60, 14.0


@dataclass(frozen=True)
class Case:
    """A model, its data, conditions at which it has one distribution, and its methods."""

    model: object
    sample: Callable[[], lt.Sample]
    at: dict = field(default_factory=dict)
    posterior: str = "exact"
    fixed: dict | None = None
    has_mle: bool = True


def weibull(seed, alpha=2.0, scale=10.0, size=UNITS):
    return scale * np.random.default_rng(seed).weibull(alpha, size)


def stopped(lives, **columns):
    upper = np.where(lives < END, lives, np.inf)
    return lt.Sample.from_intervals(np.minimum(lives, END), upper, columns=columns or None)


def arms():
    test = lt.Arms("kv", {1: lt.TypeI(30, END), 2: lt.Progressive([1] * 15)})
    return test.censor({1: weibull(1, size=30), 2: weibull(2, scale=5, size=30)}, seed=1)


def joint():
    test = lt.Joint("make", {"new": 30, "old": 30}, lt.TypeII(60, 45))
    return test.censor({"new": weibull(3, size=30), "old": weibull(4, scale=7, size=30)}, seed=1)


def stepped():
    lives = weibull(5, scale=15)
    return stopped(np.where(lives < 7, lives, 7 + (lives - 7) / 2))


def batches():
    lot = np.arange(UNITS) % 6
    return stopped(weibull(6) * np.exp(0.2 * (lot - 2.5)), lot=[f"L{i}" for i in lot])


def causes(shape=3):
    seal, wear = weibull(7, 1, 25), weibull(8, shape, 12)
    mode = np.where(np.arange(UNITS) % 10, np.where(seal < wear, "seal", "wear"), "?")
    return stopped(np.minimum(seal, wear), mode=mode, kv=1 + np.arange(UNITS) % 3)


def cured():
    return stopped(
        np.where(np.arange(UNITS) % 3, weibull(9, scale=4), 99), kv=1 + np.arange(UNITS) % 2
    )


def field_data():
    """Late entries, intervals and cutoffs together."""
    lives, kind = weibull(10) + 0.5, np.arange(UNITS) % 4
    lower, upper = (np.where(kind == 0, rounded(lives), lives) for rounded in (np.floor, np.ceil))
    upper = np.where((kind != 1) & (lives > END), np.inf, upper)
    lower = np.where(upper < np.inf, lower, END)
    entry, cutoff = np.where(kind == 2, 0.4, 0), np.where(kind == 1, 40, np.inf)
    return lt.Sample.from_intervals(lower, upper, entry=entry, cutoff=cutoff)


STEPS = {"start": [0, 7], "end": [7, END], "kv": [1, 2]}
CASES = {
    "plain": Case("weibull", field_data),
    "regression": Case(lt.regression("weibull", "log(kv)"), arms, {"kv": 0.8}),
    "hazards": Case(lt.regression("weibull", hazard="kv"), arms, {"kv": 1}),
    "steps": Case(lt.regression("weibull", "log(kv)", steps=STEPS), stepped, {"kv": 1}),
    "batches": Case(lt.regression("weibull", "(1 | lot)"), batches, {}, "nuts", has_mle=False),
    "groups": Case(lt.groups("weibull", "make", ["alpha"]), joint, {"make": "new"}),
    "competing": Case(lt.competing({"seal": "exponential", "wear": "weibull"}, "mode"), causes),
    "mixture": Case(
        lt.mixture(["weibull", "weibull"]),
        lambda: stopped(np.append(weibull(11, 2, 1, 20), weibull(12, 4, 12, 40))),
        fixed={"alpha[1]": 2, "alpha[2]": 4},
    ),
    "cured": Case(lt.cured("weibull"), cured),
    "shifted": Case(lt.shifted("weibull"), lambda: stopped(3 + weibull(13, scale=8))),
    "cured regression": Case(
        lt.regression(lt.cured("weibull"), "kv", susceptible="kv"), cured, {"kv": 1}, "nuts"
    ),
    "competing regressions": Case(
        lt.competing(lt.regression("exponential", "kv"), "mode"),
        lambda: causes(1),
        {"kv": 1},
        "nuts",
    ),
    "own": Case(None, arms, {"row": 2}, has_mle=False),
}
FITS = [
    (name, method)
    for name, case in CASES.items()
    for method in ["posterior", "mle"][: 1 + case.has_mle]
]
every_fit = pytest.mark.parametrize(("name", "method"), FITS)


def own_model(sample):
    """The regression, written in PyMC, with the exact method's draws in place of a sampler's."""
    source = fitted("regression", "posterior")
    names = {"alpha": "alpha", "slope": "life[log(kv)]", "eta": "scale[kv=1]"}
    draws = {x: (("chain", "draw"), source.draws(q).reshape(4, -1)) for x, q in names.items()}
    with pm.Model():
        scale = pm.LogNormal("eta", 2, 2) * sample.columns["kv"].to_numpy() ** pm.Normal(
            "slope", 0, 9
        )
        lt.potential("test", lt.Weibull.dist(pm.LogNormal("alpha", 0, 1.5), scale), sample)
        return lt.from_pymc(xr.DataTree.from_dict({"posterior": xr.Dataset(draws)}))


@cache
def fitted(name, method):
    case = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.DiagnosticWarning)
        if case.model is None:
            return own_model(case.sample())
        method = case.posterior if method == "posterior" else method
        options = {"draws": 400, "tune": 400, "chains": 2} if method == "nuts" else {}
        return lt.fit(case.sample(), case.model, method, fixed=case.fixed, seed=1, **options)


def viewed(name, method):
    return fitted(name, method).at(**CASES[name].at)


@pytest.mark.slow
@every_fit
def test_the_answers_agree_with_one_another(name, method):
    fit, view = fitted(name, method), viewed(name, method)
    assert "B10" in repr(view) and "<table>" in fit._repr_html_()
    table = view.summary(["R(5)", "B10"], kind="eti" if method == "posterior" else None)
    centre = table["median" if method == "posterior" else "estimate"]
    assert np.all((table["lower"] <= centre) & (centre <= table["upper"]))
    row = view.curve("R", [5]).iloc[0].tolist()
    assert row == pytest.approx([centre["R(5)"], *table.loc["R(5)", ["lower", "upper"]]])
    assert view.interval("B10", 0.975, side="lower")[0] == pytest.approx(table.loc["B10", "lower"])
    draws = view.draws("R(5)")
    # A standard error comes from a linearisation, so it describes only the middle of the draws.
    later = view.draws("R(9)")
    spread = later.std() if method == "posterior" else stats.iqr(later, scale="normal")
    assert spread == pytest.approx(view.sd("R(9)"), rel=0.2)
    np.testing.assert_array_equal(draws > 0.9, view.draws("B10") > 5)
    np.testing.assert_allclose(view.draws("R(2 | 5)") * draws, view.draws("R(7)"))
    if method == "posterior":
        assert 0 < view.estimate("R(5)", lt.Linex(5)) < view.estimate("R(5)") < 1
        assert view.risk("R(5)") == pytest.approx(view.sd("R(5)") ** 2)
        density = view.density("R(5)")
        assert abs(np.trapezoid(density, density.index)) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
@every_fit
def test_the_predictions_agree_with_the_answers(name, method, monkeypatch):
    monkeypatch.setattr("lifetest.prediction.forecast._MOST_DRAWS", 8000)
    fit, view = fitted(name, method), viewed(name, method)
    seen = view.predict_future(lt.TypeI(1, 6)).loc[1, "probability"]
    assert seen == pytest.approx(view.draws("F(6)").mean(), abs=0.025)
    # A failure's median is the age by which that many have failed with even chances.
    remaining = fit.predict_remaining()
    if "probability" not in remaining:
        before, after = fit.predict_count(remaining["median"].iloc[2] * np.array([0.9, 1.1]))[
            "median"
        ]
        assert before < 3 <= after
    assert 0 < fit.predict_count(within=3)["mean"] < fit.sample.n_units - fit.sample.n_failures


@pytest.mark.parametrize(
    ("name", "method"),
    [
        pytest.param(name, method, marks=[pytest.mark.slow] * (method == "posterior"))
        for name, method in FITS
    ],
)
def test_a_saved_fit_is_the_same_fit(name, method, tmp_path):
    if name == "own":
        with pytest.raises(lt.DataError, match="PyMC model of your own"):
            fitted(name, method).save(tmp_path / "fit.nc")
        return
    fit = fitted(name, method)
    again = lt.load_fit(fit.save(tmp_path / "fit.nc"))
    for attribute in ("sample", "family", "priors", "fixed", "warnings"):
        assert getattr(again, attribute) == getattr(fit, attribute)
    np.testing.assert_allclose(*(x.at(**CASES[name].at).draws("R(5)") for x in (again, fit)))
    assert again.sample.scheme == fit.sample.scheme
    copy = pickle.loads(pickle.dumps(view := viewed(name, method)))
    assert copy.estimate("R(5)") == view.estimate("R(5)")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_arviz_gets_calibrated_predictions(name):
    fit = fitted(name, "posterior")
    idata = fit.sample_predictive()
    assert np.isfinite(idata.log_likelihood["life"]).all()
    assert set(idata.prior.data_vars) >= set(idata.posterior.data_vars)
    for variable in ("life", "last_seen"):
        new, seen = idata.posterior_predictive[variable], idata.observed_data[variable]
        ranks = (new < seen).mean() + (new == seen).mean() / 2
        assert float(ranks) == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_plot_is_drawn_or_refused_by_name(name):
    view = viewed(name, "posterior")
    suitable = kinds_for(view._analysis)
    assert {"probability", "reliability", "hazard"} <= set(suitable)
    for kind in KINDS.keys() - {"cross-check"}:  # That one draws the check of the same name.
        if kind in suitable:
            assert np.ravel(view.plot(kind))[0].has_data(), kind
        else:
            with pytest.raises(lt.DataError, match=f"no {kind} plot, since"):
                view.plot(kind)
        plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_check_finds_the_true_model_sound(name, monkeypatch):
    monkeypatch.setattr("lifetest.checks.prior_predictive._DRAWS", 2000)
    monkeypatch.setattr("lifetest.checks.prior_predictive._CURVE_DRAWS", 100)
    fit, view = fitted(name, "posterior"), viewed(name, "posterior")
    assert lt.goodness_of_fit(fit, resamples=100, seed=1)["p_value"].min() > 0.01
    assert not (lt.check_assumptions(fit)["p_value"] < 0.01).any()
    assert lt.residuals(fit).n_units == fit.sample.n_units
    expected = lt.prior_predictive(view, quantities=["R(5)"]).loc["R(5)"]
    assert expected["lower"] < view.estimate("R(5)") < expected["upper"]
    influence = lt.sensitivity(view, ["R(5)"], refits=False).loc["R(5)"]
    if name == "batches":
        # With six lots, a power of the likelihood hardly moves a new lot's reliability. Long runs
        # give about 0.012 for it and 0.013 for the priors, so a short run may put either first.
        assert influence["verdict"] == "The priors hardly matter."
    else:
        assert influence["prior"] < influence["likelihood"]
    in_sample = fit.idata.log_likelihood["life"].sum("unit").mean()
    assert lt.compare([fit])["elpd"].iloc[0] == pytest.approx(float(in_sample) - 2, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x, case in CASES.items() if case.posterior == "exact"])
def test_the_other_methods_agree(name):
    table = lt.cross_check(viewed(name, "posterior"), ["R(5)"]).loc["R(5)"]
    if name == "own":
        assert table["estimate"].count() == 1 and "of your own" in table.loc["exact", "note"]
    else:
        assert table.loc[["nuts", "exact", "tierney-kadane"], "agrees"].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"), [*((name, "posterior") for name in CASES), ("groups", "mle")]
)
def test_the_report_gives_the_fits_answer(name, method, tmp_path):
    view = viewed(name, method)
    page = view.report(tmp_path / "report.html", ["R(5)"], checks=False).read_text("utf-8")
    assert f"{view.estimate('R(5)', lt.Absolute()):.4f}" in page and "<img" in page
