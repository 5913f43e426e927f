"""The sample that a command line names."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample, read
from censoring_ops.schemes import Arms, Joint, Scheme, parse_scheme

from ...data import dataset_name, load
from .flags import as_flag, given_among
from .reading_options import READING_OPTIONS


def sample_of(given: Mapping[str, Any]) -> Sample:
    """Read the source: standard input, else a file, else a shipped data set."""
    sample = _read(given)
    return sample if given["unit"] is None else sample._replace(unit=given["unit"])


def _read(given: Mapping[str, Any]) -> Sample:
    source = given["source"]
    scheme = None if given["scheme"] is None else parse_scheme(given["scheme"])
    options = given_among(given, READING_OPTIONS)
    if "codes" in options:
        options["codes"] = ",".join(options["codes"])
    if source == "-":
        return read(sys.stdin.buffer, scheme=scheme, **options)
    if os.path.isfile(source) or set(source) & set("./\\"):
        return read(source, scheme=scheme, **options)
    try:
        sample = load(dataset_name(source))
    except DataError as error:
        raise DataError(f"There is no file {source!r} here. {error}") from None
    if options:
        flag = as_flag(min(options))
        raise DataError(f"{flag} is for reading a file, and {source} is a shipped set.")
    return sample if scheme in (None, sample.scheme) else _under(scheme, sample, given["seed"])


def _under(scheme: Scheme, sample: Sample, seed: int | None) -> Sample:
    """Run a scheme on a complete set of its size. Any other set must be a record of the scheme."""
    rows, labelled = sample.to_frame(), isinstance(scheme, Arms | Joint)
    if (sample.lower == sample.upper).all() and scheme.n * scheme.group_size == sample.n_units:
        rng = np.random.default_rng(abs(seed or 0))
        lifetimes = sample if labelled else rng.permutation(sample.lower.repeat(rows["count"]))
        found = scheme.censor(lifetimes, rng)
        notes = [f"The scheme was run on the {sample.n_units} complete lifetimes.", *found._notes]
    elif isinstance(scheme, Arms | Joint):
        found = scheme._attach(sample._replace(notes=()))
        notes = list(found._notes)
    else:
        found = read(rows, scheme=scheme)
        notes = list(found._notes[1:])  # The first names the columns, which the user never saw.
    return found._replace(unit=sample.unit, notes=[*notes, sample._notes[-1]], name=sample._name)
