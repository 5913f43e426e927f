"""The columns that have no role: make sure that they should have none.

No list of headings is complete, so these checks go by the values. A column that plainly describes
the units, such as a site or a voltage, is never suspected.
"""

import numpy as np

from ..display import counted
from ..errors import DataError
from .cells import key, words
from .headings import is_descriptive, mentions, role_of, says_time, unit_of, words_of
from .read_options import option
from .roles import Roles
from .table import FileRows, TableColumn

# A column is taken to bound the times if shuffled rows would do so less often than this.
_BY_CHANCE = 0.01
# One limit for all the rows is suspect if the longest time is more than this share of it.
_NEAR_THE_LIMIT = 0.75
# A column looks like counts if the survivors' mean is more than this many times the failures'.
_SURVIVORS_PER_FAILURE = 3


def rows_at_their_limit(roles: Roles, times: np.ndarray) -> np.ndarray | None:
    """Return the rows whose time equals a limit that no time passes, if there are several."""
    if roles.stated & {"status", "cutoff"}:
        return None
    for column in roles.unexplained() + roles.offers("time", "upper"):
        limit = roles.peek(column)
        if limit is None or not (times <= limit).all() or not _same_unit(column, roles):
            continue
        at_limit = times == limit
        if 1 < at_limit.sum() < len(times):
            roles.note(
                f"The {counted(at_limit.sum(), 'row')} whose time equals {column} are censored, "
                f"since no time passes that limit. If they failed, give {option('status', 'none')}."
            )
            return at_limit
    return None


def refuse_unread_bounds(rows: FileRows, roles: Roles) -> None:
    """Refuse a free column that bounds the times, as ages of truncation or of inspection do."""
    if not roles.has("time") or roles.has("lower", "tested"):
        return
    times = roles.parse(roles["time"]).values
    if not np.isfinite(times).all():
        return  # Such a time is refused by its row.
    failed = np.zeros(len(times), bool)
    failed[rows.source[rows.upper < np.inf]] = True
    timed = [c for c in roles.free() if _speaks_of_bounds(c) and "time" not in roles.stated]
    for column in dict.fromkeys(timed + roles.unexplained()):
        bound = roles.peek(column)
        if bound is None or column.holds_flags or column.counts_up or not _same_unit(column, roles):
            continue
        known = ~np.isnan(bound)
        ages, limits = times[known], bound[known]
        if (ages == limits).all() or np.isinf(limits).all():
            continue
        if (limits <= ages).all() and not (roles.stated & {"entry", "lower"} or roles.has("entry")):
            # The inspection before a failure is at the next earlier time in the table.
            visits = np.union1d(ages, limits)
            earlier = np.append(0, visits)[np.searchsorted(visits, ages)]
            chained = np.isin(limits, times).any() and (limits == earlier)[failed[known]].all()
            if column in timed or chained or _is_no_chance(-ages, -limits):
                raise DataError(
                    f"Column {column} is never later than the time. If it is the last inspection "
                    f"before the failure, give {option('lower', column.name)}. If it is the age at "
                    f"which observation began, give {option('entry', column.name)}. If it is "
                    f"neither, give {option('lower', 'none')}."
                )
        truncatable = (
            failed[known].all() and "cutoff" not in roles.stated and not roles.has("cutoff")
        )
        if (limits >= ages).all() and truncatable and roles.all_failed:
            close = (
                len(set(limits)) == 1 and len(ages) > 2 and ages.max() > _NEAR_THE_LIMIT * limits[0]
            )
            if column in timed or close or _is_no_chance(ages, limits):
                raise DataError(
                    f"Column {column} is never earlier than the time. If a unit is in the data "
                    f"only because it failed by that age, give {option('cutoff', column.name)}. "
                    f"Otherwise give {option('cutoff', 'none')}."
                )


def warn_of_entry_ages(roles: Roles) -> None:
    """Warn of a second column of ages that may say when each unit came under observation."""
    if not roles.has("time") or roles.has("entry", "lower") or roles.stated & {"entry", "lower"}:
        return
    times, beginnings = roles.parse(roles["time"]).values, words("dates", "in_service", "delivered")
    for column in roles.offers("time", "opening"):
        ages = roles.peek(column)
        begins = mentions(column.name, "entry") or not beginnings.isdisjoint(words_of(column.name))
        if begins and ages is not None and (ages > 0).any() and not (ages > times).any():
            roles.warnings.append(
                f"Column {column} is never later than the time, and was not used. If it is the age "
                f"at which observation began, give {option('entry', column.name)}. Otherwise give "
                f"{option('entry', 'none')}."
            )


