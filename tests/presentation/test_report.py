"""The report: its first screen, its verdict, and the safety of its page."""

import base64
import datetime
import re
from html import escape, unescape
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.presentation import verdict
from lifetest.presentation.answer import leading, main_causes, sentence
from lifetest.presentation.overview import overview
from lifetest.presentation.pictures import fit_figure
from lifetest.presentation.plots import KINDS

FLUID = lt.load("insulating-fluid-progressive")
FANS = lt.load("generator-fans")
PRIORS = {"alpha": "Gamma(2, 2)"}
MARKUP = '"><script>alert(1)</script>{{ 7 * 7 }}$\\x$'
ARRHENIUS = lt.regression("weibull", "arrhenius(celsius)")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags = path.read_text(encoding="utf-8"), []
        self.feed(self.source)
        self.opening = unescape(self.source.partition('id="estimates"')[0].partition("<body>")[2])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]

    def shows(self, kind):
        return KINDS[kind].caption in self.values("alt")


def found_in(fit, quantities=(), checks=None):
    found = verdict.findings(fit._analysis, overview(fit._analysis, quantities), checks)
    return found | {"Verdict": verdict.verdict(found)}


def cautions(found):
    return [title for title, finding in found.items() if finding.status == "caution"]


def answers(fit, quantities=(), **options):
    shown = overview(fit._analysis, quantities, **options)
    return [sentence(fit._analysis, shown, name, fit.sample.unit) for name in leading(shown)]


@pytest.fixture(scope="module")
def fit():
    sample = lt.load("air-conditioning")._replace(notes=[MARKUP])
    return lt.fit(sample, priors={"alpha": "Gamma(2, 1)"}, seed=123)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fit.html"
    return Page(fit.report(path, {MARKUP: "B50"}, title=MARKUP, prob=0.9, unit=MARKUP))


def test_the_first_screen_has_the_answer_the_verdict_and_the_probability_plot(fit, page):
    median = fit.estimate("B50", lt.Absolute())
    parts = [
        f"<h1>{MARKUP}</h1>",
        "air-conditioning",
        f"the median life, is {median:.3g} {MARKUP} (90% interval: ",
        "No check found a problem",
        KINDS["probability"].caption,
    ]
    places = [page.opening.index(part) for part in parts]
    assert places == sorted(places) and "R-hat" not in page.opening
    written = datetime.date.fromisoformat(re.search(r"\d{4}-\d\d-\d\d", page.opening)[0])
    assert (datetime.date.today() - written).days in (0, 1)


def test_the_details_are_folded_and_unfold_in_print(page):
    folded = {attributes["id"]: attributes for tag, attributes in page.tags if tag == "details"}
    checks = {"diagnostics", "goodness-of-fit", "prior-sensitivity", "cross-check"}
    assert folded.keys() >= checks | {"data", "priors", "versions"}
    assert not any("open" in attributes for attributes in folded.values())
    assert "details::details-content" in page.source.partition("@media print")[2]
    assert f"lifetest {lt.__version__}" in page.source and "<dd>123</dd>" in page.source


def test_the_figures_are_the_fits(fit, page):
    intervals = (*fit.interval("B50", 0.9, "eti"), *fit.interval("B50", 0.9))
    for value in (fit.estimate("alpha", lt.Absolute()), *intervals):
        assert f">{value:#.4g}</td>" in page.source


def test_the_page_needs_nothing_else_and_leaves_no_trace(fit, page):
    assert all(map(page.shows, ("probability", "reliability", "hazard", "posterior", "trace")))
    for source in page.values("src"):
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert {link[1:] for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"https?://|url\(|@import", page.source)
    assert not plt.get_fignums() and not fit.warnings


def test_text_from_users_stays_text(page):
    assert "script" not in dict(page.tags)
    assert page.source.count(escape(MARKUP[1:])) > 5


def test_the_answer_is_a_sentence_with_the_digits_that_matter():
    fit = lt.fit(FANS, "exponential", "exact", {"rate": "Gamma(1, 1000)"})
    rate = stats.gamma(1 + 12, scale=1 / (1000 + FANS.lower @ FANS.count))
    least, median = -np.log(0.9) / rate.ppf([0.95, 0.5])
    bound, middle = f"{least // 10 * 10:,.0f}", f"{round(median, -1):,.0f}"  # A bound is cut off.
    assert answers(fit, side="lower") == [
        f"B10, the age by which 10% fail, is at least {bound} hours, with 95% probability. "
        f"Its estimate is {middle} hours."
    ]
    middle, low, high = (f"{np.exp(-10 * x):#.6g}" for x in rate.ppf([0.5, 0.975, 0.025]))
    assert answers(fit, ["R(10)"]) == [
        f"R(10), the chance of lasting 10, is {middle} (95% interval: {low} to {high})."
    ]


