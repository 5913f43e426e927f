"""What can go wrong when chains sample a mixture: they may miss a mode, or swap the labels.

Chains that all sit in one mode agree with each other, so R-hat cannot see a mode that they missed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...density.label_order import is_in_order
from ...density.specification import Model
from ...diagnostics import Diagnostic
from ...families.parameters import Parameters
from ...priors.prior import Prior
from ..optimize.mode import Mode

Array = np.ndarray

#: A mode matters if a normal approximation gives it this share of the posterior.
_MATTERS = 0.01
#: The chains have weighed a mode if their shares of draws in it are no further apart than this,
_MOST_DISAGREEMENT = 0.2
#: and if together they give it at least this much of its approximate share.
_LEAST_VISITED = 0.2
#: Labels may be out of order in this share of the draws before that gets a warning.
_MOST_OUT_OF_ORDER = 0.05


@dataclass(frozen=True, eq=False)
class ModeShares:
    """The modes of one sample's posterior that matter, each with its approximate share of it."""

    modes: list[Mode]
    shares: Array

    @classmethod
    def of(cls, branches: list[Mode]) -> "ModeShares":
        """Weigh the highest mode and its rivals, unless a Discrete prior gives several branches."""
        modes = [branches[0], *(branches[0].rivals if len(branches) == 1 else ())]
        if len(modes) == 1:
            return cls(modes, np.ones(1))
        shares = softmax(
            [x.optimum.value[0] + np.linalg.slogdet(x.covariance[..., 0])[1] / 2 for x in modes]
        )
        kept = [i for i in np.argsort(-shares, kind="stable") if shares[i] >= _MATTERS]
        return cls([modes[i] for i in kept], shares[kept])

    def visits(self, draws: Parameters) -> Array:
        """Return the share of the draws that each mode explains best, as (modes, chains)."""
        heights = []
        for mode, share in zip(self.modes, self.shares):
            centre, jacobian = (
                x[..., 0] for x in mode.density.coordinates.taylor("values", mode.optimum.z, 1)
            )
            root = jacobian @ np.linalg.cholesky(mode.covariance[..., 0])
            scores = np.tensordot(np.linalg.pinv(root), draws.values - centre[:, None, None], 1)
            log_volume = np.log(np.linalg.svd(root, compute_uv=False)).sum()
            heights.append(np.log(share) - log_volume - (scores**2).sum(axis=0) / 2)
        return (np.argmax(heights, axis=0) == np.arange(len(heights))[:, None, None]).mean(axis=2)

    def check(self, model: Model, draws: Parameters) -> Iterator[Diagnostic]:
        """Warn of a second mode that the chains, given as (chains, draws), have not weighed."""
        if len(self.modes) == 1:
            return
        visits = self.visits(draws)
        unweighed = np.ptp(visits, axis=1) > _MOST_DISAGREEMENT
        unweighed |= visits.mean(axis=1) < _LEAST_VISITED * self.shares
        if unweighed.any():
            i = 1 + int(unweighed[1:].argmax())
            at = self.modes[i].density.coordinates.parameters(self.modes[i].optimum.z)
            where = ", ".join(f"{q.name} = {q(at)[0]:.3g}" for q in model.reported_quantities())
            yield Diagnostic(
                "other mode",
                f"The posterior has another mode, at {where}. It holds roughly "
                f"{self.shares[i]:.0%} of the posterior and {visits[i].mean():.0%} of the draws, "
                "and the chains seldom pass between the modes, so they cannot weigh them. The data "
                "can be split into parts in more than one way: give priors that say which is "
                "meant, or try another number of parts.",
            )


def check_labels(model: Model, draws: Parameters, relabelled: float) -> Iterator[Diagnostic]:
    """Warn where labels do not mean what they say. `relabelled` is the share of draws swapped."""
    if (share := 1 - is_in_order(model, draws).mean()) > _MOST_OUT_OF_ORDER:
        yield Diagnostic(
            "label order",
            f"In {share:.0%} of the draws the parts' medians do not rise with their labels, and "
            "parts of different forms cannot swap labels. Answers for the whole are not affected. "
            "List the parts in another order, or name them with a dict.",
        )
    if relabelled > _MOST_OUT_OF_ORDER and (name := _lopsided_weight(model)):
        yield Diagnostic(
            "label order",
            f"The parts changed places in {relabelled:.0%} of the draws, and there the prior on "
            f"{name} fell on another part than its label says. Give each part priors of its own, "
            "which tell them apart.",
            name,
        )


def _lopsided_weight(model: Model) -> str | None:
    """Return a weight whose stated prior favours one of the labels."""
    for name, prior in model.priors.items():
        if name.startswith(("share[", "split[")):
            if not (isinstance(prior, Prior) and len(model.structure.components) == 2):
                return name
            below = np.exp(prior.log_cdf([0.1, 0.3, 0.7, 0.9])) if prior.proper else np.zeros(4)
            if not np.allclose(below + below[::-1], 1):
                return name
    return None
