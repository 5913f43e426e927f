import io
import json
import os
import re
import shlex
import subprocess
import sys
from html import escape
from queue import Queue

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from censoring_ops.schemes import SCHEMES
from lifetest import progress
from lifetest.data import DATASETS
from lifetest.families.catalogue import CATALOGUE
from lifetest.inference.methods import METHODS
from lifetest.presentation.cli import main, model_source, study_command
from lifetest.presentation.plots import KINDS

PRIOR = "--prior 'alpha=Gamma(2, 2)'"
HEAVY = {"pymc", "pytensor", "arviz", "pandas", "scipy", "matplotlib", "xarray", "numba"}
ARRHENIUS = "motorettes --formula 'arrhenius(celsius)'"
#: Three failures among 93 units, which have run for 40,550 hours in all.
FLEET = "hours,status,count\n200,F,1\n450,F,1\n900,F,1\n100,S,40\n500,S,30\n1000,S,20\n"
EXPONENTIAL = "fleet.csv --model exponential --method exact --prior 'rate=Gamma(1, 1000)'"
RATE = stats.gamma(1 + 3, scale=1 / (1000 + 40_550))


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


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "fleet.csv").write_text(FLEET)


def flat(text):
    return " ".join(text.split())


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


def test_maximum_likelihood_loads_no_sampler():
    status, out, err, modules = fresh("fit generator-fans --method mle")
    assert (status, err) == (0, "") and "B10" in out
    assert not modules & {"pymc", "arviz", "numba", "matplotlib", "xarray"}
    # The second time, every kernel is in the cache.
    assert not fresh("fit generator-fans --method mle")[3] & {"pytensor", "scipy.stats"}


@pytest.mark.slow
def test_the_main_job_makes_no_noise():
    status, out, err, _ = fresh(f"fit insulating-fluid-progressive --seed 1 {PRIOR}")
    assert (status, err) == (0, "")
    assert out.startswith("weibull by NUTS") and "95% lower" in out and "R-hat" in out


def test_the_help_lists_every_method(run):
    """The help cannot read the table of methods, whose import takes seconds."""
    listed = re.search(r"--method NAME (.*?)\. ", flat(run("fit --help")[1]).replace("- ", "-"))[1]
    assert set(re.split(", | or ", listed.replace(" (the default)", ""))) == set(METHODS)


@pytest.mark.parametrize(
    "start", ["--method mle", "--method mle --fix alpha=3", "--method exact --fix alpha=3"]
)
def test_the_advice_on_a_zero_failure_test_leads_to_the_classical_bound(
    run, run_json, tmp_path, start
):
    (tmp_path / "test.csv").write_text("hours,status,count\n1000,S,10\n")
    said = flat("".join(run(f"fit test.csv {start}")[1:]))
    options, side = re.search(r"zero-failure test, .*?(--.*), and ask for (.*?)\.", said).groups()
    found = run_json(f"fit test.csv {start} {options} {side} --quantity 'R(1000)' --prob 0.9")
    assert found["estimates"]["R(1000)"]["lower"] == pytest.approx(0.1 ** (1 / 10), rel=1e-6)
    assert "is then the classical confidence bound" in found["warnings"][0]


def test_progress_is_written_to_a_log_while_the_fit_runs(run, monkeypatch):
    heard, fit = Queue(), model_source.fit

    def slow_fit(*arguments, **options):
        assert heard.get(timeout=60) == "Fitting..."
        assert heard.get(timeout=60).endswith("s so far.")
        return fit(*arguments, **options)

    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0.01)
    monkeypatch.setattr(progress, "announce", lambda sentence, show: heard.put(sentence))
    assert run("fit cracks --method mle")[0] == 0 and heard.empty()
    monkeypatch.setattr(model_source, "fit", slow_fit)
    assert run("fit cracks --method mle --progress")[0] == 0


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
    status, out, err = run(f"fit insulating-fluid {PRIOR} --draws 20 --seed 1")
    assert (status, err) == (0, "")
    assert out.count("The effective sample size") == 1


def test_compare(run, run_json):
    line = "compare insulating-fluid --model exponential,weibull"
    expected = lt.compare(lt.load("insulating-fluid"), ["exponential", "weibull"])
    found = run_json(line)["families"]
    assert {row["family"]: row["elpd"] for row in found} == expected["elpd"].to_dict()
    assert f"{expected['elpd'].iloc[0]:.2f}" in run(line)[1]


