"""The distribution function of a density that has no formula for one, by quadrature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

Array = np.ndarray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The first cells double in width away from each landmark, over nearly the range of a float.
_OFFSETS = 2.0 ** np.arange(-1000, 1000)
_TOLERANCE = 1e-13  # A cell is halved while that changes the total by more than this share.
_MOST_ROUNDS = 60  # After that many halvings, a cell is narrower than a float can tell.
_MOST_CELLS = 100_000  # Only a density that is rough with rounding error would need more.


@dataclass(frozen=True, eq=False)
class CumulativeMass:
    """A density's range cut into cells, with the log of the mass that lies below each edge."""

    log_density: Callable[[Array], Array]
    edges: Array
    log_below: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        log_density: Callable[[Array], Array],
        support: tuple[float, float],
        landmarks: Sequence[float],
    ) -> "CumulativeMass":
        """Integrate over `support`. The `landmarks` are where a peak or a kink may be."""
        centres = np.array([0.0, *support, *landmarks])[:, None]
        edges = np.clip(centres + np.hstack([-_OFFSETS, 0, _OFFSETS]), *support)
        edges = np.unique(edges[np.isfinite(edges)])
        low, high, done, log_done = edges[:-1], edges[1:], [edges], -np.inf
        for _ in range(_MOST_ROUNDS):
            middle = (low + high) / 2
            whole = _log_integral(log_density, low, high)
            halves = np.logaddexp(
                _log_integral(log_density, low, middle), _log_integral(log_density, middle, high)
            )
            log_total = np.logaddexp(log_done, logsumexp(halves))
            rough = np.abs(np.exp(whole - log_total) - np.exp(halves - log_total)) > _TOLERANCE
            if not 0 < rough.sum() < _MOST_CELLS:
                break
            log_done = logsumexp([log_done, *halves[~rough]])
            done.append(middle[rough])
            low, high = np.append(low[rough], done[-1]), np.append(done[-1], high[rough])
        edges = np.unique(np.concatenate(done))
        masses = _log_integral(log_density, edges[:-1], edges[1:])
        return cls(log_density, edges, np.logaddexp.accumulate(np.append(-np.inf, masses)))

    @property
    def log_total(self) -> float:
        return float(self.log_below[-1])

    @np.errstate(all="ignore")
    def log_share(self, x: Array) -> Array:
        """Return the log of the share of the mass that lies below `x`."""
        x = np.clip(x, self.edges[0], self.edges[-1])
        cell = np.searchsorted(self.edges, x, side="right") - 1
        within = _log_integral(self.log_density, self.edges[cell], x)
        return np.logaddexp(self.log_below[cell], within) - self.log_total


def _log_integral(log_density: Callable[[Array], Array], low: Array, high: Array) -> Array:
    half = np.asarray(high - low)[..., None] / 2
    terms = log_density(np.asarray(low)[..., None] + half * (_NODES + 1)) + np.log(half * _WEIGHTS)
    return logsumexp(np.where(terms < np.inf, terms, -np.inf), axis=-1)
