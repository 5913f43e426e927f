"""Try a study's methods on a few replications: whether they apply, and what they doubt."""

from contextlib import suppress
from itertools import product

import numpy as np

from ..diagnostics import Diagnostic, EstimationError
from ..losses import questions_of
from .experiments import naming_scheme
from .partition import Partition, Task
from .spec import StudySpec, generator
from .tasks import fitted, point_estimates, problem_of

#: How many samples with an estimate are checked, and how many are tried to find them.
_AUDITED, _TRIES = 3, 8


def check_methods_apply(spec: StudySpec) -> None:
    """Refuse a method that cannot fit the model under some scheme, before any work is done."""
    for place, (label, experiment) in enumerate(spec.experiments.items()):
        _, batch = experiment.simulate(2, generator(0))
        with naming_scheme(label, len(spec.experiments) > 1):
            for run in spec.runs:
                run.method.check_applies(problem_of(spec, run, place, batch))


def check_losses_apply(spec: StudySpec) -> list[str]:
    """Return a warning for each loss that needs quantiles of a method that has none."""
    sentences = (
        f"{run.name} gives no quantiles, which {estimator.loss} needs, so those rows of the table "
        "are empty. Use 'exact' or 'nuts' for that loss."
        for run in spec.runs
        for estimator in run.estimators
        if estimator.loss and not run.method.result.kinds
        if any(question.name == "quantile" for question in questions_of(estimator.loss))
    )
    return list(dict.fromkeys(sentences))


def audit(spec: StudySpec, partition: Partition) -> list[str]:
    """Return the doubts that every audited sample raises, which are taken to hold for the study.

    The samples are of the scheme with the fewest failures, where trouble is likeliest.
    """
    batches = [
        experiment.simulate(min(_TRIES, block), generator(partition.seed))[1]
        for experiment, block in zip(spec.experiments.values(), partition.blocks)
    ]
    place = int(np.argmin([b.count.sum(where=b.upper < np.inf) / len(b) for b in batches]))
    label, batch, sentences = list(spec.schemes)[place], batches[place], []
    for column, run in enumerate(spec.runs):
        shared: dict[tuple[str, str | None], Diagnostic] = {}
        audited = 0
        for i in range(len(batch)):
            result = fitted(spec, partition, Task(place, column, i, i + 1), batch[i : i + 1])
            if result.reasons[0]:
                continue
            with np.errstate(all="ignore"):
                found = list(result.review())
                for quantity, estimator in product(spec.quantities(place), run.estimators):
                    with suppress(EstimationError):  # The table counts these as failed.
                        value, _ = point_estimates(result, quantity, estimator)
                        found += result.check_estimate(quantity, estimator.loss, value)  # type: ignore[arg-type]
            kinds = {(diagnostic.kind, diagnostic.subject): diagnostic for diagnostic in found}
            shared = {k: text for k, text in shared.items() if k in kinds} if audited else kinds
            audited += 1
            if not shared or audited == _AUDITED:
                break
        sentences += [
            f"{run.title}, on each sample of {label} that was checked: {sentence}"
            for sentence in shared.values()
        ]
    return sentences
