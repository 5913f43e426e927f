"""Find a family by its name or its PyMC class."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from censoring_ops import DataError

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
#: The families that `define_family` has made in this process, by `plain` name.
DEFINED: dict[str, "Family"] = {}


def plain(name: str) -> str:
    """Return a name without its case, hyphens, underscores and spaces."""
    return "".join(filter(str.isalnum, name)).lower()


BUILT_IN = {plain(name): name for name in CATALOGUE}
BUILT_IN |= {"burr12": "weibull-gamma", "burrxii": "weibull-gamma"}


def find_family(family: Any) -> "Family":
    """Return the definition of a family given as text, as a PyMC class, or as itself."""
    if isinstance(family, str):
        name = plain(family)
        if name in BUILT_IN:
            return import_module(".builtin." + BUILT_IN[name].replace("-", "_"), __package__).FAMILY
        if name in DEFINED:
            return DEFINED[name]
    elif hasattr(found := getattr(family, "_family", family), "log_cumulative_hazard"):
        return found
    known = ", ".join([*CATALOGUE, *(defined.name for defined in DEFINED.values())])
    raise DataError(
        f"{family!r} is not a lifetest family. Give a class such as lt.Weibull, one made by "
        f"lt.define_family, or one of these names: {known}."
    )
