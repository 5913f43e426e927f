"""Cox-Snell residuals: each unit's life, measured by its own fitted cumulative hazard."""

from dataclasses import replace

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.batch import Batch

from ..density.conditions import CellTable
from ..families.law import Law
from ..families.parameters import Parameters
from ..families.structure import Setting
from ..inference.analysis import Analysis, analysis_of

Array = np.ndarray

#: A posterior's residual is the median over this many draws, or over fewer for very many rows.
_DRAWS, _DRAWS_TIMES_ROWS = 401, 2_000_000
_SMALLEST, _LARGEST = 1e-300, 1e300  # A Sample has no failure at 0 and no survivor at infinity.


@np.errstate(all="ignore")
def residuals(fit: Analysis) -> Sample:
    """Return the sample with each time replaced by the fitted cumulative hazard at that time.

    Each row is measured under its own conditions, and keeps its censoring, its truncation and its
    columns. If the model holds, these Cox-Snell residuals are lifetimes from the exponential
    distribution with rate 1, whatever the model is.

    Parameters
    ----------
    fit : Fit
        A posterior gives each residual's median, and a likelihood fit its estimate. A view such
        as ``fit.at(celsius=190)`` gives the rows under those conditions. That of a cause gives
        the cause's own residuals: other failures are censored, and masked ones are assigned at
        random, with the fitted chances.

    Returns
    -------
    Sample

    Examples
    --------
    >>> model = lt.regression("weibull", "log(kv)")
    >>> found = lt.residuals(lt.fit(lt.load("fluid-voltages"), model, "mle"))
    >>> round(float(found.lower @ found.count) / found.n_failures, 3)
    1.0
    """
    fit = analysis_of(fit, "residuals")
    cells, batch, rng = fit.model.cells, fit.problem.batch, fit.rng()
    parameters, size = _typical(fit), batch.count.shape[1]
    rows = in_view(cells, fit.setting, batch, parameters[:1], rng)
    law = law_in_view(cells, fit.setting, rows, parameters)

    def measured(times: Array) -> Array:
        inside = np.median(law.cumulative_hazard(times), axis=0).clip(_SMALLEST, _LARGEST)
        return np.where((times[0] > 0) & (times[0] < np.inf), inside, times[0])

    entry = measured(rows.entry)
    # Where the hazard is nil, rounding must not put a failure at its unit's entry.
    just_after = np.nextafter(entry, np.inf)
    upper = np.maximum(measured(rows.upper), just_after)
    lower = np.where(rows.lower[0] == rows.upper[0], upper, measured(rows.lower))
    cutoff = None if rows.cutoff is None else measured(rows.cutoff)
    if cutoff is not None:
        cutoff = np.maximum(cutoff, np.where(upper < np.inf, upper, np.nextafter(lower, np.inf)))
    source = np.arange(len(lower)) % size
    columns = fit.sample.columns.iloc[source]
    found = Sample.from_intervals(
        lower, upper, rows.count[0], entry, columns=columns, cutoff=cutoff
    )
    if not fit.setting:
        return found
    kept = np.flatnonzero(rows.count[0])
    return found[kept[np.argsort(source[kept], kind="stable")]]


def _typical(fit: Analysis) -> Parameters:
    """Return the estimate, or the posterior draws over which to take a median."""
    if (estimate := fit.result.point_estimate()) is not None:
        return estimate
    size = np.clip(_DRAWS_TIMES_ROWS // len(fit.sample.count), 5, _DRAWS)
    return fit.result.draws(int(size), fit.rng())


def law_in_view(cells: CellTable, setting: Setting, rows: Batch, parameters: Parameters) -> Law:
    """Return each row's law, or that of the setting's cause acting alone."""
    law = cells.law(parameters, rows.cell)
    return law if setting.component is None else law.flagged("acts", [setting.component])


def in_view(
    cells: CellTable,
    setting: Setting,
    batch: Batch,
    parameters: Parameters,
    rng: np.random.Generator,
) -> Batch:
    """Return the batch with no units in the rows outside a setting.

    For a cause, a second copy of the rows follows, with the other causes' failures as survivors.
    """
    structure = cells.structure
    if setting.conditions:
        inside = np.ones(len(cells), bool)
        for name, value in setting.conditions:
            inside &= cells.conditions.get(name, np.nan) == value
        if not inside.any():
            raise DataError(
                f"No unit was tested throughout at {structure.describe(setting)}, so there are no "
                "residuals there. Check the whole fit, without at()."
            )
        batch = replace(batch, count=batch.count * inside[batch.cell])
    if setting.component is None:
        return batch
    if structure.family.is_mixture or batch.cutoff is not None:
        why = "a survivor's part is unknown" if batch.cutoff is None else "the data have a cutoff"
        raise DataError(
            f"There are no residuals for {structure.describe(setting)} alone, since {why}. Check "
            "the whole fit, without at()."
        )
    lower, masks = np.maximum(batch.lower, batch.entry), 0 if batch.cause is None else batch.cause
    chances = cells.law(parameters, batch.cell).chances_of_causes(lower, batch.upper, masks)
    own = rng.binomial(batch.count.astype(np.int64), chances[setting.component])
    left_at = (lower + batch.last_seen) / 2
    twice = batch.take_rows(np.tile(np.arange(own.shape[1]), 2))
    return replace(
        twice,
        lower=np.hstack([batch.lower, left_at]),
        upper=np.hstack([batch.upper, np.full(own.shape, np.inf)]),
        count=np.hstack([own, batch.count - own]),
    )
