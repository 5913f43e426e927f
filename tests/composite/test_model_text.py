"""A model's text reads back as the model, and neither it nor a formula is ever run."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.families.composite.text import find_model

STEPS = {"start": [0, 1 / 3], "end": [1 / 3, np.inf], "load in kN": [1.5, 2]}
MODELS = [
    lt.regression(
        "weibull", "arrhenius(t, unit='F') * C(lot)", reference={"t": 0.1, "lot": "it's"}
    ),
    lt.regression(lt.cured("lognormal"), "x", susceptible="x + (x:y)", sigma="I(x**2)"),
    lt.regression("gamma", hazard="x"),
    lt.regression("weibull", "log(`load in kN`) + (1 | lot)", steps=STEPS),
    lt.groups(lt.shifted("weibull-gamma"), by="gauge (mm)", shared=["alpha", "threshold"]),
    lt.competing({"seal, outer": lt.Weibull, 2: lt.regression("exponential", "x")}, "mode"),
    lt.mixture(["weibull", "lognormal"]),
    lt.cured(lt.mixture({"weak": "weibull", "sound": "weibull"}, "part", "alpha")),
]


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_a_models_text_reads_back(model):
    again = find_model(repr(model))
    assert again == model == pickle.loads(pickle.dumps(model))
    assert again._arguments() == model._arguments()


@pytest.mark.parametrize(
    "template",
    [
        "{}",
        "x + I({})",
        "log({}) : x",
        "offset({})",
        "(1 | {})",
        "arrhenius(x, unit={})",
        "{{{}}}",
    ],
)
@pytest.mark.parametrize("call", ["open('{}', 'w')", "np.save('{}', x)", "pd.eval('{}')"])
def test_a_formula_is_never_run(tmp_path, template, call):
    formula = template.format(call.format(tmp_path / "made"))
    for read in (
        lambda: lt.regression("weibull", formula),
        lambda: find_model(f"cured({formula})"),
    ):
        with pytest.raises(lt.DataError, match="Cannot read"):
            read()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("x**2", r"inside I\(\)"),
        ("time ~ x", "leave out the part before ~"),
        ("0 + x", "scale is the intercept"),
        ("(x | lot)", r"is written \(1 \| column\)"),
        ("x + (y", "check its brackets"),
        ("arrhenius(x, unit='R')", "unit='C', 'K' or 'F'"),
    ],
)
def test_a_mistaken_formula_is_explained(formula, advice):
    with pytest.raises(lt.DataError, match=advice):
        lt.regression("weibull", formula)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cured(cured(weibull))", "cured cannot be made from a cured model"),
        ("shifted(shifted(weibull))", "a threshold already"),
        ("regression(regression(weibull, x), y)", "all the terms in one formula"),
        ("regression(shifted(weibull), x)", r"Use shifted\(regression"),
        ("competing(competing(weibull, a), b)", "all the causes in one call"),
        ("competing(mixture([weibull, weibull]), b)", "one set of labels"),
        ("mixture([shifted(weibull), weibull])", r"Use shifted\(mixture"),
        ("regression(competing(weibull, a), hazard=x)", "Put the regression inside"),
        ("regression(weibull, alpha='(1 | lot)')", "acts on life"),
        ("regression(weibull, log(x))", "Quote a formula"),
        ("mixture([weibull])", "from 2 to 12"),
    ],
)
def test_a_senseless_model_is_refused_by_name(text, message):
    with pytest.raises(lt.DataError, match=message):
        find_model(text)


def test_an_unknown_name_points_to_the_families_with_a_threshold():
    with pytest.raises(lt.DataError, match=r"shifted\(weibull\)' is the three-parameter Weibull"):
        lt.fit(lt.Sample([1, 2, 3]), "weibull-3p", "mle")


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: lt.mixture("weibull"), "mixture(['weibull', 'weibull'])"),
        (lambda: lt.mixture("gamma", 3), "mixture(['gamma', 'gamma', 'gamma'])"),
        (lambda: lt.mixture("gamma", lt.Weibull), "mixture(['gamma', 'weibull'])"),
        (lambda: "mixture(weibull, lognormal)", "mixture(['weibull', 'lognormal'])"),
        (lambda: "competing(weibull, weibull)", "competing('weibull', cause='mode')"),
    ],
)
def test_parts_that_are_not_listed_get_the_right_form(make, advice):
    with pytest.raises(lt.DataError) as error:
        lt.fit(lt.Sample([1, 2, 4, 8]), make(), "mle")
    assert advice in str(error.value)


def test_a_column_of_causes_may_bear_a_familys_name():
    times, causes = [1, 2, 4, 8], {"gamma": list("abab")}
    sample = lt.Sample.from_intervals(times, times, columns=pd.DataFrame(causes))
    fit = lt.fit(sample, "mixture(exponential, gamma)", "mle")
    assert fit.estimate("scale[b]") == pytest.approx(5)
