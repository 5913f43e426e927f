"""Find the simulated tests that did not go as planned, so that a study can report them."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..density.specification import Model
from ..families.composite.steps import PROFILE
from .experiments import Experiment, arms_of
from .nested import steps_of

Array = np.ndarray
Kind = Literal["cut_short", "without_failures", "past_last_step"]

#: The kinds that a study's table counts, each in a column of that name.
COUNTED: tuple[Kind, ...] = ("cut_short", "without_failures")


def shortfalls(
    experiment: Experiment, model: Model, batch: Batch
) -> Iterator[tuple[Kind, str, Array]]:
    """Yield each kind of shortfall with its description, and the samples that have it.

    `batch` is from `Experiment.simulate`, and `model` is the fitted model.
    """
    if batch.cut_short is not None:
        text = "the test would never have ended, and was stopped at its last failure or set time"
        yield "cut_short", text, batch.cut_short
    for what, samples in Problem(model, experiment.for_fitting(batch)).without_failures.items():
        yield "without_failures", f"{what} had no failure", samples
    yield from _of_steps(experiment, batch)


def _of_steps(experiment: Experiment, batch: Batch) -> Iterator[tuple[Kind, str, Array]]:
    cells = experiment.true_cells_by_arm
    if (steps := steps_of(cells.structure.source[0])) is None:
        return
    column, profiles = cells.structure.columns[PROFILE], cells.conditions[PROFILE]
    for profile in np.unique(profiles):
        rows = np.unique(steps.rows_of(column, np.array([profile])))
        ends = np.array(steps.table["end"])[rows]
        own = (profiles[arms_of(batch)] == profile) & (batch.count > 0)
        # The last step goes on for as long as the test does.
        step_of_row = np.searchsorted(ends[:-1], batch.upper)
        which = f" of profile {column.text_of(profile)}" if PROFILE in steps.table else ""
        for step in range(len(ends)):
            failed = (own & (batch.upper < np.inf) & (step_of_row == step)).any(axis=1)
            yield "without_failures", f"step {step + 1}{which} had no failure", ~failed
        text = f"the test ran past {ends[-1]:g}, where the last step{which} ends, at that stress"
        yield "past_last_step", text, (own & (batch.last_seen > ends[-1])).any(axis=1)
