"""A planned test's expected duration, failures, cost and precision.

They are worked out exactly where that is possible, and otherwise by simulation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from censoring_ops import Arms, Complete, Joint, LifeTest, TypeI, at_failure
from censoring_ops.schemes import Scheme
from censoring_ops.simulation.replay import durations

from ..density.problem import Problem
from ..density.specification import Model
from ..inference.methods import Method
from ..progress import track
from ..quantities import Quantity
from ..studies.experiments import Experiment
from ..studies.measures import mean_and_se, with_errors
from ..studies.nested import steps_of
from ..studies.partition import batch_size, block_size
from ..studies.spec import generator
from .information import OrderStatistics, PlanningValues

Array = np.ndarray
#: Each figure by name, with its Monte Carlo standard error.
Figures = dict[str, tuple[float, float]]

#: The most units for which progressive plans are worked out exactly, and so can be searched.
MAX_EXACT_UNITS = 500
#: The groups of simulated tests that the jackknife leaves out in turn.
_JACKKNIFE_GROUPS = 20
#: Under these kinds of model the hazard jumps, or the quantiles do, so the quadrature over the
#: order statistics is good enough only to screen plans.
_NOT_SMOOTH = frozenset({"steps", "cured", "mixture", "shifted"})


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One planned test, with all that is needed to work out its figures.

    Attributes
    ----------
    values
        The truth or, where that is drawn from priors, a few draws that serve to screen plans.
    model, method
        With a method, precision is its posterior variance under the model. Without one, it is
        the large-sample variance of the maximum-likelihood estimate.
    """

    experiment: Experiment
    values: PlanningValues
    quantities: list[Quantity]
    costs: Mapping[str, float]
    model: Model
    method: Method | None
    replications: int
    seed: int
    _by_size: dict[int, OrderStatistics] = field(default_factory=dict)

    @property
    def is_smooth(self) -> bool:
        return not self.model.structure.kinds & _NOT_SMOOTH

    def figures(self) -> dict[str, float]:
        """Return each figure and its Monte Carlo standard error, which is 0 where it is exact."""
        scheme = self.experiment.scheme
        removals = _removals(scheme) if self.method is None and self.is_smooth else None
        if removals is not None:
            found = _exact(self.of_removals(removals[None]))
        else:
            found = self._simulated()
        return {"units": scheme.n * scheme.group_size, **with_errors(found)}

    def of_removals(self, plans: Array) -> dict[str, Array]:
        """Return the figures of progressive plans that share n and m, with no simulation."""
        n, m = int(plans[0].sum()) + plans.shape[1], plans.shape[1]
        if n not in self._by_size:
            self._by_size[n] = OrderStatistics.of(self.values, n, self.is_smooth)
        duration, information = self._by_size[n].expected(plans)
        effort = self._effort(n, duration.mean(axis=1), np.full(len(plans), float(m)))
        return effort | self._precision(information)

    def _effort(self, units: int, duration: Array, failures: Array) -> dict[str, Array]:
        """Return what tests take: their duration, their failures and, with prices, their cost."""
        amounts: dict[str, Any] = {"unit": units, "failure": failures, "time": duration}
        spent = (price * amounts[name] for name, price in self.costs.items() if price)
        cost = {"cost": sum(spent, np.zeros_like(failures))} if self.costs else {}
        return {"duration": duration, "failures": failures} | cost

    def _precision(self, information: Array) -> dict[str, Array]:
        found = {f"var({q.name})": self.values.variance(q, information) for q in self.quantities}
        found["information"] = self.values.determinant(information)
        return {name: values.mean(axis=-1) for name, values in found.items()}

    def _exact_information(self) -> Array | None:
        """Return the sum of the arms' information, or None if some arm's must be simulated."""
        scheme, index = self.experiment.scheme, self.experiment.cells.index
        sizes, tests = scheme._units_by_arm(), [scheme]
        if isinstance(scheme, Arms):
            tests = list(scheme.arms.values())
        elif isinstance(scheme, Joint):
            if not isinstance(scheme.scheme, TypeI | Complete):
                return None  # One group's failures decide how long the others are watched.
            tests = [scheme.scheme] * len(sizes)
        total = np.zeros(())
        for arm, (units, test) in enumerate(zip(sizes, tests)):
            if (own := self._of_arm(test, units, 0 if index is None else index[arm])) is None:
                return None
            total = total + own
        return total

    def _of_arm(self, test: Scheme, units: int, cell: int) -> Array | None:
        """Return the information of units that are watched until a set time or a set failure."""
        structure = self.model.structure
        # Where some units never fail, a complete test is cut short.
        if isinstance(test, TypeI if structure.family.may_never_fail else TypeI | Complete):
            steps, end = steps_of(structure.source[0]), getattr(test, "time", np.inf)
            changes = np.unique(steps.table["start"] if steps else [])
            edges = np.append(changes[(changes > 0) & (changes < end)], end)
            return units * self.values.of_timed_unit(cell, edges)
        if self.is_smooth and (removals := _removals(test)) is not None:
            return OrderStatistics.of(self.values, units, True, cell).expected(removals[None])[1][0]
        return None

    @np.errstate(all="ignore")
    def _simulated(self) -> Figures:
        experiment, scheme = self.experiment, self.experiment.scheme
        information = self._exact_information() if self.method is None else None
        rows = experiment.simulate(2, generator(self.seed))[1].count.shape[1]
        size, parts = min(block_size(rows), batch_size("mle", self.model, rows)), []
        for start in range(0, self.replications, size):
            rng = generator(self.seed, start)  # The same for every scheme, to sharpen comparisons.
            _, batch = experiment.simulate(min(size, self.replications - start), rng)
            failures = batch.count.sum(axis=1, where=batch.upper < np.inf)
            part = self._effort(scheme.n * scheme.group_size, durations(batch), failures)
            if self.model.family.may_never_fail:
                never_ends = False if batch.cut_short is None else batch.cut_short
                part["cut_short"] = np.full(len(batch), never_ends, dtype=float)
            batch = experiment.for_fitting(batch)
            if self.method is not None:
                part |= self._posterior_variances(self.method, Problem(self.model, batch), rng)
            elif information is None:
                part["observed"] = self.values.observed(batch)
            parts.append(part)
        terms = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        observed = terms.pop("observed", None)
        found = {name: mean_and_se(values) for name, values in terms.items()}
        if information is not None:
            return found | _exact(self._precision(information[None]))
        return found if observed is None else found | self._jackknife(observed)

    def _posterior_variances(
        self, method: Method, problem: Problem, rng: np.random.Generator
    ) -> dict[str, Array]:
        batch, parts = problem.batch, []
        size = batch_size(method.name, self.model, batch.count.shape[1])
        for start in track(range(0, len(batch), size), "Planning", None):
            posterior = method(Problem(self.model, batch[start : start + size]), rng)
            variances = [posterior.sd(q) ** 2 for q in self.quantities]
            parts.append(np.where(posterior.reasons == "", variances, np.inf))
        return {f"var({q.name})": row for q, row in zip(self.quantities, np.hstack(parts))}

    def _jackknife(self, observed: Array) -> Figures:
        """Return the precision at the mean of the observed information, with its standard error."""
        groups, total = np.array_split(observed, _JACKKNIFE_GROUPS), observed.sum(axis=0)
        others = [(total - group.sum(axis=0)) / (len(observed) - len(group)) for group in groups]
        found = self._precision(np.array([total / len(observed), *others])[:, None])
        # The jackknife's standard error is g - 1 times that of the mean of its g values.
        return {
            name: (float(values[0]), (_JACKKNIFE_GROUPS - 1) * mean_and_se(values[1:])[1])
            for name, values in found.items()
        }


def _exact(figures: dict[str, Array]) -> Figures:
    return {name: (float(values[0]), 0.0) for name, values in figures.items()}


def _removals(scheme: Scheme) -> Array | None:
    """Return the removals of a complete, Type-II or progressive Type-II test of a few units."""
    if not isinstance(scheme, LifeTest) or scheme.n > MAX_EXACT_UNITS:
        return None
    if scheme.group_size > 1 or scheme.withdraw_until:
        return None
    m = max(scheme.stop._failures_named(), default=0)
    planned = scheme._planned(max(m - 1, 0)).astype(int)
    left = scheme.n - m - planned.sum()
    return np.append(planned, left) if m and left >= 0 and scheme.stop == at_failure(m) else None
