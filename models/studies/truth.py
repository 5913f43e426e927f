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
from ..families.composite.base import Composite
from ..families.composite.nesting import composites_in
from ..families.composite.text import find_model
from ..families.family import Family
from ..families.parameters import Parameters
from ..families.structure import Setting, name_matches, split_name
from ..quantities import Quantity

Array = np.ndarray

#: Labels that no user's cause has, with which a model is bound to find its other labels.
_PLACEHOLDERS = ("first cause, unnamed", "second cause, unnamed")
#: A mixture's order is checked on this many draws of the truth, and this share may break it.
_ORDER_DRAWS, _OUT_OF_ORDER = 1000, 0.01


@dataclass(frozen=True, eq=False)
class Truth:
    """The true model of a study or a plan, in which each parameter is fixed or has a prior."""

    model: Model

    @classmethod
    def of(
        cls, family: Any, truth: Any, priors: Any, fixed: Any, scheme: Scheme | None = None
    ) -> "Truth":
        """Read "prior", or a dict of numbers and priors. `fixed` fills in what is left out.

        A composite model is bound to the conditions of `scheme`, unless `family` is already the
        `CellTable` of a bound model.
        """
        if isinstance(truth, str) and truth == "prior":
            truth = priors or {}
        if not isinstance(truth, Mapping):
            raise DataError(
                f"truth must be a dict such as {{'alpha': 2, 'scale': 100}}, or 'prior', not "
                f"{truth!r}. In a study, true_family names another family for it."
            )
        if not isinstance(fixed, Mapping | None):
            raise DataError(f"fixed must be a dict, such as {{'alpha': 2}}, not {fixed!r}.")
        given = {**(fixed or {}), **truth}
        values = {name: x for name, x in given.items() if isinstance(x, Real)}
        drawn = {name: x for name, x in given.items() if name not in values}
        cells = family
        if not isinstance(cells, CellTable):
            found = find_model(family)
            cells = cells_for(found, scheme, _causes_named(found, list(map(str, given)), scheme))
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
        found_truth = cls(model)
        found_truth._check_order_of_parts()
        return found_truth

    def _check_order_of_parts(self) -> None:
        """Refuse a mixture whose parts are not numbered as a fit numbers them, by rising median."""
        structure = self.model.structure
        numbered = tuple(str(place + 1) for place in range(len(structure.components)))
        if "mixture" not in structure.kinds or structure.cause or structure.components != numbered:
            return
        if len({part.family for part in structure.parts if part.family}) > 1:
            return  # Parts of different families cannot change places.
        parameters = self.parameters(self.draw(_ORDER_DRAWS, np.random.default_rng(0)))
        conditions = self.model.cells.setting(0).conditions
        medians = [
            parameters.law(Setting(conditions, part)).time_at(np.log(2))
            for part in range(len(numbered))
        ]
        if (np.diff(medians, axis=0) < 0).any(axis=0).mean() > _OUT_OF_ORDER:
            raise DataError(
                "A fit numbers a mixture's parts by rising median, so the truth must too: give "
                "part 1 the shortest lives, and any priors little overlap."
            )

    def check_support(self, quantities: list[Quantity]) -> None:
        """Refuse a hazard or a remaining life at a time that no unit can reach."""
        structure = self.model.structure
        end = max(part.family.upper for part in structure.parts if part.family)
        for part in (part for quantity in quantities for part in quantity.parts):
            time: Any = part.argument  # It may be a pair: the time, and an age already survived.
            if part.kind in ("h", "H", "mrl") and np.sum(time) >= end:
                # A threshold or a regression may have moved the end, so the value decides.
                value = part(self.parameters(self.draw(1, np.random.default_rng(0)))).item()
                if not 0 < value < np.inf:
                    where = f"at {end:g}" if structure.is_plain else "before then"
                    raise DataError(
                        f"{part.name} has no value, since no unit lives that long: the lifetimes "
                        f"of {structure.name} end {where}. Ask about an earlier time."
                    )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return the unconstrained values of the stated parameters, as (parameters, size)."""
        return stated_draws(self.model, None, size, rng)

    def parameters(self, stated: Array) -> Parameters:
        """Return the model's parameters at values such as `draw` gives."""
        return from_stated(self.model, stated)

    def simulate(
        self, scheme: Scheme, size: int, rng: np.random.Generator, cells: CellTable | None = None
    ) -> tuple[Parameters, Batch]:
        """Run `size` tests. Return the true parameters of each, and what was observed.

        `cells` may divide the scheme's units more finely than the model's own cells do.
        """
        cells = self.model.cells if cells is None else cells
        parameters = with_random_effects(self.parameters(self.draw(size, rng)), rng)
        return parameters, simulate(cells, scheme, parameters, size, rng)


def _causes_named(model: Family | Composite, keys: list[str], scheme: Scheme | None) -> list[str]:
    """Return the labels of causes that the model leaves open, from the brackets of `keys`.

    They are the brackets that name neither a formula's term nor a group.
    """
    # The labels are open only where one model, and not a dict of them, serves all the causes.
    inner = (getattr(x, "models", None) for x in composites_in(model))
    if not any(isinstance(x, Family | Composite) for x in inner):
        return []
    names = cells_for(model, scheme, _PLACEHOLDERS).structure.names
    labels = {
        label: None
        for _, brackets in map(split_name, keys)
        for label in brackets
        if not any(name_matches(f"{split_name(name)[0]}[{label}]", name) for name in names)
    }
    if len(labels) < 2:
        raise DataError(
            f"{model.name} takes its causes from the names in the truth, which must name two or "
            "more, as in {'scale[A]': 10, 'scale[B]': 20}. Or give a dict of families by label."
        )
    return list(labels)
