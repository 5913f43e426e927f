"""The loop that evaluates any model's log posterior and its gradient at one point.

Numba compiles this file once for each machine. What differs between models is in four tables,
which `compiled.py` fills in, and in the scalar kernels, which the loop calls by their addresses.

The loop works on an array of *slots*. Slot 0 holds the number 1, the next ones hold the point, and
the rest hold the inputs and outputs of each kernel. Every input is a linear function of earlier
slots. Beside each slot is its *adjoint*: the derivative of the log posterior in that slot.
"""

from typing import Any

import numpy as np
from numba import carray

from ..kernels.native import call_kernel, pointer

Array = np.ndarray

#: One summand of a kernel's input: slots[input] += multiplier * slots[source]. The multiplier in a
#: row is numbers[start + stride * row]. The kernel's derivative in that input lies `derivative`
#: slots after its value.
SUMMAND = np.dtype([(x, np.int64) for x in ("input", "source", "derivative", "start", "stride")])

#: One use of a kernel, with the range of its summands. Its inputs begin at the slot `inputs`, and
#: its outputs run from `outputs` to `end`, each taking `width` slots with its derivatives. A term
#: is summed over `rows`, whose weights begin at numbers[weights].
CALL = np.dtype(
    [(x, np.int64) for x in ("kernel", "first_summand", "last_summand", "rows", "weights")]
    + [(x, np.int64) for x in ("inputs", "outputs", "end", "width")]
)

#: The model at one value of a Discrete prior. Its calls are the blocks, which give the parameters,
#: and then the terms of the log prior and the log-likelihood.
BRANCH = np.dtype(
    [(x, np.int64) for x in ("first_block", "first_term", "end")] + [("log_weight", np.float64)]
)

#: The number of slots, and the address and length of each table.
TABLES = ("branches", "calls", "summands", "numbers")
HEADER = np.dtype([("slots", np.int64)] + [(x, np.int64, (2,)) for x in TABLES])

#: `main` has the signature that nutpie calls, and returns a status that nutpie knows.
SIGNATURE = "int64(uint64, voidptr, voidptr, voidptr, voidptr)"
FINITE, NOT_FINITE = 0, 4


def evaluate(call: Any, row: int, summands: Array, numbers: Array, slots: Array) -> None:
    """Work out a kernel's inputs in one row, and call it."""
    for i in range(call.inputs, call.outputs):
        slots[i] = 0.0
    for i in range(call.first_summand, call.last_summand):
        x = summands[i]
        slots[x.input] += numbers[x.start + x.stride * row] * slots[x.source]
    call_kernel(call.kernel, slots, call.inputs, call.outputs)


def pull_back(
    call: Any, row: int, output: int, summands: Array, numbers: Array, slots: Array, adjoints: Array
) -> None:
    """Pass the adjoint of one output to the slots that the kernel's inputs were made from."""
    for i in range(call.first_summand, call.last_summand):
        x = summands[i]
        if x.source:
            derivative = slots[output + x.derivative] * numbers[x.start + x.stride * row]
            adjoints[x.source] += adjoints[output] * derivative


def branch_density(
    branch: Any, calls: Array, summands: Array, numbers: Array, slots: Array, adjoints: Array
) -> float:
    """Return a branch's log posterior, and leave its gradient in the adjoints of the point."""
    for i in range(len(adjoints)):
        adjoints[i] = 0.0
    for i in range(branch.first_block, branch.first_term):
        evaluate(calls[i], 0, summands, numbers, slots)
    total = branch.log_weight
    for i in range(branch.first_term, branch.end):
        term = calls[i]
        for row in range(term.rows):
            evaluate(term, row, summands, numbers, slots)
            adjoints[term.outputs] = weight = numbers[term.weights + row]
            total += weight * slots[term.outputs]
            pull_back(term, row, term.outputs, summands, numbers, slots, adjoints)
    for i in range(branch.first_term - 1, branch.first_block - 1, -1):
        block = calls[i]
        for output in range(block.outputs, block.end, block.width):
            pull_back(block, 0, output, summands, numbers, slots, adjoints)
    return total


def main(size: int, point_at: Any, gradient_at: Any, value_at: Any, header_at: Any) -> int:
    """Write the log of the sum of the branches' densities at a point, and its gradient."""
    header = carray(header_at, 1, HEADER)[0]
    branches = carray(pointer(header.branches[0]), header.branches[1], BRANCH)
    calls = carray(pointer(header.calls[0]), header.calls[1], CALL)
    summands = carray(pointer(header.summands[0]), header.summands[1], SUMMAND)
    numbers = carray(pointer(header.numbers[0]), header.numbers[1], np.float64)
    point, gradient = carray(point_at, size, np.float64), carray(gradient_at, size, np.float64)

    slots, adjoints = np.empty(header.slots), np.empty(header.slots)
    slots[0] = 1.0
    for i in range(len(point)):
        slots[1 + i], gradient[i] = point[i], 0.0

    total = -np.inf
    for place in range(len(branches)):
        value = branch_density(branches[place], calls, summands, numbers, slots, adjoints)
        usable = np.isfinite(value)
        for i in range(len(point)):
            usable &= np.isfinite(adjoints[1 + i])
        if usable:  # The gradient is the mean of the branches', weighted by their densities.
            total = np.logaddexp(total, value)
            share = np.exp(value - total)
            for i in range(len(point)):
                gradient[i] += share * (adjoints[1 + i] - gradient[i])
    carray(value_at, 1, np.float64)[0] = total
    return FINITE if total > -np.inf else NOT_FINITE
