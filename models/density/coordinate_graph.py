"""The working coordinates of one part of a model, and its prior in them, as PyTensor formulas.

A parameter's coordinate is its unconstrained value, with time measured in units of t0, a time
inside the data. In *anchored* coordinates the scale gives way to log H(t0), which the data fix
whatever the shapes are: that straightens the ridges of the likelihood. Two weights give way to
log H(t0) and the logit of the first one's share of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..families.family import Family, Parameter
from ..families.links import IDENTITY, LOG_ZERO, LOGIT, log_sigmoid
from ..families.special import LOG_2PI, log1mexp, log_add
from ..kernels import symbolic as pt
from ..kernels.symbolic import Tensor
from ..priors.prior import IMPROPER, Prior
from .specification import StatedPart

#: A coefficient's default prior is about this many times as wide as the data can be expected to
#: leave it. The map onto a bounded prior's range bends over that narrower width.
_SPREADS_PER_UNIT = 5.0


@np.errstate(all="ignore")
def numbers(part: StatedPart) -> dict[str, float]:
    """Return a part's fixed values and its priors' numbers, each named by its parameter's place.

    Kernels take these as inputs, so new numbers and new names need no new kernel.
    """
    found = {} if part.level is None else {"level": part.level}
    for i, (p, prior, value) in enumerate(zip(part.parameters, part.priors, part.fixed)):
        if value is not None:
            found[f"fixed {i}"] = float(p.link.finite(value))
        elif prior is not None:
            found |= {f"prior {i} {j}": x for j, x in enumerate(prior.values)}
            found[f"mass {i}"] = prior.log_mass
            unit = p.spread / _SPREADS_PER_UNIT if p.role == "coefficient" else 1.0
            ends = dict(zip(("low", "high"), p.link.on_arrays(prior.support) / unit))
            found |= (bounds := {f"{end} {i}": x for end, x in ends.items() if np.isfinite(x)})
            found |= {f"unit {i}": unit} if bounds and p.role == "coefficient" else {}
    return found


def solved_for(part: StatedPart) -> list[int]:
    """Return the places of the parameters that anchored coordinates replace."""
    if (family := part.part.family) is None:
        return []
    if family.anchor:
        places = [family.parameters.index(family.anchor)] if len(family.parameters) > 1 else []
    else:
        places = family.places("weight") if len(family.places("weight")) == 2 else []
    return places if set(places) <= set(part.free) else []


def stated_log_prior(
    prior: Prior, p: Parameter, x: Tensor, values: Sequence[Tensor], log_mass: Tensor
) -> Tensor:
    """Return a stated prior's log density at the unconstrained value x, on the natural scale."""
    if not prior.proper:
        log_value = log_sigmoid(x) if p.link is LOGIT else x
        return (0.0 if p.link is IDENTITY else IMPROPER[prior.name]) * log_value
    return prior.log_density(p.link.natural(x), *values) - log_mass


