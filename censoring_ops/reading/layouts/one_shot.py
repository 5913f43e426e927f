"""A row is an age, the number of units inspected at that age, and the number found failed.

Each unit is looked at once, so a failure is left-censored and the others are right-censored.
"""

import numpy as np

from ...errors import DataError
from ..cells import UnitState, words
from ..headings import mentions, role_of, says_count, words_of
from ..read_options import option
from ..roles import Roles
from ..status import headed_as_status, states_of_rows
from ..table import FileRows, TableColumn
from .ages import assign_ages, finite_times, may_hold_times
from .tallies import assign_in_order, assign_stated_failures, tallies

# Small numbers beside batches of at least this many units are counts, and not flags or codes.
_BATCH = 10
# R's status codes go up to this one.
_LARGEST_CODE = 3
# The order of the columns, where their headings are not known.
_COLUMNS = ["time", "tested", "n_failed"]


def claim(roles: Roles) -> bool:
    assign_ages(roles)
    if roles.options.layout:
        _assign_as_stated(roles)
        return True
    other_layout = roles.has("lower", "removed") or roles.offers("at_risk", "removed")
    if other_layout or "status" in roles.stated or roles.options.explains_status:
        return False
    failed = tallies(roles, "failures")
    if len(failed) > 1 or any(column not in failed for column in headed_as_status(roles)):
        return False
    batches = [roles["count"]] if roles.has("count") else roles.offers("tested", "count")
    counted = batches or any(not column.holds_flags for column in failed)
    if (passed := _passed(roles)) and counted and roles.has("time"):
        roles.release("count")
        for role, offered in (("tested", batches), ("n_failed", failed), ("n_survived", passed)):
            roles.take(role, offered)
        return True
    if failed and not batches:
        batches = [column for column in roles.unexplained() if _says_number_of(column)]
    if len(batches) != 1 or "count" in roles.stated and not roles.has("count"):
        if not batches:
            _refuse_unheaded_batches(roles, failed)
        return False
    if not roles.has("time"):
        times = [c for c in roles.offers("other") if may_hold_times(c)]
        if len(times) != 1 or not failed:
            return False
        roles.columns["time"] = times[0]
    (tested,) = batches
    column = failed[0] if failed else _unheaded_failures(roles, tested)
    if column is None or failed and not _counts_out_of(roles, column, tested):
        return False
    roles.release("count")
    roles.columns.update(tested=tested, n_failed=column)
    roles.take("n_survived", tallies(roles, "survivors"))
    _refuse_repeated_inspections(roles)
    return True


def rows(roles: Roles) -> FileRows:
    age, survived = finite_times(roles), roles.counts("n_survived", blank_is_zero=True)
    if roles.has("n_failed"):
        failed = roles.counts("n_failed", blank_is_zero=True)
        tested = roles.counts("tested") if roles.has("tested") else failed + survived
        fault = "is more than the number of units in its row. Correct one of them."
        roles.refuse(failed > tested, fault, "n_failed")
        if roles.has("n_survived"):
            fault = "and the failures do not add up to the number of units. Correct the row."
            roles.refuse(failed + survived != tested, fault, "n_survived")
    elif roles.has("n_survived"):
        tested = roles.counts("tested")
        failed = tested - survived
        roles.refuse(failed < 0, "is more than the number of units in its row.", "n_survived")
    else:
        tested, states = roles.counts("tested", 1), states_of_rows(roles, age)
        failed = tested * (states != UnitState.RIGHT)
    roles.refuse((age == 0) & (failed > 0), "is an age at which nothing can have failed.", "time")
    roles.note(
        "Each unit is taken to be inspected once: the failures happened at some time before the "
        "row's age, and the others were still working then."
    )
    return FileRows.of(np.zeros(len(age)), age, failed).with_survivors(tested - failed)


def _assign_as_stated(roles: Roles) -> None:
    assign_stated_failures(roles)
    roles.take("tested", roles.release("count") or roles.offers("tested", "count", "at_risk"))
    if not roles.flags and not roles.options.explains_status:
        roles.take("n_failed", tallies(roles, "failures"))
    if roles.has("tested") and not roles.has("n_failed") and not roles.flags:
        roles.take("n_survived", _passed(roles))
        if roles.has("n_survived"):
            assign_in_order(roles, ["time"])
            return
    if roles.has("n_failed"):
        roles.take("n_survived", tallies(roles, "survivors") or _passed(roles))
        unbatched = not roles.has("tested", "n_survived") and not roles.unexplained()
        if unbatched and roles["n_failed"].holds_flags:
            roles.flags = [roles.columns.pop("n_failed")]
    if not roles.has("n_failed") and (roles.flags or headed_as_status(roles)):
        roles.flags = roles.flags or headed_as_status(roles)
        assign_in_order(roles, ["time"])
        return  # A status says whether all of a row's units had failed.
    guessed = not roles.has("tested", "n_survived", "n_failed")
    assign_in_order(roles, ["time", "n_failed"] if roles.has("n_survived") else _COLUMNS)
    if guessed and (roles.counts("tested") <= roles.counts("n_failed")).all():
        roles.columns.update(tested=roles["n_failed"], n_failed=roles["tested"])


