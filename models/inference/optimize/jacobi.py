"""The eigenvalues of thousands of tiny symmetric matrices at once.

LAPACK takes up to a microsecond for each matrix, however small, which is as much as a likelihood
of thirty rows. Where only two coordinates are coupled, one of Jacobi's rotations is enough, and it
is made for all the matrices together.
"""

from itertools import combinations

import numpy as np

Array = np.ndarray

#: The fewest matrices for which a rotation is the quicker, and their greatest size.
_FEWEST, _LARGEST = 200, 3


def eigh_of_many(matrices: Array) -> tuple[Array, Array]:
    """Do as `np.linalg.eigh` does, with the matrices along the last axis."""
    size, _, count = matrices.shape
    if size <= _LARGEST and count >= _FEWEST:
        coupled = [pair for pair in combinations(range(size), 2) if matrices[pair].any()]
        if len(coupled) <= 1:
            return _by_rotation(matrices, coupled)
    values, vectors = np.linalg.eigh(matrices.transpose(2, 0, 1))
    return values.T, vectors.transpose(1, 2, 0)


@np.errstate(all="ignore")
def _by_rotation(a: Array, coupled: list[tuple[int, int]]) -> tuple[Array, Array]:
    size, _, count = a.shape
    values, vectors = a[range(size), range(size)], np.eye(size)[..., None].repeat(count, axis=2)
    for p, q in coupled:
        ratio = (a[q, q] - a[p, p]) / (2 * a[p, q])
        tangent = np.copysign(1 / (np.abs(ratio) + np.sqrt(1 + ratio * ratio)), ratio)
        tangent[a[p, q] == 0] = 0
        values[p] -= tangent * a[p, q]
        values[q] += tangent * a[p, q]
        vectors[p, p] = vectors[q, q] = 1 / np.sqrt(1 + tangent * tangent)
        vectors[p, q], vectors[q, p] = tangent * vectors[p, p], -tangent * vectors[p, p]
    for p, q in combinations(range(size), 2):  # Sort by exchanges.
        if (swap := values[p] > values[q]).any():
            for x in (values, vectors.swapaxes(0, 1)):
                x[p], x[q] = np.where(swap, x[q], x[p]), np.where(swap, x[p], x[q])
    return values, vectors
