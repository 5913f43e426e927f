"""The same table from any workers, and after any interruption."""

import os
import shutil
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.presentation.cli.study_command import run
from lifetest.studies import checkpoint, duration, memory, runner as module, workers

KEPT = Path(__file__).parent / "format-1"
DECLARED = {
    "family": "exponential",
    "truth": {"scale": 2},
    "schemes": ["TypeII(12, 6)", "TypeI(9, 5)"],
    "methods": ["mle", "exact", "bootstrap"],
    "priors": {"rate": "1/x"},
    "quantities": ["scale"],
    "replications": 600,
    "resamples": 20,
    "seed": 1,
}


def declared(**changes):
    return lt.Study(**DECLARED | changes)


def same(a, b):
    pd.testing.assert_frame_equal(a, b, check_exact=True)


def wait_for(condition):
    for _ in range(24_000):
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("The awaited state never came.")


@pytest.fixture(scope="module")
def alone():
    return declared().run(workers=1)


@pytest.fixture
def performed(monkeypatch):
    tasks, perform = [], module.perform
    for user in (module, checkpoint):
        monkeypatch.setattr(user, "perform", lambda *x: tasks.append(x[-1]) or perform(*x))
    return tasks


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2}
    with (
        distributed.LocalCluster(threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_workers_change_nothing_and_take_a_lambda(alone, monkeypatch):
    same(declared().run(workers=2).table, alone.table)
    study = declared(quantities={"less": lambda scale: scale - 2})
    expected = study.run(workers=1).replications
    same(study.run(workers=2).replications, expected)
    monkeypatch.setattr(workers, "WORTH_WORKERS", 0)
    same(study.run().replications, expected)


def test_a_short_study_starts_no_workers(monkeypatch):
    monkeypatch.setattr("loky.get_reusable_executor", None)
    monkeypatch.setattr(workers, "WORTH_WORKERS", 1e3)
    assert len(declared(replications=10).run().table) == 6


def test_progress_is_shown(capsys):
    declared(replications=10).run(workers=1, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_dask_worker_costs_only_time(client, alone, tmp_path):
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor() as threads:
        running = threads.submit(declared().run, client=client, checkpoint=tmp_path)
        wait_for(lambda: any(tmp_path.glob("*.npz")))
        pytest.importorskip("psutil").Process(victim).kill()
        assert not running.done()
        same(running.result().table, alone.table)


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_killed_run_resumes(on_cluster, alone, tmp_path, request):
    client = request.getfixturevalue("client") if on_cluster else None
    where = f"client=Client({client.scheduler.address!r})" if client else "workers=1"
    script = "from distributed import Client; " * on_cluster + (
        f"import lifetest; lifetest.Study(**{DECLARED}).run({where}, checkpoint={str(tmp_path)!r})"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("*.npz"))) >= 3)
        finally:
            process.kill()
    before = {path: path.stat().st_ino for path in tmp_path.glob("*.npz")}
    resumed = declared().run(client=client, checkpoint=tmp_path)
    same(resumed.replications, alone.replications)
    assert len(before) < len(list(tmp_path.glob("*.npz")))
    assert all(path.stat().st_ino == inode for path, inode in before.items())


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_composite_models_reach_the_workers(on_cluster, request, tmp_path, quiet):
    how = {"client": request.getfixturevalue("client")} if on_cluster else {"workers": 2}
    steps = {"start": [0, 2], "end": [2, 50], "kv": [10, 20]}
    stressed = lt.regression("exponential", "log(kv)", reference={"kv": 10})
    model = lt.competing(lt.groups(stressed, "lot", shared=["life"]), "mode")
    truth = {"scale[A]": 5, "scale[B]": 8, "life[log(kv)]": -1}
    joint = lt.Joint("lot", {"new": 20, "old": 20}, lt.Progressive([0] * 35 + [4]))
    study = lt.Study(
        model, truth, [(joint, steps)], "mle", replications=30, seed=1, intervals="wald"
    )
    expected = study.run(1).replications
    same(study.run(**how, checkpoint=tmp_path).replications, expected)
    same(study.run(1, checkpoint=tmp_path).replications, expected)


@pytest.mark.slow
def test_the_command_runs_on_a_scheduler(client, tmp_path):
    run(KEPT / "study.toml", client.scheduler.address, None, tmp_path / "there.csv", None, 50)
    run(KEPT / "study.toml", None, None, tmp_path / "here.csv", 1, 50)
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()


def test_only_missing_or_damaged_tasks_are_repeated(tmp_path, performed):
    study = declared(replications=150, seed=None)
    first = study.run(1, checkpoint=tmp_path)
    missing, cut, flipped, *_ = sorted(tmp_path.glob("*.npz"))
    missing.unlink()
    cut.write_bytes(cut.read_bytes()[:500])
    content = bytearray(flipped.read_bytes())
    content[2000] ^= 1
    flipped.write_bytes(content)
    performed.clear()
    same(study.run(1, checkpoint=tmp_path).table, first.table)
    assert len(performed) == 3


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"truth": {"scale": 2.001}},
        {"priors": {"rate": "flat"}},
        {"schemes": ["TypeII(12, 7)", "TypeI(9, 5)"]},
        {"losses": ["Linex(1)"]},
        {"intervals": ["eti"]},
        {"resamples": 21},
        {"prob": 0.9},
        {"replications": 6},
        {"family": "bilal"},
        {"quantities": [lambda scale: 3 * scale]},
    ],
)
def test_a_checkpoint_of_another_study_is_refused(change, tmp_path):
    small = {"replications": 5, "quantities": [lambda scale: 2 * scale]}
    declared(**small).run(1, checkpoint=tmp_path)
    with pytest.raises(lt.DataError, match="different study"):
        declared(**small | change).run(1, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [("study.json", "{"), ("study.json", '{"format": 3}'), ("study.json", "[]"), ("a.npz", "")],
)
def test_a_foreign_folder_is_refused_and_left_alone(name, content, tmp_path):
    (tmp_path / name).write_text(content)
    with pytest.raises(lt.DataError, match="another folder"):
        declared().run(1, checkpoint=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize("version", [1, 2, "2-composite"])
def test_every_format_still_opens(version, tmp_path, performed):
    kept = KEPT.with_name(f"format-{version}")
    shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    run(kept / "study.toml", None, tmp_path, tmp_path / "again.csv", 1, None)
    assert not performed
    expected = pd.read_csv(kept / "table.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv")[expected.columns], expected)


