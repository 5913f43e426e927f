"""The sweep and the coverage table of benchmarks/, at a small size."""

from importlib import import_module
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
# Each family and form of prior has to be compiled, so the full sweep is left to the script.
FAMILIES = ("weibull", "lognormal", "lomax", "bilal", "weibull-gamma")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda name: import_module(f"benchmarks.{name}")


def test_random_analyses_are_right_or_warned(script):
    sweep = script("sweep")
    answers, others = sweep.sweep(range(400), FAMILIES)
    assert not others["too hard for brute force"]
    assert [(x.case.seed, x.what) for x in answers if x.is_silently_wrong] == []
    for method in ("exact", "nuts"):
        assert sum(x.is_good for x in answers if x.case.method == method) > 800
        assert sweep.needless_share(answers, method) < 0.03


def test_the_sweep_notices_a_wrong_answer(script, monkeypatch):
    sweep = script("sweep")
    case = sweep.make_case(0, ["weibull"])
    case.method, right = "exact", sweep.lt.Fit.estimate
    monkeypatch.setattr(sweep.lt.Fit, "estimate", lambda *arguments: 1.1 * right(*arguments))
    assert any(answer.is_silently_wrong for answer in sweep.judge(case))


@pytest.mark.parametrize(
    ("family", "shape", "kind"),
    [
        ("weibull", 0.3, "eti"),
        ("weibull", 0.3, "hdi"),
        ("weibull", 1.5, "eti"),
        ("weibull", 1.5, "hdi"),
        ("gamma", 200, "eti"),
        ("gamma", 200, "hdi"),
    ],
)
def test_default_intervals_cover_or_warn(script, family, shape, kind):
    coverage = script("default_coverage")
    _, missed_in_silence = coverage.coverage(family, shape, 1000)
    # Two standard errors of a rate of 7% in 1,000 replications are 1.6%.
    assert missed_in_silence[coverage.KINDS.index(kind)].max() < 0.07 + 0.016


def test_lais_weibull_covers_or_warns(script):
    assert script("default_coverage").coverage("lai-weibull", 1.5, 100)[1].max() < 0.07
