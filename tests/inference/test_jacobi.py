"""The quick eigenvalues of many small matrices, against LAPACK's."""

import numpy as np
import pytest

from lifetest.inference.optimize.jacobi import eigh_of_many


@pytest.mark.parametrize(("size", "coupled"), [(2, [0, 1]), (3, [0, 2]), (3, [1]), (3, [0, 1, 2])])
def test_the_values_are_sorted_and_rebuild_the_matrices(size, coupled):
    rng = np.random.default_rng(1)
    matrices = rng.normal(size=(500, size, size)) * 10 ** rng.uniform(-4, 4, (500, size, size))
    matrices *= np.eye(size, dtype=bool) | np.outer(*[np.isin(range(size), coupled)] * 2)
    matrices += matrices.swapaxes(1, 2)
    matrices[0], matrices[1] = 0, np.eye(size)
    values, vectors = eigh_of_many(matrices.T)
    assert pytest.approx(np.linalg.eigvalsh(matrices), abs=1e-10) == values.T
    rebuilt = np.einsum("ikb,kb,jkb->bij", vectors, values, vectors)
    assert rebuilt == pytest.approx(matrices, abs=1e-10)
