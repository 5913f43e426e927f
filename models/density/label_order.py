"""The order of a mixture's labels, where the data do not say which part is which.

Swapping two like parts leaves the likelihood as it is. So the parts are labelled by rising median,
at the reference conditions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from ..families.law import Law
from ..families.parameters import Parameters
from ..families.structure import Part, split_name
from .specification import Model, StatedPart

Array = np.ndarray

_MEDIAN = np.log(np.log(2))  # The log cumulative hazard there.


def law_of_part(part: Part, parameters: Parameters) -> Law:
    """Return one family's own distribution, at the reference conditions."""
    assert part.family is not None
    return Law(part.family, parameters.values[[parameters.structure.places[x] for x in part.names]])


@dataclass(frozen=True, eq=False)
class UnlabelledMixture:
    """A mixture with no column of causes. A model has one, or one for each group.

    Attributes
    ----------
    members
        For each label, the parts of the model that describe it. The first has a family.
    weights
        The stick-breaking fractions, in order: one list, or one for each of several groups.
    """

    model: Model
    members: list[list[StatedPart]]
    weights: list[list[StatedPart]]

    @cached_property
    def _slopes(self) -> list[str]:
        """The coefficients of any formula for the weights."""
        effects = (x for weights in self.weights for x in weights[0].part.effects)
        return [name for x in effects if x.target in ("share", "split") for name in x.coefficients]

    @cached_property
    def _is_stated_alike(self) -> bool:
        """Whether the priors and fixed values leave it open which label is which."""
        given = {**self.model.priors, **self.model.fixed}
        stated = [
            [(p.name, given[x]) for part in own for p, x in zip(part.parameters, part.names)
             if x in given]
            for own in self.members
        ]  # fmt: skip
        weights = {part.names[0] for own in self.weights for part in own}
        return all(own == stated[0] for own in stated) and weights.isdisjoint(self.model.fixed)

    @cached_property
    def is_exchangeable(self) -> bool:
        """Whether the labels can be swapped without changing the likelihood."""
        forms = [
            [(x.part.family, x.parameters, [e.columns for e in x.part.effects]) for x in own]
            for own in self.members
        ]
        structure = self.model.structure
        swappable = not structure.random and (len(forms) == 2 or not self._slopes)
        return swappable and self._is_stated_alike and all(form == forms[0] for form in forms)

    @cached_property
    def has_order(self) -> bool:
        """Whether the labels promise rising medians, as those of a list do."""
        labels = self.model.structure.components
        numbered = labels == tuple(str(place + 1) for place in range(len(labels)))
        return self.is_exchangeable or (numbered and self._is_stated_alike)

    def log_percentiles(self, parameters: Parameters, log_cumhaz: float = _MEDIAN) -> Array:
        """Return the log time at which each part reaches a level, along a new first axis."""
        laws = (law_of_part(own[0].part, parameters) for own in self.members)
        return np.array([law.evaluate("log_time_at", log_cumhaz) for law in laws])

    @np.errstate(all="ignore")
    def relabel(self, values: Array, rows: list[list[int]], order: Array, place: dict) -> None:
        """Put the rows of `values` that belong to each label in the given order, in place."""
        for same in zip(*rows):
            values[list(same)] = np.take_along_axis(values[list(same)], order, axis=0)
        moved = (np.diff(order, axis=0) < 0).any(axis=0)
        for weights in self.weights:
            # Turn the logits of the splits into log shares, reorder those, and turn them back.
            splits = values[own := [place[part.names[0]] for part in weights]]
            rest = np.cumsum([0 * splits[0], *log_expit(-splits)], axis=0)
            shares = np.take_along_axis(rest + [*log_expit(splits), 0 * splits[0]], order, axis=0)
            later = np.logaddexp.accumulate(shares[::-1], axis=0)[::-1]
            values[own] = np.where(moved, shares[:-1] - later[1:], splits)
        values[[place[name] for name in self._slopes if name in place]] *= np.where(moved, -1, 1)


def unlabelled_mixtures(model: Model) -> list[UnlabelledMixture]:
    """Return the model's mixtures whose labels can be put in order one at a time."""
    structure = model.structure
    if "mixture" not in structure.kinds or structure.cause is not None:
        return []
    weights: dict[tuple, list[StatedPart]] = {}
    for part in model.parts:
        if part.parameters[0].role == "fraction" and part.names[0].startswith(("share", "split")):
            weights.setdefault(part.part.group, []).append(part)

    def members(group: tuple) -> list[list[StatedPart]]:
        parts = [x for x in model.parts if set(group) <= set(x.part.group)]
        return [
            [x for x in parts if x.part.component == place]
            for place in range(len(structure.components))
        ]

    # A label's parameter that the groups share, such as alpha[1], ties their labels together.
    tied = any(
        name in model.shared and len(split_name(name)[1]) > len(split_name(p.name)[1])
        for own in members(())
        for part in own
        for p, name in zip(part.part.parameters, part.part.names)
    )
    whole = all(len(own) == len(structure.components) - 1 for own in weights.values())
    if tied or not whole:
        return [UnlabelledMixture(model, members(()), list(weights.values()))] * whole
    return [UnlabelledMixture(model, members(group), [own]) for group, own in weights.items()]


def is_in_order(model: Model, parameters: Parameters) -> Array:
    """Say at which points the medians rise with the labels, or need not."""
    ordered = np.ones(parameters.shape, bool)
    for mixture in (x for x in unlabelled_mixtures(model) if x.has_order):
        medians = mixture.log_percentiles(parameters)
        ordered &= ~(medians[1:] < medians[:-1]).any(axis=0)
    return ordered


def in_order(model: Model, parameters: Parameters) -> Parameters:
    """Relabel the like parts of a mixture by rising median. Any other model is left as it is."""
    values = _relabelled(model, parameters, parameters.values, model.structure.places, False)
    return parameters if values is parameters.values else Parameters(parameters.structure, values)


def coordinates_in_order(model: Model, parameters: Parameters, z: Array) -> Array:
    """Do the same to the coordinates z of `parameters`.

    With shared parameters or bounded priors the result is only close, and serves as a start.
    """
    return _relabelled(model, parameters, z, {p.name: i for i, p in enumerate(model.free)}, True)


def _relabelled(
    model: Model, parameters: Parameters, values: Array, place: dict[str, int], stated: bool
) -> Array:
    for mixture in (x for x in unlabelled_mixtures(model) if x.is_exchangeable):
        order = np.argsort(mixture.log_percentiles(parameters), axis=0, kind="stable")
        rows = [
            [place[x] for part in own for x in (part if stated else part.part).names if x in place]
            for own in mixture.members
        ]
        mixture.relabel(values := values.copy(), rows, order, place)
    return values
