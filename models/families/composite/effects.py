"""A formula joined to data: its coefficients, their default priors, and its effect."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censoring_ops import DataError

from ..columns import Column, Conditions
from ..family import Parameter
from ..links import IDENTITY
from ..structure import OFFSET, Effect, Linear
from .formula import Covariate, ModelFormula, Regressor, checked

Array = np.ndarray

#: The default prior's sd for the effect of one sd of a term, by the formula's target. Life may
#: change by orders of magnitude between conditions, and a shape or a fraction far less.
_PRIOR_SD = {"life": 5.0, "scale": 5.0, "mu": 5.0, "hazard": 10.0, "rate": 10.0}
_OTHER_PRIOR_SD = 1.5
#: A term is collinear with others if they leave less than this share of its variance unexplained.
_COLLINEAR = 1e-11
#: A term is named in that refusal if its weight in the constant combination is above this.
_INVOLVED = 1e-4
#: The weight of a survivor beside a failure in finding the middle of the data.
_SURVIVOR_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class FittedFormula:
    """A formula whose factors have their levels, and whose terms are measured from the reference.

    Attributes
    ----------
    centre, covariance
        The mean of each regressor and then of the offset, and the regressors' covariance.
    """

    target: str
    regressors: tuple[Regressor, ...]
    offsets: tuple[Covariate, ...]
    parameters: tuple[Parameter, ...]
    reference: Conditions
    centre: Array
    covariance: Array

    @classmethod
    def of(
        cls,
        target: str,
        prefix: str,
        formula: ModelFormula,
        columns: Mapping[str, Column],
        rows: Conditions,
        count: Array,
        failed: Array,
        is_text: Callable[[str], bool],
    ) -> "FittedFormula":
        """Bind a formula to rows of conditions, which hold `count` units that `failed` or not."""
        regressors = formula.regressors(columns, is_text)
        values = np.array([x.evaluate(rows) for x in regressors]).reshape(-1, len(count))
        offset = sum((checked(x, rows) for x in formula.offsets), np.zeros(len(count)))
        weights = count * np.where(failed, 1, _SURVIVOR_WEIGHT)
        centre = np.append(values @ weights, offset @ weights) / weights.sum()
        # Subtracting one row's values first makes a constant term exactly zero.
        values -= values[:, [np.argmax(count)]]
        values -= (values @ count / count.sum())[:, None]
        covariance = (values * count) @ values.T / count.sum()
        # The less a term varies apart from the others, the wider its prior must be.
        spreads = _PRIOR_SD.get(target, _OTHER_PRIOR_SD) / _own_sds(covariance, regressors)
        what = {"life": "log life", "hazard": "the log hazard"}.get(
            target, prefix.replace("_", " ")
        )
        parameters = (
            Parameter(
                f"{prefix}[{x.name}]",
                f"the effect on {what}",
                "coefficient",
                spread=sd,
                link=IDENTITY,
            )
            for x, sd in zip(regressors, spreads.tolist())
        )
        reference = {name: np.array([columns[name].reference]) for name in formula.columns}
        return cls(
            target,
            tuple(regressors),
            formula.offsets,
            tuple(parameters),
            reference,
            centre,
            covariance,
        )

    def _terms(self, conditions: Conditions) -> Linear:
        terms = {p.name: x.evaluate(conditions) for p, x in zip(self.parameters, self.regressors)}
        offset = sum(checked(x, conditions) for x in self.offsets)
        return terms | ({OFFSET: offset} if self.offsets else {})

    @cached_property
    def _at_reference(self) -> dict[str, float]:
        return {name: float(x[0]) for name, x in self._terms(self.reference).items()}

    def at(self, conditions: Conditions) -> Linear:
        """Return the effect under some conditions."""
        return {name: x - self._at_reference[name] for name, x in self._terms(conditions).items()}

    @cached_property
    def effect(self) -> Effect:
        reference = self._at_reference
        return Effect(
            self.target,
            tuple(self.reference),
            self.at,
            {name: mean - x for (name, x), mean in zip(reference.items(), self.centre.tolist())},
            {name: -x for name, x in reference.items()},
            tuple(p.name for p in self.parameters),
            self.covariance,
        )

    def split(self, stresses: Collection[str]) -> tuple["FittedFormula", "FittedFormula"]:
        """Return the part of the formula that uses none of the stresses, and the rest, for `at`."""

        def part(changing: bool) -> FittedFormula:
            kept = [
                i
                for i, x in enumerate(self.regressors)
                if x.columns.isdisjoint(stresses) != changing
            ]
            return replace(
                self,
                regressors=tuple(self.regressors[i] for i in kept),
                parameters=tuple(self.parameters[i] for i in kept),
                offsets=tuple(
                    x for x in self.offsets if set(x.columns).isdisjoint(stresses) != changing
                ),
            )

        return part(False), part(True)


def _own_sds(covariance: Array, regressors: list[Regressor]) -> Array:
    """Return each term's sd given the others; refuse terms that the data cannot tell apart."""
    sds = np.sqrt(np.diag(covariance))
    for sd, regressor in zip(sds, regressors):
        if not sd:
            raise DataError(
                f"{regressor.name} is the same for every unit, so it is collinear with the "
                "intercept and its effect cannot be estimated. Leave it out, or state a known "
                "effect with offset()."
            )
    if not regressors:
        return sds
    variances, directions = np.linalg.eigh(covariance / sds / sds[:, None])
    if variances[0] < _COLLINEAR:
        names = [
            x.name for x, weight in zip(regressors, directions[:, 0]) if abs(weight) > _INVOLVED
        ]
        raise DataError(
            f"The terms {' and '.join(names)} are collinear: in these data one follows from the "
            "rest, so their effects cannot be told apart. Leave one out."
        )
    inflation = directions**2 @ (1 / variances)  # Each term's variance inflation factor.
    return sds / np.sqrt(inflation)
