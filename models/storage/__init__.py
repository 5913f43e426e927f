"""Save a fit, and load it again. docs/saving.md describes the format."""

import json
from importlib.metadata import version
from pathlib import Path

from censoring_ops import DataError

from .. import __version__
from ..density.problem import Problem
from ..diagnostics import Diagnostic
from ..inference.analysis import Analysis
from ..inference.methods import find_method
from ..output_files import as_path, write_whole
from . import container, saved_model as model, saved_result as results, saved_sample as sample

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


def versions() -> dict[str, str]:
    """Return the releases on which a fit's figures depend."""
    return {"lifetest": __version__} | {name: version(name) for name in _LIBRARIES}


def save(fit: Analysis, path: str | Path) -> Path:
    result = fit.result
    stated = result.problem.model.priors
    record = {
        **model.record(result.problem.model),
        "default_priors": {name: text for name, text in fit.priors.items() if name not in stated},
        "method": fit.method.name,
        "options": fit.options,
        "seed": fit.seed,
        "warnings": fit.warnings,
        "versions": versions(),
    }
    groups = sample.groups(fit.sample) | results.groups(result)
    attributes = {name: json.dumps(value) for name, value in record.items()}
    return write_whole(path, container.pack(attributes, groups, results.for_arviz(result)))


def load(path: str | Path) -> Analysis:
    """Read a saved fit, and issue its warnings again."""
    attributes, groups = container.unpack(as_path(path))
    try:
        record = {name: json.loads(text) for name, text in attributes.items()}
        data, method = sample.restore(groups), find_method(record["method"])
        problem = Problem.of(model.restore(record), data)
        result = results.restore(method, problem, groups)
        fit = Analysis(method, result, record["seed"], method.check(record["options"]))
        sentences = [*map(str, record["warnings"]), *results.changes(result, groups)]
        for name, text in record["default_priors"].items():
            if fit.priors[name] != text:
                sentences.append(
                    f"The default prior for {name} was {text} when this fit was saved, and is "
                    f"{fit.priors[name]} in this release, which whatever is computed anew uses. "
                    "To keep the old one, fit again and state it."
                )
    except DataError as error:
        raise DataError(f"Cannot load {str(path)!r}. {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise container.damaged(path) from error
    fit.diagnostics.extend(Diagnostic("saved", sentence) for sentence in sentences)
    fit.warn(fit.diagnostics)
    return fit
