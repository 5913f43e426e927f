"""Find a family by its name or its PyMC class."""

from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

from censoring_ops import DataError

from ..diagnostics import bad_input, either

if TYPE_CHECKING:
    from .family import Family

#: Each family's name as text, which is also its file's, and its PyMC class.
CATALOGUE = {
    "weibull": "Weibull",
    "weibull-gamma": "WeibullGamma",
    "modified-weibull": "ModifiedWeibull",
    "bilal": "Bilal",
    "exponential": "Exponential",
    "rayleigh": "Rayleigh",
    "linear-exponential": "LinearExponential",
    "lognormal": "LogNormal",
    "loglogistic": "LogLogistic",
    "gamma": "Gamma",
    "lomax": "Lomax",
    "inverse-weibull": "InverseWeibull",
    "exponentiated-exponential": "ExponentiatedExponential",
    "exponentiated-weibull": "ExponentiatedWeibull",
    "gompertz": "Gompertz",
    "lindley": "Lindley",
    "birnbaum-saunders": "BirnbaumSaunders",
    "lai-weibull": "LaiWeibull",
}
#: An example of each way to make a model from families, as text, and what it means.
COMPOSITES = {
    "regression(weibull, 'log(kv)')": "life depends on stresses or covariates; also --formula",
    "groups(weibull, by=design)": "each group has its own parameters; also --by",
    "competing(weibull, cause=mode)": "a unit fails from the first of several causes",
    "mixture([weibull, weibull])": "the units come from several populations",
    "cured(weibull)": "only a fraction of the units can fail",
    "shifted(weibull)": "no unit fails before a threshold: the three-parameter Weibull",
}
_ALIASES = {"burr12": "weibull-gamma", "burrxii": "weibull-gamma"}
_RESERVED = [*CATALOGUE, *_ALIASES]
# Users' programs defined families under the names below before the catalogue had them. So these
# names are not reserved, and a user's definition takes the place of the built-in one.
CATALOGUE |= {
    "chen": "Chen",
    "kumaraswamy": "Kumaraswamy",
    "nadarajah-haghighi": "NadarajahHaghighi",
    "power-lindley": "PowerLindley",
    "burr-x": "BurrX",
    "inverse-gaussian": "InverseGaussian",
    "generalized-gamma": "GeneralizedGamma",
}
_ALIASES |= {"burr10": "burr-x"}
_ALIKE = 0.8  # How like a family's name a mistyped one must be, for that name to be suggested.

#: The families that `define_family` has made in this process, by `plain` name.
DEFINED: dict[str, "Family"] = {}


def plain(name: str) -> str:
    """Return a name without its case, hyphens, underscores and spaces."""
    return "".join(filter(str.isalnum, name)).lower()


BUILT_IN = {plain(name): name for name in CATALOGUE} | _ALIASES
#: The `plain` names that `define_family` may not take.
RESERVED = set(map(plain, _RESERVED))


def built_in(name: str) -> "Family":
    """Return the catalogue's family of that name, even if the user has defined another."""
    if plain(name) not in BUILT_IN:
        raise DataError(f"{name!r} is not in the catalogue, which has: {', '.join(CATALOGUE)}.")
    return import_module(".builtin." + BUILT_IN[plain(name)].replace("-", "_"), __package__).FAMILY


def is_built_in(family: "Family") -> bool:
    """Say whether a family is the catalogue's own. Its name alone does not tell."""
    return family.key in CATALOGUE


def find_family(family: Any) -> "Family":
    """Return the definition of a family given as text, as a PyMC class, or as itself."""
    if isinstance(family, str):
        name = plain(family)
        if name in DEFINED:
            return DEFINED[name]
        if name in BUILT_IN:
            return built_in(name)
        if example := next((x for x in COMPOSITES if x.startswith(f"{name}(")), None):
            written = either(f'"{example}", or use lt.{name}', f'--model "{example}"')
            raise bad_input(f"{name} makes a model from families. Name them, as in {written}.")
    elif hasattr(found := getattr(family, "_family", family), "log_cumulative_hazard"):
        return found
    names = list(dict.fromkeys([*CATALOGUE, *(x.name for x in DEFINED.values())]))
    known, close = ", ".join(names), get_close_matches(str(family).lower(), names, 1, _ALIKE)
    hint = f" Did you mean {close[0]}?" if close else ""
    classes = either("a class such as lt.Weibull, one made by lt.define_family, or ", "")
    raise bad_input(
        f"{family!r} is not a lifetest family.{hint} Give {classes}one of these names: {known}. "
        "For a threshold, 'shifted(weibull)' is the three-parameter Weibull, 'shifted(lognormal)' "
        "the three-parameter lognormal and 'shifted(exponential)' the two-parameter exponential. "
        f"Models made from families are written as {'; '.join(COMPOSITES)}."
    )
