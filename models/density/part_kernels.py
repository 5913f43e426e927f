"""The formulas of one part of a model as kernels, with the numbers that they take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.kernel import Kernel, kernel
from ..kernels.symbolic import Tensor
from ..priors.defaults import Adjustment, TimeScale, normal_default
from .coordinate_graph import CoordinateGraph, numbers
from .specification import Model, StatedPart

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class PartKernels:
    """The kernels of one part. Each takes its own inputs and then `constants`."""

    model: Model
    part: StatedPart

    @cached_property
    def numbers(self) -> dict[str, float]:
        return numbers(self.part)

    @cached_property
    def _key(self) -> str:
        """All that the formulas depend on. Labels and numbers are not among it."""
        part, first = self.part, self.part.parameters[0]
        family = (
            part.part.family.key
            if part.part.family
            else (first.role == "threshold", first.link.name)
        )
        stand_in = part.stand_in, part.level is None
        forms = [prior and prior.form for prior in part.priors]
        return f"{family} {stand_in} {part.free} {forms} {list(self.numbers)}"

    def defaults(self, time: TimeScale) -> dict[int, tuple[Any, Any]]:
        """Return the mean and sd of each default prior, by its parameter's place."""
        part, model = self.part, self.model
        return {
            i: normal_default(
                part.parameters[i], part.part, model.structure, time,
                model.adjustments.get(part.names[i], Adjustment()),
            )
            for i in part.free
            if part.priors[i] is None
        }  # fmt: skip

    def constants(self, time: TimeScale, with_priors: bool) -> dict[str, Any]:
        found = {"log_t0": time.log_t0, "log_first_failure": time.log_first_failure} | self.numbers
        if with_priors:
            found["centre"] = time.centre
            for i, (mean, sd) in self.defaults(time).items():
                found |= {f"mean {i}": mean, f"sd {i}": sd}
        return found

    def _kernel(
        self,
        name: str,
        arity: int,
        constants: Sequence[str],
        formula: Callable[..., Sequence[Tensor]],
    ) -> Kernel:
        def outputs(*x: Tensor) -> Sequence[Tensor]:
            return formula(CoordinateGraph(self.part, dict(zip(constants, x[arity:]))), x[:arity])

        return kernel(f"{self._key} {name} {arity}", arity + len(constants), outputs)

    def of_coordinates(
        self, what: str, order: int, arity: int, anchored: bool, constants: Sequence[str]
    ) -> Kernel:
        """Return a kernel of the inputs of `CoordinateGraph.at`, with derivatives up to `order`.

        "values" gives each of the family's unconstrained values that the part holds. "prior" is
        the log prior density of the coordinates, and "values and prior" gives both. "jacobian" is
        log |dθ / d coordinates|, where θ is each parameter that has a stated prior, and the
        unconstrained value of each other one.
        """
        part = self.part

        def formula(graph: CoordinateGraph, inputs: Sequence[Tensor]) -> list[Tensor]:
            from ..kernels.derivatives import with_derivatives

            values, stated, log_jacobian = graph.at(inputs, anchored)
            outputs = []
            if "values" in what:
                outputs += [x for x, borrowed in zip(values, part.borrowed) if not borrowed]
            if "prior" in what:
                outputs += [log_jacobian + sum(graph.log_priors(stated))]
            if what == "jacobian":
                natural = (
                    part.parameters[i].link.log_jacobian(stated[i])
                    for i in part.free
                    if part.priors[i]
                )
                outputs = [log_jacobian + sum(natural)]
            return [d for output in outputs for d in with_derivatives(output, inputs, order)]

        return self._kernel(f"{what} {order} {anchored}", arity, constants, formula)

    def to_family(self, stated: Array) -> Array:
        """Return the family's unconstrained values from the stated ones."""
        if self.part.stand_in is None:
            return stated
        compiled = self._kernel(
            "to family", len(stated), list(self.numbers), CoordinateGraph.to_family
        )
        return compiled.stack(*stated, *self.numbers.values())

    def log_priors(self, values: Array, time: TimeScale) -> Array:
        """Return each free parameter's log prior density on its natural scale, at family values."""

        def formula(graph: CoordinateGraph, values: Sequence[Tensor]) -> list[Tensor]:
            stated = graph.to_stated(values)
            terms = zip(self.part.free, graph.log_priors(stated))
            return [
                term - self.part.parameters[i].link.log_jacobian(stated[i]) for i, term in terms
            ]

        constants = self.constants(time, with_priors=True)
        compiled = self._kernel("log priors", len(values), list(constants), formula)
        return compiled.stack(*values, *constants.values())
