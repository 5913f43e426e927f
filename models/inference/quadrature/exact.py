"""The exact posterior, by deterministic integration over up to three free parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...density.problem import Problem
from ...diagnostics import Checked, Diagnostic, option
from ...families.parameters import Parameters
from ...losses import Loss, SquaredError
from ...quantities import Quantity
from ..optimize.mode import Mode
from ..posterior import NO_MODE
from .grid import Grid, resampled
from .grid_marginal import GridMarginal, GridPosterior
from .node_layout import NodeLayout, best_layout

Array = np.ndarray

#: The most free parameters.
MOST_PARAMETERS = 3
#: Nodes times rows that one fit may evaluate.
MAX_WORK = 2e9
_AUDIT_ROWS = 20_000
_POINTS_A_DRAW = 4  # Enough that hardly a point is drawn twice.
# By the number of coordinates: the nodes along each that are tried in turn, until the halved
# grid is within the tolerance. The whole grid's error is about the square of that.
_FINE = {1: ((257, 1025), 1e-7), 2: ((65, 129, 257), 1e-5), 3: ((33, 65, 129), 1e-3)}
_QUICK = {1: ((33, 65, 257), 3e-3), 2: ((25, 49, 97), 3e-2), 3: ((25, 49), 5e-2)}
_POOR = {1: 1e-3, 2: 3e-3, 3: 2e-2}  # The error of the first grid past which others are tried.
_UNCONVERGED = 0.25  # The error of a halved grid past which a sample of a batch is doubted.
_DOUBTED = 0.03  # The same for a single fit, which then has a warning.
_COARSEST = 33  # The nodes along each coordinate where no finer grid can be afforded.
_MOST_NODES = 3e6  # In all, which bounds the memory.
_ROWS_A_NODE = 30  # A node's coordinates and prior cost about as much as this many rows.


def _work(problem: Problem, nodes: int) -> float:
    parts = problem.model.branches
    return float(nodes) ** len(parts[0][1].free) * len(parts) * (len(problem.terms) + _ROWS_A_NODE)


class ExactResult(GridPosterior):
    """The exact method's result. A batch of several samples is always `quick`."""

    def __init__(self, problem: Problem, quick: bool = False) -> None:
        super().__init__(problem)
        self.quick = quick or len(problem) > 1
        self._find_failures()

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        size, advice = len(problem.model.branches[0][1].free), f"Use {option('method', 'nuts')}"
        if cause := super().obstacle(problem):
            return cause
        if size > MOST_PARAMETERS:
            return (
                f"it integrates over at most three free parameters, and this model has {size}. "
                f"{advice}"
            )
        if _work(problem, _COARSEST) > MAX_WORK:
            return (
                f"{len(problem.terms):,} distinct rows under this model would take more than "
                f"{MAX_WORK:.0e} evaluations. {advice}"
            )
        return ""

    def _find_failures(self) -> None:
        closed = np.all([grid.closed for grid in self.grids], axis=0)
        self.reasons[(self.reasons == "") & ~closed] = [NO_MODE]

    def _grid_about(self, mode: Mode) -> Grid:
        size = mode.density.coordinates.size
        tries, tolerance = (_QUICK if self.quick else _FINE)[size]
        affordable = [
            n
            for n in tries
            if _work(self.problem, n) < MAX_WORK / 8 and n**size * len(self.modes) < _MOST_NODES
        ]
        first, *finer = affordable or [_COARSEST]
        layout = NodeLayout.usual(mode)
        grid, places = layout.grid(first)
        # Another layout is cheaper than a far finer grid, and may reach what this one cannot.
        poor = grid.cut_off if self.quick else np.nan_to_num(grid.error, nan=1)
        if poor[grid.closed].sum() > _POOR[size] * len(poor) or not grid.closed.any():
            layout, grid = best_layout(layout, (grid, places), self.problem)
        if not layout.nested:  # A box converges slowly, and past this a finer one gains little.
            tolerance = max(tolerance, _POOR[size] / 2)
        for nodes in finer:
            rough = (grid.error > tolerance) & grid.closed
            # A batch may keep a tenth of its samples a little outside the tolerance.
            if rough.mean() <= 0.1 and not np.any(grid.error[rough] > 5 * tolerance):
                break
            grid = layout.grid(nodes)[0]
        return grid

    @property
    def log_evidences(self) -> Array:
        """Each component's prior mass times its marginal likelihood, as a logarithm."""
        return np.array([grid.log_evidence for grid in self.grids])

    @property
    def log_evidence(self) -> Array:
        return logsumexp(self.log_evidences, axis=0)

    @property
    def masses(self) -> Array:
        return np.exp(self.log_evidences - self.log_evidence)

    def _marginal(self, quantity: Quantity) -> GridMarginal:
        u = GridMarginal(self, quantity)
        return u.scattered() if u.jumps() else u

    def error(self, quantity: Quantity, loss: Loss) -> Array:
        """Return how much the estimate changes when every second node is left out."""
        u = self.marginal(quantity)
        with np.errstate(all="ignore"):
            whole, half = loss._estimate(u), loss._estimate(u.halved)  # type: ignore[attr-defined]
            return np.where(whole == half, 0, np.abs(whole - half))

    def check_estimate(self, quantity: Quantity, loss: Loss, value: Array) -> Iterator[Diagnostic]:
        yield from (found := list(super().check_estimate(quantity, loss, value)))
        if not found and np.isfinite(value[0]):
            error, sd = self.error(quantity, loss)[0], self.sd(quantity)[0]
            if error > 0.05 * sd + 1e-9 * abs(value[0]):
                yield Diagnostic(
                    "integration",
                    f"The integral for {quantity.name} under {loss} has not converged: its error "
                    f"may be {error:.2g}. Compare it with {option('method', 'nuts')}.",
                    quantity.name,
                )

    def log_marginal_likelihood(self) -> Checked[float]:
        arbitrary = Diagnostic(
            "improper prior",
            "A prior is improper, so the marginal likelihood has an arbitrary constant and cannot "
            "compare models. Give proper priors.",
        )
        return Checked(
            float(self.log_evidence[0]), [] if self.problem.model.proper else [arbitrary]
        )

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        return super().columns(quantity, prob, kind) | {
            "error": self.error(quantity, SquaredError())
        }

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        """Choose among points between the nodes, so that the draws are continuous."""
        points = _POINTS_A_DRAW * max(size, 250) * self.masses[:, 0]
        grids = [x.scattered(int(n) + 1, rng.random()) for x, n in zip(self.grids, points) if n > 0]
        return resampled(grids, size, rng)

    def _error(self) -> float:
        return float(self.masses[:, 0] @ [grid.error[0] for grid in self.grids])

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"nodes": sum(x.log_weights.size for x in self.grids)}
        facts["integration error"] = f"below {max(self._error(), 1e-15):.0e}"
        if self.problem.model.proper:
            facts["log marginal likelihood"] = float(self.log_evidence[0])
        return facts

    @np.errstate(all="ignore")
    def doubts(self) -> Array:
        doubts, error = super().doubts(), (self.masses * [x.error for x in self.grids]).sum(axis=0)
        doubts[(error > _UNCONVERGED) & (self.reasons == "")] = "the integration had not converged"
        return doubts

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        if not self._error() < _DOUBTED:
            yield Diagnostic(
                "integration",
                f"The integration has not converged: its relative error may be {self._error():.1g}."
                f" Compare it with {option('method', 'nuts')}.",
            )


def quick_integral(problem: Problem) -> ExactResult | None:
    """Return a quick integration to audit another method by, where one is possible."""
    if ExactResult.obstacle(problem) or len(problem.terms) > _AUDIT_ROWS:
        return None
    integrated = ExactResult(problem, quick=True)
    return None if integrated.reasons[0] else integrated
