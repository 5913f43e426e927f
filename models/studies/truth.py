"""The distribution that lifetimes are simulated from: known, or drawn afresh from priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from censoring_ops import DataError, Sample
from censoring_ops.batch import Batch
from censoring_ops.replay import replay
from censoring_ops.scheme import Scheme

from ..density.coordinate_graph import LOG_ZERO
from ..density.coordinates import Coordinates, place
from ..density.specification import Model, checked_value, make_model
from ..families.law import Law
from ..priors.prior import Prior

Array = np.ndarray

_HALVINGS = 52


@dataclass(frozen=True, eq=False)
class Truth:
    """`model` holds the values and the priors. `frame` is its parametrisation with none fixed."""

    model: Model
    frame: Model

    @classmethod
    def of(cls, family: Any, truth: Any, priors: Any, fixed: Any) -> "Truth":
        """Read "prior", or a dict of numbers and priors. `fixed` fills in what is left out."""
        if isinstance(truth, str) and truth == "prior":
            truth = priors or {}
        if not isinstance(truth, Mapping):
            raise DataError(
                f"truth must be a dict such as {{'alpha': 2, 'scale': 100}}, or 'prior', not "
                f"{truth!r}. In a study, true_family names another family for it."
            )
        given = {**(fixed or {}), **truth}
        frame = make_model(family, dict.fromkeys(given, "flat"))
        if missing := [p.name for p in frame.parameters if p.name not in given]:
            raise DataError(
                f"The truth needs a value or a proper prior for {' and '.join(missing)}. A default "
                "prior will not do, since it is centred on data that do not exist yet."
            )
        known = [p for p in frame.parameters if isinstance(given[p.name], Real)]
        values = {p.name: checked_value(given[p.name], p) for p in known}
        drawn = {name: prior for name, prior in given.items() if name not in values}
        model = Model(frame.family, frame.parameters, {}, values)
        if drawn and not (model := make_model(family, drawn, values)).proper:
            raise DataError(
                "A truth cannot be drawn from an improper prior. Give proper priors, or give the "
                "true values."
            )
        return cls(model, frame)

    def law(self, stated: Array) -> Law:
        """Return the law at the logs of the parameters as they were stated."""
        anywhere = place(Sample([1.0])._batch())  # Only default priors depend on the data.
        return Coordinates.of(self.frame, anywhere).law_of(stated)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return the logs of the stated parameters, as (parameters, size)."""
        masses, parts = zip(*self.model.branches)
        chosen = rng.choice(len(parts), size, p=np.exp(masses))
        levels = rng.random((len(self.frame.parameters), size))
        stated = np.empty(levels.shape)
        for i in np.unique(chosen):
            part, own = parts[i], chosen == i
            for row, level, p in zip(stated, levels, part.parameters):
                if (value := part.fixed.get(p.name)) is None:
                    row[own] = _quantile(part.priors[p.name], level[own], p.is_log)
                else:
                    row[own] = value if p.is_log else np.log(value) if value else LOG_ZERO
        return stated

    def simulate(self, scheme: Scheme, size: int, rng: np.random.Generator) -> tuple[Law, Batch]:
        """Run `size` tests. Return the true law of each, and what was observed."""
        law = self.law(self.draw(size, rng))
        return law, replay(scheme, Law(law.family, law.logs[..., None]), size, rng)


@np.errstate(all="ignore")
def _quantile(prior: Prior, levels: Array, signed: bool) -> Array:
    """Invert a prior by bisection, which unlike PyMC's draws needs nothing compiled.

    Return the logarithms, unless the parameter is `signed` and so already a logarithm.
    """
    value = np.sinh if signed else np.exp
    try:
        first, last = (
            np.exp(prior.evaluate("logcdf", x)) if np.isfinite(x) else float(x > 0)
            for x in prior.cut
        )
        targets = np.log(first + levels * (last - first))
        y, step = np.zeros(len(levels)), 350.0
        for _ in range(_HALVINGS):
            y, step = (
                y + np.where(prior.evaluate("logcdf", value(y)) < targets, step, -step),
                step / 2,
            )
    except NotImplementedError:
        raise DataError(
            f"A truth cannot be drawn from {prior}, for which PyMC has no distribution function. "
            "Choose another prior."
        ) from None
    return value(y) if signed else y
