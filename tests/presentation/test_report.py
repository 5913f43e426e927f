import base64
import re
from html import escape
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lifetest as lt
from lifetest.presentation import verdict

FLUID = lt.load("insulating-fluid-progressive")
PRIORS = {"alpha": "Gamma(2, 2)"}
MARKUP = '"><script>alert(1)</script>{{ 7 * 7 }}$\\x$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags = path.read_text(encoding="utf-8"), []
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


def statuses(fit, checks=None):
    found = verdict.findings(fit._analysis, (), None, checks)
    return [x.status for x in (verdict.verdict(found), *found.values())]


@pytest.fixture(scope="module")
def fit():
    sample = FLUID._replace(unit=MARKUP, notes=[MARKUP])
    return lt.fit(sample, priors=PRIORS, seed=123)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fit.html"
    return Page(fit.report(path, {MARKUP: "R(5)"}, title=MARKUP, prob=0.9, loss="Absolute"))


def test_the_verdict_comes_first_and_every_section_follows(page):
    sections = "verdict data priors estimates diagnostics cross-check goodness-of-fit"
    assert page.values("id") == [*sections.split(), "prior-sensitivity", "plots", "versions"]
    assert "No check found a problem" in page.source
    assert "Progressive(removals=[0, 0, 3, 0, 3, 0, 0, 5])" in page.source
    assert f"lifetest {lt.__version__}" in page.source and "<dd>123</dd>" in page.source


def test_the_figures_are_the_fits(fit, page):
    for value in (fit.estimate("alpha", lt.Absolute()), *fit.interval("R(5)", 0.9)):
        assert f"<td>{value:#.4g}</td>" in page.source


def test_the_page_needs_nothing_else(page):
    assert len(page.values("src")) == 12
    for source in page.values("src"):
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert {link[1:] for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"https?://|url\(|@import", page.source)
    assert not plt.get_fignums()


def test_text_from_users_stays_text(page):
    assert "script" not in dict(page.tags)
    assert page.source.count(escape(MARKUP[1:])) > 5
    assert any(MARKUP in text for text in page.values("alt"))


@pytest.mark.parametrize("prior", ["Gamma(300, 100)", "Uniform(3, 5)"])
def test_a_prior_against_the_data_is_flagged(prior):
    fit = lt.fit(FLUID, "weibull", "exact", {"alpha": prior})
    assert verdict._priors(fit._analysis, ()).status == "caution"


def test_a_wrong_family_is_flagged():
    times = np.append(np.linspace(1, 2, 25), np.linspace(100, 200, 25))
    found = statuses(lt.fit(lt.Sample(times), "weibull", "mle", PRIORS))
    assert found == ["caution", "passed", "does not apply", "caution", "does not apply"]


def test_an_approximation_that_is_out_is_not_confirmed(quiet):
    fit = lt.fit(lt.TypeII(10, 2).observe([1, 3]), "weibull", "lindley", PRIORS)
    assert statuses(fit)[:3] == ["caution"] * 3


def test_checks_that_were_left_out_are_not_passed(monkeypatch):
    fit = lt.fit(FLUID, "weibull", "mle")
    expected = ["not checked", "passed", *["not checked"] * 3]
    assert statuses(fit, checks=False) == expected
    monkeypatch.setattr(verdict, "MAX_ROWS", 5)
    assert statuses(fit) == expected


def test_bad_requests_write_nothing(fit, tmp_path):
    with pytest.raises(lt.DataError, match="folder does not exist"):
        fit.report(tmp_path / "no" / "fit.html")
    with pytest.raises(lt.DataError, match="no option 'theme'"):
        fit.report(tmp_path / "fit.html", theme="dark")
    with pytest.raises(lt.DataError, match="not a quantity"):
        fit.report(tmp_path / "fit.html", ["R(t)"])
    assert not list(tmp_path.iterdir())