def signed(**changes):
    arguments = {"priors": {"mu": "flat"}, "fixed": {"sigma": 1}, "replications": 20, "seed": 1}
    return lt.Study("lognormal", {"mu": 0}, "TypeII(8, 4)", "exact", **arguments | changes)


@pytest.mark.parametrize("version", [1, 2])
def test_priors_that_print_alike_are_told_apart(version, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "FORMAT", version)
    first = signed().run(1, checkpoint=tmp_path)
    monkeypatch.undo()
    same(signed().run(1, checkpoint=tmp_path).table, first.table)
    with pytest.raises(lt.DataError, match="different study: it differs in (a )?prior"):
        signed(priors={"mu": "HalfFlat()"}).run(1, checkpoint=tmp_path)


@pytest.mark.parametrize(("version", "role"), [(1, "family"), (2, "family"), (2, "true_family")])
def test_another_formula_under_the_same_name_is_refused(version, role, tmp_path, monkeypatch):
    """The two formulas agree up to time 2, which includes the only time that format 1 tried."""

    def study(steeper):
        family = lt.define_family(
            "kinked", lambda t, rate: rate * (t + steeper * (t > 2) * (t - 2))
        )
        families = {"family": "exponential", role: family}
        more = {"quantities": "R(1)", "intervals": [], "replications": 20, "seed": 1}
        return lt.Study(
            **families, truth={"rate": 0.2}, schemes="TypeI(9, 6)", methods="mle", **more
        )

    monkeypatch.setattr(checkpoint, "FORMAT", version)
    first = study(1.0).run(1, checkpoint=tmp_path)
    monkeypatch.undo()
    same(study(1.0).run(1, checkpoint=tmp_path).table, first.table)
    with pytest.raises(lt.DataError, match="different study.*formula"):
        study(2.0).run(1, checkpoint=tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"quantities": [lambda scale: np.where((scale > 1.2) & (scale < 1.9), 0, scale)]},
        {"prior_sets": {"a": {}, "b": {"rate": "Gamma(2, 2)"}}},
        {"prior_sets": {"a": {}, "c": {"rate": "Gamma(2, 1)"}}},
        {"prior_sets": None},
        {"true_family": "bilal"},
    ],
)
def test_a_checkpoint_notices_a_subtle_change(change, tmp_path):
    small = {
        "methods": "exact",
        "replications": 20,
        "quantities": [lambda scale: scale],
        "prior_sets": {"a": {}, "b": {"rate": "Gamma(2, 1)"}},
    }
    arguments = {name: x for name, x in DECLARED.items() if name != "resamples"} | small
    lt.Study(**arguments).run(1, checkpoint=tmp_path)
    with pytest.raises(lt.DataError, match="different study"):
        lt.Study(**arguments | change).run(1, checkpoint=tmp_path)


