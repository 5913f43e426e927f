import pickle

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.checks.noted import Noted
from lifetest.presentation.tables import footnoted

FLUID = lt.load("insulating-fluid")
GAMMA = {"rate": "Gamma({a}, {b})"}


@pytest.fixture(scope="module")
def fit():
    return lt.fit(FLUID, "exponential", "exact", {"rate": "Gamma(2, 20)"})


def test_no_sentence_stands_in_two_footnotes():
    notes = ["It ties. It is odd. Very odd.", "", "It ties.", "It is odd. Very odd. It failed."]
    table = Noted({"figure": [1.0, 2, 3, 4], "note": notes})
    cells, footnotes = footnoted(table)
    assert footnotes == ["It ties.", "It is odd. Very odd.", "It failed."]
    assert cells["note"].tolist() == ["[1,2]", "", "[1]", "[2,3]"]
    assert repr(table).count("It ties.") == table._repr_html_().count("It ties.") == 1
    assert table["note"].tolist() == notes


def test_the_standard_refits_are_a_forest(fit):
    table = pickle.loads(pickle.dumps(lt.sensitivity(fit, "B10")))
    ax, rows = table.plot("B10"), table.refits.loc["B10"]
    assert ax.lines[-1].get_xdata() == pytest.approx(rows["median"].to_numpy())
    ends = [segment[:, 0] for segment in ax.collections[-1].get_segments()]
    assert np.array(ends) == pytest.approx(rows[["eti_lower", "eti_upper"]].to_numpy())
    assert ax.get_yticklabels()[1].get_text().startswith("rate weaker")


def test_power_scaling_alone_is_a_heat_map(fit):
    table = lt.sensitivity(fit, "B10", refits=False)
    assert np.array_equal(table.plot().images[0].get_array(), table.drop(columns="verdict"))


def test_one_hyperparameter_gives_a_curve_and_two_a_heat_map(fit):
    table = lt.sensitivity(fit, priors=GAMMA, grid={"a": [9, 1, 4], "b": [20]})
    x, y = table.plot().lines[-1].get_data()
    assert x.tolist() == [1, 4, 9] and y == pytest.approx((19 + x) / (20 + FLUID.lower.sum()))
    table = lt.sensitivity(fit, priors=GAMMA, grid={"a": [1, 4, 9], "b": [5, 50]})
    ax = table.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert np.array_equal(ax.images[0].get_array().T.ravel(), table["shift"])


def test_the_tipping_curves_start_from_the_fit(fit):
    table = lt.sensitivity(fit, conclusion="P(B10 > 1.1) > 0.9", refits=False)
    *curves, needed = table.tipping.plot().lines
    assert {line.get_ydata()[0] for line in curves} == {table.loc["B10", "probability"]}
    assert len(curves) == 4 and needed.get_ydata()[0] == 0.9


def test_a_comparison_draws_the_scores_beside_the_answers():
    table = lt.compare(FLUID, ["weibull", "exponential"], quantities=["B10"])
    scores, answers = table.plot()
    for ax, column in ((scores, "difference"), (answers, "B10")):
        marks = np.concatenate([line.get_xdata() for line in ax.lines[1:]])
        assert sorted(marks) == pytest.approx(sorted(table[column]))
    assert "exponential (recommended*)" in [x.get_text() for x in scores.get_yticklabels()]


def test_each_statistic_is_drawn_among_its_replays(fit):
    table = lt.goodness_of_fit(fit, resamples=100)
    assert [ax.lines[0].get_xdata()[0] for ax in table.plot()] == table["statistic"].tolist()


def test_the_tests_of_assumptions_are_drawn():
    fit = lt.fit(lt.load("fluid-voltages"), lt.regression("weibull", "log(kv)"), "mle")
    table = lt.check_assumptions(fit)
    assert table.plot().lines[0].get_xdata() == pytest.approx(table["p_value"].to_numpy())


def test_the_plots_of_pandas_are_still_there():
    table = lt.compare(FLUID, ["weibull", "exponential"])
    for ax in (table.plot.barh(y="elpd"), table.plot(y="elpd", kind="barh")):
        assert [bar.get_width() for bar in ax.patches] == table["elpd"].tolist()
    assert len(table[["aic", "bic"]].plot().lines) == 2 and isinstance(table, pd.DataFrame)


def test_replays_are_drawn_level_by_level():
    sample = lt.load("motorettes")
    fit = lt.fit(sample, lt.regression("weibull", "arrhenius(celsius)"), "mle")
    axes = fit.plot("predictive")
    assert [ax.get_title("left") for ax in axes] == [f"celsius={x}" for x in (150, 170, 190, 220)]
    assert [ax.lines[-1].get_ydata()[-1] for ax in axes] == [0, 7, 5, 5]
    assert fit.at(celsius=170).plot("predictive").lines[-1].get_ydata()[-1] == 7


def test_a_footnote_has_its_advice_for_the_command_line_too():
    fit = lt.fit(FLUID, "weibull", "exact")
    notes = footnoted(lt.cross_check(fit, "B10", lt.Absolute())[["estimate", "note"]])[1]
    assert any("method=" in x for x in notes)
    assert not any("method=" in x.for_shell for x in notes)
