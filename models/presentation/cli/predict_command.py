"""``lifetest predict``: how many of the survivors will fail, and the spares that they need."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from censoring_ops import DataError

from ...output_files import as_path
from ..held import held_warnings
from .data_source import sample_of
from .flags import FITTING_OPTIONS, MODEL_OPTIONS, as_flag, given_among
from .reading_options import READING_OPTIONS

if TYPE_CHECKING:
    import pandas as pd

    from ...fitting import Fit

#: The first bytes of a netCDF-4 file.
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The options of a model that mean something for a fit that is already made.
_FOR_A_SAVED_FIT = ("at", "seed", "unit")


def run(given: Mapping[str, Any]) -> None:
    """Fit or load, and print the count of failures in each period."""
    if bool(given["within"]) == bool(given["until"]):
        raise DataError(
            "Give either --within, a further time that each survivor runs, or --until, an age "
            "that each runs to."
        )
    period, prob = "within" if given["within"] else "until", given["prob"]
    times = list(given[period])
    if not all(time >= 0 for time in times):
        raise DataError(f"--{period} must be 0 or more, not {', '.join(map(str, times))}.")
    if not 0.5 < prob < 1:
        raise DataError(f"--prob must lie between 0.5 and 1, such as 0.95, not {prob}.")
    with held_warnings() as heard:
        fit = _fit_of(given)
        question: dict[str, Any] = {period: times, "seed": given["seed"]}
        table = fit.predict_count(prob=prob, **question)
        # The one-sided bound is the upper end of a narrower interval, from the same draws.
        bounds = fit.predict_count(prob=2 * prob - 1, **question)
    table["spares"] = bounds["upper"].to_numpy(int)

    from ...inference.analysis import analysis_of
    from . import printed

    analysis = analysis_of(fit)
    warnings = [*analysis.diagnostics, *heard]
    if not given["json"]:
        print(_as_text(fit, table, prob, given["unit"] or fit.sample.unit))
        printed.print_warnings(warnings)
        return
    first = table.iloc[0].to_dict()
    spares = int(first.pop("spares"))
    answer = {
        "unit": given["unit"] or fit.sample.unit,
        "n_survivors": table.attrs["survivors"],
        period: times[0],
        "interval": {"kind": "eti", "prob": prob},
        "count": first,
        "spares": spares,
        "counts": printed.table_records(table),
        "remarks": printed.worded([table.attrs["uncertainty"], *table.attrs["notes"]]),
        "warnings": printed.worded(warnings),
    }
    printed.print_json(printed.fit_record(analysis) | answer)


def _is_saved_fit(source: str) -> bool:
    if not os.path.isfile(path := as_path(source)):
        return False
    if path.suffix.lower() == ".nc":
        return True
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def _fit_of(given: Mapping[str, Any]) -> "Fit":
    sample = None if _is_saved_fit(given["source"]) else sample_of(given)
    options = given_among(given, {"model": None}, MODEL_OPTIONS, FITTING_OPTIONS, READING_OPTIONS)
    if sample is None and (unusable := [x for x in options if x not in _FOR_A_SAVED_FIT]):
        raise DataError(
            f"{given['source']} is a fit that is already made, so {as_flag(unusable[0])} cannot "
            "change it. Leave that out, or give the data instead."
        )
    if sample is not None and sample.n_failures == sample.n_units:
        raise DataError(f"All {sample.n_units:,} units have failed, so none is left to predict.")

    from ...fitting import load_fit
    from .model_source import FitRequest, view_of

    whole = load_fit(given["source"]) if sample is None else FitRequest.of(given, sample).run()
    return view_of(whole, given)


def _as_text(fit: "Fit", table: "pd.DataFrame", prob: float, unit: str | None) -> str:
    from censoring_ops.display import counted

    from ...inference.analysis import analysis_of
    from ..background import background
    from ..fit_display import heading, labelled, number, paragraph
    from .shell_wording import for_shell

    percent, first, analysis = f"{100 * prob:g}%", table.iloc[0], analysis_of(fit)
    time = f"{table.index[0]:g} {unit or ''}".strip()
    period = f"in the next {time}" if table.index.name == "within" else f"by the age of {time}"
    sentence = (
        f"Of {counted(table.attrs['survivors'], 'unit')} still running, {first['mean']:.3g} are "
        f"expected to fail {period}. To be {percent} sure of having enough, hold "
        f"{counted(first['spares'], 'spare')}."
    )
    cells = table.map(lambda x: f"{x:,.0f}").assign(mean=table["mean"].map(number))
    cells = cells[["median", "lower", "upper", "mean", "spares"]].rename(index="{:g}".format)
    cells.columns = ["median", f"{percent} lower", f"{percent} upper", "mean", "spares"]
    source = table.attrs["uncertainty"]
    notes = [f"The interval allows for {source[0].lower()}{source[1:]}", *table.attrs["notes"]]
    return "\n\n".join(
        [
            heading(analysis),
            paragraph(sentence),
            cells.reset_index().to_string(index=False, col_space=10),
            "\n".join(paragraph(for_shell(note), rest="  ") for note in notes),
            labelled({label: for_shell(text) for label, text in background(analysis).items()}),
        ]
    )
