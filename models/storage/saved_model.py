"""The family, priors and fixed values of a saved fit, as names and numbers."""

from typing import Any

import numpy as np

from censoring_ops import DataError

from ..density.model_arguments import make_model
from ..density.specification import Model
from ..families.catalogue import DEFINED, built_in, is_built_in, plain
from ..families.family import Family
from ..families.law import Law
from ..priors.prior import Discrete, as_prior


def record(model: Model) -> dict[str, Any]:
    family = model.family
    return {
        "family": family.name,
        "defined_family": None if is_built_in(family) else _fingerprint(family),
        "priors": {name: _spelled(prior, name) for name, prior in model.priors.items()},
        "fixed": dict(model.fixed),
    }


def restore(record: dict[str, Any]) -> Model:
    name, fingerprint = record["family"], record["defined_family"]
    family = built_in(name) if fingerprint is None else _defined(name, fingerprint)
    priors = {name: _read(prior, name) for name, prior in record["priors"].items()}
    return make_model(family, priors, record["fixed"])


def _spelled(prior: Any, name: str) -> Any:
    """Write a prior with every digit, and the ends at which it is cut."""
    if isinstance(prior, tuple):
        return [_spelled(entry, name) for entry in prior]
    if isinstance(prior, Discrete):
        return {"distribution": f"Discrete({list(prior.values)}, {list(prior.probs or ())})"}
    if prior.opaque is not None:
        raise DataError(
            f"The prior for {name}, {prior}, cannot be written as text, and a saved fit holds no "
            "code, so nothing was saved. Fit with a prior given as text, such as 'Gamma(2, 0.5)', "
            "or keep a sampler's draws alone with fit.idata.to_netcdf(path)."
        )
    pairs = zip(prior.keywords, prior.values)
    arguments = ", ".join(f"{key}{key and '='}{value!r}" for key, value in pairs)
    ends = {end: float(x) for end, x in zip(("lower", "upper"), prior.cut) if np.isfinite(x)}
    return {"distribution": f"{prior.name}({arguments})" if prior.proper else prior.name} | ends


def _read(saved: Any, name: str) -> Any:
    if isinstance(saved, list):
        return [_read(entry, name) for entry in saved]
    prior = as_prior(str(saved["distribution"]), name)
    if isinstance(prior, Discrete):
        return prior
    return prior.within(saved.get("lower", -np.inf), saved.get("upper", np.inf))


def _fingerprint(family: Family) -> dict[str, Any]:
    """Return log H at some points. Unlike a digest of its code, that outlasts any upgrade."""
    times = np.geomspace(1e-9, 1e9, 73)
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
    return np.clip(np.nan_to_num(log_cumhaz, nan=100), -15, 100)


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
