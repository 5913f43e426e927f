"""The options of `lt.read`, for every command that takes a file of life data."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option


def _text(metavar: str, help: str, *names: str) -> Any:
    return Annotated[str | None, Option(*names, metavar=metavar, help=help)]


def _texts(metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, Option(metavar=metavar, help=f"{help} May be repeated.")]


def _column(name: str, holds: str) -> Any:
    return _text("COLUMN", f"The column of {holds}.", f"--{name}")


#: Each option by the name that `lt.read` gives it.
READING_OPTIONS = {
    "time": _column("time", "times, by its heading or its position from 0"),
    "status": _column("status", "flags that say who failed"),
    "failed": _texts("VALUE", "The flag that means a failure."),
    "codes": _texts("TEXT", "What each status value means, as 0=right,1=failed,2=left,3=interval."),
    "count": _column("count", "numbers of units"),
    "lower": _column("lower", "lower ends of intervals"),
    "upper": _column("upper", "upper ends of intervals"),
    "entry": _column("entry", "ages at entry (left truncation)"),
    "cutoff": _column("cutoff", "ages by which a unit had to fail to be seen (right truncation)"),
    "removed": _column("removed", "units withdrawn at each failure"),
    "start": _column("start", "dates on which units entered service"),
    "end": _column("end", "dates on which units failed or were removed"),
    "as_of": _text("DATE", "The date on which the units without an end were still running."),
    "dayfirst": Annotated[bool | None, Option(help="Whether 01/02/2024 is the first of February.")],
    "layout": _text("NAME", "one-shot, nevada, life-table or side-by-side.", "--layout"),
    "survivors": _text(
        "FILE", "A second file, of the units that did not fail.", "--survivors", "--censored"
    ),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "decimal": _text("MARK", "The decimal mark, '.' or ','."),
    "encoding": _text("NAME", "The encoding of a text file."),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the reading options in place of a command's closing ``**reading``."""
    signature = inspect.signature(command)
    *own, _ = signature.parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in READING_OPTIONS.items()
    ]
    command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return command
