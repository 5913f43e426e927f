"""What all schemes share: they observe, censor and simulate, and are values."""

import inspect
from abc import ABC, abstractmethod
from functools import cache
from itertools import groupby
from typing import Any, Self

import numpy as np

from ..batch import Batch, DistributionAt, LifetimeDistribution
from ..errors import DataError
from ..sample import Sample
from ..simulation.units import Units

Seed = int | np.random.SeedSequence | np.random.Generator | None

# In a repr, a number that repeats more often than this is written as a product.
_LONGEST_RUN = 10
# A sum of more lists than this is no easier to read, and is too deep for Python's parser.
_MOST_TERMS = 50


class ArgumentNameError(DataError, TypeError):
    """The error for an argument that a scheme does not take. Python's own would be a TypeError."""


class Scheme(ABC):
    """The plan of a life test. It cannot be changed, and equals a scheme with equal arguments."""

    n: int
    group_size: int = 1
    _stops_by_arm = False  # Whether each label has a test of its own, with its own stop.

    def __new__(cls, *args: Any, **named: Any) -> Self:
        # Papers name these arguments in many ways, so say which names this scheme takes. A user's
        # subclass may take any.
        known = _defaults(cls) if cls is _built_in(cls) else named
        if unknown := [name for name in named if name not in known]:
            advice = f"Write {cls.__name__}({', '.join(known)})."
            if "removals" in known and "n" not in known and {"n", "m"} & set(unknown):
                advice += (
                    " The removals settle n and m: m is their number, and n is m plus their sum."
                )
            raise ArgumentNameError(f"{cls.__name__} takes no {' or '.join(unknown)}. {advice}")
        return super().__new__(cls)

    @abstractmethod
    def observe(self, *record: Any, **options: Any) -> Sample:
        """Check a recorded test against the plan, and add who was withdrawn when."""

    @abstractmethod
    def censor(self, lifetimes: Any, seed: Seed = None) -> Sample:
        """Run the test on units whose complete lifetimes are known."""

    @abstractmethod
    def simulate(self, dist: Any, seed: Seed = None) -> Sample:
        """Draw lifetimes from a PyMC distribution, and run the test on them."""

    @abstractmethod
    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        """Run `size` new tests on units that share one distribution."""

    @abstractmethod
    def _replay_units(
        self, units: Units, law_at: DistributionAt, size: int, rng: np.random.Generator
    ) -> Batch:
        """Run `size` new tests on units whose distribution depends on their cell."""

    @abstractmethod
    def _stop_notes(self, rows: Batch) -> list[str]:
        """Say when and why the test with these rows stopped."""

    # A scheme without labels has one arm, and gives its samples no columns.

    def _conditions(self) -> dict[str, np.ndarray]:
        """Return the columns that the samples carry, with a value for each arm."""
        return {}

    def _units_by_arm(self) -> np.ndarray:
        return np.array([self.n * self.group_size])

    def _arm_of_rows(self, sample: Sample) -> np.ndarray:
        return np.zeros(len(sample.count), dtype=int)

    def _in_order(self, batch: Batch) -> Batch:
        """Return the first test without its padding: failures, then survivors, in time order."""
        rows = batch[:1]
        keys = [rows.lower[0], rows.kind[0]]  # The last key is the most significant.
        if rows.arm is not None:
            keys.insert(len(keys) if self._stops_by_arm else 0, rows.arm[0])
        order = np.lexsort(keys)
        return rows.take_rows(order[rows.count[0, order] > 0])

    def _sample(self, batch: Batch) -> Sample:
        """Return the batch's first test as a Sample that says when and why it stopped."""
        rows = self._in_order(batch)
        arm = np.zeros(rows.count.shape[1], dtype=int) if rows.arm is None else rows.arm[0]
        return Sample._build(
            rows.lower[0],
            rows.upper[0],
            rows.count[0],
            scheme=self,
            columns={name: values[arm] for name, values in self._conditions().items()},
            notes=self._stop_notes(rows),
        )

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _arguments(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in _defaults(_built_in(type(self))))

    def __setattr__(self, name: str, value: object) -> None:
        # A user's subclass may keep attributes of its own.
        if name in vars(self) or type(self) is _built_in(type(self)):
            raise AttributeError("A scheme cannot be changed. Build a new one.")
        self._set(**{name: value})

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A scheme cannot be changed. Build a new one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scheme):
            return NotImplemented
        same_kind = _built_in(type(self)) is _built_in(type(other))
        return same_kind and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(self._arguments())

    def __repr__(self) -> str:
        kind = _built_in(type(self))
        given = [
            f"{name}={spelled(value)}"
            for (name, default), value in zip(_defaults(kind).items(), self._arguments())
            if value != default
        ]
        return f"{kind.__name__}({', '.join(given)})"


def _built_in(scheme: type) -> type:
    """Return the class that a user's subclass stands for, so that its repr can be read back."""
    return next(base for base in scheme.__mro__ if base.__module__.startswith(f"{__package__}."))


@cache
def _defaults(scheme: type) -> dict[str, Any]:
    """Return the arguments that a scheme keeps, with their defaults."""
    return {name: p.default for name, p in inspect.signature(scheme).parameters.items()}


def spelled(value: Any) -> str:
    """Write an argument as it would be typed, with long runs as in [0] * 14 + [15]."""
    if not isinstance(value, tuple):
        return repr(value).removesuffix(".0")
    pieces = []
    runs = [(item, len(list(run))) for item, run in groupby(value)]
    for long, group in groupby(runs, key=lambda run: run[1] > _LONGEST_RUN):
        if long:
            pieces += [f"[{spelled(item)}] * {length}" for item, length in group]
        else:
            items = (spelled(item) for item, length in group for _ in range(length))
            pieces.append(f"[{', '.join(items)}]")
    if len(pieces) > _MOST_TERMS:
        return f"[{', '.join(map(spelled, value))}]"
    return " + ".join(pieces) or "[]"


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, 0 or more, not {seed!r}.") from None
