"""How much the default priors move an answer, beside far weaker ones.

The posterior's own draws are weighted by the ratio of the two priors, so nothing is refitted and
the check serves every method and model. Draws cannot show how far an answer would go beyond them,
but a move of half a standard deviation lies well within them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, softmax

from ..density.prior_density import describe_priors, log_priors
from ..density.problem import Problem
from ..diagnostics import Diagnostic, either
from ..families.parameters import Parameters
from ..priors.defaults import Adjustment
from ..quantities import Quantity

Array = np.ndarray

#: The weaker priors are this many times as wide, which removes 96% of the defaults' pull.
WIDENING = 5.0
#: The most that an answer may move, in posterior standard deviations.
LARGEST_MOVE = 0.5
#: The same for an end of an interval, with a margin since the draws show its move less exactly.
_LARGEST_END_MOVE = 0.6
#: The draws that are weighted.
DRAWS = 4000
# No answer moves by more than about the sd of the log weights, so below this none is looked at.
_NEGLIGIBLE = 0.2
_FEW_DRAWS = 100  # With fewer effective draws, the weighted median is only a bound.


def default_names(problem: Problem) -> list[str]:
    """Return the free parameters whose default prior can be widened. A threshold's is flat."""
    model = problem.model
    if "pymc" in model.structure.kinds:  # A user's own model states every prior itself.
        return []
    return [p.name for p in model.free if p.name not in model.priors and p.role != "threshold"]


@dataclass(frozen=True, eq=False)
class DefaultInfluence:
    """Draws from a posterior, and the log ratio of each weaker prior to the default at them."""

    problem: Problem
    draws: Parameters
    log_ratios: dict[str, Array]

    @classmethod
    def of(cls, problem: Problem, draws: Parameters) -> "DefaultInfluence":
        model, names = problem.model, default_names(problem)
        own, weaker = (
            log_priors(x, problem.time_scales, draws)
            for x in (model, model.adjusted(names, Adjustment(widening=WIDENING)))
        )
        ratios = {name: np.nan_to_num(weaker[name] - own[name]) for name in names}
        return cls(problem, draws, ratios)

    @cached_property
    def _log_weights(self) -> Array:
        return np.sum(list(self.log_ratios.values()), axis=0)

    @np.errstate(all="ignore")
    def check(self, quantities: list[Quantity], subject: str | None = None) -> Iterator[Diagnostic]:
        """Yield a warning about the quantity that moves most, if any moves too much."""
        if not quantities or self._log_weights.std() < _NEGLIGIBLE:
            return
        scores = [_normal_scores(q.core(self.draws)) for q in quantities]
        moves = np.array([_moves(x, self._log_weights) for x in scores])
        if not moves.max() > LARGEST_MOVE:
            return
        shifted = moves[:, 0].max() > LARGEST_MOVE
        worst = int(moves[:, 0 if shifted else 1].argmax())
        effect = (self._shift if shifted else self._widening)(quantities[worst])
        yield Diagnostic("default prior", self._sentence(scores[worst], effect), subject)

    @np.errstate(all="ignore")
    def check_ends(self, quantity: Quantity, prob: float) -> Iterator[Diagnostic]:
        """Yield a warning for each end of an interval that moves too much.

        A small shift and a small gain in sd add up at one end, which a one-sided bound may be.
        """
        if self._log_weights.std() < _NEGLIGIBLE:
            return
        scores = _normal_scores(quantity.core(self.draws))
        shift, gain = _changes(scores, self._log_weights)
        for end, tail in (("lower", (1 - prob) / 2), ("upper", (1 + prob) / 2)):
            if abs(move := shift + ndtri(tail) * gain) > _LARGEST_END_MOVE:
                effect = (
                    f"with far weaker priors the {end} limit for {quantity.name} would be "
                    f"{'higher' if move > 0 else 'lower'}"
                )
                yield Diagnostic(
                    "default prior", self._sentence(scores, effect), quantity.name, end
                )

    def _sentence(self, scores: Array, effect: str) -> str:
        """Name the priors that move the scores most, and say what to do."""
        alone = {name: max(_moves(scores, x)) for name, x in self.log_ratios.items()}
        blamed = [name for name, move in alone.items() if move >= max(alone.values()) / 2]
        texts = describe_priors(self.problem.model, self.problem.time_scales)
        named = " and ".join(f"{name} ~ {texts[name]}" for name in blamed)
        advice = either(f"priors={{{blamed[0]!r}: ...}}", f"--prior '{blamed[0]}=...'")
        return (
            f"The default prior{'s' * (len(blamed) > 1)} {named} move{'s' * (len(blamed) == 1)} "
            f"the answer by more than half a posterior sd: {effect}. State a prior that you "
            f"believe, with {advice}."
        )

    def _shift(self, quantity: Quantity) -> str:
        values, weights = quantity(self.draws), softmax(self._log_weights)
        before = np.quantile(values, 0.5, method="inverted_cdf")
        after = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
        reach = "or beyond" if 1 / (weights @ weights) < _FEW_DRAWS else "or so"
        return (
            f"with far weaker priors the median of {quantity.name} would go from {before:.3g} to "
            f"{after:.3g} {reach}"
        )

    @staticmethod
    def _widening(quantity: Quantity) -> str:
        return (
            f"the data say little about {quantity.name}, and with far weaker priors its interval "
            "would be much wider"
        )


def _normal_scores(values: Array) -> Array:
    """Return values on the scale on which they are standard normal, so that no tail is long."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[places]


def _changes(scores: Array, log_weights: Array) -> tuple[float, float]:
    """Return how far the weights move the centre of the scores, and how much they add to the sd."""
    weights = softmax(log_weights)
    centre = weights @ scores
    return centre - scores.mean(), np.sqrt(weights @ (scores - centre) ** 2) - scores.std()


def _moves(scores: Array, log_weights: Array) -> tuple[float, float]:
    """Do as `_changes`, but leave out the direction in which the centre moves."""
    shift, gain = _changes(scores, log_weights)
    return abs(shift), gain
