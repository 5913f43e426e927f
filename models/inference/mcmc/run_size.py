"""How much memory a sampler's run takes, so that one which cannot fit is refused at once."""

import os
from contextlib import suppress

from censoring_ops import DataError

from ...density.problem import Problem

#: While a chain runs, each draw takes about this many bytes for its statistics, tuning included,
_BYTES_A_DRAW = 300
#: and about this many for each parameter, with the working copies.
_BYTES_A_VALUE = 64
#: What is kept for each draw of each sample: a double for each parameter and for these statistics.
_KEPT_STATISTICS = 11
#: A run may take this share of the memory. The rest is for Python, and for the summaries.
_SHARE_OF_MEMORY = 0.5


def available_memory() -> float:
    """Return the least of the machine's memory and the limits on this process, in bytes."""
    limits = [float("inf")]
    with suppress(ImportError, ValueError, OSError):  # Windows tells neither in this way.
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)  # "No limit" is -1.


def _bytes_needed(chains: int, draws: int, tune: int, problem: Problem) -> int:
    entries = len(problem.model.structure.names)
    running = (draws + tune) * (_BYTES_A_DRAW + _BYTES_A_VALUE * entries)
    return chains * (running + 8 * draws * len(problem) * (entries + _KEPT_STATISTICS))


def fits_in_memory(chains: int, draws: int, tune: int, problem: Problem) -> bool:
    return _bytes_needed(chains, draws, tune, problem) <= _SHARE_OF_MEMORY * available_memory()


def check_memory(chains: int, draws: int, tune: int, problem: Problem) -> None:
    """Refuse a run that is too large. nutpie would abort the process when memory ran out."""
    if not fits_in_memory(chains, draws, tune, problem):
        raise DataError(
            f"With chains={chains}, draws={draws:,} and tune={tune:,} the sampler needs about "
            f"{_bytes_needed(chains, draws, tune, problem) / 1e9:,.1f} GB of memory, and may use "
            f"{_SHARE_OF_MEMORY * available_memory() / 1e9:,.1f} GB. Use fewer draws, tune or "
            "chains: a few thousand draws are enough for nearly every answer."
        )
