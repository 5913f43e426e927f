"""Values of a model's parameters, and the lifetime distributions that they give."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .columns import Conditions
from .family import Family
from .law import Law
from .structure import OFFSET, Linear, Setting, Structure

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Parameters:
    """Values of a model's parameter vector: one estimate, or many draws or grid points.

    `values` holds the unconstrained value of each of `structure.names` along its first axis.
    """

    structure: Structure
    values: Array

    def __getitem__(self, index: Any) -> "Parameters":
        """Index the axes after the first, as in ``draws[:100]`` or ``draws[..., None]``."""
        return Parameters(self.structure, self.values[:, *np.index_exp[index]])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    @property
    def flat(self) -> "Parameters":
        """The same values along one axis."""
        return Parameters(self.structure, self.values.reshape(len(self.values), -1))

    def evaluate(self, linear: Linear) -> Array:
        """Return a linear function of the parameters under one set of conditions."""
        total = np.zeros(self.shape)
        for name, multiplier in linear.items():
            value = 1.0 if name == OFFSET else self.values[self.structure.places[name]]
            total += np.reshape(multiplier, ()) * value
        return total

    def law(self, setting: Setting | None = None) -> Law:
        """Return the lifetime distribution in a setting; refuse if that leaves conditions open."""
        if self.structure.is_plain:
            return Law(self.structure.family, self.values)
        return Predictor.at(self.structure, setting or Setting()).law(self)[..., 0]


@dataclass(frozen=True, eq=False)
class Design:
    """The design matrix of one of a family's inputs: its value is offset + matrix @ parameters.

    `places` says which entries of the parameter vector the columns stand for. `matrix` and `offset`
    have a row for each cell, or a single row if the input is the same in every cell.
    """

    places: Array
    matrix: Array
    offset: Array

    @classmethod
    def of(cls, linear: Linear, structure: Structure) -> "Design":
        slopes = {name: x for name, x in linear.items() if name != OFFSET}
        # Each column lies together in memory, as the products with it need.
        matrix = np.empty((len(slopes), max(map(np.size, slopes.values()), default=1))).T
        for column, multiplier in enumerate(slopes.values()):
            matrix[:, column] = multiplier
        places = np.array([structure.places[name] for name in slopes], dtype=int)
        return cls(places, matrix, np.atleast_1d(np.asarray(linear.get(OFFSET, 0.0), dtype=float)))

    @cached_property
    def is_identity(self) -> bool:
        """Whether the input is simply one of the parameters."""
        return self.matrix.shape == (1, 1) and self.matrix[0, 0] == 1 and not self.offset.any()

    def __getitem__(self, cells: Array | slice) -> "Design":
        if len(self.matrix) == len(self.offset) == 1:
            return self
        matrix, offset = self.matrix, self.offset
        if len(matrix) > 1:
            matrix = matrix[cells] if isinstance(cells, slice) else matrix.T.take(cells, axis=1).T
        return Design(self.places, matrix, offset[cells] if len(offset) > 1 else offset)

    def apply(self, values: Array) -> Array:
        """Return the input as (cells or 1, ...), from parameter values of shape (entries, ...)."""
        if self.is_identity:
            return values[self.places[0]][None]
        if not len(self.places):
            return self.offset.reshape(-1, *[1] * (values.ndim - 1))
        used = values[self.places]
        flat = self.matrix @ used.reshape(len(used), values[0].size) + self.offset[:, None]
        return flat.reshape(len(flat), *values.shape[1:])


@dataclass(frozen=True, eq=False)
class Predictor:
    """The linear predictor: a `Design` for each input of a family, over some cells.

    A cell is one distinct set of conditions.
    """

    family: Family
    designs: tuple[Design, ...]

    @classmethod
    def of(cls, structure: Structure, conditions: Conditions) -> "Predictor":
        designs = (Design.of(linear, structure) for linear in structure.linear(conditions))
        return cls(structure.family, tuple(designs))

    @classmethod
    def at(cls, structure: Structure, setting: Setting) -> "Predictor":
        """Return the predictor of the one cell that a setting describes."""
        conditions = structure.complete(setting)
        if new := {effect.column for effect in structure.random} - conditions.keys():
            structure = structure.for_new_batches(new)
        predictor = cls.of(structure, {name: np.array([x]) for name, x in conditions.items()})
        if setting.component is None:
            return predictor
        return predictor.flagged("acts", 1 << setting.component)

    def __getitem__(self, cells: Array | slice | None) -> "Predictor":
        if cells is None:
            return self
        return Predictor(self.family, tuple(design[cells] for design in self.designs))

    def flagged(self, role: Any, causes: int) -> "Predictor":
        """Set the flags "acts" or "possible" from a bit mask of causes; 0 leaves them all set."""
        designs = list(self.designs)
        for cause, place in enumerate(self.family.places(role) if causes else ()):
            flag = np.array([float(causes >> cause & 1)])
            designs[place] = Design(designs[place].places, designs[place].matrix, flag)
        return Predictor(self.family, tuple(designs))

    def law(self, parameters: Parameters) -> Law:
        """Return the law in each cell, along a last axis that has length 1 if all are alike."""
        inputs = [design.apply(parameters.values) for design in self.designs]
        values = np.empty((len(inputs), *parameters.shape, max(map(len, inputs))))
        for row, by_cell in zip(values, inputs):
            row[...] = np.moveaxis(by_cell, 0, -1)
        return Law(self.family, values)
