"""What a study found, as tables."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.replay import sample_at

from .measures import figures
from .record import KEYS, Record
from .spec import as_schemes
from .tasks import Cut, scheme_at, simulated

if TYPE_CHECKING:
    import pandas as pd


class StudyResult:
    """The result of `Study.run`.

    Attributes
    ----------
    table : DataFrame
        A row for each scheme, method, loss, quantity and kind of interval. Each figure has its
        Monte Carlo standard error beside it, as `mae` has `mae_se`. `failed` counts the
        replications that have no estimate, `no_interval` those that have no interval, and
        `infinite` those with an infinite estimate or end. The other figures average the rest.
    warnings : list of str
    seed : int
    """

    def __init__(self, record: Record, cut: Cut, doubts: list[str]) -> None:
        import pandas as pd

        self._record, self._cut, self.seed = record, cut, cut.seed
        self.table = pd.DataFrame(dict(zip(KEYS, row.key)) | figures(row) for row in record.rows())
        self.warnings = doubts + self._cautions()

    def _cautions(self) -> list[str]:
        record, table, sentences = self._record, self.table, []
        for fitting, doubts in zip(record.design.fittings, record.doubts):
            sentences += [
                f"{fitting.name}: in {count:,} of {doubts.size:,} replications, {text}."
                for text, code in sorted(record.texts.items())
                if code and (count := np.count_nonzero(doubts == code))
            ]
        consequences = {
            "failed": "no estimate, so the figures describe only the others. See `failures`",
            "no_interval": "no interval, so coverage describes only the others. See `failures`",
            "infinite": "an infinite estimate or interval end, so the means are infinite too",
        }
        counts = table.assign(no_interval=table.no_interval - table.failed).groupby(
            "method", sort=False
        )
        for column, consequence in consequences.items():
            sentences += [
                f"{method}: up to {most:,} of {record.design.replications:,} replications in a "
                f"row of the table have {consequence}."
                for method, most in counts[column].max().items()
                if most > 0
            ]
        return sentences

    @cached_property
    def failures(self) -> "pd.DataFrame":
        """How many replications of each row have no estimate or no interval, by reason."""
        import pandas as pd

        counted = [
            (*row.key, text, count)
            for row in self._record.rows()
            for text, code in sorted(self._record.texts.items())
            if code and (count := np.count_nonzero(row.reason == code))
        ]
        return pd.DataFrame(counted, columns=[*KEYS, "reason", "count"])

    @cached_property
    def replications(self) -> "pd.DataFrame":
        """Each replication's truth, estimate and interval, with any `reason` or `doubt`."""
        import pandas as pd

        rows, size = list(self._record.rows()), self._record.design.replications
        texts = pd.Categorical(list(self._record.texts))
        columns: dict[str, Any] = {
            name: pd.Categorical(labels, list(dict.fromkeys(labels))).repeat(size)
            for name, labels in zip(KEYS, zip(*(row.key for row in rows)))
        }
        columns["replication"] = np.tile(np.arange(size), len(rows))
        for name in ("truth", "estimate"):
            columns[name] = np.concatenate([getattr(row, name) for row in rows])
        none = np.full((2, size), np.nan)
        ends = np.hstack([none if row.ends is None else row.ends for row in rows])
        columns["lower"], columns["upper"] = ends
        for name in ("reason", "doubt"):
            columns[name] = texts[np.concatenate([getattr(row, name) for row in rows])]
        return pd.DataFrame(columns, copy=False)

    def sample(self, scheme: Any, replication: int) -> Sample:
        """Return the sample of one replication, to look into it with `fit`.

        Give the scheme, or its label in the table.
        """
        design = self._record.design
        known: list[Any] = list(design.schemes)
        if scheme not in known:
            known, scheme = list(design.schemes.values()), as_schemes([scheme]).popitem()[1]
        if scheme not in known or replication not in range(design.replications):
            raise DataError(
                f"The study has the replications 0 to {design.replications - 1:,} of "
                f"{'; '.join(design.schemes)}. It has no replication {replication!r} of {scheme}."
            )
        place, start = known.index(scheme), int(replication)
        _, batch = simulated(design, self._cut, place, start, start + 1)
        return sample_at(batch, 0, scheme_at(design, place))

    def pivot(self, figure: str = "mse") -> "pd.DataFrame":
        """Return one figure with quantities and schemes as rows, and estimators as columns."""
        from ..presentation.study_tables import pivot

        return pivot(self.table, figure)

    def to_latex(
        self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4
    ) -> str:
        """Return the pivot as a LaTeX table for the booktabs package, and write it to any `path`.

        With several `figures`, such as ["mae", "rmse"], the later ones stand in brackets.
        """
        return self._written("latex", path, figures, digits)

    def to_markdown(
        self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4
    ) -> str:
        """Return the pivot as a Markdown table; see `to_latex`."""
        return self._written("markdown", path, figures, digits)

    def to_csv(self, path: str | Path | None = None, figures: Any = "mse", digits: int = 4) -> str:
        """Return the pivot as CSV; see `to_latex`."""
        return self._written("csv", path, figures, digits)

    def _written(self, form: str, path: str | Path | None, figures: Any, digits: int) -> str:
        from ..presentation.study_tables import WRITERS, paper_table

        text = WRITERS[form](paper_table(self.table, figures, digits))
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, figure: str = "rmse", ax: Any = None, quantity: str | None = None) -> Any:
        """Draw a figure against the schemes, with bars of two standard errors. Return the axes.

        There is a panel for each quantity, unless one is named.
        """
        from ..presentation.study_plot import plot

        return plot(self.table, figure, self._record.design.prob, ax, quantity)

    def __repr__(self) -> str:
        from ..presentation.study_tables import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from ..presentation.study_tables import as_html

        return as_html(self)
