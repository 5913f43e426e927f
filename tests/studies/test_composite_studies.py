"""Studies of models made from models, against closed forms and single fits."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import lifetest as lt
from lifetest.presentation.cli.study_command import run
from lifetest.studies.study_file import read_cases

FILES = Path(__file__).parents[2] / "notebooks" / "studies"
STEPS = {"start": [0, 5], "end": [5, np.inf], "kv": [10, 20]}
ARRHENIUS = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
HOT = {"alpha": 2, "scale": 30_000, "life[arrhenius(celsius)]": 0.8}
OVENS = lt.Arms("celsius", {220: lt.Progressive([1] * 8), 150: lt.TypeI(30, 8000)})
#: The model, the truth and the scheme of each kind of study.
DESIGNS = {
    "regression": (ARRHENIUS, HOT, OVENS),
    "steps": (
        lt.regression("weibull", "log(kv)", steps=STEPS, reference={"kv": 10}),
        {"alpha": 2, "scale": 10, "life[log(kv)]": -1.5},
        lt.TypeII(60, 50),
    ),
    "groups": (
        lt.groups("weibull", "lot", shared=["alpha"]),
        {"alpha": 2, "scale[a]": 1, "scale[b]": 2},
        lt.Joint("lot", {"b": 27, "a": 24}, lt.Progressive([1] * 24 + [2])),
    ),
    "competing": (
        lt.competing("weibull", "mode"),
        {"alpha[seal]": 1, "alpha[axle]": 3, "scale[seal]": 2, "scale[axle]": 1.5},
        lt.ProgressiveHybridI([1] * 40, 2),
    ),
    "competing regressions": (
        lt.competing(lt.regression("exponential", "log(kv)", reference={"kv": 10}), "mode"),
        {"scale[A]": 5, "scale[B]": 8, "life[log(kv)][A]": -1, "life[log(kv)][B]": -2},
        lt.Arms("kv", {10: lt.TypeII(50, 40), 20: lt.Inspections(60, [0.5, 1, 2])}),
    ),
    "mixture": (
        lt.mixture({"weak": "weibull", "strong": "weibull"}, cause="kind"),
        {"alpha": 3, "scale[weak]": 1, "scale[strong]": 6, "share[weak]": 0.4},
        lt.TypeII(80, 70),
    ),
    "cured": (lt.cured("weibull"), {"alpha": 2, "scale": 1, "susceptible": 0.6}, lt.TypeI(80, 3)),
    "shifted": (lt.shifted("weibull"), {"alpha": 3, "scale": 1, "threshold": 2}, lt.Complete(150)),
}


def agrees(row, figure, expected):
    return abs(row[figure] - expected) <= 4 * row[f"{figure}_se"]


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_study_recovers_the_truth_and_matches_single_fits(kind, quiet):
    model, truth, scheme = DESIGNS[kind]
    result = lt.Study(model, truth, scheme, "mle", replications=60, seed=1, intervals="wald").run(1)
    assert result.table.failed.max() <= 2
    for name, rows in result.replications.dropna().groupby("quantity", observed=True):
        if name in truth:
            assert rows.truth.to_numpy() == pytest.approx(truth[name])
        assert 15 <= (rows.estimate > rows.truth).sum() <= 45, name
    assert result.table.coverage.min() > 0.8
    fit = lt.fit(result.sample(scheme, 41), model, "mle")
    for row in result.replications.query("replication == 41").itertuples():
        expected = [fit.estimate(row.quantity), *fit.interval(row.quantity, kind="wald")]
        assert [row.estimate, row.lower, row.upper] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", ["regression", "steps", "groups", "cured"])
def test_a_batch_has_the_priors_of_a_single_fit(kind, quiet):
    """A regression's scale has a stated prior, since its default depends on where units failed."""
    model, truth, scheme = DESIGNS[kind]
    priors = {"scale": "LogNormal(5, 5)"} if kind in ("regression", "steps") else {}
    study = lt.Study(model, truth, scheme, "tierney-kadane", priors, replications=4, seed=1)
    result = study.run(1)
    fit = lt.fit(result.sample(scheme, 2), model, "tierney-kadane", priors)
    rows = result.replications.query("replication == 2")
    assert rows.estimate.tolist() == pytest.approx([fit.estimate(q) for q in rows.quantity], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "truth", "scheme", "quantity"),
    [
        (*DESIGNS["competing"], "R(1)"),
        (
            lt.regression("weibull", "(1 | lot)"),
            {"alpha": 3, "scale": 1, "life_sd[lot]": 0.5},
            lt.Arms("lot", dict.fromkeys("abcde", lt.Complete(5))),
            "alpha",
        ),
    ],
)
def test_a_study_by_nuts_matches_a_single_fit(model, truth, scheme, quantity, quiet, monkeypatch):
    monkeypatch.setattr("lifetest.monte_carlo.audit", lambda *_: [])  # It would fit three more.
    options = {"chains": 2, "draws": 400, "tune": 300, "target_accept": 0.9}
    study = lt.Study(model, truth, scheme, "nuts", None, None, quantity, 2, 1, **options)
    result = study.run(1)
    fit = lt.fit(result.sample(scheme, 1), model, seed=2, **options)
    assert abs(result.replications.estimate[1] - fit.estimate(quantity)) < 0.3 * fit.sd(quantity)


