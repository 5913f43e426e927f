"""``lifetest study``: run the cases of a study file, and print or write their table."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from censoring_ops import DataError
from censoring_ops.display import printable

from ...errors import DiagnosticWarning
from ...studies.record import KEYS
from ...studies.study import Study
from ..study_tables import as_text, inert

_SECONDS_TO_CONNECT = 10


def run(
    path: str | Path,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    replications: int | None = None,
) -> None:
    """Print each case's main figures, or with `out` write every figure there as CSV.

    Each case keeps its checkpoint in a folder of its name. `replications` replaces the file's.
    """
    studies, tables = Study.read(path, replications), []
    if scheduler is not None and workers is not None:
        raise DataError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if out is not None:
        _check_writable(Path(out), Path(path))
    with _client(scheduler) as client, warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticWarning)  # They are printed with their case.
        for name, study in studies.items():
            result = study.run(workers, client, checkpoint and Path(checkpoint) / name)
            tables.append(result.table.assign(case=name)[["case", *result.table]])
            prefix = f"{name}: " * (len(studies) > 1)
            if out is None:
                print(f"{prefix}{as_text(result, max_rows=None)}\n", flush=True)
                continue
            for sentence in result.warnings:
                print(f"Warning: {prefix}{printable(sentence)}", file=sys.stderr)
    if out is not None:
        table = pd.concat(tables)
        table[KEYS] = table[KEYS].map(inert)
        table.to_csv(out, index=False)
        print(f"Wrote {len(table):,} rows to {printable(out)}.")


def _check_writable(out: Path, source: Path) -> None:
    """Refuse now what would fail, or do harm, after hours of work."""
    if out.is_dir() or not os.access(out if out.exists() else out.parent, os.W_OK):
        raise DataError(f"Cannot write {out}. Give a file in a folder that exists.")
    if out.exists() and out.samefile(source):
        raise DataError(f"{out} is the study file itself. Give another name for the table.")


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
