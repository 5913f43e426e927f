"""How much the posterior moves when the prior or the likelihood is raised to a power.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari (2024), and the statistic ArviZ's.
"""

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import rankdata

from ..diagnostics import EstimationError
from ..families.links import LOG
from ..families.parameters import Parameters
from ..inference.analysis import Analysis
from ..inference.mcmc.draws import MCMCResult, arviz
from ..quantities import Quantity
from .noted import Noted

Array = np.ndarray

#: The sensitivity above which a component is taken to matter.
THRESHOLD = 0.05
PASSED = "The priors hardly matter."
_POWERS = (0.99, 1.01)
_DRAWS = 20_000
_SKEWED = 1.5


@np.errstate(all="ignore")
def power_scaling(fit: Analysis, quantities: list[Quantity]) -> pd.DataFrame:
    posterior = _as_draws(fit)
    parameters, priors = posterior.parameters, _flattest_log_priors(posterior)
    components = {
        "prior": np.sum(list(priors.values()), axis=0),
        "likelihood": posterior.problem.terms.loglik(parameters.values)[0].ravel(),
        **{f"prior_{name}": values for name, values in priors.items()},
    }
    rows, cut = {}, _cut_off(posterior)
    for q in quantities:
        values = _steady_values(q, parameters)
        row = {name: _sensitivity(values, part) for name, part in components.items()}
        strongest = max(priors, key=lambda name: row[f"prior_{name}"])
        rows[q.name] = row | {"verdict": _verdict(row["prior"], row["likelihood"], strongest, cut)}
    return Noted.from_dict(rows, orient="index").rename_axis("quantity")


def _as_draws(fit: Analysis) -> MCMCResult:
    if isinstance(result := fit.result, MCMCResult):
        return result
    size = _DRAWS if len(result.problem.terms) < 5000 else _DRAWS // 10
    logs = result.draws(size, fit.rng()).values
    return MCMCResult.restore(result.problem, logs[:, None, :, None], {}, np.empty(0))


def _flattest_log_priors(posterior: MCMCResult) -> dict[str, Array]:
    """Take each prior as a density of the parameter or of its logarithm, whichever is flatter.

    Otherwise 1/x and every wide log-normal would count as informative, for their Jacobian alone.
    """
    model, found = posterior.problem.model, posterior.log_priors(posterior.parameters[..., 0])
    for p in model.free:
        if p.link is LOG and p.name != model.discrete:
            log_value = model.stated_quantity(p.name).core(posterior.parameters).ravel()
            found[p.name] = min(found[p.name], found[p.name] + log_value, key=np.std)
    return found


def _cut_off(posterior: MCMCResult) -> str | None:
    """Name a parameter that presses against an end of its prior, which no power would move."""
    model = posterior.problem.model
    for _, part in model.branches:
        for p in (p for p in part.free if p.name in part.priors):
            support = np.array(part.priors[p.name].support)
            logs = model.stated_quantity(p.name).core(posterior.parameters)
            if np.abs(p.link.on_arrays(support) - logs.mean()).min() < 2 * logs.std():
                return p.name
    return None


def _steady_values(quantity: Quantity, parameters: Parameters) -> Array:
    """Take a skewed quantity on its unbounded scale, or a few draws would set the statistic."""
    if np.isnan(core := quantity.core(parameters).ravel()).any():
        raise EstimationError(f"{quantity.name} is not a number on part of the posterior.")
    values = quantity.link.value(core)
    skewness = np.mean(((values - values.mean()) / values.std()) ** 3)
    return values if abs(skewness) < _SKEWED else core


def _sensitivity(values: Array, log_density: Array) -> float:
    if np.ptp(log_density) < 1e-9 or np.allclose(values, values[0], rtol=1e-9, atol=0):
        return 0.0
    if np.isinf(values).any():
        values = rankdata(values)
    lower, upper = (softmax((power - 1) * log_density)[None] for power in _POWERS)
    return float(arviz().power_scale_sense(values[None], lower, upper, *_POWERS))


def _verdict(prior: float, likelihood: float, strongest: str, cut: str | None) -> str:
    if cut:
        return (
            f"An end of the prior on {cut} cuts the posterior off, and may conflict with the data."
        )
    if prior < THRESHOLD:
        return PASSED
    if likelihood < THRESHOLD:
        return f"The data say little: it rests on the priors, most on {strongest}'s."
    return f"The prior on {strongest} matters, and may conflict with the data."
