"""What `lifetest fit` and `lifetest compare` do with their options, and what they print."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from textwrap import fill
from typing import TYPE_CHECKING, Any

from censoring_ops import DataError, Sample
from censoring_ops.display import abridged, headline, printable
from censoring_ops.parsing import parse_call

from ...families.catalogue import find_family
from ...output_files import destination
from ..held import held_warnings
from .data_source import sample_of

if TYPE_CHECKING:
    import pandas as pd

    from ...fitting import Fit

_WIDTH = 100
_METHOD_OPTIONS = ("draws", "tune", "chains", "target_accept", "resamples", "progress")


def run_fit(given: Mapping[str, Any]) -> None:
    """Check all that is quick to check, fit, write the files, and only then print."""
    sample, quantities, prob = sample_of(given), list(given["quantity"] or ()), given["prob"]
    priors = _named(given["prior"], "--prior", "'alpha=Gamma(2, 2)'")
    fixed = {n: _number(n, text) for n, text in _named(given["fix"], "--fix", "alpha=2").items()}
    _check_outputs(given)

    from ...arguments import checked_prob
    from ...density.model_arguments import make_model
    from ...fitting import fit as fit_sample
    from ...losses import as_loss
    from ..fit_display import as_text
    from ..overview import overview

    loss = None if given["loss"] is None else as_loss(given["loss"])
    make_model(given["model"]).quantities(quantities)
    checked_prob(prob)
    priors = {name: _prior(text, name) for name, text in priors.items()}
    options = {name: given[name] for name in _METHOD_OPTIONS if given[name] is not None}
    with held_warnings() as heard:
        model, method, seed = given["model"], given["method"], given["seed"]
        fit = fit_sample(sample, model, method, priors, fixed, seed, **options)
        shown = overview(fit._analysis, quantities, prob, loss=loss)
        checked = None
        if given["cross_check"]:
            from ...checks.cross_check import cross_check

            checked = cross_check(fit, quantities, loss)
        if given["save"]:
            fit.save(given["save"])
        if given["report"]:
            fit.report(given["report"], quantities, prob=prob, loss=loss)
    doubts = list(dict.fromkeys([*shown.warnings, *heard]))
    if given["json"]:
        table, found = fit._analysis.summary(quantities, prob)
        doubts = list(dict.fromkeys([*doubts, *found]))
        if "estimate" in shown.table:
            table["estimate"] = shown.table["estimate"]
        record = _about(sample) | _fit_record(fit, table, loss, prob)
        more = {} if checked is None else {"cross_check": _records(checked)}
        _print_json(record | more | {"warnings": doubts})
        return
    print(as_text(fit._analysis, replace(shown, warnings=[])))
    if checked is not None:
        _print_table("Cross-check (differences in posterior standard deviations)", checked)
    _print_warnings(doubts)


def run_compare(given: Mapping[str, Any]) -> None:
    sample = sample_of(given)
    families = [name.strip() for names in given["model"] or () for name in names.split(",")]
    for name in families:
        find_family(name)

    from ...checks.compare import compare

    with held_warnings() as doubts:
        table = compare(sample, families or None, seed=given["seed"])
    if given["json"]:
        _print_json(_about(sample) | {"families": _records(table), "warnings": doubts})
        return
    for text in (headline(sample), *_described(sample).values()):
        print(fill(printable(text), _WIDTH))
    _print_table("Families, best first", table)
    _print_warnings(doubts)


def _named(texts: Sequence[str] | None, option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or "(" in name:
            raise DataError(f"{option} takes a name and a value, as in {example}, not {text!r}.")
        if name in found:
            raise DataError(f"{option} names {name} twice. Give it once.")
        found[name] = value
    return found


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise DataError(f"--fix needs a number for {name}, not {text!r}.") from None


def _prior(text: str, name: str) -> Any:
    """Read a list in square brackets as a prior for each value of a Discrete one."""
    if not text.startswith("["):
        return text
    from ...priors.prior import _constructors

    return parse_call(f"list({text})", _constructors() | {"list": list}, f"prior for {name}")


def _check_outputs(given: Mapping[str, Any]) -> None:
    taken = {os.path.realpath(os.path.expanduser(given["source"])): "the data"}
    for option in ("save", "report"):
        if given[option] is not None:
            if (path := str(destination(given[option]))) in taken:
                raise DataError(f"--{option} would overwrite {taken[path]}. Give another file.")
            taken[path] = f"the file of --{option}"


def _described(sample: Sample) -> dict[str, str]:
    """Return the scheme, the unit, and how the source was understood."""
    others = [] if sample._columns is None else list(map(str, sample._columns))
    unused = [f"Columns not used: {', '.join(others)}."] if others else []
    facts = {
        "scheme": "" if sample.scheme is None else abridged(sample.scheme),
        "notes": " ".join(
            [*sample._notes, *unused, *[f"Times are in {sample.unit}."] * bool(sample.unit)]
        ),
    }
    return {label: text for label, text in facts.items() if text}


def _about(sample: Sample) -> dict[str, Any]:
    return {
        "n_units": sample.n_units,
        "n_failures": sample.n_failures,
        "scheme": None if sample.scheme is None else repr(sample.scheme),
        "unit": sample.unit,
        "notes": list(sample._notes),
    }


def _fit_record(fit: "Fit", table: "pd.DataFrame", loss: Any, prob: float) -> dict[str, Any]:
    kinds = fit._analysis.result.kinds
    estimates = {
        name: {"estimate": row.get("mean"), "lower": None, "upper": None} | row
        for name, row in table.rename(columns=lambda c: c.removeprefix("hdi_"))
        .to_dict("index")
        .items()
    }
    return {
        "family": fit.family,
        "method": fit.method,
        "priors": fit.priors,
        "fixed": fit.fixed,
        "seed": fit.seed,
        "loss": str(loss or "SquaredError()") if fit._analysis.result.bayesian else None,
        "interval": {"kind": kinds[0], "prob": prob} if kinds else None,
        "run": fit._analysis.result.facts(),
        "estimates": estimates,
    }


def _records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")


def _print_json(record: dict[str, Any]) -> None:
    """JSON has no NaN and no infinity, so they become null."""

    def strict(x: Any) -> Any:
        if isinstance(x, dict):
            return {key: strict(value) for key, value in x.items()}
        if isinstance(x, list):
            return [strict(value) for value in x]
        return None if isinstance(x, float) and not math.isfinite(x) else x

    print(json.dumps(strict(record), indent=2, allow_nan=False))


def _print_table(title: str, table: "pd.DataFrame") -> None:
    from ..tables import footnoted

    cells, notes = footnoted(table)
    print(f"\n{title}\n{cells.rename(index=printable).to_string()}")
    for number, note in enumerate(notes, 1):
        print(fill(f"[{number}] {printable(note)}", _WIDTH, subsequent_indent="    "))


def _print_warnings(sentences: list[str]) -> None:
    for sentence in sentences:
        print(f"\n{fill(f'Warning: {printable(sentence)}', _WIDTH)}")
