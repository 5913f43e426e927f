"""Monte Carlo studies, beside loops over SciPy and lifelines, and beside each other."""

import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import integrate, optimize, stats

import lifetest as lt

from .measure import CLI, Row, beside, check_same, in_turns, python, timed

N, R, TRUTH, REPLICATIONS, TIMED = 15, 9, 2.0, 10_000, 40
LINEX = (0.5, 1)


def study(replications=REPLICATIONS):
    """Abd-Elrahman and Niazi's first design: five losses, and Wald and equal-tailed intervals."""
    return lt.Study(
        family="bilal",
        truth={"scale": TRUTH},
        schemes=[lt.TypeII(N, R)],
        methods=["mle", "tierney-kadane", "exact"],
        priors={"rate": "1/x"},
        losses=[lt.SquaredError(), *map(lt.Linex, LINEX), lt.Entropy(), lt.Precautionary()],
        quantities=["scale"],
        intervals=["wald", "eti"],
        replications=replications,
        seed=1,
    )


def by_scipy(t):
    """Return the MLE and its interval, each Bayes estimate twice, and the equal-tailed interval."""

    def loglik(rate):
        u = np.exp(-rate * t)
        failed = R * np.log(6 * rate) + np.sum(np.log1p(-u) - 2 * rate * t)
        return failed + (N - R) * (np.log(3 - 2 * u[-1]) - 2 * rate * t[-1])

    def optimum(function):
        found = optimize.minimize_scalar(lambda x: -function(x), bounds=(0.02, 10))
        x, step = found.x, 1e-3 * found.x
        return (
            x,
            -found.fun,
            step / np.sqrt(-2 * found.fun - function(x + step) - function(x - step)),
        )

    rate, top, se = optimum(loglik)
    logs = [lambda x: 0, lambda x: -np.log(x), *(lambda x, a=a: -a / x for a in LINEX)]
    logs += [np.log, lambda x: -2 * np.log(x)]

    def laplace(g):
        _, height, width = optimum(lambda x: loglik(x) - np.log(x) + g(x))
        return width * np.exp(height - top)

    def quad(g, upper=10 * rate):
        return integrate.quad(lambda x: np.exp(loglik(x) - top + g(x)) / x, rate / 20, upper)[0]

    def estimates(total, mean, *rest):
        *linex, inverse, square = np.array(rest) / total
        return [mean / total, *(-np.log(linex) / LINEX), 1 / inverse, np.sqrt(square)]

    exact = [quad(g) for g in logs]
    ends = [
        1
        / optimize.brentq(
            lambda x, p=p: quad(logs[0], x) - p * exact[0], rate / 9, 9 * rate, rtol=1e-5
        )
        for p in (0.975, 0.025)
    ]
    wald = 1 / rate + np.array([-1, 1]) * stats.norm.ppf(0.975) * se / rate**2
    return [1 / rate, *wald, *estimates(*map(laplace, logs)), *estimates(*exact), *ends]


def by_lifetest(t):
    sample, losses = (
        lt.TypeII(N, R).observe(t),
        [None, *map(lt.Linex, LINEX), lt.Entropy(), lt.Precautionary()],
    )
    mle, *bayes = (
        lt.fit(sample, "bilal", m, {"rate": "1/x"}) for m in ("mle", "tierney-kadane", "exact")
    )
    found = [mle.estimate("scale"), *mle.interval("scale", kind="wald")]
    found += [fit.estimate("scale", loss) for fit in bayes for loss in losses]
    return [*found, *bayes[1].interval("scale", kind="eti")]


