"""The default priors: proper, weak, and free of the unit of time and of any covariate's unit.

Each is normal in the parameter's unconstrained value, with time measured in units of the data's
geometric mean. The one exception is a threshold, which is uniform up to the first failure.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..families.family import Parameter
from ..families.structure import OFFSET, Part, Structure, split_name

#: The sd of a log scale when every unit failed: 95% of the prior is within a factor of 50.
_SCALE_SD = 2.0


class TimeScale(NamedTuple):
    """Where the data of a part lie in time, with a value for each sample.

    Attributes
    ----------
    log_t0
        A time inside the data, at which they fix the cumulative hazard whatever the shapes are.
    log_cumhaz
        A first guess at log H(t0).
    centre
        The mean log time.
    log_units_per_failure
        The fewer of the units have failed, the further beyond the data the scale may lie.
    log_first_failure
        The bound on a threshold.
    """

    log_t0: Any
    log_cumhaz: Any
    centre: Any
    log_units_per_failure: Any
    log_first_failure: Any


@dataclass(frozen=True)
class Adjustment:
    """A change to a default prior, to see how much it matters: a shift in sds, and a wider sd."""

    shift: float = 0.0
    widening: float = 1.0


def normal_default(
    p: Parameter, part: Part, structure: Structure, time: TimeScale, adjustment: Adjustment
) -> tuple[Any, Any]:
    """Return the mean and sd of a parameter's unconstrained value, in units of exp(centre)."""
    unseen = time.log_units_per_failure
    # Under a cure fraction, few failures need not mean that the susceptible units last long.
    beyond = 0.0 if part.is_susceptible else unseen
    mean = {"scale": beyond, "weight": -beyond}.get(p.role, 0.0)
    sd = _SCALE_SD + unseen if p.role == "scale" else p.spread
    if part.effects:
        sd = np.sqrt(sd**2 + _variance_at_reference(p, part, structure))
    return mean + adjustment.shift * sd, sd * adjustment.widening


def _variance_at_reference(p: Parameter, part: Part, structure: Structure) -> float:
    """Return how much the default slopes leave open between the data and the reference."""
    variance = 0.0
    for effect in part.effects:
        multiplier = {
            "life": p.power,
            "hazard": float(p.role in ("scale", "weight")),
            split_name(p.name)[0]: 1.0,
        }.get(effect.target, 0.0)
        for name, distance in effect.at_centre.items():
            sd = 1.0 if name == OFFSET else structure.parameters[name].spread
            variance += (multiplier * distance * sd) ** 2
    return variance


def describe_default(p: Parameter, per: str | None, mean: float, sd: float, time: TimeScale) -> str:
    """Spell a default prior. `per` is the full name of the shape that its unit depends on."""
    if p.role == "threshold":
        return f"Uniform(0, {np.exp(time.log_first_failure):.12g})"
    unit = p.power * time.centre
    if per:
        location = f"{mean:z.4g} {'+' if unit > 0 else '-'} {abs(unit):.4g} {per}"
    else:
        location = f"{mean + unit:z.4g}"
    name = {"log": "LogNormal", "identity": "Normal", "logit": "LogitNormal"}[p.link.name]
    return f"{name}({location}, {sd:.3g})"
