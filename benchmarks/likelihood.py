"""Maximum likelihood for the Weibull and its regression, beside Python peers and R's survreg."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import lifetest as lt

from .measure import Row, check_same, in_turns, peak_megabytes, timed


def ours(failures, censored):
    fit = lt.fit(lt.Sample(failures, censored), "weibull", "mle")
    return fit.estimate("alpha"), fit.estimate("scale"), fit.sd("alpha"), fit.sd("scale")


def _flagged(failures, censored):
    return np.append(failures, censored), np.repeat([0, 1], [len(failures), len(censored)])


def surpyval(failures, censored):
    from surpyval import Weibull

    return Weibull.fit(*_flagged(failures, censored)).params[::-1]


def lifelines(failures, censored):
    from lifelines import WeibullFitter

    times, flags = _flagged(failures, censored)
    fit = WeibullFitter().fit(times, 1 - flags, timeline=[1.0])
    return fit.rho_, fit.lambda_


def reliability(failures, censored):
    from reliability.Fitters import Fit_Weibull_2P

    fit = Fit_Weibull_2P(failures, censored, show_probability_plot=False, print_results=False)
    return fit.beta, fit.alpha


def scipy(failures, censored):
    """SciPy gives no standard errors, so it is excused them."""
    from scipy.stats import CensoredData, weibull_min

    return weibull_min.fit(CensoredData(failures, right=censored), floc=0)[::2]


PEERS = {"SurPyval": surpyval, "lifelines": lifelines, "reliability": reliability, "SciPy": scipy}


def field_data(n):
    lives, limits = np.random.default_rng(1).weibull(1.5, (2, n)) * [[100], [160]]
    return lives[lives <= limits], limits[lives > limits]


def fastest(data, calls):
    for peer in PEERS.values():
        peer(*field_data(30))
    return min(PEERS, key=lambda name: timed(lambda: PEERS[name](*data), calls)[0])


def _beside_fastest(work, n, rounds, calls, target):
    data = field_data(n)
    ours(*data)
    name = fastest(data, calls)
    figures, (mine, theirs) = in_turns(
        lambda: timed(lambda: ours(*data), calls * calls),
        lambda: timed(lambda: PEERS[name](*data), calls),
        rounds,
    )
    check_same(mine[:2], theirs, rtol=1e-3)
    return Row(work, name, figures, at_least=target, inverse=True)


def small():
    yield _beside_fastest("Weibull MLE with standard errors, n = 30", 30, 7, 10, 15)


def million():
    yield _beside_fastest("The same, 10⁶ distinct times", 10**6, 3, 1, 4)
    used = peak_megabytes("from benchmarks.likelihood import *; ours(*field_data(10**6))")
    yield Row("Its peak memory, whole process", "limit", [used, 1000], at_most=1, unit="MB")


def bootstrap():
    sample = lt.load("air-conditioning-progressive")
    removals = np.array(sample.scheme.removals)
    at_risk = sample.n_units - np.append(0, np.cumsum(removals + 1)[:-1])
    best, rng = lt.fit(sample, "weibull", "mle"), np.random.default_rng(1)

    def resample():
        hazards = np.cumsum(rng.exponential(size=len(at_risk)) / at_risk)
        failures = best.estimate("scale") * hazards ** (1 / best.estimate("alpha"))
        return failures, failures.repeat(removals)

    name, resamples = fastest(resample(), 10), [resample() for _ in range(1000)]

    def mine():
        return lt.fit(sample, "weibull", "bootstrap", seed=1).interval("alpha", 0.5)

    def loop():
        return np.quantile([PEERS[name](*data)[0] for data in resamples], [0.25, 0.75])

    mine()
    figures, quartiles = in_turns(lambda: timed(mine, 5), lambda: timed(loop), 2)
    check_same(*quartiles, rtol=0.05)
    work = "1,000 bootstrap refits, progressive Weibull"
    yield Row(work, f"a loop over {name}", figures, at_least=300, inverse=True)


def regression_data(n, covariates):
    """Return the times, whether each is a failure, and the covariates."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(n, covariates))
    lives = 100 * np.exp(x @ np.linspace(-0.3, 0.4, covariates)) * rng.weibull(1.5, n)
    limits = 160 * rng.weibull(1.5, n)
    columns = {f"x{i}": column for i, column in enumerate(x.T.copy())}
    return np.minimum(lives, limits), lives <= limits, columns


def our_regression(times, failed, columns):
    """Return the slopes and their standard errors, with every parameter's error computed."""
    sample = lt.Sample.from_intervals(times, np.where(failed, times, np.inf), columns=columns)
    fit = lt.fit(sample, lt.regression("weibull", " + ".join(columns)), "mle")
    names = ["alpha", "scale", *(f"life[{name}]" for name in columns)]
    return np.array([[fit.estimate(x), fit.sd(x)] for x in names])[2:]


def lifelines_regression(times, failed, columns):
    import pandas as pd
    from lifelines import WeibullAFTFitter

    fit = WeibullAFTFitter().fit(pd.DataFrame(columns | {"t": times, "e": failed}), "t", "e")
    return np.array(
        [[fit.params_["lambda_", x], fit.standard_errors_["lambda_", x]] for x in columns]
    )


def _beside_lifelines(work, data, rounds, calls, target):
    for fit in (our_regression, lifelines_regression):
        fit(*regression_data(150, 2))
    figures, answers = in_turns(
        lambda: timed(lambda: our_regression(*data), 5 * calls),
        lambda: timed(lambda: lifelines_regression(*data), calls),
        rounds,
    )
    check_same(*answers, rtol=1e-3, atol=1e-4)
    return Row(work, "lifelines", figures, at_least=target, inverse=True)


def regression():
    work = "Weibull regression with standard errors, 150 rows by 2 covariates"
    yield _beside_lifelines(work, regression_data(150, 2), 7, 4, 20)
    work = "The same, 100,000 rows by 10 covariates"
    yield _beside_lifelines(work, regression_data(10**5, 10), 3, 1, 10)


_SURVREG = """
library(survival)
data <- as.data.frame(matrix(readBin(commandArgs(TRUE)[1], "double", 12e6), ncol = 12))
seconds <- sum(system.time(fit <- survreg(Surv(V1, V2) ~ ., data))[c("user.self", "sys.self")])
cat(format(c(seconds, coef(fit)[-1], sqrt(diag(vcov(fit)))[2:11]), digits = 12))
"""


def _survreg(script, path):
    """Return the time that R takes for the fit alone, and its slopes and their errors."""
    printed = subprocess.run(["Rscript", script, path], check=True, capture_output=True).stdout
    seconds, *figures = map(float, printed.split())
    return seconds, np.reshape(figures, (2, -1)).T


def million_regression():
    code = "from benchmarks.likelihood import *; our_regression(*regression_data(10**6, 10))"
    work = "Weibull regression, 10⁶ rows by 10 covariates"
    used = peak_megabytes(code)
    yield Row(f"{work}: peak memory", "limit", [used, 2000], at_most=1, unit="MB")
    if not shutil.which("Rscript"):
        return
    times, failed, columns = data = regression_data(10**6, 10)
    our_regression(*regression_data(150, 2))
    with tempfile.TemporaryDirectory() as folder:
        script, path = Path(folder, "fit.R"), Path(folder, "data")
        script.write_text(_SURVREG)
        np.array([times, failed, *columns.values()]).tofile(path)
        figures, answers = in_turns(
            lambda: timed(lambda: our_regression(*data)), lambda: _survreg(script, path), 2
        )
    check_same(*answers, rtol=1e-5)
    yield Row(work, "R's survreg", figures, at_least=1, inverse=True)
