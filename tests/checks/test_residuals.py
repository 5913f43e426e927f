import numpy as np
import pytest
from scipy import stats

import lifetest as lt

MOTORETTES = lt.load("motorettes")
ARRHENIUS = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})


def by_hand(fit, times, celsius):
    x = 11604.518 / (celsius + 273.15) - 11604.518 / (130 + 273.15)
    scale = fit.estimate("scale") * np.exp(fit.estimate("life[arrhenius(celsius)]") * x)
    return (times / scale) ** fit.estimate("alpha")


def test_each_row_is_measured_under_its_own_conditions():
    fit = lt.fit(MOTORETTES, ARRHENIUS, "mle")
    found, celsius = lt.residuals(fit), MOTORETTES.columns["celsius"].to_numpy()
    assert found.lower == pytest.approx(by_hand(fit, MOTORETTES.lower, celsius))
    assert np.array_equal(np.isinf(found.upper), np.isinf(MOTORETTES.upper))
    assert found.columns.equals(MOTORETTES.columns)
    assert lt.residuals(fit.at(celsius=190)).lower == pytest.approx(found.lower[celsius == 190])
    with pytest.raises(lt.DataError, match="No unit was tested throughout at celsius=130"):
        lt.residuals(fit.at(celsius=130))


def test_intervals_entries_and_cutoffs_are_kept():
    rows = {
        "lower": [1, 0, 2, 3, 2.5],
        "upper": [1, 2, 4, np.inf, 2.5],
        "entry": [0.5, 0, 1, 0, 0],
        "cutoff": [9, np.inf, 7, np.inf, np.inf],
    }
    fit = lt.fit(lt.Sample.from_intervals(**rows), "exponential", "mle")
    found = lt.residuals(fit)
    for name, times in rows.items():
        assert getattr(found, name) == pytest.approx(fit.estimate("rate") * np.array(times))


def test_a_posterior_gives_the_median_residual():
    sample = lt.load("insulating-fluid")
    fit = lt.fit(sample, "exponential", "exact", {"rate": "1/x"})
    rate = stats.gamma(19, scale=1 / sample.lower.sum()).median()
    assert lt.residuals(fit).lower == pytest.approx(rate * sample.lower, rel=0.03)


def test_a_cause_has_its_own_residuals_and_its_share_of_the_masked_failures():
    cause, count = ["A", "B", "A|B", None], [300, 100, 4000, 50]
    sample = lt.Sample.from_intervals(
        [1, 2, 3, 4], [1, 2, 3, np.inf], count, columns={"cause": cause}
    )
    fit = lt.fit(sample, lt.competing("exponential", "cause"), "mle")
    found = lt.residuals(fit.at("A"))
    assert np.unique(found.lower) == pytest.approx(fit.estimate("rate[A]") * np.arange(1, 5))
    assert found.n_units == 4450 and found.n_failures == pytest.approx(300 + 3000, abs=100)
