"""Studies against closed forms, single fits and the papers' tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt

TEST = lt.TypeII(12, 6)
JEFFREYS, GAMMA = {"rate": "1/x"}, {"rate": "Gamma(5, 8)"}


def exponential(**changes):
    declared = {
        "family": "exponential",
        "truth": {"scale": 2},
        "schemes": [TEST],
        "methods": ["mle"],
        "quantities": ["scale"],
        "replications": 200,
        "seed": 1,
    }
    return lt.Study(**declared | changes)


def agrees(row, figure, expected):
    return abs(row[figure] - expected) <= 4 * row[f"{figure}_se"]


def test_figures_and_their_errors_match_the_law_of_the_exponential_mle():
    size, z = 10_000, stats.norm.ppf(0.95)
    row = exponential(replications=size, intervals=["wald"], prob=0.9).run(1).table.iloc[0]
    mle, reach = stats.gamma(6, scale=2 / 6), z / np.sqrt(6)
    coverage = mle.cdf(2 / (1 - reach)) - mle.cdf(2 / (1 + reach))
    expected = {
        "bias": 0,
        "mae": mle.expect(lambda x: abs(x - 2)),
        "mse": mle.var(),
        "rmse": mle.std(),
        "lower": 2 * (1 - reach),
        "upper": 2 * (1 + reach),
        "length": 4 * reach,
        "coverage": coverage,
        "failed": 0,
    }
    assert all(agrees(row, figure, value) for figure, value in expected.items())
    sd_of_square = np.sqrt(mle.expect(lambda x: (x - 2) ** 4) - mle.var() ** 2)
    spreads = [mle.std(), sd_of_square, sd_of_square / (2 * mle.std())]
    found = row[["bias_se", "mse_se", "rmse_se"]].to_numpy(float) * np.sqrt(size)
    assert found == pytest.approx(spreads, rel=0.1)


def test_each_replication_is_what_a_single_fit_gives():
    methods, loss = ["mle", "em", "lindley", "tierney-kadane", "exact"], lt.Linex(1)
    study = exponential(
        schemes=[lt.TypeII(40, 30)], methods=methods, priors=JEFFREYS, losses=[loss]
    )
    result = study.run(1)
    sample = result.sample(lt.TypeII(40, 30), 137)
    rows = result.replications.query("replication == 137")
    assert rows.method.tolist() == methods
    assert rows.interval.tolist() == ["profile", "profile", "none", "none", "hdi"]
    for row in rows.itertuples():
        fit = lt.fit(sample, "exponential", row.method, JEFFREYS)
        assert row.estimate == pytest.approx(fit.estimate("scale", loss), rel=1e-4)
        if row.interval != "none":
            assert (row.lower, row.upper) == pytest.approx(fit.interval("scale"), rel=3e-3)


def test_the_samples_do_not_depend_on_the_methods():
    alone = exponential().run(1).replications
    methods = ["bootstrap", "bootstrap-mean"]
    result = exponential(methods=methods, resamples=400, intervals=["t"]).run(1)
    booted, mean = (rows for _, rows in result.replications.groupby("method"))
    assert booted.estimate.to_numpy() == pytest.approx(alone.estimate, rel=1e-6)
    ratio = mean.estimate.to_numpy() / alone.estimate  # Of a mean of 400 unbiased resamples.
    assert ratio.std() == pytest.approx(1 / np.sqrt(6 * 400), rel=0.2)
    assert agrees(result.table.iloc[0], "coverage", 0.95)  # The studentised pivot is exact here.


def test_a_truth_from_the_prior_gives_nominal_coverage_and_the_bayes_risk():
    study = exponential(
        truth="prior", priors=GAMMA, methods="exact", quantities="rate", replications=6000
    )
    result = study.run(1)
    assert stats.kstest(result.replications.truth, stats.gamma(5, scale=1 / 8).cdf).pvalue > 0.01
    row = result.table.iloc[0]
    assert agrees(row, "coverage", 0.95) and agrees(row, "bias", 0)
    assert agrees(row, "mse", 5 * 6 / 8**2 / (5 + 6 + 1))


def test_a_truth_may_be_discrete_truncated_or_a_percentile():
    truth = {"alpha": lt.Discrete([1, 3], [0.25, 0.75]), "B10": "Truncated(Gamma(5, 8), 0.5, 1)"}
    study = lt.Study(
        "weibull", truth, TEST, "mle", quantities=["alpha", "B10"], intervals=[], seed=1
    )
    alpha, life = (rows.truth for _, rows in study.run(1).replications.groupby("quantity"))
    assert stats.binomtest(int(np.isclose(alpha, 3).sum()), 1000, 0.75).pvalue > 0.01
    cdf = stats.gamma(5, scale=1 / 8).cdf
    assert stats.kstest((cdf(life) - cdf(0.5)) / (cdf(1) - cdf(0.5)), "uniform").pvalue > 0.01


def test_the_fitted_family_may_differ_from_the_true_one():
    study = exponential(
        true_family="weibull",
        truth={"alpha": 2, "scale": 1},
        schemes=[lt.Complete(10)],
        quantities=["median"],
        replications=2000,
    )
    true = stats.weibull_min(2)
    assert agrees(study.run(1).table.iloc[0], "bias", true.mean() * np.log(2) - true.median())


def test_replications_with_no_estimate_are_counted_by_reason():
    losses = [lt.SquaredError(), lt.Balanced(lt.SquaredError(), 0.5), lt.Absolute()]
    study = exponential(
        schemes=[lt.TypeI(4, 0.5)],
        methods=["mle", "tierney-kadane"],
        priors=GAMMA,
        losses=losses,
        quantities=["rate"],
        replications=1000,
    )
    with pytest.warns(lt.DiagnosticWarning, match="no estimate|no quantiles"):
        result = study.run(1)
    assert "no quantiles" in result.warnings[0] and "no estimate" in result.warnings[-1]
    failed = result.table.failed.tolist()
    assert agrees(result.table.iloc[0], "failed", 1000 * np.exp(-1))
    assert failed == [failed[0], 0, failed[0], 1000]
    assert result.failures["count"].tolist() == [failed[0], failed[0], 1000]
    for reason, words in zip(result.failures.reason, ["no unit failed", "no MLE", "no median"]):
        assert words in reason
    each = result.replications
    assert (each.estimate.isna() == (each.reason != "")).all()
    assert (
        result.sample("TypeI(4, 0.5)", each.replication[each.reason != ""].iloc[0]).n_failures == 0
    )


def test_risk_and_relative_bias_are_the_means_of_each_loss():
    formulas = {
        lt.SquaredError(): lambda d, u, mle: (d - u) ** 2,
        lt.Absolute(): lambda d, u, mle: abs(d - u),
        lt.Linex(2): lambda d, u, mle: np.expm1(2 * (d - u)) - 2 * (d - u),
        lt.Entropy(2): lambda d, u, mle: (d / u) ** 2 - 2 * np.log(d / u) - 1,
        lt.Precautionary(): lambda d, u, mle: (d - u) ** 2 / d,
        lt.Balanced("SquaredError", 0.3): lambda d, u, mle: (
            0.3 * (d - mle) ** 2 + 0.7 * (d - u) ** 2
        ),
    }
    declared = {"priors": GAMMA, "losses": list(formulas), "quantities": "rate"}
    result = exponential(truth="prior", methods=["mle", "exact"], **declared).run(1)
    table, each = result.table.set_index("loss"), result.replications.groupby("loss")
    mle = each.get_group("none").estimate.to_numpy()
    assert table.risk["none"] == pytest.approx(table.mse["none"])
    for loss, formula in formulas.items():
        d, u = each.get_group(repr(loss))[["estimate", "truth"]].to_numpy().T
        for figure, values in (("risk", formula(d, u, mle)), ("relative_bias", d / u - 1)):
            found = table.loc[repr(loss), [figure, f"{figure}_se"]].tolist()
            assert found == pytest.approx([values.mean(), stats.sem(values)])


def test_every_set_of_priors_sees_the_same_samples():
    sets = {"vague": {}, "informed": GAMMA}
    study = exponential(
        methods=["mle", "exact"], priors=JEFFREYS, prior_sets=sets, quantities="rate"
    )
    result = study.run(1)
    assert result.table[["priors", "method"]].to_numpy().tolist() == [
        [priors, method] for priors in sets for method in ("mle", "exact")
    ]
    mle, vague, mle_again, informed = result.replications.estimate.to_numpy().reshape(4, -1)
    assert (mle == mle_again).all() and vague == pytest.approx(mle, rel=1e-4)
    assert informed == pytest.approx((5 + 6) / (8 + 6 / mle), rel=1e-4)  # The conjugate mean.
    columns = ["mle", "vague exact SquaredError()", "informed exact SquaredError()"]
    assert result.pivot().columns.tolist() == columns and "informed" in repr(result)
    assert "priors" not in exponential().run(1).table


def test_an_estimate_outside_its_range_is_counted_and_not_averaged():
    """Lindley's correction under a narrow prior can be larger than the estimate itself."""
    study = exponential(
        methods=["mle", "lindley"], priors={"rate": "Gamma(2, 14)"}, quantities="rate"
    )
    with pytest.warns(lt.DiagnosticWarning):
        result = study.run(1)
    mle, found = result.replications.estimate.to_numpy().reshape(2, -1)
    expected = mle * (1 + (2 - 14 * mle) / 6)
    row, negative = result.table.iloc[1], expected < 0
    assert 20 < negative.sum() == row.failed < 180 and (np.isnan(found) == negative).all()
    assert row.estimate == pytest.approx(expected[~negative].mean(), rel=1e-4)
    assert "outside" in result.failures.reason.item()
    assert any(
        f"{row.failed} of 200 replications, the estimate of rate" in x for x in result.warnings
    )


