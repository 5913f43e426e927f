"""The calibration of NUTS in benchmarks/sampler_calibration.py, at a small size."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "sampler_calibration.py"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCRIPT["KINDS"])
def test_the_truth_is_a_draw_from_the_posterior(kind):
    shares = SCRIPT["ranks"](kind, 40)
    p_values = SCRIPT["p_values"](shares)
    assert p_values.min() > 0.01 / len(p_values)
    scores = stats.norm.ppf(shares.clip(0.001, 0.999))
    assert 0.6 < (scores**2).mean() < 1.5