def bilal():
    lives = np.median(np.random.default_rng(1).exponential(TRUTH, (TIMED, N, 3)), axis=2)
    samples = np.sort(lives)[:, :R]

    def loop():
        seconds, results = timed(lambda: [by_scipy(t) for t in samples])
        return seconds * REPLICATIONS / TIMED, results

    study(100).run(workers=1)
    figures, (result, theirs) = in_turns(lambda: timed(lambda: study().run(workers=1)), loop, 5)
    check_same([by_lifetest(t) for t in samples[:5]], theirs[:5], rtol=1e-3)
    check_same(result.table["mae"].iloc[0], 0.3531, rtol=0.03)  # The paper's figure for the MLE.
    peer = f"SciPy loop, {TIMED} timed and scaled"
    yield Row("A Bilal study of 10,000 replications", peer, figures, at_least=100, inverse=True)


def gamma():
    """The gamma's survival function is costly, so the number of censored rows matters."""

    def exact(family, scheme):
        truth = {"alpha": 2, "scale": 1}
        return lambda: lt.Study(family, truth, scheme, "exact", replications=400, seed=1).run(1)

    for scheme in (lt.TypeII(30, 15), lt.Progressive([1] * 15)):
        figures, _ = beside(exact("gamma", scheme), exact("weibull", scheme), 3)
        work = f"A gamma study by the exact method, `{scheme}`"
        yield Row(work, "the Weibull's", figures, at_most=5)


def accelerated():
    """Both sides give the three parameters with Wald intervals. Only lifetest also simulates."""
    from lifelines import WeibullAFTFitter

    model = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
    truth = {"alpha": 2, "scale": 30_000, "life[arrhenius(celsius)]": 0.8}
    ovens = lt.Arms("celsius", {t: lt.TypeI(n, 5000) for t, n in ((150, 40), (180, 20), (220, 10))})
    ours = lt.Study(model, truth, ovens, "mle", None, None, None, REPLICATIONS, 1, intervals="wald")
    result = ours.run(1)
    frames = [_units(result.sample(ovens, i)) for i in range(TIMED // 2)]

    def loop():
        seconds, fits = timed(lambda: [WeibullAFTFitter().fit(x, "time", "failed") for x in frames])
        return seconds * REPLICATIONS / len(frames), [x.params_["lambda_", "x"] for x in fits]

    figures, (_, slopes) = in_turns(lambda: timed(lambda: ours.run(1)), loop, 3)
    found = result.replications.query("quantity == 'life[arrhenius(celsius)]'").estimate
    check_same(found[: len(slopes)], slopes, rtol=1e-3)
    work = "An accelerated test's study by maximum likelihood, 10,000 replications"
    peer = f"lifelines loop, {len(frames)} timed and scaled"
    yield Row(work, peer, figures, at_least=300, inverse=True)


def _units(sample):
    """Return a row for each unit, as lifelines takes them."""
    rows = sample.columns.assign(time=sample.lower, failed=sample.lower == sample.upper)
    rows["x"] = 11604.518 / (rows.pop("celsius") + 273.15)
    rows["x"] -= rows["x"].mean()
    return rows.iloc[np.arange(len(rows)).repeat(sample.count.astype(int))].reset_index(drop=True)


def study_files():
    """Run the study files of composite models in full. Five minutes on two cores is 600 s."""
    for name in ("competing-risks", "step-stress", "stress-strength"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(__file__).parents[1] / "notebooks" / "studies" / f"{name}.toml"
            seconds, _ = python(*CLI, "study", path, "--workers=1", f"--tables={folder}/a.tex")
        yield Row(f"`{path.name}`", "limit", [seconds, 600], at_most=1)


def two_workers():
    long = study(500_000)
    study(20_000).run(workers=2)  # It starts the workers, which stay for later studies.
    figures, (two, one) = in_turns(
        lambda: timed(lambda: long.run(workers=2).table, clock=perf_counter),
        lambda: timed(lambda: long.run(workers=1).table, clock=perf_counter),
        2,
    )
    check_same(two["mse"], one["mse"], rtol=0)
    yield Row(
        "A study of 500,000 replications on 2 workers",
        "1 worker",
        figures,
        at_least=1.7,
        inverse=True,
    )
