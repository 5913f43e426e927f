"""What was observed: weighted rows of exact, censored and truncated times."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import display
from .batch import Batch
from .errors import DataError, warn
from .validation import RowNames, as_numbers, check_rows, row_number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_ARRAYS = ("lower", "upper", "count", "entry", "cutoff")


class Sample:
    """The record of a life test or of units in the field. It cannot be changed.

    Parameters
    ----------
    failures : array_like
        The times at which units failed.
    censored : array_like
        The times at which the other units were last seen working.

    Attributes
    ----------
    lower, upper, count, entry, cutoff : numpy.ndarray
        The rows, in the order given; see `from_intervals`.
    n_units, n_failures : int
        All units, and those that failed, at a known time or within an interval.
    scheme : scheme or None
        The plan of the test, where it is known.
    unit : str or None
        The unit of time, where it is known.

    Examples
    --------
    >>> sample = lt.Sample(failures=[12, 30, 41], censored=[50, 50])
    >>> sample.n_units, sample.n_failures
    (5, 3)
    >>> sample[sample.lower > 20].n_units
    4
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    n_units: int
    n_failures: int
    scheme: Any  # A Scheme or None. Schemes build samples, so this module cannot import them.
    unit: str | None
    _notes: tuple[str, ...]
    _warnings: tuple[str, ...]  # Sentences that every fit of this sample repeats.
    _columns: Any  # A DataFrame, a dict of columns, or None.
    _name: str = ""  # That of its file or data set, for a report's heading.

    def __init__(self, failures: "ArrayLike" = (), censored: "ArrayLike" = ()) -> None:
        failed = as_numbers(() if failures is None else failures, "failures")
        alive = as_numbers(() if censored is None else censored, "censored")

        def name(i: int) -> str:
            if i < len(failed):
                return f"{row_number(i)} (failures[{i}])"
            return f"{row_number(i)} (censored[{i - len(failed)}])"

        lower = np.concatenate([failed, alive])
        upper = np.concatenate([failed, np.full(len(alive), np.inf)])
        warnings = _check_for_flags(failed, alive)
        vars(self).update(vars(self._build(lower, upper, row_names=name, warnings=warnings)))
        for sentence in warnings:
            warn(sentence)

    @classmethod
    def from_intervals(
        cls,
        lower: "ArrayLike",
        upper: "ArrayLike",
        count: "ArrayLike | None" = None,
        entry: "ArrayLike | None" = None,
        columns: "pd.DataFrame | Mapping[str, ArrayLike] | None" = None,
        cutoff: "ArrayLike | None" = None,
    ) -> "Sample":
        """Make a sample of units that each failed in an interval (lower, upper].

        Parameters
        ----------
        lower, upper : array_like
            Equal ends are an exact failure, ``upper = inf`` is a survivor, and ``lower = 0`` is
            a unit that had already failed when it was first looked at.
        count : array_like, optional
            The number of units in each row; 1 by default.
        entry : array_like, optional
            The age at which each row's units came under observation (left truncation).
        columns : pandas.DataFrame or dict, optional
            Stresses, groups or causes of failure. Its rows are matched to these by position.
        cutoff : array_like, optional
            The units are in the data only because they failed by this age (right truncation).
            Give ``inf`` for a row that has none. A survivor with a cutoff is known to have
            failed between its time and the cutoff.

        Examples
        --------
        >>> lt.Sample.from_intervals([0, 4, 9], [4, 9, np.inf], count=[2, 5, 93]).n_failures
        7
        """
        return cls._build(lower, upper, count, entry, cutoff=cutoff, columns=columns)

    @classmethod
    def _build(
        cls,
        lower: Any,
        upper: Any,
        count: Any = None,
        entry: Any = None,
        *,
        scheme: Any = None,
        unit: str | None = None,
        columns: Any = None,
        notes: Iterable[str] = (),
        row_names: RowNames | None = None,
        cutoff: Any = None,
        warnings: Iterable[str] = (),
    ) -> "Sample":
        """Check and copy the rows. `row_names` turns an index into words such as "line 7"."""
        names = row_names or row_number
        rows = {"lower": as_numbers(lower, "lower", names)}
        n = len(rows["lower"])
        given = (
            upper,
            1.0 if count is None else count,
            0.0 if entry is None else entry,
            np.inf if cutoff is None else cutoff,
        )
        for name, values in zip(_ARRAYS[1:], given):
            array = as_numbers(values, name, names)
            if len(array) != n and np.ndim(values):
                raise DataError(
                    f"lower has {n} values but {name} has {len(array)}. Give one for each row."
                )
            rows[name] = array if len(array) == n else array.repeat(n)
        check_rows(**rows, names=names)
        sample = object.__new__(cls)
        sample.__setstate__(
            {
                **rows,
                "n_units": int(rows["count"].sum()),
                "n_failures": int(rows["count"].sum(where=rows["upper"] < np.inf)),
                "scheme": scheme,
                "unit": unit,
                "_notes": tuple(notes),
                "_warnings": tuple(warnings),
                "_columns": _own_columns(columns, n),
            }
        )
        return sample

    def _replace(
        self,
        *,
        scheme: Any = ...,
        unit: Any = ...,
        notes: Any = ...,
        columns: Any = ...,
        warnings: Any = ...,
        name: Any = ...,
    ) -> "Sample":
        """Return the same rows with another description."""
        changes = {
            "scheme": scheme,
            "unit": unit,
            "_name": name,
            "_notes": ... if notes is ... else tuple(notes),
            "_warnings": ... if warnings is ... else tuple(warnings),
            "_columns": ... if columns is ... else _own_columns(columns, len(self.count)),
        }
        sample = object.__new__(type(self))
        vars(sample).update(vars(self), **{k: v for k, v in changes.items() if v is not ...})
        return sample

    def _batch(self) -> Batch:
        """Return the rows as a batch of one sample."""
        cutoff = self.cutoff[None] if self._has_cutoff else None
        return Batch(self.lower[None], self.upper[None], self.count[None], self.entry[None], cutoff)

    @property
    def _has_cutoff(self) -> bool:
        return bool(self.cutoff.min() < np.inf)

    @property
    def columns(self) -> "pd.DataFrame":
        """The source's other columns, with one row for each row of the sample."""
        import pandas as pd

        return pd.DataFrame(self._columns, index=pd.RangeIndex(len(self.count)), copy=True)

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows as a table: lower, upper, count, entry and, if there is one, cutoff."""
        import pandas as pd

        rows = {name: getattr(self, name) for name in _ARRAYS}
        if not self._has_cutoff:
            del rows["cutoff"]
        return pd.DataFrame(rows | {"count": self.count.astype(np.int64)})

    def groupby(self, column: Hashable) -> dict[Any, "Sample"]:
        """Split the sample by one of its `columns`. The parts have no scheme.

        Examples
        --------
        >>> groups = lt.load("motorettes").groupby("celsius")
        >>> {celsius: part.n_failures for celsius, part in groups.items()}
        {150: 0, 170: 7, 190: 5, 220: 5}
        """
        table = self.columns
        if not isinstance(column, Hashable) or column not in table:
            known = ", ".join(map(repr, table)) or "none"
            raise DataError(f"The sample has no column {column!r}. Its other columns are: {known}.")
        return {
            value: self._take(part.index.to_numpy(), f"The rows where {column} is {value}.")
            for value, part in table.groupby(column, sort=False, dropna=False, observed=True)
            if self.count[part.index].any()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a timeline of failures, withdrawals and the stop, and return the axes."""
        from .timeline import plot_timeline

        return plot_timeline(self, ax)

    def __getitem__(self, rows: Any) -> "Sample":
        n = len(self.count)
        try:
            index = np.atleast_1d(np.arange(n)[rows])
        except IndexError:
            raise DataError(
                f"Select rows by position, or with a mask of {n} True or False values such as "
                "sample[sample.lower > 10]. For a column, use .to_frame() or .columns."
            ) from None
        return self._take(index, f"A selection of {len(index):,} rows from {n:,}.")

    def _take(self, index: np.ndarray, note: str) -> "Sample":
        columns = self._columns
        if columns is not None:
            columns = (self.columns if isinstance(columns, dict) else columns).iloc[index]
        rows = {name: getattr(self, name)[index] for name in _ARRAYS}
        return self._build(
            **rows, unit=self.unit, columns=columns, notes=[note], warnings=self._warnings
        )._replace(name=self._name and f"part of {self._name.removeprefix('part of ')}")

    # Without this, __getitem__ would make a sample look like a sequence.
    __iter__ = None

    def __eq__(self, other: object) -> bool:
        """Compare the rows, the scheme, and any columns that both samples have."""
        if not isinstance(other, Sample):
            return NotImplemented
        same_rows = self.scheme == other.scheme and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _ARRAYS
        )
        if not same_rows or self._columns is None or other._columns is None:
            return same_rows
        mine, theirs = self.columns, other.columns
        shared = [name for name in mine if name in theirs]
        return np.array_equal(_comparable(mine[shared]), _comparable(theirs[shared]))

    def __hash__(self) -> int:
        return hash((self.scheme, *(getattr(self, name).tobytes() for name in _ARRAYS)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "cutoff" not in state:  # A pickle from a release that had no right truncation.
            state = state | {"cutoff": np.full(len(state["lower"]), np.inf), "_warnings": ()}
        vars(self).update(state)
        for name in _ARRAYS:
            state[name].flags.writeable = False

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Sample cannot be changed. Build a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A Sample cannot be changed. Build a new one.")

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def _check_for_flags(failures: np.ndarray, censored: np.ndarray) -> list[str]:
    """Refuse censored times that are plainly status flags, or return a warning if they may be."""
    if len(failures) != len(censored) or len(censored) < 2:
        return []
    zeros, ones = censored == 0, censored == 1
    if not (zeros | ones).all():
        return []
    advice = (
        "Sample takes the failure times and then the survivors' times. With arrays of times and "
        "of flags in which 1 means failed, write Sample(times[flags == 1], times[flags == 0])."
    )
    if zeros.any() and ones.any():
        raise DataError(
            "The second list holds a 0 or a 1 for each time in the first, so it looks like status "
            f"flags. {advice}"
        )
    return [
        f"The second list holds a {censored[0]:.0f} for each time in the first. It was read as "
        f"{len(censored):,} more units that survived to time {censored[0]:.0f}, not as status "
        f"flags. {advice}"
    ]


def _comparable(table: "pd.DataFrame") -> np.ndarray:
    """Return a table's values without their types, and with every missing value as None."""
    values = table.to_numpy(dtype=object, copy=True)
    values[table.isna().to_numpy(dtype=bool)] = None
    return values


def _own_columns(columns: Any, n_rows: int) -> Any:
    """Check and copy a DataFrame or a dict of columns. Return None if it has no columns."""
    if columns is None:
        return None
    if not isinstance(columns, Mapping) and not hasattr(columns, "columns"):
        raise DataError(
            "columns must be a pandas DataFrame or a dict such as {'celsius': [150, 170]}, "
            f"not a {type(columns).__name__}."
        )
    if not isinstance(columns, Mapping) and not hasattr(columns, "reset_index"):
        columns = {name: columns[name] for name in columns.columns}  # Another library's table.
    if not len(columns.keys()):
        return None
    for name, values in columns.items():
        if np.shape(values) != (n_rows,):
            raise DataError(
                f"Each of the other columns must have {n_rows} values, one for each row, "
                f"but {name!r} has {np.size(values)}."
            )
    if isinstance(columns, Mapping):
        return {name: _own_column(values) for name, values in columns.items()}
    return columns.reset_index(drop=True)


def _own_column(values: Any) -> np.ndarray:
    """Copy one column. Beside text, NumPy would turn a missing value into the word "nan"."""
    array = np.array(values)
    is_text = array.dtype.kind == "U" and not isinstance(values, np.ndarray)
    return np.array(values, dtype=object) if is_text else array
