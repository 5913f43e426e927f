"""A family's functions on arrays, at given values of its parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ..kernels.kernel import kernel
from .family import Family, Role

#: Stands for the logarithm of time 0, at which every formula still has finite derivatives.
LOG_TIME_ZERO = -1e5

_BLOCK = 16_384  # So many values of each input fit in the processor's cache.
_LONGEST = 1e300  # Stands for an infinite time.
_CERTAIN = 700.0  # A cumulative hazard past which the chance of surviving underflows.
_ROUNDED = 100.0  # A cumulative hazard that a formula cannot reach if it subtracts from 1.
#: Past this log H, a remaining life is below about 1e-8 of the age, and loses half its digits.
_LOG_STEADY = 18.0

# Nodes for the mean over a unit exponential E = exp(s - exp(-s)): the trapezoid rule in s
# converges double-exponentially. Formulas are evaluated up to E = 160,000. The nodes beyond serve
# only a moment that is barely finite.
_STEP = 0.125
_S = np.arange(-3.625, 30, _STEP)
_LEVELS = np.exp(_S - np.exp(-_S))
_LOG_WEIGHTS = np.log(_LEVELS * _STEP * (1 + np.exp(-_S))) - _LEVELS
LOG_NODES, LOG_WEIGHTS = np.log(_LEVELS[_S <= 12]), _LOG_WEIGHTS[_S <= 12]


@dataclass(frozen=True, eq=False)
class Law:
    """A lifetime distribution: a family at given values of its parameters.

    `values` holds the unconstrained value of each parameter along its first axis. The other axes
    broadcast against the times, so shape (parameters, replications, 1) suits `replay`.
    """

    family: Family
    values: np.ndarray

    def __getitem__(self, index: Any) -> "Law":
        """Index the axes after the first, as in ``law[..., None]``."""
        return Law(self.family, self.values[:, *np.index_exp[index]])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    def flagged(self, role: Role, causes: Iterable[int]) -> "Law":
        """Return the law in which only the given causes have the flag "acts" or "possible"."""
        values, places = self.values.copy(), self.family.places(role)
        values[places] = 0
        values[[places[cause] for cause in causes]] = 1
        return Law(self.family, values)

    @np.errstate(all="ignore")
    def chances_of_causes(
        self, lower: np.ndarray, upper: np.ndarray, masks: np.ndarray | int = 0
    ) -> np.ndarray:
        """Return each cause's chance, along a new first axis, for failures in (lower, upper].

        Equal ends are a timed failure. Only the causes in the bit masks have a chance, or all of
        them where a mask is 0. None has where `upper` is infinite.
        """
        lower, upper, masks, *values = np.broadcast_arrays(lower, upper, masks, *self.values)
        causes = range(len(self.family.places("possible")))
        possible = np.array([(masks == 0) | (masks >> j & 1 > 0) for j in causes])
        possible &= upper < np.inf
        weights, masked = 1.0 * possible, possible.sum(axis=0) > 1
        timed, between = masked & (lower >= upper), masked & (lower < upper)
        for formula, rows, times in (
            ("log_hazard_at", timed, [upper]),
            ("log_share", between, [lower, upper]),
        ):
            if not rows.any():
                continue
            law = Law(self.family, np.array([x[rows] for x in values]))
            log_times = [np.maximum(np.log(t[rows]), LOG_TIME_ZERO) for t in times]
            alone = (law.flagged("possible", [cause]) for cause in causes)
            logs = np.nan_to_num([x.evaluate(formula, *log_times) for x in alone])
            weights[:, rows] = softmax(np.where(possible[:, rows], logs, -np.inf), axis=0)
        return weights

    def evaluate(self, formula: str, *log_x: np.ndarray | float) -> np.ndarray:
        """Evaluate one of the family's formulas that take and return logarithms."""
        function = getattr(self.family, formula)
        inputs = [*(np.asarray(x, dtype=float) for x in log_x), *self.values]
        compiled = kernel(f"{self.family.key} {formula}", len(inputs), lambda *x: [function(*x)])
        shape = np.broadcast_shapes(self.shape, *map(np.shape, log_x))
        if np.prod(shape) <= 4 * _BLOCK:
            return compiled.stack(*inputs)[0]
        # Work through the longest axis in blocks that fit the processor's cache.
        axis, result = int(np.argmax(shape)) - len(shape), np.empty(shape)
        step = max(1, _BLOCK * shape[axis] // result.size)
        for start in range(0, shape[axis], step):
            part: Any = (..., slice(start, start + step), *[slice(None)] * (-1 - axis))
            block = (x[part] if x.ndim >= -axis and x.shape[axis] > 1 else x for x in inputs)
            result[part] = compiled.stack(*block)[0]
        return result

    @np.errstate(all="ignore")
    def _on_half_line(self, formula: str, x: np.ndarray | float) -> np.ndarray:
        """Evaluate a formula that maps 0 to 0 and infinity to infinity."""
        inside = (np.asarray(x) > 0) & np.isfinite(x)
        return np.where(inside, np.exp(self.evaluate(formula, np.log(np.where(inside, x, 1)))), x)

    def cumulative_hazard(self, time: np.ndarray | float) -> np.ndarray:
        if self.family.may_never_fail:  # Then H has a finite limit.
            time = np.minimum(time, _LONGEST)
        return self._on_half_line("log_cumhaz_at", time)

    def time_at(self, cumulative_hazard: np.ndarray | float) -> np.ndarray:
        return np.minimum(self._on_half_line("log_time_at", cumulative_hazard), self.family.upper)

    @np.errstate(all="ignore")
    def log_moments(self, powers: tuple[int, ...], age: float = 0.0) -> np.ndarray:
        """Return log E[(T - age)^k | T > age] for each k in `powers`; infinity if there is none."""
        if self.family.is_mixture:
            return self._log_moments_of_mixture(powers, age)
        return self._log_moments(powers, age)

    @np.errstate(all="ignore")
    def cut_off_share(self, power: int, age: float = 0.0) -> np.ndarray:
        """Return roughly how much of a moment lies where rounding has ended the formula.

        That part is only extrapolated, from the last and least accurate of the formula's values.
        """
        levels = _LEVELS[_LEVELS < _ROUNDED]
        log_t = self[..., None].evaluate("log_time_at", np.log(levels))
        rises = (np.diff(log_t, prepend=-np.inf) > 1e-9) & (log_t < np.inf)
        if rises[..., -1].all():
            return np.zeros(rises.shape[:-1])
        last = rises.shape[-1] - 1 - rises[..., ::-1].argmax(axis=-1)
        # The terms are (t - age)^power S(t), of which the last is compared with the largest.
        log_life = log_t + np.log1p(-np.minimum(age * np.exp(-log_t), 1) if age else 0)
        terms = np.where(rises, power * log_life - levels, -np.inf)
        share = np.exp(np.take_along_axis(terms, last[..., None], -1)[..., 0] - terms.max(axis=-1))
        return np.where(rises[..., -1] | (self.log_moments((power,), age)[0] == np.inf), 0, share)

    def _log_moments_of_mixture(self, powers: tuple[int, ...], age: float) -> np.ndarray:
        """Add up the parts' moments: a gap between the parts would defeat one quadrature."""
        terms, log_age = [], np.log(age) if age else LOG_TIME_ZERO
        for part, place in enumerate(self.family.places("acts")):
            if self.values[place].any():
                share = self.flagged("possible", [part]).evaluate("log_share", log_age, np.inf)
                terms.append(share + self.flagged("acts", [part])._log_moments(powers, age))
        return logsumexp(terms, axis=0)

    def _log_moments(self, powers: tuple[int, ...], age: float) -> np.ndarray:
        if self.family.log_moment is not None and not age:
            formula, natural = self.family.log_moment, self.family.natural
            key, arity = f"{self.family.key} log_moment", 1 + len(self.values)
            compiled = kernel(key, arity, lambda k, *values: [formula(k, *natural(*values))])
            return compiled.stack(np.reshape(powers, (-1, *[1] * len(self.shape))), *self.values)[0]
        flat = self.values.reshape(len(self.values), -1, 1)
        moments = np.empty((len(powers), flat.shape[1]))
        width = _BLOCK // len(LOG_NODES)
        for start in range(0, flat.shape[1], width):
            law = Law(self.family, flat[:, start : start + width])
            log_life = law._log_remaining_life(age)
            for i, power in enumerate(powers):
                moments[i, start : start + width] = _log_mean(power * log_life)
        moments = moments.reshape(len(powers), *self.shape)
        if self.family.may_never_fail:  # Then some units outlast the longest time there is.
            return np.where(self.cumulative_hazard(_LONGEST) < _CERTAIN, np.inf, moments)
        return moments

    def _log_remaining_life(self, age: float) -> np.ndarray:
        if not age:
            return self.evaluate("log_time_at", LOG_NODES)
        spent = self.evaluate("log_cumhaz_at", np.log(age))
        log_t = self.evaluate("log_time_at", np.logaddexp(spent, LOG_NODES))
        exact = log_t + np.log(-np.expm1(np.minimum(np.log(age) - log_t, 0)))
        # Where H is so large that the difference is lost to rounding, the hazard is constant.
        steady = LOG_NODES - self.evaluate("log_hazard_at", np.log(age))
        return np.where(spent > _LOG_STEADY, steady, exact)


def _log_mean(log_values: np.ndarray) -> np.ndarray:
    """Return the log of each row's mean over the nodes, or infinity where it diverges.

    In a power-law tail, log T^k is a straight line in E, and the mean is finite if its slope is
    below 1. The line also carries the sum past the last node at which the formula is finite.
    """
    rows, known = np.arange(len(log_values)), log_values < np.inf
    last = len(LOG_NODES) - 1 - known[:, ::-1].argmax(axis=1)
    # The slope over the last four steps between nodes, and over the four before those.
    slope, earlier = (
        (log_values[rows, i] - log_values[rows, i - 4]) / (_LEVELS[i] - _LEVELS[i - 4])
        for i in (last, last - 4)
    )
    terms = np.where(known, log_values + LOG_WEIGHTS, -np.inf)
    total = logsumexp(terms, axis=1)
    # The sum has converged unless its last term is above exp(-40) = 4e-18 of the total.
    if (slow := terms[rows, last] > total - 40).any():
        start = last[slow, None]
        line = log_values[rows, last][slow, None] + slope[slow, None] * (_LEVELS - _LEVELS[start])
        rest = np.where(np.arange(len(_LEVELS)) > start, line + _LOG_WEIGHTS, -np.inf)
        total[slow] = np.logaddexp(total[slow], logsumexp(rest, axis=1))
    # A slope that is not nil and still grows is taken to pass 1 in the end.
    heavier_than_any_power = (slope > 1e-3) & (slope > 1.0001 * earlier)
    overflows = np.isnan(total) & (log_values[:, -1] == np.inf)
    total[np.isnan(log_values).all(axis=1)] = np.nan  # The parameters are unknown.
    return np.where((slope > 1 - 1e-11) | heavier_than_any_power | overflows, np.inf, total)
