"""A sample in a saved fit: its rows, its description and its other columns."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from censoring_ops import DataError, Sample
from censoring_ops.schemes import parse_scheme

from .container import Groups

_ROWS = ("lower", "upper", "count", "entry")


def groups(sample: Sample) -> Groups:
    scheme = None if sample.scheme is None else repr(sample.scheme)
    try:
        if scheme is not None:
            parse_scheme(scheme)
    except DataError as error:
        raise DataError(
            f"The scheme could not be loaded again, so nothing was saved. {error}"
        ) from None
    about = {"scheme": scheme, "unit": sample.unit, "notes": sample._notes}
    about |= {"warnings": sample._warnings, "name": sample._name}
    rows = {name: ("row", getattr(sample, name)) for name in _ROWS}
    rows |= {"cutoff": ("row", sample.cutoff)} if sample._has_cutoff else {}
    found = {"observed_data": xr.Dataset(rows, attrs=_as_json(about))}
    if sample._columns is not None:
        columns = enumerate(sample.columns.items())
        found["constant_data"] = xr.Dataset({f"column_{i}": _encoded(*c) for i, c in columns})
    return found


def restore(groups: Groups) -> Sample:
    rows, columns = groups["observed_data"], None
    scheme, unit, notes = (json.loads(rows.attrs[key]) for key in ("scheme", "unit", "notes"))
    if (others := groups.get("constant_data")) is not None:
        columns = pd.concat([_decoded(others[f"column_{i}"]) for i in range(len(others))], axis=1)
    return Sample._build(
        *(rows[name].values for name in _ROWS),
        scheme=scheme and parse_scheme(scheme),
        unit=unit,
        notes=notes,
        columns=columns,
        cutoff=rows["cutoff"].values if "cutoff" in rows else None,
        warnings=json.loads(rows.attrs.get("warnings", "[]")),
    )._replace(name=json.loads(rows.attrs.get("name", '""')))


def _as_json(values: dict[str, Any]) -> dict[str, str]:
    """What JSON has no type for, such as a date, is kept as its text."""

    def plain(x: Any) -> Any:
        return x.item() if isinstance(x, np.number | np.bool_) else str(x)

    return {name: json.dumps(value, default=plain) for name, value in values.items()}


def _encoded(heading: Any, column: pd.Series) -> xr.Variable:
    """Keep numbers as they are, and anything else as places in a list of `levels`."""
    about = {"heading": heading, "type": str(column.dtype)}
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return xr.Variable("row", column.to_numpy(), _as_json(about))
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
        about["ordered"] = column.cat.ordered
    else:
        hashable = column if column.map(pd.api.types.is_hashable).all() else column.map(str)
        codes, levels = pd.factorize(hashable)
    return xr.Variable("row", codes.astype(np.int32), _as_json(about | {"levels": list(levels)}))


def _decoded(variable: xr.DataArray) -> pd.Series:
    about = {name: json.loads(text) for name, text in variable.attrs.items()}
    heading, values = about["heading"], variable.values
    if "ordered" in about:
        values = pd.Categorical.from_codes(values, about["levels"], about["ordered"])
    elif "levels" in about:
        values = pd.Series([*about["levels"], None], dtype=object).take(values)
        values = values.reset_index(drop=True)
        with suppress(TypeError, ValueError, ImportError):  # A type that this pandas lacks.
            values = values.astype(about["type"]).mask(variable.values < 0)
    return pd.Series(values, name=tuple(heading) if isinstance(heading, list) else heading)
