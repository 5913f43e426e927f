"""Fit one sample by any method."""

import secrets
from numbers import Integral
from typing import Any

from censoring_ops import DataError, Sample

from ..density.model_arguments import make_model
from ..density.problem import Problem
from ..errors import EstimationError
from ..fitting import Fit
from .doubts import doubt, listen
from .methods import find_method


def fit(
    sample: Sample,
    family: Any = "weibull",
    method: str = "nuts",
    priors: dict[str, Any] | None = None,
    fixed: dict[str, float] | None = None,
    seed: int | None = None,
    **options: Any,
) -> Fit:
    """Fit a family to a sample.

    Parameters
    ----------
    sample : Sample
        From `read`, `load`, `Sample` or a scheme's `observe`.
    family : str or class
        A name such as "weibull-gamma", a class such as `Weibull`, or one from `define_family`.
    method : str
        "nuts", "metropolis", "exact", "lindley" or "tierney-kadane" for a posterior; "mle", "em"
        or "bootstrap" for maximum likelihood, where priors only choose the parametrisation.
    priors : dict, optional
        For each parameter, text such as "Gamma(2, 0.5)", "1/x" or "flat", an unnamed PyMC or a
        PreliZ distribution, or `Discrete`. A percentile such as "B10" may replace the scale.
        The others get weak, proper defaults that are free of the time unit.
    fixed : dict, optional
        Parameters to hold constant.
    seed : int, optional
        The same seed gives the same draws. Without one, the fit records the seed that it chose.
    **options
        `draws`, `tune` and `chains` for the samplers, `target_accept` for NUTS, `resamples` for
        the bootstrap, and `progress` to force a progress bar on or off.

    Raises
    ------
    DataError
        For bad input.
    EstimationError
        If the estimate does not exist.

    Warns
    -----
    DiagnosticWarning
        If it exists but should not be trusted.

    Examples
    --------
    >>> sample = lt.load("insulating-fluid")
    >>> fit = lt.fit(sample, "weibull", priors={"alpha": "Gamma(2, 2)"}, seed=1)
    >>> 0.7 < fit.estimate("alpha") < 0.8
    True
    """
    check_sample(sample)
    chosen, model = find_method(method), make_model(family, priors, fixed, sample)
    options = chosen.check(options)
    seed = checked_seed(seed) if chosen.random else None
    estimator = chosen(Problem.of(model, sample), seed, **options)
    if reason := estimator.reasons[0]:
        raise EstimationError(estimator.refusal.format(reason))
    result = Fit(sample, chosen, estimator, seed, options)
    with listen() as heard:
        estimator.review()
        for sentence in sample._warnings:
            doubt(sentence)
        if not model.structure.unit_free:
            doubt(
                f"The {model.structure.name} family has no scale parameter, so this fit depends on "
                "the unit of time: the same data in another unit give another answer."
            )
    result._warn(heard)
    return result


def check_sample(sample: Any) -> None:
    if not isinstance(sample, Sample):
        raise DataError(
            f"The data must be a Sample, not {type(sample).__name__}. Make one with "
            "lt.Sample(failures=..., censored=...), lt.read(file or DataFrame), lt.load(name) or "
            "a scheme's observe(failure times)."
        )


def checked_seed(seed: Any) -> int:
    """Return the seed as a whole number, choosing one if there is none."""
    if seed is None:
        return secrets.randbits(32)
    if hasattr(seed, "integers"):  # A NumPy generator.
        return int(seed.integers(2**32))
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise DataError(f"seed must be a whole number that is not negative, not {seed!r}.")
    return int(seed)
