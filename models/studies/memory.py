"""How large a study may be, so that one which cannot fit in memory is refused at once."""

from censoring_ops import DataError

from ..inference.mcmc.run_size import available_memory
from .spec import MethodRun, StudySpec

#: The most numbers that a study may keep.
MAX_KEPT = 500_000_000
#: The most tasks, which take about 200 bytes each to list.
MAX_TASKS = 2_000_000
#: The numbers that a batch's draws or resamples may take (400 MB). A larger batch is made smaller.
BATCH_NUMBERS = 50_000_000
#: The numbers that one replication's may take. A study that needs more is refused.
MAX_REPLICATION_NUMBERS = 100_000_000

#: A kept number is a double and a two-byte code for its reason.
_BYTES_KEPT = 10
#: A number of a draw or a resample is a double.
_BYTES_DRAWN = 8
#: Working out a row's figures takes about ten temporary arrays of doubles.
_BYTES_TO_SUMMARISE = 80
#: What goes with each draw or resample besides the values: its statistics, and working copies.
_NUMBERS_BESIDE_A_DRAW = 8
#: No method's default is larger than these.
_USUAL_OPTIONS = {"draws": 3000, "chains": 4, "resamples": 1000}


def numbers_per_replication(spec: StudySpec, run: MethodRun) -> int:
    """Return roughly how many numbers a sampler or a bootstrap holds for one replication."""
    draws = 1
    for name, usual in _USUAL_OPTIONS.items():
        if name in run.method.options:
            draws *= run.options.get(name) or usual
    parameters = max(len(model.structure.names) for model in run.models)
    return draws * (parameters + len(spec.quantities()) + _NUMBERS_BESIDE_A_DRAW)


def check_size(spec: StudySpec) -> None:
    """Refuse a study that is past a limit, or that needs more memory than this process has."""
    largest = 0
    for run in spec.runs:
        largest = max(largest, numbers := numbers_per_replication(spec, run))
        if numbers > MAX_REPLICATION_NUMBERS:
            raise DataError(
                f"Each replication by {run.name} would hold {numbers:,} numbers in memory, past "
                f"the limit of {MAX_REPLICATION_NUMBERS:,}. Use fewer draws, chains or resamples."
            )
    columns = sum(1 + run.width + run.needs_mle for run in spec.runs)
    kept = len(spec.schemes) * len(spec.quantities()) * spec.replications * columns
    advice = "Use fewer replications, or split it by scheme."
    if kept > MAX_KEPT:
        raise DataError(
            f"This study would keep {kept:,} numbers, past the limit of {MAX_KEPT:,}. {advice}"
        )
    needed = kept * _BYTES_KEPT + spec.replications * _BYTES_TO_SUMMARISE + largest * _BYTES_DRAWN
    if needed > (available := available_memory()):
        raise DataError(
            f"This study needs about {needed / 1e9:.1f} GB of memory, and this process may use "
            f"{available / 1e9:.1f} GB. {advice}"
        )


def check_task_count(count: int) -> None:
    if count > MAX_TASKS:
        raise DataError(
            f"This study would be fitted in {count:,} batches, past the limit of {MAX_TASKS:,}. "
            "Use fewer replications or a quicker method, or split it by scheme."
        )
