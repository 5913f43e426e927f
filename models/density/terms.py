"""A batch of samples as weighted terms of four kinds, and their log-likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from censoring_ops.batch import Batch

from ..families.family import Family
from ..families.special import log1mexp, log_cdf
from ..kernels.derivatives import Tensor, with_derivatives
from ..kernels.kernel import Kernel, kernel

Array = np.ndarray

_BLOCK = 16_000  # Elements at a time, so that a kernel's arrays stay in the processor's cache.
_WORTH_MERGING = 50_000


def _interval(family: Family, lower: Tensor, upper: Tensor, *logs: Tensor) -> Tensor:
    low, high = family.log_cumhaz_at(lower, *logs), family.log_cumhaz_at(upper, *logs)
    return log_cdf(high + log1mexp(low - high)) - pt.exp(low)


#: For each kind of term: how many log times it takes, and its formula.
TERMS: dict[str, tuple[int, Callable[..., Tensor]]] = {
    "exact": (1, lambda family, *x: family.log_density_at(*x)),
    "right": (1, lambda family, *x: -pt.exp(family.log_cumhaz_at(*x))),
    "left": (1, lambda family, *x: log_cdf(family.log_cumhaz_at(*x))),
    "interval": (2, _interval),
}


def term_kernel(family: Family, kind: str, order: int) -> Kernel:
    """Return a term and its derivatives in the logarithms of the parameters."""
    times, formula = TERMS[kind]
    return kernel(
        f"{family.key} {kind} {order}",
        times + len(family.parameters),
        lambda *x: with_derivatives(formula(family, *x), x[times:], order),
    )


def _kinds(batch: Batch) -> Iterator[tuple[str, Array, tuple[Array, ...], int]]:
    """Yield each kind of term with the rows that have it, its times and its sign."""
    lower, upper, used = batch.lower, batch.upper, batch.count > 0
    truncated = used & (batch.entry > 0)
    if truncated.any():
        lower = np.maximum(lower, batch.entry)
        yield "right", truncated, (batch.entry,), -1
    exact, alive = lower == upper, upper == np.inf
    yield "exact", used & exact, (lower,), 1
    yield "right", used & alive & (lower > 0), (lower,), 1
    if (between := used & ~(exact | alive)).any():
        yield "left", between & (lower == 0), (upper,), 1
        yield "interval", between & (lower > 0), (lower, upper), 1


@dataclass(frozen=True, eq=False)
class Terms:
    """Each term is a kind and an array (log times and then weight, rows, samples).

    A weight is negative for left truncation, and 0 for padding.
    """

    terms: list[tuple[str, Array]]

    @classmethod
    def of(cls, batch: Batch, log_typical: Array) -> "Terms":
        """Sort rows by kind. Padding is put near `log_typical`, where its terms are finite."""
        terms = []
        for kind, rows, times, sign in _kinds(batch):
            if len(batch) == 1:
                if rows.any():
                    found = np.array([*(np.log(t[rows]) for t in times), sign * batch.count[rows]])
                    terms.append((kind, _merged(found)[..., None]))
            elif (columns := rows.any(axis=0)).any():
                rows = rows[:, columns].T
                logs = [
                    np.where(rows, np.log(np.where(rows, t[:, columns].T, 1)), log_typical + i)
                    for i, t in enumerate(times, 1 - len(times))
                ]
                weights = np.where(rows, sign * batch.count[:, columns].T, 0)
                terms.append((kind, np.array([*logs, weights], order="C")))
        return cls(terms)

    def __len__(self) -> int:
        return sum(term.shape[1] for _, term in self.terms)

    def __getitem__(self, samples: Array) -> "Terms":
        return Terms([(kind, term.take(samples, axis=2)) for kind, term in self.terms])

    def loglik(self, family: Family, logs: Array, order: int, outputs: int) -> Array:
        """Sum the kernels' `outputs` over the rows, at `logs` (parameters, ..., samples)."""
        single = all(term.shape[2] == 1 for _, term in self.terms)
        points = logs.reshape(len(logs), -1, 1 if single else logs.shape[-1])
        total = np.zeros((outputs, *points.shape[1:]))
        for kind, term in self.terms:
            function = term_kernel(family, kind, order).function
            for rows, at, samples in _blocks(term.shape[1], *points.shape[1:]):
                *times, weights = term[:, rows, None, samples]
                values = function(*times, *points[:, at, samples])
                for sums, value in zip(total[:, at, samples], values):
                    sums += (
                        np.einsum("rpb,rpb->pb", value, weights)
                        if np.ndim(value) == 3
                        else value * weights.sum(axis=0)
                    )
        return total.reshape(outputs, *logs.shape[1:])


def _merged(term: Array) -> Array:
    """Add up the weights of tied rows, where a glance at the times shows enough of them."""
    glance = term[0, :_WORTH_MERGING]
    if len(term) > 2 or len(set(glance.tolist())) > 0.9 * len(glance):
        return term
    times, index = np.unique(term[0], return_inverse=True)
    return np.array([times, np.bincount(index, term[1])])


def _blocks(rows: int, points: int, samples: int) -> list[tuple[slice, slice, slice]]:
    tall = min(rows, _BLOCK if points * samples < 64 else 32)
    wide = min(samples, _BLOCK // tall)
    deep = _BLOCK // (tall * wide)
    return [
        (slice(r, r + tall), slice(p, p + deep), slice(s, s + wide))
        for s in range(0, samples, wide)
        for p in range(0, points, deep)
        for r in range(0, rows, tall)
    ]


@np.errstate(all="ignore")
def unit_logliks(family: Family, batch: Batch, logs: Array) -> Array:
    """Return the log-likelihood of one unit of each row of one sample, as (draws, rows)."""
    result = np.zeros((logs.shape[1], batch.count.shape[1]))
    for kind, rows, times, sign in _kinds(batch):
        compiled, logged = term_kernel(family, kind, 0), [np.log(t[rows]) for t in times]
        step = _BLOCK // max(len(logged[0]), 1) + 1
        for start in range(0, len(result) if rows.any() else 0, step):
            values = compiled.stack(*logged, *logs[:, start : start + step, None])[0]
            result[start : start + step, rows[0]] += sign * values
    return result
