"""Tables as the command line and the report both show them."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..inference.analysis import Analysis
from ..losses import Loss
from .fit_display import Overview, formatted, number

# The columns that are read against a fixed yardstick, and so keep their decimals aligned.
_DECIMALS = dict.fromkeys(["difference", "se_difference", "elpd", "aic", "bic"], 2)
_DECIMALS |= {"pareto_k": 2, "weight": 3, "p_value": 3}


def with_loss(fit: Analysis, shown: Overview, loss: Loss | None, quantities: Any) -> Overview:
    """Put the estimates under `loss` first in the table, and name the loss."""
    if loss is None:
        return shown
    if not fit.result.bayesian:
        about = f"{loss} has no effect on a maximum-likelihood estimate"
        return replace(shown, facts=shown.facts | {"loss": about})
    table = shown.table.copy()
    answers = [fit.estimate(q, loss) for q in fit.quantities(quantities)]
    fit.warn(diagnostic for answer in answers for diagnostic in answer.diagnostics)
    table.insert(0, "estimate", [answer.value for answer in answers])
    return replace(shown, table=table, facts=shown.facts | {"loss": str(loss)})


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < 1e9 else number(value)


def footnoted(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a table as text, with a number for each of its notes, and the notes."""
    words = {
        name: table[name].map({True: "yes", False: "no"}) for name in table.select_dtypes(bool)
    }
    for name in _DECIMALS.keys() & set(table):
        words[name] = table[name].map(partial(_fixed, decimals=_DECIMALS[name]))
    cells = formatted(table.assign(**words)).mask(table.isna().to_numpy(), "-")
    notes = list(dict.fromkeys(filter(None, table.get("note", ()))))
    if not notes:
        return cells.drop(columns="note", errors="ignore"), []
    marks = [f"[{notes.index(note) + 1}]" if note else "" for note in table["note"]]
    return cells.assign(note=marks), notes
