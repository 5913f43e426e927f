"""What a test is expected to take and to yield: exactly where possible, else by simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from censoring_ops import LifeTest, at_failure
from censoring_ops.schemes import Scheme
from censoring_ops.simulation.replay import durations

from ..density.problem import Problem
from ..density.specification import Model
from ..inference.methods import Method
from ..quantities import Quantity
from ..studies.measures import mean_and_se
from ..studies.spec import generator
from ..studies.tasks import batch_size, block_size
from ..studies.truth import Truth
from .information import Neighbourhood, Ranks, determinant

Array = np.ndarray

#: The most units for which progressive plans are worked out exactly, and so can be searched.
MAX_RANKS = 500
_GROUPS = 20  # Of the jackknife.


@dataclass(frozen=True, eq=False)
class Forecast:
    """With a `method`, precision is its posterior variance under `model`; else it is asymptotic.

    `near` holds the truth or, where that is drawn, a few draws that serve to screen plans.
    """

    truth: Truth
    near: Neighbourhood
    quantities: list[Quantity]
    costs: Mapping[str, float]
    model: Model
    method: Method | None
    replications: int
    seed: int
    ranks: dict[int, Ranks] = field(default_factory=dict)

    def of(self, scheme: Scheme) -> dict[str, float]:
        """Return each figure and its Monte Carlo standard error."""
        if self.method is None and (removals := _removals(scheme)) is not None:
            found = self.of_removals(removals[None])
            pairs = {name: (float(values[0]), 0.0) for name, values in found.items()}
        else:
            pairs = self._simulated(scheme)
        named = {name + end: x for name, pair in pairs.items() for end, x in zip(("", "_se"), pair)}
        return {"units": scheme.n * scheme.group_size, **named}

    def of_removals(self, plans: Array) -> dict[str, Array]:
        """Return the figures of progressive plans that share n and m, with no simulation."""
        n, m = int(plans[0].sum()) + plans.shape[1], plans.shape[1]
        if n not in self.ranks:
            self.ranks[n] = Ranks.of(self.near, n)
        duration, information = self.ranks[n].expected(plans)
        effort = self._effort(n, duration.mean(axis=1), np.full(len(plans), float(m)))
        return effort | self._precision(information)

    def _effort(self, units: int, duration: Array, failures: Array) -> dict[str, Array]:
        amounts: dict[str, Any] = {"unit": units, "failure": failures, "time": duration}
        spent = (price * amounts[name] for name, price in self.costs.items() if price)
        cost = {"cost": sum(spent, 0 * failures)} if self.costs else {}
        return {"duration": duration, "failures": failures} | cost

    def _precision(self, information: Array) -> dict[str, Array]:
        found = {f"var({q.name})": self.near.variance(q, information) for q in self.quantities}
        found["information"] = determinant(information)
        return {name: values.mean(axis=-1) for name, values in found.items()}

    @np.errstate(all="ignore")
    def _simulated(self, scheme: Scheme) -> dict[str, tuple[float, float]]:
        rows = self.truth.simulate(scheme, 2, generator(self.seed))[1].count.shape[1]
        size, parts = block_size(rows), []
        for start in range(0, self.replications, size):
            rng = generator(self.seed, start)  # The same for every scheme, to sharpen comparisons.
            _, batch = self.truth.simulate(scheme, min(size, self.replications - start), rng)
            failures = batch.count.sum(axis=1, where=batch.upper < np.inf)
            part = self._effort(scheme.n * scheme.group_size, durations(scheme, batch), failures)
            if self.method is None:
                part["observed"] = self.near.observed(batch)
            else:
                part |= self._posterior_variances(self.method, Problem(self.model, batch), rng)
            parts.append(part)
        terms = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        observed = terms.pop("observed", None)
        pairs = {name: mean_and_se(values) for name, values in terms.items()}
        return pairs if observed is None else pairs | self._jackknife(observed)

    def _posterior_variances(
        self, method: Method, problem: Problem, rng: np.random.Generator
    ) -> dict[str, Array]:
        batch, parts = problem.batch, []
        size = batch_size(method.name, self.model, batch.count.shape[1])
        for start in range(0, len(batch), size):
            posterior = method(Problem(self.model, batch[start : start + size]), rng)
            variances = [posterior.sd(q) ** 2 for q in self.quantities]
            parts.append(np.where(posterior.reasons == "", variances, np.inf))
        return {f"var({q.name})": row for q, row in zip(self.quantities, np.hstack(parts))}

    def _jackknife(self, observed: Array) -> dict[str, tuple[float, float]]:
        groups, total = np.array_split(observed, _GROUPS), observed.sum(axis=0)
        others = [(total - group.sum(axis=0)) / (len(observed) - len(group)) for group in groups]
        found = self._precision(np.array([total / len(observed), *others])[:, None])
        return {
            name: (float(values[0]), (_GROUPS - 1) * mean_and_se(values[1:])[1])
            for name, values in found.items()
        }


def _removals(scheme: Scheme) -> Array | None:
    """Return the removals of a complete, Type-II or progressive Type-II test of a few units."""
    if not isinstance(scheme, LifeTest) or scheme.n > MAX_RANKS:
        return None
    if scheme.group_size > 1 or scheme.withdraw_until:
        return None
    m = max(scheme.stop._failures_named(), default=0)
    planned = scheme._planned(max(m - 1, 0)).astype(int)
    left = scheme.n - m - planned.sum()
    return np.append(planned, left) if m and left >= 0 and scheme.stop == at_failure(m) else None
