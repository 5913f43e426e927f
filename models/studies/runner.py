"""Carry out a study: take up its checkpoint, perform the other tasks, and gather the results."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..diagnostics import EstimationError
from ..output_files import WriteError
from ..progress import announce, track
from .checkpoint import Checkpoint
from .duration import DurationForecast
from .partition import Partition
from .replications import Replications
from .spec import StudySpec
from .tasks import perform
from .workers import WorkerError, perform_all, tasks_at_once


def run_tasks(
    spec: StudySpec,
    partition: Partition,
    checkpoint: Checkpoint | None,
    workers: int | None,
    client: Any,
    progress: bool | None,
) -> Replications:
    """Return the results of every replication."""
    results, left = Replications(spec), []
    # Every scheme and method starts early, so that one which cannot be run is refused early.
    for task in sorted(partition.tasks(spec.replications), key=lambda task: task.start):
        if outcome := checkpoint and checkpoint.load(task):
            results.add(task, outcome)
        else:
            left.append(task)
    forecast = DurationForecast(spec, partition, left, tasks_at_once(workers, client))
    finishing = perform_all(partial(perform, spec, partition), left, workers, client)
    steps = track(left, "Simulating", progress)
    folder = checkpoint.folder if checkpoint else None
    with _explained(folder), closing(finishing), closing(steps):
        for _, finished in zip(steps, finishing, strict=True):
            results.add(finished.task, finished.outcome)
            if checkpoint:
                checkpoint.save(finished.task, finished.outcome)
            if sentence := forecast.after(finished):
                announce(sentence, progress)
    return results


def how_to_resume(folder: str | Path | None) -> str:
    if folder is None:
        return "With a checkpoint, a study that stops keeps its finished work."
    return f"Finished work is kept in {folder}: run the study again to go on."


@contextmanager
def _explained(folder: Path | None) -> Iterator[None]:
    """Add to an error that stops the run what has become of the finished work."""
    try:
        yield
    except MemoryError as error:
        message = f"The study ran out of memory. Try fewer workers. {how_to_resume(folder)}"
        raise EstimationError(message) from error
    except (WriteError, WorkerError) as error:
        raise type(error)(f"{error} {how_to_resume(folder)}") from error.__cause__
