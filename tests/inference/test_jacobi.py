"""The quick eigenvalues of many small matrices, against LAPACK's."""

import numpy as np
import pytest

from lifetest.inference.optimize.jacobi import eigh_of_many


@pytest.mark.parametrize(("size", "coupled"), [(2, [0, 1]), (3, [0, 2]), (3, [1]), (3, [0, 1, 2])])
def test_the_values_are_sorted_and_rebuild_the_matrices(size, coupled):
    rng = np.random.default_rng(1)
    matrices = rng.normal(size=(600, size, size)) * 10 ** rng.uniform(-4, 4, (600, size, size))
    matrices *= np.eye(size, dtype=bool) | np.outer(*[np.isin(range(size), coupled)] * 2)
    matrices += matrices.swapaxes(1, 2)
    matrices[0], matrices[1] = 0, np.eye(size)
    values, vectors = eigh_of_many(matrices.T)
    assert pytest.approx(np.linalg.eigvalsh(matrices), abs=1e-10) == values.T
    rebuilt = np.einsum("ikb,kb,jkb->bij", vectors, values, vectors)
    assert rebuilt == pytest.approx(matrices, abs=1e-10)


def test_a_nearly_flat_direction_keeps_its_curvature():
    """Whether a maximum counts as strict is decided by the least eigenvalue."""
    axes = np.linalg.qr(np.random.default_rng(2).normal(size=(600, 3, 3)))[0]
    matrices = np.einsum("bik,k,bjk->ijb", axes, [1e-8, 30, 30], axes)
    assert eigh_of_many(matrices)[0][0] == pytest.approx(np.full(600, 1e-8), rel=1e-5)
