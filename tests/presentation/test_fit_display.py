"""A fit's display, as text and in a notebook."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.families.structure import plain_structure
from lifetest.presentation.fit_display import as_text
from lifetest.presentation.meanings import meaning
from lifetest.presentation.overview import MOST_SETTINGS, overview
from lifetest.quantities import as_quantity

FLUID = lt.load("insulating-fluid")
MOTORETTES = lt.load("motorettes")
#: Three failures among many survivors leave the scale with a very long tail.
FLEET = lt.Sample([200, 450, 900], [100] * 40 + [500] * 30 + [1000] * 20)


def row(text, name):
    """Return the figures and the words of a row of the text's table."""
    (line,) = (x for x in text.splitlines() if x.startswith(f"{name} "))
    cells = re.split(r"\s{2,}", line.removeprefix(name).strip())
    is_figure = re.compile(r"[-\d.e+]+\*?").fullmatch
    return [float(x.rstrip("*")) for x in cells if is_figure(x)], cells[-1]


def flat(text):
    return " ".join(text.split())


def test_the_median_and_its_interval_lead_and_match_the_closed_form():
    fit = lt.fit(FLUID, "exponential", "exact", {"rate": "Gamma(2, 3)"})
    rate = stats.gamma(2 + 19, scale=1 / (3 + FLUID.lower.sum()))
    text = repr(fit)
    assert text.splitlines()[3].split() == ["median", "95%", "lower", "95%", "upper", "mean"]
    assert row(text, "rate")[0] == pytest.approx(
        [*rate.ppf([0.5, 0.025, 0.975]), rate.mean()], rel=1e-3
    )
    for name, hazard, words in (("B10", -np.log(0.9), "10% fail"), ("B50", np.log(2), "median")):
        figures, explained = row(text, name)
        assert figures[:3] == pytest.approx(hazard / rate.ppf([0.5, 0.975, 0.025]), rel=1e-3)
        assert words in explained and f"<td>{figures[0]:#.4g}</td>" in fit._repr_html_()
    assert "95% equal-tailed credible intervals" in text and "rate ~ Gamma(2, 3)" in text


def test_a_mean_that_a_far_tail_sets_is_marked_and_is_no_warning(quiet):
    fit = lt.fit(FLEET, "weibull", "exact")
    before = list(fit.warnings)
    lines = {line.split(" ")[0]: line for line in repr(fit).splitlines()}
    assert "*" in lines["scale"] and "*" not in lines["alpha"] and "far tail" in lines["*"]
    assert "posterior mean" not in repr(fit) and fit.warnings == before
    assert re.search(r"\d\*</td>", fit._repr_html_())


def test_the_display_does_not_depend_on_what_was_asked_before(quiet):
    fit = lt.fit(FLEET, "weibull", "exact")
    before = repr(fit)
    fit.estimate("scale")
    assert any("posterior mean of scale" in x for x in fit.warnings) and repr(fit) == before


def test_a_samplers_diagnostics_take_one_line():
    fit = lt.fit(FLUID, seed=5)
    table = fit.summary(["B10", "B50"])
    (line,) = (x for x in repr(fit).splitlines() if "R-hat" in x or "ESS" in x)
    least = table[["ess_bulk", "ess_tail"]].min().min()
    assert f"R-hat {table['r_hat'].max():.3f}, ESS {least:,.0f}, divergences 0" in line
    assert line.endswith("seed 5") and "Minitab" in row(repr(fit), "alpha")[1]


def test_a_regression_says_where_its_answers_hold():
    fit = lt.fit(MOTORETTES, lt.regression("weibull", "arrhenius(celsius)"), "mle")
    text = repr(fit)
    assert "celsius=180 (default), where the parameters hold" in text and "not used" not in text
    assert row(text, "B10[celsius=180]")[0][0] == round(fit.estimate("B10[celsius=180]"))
    assert row(text, "life[arrhenius(celsius)]")[1] == "activation energy, in eV"
    at_use = repr(fit.at(celsius=130))
    assert row(at_use, "B10")[0][0] == 22797 and "extrapolated" in at_use
    assert max(map(len, (text + at_use).splitlines())) <= 88


def test_each_group_and_each_cause_has_its_lives():
    planes = lt.fit(lt.load("air-conditioning-planes"), lt.groups("exponential", "plane"), "mle")
    for name, part in planes.sample.groupby("plane").items():
        mean = np.average(part.lower, weights=part.count)
        assert row(repr(planes), f"B50[{name}]")[0][0] == pytest.approx(mean * np.log(2), 1e-3)
    causes = pd.DataFrame({"mode": ["A", "A", "B", ""]})
    sample = lt.Sample.from_intervals([1, 2, 3, 4], [1, 2, 3, np.inf], columns=causes)
    text = repr(lt.fit(sample, lt.competing("exponential", "mode"), "mle"))
    for name, failures in (("B50", 3), ("B50[A]", 2), ("B50[B]", 1)):
        assert row(text, name)[0][0] == pytest.approx(10 / failures * np.log(2), 1e-3)
    assert "cause alone" in text and "independent" in text


def test_a_life_that_is_never_reached_is_explained():
    sample = lt.Sample([1, 2, 3, 4], [50] * 16)
    text = repr(lt.fit(sample, lt.cured("exponential"), "mle"))
    assert row(text, "B10")[0][0] == pytest.approx(2.5 * np.log(2), 1e-3)
    assert "for a finite B50" in text and "\nB50" not in text and "Warning" not in text


def test_many_groups_with_long_names_still_fit_the_width():
    names = np.repeat([f"{'a very long name of a supplier ' * 2}{i}" for i in range(9)], 2)
    times = np.arange(1.0, 19)
    sample = lt.Sample.from_intervals(times, times, columns=pd.DataFrame({"maker": names}))
    fit = lt.fit(sample, lt.groups("exponential", "maker"), "mle")
    shown = overview(fit._analysis, kind="log-wald")
    text = as_text(fit._analysis, shown)
    assert max(map(len, text.splitlines())) <= 88
    assert len(shown.unasked) == 2 * MOST_SETTINGS and f"only {MOST_SETTINGS} groups" in flat(text)


def test_what_the_reader_assumed_or_ignored_is_shown_as_text(tmp_path):
    (path := tmp_path / "a.csv").write_text("hours,status,<b>site\n1,1,N\n2,1,S\n3,0,N\n4,1,S\n")
    fit = lt.fit(lt.read(path), "weibull", "mle")
    assert "'1' is failed" in flat(repr(fit)) and "Columns not used: <b>site." in flat(repr(fit))
    assert "&lt;b&gt;site" in fit._repr_html_() and "<b>site" not in fit._repr_html_()


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_parameter_of_every_family_has_a_meaning(name):
    family = find_family(name)
    structure = plain_structure(family)
    for parameter in filter(None, (*family.parameters, family.alternative)):
        assert meaning(as_quantity(parameter.name, structure), structure)


def test_a_negative_activation_energy_gets_a_note():
    model = lt.regression("weibull", "arrhenius(celsius)")
    reversed_ = MOTORETTES._replace(columns=400 - MOTORETTES.columns)
    assert "activation energy is negative" in str(lt.fit(reversed_, model, "mle"))
    assert "is negative" not in str(lt.fit(MOTORETTES, model, "mle"))
