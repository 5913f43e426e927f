"""Published life tests, each with its source, its unit of time and its scheme."""

import csv
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from importlib.resources import files
from types import MappingProxyType

import numpy as np

from censoring_ops import (
    Arms,
    Complete,
    DataError,
    HybridII,
    Inspections,
    Progressive,
    Sample,
    TypeII,
)

__all__ = ["DATASETS", "load"]

_Table = dict[str, np.ndarray]


def _complete(table: _Table) -> Sample:
    return Complete(len(table["time"])).observe(table["time"])


def _progressive(table: _Table) -> Sample:
    return Progressive(table["removed"]).observe(table["time"])


def _inspected(table: _Table) -> Sample:
    count = table["count"].astype(int)
    return Inspections(count.sum(), table["upper"][:-1]).observe(count[:-1])


def _flagged(table: _Table) -> Sample:
    """Read a time and perhaps a status in each row, and keep the other columns."""
    time = table.pop("time")
    failed = table.pop("status") == "failed" if "status" in table else True
    return Sample._build(time, np.where(failed, time, np.inf), columns=table)


def _capacitors(table: _Table) -> Sample:
    cells = zip(table["celsius"].tolist(), table["volts"].tolist())
    test = Arms(("celsius", "volts"), dict.fromkeys(cells, TypeII(n=8, r=4)))
    # The rows are checked against the plan, whose note for each of the eight cells is left out.
    return test._attach(_flagged(table))._replace(notes=())


def _one_shot(table: _Table) -> Sample:
    time, failed = table["time"], table["failed"]
    lower = np.concatenate([np.zeros(len(time)), time])
    upper = np.concatenate([time, np.full(len(time), np.inf)])
    count = np.concatenate([failed, table["inspected"] - failed])
    return Sample._build(lower[count > 0], upper[count > 0], count[count > 0])


def _typed(cells: list[str]) -> np.ndarray:
    """Return a column as whole numbers, else as floats, else as text."""
    for kind in (int, float):
        with suppress(ValueError):
            return np.array([kind(cell) for cell in cells])
    return np.array(cells)


@dataclass(frozen=True)
class Dataset:
    """What a shipped data set is, where it comes from, and its unit of time."""

    description: str
    source: str
    unit: str | None
    _build: Callable[[_Table], Sample] = field(repr=False)


DATASETS: Mapping[str, Dataset] = MappingProxyType(
    {
        "air-conditioning": Dataset(
            "30 failures of an aircraft's air conditioning, complete",
            "Linhart & Zucchini (1986), as listed by Ashour & Elshahhat (2016)",
            "hours",
            _complete,
        ),
        "air-conditioning-progressive": Dataset(
            "10 of the 30 air-conditioning failures, progressive Type-II",
            "Ashour & Elshahhat (2016), Table 2",
            "hours",
            _progressive,
        ),
        "insulating-fluid": Dataset(
            "19 breakdowns of an insulating fluid at 34 kV, complete",
            "Nelson (1982)",
            "minutes",
            _complete,
        ),
        "insulating-fluid-progressive": Dataset(
            "8 of the 19 insulating-fluid breakdowns, progressive Type-II",
            "Nelson (1982), as censored by Viveros & Balakrishnan (1994)",
            "minutes",
            _progressive,
        ),
        "weibull-gamma-hybrid": Dataset(
            "32 failures in 40 simulated units (alpha 3, beta 1.5, scale 2), Type-II hybrid",
            "Mahmoud, EL-Sagheer & Mansour (2017)",
            None,
            lambda table: HybridII(n=40, r=15, time=2.5).observe(table["time"]),
        ),
        "weibull-gamma-progressive": Dataset(
            "20 failures in 30 simulated units (alpha 2, beta 2, lam 3), progressive Type-II",
            "EL-Sagheer (2016)",
            None,
            _progressive,
        ),
        "generator-fans": Dataset(
            "12 failures in 70 diesel generator fans, field data",
            "Nelson (1982), as in R's survival package",
            "hours",
            _flagged,
        ),
        "motorettes": Dataset(
            "17 failures in 40 motorettes with class B insulation, Type-I at four temperatures",
            "Nelson's class B insulation test, as in R's survival package",
            "hours",
            _flagged,
        ),
        "cracks": Dataset(
            "94 of 167 parts found cracked over 8 inspections",
            "Nelson (1982), as in R's survival package",
            "days",
            _inspected,
        ),
        "fluid-voltages": Dataset(
            "41 breakdowns of an insulating fluid at four voltages, complete",
            "Nelson's insulating fluid test, as in R's survival package",
            "minutes",
            _flagged,
        ),
        "capacitors": Dataset(
            "32 failures in 64 glass capacitors, Type-II at two temperatures and four voltages",
            "Zelen (1959), as in R's survival package",
            "hours",
            _capacitors,
        ),
        "turbine-wheels": Dataset(
            "106 of 432 turbine wheels found cracked, each inspected once",
            "Meeker & Escobar (1998), as in R's survival package",
            "hours",
            _one_shot,
        ),
        "air-conditioning-planes": Dataset(
            "36 failures of the air conditioning of two aircraft, complete",
            "Proschan (1963), as in R's boot package",
            "hours",
            _flagged,
        ),
        "irradiated-mice": Dataset(
            "181 deaths of irradiated mice, by cause and by housing, complete",
            "Hoel (1972)",
            "days",
            _flagged,
        ),
        "kidney": Dataset(
            "58 infections at 76 catheters, two for each of 38 kidney patients",
            "McGilchrist & Aisbett (1991), as in R's survival package",
            "days",
            _flagged,
        ),
    }
)


def dataset_name(name: str) -> str:
    """Return a data set's name as `DATASETS` spells it, or refuse a name that is none."""
    key = str(name).strip().lower().replace("_", "-").replace(" ", "-")
    if key not in DATASETS:
        hint = "".join(f" Did you mean {close!r}?" for close in get_close_matches(key, DATASETS, 1))
        raise DataError(
            f"There is no data set {name!r}.{hint} The data sets are {', '.join(DATASETS)}."
        )
    return key


def load(name: str) -> Sample:
    """Load a shipped data set, with its scheme and its unit of time.

    Parameters
    ----------
    name : str
        One of the names that ``lifetest list`` shows.

    Examples
    --------
    >>> lt.load("insulating-fluid-progressive").scheme
    Progressive(removals=[0, 0, 3, 0, 3, 0, 0, 5])
    """
    try:
        key = dataset_name(name)
    except DataError as error:
        raise DataError(f"{error} For a file of your own, use read.") from None
    dataset = DATASETS[key]
    text = files(__name__).joinpath(f"{key}.csv").read_text(encoding="utf-8")
    columns = zip(*csv.reader(text.splitlines()))
    sample = dataset._build({header: _typed(values) for header, *values in columns})
    about = f"{dataset.description}. Source: {dataset.source}."
    return sample._replace(unit=dataset.unit, notes=[*sample._notes, about], name=key)
