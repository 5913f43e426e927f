"""Test the kernel writer as a compiler: random formulas against PyTensor's own evaluation."""

import operator

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.gradient import disconnected_grad
from pytensor.raise_op import Assert

from lifetest.kernels.derivatives import expand_derivatives, scalars, with_derivatives
from lifetest.kernels.kernel import build
from lifetest.kernels.native import compile_native

NODES = np.array([0.1, -0.5, 1.0])


def unit(x):
    """Map any number into (0.1, 0.9), where most functions are defined and well conditioned."""
    return 0.5 + 0.4 * pt.tanh(x)


def on_unit(function):
    return lambda x: function(unit(x))


SMOOTH = """exp expm1 exp2 log log1p log2 log10 sqrt reciprocal sin cos tan arcsin arccos arctan
    sinh cosh arcsinh arctanh erf erfc erfcx erfinv erfcinv gamma gammaln psi i0 deg2rad"""
#: For each type of result, its operations, each with the types of its arguments: "f" for a float,
#: "i" for an integer, "b" for a truth value, and "n" for any of the three.
OPERATIONS = {
    "f": [
        *[("f", on_unit(getattr(pt, name))) for name in SMOOTH.split()],
        *[("f", f) for f in (pt.neg, pt.abs, pt.sqr, pt.sigmoid, pt.softplus, disconnected_grad)],
        *[("f", f) for f in (pt.floor, pt.ceil, pt.trunc, pt.sign, pt.round, pt.identity)],
        *[(types, f) for types in ("fn", "nf") for f in (pt.add, pt.sub, pt.mul)] * 3,
        *[("fn", f) for f in (pt.maximum, pt.minimum)],
        ("f", lambda x: pt.round(x, "half_away_from_zero")),
        ("f", lambda x: pt.log1mexp(-2 * unit(x))),
        ("f", lambda x: pt.arccosh(1 + unit(x))),
        ("f", lambda x: pt.polygamma(2, 1 + unit(x))),
        ("f", lambda x: pt.gammaincc(2.3, unit(x)) - pt.gammainc(0.4, unit(x))),
        ("f", lambda x: pt.clip(x, -0.5, 1)),
        ("f", lambda x: pt.mod(x, -0.77) + x // 0.77),
        ("f", lambda x: x**2 + (-unit(x)) ** 3 + unit(x) ** -1 + x**1 + unit(x) ** 0),
        ("n", lambda x: x.astype("float64")),
        ("bb", lambda a, b: (1.0 * a + 1.0 * b).astype("float64")),
        ("fnn", pt.add),
        ("fnn", pt.mul),
        ("nf", lambda x, y: x / unit(y)),
        ("ff", lambda x, y: unit(x) ** pt.tanh(y)),
        ("ff", lambda x, y: pt.arctan2(x, unit(y))),
        ("nf", pt.second),
        ("nfn", pt.switch),
        ("bnf", pt.switch),
        ("ff", lambda x, y: pt.sum(pt.sin(x * NODES) * y)),
        ("ff", lambda x, y: pt.sum(x + 0 * NODES * y) + pt.sum(y * NODES > 0)),
        ("ff", lambda x, y: Assert()(x, pt.all([unit(y) > 0, unit(x) < 1]))),
    ],
    "i": [
        *[(types, f) for types in ("ii", "ib") for f in (pt.add, pt.sub, pt.mul, pt.maximum)],
        *[("ii", f) for f in (operator.and_, operator.or_, operator.xor)],
        *[("i", f) for f in (pt.neg, pt.abs, pt.invert, lambda x: x // 3, lambda x: x % -3)],
        ("b", lambda x: x.astype("int8") * 100 * 2),
        ("f", lambda x: (5 * pt.sin(x)).astype("int64")),
        ("bii", pt.switch),
    ],
    "b": [
        *[("nn", f) for f in (pt.lt, pt.le, pt.gt, pt.ge, pt.eq, pt.neq)],
        *[("bb", f) for f in (pt.and_, pt.or_, pt.xor, pt.add, pt.mul, pt.maximum)],
        *[("f", f) for f in (pt.isnan, pt.isinf)],
        ("b", pt.invert),
        ("n", lambda x: x.astype("bool")),
        ("nbb", pt.switch),
    ],
}
CONSTANTS = {
    "f": [np.float64(x) for x in (0, 1, -1, 2, -2.5, 0.3)],
    "i": [0, 1, -1, 2, -3],
    "b": [np.True_, np.False_],
}
EVERY_OPERATION = [entry for entries in OPERATIONS.values() for entry in entries]


def random_formula(rng, inputs, kind, depth):
    kind = rng.choice(list("ffib")) if kind == "n" else kind
    if depth > 0:
        return apply(rng, inputs, OPERATIONS[kind][rng.integers(len(OPERATIONS[kind]))], depth)
    if rng.random() < 0.25:
        return pt.constant(CONSTANTS[kind][rng.integers(len(CONSTANTS[kind]))])
    x = inputs[rng.integers(len(inputs))]
    return x if kind == "f" else x > 0.2 if kind == "b" else (2 * x).astype("int32")


def apply(rng, inputs, operation, depth):
    kinds, function = operation
    return function(*(random_formula(rng, inputs, k, depth - rng.integers(1, 3)) for k in kinds))


def check(seed, outermost, order, numba):
    """Compare a random formula for each of the `outermost` operations, and its derivatives."""

    def formulas(*inputs):
        rng = np.random.default_rng(seed)
        outputs = [apply(rng, inputs, one, 3) * inputs[0] for one in outermost]
        return [d for output in outputs for d in with_derivatives(output, inputs, order)]

    inputs, points = scalars(2), np.random.default_rng(seed).normal(size=(6, 2))
    mode = pytensor.compile.Mode("py", None)
    with pytensor.config.change_flags(cxx="", traceback__limit=0), np.errstate(all="ignore"):
        outputs = expand_derivatives(formulas(*inputs))
        plain = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
        expected = np.array([plain(*point) for point in points])
    assert np.isfinite(expected).all()
    kernel = build(2, formulas)
    assert kernel.source is not None
    assert_allclose(kernel.stack(*points.T).T, expected, rtol=1e-9, atol=1e-10)
    assert_allclose(kernel.stack(*points[0]), expected[0], rtol=1e-9, atol=1e-10)
    if numba:
        source = kernel.source + "def main(x, y): return kernel(x, y)"
        native = compile_native(source, "(float64, float64)")
        assert_allclose([native(*point) for point in points], expected, rtol=1e-9, atol=1e-10)


def test_a_handful():
    check(0, EVERY_OPERATION[::12], order=1, numba=True)


@pytest.mark.slow
@pytest.mark.parametrize("part", range(8))
@pytest.mark.parametrize(("order", "numba"), [(0, False), (1, True), (2, False)])
def test_every_operation(part, order, numba):
    for repeat in range(4 if order == 0 else 1):
        check(1000 * repeat + 10 * part + order, EVERY_OPERATION[part::8], order, numba)
