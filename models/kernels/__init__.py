"""PyTensor formulas and their derivatives, as quick functions of arrays.

Nothing here knows any statistics, and the rest of the package needs only `kernel.py`: give it a
formula, and it returns a function. Behind that, a formula passes through these files in turn.

1. `codegen.py` and `elementwise.py` read it into the plain expressions of `expression.py`.
2. `chain_rule.py` works out the derivatives that were asked for with `derivatives.py`.
3. `printing.py` writes the result as Python, which `cache.py` keeps on disk.
4. That text runs under NumPy (`namespace.py`), or for the samplers under Numba (`native.py`).
"""
