"""Replacing a file changes its contents and nothing else about it."""

import stat

import pytest

from lifetest.output_files import write_text


@pytest.mark.parametrize("mode", [0o600, 0o664], ids=oct)
def test_a_replaced_file_keeps_its_permissions(tmp_path, mode):
    (path := tmp_path / "table.csv").write_text("old")
    path.chmod(mode)
    write_text(path, "new")
    assert path.read_text() == "new" and stat.S_IMODE(path.stat().st_mode) == mode


def test_a_link_stays_and_its_target_is_replaced(tmp_path):
    (target := tmp_path / "table.csv").write_text("old")
    (link := tmp_path / "latest.csv").symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink() and target.read_text() == "new"
