"""Choose among the models that tie in a comparison, and say when that choice is not enough."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..quantities import REAL, Quantity
from .candidates import STANDARD, Candidate
from .noted import figure, sentences

#: Ties disagree if their medians of a quantity, or of its odds, are in this ratio or more.
_DISAGREEMENT = 2.0
_ON_THE_EXPONENTIAL = (
    "A tie does not show that the hazard is constant. For ages beyond the data use the Weibull, "
    "whose intervals allow for that doubt."
)


@dataclass(frozen=True, eq=False)
class Tie:
    """A model that the data cannot tell from the best.

    Attributes
    ----------
    answers
        The median and the ends of the interval, for each quantity that it has.
    contradicted
        A sentence for each of its assumptions that the data contradict.
    """

    label: str
    candidate: Candidate
    answers: Mapping[str, list[float]]
    contradicted: tuple[str, ...]

    @property
    def families(self) -> list[str]:
        return [x.family.key for x in self.candidate.model.structure.parts if x.family]

    @property
    def is_standard(self) -> bool:
        return set(self.families) <= set(STANDARD)


@dataclass(frozen=True)
class Recommendation:
    """The choice among some ties.

    Attributes
    ----------
    place
        That of the chosen model among the ties.
    reason, caution
        Why it is chosen, and why it should not be relied on alone, if there is a reason.
    disagreements
        The lowest and the highest median of each quantity on which the ties disagree.
    """

    place: int = 0
    reason: str = ""
    caution: str = ""
    disagreements: dict[str, tuple[float, float]] = field(default_factory=dict)


def recommend(ties: list[Tie], quantities: Mapping[str, Quantity]) -> Recommendation:
    """Take the simplest standard model that answers every question. `ties` has the best first."""
    choice = min(
        ties,
        key=lambda x: (
            len(x.answers) < len(quantities), not x.is_standard, len(x.candidate.model.free)
        ),
    )  # fmt: skip
    spans, disagreements, cautions = [], {}, []
    for name, quantity in quantities.items():
        medians = {x: x.answers[name][0] for x in ties if name in x.answers}
        if len(medians) < 2:
            continue
        low, high = min(medians.values()), max(medians.values())
        spans.append(f"{name} runs from {figure(low)} to {figure(high)}")
        _, lower, upper = choice.answers.get(name, (np.nan, low, high))
        if low < lower or high > upper or _far_apart(low, high, quantity):
            disagreements[name] = low, high
            cautions.append(_on_a_disagreement(name, medians))
    advice = [_ON_THE_EXPONENTIAL] if "exponential" in choice.families else []
    if disagreements:
        alone = "The scores cannot tell them apart, so do not rely on the recommended model alone."
        cautions += [alone, *advice]
    if choice.contradicted:
        cautions.append(_on_a_contradiction(choice, ties))
    reason = "Recommended, as the best model whose rank does not depend on the unit of time."
    if len(ties) > 1:
        standard = " standard" * choice.is_standard
        among = [f"Among those, {', and '.join(spans)}."] if spans else []
        first = f"Recommended, as the simplest{standard} model of the {len(ties)} that tie."
        reason = " ".join([first, *among, *advice])
    return Recommendation(ties.index(choice), reason, " ".join(cautions), disagreements)


@np.errstate(all="ignore")
def _far_apart(low: float, high: float, quantity: Quantity) -> bool:
    ends = np.array([low, high])
    if quantity.link.high == 1:  # A probability is compared by its odds.
        ends /= 1 - ends
    return quantity.link is not REAL and bool(ends[1] / ends[0] >= _DISAGREEMENT)


def _on_a_disagreement(quantity: str, medians: Mapping[Tie, float]) -> str:
    first, *between, last = sorted(medians, key=medians.__getitem__)
    low, high = (f"{figure(medians[x])} ({x.label})" for x in (first, last))
    named = [f"{figure(medians[x])} ({x.label})" for x in between if x.is_standard]
    text = f"The models that tie disagree on {quantity}, from {low} to {high}."
    return text + f" Between those lie {', '.join(named[: len(STANDARD)])}." * bool(named)


def _on_a_contradiction(choice: Tie, ties: list[Tie]) -> str:
    # The advice that follows each finding stays in the row's note.
    findings = " ".join(sentences(x)[0] for x in choice.contradicted)
    # The assumptions of a user's own PyMC model are never tested.
    tested = (x for x in ties if "pymc" not in x.candidate.model.structure.kinds)
    sound = ", ".join(x.label for x in tested if not x.contradicted)
    others = f" No assumption is contradicted in {sound}, among the ties." * bool(sound)
    return f"The recommended model, {choice.label}, fails a check. {findings}{others}"
