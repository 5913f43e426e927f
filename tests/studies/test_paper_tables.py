"""Tables as journals print them, of a study and of one data set."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.presentation.notation import quantity_label
from lifetest.presentation.paper_table import with_common_decimals
from lifetest.presentation.scheme_columns import runs_label, scheme_columns

SCHEMES = [lt.Progressive([10] + [0] * 19), lt.Progressive([0] * 7 + [2]), lt.TypeII(12, 6)]
PRIORS = {"vague": {"rate": "1/x"}, "informed": {"rate": "Gamma(5, 8)"}}
LOSSES = ["SquaredError", "Linex(-0.5)", "Linex(1)"]


@pytest.fixture(scope="module")
def result():
    more = {"losses": LOSSES, "quantities": ["rate", "R(1)", "h(2)"], "prior_sets": PRIORS}
    return lt.Study("exponential", {"scale": 2}, SCHEMES, replications=50, seed=1, **more).run(1)


def body(markdown):
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("|")]
    return rows[0], np.array(rows[2:])


def test_headings_are_grouped_and_schemes_are_columns(result):
    lines = result.to_latex().splitlines()
    assert lines[0] == r"\begin{tabular}{lllllrrrrrrr}" and lines[-1] == r"\end{tabular}"
    assert r"\multicolumn{3}{c}{vague} & \multicolumn{3}{c}{informed}" in lines[2]
    assert lines[3] == r"\cmidrule(lr){7-9} \cmidrule(lr){10-12}"
    assert r"\multicolumn{1}{c}{SE} & \multicolumn{2}{c}{LINEX}" in lines[6]
    assert lines[8].startswith("Quantity & Type & $n$ & $m$ & Removals &")
    assert lines[10].startswith("rate & Progressive & 30 & 20 & (10, 0*19) &")
    assert lines[12].startswith(" & Type-II & 12 & 6 &  &")


def test_the_cells_are_the_figures_and_the_best_is_bold(result):
    text = result.to_markdown(figures=["bias", "mse"], quantities=["R(1)", "rate"], bold=True)
    headings, rows = body(text)
    assert headings[5:8] == ["MLE", "vague Exact SE", "vague Exact LINEX a=−0.5"]
    assert rows[:, 0].tolist() == ["R(1)"] * 3 + ["rate"] * 3
    for i, figure in enumerate(["bias", "mse"]):
        cells = np.array([[cell.split()[i].strip("()") for cell in row] for row in rows[:, 5:]])
        expected = result.pivot(figure).loc[["R(1)", "rate"]].to_numpy()
        assert np.char.strip(cells, "*").astype(float) == pytest.approx(expected, abs=1e-5)
        assert (np.char.startswith(cells, "**").argmax(1) == abs(expected).argmin(1)).all()
    assert "Entries: bias. In parentheses: mean squared error. Bold:" in text


def test_coverage_is_best_near_its_level_and_risks_compete_within_a_loss(result):
    cells = body(result.to_markdown(figures="coverage", bold=True))[1][:, 5:]
    gaps = abs(result.pivot("coverage").to_numpy() - 0.95)
    assert gaps[np.arange(9), np.char.startswith(cells, "**").argmax(1)] == pytest.approx(
        gaps.min(1)
    )
    cells = body(result.to_markdown(figures="risk", bold=True))[1][:, 6:]
    risks = result.pivot("risk").to_numpy()[:, 1:]
    assert (np.char.startswith(cells, "**")[:, :3] == (risks[:, :3] < risks[:, 3:])).all()


def test_a_caption_makes_floats_that_lose_no_entry(result):
    latex = result.to_latex(figures=["bias", "mse"], caption=r"5% of $\lambda$", label="tab:a")
    assert r"\caption{5\% of $\lambda$}" in latex and latex.count(r"\label{tab:a}") == 1
    assert latex.count(r"\begin{table}") == 1 + latex.count("Continued") > 1
    assert len(re.findall(r"\(\d\.\d+\)", latex)) == result.pivot().size


def test_cells_that_leave_out_replications_are_marked(quiet):
    schemes = [lt.TypeI(4, 0.5), lt.TypeI(40, 5)]
    result = lt.Study("exponential", {"scale": 2}, schemes, "mle", replications=50, seed=1).run(1)
    text = result.to_markdown()
    assert ["†" in cell for cell in body(text)[1][:, -1]] == [True, False]
    assert "†: without the replications with no estimate." in text


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.5, 0.25, 12.0], "0.5000 0.2500 12.0000"),
        ([-0.000001, 0.25, 0.3], "0.0000 0.2500 0.3000"),
        ([1234.56, 2345.67, 1e12], "1235 2346 1.000e+12"),
        ([0.002, 15.5, 20.5], "0.0020 15.5000 20.5000"),
        ([1e-9, 15.5, 20.5], "1.000e-09 15.5000 20.5000"),
        ([2e-7, 3e-7, 0], "2.000e-07 3.000e-07 0"),
        ([3, 0, np.nan, np.inf], "3 0 n/a inf"),
    ],
)
def test_numbers_share_their_decimals(values, expected):
    assert with_common_decimals(np.array(values, float), 4).tolist() == expected.split()


@pytest.mark.parametrize(
    ("name", "text", "latex"),
    [
        ("lam", "λ", r"$\lambda$"),
        ("alpha[beta]", "α[beta]", r"$\alpha$\textsubscript{beta}"),
        (
            "R(5)[A] - R(5)[B]",
            "R(5)[A] - R(5)[B]",
            r"$R$\textsubscript{A}(5) - $R$\textsubscript{B}(5)",
        ),
        ("life[age]", "life[age]", "life{}[age]"),
        ("B10[celsius=130]", "B₁₀[celsius=130]", "$B_{10}${}[celsius=130]"),
        ("P(New > Old)", "P(New > Old)", r"$P$(New $>$ Old)"),
        (r"$\lambda$ at 5%", "λ at 5%", r"$\lambda$ at 5\%"),
        ("$5 to $6", "$5 to $6", r"\$5 to \$6"),
        ("life[$a$]", "life[$a$]", r"life{}[\$a\$]"),
        ("log_alpha", "log_alpha", r"log\_alpha"),
    ],
)
def test_quantities_get_their_symbols(name, text, latex):
    assert quantity_label(name) == (text, latex)


@pytest.mark.parametrize(
    ("removals", "text"),
    [
        ([0, 2] * 15, "((0,2)*15)"),
        ([1, 0, 0] * 4 + [0] * 5 + [4], "((1,0,0)*4, 0*5, 4)"),
        ([3, 3, 0, 0, 0, 0, 1], "(3, 3, 0*4, 1)"),
    ],
)
def test_repeats_are_written_once(removals, text):
    assert runs_label(removals).text == text


@pytest.fixture(scope="module")
def long_schemes():
    irregular = [int(digit) for digit in "31415926535897932384626433832795028841"]
    schemes = [
        lt.Progressive(irregular),
        lt.GeneralizedProgressiveHybridI([0, 2] * 15, 5, 1),
        lt.ProgressiveHybridII([2] * 5, 1),
    ]
    quantities = {r"$\lambda$": "rate", "the chance of outlasting the whole warranty": "R(1)"}
    more = {"losses": LOSSES, "quantities": quantities, "prior_sets": PRIORS}
    return lt.Study("exponential", {"scale": 2}, schemes, replications=5, seed=1, **more).run(1)


def test_long_schemes_move_to_the_key_of_each_part(long_schemes):
    parts = long_schemes.to_latex(caption=True).split(r"\end{table}")[:-1]
    assert len(parts) > 1
    for part in parts:
        table, key = part.split(r"\end{tabular}")
        assert "$S_{2}$ &" in table and "hybrid" not in table
        assert "$S_{2}$: Type-I generalized progressive hybrid; " in key and "((0,2)*15)" in key
        assert ("SE: squared" in key) == ("{SE}" in table)


def test_a_part_explains_only_its_own_marks(quiet):
    schemes, losses = [lt.TypeI(4, 0.5)], [lt.Linex(a) for a in range(1, 13)]
    more = {"priors": PRIORS["informed"], "losses": losses, "replications": 20, "seed": 1}
    latex = lt.Study("exponential", {"scale": 2}, schemes, **more).run(1).to_latex(label="a")
    parts = [part.split(r"\end{tabular}") for part in latex.split(r"\end{table}")[:-1]]
    assert [("dagger" in table, "dagger" in key) for table, key in parts[:2]] == [
        (True, True),
        (False, False),
    ]


def test_a_hybrid_scheme_shows_each_argument():
    columns = scheme_columns([lt.CombinedHybrid(19, 8, 14, 0.5, 0.8)])
    shown = {heading.text: cell.text for heading, (cell,) in columns.items()}
    assert shown == {"n": "19", "k": "8", "r": "14", "T₁": "0.5", "T₂": "0.8"}


def test_arms_and_joint_tests_show_their_parts():
    def shown(scheme):
        return {heading.text: cell.text for heading, (cell,) in scheme_columns([scheme]).items()}

    joint = shown(lt.Joint("plane", {"a": 4, "b": 6}, lt.Progressive([6, 0, 0, 0])))
    assert joint == {"n[a]": "4", "n[b]": "6", "m": "4", "Removals": "(6, 0*3)"}
    arms = shown(lt.Arms("celsius", {40: lt.TypeI(9, 50), 80: lt.TypeII(8, 5)}))
    censoring = "Type-I (T = 50); Type-II (r = 5)"
    assert arms == {"celsius": "40, 80", "n": "9, 8", "Censoring": censoring}
    both = shown(lt.Arms(("kv", "lot"), {(1, "a"): lt.TypeI(9, 50), (2, "b"): lt.TypeI(9, 50)}))
    assert both == {"kv": "1, 2", "lot": "a, b", "n": "9, 9", "T": "50"}


@pytest.fixture(scope="module")
def estimates():
    sample = lt.Sample([1, 2, 4], [5])
    return lt.estimates(sample, "exponential", priors=PRIORS["informed"], losses=LOSSES)


def test_a_table_of_estimates_has_the_conjugate_values(estimates):
    posterior, table = stats.gamma(5 + 3, scale=1 / (8 + 12)), estimates.table
    linex = [8 / a * np.log1p(a / 20) for a in (-0.5, 1)]
    assert table.estimate.tolist() == pytest.approx([3 / 12, posterior.mean(), *linex])
    assert table.risk[1] == pytest.approx(posterior.var())
    assert posterior.cdf(table.upper[1]) - posterior.cdf(table.lower[1]) == pytest.approx(
        0.95, 1e-3
    )
    headings, rows = body(estimates.to_markdown())
    assert dict(zip(headings, rows[0]))["Exact SE"] == "0.4000"
    assert f"({table.lower[1]:.4f}, {table.upper[1]:.4f})" in estimates.to_latex(
        None, ["lower", "upper"]
    )


def test_a_fit_gives_its_model_to_the_other_methods(estimates):
    again = lt.estimates(estimates.fits["exact"], methods=["mle", "exact"], losses=LOSSES)
    assert again.table.equals(estimates.table) and again.fits["exact"] is estimates.fits["exact"]


def test_an_estimate_that_does_not_exist_is_reported():
    sample = lt.Sample([], [5, 7])
    with pytest.warns(lt.DiagnosticWarning):
        found = lt.estimates(sample, "exponential", priors=PRIORS["informed"])
    assert found.table.estimate.tolist() == pytest.approx([np.nan, 5 / 20], nan_ok=True)
    assert "no unit failed" in found.table.note[0] and "n/a" in found.to_latex()
    with pytest.raises(lt.EstimationError, match="no unit failed"):
        lt.estimates(sample, "exponential", "mle")


def test_bad_requests_are_refused(result, estimates):
    for ask in (
        lambda: result.to_latex(quantities="B10"),
        lambda: result.to_latex(label="a}b"),
        lambda: result.to_latex(figures="failed", bold=True),
        lambda: estimates.to_latex(figures=["estimate", "coverage"]),
        lambda: lt.estimates(estimates.fits["mle"], "weibull"),
        lambda: lt.estimates([1, 2]),
    ):
        with pytest.raises(lt.DataError):
            ask()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
def test_the_tables_compile_and_fit_the_page(result, estimates, long_schemes, tmp_path):
    tables = [
        result.to_latex(figures=["bias", "mse", "risk"], bold=True, caption=True, label="tab:a"),
        result.to_latex(figures=["length", "coverage"], caption="50% & more_"),
        long_schemes.to_latex(figures=["bias", "mse"], caption=True),
        long_schemes.to_latex(caption=True, scheme_details=False),
        estimates.to_latex(figures=["estimate", "risk"], caption=True),
        estimates.to_latex(figures=["lower", "upper"]),
    ]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log


def test_an_interval_stands_beside_an_estimate_or_its_length():
    found = lt.estimates(lt.Sample([2, 3, 5] * 3), "exponential", ["mle"], intervals="wald")
    reach = stats.norm.ppf(0.975) * 10 / 3 / np.sqrt(9)
    ends = f"({10 / 3 - reach:.3f}, {10 / 3 + reach:.3f})"
    assert f"| 3.333 {ends}" in found.to_markdown(figures=["estimate", "lower", "upper"])
    text = found.to_markdown(figures=["lower", "upper", "length"])
    assert f"| {ends} [{2 * reach:.3f}]" in text
    assert "Entries: 95% intervals. In square brackets: lengths of 95% intervals." in text


def test_a_wide_table_is_divided_between_its_groups(result):
    text = result.to_latex(figures=["bias", "mse"], caption=True)
    for float_ in text.split(r"\end{table}")[:-1]:
        assert set(re.findall(r"multicolumn\{(\d)\}\{c\}\{(?:vague|informed)\}", float_)) <= {"3"}


def test_what_all_schemes_share_goes_to_the_caption_and_the_key():
    more = {"losses": LOSSES, "prior_sets": PRIORS, "replications": 10, "seed": 1}
    scheme = lt.Progressive([2] * 10 + [0] * 10)
    study = lt.Study("exponential", {"scale": 2}, [scheme], **more)
    text = study.run(1).to_latex(figures=["bias", "mse"], caption=True)
    assert "under progressive censoring" in text and "$n$ = 40; $m$ = 20" in text
    assert text.count(r"\begin{table}") == 1


def test_arms_keep_their_stresses_beside_a_stepped_test():
    model = lt.regression("weibull", "log(kv)", reference={"kv": 10})
    tests = {
        "constant": lt.Arms("kv", {17: lt.TypeII(20, 15), 43: lt.TypeII(20, 15)}),
        "stepped": (lt.TypeII(60, 50), {"start": [0, 20], "end": [20, 99], "kv": [20, 40]}),
    }
    truth = {"alpha": 2, "scale": 100, "life[log(kv)]": -2}
    result = lt.Study(model, truth, tests, "mle", quantities="B10", replications=5, seed=1).run(1)
    headings, rows = body(result.to_markdown())
    assert rows[:, headings.index("kv")].tolist() == ["17, 43", "20, 40"]
    assert "17, 43" in result.to_latex() and "17, 43" in result.to_html()
