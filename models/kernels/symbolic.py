"""`pytensor.tensor`, imported only when a formula is first built.

Formulas use this module under the name `pt`. A fit whose kernels are all in the cache builds none,
and so is spared an import that would take as long as the rest of its run.
"""

from typing import Any

from .isolation import import_quietly

#: A symbolic number or array.
Tensor = Any


def disconnected_grad(x: Tensor) -> Tensor:
    """Return x, as something that derivatives treat as a constant."""
    return import_quietly("pytensor.gradient").disconnected_grad(x)


def __getattr__(name: str) -> Any:
    if name.startswith("_"):  # Python itself looks for some of these on any module.
        raise AttributeError(name)
    globals()[name] = found = getattr(import_quietly("pytensor.tensor"), name)
    return found