def _speaks_of_bounds(column: TableColumn) -> bool:
    if is_descriptive(column.name) or role_of(column.name).role == "tested":
        return False
    if mentions(column.name, "truncation", "inspection", "previous", "entry", "bound"):
        return True
    ends = mentions(column.name, "lower", "upper", "opening", "closing")
    return ends and (says_time(column.name) or "observ" in column.name.casefold())


def _same_unit(column: TableColumn, roles: Roles) -> bool:
    units = {unit_of(column.name), unit_of(roles["time"].name)}
    return len(units - {None}) < 2


def _is_no_chance(times: np.ndarray, limits: np.ndarray) -> bool:
    """Say whether it is remarkable that each time is within the limit in its own row."""
    order = np.lexsort((limits, times))
    steps = np.diff(limits[order])[np.diff(times[order]) > 0]
    if (steps > 0).all():
        return False  # The column is worked out from the time, as a rank or a logarithm is.
    # Hand out the limits from the smallest up: each must go to a time within it that is left.
    taken = np.arange(len(times))
    within = np.searchsorted(times[order], np.sort(limits), side="right") - taken
    return np.log(within / (len(times) - taken)).sum() < np.log(_BY_CHANCE)


def refuse_unread_counts(rows: FileRows, roles: Roles) -> None:
    """Refuse a free column that is mostly 1 for failures and large for survivors, as counts are."""
    failed = rows.upper < np.inf
    if roles.has("count") or "count" in roles.stated or failed.all() or failed.sum() < 3:
        return
    for column in roles.unexplained():
        values = roles.peek_counts(column)
        if values is None or not values.all():
            continue
        larger = values[~failed].mean() > _SURVIVORS_PER_FAILURE * values[failed].mean()
        if larger and np.median(values[failed]) == 1:
            raise DataError(
                f"Column {column} is mostly 1 for failures and larger for survivors, so it may "
                f"hold the number of units in each row. Give {option('count', column.name)} or "
                f"{option('count', 'none')}."
            )


def warn_of_counts(rows: FileRows, roles: Roles) -> None:
    """Warn of an unused column that may count the units, and of a count that may be no count."""
    if "count" in roles.stated:
        return
    if roles.has("count"):
        count, is_frequency = roles["count"], "freq" in key(roles["count"].name)
        if is_frequency and len(roles.table) > 2 and len(count.keys) == 1 and "1" not in count.keys:
            roles.warnings.append(
                f"Column {count} was taken as the number of units, but is the same in every row. "
                f"If it is the frequency of a load, give {option('count', 'none')}. If it is the "
                f"number of units, give {option('count', count.name)}."
            )
    elif len(rows.source) == len(roles.table) and (rows.count == 1).all():
        for column in roles.unexplained():
            if _may_count_units(column, rows, roles):
                roles.warnings.append(
                    f"Column {column} may count units, but each row was taken as one unit. If it "
                    f"is the number in each row, give {option('count', column.name)}. If it is a "
                    "running total, or the number left, write the failures of each row as a life "
                    f"table. Otherwise give {option('count', 'none')}."
                )


def _may_count_units(column: TableColumn, rows: FileRows, roles: Roles) -> bool:
    values, failed = roles.peek_counts(column), rows.upper < np.inf
    if values is None or column.counts_up or column.holds_flags:
        return False
    if failed.all():  # A running total, or the number left, moves one way as time goes on.
        if not mentions(column.name, "count", "units", "failed", "claims"):
            return False
        steps = np.diff(values[rows.source][np.argsort(rows.upper)])
        is_running = len(steps) > 1 and steps.any() and ((steps >= 0).all() or (steps <= 0).all())
        is_rank = (abs(steps) == 1).all()
        return bool(is_running and not is_rank)
    values = values[rows.source]
    few_fail = (
        failed.any() and values[~failed].min() > _SURVIVORS_PER_FAILURE * values[failed].max()
    )
    return bool(few_fail and values.all())