@pytest.mark.slow
def test_compare_models_at_a_quantity(run, run_json):
    line = f"compare {ARRHENIUS} --at celsius=130 --quantity B10 --model Weibull,lognormal"
    found = run_json(line)
    answers = {row["family"]: row["B10"] for row in found["families"]}
    assert answers == pytest.approx({"weibull": 22797, "lognormal": 21938}, rel=0.1)
    assert found["recommended"] in answers
    out = run("compare generator-fans --model 'exponential,cured(exponential)' --quantity B10")[1]
    assert "\ncured(exponential) " in out and max(map(len, out.splitlines())) <= 88


def test_an_accelerated_test_at_use_conditions(run, run_json):
    line = f"fit {ARRHENIUS} --at celsius=130 --quantity B10 --method mle"
    found = run_json(f"{line} --quantity 'B10[celsius=130] / B10[celsius=190]'")
    b10, factor = list(found["estimates"].values())[-2:]
    assert (b10["estimate"], b10["se"]) == pytest.approx((22797.0, 5618), rel=1e-4)
    assert np.log(factor["estimate"]) == pytest.approx(
        0.837939 * 11604.518 * (1 / 403.15 - 1 / 463.15), rel=1e-5
    )
    assert found["at"] == found["reference"] == {"celsius": 130} and found["warnings"] == []
    assert list(found["lives"]) == ["B50"] and "extrapolated" in found["remarks"][0]
    assert max(map(len, run(line)[1].splitlines())) <= 88


def test_fixed_values_hold_at_the_conditions_of_at(run_json, tmp_path):
    fix = "--fix B10=20000 --quantity 'R(20000)' --method mle"
    found = run_json(f"fit {ARRHENIUS} --at celsius=130 {fix}")
    assert found["estimates"]["R(20000)"]["estimate"] == pytest.approx(0.9)
    found = run_json(f"fit air-conditioning-planes --formula plane --at plane=seventh {fix}")
    assert found["estimates"]["R(20000)"]["estimate"] == pytest.approx(0.9)


def test_a_name_may_hold_an_equals_sign(run_json):
    line = "fit air-conditioning-planes --model exponential --formula plane --at plane=seventh"
    found = run_json(f"{line} --fix 'life[plane=seventh]=0' --method mle")
    sample = lt.load("air-conditioning-planes")
    mean = np.average(sample.lower, weights=sample.count)
    assert found["estimates"]["scale"]["estimate"] == pytest.approx(mean)
    prior = "--prior 'life[plane=seventh]=Normal(mu=3, sigma=0.001)'"
    found = run_json(f"{line} {prior} --method exact")
    assert found["estimates"]["life[plane=seventh]"]["median"] == pytest.approx(3, abs=1e-3)


def test_groups_and_a_formula_for_the_shape(run_json):
    line = "fit air-conditioning-planes --method mle"
    found = run_json(f"{line} --by plane --shared alpha --quantity 'P(ninth > seventh)'")
    assert found["estimates"]["P(ninth > seventh)"]["estimate"] == pytest.approx(0.616689, 1e-5)
    assert list(found["lives"]) == ["B10[ninth]", "B10[seventh]", "B50[ninth]", "B50[seventh]"]
    apart = run_json(f"{line} --by plane --at ninth")
    both = run_json(f"{line} --formula plane --formula alpha=plane")
    assert both["run"]["log-likelihood"] == pytest.approx(apart["run"]["log-likelihood"])
    assert apart["at"] == {"plane": "ninth"} and "alpha[seventh]" not in apart["estimates"]


def test_steps_and_a_model_as_text(run_json, tmp_path):
    (tmp_path / "steps.csv").write_text("start,end,high\n0,5,0\n5,10,1\n")
    (tmp_path / "data.csv").write_text("time,mode\n2,seal\n5,seal\n6,seal\n8,shaft\n")
    line = "fit data.csv --method mle"
    found = run_json(f"{line} --model exponential --formula high --steps steps.csv --at high=1")
    assert found["estimates"]["scale"]["estimate"] == pytest.approx(2)
    found = run_json(f"{line} --model 'competing(exponential, cause=mode)'")
    assert found["estimates"]["scale[seal]"]["estimate"] == pytest.approx(21 / 3)


