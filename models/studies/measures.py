"""A row's measures of performance, each with its Monte Carlo standard error."""

from dataclasses import dataclass

import numpy as np

from ..losses import SquaredError
from .replications import RowReplications

Array = np.ndarray

OF_INTERVALS = ("lower", "upper", "coverage", "length")


@np.errstate(all="ignore")
def mean_and_se(values: Array) -> tuple[float, float]:
    """Return the mean and its standard error.

    An infinite value makes both infinite, and infinities of both signs leave the mean undefined.
    """
    if not len(values):
        return np.nan, np.nan
    if not np.isfinite(values).all():
        return float(values.mean()), np.inf
    unit = np.abs(values).max() or 1.0  # So that squares neither overflow nor vanish.
    spread = (values / unit).std(ddof=1) * unit if len(values) > 1 else np.nan
    return float(values.mean()), float(spread / np.sqrt(len(values)))


def _difference(a: Array, b: Array) -> Array:
    """Return a - b, with 0 where both are the same infinity."""
    return np.where(a == b, 0, a - b)


@dataclass(frozen=True, eq=False)
class _PointMass:
    """A distribution with all its mass at `value`. A loss's expectation under it is the loss."""

    value: Array
    mle: Array

    def mean(self, log: bool = False) -> Array:
        return np.log(self.value) if log else self.value

    def variance(self) -> Array:
        return np.zeros_like(self.value)

    def cgf(self, a: float, log: bool = False) -> Array:
        return a * self.mean(log)

    def quantile(self, p: float) -> Array:
        return self.value

    def distance(self, d: Array) -> Array:
        return np.abs(self.value - d)

    def at_mle(self) -> Array:
        return self.mle


def _risk(row: RowReplications, found: Array) -> tuple[float, float]:
    """Return the mean of the row's own loss. For a method that has none, that is squared error."""
    loss = row.loss or SquaredError()
    estimate, truth = row.estimate[found], row.truth[found]
    losses = loss._risk(_PointMass(truth, truth if row.mle is None else row.mle[found]), estimate)
    # The formula of a loss can give inf - inf at an infinite estimate.
    return mean_and_se(np.where(np.isinf(estimate) & np.isnan(losses), np.inf, losses))


def with_errors(pairs: dict[str, tuple[float, float]]) -> dict[str, float]:
    """Return each figure under its name, and its standard error under the name with "_se"."""
    return {name + end: x for name, pair in pairs.items() for end, x in zip(("", "_se"), pair)}


@np.errstate(all="ignore")
def figures(row: RowReplications) -> dict[str, float]:
    """Average over the replications that have an estimate, or an interval; count the others."""
    found = ~np.isnan(row.estimate)
    error = _difference(row.estimate, row.truth)[found]
    terms = {"estimate": row.estimate[found], "bias": error, "mae": abs(error), "mse": error**2}
    pairs = {name: mean_and_se(values) for name, values in terms.items()}
    rmse, se = np.sqrt(pairs["mse"][0]), pairs["mse"][1]
    pairs["rmse"] = rmse, se / (2 * rmse) if 0 < rmse < np.inf else se  # By the delta method.
    pairs |= dict.fromkeys(OF_INTERVALS, (np.nan, np.nan))
    infinite, no_interval = np.isinf(row.estimate), 0
    if row.ends is not None:
        bounded = ~np.isnan(row.ends[0])
        (lower, upper), truth = row.ends[:, bounded], row.truth[bounded]
        covered = ((lower <= truth) & (truth <= upper)).astype(float)
        averaged = (lower, upper, covered, _difference(upper, lower))
        pairs |= dict(zip(OF_INTERVALS, map(mean_and_se, averaged)))
        infinite, no_interval = infinite | np.isinf(row.ends).any(axis=0), int((~bounded).sum())
    failed = int((~found).sum())
    pairs["failed"] = failed, np.sqrt(failed * found.mean())  # The count is binomial.
    relative = mean_and_se(error / row.truth[found]) if row.truth.all() else (np.nan, np.nan)
    return {
        "truth": float(row.truth.mean()),
        **with_errors(pairs),
        "no_interval": no_interval,
        "infinite": int(infinite.sum()),
        "replications": len(found),
        **with_errors({"relative_bias": relative, "risk": _risk(row, found)}),
        **{kind: int(samples.sum()) for kind, samples in row.shortfalls.items()},
    }
