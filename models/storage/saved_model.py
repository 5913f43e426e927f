"""The model, priors and fixed values of a saved fit, as names and numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample

from ..density.model_arguments import make_model
from ..density.specification import Model
from ..families.catalogue import DEFINED, built_in, is_built_in, plain
from ..families.composite.base import Composite
from ..families.composite.competing import competing
from ..families.composite.cured import cured
from ..families.composite.groups import groups
from ..families.composite.mixture import mixture
from ..families.composite.regression import regression
from ..families.composite.shifted import shifted
from ..families.family import Family
from ..families.law import Law
from ..priors.prior import Discrete
from ..priors.prior_input import as_prior

_MAKERS: dict[str, Callable[..., Composite]] = {
    maker.__name__: maker for maker in (regression, groups, competing, mixture, cured, shifted)
}
#: The range to which a defined family's log H is clipped. It is part of the format.
_LOG_H_RANGE = (-15, 100)


def record(model: Model) -> dict[str, Any]:
    return {
        "family": model.structure.name,
        "model": _as_tree(model.structure.source[0]),
        "parameters": model.stand_ins,
        "priors": {name: _spelled(prior, name) for name, prior in model.priors.items()},
        "fixed": dict(model.fixed),
    }


def restore(record: dict[str, Any], sample: Sample) -> Model:
    # Format 1 held a single family, with the same two entries as a leaf of the tree.
    family = _from_tree(record.get("model", record))
    priors = {name: _read(prior, name) for name, prior in record["priors"].items()}
    unstated = [x for x in record.get("parameters", ()) if x not in {*priors, *record["fixed"]}]
    return make_model(family, priors, record["fixed"], sample, parameters=unstated)


def _as_tree(value: Any) -> Any:
    """Write a model as the calls that make it.

    Its text would not do, since a name there may be the catalogue's family or the user's own.
    """
    if isinstance(value, Family):
        own = None if is_built_in(value) else _fingerprint(value)
        return {"family": value.name, "defined_family": own}
    if isinstance(value, Composite):
        arguments, keywords = map(_as_tree, value._arguments())
        return {"call": value.kind, "arguments": arguments, "keywords": keywords}
    if isinstance(value, Mapping):
        return {"dict": {name: _as_tree(x) for name, x in value.items()}}
    if isinstance(value, list | tuple):
        return [_as_tree(x) for x in value]
    return value if isinstance(value, int | float | None) else str(value)


def _from_tree(saved: Any) -> Any:
    match saved:
        case {"family": name, "defined_family": fingerprint}:
            return built_in(name) if fingerprint is None else _defined(name, fingerprint)
        case {"call": kind, "arguments": arguments, "keywords": keywords}:
            return _MAKERS[kind](*_from_tree(arguments), **_from_tree(keywords))
        case {"dict": entries}:
            return {name: _from_tree(x) for name, x in entries.items()}
        case list():
            return [_from_tree(x) for x in saved]
    return saved


def _spelled(prior: Any, name: str) -> Any:
    """Write a prior with every digit."""
    if isinstance(prior, tuple):
        return [_spelled(entry, name) for entry in prior]
    if isinstance(prior, Discrete):
        return {"distribution": f"Discrete({list(prior.values)}, {list(prior.probs or ())})"}
    if prior.opaque is not None:
        raise DataError(
            f"The prior for {name}, {prior}, cannot be written as text, and a saved fit holds no "
            "code, so nothing was saved. Fit with a prior given as text, such as 'Gamma(2, 0.5)' "
            "or a Mixture of such, or keep the draws alone with fit.idata.to_netcdf(path)."
        )
    return {"distribution": prior.exact_text()}


def _read(saved: Any, name: str) -> Any:
    if isinstance(saved, list):
        return [_read(entry, name) for entry in saved]
    prior = as_prior(str(saved["distribution"]), name)
    if isinstance(prior, Discrete):
        return prior
    # Format 1 kept the ends of a cut beside the text.
    return prior.truncated(saved.get("lower", -np.inf), saved.get("upper", np.inf))


def _fingerprint(family: Family) -> dict[str, Any]:
    """Return log H at some points. Unlike a digest of its code, that outlasts any upgrade."""
    times = np.geomspace(1e-9, 1e9, 73)
    # Two arbitrary sets of parameters, whose values differ: one near 1, and one well below it.
    values = np.linspace(0.7, 1.45, len(family.names)) ** np.array([[1.0], [-3.0]]) * [[1], [0.1]]
    return {
        "parameters": dict(zip(family.names, values.T.tolist())),
        "times": times.tolist(),
        "log_cumulative_hazard": _log_h(family, values.T, times).tolist(),
    }


@np.errstate(all="ignore")
def _log_h(family: Family, values: Any, times: Any) -> np.ndarray:
    """Leave out the far tails, whose digits depend on how the formula was written."""
    log_cumhaz = Law(family, np.log(values)[..., None]).evaluate("log_cumhaz_at", np.log(times))
    return np.clip(np.nan_to_num(log_cumhaz, nan=_LOG_H_RANGE[1]), *_LOG_H_RANGE)


def _defined(name: str, saved: dict[str, Any]) -> Family:
    parameters = saved["parameters"]
    advice = (
        f"Call lt.define_family({name!r}, lambda t, {', '.join(parameters)}: ...) with the "
        "formula that was fitted, and load again."
    )
    if (family := DEFINED.get(plain(name))) is None:
        raise DataError(f"Its family, {name}, has not been defined in this process. {advice}")
    same = set(family.names) == set(parameters) and np.allclose(
        _log_h(family, [parameters[key] for key in family.names], saved["times"]),
        saved["log_cumulative_hazard"],
        rtol=0,
        atol=1e-7,
    )
    if not same:
        raise DataError(f"The formula of {name} differs from the one that was fitted. {advice}")
    return family
