"""Read a model given in any of its forms, text such as "cured(weibull)" among them."""

from typing import Any

from censoring_ops import DataError
from censoring_ops.parsing import parse_call

from ..family import Family
from .base import Composite, as_component


def find_model(given: Any) -> Family | Composite:
    """Return the family or composite model for a name, a class, a model or its text."""
    if not (isinstance(given, str) and "(" in given):
        return as_component(given)
    from .competing import competing
    from .cured import cured
    from .groups import groups
    from .mixture import mixture
    from .regression import regression
    from .shifted import shifted

    makers: dict[str, Any] = {
        maker.__name__: maker for maker in (regression, groups, competing, mixture, cured, shifted)
    }
    try:
        return parse_call(given, makers, "model", words=True)
    except DataError as error:
        if "regression" not in given or "'" in given or '"' in given:
            raise
        raise DataError(f"{error} Quote a formula, as in regression(weibull, 'log(kv)').") from None
