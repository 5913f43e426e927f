"""What the data show of each cause or part, and how masked failures are shared among them."""

import numpy as np
from scipy.special import softmax

from ...families.law import LOG_TIME_ZERO
from ...inference.analysis import Analysis
from .bands import typical
from .tested_levels import composites

Array = np.ndarray


def share_a_cure(fit: Analysis) -> bool:
    """Say whether competing causes share a cure fraction, through which they are dependent."""
    kinds = [model.kind for model in composites(fit)]
    return "competing" in kinds and "cured" in kinds[: kinds.index("competing")]


def shows_components(fit: Analysis) -> bool:
    """Say whether the data show each cause or part apart from the others."""
    return fit.model.cells.causes is not None and not share_a_cure(fit)


def possible_causes(fit: Analysis) -> tuple[Array, Array]:
    """Return which causes each row may have failed from, and the rows that have several."""
    masks, sample = np.asarray(fit.model.cells.causes)[:, None], fit.sample
    possible = (masks == 0) | (masks >> np.arange(len(fit.model.structure.components)) & 1 > 0)
    failed = (np.minimum(sample.upper, sample.cutoff) < np.inf) & (sample.count > 0)
    return possible, np.flatnonzero(failed & (possible.sum(axis=1) > 1))


def cause_shares(fit: Analysis) -> Array | None:
    """Return each cause's share of each row's failures: in a masked row, as the fit expects."""
    cells, sample = fit.model.cells, fit.sample
    if cells.causes is None:
        return None
    possible, masked = possible_causes(fit)
    shares = 1.0 * possible
    if len(masked):
        law = cells.law(typical(fit), None if cells.index is None else cells.index[masked])
        lower = np.log(np.maximum(sample.lower, sample.entry)[masked]).clip(LOG_TIME_ZERO)
        upper = np.log(np.minimum(sample.upper, sample.cutoff)[masked])
        logs = []
        for cause in range(possible.shape[1]):
            own = law.flagged("possible", [cause])
            logs.append(own.evaluate("log_hazard_at", upper)[0])
            if (lower < upper).any():
                logs[-1] = np.where(
                    lower < upper, own.evaluate("log_share", lower, upper)[0], logs[-1]
                )
        shares[masked] = softmax(np.where(possible[masked], np.nan_to_num(logs).T, -np.inf), 1)
    return shares
