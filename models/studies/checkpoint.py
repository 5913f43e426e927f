"""A folder that keeps each finished task, so that a run which is stopped can go on.

It holds ``study.json``, with the format, the study's description and its partition into tasks
(under the key "cut"), and for each task one ``.npz`` file with the arrays of an `Outcome` and no
pickles. Format 2 adds exact priors, sets of priors and formulas to the description, and `mles`
and shortfalls to a task. A task of either format may have `set_by_tail`. Later releases must read
both formats. A checkpoint keeps the format that it began with.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from censoring_ops import DataError

from ..output_files import as_path, write_text, write_whole
from .description import describe, is_conclusive
from .partition import Partition, Task
from .spec import StudySpec
from .tasks import Outcome, mle_values, perform

FORMAT = 2
_MANIFEST = "study.json"

# When a stored task is done again, its estimates may differ a little, since another release may
# integrate or sample in another way. This share of them must agree to this fraction of their
# spread over the replications: for a deterministic method, and for one that draws.
_AGREEMENT = {"deterministic": (0.95, 0.01), "random": (0.5, 0.25)}
#: The spread is taken to be at least this fraction of the estimates' size, since a task of one
#: replication has no spread.
_LEAST_SPREAD = 0.1
#: True values involve no estimation, so they agree to this relative error.
_TRUTH_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Checkpoint:
    """An open checkpoint, which has been found to belong to the study `spec`."""

    folder: Path
    spec: StudySpec
    partition: Partition

    @classmethod
    def open(
        cls, path: Any, spec: StudySpec, seed: int | None, new: Callable[[], Partition]
    ) -> "Checkpoint":
        """Take up this study's checkpoint with its own partition, or begin one with a `new` one."""
        folder = as_path(path)
        try:
            if not (folder / _MANIFEST).exists():
                if any(folder.glob("*.npz")):
                    raise ValueError(f"it holds .npz files but no {_MANIFEST}")
                manifest = {"format": FORMAT, "study": describe(spec, FORMAT), "cut": asdict(new())}
                folder.mkdir(parents=True, exist_ok=True)
                write_text(folder / _MANIFEST, json.dumps(manifest, indent=1))
            saved = json.loads((folder / _MANIFEST).read_bytes())
            if (version := saved["format"]) not in range(1, FORMAT + 1):
                raise ValueError(f"its format, {version!r}, needs a later lifetest")
            stored, partition = dict(saved["study"]), Partition(**saved["cut"])
        except DataError:
            raise
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise DataError(
                f"Cannot use {folder} as a checkpoint: {error}. Give another folder."
            ) from None
        checkpoint = cls(folder, spec, partition)
        changed = [name for name, x in describe(spec, version).items() if stored.get(name) != x]
        if seed not in (None, partition.seed):
            changed.append("seed")
        if not changed and not is_conclusive(spec, version) and not checkpoint._is_reproduced():
            changed.append("a prior, a formula or a function, since its results are not reproduced")
        if changed:
            raise DataError(
                f"The checkpoint in {folder} is of a different study: it differs in "
                f"{', '.join(changed)}. Give another folder, or run the study that made it."
            )
        return checkpoint

    def load(self, task: Task) -> Outcome | None:
        """Return a task's outcome; None if it is missing or damaged, and so must be done."""
        try:
            with np.load(BytesIO(self._path(task).read_bytes()), allow_pickle=False) as arrays:
                outcome = Outcome(**arrays)
        except (OSError, EOFError, ValueError, TypeError, NotImplementedError, BadZipFile):
            return None
        if outcome.mles is None and self.spec.runs[task.run].needs_mle:  # It is of format 1.
            return replace(outcome, mles=mle_values(self.spec, self.partition, task))
        return outcome

    def save(self, task: Task, outcome: Outcome) -> None:
        arrays = {name: array for name, array in vars(outcome).items() if array is not None}
        np.savez(content := BytesIO(), **arrays)
        write_whole(self._path(task), content.getvalue())

    def _path(self, task: Task) -> Path:
        return self.folder / f"{'-'.join(map(str, task))}.npz"

    def _is_reproduced(self) -> bool:
        """Do one stored task of each run again, and say whether the results are the stored ones."""
        unchecked = set(range(len(self.spec.runs)))
        for task in self.partition.tasks(self.spec.replications):
            if task.run in unchecked and (stored := self.load(task)):
                unchecked.remove(task.run)
                run, again = self.spec.runs[task.run], perform(self.spec, self.partition, task)
                old, new = (x.values[:, : len(run.estimators)] for x in (stored, again))
                agreement = _AGREEMENT["random" if run.method.random else "deterministic"]
                same_truth = np.allclose(
                    stored.truths, again.truths, rtol=_TRUTH_TOLERANCE, atol=0, equal_nan=True
                )
                if not (same_truth and _agree(old, new, *agreement)):
                    return False
        return True


@np.errstate(all="ignore")
def _agree(stored: np.ndarray, again: np.ndarray, share: float, tolerance: float) -> bool:
    """Compare the estimates of each quantity and estimator. The last axis is the replications."""
    for old, new in zip(*(x.reshape(-1, x.shape[-1]) for x in (stored, again))):
        if (both := np.isfinite(old) & np.isfinite(new)).any():
            lower, middle, upper = np.quantile(old[both], [0.25, 0.5, 0.75])
            spread = max(upper - lower, _LEAST_SPREAD * abs(middle))
            if np.mean(abs(new - old)[both] <= tolerance * spread) < share:
                return False
    return True
