"""Find the columns that count failures and survivors, for one-shot tables and life tables."""

from ...errors import DataError
from ..headings import says_time
from ..read_options import option
from ..roles import Roles, columns_headed
from ..table import TableColumn, names_of


def tallies(roles: Roles, side: str) -> list[TableColumn]:
    """Return the free columns of numbers that are headed as "failures" or as "survivors"."""
    return [c for c in roles.offers(side) if c.holds_numbers and not says_time(c.name)]


def assign_stated_failures(roles: Roles) -> None:
    """Under a stated layout, let `status=` or `failed=` name the column of failure counts."""
    failed = roles.options.failed
    names = failed if isinstance(failed, list | tuple) else [failed]
    named = columns_headed(roles.table, names[0]) if len(names) == 1 and failed is not None else []
    if named:
        roles.columns["n_failed"] = named[0]
    elif roles.flags and roles.flags[0].holds_numbers and not roles.options.explains_status:
        roles.columns["n_failed"] = roles.flags.pop()


def assign_in_order(roles: Roles, wanted: list[str]) -> None:
    """Under a stated layout, give the roles that no heading names to the remaining columns."""
    lacking = [role for role in wanted if not roles.has(role)]
    if not lacking:
        return
    columns = roles.unexplained()
    if len(columns) < len(lacking):
        columns = [column for column in roles.free() if column.holds_numbers]
    if len(columns) != len(lacking):
        raise DataError(
            f"It is not clear what each of the columns {names_of(roles.table.columns)} holds. Name "
            f"the ages with {option('time')}, the numbers of failures with {option('status')}, and "
            f"the numbers inspected or at risk with {option('count')} or the numbers withdrawn "
            f"with {option('removed')}."
        )
    roles.columns.update(zip(lacking, columns))