def test_one_sided_bounds_and_kinds_of_interval(run, run_json, fleet):
    found = run_json(f"fit {EXPONENTIAL} --quantity MTTF --side lower --prob 0.9")
    bound = 1 / RATE.ppf(0.9)
    assert found["estimates"]["MTTF"]["lower"] == pytest.approx(bound, rel=1e-3)
    assert found["estimates"]["MTTF"]["upper"] is None
    assert found["interval"] == {"kind": "eti", "prob": 0.9, "side": "lower"}
    out = run(f"fit {EXPONENTIAL} --quantity MTTF --side lower --prob 0.9")[1]
    assert "90% lower" in out and "upper" not in out and f"{bound:.0f}" in out
    row = run_json("fit fleet.csv --model exponential --method mle --parameters rate --kind wald")
    rate, reach = 3 / 40_550, stats.norm.ppf(0.975) / np.sqrt(3)
    assert row["estimates"]["rate"]["upper"] == pytest.approx(rate * (1 + reach), rel=1e-4)
    assert any("Use --kind profile" in sentence for sentence in row["warnings"])


@pytest.mark.slow
def test_a_conclusion_is_tried_under_other_priors(run, run_json, fleet):
    line = f"fit {EXPONENTIAL} --conclusion 'P(MTTF > 5000) > 0.9'"
    (row,) = (x for x in run_json(line)["sensitivity"] if x["quantity"] == "MTTF")
    assert row["probability"] == pytest.approx(RATE.cdf(1 / 5000), abs=0.005)
    assert row["conclusion"].partition(". ")[0] in flat(run(line)[1])


def test_the_product_of_spacings(run_json):
    found = run_json("fit insulating-fluid --method mps")
    expected = lt.fit(lt.load("insulating-fluid"), "weibull", "mps").estimate("alpha")
    assert found["estimates"]["alpha"]["estimate"] == expected and found["method"] == "mps"


def test_the_backend_is_passed_on(run, monkeypatch):
    def stop(*arguments, **options):
        raise lt.DataError(str(sorted(options.items())))

    monkeypatch.setattr(model_source, "fit", stop)
    assert (
        "('backend', 'pymc'), ('nuts_sampler', 'nutpie')"
        in (run("fit cracks --backend pymc --nuts-sampler nutpie")[2])
    )


def test_a_warning_is_about_what_was_asked_and_names_flags(run, run_json, fleet):
    line = "fit fleet.csv --method exact --quantity B10"
    out = flat(run(line)[1])
    assert "posterior mean" not in out and "* A far tail" in out
    assert "posterior mean of scale" in flat(run(f"{line} --loss 'SquaredError()'")[1])
    by_mean, by_median = run_json(line), run_json(f"{line} --loss 'Absolute()'")
    assert any("--loss 'Absolute()'" in sentence for sentence in by_mean["warnings"])
    assert not any("posterior mean" in sentence for sentence in by_median["warnings"])
    assert "scale" in by_median["unsteady_means"]


def test_advice_is_never_python(run, run_json, tmp_path):
    out = flat(run("fit motorettes --method mle")[1])
    assert "--formula" in out and "lt." not in out
    (tmp_path / "coded.csv").write_text("time,status,site\n1,1,N\n2,1,S\n3,0,N\n")
    found = run_json("fit coded.csv --method mle --unit days")
    assert "otherwise give --failed." in " ".join(found["notes"])
    assert (found["unused_columns"], found["unit"]) == (["site"], "days")


def test_predict_matches_the_closed_form(run, run_json, fleet):
    rates = RATE.ppf((np.arange(2000) + 0.5) / 2000)
    chance = -np.expm1(-300 * rates)
    cdf = stats.binom.cdf(np.arange(91)[:, None], 90, chance).mean(axis=1)
    median, lower, upper, spares = np.searchsorted(cdf, [0.5, 0.05, 0.95, 0.9])
    line = f"predict {EXPONENTIAL} --within 300 --prob 0.9"
    found = run_json(f"{line} --within 0")
    assert found["count"] == {
        "mean": pytest.approx(90 * chance.mean(), rel=0.01),
        "median": median,
        "lower": lower,
        "upper": upper,
    }
    assert (found["spares"], found["n_survivors"]) == (spares, 90) and spares < upper
    assert [(x["within"], x["upper"]) for x in found["counts"]] == [(300, upper), (0, 0)]
    out = flat(run(line)[1])
    assert "in the next 300 hours" in out and f"hold {spares} spares" in out
    by_age = run_json(f"predict {EXPONENTIAL} --until 500")["count"]["mean"]
    assert by_age == pytest.approx(40 * -np.expm1(-400 * rates).mean(), rel=0.01)


