"""The columns of data on which a model depends, and the units that it is bound to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.schemes import Scheme

from ..diagnostics import bad_input, either

if TYPE_CHECKING:
    import pandas as pd

Array = np.ndarray
#: For each column, its value under each set of conditions. Text is held as its level's number.
Conditions = Mapping[str, Array]
ColumnRole = Literal["covariate", "group", "batch", "stress", "profile"]

_MOST_LISTED = 12  # Levels in a message.


@dataclass(frozen=True)
class Column:
    """A column that a model uses.

    Attributes
    ----------
    role
        A "covariate" of a formula, the "group", the "batch" of a random effect, a "stress" that
        changes by steps, or the "profile" that says which steps a unit followed.
    reference, is_stated
        The value at which the family's own parameters hold, and whether the user chose it.
    levels
        The number that stands for each label, in sorted order; None if any number will do.
    observed
        The least and the greatest value in the data.
    """

    name: str
    role: ColumnRole
    reference: float
    is_stated: bool = False
    levels: Mapping[str, float] | None = None
    observed: tuple[float, float] = (-np.inf, np.inf)

    @staticmethod
    def as_label(value: Any) -> str:
        """Return a value as text, with 10 and 10.0 alike."""
        if isinstance(value, Real) and not isinstance(value, bool):
            return repr(float(value)).removesuffix(".0")
        return str(value).strip()

    def value_of(self, given: Any) -> float:
        """Return the number that stands for a value given by a user."""
        try:
            number = float(given)
        except (TypeError, ValueError):
            number = np.nan
        if self.levels is None:
            if not np.isfinite(number):
                raise DataError(f"{self.name} must be a finite number, not {given!r}.")
            return number
        for label in (self.as_label(given), self.as_label(number)):
            if label in self.levels:
                return self.levels[label]
        advice = " For a new one, leave it out." if self.role == "batch" else ""
        raise DataError(
            f"The data have no level {self.as_label(given)!r} of {self.explain()}.{advice}"
        )

    def text_of(self, value: float) -> str:
        """Invert `value_of`."""
        labels = {number: label for label, number in (self.levels or {}).items()}
        return labels.get(value) or f"{value:.10g}"

    def explain(self) -> str:
        if self.levels is None:
            return self.name
        listed = list(self.levels)[:_MOST_LISTED] + ["..."] * (len(self.levels) > _MOST_LISTED)
        return f"{self.name} ({', '.join(listed)})"


def merge_columns(*sets: Mapping[str, Column]) -> dict[str, Column]:
    """Join the columns of the models that are combined into one."""
    merged: dict[str, Column] = {}
    for column in (column for columns in sets for column in columns.values()):
        other = merged.setdefault(column.name, column)
        if (other.role == "stress") != (column.role == "stress"):
            raise DataError(
                f"{column.name} changes by steps in one part of the model and not in another. "
                "Give each regression that uses it the same steps."
            )
        # A condition may be left out only if every part has stated the same reference for it.
        agreed = other.is_stated and column.is_stated and other.reference == column.reference
        leading = column if other.role == "batch" else other
        merged[column.name] = replace(
            leading, is_stated=agreed, levels=other.levels or column.levels
        )
    return merged


@dataclass(frozen=True, eq=False)
class UnitTable:
    """The units that a model is bound to: the rows of a sample, or the arms of a planned test.

    Attributes
    ----------
    table
        Their columns by heading.
    count, failed, last_seen
        For each row, how many units it holds, whether they failed, and their greatest known age.
    new_batches
        The columns whose random effects are to be integrated out.
    causes
        For a planned test, which has no column of causes yet, the labels that it will have.
    """

    table: Mapping[Any, Any]
    count: Array
    failed: Array
    last_seen: Array
    new_batches: frozenset[str] = frozenset()
    causes: tuple[str, ...] | None = None
    _read: dict[str, tuple[Array, dict[str, float] | None]] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Sample | Scheme | None, causes: Iterable[str] = ()) -> "UnitTable":
        """Describe a sample's rows or a scheme's arms. None is one unit with no columns."""
        if isinstance(design, Sample):
            failed = design.upper < np.inf
            table = {} if design._columns is None else design._columns
            return cls(table, design.count, failed, np.where(failed, design.upper, design.lower))
        count = np.ones(1) if design is None else design._units_by_arm().astype(float)
        table = {} if design is None else design._conditions()
        return cls(table, count, np.zeros(len(count), bool), 0 * count, causes=tuple(causes))

    def series(self, name: str) -> "pd.Series":
        import pandas as pd

        headings = {str(heading): heading for heading in self.table}
        if name not in headings:
            if self.causes is not None:
                raise DataError(
                    f"The model needs a column {name!r}, which the scheme does not give. Set it "
                    f"with Arms({name!r}, ...) or Joint({name!r}, ...), or with steps of stress."
                )
            known = f"Its columns are {', '.join(headings)}."
            if not headings:
                other_way = either(", or give Sample.from_intervals columns=", "")
                known = f"It has none: read a file that holds them{other_way}."
            raise bad_input(f"The model needs a column {name!r}, which the data lack. {known}")
        return pd.Series(self.table[headings[name]])

    def values(self, name: str) -> Array:
        """Return a column as numbers. Text becomes the place of its level in sorted order."""
        return self._numbers(name)[0]

    def is_text(self, name: str) -> bool:
        return self._numbers(name)[1] is not None

    def check_meant_as_text(self, name: str) -> None:
        """Refuse to take dates, or numbers with a slip among them, for the levels of a factor."""
        values, levels = self._numbers(name)
        if levels is None:
            return
        advice = f"If its values are labels, write C({name})."
        if self.series(name).dtype.kind in "mM":
            raise DataError(
                f"The column {name} holds dates. Give a number of days instead. {advice}"
            )
        words = {value: label for label, value in levels.items() if not _is_number(label)}
        rows = np.flatnonzero(np.isin(values, list(words)) & (self.count > 0))
        if 0 < len(rows) < np.count_nonzero(self.count) / 2:
            raise DataError(
                f"The column {name} holds numbers, but {words[values[rows[0]]]!r} in row "
                f"{rows[0] + 1}. Correct it. {advice}"
            )

    def column(self, name: str, role: ColumnRole, as_factor: bool = False) -> Column:
        """Describe a column. Its reference is its median, or a factor's first level."""
        values, levels = self._numbers(name)
        used = slice(None) if self.count.all() else self.count > 0
        values = values[used]
        if levels is None and as_factor:
            levels = {Column.as_label(x): x for x in np.unique(values).tolist()}
        reference = min(levels.values()) if levels else weighted_median(values, self.count[used])
        return Column(name, role, reference, False, levels, (values.min(), values.max()))

    def _numbers(self, name: str) -> tuple[Array, dict[str, float] | None]:
        if name not in self._read:
            values, levels = _as_numbers(self.series(name), self.count > 0)
            unusable = ~np.isfinite(values)
            if len(rows := np.flatnonzero(unusable & (self.count > 0))):
                what = "blank" if np.isnan(values[rows[0]]) else "infinite"
                more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
                raise DataError(
                    f"The column {name} is {what} in row {rows[0] + 1}{more}. Fill it in, or leave "
                    "those rows out of the sample."
                )
            # A row without units counts for nothing, so any usable value will do there.
            if unusable.any():
                values = np.where(unusable, values[~unusable][0], values)
            self._read[name] = values, levels
        return self._read[name]


