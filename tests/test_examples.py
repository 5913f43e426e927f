"""The examples in the manual and the docstrings run, and the API reference is current."""

import doctest
import pkgutil
import re
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import censoring_ops
import lifetest as lt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, quiet):
    monkeypatch.chdir(tmp_path)


def test_the_api_reference_is_current():
    script = runpy.run_path(ROOT / "docs" / "write_api.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run docs/write_api.py."


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_a_pages_code_runs(page):
    names = {"__name__": "__main__"}
    for block in BLOCK.findall(page.read_text()):
        exec(compile(block, page.name, "exec"), names)
    assert names["lt"] is lt


@pytest.mark.slow
@pytest.mark.parametrize("package", [lt, censoring_ops], ids=lambda package: package.__name__)
def test_docstrings_show_what_they_claim(package):
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    modules = {info.name for info in found} | ({"lifetest.data"} if package is lt else set())
    results = [
        doctest.testmod(
            import_module(name),
            extraglobs={"lt": lt, "np": np, "pd": pd},
            optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        )
        for name in sorted(modules)
    ]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)
