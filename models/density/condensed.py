"""Condense thousands of rows into a few dozen that give nearly the same log-likelihood.

A term is a weighted sum, over rows, of a smooth function of log time. So the rows are cut into
panels of neighbours, and each panel is replaced by the Gauss rule of its own weighted times. That
rule gives the same sum for every polynomial of degree below twice its number of nodes.

The result is an approximation. Whoever uses it must hold it against the full rows with `agrees`.
"""

from dataclasses import replace

import numpy as np

from .terms import Term, Terms

Array = np.ndarray

_NODES = 4
#: Condensing is worth its check from this many rows, if it leaves no more than this share of them.
_MANY_ROWS, _SHARE_LEFT = 500, 1 / 3
#: The error allowed in the log-likelihood, beyond a constant. An average error of this size moves
#: no probability by more than about half of it, which is far below a sampler's own noise.
_TOLERANCE = 0.004
_CHECKED_DRAWS = 1000


def condensed(terms: Terms, fineness: int = 1) -> Terms | None:
    """Return one sample's terms in far fewer rows, or None if there is little to gain.

    The number of panels is `fineness` times the cube root of the number of rows.
    """
    if len(terms) < _MANY_ROWS:
        return None
    fewer = replace(terms, terms=[_condensed_term(term, fineness) for term in terms])
    return fewer if len(fewer) <= _SHARE_LEFT * len(terms) else None


def agrees(fewer: Terms, terms: Terms, draws: Array, modes: Array) -> bool:
    """Say whether condensed terms match the full ones over the draws, and at each mode.

    Both sets of points are (parameters, points). The modes are those of the full terms, and so
    show a peak that condensing has flattened, which the draws would have left.
    """
    points = np.hstack([modes, draws[:, :: max(1, draws.shape[1] // _CHECKED_DRAWS)]])
    errors = fewer.loglik(points)[0] - terms.loglik(points)[0]
    at_modes, at_draws = np.split(np.abs(errors - np.median(errors)), [modes.shape[1]])
    return bool(at_modes.max() < _TOLERANCE and at_draws.mean() < _TOLERANCE)


def _condensed_term(term: Term, fineness: int) -> Term:
    """Condense the rows of each set of conditions apart. Intervals have two times, and stay."""
    if len(term.log_times) > 1 or not len(used := np.flatnonzero(term.weights[:, 0])):
        return term
    designs = term.predictor[used].designs
    varying = [x for design in designs for x in (design.matrix, design.offset) if len(x) > 1]
    conditions = np.column_stack([np.sign(term.weights[used, 0]), *varying])
    _, firsts, cell = np.unique(conditions, axis=0, return_index=True, return_inverse=True)
    if len(firsts) * _NODES > _SHARE_LEFT * len(used):
        return term
    cells = (term.data[:, used[cell.ravel() == i], 0] for i in range(len(firsts)))
    rules = [_rule(log_times, weights, fineness) for log_times, weights in cells]
    rows = used[firsts].repeat([rule.shape[1] for rule in rules])
    return Term(term.kind, np.hstack(rules)[..., None], term.predictor[rows])


def _rule(log_times: Array, weights: Array, fineness: int) -> Array:
    """Return fewer log times and their weights, as two rows. The weights are all of one sign."""
    log_times, index = np.unique(log_times, return_inverse=True)
    rows = np.array([log_times, np.bincount(index, weights)])
    if len(log_times) <= _NODES:
        return rows
    # Panels are even in the mean of rank and log time, so that none is very full or very wide.
    place = (np.linspace(0, 1, len(log_times)) + (log_times - log_times[0]) / np.ptp(log_times)) / 2
    cuts = np.linspace(0, 1, int(fineness * np.cbrt(len(log_times))) + 2)[1:-1]
    return np.hstack([_gauss(x) for x in np.split(rows, np.searchsorted(place, cuts), axis=1)])


def _gauss(panel: Array) -> Array:
    """Return a panel's Gauss rule, from the eigenvalues of its Jacobi matrix."""
    x, weights = panel
    if len(x) <= _NODES:
        return panel
    powers = np.vander((x - x.mean()) / np.ptp(x), _NODES, increasing=True)
    orthonormal, _ = np.linalg.qr(np.sqrt(np.abs(weights))[:, None] * powers)
    nodes, vectors = np.linalg.eigh(orthonormal.T * x @ orthonormal)
    return np.array([nodes, weights.sum() * vectors[0] ** 2])
