"""The censored likelihood: a batch of samples as weighted terms of a few kinds.

A timed failure gives its log density, a survivor -H, and a failure in an interval the log of that
interval's probability. Truncation divides by a probability of the same kinds, so it is a term with
a negative weight.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations_with_replacement, permutations

import numpy as np

from censoring_ops.batch import Batch

from ..families.family import Family
from ..families.law import LOG_TIME_ZERO, Law
from ..families.parameters import Parameters, Predictor
from ..families.special import log1mexp, log_cdf
from ..kernels import symbolic as pt
from ..kernels.kernel import Kernel, kernel
from ..kernels.slots import derivative_slots
from ..kernels.symbolic import Tensor
from .taylor import Series

Array = np.ndarray

_BLOCK = 16_000  # Elements at a time, so that a kernel's arrays stay in the processor's cache.
_LONG = 100  # A term is thinned only if this many of its rows are left.
_GLANCE = 50_000  # Rows that are looked at to see whether ties are worth merging.
_MOST_DISTINCT = 0.9  # They are, if no more than this share of those rows is distinct.
#: From this many points and samples, a block has few rows, so that its long axis is the last.
_MANY_POINTS, _FEW_ROWS = 64, 32


def _interval(family: Family, lower: Tensor, upper: Tensor, *values: Tensor) -> Tensor:
    """Return log(S(lower) - S(upper)), as log(1 - exp(-(H(upper) - H(lower)))) - H(lower)."""
    low, high = family.log_cumhaz_at(lower, *values), family.log_cumhaz_at(upper, *values)
    return log_cdf(high + log1mexp(low - high)) - pt.exp(low)


#: For each kind of term: how many log times it takes, and its formula. A failure in an interval
#: whose cause is known has the term "cause" as well.
KINDS: dict[str, tuple[int, Callable[..., Tensor]]] = {
    "exact": (1, lambda family, *x: family.log_density_at(*x)),
    "right": (1, lambda family, *x: family.log_survival_at(*x)),
    "left": (1, lambda family, *x: log_cdf(family.log_cumhaz_at(*x))),
    "interval": (2, _interval),
    "cause": (2, lambda family, *x: family.log_share(*x)),
}


@cache
def estimated_inputs(family: Family) -> tuple[int, ...]:
    """Return the places of the family's inputs that are not constants."""
    return tuple(i for i, p in enumerate(family.parameters) if not p.is_constant)


def term_kernel(family: Family, kind: str, order: int) -> Kernel:
    """Return a term, and its derivatives in the `estimated_inputs`."""
    times, formula = KINDS[kind]

    def outputs(*x: Tensor) -> list[Tensor]:
        from ..kernels.derivatives import with_derivatives

        return with_derivatives(
            formula(family, *x), [x[times + i] for i in estimated_inputs(family)], order
        )

    return kernel(f"{family.key} {kind} {order}", times + len(family.parameters), outputs)


def _kinds(batch: Batch) -> Iterator[tuple[str, Array, tuple[Array, ...], int, int]]:
    """Yield each kind of term with the rows that have it, its times, its sign and its causes."""
    lower, upper, used = batch.lower, batch.upper, batch.count > 0
    late = used & (batch.entry > 0)  # Left-truncated.
    if late.any():
        lower = np.maximum(lower, batch.entry)
    if batch.cutoff is not None:
        cut, upper = used & (batch.cutoff < np.inf), np.minimum(upper, batch.cutoff)
        yield "left", cut & ~late, (batch.cutoff,), -1, 0
        yield "interval", cut & late, (batch.entry, batch.cutoff), -1, 0
        late &= ~cut
    yield "right", late, (batch.entry,), -1, 0
    exact, alive = used & (lower == upper), used & (upper == np.inf)
    between = used & ~(exact | alive)
    if batch.cause is None:
        yield "exact", exact, (lower,), 1, 0
    else:
        for causes in np.unique(batch.cause[exact | between]).tolist():
            yield "exact", exact & (batch.cause == causes), (lower,), 1, causes
            if causes:
                yield "cause", between & (batch.cause == causes), (lower, upper), 1, causes
    yield "right", alive & (lower > 0), (lower,), 1, 0
    if between.any():
        yield "left", between & (lower == 0), (upper,), 1, 0
        yield "interval", between & (lower > 0), (lower, upper), 1, 0


@np.errstate(divide="ignore")
def _log(times: Array) -> Array:
    return np.maximum(np.log(times), LOG_TIME_ZERO)


