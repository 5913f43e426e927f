"""Random analyses beside a brute-force posterior: is every answer right, or else warned of?

    python -m benchmarks.sweep 1000

Each case draws a family, true values, a scheme, a kind of prior and a method. The answers are the
mean, the median and the equal-tailed 95% interval of each parameter, of R(t) and of B10.
"""

import re
import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

import lifetest as lt

from . import brute_force

METHODS = {"exact": 0.35, "nuts": 0.2, "lindley": 0.225, "tierney-kadane": 0.225}
#: How far a mean or a median may be out, in posterior sds or interquartile ranges, whichever is
#: less. An interval's end may be out by twice this share of its distance from the median.
TOLERANCE = {"exact": 0.05, "nuts": 0.2, "lindley": 0.2, "tierney-kadane": 0.2}
#: These warnings are about the model, and are needed however well the posterior is computed.
ABOUT_THE_MODEL = {"default prior", "time unit", "no failures", "not identified"}
_FEWEST = 1000  # The effective points of a brute-force posterior that can be judged by.
_LARGEST_SHAPE = 300  # A prior whose mean follows alpha is searched as far as this alpha takes it.


@dataclass
class Case:
    seed: int
    family: str
    sample: lt.Sample
    priors: dict
    method: str


@dataclass
class Answer:
    """`error` is in tolerances. A mean that a far tail sets is not `resolved`."""

    case: Case
    what: str
    error: float
    warnings: list
    resolved: bool = True

    @property
    def is_silently_wrong(self):
        return not self.error <= 1 and not self.warnings

    @property
    def is_good(self):
        return self.error <= 1 and self.resolved


def observed(life, rng):
    """Return the record of one of ten kinds of test on units with these lifetimes."""
    n, r = len(life), max(2, int(len(life) * rng.uniform(0.3, 0.9)))
    early, middle, late = np.quantile(life, [0.25, rng.uniform(0.4, 0.7), 0.9])
    removals = rng.multinomial(n - r, np.full(r, 1 / r)).tolist()
    schemes = [
        lt.Complete(n),
        lt.TypeI(n, middle),
        lt.TypeII(n, r),
        lt.HybridI(n, r, middle),
        lt.HybridII(n, r, middle),
        lt.Progressive(removals),
        lt.ProgressiveHybridI(removals, late),
        lt.Inspections(n, [early / 2, early, middle, late]),
    ]
    if (kind := rng.integers(len(schemes) + 2)) < len(schemes):
        return schemes[kind].censor(life, rng)
    if kind == len(schemes):
        entry = rng.uniform(0, early, n)
        return lt.Sample.from_intervals(*[life[life > entry]] * 2, entry=entry[life > entry])
    return lt.Sample.from_intervals(*[life[life < late]] * 2, cutoff=late)


def make_case(seed, families=tuple(brute_force.LOG_H)):
    rng = np.random.default_rng(seed)
    # Three parameters cost ten times as much, and the generalized gamma a hundred times.
    shares = np.array([0.6 if len(brute_force.names_of(x)) > 2 else 1 for x in families])
    shares[np.equal(families, "generalized-gamma")] = 0.15
    family = rng.choice(families, p=shares / shares.sum()).item()
    method = rng.choice([*METHODS], p=[*METHODS.values()])
    names = brute_force.names_of(family)
    unit = rng.uniform(-3, 9)
    truth = np.array([rng.normal(unit * (name in ("scale", "mu")), 0.6) for name in names])
    levels = np.log(rng.exponential(size=rng.choice([8, 12, 20, 30, 50])))
    life = np.exp(
        brute_force.log_time_at(family, brute_force.natural(family, truth), levels, 0, 45)
    )
    form, priors = rng.choice(["default", "lognormal", "gamma"], p=[0.3, 0.45, 0.25]), {}
    for name, true in zip(names, truth) if form != "default" else ():
        sd = rng.choice([0.3, 1, 2])
        centre = true + sd * rng.normal()
        if form == "lognormal" or name == "mu" or method == "nuts":  # Each form must be compiled.
            priors[name] = f"{'Normal' if name == 'mu' else 'LogNormal'}({centre:.4g}, {sd:g})"
        else:
            priors[name] = f"Gamma({sd**-2:.4g}, {sd**-2 / np.exp(centre):.4g})"
    return Case(seed, family, observed(life, rng), priors, str(method))


