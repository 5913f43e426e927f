"""Choose a study's quantities where none are given, and check that each has a true value."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from censoring_ops import DataError

from ..density.specification import Model
from .spec import StudySpec


def default_quantities(
    true: Model, shared: Model, under_each_set: Iterable[Model]
) -> tuple[list[str], int]:
    """Return the names, and how many at their end are there only because the truth names them.

    `shared` is the fitted model with the priors that all the sets share.
    """
    if shared.cells is not true.cells:
        return ["B10", "median"], 0
    reported = dict.fromkeys(name for model in under_each_set for name in model.reported)
    names = reported | dict.fromkeys(_only_in_truth(true, shared))
    return list(names), len(names) - len(reported)


def _only_in_truth(true: Model, fitted: Model) -> Iterator[str]:
    """Yield each rate or percentile that the truth gives for a scale with no prior of its own."""
    if fitted.structure.random:  # There the quantity B10 is a new batch's, unlike the truth's.
        return
    for true_part, part in zip(true.parts, fitted.parts):
        for i in part.free:
            if true_part.names[i] != part.names[i] and part.names[i] not in fitted.priors:
                with suppress(DataError):  # The model may have no quantity of that name.
                    yield fitted.quantity(true_part.names[i]).name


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
