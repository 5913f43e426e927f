"""What the commands print: tables and warnings for people, and JSON for programs."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from censoring_ops import Sample
from censoring_ops.display import printable

from ...inference.analysis import Analysis
from ...inference.unused_columns import unused_headings
from ..fit_display import WIDTH, paragraph
from .shell_wording import for_shell

if TYPE_CHECKING:
    import pandas as pd


def print_table(title: str, table: "pd.DataFrame") -> None:
    from ..tables import footnoted

    cells, notes = footnoted(table)
    cells = cells.rename(index=printable, columns=printable)
    print(f"\n{paragraph(title)}\n{cells.to_string(line_width=WIDTH)}")
    for number, note in enumerate(notes, 1):
        print(paragraph(f"[{number}] {for_shell(note)}", rest="    "))


def print_warnings(sentences: Iterable[str]) -> None:
    for sentence in worded(sentences):
        print(f"\n{paragraph(f'Warning: {sentence}')}")


def worded(sentences: Iterable[str]) -> list[str]:
    """Return each sentence once, with its advice spelled as flags."""
    return list(dict.fromkeys(map(for_shell, sentences)))


def sample_record(sample: Sample) -> dict[str, Any]:
    return {
        "n_units": sample.n_units,
        "n_failures": sample.n_failures,
        "scheme": None if sample.scheme is None else repr(sample.scheme),
        "unit": sample.unit,
        "notes": worded(sample._notes),
    }


def fit_record(fit: Analysis) -> dict[str, Any]:
    """Return what was fitted to which data, and where the answers hold."""
    structure = fit.model.structure

    def by_column(values: Iterable[tuple[str, float]]) -> dict[str, Any]:
        pairs = ((structure.columns[name], value) for name, value in values)
        return {x.name: x.text_of(value) if x.levels else value for x, value in pairs}

    moved = (x for x in structure.columns.values() if x.role in ("covariate", "stress"))
    at = by_column(fit.setting.conditions)
    if fit.setting.component is not None:
        at[structure.cause or "part"] = structure.components[fit.setting.component]
    return sample_record(fit.sample) | {
        "unused_columns": list(map(str, unused_headings(fit.problem))),
        "family": fit.family,
        "method": fit.method.name,
        "priors": fit.priors,
        "fixed": dict(fit.model.fixed),
        "reference": by_column((x.name, x.reference) for x in moved),
        "at": at,
        "seed": fit.seed,
        "run": fit.result.facts(),
    }


def table_records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")


def print_json(record: dict[str, Any]) -> None:
    """JSON has no NaN and no infinity, so they become null."""

    def strict(x: Any) -> Any:
        if isinstance(x, dict):
            return {key: strict(value) for key, value in x.items()}
        if isinstance(x, list):
            return [strict(value) for value in x]
        return None if isinstance(x, float) and not math.isfinite(x) else x

    print(json.dumps(strict(record), indent=2, allow_nan=False))
