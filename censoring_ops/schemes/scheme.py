"""What all schemes share: they observe, censor and simulate, and are values."""

import inspect
from abc import ABC, abstractmethod
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import validation
from ..batch import Batch, LifetimeDistribution
from ..display import abridged, counted
from ..errors import DataError
from ..sample import Sample

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Seed = int | np.random.SeedSequence | np.random.Generator | None

# Past this many units, `simulate` draws only the failures that the test would see.
MAX_DRAWN_UNITS = 1_000_000


class Scheme(ABC):
    """The plan of a life test. Its constructor's arguments are its attributes and its value."""

    n: int
    group_size: int = 1

    @abstractmethod
    def observe(self, failure_times: "ArrayLike", /) -> Sample:
        """Check a recorded test against the plan, and add who was withdrawn when."""

    @abstractmethod
    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the record that `observe` takes, given each unit's or group's lifetime."""

    @abstractmethod
    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        """Run `size` new tests."""

    def censor(self, lifetimes: "ArrayLike | Sample", seed: Seed = None) -> Sample:
        """Run the test on units whose complete lifetimes are known.

        Parameters
        ----------
        lifetimes : array_like, or a Sample with no censoring
            One for each unit, in any order. With groups, each run of `group_size` is a group.
        seed : int or numpy.random.Generator, optional
            Decides which survivors are withdrawn.

        Examples
        --------
        >>> lt.HybridI(n=5, r=3, time=10).censor([4, 25, 9, 12, 30]).n_failures
        2
        """
        if isinstance(lifetimes, Sample):
            if np.any(lifetimes.lower != lifetimes.upper) or lifetimes.entry.any():
                raise DataError("censor needs complete lifetimes, and this sample is censored.")
            if lifetimes.n_units != self.n * self.group_size:
                raise self._wrong_number(lifetimes.n_units)
            times = lifetimes.lower.repeat(lifetimes.count.astype(int))
            return self.censor(times, seed)._replace(unit=lifetimes.unit)
        if getattr(lifetimes, "shape", None) == (self.n, self.group_size):
            lifetimes = np.ravel(lifetimes)
        times = validation.positive_times(lifetimes, "lifetimes")
        if len(times) != self.n * self.group_size:
            raise self._wrong_number(len(times))
        first_in_group = times.reshape(self.n, self.group_size).min(axis=1)
        return self.observe(self._run(first_in_group, _generator(seed)))

    def _wrong_number(self, lifetimes: int) -> DataError:
        return DataError(
            f"{abridged(self)} puts {counted(self.n * self.group_size, 'unit')} on test, "
            f"and censor needs a lifetime for each, not {lifetimes:,}. "
            "For the record of a test that was already censored, use observe."
        )

    def simulate(self, dist: Any, seed: Seed = None) -> Sample:
        """Draw lifetimes and run the test on them.

        Parameters
        ----------
        dist : unnamed PyMC distribution
            Such as ``lt.Weibull.dist(alpha=2, scale=100)``.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same sample.

        Examples
        --------
        >>> lt.TypeII(n=20, r=5).simulate(lt.Weibull.dist(alpha=2, scale=100), seed=1).n_failures
        5
        """
        from ..simulation.pymc_lifetimes import draw_lifetimes, law_of

        rng, units = _generator(seed), self.n * self.group_size
        if units <= MAX_DRAWN_UNITS:
            return self.censor(draw_lifetimes(dist, units, rng), rng)
        return self._sample(self._replay(law_of(dist), 1, rng))

    def _sample(self, batch: Batch) -> Sample:
        """Return the batch's first test as a Sample that says when and why it stopped."""
        used = batch.count[0] > 0
        lower, upper, count = (rows[0, used] for rows in (batch.lower, batch.upper, batch.count))
        end = float(np.where(upper < np.inf, upper, lower).max())
        alive = count[(upper == np.inf) & (lower == end)].sum()
        reason = self._stopped_by(end, lower[lower == upper]) if alive else None
        if reason:
            note = (
                f"The test stopped at time {end:.7g}, {reason}, "
                f"with {counted(alive, 'unit')} still working."
            )
        else:
            note = f"The test stopped at time {end:.7g}, when no unit was left."
        return Sample._build(lower, upper, count, scheme=self, notes=[note])

    @abstractmethod
    def _stopped_by(self, end: float, failures: np.ndarray) -> str | None:
        """Say which part of the plan stopped the test; None if it ran out of units first."""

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
            f"{name}={_spelled(value)}"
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


def _spelled(value: Any) -> str:
    if not isinstance(value, tuple):
        return repr(value).removesuffix(".0")
    pieces = []
    runs = [(item, len(list(run))) for item, run in groupby(value)]
    for long, group in groupby(runs, key=lambda run: run[1] > 10):
        if long:
            pieces += [f"[{_spelled(item)}] * {length}" for item, length in group]
        else:
            items = (_spelled(item) for item, length in group for _ in range(length))
            pieces.append(f"[{', '.join(items)}]")
    if len(pieces) > 50:  # A longer sum is no easier to read, and too deep for Python's parser.
        return f"[{', '.join(map(_spelled, value))}]"
    return " + ".join(pieces) or "[]"


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, 0 or more, not {seed!r}.") from None
