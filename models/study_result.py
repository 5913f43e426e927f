"""What a study found, as tables and a plot."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError, Sample

from .presentation import study_plot, study_tables
from .presentation.estimator_table import WRITERS, saved
from .studies.experiments import PlannedTest
from .studies.measures import figures as figures_of
from .studies.partition import Partition
from .studies.replications import Replications
from .studies.tasks import simulated

_CONSEQUENCES = {
    "failed": "no estimate, so the figures describe only the others. See `failures`",
    "no_interval": "no interval, so coverage describes only the others. See `failures`",
    "infinite": "an infinite estimate or interval end, so the means are infinite too",
}


class StudyResult:
    """The result of `Study.run`.

    Attributes
    ----------
    table : DataFrame
        A row for each scheme, set of priors, method, loss, quantity and kind of interval. Each
        figure has its Monte Carlo standard error beside it, as `mae` has `mae_se`. `failed` counts
        the replications that have no estimate, `no_interval` those that have no interval, and
        `infinite` those with an infinite estimate or end. The other figures average the rest.
        Under a composite model, `cut_short` counts the tests that would never have ended, and
        `without_failures` those in which a cause, a group or a step had no failure.
    warnings : list of str
    seed : int
    """

    def __init__(self, results: Replications, partition: Partition, warnings: list[str]) -> None:
        self._results, self._spec, self._partition = results, results.spec, partition
        self.seed = partition.seed
        self.table = pd.DataFrame(row.key | figures_of(row) for row in results.rows())
        self.warnings = [
            *warnings,
            *self._warnings_of_samples(),
            *self._warnings_of_fits(),
            *self._warnings_of_tails(),
            *self._warnings_of_rows(),
        ]

    def _warnings_of_samples(self) -> Iterator[str]:
        for label, counts in zip(self._spec.schemes, self._results.shortfall_counts):
            if found := [
                f"in {count:,}, {text}" for text, count in sorted(counts.items()) if count
            ]:
                yield f"Of {self._spec.replications:,} replications of {label}: {'; '.join(found)}."

    def _warnings_of_fits(self) -> Iterator[str]:
        results, spec = self._results, self._spec
        for run, codes, impossible in zip(spec.runs, results.warnings, results.out_of_range):
            for text, count in self._counted(codes):
                yield f"{run.title}: in {count:,} of {codes.size:,} replications, {text}."
            for quantity, most in zip(spec.quantities(), impossible.max(axis=(0, 2))):
                if most:
                    yield (
                        f"{run.title}: in up to {most:,} of {spec.replications:,} replications, "
                        f"the estimate of {quantity.name} lies outside its range. These count as "
                        "failed, and are not averaged."
                    )

    def _warnings_of_tails(self) -> Iterator[str]:
        spec = self._spec
        for run, marks in zip(spec.runs, self._results.set_by_tail):
            for quantity, counts in zip(spec.quantities(), marks.sum(axis=-1).max(axis=0)):
                if losses := [e.loss_label for e, count in zip(run.estimators, counts) if count]:
                    yield (
                        f"{run.title}: in up to {counts.max():,} of {spec.replications:,} "
                        f"replications, the estimate of {quantity.name} under "
                        f"{' and '.join(losses)} rests on an expectation that is infinite, or is "
                        "set by a far tail that the method cannot resolve. Those estimates are "
                        "averaged with the rest, and are marked in the column `doubt` of "
                        "`replications`. Use the median (Absolute), or a prior with a lighter tail."
                    )

    def _warnings_of_rows(self) -> Iterator[str]:
        for name in self.table.quantity[~np.isfinite(self.table.truth)].unique():
            yield (
                f"The true value of {name} is infinite or undefined in some or all replications, "
                "so its errors and coverage mean nothing. Ask for a percentile instead."
            )
        table = self.table.assign(no_interval=self.table.no_interval - self.table.failed)
        for column, consequence in _CONSEQUENCES.items():
            for method, most in table.groupby("method", sort=False)[column].max().items():
                if most > 0:
                    yield (
                        f"{method}: up to {most:,} of {self._spec.replications:,} replications in "
                        f"a row of the table have {consequence}."
                    )

    def _counted(self, codes: np.ndarray) -> Iterator[tuple[str, int]]:
        """Yield each reason or warning whose code occurs, with how often it does."""
        for text, code in sorted(self._results.texts.items()):
            if code and (count := int(np.count_nonzero(codes == code))):
                yield text, count

    @cached_property
    def failures(self) -> pd.DataFrame:
        """How many replications of each row have no estimate or no interval, by reason."""
        rows = list(self._results.rows())
        counts = [(*row.key.values(), *x) for row in rows for x in self._counted(row.reason)]
        return pd.DataFrame(counts, columns=[*rows[0].key, "reason", "count"])

    @cached_property
    def replications(self) -> pd.DataFrame:
        """Each replication's truth, estimate and interval, with any `reason` or `doubt`."""
        rows, size = list(self._results.rows()), self._spec.replications
        texts = pd.Categorical(list(self._results.texts))
        columns: dict[str, Any] = {
            name: pd.Categorical(labels, list(dict.fromkeys(labels))).repeat(size)
            for name, labels in zip(rows[0].key, zip(*(row.key.values() for row in rows)))
        }
        columns["replication"] = np.tile(np.arange(size), len(rows))
        columns["truth"] = np.concatenate([row.truth for row in rows])
        columns["estimate"] = np.concatenate([row.estimate for row in rows])
        none = np.full((2, size), np.nan)
        ends = np.hstack([none if row.ends is None else row.ends for row in rows])
        columns["lower"], columns["upper"] = ends
        columns["reason"] = texts[np.concatenate([row.reason for row in rows])]
        columns["doubt"] = texts[np.concatenate([row.warning for row in rows])]
        for kind in self._results.shortfalls:
            columns[kind] = np.concatenate([row.shortfalls[kind] for row in rows])
        return pd.DataFrame(columns, copy=False)

    def sample(self, scheme: Any, replication: int) -> Sample:
        """Return the sample of one replication, to look into it with `fit`.

        Give the scheme, or its label in the table. The sample has its conditions and its causes
        as columns.

        Examples
        --------
        >>> study = lt.Study("exponential", {"scale": 2}, [lt.TypeII(20, 10)], ["mle"], seed=1)
        >>> study.run().sample(lt.TypeII(20, 10), 7).n_failures
        10
        """
        spec = self._spec
        known = list(spec.schemes)
        if not (isinstance(scheme, str) and scheme in known):
            known = [str(x.test) for x in spec.experiments.values()]
            scheme = str(PlannedTest.of(scheme))
        if scheme not in known or replication not in range(spec.replications):
            raise DataError(
                f"The study has the replications 0 to {spec.replications - 1:,} of "
                f"{'; '.join(spec.schemes)}. It has no replication {replication!r} of {scheme}."
            )
        place, start = known.index(scheme), int(replication)
        _, batch = simulated(spec, self._partition, place, start, start + 1)
        return spec.experiment(place).sample(batch)

    def pivot(self, figure: str = "mse") -> pd.DataFrame:
        """Return one figure with quantities and schemes as rows, and estimators as columns.

        Examples
        --------
        >>> study = lt.Study("exponential", {"scale": 2}, [lt.TypeII(20, 10)], ["mle"], seed=1)
        >>> study.run().pivot("coverage").columns.tolist()
        ['mle profile']
        """
        return study_tables.pivot(self.table, figure)

    def to_latex(
        self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4, **options: Any
    ) -> str:
        """Return a table as journals print it, for the booktabs package.

        Parameters
        ----------
        path : file, optional
            Write the table here too.
        figures : str or list of str
            Columns of `table`. With several, such as ["bias", "mse"], the later ones stand in
            brackets. ["lower", "upper"] prints intervals.
        digits : int
            The significant digits of a typical entry. A quantity's entries share their decimals.
        quantities : list of str, optional
            The quantities to show, in this order. By default, all.
        bold : bool
            Print the best entry of each row in bold.
        caption : str or True, optional
            True writes one. With a caption or a label, the result is a float, continued over as
            many pages as it needs. Without, it is one tabular to put in a float of your own.
        label : str, optional
            For references to the table.
        scheme_details : bool
            False leaves out n, m, the removals and so on, and shows only the schemes' labels.

        Examples
        --------
        >>> study = lt.Study("exponential", {"scale": 2}, [lt.TypeII(20, 10)], ["mle"], seed=1)
        >>> latex = study.run().to_latex(figures=["bias", "mse"], caption=True, label="tab:mse")
        >>> "Bias and mean squared error for the exponential model" in latex
        True
        """
        return saved(self._formatted("latex", figures, digits, **options), path)

    def to_markdown(
        self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4, **options: Any
    ) -> str:
        """Return the table of `to_latex`, with the same arguments, as Markdown."""
        return saved(self._formatted("markdown", figures, digits, **options), path)

    def to_html(
        self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4, **options: Any
    ) -> str:
        """Return the table of `to_latex`, with the same arguments, as a piece of HTML."""
        return saved(self._formatted("html", figures, digits, **options), path)

    def to_csv(
        self,
        path: str | Path | None = None,
        figures: Any = "mse",
        digits: int = 4,
        *,
        quantities: Any = None,
    ) -> str:
        """Return the pivot as CSV, with the full names of schemes and losses; see `to_latex`."""
        return saved(study_tables.as_csv(self.table, figures, digits, quantities), path)

    def _formatted(self, form: str, *arguments: Any, **options: Any) -> str:
        return WRITERS[form](
            study_tables.paper_table(self.table, self._spec, *arguments, **options)
        )

    def plot(self, figure: str = "rmse", ax: Any = None, quantity: str | None = None) -> Any:
        """Draw a figure against the schemes, with bars of two standard errors. Return the axes.

        There is a panel for each quantity, unless one is named.
        """
        return study_plot.plot(self.table, figure, self._spec.prob, ax, quantity)

    def __repr__(self) -> str:
        return study_tables.overview_text(self.table, self.seed, self.warnings)

    def _repr_html_(self) -> str:
        return study_tables.overview_html(self.table, self.seed, self.warnings)
