"""A user's own PyMC model around `potential`, read as a model of this library.

Its parameter vector holds the user's variables, and then the values that the lifetime distribution
was given. So every question that rests on draws is answered as for any other fit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from scipy.linalg import lstsq, qr

from censoring_ops import DataError, Sample, loglik

from ..families.columns import Column, Conditions
from ..families.family import Family, Parameter
from ..families.foreign import family_of
from ..families.links import IDENTITY, LOG, LOGIT, Link
from ..families.parameters import Parameters
from ..families.structure import OFFSET, Linear, Part, Setting, Structure
from .conditions import CellTable
from .frozen_model import frozen, lifetime_terms
from .problem import LogDensity, Problem
from .specification import Model

Array = np.ndarray

ROW = "row"
#: Why no method of this library can fit such a model again.
NOT_OURS = (
    "the model is your own PyMC model, which lifetest reads but cannot fit again. Sample it with "
    "PyMC, and pass the draws to lt.from_pymc"
)
#: The most draws times rows, where the distribution differs by row.
MAX_VALUES = 50_000_000
#: A variable with more elements than this is not shown as a parameter.
MAX_ELEMENTS = 200
_SKETCHES = (32, 256, 2048)  # The numbers of draws in which a basis of the rows is sought.
_TOLERANCE = 1e-9  # How closely that basis must give every row.


@dataclass(frozen=True)
class RowNumber(Column):
    """The column that picks a row of the sample, where the distribution differs by row."""

    def value_of(self, given: Any) -> float:
        if (number := super().value_of(given)) % 1 or not 0 <= number <= self.observed[1]:
            raise DataError(
                f"row must be a whole number from 0 to {self.observed[1]:.0f}, not {given!r}."
            )
        return number


@dataclass(frozen=True, eq=False)
class OwnStructure(Structure):
    """A structure whose vector ends with `inputs`, the distribution's values in some rows."""

    inputs: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.parameters, *self.inputs)

    def _bearing_on(self, setting: Setting) -> set[str]:
        return set(self.columns)  # Any part of a mixture may differ by row.

    def __reduce__(self) -> tuple:
        raise TypeError("A fit from from_pymc cannot be pickled. Keep its idata and its model.")


