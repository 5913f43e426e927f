import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lifetest as lt

FAMILIES = ["rayleigh", "exponential", lt.Weibull]


def exact_loo(sample):
    """Refit without one unit of each row, and integrate that unit's likelihood."""
    lower, upper, count, entry = sample.lower, sample.upper, sample.count, sample.entry
    found = []
    for i in range(len(count)):
        rest = lt.Sample.from_intervals(lower, upper, count - (np.arange(len(count)) == i), entry)

        def likelihood(alpha, scale, i=i):
            life = stats.weibull_min(alpha, scale=scale)
            chance = life.sf(lower[i]) - life.sf(upper[i])
            seen = life.pdf(lower[i]) if lower[i] == upper[i] else chance
            return np.nan_to_num(seen / life.sf(entry[i]))

        found.append(np.log(lt.fit(rest, "weibull", "exact").estimate(likelihood)))
    return np.repeat(found, count.astype(int))


@pytest.mark.parametrize(
    "sample",
    [
        lt.load("insulating-fluid-progressive"),
        lt.Sample.from_intervals(
            [1, 2, 3, 0, 2, 4], [1, 2, 3, 2, 4, np.inf], [1, 2, 1, 3, 4, 17], [0, 0.5, 1, 0, 0, 1]
        ),
    ],
)
def test_loo_agrees_with_refits_that_leave_out_one_unit(sample):
    row, units = lt.compare(sample, "weibull").loc["weibull"], exact_loo(sample)
    assert row["elpd"] == pytest.approx(units.sum(), abs=0.15)
    assert row["se"] == pytest.approx(np.sqrt(len(units)) * units.std(), rel=0.03)


def test_a_row_of_many_units_is_those_units():
    by_unit, by_row = lt.Sample([1, 2, 3], [3] * 17), lt.TypeII(20, 3).observe([1, 2, 3])
    pd.testing.assert_frame_equal(lt.compare(by_unit, FAMILIES), lt.compare(by_row, FAMILIES))


def test_the_table_ranks_and_names_the_rivals():
    sample = lt.load("air-conditioning")
    table, fit = lt.compare(sample, FAMILIES, seed=1), lt.fit(sample, "weibull", "mle")
    assert table.index[-1] == "rayleigh" and table["elpd"].is_monotonic_decreasing
    assert table["weight"].sum() == pytest.approx(1) and table["weight"].iloc[-1] < 0.01
    assert table.loc["weibull", ["aic", "bic"]].tolist() == pytest.approx([fit.aic, fit.bic])
    assert table["note"].str.contains("cannot tell").tolist() == [True, True, False]


def test_with_many_rows_a_clear_leader_matches_aic():
    sample = lt.Sample(np.random.default_rng(0).weibull(1.4, 1500))
    table = lt.compare(sample, FAMILIES)
    assert table.index[0] == "weibull" and (table["note"] == "").all()
    assert table["elpd"].tolist() == pytest.approx((-table["aic"] / 2).tolist(), abs=1.5)


def test_a_family_without_a_maximum_is_still_ranked():
    row = lt.compare(lt.Sample([900], [300, 500, 700]), FAMILIES).loc["weibull"]
    assert np.isfinite(row["elpd"]) and np.isnan(row["aic"]) and "No AIC" in row["note"]


def test_one_familys_failure_is_a_note(monkeypatch):
    from lifetest.checks import compare as module

    def fragile(problem, seed, sound=module.whole_posterior):
        return 1 / 0 if problem.model.family.name == "rayleigh" else sound(problem, seed)

    monkeypatch.setattr(module, "whole_posterior", fragile)
    table = lt.compare(lt.load("air-conditioning"), FAMILIES)
    assert table.index[-1] == "rayleigh" and "ZeroDivisionError" in table["note"].iloc[-1]
    assert table["weight"].iloc[:2].sum() == pytest.approx(1)


@pytest.mark.parametrize("families", [[], ["weibull", "wiebull"], {"weibull": {}}])
def test_bad_lists_are_refused(families):
    with pytest.raises(lt.DataError, match="famil"):
        lt.compare(lt.load("air-conditioning"), families)


def test_a_unit_that_sways_the_fit_is_refitted():
    """With a gamma prior, the exponential's predictive distribution is a Lomax."""
    times, priors = np.array([1.0, 2, 3, 1.5, 2.5, 0.5, 60]), {"rate": "Gamma(2, 4)"}
    exact = stats.lomax(2 + 6, scale=4 + times.sum() - times).logpdf(times).sum()
    rough, mended = (
        lt.compare(lt.Sample(times), "exponential", priors=priors, max_refits=most).iloc[0]
        for most in (0, None)
    )
    assert rough["pareto_k"] > 0.7 and "max_refits=1" in rough["note"] and rough["elpd"] > exact + 1
    assert mended["refits"] == 1 and mended["pareto_k"] < 0.7 and "Pareto" not in mended["note"]
    assert mended["elpd"] == pytest.approx(exact, abs=0.15)


