"""The maximum product of spacings, against the formula written out with SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt

FAILURES, SURVIVORS = [3.0, 7, 7, 7, 12, 5, 21, 16], [2.0, 9, 9, 30]
LAWS = {
    "weibull": (lambda x: stats.weibull_min(x[0], scale=x[1]), [1.5, 15]),
    "lognormal": (lambda x: stats.lognorm(x[1], scale=np.exp(x[0])), [2.5, 1]),
    "shifted(weibull)": (lambda x: stats.weibull_min(x[0], x[2], x[1]), [1.2, 15, 1]),
}


def log_spacings(law, failures=FAILURES, survivors=SURVIVORS):
    times, counts = np.unique(failures, return_counts=True)
    gaps = np.diff([0, *law.cdf(times), 1])
    with np.errstate(divide="ignore"):
        return np.log(gaps).sum() + (counts - 1) @ law.logpdf(times) + law.logsf(survivors).sum()


@pytest.mark.parametrize("family", LAWS)
def test_the_estimate_and_its_errors_follow_the_formula(family):
    law, start = LAWS[family]
    best = optimize.minimize(lambda x: -log_spacings(law(x)), start, method="Nelder-Mead", tol=1e-8)
    fit = lt.fit(lt.Sample(FAILURES, SURVIVORS), family, "mps")
    assert [fit.estimate(x) for x in fit.covariance] == pytest.approx(best.x, rel=1e-5)
    # Along a column of the covariance, the objective falls as the variance on the diagonal says.
    for i, column in enumerate(fit.covariance.to_numpy()):
        step = 1e-3 * column / np.sqrt(column[i])
        fall = -2 * best.fun - sum(log_spacings(law(best.x + s * step)) for s in (1, -1))
        assert fall == pytest.approx(1e-6, rel=1e-3)
    fitted = law(best.x)
    loglik = fitted.logpdf(FAILURES).sum() + fitted.logsf(SURVIVORS).sum()
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


def test_intervals_are_log_wald_or_wald():
    fit = lt.fit(lt.Sample(FAILURES, SURVIVORS), "lognormal", "mps")
    value, reach = fit.estimate("B50"), np.array([-1.959964, 1.959964]) * fit.sd("B50")
    assert fit.interval("B50") == pytest.approx(value * np.exp(reach / value))
    assert fit.interval("B50", kind="wald") == pytest.approx(value + reach)
    assert fit.interval("mu") == fit.interval("mu", kind="wald")
    with pytest.raises(lt.DataError, match="log-wald, wald"):
        fit.interval("B50", kind="profile")


def test_times_that_differ_by_rounding_are_tied():
    near, tied = (lt.fit(lt.Sample([0.1, x, 0.3, 0.9]), "weibull", "mps") for x in (0.1 * 3, 0.3))
    assert near.estimate("alpha") == pytest.approx(tied.estimate("alpha"))


def test_a_batch_gives_what_each_of_its_samples_does():
    from censoring_ops.batch import Batch
    from lifetest.density.model_arguments import make_model
    from lifetest.density.problem import Problem
    from lifetest.inference.methods import METHODS

    lower = np.array([[4.0, 1, 4, 9, 6], [np.nan, 5, 2, 3, 8]])
    upper = np.array([[4.0, 1, 4, np.inf, 6], [np.nan, np.inf, 2, 3, 8]])
    count = np.array([[1.0, 1, 2, 3, 1], [0, 2, 1, 1, 1]])
    model = make_model("weibull")
    result = METHODS["mps"](Problem(model, Batch(lower, upper, count, 0 * count)))
    samples = [lt.Sample([1, 4, 4, 4, 6], [9] * 3), lt.Sample([2, 3, 8], [5, 5])]
    alone = [lt.fit(sample, "weibull", "mps").estimate("alpha") for sample in samples]
    assert result.estimate(model.quantity("alpha")) == pytest.approx(alone)


@pytest.mark.parametrize(
    ("sample", "model", "cause"),
    [
        (lt.load("cracks"), "weibull", "interval-censored"),
        (lt.Sample.from_intervals([2, 3], [2, 3], entry=[1, 0]), "weibull", "left truncation"),
        (lt.Sample.from_intervals([2, 3], [2, 3], cutoff=[9, 9]), "weibull", "right truncation"),
        (lt.load("motorettes"), "regression(weibull, 'celsius')", "one population"),
        (lt.load("irradiated-mice"), "competing(weibull, cause=cause)", "one population"),
    ],
)
def test_the_rest_is_refused_by_name(sample, model, cause):
    with pytest.raises(lt.DataError, match=f"{cause}.*method='mle'"):
        lt.fit(sample, model, "mps")


def test_no_failures_give_no_estimate():
    with pytest.raises(lt.EstimationError, match="spacings.*no unit failed"):
        lt.fit(lt.Sample([], [5, 6]), "exponential", "mps")