@dataclass(frozen=True, eq=False)
class CoordinateGraph:
    """The maps between a part's coordinates, its stated parameters and its family's parameters.

    Both kinds of parameter are unconstrained. `constants` holds `numbers`, the fields of the
    `TimeScale`, and the "mean" and "sd" of each default prior.
    """

    part: StatedPart
    constants: Mapping[str, Tensor]

    @property
    def family(self) -> Family:
        assert self.part.part.family is not None
        return self.part.part.family

    def power(self, p: Parameter, values: Sequence[Tensor]) -> Tensor:
        """Return the power of time that is p's unit."""
        return p.power * (pt.exp(values[self.part.place_of(p.per)]) if p.per else 1)

    def _through(
        self, i: int, values: Sequence[Tensor], log_t: Tensor, log_cumhaz: Tensor
    ) -> Tensor:
        """Return the scale or weight in place i at which H(t) has the given value."""
        at_one = [pt.constant(np.float64(0)) if j == i else x for j, x in enumerate(values)]
        if self.family.parameters[i].role == "scale":
            return log_t - self.family.log_time_at(log_cumhaz, *at_one)
        return log_cumhaz - self.family.log_cumhaz_at(log_t, *at_one)

    def to_family(self, stated: Sequence[Tensor]) -> list[Tensor]:
        values, i = list(stated), self.part.stand_in
        if i is not None and "level" in self.constants:
            values[i] = self._through(i, values, values[i], self.constants["level"])
        elif i is not None:
            values[i] = values[i] / self.power(self.part.parameters[i], values)
        return values

    def to_stated(self, values: Sequence[Tensor]) -> list[Tensor]:
        stated, i = list(values), self.part.stand_in
        if i is not None and "level" in self.constants:
            stated[i] = self.family.log_time_at(self.constants["level"], *values)
        elif i is not None:
            stated[i] = values[i] * self.power(self.part.parameters[i], values)
        return stated

    def at(
        self, inputs: Sequence[Tensor], anchored: bool
    ) -> tuple[list[Tensor], list[Tensor], Tensor]:
        """Return the family's values, the stated values, and log |d stated / d coordinates|.

        `inputs` has the coordinate of each free parameter and the value of each borrowed one, in
        order. One more, if present, is the log of how much longer life is in the middle of the
        data than at the reference conditions.
        """
        part, given = self.part, iter(inputs)
        # Each entry starts as a coordinate, and `place` turns it into the stated value.
        stated = [
            self.constants[f"fixed {i}"] if x is not None else next(given)
            for i, x in enumerate(part.fixed)
        ]
        log_t0 = self.constants["log_t0"] - next(given, 0.0)
        solved = solved_for(part) if anchored else []
        log_jacobian = [pt.constant(np.float64(0))]

        def place(i: int, unbounded: Tensor) -> None:
            stated[i], log_derivative = self._bounded(i, unbounded)
            log_jacobian.append(log_derivative)

        # A unit that depends on a shape can be worked out only after that shape.
        for i in sorted(
            set(part.free) - set(solved), key=lambda i: (part.parameters[i].per is not None, i)
        ):
            p = part.parameters[i]
            if p.role == "threshold":
                place(i, stated[i] + self.constants["log_first_failure"])
            elif not p.power:
                place(i, stated[i])
            else:
                follows_shape = anchored or part.priors[i] is None
                place(i, stated[i] + (self.power(p, stated) if follows_shape else p.power) * log_t0)
        if len(solved) == 2:
            total, share = (stated[i] for i in solved)
            alone = [pt.constant(LOG_ZERO) if i in solved else x for i, x in enumerate(stated)]
            for i, sign in zip(solved, (-1, 1)):  # This pair's Jacobian is 1.
                place(i, self._through(i, alone, log_t0, total - pt.softplus(sign * share)))
        elif solved:
            from ..kernels.derivatives import with_derivatives

            values, i = list(stated), solved[0]
            values[i] = self._through(i, values, log_t0, level := stated[i])
            unbounded = self.to_stated(values)[i]
            log_jacobian.append(pt.log(pt.abs(with_derivatives(unbounded, [level], 1)[1])))
            place(i, unbounded)
            if stated[i] is unbounded:
                return values, stated, sum(log_jacobian)
        return self.to_family(stated), stated, sum(log_jacobian)

    def _bounded(self, i: int, y: Tensor) -> tuple[Tensor, Tensor]:
        """Keep an unconstrained value in its prior's range. Return it, and its log derivative.

        The map takes exp(y) to low + 1 / (1 / width + exp(-y)), which leaves it alone far from
        both ends.
        """
        low, high, unit = (self.constants.get(f"{name} {i}") for name in ("low", "high", "unit"))
        if self.part.parameters[i].role == "threshold":
            first = self.constants["log_first_failure"]
            high = first if high is None else pt.minimum(high, first)
        if low is None and high is None:
            return y, 0.0
        y = y if unit is None else y / unit
        width = high if low is None or high is None else high + log1mexp(low - high)
        above = y if width is None else -log_add(-width, -y)
        x = above if low is None else log_add(low, above)
        return x if unit is None else x * unit, 2 * above - x - y

    def log_priors(self, stated: Sequence[Tensor]) -> list[Tensor]:
        """Return the log prior density of each free parameter's unconstrained value."""
        terms = []
        for i in self.part.free:
            p, prior, x = self.part.parameters[i], self.part.priors[i], stated[i]
            if prior is not None:
                values = [self.constants[f"prior {i} {j}"] for j in range(len(prior.values))]
                natural = stated_log_prior(prior, p, x, values, self.constants[f"mass {i}"])
                terms.append(natural + p.link.log_jacobian(x))
            elif p.role == "threshold":
                terms.append(x - self.constants["log_first_failure"])
            else:
                mean, sd = self.default(i, stated)
                terms.append(-(pt.sqr((x - mean) / sd) + LOG_2PI) / 2 - pt.log(sd))
        return terms

    def default(self, i: int, stated: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Return the mean and sd of an unconstrained value under its default prior."""
        unit = self.power(self.part.parameters[i], stated) * self.constants["centre"]
        return self.constants[f"mean {i}"] + unit, self.constants[f"sd {i}"]
