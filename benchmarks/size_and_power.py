"""How often the tests of fit and of assumptions reject a true model, and a wrong one.

Run ``python -m benchmarks.size_and_power [samples]`` for the tables in docs/goodness-of-fit.md.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import lifetest as lt

Array = np.ndarray
Generator = np.random.Generator
#: Draws that many lifetimes, with a scale near 1.
Draw = Callable[[Generator, int], Array]
Design = Callable[[Draw, Generator], lt.Sample]

LEVEL, REPLAYS = 0.05, 199


def planned(scheme: Any) -> Design:
    return lambda draw, rng: scheme.censor(draw(rng, scheme.n), rng)


def in_the_field(draw: Draw, rng: Generator) -> lt.Sample:
    """Follow 80 units from random ages at entry, for random lengths of time."""
    life, entry = draw(rng, 400), rng.uniform(0, 0.5, 400)
    life, entry = life[life > entry][:80], entry[life > entry][:80]
    end = entry + rng.exponential(2, 80)
    upper = np.where(life <= end, life, np.inf)
    return lt.Sample.from_intervals(np.minimum(life, end), upper, entry=entry)


def with_cutoff(draw: Draw, rng: Generator) -> lt.Sample:
    """Record 60 failures, each only because it came before its own cutoff."""
    life, cutoff = draw(rng, 400), rng.uniform(1, 3, 400)
    seen = np.flatnonzero(life < cutoff)[:60]
    return lt.Sample.from_intervals(life[seen], life[seen], cutoff=cutoff[seen])


def in_arms(draw: Draw, rng: Generator) -> lt.Sample:
    scheme = lt.Arms("x", dict.fromkeys([0, 1, 2], lt.TypeII(25, 17)))
    return scheme.censor({x: np.exp(-x) * draw(rng, 25) for x in (0, 1, 2)}, rng)


def jointly(draw: Draw, rng: Generator) -> lt.Sample:
    scheme = lt.Joint("x", {"a": 40, "b": 40}, lt.Progressive([1] * 30 + [0] * 20))
    return scheme.censor({"a": draw(rng, 40), "b": 2 * draw(rng, 40)}, rng)


def with_causes(draw: Draw, rng: Generator) -> lt.Sample:
    """Watch 80 units with two causes until time 1, and mask a fifth of the failures."""
    lives = np.array([draw(rng, 80), 1.3 * draw(rng, 80)])
    cause = np.where(rng.random(80) < 0.2, "?", np.array(["a", "b"])[lives.argmin(axis=0)])
    life = lives.min(axis=0)
    upper = np.where(life < 1, life, np.inf)
    return lt.Sample.from_intervals(np.minimum(life, 1), upper, columns={"cause": cause})


#: Each design, and the text of its model with a place for the family.
DESIGNS: dict[str, tuple[Design, str]] = {
    "complete": (planned(lt.Complete(50)), "{}"),
    "type II": (planned(lt.TypeII(80, 50)), "{}"),
    "hybrid": (planned(lt.HybridI(80, 50, 1.0)), "{}"),
    "progressive": (planned(lt.Progressive([1] * 50)), "{}"),
    "inspections": (planned(lt.Inspections(100, [0.25, 0.5, 0.75, 1, 1.5, 2, 3])), "{}"),
    "field": (in_the_field, "{}"),
    "cutoff": (with_cutoff, "{}"),
    "arms": (in_arms, "regression({}, 'x')"),
    "joint": (jointly, "groups({}, by=x)"),
    "causes": (with_causes, "competing({}, cause=cause)"),
}
#: The lifetimes, and the family that is fitted to them.
CASES: dict[str, tuple[Draw, str]] = {
    "true": (lambda rng, n: rng.weibull(1.5, n), "weibull"),
    "exponential": (lambda rng, n: rng.weibull(1.5, n), "exponential"),
    "lognormal": (lambda rng, n: rng.lognormal(-0.25, 0.8, n), "weibull"),
}
#: The stresses of each unit, and the time at which the test ends.
LAYOUTS = {
    "8 levels of 4": (np.repeat(np.linspace(0, 2, 8), 4), np.inf),
    "4 levels of 10, stopped": (np.repeat(np.linspace(0, 2, 4), 10), 0.5),
    "60 stresses": (np.linspace(0, 2, 60), 1.0),
}


def rejections(design: str, case: tuple[Draw, str], samples: int) -> Array:
    """Return the share of samples that each test of fit rejects."""
    (observe, model), (draw, family), rng = DESIGNS[design], case, np.random.default_rng(5)
    p_values = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.DiagnosticWarning)
        while len(p_values) < samples:
            try:
                fit = lt.fit(observe(draw, rng), model.format(family), "mle")
            except lt.EstimationError:  # Under a cutoff, a few samples have no estimate.
                continue
            p_values.append(lt.goodness_of_fit(fit, resamples=REPLAYS, seed=rng)["p_value"])
    return np.mean(np.array(p_values) <= LEVEL, axis=0)


def contradictions(layout: str, samples: int, fan: float = 0, bend: float = 0) -> Array:
    """Return the shares of samples in which a common shape and a straight law are rejected.

    The true shape is 2 exp(fan (x - 1)), and the true log scale -x + bend (x - 1)².
    """
    (x, end), rng, p_values = LAYOUTS[layout], np.random.default_rng(6), []
    for _ in range(samples):
        life = np.exp(bend * (x - 1) ** 2 - x) * rng.weibull(2 * np.exp(fan * (x - 1)))
        upper = np.where(life < end, life, np.inf)
        sample = lt.Sample.from_intervals(np.minimum(life, end), upper, columns={"x": x})
        fit = lt.fit(sample, lt.regression("weibull", "x"), "mle")
        p_values.append(lt.check_assumptions(fit)["p_value"])
    return np.mean(np.array(p_values) <= LEVEL, axis=0)


def main(samples: int) -> None:
    def cells(rates: list[Array]) -> str:
        return " | ".join(" / ".join(f"{100 * x:.1f}" for x in some) for some in rates)

    for name in DESIGNS:
        rates = [rejections(name, CASES[x], samples // (1 if x == "true" else 5)) for x in CASES]
        print(f"| {name} | {cells(rates)} |", flush=True)
    for name in LAYOUTS:
        wrong = [contradictions(name, samples // 5, **{x: 0.5}) for x in ("fan", "bend")]
        print(f"| {name} | {cells([contradictions(name, samples), *wrong])} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
