"""What every method answers, for each sample of a batch."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..density.problem import Problem
from ..families.parameters import Parameters
from ..losses import Loss
from ..quantities import Quantity

Array = np.ndarray


class Result(ABC):
    """A method's result. Answers have one entry a sample, which means nothing where it failed.

    Attributes
    ----------
    reasons
        For each sample, why there is no estimate, or "".
    kinds
        The kinds of interval, the default first.
    refusal
        The sentence for a single sample with no estimate, with a place for the reason.
    """

    kinds: ClassVar[tuple[str, ...]] = ()
    bayesian: ClassVar[bool] = True
    refusal: ClassVar[str] = "There is no posterior: {}. Give proper priors, or use the defaults."
    problem: Problem
    reasons: Array

    @property
    def reported(self) -> list[Quantity]:
        return self.problem.model.reported_quantities()

    @abstractmethod
    def estimate(self, quantity: Quantity, loss: Loss) -> Array: ...

    @abstractmethod
    def sd(self, quantity: Quantity) -> Array: ...

    @abstractmethod
    def risk(self, quantity: Quantity, loss: Loss) -> Array: ...

    def interval(self, quantity: Quantity, prob: float, kind: str) -> Array:
        """Return the lower and upper ends, for one of the `kinds`."""
        raise NotImplementedError

    def forget(self) -> None:  # noqa: B027
        """Drop what was kept for later questions, so that its memory is free at once."""

    # The rest serves a single sample.

    @abstractmethod
    def columns(self, quantity: Quantity, prob: float) -> dict[str, Array]:
        """Return a quantity's row of the summary."""

    @abstractmethod
    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        """Return `size` parameter values that express the uncertainty of the fit."""

    @abstractmethod
    def review(self) -> None:
        """Raise the doubts that concern the fit as a whole."""

    def facts(self) -> dict[str, Any]:
        """Return the figures that describe the run, by their labels."""
        return {}
