"""A model's coordinates and prior on arrays, placed on the time scale of each sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from censoring_ops.batch import Batch

from ..families.law import Law
from ..kernels.derivatives import Tensor, with_derivatives
from ..kernels.kernel import Kernel, derivative_slots, kernel
from .coordinate_graph import LOCAL, CoordinateGraph, default_prior, numbers, solved_for
from .specification import Model

Array = np.ndarray


@np.errstate(all="ignore")
def place(batch: Batch) -> Array:
    """Return the `LOCAL` constants of each sample, and then a first guess at log H(t0)."""
    used, failed = batch.count > 0, batch.upper < np.inf
    lower = np.maximum(batch.lower, batch.entry)
    time = np.where(used, np.where(failed, (lower + batch.upper) / 2, lower), 0)
    count = np.where(time > 0, batch.count, 0)
    log_time = np.log(np.where(time > 0, time, 1))

    weights = np.array([count * time, count * failed, count])
    totals = weights.sum(axis=2)
    by_exposure, by_failure, centre = np.vecdot(weights, log_time) / totals
    log_t0 = np.fmax(by_exposure, by_failure)
    events = np.maximum(totals[1], 1)
    guess = np.log(events / totals[0]) + log_t0
    return np.array([log_t0, centre, np.log(totals[2] / events), guess])


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Points z have shape (free parameters, ..., samples); one sample serves any last axis."""

    model: Model
    local: Array
    constants: dict[str, float]
    anchored: bool = True

    @classmethod
    def of(cls, model: Model, local: Array, anchored: bool = True) -> "Coordinates":
        return cls(model, local, numbers(model), anchored)

    def __len__(self) -> int:
        return self.local.shape[1]

    def __getitem__(self, samples: Array) -> "Coordinates":
        return self if len(self) == 1 else replace(self, local=self.local[:, samples])

    @property
    def size(self) -> int:
        return len(self.model.free)

    @cached_property
    def solved(self) -> list[int]:
        """The coordinates that are log H(t0) and, with two weights, the logit of a share."""
        places = solved_for(self.model) if self.anchored else []
        return [self.model.free.index(self.model.parameters[i]) for i in places]

    @cached_property
    def inputs(self) -> tuple[Any, ...]:
        """What each kernel takes after the coordinates."""
        local = self.local[: len(LOCAL)]
        return *(local[:, 0] if len(self) == 1 else local), *np.array([*self.constants.values()])

    @cached_property
    def key(self) -> str:
        model = self.model
        forms = {name: prior.form for name, prior in model.priors.items()}
        names = [p.name for p in model.parameters]
        return f"{model.family.key} {names} {forms} {list(self.constants)} {self.anchored}"

    def start(self) -> Array:
        """Return the point, for each sample, that stands for an exponential fit."""
        z = np.zeros((self.size, len(self)))
        for p, own in zip(self.model.parameters, self.model.family.parameters):
            if own.role != "shape" and p.name not in self.model.fixed and not self.solved:
                z[self.model.free.index(p)] = self.local[-1] * (-1 if p.power > 0 else 1)
        z[self.solved[:1]] = self.local[-1]
        return z

    def _kernel(self, name: str, arity: int, formula: Callable[..., Sequence[Tensor]]) -> Kernel:
        def outputs(*x: Tensor) -> Sequence[Tensor]:
            constants = dict(zip([*LOCAL, *self.constants], x[arity:]))
            return formula(CoordinateGraph(self.model, constants), x[:arity])

        return kernel(f"{self.key} {name}", arity + len(LOCAL) + len(self.constants), outputs)

    def kernel(self, what: str, order: int) -> Kernel:
        """Return the kernel of "logs", "prior" or "stretch", with derivatives in z.

        "prior" is the log prior density of z. "stretch" is log |dθ / dz|, where θ is each
        parameter that has a stated prior, and the logarithm of each other one.
        """

        def formula(formulas: CoordinateGraph, z: Sequence[Tensor]) -> list[Tensor]:
            logs, stated, jacobian = formulas.at(z, self.anchored)
            if what == "prior":
                logs = [jacobian + sum(formulas.log_priors(stated))]
            elif what == "stretch":
                pairs = zip(self.model.parameters, stated)
                natural = (x for p, x in pairs if p.name in self.model.priors and not p.is_log)
                logs = [jacobian + sum(natural)]
            return [d for output in logs for d in with_derivatives(output, z, order)]

        return self._kernel(f"{what} {order}", self.size, formula)

    def taylor(self, what: str, z: Array, order: int) -> list[Array]:
        """Return the outputs, their gradients and so on, each with the outputs' axis first."""
        slots = derivative_slots(self.size, order)
        flat = self.kernel(what, order).stack(*z, *self.inputs)
        flat = flat.reshape(-1, slots[-1].flat[-1] + 1, *flat.shape[1:])
        return [flat[:, level] for level in slots]

    def law(self, z: Array) -> Law:
        return Law(self.model.family, self.kernel("logs", 0).stack(*z, *self.inputs))

    def log_priors(self, logs: Array) -> Array:
        """Return each free parameter's log prior density, on its natural scale, at a law's logs."""

        def formula(formulas: CoordinateGraph, logs: Sequence[Tensor]) -> list[Tensor]:
            stated = formulas.to_stated(logs)
            free = [x for p, x in zip(self.model.parameters, stated) if p in self.model.free]
            terms = zip(self.model.free, formulas.log_priors(stated), free)
            return [term if p.is_log else term - x for p, term, x in terms]

        return self._kernel("log priors", len(logs), formula).stack(*logs, *self.inputs)

    def law_of(self, given: Array) -> Law:
        """Return the law at given logs of the free parameters.

        For a parameter with the default prior, give its standard score under that prior.
        """

        def formula(formulas: CoordinateGraph, given: Sequence[Tensor]) -> list[Tensor]:
            parameters, own = self.model.parameters, dict(zip(self.model.free, given))
            stated = [own.get(p, formulas.constants.get(p.name)) for p in parameters]
            for i, p in sorted(enumerate(parameters), key=lambda pair: pair[1].per is not None):
                if p in own and p.name not in self.model.priors:
                    mean, sd = formulas.default(p, stated)
                    stated[i] = mean + sd * own[p]
            return formulas.to_family(stated)

        compiled = self._kernel("law of", self.size, formula)
        return Law(self.model.family, compiled.stack(*given, *self.inputs))


def describe_priors(model: Model, local: Array) -> dict[str, str]:
    """Return the prior of each free parameter as text, for the first sample."""
    _, centre, log_units_per_failure = local[: len(LOCAL), 0]
    described = {}
    for p in model.free:
        if (prior := model.priors.get(p.name)) is not None:
            listed = isinstance(prior, tuple)
            described[p.name] = f"[{', '.join(map(str, prior))}]" if listed else str(prior)
            continue
        mean, sd = default_prior(p, log_units_per_failure)
        unit = p.power * centre
        location = f"{mean + 0.0:.4g} {'-+'[int(unit > 0)]} {abs(unit):.4g} {p.per}"
        location = location if p.per else f"{mean + unit + 0.0:.4g}"
        described[p.name] = f"{'Normal' if p.is_log else 'LogNormal'}({location}, {sd:.3g})"
    return described
