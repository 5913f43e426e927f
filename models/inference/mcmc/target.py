"""The log posterior of one sample as the samplers need it: one point at a time, and quickly.

The samplers move in w, where z = mode + root @ w is close to standard normal in w. The kernels
of a model are joined into one function, compiled once for any data and any prior values.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...density.coordinates import Coordinates
from ...density.terms import KINDS, term_kernel
from ...families.parameters import Parameters
from ...kernels.native import compile_native
from ..optimize.mode import Mode

Array = np.ndarray
PointDensity = Callable[[Array], tuple[float, Array]]

# `c` holds the mode, the root, whether the chart is anchored, where each kind of row ends, and
# the chart's constants.
_MAIN = """
def main(c, rows, w):
{point}
    if c[{flag}]:
        logs, prior = logs_1({few}), prior_1({inputs})
    else:
        logs, prior = logs_0({few}), prior_0({inputs})
    value = prior[0]
    {slopes} = {zeros}
{loops}
    gradient = np.empty({size})
{chain}
    if not np.isfinite(value + {total}):
        value = -inf
    return value, gradient
"""
_LOOP = """
    for r in range(int(c[{first}]), int(c[{first} + 1])):
        term = term_{kind}({times}, {logs})
        value += rows[r, 2] * term[0]
{sums}"""


TERMS = {kind: x for kind, x in KINDS.items() if kind != "cause"}


def _inputs(coordinates: Coordinates) -> list:
    return [*coordinates.constants(coordinates.blocks[0], "prior").values()]


def _source(coordinates: Coordinates) -> str | None:
    """Join the kernels of both charts and of every kind of row; None if one has no source."""
    family, k = coordinates.model.family, coordinates.size
    m, flag = len(family.parameters), k + k * k
    kernels = {f"term_{kind}": term_kernel(family, kind, 1) for kind in TERMS}
    for anchored in (0, 1):
        own = Coordinates.of(coordinates.model, coordinates.time_scales, bool(anchored))
        (block,) = own.blocks
        kernels |= {
            f"{what}_{anchored}": block.kernel(name, 1, own.constants(block, name))
            for what, name in (("logs", "values"), ("prior", "prior"))
        }
    if any(kernel.source is None for kernel in kernels.values()):
        return None

    def each(template: str, count: int, joint: str = "\n") -> str:
        return joint.join(template.format(i=i, next=i + 1, at=i * (k + 1)) for i in range(count))

    def root(i: int, j: int) -> str:
        return f"c[{k + i * k + j}]"

    loops = (
        _LOOP.format(
            first=flag + 1 + place,
            kind=kind,
            times=each("rows[r, {i}]", times, ", "),
            logs=each("logs[{at}]", m, ", "),
            sums=each("        s{i} += rows[r, 2] * term[{next}]", m),
        )
        for place, (kind, (times, _)) in enumerate(TERMS.items())
    )
    constants = range(flag + len(TERMS) + 2, flag + len(TERMS) + 2 + len(_inputs(coordinates)))
    in_z = (
        f"    g{i} = prior[{i + 1}] + " + each(f"s{{i}} * logs[{{at}} + {i + 1}]", m, " + ")
        for i in range(k)
    )
    in_w = (
        f"    gradient[{j}] = " + " + ".join(f"g{i} * {root(i, j)}" for i in range(k))
        for j in range(k)
    )
    main = _MAIN.format(
        point="\n".join(
            f"    z{i} = c[{i}] + " + " + ".join(f"{root(i, j)} * w[{j}]" for j in range(k))
            for i in range(k)
        ),
        flag=flag,
        few=", ".join(
            [
                each("z{i}", k, ", "),
                *(
                    f"c[{i}]"
                    for i in constants[
                        : len(coordinates.constants(coordinates.blocks[0], "values"))
                    ]
                ),
            ]
        ),
        inputs=", ".join([each("z{i}", k, ", "), *(f"c[{i}]" for i in constants)]),
        slopes=each("s{i}", m, ", "),
        zeros=each("0.0", m, ", "),
        loops="".join(loops),
        size=k,
        chain="\n".join([*in_z, *in_w]),
        total=each("g{i}", k, " + "),
    )
    named = (re.sub(r"\bkernel", name, str(kernel.source)) for name, kernel in kernels.items())
    return "\n".join([*named, main])


_COMPILED: dict[str, Callable | None] = {}


def _compiled(coordinates: Coordinates) -> Callable | None:
    if not coordinates.model.structure.is_plain:
        return None
    key = coordinates.blocks[0].kernels._key
    if key not in _COMPILED:
        source = _source(coordinates)
        signature = "(float64[::1], float64[:, ::1], float64[::1])"
        _COMPILED[key] = compile_native(source, signature) if source else None
    return _COMPILED[key]


class _Component:
    """One smooth part of the posterior of one sample."""

    def __init__(self, mode: Mode, sample: int) -> None:
        self.density = mode.density[np.array([sample])]
        found = mode.optimum.found[sample]
        self.centre = (mode.optimum.z if found else mode.density.coordinates.start())[:, sample]
        size = len(self.centre)
        self.root = np.linalg.cholesky(mode.covariance[..., sample]) if found else np.eye(size) / 2
        self.offset = mode.log_mass + np.log(np.diag(self.root)).sum()

    def z(self, w: Array) -> Array:
        return self.centre[:, None] + self.root @ w

    def function(self) -> PointDensity:
        coordinates = self.density.coordinates
        if (native := _compiled(coordinates)) is None:
            return self._interpreted
        rows, ends = [np.empty((0, 3))], [0]
        for wanted in TERMS:
            for kind, term in ((x.kind, x.data) for x in self.density.terms):
                if kind == wanted:
                    rows.append(term[[0, -2, -1]][:, term[-1, :, 0] != 0, 0].T)
            ends.append(sum(map(len, rows)))
        constants = np.hstack(
            [self.centre, self.root.ravel(), coordinates.anchored, ends, _inputs(coordinates)]
        )
        return partial(native, constants, np.ascontiguousarray(np.concatenate(rows)))

    def _interpreted(self, w: Array) -> tuple[float, Array]:
        value, gradient = self.density.posterior(self.z(w[:, None]), 1)
        usable = np.isfinite(value[0] + gradient.sum())
        return float(value[0]) if usable else -np.inf, self.root.T @ gradient[:, 0]


@dataclass(frozen=True, eq=False)
class Target:
    """What a sampler explores. A Discrete parameter is summed out, and drawn afterwards."""

    modes: list[Mode]
    sample: int

    @cached_property
    def _components(self) -> list[_Component]:
        return [_Component(mode, self.sample) for mode in self.modes]

    @property
    def size(self) -> int:
        return self.modes[0].density.coordinates.size

    @cached_property
    def log_density(self) -> PointDensity:
        """The log density at a point w, and its gradient."""
        functions = [part.function() for part in self._components]
        offsets = np.array([part.offset for part in self._components])

        def summed(w: Array) -> tuple[float, Array]:
            values, gradients = zip(*[function(w) for function in functions])
            logs = offsets + values
            if (top := logs.max()) == -np.inf:
                return top, gradients[0]
            shares = np.exp(logs - top)
            slopes = np.array(gradients) if shares.all() else np.nan_to_num(gradients)
            return float(top + np.log(total := shares.sum())), shares @ slopes / total

        return functions[0] if len(functions) == 1 else summed

    def start(self, rng: np.random.Generator) -> Array:
        """Return a starting point, more widely spread than the posterior where that is safe."""
        w = rng.uniform(-2, 2, self.size)
        lowest = self.log_density(0 * w)[0] - 50
        while not self.log_density(w)[0] >= lowest and np.abs(w).max() > 1e-6:
            w /= 2
        return w

    @np.errstate(all="ignore")
    def resolve(self, w: Array, rng: np.random.Generator) -> tuple[Parameters, Array]:
        """Return the parameters at points w (size, draws), and each component's mean mass."""
        parts = self._components
        if len(parts) == 1:
            return parts[0].density.coordinates.parameters(parts[0].z(w)), np.ones(1)
        logs = np.array([part.offset + part.density.posterior(part.z(w))[0] for part in parts])
        shares = np.nan_to_num(np.exp(logs - np.nanmax(logs, axis=0)))
        shares /= shares.sum(axis=0)
        chosen = (shares.cumsum(axis=0)[:-1] < rng.random(w.shape[1])).sum(axis=0)
        structure = parts[0].density.coordinates.model.structure
        law = Parameters(structure, np.empty((len(structure.names), w.shape[1])))
        for i in np.unique(chosen):
            law.values[:, chosen == i] = (
                parts[i].density.coordinates.parameters(parts[i].z(w[:, chosen == i])).values
            )
        return law, shares.mean(axis=1)