@dataclass(frozen=True, eq=False)
class OwnProblem(Problem):
    """A problem with a likelihood, but with no priors or coordinates that a method could use."""

    def density(self, model: Model | None = None, anchored: bool = True) -> LogDensity:
        raise DataError(f"This needs another fit, and {NOT_OURS}.")


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A PyMC model, with its sample, its family, and the graphs of that family's parameters.

    Attributes
    ----------
    model
        A copy of the user's, with the data that it had when it was read.
    graphs
        For each of the model's potentials, the graph of each parameter.
    sizes
        By the name of each potential, the number of rows that it has in `sample`.
    """

    model: pm.Model
    sample: Sample
    family: Family
    graphs: list[list[Any]]
    sizes: dict[str, int]

    @classmethod
    def of(cls, model: Any = None, name: str | None = None) -> "OwnModel":
        """Read a model, or the one in context. `name` picks one of several potentials."""
        if model is None and (model := pm.Model.get_context(error_if_none=False)) is None:
            raise DataError("from_pymc needs the model: pass it, or call it inside `with model:`.")
        if not isinstance(model, pm.Model):
            raise DataError(
                f"from_pymc takes the draws, then a pm.Model, not {type(model).__name__}."
            )
        if not lifetime_terms(model.root):
            raise DataError("This model has no lt.potential, so it has no sample of lifetimes.")
        terms = lifetime_terms(model := frozen(model))
        if name is not None and name not in terms:
            raise DataError(f"The model has no lt.potential {name!r}. It has {', '.join(terms)}.")
        terms = terms if name is None else {name: terms[name]}
        families, graphs = zip(*(family_of(tag.lifetime_dist) for tag in terms.values()))
        if len(set(families)) > 1:
            raise DataError(
                f"The potentials {', '.join(terms)} have different kinds of distribution. Take one "
                f"at a time, as in from_pymc(idata, model, name={next(iter(terms))!r})."
            )
        samples = {name: tag.lifetime_sample for name, tag in terms.items()}
        sizes = {name: len(sample.count) for name, sample in samples.items()}
        return cls(model, _stacked(samples), families[0], list(graphs), sizes)

    @cached_property
    def _shown(self) -> list[Any]:
        return [*self.model.free_RVs, *self.model.deterministics]

    @cached_property
    def _evaluate(self) -> Callable[..., list[Array]]:
        """Give each shown variable and each of `graphs`, from draws of the free variables."""
        free = self.model.free_RVs
        draws = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in free]
        outputs = [*self._shown, *(pt.as_tensor(x) for graphs in self.graphs for x in graphs)]
        batched = vectorize_graph(outputs, dict(zip(free, draws)))
        batched = [y[None] if y.ndim == x.ndim else y for x, y in zip(outputs, batched)]
        # It runs once on whole arrays, which would never repay a native compile.
        return pytensor.function(draws, batched, mode="FAST_COMPILE", on_unused_input="ignore")

    @np.errstate(all="ignore")
    def read(self, draws: Mapping[str, Array]) -> tuple[OwnProblem, Parameters]:
        """Return the problem and its parameters, from each variable's (chains, draws, ...)."""
        given = [np.asarray(draws[x.name], x.dtype) for x in self.model.free_RVs]
        shape, size = given[0].shape[:2], int(np.prod(given[0].shape[:2]))
        try:
            outputs = self._evaluate(*(x.reshape(size, *x.shape[2:]) for x in given))
        except (TypeError, ValueError, IndexError, AssertionError) as error:
            reason = str(error).splitlines()[0]
            raise DataError(f"The draws do not have this model's shapes: {reason}") from None
        shown = dict(self._elements(outputs[: len(self._shown)]))
        values, inputs, maps = {p.name: x for p, x in shown.items()}, list[str](), []
        for p, by_row in zip(
            self.family.parameters, self._by_row(outputs[len(self._shown) :], size)
        ):
            basis, linear = _as_linear(p, by_row)
            values |= basis
            inputs += basis
            maps.append(linear)
        rows = len(self.sample.count) * any(np.ndim(x) for y in maps for x in y.values())
        structure = OwnStructure(
            self.family.name,
            self.family,
            tuple(map(Part.single, shown)),
            lambda conditions: [_in_rows(linear, conditions) for linear in maps],
            {ROW: RowNumber(ROW, "covariate", 0, observed=(0, rows - 1))} if rows else {},
            tuple(str(part + 1) for part in range(len(self.family.places("acts")))),
            kinds=frozenset({"pymc"}),
            inputs=tuple(inputs),
        )
        index = np.arange(rows) if rows else None
        cells = CellTable(structure, {ROW: np.arange(float(rows))} if rows else {}, index)
        model = Model(cells, tuple(part.parameters for part in structure.parts), {}, {})
        vector = np.array([np.broadcast_to(x, size).reshape(shape) for x in values.values()])
        batch = replace(self.sample._batch(), cell=index)
        return OwnProblem(model, batch, self.sample), Parameters(structure, vector)

    def log_priors(self, draws: Mapping[str, Array]) -> dict[str, Array]:
        """Return each free variable's log prior density at each draw, summed over its elements."""
        free = self.model.free_RVs
        values = [variable.type() for variable in free]
        # Each density is given the others' values, as a hierarchical prior needs.
        densities = pm.logprob.conditional_logp(dict(zip(free, values)), warn_rvs=False)
        batch = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in free]
        totals = vectorize_graph([densities[x].sum() for x in values], dict(zip(values, batch)))
        given = [np.concatenate(draws[x.name], dtype=x.dtype) for x in free]
        found = pytensor.function(batch, totals, mode="FAST_COMPILE", on_unused_input="ignore")(
            *given
        )
        return {x.name: np.broadcast_to(y, len(given[0])) for x, y in zip(free, found)}

    def unit_loglik(self, model: pm.Model, row: int) -> Any:
        """Return the graph of the log-likelihood of one unit of a row, in a copy of the model."""
        tags = (lifetime_terms(model)[name] for name in self.sizes)
        rows = pt.concatenate([loglik(tag.lifetime_dist, tag.lifetime_sample) for tag in tags])
        return rows[row] / self.sample.count[row]

    def _elements(self, outputs: list[Array]) -> Any:
        """Yield each number among the model's variables as a parameter, with its draws."""
        for variable, draws in zip(self._shown, outputs):
            is_free, shape = variable in self.model.free_RVs, draws.shape[1:]
            if draws[0].size > MAX_ELEMENTS or (not is_free and shape == (len(self.sample.count),)):
                continue
            dims = self.model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
            labels = [self.model.coords.get(dim) or range(n) for dim, n in zip(dims, shape)]
            link = _link_of(self.model, variable)
            for label, x in zip(product(*labels), draws.reshape(len(draws), -1).T):
                name = variable.name + (f"[{', '.join(map(str, label))}]" if label else "")
                yield Parameter(name, "", link=link), link.finite(x.astype(float))

    def _by_row(self, outputs: list[Array], size: int) -> Any:
        """Yield each of the family's parameters as (draws or 1, rows or 1), over all potentials."""
        count, rows = len(self.family.parameters), len(self.sample.count)
        for parts in (outputs[place::count] for place in range(count)):
            parts = [x.reshape(len(x), -1).astype(float) for x in parts]
            if all(x.shape[1] == 1 and np.all(x == parts[0]) for x in parts):
                yield parts[0]
                continue
            if size * rows > MAX_VALUES:
                raise DataError(
                    f"The distribution differs among {rows:,} rows, which with {size:,} draws is "
                    f"past the limit of {MAX_VALUES:,} values. Pass fewer draws, as in "
                    "idata.sel(draw=slice(None, None, 10))."
                )
            for x, (name, n) in zip(parts, self.sizes.items()):
                if x.shape[1] not in (1, n):
                    raise DataError(
                        f"The distribution in {name} has {x.shape[1]:,} values of a parameter, for "
                        f"{n:,} rows. If pm.set_data has changed the model, set the data back to "
                        "those that it was sampled with."
                    )
            yield np.hstack(
                [np.broadcast_to(x, (size, n)) for x, n in zip(parts, self.sizes.values())]
            )


