"""Read a model given in any of its forms, text such as "cured(weibull)" among them."""

from typing import Any

from censoring_ops.parsing import parse_call

from ..family import Family
from .base import Composite, as_component


def find_model(given: Any) -> Family | Composite:
    """Return the family or composite model for a name, a class, a model, or text that spells one."""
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
    return parse_call(given, makers, "model", words=True)
