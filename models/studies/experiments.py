"""An experiment: one scheme, with the true model and the fitted model bound to its conditions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.batch import Batch
from censoring_ops.schemes import Scheme, parse_scheme

from ..density.conditions import CellTable
from ..density.model_arguments import cells_for, checked_model, state_model
from ..density.simulate import simulated_sample
from ..density.specification import Model
from ..families.composite.base import Composite
from ..families.composite.steps import Steps
from ..families.composite.text import find_model
from ..families.family import Family
from ..families.parameters import Parameters
from ..families.structure import Structure
from .nested import with_steps
from .truth import Truth


class PlannedTest(NamedTuple):
    """A scheme, with any steps of stress that take the place of the model's own."""

    scheme: Scheme
    steps: Steps | None = None

    @classmethod
    def of(cls, given: Any) -> "PlannedTest":
        """Read a scheme, as an object or as text, or a pair of a scheme and its steps."""
        scheme, steps = given if _is_pair(given) else (given, None)
        scheme = parse_scheme(scheme) if isinstance(scheme, str) else scheme
        if not isinstance(scheme, Scheme):
            raise DataError(f"{scheme!r} is not a scheme. Give one such as lt.TypeII(n=20, r=10).")
        return cls(scheme, None if steps is None else Steps.of(steps))

    def model(self, given: Family | Composite) -> Family | Composite:
        """Return a model as it is under this test's steps."""
        return given if self.steps is None else with_steps(given, self.steps)

    def __str__(self) -> str:
        return f"{self.scheme}" + (f" with the steps {self.steps.table}" if self.steps else "")


def _is_pair(given: Any) -> bool:
    return isinstance(given, list | tuple) and len(given) == 2 and not isinstance(given[1], Scheme)


def as_tests(given: Any) -> dict[str, PlannedTest]:
    """Read one test, a list of them, or a dict that labels them."""
    if isinstance(given, Mapping):
        return {str(label): PlannedTest.of(item) for label, item in given.items()}
    several = np.iterable(given) and not isinstance(given, str)
    if _is_pair(given) and (isinstance(given[1], Mapping) or hasattr(given[1], "columns")):
        several = False  # It is one scheme with a table of steps.
    return {str(test): test for test in map(PlannedTest.of, given if several else [given])}


@dataclass(frozen=True, eq=False)
class Experiment:
    """A planned test, with the truth that it is simulated from and the cells of the fitted model.

    The two models may divide the units into different cells, and list their causes in different
    orders. So a test is simulated arm by arm, and then restated for the fitted model.
    """

    test: PlannedTest
    truth: Truth
    cells: CellTable

    @property
    def scheme(self) -> Scheme:
        return self.test.scheme

    @property
    def is_plain(self) -> bool:
        return self.cells.structure.is_plain and self.truth.model.structure.is_plain

    @property
    def true_cells_by_arm(self) -> CellTable:
        """The true model's cells, with one for each arm of the scheme."""
        own, arms = self.truth.model.cells, len(self.scheme._units_by_arm())
        if arms == 1:
            return own
        conditions = {name: values[own.index] for name, values in own.conditions.items()}
        return CellTable(own.structure, conditions, np.arange(arms))

    def simulate(self, size: int, rng: np.random.Generator) -> tuple[Parameters, Batch]:
        """Run `size` tests. Return each one's true parameters, and the samples by arm."""
        return self.truth.simulate(self.scheme, size, rng, self.true_cells_by_arm)

    def for_fitting(self, batch: Batch) -> Batch:
        """Restate samples from `simulate` in the fitted model's cells and causes."""
        index, fitted, cause = self.cells.index, self.cells.structure, None
        if fitted.cause is not None:
            assert batch.cause is not None
            labels = self.truth.model.structure.components
            bits = (
                (batch.cause >> place & 1) << fitted.components.index(label)
                for place, label in enumerate(labels)
            )
            cause = sum(bits, np.zeros_like(batch.cause))
        return replace(batch, cell=None if index is None else index[arms_of(batch)], cause=cause)

    def sample(self, batch: Batch) -> Sample:
        """Return the first of the samples from `simulate`, with its conditions and causes."""
        return simulated_sample(self.true_cells_by_arm, batch, 0, self.scheme)


