import numpy as np
import pytest
from scipy import stats

import lifetest as lt

STATED = {0.78: 0.916, 4.85: 0.604}


def numbers(text):
    return [float(x) for x in text.partition("(")[2].rstrip(")").split(",")]


def rates(priors):
    return np.ravel([numbers(a) + numbers(b) for a, b in zip(priors["linear"], priors["rate"])])


def test_the_priors_of_the_modified_weibull_paper(digits):
    priors = lt.elicit("modified-weibull", STATED, alpha=[1.1, 1.5, 2])
    assert rates(priors) == digits("11.307 35.804 9.042 137.635 8.670 381.125")
    assert len(lt.fit(lt.load("insulating-fluid"), "modified-weibull", "exact", priors).masses) == 3


def test_no_solution():
    with pytest.raises(lt.EstimationError, match=r"no solution at alpha = 0.1, 0.5, 0.6, 0.7, 1:"):
        lt.elicit("modified-weibull", STATED, alpha=[0.1, 0.5, 0.6, 0.7, 1, 1.5])


def test_two_solutions(digits):
    with pytest.warns(lt.DiagnosticWarning, match="two solutions at alpha = 1.1"):
        priors = lt.elicit("modified-weibull", {1: 0.8, 5: 0.385}, alpha=[1.1])
    assert rates(priors) == digits("5.937 14.327")


def test_a_gamma_prior_has_the_stated_means():
    shape, rate = numbers(lt.elicit("weibull", {100: 0.9, 500: 0.4}, alpha=[1.5])["rate"][0])
    prior = stats.gamma(shape, scale=1 / rate)
    means = [prior.expect(lambda x, t=t: np.exp(-x * t**1.5), ub=0.02) for t in (100, 500)]
    assert means == pytest.approx([0.9, 0.4], rel=1e-6)


def test_reliabilities_from_a_sample():
    from_sample = lt.elicit("modified-weibull", [0.78, 4.67], [2], lt.load("insulating-fluid"))
    stated = lt.elicit("modified-weibull", {0.78: 17.625 / 19.25, 4.67: 11.625 / 19.25}, [2])
    assert rates(from_sample) == pytest.approx(rates(stated))


@pytest.mark.parametrize(
    ("family", "stated", "alpha", "message"),
    [
        ("bilal", STATED, None, "percentile"),
        ("weibull", STATED, None, "possible values"),
        ("weibull", {1: 0.9}, [1], "two times"),
        ("weibull", {1: 0.5, 2: 0.9}, [1], "falling"),
    ],
)
def test_bad_input(family, stated, alpha, message):
    with pytest.raises(lt.DataError, match=message):
        lt.elicit(family, stated, alpha)


@pytest.mark.parametrize("truncation", [{"entry": np.full(6, 0.5)}, {"cutoff": np.full(6, 6.5)}])
def test_the_ranks_of_a_truncated_sample_give_no_reliabilities(truncation):
    times = np.arange(1.0, 7)
    with pytest.raises(lt.DataError, match="exact and right-censored times only"):
        lt.elicit("weibull", alpha=[2], sample=lt.Sample.from_intervals(times, times, **truncation))


def test_rows_without_units_do_not_change_the_priors():
    times = np.array([0.1, 0.2, 0.3, 1, 2, 3, 4, 5, 6])
    padded = lt.Sample.from_intervals(times, times, 1 * (times >= 1))
    expected = lt.elicit("weibull", {2: 4.625 / 6.25, 5: 1.625 / 6.25}, alpha=[2])
    found = lt.elicit("weibull", alpha=[2], sample=padded)
    assert numbers(found["rate"][0]) == pytest.approx(numbers(expected["rate"][0]))


def test_a_list_is_no_sample():
    with pytest.raises(lt.DataError, match="must be a Sample"):
        lt.elicit("exponential", sample=[1, 2, 3])
