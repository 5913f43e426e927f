"""The coordinates z in which every method works, and the prior in them, as PyTensor formulas.

A parameter's coordinate is its logarithm, less its unit measured at a time t0 inside the data.
In `anchored` coordinates the scale gives way to log H(t0), which the data fix whatever the shapes
are: that straightens the ridges of the likelihood. Two weights give way to log H(t0) and the
logit of the first one's share of it.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ..families.family import Parameter
from ..families.special import LOG_2PI, log_add
from ..kernels.derivatives import Tensor, slopes
from ..priors.prior import IMPROPER
from .specification import Model

#: Stands for the logarithm of a parameter that is 0. Unlike -inf, it keeps derivatives finite.
LOG_ZERO = -800.0

#: The constants that differ from sample to sample: log t0, the mean log time of all units, and
#: log(units / failures). The last two place the default priors.
LOCAL = ("log_t0", "centre", "log_units_per_failure")


def numbers(model: Model) -> dict[str, float]:
    """Return a model's constants. Kernels take them as inputs, so only their names compile."""
    found = {} if model.level is None else {"level": model.level}
    for p in model.parameters:
        if p.name in model.fixed:
            value = model.fixed[p.name]
            found[p.name] = value if p.is_log else np.log(value) if value else LOG_ZERO
        elif prior := model.priors.get(p.name):
            found |= {f"{p.name} {i}": value for i, value in enumerate(prior.values)}
            with np.errstate(divide="ignore"):
                low, high = prior.support if p.is_log else np.log(prior.support)
            ends = {"low": low, "width": high + np.log(-np.expm1(low - high))}
            found |= {f"{p.name} {end}": x for end, x in ends.items() if np.isfinite(x)}
            found[f"{p.name} mass"] = prior.log_mass
    return found


def solved_for(model: Model) -> list[int]:
    """Return the places of the parameters that anchored coordinates replace."""
    family = model.family
    if family.anchor:
        places = [family.parameters.index(family.anchor)] if len(family.parameters) > 1 else []
    else:
        places = [i for i, p in enumerate(family.parameters) if p.role == "weight"]
        places = places if len(places) == 2 else []
    return [] if any(model.parameters[i].name in model.fixed for i in places) else places


