"""The eigenvalues of thousands of tiny symmetric matrices at once, by Jacobi's method.

LAPACK takes a microsecond or more for each matrix, however small, which is as much as a likelihood
of thirty rows. Here each rotation is made for all the matrices together.
"""

from itertools import combinations

import numpy as np

Array = np.ndarray

#: By the size of the matrices, the fewest of them for which the rotations are the quicker.
_FEWEST = {2: 200, 3: 500}
#: An entry is taken as 0 once it is this small beside the geometric mean of its row's and its
#: column's diagonal entries. The eigenvalues' error is about the square of that.
_NEGLIGIBLE = 1e-13
_MOST_SWEEPS = 12  # Convergence is quadratic, and four or five are usually enough.


def eigh_of_many(matrices: Array) -> tuple[Array, Array]:
    """Do as `np.linalg.eigh` does, with the matrices along the last axis."""
    size, _, count = matrices.shape
    if count >= _FEWEST.get(size, np.inf):
        return _by_rotations(matrices.copy())
    values, vectors = np.linalg.eigh(matrices.transpose(2, 0, 1))
    return values.T, vectors.transpose(1, 2, 0)


@np.errstate(all="ignore")
def _by_rotations(a: Array) -> tuple[Array, Array]:
    size, _, count = a.shape
    vectors = np.eye(size)[..., None].repeat(count, axis=2)
    pairs = list(combinations(range(size), 2))
    for _ in range(_MOST_SWEEPS):
        if not (coupled := [pair for pair in pairs if _is_coupled(a, *pair)]):
            break
        for p, q in coupled:
            _rotate(a, vectors, p, q)
    values = a[range(size), range(size)]
    for p, q in pairs:  # Sort by exchanges.
        if (swap := values[p] > values[q]).any():
            for x in (values, vectors.swapaxes(0, 1)):
                x[p], x[q] = np.where(swap, x[q], x[p]), np.where(swap, x[p], x[q])
    return values, vectors


def _is_coupled(a: Array, p: int, q: int) -> bool:
    """Say whether a[p, q] still matters in any of the matrices."""
    return bool((np.abs(a[p, q] / a[p, p] * a[p, q] / a[q, q]) > _NEGLIGIBLE**2).any())


def _rotate(a: Array, vectors: Array, p: int, q: int) -> None:
    """Turn the axes p and q, in place, by the angle that makes a[p, q] zero."""
    ratio = (a[q, q] - a[p, p]) / (2 * a[p, q])
    tangent = np.copysign(1 / (np.abs(ratio) + np.sqrt(1 + ratio * ratio)), ratio)
    tangent[a[p, q] == 0] = 0
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    sine, shift = tangent * cosine, tangent * a[p, q]
    a[p, p] -= shift
    a[q, q] += shift
    a[p, q] = a[q, p] = 0
    for r in set(range(len(a))) - {p, q}:
        a[r, p], a[r, q] = cosine * a[r, p] - sine * a[r, q], sine * a[r, p] + cosine * a[r, q]
        a[p, r], a[q, r] = a[r, p], a[r, q]
    first, second = vectors[:, p], vectors[:, q]
    vectors[:, p], vectors[:, q] = cosine * first - sine * second, sine * first + cosine * second
