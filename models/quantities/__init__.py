"""What can be asked of a fit: parameters, reliabilities, percentiles, moments, functions."""

from .lifetime_quantities import percentile_level, percentile_of_part
from .quantity import FRACTION, POSITIVE, REAL, Quantity, QuantityLink
from .quantity_text import as_quantities, as_quantity

__all__ = [
    "FRACTION",
    "POSITIVE",
    "REAL",
    "Quantity",
    "QuantityLink",
    "as_quantities",
    "as_quantity",
    "percentile_level",
    "percentile_of_part",
]