def _passed(roles: Roles) -> list[TableColumn]:
    """Return the columns such as `Passed` or `OK` that count the units found working."""
    counts = [column for column in roles.unexplained() if not column.holds_flags]
    plain = words("headings", "passed", "count", "units", "filler")
    return [c for c in counts if mentions(c.name, "passed") and plain >= set(words_of(c.name))]


def _says_number_of(column: TableColumn) -> bool:
    """Say whether a heading is like `Units fired`, and so counts units of some kind."""
    return mentions(column.name, "units") and says_count(column.name)


def _counts_out_of(roles: Roles, failed: TableColumn, tested: TableColumn) -> bool:
    """Say whether a column of failures counts them out of `tested`, and is not a status."""
    failures, units = roles.peek_counts(failed), roles.peek_counts(tested)
    inspected = role_of(tested.name).role == "tested"
    if survivors := tallies(roles, "survivors"):
        others = roles.peek_counts(survivors[0])
        if others is None or failures is None or units is None:
            return False
        return inspected and np.array_equal(failures + others, units)
    if says_count(failed.name) or mentions(failed.name, "plurals") and not failed.holds_flags:
        return True
    if failures is None or units is None or words_of(failed.name) in (["event"], ["delta"]):
        return False
    if failed.holds_flags and not inspected:
        if mentions(failed.name, "plurals") and units.min() >= _BATCH:
            raise DataError(
                f"Column {failed} could count the failures among {tested}, or say whether they "
                f"all failed. Give {option('layout', 'one-shot')} or "
                f"{option('status', failed.name)}."
            )
        return False
    return inspected or bool(failures.max() > _LARGEST_CODE or units.min() >= _BATCH)


def _unheaded_failures(roles: Roles, tested: TableColumn) -> TableColumn | None:
    """Find the count of failures by its values: it never exceeds the number of units."""
    units = roles.peek_counts(tested)
    if units is None or units.min() < 2:
        return None
    for column in roles.unexplained():
        values = roles.peek_counts(column)
        if values is None or column.holds_flags or _are_labels(column) or (values > units).any():
            continue
        if units.max() < _BATCH and values.all():
            continue  # Beside such small counts, any label such as a chamber's number would fit.
        if _rises_with_age(roles, values, units):
            roles.note(
                f"Column {column} was taken to count failures, since it is a share of {tested} "
                f"that rises with age. If every unit failed, give {option('status', 'none')}."
            )
            return column
        raise DataError(
            f"Column {column} never exceeds {tested}, so it may count the failures among them. If "
            f"it does, give {option('status', column.name)} with {option('layout', 'one-shot')} "
            f"or {option('layout', 'life-table')}. If every unit failed, give "
            f"{option('status', 'none')}."
        )
    return None


def _refuse_unheaded_batches(roles: Roles, failed: list[TableColumn]) -> None:
    """Refuse a table in which a column without a known heading may be the number inspected."""
    columns = [(column, roles.peek_counts(column)) for column in roles.unexplained()]
    if not roles.has("time") or "count" in roles.stated or tallies(roles, "survivors"):
        return
    shares = [(column, roles.peek_counts(column)) for column in failed] or columns
    for share, failures in shares:
        for tested, units in columns:
            if share is tested or failures is None or units is None or share.holds_flags:
                continue
            within = (failures <= units).all() and not _are_labels(tested)
            if within and (
                failed or not _are_labels(share) and _rises_with_age(roles, failures, units)
            ):
                raise DataError(
                    f"Column {share} may count failures out of {tested}. If each unit was "
                    f"inspected once, give {option('layout', 'one-shot')}. If {tested} is the "
                    f"number at risk, give {option('layout', 'life-table')} and "
                    f"{option('count', tested.name)}. Otherwise give {option('count', 'none')}."
                )


def _are_labels(column: TableColumn) -> bool:
    """Say whether a column numbers the rows, or sorts many of them into the groups 1, 2, 3."""
    groups = {str(number) for number in range(1, len(column.keys) + 1)}
    return column.counts_up or column.keys == groups and len(column.cells) >= 2 * len(groups)


def _rises_with_age(roles: Roles, failures: np.ndarray, units: np.ndarray) -> bool:
    ages = roles.peek(roles["time"])
    if ages is None or units.min() < _BATCH or len(np.unique(failures)) < 3:
        return False
    return bool((np.diff((failures / units)[np.argsort(ages)]) >= 0).all())


def _refuse_repeated_inspections(roles: Roles) -> None:
    """Refuse a table in which each row's units are exactly those that the last row left."""
    failed, tested = roles.counts("n_failed", blank_is_zero=True), roles.counts("tested")
    if failed[:-1].any() and np.array_equal(tested[1:], (tested - failed)[:-1]):
        raise DataError(
            f"Each number in {roles['tested']} is the one before less its failures. If the same "
            f"units were watched throughout, give {option('layout', 'life-table')}. If each row "
            f"has other units, give {option('layout', 'one-shot')}."
        )
