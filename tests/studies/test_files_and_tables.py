"""Study files in; tables and plots out."""

import csv
import re
from io import StringIO
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.presentation.cli.study_command import run
from lifetest.studies.study_file import read_cases

matplotlib.use("agg")

PAPERS = Path(__file__).parents[2] / "notebooks" / "studies"
LABELS = ["=1+1", r"50% <b>_a_</b> | $\bad$ & [x]"]
SMALL = """
family = "exponential"
truth = { scale = 2 }
schemes = { "=1+1" = "TypeII(12, 6)" }
methods = ["mle"]
seed = 1
"""


@pytest.fixture(scope="module")
def result():
    schemes = dict(zip(LABELS, [lt.TypeII(12, 6), lt.Complete(12)]))
    declared = {"losses": ["SquaredError", "Linex(1)"], "intervals": ["wald", "eti", "hdi"]}
    declared |= {"priors": {"rate": "1/x"}, "quantities": ["scale", "R(1)"]}
    return lt.Study("exponential", {"scale": 2}, schemes, replications=100, seed=1, **declared).run(
        1
    )


def test_the_pivot_has_a_column_for_each_estimator(result):
    mse, coverage = result.pivot("mse"), result.pivot("coverage")
    assert mse.columns.tolist() == ["mle", "exact SquaredError()", "exact Linex(1)"]
    assert coverage.columns.tolist() == ["mle wald", "exact eti", "exact hdi"]
    assert mse.index.tolist() == [(q, label) for q in ("scale", "R(1)") for label in LABELS]
    rows = result.replications.query(
        "scheme == '=1+1' and loss == 'Linex(1)' and quantity == 'scale' and interval == 'hdi'"
    )
    assert mse.iloc[0, 2] == pytest.approx(((rows.estimate - 2) ** 2).mean())
    assert coverage.iloc[0, 2] == ((rows.lower < 2) & (rows.upper > 2)).mean()


def test_labels_stay_text(result, tmp_path):
    cells = list(csv.reader(StringIO(result.to_csv(figures="bias", digits=12))))
    assert [row[1] for row in cells[1:3]] == ["'=1+1", LABELS[1]]
    numbers = np.array([row[2:] for row in cells[1:]], dtype=float)
    assert numbers == pytest.approx(result.pivot("bias").to_numpy())
    latex = result.to_latex(tmp_path / "table.tex", ["mae", "rmse"])
    assert latex == (tmp_path / "table.tex").read_text()
    assert r"50\% \textless{}b\textgreater{}\_a\_" in latex
    assert r"\textbar{} \$\textbackslash{}bad\$ \& [x]" in latex
    first = re.search(r"(\d\.\d+).*?\((\d\.\d+)\)", latex, re.DOTALL).groups()
    assert list(map(float, first)) == pytest.approx(result.table.loc[0, ["mae", "rmse"]], abs=5e-4)
    assert "<b>_a_" not in result.to_html() and "&lt;b&gt;_a_" in result.to_html()
    assert r"&lt;b&gt;\_a\_&lt;/b&gt; \| &#36;\\bad&#36; &amp; \[x\]" in result.to_markdown()
    assert "<b>_a_" not in result._repr_html_() and LABELS[1] in repr(result)


def test_the_plot_draws_the_table(result):
    panels = result.plot("rmse")
    panels[0].figure.canvas.draw()
    drawn = [bars.lines[0].get_ydata() for bars in panels[1].containers]
    assert pytest.approx(result.pivot("rmse").loc["R(1)"].to_numpy()) == np.array(drawn, float).T
    assert result.plot("coverage", quantity="scale").get_ylabel() == "coverage of scale"
    matplotlib.pyplot.close("all")


def test_unknown_figures_are_refused(result):
    for ask in (
        lambda: result.pivot("mean"),
        lambda: result.to_csv(figures=["mse", "coverage"]),
        lambda: result.plot(quantity="B10"),
        lambda: result.sample(LABELS[0], 100),
    ):
        with pytest.raises(lt.DataError):
            ask()


def test_the_command_prints_or_writes_what_python_gives(tmp_path, capsys):
    path, out = tmp_path / "study.toml", tmp_path / "table.csv"
    path.write_text(SMALL + '[[case]]\nname = "two"\n[[case]]\nname = "six"\ntruth.scale = 6')
    run(path, None, tmp_path / "kept", out, 1, 50)
    table = pd.read_csv(out)
    direct = lt.Study("exponential", {"scale": 2}, "TypeII(12, 6)", "mle", replications=50, seed=1)
    assert table.mse.tolist() == pytest.approx(direct.run(1).table.mse[0] * np.array([1, 9]))
    assert table.case.tolist() == ["two", "six"] and table.scheme[0] == "'=1+1"
    run(path, None, tmp_path / "kept", None, 1, 50)
    assert "six: Study of 50 replications" in capsys.readouterr().out
    for bad in (tmp_path, tmp_path / "absent" / "table.csv", path):
        with pytest.raises(lt.DataError, match="Give"):
            run(path, None, None, bad, 1, 50)


def test_the_command_writes_the_tables_that_the_file_asks_for(tmp_path):
    path, tables = tmp_path / "study.toml", tmp_path / "tables.tex"
    cases = '[[case]]\nname = "two"\n[[case]]\nname = "six"\ntruth.scale = 6\n'
    path.write_text(SMALL + '[[table]]\nfigures = "mae"\nlabel = "tab:mae"\n' + cases)
    run(path, None, None, tmp_path / "table.csv.gz", 1, 50, tables)
    latex, table = tables.read_text(), pd.read_csv(tmp_path / "table.csv.gz")
    assert r"\label{tab:mae-two}" in latex and r"\label{tab:mae-six}" in latex
    assert f"{table.mae[0]:#.4g}" in latex and f"{table.mae[1]:#.4g}" in latex


