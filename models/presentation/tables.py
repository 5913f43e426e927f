"""Tables as the command line and the report both show them."""

from functools import partial

import pandas as pd

from ..checks.noted import with_footnotes
from .fit_display import formatted, number

# The columns that are read against a fixed yardstick, and so keep their decimals aligned.
_DECIMALS = dict.fromkeys(["difference", "se_difference", "elpd", "aic", "bic"], 2)
_DECIMALS |= {"pareto_k": 2, "weight": 3, "p_value": 3}


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < 1e9 else number(value)


def footnoted(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a table as text, with marks in place of its notes, and the numbered footnotes."""
    table, notes = with_footnotes(table)
    words = {
        name: table[name].map({True: "yes", False: "no"}) for name in table.select_dtypes(bool)
    }
    for name in _DECIMALS.keys() & set(table):
        words[name] = table[name].map(partial(_fixed, decimals=_DECIMALS[name]))
    cells = formatted(table.assign(**words)).mask(table.isna().to_numpy(), "-")
    return (cells if notes else cells.drop(columns="note", errors="ignore")), notes
