"""Warnings about columns that a model leaves out, and the notes on what an answer means."""

import io
import re
import shlex
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.inference.model_review import model_notes, review_model
from lifetest.inference.unused_columns import explaining_columns
from lifetest.presentation.cli.model_source import model_of

ARRHENIUS = lt.regression("weibull", "arrhenius(celsius)")


def posed(sample, family="weibull"):
    return Problem.of(make_model(family, design=sample), sample)


def flagged(sample, family="weibull"):
    return [x.subject for x in review_model(posed(sample, family)) if x.kind == "unused column"]


def notes(sample, family, quantities=()):
    problem = posed(sample, family)
    return {x.kind: x for x in model_notes(problem, problem.model.quantities(quantities))}


def observed(life, how, rng, **columns):
    """Return lifetimes as one kind of record would hold them."""
    n, entry, cutoff = len(life), None, None
    if how == "heavy":
        stop = np.quantile(life, 0.1) * rng.uniform(0.5, 1.5, n)
        lower, upper = np.minimum(life, stop), np.where(life < stop, life, np.inf)
    elif how == "inspected":
        lower = np.minimum(np.floor(2 * life) / 2, 1.5)
        upper = np.where(life < 1.5, lower + 0.5, np.inf)
    elif how == "one-shot":
        age = rng.uniform(0.3, 1.2, n)
        lower, upper = np.where(life < age, 0, age), np.where(life < age, age, np.inf)
    else:
        lower = upper = life
        entry = rng.uniform(0, 0.6, n) if how == "late entry" else None
        cutoff = rng.uniform(1, 2.5, n) if how == "cutoff" else None
    kept = (life > (0 if entry is None else entry)) & (
        life < (np.inf if cutoff is None else cutoff)
    )
    entry, cutoff = (None if x is None else x[kept] for x in (entry, cutoff))
    columns = {name: values[kept] for name, values in columns.items()}
    return lt.Sample.from_intervals(lower[kept], upper[kept], None, entry, columns, cutoff)


RECORDS = ["complete", "heavy", "inspected", "one-shot", "late entry", "cutoff"]


@pytest.mark.parametrize(
    ("name", "column", "term"),
    [("motorettes", "celsius", "arrhenius(celsius)"), ("fluid-voltages", "kv", "log(kv)")],
)
def test_a_pooled_fit_names_the_column_and_says_what_to_do(name, column, term):
    with pytest.warns(lt.DiagnosticWarning, match=f"column {column} explains") as caught:
        fit = lt.fit(lt.load(name), "lognormal", "mle")
    assert f"lt.regression('lognormal', '{term}')" in str(caught[0].message)
    assert f"--formula '{term}'" in fit.warnings[0].for_shell


def suggested(sentence):
    """Return each option that a sentence suggests for the shell, split as a shell would."""
    word = r"(?:'[^']*'|\"[^\"]*\"|\w)+"
    found = re.findall(rf"--(?:formula|by|model) {word}", sentence.for_shell)
    return [shlex.split(text) for text in found]


def model_from(flag, text, sample):
    given = defaultdict(lambda: None, {flag[2:]: [text] if flag == "--formula" else text})
    return model_of(given["model"] or "weibull", given, sample)


AWKWARD = [
    "Work Order",
    "maker's",
    'the "old" one',
    "a=b",
    "lambda",
    "pi",
    "2nd",
    "$x, (y)",
    "Größe",
]


