"""What every method answers, for each sample of a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..density import prior_density
from ..density.conditions import CellTable
from ..density.problem import Problem
from ..diagnostics import Diagnostic, option
from ..families.parameters import Parameters
from ..losses import Loss
from ..quantities import Quantity

Array = np.ndarray


class PriorDraws(NamedTuple):
    """Draws from the priors as (1, draws), their cells, and ArviZ's group if PyMC has made it."""

    parameters: Parameters
    cells: CellTable
    group: Any = None


class Result(ABC):
    """A method's result for a batch of samples.

    An answer has one entry for each sample, which means nothing where the method failed. Answers
    only compute. Each has a `check_` method beside it, which takes the same arguments and the
    answer, and yields the reasons not to trust it for the first sample, or raises an
    `EstimationError` if it does not exist. A single fit calls these, and a study's batches do not.

    Attributes
    ----------
    reasons
        For each sample, a `Diagnostic` that says why there is no estimate, or "".
    kinds
        The kinds of interval, the default first.
    has_marginals
        Whether it holds a whole posterior, and so has medians and densities.
    is_sampler
        Whether its answers rest on Markov chains, and so carry Monte Carlo error.
    uncertainty
        What `draws` come from, in words.
    point_name
        What a plot calls the estimate of a method that has no posterior.
    refusal
        The sentence for a single sample with no estimate, with a place for the reason.
    """

    kinds: ClassVar[tuple[str, ...]] = ()
    bayesian: ClassVar[bool] = True
    has_marginals: ClassVar[bool] = False
    is_sampler: ClassVar[bool] = False
    uncertainty: ClassVar[str] = "posterior"
    point_name: ClassVar[str] = "maximum likelihood"
    refusal: ClassVar[str] = "There is no posterior: {}. Give proper priors, or use the defaults."
    problem: Problem
    reasons: Array

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        """Say why the method cannot apply to a problem and what can, or return ""."""
        if "pymc" in problem.model.structure.kinds:
            return "it cannot fit a PyMC model of your own. Sample that with PyMC"
        if problem.model.structure.random:
            return f"it cannot integrate over random effects. Use {option('method', 'nuts')}"
        return ""

    @property
    def reported(self) -> list[Quantity]:
        """The parameters that a summary shows."""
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

    def doubts(self) -> Array:
        """Say what is amiss with each sample's fit, or "", by checks that suit a large batch."""
        return np.full(len(self.reasons), "", dtype=object)

    def marked_estimate(self, quantity: Quantity, loss: Loss) -> tuple[Array, Array]:
        """Return `estimate`, and for each sample whether a far tail sets it, by a cheap check."""
        return self.estimate(quantity, loss), np.zeros(len(self.reasons), bool)

    def forget(self) -> None:  # noqa: B027
        """Drop what was kept for later questions, so that its memory is free at once."""

    # The rest serves a single sample.

    @abstractmethod
    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        """Return a quantity's row of the summary, with an interval of `kind` or the default."""

    @abstractmethod
    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        """Return `size` parameter values that express the uncertainty of the fit."""

    def kept_draws(self) -> Parameters | None:
        """Return the draws that the method itself made, as (chains, draws), if it made any."""
        return None

    def point_estimate(self) -> Parameters | None:
        """Return the fitted parameters, if the method has one value of them for every question."""
        return None

    def random_part(self) -> dict[str, Any]:
        """Return what running the method again would not give back, for a saved fit."""
        return {}

    @classmethod
    def from_random_part(cls, problem: Problem, part: dict[str, Any]) -> "Result":
        """Invert `random_part`."""
        raise NotImplementedError

    def sample_stats(self) -> dict[str, Array]:
        """Return a sampler's statistics for each of `kept_draws`."""
        return {}

    def given_groups(self) -> dict[str, Any]:
        """Return ArviZ's groups, if the draws came with them."""
        return {}

    def pymc_model(self) -> Any:
        """Return the priors and the likelihood as a PyMC model."""
        from ..density.pymc_model import pymc_model

        return pymc_model(self.problem)

    def priors(self) -> dict[str, str]:
        """Return the prior of each free parameter as text."""
        return prior_density.describe_priors(self.problem.model, self.problem.time_scales)

    def log_priors(self, draws: Parameters) -> dict[str, Array]:
        """Return each free parameter's log prior density at some draws, on its natural scale."""
        return prior_density.log_priors(self.problem.model, self.problem.time_scales, draws)

    def prior_draws(self, size: int, rng: np.random.Generator) -> PriorDraws | None:
        """Draw from the priors, or return None if one is improper."""
        if not (model := self.problem.model).proper:
            return None
        drawn = prior_density.prior_draws(model, self.problem.time_scales, size, rng)
        return PriorDraws(drawn[None], model.cells)

    def facts(self) -> dict[str, Any]:
        """Return the figures that describe the run, by their labels."""
        return {}

    def notes(self, quantities: list[Quantity]) -> list[str]:
        """Return what the reader of a summary should know, short of a warning."""
        return []

    @abstractmethod
    def review(self) -> Iterable[Diagnostic]:
        """Yield the reasons not to trust the fit as a whole."""

    def check_estimate(self, quantity: Quantity, loss: Loss, value: Array) -> Iterable[Diagnostic]:
        return ()

    def check_sd(self, quantity: Quantity, value: Array) -> Iterable[Diagnostic]:
        return ()

    def check_risk(self, quantity: Quantity, loss: Loss, value: Array) -> Iterable[Diagnostic]:
        return ()

    def check_interval(
        self, quantity: Quantity, prob: float, kind: str, ends: Array
    ) -> Iterable[Diagnostic]:
        return ()

    def check_columns(
        self, quantity: Quantity, prob: float, kind: str | None, row: dict[str, Array]
    ) -> Iterable[Diagnostic]:
        return ()
