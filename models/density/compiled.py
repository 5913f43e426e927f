"""One sample's log posterior as machine code, for the samplers.

Only scalar kernels are compiled, each on its own and once for each machine. This file describes a
model and its data to the loop in `compiled_loop.py`, as tables. So a new formula, new data or new
values of a prior compile nothing.
"""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..kernels.kernel import Kernel
from ..kernels.native import compile_callback, compile_kernel
from . import compiled_loop as loop
from .coordinates import Block
from .problem import LogDensity
from .terms import Term, estimated_inputs, term_kernel

Array = np.ndarray
#: A kernel's input, as pairs of a slot and its multiplier: a number, or one for each row.
Input = list[tuple[int, Any]]

_ONE = 0  # The slot that holds the number 1.


@dataclass(frozen=True, eq=False)
class Whitened:
    """One sample's log posterior as a function of w, where the coordinates are centre + root @ w.

    `log_mass` is the prior mass of this value of a Discrete parameter, or 0 if there is none.
    """

    density: LogDensity
    centre: Array
    root: Array
    log_mass: float = 0.0

    @property
    def log_weight(self) -> float:
        """What is added to the log posterior of the coordinates, to give that of w."""
        return self.log_mass + np.linalg.slogdet(self.root)[1]

    def z(self, w: Array) -> Array:
        """Return the coordinates at points w, which are (size, points)."""
        return self.centre[:, None] + self.root @ w


@dataclass(frozen=True, eq=False)
class CompiledDensity:
    """The sum of some `Whitened` densities. Calling it gives the logarithm and its gradient.

    Attributes
    ----------
    callback, header
        The loop as a C function, and the record that it takes as its last argument.
    tables
        The arrays whose addresses the header holds, which must live as long as it does.
    """

    callback: Any
    header: Array
    tables: Sequence[Array]

    def __call__(self, w: Array) -> tuple[float, Array]:
        size = len(w)
        memory = np.empty(2 * size + 1)  # The point, the gradient and the value.
        memory[:size] = w
        at, step = memory.ctypes.data, size * memory.itemsize
        self.callback.ctypes(size, at, at + step, at + 2 * step, self.header.ctypes.data)
        return memory[-1], memory[size:-1]


def compile_density(branches: Sequence[Whitened]) -> CompiledDensity | None:
    """Return the sum of the branches as machine code, or None if a kernel cannot be compiled."""
    tables = _Tables(slots=1 + len(branches[0].centre))
    try:
        for branch in branches:
            tables.add_branch(branch)
    except NotImplementedError:
        return None
    arrays = [
        np.array(tables.branches, loop.BRANCH),
        np.array(tables.calls, loop.CALL),
        np.array(tables.summands, loop.SUMMAND),
        np.concatenate(tables.numbers),
    ]
    header = np.array((tables.slots, *((x.ctypes.data, len(x)) for x in arrays)), loop.HEADER)
    callback = _compiled_loop()
    return None if callback is None else CompiledDensity(callback, header, arrays)


@cache
def _compiled_loop() -> Any:
    return compile_callback(inspect.getsource(loop), loop.SIGNATURE, __package__)


@dataclass
class _Tables:
    """The loop's tables while they are being filled; `compiled_loop.py` explains their fields."""

    slots: int
    branches: list[tuple] = field(default_factory=list)
    calls: list[tuple] = field(default_factory=list)
    summands: list[tuple] = field(default_factory=list)
    numbers: list[Array] = field(default_factory=list)
    number_count: int = 0

    def add_branch(self, branch: Whitened) -> None:
        coordinates, first_block = branch.density.coordinates, len(self.calls)
        slot_of: dict[int, int] = {}  # By the parameter's place in the parameter vector.

        def add_block(block: Block, what: str, outputs: int) -> range:
            inputs, constants = (
                _block_inputs(block, branch, slot_of),
                coordinates.constants(block, what),
            )
            varying = range(len(inputs))
            inputs += [[(_ONE, x)] for x in constants.values()]
            return self.add_call(block.kernel(what, 1, constants), inputs, varying, outputs)

        for block in coordinates.blocks:
            slot_of.update(zip(block.outputs, add_block(block, "values", len(block.outputs))))
        first_term = len(self.calls)
        for block in coordinates.blocks:
            if block.own:
                add_block(block, "prior", 1)
        for term in branch.density.terms:
            self.add_term(term, slot_of)
        log_weight = branch.log_weight + coordinates.log_determinant
        self.branches.append((first_block, first_term, len(self.calls), log_weight))

    def add_term(self, term: Term, slot_of: dict[int, int]) -> None:
        rows = np.flatnonzero(term.weights[:, 0])  # The others are padding.
        if not len(rows):
            return
        family = term.predictor.family
        inputs: list[Input] = [[(_ONE, x[rows, 0])] for x in term.log_times]
        varying = [len(inputs) + i for i in estimated_inputs(family)]
        for design in term.predictor[rows].designs:
            slots = [slot_of[place] for place in design.places.tolist()]
            inputs.append([(_ONE, design.offset), *zip(slots, design.matrix.T)])
        kernel = term_kernel(family, term.kind, 1)
        self.add_call(kernel, inputs, varying, 1, term.weights[rows, 0])

    def add_call(
        self,
        kernel: Kernel,
        inputs: list[Input],
        varying: Iterable[int],
        outputs: int,
        weights: Any = (1.0,),
    ) -> range:
        """Add a kernel that has derivatives in the `varying` inputs. Return its outputs' slots."""
        derivative = {place: i + 1 for i, place in enumerate(varying)}
        width = 1 + len(derivative)
        callback = kernel.source and compile_kernel(kernel.source, len(inputs), outputs * width)
        if not callback:
            raise NotImplementedError
        first_input, first_summand = self.slots, len(self.summands)
        for place, summands in enumerate(inputs):
            for source, multiplier in summands:
                if np.count_nonzero(multiplier):
                    where = self.add_numbers(multiplier), np.size(multiplier) > 1
                    self.summands.append(
                        (first_input + place, source, derivative.get(place, 0), *where)
                    )
        first_output = first_input + len(inputs)
        self.slots = first_output + outputs * width
        self.calls.append(
            (callback.address, first_summand, len(self.summands))
            + (len(weights), self.add_numbers(weights))
            + (first_input, first_output, self.slots, width)
        )
        return range(first_output, self.slots, width)

    def add_numbers(self, numbers: Any) -> int:
        """Store a number or an array, and return where it starts."""
        self.numbers.append(np.asarray(numbers, dtype=float).ravel())
        start, self.number_count = self.number_count, self.number_count + len(self.numbers[-1])
        return start


def _block_inputs(block: Block, branch: Whitened, slot_of: dict[int, int]) -> list[Input]:
    """Return a block's inputs, which are linear in w and in the parameters of earlier blocks."""
    offsets, from_w = block.offset + block.from_z @ branch.centre, block.from_z @ branch.root
    return [
        [
            (_ONE, offset),
            *enumerate(by_w, start=1),
            *((slot_of[place], by_value[place]) for place in np.flatnonzero(by_value).tolist()),
        ]
        for offset, by_w, by_value in zip(offsets, from_w, block.from_values)
    ]
