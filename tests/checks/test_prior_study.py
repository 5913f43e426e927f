"""The standard refits, the verdict that rests on them, and the tipping point."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.checks.prior_changes import varied
from lifetest.priors.defaults import Adjustment
from lifetest.priors.prior_input import as_prior
from lifetest.priors.quantiles import quantile

FLUID = lt.load("insulating-fluid")
TOTAL, PASSED = FLUID.lower.sum(), "The priors hardly matter."
TAILS = [0.5, 0.025, 0.975]


def exponential(prior, method="exact"):
    return lt.fit(FLUID, "exponential", method, {"rate": prior}, seed=1)


def conjugate(a, b):
    return stats.gamma(a + 19, scale=1 / (b + TOTAL))


def test_the_standard_refits_are_the_conjugate_posteriors():
    table, factor = (
        lt.sensitivity(exponential("Gamma(8, 40)")),
        np.exp(special.polygamma(1, 8) ** 0.5),
    )
    released = ["prior", "likelihood", "prior_rate", "verdict"]
    assert table.index.tolist() == ["rate"] and table.columns[:4].tolist() == released
    refits = table.refits.loc["rate"]
    assert refits.index[0] == "rate weaker: rate ~ Gamma(2, 10)"
    assert refits.index[-1] == "the default priors"
    priors = [(2, 10), (16, 80), (8, 40 * factor), (8, 40 / factor)]
    expected = np.array([conjugate(*x).ppf(TAILS) for x in priors])
    assert refits[["median", "eti_lower", "eti_upper"]][:4].values == pytest.approx(
        expected, rel=1e-4
    )
    median, first, third = np.log(conjugate(8, 40).ppf([0.5, 0.25, 0.75]))
    shifts = (np.log(expected[:, 0]) - median) / ((third - first) / 1.349)
    assert refits["shift"][:4].tolist() == pytest.approx(shifts, abs=0.01)
    assert table["centre_shift"].iloc[0] == refits["shift"].abs().max()


def test_refits_catch_what_power_scaling_passes(quiet):
    """With six failures among 1,700 young units, the priors set how far B10 may lie."""
    life = 12_000 * np.random.default_rng(8).weibull(2, 1700)
    age = np.resize(np.arange(100.0, 1500, 100), 1700)
    fit = lt.fit(lt.Sample(life[life < age], age[life >= age]), "weibull", "exact")
    local, row = (lt.sensitivity(fit, "B10", refits=x).loc["B10"] for x in (False, True))
    assert local["verdict"] == PASSED and row["prior"] == local["prior"]
    assert row["verdict"].startswith("Other priors move") and row["end_shift"] > 0.5
    assert " prior on " in row["verdict"] and f"goes from {row['median']:,.0f} (" in row["verdict"]


def test_an_sd_that_a_far_tail_sets_has_a_note(quiet):
    # After one failure, the MTTF has a variance only if the prior's shape is over 1.
    fit = lt.fit(lt.Sample([5], [9]), "exponential", "exact", {"rate": "Gamma(3.5, 20)"})
    notes = lt.sensitivity(fit, "MTTF").refits.loc["MTTF", "note"]
    assert "far tail" in notes["rate weaker: rate ~ Gamma(0.875, 5)"]
    assert "far tail" not in notes["rate stronger: rate ~ Gamma(7, 40)"]


@pytest.mark.parametrize("priors", [None, {"alpha": "1/x", "rate": "1/x"}, {"B10": "1/x"}])
def test_weak_priors_pass_on_ordinary_data(priors):
    table = lt.sensitivity(lt.fit(FLUID, "weibull", "exact", priors), ["B10", "R(5)"])
    assert (table["verdict"] == PASSED).all() and (table["centre_shift"] > 0.02).all()


def test_the_tipping_point_is_that_of_the_conjugate_posterior():
    fit, step = exponential("Gamma(8, 110)"), special.polygamma(1, 8) ** 0.5
    row = lt.sensitivity(fit, conclusion="P(MTTF > 10) > 0.9").loc["MTTF"]
    shift = optimize.brentq(lambda x: conjugate(8, 110 / np.exp(x * step)).cdf(0.1) - 0.9, 0, 3)
    assert row["probability"] == pytest.approx(conjugate(8, 110).cdf(0.1), abs=1e-4)
    assert shift <= row["tipping_steps"] <= shift + 1 / 32
    assert "prior on rate is shifted up" in row["conclusion"]


def test_a_conclusion_may_stand_throughout_or_not_hold_at_all():
    fit = exponential("Gamma(8, 110)")
    table = lt.sensitivity(fit, conclusion="rate < 0.2", refits=False)
    assert table["tipping_steps"].iloc[0] == np.inf and "No change" in table["conclusion"].iloc[0]
    assert table.tipping.loc[("rate weaker", 3), "probability"] == pytest.approx(
        conjugate(8 / 64, 110 / 64).cdf(0.2), abs=1e-4
    )
    row = lt.sensitivity(fit, conclusion="P(rate > 0.07) > 0.9", refits=False).iloc[0]
    assert row["tipping_steps"] == 0 and "does not hold" in row["conclusion"]


@pytest.mark.parametrize("text", ["P(MTTF < 10) < 0.1", "P (rate >= 0.1) <= 0.1"])
def test_a_conclusion_may_say_that_something_is_unlikely(text):
    step = special.polygamma(1, 8) ** 0.5
    row = lt.sensitivity(exponential("Gamma(8, 110)"), conclusion=text, refits=False)
    row = row.dropna(subset="probability").iloc[0]
    shift = optimize.brentq(lambda x: conjugate(8, 110 / np.exp(x * step)).sf(0.1) - 0.1, 0, 3)
    assert row["probability"] == pytest.approx(conjugate(8, 110).cdf(0.1), abs=1e-4)
    assert shift <= row["tipping_steps"] <= shift + 1 / 32


@pytest.mark.parametrize(
    "text", ["B10", "P(B10 > 2) > 90", "B10 is high", 3, "P(B10 > 2) < 10", "P(2 < B10) > 0.9"]
)
def test_a_conclusion_that_cannot_be_read_is_refused(text):
    with pytest.raises(lt.DataError, match="conclusion must be"):
        lt.sensitivity(exponential("1/x"), conclusion=text)


@pytest.mark.parametrize(
    "text",
    [
        "LogNormal(1, 0.2)",
        "Gamma(mu=3, sigma=0.5)",
        "InverseGamma(30, 20)",
        "Beta(40, 60)",
        "StudentT(8, 5, 0.3)",
        "Truncated(Normal(5, 0.3), lower=1)",
        "Weibull(6, 2)",
        "Mixture([0.5, 0.5], [Gamma(30, 10), Gamma(31, 10)])",
    ],
)
def test_a_step_doubles_the_spread_or_shifts_by_it(text):
    def centre_and_spread(prior):
        low, median, high = quantile(prior, special.ndtr(np.array([-1.0, 0, 1])))
        return np.log(median), np.log(high / low) / 2

    prior = as_prior(text, "x").within(0, np.inf)
    centre, spread = centre_and_spread(prior)
    assert centre_and_spread(varied(prior, Adjustment(widening=2)))[1] == pytest.approx(
        2 * spread, rel=0.1
    )
    assert centre_and_spread(varied(prior, Adjustment(shift=-1)))[0] == pytest.approx(
        centre - spread, abs=0.1 * spread
    )


def test_a_discrete_prior_is_varied_too():
    fit = lt.fit(FLUID, "weibull", "exact", {"alpha": lt.Discrete([0.6, 0.8, 1], [0.1, 0.8, 0.1])})
    refits = lt.sensitivity(fit).refits.loc["alpha"]
    assert refits["sd"].iloc[0] > fit.sd("alpha") > refits["sd"].iloc[1]


def test_a_composite_model_is_varied_parameter_by_parameter():
    sample = lt.load("air-conditioning-planes")
    priors = {"rate[ninth]": "Gamma(20, 500)", "rate[seventh]": "Gamma(0.01, 0.01)"}
    fit = lt.fit(sample, lt.groups("exponential", "plane"), "exact", priors)
    table = lt.sensitivity(fit, "B10[ninth]")
    assert table.loc["rate[seventh]", "verdict"] == PASSED
    assert "prior on rate[ninth] matters" in table.loc["B10[ninth]", "verdict"]
    given = lt.sensitivity(fit.at("ninth"), "MTTF", priors=[{"scale[ninth]": "1/x"}])
    total = sample.groupby("plane")["ninth"].lower.sum()
    assert given.loc["MTTF", "estimate"].iloc[0] == pytest.approx(total / 11, rel=1e-3)
    kept = given.loc["rate[seventh]", "estimate"].iloc[0]
    assert kept == pytest.approx(fit.estimate("rate[seventh]"), rel=1e-4)


@pytest.mark.slow
def test_monte_carlo_error_is_not_taken_for_sensitivity():
    model = lt.regression("weibull", "arrhenius(celsius) + log(volts)")
    table = lt.sensitivity(
        lt.fit(lt.load("capacitors"), model, seed=1), "B10[celsius=170, volts=200]"
    )
    assert table.refits["median"].notna().all() and len(table.refits) == 5 * 18
    assert table["centre_shift"].max() < 0.3 and table["end_shift"].max() < 0.5
