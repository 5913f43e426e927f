"""The columns of truncation, which any layout may have: ages of entry, and cutoffs."""

from dataclasses import replace

import numpy as np

from ..cells import key
from ..headings import role_of
from ..roles import Roles
from ..table import FileRows, TableColumn


def truncated(rows: FileRows, roles: Roles) -> FileRows:
    """Add the ages of entry and of right truncation. A blank means that there is none."""
    _assign_truncation(rows, roles)
    entry, cutoff = _ages(roles, "entry", 0), _ages(roles, "cutoff", np.inf)
    if roles.has("truncation"):
        left, right = _truncated_sides(rows, roles)
        entry = np.where(left, _ages(roles, "truncation", 0), entry)
        cutoff = np.where(right, _ages(roles, "truncation", np.inf), cutoff)
    if (cutoff < np.inf).any():
        roles.note(
            "A unit with a cutoff is taken to be in the data only because it failed by then."
        )
    if roles.has("entry", "truncation"):
        rows = replace(rows, entry=entry[rows.source])
    return replace(rows, cutoff=cutoff[rows.source])


def _ages(roles: Roles, role: str, none: float) -> np.ndarray:
    """Return a role's ages, with `none` for a row that has none. An entry of NA stays missing."""
    ages = roles.values(role, none)
    if not roles.has(role):
        return ages
    lacking = roles[role].blank | (ages == -np.inf)
    return np.where(lacking | np.isnan(ages) & (role != "entry"), none, ages)


def _assign_truncation(rows: FileRows, roles: Roles) -> None:
    roles.take("entry", roles.offers("entry"))
    roles.take("cutoff", [c for c in roles.offers("cutoff") if _is_cutoff(c, rows, roles)])
    if not roles.stated & {"entry", "cutoff"}:
        roles.take("truncation", roles.offers("truncation"))
    if roles.has("truncation"):
        roles.take("truncation_side", roles.offers("truncation_side"))


def _is_cutoff(column: TableColumn, rows: FileRows, roles: Roles) -> bool:
    """Say whether a column is one of right truncation. `tr` may be a treatment, for one."""
    if not role_of(column.name).doubt:
        return True
    if (values := roles.peek(column)) is None:
        return False
    cutoff = np.where(np.isnan(values), np.inf, values)[rows.source]
    alive = rows.upper == np.inf
    # Beside survivors, a `cutoff` is rather the time at which observation ended.
    censors = (alive & (cutoff < np.inf)).any() and key(column.name) != "tr"
    return not censors and bool(np.where(alive, cutoff > rows.lower, cutoff >= rows.lower).all())


def _truncated_sides(rows: FileRows, roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that are truncated on the left, and those truncated on the right."""
    ages = roles.values("truncation")
    if not roles.has("truncation_side"):
        beyond = ~(ages[rows.source] < rows.upper)
        right = np.full(len(ages), beyond.all() and not np.isnan(ages).all())
        roles.note(f"The truncation is on the {'right' if right[0] else 'left'}, as the ages show.")
        return ~right, right
    codes, levels = roles["truncation_side"].levels
    left, right = (
        np.array([key(level) in (side, side[0]) for level in levels])[codes]
        for side in ("left", "right")
    )
    none = np.array([key(level) == "none" for level in levels])[codes]
    fault = f"has no side in column {roles['truncation_side']}. Give Left, Right or None."
    roles.refuse(~(left | right | none) & (ages > 0), fault, "truncation")
    return left, right
