"""Read what a comparison is asked to rank: families, composite models or fits, with priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample

from ..density.model_arguments import cells_for, checked_model, state_model
from ..density.specification import Model
from ..families.catalogue import CATALOGUE, find_family
from ..families.structure import Setting
from ..inference.analysis import Analysis, analysis_of

#: The families that every reliability text and program has, and so are preferred among ties.
STANDARD = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")
#: Compared only on request. Three have no scale, so their rank depends on the unit of time; two
#: are as slow as half of the rest together; and two add little to the families beside them.
_ON_REQUEST = (
    "chen", "kumaraswamy", "power-lindley",
    "inverse-gaussian", "generalized-gamma",
    "nadarajah-haghighi", "burr-x",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model to rank. `fit` is its posterior, if the user has one already."""

    model: Model
    fit: Analysis | None = None
    setting: Setting = field(default_factory=Setting)
    notes: tuple[str, ...] = ()


def candidates(given: Any, families: Any, priors: Any) -> tuple[Sample, dict[Any, Candidate]]:
    """Return the sample, and the models by the labels of their rows."""
    if not isinstance(given, Sample):
        fits = list(given.values()) if isinstance(given, Mapping) else given
        if not (isinstance(fits, list | tuple) and fits and all(map(_is_fit, fits))):
            raise DataError(
                "compare takes a Sample, as from lt.read or lt.load, or a list or dict of fits of "
                f"one sample, not {_described(given)}."
            )
        if families is not None:
            raise DataError(
                "To set fits against other families, give the sample and then them all."
            )
        given, families = analysis_of(fits[0]).sample, given
    if families is None or (isinstance(families, str) and families == "all"):
        names = (x for x in CATALOGUE if families or x not in _ON_REQUEST)
        families = [name for name in names if find_family(name).holds(given._batch())]
    if isinstance(families, Mapping):
        found = {label: _candidate(x, given) for label, x in families.items()}
    else:
        several = np.iterable(families) and not isinstance(families, str)
        found = _labelled([_candidate(x, given) for x in (families if several else [families])])
    if not found:
        raise DataError("Give at least one family to compare.")
    return given, found if priors is None else _with_priors(found, priors)


def _described(given: Any) -> str:
    return "a single fit" if _is_fit(given) else f"this {type(given).__name__}"


def _is_fit(given: Any) -> bool:
    return isinstance(getattr(given, "_analysis", given), Analysis)


def _candidate(given: Any, sample: Sample) -> Candidate:
    if not _is_fit(given):
        return Candidate(checked_model(state_model(cells_for(given, sample))))
    fit = analysis_of(given)
    fields = ("lower", "upper", "count", "entry", "cutoff")
    if not all(np.array_equal(getattr(fit.sample, x), getattr(sample, x)) for x in fields):
        raise DataError(
            f"The fit of {fit.family} is to another sample. Models can be compared only on the "
            "same rows, in the same order and unit of time."
        )
    if fit.result.bayesian:
        return Candidate(fit.model, fit, fit.setting)
    note = "A likelihood fit has no posterior, so the model is scored under the default priors."
    model = state_model(fit.model.cells, None, fit.model.fixed)
    return Candidate(model, None, fit.setting, (note,))


def _labelled(models: list[Candidate]) -> dict[str, Candidate]:
    """Label each model by its name. Fits of the same name are numbered."""
    found: dict[str, Candidate] = {}
    names = [x.model.structure.name for x in models]
    for place, (name, x) in enumerate(zip(names, models)):
        same = [other for other in models if other.model.structure.name == name]
        if len(same) > 1 and any(other.fit or other.notes for other in same):
            name = f"{name} ({names[: place + 1].count(name)})"
        if found.setdefault(name, x).model.family != x.model.family:
            raise DataError(f"Two different families are called {name}. Label them, in a dict.")
    return found


def _with_priors(models: dict[Any, Candidate], priors: Any) -> dict[Any, Candidate]:
    """Give each model its own priors, or those of the common ones that it has a parameter for."""
    if not isinstance(priors, Mapping):
        raise DataError(
            f"priors must be a dict such as {{'alpha': 'Gamma(2, 1)'}}, not {priors!r}."
        )
    unfitted = {label: x for label, x in models.items() if x.fit is None}
    if priors and not unfitted:
        raise DataError("A fit brings its own priors. To try others, give the sample and families.")
    if all(isinstance(x, Mapping) for x in priors.values()):
        if unknown := [label for label in priors if label not in unfitted]:
            raise DataError(
                f"priors names {unknown[0]!r}, which is not one of {', '.join(map(str, unfitted))}."
            )
        own, lacking = priors, {label: list[str]() for label in unfitted}
    else:
        lacking = {
            label: [k for k in priors if not _takes(x.model, k)] for label, x in unfitted.items()
        }
        if unknown := [key for key in priors if all(key in keys for keys in lacking.values())]:
            raise DataError(f"None of the models has a parameter {unknown[0]!r} to take a prior.")
        own = {
            label: {k: x for k, x in priors.items() if k not in lacking[label]}
            for label in unfitted
        }
    changed = {}
    for label, x in unfitted.items():
        model = checked_model(state_model(x.model.cells, own.get(label), x.model.fixed))
        notes = [f"It takes no prior on {key}." for key in lacking[label]]
        changed[label] = Candidate(
            model, None, x.setting, (*(() if model.priors else x.notes), *notes)
        )
    return models | changed


def _takes(model: Model, key: str) -> bool:
    try:
        state_model(model.cells, {key: "flat"}, model.fixed)
    except DataError:
        return False
    return True
