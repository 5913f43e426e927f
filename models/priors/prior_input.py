"""Read a prior in whatever form a user gave it."""

from typing import Any

from censoring_ops import DataError
from censoring_ops.parsing import parse_call

from ..kernels.isolation import building_graphs, import_quietly
from .prior import IMPROPER, Discrete, Prior
from .prior_text import constructors
from .pymc_priors import prior_from_pymc


def as_prior(given: Any, parameter: str) -> Prior | Discrete:
    """Read a prior given as text, or as a PyMC or PreliZ distribution."""
    if isinstance(given, Prior | Discrete):
        return given
    if isinstance(given, str):
        if (word := "".join(given.split()).lower()) in IMPROPER:
            return Prior(word)
        return parse_call(given, constructors(), f"prior for {parameter}")
    if hasattr(given, "to_pymc"):
        # PreliZ would add the variable to a model that is open.
        with import_quietly("pymc").Model(model=None):
            given = given.to_pymc("prior")
    elif getattr(given, "name", None) and hasattr(given, "owner"):
        raise DataError(
            f"The prior for {parameter} is a variable of a model. Give it without a name, as in "
            "pm.Gamma.dist(2, 0.5). For a hierarchical model, use lt.potential."
        )
    if getattr(getattr(given, "owner", None), "op", None) is None:
        raise DataError(
            f"The prior for {parameter} is {given!r}. Give text such as 'Gamma(2, 0.5)', '1/x' or "
            "'flat', an unnamed PyMC distribution, a PreliZ one, or lt.Discrete. To hold it "
            f"constant, use fixed={{'{parameter}': value}}."
        )
    with building_graphs():
        return prior_from_pymc(given, parameter)
