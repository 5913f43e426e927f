"""Plans for models made from models, against closed forms and simulated studies."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt

POWER = lt.regression("exponential", "log(kv)", reference={"kv": 10})
POWER_TRUTH = {"scale": 100, "life[log(kv)]": -2}
ARRHENIUS = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
HOT = {"alpha": 2, "scale": 30_000, "life[arrhenius(celsius)]": 0.8}


def steps(change, kv=(20, 40)):
    return {"start": [0, change], "end": [change, np.inf], "kv": list(kv)}


def extrapolated(low_failures, high_failures):
    """Return the variance of the mean life at 10 kV, whose log is twice 20 kV's less 40 kV's."""
    return 100**2 * (4 / low_failures + 1 / high_failures)


def test_the_best_allocation_of_an_exponential_test_is_two_to_one():
    plans = {
        n: lt.Arms("kv", {20: lt.TypeII(2 * n, n), 40: lt.Progressive([1] * (30 - n))})
        for n in (10, 15, 20, 25)
    }
    table = lt.plan(POWER, POWER_TRUTH, plans, quantities="mean", replications=100)
    assert table.index.tolist() == ["20", "15", "25", "10"]
    expected = [extrapolated(n, 30 - n) for n in map(int, table.index)]
    assert table["var(mean)"].tolist() == pytest.approx(expected, rel=1e-6)


def test_timed_arms_have_the_information_of_their_expected_failures():
    arms = lt.Arms("kv", {40: lt.TypeI(10, 5), 20: lt.TypeI(30, 20)})
    row = lt.plan(POWER, POWER_TRUTH, arms, quantities="mean[kv=10]").iloc[0]
    failures = 30 * stats.expon.cdf(20 / 25), 10 * stats.expon.cdf(5 / 6.25)
    assert row["var(mean[kv=10])"] == pytest.approx(extrapolated(*failures), rel=1e-6)
    assert abs(row.failures - sum(failures)) < 4 * row.failures_se and row.units == 40


def test_the_best_time_of_a_step_is_that_of_miller_and_nelson():
    """With every unit run to failure it is the first step's mean life times log(3), here."""
    changes = 25 * np.log(3) * np.array([0.5, 0.9, 1, 1.1, 2])
    plans = {i: (lt.Complete(30), steps(change)) for i, change in enumerate(changes)}
    table = lt.plan(POWER, POWER_TRUTH, plans, quantities="mean", replications=100)
    early = 30 * stats.expon.cdf(changes / 25)
    found = table["var(mean)"].sort_index().tolist()
    assert found == pytest.approx(extrapolated(early, 30 - early), rel=1e-6)
    assert table.index[0] == "2" and table.steps.iloc[0]["start"] == [0, changes[2]]


