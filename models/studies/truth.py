"""The model that lifetimes are simulated from: with known values, or with values drawn afresh."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from censoring_ops import DataError
from censoring_ops.batch import Batch
from censoring_ops.schemes import Scheme

from ..density.conditions import CellTable
from ..density.model_arguments import cells_for, checked_model, state_model
from ..density.prior_density import from_stated, stated_draws, with_random_effects
from ..density.simulate import simulate
from ..density.specification import Model
from ..families.parameters import Parameters

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Truth:
    """The true model of a study or a plan, in which each parameter is fixed or has a prior."""

    model: Model

    @classmethod
    def of(cls, family: Any, truth: Any, priors: Any, fixed: Any) -> "Truth":
        """Read "prior", or a dict of numbers and priors. `fixed` fills in what is left out.

        `family` may be the `CellTable` of a model that is bound to a scheme.
        """
        if isinstance(truth, str) and truth == "prior":
            truth = priors or {}
        if not isinstance(truth, Mapping):
            raise DataError(
                f"truth must be a dict such as {{'alpha': 2, 'scale': 100}}, or 'prior', not "
                f"{truth!r}. In a study, true_family names another family for it."
            )
        given = {**(fixed or {}), **truth}
        values = {name: x for name, x in given.items() if isinstance(x, Real)}
        drawn = {name: x for name, x in given.items() if name not in values}
        cells = family if isinstance(family, CellTable) else cells_for(family)
        model = state_model(cells, drawn, values)
        if missing := [p.name for p in model.free if p.name not in model.priors]:
            raise DataError(
                f"The truth needs a value or a proper prior for {' and '.join(missing)}. A default "
                "prior will not do, since it is centred on data that do not exist yet."
            )
        if drawn and not checked_model(model).proper:
            raise DataError(
                "A truth cannot be drawn from an improper prior. Give proper priors, or give the "
                "true values."
            )
        return cls(model)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return the unconstrained values of the stated parameters, as (parameters, size)."""
        return stated_draws(self.model, None, size, rng)

    def parameters(self, stated: Array) -> Parameters:
        """Return the model's parameters at values such as `draw` gives."""
        return from_stated(self.model, stated)

    def simulate(
        self, scheme: Scheme, size: int, rng: np.random.Generator
    ) -> tuple[Parameters, Batch]:
        """Run `size` tests. Return the true parameters of each, and what was observed."""
        parameters = with_random_effects(self.parameters(self.draw(size, rng)), rng)
        return parameters, simulate(self.model.cells, scheme, parameters, size, rng)
