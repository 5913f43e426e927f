"""Read a study file: TOML whose keys are the arguments of `Study`.

Keys at the top hold for every ``[[case]]``, which has a name and may replace them. Schemes, priors
and losses are text that is parsed, never run. Format 2 adds `prior_sets`, and ``[[table]]``
sections whose keys are the arguments of `StudyResult.to_latex`. Later releases must read both.
"""

import inspect
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from censoring_ops import DataError

from ..inference.methods import METHODS

T = TypeVar("T")

FORMAT = 2
MAX_BYTES = 1_000_000
_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,59}"  # It also names the case's checkpoint folder.


class Case(NamedTuple, Generic[T]):
    """One case of a study file: its study, and the arguments of each table that it asks for."""

    study: T
    tables: list[dict[str, Any]]


def read_cases(
    path: str | Path, study: Callable[..., T], changes: dict[str, Any]
) -> dict[str, Case[T]]:
    """Return the cases by name. A file with no cases is one case, named "study".

    `study` makes a study from a case's keys, after `changes` have replaced some of them.
    """
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        shared = tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the study file {path}: {cause}.") from None
    if (version := shared.pop("format", FORMAT)) not in range(1, FORMAT + 1):
        raise DataError(f"{path} has format {version!r}, and this lifetest reads 1 to {FORMAT}.")
    cases = shared.pop("case", [{"name": "study"}])
    if not (cases and _are_sections(cases)):
        raise DataError(f"In {path}, begin each case with the line [[case]].")
    studies: dict[str, Case[T]] = {}
    for case in cases:
        name = case.pop("name", "")
        if not re.fullmatch(_NAME, str(name)) or str(name).lower() in map(str.lower, studies):
            raise DataError(
                f"In {path}, each case needs a name of its own, of letters, digits, dots and "
                f"hyphens, not {name!r}."
            )
        try:
            keys = shared | case | changes
            if not _are_sections(tables := keys.pop("table", [])):
                raise DataError("Begin each table with the line [[table]].")
            studies[str(name)] = Case(study(**_checked(keys, study)), tables)
        except DataError as error:
            where = f", case {name}" if len(cases) > 1 else ""
            raise DataError(f"In {path}{where}: {error}") from None
    return studies


def _are_sections(given: Any) -> bool:
    return isinstance(given, list) and all(isinstance(item, dict) for item in given)


def _checked(given: dict[str, Any], study: Callable[..., Any]) -> dict[str, Any]:
    arguments = [a for a in inspect.signature(study).parameters.values() if a.name != "options"]
    options = [name for method in METHODS.values() for name in method.options]
    known = dict.fromkeys([*(a.name for a in arguments), *options])
    if unknown := [key for key in given if key not in known]:
        raise DataError(f"{unknown[0]!r} is not a key. The keys are {', '.join(known)}.")
    if missing := [a.name for a in arguments if a.default is a.empty and a.name not in given]:
        raise DataError(f"The key {missing[0]!r} is missing.")
    return given