def test_spacings_in_a_study_match_single_fits(quiet):
    model, truth, scheme = lt.shifted("weibull"), DESIGNS["shifted"][1], lt.TypeII(40, 35)
    result = lt.Study(model, truth | {"alpha": 0.8}, scheme, "mps", replications=20, seed=1).run(1)
    fit, rows = lt.fit(result.sample(scheme, 7), model, "mps"), result.replications
    rows = rows.query("replication == 7")
    assert rows.estimate.tolist() == pytest.approx([fit.estimate(q) for q in rows.quantity], 1e-4)
    assert not result.table.failed.any()


def test_each_replication_draws_its_own_random_effects():
    model, truth = lt.regression("weibull", "(1 | lot)"), {"alpha": 50, "scale": 1, "life_sd": 0.5}
    scheme = lt.Arms("lot", dict.fromkeys("ab", lt.Complete(2)))
    experiment = lt.Study(model, truth, scheme, "nuts")._spec.experiment(0)
    logs = np.log(experiment.simulate(4000, np.random.default_rng(1))[1].lower)
    expected = np.kron(np.eye(2), np.full((2, 2), 0.5**2))
    assert np.cov(logs[:, np.isfinite(logs[0])].T) == pytest.approx(expected, abs=0.02)


def exponential_case(name, replications=30):
    """Run a study file's exponential case. Yield each sample with its MLEs and posterior means."""
    study = read_cases(FILES / f"{name}.toml", lt.Study, {"replications": replications})
    result = study["exponential"].study.run(1)
    each = result.replications.query("loss in ['none', 'SquaredError()'] and replication < 5")
    for (scheme, i), rows in each.groupby(["scheme", "replication"], observed=True):
        found = rows.set_index(["method", "quantity"]).estimate
        yield result.sample(scheme, i), found["mle"], found["exact"]


def totals(sample, rows=slice(None)):
    """Return the failures and the total time on test of some rows."""
    failed = sample.count * (sample.lower == sample.upper)
    return failed[rows].sum(), (sample.count * sample.lower)[rows].sum()


def test_the_competing_risks_file_has_the_exponential_closed_forms():
    for sample, mle, bayes in exponential_case("competing-risks"):
        failures, time = totals(sample)
        for cause in "12":
            own = totals(sample, (sample.columns["mode"] == cause).to_numpy())[0]
            assert mle[f"rate[{cause}]"] == pytest.approx(own / time)
            assert bayes[f"rate[{cause}]"] == pytest.approx((2 + own) / (2 + time), rel=1e-4)
        reliability = (1 + 0.5 / (2 + time)) ** -(4 + failures)
        assert bayes["R(0.5)"] == pytest.approx(reliability, rel=1e-4)


def test_the_step_stress_file_has_the_exponential_closed_forms():
    for i, (sample, mle, bayes) in enumerate(exponential_case("step-stress")):
        change = 4 if i < 5 else 7
        (failures, time), early = totals(sample), totals(sample, sample.lower <= change)[0]
        first = sample.count @ np.minimum(sample.lower, change)
        expected = [first / early, (time - first) / (failures - early)]
        assert [mle["scale"], mle["scale[kv=20]"]] == pytest.approx(expected)
        low, high = np.meshgrid(*[np.linspace(-1, 5, 400)] * 2)  # The log mean life in each step.
        logs = stats.norm.logpdf(low, 2) + stats.norm.logpdf((high - low) / np.log(2), -1)
        logs -= early * low + first / np.exp(low)
        logs -= (failures - early) * high + (time - first) / np.exp(high)
        mean = np.average(np.exp(low), weights=np.exp(logs - logs.max()))
        assert bayes["scale"] == pytest.approx(mean, rel=1e-3)


