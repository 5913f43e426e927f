"""Links: the maps between a parameter's own range and the whole real line.

The engine holds every parameter as its *unconstrained value*: the logarithm of a positive
parameter, the logit of a fraction, and a real parameter as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..kernels import symbolic as pt
from ..kernels.symbolic import Tensor
from .special import log

#: Stands for the logarithm of 0. Unlike -inf it keeps derivatives finite, and exp gives exactly 0.
LOG_ZERO = -800.0


@dataclass(frozen=True)
class Link:
    """A one-to-one map from a parameter's range onto the real line.

    Attributes
    ----------
    range
        The ends of the parameter's range, which `description` puts in words.
    natural, unconstrained
        The parameter from its unconstrained value and the reverse, as PyTensor formulas.
    log_jacobian
        The logarithm of the derivative of `natural`.
    on_arrays
        `unconstrained` for numbers and NumPy arrays.
    """

    name: str
    range: tuple[float, float]
    description: str
    natural: Callable[[Tensor], Tensor]
    unconstrained: Callable[[Tensor], Tensor]
    log_jacobian: Callable[[Tensor], Tensor]
    on_arrays: Callable[[Any], Any]

    @np.errstate(divide="ignore")
    def finite(self, value: Any) -> Any:
        """Return `on_arrays`, with a finite number in place of infinity at an end of the range."""
        unconstrained = self.on_arrays(value)
        return np.where(np.isinf(unconstrained), -LOG_ZERO * np.sign(unconstrained), unconstrained)

    def __reduce__(self) -> str:
        return self.name.upper()


def logit(p: Tensor) -> Tensor:
    """Return log(p / (1 - p)), without a round trip that would lose digits if p is a sigmoid."""
    p = pt.as_tensor(p)
    if p.owner is not None and p.owner.op == pt.sigmoid:
        return p.owner.inputs[0]
    return pt.switch(pt.eq(p, 1), -LOG_ZERO, pt.log(p) - pt.log1p(-pt.switch(pt.eq(p, 1), 0, p)))


def log_sigmoid(x: Tensor) -> Tensor:
    """Return log p from the logit of p."""
    return -pt.softplus(-x)


LOG = Link("log", (0, np.inf), "a positive number", lambda x: pt.exp(x), log, lambda x: x, np.log)
IDENTITY = Link(
    "identity",
    (-np.inf, np.inf),
    "a finite number",
    lambda x: x,
    lambda x: x,
    lambda x: 0.0,
    np.array,
)
LOGIT = Link(
    "logit",
    (0, 1),
    "a number between 0 and 1",
    lambda x: pt.sigmoid(x),
    logit,
    lambda x: log_sigmoid(x) + log_sigmoid(-x),
    special.logit,
)