CHECKED = {
    "stresses and allocation": (
        ARRHENIUS,
        HOT,
        [
            lt.Arms("celsius", {low: lt.TypeI(n, 5000), 220: lt.TypeII(300 - n, 30)})
            for low, n in ((160, 210), (160, 60), (200, 210))
        ],
        "B10",
    ),
    "steps": (
        lt.regression("weibull", "log(kv)", reference={"kv": 15}),
        {"alpha": 2, "scale": 45, "life[log(kv)]": -2},
        [(lt.TypeI(500, 30), steps(20)), (lt.TypeII(500, 400), steps(10))],
        "B10",
    ),
    "causes": (
        lt.competing("weibull", "mode"),
        {"alpha[A]": 1, "alpha[B]": 3, "scale[A]": 2, "scale[B]": 1.5},
        [lt.TypeI(300, 1.5), lt.Progressive([2] * 100)],
        "B10[B]",
    ),
    "joint": (
        lt.groups("weibull", "lot", shared=["alpha"]),
        {"alpha": 2, "scale[a]": 1, "scale[b]": 1.5},
        [lt.Joint("lot", {"a": n, "b": 200 - n}, lt.TypeII(200, 120)) for n in (30, 100)],
        "P(b > a)",
    ),
    "cured": (
        lt.cured("weibull"),
        {"alpha": 2, "scale": 1, "susceptible": 0.6},
        [lt.TypeI(300, 2.5), lt.Inspections(150, [0.5, 1, 2, 3])],
        "susceptible",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHECKED)
def test_planned_variances_and_ranks_match_a_simulated_study(kind):
    model, truth, schemes, quantity = CHECKED[kind]
    planned = lt.plan(model, truth, schemes, quantities=quantity, replications=1000)
    study = lt.Study(model, truth, schemes, "mle", None, None, quantity, 800, 1, intervals=[])
    each = study.run(1).replications
    # In logarithms an estimate is near enough to normal for large-sample theory to hold.
    errors = np.log(each.estimate / each.truth).pow(2).groupby(each.scheme, observed=True)
    found = errors.mean().sort_values()
    assert planned.index.tolist() == found.index.tolist()
    expected = planned[f"var({quantity})"].to_numpy() / each.truth[0] ** 2
    assert (abs(expected - found) < 4 * errors.sem()[found.index]).all()


def test_the_preposterior_variance_of_competing_causes_is_conjugate():
    """Given the failures and the time on test, each rate has a gamma posterior."""
    model, priors = (
        lt.competing("exponential", "mode"),
        {"rate[A]": "Gamma(3, 8)", "rate[B]": "Gamma(2, 8)"},
    )
    table = lt.plan(model, priors=priors, schemes=lt.TypeII(10, 6), replications=300)
    row = table.iloc[0]
    expected = stats.gamma(5, scale=1 / 8).moment(2) / (5 + 6 + 1) * 3 / 5
    assert abs(row["var(rate[A])"] - expected) < 4 * row["var(rate[A])_se"]


def test_a_plan_that_may_never_end_is_pointed_out():
    model, truth = lt.cured("exponential"), {"scale": 1, "susceptible": 0.5}
    with pytest.warns(lt.DiagnosticWarning) as caught:
        row = lt.plan(model, truth, lt.TypeII(20, 10), replications=2000).iloc[0]
    assert "may never end" in str(caught[0].message)
    assert abs(row.cut_short - stats.binom.cdf(9, 20, 0.5)) < 4 * row.cut_short_se


def test_a_plan_with_one_stress_is_refused_by_name():
    plans = {
        "one": lt.Arms("kv", {20: lt.TypeI(30, 20)}),
        "two": lt.Arms("kv", {20: lt.TypeI(20, 20), 40: lt.TypeI(10, 20)}),
    }
    with pytest.raises(lt.DataError, match="Under the scheme one"):
        lt.plan(POWER, POWER_TRUTH, plans, quantities="mean")


@pytest.mark.parametrize(
    ("model", "truth", "words"),
    [
        (lt.regression("weibull", "(1 | kv)"), {"alpha": 1, "scale": 1, "life_sd": 1}, "random"),
        (lt.shifted("weibull"), {"alpha": 3, "scale": 1, "threshold": 1}, "threshold"),
        (lt.regression("exponential", "log(kv)"), POWER_TRUTH, "say where"),
    ],
)
def test_what_cannot_be_planned_is_refused(model, truth, words):
    arms = lt.Arms("kv", {20: lt.TypeI(20, 20), 40: lt.TypeI(10, 20)})
    with pytest.raises(lt.DataError, match=words):
        lt.plan(model, truth, arms, quantities="B10")


def test_a_plan_that_outlasts_its_steps_is_warned_of():
    plan = lt.TypeI(100, 30), {"start": [0, 10], "end": [10, 20], "kv": [15, 40]}
    with pytest.warns(lt.DiagnosticWarning, match="expected to outlast its last step"):
        lt.plan(POWER, POWER_TRUTH, [plan], replications=20)
