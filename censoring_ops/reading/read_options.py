"""What the caller said about a file, and how a message names those options."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import DataError
from .cells import UnitState, key, state_of
from .table import text_of

#: The options of `read` that name a column.
COLUMN_OPTIONS = (
    *("time", "status", "count", "lower", "upper", "entry", "removed"),
    *("start", "end", "cutoff"),
)
CODES_EXAMPLE = "codes={0: 'right', 1: 'failed', 2: 'left'} (--codes 0=right,1=failed,2=left)"


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read`. `columns` holds the roles that were given a column or "none"."""

    columns: dict[str, Any] = field(default_factory=dict)
    failed: Any = None
    codes: dict[str, UnitState] | None = None
    layout: str | None = None
    as_of: Any = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    has_two_tables: bool = False  # `survivors=` was given.
    lists_survivors: bool = False  # This is the table that `survivors=` names.

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True or False, not {self.dayfirst!r}.")

    @property
    def explains_status(self) -> bool:
        """Whether the caller has said what the values of a status column mean."""
        return self.failed is not None or self.codes is not None


def option(name: str, value: str | bool | None = None) -> str:
    """Name an option for a message that may be read in Python or on the command line."""
    flag = name.replace("_", "-")
    if value is None:
        return f"{name}= (--{flag})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    typed = value if re.fullmatch(r"\w[\w-]*", value) else repr(value)
    return f"{name}={value!r} (--{flag} {typed})"


def parse_codes(codes: Any) -> dict[str, UnitState] | None:
    """Return the state of each status value, from a dict or from text like "0=right,1=failed"."""
    if codes is None:
        return None
    pairs: list[Any] = []
    if isinstance(codes, Mapping):
        pairs = list(codes.items())
    elif isinstance(codes, str):
        items = filter(str.strip, re.split("[,;]", codes.strip("{} ")))
        pairs = [[part.strip("'\" ") for part in re.split("[=:]", item)] for item in items]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise DataError(f"Give each status value with its meaning, as in {CODES_EXAMPLE}.")
    states = {}
    for value, meaning in pairs:
        if (state := state_of(key(str(meaning)))) is None:
            raise DataError(
                f"{meaning!r} in {option('codes')} is not a state. Give 'failed', 'right', 'left' "
                "or 'interval'."
            )
        states[key("" if value is None else text_of(value))] = state
    return states
