"""A sample's likelihood inside a PyMC model of one's own."""

from typing import TYPE_CHECKING

from ..errors import DataError
from ..sample import Sample

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable


def loglik(dist: "TensorVariable", sample: Sample) -> "TensorVariable":
    """Return each row's log-likelihood times its count, without combinatorial constants.

    The likelihood of a row that entered late or has a cutoff is divided by the chance of failing
    between those two ages.

    Parameters
    ----------
    dist : unnamed PyMC distribution
        Any continuous one. Each parameter is a scalar, or has one value for each row.
    sample : Sample

    Returns
    -------
    TensorVariable
        A vector in the order of ``sample.to_frame()``.

    Examples
    --------
    >>> sample = lt.Sample(failures=[1], censored=[30])
    >>> lt.loglik(lt.Weibull.dist(alpha=2, scale=1), sample).eval().round(3).tolist()
    [-0.307, -900.0]
    """
    if not isinstance(sample, Sample):
        raise DataError(
            f"The sample must be a Sample, not a {type(sample).__name__}, and comes after the "
            "distribution. Make one with Sample(failures, censored), read or a scheme's observe."
        )
    from .row_logliks import row_logliks

    return row_logliks(dist, sample)


def potential(name: str, dist: "TensorVariable", sample: Sample) -> "TensorVariable":
    """Add the sample's log-likelihood, the sum of `loglik`, to the current PyMC model.

    Parameters
    ----------
    name : str
        The name of the potential in the model.
    dist : unnamed PyMC distribution
        As for `loglik`.
    sample : Sample

    Returns
    -------
    TensorVariable
        The potential, which is also in ``model.potentials``. It keeps `dist` and `sample` as
        ``tag.lifetime_dist`` and ``tag.lifetime_sample``, where `from_pymc` looks for them.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     life = pm.Weibull.dist(pm.Gamma("alpha", 2, 2), pm.LogNormal("scale", 2, 1))
    ...     _ = lt.potential("test", life, lt.load("insulating-fluid-progressive"))
    >>> model.potentials
    [test]
    """
    import pymc as pm

    term = pm.Potential(name, loglik(dist, sample).sum())
    term.tag.lifetime_dist, term.tag.lifetime_sample = dist, sample
    return term