def default_prior(p: Parameter, log_units_per_failure: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean and sd of log p, with time measured in units of exp(centre).

    The fewer of the units have failed, the further beyond the data the scale lies.
    """
    if p.role == "scale":
        return log_units_per_failure, 2 + log_units_per_failure
    return (-log_units_per_failure if p.role == "weight" else 0.0), p.spread


class CoordinateGraph:
    """The maps between z, the logs of the model's parameters ("stated") and of the family's."""

    def __init__(self, model: Model, constants: dict[str, Tensor]) -> None:
        self.model, self.family, self.constants = model, model.family, constants

    @cached_property
    def _replaced(self) -> int | None:
        pairs = enumerate(zip(self.model.parameters, self.family.parameters))
        return next((i for i, (stated, own) in pairs if stated.name != own.name), None)

    def power(self, p: Parameter, logs: Sequence[Tensor]) -> Tensor:
        """Return the power of time that is p's unit."""
        return p.power * (pt.exp(logs[self.family.names.index(p.per)]) if p.per else 1)

    def _through(self, i: int, logs: Sequence[Tensor], log_t: Tensor, log_cumhaz: Tensor) -> Tensor:
        """Return the scale or weight at which H(t) has the given value."""
        unit = [pt.constant(np.float64(0)) if j == i else x for j, x in enumerate(logs)]
        if self.family.parameters[i].role == "scale":
            return log_t - self.family.log_time_at(log_cumhaz, *unit)
        return log_cumhaz - self.family.log_cumhaz_at(log_t, *unit)

    def to_family(self, stated: Sequence[Tensor]) -> list[Tensor]:
        logs, i = list(stated), self._replaced
        if i is not None and "level" in self.constants:
            logs[i] = self._through(i, logs, logs[i], self.constants["level"])
        elif i is not None:
            logs[i] = logs[i] / self.power(self.model.parameters[i], logs)
        return logs

    def to_stated(self, logs: Sequence[Tensor]) -> list[Tensor]:
        stated, i = list(logs), self._replaced
        if i is not None and "level" in self.constants:
            stated[i] = self.family.log_time_at(self.constants["level"], *logs)
        elif i is not None:
            stated[i] = logs[i] * self.power(self.model.parameters[i], logs)
        return stated

    def at(self, z: Sequence[Tensor], anchored: bool) -> tuple[list[Tensor], list[Tensor], Tensor]:
        """Return the family's logs, the stated logs, and log |d stated / dz|."""
        parameters, log_t0 = self.model.parameters, self.constants["log_t0"]
        own = dict(zip((p.name for p in self.model.free), z))
        stated: list[Tensor] = [own.get(p.name, self.constants.get(p.name)) for p in parameters]
        solved = solved_for(self.model) if anchored else []
        jacobian = [pt.constant(np.float64(0))]

        def place(i: int, unbounded: Tensor) -> None:
            stated[i], log_slope = self._bounded(parameters[i].name, unbounded)
            jacobian.append(log_slope)

        for i, p in sorted(enumerate(parameters), key=lambda pair: pair[1].per is not None):
            if p.name in own and i not in solved:
                follows = anchored or p.name not in self.model.priors
                place(i, own[p.name] + (self.power(p, stated) if follows else p.power) * log_t0)
        if len(solved) == 2:
            total, share = (stated[i] for i in solved)
            alone = [pt.constant(LOG_ZERO) if i in solved else x for i, x in enumerate(stated)]
            for i, sign in zip(solved, (-1, 1)):  # This pair's Jacobian is 1.
                place(i, self._through(i, alone, log_t0, total - pt.softplus(sign * share)))
        elif solved:
            logs, i = list(stated), solved[0]
            logs[i] = self._through(i, logs, log_t0, level := stated[i])
            unbounded = self.to_stated(logs)[i]
            jacobian.append(pt.log(pt.abs(slopes(unbounded, [level])[0])))
            place(i, unbounded)
            if stated[i] is unbounded:
                return logs, stated, sum(jacobian)
        return self.to_family(stated), stated, sum(jacobian)

    def _bounded(self, name: str, y: Tensor) -> tuple[Tensor, Tensor]:
        """Map exp(y) to low + 1 / (1 / width + exp(-y)), which leaves it alone far from both ends.

        Return the logarithms of the result and of its slope in y.
        """
        low, width = (self.constants.get(f"{name} {end}") for end in ("low", "width"))
        above = y if width is None else -log_add(-width, -y)
        x = above if low is None else log_add(low, above)
        return x, 0.0 if x is y else 2 * above - x - y

    def log_priors(self, stated: Sequence[Tensor]) -> list[Tensor]:
        """Return the log prior density of the logarithm of each free parameter."""
        terms = []
        for p, x in zip(self.model.parameters, stated):
            if p.name in self.model.fixed:
                continue
            if (prior := self.model.priors.get(p.name)) is None:
                mean, sd = self.default(p, stated)
                terms.append(-(pt.sqr((x - mean) / sd) + LOG_2PI) / 2 - pt.log(sd))
            elif not prior.proper:
                terms.append((0.0 if p.is_log else IMPROPER[prior.name] + 1.0) * x)
            else:
                import pymc as pm

                values = (self.constants[f"{p.name} {i}"] for i in range(len(prior.values)))
                density = pm.logp(prior.dist(*values), x if p.is_log else pt.exp(x))
                terms.append(density + (0 if p.is_log else x) - self.constants[f"{p.name} mass"])
        return terms

    def default(self, p: Parameter, stated: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Return the mean and sd of log p under its default prior."""
        mean, sd = default_prior(p, self.constants["log_units_per_failure"])
        unit = self.power(p, stated) * self.constants["centre"]
        return mean + unit, pt.as_tensor(sd).astype("float64")
