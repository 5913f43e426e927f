"""A family's functions on arrays, at given values of its parameters."""

from dataclasses import dataclass

import numpy as np

from ..kernels.kernel import kernel
from .family import Family

_BLOCK = 16_384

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
    """`logs` holds the logarithm of each parameter along its first axis.

    (A parameter that is already a logarithm, such as `mu`, stands as it is.) The other axes
    broadcast against the times, so shape (parameters, replications, 1) suits `replay`.
    """

    family: Family
    logs: np.ndarray

    def evaluate(self, formula: str, x: np.ndarray | float) -> np.ndarray:
        """Evaluate one of the family's ``*_at`` formulas, which take and return logarithms."""
        function = getattr(self.family, formula)
        compiled = kernel(
            f"{self.family.key} {formula}", 1 + len(self.logs), lambda *x: [function(*x)]
        )
        inputs = [np.asarray(x, dtype=float), *self.logs]
        shape = np.broadcast(*inputs).shape
        if np.prod(shape) <= 4 * _BLOCK:
            return compiled.stack(*inputs)[0]
        flags = ["external_loop", "buffered"]  # Blocks that fit the processor's cache.
        with np.nditer([*inputs, None], flags, buffersize=_BLOCK) as blocks:  # type: ignore
            for *block, result in blocks:
                result[...] = compiled.stack(*block)[0]
            return blocks.operands[-1]

    @np.errstate(all="ignore")
    def _on_half_line(self, formula: str, x: np.ndarray | float) -> np.ndarray:
        """Evaluate a formula that maps 0 to 0 and infinity to infinity."""
        inside = (np.asarray(x) > 0) & np.isfinite(x)
        return np.where(inside, np.exp(self.evaluate(formula, np.log(np.where(inside, x, 1)))), x)

    def cumulative_hazard(self, time: np.ndarray | float) -> np.ndarray:
        return self._on_half_line("log_cumhaz_at", time)

    def time_at(self, cumulative_hazard: np.ndarray | float) -> np.ndarray:
        return np.minimum(self._on_half_line("log_time_at", cumulative_hazard), self.family.upper)

    @np.errstate(all="ignore")
    def log_moments(self, powers: tuple[int, ...], age: float = 0.0) -> np.ndarray:
        """Return log E[(T - age)^k | T > age] for each k in `powers`; infinity if there is none."""
        if self.family.log_moment is not None and not age:
            formula, natural = self.family.log_moment, self.family.natural
            key, arity = f"{self.family.key} log_moment", 1 + len(self.logs)
            compiled = kernel(key, arity, lambda k, *logs: [formula(k, *natural(*logs))])
            return compiled.stack(np.reshape(powers, (-1, *[1] * self.logs[0].ndim)), *self.logs)[0]
        flat = self.logs.reshape(len(self.logs), -1, 1)
        moments = np.empty((len(powers), flat.shape[1]))
        width = _BLOCK // len(LOG_NODES)
        for start in range(0, flat.shape[1], width):
            law = Law(self.family, flat[:, start : start + width])
            log_life = law._log_remaining_life(age)
            for i, power in enumerate(powers):
                moments[i, start : start + width] = _log_mean(power * log_life)
        return moments.reshape(len(powers), *self.logs.shape[1:])

    def _log_remaining_life(self, age: float) -> np.ndarray:
        if not age:
            return self.evaluate("log_time_at", LOG_NODES)
        spent = self.evaluate("log_cumhaz_at", np.log(age))
        log_t = self.evaluate("log_time_at", np.logaddexp(spent, LOG_NODES))
        exact = log_t + np.log(-np.expm1(np.minimum(np.log(age) - log_t, 0)))
        # Where H is so large that the difference is lost to rounding, the hazard is constant.
        steady = LOG_NODES - self.evaluate("log_hazard_at", np.log(age))
        return np.where(spent > 18, steady, exact)


def _log_mean(log_values: np.ndarray) -> np.ndarray:
    """Return the log of each row's mean over the nodes, or infinity where it diverges.

    In a power-law tail, log T^k is a straight line in E, and the mean is finite if its slope is
    below 1. The line also carries the sum past the last node at which the formula is finite.
    """
    rows, known = np.arange(len(log_values)), log_values < np.inf
    last = len(LOG_NODES) - 1 - known[:, ::-1].argmax(axis=1)
    slope, earlier = (
        (log_values[rows, i] - log_values[rows, i - 4]) / (_LEVELS[i] - _LEVELS[i - 4])
        for i in (last, last - 4)
    )
    terms = np.where(known, log_values + LOG_WEIGHTS, -np.inf)
    total = _log_sum(terms)
    if (slow := terms[rows, last] > total - 40).any():
        start = last[slow, None]
        line = log_values[rows, last][slow, None] + slope[slow, None] * (_LEVELS - _LEVELS[start])
        rest = np.where(np.arange(len(_LEVELS)) > start, line + _LOG_WEIGHTS, -np.inf)
        total[slow] = np.logaddexp(total[slow], _log_sum(rest))
    heavier_than_any_power = (slope > 1e-3) & (slope > 1.0001 * earlier)
    overflows = np.isnan(total) & (log_values[:, -1] == np.inf)
    return np.where((slope > 1 - 1e-11) | heavier_than_any_power | overflows, np.inf, total)


def _log_sum(terms: np.ndarray) -> np.ndarray:
    top = terms.max(axis=1)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
