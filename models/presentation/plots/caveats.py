"""The notes under a plot that say how to read its curves and its data."""

import numpy as np

from censoring_ops.display import counted

from .bands import has_new_batch
from .cause_shares import masked_rows, share_a_cure
from .populations import Population


def caveats(found: list[Population], with_data: bool = True) -> list[str]:
    """Return what a reader must know about the curves of some populations, and about their data."""
    fit, notes = found[0].fit, []
    structure = fit.model.structure
    if columns := found[-1].columns:
        notes.append(f"The legend gives {columns}.")
    if has_new_batch(fit):
        batches = " and ".join(dict.fromkeys(x.column for x in structure.random))
        notes.append(f"The curves are for a unit of a new {batches}, not of a known one.")
    alone = any(x.fit.setting.component is not None for x in found)
    if alone and "competing" in structure.kinds:
        notes.append(
            "A cause's curve is that of the cause acting alone, which assumes that the causes are "
            "independent. The data cannot test that."
        )
    if alone and share_a_cure(fit):
        notes.append(
            "The same units are immune to every cause, so the causes' hazards do not add up to "
            "the whole, and the data show no cause alone."
        )
    if not with_data:
        return notes
    if not any(len(x.rows) for x in found):
        return [*notes, "No unit was tested throughout at these conditions, so no data are drawn."]
    if has_new_batch(fit):
        notes.append("The data beside each curve are those of all the batches at its conditions.")
    if alone and fit.model.cells.causes is None:
        notes.append(
            "The data cannot be split among the parts or causes, whose lines have no marks."
        )
    elif alone and structure.family.is_mixture:
        notes.append("A part's data are its failures' incidence, over its fitted share.")
    notes += masking(found) if alone else []
    if any(x.by_cause.origin or x.by_cause.horizon < np.inf for x in found if len(x.rows)):
        notes.append(
            "The data are truncated, so their estimate takes from the fit the share of failures at "
            "ages that were not watched."
        )
    return notes


def masking(found: list[Population]) -> list[str]:
    """Return a sentence on the masked failures among some populations, if there are any."""
    fit = found[0].fit
    if fit.model.cells.causes is None:
        return []
    rows = np.intersect1d(masked_rows(fit), np.concatenate([x.rows for x in found]))
    if not len(rows):
        return []
    count = counted(fit.sample.count[rows].sum(), "masked failure")
    return [f"The data's estimate shares {count} among the causes as the fit expects."]