@pytest.mark.parametrize(
    ("heading", "levels", "term"),
    [
        ("Temp (°F)", [150, 200], 'arrhenius(`Temp (°F)`, unit="F")'),
        ("kelvin", [350, 400], 'arrhenius(kelvin, unit="K")'),
        ("Load", [10, 20], "log(Load)"),
        ("volts", [0, 20], "volts"),
        ("batch", [14, 15], "C(batch)"),
        ("batch", [14, 15, 16, 17, 18, 19], "(1 | batch)"),
        *((heading, ["a", "b"], None) for heading in AWKWARD),
    ],
)
def test_every_suggestion_for_a_pooled_column_works(heading, levels, term):
    life = np.sort(np.random.default_rng(6).weibull(2, 60))
    sample = observed(life, "complete", None, **{heading: np.repeat(levels, 60 // len(levels))})
    (warning,) = review_model(posed(sample))
    formula, *groups = suggested(warning)
    assert len(groups) == ("=" not in heading)
    assert formula[0] == "--formula" and term in (None, formula[1])
    for option in (formula, *groups):
        assert list(posed(sample, model_from(*option, sample)).model.structure.columns) == [heading]


@pytest.mark.parametrize("heading", AWKWARD)
def test_the_suggestion_for_failure_modes_works(heading):
    modes = {heading: ["Seal", "Shaft", "Seal", "Shaft", None]}
    sample = lt.Sample.from_intervals([1, 2, 3, 4, 5], [1, 2, 3, 4, np.inf], columns=modes)
    (option,) = suggested(notes(sample, "weibull")["whole system"])
    assert posed(sample, model_from(*option, sample)).model.structure.cause == heading


@pytest.mark.parametrize("model", [lt.groups("weibull", "mode"), lt.regression("weibull", "mode")])
def test_failure_modes_are_not_conditions(model):
    life, modes = np.arange(1.0, 11), {"mode": [1, 2] * 4 + [0, 0]}
    sample = lt.Sample.from_intervals(life, np.where(life < 9, life, np.inf), columns=modes)
    with pytest.raises(lt.DataError, match=r"lt.competing\('weibull', cause='mode'\)"):
        lt.fit(sample, model, "mle")
    with pytest.warns(lt.DiagnosticWarning, match="seems to name modes.*lt.competing"):
        lt.fit(sample[:8], model, "mle")


def test_a_fit_that_uses_a_doubted_column_does_not_repeat_the_doubt():
    with pytest.warns(lt.DiagnosticWarning, match="may say who failed"):
        sample = lt.read(io.StringIO("hours,Tila\n1,xq\n2,zp\n3,xq\n4,zp"))
    assert [x.kind for x in review_model(posed(sample))] == ["reading"]
    assert not list(review_model(posed(sample, lt.groups("weibull", "Tila"))))


def test_the_expected_failures_are_those_of_the_log_rank_test():
    rng = np.random.default_rng(1)
    lot = np.repeat([0, 1], 40)
    life = np.round(rng.weibull(2, 80) * (1 + lot), 1) + 0.1
    sample = lt.Sample.from_intervals(
        np.minimum(life, 2), np.where(life < 2, life, np.inf), columns={"lot": lot}
    )
    (contrast,) = explaining_columns(posed(sample))
    times = np.unique(life[life < 2])[:, None]
    failing, at_risk = (life == times).sum(axis=1), life >= times
    expected = (failing * at_risk[:, lot == 0].sum(axis=1) / at_risk.sum(axis=1)).sum()
    assert contrast.worst == ("0", (life[lot == 0] < 2).sum(), pytest.approx(expected))
    parts = (
        stats.CensoredData.right_censored(np.minimum(x, 2), x >= 2) for x in life.reshape(2, -1)
    )
    assert np.log(contrast.p_value) == pytest.approx(np.log(stats.logrank(*parts).pvalue), rel=0.3)


@pytest.mark.parametrize("how", RECORDS)
def test_a_column_that_explains_is_found_in_every_kind_of_record(how):
    rng = np.random.default_rng(2)
    lot, shift = rng.choice(["a", "b"], 400), rng.choice(["day", "night"], 400)
    life = rng.weibull(2, 400) * np.where(lot == "a", 0.5, 1.1)
    assert flagged(observed(life, how, rng, lot=lot, shift=shift, serial=np.arange(400))) == ["lot"]


@pytest.mark.parametrize("samples", [30, pytest.param(300, marks=pytest.mark.slow)])
def test_under_one_sample_in_a_hundred_is_flagged_by_chance(samples):
    rng, alarms = np.random.default_rng(samples), 0
    for how in RECORDS * samples:
        n = rng.choice([15, 40, 200])
        columns = {
            "lot": rng.choice(list("abc"), n, p=[0.1, 0.3, 0.6]),
            "rig": rng.integers(5, size=n),
        }
        alarms += bool(flagged(observed(rng.lognormal(0, 0.7, n), how, rng, **columns)))
    assert alarms < 0.01 * samples * len(RECORDS)


def test_serial_numbers_and_numbered_inspections_are_never_flagged():
    life = np.sort(np.random.default_rng(3).weibull(2, 24))
    by_row = {"serial": np.arange(24), "name": [f"unit {i}" for i in range(24)]}
    assert not flagged(lt.Sample.from_intervals(life, life, columns=by_row))
    assert not flagged(lt.Sample.from_intervals(life, life, np.full(24, 50), columns=by_row))
    visit = np.repeat([1, 2, 3], 2)
    upper = np.where([True, False] * 3, visit, np.inf)
    table = lt.Sample.from_intervals([0, 1, 1, 2, 2, 3], upper, [30] * 6, columns={"visit": visit})
    assert not flagged(table)


def test_cohorts_of_different_ages_are_not_flagged_when_the_family_is_wrong():
    rng = np.random.default_rng(4)
    age = rng.choice([0.2, 1, 5], 3000)
    life = rng.lognormal(0, 2, 3000)
    upper = np.where(life < age, life, np.inf)
    sample = lt.Sample.from_intervals(np.minimum(life, age), upper, columns={"cohort": age})
    assert not flagged(sample, "exponential")


def test_only_what_the_model_leaves_unexplained_counts():
    motors = lt.load("motorettes")
    both = motors._replace(columns=motors.columns.eval("kelvin = celsius + 273.15"))
    assert flagged(both) == ["celsius", "kelvin"] and not flagged(both, ARRHENIUS)
    (warning,) = review_model(posed(lt.load("capacitors"), ARRHENIUS))
    assert warning.subject == "volts" and "Add log(volts) to the formula" in warning
    rng = np.random.default_rng(5)
    load, lot = rng.normal(size=200), rng.integers(2, size=200)
    life = rng.weibull(2, 200) * np.exp(load + 0.7 * lot)
    sample = observed(life, "complete", rng, load=load, lot=lot, heavy=load > 0)
    assert flagged(sample, lt.regression("weibull", "load")) == ["lot"]


@pytest.mark.parametrize(
    ("heading", "mark"), [("mode", "Seal"), ("mode", None), ("what", None), ("what", "running")]
)
def test_a_column_of_failure_modes_gets_a_note_and_no_warning(heading, mark):
    life = np.arange(1.0, 41)
    modes = ["Seal"] * 15 + ["Shaft"] * 15 + [mark] * 10
    upper = np.where(life <= 30, life, np.inf)
    sample = lt.Sample.from_intervals(life, upper, columns={heading: modes})
    assert not flagged(sample)
    note = notes(sample, "weibull")["whole system"]
    assert "Seal and Shaft" in note and f"lt.competing('weibull', cause='{heading}')" in note
    assert "whole system" not in notes(sample, lt.competing("weibull", heading))


def test_a_cause_acting_alone_rests_on_independence():
    asked = ["B10[sarcoma]", "incidence(300)[sarcoma]", "B50"]
    note = notes(lt.load("irradiated-mice"), lt.competing("weibull", "cause"), asked)[
        "independence"
    ]
    assert "B10[sarcoma] describe" in note and "incidence(" not in note and "B50" not in note


def test_extrapolation_is_a_note():
    motors = lt.load("motorettes")
    assert "extrapolation" not in notes(motors, ARRHENIUS, ["B10[celsius=170]"])
    asked = ["B10[celsius=130] / B10[celsius=190]"]
    assert "celsius = 130 are" in notes(motors, ARRHENIUS, asked)["extrapolation"]
    model = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 100})
    assert "the failures, which were all at 170 to 220" in notes(motors, model)["extrapolation"]
    fit = lt.fit(motors, model, "mle")
    assert fit.estimate("B10") > 0 and not fit.warnings


def test_an_answer_says_which_batch_it_is_for():
    model = lt.regression("weibull", "(1 | patient)")
    note = notes(lt.load("kidney"), model, ["B10", "B50[patient=7]"])["batch"]
    assert "B10 is for a unit of a new patient" in note
    assert "B50[patient=7] is for a unit of patient 7." in note


def test_what_the_reader_assumed_is_a_note(tmp_path):
    (path := tmp_path / "lives.csv").write_text("hours\n120\n340\n410\n")
    said = [x for x in model_notes(posed(lt.read(path))) if x.kind == "reading"]
    assert any("each time is a failure" in sentence for sentence in said)


@pytest.mark.parametrize(("heading", "unit"), [("kelvin", "K"), ("T (K)", "K"), ("temp_F", "F")])
def test_a_temperature_on_another_scale_is_not_taken_for_celsius_in_silence(heading, unit):
    motors = lt.load("motorettes")
    sample = motors._replace(columns=motors.columns.rename(columns={"celsius": heading}))
    with pytest.warns(lt.DiagnosticWarning, match=f'Add unit="{unit}"'):
        lt.fit(sample, lt.regression("weibull", f"eyring(`{heading}`)"), "mle")
    stated = lt.regression("weibull", f"arrhenius(`{heading}`, unit='C')")
    assert not lt.fit(sample, stated, "mle").warnings


@pytest.mark.parametrize(
    ("family", "formulas"),
    [
        *((name, {"hazard": "log(kv)"}) for name in ("weibull", "gompertz", "lognormal", "chen")),
        *((name, {"formula": "log(kv)"}) for name in ("lognormal", "lai-weibull", "chen")),
        ("weibull", {"hazard": "log(kv)", "alpha": "log(kv)"}),
    ],
)
def test_a_regression_says_so_exactly_if_the_reference_changes_the_fit(family, formulas, quiet):
    models = (lt.regression(family, reference={"kv": kv}, **formulas) for kv in (28, 36))
    fits = [lt.fit(lt.load("fluid-voltages"), model, "mle") for model in models]
    differs = abs(fits[0].loglik - fits[1].loglik) > 1e-5
    assert ["gives another model" in " ".join(repr(fit).split()) for fit in fits] == [differs] * 2
    unstated = lt.fit(lt.load("fluid-voltages"), lt.regression(family, **formulas), "mle")
    assert any(x.kind == "reference" for x in unstated.warnings) == differs


def test_a_percentile_stated_for_every_cause_is_not_taken_for_the_systems():
    sample = lt.Sample.from_intervals([1, 2, 3, 4], [1, 2, 3, 4], columns={"cause": list("ABAB")})
    model = lt.competing("weibull", "cause")
    with pytest.warns(lt.DiagnosticWarning, match="B10 holds for each cause alone"):
        fit = lt.fit(sample, model, "mle", fixed={"B10": 1})
    assert fit.estimate("R(1)") == pytest.approx(0.9**2)
    assert not lt.fit(sample, model, "mle", fixed={"B10[A]": 1, "B10[B]": 2}).warnings
