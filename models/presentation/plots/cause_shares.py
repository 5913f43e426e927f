"""What the data show of each cause or part, and how masked failures are shared among them."""

import numpy as np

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


def masked_rows(fit: Analysis) -> Array:
    """Return the rows whose failures may have come from more than one cause."""
    masks, sample = np.asarray(fit.model.cells.causes), fit.sample
    failed = (np.minimum(sample.upper, sample.cutoff) < np.inf) & (sample.count > 0)
    return np.flatnonzero(failed & (np.bitwise_count(masks) != 1))


def cause_shares(fit: Analysis) -> Array | None:
    """Return each cause's share of each row's failures: in a masked row, as the fit expects."""
    cells, sample = fit.model.cells, fit.sample
    if cells.causes is None:
        return None
    lower, upper = np.maximum(sample.lower, sample.entry), np.minimum(sample.upper, sample.cutoff)
    law = cells.law(typical(fit), cells.index)
    return law.chances_of_causes(lower, upper, cells.causes)[:, 0].T
