"""Look inside a composite model: list the models in it, and find or replace its steps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from censoring_ops import DataError

from ..families.composite.base import Composite
from ..families.composite.regression import Regression
from ..families.composite.steps import Steps
from ..families.family import Family


def nested_models(model: Family | Composite) -> Iterator[Composite]:
    """Yield a composite model and each composite model inside it."""
    if isinstance(model, Composite):
        yield model
        for inner in model.inner:
            yield from nested_models(inner)


def steps_of(model: Family | Composite) -> Steps | None:
    """Return the steps of a model, or None if its stresses are constant."""
    regressions = (x for x in nested_models(model) if isinstance(x, Regression))
    return next((x.steps for x in regressions if x.steps is not None), None)


def with_steps(model: Family | Composite, steps: Steps) -> Family | Composite:
    """Return the model with these steps in each regression that uses one of their stresses."""
    if not any(_uses(x, steps) for x in nested_models(model)):
        raise DataError(
            f"The steps change {' and '.join(steps.stresses) or 'no stress'}, on which "
            f"{model.name} does not depend. Give a model made with lt.regression, whose formula "
            "uses a stress of the steps."
        )
    return _replaced(model, steps)


def _uses(model: Composite, steps: Steps) -> bool:
    formulas = model.formulas.values() if isinstance(model, Regression) else ()
    return any(name in steps.stresses for formula in formulas for name in formula.columns)


def _replaced(given: Any, steps: Steps) -> Any:
    """Replace the steps in a model, or in each of a tuple or dict of models."""
    if isinstance(given, Mapping):
        return {label: _replaced(model, steps) for label, model in given.items()}
    if isinstance(given, tuple):
        return tuple(_replaced(model, steps) for model in given)
    if not isinstance(given, Composite):
        return given
    if _uses(given, steps):
        return replace(given, steps=steps)  # type: ignore[type-var]
    field = "models" if hasattr(given, "models") else "model"
    return replace(given, **{field: _replaced(getattr(given, field), steps)})  # type: ignore[type-var]
