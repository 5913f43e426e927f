"""A row's measures of performance, each with its Monte Carlo standard error."""

import numpy as np

from .record import Row

Array = np.ndarray

OF_INTERVALS = ("lower", "upper", "coverage", "length")


@np.errstate(all="ignore")
def mean_and_se(values: Array) -> tuple[float, float]:
    """An infinite value makes both infinite; infinities of both signs leave the mean undefined."""
    if not len(values):
        return np.nan, np.nan
    if not np.isfinite(values).all():
        return float(values.mean()), np.inf
    unit = np.abs(values).max() or 1.0  # So that squares neither overflow nor vanish.
    spread = (values / unit).std(ddof=1) * unit if len(values) > 1 else np.nan
    return float(values.mean()), float(spread / np.sqrt(len(values)))


def _difference(a: Array, b: Array) -> Array:
    return np.where(a == b, 0, a - b)


@np.errstate(all="ignore")
def figures(row: Row) -> dict[str, float]:
    """Average over the replications that have an estimate, or an interval; count the others."""
    found = ~np.isnan(row.estimate)
    error = _difference(row.estimate, row.truth)[found]
    terms = {"estimate": row.estimate[found], "bias": error, "mae": abs(error), "mse": error**2}
    pairs = {name: mean_and_se(values) for name, values in terms.items()}
    rmse, se = np.sqrt(pairs["mse"][0]), pairs["mse"][1]
    pairs["rmse"] = rmse, se / (2 * rmse) if 0 < rmse < np.inf else se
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
    pairs["failed"] = failed, np.sqrt(failed * found.mean())
    columns = {name + end: x for name, pair in pairs.items() for end, x in zip(("", "_se"), pair)}
    counts = {"no_interval": no_interval, "infinite": int(infinite.sum())}
    return {"truth": float(row.truth.mean()), **columns, **counts, "replications": len(found)}
