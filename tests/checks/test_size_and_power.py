"""How often the tests reject: the manual's tables, from fewer samples."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "size_and_power.py"))
CASES, DESIGNS, LAYOUTS, LEVEL = (SCRIPT[x] for x in ("CASES", "DESIGNS", "LAYOUTS", "LEVEL"))
contradictions, rejections = SCRIPT["contradictions"], SCRIPT["rejections"]


def within_chance(rates, samples, doubt):
    low, high = stats.binom(samples, LEVEL).interval(1 - doubt)
    return np.all((rates * samples >= low - 1e-9) & (rates * samples <= high + 1e-9))


@pytest.mark.slow
def test_true_models_are_rejected_at_the_stated_level():
    rates = np.array([rejections(design, CASES["true"], 80) for design in DESIGNS])
    assert within_chance(rates, 80, 0.001), rates  # So that one design cannot hide another.
    assert np.all((rates.mean(axis=0) >= 0.03) & (rates.mean(axis=0) <= 0.07)), rates


@pytest.mark.parametrize("design", DESIGNS)
def test_a_wrong_family_is_rejected(design):
    wear_out = (lambda rng, n: rng.weibull(3, n), "exponential")
    assert rejections(design, wear_out, 10).min() >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_true_assumptions_are_rejected_at_the_stated_level(layout):
    assert within_chance(contradictions(layout, 120), 120, 0.01)