def posterior(case, priors):
    """Return the brute-force points and weights, under priors given as text."""
    names, terms, box = brute_force.names_of(case.family), [], []
    for name in names:
        pattern = r"(\w+)\((\S+?)(?: ([-+] \S+) alpha)?, (\S+)\)"
        form, first, per, second = re.fullmatch(pattern, priors[name]).groups()
        a, b, slope = float(first), float(second), float((per or "0").replace(" ", ""))
        terms.append((form, a, b, slope))
        reach = 8 * b + _LARGEST_SHAPE * abs(slope)
        ends = (a - reach, a + reach)
        box.append(np.log(a / b) + np.array([-3 - 25 / a, 5.5]) if form == "Gamma" else ends)

    def log_density(x):
        parameters = brute_force.natural(case.family, x)
        total = brute_force.loglik(case.family, case.sample, parameters)
        for y, (form, a, b, slope) in zip(x, terms):
            mean = a + (slope and slope * parameters[names.index("alpha")])
            total += a * y - b * np.exp(y) if form == "Gamma" else -(((y - mean) / b) ** 2) / 2
        return np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)

    rng, size = np.random.default_rng(case.seed), 10_000 * len(names)
    for fineness in (1, 2):
        found = brute_force.weighted_points(log_density, *np.transpose(box), rng, size, fineness)
        if 1 / (found[1] @ found[1]) > _FEWEST:
            return found
        size *= 4
    return None


def _asked(fit, question, *arguments):
    """Return an answer, and the kinds of warning that came with it or with the fit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lt.DiagnosticWarning)
        value = getattr(fit, question)(*arguments)
    said = {str(x.message) for x in caught}
    kinds = [x.kind for x in fit.warnings if x in said or x in fit._analysis.diagnostics]
    return np.array(value), [kind for kind in kinds if kind not in ABOUT_THE_MODEL]


@np.errstate(all="ignore")
def judge(case):
    """Return a case's answers, or the reason why there are none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lt.DiagnosticWarning)
            fit = lt.fit(case.sample, case.family, case.method, case.priors, seed=case.seed)
    except lt.EstimationError:
        return f"refused by {case.method}"
    if (found := posterior(case, fit.priors)) is None:
        return "too hard for brute force"
    points, weights, heights = (x[..., found[1] > 0] for x in found)
    parameters, age = brute_force.natural(case.family, points), float(case.sample.lower.mean())
    truths = dict(zip(brute_force.names_of(case.family), parameters))
    truths[f"R({age!r})"] = np.exp(-np.exp(brute_force.LOG_H[case.family](age, *parameters)))
    level = np.log(-np.log(0.9))
    truths["B10"] = np.exp(brute_force.log_time_at(case.family, parameters, level, np.log(age), 20))
    answers, tolerance, noise = [], TOLERANCE[case.method], np.sqrt(weights @ weights)
    for name, values in truths.items():
        levels = [0.025, 0.25, 0.5, 0.75, 0.975]
        low, first, median, third, high = np.quantile(
            values, levels, weights=weights, method="inverted_cdf"
        )
        mean = weights @ values
        unit = min(np.sqrt(weights @ (values - mean) ** 2), third - first)
        error = np.linalg.norm(weights * (values - mean))
        far = np.abs(weights * (values - median))[heights < -12].sum()
        value, kinds = _asked(fit, "estimate", name)
        miss = abs(value - mean) / (tolerance * unit + 4 * error + far)
        answers.append(Answer(case, f"mean of {name}", miss, kinds, error + far < 0.05 * unit))
        if case.method in ("exact", "nuts"):
            value, kinds = _asked(fit, "estimate", name, lt.Absolute())
            miss = abs(value - median) / ((tolerance + 5 * noise) * unit)
            answers.append(Answer(case, f"median of {name}", miss, kinds))
            ends, kinds = _asked(fit, "interval", name, 0.95, "eti")
            spans = np.array([median - low, high - median])
            # The brute force is unsure of an end by as far as its level's error moves it.
            unsure = 4 * noise * np.sqrt(0.025) * np.array([[-1], [1]]) + [0.025, 0.975]
            slack = np.ptp(np.quantile(values, unsure, weights=weights, method="inverted_cdf"), 0)
            miss = (abs(ends - [low, high]) / (2 * tolerance * spans + slack / 2)).max()
            answers.append(Answer(case, f"interval of {name}", miss, kinds))
    return answers


def sweep(seeds, families=tuple(brute_force.LOG_H)):
    """Return all the answers, and a count of the cases that gave none."""
    answers, others = [], Counter()
    for seed in seeds:
        if isinstance(found := judge(make_case(seed, families)), str):
            others[found] += 1
        else:
            answers += found
    return answers, others


def needless_share(answers, method):
    """Return the share of a method's good answers that carry a warning."""
    return np.mean([bool(x.warnings) for x in answers if x.is_good and x.case.method == method])


def main(cases):
    answers, others = sweep(range(cases))
    print("| method | cases | answers | good | good, warned | wrong, warned | wrong, silent |")
    print("|---" * 7 + "|")
    for method in METHODS:
        own = [x for x in answers if x.case.method == method]
        counts = (
            len({x.case.seed for x in own}),
            len(own),
            sum(x.is_good for x in own),
            f"{needless_share(own, method):.1%}",
            sum(not x.error <= 1 and bool(x.warnings) for x in own),
            sum(x.is_silently_wrong for x in own),
        )
        print(f"| {method} | {' | '.join(map(str, counts))} |")
    print(dict(others))
    for x in (x for x in answers if x.is_silently_wrong):
        print(f"Case {x.case.seed}, {x.case.family} by {x.case.method}: {x.what}, {x.error:.2g}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