def test_units_with_equal_times_under_different_conditions_stay_apart():
    times, design = np.tile([1.0, 2, 3, 4], 2), np.repeat(["a", "b"], 4)
    count = np.array([9, 5, 2, 1, 1, 2, 5, 9])
    sample = lt.Sample.from_intervals(times, times, count, columns={"design": design})
    model = lt.groups("exponential", "design")
    row = lt.compare(sample, [model], priors={"rate": "Gamma(2, 4)"}).iloc[0]
    totals = np.repeat((count * times).reshape(2, 4).sum(axis=1), 4)
    exact = stats.lomax(2 + 16, scale=4 + totals - times).logpdf(times) @ count
    assert row["elpd"] == pytest.approx(exact, abs=0.05)


def test_formulas_are_ranked_and_answer_at_the_use_condition():
    sample, asked = lt.load("fluid-voltages"), "B10[kv=20]"
    models = {"power": lt.regression("weibull", "log(kv)"), "pooled": "weibull"}
    table = lt.compare(sample, models, quantities=[asked])
    assert table.index.tolist() == ["power", "pooled"] and table["difference"].iloc[1] > 15
    assert table.loc["power", "aic"] == pytest.approx(2 * 160.82020 + 6, abs=1e-3)
    median = lt.fit(sample, models["power"], "exact").estimate(asked, lt.Absolute())
    assert table.loc["power", asked] == pytest.approx(median, rel=0.02)
    assert np.isnan(table.loc["pooled", asked]) and f"no {asked}" in table.loc["pooled", "note"]


def test_a_model_of_causes_meets_one_without_on_the_times_alone():
    """Two exponential causes add up to one exponential, and their gamma priors add up too."""
    times = np.random.default_rng(2).exponential(size=30)
    sample = lt.Sample.from_intervals(times, times, columns={"cause": ["a", "b", "b"] * 10})
    models = {"causes": lt.competing("exponential", "cause"), "whole": "exponential"}
    priors = {"causes": {"rate": "Gamma(1, 2)"}, "whole": {"rate": "Gamma(2, 2)"}}
    table = lt.compare(sample, models, priors=priors)
    assert table["difference"].max() < 0.05 and np.isnan(table.loc["causes", "aic"])
    alone = lt.compare(sample, [models["causes"]], priors=priors["causes"])["elpd"].iloc[0]
    of_causes = 10 * np.log(10 / 31) + 20 * np.log(20 / 31)
    assert alone == pytest.approx(table.loc["whole", "elpd"] + of_causes, abs=0.1)


def test_fits_keep_their_own_priors():
    sample, texts = lt.load("insulating-fluid"), ["Gamma(1, 10)", "Gamma(50, 50)"]
    fits = [lt.fit(sample, "exponential", "exact", {"rate": x}) for x in texts]
    table = lt.compare(dict(zip(texts, fits)), quantities={"per minute": "rate"})
    total, times = sample.lower.sum(), sample.lower
    for text, (a, b) in zip(texts, [(1, 10), (50, 50)]):
        exact = stats.lomax(a + 18, scale=b + total - times).logpdf(times).sum()
        assert table.loc[text, "elpd"] == pytest.approx(exact, abs=0.3)
        assert table.loc[text, "per minute"] == pytest.approx(
            stats.gamma(a + 19, scale=1 / (b + total)).median(), rel=1e-4
        )
    assert lt.compare(fits).index.tolist() == ["exponential (1)", "exponential (2)"]
    mixed = lt.compare(sample, [lt.fit(sample, "weibull", "mle"), "lognormal"])
    alone = lt.compare(sample, "weibull")["elpd"].iloc[0]
    assert mixed.loc["weibull", "elpd"] == pytest.approx(alone)
    assert "default priors" in mixed.loc["weibull", "note"]


def test_among_ties_the_simplest_standard_family_is_recommended_in_any_unit():
    """Few failures among many units, as in a fleet of bearing cages."""
    life = 12_000 * np.random.default_rng(8).weibull(2, 1700)
    age = np.resize(np.arange(100.0, 1500, 100), 1700)
    families, chosen = ["lindley", "rayleigh", "weibull", "lognormal", "exponential"], []
    for unit in (1, 1e-4):
        sample = lt.Sample(unit * life[life < age], unit * age[life >= age])
        table = lt.compare(sample, families, quantities=["B10"])
        assert "depends on the unit of time" in table.loc["lindley", "note"]
        assert table.index[table["recommended"]].tolist() == [table.attrs["recommended"]]
        chosen.append(table.attrs["recommended"])
    assert table["difference"].drop("lindley").max() < 4
    assert chosen == ["exponential"] * 2 and "B10 runs from" in table.loc["exponential", "note"]
    assert table.loc["exponential", "B10"] > 2 * table.loc["rayleigh", "B10"]
    assert lt.compare(sample, families[:3]).attrs["recommended"] == "weibull"
    assert lt.compare(sample, "lindley").attrs["recommended"] is None