def arms_of(batch: Batch) -> np.ndarray:
    """Return the arm of each row of the samples that `Experiment.simulate` gives."""
    return np.zeros(batch.count.shape[1], int) if batch.cell is None else batch.cell


def make_experiments(
    tests: Mapping[str, PlannedTest],
    family: Any,
    truth: Any,
    priors: Any,
    fixed: Any,
    true_family: Any = None,
) -> dict[str, Experiment]:
    """Bind the fitted model and the truth to each test.

    `priors` and `fixed` belong to the fitted model, and serve the truth only if it has that model.
    """
    fitted = find_model(family)
    true = fitted if true_family is None else find_model(true_family)
    same, experiments = true == fitted, dict[str, Experiment]()
    true_priors, true_fixed = (priors, fixed) if same else ({}, {})
    for label, test in tests.items():
        earlier = next(iter(experiments.values()), None)
        if earlier and earlier.is_plain and test.steps is None:  # One binding serves every scheme.
            experiments[label] = replace(earlier, test=test)
            continue
        with naming_scheme(label, isinstance(true, Composite) or isinstance(fitted, Composite)):
            source = Truth.of(test.model(true), truth, true_priors, true_fixed, test.scheme)
            cells = source.model.cells
            if not same:
                # A plain family may be fitted to a step-stress test, to see what that costs.
                model = test.model(fitted) if isinstance(fitted, Composite) else fitted
                cells = cells_for(model, test.scheme, cells.structure.components)
                _check_causes(cells.structure, source.model.structure)
        experiments[label] = Experiment(test, source, cells)
    check_same_reference([x.truth.model.structure for x in experiments.values()])
    check_same_reference([x.cells.structure for x in experiments.values()])
    return experiments


def fitted_models(
    experiments: Mapping[str, Experiment], priors: Any, fixed: Any
) -> tuple[Model, ...]:
    """Return the model that is fitted in each experiment. Those with the same cells share one."""
    models: dict[CellTable, Model] = {}
    for label, experiment in experiments.items():
        if (cells := experiment.cells) not in models:
            with naming_scheme(label, not cells.structure.is_plain):
                models[cells] = checked_model(state_model(cells, priors, fixed))
    return tuple(models[experiment.cells] for experiment in experiments.values())


@contextmanager
def naming_scheme(label: str, matters: bool = True) -> Iterator[None]:
    """Say under which scheme a refusal arose, if the model `matters` to it."""
    try:
        yield
    except DataError as error:
        if not matters:
            raise
        raise DataError(f"Under the scheme {label}: {error}") from None


def _check_causes(fitted: Structure, true: Structure) -> None:
    if fitted.cause is None:
        return
    if true.cause != fitted.cause:
        raise DataError(
            f"The fitted model needs each failure's {fitted.cause}, which {true.name} does not "
            f"give. Give a true_family with cause={fitted.cause!r}."
        )
    if unknown := [label for label in true.components if label not in fitted.components]:
        raise DataError(
            f"Units fail from {unknown[0]} under the truth, and the fitted model has only "
            f"{', '.join(fitted.components)}. Give that cause a family too."
        )


def check_same_reference(structures: list[Structure]) -> None:
    """Refuse a regression whose default reference is not the same under every scheme."""

    def references(structure: Structure) -> dict[str, Any]:
        """Return each unstated reference, and each term's value at the reference."""
        columns = structure.columns.values()
        unstated = [x for x in columns if x.role in ("covariate", "stress") and not x.is_stated]
        effects = (effect for part in structure.parts for effect in part.effects)
        terms = {name: x for effect in effects for name, x in effect.at_origin.items()}
        return {x.name: (x.text_of(x.reference), terms) for x in unstated}

    first, *others = list(map(references, structures)) or [{}]
    if any(other != first for other in others):
        example = ", ".join(f"{name!r}: {_quoted(text)}" for name, (text, _) in first.items())
        raise DataError(
            "The regression has no stated reference, and its default, the middle of a test's "
            "conditions, differs between these schemes. So the same parameters would mean another "
            f"model under each. Say where they hold, as in reference={{{example}}}."
        )


def _quoted(text: str) -> str:
    try:
        float(text)
    except ValueError:
        return repr(text)
    return text
