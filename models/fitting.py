"""The result of a fit, which answers the same questions whatever the method."""

from collections.abc import Callable
from math import isnan
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError, Sample

from .errors import EstimationError
from .inference.details import Details
from .inference.doubts import listen, warn
from .inference.methods import Method
from .inference.result import Result
from .inference.weighted import WeightedPosterior
from .losses import as_loss
from .quantities import Quantity

if TYPE_CHECKING:
    import pandas as pd


class Fit(Details):
    """A family fitted to a sample, as `fit` returns it.

    A quantity is a parameter's name, "R(t)", "F(t)", "h(t)", "H(t)" or "mrl(t)" with a number
    for t, a percentile such as "B10", "median", "mean", "sd", "cv", or a function that takes
    parameters by name.

    Attributes
    ----------
    sample : Sample
    family, method : str
    priors : dict
        The prior of each free parameter as text, defaults included.
    fixed : dict
    seed : int or None
    warnings : list of str
        Every reason for distrust found so far. Asking for a quantity can add to it.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid-progressive"), "weibull", "exact")
    >>> round(fit.estimate("R(5)"), 2)
    0.59
    >>> [round(end, 2) for end in fit.interval("R(5)")]
    [0.38, 0.79]
    """

    def __init__(
        self,
        sample: Sample,
        method: Method,
        result: Result,
        seed: int | None,
        options: dict[str, Any],
    ) -> None:
        model = result.problem.model
        self.sample, self.method, self.family = sample, method.name, model.structure.name
        self.fixed, self.seed = dict(model.fixed), seed
        self.warnings: list[str] = []
        self._method, self._result, self._options = method, result, options

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("model", "idata")}

    def _warn(self, sentences: list[str]) -> None:
        for sentence in sentences:
            if sentence not in self.warnings:
                self.warnings.append(sentence)
        for sentence in sentences:
            warn(sentence)

    def _quantity(self, given: Any) -> Quantity:
        return self._result.problem.model.quantity(given)

    def _quantities(self, given: Any = (), parameters: Any = None) -> list[Quantity]:
        """Return the parameters, then the other quantities that were given."""
        model = self._result.problem.model
        first = (
            model.reported_quantities()
            if parameters is None
            else map(model.stated_quantity, parameters)
        )
        asked = model.quantities(given)
        return list({q.name: q for q in (*first, *asked)}.values())

    def _answer(self, question: Callable[..., np.ndarray], quantity: Quantity, *more: Any) -> Any:
        with listen() as heard:
            answer = question(quantity, *more)[..., 0]
        if any(map(isnan, answer.flat)) and not heard + self.warnings:
            raise EstimationError(
                f"{self._method.title[0].upper()}{self._method.title[1:]} gives no value for "
                f"{quantity.name} here. Check that it is defined, or use another method."
            )
        self._warn(heard)
        return answer.tolist()

    def estimate(self, quantity: Any, loss: Any = None) -> float:
        """Return the estimate that is best under `loss`; by default the posterior mean.

        A likelihood fit returns the maximum-likelihood value, whatever the loss.
        """
        return self._answer(self._result.estimate, self._quantity(quantity), as_loss(loss))

    def sd(self, quantity: Any) -> float:
        """Return the posterior standard deviation, or for a likelihood fit the standard error."""
        return self._answer(self._result.sd, self._quantity(quantity))

    def risk(self, quantity: Any, loss: Any = None) -> float:
        """Return the Bayes risk: the posterior expected loss of the estimate."""
        return self._answer(self._result.risk, self._quantity(quantity), as_loss(loss))

    def interval(
        self, quantity: Any, prob: float = 0.95, kind: str | None = None
    ) -> tuple[float, float]:
        """Return the lower and upper ends of an interval.

        The kinds, the default first, are "hdi" and "eti" (equal-tailed) for "nuts", "metropolis"
        and "exact"; "profile", "wald" and "log-wald" for "mle" and "em"; "percentile" and "t"
        for "bootstrap".
        """
        arguments = checked_prob(prob), self._method.interval_kind(kind)
        low, high = self._answer(self._result.interval, self._quantity(quantity), *arguments)
        return low, high

    def summary(
        self,
        quantities: Any = (),
        prob: float = 0.95,
        *,
        mode: bool = False,
        skewness: bool = False,
    ) -> "pd.DataFrame":
        """Return a table with a row for each parameter, then for each of `quantities`.

        A posterior has the columns mean, median, sd, hdi_lower and hdi_upper, with ess_bulk,
        ess_tail, r_hat and mcse from a sampler, or error from "exact". The approximations have
        mean and sd. A likelihood fit has estimate, se, lower and upper.

        Parameters
        ----------
        quantities : list, or dict that names them
        prob : float
            The probability of the intervals.
        mode, skewness : bool
            Add these columns of the marginal posterior.
        """
        extras = [name for name, asked in (("mode", mode), ("skewness", skewness)) if asked]
        with listen() as heard:
            table = self._table(quantities, prob, extras)
        self._warn(heard)
        return table

    @np.errstate(all="ignore")
    def _table(self, quantities: Any, prob: float, extras: Any = ()) -> "pd.DataFrame":
        import pandas as pd

        result, rows = self._result, {}
        for q in self._quantities(quantities):
            row = result.columns(q, checked_prob(prob))
            for name in extras:
                row[name] = getattr(self._pointwise(f"The {name}").marginal(q), name)()
            rows[q.name] = {name: float(value[0]) for name, value in row.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")

    def _pointwise(self, what: str) -> WeightedPosterior:
        if not isinstance(self._result, WeightedPosterior):
            raise DataError(f"{what} needs a whole posterior. Use method='nuts' or 'exact'.")
        return self._result

    def density(self, quantity: Any) -> "pd.Series":
        """Return the marginal posterior density, indexed by the quantity's value."""
        import pandas as pd

        q = self._quantity(quantity)
        if q.name == self._result.problem.model.discrete:
            raise DataError(f"{q.name} is discrete, so it has no density. See fit.masses.")
        values, density = self._pointwise("A density").marginal(q).density()
        return pd.Series(density, pd.Index(values, name=q.name), name="density")

    def predict_remaining(
        self, prob: float = 0.95, kind: str = "eti", seed: int | None = None
    ) -> "pd.DataFrame":
        """Predict the ordered failure times of the units that were withdrawn alive.

        Each has a row with mean, median, lower and upper. `kind` is "eti" or "hdi".
        """
        from .prediction import predict_remaining

        return predict_remaining(self, prob, kind, seed)

    def predict_future(
        self, scheme: Any, prob: float = 0.95, kind: str = "eti", seed: int | None = None
    ) -> "pd.DataFrame":
        """Predict the ordered failure times and the duration of a new test under `scheme`."""
        from .prediction import predict_future

        return predict_future(self, scheme, prob, kind, seed)

    def predict_count(
        self, until: Any, prob: float = 0.95, kind: str = "eti", seed: int | None = None
    ) -> Any:
        """Predict how many of the survivors will have failed by the age `until`."""
        from .prediction import predict_count

        return predict_count(self, until, prob, kind, seed)

    def plot(self, kind: str = "reliability", ax: Any = None, **options: Any) -> Any:
        """Draw the fit with Matplotlib, and return the axes.

        The kinds are "reliability", "hazard", "probability", "posterior", "trace", "pairs",
        "predictive" and "cross-check". The options are `prob` for bands and intervals,
        `quantities` to draw in place of the parameters, and `until` for the end of the time axis.
        """
        from .presentation.plots import plot

        return plot(self, kind, ax, **options)

    def report(self, path: str | Path, quantities: Any = (), **options: Any) -> Path:
        """Write one self-contained web page on the fit, with the verdict first.

        The options are `prob`, `loss`, `title`, and `checks=False` to leave out the checks.
        """
        from .presentation.report import report

        return report(self, path, quantities, **options)

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file that `load_fit` and ArviZ open."""
        from .storage import save

        return save(self, path)

    def __repr__(self) -> str:
        from .presentation.fit_display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from .presentation.fit_display import as_html

        return as_html(self)


def checked_prob(prob: Any) -> float:
    if not (isinstance(prob, Real) and 0 < float(prob) < 1):
        raise DataError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")
    return float(prob)
