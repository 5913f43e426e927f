"""Find the header among the rows at the top of a grid."""

import re

from ..cells import (
    MISSING,
    STATES,
    begins_as_number,
    is_date,
    is_figure,
    is_flag,
    is_number,
    is_value,
    key,
)
from ..dates import period_numbers
from ..headings import UNITS, mentions, role_of, words_of
from ..read_options import ReadOptions
from ..table import PREVIEW, CellGrid

_SPOILED = re.compile(r"#[A-Z/0]+[!?]?|[+-]?inf(inity)?|(\w+\.?|.*:)\s+[\d.,]+\W*", re.IGNORECASE)
_LOOK_AHEAD = 20  # Rows searched for a header below a row of numbers.
_WIDEST = 2000  # Cells of a row that are looked at.
_LONGEST_UNIT = 8  # Characters of an unknown unit of measure.


def recognised(row: list[str], options: ReadOptions) -> int:
    """Count the cells of a row that are known headings; 0 if the row is rather one of data."""
    asked = {str(name).strip().casefold() for name in options.columns.values()}
    cells = [cell for cell in row[:_WIDEST] if cell]
    figures = [cell for cell in cells if is_figure(cell)]
    numbers = sum(cell.casefold() not in asked for cell in figures)
    known = [cell for cell in cells if cell.casefold() in asked or _has_role(cell)]
    if len(cells) > 1 and not figures:
        known += [cell for cell in cells if cell not in known and mentions(cell, "date")]
    if numbers and numbers >= sum(key(cell) not in STATES for cell in known):
        return 0
    return len(known)


def locate_header(grid: CellGrid, options: ReadOptions) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the first row of data."""
    rows = [grid.row(index) for index in range(min(len(grid.cells), PREVIEW))]
    header, start = None, 0
    for index, row in enumerate(rows):
        names: list[str] = [] if header is None else rows[header]
        if _heads_periods(row, rows[index + 1 : index + 2]) and not recognised(names, options) > 1:
            return index, index + 1
        if _begins_data(row, names, rows[index : index + _LOOK_AHEAD], options):
            break
        known, best = recognised(row, options), recognised(names, options)
        wider = _width(row) > _width(names)
        if index == start and _is_units(row) and known <= best and not wider:
            start += 1
        elif known >= best or (wider and not known):
            header, start = index, index + 1
    return header, start


def header_names(grid: CellGrid, header: int, start: int) -> tuple[list[str], int]:
    """Return the headings, and the first row that has a part in them."""
    names, top = [" ".join(name.split()) for name in grid.row(header)], header
    named = [name.casefold() for name in names if name]
    if header and len(set(named)) < len(named) and _width(grid.row(header - 1)) > 1:
        # Merged cells over repeated headings: `Failures` over `Time` and `Qty`.
        top = header - 1
        group = ""
        for index, cell in enumerate(grid.row(top)):
            group = cell or group
            names[index] = names[index] and f"{group} {names[index]}".strip()
    for index in range(header + 1, start):
        units = [cell.strip("()[]-–=: ") for cell in grid.row(index)]
        names = [f"{name} ({unit})" if name and unit else name for name, unit in zip(names, units)]
    return names, top


def _begins_data(
    row: list[str], names: list[str], below: list[list[str]], options: ReadOptions
) -> bool:
    """Say whether a row is data, given the best header so far and the rows from here on."""
    filled = [cell for cell in row if cell]
    numeric = any(map(is_number, filled))
    if numeric and all(map(is_value, filled)):
        return True
    if any(_has_role(name) and (is_number(c) or is_date(c)) for name, c in zip(names, row)):
        return True
    dated = _begins_dates(row, names, below)
    spoiled = any(map(_is_spoiled, filled)) and all(_is_spoiled(c) or is_value(c) for c in filled)
    if numeric or dated or (spoiled and not recognised(names, options)):
        # `Units tested, 20` may stand above a header. A lone flag does not make one.
        return not any(recognised(later, options) > _lone_flag(later) for later in below)
    return False


def _begins_dates(row: list[str], names: list[str], below: list[list[str]]) -> bool:
    """Say whether a row's dates are the first of their columns, and not details in a title."""
    dates = [i for i, cell in enumerate(row) if is_date(cell)]
    if not dates or _width(row) < 2 and _width(names) < 2:
        return False
    continued = len(below) == 1 or any(is_date(below[1][i]) for i in dates)
    return continued and (all(names[i] for i in dates) if names else len(dates) > 1)


def _heads_periods(row: list[str], following: list[list[str]]) -> bool:
    """Say whether a row heads a warranty chart: some names, and then periods in their order."""
    figures = [i for i, cell in enumerate(row) if is_figure(cell)]
    if len(figures) < 2 or not following or figures[-1] - figures[0] >= len(figures):
        return False
    names = zip(row[: figures[0]], following[0])
    if not any(name and not is_value(name) and is_number(cell) for name, cell in names):
        return False
    periods = period_numbers([row[i] for i in figures])
    return periods is not None and periods.are_consecutive


def _is_spoiled(cell: str) -> bool:
    """Say whether a cell is a damaged value, which must be refused and not taken for a heading."""
    return key(cell) in MISSING or begins_as_number(cell) or bool(_SPOILED.fullmatch(cell))


def _lone_flag(row: list[str]) -> bool:
    return _width(row) > 1 and any(map(is_flag, row))


def _is_units(row: list[str]) -> bool:
    """Say whether a row holds only units of measure, or rules off the header."""
    others = [cell for cell in row if cell and not _is_unit(cell)]
    short = all(len(cell) <= _LONGEST_UNIT and not is_value(cell) for cell in others)
    return short and len(others) < _width(row) and (len(row) > 1 or row[0] not in MISSING)


def _is_unit(cell: str) -> bool:
    if not cell.strip("-–=:+ ") or cell[0] + cell[-1] in ("()", "[]"):
        return not is_value(cell.strip("()[]"))
    return " ".join(words_of(cell)) in UNITS and not re.search(r"\d", cell)


def _has_role(heading: str) -> bool:
    return role_of(heading).role != "other" and not begins_as_number(heading)


def _width(row: list[str]) -> int:
    return sum(map(bool, row))
