"""The order in which a kernel returns a formula's derivatives."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np


@cache
def derivative_slots(size: int, order: int) -> list[np.ndarray]:
    """Say where `with_derivatives` puts each entry of the value, gradient, Hessian and so on."""
    levels = range(order + 1)
    listed = (i for level in levels for i in combinations_with_replacement(range(size), level))
    slot = {index: position for position, index in enumerate(listed)}
    return [
        np.array(
            [slot[tuple(sorted(i))] for i in product(range(size), repeat=level)], dtype=int
        ).reshape((size,) * level)
        for level in levels
    ]
