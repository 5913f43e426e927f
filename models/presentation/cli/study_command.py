"""``lifetest study``: run the cases of a study file, and print or write their tables."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from ...diagnostics import DiagnosticWarning
from ...monte_carlo import Study
from ...output_files import as_path, destination, is_stream, write_text, write_with
from ...studies.audit import check_methods_apply
from ...studies.replications import KEYS
from ...studies.runner import how_to_resume
from ...studies.study_file import Case, read_cases
from ..estimator_table import inert
from ..study_tables import check_table_options, overview_text

_SECONDS_TO_CONNECT = 10
_FORMS = {".tex": "latex", ".md": "markdown", ".html": "html"}
#: The tables of a file that asks for none. The second is left out if there are no intervals.
_DEFAULT_TABLES = [{"figures": ["bias", "mse"]}, {"figures": ["length", "coverage"]}]


def run(
    path: str | Path,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    replications: int | None = None,
    tables: str | Path | None = None,
) -> None:
    """Print each case's main figures, or with `out` write every figure there as CSV.

    Each case keeps its checkpoint in a folder of its name. `replications` replaces the file's.
    `tables` is a file for the tables of a paper, in the form that its ending names.
    """
    cases = read_cases(path, Study, {} if replications is None else {"replications": replications})
    if scheduler is not None and workers is not None:
        raise DataError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    # Whatever would fail, or do harm, after hours of work is refused now.
    _check_outputs(path, {"--out": out, "--tables": tables})
    form = None if tables is None else _FORMS.get(as_path(tables).suffix.lower())
    if tables is not None and form is None:
        raise DataError(f"Give --tables a file that ends in {', '.join(_FORMS)}, not {tables}.")
    for case in cases.values():
        check_methods_apply(case.study._spec)
    layouts = {name: _layouts(case, name, len(cases) > 1) for name, case in cases.items()}
    frames, texts = [], []
    with _client(scheduler) as client, _interruptible(checkpoint), warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticWarning)  # They are printed with their case.
        for name, case in cases.items():
            result = case.study.run(workers, client, checkpoint and as_path(checkpoint) / name)
            frames.append(result.table.assign(case=name)[["case", *result.table]])
            prefix = f"{name}: " * (len(cases) > 1)
            if out is None:
                text = overview_text(result.table, result.seed, result.warnings, max_rows=None)
                print(f"{prefix}{text}\n", flush=True)
            else:
                for sentence in result.warnings:
                    print(f"Warning: {prefix}{printable(sentence)}", file=sys.stderr)
            if form:
                texts += [result._formatted(form, **layout) for layout in layouts[name]]
    if out is not None:
        table = pd.concat(frames)
        labels = table.columns.intersection(KEYS)
        table[labels] = table[labels].map(inert, na_action="ignore")
        write_with(out, lambda draft: table.to_csv(draft, index=False), streams=True)
        print(f"Wrote {len(table):,} rows to {printable(out)}.")
    if tables is not None:
        write_text(tables, "\n".join(texts))
        print(f"Wrote the tables to {printable(tables)}.")


def _check_outputs(source: str | Path, outputs: dict[str, str | Path | None]) -> None:
    taken = {os.path.realpath(source): "the study file itself"}
    for option, given in outputs.items():
        if given is not None and not is_stream(given):
            if (path := str(destination(given))) in taken:
                raise DataError(f"{given} is {taken[path]}. Give {option} another file.")
            taken[path] = f"the file of {option}"


def _layouts(case: Case[Study], name: str, several: bool) -> list[dict[str, Any]]:
    """Return the checked arguments of the case's tables. With `several` cases, each is named."""
    spec, layouts = case.study._spec, []
    has_intervals = any(run.kinds for run in spec.runs)
    for given in case.tables or _DEFAULT_TABLES[: 1 + has_intervals]:
        try:
            check_table_options(spec, given)
        except DataError as error:
            raise DataError(f"In a [[table]] of {name}: {error}") from None
        layout: dict[str, Any] = {"caption": True, **given}
        if several:
            layout["case"] = name
        layouts.append(layout)
    return layouts


@contextmanager
def _interruptible(checkpoint: str | Path | None) -> Iterator[None]:
    """End a run that Ctrl-C stops with one line, and the status that shells use for it."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"Interrupted. {printable(how_to_resume(checkpoint))}", file=sys.stderr)
        raise SystemExit(128 + signal.SIGINT) from None


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except ImportError:
        raise DataError("A scheduler needs Dask. Install the extra lifetest[dask].") from None
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker: start one with `dask worker {address}`.", file=sys.stderr)
        yield client
