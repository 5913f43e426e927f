"""How often the 95% intervals under the default priors hold the truth, for every family.

    python -m benchmarks.default_coverage 1000

Each design is a Type-II test of 20 units that stops at the 10th failure. The intervals are from the
exact method: the equal-tailed ones of the displays, and the highest-density ones of `interval`.
"""

import sys
import warnings
from functools import cache

import numpy as np

import lifetest as lt
from censoring_ops.simulation.replay import replay, sample_at
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.families.parameters import Parameters
from lifetest.inference.methods import METHODS

SCHEME = lt.TypeII(20, 10)
#: The parameter that is varied, with its low, usual and high values. All the others are 1.
SHAPES = {
    name: ("alpha", 0.3, 1.5, 10) if len(find_family(name).names) < 3 else ("alpha", 0.5, 1.5, 5)
    for name in CATALOGUE
}
SHAPES |= dict.fromkeys(["exponential", "rayleigh", "bilal"], ("scale", 1))
SHAPES |= dict.fromkeys(
    ["gamma", "exponentiated-exponential", "burr-x", "inverse-gaussian"], ("alpha", 0.3, 2, 200)
)
SHAPES |= {
    "lognormal": ("sigma", 0.1, 0.7, 3),
    "birnbaum-saunders": ("alpha", 0.1, 0.5, 2),
    "gompertz": ("alpha", 0.001, 0.1, 5),
    "linear-exponential": ("slope", 0.1, 1, 10),
    "lindley": ("rate", 0.1, 1, 10),
}
KINDS = ("eti", "hdi")
_BATCH = 50


@cache
def coverage(name, value, replications):
    """Return how often the truth is covered, and how often it is missed with no warning.

    Each has a row for each of `KINDS`, and a column for the shape, B10 and the median.
    """
    model, varied = make_model(name), SHAPES[name][0]
    values = [p.link.on_arrays(value if p.name == varied else 1.0) for p in model.parameters]
    truth = Parameters(model.structure, np.reshape(values, (-1, 1, 1)))
    batch = replay(SCHEME, truth.law(), replications, np.random.default_rng(1))
    quantities, missed = model.quantities([varied, "B10", "median"]), []
    for start in range(0, replications, _BATCH):
        result = METHODS["exact"](Problem(model, batch[start : start + _BATCH]))
        ends = [(result.interval(q, 0.95, k), q(truth).item()) for k in KINDS for q in quantities]
        missed.append([~((low <= true) & (true <= high)) for (low, high), true in ends])
    missed = np.hstack(missed)
    silent = missed.copy()
    for i in np.flatnonzero(missed.any(axis=0)):
        # A single fit makes the checks that a batch leaves out.
        result = type(result)(Problem.of(model, sample_at(batch, i, SCHEME)), quick=True)
        said = list(result.review())
        warned = [bool(said or list(result.check_default_priors(q, 0.95))) for q in quantities]
        silent[:, i] &= ~np.tile(warned, len(KINDS))
    return np.mean([~missed, silent], axis=2).reshape(2, len(KINDS), -1)


def _percent(covered, silent):
    return " ".join(f"{100 * x:.0f}" for x in covered) + f" ({100 * silent.max():.0f})"


def main(replications, names):
    warnings.simplefilter("ignore")
    print("| family | varied | low | usual | high | HDI, least |\n" + "|---" * 6 + "|")
    for name in names or CATALOGUE:
        varied, *values = SHAPES[name]
        # A replication in three parameters costs as much as twenty in two.
        count = replications // (4 if len(find_family(name).names) > 2 else 1)
        covered, silent = np.swapaxes([coverage(name, x, count) for x in values], 0, 1)
        cells = [_percent(*pair) for pair in zip(covered[:, 0], silent[:, 0])]
        cells = cells if len(cells) > 1 else ["", *cells, ""]
        cells.append(_percent(covered[:, 1].min(axis=0), silent[:, 1]))
        listed = ", ".join(f"{x:g}" for x in values)
        print(f"| `{name}` | `{varied}` {listed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:])
