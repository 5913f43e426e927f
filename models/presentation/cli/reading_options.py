"""The options of `lt.read`, for every command that takes a file of life data."""

from typing import Annotated, Any

from .flags import one_text, several_texts, switch


def _column(name: str, holds: str) -> Any:
    return one_text("COLUMN", f"The column of {holds}.", f"--{name}")


#: Each option by the name that `lt.read` gives it.
READING_OPTIONS = {
    "time": _column("time", "times, by its heading or its position from 0"),
    "status": _column("status", "flags that say who failed"),
    "failed": several_texts("VALUE", "The flag that means a failure."),
    "codes": several_texts(
        "TEXT", "What each status value means, as 0=right,1=failed,2=left,3=interval."
    ),
    "count": _column("count", "numbers of units"),
    "lower": _column("lower", "lower ends of intervals"),
    "upper": _column("upper", "upper ends of intervals"),
    "entry": _column("entry", "ages at entry (left truncation)"),
    "cutoff": _column("cutoff", "ages by which a unit had to fail to be seen (right truncation)"),
    "removed": _column("removed", "units withdrawn at each failure"),
    "start": _column("start", "dates on which units entered service"),
    "end": _column("end", "dates on which units failed or were removed"),
    "as_of": one_text("DATE", "The date on which the units without an end were still running."),
    "dayfirst": Annotated[bool | None, switch("Whether 01/02/2024 is the first of February.")],
    "layout": one_text("NAME", "one-shot, nevada, life-table or side-by-side.", "--layout"),
    "survivors": one_text(
        "FILE", "A second file, of the units that did not fail.", "--survivors", "--censored"
    ),
    "sheet": one_text("NAME", "The sheet of a workbook."),
    "decimal": one_text("MARK", "The decimal mark, '.' or ','."),
    "encoding": one_text("NAME", "The encoding of a text file."),
}
