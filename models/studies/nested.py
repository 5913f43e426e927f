"""Find or replace the steps of a model, however deep inside it they are."""

from dataclasses import replace

from censoring_ops import DataError

from ..families.composite.base import Composite
from ..families.composite.nesting import composites_in, rebuilt
from ..families.composite.regression import Regression
from ..families.composite.steps import Steps
from ..families.family import Family


def steps_of(model: Family | Composite) -> Steps | None:
    """Return the steps of a model, or None if its stresses are constant."""
    regressions = (x for x in composites_in(model) if isinstance(x, Regression))
    return next((x.steps for x in regressions if x.steps is not None), None)


def with_steps(model: Family | Composite, steps: Steps) -> Family | Composite:
    """Return the model with these steps in each regression that uses one of their stresses."""
    if not any(_uses(x, steps) for x in composites_in(model)):
        raise DataError(
            f"The steps change {' and '.join(steps.stresses) or 'no stress'}, on which "
            f"{model.name} does not depend. Give a model made with lt.regression, whose formula "
            "uses a stress of the steps."
        )
    return rebuilt(model, lambda x: replace(x, steps=steps) if _uses(x, steps) else x)


def _uses(model: Composite, steps: Steps) -> bool:
    formulas = model.formulas.values() if isinstance(model, Regression) else ()
    return any(name in steps.stresses for formula in formulas for name in formula.columns)