def _stacked(samples: Mapping[str, Sample]) -> Sample:
    """Put the samples of several potentials together, with a column that says which is which."""
    if len(samples) == 1:
        return next(iter(samples.values()))
    fields = ("lower", "upper", "count", "entry", "cutoff")
    rows = {x: np.concatenate([getattr(one, x) for one in samples.values()]) for x in fields}
    columns = pd.concat(one.columns.assign(potential=name) for name, one in samples.items())
    return Sample.from_intervals(**rows, columns=columns)


def _link_of(model: pm.Model, variable: Any) -> Link:
    transform = getattr(model.rvs_to_transforms.get(variable), "name", None)
    return {"log": LOG, "logodds": LOGIT}.get(transform, IDENTITY)  # type: ignore[arg-type]


def _as_linear(p: Parameter, by_row: Array) -> tuple[dict[str, Array], Linear]:
    """Return a parameter's draws in a few rows, and every row's as a linear function of those.

    Under a regression as many rows suffice as it has coefficients, so little need be kept.
    """
    if np.isnan(values := p.link.finite(by_row)).any():
        raise DataError(
            f"The distribution's {p.name} is not {p.link.description} in every draw. Check that "
            "the draws are from this model."
        )
    if np.all(values == values[:, :1]):
        name = f"{p.name} in every row"
        return (
            ({}, {OFFSET: values[0, 0]})
            if len(values) == 1
            else ({name: values[:, 0]}, {name: 1.0})
        )
    for size in _SKETCHES:
        sketch = values[:: max(len(values) // size, 1)]
        triangle, order = qr(sketch, mode="r", pivoting=True)
        diagonal = np.abs(np.diag(triangle))
        basis = order[: np.sum(diagonal > _TOLERANCE / 1000 * diagonal[0])]
        weights = lstsq(sketch[:, basis], sketch)[0]
        if np.allclose(values[:, basis] @ weights, values, rtol=_TOLERANCE, atol=_TOLERANCE):
            break
    else:
        basis, weights = np.arange(values.shape[1]), np.eye(values.shape[1])
    names = [f"{p.name} in row {row}" for row in basis]
    return dict(zip(names, values.T[basis])), dict(zip(names, weights))


def _in_rows(linear: Linear, conditions: Conditions) -> Linear:
    return {
        name: x[np.asarray(conditions[ROW], dtype=int)] if np.ndim(x) else x
        for name, x in linear.items()
    }
