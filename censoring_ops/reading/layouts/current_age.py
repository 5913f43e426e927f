"""A row has the age at which a unit failed, blank if it has not, and the unit's age now."""

import numpy as np

from ..cells import MISSING
from ..headings import says_time, words_of
from ..roles import Roles
from ..status import headed_as_status
from ..table import FileRows
from .unit_rows import assign_count


def claim(roles: Roles) -> bool:
    failures = [column for column in roles.offers("failures") if says_time(column.name)]
    # A bare `Age` may be a covariate, such as a patient's.
    ages = [c for c in roles.offers("time") if says_time(c.name) or "current" in words_of(c.name)]
    if roles.stated - {"count", "entry"} or roles.options.explains_status:
        return False
    if len(failures) != 1 or len(ages) != 1 or headed_as_status(roles):
        return False
    if not (failures[0].keys & MISSING and failures[0].holds_numbers and ages[0].holds_numbers):
        return False
    failed_at, age = roles.parse(failures[0]).values, roles.parse(ages[0]).values
    if (failed_at > age).any() or (np.isnan(failed_at) & np.isnan(age)).any():
        return False
    roles.columns.update(failures=failures[0], survivors=ages[0])
    assign_count(roles)
    return True


def rows(roles: Roles) -> FileRows:
    failed_at = roles.values("failures")
    running = np.isnan(failed_at)
    roles.note(
        f"Rows with no value in {roles['failures']} are censored at their value in "
        f"{roles['survivors']}: {running.sum():,}."
    )
    lower = np.where(running, roles.values("survivors"), failed_at)
    return FileRows.of(lower, np.where(running, np.inf, lower), roles.counts("count", 1))
