"""Likelihood-ratio tests of what a model assumes across its conditions.

Each test sets the model against a larger one that drops a single assumption. Where the units were
tested at a few levels, the larger model gives each level its own life, and then its own shape too.
Otherwise it lets the law bend, and the shape follow the conditions.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import chdtrc, digamma

from censoring_ops import DataError, Sample

from ..density.model_arguments import make_model
from ..density.problem import Problem
from ..diagnostics import Diagnostic, EstimationError, either
from ..families.composite.base import Composite
from ..families.composite.regression import Regression
from ..families.structure import split_name
from ..inference.analysis import Analysis, analysis_of
from ..inference.frequentist.mle import mle
from .figures import Tests

Array = np.ndarray

#: The p-value below which the data are said to contradict an assumption.
LEVEL = 0.01
SHAPE, LAW, SHARED = "common shape", "life-stress law", "shared parameters"

_MOST_LEVELS = 30
_FEWEST_FAILURES = 3  # In a level, for it to have a shape of its own.
_LEVEL_COLUMN = "level of the conditions"
#: In a formula that has been parsed, every bar outside backticks belongs to a random effect.
_RANDOM_EFFECT = re.compile(r"`[^`]*`|[\w.]+\s*\|\s*(?P<batch>`[^`]*`|[\w.]+)")
_TESTED: WeakKeyDictionary[Problem, list["RatioTest"]] = WeakKeyDictionary()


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
        verb = "cast some doubt on" if self.p_value < 0.05 else "do not contradict"
        return f"The data {verb} {evidence}."


@dataclass(frozen=True)
class _Height:
    """The maximum of a model's log-likelihood, and its number of free parameters."""

    loglik: float
    size: int


def check_assumptions(fit: Analysis) -> pd.DataFrame:
    """Test a common shape, the life-stress law, and any parameters that groups or causes share.

    Each test is by the likelihood ratio, whatever the fit's method, so the priors play no part.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    DataFrame
        A row for each assumption that the model makes, and none for a single family. `statistic`
        is twice the gain in log-likelihood from dropping it, with `df` degrees of freedom.
        `p_value` allows for few failures in a level. `note` gives the finding in a sentence.

    Examples
    --------
    >>> model = lt.regression("weibull", "log(kv)")
    >>> table = lt.check_assumptions(lt.fit(lt.load("fluid-voltages"), model, "mle"))
    >>> bool((table["p_value"] > 0.05).all())
    True
    """
    tests = _tests(analysis_of(fit, "check_assumptions"))
    table = Tests(
        [(x.statistic, x.df, x.p_value, str(Diagnostic(x.kind, x.sentence))) for x in tests],
        pd.Index([x.kind for x in tests], name="assumption"),
        ["statistic", "df", "p_value", "note"],
    )
    table.attrs = {"level": LEVEL, "none": not tests}
    return table


def contradictions(fit: Analysis) -> list[Diagnostic]:
    """Return a sentence for each assumption that the data contradict."""
    return [Diagnostic(x.kind, x.sentence) for x in _tests(fit) if x.p_value < LEVEL]


def _tests(fit: Analysis) -> list[RatioTest]:
    if not isinstance(fit.model.structure.source[0], Composite):
        return []
    if fit.problem not in _TESTED:
        with np.errstate(all="ignore"):
            _TESTED[fit.problem] = list(_NestedModels(fit).tests())
    return _TESTED[fit.problem]


def _nodes(model: Any) -> Iterator[Any]:
    """Yield a composite model, and every one that it is made from."""
    if isinstance(model, Composite):
        yield model
        for inner in model.inner:
            yield from _nodes(inner)