def test_a_simple_family_that_is_clearly_behind_is_not_recommended():
    sample = lt.Sample(np.random.default_rng(0).weibull(4, 60))
    assert lt.compare(sample, FAMILIES).attrs["recommended"] == "weibull"


@pytest.mark.slow
def test_the_default_families_are_a_part_of_the_catalogue():
    sample = lt.Sample(lt.load("insulating-fluid").lower / 100)
    usual, every = lt.compare(sample), lt.compare(sample, "all")
    assert (len(usual), len(every)) == (18, 25) and usual["elpd"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantities": ["B10[kv=20]"]}, "no condition"),
        ({"quantities": {"weight": "B10"}}, "column weight already"),
        ({"priors": {"sigma": "1/x"}}, "None of the models"),
        ({"priors": {"gamma": {}}}, "not one of"),
        ({"max_refits": -1}, "whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.compare(lt.load("air-conditioning"), "weibull", **options)


def test_fits_of_different_samples_are_refused():
    fits = [lt.fit(lt.load(x), "weibull", "mle") for x in ("air-conditioning", "insulating-fluid")]
    with pytest.raises(lt.DataError, match="another sample"):
        lt.compare(fits)
    with pytest.raises(lt.DataError, match="not a single fit"):
        lt.compare(fits[0])


def test_a_model_that_cannot_answer_is_not_recommended_among_ties():
    times = np.random.default_rng(1).exponential(size=40)
    sample = lt.Sample.from_intervals(times, times, columns={"x": np.arange(40) % 4})
    models = {"pooled": "exponential", "slope": lt.regression("exponential", "x")}
    assert lt.compare(sample, models).attrs["recommended"] == "pooled"
    assert lt.compare(sample, models, quantities="B10[x=9]").attrs["recommended"] == "slope"


@pytest.mark.slow
def test_the_failure_that_bounds_a_threshold_is_refitted(quiet):
    """Integrating the rate out leaves a density of the threshold alone."""
    times = np.array([4.0, 5, 5.3, 5.9, 6.1, 6.8, 7.5, 9])

    def evidence(x):
        return integrate.quad(lambda at: (1 + np.sum(x - at)) ** -(len(x) + 2), 0, x.min())[0]

    exact = sum(np.log(9 * evidence(times) / evidence(np.delete(times, i))) for i in range(8))
    priors = {"rate": "Gamma(2, 1)", "threshold": "Uniform(0, 10)"}
    row = lt.compare(lt.Sample(times), [lt.shifted("exponential")], priors=priors).iloc[0]
    assert row["refits"] == 1 and row["elpd"] == pytest.approx(exact, abs=0.1)


def test_ties_that_disagree_on_a_quantity_head_the_table_and_the_plot():
    # Four early failures hardly tell the shapes apart, and the median lies far beyond them.
    sample = lt.Sample([300, 500, 700, 900], [1000] * 400)
    table = lt.compare(sample, ["exponential", "rayleigh"], quantities=["median", "R(1000)"])
    low, high = table["median"].sort_values()
    assert table.attrs["recommended"] == "exponential"
    assert table.attrs["disagreements"] == {"median": (low, high)}
    caution = f"The models that tie disagree on median, from {low:,.0f} (rayleigh) to {high:,.0f}"
    assert repr(table).startswith(caution) and table._repr_html_().startswith(
        f"<p><strong>{caution}"
    )
    axes = table.plot()
    assert caution in " ".join(axes[0].figure.get_suptitle().split())
    assert [bool(ax.get_title()) for ax in axes] == [False, True, False]
    assert not lt.compare(sample, ["exponential", "rayleigh"], quantities="R(1000)").attrs[
        "caution"
    ]


def test_a_contradicted_law_is_noted():
    x = np.repeat([0.0, 1, 2], 10)
    life = np.exp(1.5 * (x - 1) ** 2 - x) * np.random.default_rng(1).weibull(3, 30)
    sample = lt.Sample.from_intervals(life, life, columns={"x": x})
    bent, straight = (lt.regression("exponential", text) for text in ("x + I(x**2)", "x"))
    (p_value,) = lt.check_assumptions(lt.fit(sample, straight, "mle"))["p_value"]
    table = lt.compare(sample, {"straight": straight, "bent": bent})
    assert f"contradict the law x (p = {p_value:.2g}" in table.loc["straight", "note"]
    assert "contradict" not in table.loc["bent", "note"] + table.attrs["caution"]
    assert "straight, fails a check" in lt.compare(sample, {"straight": straight}).attrs["caution"]