@dataclass(frozen=True, eq=False)
class Term:
    """The rows of one kind in a batch of samples.

    Attributes
    ----------
    data
        The log times and then the weight, each as (rows, samples). A weight is negative for
        truncation, and 0 for padding.
    predictor
        The family's inputs, with a cell for each row.
    """

    kind: str
    data: Array
    predictor: Predictor

    def __len__(self) -> int:
        return self.data.shape[1]

    @property
    def log_times(self) -> Array:
        return self.data[:-1]

    @property
    def weights(self) -> Array:
        return self.data[-1]

    def law(self, parameters: Parameters) -> Law:
        """Return each row's law as (rows or 1, samples), at one point for each sample."""
        law = self.predictor.law(parameters)
        return Law(law.family, law.values.swapaxes(1, 2))

    def _outputs(
        self, points: Array, order: int
    ) -> Iterator[tuple[tuple, Predictor, Array, tuple]]:
        """Evaluate the kernel by blocks: yield each one's place, predictor, weights, outputs."""
        function = term_kernel(self.predictor.family, self.kind, order).function
        for rows, at, samples in _blocks(len(self), *points.shape[1:]):
            *times, weights = self.data[:, rows, None, samples]
            predictor, values = self.predictor[rows], points[:, at, samples]
            outputs = function(*times, *(design.apply(values) for design in predictor.designs))
            yield (..., at, samples), predictor, weights, outputs

    def add_plain(self, points: Array, order: int, totals: Array) -> None:
        """Add the sums of the kernel's outputs, where the family's inputs are the parameters."""
        for place, _, weights, outputs in self._outputs(points, order):
            for total, output in zip(totals[place], outputs):
                total += _weighted_sum(output, weights)

    def add(self, points: Array, order: int, series: Series) -> None:
        """Add the log-likelihood and its derivatives in the parameters.

        The family's inputs are linear in the parameters, so the chain rule is one contraction with
        the design matrices for each derivative of the kernel.
        """
        derivatives = _derivatives(estimated_inputs(self.predictor.family), order)
        for place, predictor, weights, outputs in self._outputs(points, order):
            for (inputs, orderings), output in zip(derivatives, outputs):
                if np.ndim(output) == 0 and output == 0:
                    continue
                designs = [predictor.designs[i] for i in inputs]
                summed = _contracted(
                    output, weights, [design.matrix for design in designs], points[place].shape[1:]
                )
                for ordering in orderings:
                    index = _outer_index([designs[i].places for i in ordering])
                    series[len(inputs)][place][index] += summed.transpose(*ordering, -2, -1)


@cache
def _derivatives(
    inputs: tuple[int, ...], order: int
) -> list[tuple[tuple[int, ...], list[tuple[int, ...]]]]:
    """List a kernel's outputs: the inputs differentiated in, and their distinct orderings."""
    listed = (x for level in range(order + 1) for x in combinations_with_replacement(inputs, level))
    return [(chosen, _distinct_orderings(chosen)) for chosen in listed]


