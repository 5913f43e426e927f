"""Read a study file: TOML whose keys are the arguments of `Study`.

Format 1. Keys at the top hold for every ``[[case]]``, which has a name and may replace them.
Schemes, priors and losses are text that is parsed, never run. Later releases must read it.
"""

import inspect
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from censoring_ops import DataError

from ..inference.methods import METHODS

T = TypeVar("T")

FORMAT = 1
MAX_BYTES = 1_000_000
_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,59}"  # It also names the case's checkpoint folder.


def read_cases(path: str | Path, study: Callable[..., T], changes: dict[str, Any]) -> dict[str, T]:
    """Return each case as a `study`, by name. A file with no cases is one, named "study"."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        shared = tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the study file {path}: {cause}.") from None
    if (version := shared.pop("format", FORMAT)) != FORMAT:
        raise DataError(f"{path} has format {version!r}, and this lifetest reads {FORMAT}.")
    cases = shared.pop("case", [{"name": "study"}])
    if not (cases and isinstance(cases, list) and all(isinstance(case, dict) for case in cases)):
        raise DataError(f"In {path}, begin each case with the line [[case]].")
    studies: dict[str, T] = {}
    for case in cases:
        name = case.pop("name", "")
        if not re.fullmatch(_NAME, str(name)) or str(name).lower() in map(str.lower, studies):
            raise DataError(
                f"In {path}, each case needs a name of its own, of letters, digits, dots and "
                f"hyphens, not {name!r}."
            )
        try:
            studies[str(name)] = study(**_checked(shared | case | changes, study))
        except DataError as error:
            where = f", case {name}" if len(cases) > 1 else ""
            raise DataError(f"In {path}{where}: {error}") from None
    return studies


def _checked(given: dict[str, Any], study: Callable[..., Any]) -> dict[str, Any]:
    arguments = [a for a in inspect.signature(study).parameters.values() if a.name != "options"]
    options = [name for method in METHODS.values() for name in method.options]
    known = dict.fromkeys([*(a.name for a in arguments), *options])
    if unknown := [key for key in given if key not in known]:
        raise DataError(f"{unknown[0]!r} is not a key. The keys are {', '.join(known)}.")
    if missing := [a.name for a in arguments if a.default is a.empty and a.name not in given]:
        raise DataError(f"The key {missing[0]!r} is missing.")
    return given
