"""Go between a model's parameters and the variables of its PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace, vectorize_graph

from censoring_ops import Sample
from censoring_ops.global_state import isolated

from ..families.parameters import Parameters
from ..kernels.derivatives import Tensor
from ..kernels.isolation import building_graphs
from .batch_centring import BatchCentring, batch_centring
from .prior_density import from_stated
from .problem import Problem
from .pymc_model import effects_name, index_name, pymc_model, variable_name

Array = np.ndarray


def _one_sample(problem: Problem, sample: int) -> Problem:
    """Return the problem of one sample of a batch, without its padding."""
    batch = problem.batch[sample : sample + 1]
    batch = batch.take_rows(np.flatnonzero(batch.count[0]))
    rows = batch.lower[0], batch.upper[0], batch.count[0], batch.entry[0]
    cutoff = None if batch.cutoff is None else batch.cutoff[0]
    return replace(problem, batch=batch, design=Sample.from_intervals(*rows, cutoff=cutoff))


@dataclass(frozen=True, eq=False)
class PyMCPoints:
    """The PyMC model of one sample, with the maps to and from its variables.

    A *point* is a flat vector of all the model's transformed values, in the order of its free
    variables. Only a model with no Discrete prior has points.
    """

    problem: Problem
    centring: BatchCentring | None
    model: pm.Model

    @classmethod
    def of(cls, problem: Problem, sample: int = 0) -> "PyMCPoints":
        problem = _one_sample(problem, sample)
        centring = batch_centring(problem) if problem.model.structure.random else None
        return cls(problem, centring, pymc_model(problem, centring))

    def variables(self, parameters: Parameters) -> dict[str, Array]:
        """Return the free variables at one parameter vector, with each batch at its centre."""
        model, found = self.problem.model, {}
        for p in model.free:
            value = model.stated_quantity(p.name)(parameters[..., None])[0]
            if p.name == model.discrete:
                found[index_name(p.name)] = np.abs(value - model.priors[p.name].values).argmin()
            else:
                found[variable_name(p.name)] = value
        for effect in model.structure.random:
            found[f"{effects_name(effect)}_z"] = np.zeros(len(effect.names))
        return {x.name: np.asarray(found[x.name]) for x in self.model.free_RVs}

    @property
    def recorded(self) -> list[str]:
        """The names of the variables that `parameters` needs."""
        model = self.problem.model
        names = [variable_name(p.name) for p in model.free]
        return list(dict.fromkeys([*names, *map(effects_name, model.structure.random)]))

    def parameters(self, draws: Mapping[str, Array]) -> Parameters:
        """Return the parameters at draws of the `recorded` variables, along their first axis."""
        model, size = self.problem.model, len(draws[self.recorded[0]])
        stated = np.empty((len(model.parameters), size))
        for row, p in zip(stated, model.parameters):
            fixed = model.fixed.get(p.name)
            row[:] = p.link.finite(draws[variable_name(p.name)] if fixed is None else fixed)
        parameters = from_stated(model.without_priors, stated)
        for effect in model.structure.random:
            places = [model.structure.places[name] for name in effect.names]
            parameters.values[places] = draws[effects_name(effect)].T
        return parameters

    def point(self, parameters: Parameters) -> Array:
        """Return the point at one parameter vector."""
        return self._transformed(*self.variables(parameters).values())

    def parameters_at(self, points: Array) -> Parameters:
        """Return the parameters at points, which are (points, size)."""
        return self.parameters(dict(zip(self.recorded, self._untransformed(points))))

    def log_density(self, mode: Any = None) -> Callable[[Array], list[Array]]:
        """Compile the model's log density at a point, and its gradient, in a mode of PyTensor."""
        # PyTensor 2 warns where it finds no BLAS library, of which this graph has no need.
        with building_graphs(), isolated(UserWarning):
            point, (logp,) = self._at_a_point([self.model.logp()])
            function = pm.pytensorf.compile([point], [logp, pt.grad(logp, point)], mode=mode)
        function.trust_input = True
        return function

    def _at_a_point(self, outputs: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        """Restate functions of the model's value variables as functions of one point."""
        point, start, pieces = pt.dvector("point"), 0, {}
        for variable in self.model.free_RVs:
            dimensions = self.model.named_vars_to_dims.get(variable.name)
            size = len(self.model.coords[dimensions[0]]) if dimensions else 1
            value = self.model.rvs_to_values[variable]
            piece = point[start : start + size] if dimensions else point[start]
            pieces[value], start = (
                value.type.filter_variable(piece.astype(value.dtype)),
                start + size,
            )
        return point, clone_replace(outputs, pieces)

    # These two are called a few times only, so they are not worth compiling to machine code.

    @cached_property
    def _transformed(self) -> Callable[..., Array]:
        with building_graphs():
            inputs, outputs = [x.type() for x in self.model.free_RVs], []
            for variable, x in zip(self.model.free_RVs, inputs):
                transform = self.model.rvs_to_transforms[variable]
                outputs.append(
                    x if transform is None else transform.forward(x, *variable.owner.inputs)
                )
            flat = pt.concatenate([x.ravel() for x in outputs])
            return pytensor.function(inputs, flat, mode="FAST_COMPILE")

    @cached_property
    def _untransformed(self) -> Callable[[Array], list[Array]]:
        with building_graphs():
            outputs = self.model.replace_rvs_by_values([self.model[x] for x in self.recorded])
            point, outputs = self._at_a_point(outputs)
            points = pt.dmatrix("points")
            outputs = vectorize_graph(outputs, {point: points})
            return pytensor.function([points], outputs, mode="FAST_COMPILE")
