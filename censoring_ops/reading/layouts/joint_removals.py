"""A joint progressive test: a row is a failure, its sample, and the removals from each sample.

The removals stand under headings such as `removed_a` and `removed_b`, whose endings are the values
of the column that names the failure's sample.
"""

import re
from dataclasses import replace

import numpy as np

from ...errors import DataError
from ..cells import UnitState, key
from ..headings import mentions
from ..read_options import option
from ..roles import Roles
from ..status import headed_as_status
from ..status_values import read_states
from ..table import FileRows, TableColumn, names_of, text_of
from .ages import assign_ages, assign_unheaded_time


def claim(roles: Roles) -> bool:
    removals = [c for c in roles.free() if _label(c) and roles.peek_counts(c) is not None]
    if len(removals) < 2 or "removed" in roles.stated:
        return False
    roles.tallies = removals
    labels = {key(_label(column)) for column in removals}
    naming = [column for column in roles.free() if column.keys <= labels]
    if len(naming) != 1 or len(labels) < len(removals):
        raise DataError(
            f"Several columns could give the removals: {names_of(removals)}. For a joint test, add "
            "one column that names each failure's sample as those headings do. Otherwise choose "
            f"one with {option('removed')}."
        )
    roles.columns["sample"] = naming[0]
    assign_ages(roles)
    assign_unheaded_time(roles)
    _refuse_all_but_single_failures(roles)
    return True


def _refuse_all_but_single_failures(roles: Roles) -> None:
    """Refuse intervals, a status or counts that say that a row is not one timed failure."""
    rule = "a row of a joint test is one failure, at an exact time"
    if roles.has("lower"):
        raise DataError(f"Column {roles['lower']} gives the start of an interval, but {rule}.")
    for column in roles.flags if "status" in roles.stated else headed_as_status(roles):
        roles.refuse(
            read_states(column, roles, roles.values("time")) != UnitState.FAILED,
            f"column {column} says that this is no failure, but {rule}. Count the unit among the "
            f"removals, or give {option('status', 'none')}.",
        )
    roles.take("count", [column for column in roles.offers("count") if not column.counts_up])
    roles.refuse(
        roles.counts("count", 1) != 1,
        f"is not 1, but {rule}. Give each failure a row, or give {option('count', 'none')}.",
        "count",
    )


def rows(roles: Roles) -> FileRows:
    """Give each removal a row of the table, so that it can carry the name of its own sample."""
    time, naming = roles.values("time"), roles.columns.pop("sample")
    spelling = {key(level): level for level in naming.levels[1]}
    names = np.array([spelling.get(key(_label(c)), _label(c)) for c in roles.tallies], object)
    removed = np.column_stack([roles.parse(column).values for column in roles.tallies])
    row, sample = np.nonzero(removed > 0)
    labels = np.concatenate([np.array(list(map(text_of, naming.cells)), object), names[sample]])
    roles.note(f"Read the removals from each {naming} from {names_of(roles.tallies)}.")
    position = roles.table.columns.index(naming)
    roles.keep_rows(np.concatenate([np.arange(len(time)), row]))
    columns = roles.table.columns.copy()
    columns[position] = roles.joint_by = TableColumn(naming.name, labels)
    roles.table = replace(roles.table, columns=columns)
    survivors = FileRows.of(
        time[row], np.inf, removed[row, sample], len(time) + np.arange(len(row))
    )
    return FileRows.of(time, time, 1.0) + survivors


def _label(column: TableColumn) -> str:
    """Return the sample that a heading such as `removed_a` or `R (a)` names, or else nothing."""
    parts = re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", column.name)
    removal = [part for part in parts if mentions(part, "removed") or part.casefold() == "r"][:1]
    rest = [part for part in parts if part not in removal and part.casefold() != "from"]
    return " ".join(rest) if removal else ""
