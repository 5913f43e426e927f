"""A compiled density as a PyMC model, so that PyMC's own step methods can sample it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

Array = np.ndarray


class LogDensityOp(Op):
    """A PyTensor operation that gives the log density of a vector, from a Python function."""

    def __init__(self, function: Callable[[Array], tuple[float, Array]]) -> None:
        self.function = function

    def make_node(self, point: Any) -> Apply:
        return Apply(self, [pt.as_tensor(point)], [pt.dscalar()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.asarray(self.function(inputs[0])[0])


def density_model(function: Callable[[Array], tuple[float, Array]], size: int) -> pm.Model:
    """Return the model of one flat vector, "w", whose potential is the density."""
    with pm.Model(model=None) as model:
        pm.Potential("posterior", LogDensityOp(function)(pm.Flat("w", shape=size)))
    return model
