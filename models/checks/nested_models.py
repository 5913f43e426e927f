"""Likelihood-ratio tests of a model against larger ones, each of which drops one assumption.

Where the units were tested at a few levels, the larger model gives each level its own life, and
then its own shape too. Otherwise it adds curvature to the life-stress law, and lets the shape
follow the conditions.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, digamma

from censoring_ops import DataError, Sample

from ..density.model_arguments import make_model
from ..density.problem import Problem
from ..diagnostics import EstimationError, either
from ..families.composite.nesting import composites_in, rebuilt
from ..families.composite.regression import Regression
from ..families.structure import split_name
from ..inference.analysis import Analysis
from ..inference.frequentist.mle import mle
from .model_edits import (
    law_target,
    law_with_term,
    with_fixed_batches,
    with_formulas,
)

Array = np.ndarray

#: The p-value below which the data are said to contradict an assumption.
LEVEL = 0.01
#: The p-value below which they only cast doubt on it.
DOUBTFUL = 0.05
SHAPE, LAW, SHARED = "common shape", "life-stress law", "shared parameters"

_MOST_LEVELS = 30
_FEWEST_FAILURES = 3  # In a level, for it to have a shape of its own.
_LEVEL_COLUMN = "level of the conditions"


@dataclass(frozen=True)
class RatioTest:
    """The test of one assumption. `against` describes the larger model, or why there is none."""

    kind: str
    claim: str
    advice: str
    against: str
    statistic: float = np.nan
    df: float = np.nan
    correction: float = 1.0

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic / self.correction))

    @property
    def sentence(self) -> str:
        if np.isnan(self.statistic):
            return f"The data cannot test {self.claim}: {self.against}."
        p_value = "< 1e-10" if self.p_value < 1e-10 else f"= {self.p_value:.2g}"
        evidence = f"{self.claim} (p {p_value}, against {self.against})"
        if self.p_value < LEVEL:
            return f"The data contradict {evidence}. {self.advice}"
        verb = "cast some doubt on" if self.p_value < DOUBTFUL else "do not contradict"
        return f"The data {verb} {evidence}."


@dataclass(frozen=True)
class _Maximum:
    """The maximum of a model's log-likelihood, and its number of free parameters."""

    loglik: float
    size: int


class _Comparison(NamedTuple):
    """The maxima of two nested models, the larger one in words, and Bartlett's correction."""

    against: str
    small: _Maximum
    large: _Maximum
    correction: float


