"""What a sample leaves open under a model, so that the posterior can only repeat the priors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..density.problem import Problem
from ..diagnostics import Diagnostic, either
from ..families.links import LOG_ZERO
from ..families.parameters import Parameters
from ..families.structure import split_name
from .demonstration import how_to_demonstrate, is_demonstration
from .optimize.maximum import maximum_of

_STATE_PRIORS = "State priors that you believe, and see " + either(
    "lt.sensitivity", "the prior sensitivity in --report"
)
#: Twice the gain in log-likelihood that is significant at 5%, against a value on the boundary.
_SIGNIFICANT = 2.71
#: Once this share of the units has failed, the susceptible fraction is bounded closely enough.
_MOST_FAILED = 0.8
#: How far below the first failure, in log time, a family shows how it behaves near zero.
_NEAR_ZERO = 30.0


def data_gaps(problem: Problem) -> Iterator[Diagnostic]:
    """Yield a warning for each part of the model on which the first sample is silent."""
    if is_demonstration(problem):
        yield Diagnostic(
            "no failures",
            "No unit failed. A one-sided lower bound on life or reliability is then the classical "
            "confidence bound, and holds if the family and its assumed shape do. Quote only that: "
            "the estimates and the other bounds rest on the flat prior.",
        )
        return
    if problem.failures[0] == 0:
        yield Diagnostic(
            "no failures",
            "No unit failed, so the data only bound the life from below, and the posterior "
            f"rests on the priors. {_STATE_PRIORS}. {how_to_demonstrate(problem)}",
        )
        return
    if empty := [phrase for phrase, none in problem.without_failures.items() if none[0]]:
        yield Diagnostic(
            "no failures",
            f"There is no failure for {' or '.join(empty)}, so the data only bound that life from "
            f"below, and its posterior rests on the priors. {_STATE_PRIORS}.",
        )
    yield from _too_few_inspections(problem)
    yield from _no_plateau(problem)


def _too_few_inspections(problem: Problem) -> Iterator[Diagnostic]:
    """Each age at which units were inspected fixes one point of a distribution."""
    batch, used = problem.batch, problem.batch.count[0] > 0
    if (batch.lower[0] == batch.upper[0])[used].any():
        return
    ends = [
        batch.lower,
        batch.upper,
        batch.entry,
        *([] if batch.cutoff is None else [batch.cutoff]),
    ]
    ages = np.unique([x[0, used] for x in ends])
    count = len(ages[(ages > 0) & (ages < np.inf)])
    for part in problem.model.parts:
        if part.part.family and len(part.free) > count:
            shapes = [part.names[i] for i in part.free if part.parameters[i].role == "shape"]
            yield Diagnostic(
                "not identified",
                f"The units were inspected at only {count} age{'s' * (count > 1)}, which cannot "
                f"identify {' and '.join(shapes) or 'the shape'}. The answers at any other age "
                f"rest on the priors. {_STATE_PRIORS}.",
            )
            return


@np.errstate(all="ignore")
def _no_plateau(problem: Problem) -> Iterator[Diagnostic]:
    """Only failures that level off can tell a small susceptible fraction from a long life."""
    model, batch = problem.model.without_priors, problem.batch[:1]
    names = [p.name for p in model.free if split_name(p.name)[0] == "susceptible"]
    if not names or model.structure.random or len(model.free) == 1:
        return
    best = maximum_of(Problem(model, batch)).value[0]
    for name in names:
        whole = Problem(replace(model, fixed={**model.fixed, name: 1.0}), batch)
        rival = maximum_of(whole)
        reached = whole.laws(rival.parameters[0]).cumulative_hazard(batch.last_seen[0])
        unfinished = -np.expm1(-reached[batch.count[0] > 0].max()) < _MOST_FAILED
        if unfinished and 2 * (best - rival.value[0]) < _SIGNIFICANT:
            yield Diagnostic(
                "no plateau",
                f"The failures do not level off, so the data barely bound {name}: they fit about "
                "as well if every unit can fail. It rests on the priors, and so does any answer "
                f"beyond the ages seen. {_STATE_PRIORS}.",
            )


@np.errstate(all="ignore")
def tied_at_threshold(problem: Problem, possible: Parameters) -> Iterator[Diagnostic]:
    """Warn if ties at the first failure make the posterior improper. `possible` spans the priors.

    Near zero a cumulative hazard grows as some power a of the age. With m failures tied, the
    likelihood grows as gap ** (m * (a - 1)) while the threshold closes on them, and that has no
    finite integral if a <= 1 - 1 / m.
    """
    model, batch = problem.model, problem.batch
    for part, scales in zip(model.parts, problem.time_scales):
        if part.parameters[0].role != "threshold" or not part.free:
            continue
        first, prior = np.exp(scales[-1, 0]), part.priors[0]
        tied = (batch.lower[0] == batch.upper[0]) & np.isclose(batch.upper[0], first, rtol=1e-9)
        for column, value in part.part.group:
            tied &= model.cells.conditions[column][batch.cell] == value
        if part.part.component is not None and batch.cause is not None:
            tied &= batch.cause[0] == 1 << part.part.component
        ties, reach = batch.count[0, tied].sum(), getattr(prior, "support", (0, np.inf))[1]
        if ties < 2 or reach < first * (1 - 1e-9):
            continue
        values = possible.values.copy()
        values[model.structure.places[part.names[0]]] = LOG_ZERO
        cell = None if batch.cell is None else batch.cell[tied][:1]
        law = model.cells.law(Parameters(model.structure, values), cell)
        if part.part.component is not None:
            law = law.flagged("acts", [part.part.component])
        low, high = (law.evaluate("log_cumhaz_at", np.log(first) - _NEAR_ZERO + x) for x in (0, 1))
        if np.any(high - low <= 1 - 1 / ties):
            yield Diagnostic(
                "tied at the threshold",
                f"{ties:,.0f} failures are tied at the first time, {first:g}, which makes the "
                f"posterior improper: it grows without bound as {part.names[0]} nears that time "
                "and the shape falls. If the times were rounded, give each as the interval that "
                f"it stands for. Or end the prior of {part.names[0]} short of {first:g}.",
            )
