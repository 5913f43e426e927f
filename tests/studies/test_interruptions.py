"""Ctrl-C, a full disk and a killed process: one line, an intact checkpoint, and nothing left."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

import lifetest as lt
from lifetest.studies.checkpoint import Checkpoint

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="It uses signals and resource limits.")

STUDY = """
family = "exponential"
truth = { scale = 2 }
schemes = ["TypeII(12, 6)"]
methods = ["bootstrap"]
resamples = 100
replications = 100_000
seed = 1
"""


def wait_for(condition):
    for _ in range(24_000):
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("The awaited state never came.")


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def command(folder, *options, before=""):
    """Start `lifetest study` in a process group of its own, as a terminal would."""
    (folder / "study.toml").write_text(STUDY)
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"from lifetest.presentation.cli import main; {before}main()"
    )
    with subprocess.Popen(
        # Under a limit on the size of files, Python would leave bytecode that is cut short.
        [sys.executable, "-B", "-c", script, "study", "study.toml", *options],
        cwd=folder,
        env=os.environ | {"LIFETEST_PROGRESS": "0"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def workers_of(process):
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(process.pid).children()
        return [child for child in children if "popen_loky" in " ".join(child.cmdline())]
    return []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("event", "status", "words"),
    [
        ("Ctrl-C", 130, "Interrupted. Finished work is kept in kept"),
        ("Ctrl-C as workers start", 130, "Interrupted. Finished work is kept in kept"),
        ("worker killed", 2, "Error: A worker process died"),
        ("parent killed", -9, None),
    ],
)
def test_a_stopped_study_says_one_line_and_leaves_no_process(event, status, words, tmp_path):
    kept = tmp_path / "kept" / "study"
    with command(tmp_path, "--workers", "2", "--checkpoint", "kept") as process:
        wait_for(lambda: len(workers_of(process)) == 2)
        if event != "Ctrl-C as workers start":
            wait_for(lambda: len(list(kept.glob("*.npz"))) >= 2)
        descendants = psutil.Process(process.pid).children(recursive=True)
        if event == "worker killed":
            workers_of(process)[0].kill()
        elif event == "parent killed":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        lines = process.communicate(timeout=120)[1].splitlines()
        wait_for(lambda: not any(map(alive, descendants)))
    assert process.returncode == status
    assert words is None or (len(lines) == 1 and lines[0].startswith(words)), lines
    spec = lt.Study.read(tmp_path / "study.toml")["study"]._spec
    checkpoint = Checkpoint.open(kept, spec, 1, None)
    loaded = [task for task in checkpoint.partition.tasks(100_000) if checkpoint.load(task)]
    assert len(loaded) == len(list(kept.glob("*.npz")))


@pytest.mark.slow
@pytest.mark.parametrize("options", [["--out", "old.csv"], ["--checkpoint", "kept"]])
def test_a_file_that_cannot_grow_ends_the_command_in_one_line(options, tmp_path):
    (tmp_path / "old.csv").write_text("x" * 1000)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)); "
    with command(tmp_path, "--replications", "5", *options, before=limit) as process:
        lines = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and len(lines) == 1 and "Cannot write" in lines[0], lines
    assert {x.name for x in tmp_path.rglob("*") if x.is_file()} == {"old.csv", "study.toml"}
    assert (tmp_path / "old.csv").read_text() == "x" * 1000


@pytest.mark.parametrize(
    ("failure", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space left"), lt.DataError, "No space left.*work is kept in"),
        (MemoryError(), lt.EstimationError, "out of memory.*work is kept in"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failed_write_keeps_the_checkpoint(failure, raised, words, tmp_path, monkeypatch):
    schemes = ["TypeII(12, 6)", "TypeII(12, 9)"]
    study = lt.Study("exponential", {"scale": 2}, schemes, "mle", replications=20, seed=1)
    writes = iter([None, None])  # The description and the first task.

    def fsync(file):
        if next(writes, failure):
            raise failure

    with monkeypatch.context() as patch, pytest.raises(raised, match=words):
        patch.setattr(os, "fsync", fsync)
        study.run(1, checkpoint=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0-0-0-20.npz", "study.json"]
    assert study.run(1, checkpoint=tmp_path).table.equals(study.run(1).table)


@pytest.mark.parametrize("writer", ["to_latex", "to_markdown", "to_html", "to_csv"])
def test_a_table_is_written_whole_or_not_at_all(writer, tmp_path, monkeypatch):
    result = lt.Study("exponential", {"scale": 2}, "TypeII(12, 6)", "mle", replications=5).run(1)
    (old := tmp_path / "old").write_text("kept")

    def disk_full(file):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space left. Nothing was changed"):
        getattr(result, writer)(old)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