def test_infinite_estimates_show_in_the_table():
    capped = {"capped": lambda scale: np.where(scale > 3, np.inf, scale)}
    with pytest.warns(lt.DiagnosticWarning, match="infinite"):
        result = exponential(quantities=capped, intervals=[]).run(1)
    row = result.table.iloc[0]
    assert row.mse == row.bias == row.rmse_se == np.inf and row.failed == 0
    assert row.infinite == (exponential().run(1).replications.estimate > 3).sum() > 0


def test_an_expectation_that_never_exists_is_reported():
    study = exponential(methods=["exact"], priors=JEFFREYS, losses=["Linex(-1)"])
    with pytest.warns(lt.DiagnosticWarning):
        assert "exp(1 * scale) does not exist" in study.run(1).warnings[0]


def test_a_run_without_a_seed_records_the_one_it_chose():
    first = exponential(seed=None).run(1)
    pd.testing.assert_frame_equal(first.table, exponential(seed=first.seed).run(1).table)
    assert not first.table.equals(exponential(seed=first.seed + 1).run(1).table)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"truth": {}}, "needs a value or a proper prior for scale"),
        ({"truth": 2}, "truth must be a dict"),
        ({"truth": {"scale": -2}}, "positive"),
        ({"truth": {"shape": 2}}, "no parameter 'shape'"),
        ({"truth": "prior"}, "default prior will not do"),
        ({"truth": "prior", "priors": JEFFREYS}, "improper"),
        ({"schemes": []}, "at least one scheme"),
        ({"schemes": [5]}, "not a scheme"),
        ({"methods": ["gibbs"]}, "not a method"),
        ({"intervals": ["hdi"]}, "interval of kind 'hdi'"),
        ({"draws": 100}, "option 'draws'"),
        ({"replications": 0}, "whole number"),
        ({"replications": 400_000_000}, "past the limit"),
        ({"prior_sets": {}}, "dict of named dicts"),
        ({"prior_sets": {"none": {}}}, "name of its own"),
        ({"prior_sets": {"a": {"shape": "flat"}}}, "set of priors 'a'.*no parameter"),
        ({"prior_sets": {"a": GAMMA}, "truth": "prior"}, "cannot follow each"),
        ({"prob": 95}, "between 0 and 1"),
        ({"family": "weibull", "true_family": "bilal", "quantities": "alpha"}, "true family"),
    ],
)
def test_bad_declarations_are_refused(changes, words):
    with pytest.raises(lt.DataError, match=words):
        exponential(**changes)


