"""The columns of truncation, which any layout may have: ages of entry, and cutoffs."""

from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...validation import capital, show
from ..cells import is_infinite, key
from ..headings import role_of
from ..read_options import option
from ..roles import Roles
from ..table import FileRows, TableColumn

# Whole numbers up to this one may be the codes of a treatment.
_LARGEST_CODE = 6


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
    if "cutoff" not in roles.stated:
        headed = [c for c in roles.free() if role_of(c.name).role == "cutoff" and not c.holds_dates]
        roles.take("cutoff", [column for column in headed if _is_cutoff(column, rows, roles)])
    if not roles.stated & {"entry", "cutoff"}:
        roles.take("truncation", roles.offers("truncation"))
    if roles.has("truncation"):
        roles.take("truncation_side", roles.offers("truncation_side"))


def _is_cutoff(column: TableColumn, rows: FileRows, roles: Roles) -> bool:
    """Say whether a column is one of right truncation, and refuse it if that stays in doubt.

    `tr` may be a treatment, and `cutoff` a voltage or the time at which observation ended.
    """
    if _is_plainly_truncation(column, roles):
        return True
    is_tr = key(column.name) == "tr"
    if (values := roles.peek(column)) is None:
        return column.holds_numbers and not is_tr  # The cell that is no number is then refused.
    cutoff = np.where(np.isnan(values), np.inf, values)[rows.source]
    limited_survivors = (rows.upper == np.inf) & (cutoff < np.inf)
    passed, reached = rows.lower > cutoff, (rows.lower == cutoff) & (rows.lower < rows.upper)
    either = (
        f"If a unit is in the data only because it failed by that age, give "
        f"{option('cutoff', column.name)}. Otherwise give {option('cutoff', 'none')}."
    )
    if not is_tr and (reached & limited_survivors).any() and not passed.any():
        roles.note(f"Survivors reach {column}, so it is taken as the end of observation.")
        return False
    if not (wrong := passed | reached).any():
        if limited_survivors.any() and not is_tr:
            raise DataError(
                f"Column {column} could be the age at which observation was to end, or an age of "
                f"right truncation. {either}"
            )
        return True
    is_coded = is_tr and np.isin(values[~np.isnan(values)], range(_LARGEST_CODE + 1)).all()
    if is_coded:
        return False
    if wrong.all():
        roles.note(f"Times pass the values in {column}, so it is not taken as right truncation.")
    elif wrong.mean() > 0.5:
        roles.warnings.append(f"Column {column} was not used, since most times pass it. {either}")
    else:
        row = int(wrong.argmax())
        raise DataError(
            f"{capital(roles.table.place(rows.source[row]))}: the unit was still working at its "
            f"cutoff {show(cutoff[row])} in column {column}, as its time is "
            f"{show(rows.lower[row])}. Correct the row, or if the column is not one of right "
            f"truncation give {option('cutoff', 'none')}."
        )
    return False


def _is_plainly_truncation(column: TableColumn, roles: Roles) -> bool:
    """Say whether the heading, an infinity, or the headings of a known export leave no doubt."""
    if not role_of(column.name).doubt:
        return True
    values = roles.peek(column)
    if any(map(is_infinite, column.preview)) if values is None else np.isinf(values).any():
        return True
    headings = {key(other.name) for other in roles.table.columns}
    if key(column.name) == "tr":  # SurPyval's headings.
        return "tl" in headings and (column.holds_numbers or not column.preview)
    return headings >= {"lower", "upper", "count", "entry"}  # Those of `Sample.to_frame`.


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