def _as_numbers(series: "pd.Series", used: Array) -> tuple[Array, dict[str, float] | None]:
    import pandas as pd

    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan), None
    codes, found = pd.factorize(series.where(used))
    labels = [Column.as_label(value) for value in found]
    numeric = all(isinstance(x, Real) and not isinstance(x, bool) for x in found)
    if numeric and not isinstance(series.dtype, pd.CategoricalDtype):
        return np.append(np.array(found, dtype=float), np.nan)[codes], None
    ordered = sorted_labels(label for label in labels if label)
    levels = {label: float(label) if numeric else float(i) for i, label in enumerate(ordered)}
    return np.array([*(levels.get(label, np.nan) for label in labels), np.nan])[codes], levels


def _is_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True


def sorted_labels(labels: Any) -> list[str]:
    """Return distinct labels in order: of value if all are numbers, or else alphabetical."""
    distinct = sorted(set(labels))
    return sorted(distinct, key=float) if all(map(_is_number, distinct)) else distinct


def weighted_median(values: Array, count: Array) -> float:
    """Return the median of values that are each repeated `count` times."""
    if count.min() == count.max():
        half, odd = divmod(len(values), 2)
        values = np.partition(values, half)  # Several times quicker than np.median.
        return float(values[half] if odd else (values[:half].max() + values[half]) / 2)
    order = np.argsort(values)
    cumulative = np.cumsum(count[order])
    middle = [np.searchsorted(cumulative, cumulative[-1] / 2, side) for side in ("left", "right")]  # type: ignore[call-overload]
    return float(values[order[middle]].mean())
