"""How much the default priors move an answer, beside far weaker ones.

The posterior's own draws are weighted by the ratio of the two priors, so nothing is refitted and
the check serves every method and model. Draws cannot show how far an answer would go beyond them,
but a move of half a standard deviation lies well within them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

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

    @np.errstate(all="ignore")
    def check(self, quantities: list[Quantity], subject: str | None = None) -> Iterator[Diagnostic]:
        """Yield a warning about the quantity that moves most, if any moves too much."""
        total = np.sum(list(self.log_ratios.values()), axis=0)
        if not quantities or total.std() < _NEGLIGIBLE:
            return
        scores = [_normal_scores(q.core(self.draws)) for q in quantities]
        moves = np.array([_moves(x, total) for x in scores])
        if not moves.max() > LARGEST_MOVE:
            return
        shifted = moves[:, 0].max() > LARGEST_MOVE
        worst = int(moves[:, 0 if shifted else 1].argmax())
        alone = {name: max(_moves(scores[worst], x)) for name, x in self.log_ratios.items()}
        blamed = [name for name, move in alone.items() if move >= max(alone.values()) / 2]
        quantity = quantities[worst]
        effect = self._shift(quantity, total) if shifted else self._widening(quantity)
        texts = describe_priors(self.problem.model, self.problem.time_scales)
        named = " and ".join(f"{name} ~ {texts[name]}" for name in blamed)
        advice = either(f"priors={{{blamed[0]!r}: ...}}", f"--prior '{blamed[0]}=...'")
        yield Diagnostic(
            "default prior",
            f"The default prior{'s' * (len(blamed) > 1)} {named} move{'s' * (len(blamed) == 1)} "
            f"the answer by more than half a posterior sd: {effect}. State a prior that you "
            f"believe, with {advice}.",
            subject,
        )

    def _shift(self, quantity: Quantity, log_weights: Array) -> str:
        values, weights = quantity(self.draws), softmax(log_weights)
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


def _moves(scores: Array, log_weights: Array) -> tuple[float, float]:
    """Return how far the weights move the centre of the scores, and how much they add to the sd."""
    weights = softmax(log_weights)
    centre = weights @ scores
    return abs(centre - scores.mean()), np.sqrt(weights @ (scores - centre) ** 2) - scores.std()
