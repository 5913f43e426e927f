"""Search the ways to withdraw n - m units at m failures."""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

Array = np.ndarray
#: For each row of removals: how far it is past the limits, and then its value. Less is better.
Score = Callable[[Array], Array]

#: Plans times n times m, up to which every plan is tried.
MAX_EXHAUSTIVE = 200_000_000
#: Plans times n that are scored at once, which bounds the memory.
_SCORED_AT_ONCE = 200_000
#: A local search stops after this many moves, even if it could still improve.
_MOST_STEPS = 50


def best_removals(n: int, m: int, score: Score, count: int) -> tuple[Array, str]:
    """Return the best `count` plans that were tried, best first, and how they were found."""
    total = comb(n - 1, m - 1)
    if total * n * m <= MAX_EXHAUSTIVE:
        return _ranked(every_plan(n, m), score)[:count], f"the best of all {total:,} plans"
    return local_search(n, m, score)[:count], "a local search, which may miss the best plan"


def every_plan(n: int, m: int) -> Array:
    """Return each way to withdraw the n - m survivors at the m failures, as a row of removals."""
    cuts = np.array(list(combinations(range(1, n), m - 1)), dtype=int)
    return np.diff(cuts, prepend=0, append=n) - 1


def local_search(n: int, m: int, score: Score) -> Array:
    """Improve three plans a move at a time, and return the plans near the results, best first.

    Each start withdraws all the survivors at once: at the first failure, the last, or the best.
    """
    at_once = (n - m) * np.eye(m, dtype=int)
    kept = [_ranked(at_once, score)]
    for plan in np.unique([kept[0][0], at_once[0], at_once[-1]], axis=0):
        for _ in range(_MOST_STEPS):
            near = _ranked(_neighbours(plan), score)
            if np.array_equal(near[0], plan):
                break
            plan = near[0]
        kept.append(near)
    return _ranked(np.unique(np.vstack(kept), axis=0), score)


def _neighbours(plan: Array) -> Array:
    """Return the plan, then those that move all, half, a quarter ... of one withdrawal.

    The withdrawal moves by 1, 2, 4 ... failures, to either end, or to another withdrawal.
    """
    m, used = len(plan), np.flatnonzero(plan)
    unit, reach, plans = np.eye(m, dtype=int), 2 ** np.arange(m.bit_length() + 1), [plan[None]]
    for i in used:
        places = np.setdiff1d(np.clip([*(i - reach), *(i + reach), *used], 0, m - 1), i)
        shares = plan[i] >> np.arange(int(plan[i]).bit_length())
        plans += [plan + share * (unit[places] - unit[i]) for share in shares]
    return np.vstack(plans)


def _ranked(plans: Array, score: Score) -> Array:
    step = max(1, _SCORED_AT_ONCE // (plans[0].sum() + plans.shape[1]))
    scores = np.hstack([score(plans[i : i + step]) for i in range(0, len(plans), step)])
    return plans[order(scores)]


def order(scores: Array) -> Array:
    """Return the places from best to worst. Scores equal to eight digits keep their order."""
    fraction, power = np.frexp(scores)
    return np.lexsort(np.ldexp(fraction.round(8), power)[::-1])
