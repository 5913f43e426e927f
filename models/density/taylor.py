"""Taylor series on arrays: lists of a function's values, gradients, Hessians and so on.

Each array has the function's outputs as its first axis, then one axis for each derivative taken,
and then the axes of the points.
"""

import numpy as np

from ..kernels.slots import derivative_slots

Array = np.ndarray
Series = list[Array]


def unpack(flat: Array, inputs: int, order: int) -> Series:
    """Turn a kernel's outputs, each followed by its distinct derivatives, into a series."""
    slots = derivative_slots(inputs, order)
    flat = flat.reshape(-1, max(level.max(initial=0) for level in slots) + 1, *flat.shape[1:])
    return [flat[:, level] for level in slots]


def compose(f: Series, g: Series) -> Series:
    """Return the series of f(g(z)) by Faà di Bruno's formula, to third order at most."""
    result = [f[0]]
    if len(f) > 1:
        result.append(np.einsum("oa...,ai...->oi...", f[1], g[1]))
    if len(f) > 2:
        half = np.einsum("oab...,bj...->oaj...", f[2], g[1])
        result.append(
            np.einsum("ai...,oaj...->oij...", g[1], half)
            + np.einsum("oa...,aij...->oij...", f[1], g[2])
        )
    if len(f) > 3:
        third = f[3]
        for _ in range(3):  # One axis at a time, so that the work grows as k^4 and not k^6.
            third = np.einsum("oabc...,ak...->obck...", third, g[1])
        mixed = np.einsum("aij...,oak...->oijk...", g[2], half)
        result.append(
            third
            + (mixed + mixed.swapaxes(2, 3) + mixed.swapaxes(1, 3))
            + np.einsum("oa...,aijk...->oijk...", f[1], g[3])
        )
    return result
