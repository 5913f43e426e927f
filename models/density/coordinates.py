"""The coordinates z in which every method works, and the map from them to the parameters.

There is one coordinate for each free parameter. Each part of the model is a `Block`, whose inputs
are linear in z and in the parameters of earlier blocks. That carries shared parameters, and it
lets the coordinates describe the middle of the data while the parameters hold at the reference.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import logit

from ..families.family import Limit
from ..families.parameters import Parameters
from ..families.structure import OFFSET, Linear, add_linear, scale_linear, split_name
from ..kernels.kernel import Kernel
from ..priors.defaults import TimeScale
from .coordinate_graph import solved_for
from .part_kernels import PartKernels
from .specification import Model, StatedPart
from .taylor import Series, compose, unpack

Array = np.ndarray

#: How far apart, in log H(t0), the parts of a mixture start. Equal parts are a saddle point.
_PARTS_APART = 2.0


@dataclass(frozen=True, eq=False)
class Block:
    """One part of a model, whose inputs are from_z @ z + from_values @ values + offset.

    Attributes
    ----------
    index
        The part's place in the model.
    own
        The coordinate of each of the part's free parameters, by the parameter's place in the part.
    outputs
        The entries of the parameter vector that it gives.
    """

    index: int
    kernels: PartKernels
    anchored: bool
    own: dict[int, int]
    outputs: list[int]
    from_z: Array
    from_values: Array
    offset: Array
    _found: dict[tuple[str, int], Kernel] = field(default_factory=dict, init=False)

    @cached_property
    def solved(self) -> list[int]:
        """The coordinates that are log H(t0) and, with two weights, the logit of a share."""
        return [self.own[i] for i in solved_for(self.kernels.part)] if self.anchored else []

    @cached_property
    def is_direct(self) -> bool:
        """Whether its one output is its one input, as for a coefficient without bounds."""
        part, bounded = self.kernels.part, {"low 0", "high 0"} & self.kernels.numbers.keys()
        is_mapped = part.part.family or bounded or part.parameters[0].role == "threshold"
        return bool(self.own) and not is_mapped

    def kernel(self, what: str, order: int, constants: dict[str, Any]) -> Kernel:
        """Return a kernel as `PartKernels.of_coordinates` makes it."""
        if (what, order) not in self._found:
            self._found[what, order] = self.kernels.of_coordinates(
                what, order, len(self.offset), self.anchored, list(constants)
            )
        return self._found[what, order]


def _whitening(model: Model) -> Array:
    """Return the matrix that takes z to the inputs: it standardises and decorrelates the slopes."""
    places = {p.name: i for i, p in enumerate(model.free)}
    matrix = np.eye(len(places))
    slopes = [i for i, p in enumerate(model.free) if p.role == "coefficient"]
    if slopes:
        information = np.zeros_like(matrix)
        effects = {x.coefficients: x for part in model.structure.parts for x in part.effects}
        for effect in effects.values():
            free = [i for i, name in enumerate(effect.coefficients) if name in places]
            own = [places[effect.coefficients[i]] for i in free]
            information[np.ix_(own, own)] += effect.covariance[np.ix_(free, free)]
        both = np.ix_(slopes, slopes)
        matrix[both] = np.linalg.inv(np.linalg.cholesky(information[both])).T
    return matrix


def _blocks(model: Model, anchored: bool) -> list[Block]:
    """Return the blocks in an order in which each needs only the ones before it."""
    whitening = _whitening(model)
    blocks = (_block(model, index, anchored, whitening) for index in range(len(model.parts)))
    return sorted(
        (block for block in blocks if block.outputs),
        key=lambda block: block.kernels.part.parameters[0].role != "coefficient",
    )


def _block(model: Model, index: int, anchored: bool, whitening: Array) -> Block:
    part, places = model.parts[index], model.structure.places
    # The anchor would be placed by the shape at the reference, which the data may not fix.
    shapes = {split_name(p.name)[0] for p in part.part.parameters if p.role == "shape"}
    anchored = anchored and not any(effect.target in shapes for effect in part.part.effects)
    # A part of a mixture may have died out by t0, where such a formula has no log H to solve for.
    if part.part.family and part.part.family.rounds_off and "mixture" in model.structure.kinds:
        anchored = False
    coordinate = {p.name: i for i, p in enumerate(model.free)}
    own = {i: coordinate[part.names[i]] for i in part.free}
    inputs = _block_inputs(part, solved_for(part) if anchored else [])
    from_z = np.zeros((len(inputs), len(whitening)))
    from_values = np.zeros((len(inputs), len(places)))
    for row, (i, linear) in enumerate(inputs):
        if i in own:
            from_z[row] = whitening[own[i]]
        for name in linear.keys() - {OFFSET}:
            from_values[row, places[name]] = linear[name]
    offset = np.array([linear.get(OFFSET, 0.0) for _, linear in inputs])
    outputs = [places[name] for name, lent in zip(part.part.names, part.borrowed) if not lent]
    kernels = PartKernels(model, part)
    return Block(index, kernels, anchored, own, outputs, from_z, from_values, offset)


def _block_inputs(part: StatedPart, solved: list[int]) -> list[tuple[int | None, Linear]]:
    """Return the inputs of `CoordinateGraph.at`: each one's parameter, and what is added to it.

    A coordinate describes the middle of the data and a parameter the reference, so what the
    regression adds between the two is taken off again. An effect on life cannot be taken off one
    parameter. It moves the time t0 instead, and is a last input that has no parameter.
    """
    at_centre = {effect.target: effect.at_centre for effect in part.part.effects}
    on_life, on_hazard = at_centre.get("life", {}), at_centre.get("hazard", {})
    added: dict[int, Linear] = {}
    for i, p in enumerate(part.part.parameters):
        effect = at_centre.get(split_name(p.name)[0], {})
        if p.role == "scale":
            on_life = add_linear(on_life, effect)
        elif p.role == "weight" and solved:
            on_hazard = add_linear(on_hazard, effect)
        if part.borrowed[i]:
            added[i] = {part.part.names[i]: 1.0}
        elif i in part.free:
            added[i] = {} if p.role == "scale" or i in solved else scale_linear(effect, -1)
    if solved:  # That coordinate is log H(t0).
        added[solved[0]] = scale_linear(on_hazard, -1)
    else:
        on_life = add_linear(on_life, scale_linear(on_hazard, -1))
    return [*added.items(), *([(None, on_life)] if on_life and part.part.family else [])]


#: A plain family's model holds no data, so its blocks can be kept from one fit to the next.
_plain_blocks = lru_cache(maxsize=64)(_blocks)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A model's working coordinates, placed on the time scale of each sample of a batch.

    Points z have shape (free parameters, ..., samples); with one sample any last axis will do.
    `time_scales` is (parts, fields of `TimeScale`, samples). Random effects have no coordinates,
    and are 0.
    """

    model: Model
    time_scales: Array
    anchored: bool
    blocks: list[Block]

    @classmethod
    def of(cls, model: Model, time_scales: Array, anchored: bool = True) -> "Coordinates":
        blocks = _plain_blocks if model.structure.is_plain else _blocks
        return cls(model, time_scales, anchored, blocks(model, anchored))

    def __reduce__(self) -> tuple:
        return Coordinates.of, (self.model, self.time_scales, self.anchored)

    def __len__(self) -> int:
        return self.time_scales.shape[-1]

    def __getitem__(self, samples: Array) -> "Coordinates":
        return self if len(self) == 1 else replace(self, time_scales=self.time_scales[..., samples])

    @property
    def size(self) -> int:
        return len(self.model.free)

    @cached_property
    def levels(self) -> list[int]:
        """The coordinates that are a log H(t0)."""
        return [i for block in self.blocks for i in block.solved[:1]]

    @cached_property
    def shares(self) -> list[int]:
        """The coordinates that are the logit of one of two terms' share of H(t0)."""
        return [i for block in self.blocks for i in block.solved[1:]]

    @cached_property
    def thresholds(self) -> list[int]:
        """The coordinates that are the logit of a threshold's ratio to the first failure."""
        return [i for i, p in enumerate(self.model.free) if p.role == "threshold"]

    @cached_property
    def is_cut(self) -> bool:
        """Whether a prior, or the first failure, cuts some parameter's range short."""
        names = (name for block in self.blocks for name in block.kernels.numbers)
        return bool(self.thresholds) or any(x.startswith(("low ", "high ")) for x in names)

    @cached_property
    def cure_fractions(self) -> list[int]:
        """The coordinates that are the logit of a fraction of units that can fail."""
        free = enumerate(self.model.free)
        return [i for i, p in free if p.role == "fraction" and p.name.startswith("susceptible")]

    @cached_property
    def limits(self) -> list[tuple[int, Limit]]:
        """The families' limits, each with the coordinate that leads to it."""
        return [
            (block.own[place], limit)
            for block in self.blocks
            if (family := block.kernels.part.part.family)
            for limit in family.limits
            if (place := family.names.index(limit.parameter)) in block.own
        ]

    @cached_property
    def boundaries(self) -> tuple[Array, Array]:
        """Which coordinates still give a distribution at minus infinity, and which at infinity."""
        below = np.array([p.may_vanish and self.size > 1 for p in self.model.free])
        above = np.zeros(self.size, bool)
        below[self.levels] = False
        below[self.shares + self.thresholds] = True
        above[self.shares + self.thresholds + self.cure_fractions] = True
        return below, above

    @cached_property
    def log_determinant(self) -> float:
        """The part of the log Jacobian that comes from standardising the slopes."""
        if self.model.structure.is_plain:
            return 0.0
        return np.linalg.slogdet(_whitening(self.model))[1]

    def time_scale(self, block: Block) -> TimeScale:
        fields = self.time_scales[block.index]
        return TimeScale(*(fields[:, 0] if len(self) == 1 else fields))

    @cached_property
    def _constants(self) -> dict[tuple[int, bool], dict[str, Any]]:
        return {}

    def constants(self, block: Block, what: str) -> dict[str, Any]:
        """Return what a block's kernel takes after its inputs."""
        if (key := (block.index, "prior" in what)) not in self._constants:
            self._constants[key] = block.kernels.constants(self.time_scale(block), key[1])
        return self._constants[key]

    def start(self) -> Array:
        """Return the point, for each sample, that stands for an exponential fit with no slopes."""
        z, structure = np.zeros((self.size, len(self))), self.model.structure
        parts_unknown = structure.family.is_mixture and structure.cause is None
        for block in self.blocks:
            part, time = block.kernels.part, self.time_scale(block)
            level = time.log_cumhaz
            if parts_unknown and part.part.component is not None:
                middle = (len(structure.components) - 1) / 2
                level = level + _PARTS_APART * (middle - part.part.component)
            z[block.solved[:1]] = level
            for i, coordinate in block.own.items():
                if part.part.parameters[i].role in ("scale", "weight") and not block.solved:
                    z[coordinate] = level * (-1 if part.parameters[i].power > 0 else 1)
                elif part.parameters[i].name == "susceptible":
                    # Near the share that failed, and below 1 even if every unit did.
                    failed = np.exp(-time.log_units_per_failure)
                    z[coordinate] = logit(0.1 * failed**0.5 + 0.8 * failed)
        return z

    def taylor(self, what: str, z: Array, order: int) -> Series:
        """Return the series in z of the parameters' "values", or of the log "jacobian"."""
        if self.model.structure.is_plain:
            return self._of_block(self.blocks[0], what, z, order)
        values, total = self._of_all_blocks(what, z, order)
        return values if what == "values" else total

    def values_and_prior(self, z: Array, order: int) -> tuple[Series, Series]:
        """Return the series in z of the parameters' values and of the log prior.

        The prior is a function of the values, which can be costly, so the two are found together.
        """
        if not self.model.structure.is_plain:
            return self._of_all_blocks("prior", z, order)
        both = self._of_block(self.blocks[0], "values and prior", z, order)
        return [term[:-1] for term in both], [term[-1:] for term in both]

    def _of_all_blocks(self, what: str, z: Array, order: int) -> tuple[Series, Series]:
        """Return the series of the values, and of the sum of the blocks' "prior" or "jacobian"."""
        points = np.broadcast_shapes(z.shape[1:], (len(self),) if len(self) > 1 else ())
        z = np.broadcast_to(
            z.reshape(len(z), *[1] * (len(points) + 1 - z.ndim), *z.shape[1:]), (len(z), *points)
        )
        entries = len(self.model.structure.names)
        values = [np.zeros((entries, *[self.size] * level, *points)) for level in range(order + 1)]
        total = [np.zeros((1, *term.shape[1:])) for term in values]
        for block in self.blocks:
            inputs = self._inputs(block, z, values)
            own = inputs
            if not block.is_direct:
                own = compose(self._of_block(block, "values", inputs[0], order), inputs)
            for term, part in zip(values, own):
                term[block.outputs] = part
            if what != "values" and block.own:
                summand = compose(self._of_block(block, what, inputs[0], order), inputs)
                for term, part in zip(total, summand):
                    term += part
        if what != "values":
            total[0] += self.log_determinant
        return values, total

    @staticmethod
    def _inputs(block: Block, z: Array, values: Series) -> Series:
        """Return the series in z of a block's inputs, given that of the earlier blocks' values."""

        def times(matrix: Array, x: Array) -> Array:
            return (matrix @ x.reshape(len(x), -1)).reshape(len(matrix), *x.shape[1:])

        used = np.flatnonzero(block.from_values.any(axis=0))
        inputs = [np.zeros((len(block.offset), *term.shape[1:])) for term in values]
        if len(used):
            inputs = [times(block.from_values[:, used], term[used]) for term in values]
        spread = (..., *[None] * (z.ndim - 1))
        inputs[0] += times(block.from_z, z) + block.offset[spread]
        if len(inputs) > 1:
            inputs[1] += block.from_z[spread]
        return inputs

    def _of_block(self, block: Block, what: str, inputs: Array, order: int) -> Series:
        """Return the series of a block's kernel in the block's own inputs."""
        constants = self.constants(block, what)
        flat = block.kernel(what, order, constants).stack(*inputs, *constants.values())
        if not len(inputs):  # Every parameter is fixed.
            flat = np.broadcast_to(
                flat.reshape(len(flat), *[1] * (inputs.ndim - flat.ndim), *flat.shape[1:]),
                (len(flat), *inputs.shape[1:]),
            )
        return unpack(flat, len(inputs), order)

    def parameters(self, z: Array) -> Parameters:
        return Parameters(self.model.structure, self.taylor("values", z, 0)[0])


@dataclass(frozen=True, eq=False)
class ValueCoordinates:
    """Stands in for `Coordinates` where the points are the parameters' unconstrained values."""

    model: Model

    def parameters(self, z: Array) -> Parameters:
        return Parameters(self.model.structure, z)

    def taylor(self, what: str, z: Array, order: int) -> Series:
        return [z, np.eye(len(z))[..., None].repeat(z.shape[1], axis=-1)][: order + 1]
