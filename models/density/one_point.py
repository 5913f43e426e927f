"""The log-likelihood with its gradient and Hessian, at one point of one sample.

`Terms.loglik` and `Coordinates.taylor` serve many points and samples at once. For a single search
most of their time would go on that generality, so here the lookups are done once.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from ..kernels.slots import derivative_slots
from .coordinates import Block, Coordinates
from .taylor import Series
from .terms import Term, Terms, estimated_inputs, term_kernel

Array = np.ndarray
#: Maps a vector to a value, a gradient and a Hessian.
Smooth = Callable[[Array], Series]

_ROWS = 8192  # Rows at a time, so that their design matrix stays in the processor's cache.


def plain_loglik_function(coordinates: Coordinates, terms: Terms) -> Smooth:
    """Return a plain family's log-likelihood as a function of the coordinates z."""
    family, (block,) = coordinates.model.family, coordinates.blocks
    constants = coordinates.constants(block, "values")
    to_values, size = block.kernel("values", 2, constants).function, len(family.parameters)
    numbers = np.array([*constants.values()])
    # Where the kernels put their derivatives: in z for the values, and in the values for a term.
    _, first, second = derivative_slots(coordinates.size, 2)
    _, gradient, hessian = derivative_slots(size, 2)
    kernels = [
        (term_kernel(family, x.kind, 2).function, list(x.log_times[..., 0]), len(x)) for x in terms
    ]
    weights = np.concatenate([term.weights[:, 0] for term in terms])
    outputs = np.empty((hessian[-1, -1] + 1, len(weights)))

    def loglik(z: Array) -> Series:
        flat, start = to_values(*z, *numbers), 0
        for function, times, length in kernels:
            rows = slice(start, start := start + length)
            for i, output in enumerate(function(*times, *flat[:: len(flat) // size])):
                outputs[i, rows] = output
        sums, inner = outputs.dot(weights), np.array(flat).reshape(size, -1)
        direct, jacobian = sums[gradient].dot(inner), inner.take(first, 1)
        chained = jacobian.T.dot(sums[hessian]).dot(jacobian)
        return [sums[0], direct[first], chained + direct[second]]

    return loglik


def loglik_function(terms: Terms, entries: int) -> Smooth:
    """Return the log-likelihood as a function of the parameter vector, which has `entries`."""
    pieces = [piece for term in terms for piece in _pieces(term, entries)]

    def of_values(values: Array) -> Series:
        totals = [np.zeros([entries] * order) for order in range(3)]
        for piece in pieces:
            totals = [total + part for total, part in zip(totals, piece(values))]
        return totals

    return of_values


def _pieces(term: Term, entries: int) -> Iterator[Smooth]:
    """Yield a term's log-likelihood as functions of the parameters, one for each run of rows."""
    for start in range(0, len(term), _ROWS):
        rows = slice(start, start + _ROWS)
        yield _piece(Term(term.kind, term.data[:, rows], term.predictor[rows]), entries)


def _piece(term: Term, entries: int) -> Smooth:
    """The family's inputs are linear in the parameters, so the chain rule is a few products."""
    family, designs = term.predictor.family, term.predictor.designs
    function, estimated = term_kernel(family, term.kind, 2).function, estimated_inputs(family)
    *times, weights = term.data[..., 0]
    sizes = [len(designs[i].places) for i in estimated]
    own = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist())]
    matrices = (designs[i].matrix.T for i in estimated)
    columns = [x if x.shape[1] == len(term) else x.repeat(len(term), axis=1) for x in matrices]
    to_entries = np.eye(entries)[np.concatenate([designs[i].places for i in estimated])]
    _, first, second = (slots.tolist() for slots in derivative_slots(len(estimated), 2))
    # In each pair the input with fewer columns comes second, since that one is multiplied out.
    pairs = list(combinations_with_replacement(np.argsort(sizes)[::-1].tolist(), 2))

    def loglik(values: Array) -> Series:
        inputs = (x.matrix @ values[x.places] + x.offset for x in designs)
        outputs = [weights * output for output in function(*times, *inputs)]
        gradient, hessian = np.empty(sum(sizes)), np.empty((sum(sizes), sum(sizes)))
        for rows, matrix, slot in zip(own, columns, first):
            gradient[rows] = matrix @ outputs[slot]
        for a, b in pairs:
            product = columns[a] @ (columns[b] * outputs[second[a][b]]).T
            hessian[own[a], own[b]], hessian[own[b], own[a]] = product, product.T
        return [outputs[0].sum(), gradient @ to_entries, to_entries.T @ hessian @ to_entries]

    return loglik


def chain_rule(coordinates: Coordinates) -> Callable[[Smooth, Array], Series]:
    """Return what evaluates a function of the parameters at a point z, with derivatives in z."""
    entries = len(coordinates.model.structure.names)
    linear, offset = np.zeros((entries, coordinates.size)), np.zeros(entries)
    curved = []
    for block in coordinates.blocks:
        if block.is_direct and not block.from_values.any():
            linear[block.outputs], offset[block.outputs] = block.from_z, block.offset
        else:
            curved.append((block, np.array(block.outputs), _block_function(coordinates, block)))

    def of_coordinates(of_values: Smooth, z: Array) -> Series:
        values, jacobian, steps = linear @ z + offset, linear.copy(), []
        for block, outputs, function in curved:
            inner = block.from_z + block.from_values @ jacobian
            inputs = block.from_z @ z + block.from_values @ values + block.offset
            values[outputs], first, second = function(inputs)
            jacobian[outputs] = first @ inner
            steps.append((block, outputs, inner, first, second))
        value, by_value, hessian = of_values(values)
        gradient, hessian = by_value @ jacobian, jacobian.T @ hessian @ jacobian
        # A block's curvature counts for its own outputs and for the later blocks that use them.
        for block, outputs, inner, first, second in reversed(steps):
            weights = by_value[outputs]
            hessian += inner.T @ (second.T @ weights) @ inner
            by_value = by_value + weights @ first @ block.from_values
        return [value, gradient, hessian]

    return of_coordinates


def _block_function(coordinates: Coordinates, block: Block) -> Smooth:
    """Return a block's outputs and their derivatives, as a function of its inputs."""
    constants = coordinates.constants(block, "values")
    function = block.kernel("values", 2, constants).function
    numbers = np.array([*constants.values()], dtype=float)
    _, first, second = derivative_slots(len(block.offset), 2)

    def outputs(inputs: Array) -> Series:
        flat = np.array(function(*inputs, *numbers), dtype=float).reshape(len(block.outputs), -1)
        return [flat[:, 0], flat[:, first], flat[:, second]]

    return outputs
