"""The model, the priors and the conditions that a command line spells."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from censoring_ops import DataError, Sample
from censoring_ops.parsing import parse_call

from ...density.model_arguments import cells_for, make_model
from ...families.composite.groups import groups
from ...families.composite.regression import regression
from ...families.composite.text import find_model
from ...families.structure import Structure
from ...fitting import Fit, fit
from ...progress import logged
from ...quantities.quantity_text import split_outside_brackets
from .flags import METHOD_OPTIONS, given_among

Given = Mapping[str, Any]


@dataclass(frozen=True)
class FitRequest:
    """All that a command line says about one fit, checked as far as it can be without fitting."""

    sample: Sample
    model: Any
    given: Given

    @classmethod
    def of(cls, given: Given, sample: Sample, quantities: Sequence[str] = ()) -> "FitRequest":
        priors, fixed = priors_of(given), _fixed(given)
        stated = [*priors, *fixed, *listed(given["parameters"])]
        model = model_of(given["model"] or "weibull", given, sample, stated)
        bound, (labels, conditions) = make_model(model, design=sample), place_of(given)
        bound.quantities(quantities, bound.structure.setting(*labels, **conditions))
        return cls(sample, model, given)

    def run(self) -> Fit:
        """Return the whole fit, whatever --at says."""
        given = self.given
        with logged("Fitting", given["progress"]):
            return fit(
                self.sample,
                self.model,
                given["method"] or "nuts",
                priors_of(given),
                _fixed(given),
                given["seed"],
                parameters=listed(given["parameters"]),
                **given_among(given, METHOD_OPTIONS),
            )


def view_of(whole: Fit, given: Given) -> Fit:
    """Return the fit where --at asks for it."""
    labels, conditions = place_of(given)
    return whole.at(*labels, **conditions) if labels or conditions else whole


def model_of(text: str, given: Given, sample: Sample, stated: Sequence[str] | None = None) -> Any:
    """Apply --formula, --steps and then --by to the model that `text` spells.

    The conditions of --at become the formulas' reference, so that priors hold there. But a new
    reference level renames a factor's coefficients, so a factor keeps its own if the names that
    were `stated` in priors and fixed values do not depend on it.
    """
    model, formulas = find_model(text), _formulas(given["formula"])
    if given["steps"] is not None and not formulas:
        raise DataError("--steps needs a --formula in its stresses, such as 'log(volts)'.")
    if given["shared"] and given["by"] is None:
        raise DataError("--shared names what the groups of --by have in common. Give --by too.")
    if formulas:
        inner, model = model, regression(model, steps=given["steps"], **formulas)
        if conditions := place_of(given)[1]:
            structure = cells_for(model, sample).structure
            any_level = stated is None or not all(_is_same_everywhere(x, structure) for x in stated)
            used = {name for formula in model.formulas.values() for name in formula.columns}
            reference = {
                name: _number_or_text(value)
                for name, value in conditions.items()
                if name in used and (any_level or structure.columns[name].levels is None)
            }
            model = regression(inner, steps=given["steps"], reference=reference, **formulas)
    return model if given["by"] is None else groups(model, given["by"], listed(given["shared"]))


def _is_same_everywhere(key: str, structure: Structure) -> bool:
    """Say whether a name is a coefficient's, or a shape's that no formula moves."""
    moved = {effect.target for part in structure.parts for effect in part.effects}
    role = structure.parameters[key].role if key in structure.parameters else None
    return role in ("coefficient", "spread") or (role == "shape" and key not in moved)


def place_of(given: Given) -> tuple[list[str], dict[str, str]]:
    """Return the labels and the conditions of --at."""
    items = listed(given["at"])
    conditions = _named([x for x in items if "=" in x], "--at", "celsius=130")
    return [x for x in items if "=" not in x], conditions


def priors_of(given: Given) -> dict[str, Any]:
    texts = _named(given["prior"], "--prior", "'alpha=Gamma(2, 2)'")
    return {name: _prior(text, name) for name, text in texts.items()}


def listed(texts: Sequence[str] | None) -> list[str]:
    """Return the values of an option that may be repeated, or hold several between commas."""
    return [item for text in texts or () for item in split_outside_brackets(text, ",") if item]


def _formulas(texts: Sequence[str] | None) -> dict[str, Any]:
    """A formula is for life, unless it begins with another target, as "alpha=log(ksi)" does."""
    named = [x if len(split_outside_brackets(x, "=")) > 1 else f"life={x}" for x in texts or ()]
    formulas = _named(named, "--formula", "'log(volts)' or 'alpha=log(volts)'")
    if taken := formulas.keys() & {"family", "formula", "reference", "steps"}:
        raise DataError(f"A formula is for life, hazard or a parameter, not {min(taken)}.")
    return formulas


def _named(texts: Sequence[str] | None, option: str, example: str) -> dict[str, str]:
    """Split each text at its first = outside brackets."""
    found: dict[str, str] = {}
    for text in texts or ():
        name = split_outside_brackets(text, "=")[0]
        value = text.strip().removeprefix(name).lstrip().removeprefix("=").strip()
        if not name or not value:
            raise DataError(f"{option} takes a name and a value, as in {example}, not {text!r}.")
        if name in found:
            raise DataError(f"{option} names {name} twice. Give it once.")
        found[name] = value
    return found


def _fixed(given: Given) -> dict[str, Any]:
    texts = _named(given["fix"], "--fix", "alpha=2")
    fixed = {name: _number_or_text(text) for name, text in texts.items()}
    for name, value in fixed.items():
        if isinstance(value, str):
            raise DataError(f"--fix needs a number for {name}, not {value!r}.")
    return fixed


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _prior(text: str, name: str) -> Any:
    """Read a list in square brackets as a prior for each value of a Discrete one."""
    if not text.startswith("["):
        return text
    from ...priors.prior_text import constructors

    return parse_call(f"list({text})", constructors() | {"list": list}, f"prior for {name}")
