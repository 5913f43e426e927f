"""How a fit was made: its run, conditions, priors and data, each as a line of text."""

from typing import TYPE_CHECKING

from censoring_ops.display import abridged

from ..inference.analysis import Analysis
from ..inference.unused_columns import unused_headings

if TYPE_CHECKING:
    import pandas as pd


def background(fit: Analysis, table: "pd.DataFrame | None" = None) -> dict[str, str]:
    """Say how a fit was made, by label. A summary `table` gives a sampler's R-hat and ESS."""
    facts = {
        "run": _run(fit, table),
        **_conditions(fit),
        "priors": _priors(fit),
        "fixed": ", ".join(f"{name} = {value:g}" for name, value in fit.model.fixed.items()),
        "scheme": "" if fit.sample.scheme is None else abridged(fit.sample.scheme),
        "data": _reading(fit),
    }
    return {label: text for label, text in facts.items() if text}


def stated_priors(fit: Analysis) -> list[str]:
    """Name the parameters whose priors are the user's own, as all are in a user's PyMC model."""
    return list(fit.priors if "pymc" in fit.model.structure.kinds else fit.model.priors)


def _run(fit: Analysis, table: "pd.DataFrame | None") -> str:
    """Put the figures of the run in one line, with the worst R-hat and ESS of the table."""
    facts, items = dict(fit.result.facts()), []
    if "chains" in facts and "draws" in facts:
        items.append(f"{facts.pop('chains')} x {facts.pop('draws'):,} draws")
    if table is not None and "r_hat" in table:
        items.append(f"R-hat {table['r_hat'].max():.3f}")
        items.append(f"ESS {table[['ess_bulk', 'ess_tail']].min().min():,.0f}")
    for label, x in facts.items():
        spec = ".3f" if isinstance(x, float) else "," if isinstance(x, int) else ""
        items.append(f"{label} {x:{spec}}")
    return ", ".join(items + [f"seed {fit.seed}"] * (fit.seed is not None))


def _conditions(fit: Analysis) -> dict[str, str]:
    """Say where the answers hold, and where the parameters and their priors do."""
    structure = fit.model.structure
    references = [
        f"{column.name}={column.text_of(column.reference)}"
        + ("" if column.is_stated else " (default)")
        for column in structure.columns.values()
        if column.role in ("covariate", "stress") and "pymc" not in structure.kinds
    ]
    held = "the priors hold" if fit.setting.conditions else "the parameters hold"
    is_needed = references and (fit.result.bayesian or not fit.setting.conditions)
    return {
        "at": structure.describe(fit.setting),
        "reference": f"{', '.join(references)}, where {held}" if is_needed else "",
    }


def _priors(fit: Analysis) -> str:
    stated = stated_priors(fit)
    return "; ".join(
        f"{name} ~ {text}{'' if name in stated else ' (default)'}"
        for name, text in fit.priors.items()
    )


def _reading(fit: Analysis) -> str:
    """Say what the reader assumed, and which columns play no part."""
    notes = list(fit.sample._notes)
    if unused := unused_headings(fit.problem):
        notes.append(f"Columns not used: {', '.join(map(str, unused))}.")
    return " ".join(notes)
