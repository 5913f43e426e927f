"""The warnings that follow from a model and its data, whatever the method."""

from collections.abc import Iterator

from ..density.problem import Problem
from ..diagnostics import Diagnostic


def review_model(problem: Problem) -> Iterator[Diagnostic]:
    for sentence in problem.design._warnings:
        yield Diagnostic("reading", sentence)
    for family in dict.fromkeys(part.family for part in problem.model.structure.parts):
        if family and not family.unit_free:
            yield Diagnostic(
                "time unit",
                f"The {family.name} family has no scale parameter, so this fit depends on the unit "
                "of time: the same data in another unit give another answer.",
            )
