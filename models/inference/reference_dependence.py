"""Whether a regression is another model under another reference.

The family holds at the reference. Moving the reference multiplies the hazard there, or stretches
time. If the parameters can make the same change, nothing else differs. A Weibull's can, but a
lognormal whose hazard is doubled is no lognormal.
"""

from collections.abc import Iterator

import numpy as np

from ..density.problem import Problem
from ..diagnostics import Diagnostic, either
from ..families.law import Law
from ..families.parameters import Parameters
from ..families.structure import split_name
from ..priors.defaults import TimeScale

Array = np.ndarray

#: The inputs that a regression adds to a family, and what each one does.
_CHANGES = {"log_factor": "its hazard is multiplied", "log_stretch": "its time is stretched"}
_STEP, _TOLERANCE = 1e-5, 1e-6  # For central differences, and for the share that is left over.
#: log H is compared at this many sets of conditions, and at these ages beside one in the data.
_MOST_CELLS, _LOG_AGES = 200, np.linspace(-6, 2, 17)


@np.errstate(all="ignore")
def dependence_on_reference(problem: Problem) -> Iterator[Diagnostic]:
    """Yield a warning if no change of the parameters can stand in for a change of reference."""
    structure = problem.model.structure
    inputs = {
        place: _CHANGES[stem]
        for place, name in enumerate(structure.family.names)
        if (stem := split_name(name)[0]) in _CHANGES
    }
    if not inputs or not any(part.effects for part in structure.parts):
        return
    coordinates = problem.density(problem.model.without_priors).coordinates
    z = coordinates.start() + np.linspace(0.1, 0.3, coordinates.size)[:, None]  # No special point.
    values, size = coordinates.parameters(z).values, len(structure.names)
    count = len(problem.model.cells)
    cells = np.linspace(0, count - 1, min(count, _MOST_CELLS)).astype(int)
    log_t = TimeScale(*problem.time_scales[0]).log_t0 + _LOG_AGES

    def inputs_at(values: Array) -> Array:
        return problem.model.cells.law(Parameters(structure, values), cells).values

    def derivative(below: Array, above: Array) -> Array:
        laws = (Law(structure.family, x[..., None]) for x in (below, above))
        low, high = (law.evaluate("log_cumhaz_at", log_t) for law in laws)
        change = (high - low).reshape(len(high), -1) / (2 * _STEP)
        return np.where(np.isfinite(change), change, 0).T

    by_parameters = derivative(*(inputs_at(values + x * np.eye(size)) for x in (-_STEP, _STEP)))
    for place, change in inputs.items():
        step = _STEP * np.eye(len(structure.family.names))[:, place, None, None]
        wanted = derivative(inputs_at(values) - step, inputs_at(values) + step)
        left_over = wanted - by_parameters @ np.linalg.lstsq(by_parameters, wanted)[0]
        if np.abs(left_over).max() > _TOLERANCE * np.abs(wanted).max():
            yield Diagnostic(
                "reference",
                f"This model's family is no longer the same family when {change}, so it holds "
                "only at the reference conditions. Another reference gives another model, whose "
                f"answers may differ greatly. Choose {either('reference=', '--at')} with care, or "
                "use a formula for life with a family that has a scale.",
            )
            return
