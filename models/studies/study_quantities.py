"""Choose a study's quantities where none are given, and check that each has a true value."""

from collections.abc import Sequence

from censoring_ops import DataError

from ..density.specification import Model
from .spec import StudySpec


def default_quantities(true: Model, under_each_set: Sequence[Model]) -> list[str]:
    """Return the fitted parameters, or two percentiles if the true model is another."""
    if under_each_set[0].cells is not true.cells:
        return ["B10", "median"]
    return list(dict.fromkeys(name for model in under_each_set for name in model.reported))


def check_quantities(spec: StudySpec, place: int) -> None:
    """Refuse a quantity that does not mean the same under the fitted and the true model."""
    quantities = spec.quantities(place)
    try:
        true_quantities = spec.true_quantities(place)
    except DataError as error:
        raise DataError(f"Each quantity needs a value under the true family. {error}") from None
    spec.experiment(place).truth.check_support(true_quantities)
    true_columns = spec.experiment(place).truth.model.structure.columns
    for name, column in spec.models[place].structure.columns.items():
        if name in true_columns and true_columns[name].reference != column.reference:
            for quantity in quantities:
                if any(name not in dict(part.setting.conditions) for part in quantity.parts):
                    raise DataError(
                        f"The fitted and the true model have different references for {name}, so "
                        f"{quantity.name} may not mean the same under both. Give both the same."
                    )
