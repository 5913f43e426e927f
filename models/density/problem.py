"""A model with its data: the log-likelihood and log posterior in the working coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from censoring_ops import Sample
from censoring_ops.batch import Batch

from ..families.law import Law
from ..families.parameters import Parameters
from ..priors.defaults import TimeScale
from .coordinates import Coordinates
from .one_point import Smooth, chain_rule, loglik_function, plain_loglik_function
from .specification import Model
from .taylor import Series, compose
from .terms import Terms, unit_logliks
from .time_scale import time_scales

Array = np.ndarray

#: Under a threshold, padding lies this far beyond the last time seen, in log time.
_PAST_THE_DATA = 1.5


@dataclass(frozen=True, eq=False)
class Problem:
    """One model, and a batch of samples to fit it to.

    `design` is the sample or scheme that the model was made for, which a bootstrap replays.
    """

    model: Model
    batch: Batch
    design: Any = None

    @classmethod
    def of(cls, model: Model, sample: Sample) -> "Problem":
        """Pose the problem of the sample that `model` was made for."""
        batch, cells = sample._batch(), model.cells
        if model.structure.is_plain or model.structure.kinds <= {"groups", "cured"}:
            for part in model.structure.parts[:1]:
                part.family.check_times(batch)  # type: ignore[union-attr]
        if not model.structure.is_plain:
            causes = None if cells.causes is None else cells.causes[None]
            batch = replace(batch, cell=cells.index, cause=causes)
        return cls(model, batch, sample)

    def __len__(self) -> int:
        return len(self.batch)

    @cached_property
    def time_scales(self) -> Array:
        return time_scales(self.model, self.batch)

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.model, self.batch, self.time_scales)

    @cached_property
    def failures(self) -> Array:
        return self.batch.count.sum(axis=1, where=self._failed)

    @property
    def _failed(self) -> Array:
        """A unit with a cutoff is in the data only because it failed."""
        upper, cutoff = self.batch.upper, self.batch.cutoff
        return (upper if cutoff is None else np.minimum(upper, cutoff)) < np.inf

    @cached_property
    def without_failures(self) -> dict[str, Array]:
        """The levels, groups and causes that have no failure in some sample, and in which samples.

        The keys are phrases such as "lot=B" and "the cause seal". A failure that may have come
        from a cause counts for it.
        """
        structure, batch = self.model.structure, self.batch
        failed, counts = np.where(self._failed, batch.count, 0), {}
        for name, column in structure.columns.items():
            if column.role in ("covariate", "group"):
                for label, value in (column.levels or {}).items():
                    rows = self.model.cells.conditions[name][batch.cell] == value
                    counts[f"{name}={label}"] = failed @ rows
        for place, label in enumerate(structure.components):
            if batch.cause is None:
                break
            possible = (batch.cause == 0) | (batch.cause >> place & 1 > 0)
            noun = "part" if structure.family.is_mixture else "cause"
            counts[f"the {noun} {label}"] = (failed * possible).sum(axis=1)
        return {phrase: count == 0 for phrase, count in counts.items() if not count.all()}

    def density(self, model: Model | None = None, anchored: bool = True) -> "LogDensity":
        """Return this model's log density, or that of the same structure under other priors.

        The model must have no Discrete prior: take each of its `branches`.
        """
        return LogDensity(
            Coordinates.of(model or self.model, self.time_scales, anchored), self.terms
        )

    def laws(self, parameters: Parameters) -> Law:
        """Return each row's law along a new last axis, which has length 1 if all are alike."""
        return self.model.cells.law(parameters, self.batch.cell)

    def unit_logliks(self, draws: Parameters, rows: Array | slice = slice(None)) -> Array:
        """Return the log-likelihood of a unit of each of the first sample's rows, by draw."""
        return unit_logliks(self.model.cells.predictor, self.batch[:1].take_rows(rows), draws)


def terms_of(model: Model, batch: Batch, time_scales: Array) -> Terms:
    """Return the terms of a batch of samples that lie on about the given time scales."""
    log_typical = TimeScale(*time_scales[0]).log_t0
    if "shifted" in model.structure.kinds:  # Padding must come after any threshold.
        last = batch.last_seen.max(axis=1, where=batch.count > 0, initial=0)
        log_typical = np.log(last) + _PAST_THE_DATA
    return Terms.of(batch, log_typical, model.cells.predictor, model.structure.is_plain)


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-likelihood, log prior and log posterior of a batch, as functions of the coordinates.

    Each returns a list of its value, gradient, Hessian and so on up to `order`. A derivative's own
    axes come first, and then those of the points z.
    """

    coordinates: Coordinates
    terms: Terms

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, samples: Array) -> "LogDensity":
        if len(self) == 1:
            return self
        return LogDensity(self.coordinates[samples], self.terms[samples])

    @np.errstate(all="ignore")
    def loglik(self, z: Array, order: int = 0, values: Series | None = None) -> Series:
        """Return the log-likelihood. `values` is the series of the parameters, if it is known."""
        if order == 2 and z.shape[1:] == (1,) and self._is_one_composite:
            return [np.asarray(x)[..., None] for x in self._at_a_point(z[:, 0])]
        values = values or self.coordinates.taylor("values", z, order)
        outer = [term[None] for term in self.terms.loglik(values[0], order)]
        return [term[0] for term in compose(outer, values)]

    def prior(self, z: Array, order: int = 0) -> Series:
        return [term[0] for term in self.coordinates.values_and_prior(z, order)[1]]

    def posterior(self, z: Array, order: int = 0) -> Series:
        return self.parameters_and_posterior(z, order)[1]

    @np.errstate(all="ignore")
    def parameters_and_posterior(self, z: Array, order: int = 0) -> tuple[Parameters, Series]:
        """Return the parameters at z too, which the posterior has to work out anyway."""
        values, prior = self.coordinates.values_and_prior(z, order)
        posterior = [a + b[0] for a, b in zip(self.loglik(z, order, values), prior)]
        return Parameters(self.coordinates.model.structure, values[0]), posterior

    @cached_property
    def _is_one_composite(self) -> bool:
        single = len(self) == 1 and all(term.data.shape[2] == 1 for term in self.terms)
        return single and not self.terms.is_plain

    @cached_property
    def _chain_rule(self) -> Callable[[Smooth, Array], Series]:
        return chain_rule(self.coordinates)

    @cached_property
    def _at_a_point(self) -> Smooth:
        entries = len(self.coordinates.model.structure.names)
        return partial(self._chain_rule, loglik_function(self.terms, entries))

    @np.errstate(all="ignore")
    def entry(self, place: int, z: Array) -> Series:
        """Return one entry of the parameter vector, with its gradient and Hessian in z."""
        if z.shape[1:] != (1,) or not self._is_one_composite:
            return [term[place] for term in self.coordinates.taylor("values", z, 2)]
        unit = np.eye(len(self.coordinates.model.structure.names))
        series = self._chain_rule(lambda x: [x[place], unit[place], 0 * unit], z[:, 0])
        return [np.asarray(x)[..., None] for x in series]

    def __reduce__(self) -> tuple:
        return LogDensity, (self.coordinates, self.terms)

    def loglik_at_a_point(self) -> Callable[[Array], Series]:
        """Return `loglik` to second order, for one point of one small sample."""
        if self.terms.is_plain:
            return plain_loglik_function(self.coordinates, self.terms)
        return self._at_a_point
