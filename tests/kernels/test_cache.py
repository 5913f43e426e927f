"""The cache on disk never serves a wrong kernel, and never stops a fit."""

import os
import shutil
import stat
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytensor
import pytest

from lifetest.kernels import cache, kernel, native


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir(mode=0o700)
    monkeypatch.setenv("LIFETEST_CACHE", str(tmp_path / "work" / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(kernel, "_KERNELS", {})
    return tmp_path / "work" / "cache"


def is_built_afresh():
    """Ask for a kernel as a new process would, check it, and say whether it had to be built."""
    kernel._KERNELS.clear()
    built = []
    found = kernel.kernel("triple", 1, lambda x: built.append(x) or [3 * x])
    assert found.stack(2.0) == [6]
    return bool(built)


def test_a_kernel_is_built_once():
    assert [is_built_afresh(), is_built_afresh()] == [True, False]


@pytest.mark.parametrize(
    "damage",
    [
        lambda source, seal: source.write_text(source.read_text().replace("3.0", "4.0")),
        lambda source, seal: source.write_bytes(b""),
        lambda source, seal: source.unlink(),
        lambda source, seal: seal.write_bytes(b"\xff\x00"),
        lambda source, seal: seal.unlink(),
        lambda source, seal: (shutil.rmtree(source.parent), source.parent.write_text("a file")),
    ],
    ids=["changed", "emptied", "deleted", "bad seal", "no seal", "no folder"],
)
def test_a_damaged_entry_is_not_used(damage):
    is_built_afresh()
    folder = cache.find("triple", cache.package_edition())
    damage(folder / "kernel.py", folder / "sha256")
    assert is_built_afresh()
    assert is_built_afresh() == folder.is_file()  # A folder is repaired.


@pytest.mark.parametrize("changed", ["families/builtin/weibull.py", "kernels/root.py", "pytensor"])
def test_a_new_formula_or_library_does_not_find_old_entries(changed, tmp_path, monkeypatch):
    package = tmp_path / "package"
    for folder in ("families", "kernels"):
        shutil.copytree(cache.Path(cache.__file__).parents[1] / folder, package / folder)
    monkeypatch.setattr(cache, "__file__", str(package / "kernels" / "cache.py"))
    monkeypatch.setattr(cache, "package_edition", cache.package_edition.__wrapped__)
    assert [is_built_afresh(), is_built_afresh()] == [True, False]
    if changed.endswith(".py"):
        (package / changed).write_text((package / changed).read_text() + "# Edited.\n")
    else:
        installed = cache.version
        monkeypatch.setattr(
            cache, "version", lambda name: installed(name) + "1" * (name == changed)
        )
    assert is_built_afresh()


def is_compiled_afresh():
    native._compile_once.cache_clear()
    function = native.compile_native("def main(x): return 3 * x", "float64(float64)")
    assert function(2.0) == 6
    return not function.stats.cache_hits


def test_machine_code_outlives_an_edit_of_the_package(monkeypatch):
    assert is_compiled_afresh()
    monkeypatch.setattr(cache, "package_edition", lambda: cache.digest("edited"))
    native._edition.cache_clear()
    assert not is_compiled_afresh()


def test_a_read_only_cache_is_used(root, tmp_path, monkeypatch):
    assert is_built_afresh() and is_compiled_afresh()
    writable = tempfile.TemporaryFile

    def refuse_in_the_cache_and_home(*, dir):  # Modes would not stop the superuser.
        if tmp_path in Path(dir).parents:
            raise PermissionError(dir)
        return writable(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse_in_the_cache_and_home)
    folders = [root, *(x for x in root.rglob("*") if x.is_dir())]
    for folder in folders:
        folder.chmod(0o500)
    try:
        assert not is_built_afresh() and not is_compiled_afresh()
    finally:
        for folder in folders:
            folder.chmod(0o700)


@pytest.mark.parametrize("mode", [0o777, 0o770])
@pytest.mark.parametrize("steps_up", range(4), ids=["entry", "edition", "cache", "its parent"])
def test_code_that_others_could_have_written_is_not_run(root, steps_up, mode):
    is_built_afresh()
    entry = cache.find("triple", cache.package_edition())
    [entry, *entry.parents][steps_up].chmod(mode)
    assert is_built_afresh()
    if steps_up >= 2:  # The user's own cache folder takes over.
        assert root.parent not in cache.location().parents
        assert not is_built_afresh()


def test_a_sticky_parent_is_safe(root):
    is_built_afresh()
    root.parent.chmod(0o1777)
    assert not is_built_afresh()


def test_another_users_cache_is_not_run(root, monkeypatch):
    is_built_afresh()
    user = os.geteuid()
    monkeypatch.setattr(os, "geteuid", lambda: user + 1)
    monkeypatch.setattr(cache, "_candidates", lambda: [root])
    assert is_built_afresh()


def test_a_cache_in_another_users_folder_is_not_run(root, monkeypatch):
    is_built_afresh()
    lstat = Path.lstat

    def with_another_owner(path):  # That owner could put another cache in this one's place.
        fields = list(lstat(path))
        fields[stat.ST_UID] += path == root.parent.resolve()
        return os.stat_result(fields)

    monkeypatch.setattr(Path, "lstat", with_another_owner)
    assert is_built_afresh()
    assert root.parent not in cache.location().parents


def test_a_file_that_others_can_reach_and_write_is_not_run():
    is_built_afresh()
    entry = cache.find("triple", cache.package_edition())
    (entry / "kernel.py").chmod(0o666)
    assert not is_built_afresh()  # Nobody else can enter its folder.
    entry.chmod(0o755)
    assert is_built_afresh()


def test_the_cache_stays_under_its_limit_and_keeps_what_is_used(root, monkeypatch):
    monkeypatch.setattr(cache, "SIZE_LIMIT", 400_000)
    old = cache.location() / cache.digest("an old release") / cache.digest("its entry")
    old.mkdir(parents=True)
    (old / "kernel.py").write_text("#" * 300_000)
    (notes := root / "notes" / "mine").mkdir(parents=True)
    os.utime(old, (0, 0))
    edition = cache.digest("new")
    for i in range(60):
        cache.store(str(i), edition, lambda folder: (folder / "a.py").write_text("#" * 10_000))
        assert cache.find("0", edition)
        assert sum(x.stat().st_size for x in root.rglob("*") if x.is_file()) < 400_000
    assert cache.find("59", edition) and not cache.find("1", edition)
    assert notes.exists() and not old.parent.exists()


def test_single_precision_settings_do_not_reach_a_kernel():
    with pytensor.config.change_flags(floatX="float32"):
        assert kernel.kernel("tenth", 1, lambda x: [0.1 * x]).stack(1.0) == [0.1]


def test_threads_build_a_kernel_once_and_leave_the_warning_filters_alone():
    before, built = list(warnings.filters), []

    def formula(x):
        with warnings.catch_warnings(action="ignore"):  # As the libraries do.
            time.sleep(0.02)
        warnings.filterwarnings("ignore", "added on import")
        built.append(x)
        return [3 * x]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda key: kernel.kernel(key, 1, formula), "aabb"))
    assert [one.stack(2.0) for one in found] == [6] * 4
    assert len(built) == 2
    assert warnings.filters == before


