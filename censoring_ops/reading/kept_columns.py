"""The columns that stay with the sample, as `Sample.columns`."""

import re
import unicodedata
from typing import Any

import numpy as np

from .roles import Roles
from .table import TableColumn

# Serial numbers stay text: they may begin with zeros, or be too long for a float.
_SERIAL = re.compile(r"0\d+|\d{16,}")


def kept_columns(roles: Roles) -> Any:
    """Return the free columns and those of failure modes as a DataFrame, if there are any."""
    free = roles.free()
    kept = [column for column in roles.table.columns if column in free or column in roles.causes]
    if not kept:
        return None
    import pandas as pd

    parts: dict[Any, Any] = {}
    for column in kept:
        name = column.name if column.series is None else column.series.name
        if name in parts:
            name = f"{name} (column {roles.table.columns.index(column) + 1})"
        parts[name] = _typed(column, roles) if column.series is None else column.series.array
    return pd.DataFrame(parts)


def _typed(column: TableColumn, roles: Roles) -> np.ndarray:
    """Return a column as whole numbers, else as floats, else as text."""
    values = None if any(map(_SERIAL.fullmatch, column.preview)) else roles.peek(column)
    if values is not None:
        whole = ((values == np.floor(values)) & (abs(values) < 2**53)).all()
        return values.astype(np.int64) if whole else values
    codes, levels = column.levels
    texts = [unicodedata.normalize("NFC", level) or None for level in levels]
    return np.array(texts, dtype=object)[codes]
