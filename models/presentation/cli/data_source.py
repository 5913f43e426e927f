"""The sample that a command line names."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample, read
from censoring_ops.reading.options import COLUMN_OPTIONS
from censoring_ops.scheme import Scheme
from censoring_ops.schemes import parse_scheme

from ...data import load

_READER_OPTIONS = (*COLUMN_OPTIONS, "failed", "sheet", "decimal", "encoding")


def sample_of(given: Mapping[str, Any]) -> Sample:
    """Read the source: standard input, else a file, else a shipped data set."""
    source = given["source"]
    scheme = None if given["scheme"] is None else parse_scheme(given["scheme"])
    options = {name: given[name] for name in _READER_OPTIONS if given[name] not in (None, (), [])}
    if source == "-":
        return read(sys.stdin.buffer, scheme=scheme, **options)
    if os.path.isfile(source) or set(source) & set("./\\"):
        return read(source, scheme=scheme, **options)
    try:
        sample = load(source)
    except DataError as error:
        about = str(error).partition(" For a file")[0]
        raise DataError(f"There is no file {source!r} here. {about}") from None
    if options:
        raise DataError(f"--{min(options)} is for reading a file, and {source} is a shipped set.")
    return sample if scheme in (None, sample.scheme) else _under(scheme, sample, given["seed"])


def _under(scheme: Scheme, sample: Sample, seed: int | None) -> Sample:
    """Run a scheme on a complete set of its size. Any other set must be a record of the scheme."""
    rows = sample.to_frame()
    if (sample.lower == sample.upper).all() and scheme.n * scheme.group_size == sample.n_units:
        rng = np.random.default_rng(abs(seed or 0))
        found = scheme.censor(rng.permutation(sample.lower.repeat(rows["count"])), rng)
        notes = [f"The scheme was run on the {sample.n_units} complete lifetimes.", *found._notes]
    else:
        found = read(rows, scheme=scheme)
        notes = list(found._notes[1:])  # The first names the columns, which the user never saw.
    return found._replace(unit=sample.unit, notes=[*notes, sample._notes[-1]])
