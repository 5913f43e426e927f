"""How much the posterior moves when the prior or the likelihood is raised to a power.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari (2024), and the statistic ArviZ's.
"""

import numpy as np
import pandas as pd
from scipy.linalg import lstsq
from scipy.special import softmax
from scipy.stats import rankdata, zscore

from ..diagnostics import EstimationError
from ..families.family import Parameter
from ..families.links import LOG
from ..families.parameters import Parameters
from ..families.structure import split_name
from ..inference.analysis import Analysis
from ..inference.mcmc.draws_marginal import arviz
from ..quantities import Quantity
from .attempts import is_own

Array = np.ndarray

#: The sensitivity above which a component is taken to matter.
THRESHOLD = 0.05
PASSED = "The priors hardly matter."
_POWERS = (0.99, 1.01)
_DRAWS, _DRAWS_FOR_MANY_TERMS, _MANY_TERMS = 20_000, 2000, 5000
_SKEWED = 1.5  # The skewness past which a quantity is measured on its unbounded scale.
#: A prior conflicts with the data if it lies more standard errors than this from them.
_CONFLICT = 2.0
#: The least and the most of a posterior's precision that is put down to the prior. Nearer to 0 or
#: 1, Monte Carlo error would decide whether there is a conflict.
_SHARES = (0.01, 0.9)


@np.errstate(all="ignore")
def power_scaling(fit: Analysis, quantities: list[Quantity]) -> pd.DataFrame:
    """Return each quantity's sensitivity to the priors and the likelihood, with a verdict."""
    parameters = _draws(fit)
    priors = _flattest_log_priors(fit, parameters)
    components = {
        "prior": np.sum(list(priors.values()), axis=0),
        "likelihood": _loglik(fit, parameters),
        **{f"prior_{name}": values for name, values in priors.items()},
    }
    rows, cut = {}, _cut_off(fit, parameters)
    conflicts = [name for name, x in priors.items() if _conflicts(fit, name, x, parameters)]
    for q in quantities:
        values = _steady_values(q, parameters)
        row = {name: _sensitivity(values, part) for name, part in components.items()}
        rows[q.name] = row | {"verdict": _verdict(row, list(priors), conflicts, cut)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")


def _draws(fit: Analysis) -> Parameters:
    if fit.result.kept_draws() is not None:
        return fit.parameter_draws.flat
    size = _DRAWS if len(fit.problem.terms) < _MANY_TERMS else _DRAWS_FOR_MANY_TERMS
    return fit.result.draws(size, fit.rng())


def _loglik(fit: Analysis, draws: Parameters) -> Array:
    if is_own(fit):
        return fit.problem.unit_logliks(draws) @ fit.problem.batch.count[0]
    return fit.problem.terms.loglik(draws.values[..., None])[0].ravel()


def _flattest_log_priors(fit: Analysis, draws: Parameters) -> dict[str, Array]:
    """Take each prior as a density of the parameter or of its logarithm, whichever is flatter.

    Otherwise 1/x and every wide log-normal would count as informative, for their Jacobian alone.
    """
    model, found = fit.model, fit.result.log_priors(draws)
    if is_own(fit):
        from .own_priors import top_level

        found = {x.name: found[x.name] for x in top_level(fit)}
    for name, log_density in found.items():
        own = _parameters_under(fit, name)
        if own and own[0].link is LOG and name != model.discrete:
            log_values = sum(model.stated_quantity(p.name).core(draws) for p in own)
            found[name] = min(log_density, log_density + log_values, key=np.std)
    return found


def _parameters_under(fit: Analysis, prior: str) -> list[Parameter]:
    """Return what a prior is for. A vector in a user's model is a parameter for each element."""
    return [
        p for p in fit.model.free if prior == (split_name(p.name)[0] if is_own(fit) else p.name)
    ]


def _conflicts(fit: Analysis, prior: str, log_density: Array, draws: Parameters) -> bool:
    """Say whether a prior and the likelihood point to different values.

    In the posterior's standard scores u, the log prior is close to a + b u - c u² / 2, where c is
    the prior's share of the precision. If the prior and the likelihood are normal, their centres
    are then b / sqrt(c (1 - c)) standard errors apart, which is Box's (1980) measure of conflict.
    """
    cores = (fit.model.stated_quantity(p.name).core(draws) for p in _parameters_under(fit, prior))
    scores = [zscore(x.ravel()) for x in cores if 0 < np.ptp(x) < np.inf]
    if not scores or not np.isfinite(log_density).all():
        return False
    terms = np.column_stack([np.ones(log_density.size), *scores, *(-(u**2) / 2 for u in scores)])
    slopes, shares = np.split(lstsq(terms, log_density.ravel())[0][1:], 2)
    shares = shares.clip(*_SHARES)
    return bool(np.any(np.abs(slopes) > _CONFLICT * np.sqrt(shares * (1 - shares))))


def _cut_off(fit: Analysis, draws: Parameters) -> str | None:
    """Name a parameter that presses against an end of its prior, which no power would move.

    That is one whose posterior mean is within two sds of the end.
    """
    model, first_failure = fit.model, fit.sample.upper.min()
    for _, part in model.branches:
        for p in (p for p in part.free if p.name in part.priors):
            ends = np.array(part.priors[p.name].support)
            if p.role == "threshold":  # The data themselves rule out a later one.
                ends = ends[ends < first_failure]
            values = model.stated_quantity(p.name).core(draws)
            if np.any(np.abs(p.link.on_arrays(ends) - values.mean()) < 2 * values.std()):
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


def _verdict(
    row: dict[str, float], priors: list[str], conflicts: list[str], cut: str | None
) -> str:
    if cut:
        return (
            f"An end of the prior on {cut} cuts the posterior off, and may conflict with the data."
        )
    if row["prior"] < THRESHOLD:
        return PASSED
    strongest, *others = sorted(priors, key=lambda name: -row[f"prior_{name}"])
    if row["likelihood"] < THRESHOLD:
        return f"The data say little: it rests on the priors, most on {strongest}'s."
    for name in (strongest, *(x for x in others if row[f"prior_{x}"] >= THRESHOLD)):
        if name in conflicts:
            return f"The prior on {name} matters, and may conflict with the data."
    return f"The prior on {strongest} matters, though the data do not contradict it."
