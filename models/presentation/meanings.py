"""What each row of a fit's table means, in a few words for an engineer."""

from ..families.family import Parameter
from ..families.structure import Part, Structure, split_name
from ..quantities import Quantity

ACTIVATION_ENERGY = "activation energy, in eV"
#: Where a family's parameter has a better-known name, or marks a known point of the distribution.
#: Any other parameter is explained as its family's definition explains it.
_FAMILIAR = {
    ("weibull", "alpha"): "shape (Minitab's beta)",
    ("weibull", "scale"): "characteristic life (eta)",
    ("exponential", "scale"): "mean life",
    ("exponential", "rate"): "failure rate, 1 / scale",
    ("rayleigh", "scale"): "characteristic life (eta)",
    ("lognormal", "mu"): "mean of log life",
    ("lognormal", "sigma"): "sd of log life (the shape)",
    ("loglogistic", "scale"): "median life",
    ("birnbaum-saunders", "scale"): "median life",
    ("inverse-gaussian", "scale"): "mean life",
    ("inverse-weibull", "scale"): "age by which 36.8% fail",
    ("gamma", "scale"): "mean life / alpha",
    ("gompertz", "alpha"): "first hazard times scale",
    ("gompertz", "scale"): "time for the hazard to grow e-fold",
    ("lomax", "alpha"): "tail index",
}
#: By a quantity's kind, with a place for its time.
_OF_A_KIND = {
    "R": "chance of lasting {}",
    "F": "chance of failing within {}",
    "H": "cumulative hazard over {}",
    "h": "failure rate at {}",
    "f": "density at {}",
    "mrl": "mean life left at {}",
    "incidence": "chance of failing this way by {}",
    "mean": "mean life",
    "sd": "sd of life",
    "cv": "sd of life / mean life",
    "outlasts": "chance of outlasting",
}


def meaning(quantity: Quantity, structure: Structure) -> str:
    """Explain a quantity. A ratio, a difference and a user's function explain themselves."""
    if quantity.kind == "parameter":
        return _of_parameter(str(quantity.argument), structure)
    if quantity.kind == "share":
        if structure.family.may_never_fail and "competing" in structure.kinds:
            return "share of the units that ever fail this way"
        return "share of the units" if structure.family.is_mixture else "share of the failures"
    if quantity.kind == "percentile":
        percent = quantity.argument
        words = "median life" if percent == 50 else f"age by which {percent:g}% fail"
    else:
        words = _OF_A_KIND.get(quantity.kind, "").format(_period(quantity.argument))
    if words and quantity.setting.component is not None and quantity.kind != "incidence":
        return f"{words} ({'part' if structure.family.is_mixture else 'cause'} alone)"
    return words


def _period(times: object) -> str:
    match times:
        case (float() as time, float() as age):
            return f"a further {time:g} at age {age:g}"
        case float() as time:
            return f"{time:g}"
    return ""


def _of_parameter(name: str, structure: Structure) -> str:
    stem, brackets = split_name(name)
    if "Intercept" in brackets:
        return "value where every term is zero"
    if any(name in effect.names for effect in structure.random):
        return "this batch's effect on log life"
    for part in structure.parts:
        if name in part.names:
            return _of_part(part.parameters[part.names.index(name)], part, structure)
    for part in structure.parts:
        if part.family and (other := part.family.alternative) and other.name == stem:
            return _of_part(other, part, structure)
    return ""


def _of_part(parameter: Parameter, part: Part, structure: Structure) -> str:
    own = parameter.meaning.removeprefix("the ")
    if parameter.role == "coefficient":
        return _of_coefficient(parameter.name, own.removeprefix("effect on "))
    if part.family is None:
        return {"share": "share of the units"}.get(split_name(parameter.name)[0], own)
    plain = "stretches time" if own == "in units of time" else own
    words = _FAMILIAR.get((part.family.key, parameter.name), plain)
    if parameter.role == "scale" and "shifted" in structure.kinds:
        words += ", past the threshold"
    if parameter.role == "scale" and part.is_susceptible:
        words += ", of those that can fail"
    return words


def _of_coefficient(name: str, target: str) -> str:
    """Explain a coefficient such as "life[log(kv)]", whose formula is for "log life"."""
    term = split_name(name)[1][0]
    if ":" in term:
        return f"interaction, on {target}"
    if "=" in term and "(" not in term:
        return f"change in {target} from the reference"
    function, _, inside = term.partition("(")
    if target == "log life" and function in ("arrhenius", "eyring"):
        return ACTIVATION_ENERGY
    if target == "log life" and function == "log" and inside[:-1].isidentifier():
        return f"exponent of {inside[:-1]} in life"
    return f"slope of {target}"
