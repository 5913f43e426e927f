"""The ways in which a table can be laid out, one module each.

A layout has two functions. `claim(roles)` says whether the table has that layout, and gives its
columns their roles. `rows(roles)` then turns the table into a sample's rows.
"""

from typing import Protocol

from ...errors import DataError
from ..cells import key
from ..read_options import ReadOptions, option
from ..roles import Roles
from ..table import FileRows, Table, listing
from . import (
    current_age,
    dated,
    joint_removals,
    life_table,
    nevada,
    one_shot,
    side_by_side,
    two_lists,
    unit_rows,
)
from .truncation import truncated


class Layout(Protocol):
    """What each module of this package provides."""

    def claim(self, roles: Roles) -> bool: ...
    def rows(self, roles: Roles) -> FileRows: ...


#: The first layout that claims a table reads it. The last one claims every table.
LAYOUTS: dict[str, Layout] = {
    "nevada": nevada,
    "dates": dated,
    "current-age": current_age,
    "side-by-side": side_by_side,
    "joint-removals": joint_removals,
    "one-shot": one_shot,
    "two-lists": two_lists,
    "life-table": life_table,
    "unit-rows": unit_rows,
}
#: The layouts that a table does not always show by itself, so that `layout=` can name them.
NAMED = ("one-shot", "nevada", "life-table", "side-by-side")


def layout_name(layout: str | None) -> str | None:
    """Check the `layout` option, and return it as `LAYOUTS` spells it."""
    name = None if layout is None else key(str(layout)).replace(" ", "-")
    if name is not None and name not in NAMED:
        raise DataError(
            f"There is no layout {layout!r}. {option('layout')} takes {listing(NAMED)}."
        )
    return name


def read_rows(table: Table, options: ReadOptions) -> tuple[Roles, FileRows]:
    """Read the table in the layout that the caller named, or else in the first that claims it."""
    for name, layout in LAYOUTS.items():
        if options.layout in (None, name) and layout.claim(roles := Roles(table, options)):
            return roles, truncated(layout.rows(roles), roles)
    raise DataError(f"The table does not have the layout that {option('layout')} names.")
