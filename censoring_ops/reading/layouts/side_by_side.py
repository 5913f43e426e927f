"""Several samples stand side by side, each a column of times with perhaps a status and a count.

They are put one below another, with a column `sample` that names each.
"""

import re

import numpy as np

from ...errors import DataError
from ..cells import state_of
from ..headings import mentions, role_of, unit_of
from ..read_options import option
from ..roles import Roles
from ..table import Table, TableColumn
from . import unit_rows

rows = unit_rows.rows


def claim(roles: Roles) -> bool:
    columns, stated = roles.table.columns, roles.options.layout is not None
    if roles.stated:
        if stated:
            raise DataError(f"To read one of the samples, leave out {option('layout')}.")
        return False
    widths = [width for width in (2, 3) if len(columns) % width == 0 and len(columns) > width]
    arrangements = [[columns[i : i + w] for i in range(0, len(columns), w)] for w in widths]
    samples = next((blocks for blocks in arrangements if _are_samples(blocks)), None)
    if samples is None and stated and all(column.holds_numbers for column in columns):
        samples = [[column] for column in columns]
    if samples is None:
        return False
    names = _names([block[0].name for block in samples])
    roles.note(f"The samples {', '.join(names)} stand side by side. Column 'sample' names them.")
    roles.begin(_stacked(roles.table, samples, names))
    time, *others, _ = roles.table.columns
    roles.columns["time"], roles.flags = time, others[:1]
    roles.columns.update(zip(["count"], others[1:]))
    return True


def _are_samples(blocks: list[list[TableColumn]]) -> bool:
    """Say whether each block is a time, a status and perhaps a count, under like headings."""
    for time, status, *count in blocks:
        if not time.holds_numbers or time.holds_flags or not status.holds_flags:
            return False
        if not np.array_equal(time.blank, status.blank):
            return False
        if any(not mentions(c.name, "count") for c in count):
            return False
    if len({(role_of(time.name).role, unit_of(time.name)) for time, *_ in blocks}) > 1:
        return False
    names = _names([block[0].name for block in blocks])
    headings = {_without(block[1].name, name).casefold() for block, name in zip(blocks, names)}
    worded = all(state_of(value) is not None for block in blocks for value in block[1].keys - {""})
    return len(headings) == 1 or worded


def _names(headings: list[str]) -> list[str]:
    """Name the samples by what their headings do not share, as A and B in `Hours A, Hours B`."""
    parts = [re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", heading) for heading in headings]
    shared = set(parts[0]).intersection(*parts)
    names = [" ".join(word for word in part if word not in shared) for part in parts]
    distinct = all(names) and len(set(names)) == len(names)
    return names if distinct else [str(number) for number in range(1, len(names) + 1)]


def _without(heading: str, name: str) -> str:
    """Take a sample's name out of a heading: `CensA` gives `Cens`."""
    for word in name.split():
        heading = re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])|{re.escape(word)}$", "", heading)
    return heading.strip(" _.-")


def _stacked(table: Table, samples: list[list[TableColumn]], names: list[str]) -> Table:
    filled = [np.flatnonzero(~block[0].blank) for block in samples]
    columns = []
    for alike in zip(*samples):
        heading = _without(alike[0].name, names[0]) or "time"
        cells = [column.cells[index].astype(object) for column, index in zip(alike, filled)]
        columns.append(TableColumn(heading, np.concatenate(cells)))
    labels = np.repeat(np.array(names, object), [len(index) for index in filled])
    source = np.concatenate(filled)

    def place(index: int) -> str:
        return f"{table.place(source[index])}, sample {labels[index]}"

    return Table([*columns, TableColumn("sample", labels)], place, table.separator)
