import io
import json
import shlex
import subprocess
import sys

import pytest

import lifetest as lt
from censoring_ops.schemes import SCHEMES
from lifetest.data import DATASETS
from lifetest.families.catalogue import CATALOGUE
from lifetest.presentation.cli import main, study_command

PRIOR = "--prior 'alpha=Gamma(2, 2)'"
HEAVY = {"pymc", "pytensor", "arviz", "pandas", "scipy", "matplotlib", "xarray", "numba"}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Return the exit status, the output and the errors of a command line."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def run_json(run):
    def run_json(line):
        status, out, err = run(f"{line} --json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    return run_json


def fresh(line):
    """Run in a new process, which ends by naming the modules that it has loaded."""
    code = """import atexit, sys
atexit.register(lambda: print(*sys.modules))
from lifetest.presentation.cli import main
main()"""
    done = subprocess.run(
        [sys.executable, "-c", code, *shlex.split(line)], capture_output=True, text=True
    )
    out, _, modules = done.stdout.rstrip().rpartition("\n")
    return done.returncode, out, done.stderr, set(modules.split())


@pytest.mark.parametrize(("line", "status"), [("--help", 0), ("list", 0), ("fit missing.csv", 2)])
def test_quick_answers_load_nothing_heavy(line, status):
    found, _, _, modules = fresh(line)
    assert found == status and "typer" in modules and not modules & HEAVY


def test_the_main_job_makes_no_noise():
    status, out, err, _ = fresh(f"fit insulating-fluid-progressive --seed 1 {PRIOR}")
    assert (status, err) == (0, "")
    assert out.startswith("weibull by NUTS") and "95% lower" in out and "R-hat" in out


def test_list_and_version(run):
    out = run("list")[1]
    assert all(f"\n  {name}" in out for name in (*CATALOGUE, *SCHEMES, *DATASETS))
    assert "exp(-(t / scale)^alpha)" in out and "TypeII(n, r)" in out
    assert run("--version") == (0, f"lifetest {lt.__version__}\n", "")


def test_json_holds_the_librarys_answers(run_json):
    options = "--quantity 'R(5)' --loss 'Entropy(1)' --prob 0.9 --seed 1 --draws 600 --chains 3"
    found = run_json(f"fit insulating-fluid {PRIOR} {options} --cross-check --save fit.nc")
    sample = lt.load("insulating-fluid")
    fit = lt.fit(sample, priors={"alpha": "Gamma(2, 2)"}, seed=1, draws=600, chains=3)
    assert (found["n_units"], found["n_failures"], found["warnings"]) == (19, 19, [])
    assert list(found["estimates"]) == ["alpha", "scale", "R(5)"]
    row = found["estimates"]["R(5)"]
    assert row["estimate"] == fit.estimate("R(5)", lt.Entropy(1))
    assert (row["lower"], row["upper"]) == fit.interval("R(5)", 0.9)
    assert (
        found["cross_check"][1]["method"] == "exact" and found["cross_check"][1]["agrees"] is True
    )
    assert lt.load_fit("fit.nc").estimate("alpha") == fit.estimate("alpha")


def test_json_has_null_for_what_is_not_a_number(run_json):
    row = run_json(f"fit insulating-fluid --method lindley {PRIOR}")["estimates"]["alpha"]
    assert row["estimate"] > 0 and row["lower"] is row["upper"] is None
    found = run_json("fit insulating-fluid --method mle --quantity 'H(1e300)' --fix alpha=2")
    assert found["estimates"]["H(1e300)"]["estimate"] is None and found["warnings"]


def test_the_readers_options_and_standard_input(run, run_json, tmp_path, monkeypatch):
    text = "a;b;c\n1,5;x;1\n2,5;y;2\n4;z;7\n"
    (tmp_path / "odd.csv").write_text(text)
    options = "--time a --status 1 --failed x --failed y --count c --decimal , --method mle"
    found = run_json(f"fit odd.csv {options} --fix alpha=1")
    assert (found["n_units"], found["n_failures"]) == (10, 3)
    assert found["estimates"]["scale"]["estimate"] == pytest.approx((1.5 + 5 + 28) / 3)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert "Read times from 'a'" in run(f"fit - {options}")[1]


def test_a_scheme_on_a_file_and_on_a_shipped_set(run_json, tmp_path):
    times = lt.load("insulating-fluid").lower[:8]
    (tmp_path / "eight.txt").write_text("\n".join(map(str, times)))
    for source in ("eight.txt", "insulating-fluid"):
        found = run_json(f"fit {source} --scheme 'TypeII(n=19, r=8)' --method mle --fix alpha=1")
        assert (found["n_units"], found["n_failures"]) == (19, 8)
        exposure = times.sum() + 11 * times[-1]
        assert found["estimates"]["scale"]["estimate"] == pytest.approx(exposure / 8)
    found = run_json("fit insulating-fluid --scheme 'TypeII(30, 19)' --method mle")
    assert (found["n_units"], found["unit"]) == (30, "minutes")


def test_a_list_of_priors(run_json):
    priors = "--prior 'alpha=Discrete([0.5, 1])' --prior 'rate=[Gamma(1, 2), Gamma(3, 9)]'"
    found = run_json(f"fit insulating-fluid --method exact {priors}")
    assert found["priors"]["rate"] == "[Gamma(1, 2), Gamma(3, 9)]"


def test_a_warning_is_shown_once(run, tmp_path):
    status, out, err = run(f"fit insulating-fluid {PRIOR} --draws 20 --seed 1 --report r.html")
    assert (status, err) == (0, "")
    assert out.count("The effective sample size") == 1
    verdict = (tmp_path / "r.html").read_text(encoding="utf-8").partition("</section>")[0]
    assert "Do not rely on this fit" in verdict and "The effective sample size" in verdict


def test_compare(run, run_json):
    line = "compare insulating-fluid --model exponential,weibull"
    expected = lt.compare(lt.load("insulating-fluid"), ["exponential", "weibull"])
    found = run_json(line)["families"]
    assert {row["family"]: row["elpd"] for row in found} == expected["elpd"].to_dict()
    assert f"{expected['elpd'].iloc[0]:.2f}" in run(line)[1]


def test_study_passes_its_options_on(run, monkeypatch):
    calls = []
    monkeypatch.setattr(study_command, "run", lambda *given: calls.append(given))
    assert run("study s.toml --checkpoint c --out t.csv --workers 2 --replications 9")[0] == 0
    assert calls == [("s.toml", None, "c", "t.csv", 2, 9, None)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv", "Cannot read"),
        ("fit insulating-fluids", "Did you mean 'insulating-fluid'"),
        ("fit cracks --time age", "shipped set"),
        ("fit cracks --model weibul", "not a lifetest family"),
        ("fit cracks --method hmc", "not a method"),
        ("fit cracks --method em", "interval-censored"),
        ("fit cracks --prior 'Gamma(alpha=2, beta=2)'", "a name and a value"),
        ("fit cracks --prior 'alpha=print(1)'", "print is not known"),
        ("fit cracks --fix alpha=two", "needs a number"),
        ("fit cracks --fix alpha=1 --fix alpha=2", "twice"),
        ("fit cracks --quantity 'R(t)'", "not a quantity"),
        ("fit cracks --loss Linex", "Linex(a)"),
        ("fit cracks --prob 95", "between 0 and 1"),
        ("fit cracks --draws 0", "draws must be"),
        ("fit cracks --seed -1", "seed must be"),
        ("fit cracks --scheme 'TypeII(167, 94)'", "not an exact time"),
        ("fit cracks --save no/fit.nc", "folder does not exist"),
        ("fit cracks --save a --report a", "would overwrite"),
        ("fit alive.csv --report alive.csv", "would overwrite the data"),
        ("fit alive.csv --method mle --json", "no unit failed"),
        ("compare cracks --model weibul", "not a lifetest family"),
        ("study missing.toml", "missing.toml"),
    ],
)
def test_bad_input_gets_one_message(run, tmp_path, line, message):
    (tmp_path / "alive.csv").write_text("time,status\n5,censored\n6,censored\n")
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("Error: ") and err.count("\n") == 1 and message in err
    assert [path.name for path in tmp_path.iterdir()] == ["alive.csv"]