@pytest.mark.parametrize(
    ("truth", "priors", "mae", "rmse"),
    [
        (
            {"scale": 2},
            JEFFREYS,
            [0.3531, 0.3759, 0.3519, 0.3366, 0.3535, 0.3962],
            [0.4447, 0.4812, 0.4462, 0.4232, 0.4455, 0.5095],
        ),
        (
            "prior",
            GAMMA,
            [0.3530, 0.3259, 0.3244, 0.3277, 0.3236, 0.3321],
            [0.5114, 0.4702, 0.4803, 0.4983, 0.4792, 0.4725],
        ),
    ],
)
def test_the_bilal_table_of_abd_elrahman_and_niazi(truth, priors, mae, rmse):
    losses = ["SquaredError", "Linex(0.5)", "Linex(1)", "Entropy", "Precautionary"]
    design = ([lt.TypeII(15, 9)], ["mle", "exact"], priors, losses, ["scale"], 10_000, 1)
    table = lt.Study("bilal", truth, *design, intervals=["wald", "eti"]).run(1).table
    # The paper's figures, from as many replications, carry as much Monte Carlo error as these.
    for figure, printed in (("mae", mae), ("rmse", rmse)):
        assert (abs(table[figure] - printed) < 3 * np.sqrt(2) * table[f"{figure}_se"]).all()
    if priors is JEFFREYS:
        assert table.length[:2].tolist() == pytest.approx([1.7480, 1.9202], rel=0.02)


def test_the_weibull_gamma_likelihood_often_rises_toward_the_weibull_limit():
    schemes = {"first": "Progressive([15] + [0] * 14)", "last": "Progressive([0] * 14 + [15])"}
    truth = {"alpha": 2, "beta": 2, "lam": 3}
    study = lt.Study(
        "weibull-gamma", truth, schemes, "mle", quantities="alpha", intervals=[], seed=1
    )
    with pytest.warns(lt.DiagnosticWarning, match="no estimate"):
        failures = study.run(1).failures
    toward = failures[failures.reason.str.contains("Weibull limit")]
    assert toward["count"].tolist() == pytest.approx([400, 520], abs=4 * np.sqrt(250))
    assert failures.reason.str.contains("Pareto limit").any()


@pytest.mark.parametrize("alpha", [0.5, 1, 3])
def test_default_priors_give_the_weibull_nominal_coverage(alpha):
    declared = {"quantities": ["alpha", "B10"], "intervals": ["eti"], "losses": ["Absolute"]}
    truth = {"alpha": alpha, "scale": 100}
    study = lt.Study("weibull", truth, lt.TypeII(20, 10), "exact", seed=1, **declared)
    assert study.run(1).table.coverage.between(0.93, 0.97).all()
