"""Run the methods' own checks, which batches skip, on a few replications."""

import re
from contextlib import suppress

import numpy as np

from ..errors import EstimationError
from ..inference.doubts import listen
from .spec import StudySpec, generator
from .tasks import Partition, Task, fitted, point_estimates

#: How many samples with an estimate are checked, and how many are tried to find them.
_AUDITED, _TRIES = 3, 8


def audit(spec: StudySpec, partition: Partition) -> list[str]:
    """Return the doubts that every audited sample raises, which are taken to hold for the study.

    The samples are of the scheme with the fewest failures, where trouble is likeliest.
    """
    batches = [
        spec.truth.simulate(scheme, min(_TRIES, block), generator(partition.seed))[1]
        for scheme, block in zip(spec.schemes.values(), partition.blocks)
    ]
    place = int(np.argmin([b.count.sum(where=b.upper < np.inf) / len(b) for b in batches]))
    label, batch, sentences = list(spec.schemes)[place], batches[place], []
    for column, run in enumerate(spec.runs):
        shared: dict[str, str] = {}
        audited = 0
        for i in range(len(batch)):
            result = fitted(spec, partition, Task(place, column, i, i + 1), batch[i : i + 1])
            if result.reasons[0]:
                continue
            with listen() as heard, np.errstate(all="ignore"):
                result.review()
                for quantity in spec.quantities:
                    for estimator in run.estimators:
                        with suppress(EstimationError):  # The table counts these as failed.
                            point_estimates(result, quantity, estimator)
            kinds = {_without_figures(sentence): sentence for sentence in heard}
            shared = {k: text for k, text in shared.items() if k in kinds} if audited else kinds
            audited += 1
            if not shared or audited == _AUDITED:
                break
        sentences += [
            f"{run.title}, on each sample of {label} that was checked: {sentence}"
            for sentence in shared.values()
        ]
    return sentences


def _without_figures(sentence: str) -> str:
    """Leave out the numbers that stand alone, and so keep the names of quantities and losses."""
    return re.sub(r"(?<= )-?\d[\d.,e+-]*", "", sentence)