def test_the_answer_says_where_it_holds():
    fit = lt.fit(lt.load("motorettes"), ARRHENIUS, "mle").at(celsius=130)
    here, there = answers(fit, ["B10", "B10[celsius=150]"], kind="log-wald")
    assert here.startswith("At celsius = 130, B10, the age by which 10% fail, is 22,800 hours")
    assert there.startswith("B10[celsius=150], ")


def test_the_verdict_forgets_earlier_questions(quiet):
    fit = lt.fit(FANS, "weibull", "exact")
    before = found_in(fit, ["B10"], checks=False)["Verdict"]
    fit.estimate("scale", lt.Linex(-1))
    assert fit.warnings and before.status == "not checked"
    assert found_in(fit, ["B10"], checks=False)["Verdict"].sentences == before.sentences


@pytest.mark.slow
def test_a_mean_that_a_far_tail_sets_does_not_condemn_the_median(quiet):
    fleet = lt.Sample([200, 450, 900], [100] * 40 + [500] * 30 + [1000] * 20)
    fit = lt.fit(fleet, "weibull", "exact")
    found = found_in(fit, ["B10"])
    assert "scale" in overview(fit._analysis).unsteady_means
    assert found["Cross-check"].status == found["Diagnostics"].status == "passed"


@pytest.mark.parametrize("prior", ["Gamma(300, 100)", "Uniform(3, 5)"])
def test_a_prior_against_the_data_is_flagged(prior):
    fit = lt.fit(FLUID, "weibull", "exact", {"alpha": prior})._analysis
    found = verdict._priors(fit, fit.quantities("B10"), ["B10"], 0.95, "two")
    assert found.status == "caution" and found.sentences[0].startswith("B10: ")
    assert (
        "rests partly on the priors" in verdict.verdict({"Prior sensitivity": found}).sentences[0]
    )


def test_a_wrong_family_is_flagged():
    times = np.append(np.linspace(1, 2, 25), np.linspace(100, 200, 25))
    found = found_in(lt.fit(lt.Sample(times), "weibull", "mle"))
    assert cautions(found) == ["Goodness of fit", "Verdict"]
    assert found["Verdict"].sentences[0].startswith("Do not rely on this fit")


def test_a_wrong_life_stress_law_is_flagged_once():
    x = np.repeat([0.0, 1.0, 2.0], 20)
    times = np.random.default_rng(1).weibull(3, 60) * np.where(x == 1, 30, 10)
    sample = lt.Sample.from_intervals(times, times, columns=pd.DataFrame({"x": x}))
    found = found_in(lt.fit(sample, lt.regression("weibull", "x"), "mle"))
    saying = [title for title, x in found.items() if "the law x" in " ".join(x.sentences)]
    assert saying == ["Assumptions"] and found["Assumptions"].status == "caution"


@pytest.mark.slow
def test_an_approximation_that_is_out_is_not_confirmed(quiet):
    fit = lt.fit(lt.TypeII(10, 2).observe([1, 3]), "weibull", "lindley", PRIORS)
    assert {"Diagnostics", "Cross-check"} <= set(cautions(found_in(fit)))


def test_checks_that_were_left_out_are_not_passed(monkeypatch):
    fit = lt.fit(FLUID, "weibull", "mle")
    expected = ["passed", *["not checked"] * 4]
    assert [x.status for x in found_in(fit, checks=False).values()] == expected
    monkeypatch.setattr(verdict, "MAX_ROWS", 5)
    assert [x.status for x in found_in(fit).values()] == expected


@pytest.mark.slow
def test_a_warning_leads_the_page_and_no_note_is_repeated(quiet, tmp_path):
    fit = lt.fit(FLUID, priors=PRIORS, draws=20, seed=1)
    page = Page(fit.report(tmp_path / "fit.html"))
    assert "Do not rely on this fit" in page.opening and "effective sample size" in page.opening
    assert page.source.count("The effective sample size") == 1
    notes = re.findall(r'<p class="note">\[\d+\] (.*?)</p>', page.source)
    assert notes and len(notes) == len(set(notes))


@pytest.mark.slow
def test_competing_causes_get_their_own_pictures(quiet, tmp_path):
    mice = lt.load("irradiated-mice").groupby("housing")["control"]
    fit = lt.fit(mice, lt.competing("weibull", "cause"), "mle")
    page = Page(fit.report(tmp_path / "mice.html", "R(400)", kind="log-wald", checks=False))
    assert "is 0.635 (95% interval" in page.opening and "part of irradiated-mice" in page.opening
    assert page.shows("incidence") and page.shows("probability") and "independent" in page.opening
    assert "the main cause is" in page.opening and "<th>cause</th>" in page.source