def test_the_stress_strength_file_has_the_exponential_closed_forms():
    for sample, mle, bayes in exponential_case("stress-strength"):
        (k, u), (j, v) = (totals(sample, (sample.columns["sample"] == x).to_numpy()) for x in "XY")
        assert k + j == 30 and mle["P(X > Y)"] == pytest.approx(j / v / (j / v + k / u))
        ratio = stats.betaprime(2 + k, 2 + j, scale=(2 + v) / (2 + u))  # Of X's rate to Y's.
        mean = integrate.quad(lambda x, law=ratio: law.pdf(x) / (1 + x), 0, np.inf)[0]
        assert bayes["P(X > Y)"] == pytest.approx(mean, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["competing-risks", "step-stress", "stress-strength"])
def test_the_study_files_write_their_latex(name, tmp_path):
    run(FILES / f"{name}.toml", None, None, tmp_path / "a.csv", 1, 4, tmp_path / "a.tex")
    latex = (tmp_path / "a.tex").read_text()
    assert latex.count(r"\label{") == 4 and "for the Weibull " in latex and "n/a" not in latex


def test_competing_exponentials_have_their_exact_bias_and_error():
    """The failures from a cause are binomial, and independent of the gamma time on test."""
    model, truth = lt.competing("exponential", "mode"), {"rate[A]": 1, "rate[B]": 3}
    study = lt.Study(model, truth, lt.Progressive([2] * 8), "mle", None, None, "rate[A]", 4000, 1)
    with pytest.warns(lt.DiagnosticWarning):
        result = study.run(1)
    row, counts = result.table.iloc[0], np.arange(1, 8)
    chances = stats.binom.pmf(counts, 8, 1 / 4)
    mean = np.average(counts, weights=chances) * 4 / 7
    square = np.average(counts**2, weights=chances) * 4**2 / (7 * 6)
    assert agrees(row, "bias", mean - 1) and agrees(row, "mse", square - 2 * mean + 1)
    assert agrees(row, "failed", 4000 * (1 - chances.sum())) and row.without_failures == row.failed
    assert "the cause A had no failure" in result.warnings[0]


def test_an_exponential_step_stress_test_has_its_exact_bias(quiet):
    model = lt.regression("exponential", "log(kv)", steps=STEPS, reference={"kv": 10})
    truth, quantities = {"scale": 30, "life[log(kv)]": -2}, ["scale", "scale[kv=20]"]
    study = lt.Study(model, truth, lt.TypeII(15, 12), "mle", None, None, quantities, 4000, 1)
    first, second = (row for _, row in study.run(1).table.iterrows())
    early, p = np.arange(1, 12), -np.expm1(-5 / 30)  # The failures in the first step.
    chances = stats.binom.pmf(early, 15, p)
    bias = np.average(5 * (15 - early) / early, weights=chances) - 5 * (1 - p) / p
    assert agrees(first, "bias", bias) and agrees(first, "failed", 4000 * (1 - chances.sum()))
    assert second.truth == pytest.approx(7.5) and agrees(
        second, "mse", 7.5**2 * np.average(1 / (12 - early), weights=chances)
    )
    assert first.without_failures == first.failed


def test_stress_strength_estimates_follow_the_f_distribution():
    arms = lt.Arms("sample", {"Y": lt.TypeII(9, 6), "X": lt.Progressive([1] * 4)})
    model, truth = lt.groups("exponential", "sample"), {"scale[X]": 3, "scale[Y]": 1}
    study = lt.Study(model, truth, arms, "mle", None, None, "P(X > Y)", 2000, 1, intervals=[])
    chance = study.run(1).replications.estimate
    assert stats.kstest(chance / (1 - chance) / 3, stats.f(8, 12).cdf).pvalue > 0.01


def test_a_test_that_would_never_end_is_cut_short_and_counted():
    model, truth = lt.cured("exponential"), {"scale": 1, "susceptible": 0.5}
    study = lt.Study(
        model, truth, lt.TypeII(20, 10), "mle", None, None, "R(1)", 400, 1, intervals=[]
    )
    with pytest.warns(lt.DiagnosticWarning):
        result = study.run(1)
    count = result.table.cut_short[0]
    assert stats.binomtest(count, 400, stats.binom.cdf(9, 20, 0.5)).pvalue > 0.01
    assert f"in {count}, the test would never have ended" in result.warnings[0]
    short = result.replications.query("cut_short").replication.iloc[0]
    sample = result.sample(lt.TypeII(20, 10), short)
    assert sample.n_failures < 10 and sample.n_units == 20 and np.isfinite(sample.lower).all()


def test_a_plain_family_can_be_fitted_to_a_composite_truth():
    truth, causes = {"rate[A]": 1, "rate[B]": 3}, lt.competing("exponential", "mode")
    more = {"true_family": causes, "quantities": "mean", "seed": 1}
    row = lt.Study("exponential", truth, lt.TypeII(12, 6), "mle", **more).run(1).table.iloc[0]
    assert row.truth == pytest.approx(1 / 4) and agrees(row, "mse", (1 / 4) ** 2 / 6)