def test_a_cache_that_cannot_be_written_only_costs_time(root):
    root.write_text("A file is in the way, which stops even the superuser.")
    assert [is_built_afresh(), is_built_afresh()] == [True, True]


def test_a_write_that_fails_halfway_leaves_nothing(root):
    def fill(folder):
        (folder / "kernel.py").write_text("def kernel(")
        raise OSError("No space left on device")

    cache.store("triple", cache.package_edition(), fill)
    assert not [path for path in root.rglob("*") if path.is_file()]
    assert is_built_afresh()


def test_two_processes_storing_at_once_leave_one_whole_entry(root):
    script = """
import sys
from lifetest.kernels import cache

def fill(folder):
    (folder / "first.py").write_text(sys.argv[1])
    print(flush=True)
    sys.stdin.read()
    (folder / "second.py").write_text(sys.argv[1])

cache.store("contested", "edition", fill)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", script, name], **pipes) for name in "ab"]
    for writer in writers:
        writer.stdout.readline()
    unfinished = cache.find("contested", "edition")
    for writer in writers:
        writer.stdin.close()
    for writer in writers:
        with writer:
            assert writer.wait(60) == 0
    assert unfinished is None
    folder = cache.find("contested", "edition")
    assert (folder / "first.py").read_text() == (folder / "second.py").read_text()
    assert list(folder.parent.iterdir()) == [folder]