def test_bad_requests_write_nothing(fit, tmp_path):
    with pytest.raises(lt.DataError, match="folder does not exist"):
        fit.report(tmp_path / "no" / "fit.html")
    with pytest.raises(lt.DataError, match="no option 'theme'"):
        fit.report(tmp_path / "fit.html", theme="dark")
    with pytest.raises(lt.DataError, match="not a quantity"):
        fit.report(tmp_path / "fit.html", ["R(t)"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["fit.pdf", "fit.DOCX", "fit.png"])
def test_a_name_of_another_format_is_refused(fit, tmp_path, name):
    with pytest.raises(lt.DataError, match=r"Name it 'fit\.html'.*browser and print"):
        fit.report(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_only_the_cautious_bound_of_a_zero_failure_test_is_called_classical(quiet):
    def headline(rate, quantity, side):
        fit = lt.fit(lt.Sample([], [1000] * 10), "weibull", "exact", {"rate": rate}, {"alpha": 2})
        shown = overview(fit._analysis, quantity, 0.9, side=side)
        return verdict.verdict(verdict.findings(fit._analysis, shown, checks=False)).sentences[0]

    assert "classical bound" in headline("flat", "R(1000)", "lower")
    assert "classical bound" in headline("flat", "F(1000)", "upper")
    assert "Do not rely" in headline("flat", "F(1000)", "lower")
    assert "Do not rely" in headline("flat", "R(1000)", "two")
    assert "Do not rely" in headline("Gamma(1, 1e9)", "R(1000)", "lower")


def test_the_priors_are_judged_by_the_bound_that_was_asked_for():
    fit = lt.fit(lt.Sample([10], [90]), "exponential", "exact", {"rate": "Gamma(0.5, 1)"})
    lower, upper = (lt.sensitivity(fit, side=side).loc["rate"] for side in ("lower", "upper"))
    assert upper["upper"] == pytest.approx(stats.gamma.ppf(0.95, 1.5, scale=1 / 101), rel=1e-4)
    both = lt.sensitivity(fit, prob=0.9).loc["rate", "end_shift"]
    assert max(lower["end_shift"], upper["end_shift"]) == pytest.approx(both)
    assert lower["end_shift"] != pytest.approx(upper["end_shift"], rel=0.05)


@pytest.mark.slow
def test_a_steady_lower_bound_passes_though_the_priors_move_the_upper_end(quiet):
    fleet = lt.Sample([230, 330, 420, 990, 1010, 1510], [250] * 900 + [750] * 600 + [1400] * 200)
    fit = lt.fit(fleet, "weibull", "exact")._analysis
    lower, upper = (
        verdict._priors(fit, [fit.quantity("B10")], ["B10"], 0.975, side)
        for side in ("lower", "upper")
    )
    assert lower.status == "passed" and "the lower bound on B10" in lower.sentences[0]
    assert upper.status == "caution" and "the bound goes from" in upper.sentences[0]


def test_an_answer_beyond_the_failures_and_the_test_says_so():
    fit = lt.fit(lt.load("motorettes"), ARRHENIUS, "mle")

    def notes(celsius):
        shown = overview(fit.at(celsius=celsius)._analysis, "B10", kind="wald")
        return {note.kind: note for note in shown.notes}

    # The units at 150 degrees all survived 8,064 hours, and B10 at 130 degrees is 22,797 hours.
    assert "from the failures, which were all at 170 to 220" in notes(150)["extrapolation"]
    assert notes(150).keys() == {"extrapolation"} and not notes(170)
    assert "is 8,064, and B10 lies at 2.8 times that" in notes(130)["beyond the data"]
    use = fit.at(celsius=150)._analysis
    (ax,) = fit_figure(use, "reliability", [use.quantity("R(30000)")], 0.95).axes
    assert 30_000 < ax.get_xlim()[1] < 40_000


def test_the_main_cause_is_named_with_its_share():
    # Constant hazards share out the failures as they were counted, at every age.
    times = np.arange(1.0, 21)
    modes = pd.DataFrame({"mode": ["seal", "shaft", "shaft", "shaft"] * 5})
    sample = lt.Sample.from_intervals(times, times, columns=modes)
    fit = lt.fit(sample, lt.competing("exponential", "mode"), "mle")._analysis
    shown = overview(fit, kind="wald", with_shares=True)
    assert shown.table.loc["share[seal]", "estimate"] == pytest.approx(0.25)
    (said,) = main_causes(fit, shown)
    assert said.count("shaft, with 75%") == 2
