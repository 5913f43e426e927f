"""Describe all that decides a study's results, so that a checkpoint serves no other study.

What can be written as text is written with every digit. A user's code (a defined family, a prior
with no text form, a quantity's function) is known by its values at many points, since a digest of
the code itself would change with each release of Python or PyTensor.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..density.specification import Model
from ..families.catalogue import is_built_in
from ..families.family import Family
from ..families.law import Law
from ..families.parameters import Parameters
from ..priors.prior import Discrete, Prior
from .spec import StudySpec

#: The values at which format 1 tried a user's code. They are part of that format.
_FEW_VALUES = np.array([0.03, 0.6, 1.1, 2.7, 40, 3000])
#: The logarithms of the times and values at which format 2 tries it: from 1e-9 to 1e9, a tenth
#: apart, and off the round numbers at which a formula may jump.
_MANY_LOGS = np.arange(-207, 208) / 10 + 0.0123
#: Logarithms are compared to this many decimals, and only within this range, since the digits of
#: a far tail depend on how its formula was rewritten.
_DECIMALS, _LOG_RANGE = 6, (-15, 100)


def describe(spec: StudySpec, version: int) -> dict[str, Any]:
    """Return the description that a checkpoint of this format holds, as JSON would return it."""
    truths = [experiment.truth.model for experiment in spec.experiments.values()]
    structure = spec.models[0].structure
    parameters = Parameters(structure, _trial_values(len(structure.names)))

    def by_scheme(description: Callable[[Model], Any], models: Sequence[Model]) -> Any:
        """Describe a plain model once, since it is the same under every scheme."""
        is_plain = models[0].structure.is_plain
        return description(models[0]) if is_plain else list(map(description, models))

    described = {
        "model": by_scheme(_model, spec.models),
        "truth": by_scheme(_model, truths),
        "schemes": [repr(scheme) for scheme in spec.schemes.values()],
        "methods, losses or intervals": [
            [run.name, run.options, [[e.label, e.loss_label, e.kinds] for e in run.estimators]]
            for run in spec.runs
        ],
        "quantities": [
            [q.name, _rounded(q(parameters)) if q.function else []] for q in spec.quantities()
        ],
        "prob": spec.prob,
        "replications": spec.replications,
    }
    if version > 1 or spec.prior_sets:  # A study with sets of priors never matches format 1.
        described |= {
            "priors": [[run.prior_set, by_scheme(_exact_priors, run.models)] for run in spec.runs],
            "priors of the truth": by_scheme(_exact_priors, truths),
            "the family's formula": _formulas(spec.models[0]),
            "the true family's formula": _formulas(truths[0]),
        }
    if version > 1 and isinstance(spec.asked, dict):  # A label does not say what it stands for.
        meanings = [x if isinstance(x, str) else None for x in spec.asked.values()]
        described["what the quantities' labels mean"] = meanings
    return json.loads(json.dumps(described))


def is_conclusive(spec: StudySpec, version: int) -> bool:
    """Say whether no other study can have the same description.

    Code can differ between any points at which it is tried. And format 1 wrote "flat" both for a
    prior on the whole line and for one on the positive half, named a mixture of priors only as
    such, and knew a labelled quantity only by its label.
    """
    models = [experiment.truth.model for experiment in spec.experiments.values()]
    models += [model for run in spec.runs for model in run.models]
    priors = [prior for model in models for prior in _continuous_priors(model)]
    has_code = (
        any(_defined_families(model) for model in models)
        or any(prior.opaque is not None for prior in priors)
        or any(quantity.function for quantity in spec.quantities())
        or any(not type(s).__module__.startswith("censoring_ops.") for s in spec.schemes.values())
    )
    print_alike = any(prior.name == "flat" or prior.components for prior in priors)
    labelled = isinstance(spec.asked, dict)
    return not has_code and not (version == 1 and (print_alike or labelled))


def _continuous_priors(model: Model) -> list[Prior]:
    return [prior for _, branch in model.branches for prior in branch.priors.values()]


def _model(model: Model) -> dict[str, Any]:
    """Describe a model as format 1 did. A composite model's name spells all its arguments."""
    formulas = [
        text
        for family in _defined_families(model)
        for text in _rounded(_trial_law(family).evaluate("log_cumhaz_at", 0.3))
    ]
    return {
        "family": [model.structure.name, formulas],
        "fixed": dict(model.fixed),
        "priors": {name: _short_text(prior) for name, prior in model.priors.items()},
        "densities": [
            _rounded(prior.evaluate("logp", _FEW_VALUES))
            for prior in _continuous_priors(model)
            if prior.opaque is not None or prior.components
        ],
    }


def _short_text(prior: Any) -> Any:
    """Write a prior as format 1 did, which is the same for some priors that differ."""
    if isinstance(prior, tuple):
        return list(map(_short_text, prior))
    if isinstance(prior, Discrete):
        return str(prior)
    if not prior.proper and prior.cut[0] in (0, -np.inf) and prior.cut[1] == np.inf:
        return prior.name
    return prior.former_text


def _exact_priors(model: Model) -> dict[str, Any]:
    def exact(prior: Any) -> Any:
        if isinstance(prior, tuple):
            return list(map(exact, prior))
        if isinstance(prior, Discrete):
            return ["Discrete", prior.values, prior.probs]
        if prior.opaque is None:
            return prior.exact_text()
        ends = [repr(float(end)) for end in prior.cut]
        values = np.outer([-1, 1], np.exp(_MANY_LOGS)).ravel()
        return [_digest(prior.evaluate("logp", values)), ends]

    return {name: exact(prior) for name, prior in model.priors.items()}


def _defined_families(model: Model) -> list[Family]:
    """Return the families in a model that a user defined."""
    families = dict.fromkeys(part.family for part in model.structure.parts)
    return [family for family in families if family and not is_built_in(family)]


@np.errstate(all="ignore")
def _formulas(model: Model) -> list[Any]:
    """Return each defined family's parameters, and a digest of its log cumulative hazard."""
    described: list[Any] = []
    for family in _defined_families(model):
        logs = _trial_law(family)[..., None].evaluate("log_cumhaz_at", _MANY_LOGS)
        described += [family.names, _digest(logs)]
    return described


def _trial_values(parameters: int) -> np.ndarray:
    return np.log([np.roll(_FEW_VALUES, i) for i in range(parameters)])


def _trial_law(family: Family) -> Law:
    return Law(family, _trial_values(len(family.parameters)))


def _rounded(values: Any) -> list[str]:
    return [f"{value:.8g}" for value in values]


def _digest(logs: np.ndarray) -> str:
    kept = np.clip(np.nan_to_num(logs, nan=_LOG_RANGE[1]), *_LOG_RANGE)
    return hashlib.sha256(" ".join(f"{x:z.{_DECIMALS}f}" for x in kept.flat).encode()).hexdigest()