def accelerated(**changes):
    declared = {"family": ARRHENIUS, "truth": HOT, "schemes": OVENS, "methods": ["mle", "lindley"]}
    declared |= {"quantities": "B10[celsius=100]", "intervals": "wald"}
    return lt.Study(**declared | {"replications": 20, "seed": 1} | changes)


@pytest.mark.parametrize(
    "change",
    [
        {"truth": HOT | {"life[arrhenius(celsius)]": 0.81}},
        {"schemes": lt.Arms("celsius", {221: lt.Progressive([1] * 8), 150: lt.TypeI(30, 8000)})},
        {"family": lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 131})},
        {"priors": {"life[arrhenius(celsius)]": "Normal(1, 1)"}},
    ],
)
def test_a_checkpoint_serves_only_its_own_composite_study(change, tmp_path, quiet):
    first = accelerated().run(1, checkpoint=tmp_path)
    assert accelerated().run(1, checkpoint=tmp_path).table.equals(first.table)
    with pytest.raises(lt.DataError, match="different study"):
        accelerated(**change).run(1, checkpoint=tmp_path)


def test_a_checkpoint_tells_one_time_of_a_step_from_another(tmp_path, quiet):
    model, truth, scheme = DESIGNS["steps"]

    def study(change):
        steps = STEPS | {"start": [0, change], "end": [change, np.inf]}
        return lt.Study(model, truth, {"one": (scheme, steps)}, "mle", replications=5, seed=1)

    study(5.00000001).run(1, checkpoint=tmp_path)
    with pytest.raises(lt.DataError, match="different study"):
        study(5.00000002).run(1, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schemes": lt.TypeII(20, 10)}, "celsius.*Arms"),
        ({"truth": {"alpha": 2, "scale": 1}}, r"needs a value.*life\[arrhenius"),
        ({"methods": "mps"}, "spacings need one population"),
        ({"schemes": [(OVENS, STEPS)]}, "does not depend"),
        ({"schemes": lt.Arms("celsius", {150: lt.TypeII(9, 5)})}, "celsius"),
        (
            {
                "family": lt.regression("weibull", "arrhenius(celsius)"),
                "schemes": [OVENS, lt.Arms("celsius", {190: lt.Complete(5), 200: lt.Complete(5)})],
            },
            "no stated reference",
        ),
        ({"family": lt.competing("weibull", "mode"), "truth": {"alpha": 1, "scale": 1}}, "two or"),
        (
            {
                "family": lt.mixture(["weibull", "weibull"]),
                "truth": {"alpha": 2, "scale[1]": 5, "scale[2]": 1, "share[1]": 0.5},
            },
            "rising median",
        ),
    ],
)
def test_bad_composite_studies_are_refused(changes, words):
    with pytest.raises(lt.DataError, match=words):
        accelerated(**changes).run(1)


def test_a_table_of_estimates_takes_a_model_or_a_view_of_its_fit():
    model, motors = lt.regression("weibull", "arrhenius(celsius)"), lt.load("motorettes")
    direct = lt.estimates(motors, model, "mle", quantities="B10[celsius=130]")
    assert direct.table.estimate[0] == pytest.approx(22797.0, abs=0.1)  # As R's survreg gives.
    view = direct.fits["mle"].at(celsius=130)
    again = lt.estimates(view, methods=["mle", "em"], quantities="B10", intervals=[])
    assert again.table.estimate.tolist() == pytest.approx([22797.0] * 2, rel=1e-4)
    assert "for the Weibull regression model" in again.to_latex(caption=True)


def test_a_stated_prior_on_the_scale_makes_a_lopsided_replication_match_its_fit():
    model, priors = lt.regression("weibull", "x", reference={"x": 0}), {"scale": "LogNormal(2, 3)"}
    result = lt.Study(
        model,
        {"alpha": 2, "scale": 10, "life[x]": -1},
        {"arms": lt.Arms("x", {1: lt.TypeI(30, 1), 3: lt.TypeI(5, 1)})},
        ["exact"],
        priors=priors,
        quantities=["B10"],
        losses=[lt.Absolute()],
        intervals=["eti"],
        replications=4,
        seed=1,
    ).run(workers=1)
    fit = lt.fit(result.sample("arms", 2), model, "exact", priors)
    upper = fit.interval("B10", kind="eti")[1]
    assert result.replications["upper"].iloc[2] == pytest.approx(upper, rel=3e-3)