class NestedModels:
    """A fit's model, and the larger ones that it is tested against."""

    def __init__(self, fit: Analysis) -> None:
        self.fit, self.sample, self.structure = fit, fit.sample, fit.model.structure
        self.given = self.structure.source[0]
        # The likelihood cannot integrate over random effects, so each batch gets a fixed one.
        self.model = with_formulas(
            self.given, lambda x: {k: with_fixed_batches(v) for k, v in x.texts.items()}
        )
        self.fixed = {k: x for k, x in fit.model.fixed.items() if not k.startswith("life_sd[")}
        self.shapes = {p.name for p in fit.model.parameters if p.role == "shape"}
        self.free_shapes = {split_name(name)[0] for name in self.shapes - self.fixed.keys()}
        self.covariates = [x for x, c in self.structure.columns.items() if c.role == "covariate"]
        self.failed = np.where(self.sample.upper < np.inf, self.sample.count, 0)
        self._maxima: dict[tuple[Any, bytes], _Maximum] = {}

    def tests(self) -> Iterator[RatioTest]:
        nodes = list(composites_in(self.given))
        regressions = [x for x in nodes if isinstance(x, Regression)]
        if shared := list(dict.fromkeys(name for x in nodes for name in getattr(x, "shared", ()))):
            kind = SHAPE if self.free_shapes.issuperset(shared) and not regressions else SHARED
            claim = f"a common {' and '.join(shared)}"
            yield self._first_possible(kind, claim, "Leave it out of shared.", [self._unshared])
        if self.covariates and any(self._constant_shapes(x) for x in regressions):
            shape = next(name for x in regressions for name in self._constant_shapes(x))
            column = self.covariates[0]
            example = either(f"{shape}={column!r}", f"--formula '{shape}={column}'")
            advice = (
                "The way in which units fail may change with the conditions. Give the shape a "
                f"formula, as in {example}, or leave out the odd levels."
            )
            ways = [self._shape_by_level, self._shape_by_trend]
            yield (shapes := self._first_possible(SHAPE, "a common shape", advice, ways))
            if shapes.p_value < LEVEL:  # Under a wrong shape, a true law would be blamed too.
                with suppress(DataError, EstimationError):
                    varying = self._with_varying_shapes()
                    self._maximum(varying)  # This raises if that model has no estimate.
                    self.model = varying
        if regressions:
            laws = " and ".join(dict.fromkeys(x.texts[law_target(x)] for x in regressions))
            advice = (
                "Answers beyond the tested conditions rest on that law. Add a term or take another "
                "law, or leave out the levels that depart from it."
            )
            yield self._first_possible(
                LAW, f"the law {laws}", advice, [self._life_by_level, self._with_curvature]
            )

    def _first_possible(
        self, kind: str, claim: str, advice: str, ways: list[Callable[[], _Comparison | None]]
    ) -> RatioTest:
        """Return the first of the ways to test an assumption that these data allow."""
        why = "they have too few different conditions"
        for way in ways:
            try:
                if found := way():
                    against, small, large, correction = found
                    if (df := large.size - small.size) > 0:
                        statistic = max(2 * (large.loglik - small.loglik), 0.0)
                        return RatioTest(kind, claim, advice, against, statistic, df, correction)
            except (DataError, EstimationError):
                why = "with it or without it, the model has no maximum-likelihood estimate"
        return RatioTest(kind, claim, advice, why)

    def _maximum(self, model: Any, sample: Sample | None = None) -> _Maximum:
        """Maximise the likelihood of the whole sample, or of the levels that `_at_levels` gave."""
        fixed = self.fixed
        if sample is not None:  # Each level has its own life, so only shapes can stay fixed.
            fixed = {name: x for name, x in fixed.items() if name in self.shapes}
        key = model, b"" if sample is None else sample.count.tobytes() + sample.lower.tobytes()
        if key not in self._maxima:
            sample = self.sample if sample is None else sample
            stated = make_model(model, None, fixed, sample)
            best = mle(Problem.of(stated, sample))
            if best.reasons[0]:
                raise EstimationError(best.reasons[0])
            self._maxima[key] = _Maximum(float(best.loglik[0]), len(stated.free))
        return self._maxima[key]

    def _correction(self, small: _Maximum, large: _Maximum) -> float:
        """Return Bartlett's correction for added coefficients, where one shape is estimated."""
        failures, df = self.failed.sum(), large.size - small.size
        if not self.free_shapes or df < 1 or failures <= large.size:
            return 1.0
        larger, smaller = (_expected_gain(failures, x.size - 1) for x in (large, small))
        return float((larger - smaller) / df)

    def _against(self, description: str, larger: Any) -> _Comparison:
        small, large = self._maximum(self.model), self._maximum(larger)
        return _Comparison(description, small, large, self._correction(small, large))

    def _unshared(self) -> _Comparison:
        apart = rebuilt(self.model, lambda x: replace(x, shared=()) if hasattr(x, "shared") else x)
        found, index = self._against("a value for each", apart), self.fit.model.cells.index
        if self.structure.kinds == {"groups"} and self.free_shapes & set(self.given.shared):
            failures = np.bincount(index, self.failed)  # type: ignore[arg-type]
            if failures.min() > 1:
                return found._replace(correction=_shape_correction(failures))
        return found

    def _constant_shapes(self, node: Regression) -> list[str]:
        """Return a regression's shapes that are estimated and have no formula."""
        names = dict.fromkeys(name for family in node.families for name in family.names)
        return [name for name in names if name in self.free_shapes and name not in node.texts]

    def _levels(self) -> tuple[Array, Array] | None:
        """Return each row's level and each level's failures, if there are only a few levels."""
        cells = self.fit.model.cells
        if "steps" in self.structure.kinds or not self.covariates:
            return None
        values = np.array([cells.conditions[name] for name in self.covariates])
        if any(len(np.unique(x)) > _MOST_LEVELS for x in values):
            return None
        level = np.unique(values, axis=1, return_inverse=True)[1].ravel()[cells.index]
        failures = np.bincount(level, self.failed)
        few = len(failures) <= min(_MOST_LEVELS, self.failed.sum() / 2)
        return (level, failures) if few else None

    def _at_levels(self, level: Array, kept: Array, shapes: bool = False) -> _Maximum:
        """Fit the levels that are `kept`, each with its own life, and perhaps its own shapes."""
        term = f"C(`{_LEVEL_COLUMN}`)"
        batches = [f"C(`{effect.column}`)" for effect in self.structure.random]

        def texts(node: Regression) -> dict[str, str]:
            varying = self._constant_shapes(node) if shapes else []
            return {law_target(node): " + ".join([term, *batches])} | dict.fromkeys(varying, term)

        labelled = self.sample._replace(
            columns=self.sample.columns.assign(**{_LEVEL_COLUMN: level})
        )
        return self._maximum(with_formulas(self.model, texts), labelled[kept[level]])

    def _shape_by_level(self) -> _Comparison | None:
        if not (found := self._levels()):
            return None
        level, failures = found
        if (kept := failures >= _FEWEST_FAILURES).sum() < 2:
            return None
        small, large = (self._at_levels(level, kept, shapes) for shapes in (False, True))
        against = f"a shape for each of {kept.sum()} levels"
        return _Comparison(against, small, large, _shape_correction(failures[kept]))

    def _with_varying_shapes(self) -> Any:
        terms = " + ".join(f"`{name}`" for name in self.covariates)
        return with_formulas(
            self.model, lambda node: dict.fromkeys(self._constant_shapes(node), terms)
        )

    def _shape_by_trend(self) -> _Comparison:
        against = f"a shape that varies with {' and '.join(self.covariates)}"
        return self._against(against, self._with_varying_shapes())

    def _life_by_level(self) -> _Comparison | None:
        if not (found := self._levels()):
            return None
        level, failures = found
        if (kept := failures > 0).sum() < 2:
            return None
        small, large = self._maximum(self.model), self._at_levels(level, kept)
        correction = self._correction(small, large)
        # A level with no failures is best fitted by an endless life, whose log-likelihood is 0.
        unfailed = len(np.unique(level[self.sample.count > 0])) - kept.sum()
        large = replace(large, size=large.size + int(unfailed))
        against = f"a life for each of {kept.sum() + unfailed} levels"
        return _Comparison(against, small, large, correction)

    def _with_curvature(self) -> _Comparison | None:
        """Add the lowest power of each numeric column that the formula does not hold already."""
        larger, bent = self.model, []
        for name, column in self.structure.columns.items():
            if column.role not in ("covariate", "stress") or column.levels:
                continue
            low, high = map(float, column.observed)
            centred = f"(`{name}` - ({(low + high) / 2!r})) / {high - low!r}"
            for power in (2, 3, 4):
                term = f"I(({centred})**{power})"
                with suppress(DataError):  # The term is collinear with the others.
                    trial = with_formulas(larger, lambda node: law_with_term(node, name, term))  # noqa: B023
                    make_model(trial, None, self.fixed, self.sample)
                    larger = trial
                    bent.append(name)
                    break
        return self._against(f"a bend in {' and '.join(bent)}", larger) if bent else None


def _expected_gain(failures: Any, locations: int) -> Any:
    """Return the mean of twice the log-likelihood that fitting gains over the truth.

    It is exact for a complete normal sample with one sd and some location parameters, and close
    for a censored Weibull one with as many failures. The ratio of such means to the degrees of
    freedom is Bartlett's correction. Without it, small levels would often seem to differ.
    """
    return failures * (np.log(failures / 2) - digamma((failures - locations) / 2))


def _shape_correction(failures: Array) -> float:
    """Return Bartlett's correction for a shape at each level, against one for all."""
    gain = _expected_gain(failures, 1).sum() - _expected_gain(failures.sum(), len(failures))
    return float(gain / (len(failures) - 1))
