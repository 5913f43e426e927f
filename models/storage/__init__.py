"""Save a fit, and load it again. docs/saving.md describes the format."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from censoring_ops import DataError

from .. import __version__
from ..density.problem import Problem
from ..diagnostics import Diagnostic, warn
from ..families.structure import Setting
from ..inference.analysis import Analysis
from ..inference.methods import find_method
from ..output_files import as_path, write_whole
from . import container, saved_model as model, saved_result as results, saved_sample as sample

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


def versions() -> dict[str, str]:
    """Return the releases on which a fit's figures depend."""
    return {"lifetest": __version__} | {name: version(name) for name in _LIBRARIES}


def save(fit: Analysis, path: str | Path) -> Path:
    if "pymc" in fit.model.structure.kinds:
        raise DataError(
            "A PyMC model of your own is code, and a saved fit holds none, so nothing was saved. "
            "Keep the draws with fit.idata.to_netcdf(path), and later pass them and the model to "
            "lt.from_pymc."
        )
    stated = fit.model.priors
    record = {
        **model.record(fit.model),
        "default_priors": {name: text for name, text in fit.priors.items() if name not in stated},
        "method": fit.method.name,
        "options": fit.options,
        "seed": fit.seed,
        "setting": asdict(fit.setting),
        "diagnostics": [{"text": str(x), **vars(x)} for x in fit.diagnostics],
        "warnings": fit.warnings,
        "versions": versions(),
    }
    groups = sample.groups(fit.sample) | results.groups(fit.result)
    attributes = {name: json.dumps(value) for name, value in record.items()}
    return write_whole(path, container.pack(attributes, groups, results.for_arviz(fit)))


def load(path: str | Path) -> Analysis:
    """Read a saved fit, and issue its warnings again."""
    attributes, groups = container.unpack(as_path(path))
    try:
        record = {name: json.loads(text) for name, text in attributes.items()}
        data, method = sample.restore(groups), find_method(record["method"])
        problem = Problem.of(model.restore(record, data), data)
        seed, options = record["seed"], method.check(record["options"])
        result = results.restore(method, problem, groups, seed, options)
        view = record.get("setting", asdict(Setting()))
        setting = Setting(tuple(map(tuple, view["conditions"])), view["component"])
        fit = Analysis(method, result, seed, options, setting=setting)
        changes = [*results.changes(result, groups), *_changed_defaults(fit, record)]
        fit.diagnostics.extend([*_diagnostics(record), *changes])
        warnings = [*map(str, record["warnings"]), *changes]
    except DataError as error:
        raise DataError(f"Cannot load {str(path)!r}. {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise container.damaged(path) from error
    on_the_fit = {str(x): x for x in fit.diagnostics}
    fit.record(on_the_fit.get(text) or Diagnostic("saved", text) for text in warnings)
    for text in warnings:
        earlier = f"Before this fit was saved, one of its answers came with this warning: {text}"
        warn(on_the_fit.get(text) or Diagnostic("saved", earlier))
    return fit


def _diagnostics(record: dict[str, Any]) -> Iterator[Diagnostic]:
    """Format 1 kept only the sentences, and those on the whole fit mixed with those on answers."""
    if "diagnostics" not in record:
        yield from (Diagnostic("saved", str(text)) for text in record["warnings"])
    for saved in record.get("diagnostics", ()):
        diagnostic = Diagnostic(saved["kind"], saved["text"], saved["subject"])
        diagnostic.for_shell = str(saved["for_shell"])
        yield diagnostic


def _changed_defaults(fit: Analysis, record: dict[str, Any]) -> Iterator[Diagnostic]:
    for name, text in record["default_priors"].items():
        if fit.priors[name] != text:
            yield Diagnostic(
                "changed default",
                f"The default prior for {name} was {text} when this fit was saved, and is "
                f"{fit.priors[name]} in this release, which whatever is computed anew uses. "
                "To keep the old one, fit again and state it.",
            )
