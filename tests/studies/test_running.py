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
from lifetest.studies import study as module, workers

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
    monkeypatch.setattr(module, "perform", lambda *x: tasks.append(x[-1]) or perform(*x))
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


def test_a_killed_dask_worker_costs_only_time(client, alone, tmp_path):
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor() as threads:
        running = threads.submit(declared().run, client=client, checkpoint=tmp_path)
        wait_for(lambda: any(tmp_path.glob("*.npz")))
        pytest.importorskip("psutil").Process(victim).kill()
        assert not running.done()
        same(running.result().table, alone.table)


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
    [("study.json", "{"), ("study.json", '{"format": 2}'), ("study.json", "[]"), ("a.npz", "")],
)
def test_a_foreign_folder_is_refused_and_left_alone(name, content, tmp_path):
    (tmp_path / name).write_text(content)
    with pytest.raises(lt.DataError, match="another folder"):
        declared().run(1, checkpoint=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


def test_the_first_formats_still_open(tmp_path, performed):
    shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)
    run(KEPT / "study.toml", None, tmp_path, tmp_path / "again.csv", 1, None)
    assert not performed
    expected = pd.read_csv(KEPT / "table.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv")[expected.columns], expected)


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
