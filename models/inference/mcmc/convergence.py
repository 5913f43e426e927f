"""Whether chains have mixed, and have reached the tails of the posterior."""

from collections.abc import Iterator

import numpy as np

from ...density.problem import Problem
from ...diagnostics import Diagnostic, option
from ..quadrature.exact import quick_integral
from .draws_marginal import DrawsMarginal

Array = np.ndarray

MAX_R_HAT, MIN_ESS = 1.01, 400
#: Among a thousand short runs, noise alone would often pass the limit for a single fit.
MAX_R_HAT_IN_A_BATCH = 1.1
#: Draws that span less than this are of a fixed parameter.
_CONSTANT = 1e-9
#: After divergences, at least half of a tail of this mass must have been reached.
_TAIL = 0.05


def check_mixing(marginals: list[DrawsMarginal], other_way: str) -> list[Diagnostic]:
    """Warn of the worst R-hat and the least ESS. `other_way` names a second opinion."""
    mixing = {u.quantity.name: u.mixing for u in marginals}
    r_hat = {name: np.nan_to_num(m["r_hat"][0]) for name, m in mixing.items()}
    ess = {
        name: np.nan_to_num(np.fmin(m["ess_bulk"], m["ess_tail"])[0]) for name, m in mixing.items()
    }
    found = []
    if r_hat[worst := max(r_hat, key=r_hat.__getitem__)] > MAX_R_HAT:
        found.append(
            Diagnostic(
                "r-hat",
                f"The chains have not mixed: R-hat is {r_hat[worst]:.3f} for {worst}, and "
                f"should be at most {MAX_R_HAT}. Raise {option('draws')} and {option('tune')}, "
                f"or check with {other_way}.",
            )
        )
    if ess[worst := min(ess, key=ess.__getitem__)] < MIN_ESS:
        found.append(
            Diagnostic(
                "ess",
                f"The effective sample size (ESS) is only {ess[worst]:.0f} for {worst}, and "
                f"should be at least {MIN_ESS}, so the estimates are noisy. Raise "
                f"{option('draws')}.",
            )
        )
    return found


def unmixed_in_a_batch(values: Array) -> Array:
    """Say which samples' chains have not mixed, from (parameters, chains, draws, samples).

    ArviZ's R-hat would take longer than a short run, so this is the plain split one.
    """
    length = values.shape[2] // 2
    halves = np.concatenate([values[:, :, :length], values[:, :, -length:]], axis=1)
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    r_hat = np.sqrt(1 - 1 / length + halves.mean(axis=2).var(axis=1, ddof=1) / within)
    varies = np.ptp(halves, axis=(1, 2)) > _CONSTANT
    return ((r_hat > MAX_R_HAT_IN_A_BATCH) & varies).any(axis=0)


def check_tails(problem: Problem, marginals: list[DrawsMarginal]) -> Iterator[Diagnostic]:
    """Check the tails by integration, where earlier runs diverged.

    Shorter steps can end the divergences without reaching the region that caused them.
    """
    if (integrated := quick_integral(problem)) is None or integrated.doubts()[0]:
        return
    for u in marginals:
        q = u.quantity
        if u.is_discrete:
            continue
        low, high = (integrated.marginal(q).quantile(p)[0] for p in (_TAIL, 1 - _TAIL))
        error = np.sqrt(_TAIL * (1 - _TAIL) / u.mixing["ess_tail"][0])
        for side, end, beyond in (
            ("below", low, u.chains < low),
            ("above", high, u.chains > high),
        ):
            if beyond.mean() < min(_TAIL / 2, _TAIL - 3 * error):
                yield Diagnostic(
                    "missed tail",
                    f"NUTS has missed part of the posterior: by integration {_TAIL:.0%} of it "
                    f"lies {side} {q.name} = {end:.3g}, but only {beyond.mean():.1%} of the "
                    f"draws do. Use {option('method', 'exact')}.",
                )
                return
