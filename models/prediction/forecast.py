"""What all predictions share: the request, the draws of the parameters, and the summary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..arguments import checked_prob
from ..families.law import Law
from ..inference.analysis import Analysis
from ..inference.mcmc.draws import arviz

COLUMNS = ["mean", "median", "lower", "upper"]
#: How many values are simulated at a time.
BLOCK = 500_000

_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 4_000_000, 2000, 200_000
_FEW_FAILURES = 10


@dataclass(frozen=True, eq=False)
class Forecast:
    fit: Analysis
    prob: float
    kind: str
    rng: np.random.Generator

    @classmethod
    def of(cls, fit: Analysis, prob: Any, kind: Any, seed: Any) -> "Forecast":
        kind = "eti" if kind is None else str(kind).lower()
        if kind not in ("eti", "hdi"):
            raise DataError(f"A prediction's interval is of kind 'eti' or 'hdi', not {kind!r}.")
        return cls(fit, checked_prob(prob), kind, fit.rng(seed))

    def laws(self, width: int) -> list[Law]:
        """Draw as many parameter values as is affordable with `width` values each, in blocks."""
        size = int(np.clip(_VALUES // width, _FEWEST_DRAWS, _MOST_DRAWS))
        law = self.fit.result.draws(size, self.rng).law()
        blocks = np.array_split(law.values[..., None], size * width // BLOCK + 1, axis=1)
        return [Law(law.family, logs) for logs in blocks]

    def spread(self, values: np.ndarray) -> list[float]:
        """Return the median and the interval of draws; each is one of the values drawn."""
        levels = [0.5, (1 - self.prob) / 2, (1 + self.prob) / 2]
        median, *ends = np.quantile(values, levels, method="inverted_cdf")
        return [median, *(arviz().hdi(values, self.prob) if self.kind == "hdi" else ends)]

    def table(self, rows: list, index: pd.Index) -> pd.DataFrame:
        """Return the rows, labelled with the uncertainty that they carry."""
        fit, table = self.fit, pd.DataFrame(rows, index, COLUMNS, dtype=float)
        source = fit.result.uncertainty
        if not fit.result.bayesian:
            table.columns.name = source
            if fit.sample.n_failures < _FEW_FAILURES:
                fit.warn(
                    [
                        "This prediction takes the uncertainty of the parameters from the "
                        f"{source}, a rough guide with fewer than {_FEW_FAILURES} failures. Use "
                        "method='nuts' or 'exact'."
                    ]
                )
        table.attrs["uncertainty"] = (
            f"The scatter of lifetimes, and the uncertainty of the parameters by the {source}."
        )
        return table
