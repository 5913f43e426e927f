"""Refit under a standard set of other priors, and find the least change that overturns a claim."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from censoring_ops import DataError

from ..diagnostics import Checked, Diagnostic
from ..inference.analysis import Analysis
from ..progress import track
from ..quantities import REAL, Quantity
from .alternatives import Alternative, Alternatives, by_stem
from .attempts import Attempt, as_note, attempt, in_given_order
from .figures import StandardRefits, Tipping
from .prior_changes import DIRECTIONS, PriorChange

Array = np.ndarray

#: The largest shifts of the median and of an interval's end that pass, in posterior sds.
CENTRE_LIMIT, END_LIMIT = 0.3, 0.5
#: A stronger prior has twice the information, which is half a step: where a weak prior is centred
#: is seldom meant, and a whole step would make that the verdict.
_STANDARD_STEPS = {"weaker": 1.0, "stronger": 0.5, "lower": 1.0, "higher": 1.0}
#: The steps at which a conclusion is tried, and how often the step that overturns it is halved.
_LADDER, _HALVINGS = (1.0, 2.0, 3.0), 5
_MOST_APART = 6  # With more parameters, those of one name are changed together.
_NOISE = 1.5  # A sampled quantile is allowed this many Monte Carlo standard errors.
_IQR = 2 * ndtri(0.75)  # That of a standard normal.
_TAIL_SETS_SD = "A far tail sets this sd, so go by the interval."

_NUMBER = r"[-+]?(?:\d[\d,_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CLAIM = re.compile(rf"\s*(?P<quantity>.+?)\s*(?P<sign>[<>])=?\s*(?P<bound>{_NUMBER})\s*")
_WITH_PROBABILITY = re.compile(
    rf"\s*P\s*\((?P<claim>.+)\)\s*(?P<sign>[<>])=?\s*(?P<needed>{_NUMBER})\s*"
)
#: A probability about a number, such as P(B10 > 2000), which is no quantity.
_OF_A_NUMBER = re.compile(rf"P\s*\((.+[<>]=?\s*{_NUMBER}|\s*{_NUMBER}\s*[<>].+)\s*\)")


@dataclass(frozen=True)
class Conclusion:
    """That a quantity lies above or below a bound, with at least the probability `needed`."""

    quantity: Quantity
    above: bool
    bound: float
    needed: float

    @classmethod
    def of(cls, text: object, fit: Analysis, prob: float) -> "Conclusion":
        """Read text such as "P(B10 > 2000) > 0.9", or "B10 > 2000" with the probability `prob`.

        "P(B10 < 2000) < 0.1" is read as its complement, which is the first of those.
        """
        whole = _WITH_PROBABILITY.fullmatch(str(text))
        # "P(New > Old) > 0.5" is a claim about the quantity P(New > Old).
        inner = whole and _CLAIM.fullmatch(whole["claim"])
        claim = inner or _CLAIM.fullmatch(str(text))
        needed = float(whole["needed"].replace(",", "")) if whole and inner else prob
        refusal = DataError(
            "conclusion must be text such as 'P(B10 > 2000) > 0.9', 'P(B10 < 2000) < 0.1' or "
            "'B10 > 2000', with the quantity before its one bound and a probability between 0 and "
            f"1, not {text!r}."
        )
        if not (isinstance(text, str) and claim and 0 < needed < 1):
            raise refusal
        try:
            quantity = fit.quantity(claim["quantity"])
        except DataError:
            # Labels may be numbers, so the form is blamed only once the model has refused it.
            if _OF_A_NUMBER.fullmatch(claim["quantity"]):
                raise refusal from None
            raise
        above, bound = claim["sign"] == ">", float(claim["bound"].replace(",", ""))
        if whole and inner and whole["sign"] == "<":
            above, needed = not above, 1 - needed
        return cls(quantity, above, bound, needed)

    def __str__(self) -> str:
        return f"{self.quantity.name} {'>' if self.above else '<'} {self.bound:g}"

    @np.errstate(all="ignore")
    def probability(self, posterior: Analysis) -> float:
        marginal, edge = posterior.marginal(self.quantity, "A conclusion"), 1e-6

        def excess(level: float) -> float:  # The arctangent keeps an infinite quantile finite.
            return float(np.arctan(marginal.quantile(level)[0] - self.bound))

        if excess(edge) > 0 or excess(1 - edge) <= 0:
            below = float(excess(edge) <= 0)
        else:
            below = brentq(excess, edge, 1 - edge, xtol=1e-5)
        return 1 - below if self.above else below


@dataclass(frozen=True, eq=False)
class _Location:
    """Where a posterior lies, on the scale on which the quantity has no bounds.

    Attributes
    ----------
    points
        The median and the ends of the equal-tailed interval.
    least, most
        How low and high each may be, given the Monte Carlo error.
    sds
        The sd of the normal that has the same quartiles; then that for each end's distance from
        the median. A long tail stretches only the yardstick of its own end.
    """

    points: Array
    least: Array
    most: Array
    sds: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, posterior: Analysis, quantity: Quantity, prob: float) -> "_Location":
        marginal = posterior.marginal(replace(quantity, link=REAL), "Sensitivity")

        def at(levels: Array) -> Array:
            return np.array([marginal.quantile(level)[0] for level in levels])

        levels = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2])
        least = most = points = at(levels)
        if posterior.result.is_sampler:
            ess = np.array([marginal.mixing[f"ess_{x}"][0] for x in ("bulk", "tail", "tail")])
            noise = _NOISE * np.sqrt(levels * (1 - levels) / np.fmax(ess, 1))
            least, most = (at(np.clip(levels + sign * noise, 0, 1)) for sign in (-1, 1))
        first, third = at(np.array([0.25, 0.75]))
        sds = np.array([(third - first) / _IQR, *np.abs(points[1:] - points[0]) / ndtri(levels[2])])
        usable = (sds > 0) & (sds < np.inf)
        return cls(points, least, most, np.where(usable, sds, sds[usable].max(initial=0)))

    @np.errstate(all="ignore")
    def shifts(self, other: "_Location") -> Array:
        """Return how far each point moves in `other`, beyond the Monte Carlo errors."""
        gaps = np.fmax(np.fmax(other.least - self.most, self.least - other.most), 0)
        same = np.isclose(other.points, self.points, rtol=1e-9, atol=0) | (gaps == 0)
        return np.where(same, 0, np.sign(other.points - self.points) * gaps / self.sds)


class PriorStudy:
    """The posteriors of one fit under changed priors. Each is worked out once."""

    def __init__(self, alternatives: Alternatives, progress: bool | None) -> None:
        self.alternatives, self.progress = alternatives, progress
        self.baseline = alternatives.baseline()
        self._under = cache(self._run_change)

    def _changes(self, names: list[str]) -> Iterator[PriorChange]:
        """Yield one step in each direction for each prior, and in width for all together."""
        groups = by_stem(names) if len(names) > _MOST_APART else {x: (x,) for x in names}
        for title, group in groups.items():
            yield from (PriorChange(title, group, direction) for direction in DIRECTIONS)
        if len(groups) > 1:
            yield from (PriorChange("all", tuple(names), x) for x in ("weaker", "stronger"))

    def _run(self, other: Alternative | None) -> tuple[str, Attempt[Analysis]] | None:
        return (other.text, attempt(self.alternatives.posterior, other)) if other else None

    def _run_change(self, change: PriorChange) -> tuple[str, Attempt[Analysis]] | None:
        made = attempt(lambda: Checked(self.alternatives.changed(change), []))
        return (
            ("no such prior", Attempt(None, made.notes)) if made.notes else self._run(made.result)
        )

    def _standard_set(self) -> Iterator[tuple[str, Attempt[Analysis]]]:
        # An improper prior is as weak as can be, and is set against the default alone.
        names = [x for x in self.alternatives.names if x not in self.alternatives.improper]
        changes = [replace(x, steps=_STANDARD_STEPS[x.direction]) for x in self._changes(names)]
        for change in track(changes, "Refitting", self.progress):
            if found := self._under(change):
                yield (f"{change}: {found[0]}" if len(change.names) == 1 else str(change)), found[1]
        if found := self._run(self.alternatives.defaults()):
            yield "the default priors", found[1]

    @np.errstate(all="ignore")
    def refits(self, quantities: list[Quantity], prob: float, side: str = "two") -> StandardRefits:
        """Return each quantity's median and interval under each prior of the standard set.

        The `end_shift` is that of the end that `side` names, or else the larger.
        """

        def figures(posterior: Analysis, q: Quantity, base: _Location) -> Checked[list[float]]:
            location = _Location.of(posterior, q, prob)
            (median, lower, upper), shifts = q.link.value(location.points), base.shifts(location)
            end = {"lower": shifts[1], "upper": shifts[2]}.get(side, max(shifts[1:], key=abs))
            sd, doubts = posterior.sd(q)
            doubts = [Diagnostic(x.kind, _TAIL_SETS_SD) for x in doubts[:1]]
            return Checked([median, sd, lower, upper, shifts[0], end], doubts)

        bases = {q.name: _Location.of(self.baseline, q, prob) for q in quantities}
        rows: dict[str, list] = {q.name: [] for q in quantities}
        for label, run in self._standard_set():
            for q in quantities:
                answer = attempt(figures, run.result, q, bases[q.name]) if run.result else run
                found = answer.result if run.result and answer.result else [np.nan] * 6
                rows[q.name].append([q.name, label, *found, as_note(*run.notes, *answer.notes)])  # type: ignore[misc]
        columns = ["median", "sd", "eti_lower", "eti_upper", "shift", "end_shift", "note"]
        flat = [row for part in rows.values() for row in part]
        keys = ["quantity", "priors"]
        table = StandardRefits(in_given_order(pd.DataFrame(flat, columns=keys + columns), keys))
        fitted = {q.name: figures(self.baseline, q, bases[q.name]).value[:4] for q in quantities}
        table.attrs = {"fitted": fitted, "prob": prob, "interval": "interval"}
        return table

    def tipping_point(self, conclusion: Conclusion) -> tuple[float, float, str, Tipping]:
        """Find the least change of prior that overturns a conclusion.

        Return its probability as fitted, the number of steps, the finding in words, and its
        probability under every change that was tried.
        """
        start, tried = conclusion.probability(self.baseline), dict[PriorChange, float]()

        def overturning(changes: list[PriorChange], steps: float) -> list[PriorChange]:
            for change in (changes := [replace(x, steps=steps) for x in changes]):
                found = self._under(change)
                posterior = found[1].result if found else self.baseline
                tried[change] = conclusion.probability(posterior) if posterior else np.nan
            return [x for x in changes if tried[x] < conclusion.needed]

        claim = f"P({conclusion}) is {start:.3f}"
        holds, decisive = start >= conclusion.needed, list[PriorChange]()
        changes = list(self._changes(self.alternatives.names)) if holds else []
        sampled, low, high = self.baseline.result.is_sampler, 0.0, 0.0
        for steps in track(_LADDER, "Seeking the tipping point", self.progress):
            if (found := overturning(changes, steps)) and not decisive:
                decisive, low, high = found, steps - _LADDER[0], steps
            if sampled:  # Each refit takes time, so follow only the changes that do harm.
                harmless = [x for x in changes if tried[replace(x, steps=steps)] > start]
                changes = [] if decisive else [x for x in changes if x not in harmless]
        for _ in range(_HALVINGS * bool(decisive)):
            if found := overturning(decisive, middle := (low + high) / 2):
                decisive, high = found, middle
            else:
                low = middle
        if not holds:
            sentence = f"{claim}, below {conclusion.needed:g}: the conclusion does not hold."
        elif decisive:
            sentence = (
                f"{claim}. {self._on_the_change(min(decisive, key=tried.__getitem__), conclusion)}"
            )
        else:
            high, sentence = np.inf, f"{claim}. {_on_no_change(tried, start, conclusion)}"
        return start, high, sentence, _paths(tried, start, conclusion)

    def _on_the_change(self, change: PriorChange, conclusion: Conclusion) -> str:
        text, _ = self._under(change)  # type: ignore[misc]
        which = "every prior" if change.title == "all" else f"the prior on {change.title}"
        return f"It falls below {conclusion.needed:g} once {which} is {change.size}, to {text}."


def _on_no_change(tried: dict[PriorChange, float], start: float, conclusion: Conclusion) -> str:
    values, most = np.array([start, *tried.values()]), _LADDER[-1]
    failed = f" {np.isnan(values).sum()} of the refits failed." * bool(np.isnan(values).any())
    return (
        f"No change in the range takes it below {conclusion.needed:g}: with any one prior shifted "
        f"by up to {most:g} sds, or any or all made up to {2**most:g} times as wide or narrow, the "
        f"least is {np.nanmin(values):.3f}.{failed}"
    )


def _paths(tried: dict[PriorChange, float], start: float, conclusion: Conclusion) -> Tipping:
    points = {(str(x), 0.0): start for x in tried} | {
        (str(x), x.steps): p for x, p in tried.items()
    }
    index = pd.MultiIndex.from_tuples(list(points), names=["change", "steps"])
    table = Tipping({"probability": list(points.values())}, index).sort_index()
    table.attrs = {"claim": str(conclusion), "needed": conclusion.needed}
    return table