def test_predict_from_a_saved_fit(run, run_json, fleet):
    assert run(f"fit {EXPONENTIAL} --save saved")[0] == 0
    again = run_json("predict saved --within 300")
    assert again["count"] == run_json(f"predict {EXPONENTIAL} --within 300")["count"]
    status, _, err = run("predict saved --within 300 --method mle")
    assert status == 2 and "--method cannot change it" in err


@pytest.mark.slow
def test_one_command_takes_an_accelerated_test_to_a_report(run, tmp_path):
    line = f"fit {ARRHENIUS} --at celsius=130 --quantity B10 --seed 1 --title 'Class B'"
    status, out, err = run(f"{line} --report r.html")
    assert (status, err) == (0, "") and "Warning" not in out
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    answer = re.search(r"At celsius = 130, B10, .*? is ([\d,]+) hours", page)[1]
    assert float(answer.replace(",", "")) == pytest.approx(22797, rel=0.1)
    assert "<h1>Class B</h1>" in page and "motorettes" in page and "life-stress law" in page
    assert re.search(r"report r.html: (.*?\.)", flat(out))[1] in page
    assert escape(KINDS["life-stress"].caption) in page.replace("&#39;", "&#x27;")


@pytest.mark.slow
def test_a_plot_is_written_in_the_format_of_its_name(run, tmp_path):
    line = f"fit {ARRHENIUS} --at celsius=130 --method exact --fix alpha=3 --title 'Class B $'"
    assert run(f"{line} --plot p.svg")[::2] == (0, "")
    assert "Class B $" in (drawn := (tmp_path / "p.svg").read_text()) and "<svg" in drawn
    assert run(f"{line} --plot p.png --plot-kind hazard")[0] == 0
    assert (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
        (MemoryError(), 2, "Error: There is not enough memory.\n"),
    ],
)
def test_an_interruption_ends_in_one_line(run, monkeypatch, error, status, said):
    def stop(*arguments, **options):
        raise error

    monkeypatch.setattr(model_source, "fit", stop)
    assert run("fit cracks") == (status, "", said)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="It needs a device that is full.")
def test_a_full_disk_ends_in_one_line():
    code = "from lifetest.presentation.cli import main; main()"
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-c", code, "list"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2 and re.fullmatch("Error: .*No space left.*\n", done.stderr)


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
        ("fit cracks --report fit.pdf", "open that in a browser and print it"),
        ("fit cracks --model competing", '--model "competing(weibull, cause=mode)"'),
        ("compare cracks --model weibull,mixture", '--model "mixture([weibull, weibull])"'),
        ("fit alive.csv --method mle --json", "no unit failed"),
        ("compare cracks --model weibul", "not a lifetest family"),
        ("fit cracks --side both", "'lower' or 'upper'"),
        ("fit cracks --kind wald", "hdi, eti"),
        ("fit cracks --side lower --kind hdi", "Leave out --kind"),
        ("fit cracks --plot p.txt", ".png"),
        ("fit cracks --plot-kind hazard", "Give --plot FILE"),
        ("fit cracks --plot p.png --plot-kind pie", "not a kind of plot"),
        ("fit cracks --formula kv", "needs a column 'kv'"),
        ("fit cracks --at kv=3", "no condition kv=3"),
        ("fit cracks --steps alive.csv", "needs a --formula"),
        ("fit cracks --shared alpha", "Give --by too"),
        ("fit motorettes --formula celsius --quantity B10", "--at celsius="),
        ("fit motorettes --formula celsius --at celsius=hot", "finite number"),
        ("fit motorettes --formula celsius --at celsius=1,celsius=2", "twice"),
        ("fit motorettes --formula steps=celsius", "life, hazard or a parameter"),
        ("predict alive.csv", "either --within"),
        ("predict alive.csv --within 1 --until 9", "either --within"),
        ("predict alive.csv --within -1", "0 or more"),
        ("predict alive.csv --within 1 --prob 95", "between 0.5 and 1"),
        ("predict insulating-fluid --within 1", "none is left"),
        ("compare motorettes --at celsius=130", "--at sets the columns of --formula"),
        ("study missing.toml", "missing.toml"),
    ],
)
def test_bad_input_gets_one_message(run, tmp_path, line, message):
    (tmp_path / "alive.csv").write_text("time,status\n5,censored\n6,censored\n")
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("Error: ") and err.count("\n") == 1 and message in err
    assert not re.search(r"\blt\.|method='", err), "The advice is Python."
    assert [path.name for path in tmp_path.iterdir()] == ["alive.csv"]
