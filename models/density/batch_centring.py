"""What the data say about each batch's random effect, which decides how the PyMC model holds it.

Where a batch has much data, a sampler does best on its effect. Where it has little, it does best on
the effect divided by the sd of all effects. *Partial centring* serves both. Suppose that a batch's
likelihood were normal in its effect, with a known estimate and information. Then the effect's
posterior, given the other parameters, would be normal too. The sampler moves in the effect's
standard score under that normal. This is only a change of variable: where the supposition is poor,
sampling is slower, and the posterior is the same.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

from .coordinates import Coordinates
from .problem import LogDensity, Problem

Array = np.ndarray

#: The search starts with each effect this uncertain, as a share of the sd of all effects.
_FIRST_WIDTH = 0.2
#: It stops where no derivative of the objective is larger than this: a rough answer will do.
_TOLERANCE, _MOST_STEPS = 1e-2, 500
#: The objective where the density cannot be evaluated. The line search cannot take infinity.
_WORST = 1e12
#: No batch's estimate is put more than this many standard errors from its effect.
_FURTHEST = 3.0
#: The step of the finite differences in the coordinates, which are of order 1.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class BatchCentring:
    """A normal approximation to each batch's likelihood. The first axis is the parameter vector's.

    Near the point `z` of `coordinates`, where the parameter vector is `values`, the derivative of
    the log-likelihood in an effect is

        score + slopes @ (other parameters - their values) - information * effect.

    Rows that are not a random effect's are 0.
    """

    coordinates: Coordinates
    z: Array
    values: Array
    information: Array
    score: Array
    slopes: Array


@np.errstate(all="ignore")
def batch_centring(problem: Problem) -> BatchCentring:
    """Approximate the batches' likelihoods, in the middle of one sample's posterior."""
    _, model = max(problem.model.branches, key=lambda branch: branch[0])
    fit = _Approximation(problem.density(model))
    z, effects, widths = fit.maximize()
    values = fit.values(z, effects)

    scores, information = fit.scores(values, widths)
    information = np.fmax(information, (scores / _FURTHEST) ** 2)
    # Differences are taken along the coordinates, and then restated for the parameters.
    steps = (fit.values(z + _STEP * unit, effects) - values for unit in np.eye(len(z)))
    moves = np.array(list(steps))
    changes = np.array([fit.scores(values + move, widths)[0] - scores for move in moves])
    others = len(model.structure.parameters)
    slopes = np.linalg.lstsq(moves[:, :others], np.nan_to_num(changes), rcond=None)[0].T

    def by_parameter(x: Array) -> Array:
        return np.concatenate([np.zeros((others, *x.shape[1:])), np.nan_to_num(x)])

    found = information, scores + information * effects, slopes
    return BatchCentring(fit.density.coordinates, z, values, *map(by_parameter, found))


class _Approximation:
    """A variational fit: a point for the coordinates, and an independent normal for each effect.

    The joint mode would not do. It puts the sd at 0, or with few rows a batch makes the lifetimes
    within a batch seem all alike. Means over a normal are taken at one sd either side of its mean.
    """

    def __init__(self, density: LogDensity) -> None:
        self.density, structure = density, density.coordinates.model.structure
        self.first = len(structure.parameters)  # The effects come last in the parameter vector.
        effect_of = {name: x for x in structure.random for name in x.names}
        effects = [effect_of[name] for name in structure.names[self.first :]]
        self.spreads = np.array([structure.places[x.spread] for x in effects])
        # A row has one effect from each column, so each column's effects can move together.
        columns, column_of = np.unique([x.column for x in effects], return_inverse=True)
        self.signs = np.array(list(product((-1, 1), repeat=len(columns)))).T[column_of]

    def values(self, z: Array, effects: Array) -> Array:
        values = self.density.coordinates.parameters(z[:, None]).values[:, 0]
        return np.concatenate([values[: self.first], effects])

    def _loglik(self, values: Array, widths: Array) -> tuple[float, Array, Array]:
        """Return the mean log-likelihood, and its gradients in the values and in the widths."""
        points = np.repeat(values[:, None], self.signs.shape[1], axis=1)
        points[self.first :] += widths[:, None] * self.signs
        loglik, gradient = self.density.terms.loglik(points, 1)
        by_width = (gradient[self.first :] * self.signs).mean(axis=1)
        return loglik.mean(), gradient.mean(axis=1), by_width

    def scores(self, values: Array, widths: Array) -> tuple[Array, Array]:
        """Return the log-likelihood's derivative in each effect, and its negated second one."""
        _, gradient, by_width = self._loglik(values, widths)
        return gradient[self.first :], -by_width / widths

    def _split(self, x: Array) -> tuple[Array, Array, Array]:
        size = self.density.coordinates.size
        effects, log_widths = x[size:].reshape(2, -1)
        return x[:size], effects, np.exp(log_widths)

    def _objective(self, x: Array) -> tuple[float, Array]:
        """Return the negated evidence lower bound, and its gradient."""
        z, effects, widths = self._split(x)
        values, jacobian = (
            t[..., 0] for t in self.density.coordinates.taylor("values", z[:, None], 1)
        )
        prior, prior_gradient = (t[..., 0] for t in self.density.prior(z[:, None], 1))
        values[self.first :] = effects
        loglik, by_value, by_width = self._loglik(values, widths)

        variances = np.exp(2 * values[self.spreads])
        squares = (effects**2 + widths**2) / variances
        bound = loglik + prior + np.sum(np.log(widths**2 / variances) - squares) / 2
        np.add.at(by_value, self.spreads, squares - 1)
        gradient = np.concatenate(
            [
                by_value @ jacobian + prior_gradient,
                by_value[self.first :] - effects / variances,
                by_width * widths + 1 - widths**2 / variances,
            ]
        )
        return (-bound, -gradient) if np.isfinite(bound + gradient.sum()) else (_WORST, 0 * x)

    def maximize(self) -> tuple[Array, Array, Array]:
        """Return the coordinates, and the mean and sd of each effect."""
        z, effects = self.density.coordinates.start()[:, 0], np.zeros(len(self.spreads))
        log_widths = self.values(z, effects)[self.spreads] + np.log(_FIRST_WIDTH)
        start = np.concatenate([z, effects, log_widths])
        options = {"gtol": _TOLERANCE, "maxiter": _MOST_STEPS}
        return self._split(
            minimize(self._objective, start, jac=True, method="L-BFGS-B", options=options).x
        )
