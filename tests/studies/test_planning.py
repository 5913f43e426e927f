"""Plans against closed forms for the exponential, simulation and enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.planning import search

WEIBULL = {"alpha": 2, "scale": 100}


def agrees(row, figure, expected):
    return abs(row[figure] - expected) <= 4 * row[f"{figure}_se"] + 1e-7 * abs(expected)


@pytest.mark.parametrize("removals", [[0, 0, 3, 0, 3, 0, 0, 5], [0], [0] * 300, [199, 0, 298]])
def test_an_exponential_progressive_test_is_exact(removals):
    m, n = len(removals), len(removals) + sum(removals)
    duration = 3 * sum(1 / (n - i - sum(removals[:i])) for i in range(m))
    costs = {"unit": 2, "failure": 5, "time": 7}
    row = lt.plan("exponential", {"scale": 3}, lt.Progressive(removals), costs=costs).iloc[0]
    found = row[["duration", "failures", "cost", "var(scale)", "information"]].tolist()
    assert found == pytest.approx([duration, m, 2 * n + 5 * m + 7 * duration, 9 / m, m], rel=1e-7)
    assert row.duration_se == 0 and row.units == n


def test_simulated_exponential_tests_match_their_closed_forms():
    schemes = {
        "timed": lt.TypeI(20, 0.5),
        "inspected": lt.Inspections(20, [0.5]),
        "grouped": lt.Progressive([0, 1], group_size=4),
    }
    table, p = lt.plan("exponential", {"rate": 1}, schemes), -np.expm1(-0.5)
    assert agrees(table.loc["timed"], "failures", 20 * p)
    assert agrees(table.loc["timed"], "var(rate)", 1 / (20 * p))
    assert agrees(table.loc["inspected"], "information", 20 * 0.5**2 * (1 - p) / p)
    assert agrees(table.loc["grouped"], "duration", 1 / 12 + 1 / 8)
    assert table.index.tolist() == list(schemes) and table.units.tolist() == [20, 20, 12]


def test_complete_samples_have_the_known_information():
    row = lt.plan("weibull", WEIBULL, lt.Complete(25)).iloc[0]
    assert row["var(alpha)"] == pytest.approx(6 / np.pi**2 * 2**2 / 25, rel=1e-6)
    share = 1 + 6 * special.digamma(2) ** 2 / np.pi**2
    assert row["var(scale)"] == pytest.approx(share * (100 / 2) ** 2 / 25, rel=1e-6)
    known = lt.plan("weibull", {"scale": 100}, lt.Complete(25), fixed={"alpha": 2}).iloc[0]
    assert known["var(scale)"] == pytest.approx((100 / 2) ** 2 / 25, rel=1e-6)
    bilal = lt.plan("bilal", {"scale": 2}, lt.Complete(7)).iloc[0]
    assert bilal.information == pytest.approx(1.92468284 * 7, rel=1e-7)


def test_the_exact_figures_match_simulation():
    removals = [2, 0, 3, 0, 3]
    schemes = {"exact": lt.Progressive(removals), "simulated": lt.ProgressiveHybridI(removals, 1e6)}
    table = lt.plan("weibull", {"alpha": 2, "B10": 30}, schemes, quantities=["B10", "R(50)"])
    for figure in ("duration", "var(B10)", "var(R(50))", "information"):
        assert table.loc["simulated", f"{figure}_se"] > 0
        assert agrees(table.loc["simulated"], figure, table.loc["exact", figure])


def test_the_preposterior_variance_matches_the_conjugate_form():
    priors, tests = {"rate": "Gamma(5, 8)"}, [lt.TypeII(10, 2), lt.TypeII(10, 6)]
    table = lt.plan("exponential", priors=priors, schemes=tests, replications=4000)
    assert table.scheme.tolist() == tests[::-1]
    for (_, row), r in zip(table.iterrows(), (6, 2)):
        assert agrees(row, "var(rate)", stats.gamma(5, scale=1 / 8).moment(2) / (5 + r + 1))
        assert agrees(row, "duration", 8 / 4 * sum(1 / (10 - i) for i in range(r)))
    best = lt.plan("exponential", priors=priors, n=10, m=3, criterion="duration").iloc[0]
    assert best.scheme == lt.Progressive([0, 0, 7]) and "screened" in best.source


@pytest.mark.parametrize(
    "goal",
    [
        {"criterion": "B10"},
        {"criterion": "information"},
        {"criterion": "cost", "costs": {"time": 1}},
        {"criterion": "B90", "limits": {"duration": 105}},
    ],
)
def test_the_search_finds_what_enumeration_finds(goal):
    plans = [lt.Progressive(r) for r in product(range(7), repeat=4) if sum(r) == 6]
    listed = lt.plan("weibull", WEIBULL, plans, quantities=["B10", "B90"], **goal)
    found = lt.plan("weibull", WEIBULL, n=10, m=4, quantities=["B10", "B90"], **goal)
    assert found.index.tolist() == listed.index[:5].tolist()
    assert found.source.iloc[0] == f"the best of all {len(plans)} plans"
    if "limits" in goal:
        allowed = listed[listed.duration <= 105]
        assert found["var(B90)"].iloc[0] == allowed["var(B90)"].min() > listed["var(B90)"].min()


@pytest.mark.parametrize("criterion", ["alpha", "B1", "B10", "B90", "information", "duration"])
def test_the_heuristic_finds_the_exhaustive_best(criterion, monkeypatch):
    goal = {"n": 18, "m": 7, "quantities": ["alpha", "B1", "B10", "B90"], "criterion": criterion}
    best = lt.plan("weibull", WEIBULL, **goal).iloc[0]
    monkeypatch.setattr(search, "MAX_EXHAUSTIVE", 0)
    found = lt.plan("weibull", WEIBULL, **goal).iloc[0]
    assert found.scheme == best.scheme and "local search" in found.source


def test_what_has_no_finite_value_is_said():
    with pytest.warns(lt.DiagnosticWarning, match="cannot determine"):
        row = lt.plan("weibull", WEIBULL, lt.Inspections(20, [50])).iloc[0]
    assert row["var(alpha)"] == np.inf and row.information == 0
    tests = [lt.Complete(10), lt.TypeII(10, 9)]
    with pytest.warns(lt.DiagnosticWarning, match="duration has no finite value"):
        table = lt.plan("lomax", {"alpha": 0.8, "scale": 1}, tests, criterion="duration")
    ninth = np.prod([k / (k - 1 / 0.8) for k in range(2, 11)]) - 1
    assert table.duration.tolist() == pytest.approx([ninth, np.inf])
    with pytest.warns(lt.DiagnosticWarning, match="No scheme keeps"):
        table = lt.plan("weibull", WEIBULL, tests, limits={"duration": 1})
    assert table.scheme.iloc[0] == tests[1]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "Give schemes"),
        ({"n": 10}, "number of failures"),
        ({"n": 10, "m": 11}, "from 1 to 10"),
        ({"n": 10**6, "m": 5}, "from 1 to 500"),
        ({"n": 5, "m": 2, "criterion": "cost"}, "criterion must be"),
        ({"n": 5, "m": 2, "costs": {"hour": 1}}, "unit, failure, time"),
        ({"n": 5, "m": 2, "limits": {"duration": -1}}, "0 or more"),
        ({"n": 5, "m": 2, "replications": 3}, "at least 20"),
    ],
)
def test_bad_plans_are_refused(given, words):
    with pytest.raises(lt.DataError, match=words):
        lt.plan("weibull", WEIBULL, **given)