@pytest.mark.parametrize(
    ("key", "file", "words"),
    [
        ('figures = "mean"', "t.tex", "not a figure"),
        ('quantities = "B10"', "t.tex", "among the quantities"),
        ("colour = 1", "t.tex", "not a key"),
        ("", "t.pdf", "ends in"),
    ],
)
def test_a_bad_table_is_refused_before_the_study_runs(key, file, words, tmp_path):
    (tmp_path / "study.toml").write_text(f"{SMALL}[[table]]\n{key}")
    with pytest.raises(lt.DataError, match=words):
        run(tmp_path / "study.toml", checkpoint=tmp_path / "kept", tables=tmp_path / file)
    assert not (tmp_path / "kept").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("family = ", "Cannot read"),
        (SMALL + "format = 3", "format 3"),
        (SMALL + "replicatons = 5", "'replicatons' is not a key"),
        ('family = "weibull"', "'truth' is missing"),
        (SMALL + "losses = [\"print('x')\"]", "print is not known"),
        (SMALL + '[[case]]\nname = "../up"', "name of its own"),
        (SMALL + '[[case]]\nname = "a"\n[[case]]\nname = "A"', "name of its own"),
        (SMALL + '[case]\nname = "a"', "begin each case"),
        (SMALL + "priors = 3", "must be a dict"),
        (SMALL + "table = 3", "Begin each table"),
        (SMALL + "prior_sets = { a = 3 }", "dict of named dicts"),
    ],
)
def test_bad_files_are_refused(text, words, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(lt.DataError, match=words):
        lt.Study.read(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("paper", "cases", "schemes"),
    [
        ("modified-weibull-hybrid", 6, 27),
        ("weibull-gamma-progressive", 1, 18),
        ("bilal-type-ii", 2, 9),
    ],
)
def test_the_papers_designs_are_read(paper, cases, schemes):
    studies = lt.Study.read(PAPERS / f"{paper}.toml")
    assert [len(study._spec.schemes) for study in studies.values()] == [schemes] * cases


def small(paper, case, scheme, **changes):
    changes |= {"schemes": [scheme]}
    return read_cases(PAPERS / f"{paper}.toml", lt.Study, changes)[case].study.run(1)


def test_a_small_version_of_the_modified_weibull_design():
    scheme = "CombinedHybrid(19, 8, 14, 0.5, 0.8)"
    result = small("modified-weibull-hybrid", "alpha-2-known", scheme, replications=20)
    priors = {"linear": "Gamma(1, 0.5)", "rate": "Gamma(1, 0.25)"}
    fit = lt.fit(result.sample(scheme, 7), "modified-weibull", "exact", priors, {"alpha": 2})
    rows = result.replications.query("replication == 7")
    assert rows.estimate.tolist() == pytest.approx([fit.estimate(q) for q in rows.quantity])
    assert rows.truth.tolist() == pytest.approx([0.499, 0.249, np.exp(-0.748), 0.997])


def weibull_gamma_means(sample):
    """Return the posterior means of beta and lam under Gamma(1, 2) priors, by plain NumPy.

    The survival function is (1 + t**alpha / lam)**-beta, so beta integrates out in closed form.
    """
    alpha, lam = np.meshgrid(np.geomspace(0.05, 20, 300), np.geomspace(1e-5, 20, 300))
    t, failed = sample.lower[:, None, None], sample.lower == sample.upper
    growth, m = np.log1p(t**alpha / lam), failed.sum()
    rate = 2 + np.tensordot(sample.count, growth, 1)
    log_weight = (np.log(alpha / lam) + (alpha - 1) * np.log(t) - growth)[failed].sum(axis=0)
    log_weight += np.log(alpha * lam) - 2 * (alpha + lam) - (m + 1) * np.log(rate)
    weight = np.exp(log_weight - log_weight.max())
    return [np.average(x, weights=weight) for x in ((m + 1) / rate, lam)]


@pytest.mark.slow
def test_a_small_version_of_the_weibull_gamma_design():
    changes = {"replications": 16, "resamples": 50, "quantities": ["beta", "lam"]}
    with pytest.warns(lt.DiagnosticWarning):
        result = small(
            "weibull-gamma-progressive", "study", "Progressive([15] + [0] * 14)", **changes
        )
    samples = [result.sample("Progressive([15] + [0] * 14)", i) for i in range(16)]
    errors = np.array([weibull_gamma_means(sample) for sample in samples]) - [2, 3]
    rows = result.table.query("loss == 'SquaredError()'").drop_duplicates("quantity")
    assert rows.mse.tolist() == pytest.approx((errors**2).mean(axis=0), rel=2e-3)
    assert rows.bias.tolist() == pytest.approx(errors.mean(axis=0), rel=2e-3)
    assert any("resamples that had no estimate" in sentence for sentence in result.warnings)


def test_a_small_version_of_the_bilal_design():
    table = small("bilal-type-ii", "gamma", "TypeII(15, 9)", replications=100).table.groupby(
        "method"
    )
    exact, approximate = (table.get_group(name).mse for name in ("exact", "tierney-kadane"))
    assert approximate.to_numpy() == pytest.approx(exact, rel=0.01) and len(exact) == 5
