"""``lifetest fit``: fit one model, write its files, and print its answers."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from censoring_ops import DataError

from ...output_files import as_path, destination, write_whole, write_with
from ...progress import logged
from ..held import held_warnings
from ..page_name import check_page_name
from .data_source import sample_of
from .shell_wording import for_shell

if TYPE_CHECKING:
    import pandas as pd

    from ...inference.analysis import Analysis
    from ..overview import Overview

_PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_CHECK_TITLES = {
    "cross_check": "Cross-check (differences in posterior standard deviations)",
    "sensitivity": "Prior sensitivity (the largest shifts, in posterior standard deviations)",
}
#: The columns of those checks that a terminal shows. The JSON has them all.
_CHECK_COLUMNS = [
    *("estimate", "difference", "agrees", "note"),
    *("centre_shift", "end_shift", "verdict", "probability", "conclusion"),
]


def run(given: Mapping[str, Any]) -> None:
    """Check all that is quick to check, fit, write the files, and only then print."""
    _check_outputs(given)
    with held_warnings():  # The fit repeats them.
        sample = sample_of(given)

    from ...inference.analysis import analysis_of, two_sided
    from ...inference.methods import find_method
    from ...losses import as_loss
    from ..fit_display import as_text
    from ..overview import overview
    from . import printed
    from .model_source import FitRequest, view_of

    quantities, method = list(given["quantity"] or ()), find_method(given["method"] or "nuts")
    loss = None if given["loss"] is None else as_loss(given["loss"])
    asked = {name: given[name] for name in ("prob", "kind", "side")}
    two_sided(method, **asked)
    request = FitRequest.of(given, sample, quantities)
    with held_warnings() as heard:
        whole = request.run()
        analysis, reported = analysis_of(view_of(whole, given)), None
        # JSON has the summary's own default interval, and the display that which suits a median.
        is_default = given["json"] and asked["side"] == "two" and method.result.kinds
        kind = method.interval_kind(asked["kind"]) if is_default else asked["kind"]
        shown = overview(analysis, quantities, asked["prob"], kind, asked["side"], loss)
        checked = _checks(analysis, quantities, loss, given)
        if given["save"]:
            whole.save(given["save"])
        if given["plot"]:
            _write_plot(analysis, shown, given)
        if given["report"]:
            with logged("Writing the report", given["progress"]):
                reported = _write_report(analysis, quantities, given, loss=loss, **asked)
    if given["json"]:
        record = printed.fit_record(analysis) | _answers(analysis, shown, loss)
        record |= {name: printed.table_records(table) for name, table in checked.items()}
        if reported is not None:
            record["report"] = reported
        # Without a loss each estimate is a mean, so one that a far tail sets is a warning here.
        means = [x for name, x in shown.unsteady_means.items() if name not in shown.unasked]
        warnings = [*shown.warnings, *(means if loss is None else ()), *heard]
        record |= {"remarks": printed.worded(shown.notes), "warnings": printed.worded(warnings)}
        printed.print_json(record)
        return
    facts = dict(shown.facts)
    if reported is not None:
        cautions = f" See {', '.join(reported['cautions'])}." if reported["cautions"] else ""
        facts["report"] = f"{reported['file']}: {reported['verdict']}{cautions}"
    print(as_text(analysis, replace(shown, facts=facts, warnings=[]), for_shell))
    for name, table in checked.items():
        printed.print_table(_CHECK_TITLES[name], table[table.columns.intersection(_CHECK_COLUMNS)])
    printed.print_warnings([*shown.warnings, *heard])


def _checks(
    fit: "Analysis", quantities: list[str], loss: Any, given: Mapping[str, Any]
) -> dict[str, "pd.DataFrame"]:
    """Return the tables of the checks that were asked for, by their keys in the JSON."""
    tables = {}
    if given["cross_check"]:
        from ...checks.cross_check import cross_check

        tables["cross_check"] = cross_check(fit, quantities, loss)
    if given["sensitivity"] or given["conclusion"] is not None:
        from ...checks.sensitivity import sensitivity

        options = {name: given[name] for name in ("prob", "side", "progress", "conclusion")}
        tables["sensitivity"] = sensitivity(fit, quantities, **options)
    return tables


def _check_outputs(given: Mapping[str, Any]) -> None:
    inputs = filter(None, (given[name] for name in ("source", "survivors", "steps")))
    taken = {os.path.realpath(as_path(path)): "the data" for path in inputs}
    for option in ("save", "report", "plot"):
        if given[option] is not None:
            if (path := str(destination(given[option]))) in taken:
                raise DataError(f"--{option} would overwrite {taken[path]}. Give another file.")
            taken[path] = f"the file of --{option}"
    if given["report"] is not None:
        check_page_name(given["report"])
    if given["plot"] is not None and as_path(given["plot"]).suffix.lower() not in _PLOT_FORMATS:
        raise DataError(f"Give --plot a file that ends in one of {', '.join(_PLOT_FORMATS)}.")
    if given["plot_kind"] is not None:
        if given["plot"] is None:
            raise DataError("--plot-kind chooses what --plot draws. Give --plot FILE too.")
        from ..plots import find_kind

        find_kind(given["plot_kind"])


def _write_report(
    fit: "Analysis", quantities: list[str], given: Mapping[str, Any], **options: Any
) -> dict[str, Any]:
    """Write the report, and return its verdict for those who do not open it."""
    from ..report import compose
    from ..verdict import verdict

    options |= {"title": given["title"], "checks": given["checks"], "wording": for_shell}
    page, found = compose(fit, quantities, **options)
    write_whole(given["report"], page)
    return {
        "file": given["report"],
        "verdict": verdict(found).sentences[0],
        "cautions": [title.lower() for title, x in found.items() if x.status == "caution"],
    }


def _write_plot(fit: "Analysis", shown: "Overview", given: Mapping[str, Any]) -> None:
    from ..answer import in_question
    from ..pictures import DPI, fit_figure

    figure = fit_figure(fit, given["plot_kind"], in_question(shown), shown.prob, shown.side)
    if given["title"] is not None:
        figure.suptitle(given["title"], parse_math=False)
    write_with(given["plot"], lambda draft: figure.savefig(draft, dpi=DPI))


def _answers(fit: "Analysis", shown: "Overview", loss: Any) -> dict[str, Any]:
    rows = {
        name: {"estimate": row.get("mean"), "lower": None, "upper": None} | row
        for name, row in shown.table.to_dict("index").items()
    }
    interval = {"kind": shown.kind, "prob": shown.prob}
    if shown.side != "two":
        interval["side"] = shown.side
    return {
        "loss": str(loss or "SquaredError()") if fit.result.bayesian else None,
        "interval": interval if shown.kind else None,
        "estimates": {name: row for name, row in rows.items() if name not in shown.unasked},
        "lives": {name: rows[name] for name in shown.unasked},
        "unsteady_means": list(shown.unsteady_means),
    }
