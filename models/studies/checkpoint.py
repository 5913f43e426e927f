"""A folder that keeps each finished task, so that a run which is stopped can go on.

Format 1 is ``study.json``, which describes the study and how it was cut, and one ``.npz`` file
without pickles for each task, holding the arrays of an `Outcome`. Later releases must read it.
"""

import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from censoring_ops import DataError

from ..density.specification import Model
from ..families.catalogue import CATALOGUE
from ..families.family import Family
from ..families.law import Law
from .spec import StudySpec
from .tasks import Cut, Outcome, Task

FORMAT = 1
_MANIFEST = "study.json"
_PROBES = np.array([0.03, 0.6, 1.1, 2.7, 40, 3000])


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    cut: Cut

    @classmethod
    def open(
        cls, path: Any, design: StudySpec, seed: int | None, new: Callable[[], Cut]
    ) -> "Checkpoint":
        """Take up this study's checkpoint with its own cut, or begin one with a `new` cut."""
        folder, described = Path(path), json.loads(json.dumps(describe(design)))
        try:
            if not (folder / _MANIFEST).exists():
                folder.mkdir(parents=True, exist_ok=True)
                if any(folder.glob("*.npz")):
                    raise ValueError(f"it holds .npz files but no {_MANIFEST}")
                manifest = {"format": FORMAT, "study": described, "cut": asdict(new())}
                _write(folder / _MANIFEST, json.dumps(manifest, indent=1).encode())
            manifest = json.loads((folder / _MANIFEST).read_bytes())
            if manifest["format"] != FORMAT:
                raise ValueError(f"its format, {manifest['format']!r}, needs a later lifetest")
            stored, cut = dict(manifest["study"]), Cut(**manifest["cut"])
        except DataError:
            raise
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise DataError(
                f"Cannot use {folder} as a checkpoint: {error}. Give another folder."
            ) from None
        changed = [name for name, value in described.items() if stored.get(name) != value]
        if changed := changed + ["seed"] * (seed not in (None, cut.seed)):
            raise DataError(
                f"The checkpoint in {folder} is of a different study: it differs in "
                f"{', '.join(changed)}. Give another folder, or run the study that made it."
            )
        return cls(folder, cut)

    def _path(self, task: Task) -> Path:
        return self.folder / f"{'-'.join(map(str, task))}.npz"

    def load(self, task: Task) -> Outcome | None:
        """Return a task's outcome; None if it is missing or damaged, and so must be done."""
        try:
            with np.load(BytesIO(self._path(task).read_bytes()), allow_pickle=False) as arrays:
                return Outcome(**arrays)
        except (OSError, EOFError, ValueError, TypeError, NotImplementedError, BadZipFile):
            return None

    def save(self, task: Task, outcome: Outcome) -> None:
        np.savez(content := BytesIO(), **vars(outcome))
        _write(self._path(task), content.getvalue())


def _write(path: Path, content: bytes) -> None:
    """Make a file appear whole or not at all."""
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def describe(design: StudySpec) -> dict[str, Any]:
    """Return all that decides the results. A user's function is known by some of its values."""
    probe = _probe(design.model.family)
    return {
        "model": _model(design.model),
        "truth": _model(design.truth.model),
        "schemes": [repr(scheme) for scheme in design.schemes.values()],
        "methods, losses or intervals": [
            [f.name, f.options, [[e.label, e.loss_label, e.kinds] for e in f.estimates]]
            for f in design.fittings
        ],
        "quantities": [
            [q.name, _rounded(q(probe)) if q.function else []] for q in design.quantities
        ],
        "prob": design.prob,
        "replications": design.replications,
    }


def _model(model: Model) -> dict[str, Any]:
    family = model.family
    priors = [prior for _, part in model.branches for prior in part.priors.values()]
    formula: Any = [] if family.key in CATALOGUE else _probe(family).evaluate("log_cumhaz_at", 0.3)
    return {
        "family": [family.name, _rounded(formula)],
        "fixed": dict(model.fixed),
        "priors": {
            name: list(map(str, prior)) if isinstance(prior, tuple) else str(prior)
            for name, prior in model.priors.items()
        },
        "densities": [
            _rounded(p.evaluate("logp", _PROBES)) for p in priors if p.opaque is not None
        ],
    }


def _probe(family: Family) -> Law:
    return Law(family, np.log([np.roll(_PROBES, i) for i in range(len(family.parameters))]))


def _rounded(values: Any) -> list[str]:
    return [f"{value:.8g}" for value in values]