def _distinct_orderings(inputs: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return one permutation for each way to arrange inputs, some of which may be the same."""
    orderings = permutations(range(len(inputs)))
    return list({tuple(inputs[i] for i in x): x for x in orderings}.values())


def _outer_index(places: list[Array]) -> tuple[Array, ...]:
    """Do as `np.ix_` does, without its checks."""
    return tuple(x[(..., *[None] * (len(places) - 1 - i))] for i, x in enumerate(places))


def _weighted_sum(output: Array, weights: Array) -> Array:
    if np.ndim(output) == 3 and len(output) == len(weights):
        return np.einsum("rpb,rpb->pb", output, weights)
    return (output * weights.sum(axis=0, keepdims=True))[0]


def _contracted(
    output: Array, weights: Array, matrices: Sequence[Array], shape: tuple[int, ...]
) -> Array:
    """Return the sum over rows of weight * output * the outer product of the matrices' rows."""

    def outer(factors: Sequence[Array], first: Array) -> Array:
        return reduce(
            lambda a, b: (a[:, :, None] * b[:, None]).reshape(max(len(a), len(b)), -1),
            factors,
            first,
        )

    sizes, one = [matrix.shape[1] for matrix in matrices], np.ones((1, 1))
    if all(len(matrix) == 1 for matrix in matrices):
        summed = outer(matrices, one)[0, :, None, None] * _weighted_sum(output, weights)
        return summed.reshape(*sizes, *summed.shape[1:])
    weighted = np.broadcast_to(output * weights, (len(weights), *shape)).reshape(len(weights), -1)
    if weighted.shape[1] == 1:  # At one point, the rows' outer products need never be formed.
        left, right = outer(matrices[:-1], weighted), matrices[-1]
    else:
        left, right = outer(matrices[1:], matrices[0]), weighted
    summed = left.sum(axis=0)[:, None] * right if len(right) == 1 else left.T @ right
    return summed.reshape(*sizes, *shape)


@dataclass(frozen=True, eq=False)
class Terms:
    """All the terms of a batch of samples. `is_plain` if the family's inputs are the parameters.

    The samples of a batch may differ in their numbers of rows. Rows of weight 0, called padding,
    fill the gaps.
    """

    terms: list[Term]
    is_plain: bool

    @classmethod
    def of(cls, batch: Batch, log_typical: Array, predictor: Predictor, is_plain: bool) -> "Terms":
        """Sort rows by kind. Padding is put near `log_typical`, where its terms are finite."""
        terms = []
        for kind, rows, times, sign, causes in _kinds(batch):
            if not (columns := rows.any(axis=0) if len(batch) > 1 else rows[0]).any():
                continue
            cells = None if batch.cell is None else batch.cell[columns]
            if len(batch) == 1:
                data = np.array([*(_log(t[rows]) for t in times), sign * batch.count[rows]])
                data, cells = _merged(data, cells)
                data = data[..., None]
            else:
                rows = rows[:, columns].T
                earlier = [_before_the_data(batch, log_typical)] if len(times) > 1 else []
                logs = [
                    np.where(rows, _log(np.where(rows, t[:, columns].T, 1)), padding)
                    for t, padding in zip(times, [*earlier, log_typical])
                ]
                data = np.array(
                    [*logs, np.where(rows, sign * batch.count[:, columns].T, 0)], order="C"
                )
            own = predictor[cells]
            terms.append(Term(kind, data, own.flagged("possible", causes) if causes else own))
        return cls(terms, is_plain)

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    def __len__(self) -> int:
        """Return the number of rows."""
        return sum(map(len, self.terms))

    def __getitem__(self, samples: Array) -> "Terms":
        chosen = [Term(x.kind, x.data.take(samples, axis=2), x.predictor) for x in self.terms]
        return replace(self, terms=chosen)

    def thinned(self, step: int) -> "Terms":
        """Return one row in every `step` of each long term, with the weight of all of them."""
        terms = []
        for term in self.terms:
            rows = np.arange(0, len(term), step if len(term) > _LONG * step else 1)
            data = term.data[:, rows]
            data[-1] = np.add.reduceat(term.weights, rows)
            terms.append(Term(term.kind, data, term.predictor[rows]))
        return replace(self, terms=terms)

    @np.errstate(all="ignore")
    def loglik(self, values: Array, order: int = 0) -> Series:
        """Return the log-likelihood and its derivatives in `values`: (entries, ..., samples)."""
        size, single = len(values), all(term.data.shape[2] == 1 for term in self.terms)
        points = values.reshape(size, -1, 1 if single else values.shape[-1])
        if self.is_plain:
            slots = derivative_slots(size, order)
            totals = np.zeros((slots[-1].flat[-1] + 1, *points.shape[1:]))
            for term in self.terms:
                term.add_plain(points, order, totals)
            series = [totals[level] for level in slots]
        else:
            series = [np.zeros((*[size] * level, *points.shape[1:])) for level in range(order + 1)]
            for term in self.terms:
                term.add(points, order, series)
        return [term.reshape((*term.shape[:-2], *values.shape[1:])) for term in series]


def _before_the_data(batch: Batch, log_typical: Array) -> Array:
    """Return the log time at which an interval of padding starts, in each sample.

    A later interval might have no probability, once all the units that can fail have done so.
    """
    seen = (batch.count > 0) & (batch.last_seen > 0)
    first = batch.last_seen.min(axis=1, where=seen, initial=np.inf)
    return np.minimum(np.log(first), log_typical) - 1


def _merged(data: Array, cells: Array | None) -> tuple[Array, Array | None]:
    """Add up the weights of rows with the same times and cell, unless a glance shows few ties."""
    keys = [*data[:-1], *([] if cells is None else [cells])]
    glances = (np.sort(key[:_GLANCE]) for key in keys)
    if any(1 + np.count_nonzero(x[1:] != x[:-1]) > _MOST_DISTINCT * len(x) for x in glances):
        return data, cells
    order = np.lexsort(keys[::-1])
    differs = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    firsts = np.flatnonzero(differs)
    merged = data[:, order[firsts]]
    merged[-1] = np.add.reduceat(data[-1, order], firsts)
    return merged, None if cells is None else cells[order[firsts]]


def _blocks(rows: int, points: int, samples: int) -> list[tuple[slice, slice, slice]]:
    """Cut rows by points by samples into blocks: of many rows, or of many points or samples."""
    tall = min(rows, _BLOCK if points * samples < _MANY_POINTS else _FEW_ROWS)
    wide = min(samples, _BLOCK // tall)
    deep = _BLOCK // (tall * wide)
    return [
        (slice(r, r + tall), slice(p, p + deep), slice(s, s + wide))
        for s in range(0, samples, wide)
        for p in range(0, points, deep)
        for r in range(0, rows, tall)
    ]


@np.errstate(all="ignore")
def unit_logliks(predictor: Predictor, batch: Batch, draws: Parameters) -> Array:
    """Return the log-likelihood of one unit of each row of one sample, as (draws, rows)."""
    result = np.zeros((*draws.shape, batch.count.shape[1]))
    for kind, rows, times, sign, causes in _kinds(batch):
        if not rows.any():
            continue
        own = predictor if batch.cell is None else predictor[batch.cell[rows[0]]]
        own, compiled = own.flagged("possible", causes), term_kernel(predictor.family, kind, 0)
        log_times = [_log(t[rows]) for t in times]
        step = _BLOCK // len(log_times[0]) + 1
        for start in range(0, len(result), step):
            values = compiled.stack(*log_times, *own.law(draws[start : start + step]).values)[0]
            result[start : start + step, rows[0]] += sign * values
    return result