def test_a_task_of_format_1_gets_the_risk_of_a_balanced_loss(tmp_path, performed):
    study = declared(replications=20, losses="Balanced(Linex(1), 0.5)")
    first = study.run(1, checkpoint=tmp_path)
    for path in tmp_path.glob("*.npz"):
        with np.load(path) as stored:
            arrays = {name: stored[name] for name in stored if name != "mles"}
        np.savez(path, **arrays)
    performed.clear()
    same(study.run(1, checkpoint=tmp_path).table, first.table)
    assert not performed and first.table.risk.notna().any()


def test_a_long_study_says_once_how_long_it_will_take(capsys, monkeypatch):
    """Each replication is made to report a second, so the forecast is known."""
    timed = workers._timed
    monkeypatch.delenv("LIFETEST_PROGRESS", raising=False)
    monkeypatch.setattr(workers, "_timed", lambda *x: timed(*x)._replace(seconds=x[1].size))
    study = lt.Study(**DECLARED | {"methods": "bootstrap", "schemes": "TypeII(12, 6)"})
    study.run(1)
    said = "This study should take about 8.3 minutes more, on 1 core.\n"  # 500 of 600 are left.
    assert capsys.readouterr().err == said
    study.run(1, progress=False)
    monkeypatch.undo()
    declared(replications=10).run(1)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(("units", "advised"), [(20, True), (60_000, False)])
def test_the_forecast_points_from_a_sampler_to_the_exact_method(units, advised):
    truth = {"alpha": 2, "beta": 2, "lam": 3}
    spec = lt.Study("weibull-gamma", truth, lt.Complete(units), "metropolis")._spec
    partition = module.Partition(1, [4], [[4]])
    first, *_ = tasks = list(partition.tasks(1000))
    forecast = duration.DurationForecast(spec, partition, tasks, 2)
    # A worker's first batch includes its imports, and is not taken as typical.
    assert forecast.after(workers.Finished(first, None, 100, -1)) is None
    sentence = forecast.after(workers.Finished(first, None, 8, -1))
    assert "about 17 minutes more, on 2 cores" in sentence
    assert ("metropolis, at 2 s a replication. The method 'exact'" in sentence) == advised


def test_many_draws_make_the_batches_smaller():
    def batch(**options):
        spec = lt.Study("exponential", {"scale": 2}, "TypeII(12, 6)", "nuts", **options)._spec
        return module.Partition.of(spec, 1).batches[0][0]

    assert (batch(), batch(draws=500_000)) == (10, 2)


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": "nuts", "draws": 10**7},
        {"methods": "bootstrap", "resamples": 10**7, "quantities": ["scale", "B10"]},
        {"methods": "metropolis", "replications": 10**7},
        {"methods": "mle", "replications": 10**8},
    ],
)
def test_a_study_that_would_not_fit_in_memory_is_refused(changes, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 4e9)
    with pytest.raises(lt.DataError, match="limit|GB of memory"):
        lt.Study("exponential", {"scale": 2}, "TypeII(12, 6)", **changes).run(1)


def test_memory_grows_only_by_what_is_kept():
    peaks = []
    for size in (4000, 4000, 40_000):
        study = lt.Study(
            "exponential",
            {"scale": 2},
            "TypeII(30, 20)",
            "mle",
            replications=size,
            seed=1,
            intervals=[],
        )
        tracemalloc.start()
        study.run(1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.diff(peaks)[1] < 36_000 * 40  # One sample's rows alone take 672 bytes.


@pytest.mark.parametrize("how", [{"workers": 0}, {"workers": 1.5}, {"client": "tcp://here"}])
def test_bad_ways_to_run_are_refused(how):
    with pytest.raises(lt.DataError):
        declared().run(**how)
