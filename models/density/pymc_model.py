"""A model as an ordinary PyMC model: the specification that the kernels are tested against."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from censoring_ops import potential

from ..families.distributions import distribution
from ..families.law import LOG_TIME_ZERO
from ..families.parameters import Design, Parameters
from ..families.structure import RandomEffect, Structure, split_name
from ..kernels.derivatives import Tensor
from ..kernels.isolation import building_graphs
from ..priors.defaults import TimeScale
from ..priors.prior import Discrete, Prior
from .batch_centring import BatchCentring, batch_centring
from .coordinate_graph import CoordinateGraph, stated_log_prior
from .part_kernels import PartKernels
from .problem import Problem
from .specification import StatedPart

Array = np.ndarray
#: The vector of each random effect, by the places of its entries in the parameter vector.
Effects = dict[tuple[int, ...], Tensor]


def variable_name(name: str) -> str:
    """Return the PyMC variable's name for a parameter. PyMC allows no slash, as in I(1/kv)."""
    return name.replace("/", "÷")


def index_name(discrete: str) -> str:
    """Return the name of the variable that says which value a Discrete parameter has."""
    return variable_name(f"{discrete}_index")


def effects_name(effect: RandomEffect) -> str:
    """Return the name of the vector of a random effect's values, such as "life_effect[lot]"."""
    labels = split_name(effect.names[0])[1][1:]
    return variable_name("life_effect" + "".join(f"[{x}]" for x in (effect.column, *labels)))


def pymc_model(problem: Problem, centring: BatchCentring | None = None) -> pm.Model:
    """Return the priors, the catalogue's distribution and the potential of the problem's sample."""
    model, structure = problem.model, problem.model.structure
    coordinates = problem.density(model.branches[0][1]).coordinates
    start = coordinates.parameters(coordinates.start())
    values: dict[str, Tensor] = {}
    with building_graphs(), pm.Model(model=None) as built:
        choice = None
        if model.discrete:
            masses = np.exp([log_mass for log_mass, _ in model.branches])
            choice = pm.Categorical(index_name(model.discrete), masses)
        for part, fields in zip(model.parts, problem.time_scales):
            values |= _part(problem, part, TimeScale(*fields[:, 0]), values, choice, start)
        for name, p in structure.parameters.items():
            if variable_name(name) not in built.named_vars and name not in model.fixed:
                pm.Deterministic(variable_name(name), p.link.natural(values[name]))
        parameters, effects = [values[name] for name in structure.parameters], {}
        for effect in {x.names: x for x in structure.random}.values():
            centring = centring or batch_centring(problem)
            places = tuple(structure.places[name] for name in effect.names)
            effects[places] = _random_effect(structure, effect, parameters, centring)
        _likelihood(problem, parameters, effects)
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
        p, name, prior = part.parameters[i], variable_name(part.names[i]), part.priors[i]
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
                initial = float(problem.model.stated_quantity(part.names[i])(start)[0])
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
    # PyMC has no such distribution, so it is given the density and a point to start from.
    low, high = min(x.support[0] for x in priors), min(max(x.support[1] for x in priors), bound)
    if not low < initial < high:
        initial = (
            (low + high) / 2 if np.isfinite(high - low) else low + 1 if low > -np.inf else high - 1
        )

    def logp(value: Tensor, *branch: Tensor) -> Tensor:
        densities = [
            pt.switch(
                (value >= x.support[0]) & (value <= min(x.support[1], bound)),
                stated_log_prior(x, p, p.link.unconstrained(value), (), x.log_mass),
                -np.inf,
            )
            for x in priors
        ]
        return pt.stack(densities)[branch[0]] if branch else densities[0]

    transforms = pm.distributions.transforms
    usual = {(0, np.inf): transforms.log, (-np.inf, np.inf): None}
    return pm.CustomDist(
        name,
        *[choice] * (len(priors) > 1),
        logp=logp,
        support_point=lambda *_: pt.constant(np.float64(initial)),
        default_transform=(
            usual[low, high] if (low, high) in usual else transforms.Interval(*_ends((low, high)))
        ),
        dtype="float64",
    )


def _ends(ends: Iterable[float]) -> list[np.float64 | None]:
    return [np.float64(end) if np.isfinite(end) else None for end in ends]


def _random_effect(
    structure: Structure, effect: RandomEffect, parameters: list[Tensor], centring: BatchCentring
) -> Tensor:
    """Add an effect for each batch, which is Normal(0, sd) and is held partially centred."""
    places = [structure.places[name] for name in effect.names]
    sd, name = pt.exp(parameters[structure.places[effect.spread]]), effects_name(effect)
    moved = pt.stack(parameters) - centring.values[: len(parameters)]
    score = centring.score[places] + pt.sum(centring.slopes[places] * moved, axis=1)
    # Given the other parameters, an effect's posterior is near Normal(centre, width).
    width = sd / pt.sqrt(1 + centring.information[places] * sd**2)
    centre = score * width**2

    dimension = variable_name(effect.column)
    pm.modelcontext(None).add_coord(dimension, list(structure.columns[effect.column].levels or ()))
    standard = pm.Normal(f"{name}_z", -centre / width, sd / width, dims=dimension)
    return pm.Deterministic(name, centre + width * standard, dims=dimension)


def _input(design: Design, parameters: list[Tensor], effects: Effects) -> Tensor:
    """Return one of the family's inputs: a number, or a vector with a value for each row."""
    if design.is_identity:
        return parameters[design.places[0]]
    single = len(design.matrix) == len(design.offset) == 1
    total = pt.as_tensor(design.offset[0] if single else design.offset)
    column_of = {place: column for column, place in enumerate(design.places.tolist())}
    if own := [place for place in column_of if place < len(parameters)]:
        matrix = design.matrix[0 if single else slice(None), [column_of[x] for x in own]]
        total = total + pt.sum(matrix * pt.stack([parameters[x] for x in own]), axis=-1)
    for places, vector in effects.items():
        if places[0] in column_of:  # A row is in one batch, so its effect is looked up.
            matrix = design.matrix[0 if single else slice(None), [column_of[x] for x in places]]
            total = total + matrix.sum(axis=-1) * vector[np.abs(matrix).argmax(axis=-1)]
    return total


def _likelihood(problem: Problem, parameters: list[Tensor], effects: Effects) -> None:
    family, batch = problem.model.family, problem.batch
    predictor = problem.model.cells.predictor[batch.cell]
    inputs = [_input(design, parameters, effects) for design in predictor.designs]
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
            ends = map(pt.as_tensor, np.maximum(np.log([lower[rows], upper[rows]]), LOG_TIME_ZERO))
        log_shares = family.log_share(*ends, *(x[rows] if x.ndim else x for x in inputs))  # type: ignore[misc]
        pm.Potential("causes", pt.sum(batch.count[0, rows] * log_shares))