def _rebuilt(model: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to every composite model in `model`, from the inside out."""
    if isinstance(model, Mapping):
        return {label: _rebuilt(x, change) for label, x in model.items()}
    if isinstance(model, tuple):
        return tuple(_rebuilt(x, change) for x in model)
    if not isinstance(model, Composite):
        return model
    node: Any = model
    name = "models" if hasattr(node, "models") else "model"
    return change(replace(node, **{name: _rebuilt(getattr(node, name), change)}))


def _with_formulas(model: Any, texts: Callable[[Regression], dict[str, str]]) -> Any:
    """Replace some formulas of each regression in a model."""

    def change(node: Any) -> Any:
        if not isinstance(node, Regression):
            return node
        bare = replace(node, texts={**node.texts, **texts(node)}, reference={})
        used = {name for formula in bare.formulas.values() for name in formula.columns}
        return replace(bare, reference={k: x for k, x in node.reference.items() if k in used})

    return _rebuilt(model, change)


def _with_fixed_batches(formula: str) -> str:
    """Turn each random effect of a formula into a factor: "1 | lot" becomes "C(lot)"."""
    return _RANDOM_EFFECT.sub(lambda x: f"C({x['batch']})" if x["batch"] else x[0], formula)


def _target(node: Regression) -> str:
    """Return what a regression's law is for."""
    return next((x for x in ("life", "hazard") if x in node.texts), next(iter(node.texts)))


def _expected_gain(failures: Any, locations: int) -> Any:
    """Return the mean of twice the log-likelihood that fitting gains over the truth.

    It is exact for a complete normal sample with one sd and some location parameters, and close
    for a censored Weibull one with as many failures. The ratio of such means to the degrees of
    freedom is Bartlett's correction. Without it, small levels would often seem to differ.
    """
    return failures * (np.log(failures / 2) - digamma((failures - locations) / 2))


class _NestedModels:
    """A fit's model, and the larger ones that it is tested against."""

    def __init__(self, fit: Analysis) -> None:
        self.fit, self.sample, self.structure = fit, fit.sample, fit.model.structure
        self.given = self.structure.source[0]
        # The likelihood cannot integrate over random effects, so each batch gets a fixed one.
        self.model = _with_formulas(
            self.given, lambda x: {k: _with_fixed_batches(v) for k, v in x.texts.items()}
        )
        self.fixed = {k: x for k, x in fit.model.fixed.items() if not k.startswith("life_sd[")}
        self.shapes = {p.name for p in fit.model.parameters if p.role == "shape"}
        self.free_shapes = {split_name(name)[0] for name in self.shapes - self.fixed.keys()}
        self.covariates = [x for x, c in self.structure.columns.items() if c.role == "covariate"]
        self.failed = np.where(self.sample.upper < np.inf, self.sample.count, 0)
        self._heights: dict[tuple[Any, bytes], _Height] = {}

    def tests(self) -> Iterator[RatioTest]:
        nodes = list(_nodes(self.given))
        regressions = [x for x in nodes if isinstance(x, Regression)]
        if shared := list(dict.fromkeys(name for x in nodes for name in getattr(x, "shared", ()))):
            kind = SHAPE if self.free_shapes.issuperset(shared) and not regressions else SHARED
            claim = f"a common {' and '.join(shared)}"
            yield self._first(kind, claim, "Leave it out of shared.", [self._unshared])
        if self.covariates and any(self._constant_shapes(x) for x in regressions):
            shape = next(name for x in regressions for name in self._constant_shapes(x))
            column = self.covariates[0]
            example = either(f"{shape}={column!r}", f"--formula '{shape}={column}'")
            advice = (
                "The way in which units fail may change with the conditions. Give the shape a "
                f"formula, as in {example}, or leave out the odd levels."
            )
            ways = [self._shape_by_level, self._shape_by_trend]
            yield (shapes := self._first(SHAPE, "a common shape", advice, ways))
            if shapes.p_value < LEVEL:  # Under a wrong shape, a true law would be blamed too.
                with suppress(DataError, EstimationError):
                    self._height(varying := self._with_varying_shapes())
                    self.model = varying
        if regressions:
            laws = " and ".join(dict.fromkeys(x.texts[_target(x)] for x in regressions))
            advice = (
                "Answers beyond the tested conditions rest on that law. Add a term or take another "
                "law, or leave out the levels that depart from it."
            )
            yield self._first(LAW, f"the law {laws}", advice, [self._life_by_level, self._bent])

    def _first(self, kind: str, claim: str, advice: str, ways: list[Callable]) -> RatioTest:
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

    def _height(self, model: Any, sample: Sample | None = None) -> _Height:
        """Maximise the likelihood of the whole sample, or of the levels that `_at_levels` gave."""
        fixed = self.fixed
        if sample is not None:  # Each level has its own life, so only shapes can stay fixed.
            fixed = {name: x for name, x in fixed.items() if name in self.shapes}
        key = model, b"" if sample is None else sample.count.tobytes() + sample.lower.tobytes()
        if key not in self._heights:
            sample = self.sample if sample is None else sample
            stated = make_model(model, None, fixed, sample)
            best = mle(Problem.of(stated, sample))
            if best.reasons[0]:
                raise EstimationError(best.reasons[0])
            self._heights[key] = _Height(float(best.loglik[0]), len(stated.free))
        return self._heights[key]

    def _correction(self, small: _Height, large: _Height) -> float:
        """Return Bartlett's correction for added coefficients, where one shape is estimated."""
        failures, df = self.failed.sum(), large.size - small.size
        if not self.free_shapes or df < 1 or failures <= large.size:
            return 1.0
        gains = (_expected_gain(failures, x.size - 1) for x in (large, small))
        return float((next(gains) - next(gains)) / df)

    def _against(self, description: str, larger: Any) -> tuple:
        small, large = self._height(self.model), self._height(larger)
        return description, small, large, self._correction(small, large)

    def _unshared(self) -> tuple:
        apart = _rebuilt(self.model, lambda x: replace(x, shared=()) if hasattr(x, "shared") else x)
        found, index = self._against("a value for each", apart), self.fit.model.cells.index
        if self.structure.kinds == {"groups"} and self.free_shapes & set(self.given.shared):
            failures = np.bincount(index, self.failed)  # type: ignore[arg-type]
            if failures.min() > 1:
                return *found[:3], _shape_correction(failures)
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

    def _at_levels(self, level: Array, kept: Array, shapes: bool = False) -> _Height:
        """Fit the levels that are `kept`, each with its own life, and perhaps its own shapes."""
        term = f"C(`{_LEVEL_COLUMN}`)"
        batches = [f"C(`{effect.column}`)" for effect in self.structure.random]

        def texts(node: Regression) -> dict[str, str]:
            varying = self._constant_shapes(node) if shapes else []
            return {_target(node): " + ".join([term, *batches])} | dict.fromkeys(varying, term)

        labelled = self.sample._replace(
            columns=self.sample.columns.assign(**{_LEVEL_COLUMN: level})
        )
        return self._height(_with_formulas(self.model, texts), labelled[kept[level]])

    def _shape_by_level(self) -> tuple | None:
        if not (found := self._levels()) or (kept := found[1] >= _FEWEST_FAILURES).sum() < 2:
            return None
        level, failures = found
        small, large = (self._at_levels(level, kept, shapes) for shapes in (False, True))
        against = f"a shape for each of {kept.sum()} levels"
        return against, small, large, _shape_correction(failures[kept])

    def _with_varying_shapes(self) -> Any:
        terms = " + ".join(f"`{name}`" for name in self.covariates)
        return _with_formulas(
            self.model, lambda node: dict.fromkeys(self._constant_shapes(node), terms)
        )

    def _shape_by_trend(self) -> tuple:
        against = f"a shape that varies with {' and '.join(self.covariates)}"
        return self._against(against, self._with_varying_shapes())

    def _life_by_level(self) -> tuple | None:
        if not (found := self._levels()) or (kept := found[1] > 0).sum() < 2:
            return None
        small, large = self._height(self.model), self._at_levels(found[0], kept)
        correction = self._correction(small, large)
        # A level with no failures is best fitted by an endless life, whose log-likelihood is 0.
        unfailed = len(np.unique(found[0][self.sample.count > 0])) - kept.sum()
        large = replace(large, size=large.size + int(unfailed))
        return f"a life for each of {kept.sum() + unfailed} levels", small, large, correction

    def _bent(self) -> tuple | None:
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
                    trial = _with_formulas(larger, lambda node: _adding(node, name, term))  # noqa: B023
                    make_model(trial, None, self.fixed, self.sample)
                    larger = trial
                    bent.append(name)
                    break
        return self._against(f"a bend in {' and '.join(bent)}", larger) if bent else None


def _adding(node: Regression, column: str, term: str) -> dict[str, str]:
    """Return a regression's law with one more term, if the law uses the column."""
    target = _target(node)
    uses = column in node.formulas[target].columns
    return {target: f"{node.texts[target]} + {term}"} if uses else {}


def _shape_correction(failures: Array) -> float:
    """Return Bartlett's correction for a shape at each level, against one for all."""
    gain = _expected_gain(failures, 1).sum() - _expected_gain(failures.sum(), len(failures))
    return float(gain / (len(failures) - 1))
