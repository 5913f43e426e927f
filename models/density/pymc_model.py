"""A model as an ordinary PyMC model. It is the specification that the kernels are tested against."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from censoring_ops import potential

from ..families.distributions import distribution
from ..families.law import LOG_TIME_ZERO
from ..families.links import IDENTITY, LOG
from ..families.parameters import Design, Parameters
from ..families.structure import RandomEffect
from ..kernels.derivatives import Tensor
from ..kernels.isolation import building_graphs
from ..priors.defaults import TimeScale
from ..priors.prior import Discrete, Prior
from .coordinate_graph import CoordinateGraph, stated_log_prior
from .part_kernels import PartKernels
from .problem import Problem
from .specification import StatedPart

Array = np.ndarray


def pymc_model(problem: Problem) -> pm.Model:
    """Return the priors, the catalogue's distribution and the potential of the problem's sample."""
    model, structure = problem.model, problem.model.structure
    coordinates = problem.density(model.branches[0][1]).coordinates
    start = coordinates.parameters(coordinates.start())
    values: dict[str, Tensor] = {}
    with building_graphs(), pm.Model(model=None) as built:
        choice = None
        if model.discrete:
            choice = pm.Categorical(
                f"{model.discrete}_index", np.exp([x for x, _ in model.branches])
            )
        for part, fields in zip(model.parts, problem.time_scales):
            values |= _part(problem, part, TimeScale(*fields[:, 0]), values, choice, start)
        for name, p in structure.parameters.items():
            if name not in built.named_vars and name not in model.fixed:
                pm.Deterministic(name, p.link.natural(values[name]))
        for effect in structure.random:
            values |= _random_effect(problem, effect, pt.exp(values[effect.spread]))
        _likelihood(problem, [values[name] for name in structure.names])
    return built


def _part(
    problem: Problem,
    part: StatedPart,
    time: TimeScale,
    values: dict[str, Tensor],
    choice: Tensor,
    start: Parameters,
) -> dict[str, Tensor]:
    """Add a part's free parameters, and return its family's unconstrained values by name."""
    constants = {"centre": time.centre} | ({} if part.level is None else {"level": part.level})
    for i, (mean, sd) in PartKernels(problem.model, part).defaults(time).items():
        constants |= {f"mean {i}": np.float64(mean), f"sd {i}": np.float64(sd)}
    graph, stated = CoordinateGraph(part, constants), [values.get(name) for name in part.part.names]
    for i in sorted(range(len(stated)), key=lambda i: part.parameters[i].per is not None):
        p, name, prior = part.parameters[i], part.names[i], part.priors[i]
        if part.fixed[i] is not None:
            stated[i] = pt.constant(np.float64(p.link.finite(part.fixed[i])))
        elif not part.borrowed[i]:
            bound = float(np.exp(time.log_first_failure)) if p.role == "threshold" else np.inf
            if isinstance(prior, Discrete):
                value = pm.Deterministic(name, pt.as_tensor(np.array(prior.values))[choice])
            elif prior is None and p.role == "threshold":
                value = pm.Uniform(name, 0, bound)
            elif prior is None:
                normal = {"log": pm.LogNormal, "identity": pm.Normal, "logit": pm.LogitNormal}
                value = normal[p.link.name](name, *graph.default(i, stated))
            else:
                initial = float(problem.model.stated_quantity(name)(start)[0])
                value = _stated(name, part, i, choice, bound, initial)
            stated[i] = p.link.unconstrained(value)
    return dict(zip(part.part.names, graph.to_family(stated)))


def _stated(
    name: str, part: StatedPart, i: int, choice: Tensor, bound: float, initial: float
) -> Tensor:
    """Add a parameter with a stated prior, which the likelihood keeps below `bound`."""
    p, given = part.parameters[i], part.priors[i]
    priors: tuple[Prior, ...] = given if isinstance(given, tuple) else (given,)  # type: ignore[assignment]
    prior = priors[0]
    if (
        len(priors) == 1
        and prior.proper
        and prior.support[1] <= bound
        and (prior.has_cdf or not prior.is_cut)
    ):
        dist = prior.dist() if prior.opaque is None else prior.opaque.owner.clone().default_output()
        if prior.is_cut:
            dist = pm.Truncated.dist(dist, *_ends(prior.cut))
        return pm.modelcontext(None).register_rv(dist, name)
    # PyMC has no such distribution, so the density is a potential on a flat variable.
    low, high = min(x.support[0] for x in priors), min(max(x.support[1] for x in priors), bound)
    if not low < initial < high:
        initial = (
            (low + high) / 2 if np.isfinite(high - low) else low + 1 if low > -np.inf else high - 1
        )
    if (low, high) == p.link.range and p.link in (LOG, IDENTITY):
        value = (pm.HalfFlat if p.link is LOG else pm.Flat)(name, initval=initial)
    else:
        within = pm.distributions.transforms.Interval(*_ends((low, high)))
        value = pm.Flat(name, initval=initial, default_transform=within)
    densities = [
        pt.switch(
            (value >= x.support[0]) & (value <= x.support[1]),
            stated_log_prior(x, p, p.link.unconstrained(value), (), x.log_mass),
            -np.inf,
        )
        for x in priors
    ]
    pm.Potential(f"{name}_prior", densities[0] if len(priors) == 1 else pt.stack(densities)[choice])
    return value


def _ends(ends: Iterable[float]) -> list[np.float64 | None]:
    return [np.float64(end) if np.isfinite(end) else None for end in ends]


def _random_effect(problem: Problem, effect: RandomEffect, sd: Tensor) -> dict[str, Tensor]:
    """Add a normal effect for each batch, as the sd times a standard normal."""
    levels = list(problem.model.structure.columns[effect.column].levels or ())
    pm.modelcontext(None).add_coord(effect.column, levels)
    name = effect.spread.replace("life_sd", "life_effect", 1)
    effects = pm.Deterministic(
        name, sd * pm.Normal(f"{name}_z", dims=effect.column), dims=effect.column
    )
    return {name: effects[i] for i, name in enumerate(effect.names)}


def _input(design: Design, values: list[Tensor]) -> Tensor:
    """Return one of the family's inputs: a number, or a vector with a value for each row."""
    if design.is_identity:
        return values[design.places[0]]
    total = pt.as_tensor(design.offset)
    if len(design.places):
        total = total + pt.dot(design.matrix, pt.stack([values[place] for place in design.places]))
    return total[0] if len(design.matrix) == len(design.offset) == 1 else total


