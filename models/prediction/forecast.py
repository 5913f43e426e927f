"""What all predictions share: the request, the draws of the parameters, and the summary."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..arguments import checked_prob
from ..diagnostics import Checked, Diagnostic
from ..families.parameters import Parameters
from ..inference.analysis import Analysis
from ..inference.mcmc.draws_marginal import arviz

COLUMNS = ["mean", "median", "lower", "upper"]

_BLOCK = 500_000  # How many values are simulated at a time.
#: A prediction simulates about this many values, within these limits on the number of draws.
_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 4_000_000, 2000, 200_000


def in_blocks(draws: Parameters, width: int) -> Iterator[Parameters]:
    """Divide draws into blocks that are small enough to have `width` values for each draw."""
    step = max(_BLOCK // width, 1)
    return (draws[start : start + step] for start in range(0, draws.shape[0], step))


@dataclass(frozen=True, eq=False)
class Forecast:
    """One request for a prediction, with the warnings and notes that answering it has raised."""

    fit: Analysis
    prob: float
    kind: str
    rng: np.random.Generator
    diagnostics: list[Diagnostic] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, fit: Analysis, prob: Any, kind: Any, seed: Any) -> "Forecast":
        kind = "eti" if kind is None else str(kind).lower()
        if kind not in ("eti", "hdi"):
            raise DataError(f"A prediction's interval is of kind 'eti' or 'hdi', not {kind!r}.")
        return cls(fit, checked_prob(prob), kind, fit.rng(seed))

    def draws(self, width: int, cost: int = 1) -> Iterator[Parameters]:
        """Draw as many parameter values as is affordable with `width` values each, in blocks.

        `cost` is how many evaluations of a formula one value takes.
        """
        size = int(np.clip(_VALUES // (width * cost), _FEWEST_DRAWS, _MOST_DRAWS))
        return in_blocks(self.fit.result.draws(size, self.rng), width)

    def spread(self, values: np.ndarray) -> list[float]:
        """Return the median and the interval of draws; each is one of the values drawn."""
        levels = [0.5, (1 - self.prob) / 2, (1 + self.prob) / 2]
        median, *ends = np.quantile(values, levels, method="inverted_cdf")
        if self.kind == "hdi" and np.mean(values == np.inf) >= 1 - self.prob:
            ends = [values.min(), np.inf]
        elif self.kind == "hdi":
            ends = arviz().hdi(np.minimum(values, np.finfo(float).max), self.prob)
        return [median, *ends]

    def note_survivors(self) -> None:
        """Say what a prediction for the sample's own survivors assumes."""
        if "steps" in self.fit.model.structure.kinds:
            self.notes.append("Past the last step, its stress is taken to go on.")
        if self.fit.sample._has_cutoff:
            self.diagnostics.append(
                Diagnostic(
                    "unseen survivors",
                    "Units with a cutoff are in the data only because they failed, so their "
                    "surviving fellows are unknown, and this prediction leaves them out. Ask for "
                    "'F(t | age)' and multiply by the number in service.",
                )
            )

    def answer(self, table: pd.DataFrame) -> Checked[pd.DataFrame]:
        """Label a table with the uncertainty that it carries, and return it with its warnings."""
        source = self.fit.result.uncertainty
        if not self.fit.result.bayesian:
            table.columns.name = source
        table.attrs["uncertainty"] = (
            f"The scatter of lifetimes, and the uncertainty of the parameters by the {source}."
        )
        table.attrs["notes"] = list(dict.fromkeys(self.notes))
        found = [*self.fit.check_draws("This prediction"), *self.diagnostics]
        return Checked(table, list(dict.fromkeys(found)))
