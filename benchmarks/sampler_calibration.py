"""Simulation-based calibration of NUTS, for one model of each kind.

    python -m benchmarks.sampler_calibration [replications] [kind ...]

Each replication draws the parameters from their priors, simulates a progressive Type-II test with
NumPy alone, and fits it. If the posterior is right, the share of its draws below the true value is
uniform over the replications.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import lifetest as lt

#: 40 units, of which one is withdrawn at each of the first 12 failures and 4 at the 24th.
REMOVALS = [1] * 12 + [0] * 11 + [4]
UNITS = len(REMOVALS) + sum(REMOVALS)
#: A test that has not ended by this time stops then, as one with cured units may have to.
LIMIT = 50.0
X = np.resize([0, 1], UNITS)
STEP = 0.5

SHAPE = "Gamma(8, 4)", stats.gamma(8, scale=0.25)
SCALE = "LogNormal(0, 0.7)", stats.lognorm(0.7)
SLOPE = "Normal(-0.5, 0.7)", stats.norm(-0.5, 0.7)


def weibull(rng, truth, label=""):
    alpha = truth.get(f"alpha{label}", truth.get("alpha"))
    return truth[f"scale{label}"] * rng.weibull(alpha, UNITS)


def regression(rng, truth):
    return weibull(rng, truth) * np.exp(truth["life[x]"] * X), {"x": X}


def steps(rng, truth):
    life = weibull(rng, truth)
    return np.where(life > STEP, STEP + (life - STEP) * np.exp(truth["life[x]"]), life), {}


def groups(rng, truth):
    return np.where(X, weibull(rng, truth, "[1]"), weibull(rng, truth, "[0]")), {"x": X}


def competing(rng, truth):
    a, b = weibull(rng, truth, "[a]"), weibull(rng, truth, "[b]")
    return np.minimum(a, b), {
        "cause": np.where(rng.random(UNITS) < 0.2, "?", np.where(a < b, "a", "b"))
    }


def mixture(rng, truth):
    if truth["scale[1]"] > truth["scale[2]"]:  # With one shape, the medians rise with the scales.
        truth["scale[1]"], truth["scale[2]"] = truth["scale[2]"], truth["scale[1]"]
        truth["share[1]"] = 1 - truth["share[1]"]
    first = rng.random(UNITS) < truth["share[1]"]
    return np.where(first, weibull(rng, truth, "[1]"), weibull(rng, truth, "[2]")), {}


def cured(rng, truth):
    return np.where(rng.random(UNITS) < truth["susceptible"], weibull(rng, truth), np.inf), {}


def shifted(rng, truth):
    return truth["threshold"] + weibull(rng, truth), {}


PLAIN = {"alpha": SHAPE, "scale": SCALE}
PROFILE = pd.DataFrame({"start": [0, STEP], "end": [STEP, LIMIT], "x": [0, 1]})
FRACTION = "Beta(3, 3)", stats.beta(3, 3)
#: Each kind's simulation, model and priors. A prior is given as text and as SciPy's distribution.
KINDS = {
    simulate.__name__: (simulate, model, priors)
    for simulate, model, priors in [
        (regression, lt.regression("weibull", "x", reference={"x": 0}), PLAIN | {"life[x]": SLOPE}),
        (
            steps,
            lt.regression("weibull", "x", reference={"x": 0}, steps=PROFILE),
            PLAIN | {"life[x]": SLOPE},
        ),
        (
            groups,
            lt.groups("weibull", "x", shared=["alpha"]),
            {"alpha": SHAPE, "scale[0]": SCALE, "scale[1]": SCALE},
        ),
        (
            competing,
            lt.competing({"a": "weibull", "b": "weibull"}, "cause"),
            {f"{name}[{cause}]": prior for cause in "ab" for name, prior in PLAIN.items()},
        ),
        (
            mixture,
            lt.mixture(["weibull", "weibull"], shared=["alpha"]),
            {"alpha": SHAPE, "scale[1]": SCALE, "scale[2]": SCALE, "share[1]": FRACTION},
        ),
        (cured, lt.cured("weibull"), PLAIN | {"susceptible": FRACTION}),
        (shifted, lt.shifted("weibull"), PLAIN | {"threshold": ("Uniform(0, 1)", stats.uniform())}),
    ]
}


def progressive_test(rng, lifetimes, columns):
    """Return the sample that the scheme leaves. Units are withdrawn at random."""
    time, failed, running = np.full(UNITS, LIMIT), np.zeros(UNITS, bool), np.ones(UNITS, bool)
    for removals in REMOVALS:
        unit = np.where(running, lifetimes, np.inf).argmin()
        if not (running[unit] and lifetimes[unit] < LIMIT):
            break
        failed[unit], running[unit] = True, False
        withdrawn = rng.choice(np.flatnonzero(running), removals, replace=False)
        time[[unit, *withdrawn]], running[withdrawn] = lifetimes[unit], False
    upper = np.where(failed, time, np.inf)
    return lt.Sample.from_intervals(time, upper, columns=pd.DataFrame(columns) if columns else None)


def ranks(kind, replications, seed=1):
    """Return the share of the posterior below each true value, with a row for each replication."""
    (simulate, model, priors), rng, rows = KINDS[kind], np.random.default_rng(seed), []
    stated = {name: text for name, (text, _) in priors.items()}
    for _ in range(replications):
        truth = {name: law.rvs(random_state=rng) for name, (_, law) in priors.items()}
        sample = progressive_test(rng, *simulate(rng, truth))
        with warnings.catch_warnings():  # Every fit counts, whatever its warnings.
            warnings.simplefilter("ignore", lt.DiagnosticWarning)
            fit = lt.fit(sample, model, priors=stated, seed=rng, chains=2, draws=250, tune=200)
            rows.append({name: np.mean(fit.draws(name) < x) for name, x in truth.items()})
    return pd.DataFrame(rows)


def p_values(shares):
    """Test each parameter's shares for uniformity, and their distances from 1/2 for the width."""
    tested = pd.concat([shares, abs(2 * shares - 1)], axis=1)
    return stats.kstest(tested.to_numpy(), "uniform").pvalue


def main(replications=200, *kinds):
    print("| model | coverage of 90% intervals | least p-value | of tests |\n" + "|---" * 4 + "|")
    for kind in kinds or KINDS:
        shares = ranks(kind, int(replications))
        coverage, p = (abs(shares - 0.5) < 0.45).mean(), p_values(shares)
        spread = f"{coverage.min():.0%} to {coverage.max():.0%}"
        print(f"| {kind} | {spread} | {p.min():.3f} | {len(p)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