def _likelihood(problem: Problem, values: list[Tensor]) -> None:
    family, batch = problem.model.family, problem.batch
    predictor = problem.model.cells.predictor[batch.cell]
    inputs = [_input(design, values) for design in predictor.designs]
    if batch.cause is not None:
        causes = np.where(batch.cause[0] == 0, -1, batch.cause[0])
        for cause, place in enumerate(family.places("possible")):
            inputs[place] = pt.as_tensor(1.0 * (causes >> cause & 1))
    potential("life", distribution(family).dist(*family.natural(*inputs)), problem.design)
    if batch.cause is None:
        return
    # The distribution's density knows a timed failure's cause. One in an interval needs this too.
    lower, upper = np.maximum(batch.lower, batch.entry)[0], batch.upper[0]
    upper = upper if batch.cutoff is None else np.minimum(upper, batch.cutoff[0])
    if len(rows := np.flatnonzero((lower < upper) & (batch.cause[0] > 0) & (batch.count[0] > 0))):
        with np.errstate(divide="ignore"):
            ends = (
                pt.as_tensor(np.maximum(np.log(x[rows]), LOG_TIME_ZERO)) for x in (lower, upper)
            )
        log_shares = family.log_share(*ends, *(x[rows] if x.ndim else x for x in inputs))  # type: ignore[misc]
        pm.Potential("causes", pt.sum(batch.count[0, rows] * log_shares))
