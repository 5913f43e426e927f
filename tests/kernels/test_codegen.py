"""Generated source, its derivatives and its roots, against PyTensor, SciPy and closed forms."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.raise_op import Assert
from scipy import special, stats

import lifetest as lt
from lifetest.families.special import gamma_log_cumhaz, gamma_log_quantile
from lifetest.kernels.derivatives import expand_derivatives, scalars, with_derivatives
from lifetest.kernels.kernel import build
from lifetest.kernels.native import compile_native
from lifetest.kernels.root import Root
from lifetest.kernels.slots import derivative_slots

X, Y = np.array([0.2, 0.9, 3.0]), np.array([1.5, 0.9, 0.1])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: (x - y) / (x * y * 2) + (-x) ** 2 + (-2.0) ** 2 * x**-y,
        lambda x, y: pt.softplus(x - y) + pt.sigmoid(y) * pt.log1mexp(-x),
        lambda x, y: pt.switch((x > y) | ~(x < 2), pt.sqr(x), pt.reciprocal(y)),
        lambda x, y: pt.maximum(x, 1) * pt.minimum(y, 1) + pt.clip(x, 0.5, 2) + pt.abs(x - 1),
        lambda x, y: pt.gammaln(x * y) + pt.erfc(x) * pt.erfcx(y),
        lambda x, y: (x > 0.5) * y - (y > 1) + pt.arcsinh(x) * pt.tanh(y),
        lambda x, y: pt.floor(x) + (x * 1.7).astype("int64") * y,
        lambda x, y: pt.sum(pt.exp(x * np.array([0.1, 0.5, 1.0])) * y),
        lambda x, y: pt.sum(x + pt.zeros(3)) * y,
        lambda x, y: 0 * x + 1 * y,
    ],
)
def test_values_and_second_derivatives_are_pytensors(formula):
    inputs = scalars(2)
    with pytensor.config.change_flags(cxx=""):
        outputs = expand_derivatives(with_derivatives(formula(*inputs), inputs, 2))
        mode = pytensor.compile.Mode("py", None)
        plain = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
        kernel = build(2, lambda *x: with_derivatives(formula(*x), x, 2))
        expected = np.transpose([plain(x, y) for x, y in zip(X, Y)])
        assert_allclose(kernel.stack(X, Y), expected, rtol=1e-11, atol=1e-14)


def test_sums_in_turn_and_around_a_root_are_the_same_at_any_size_and_under_numba():
    nodes, cube_root = np.array([0.1, 0.5, 1.0]), Root("cube", lambda x: x**3 + x)

    def formula(x, y):
        mean = pt.sum(pt.erfc(x * nodes)) / 3
        spread = pt.sum(pt.switch(y > 0, y, nodes)) * pt.sum(pt.sqr(nodes - mean))
        return [spread + pt.sum(cube_root((y * nodes) ** 3 + y * nodes))]

    mean = special.erfc(np.outer(X, nodes)).mean(axis=1, keepdims=True)
    expected = 3 * Y * ((nodes - mean) ** 2).sum(axis=1) + Y * nodes.sum()
    kernel = build(2, formula)
    for copies in (1, 200, 2000):
        found = kernel.stack(np.tile(X, (copies, 1)), np.tile(Y, (copies, 1)))[0]
        assert_allclose(found, np.tile(expected, (copies, 1)), rtol=1e-10)
    source = kernel.source + "def main(x, y): return kernel(x, y)[0]"
    native = compile_native(source, "(float64, float64)")
    assert_allclose(list(map(native, X, Y)), expected, rtol=1e-10)


def test_a_failed_check_gives_nan():
    kernel = build(1, lambda x: [Assert()(2 * x, x < 1)])
    assert_array_equal(kernel.stack(X), [[0.4, 1.8, np.nan]])


def test_a_family_used_as_a_prior_is_translated():
    kernel = build(2, lambda x, y: with_derivatives(pm.logp(lt.Weibull.dist(2, y), x), [x], 1))
    assert kernel.source is not None
    expected = [stats.weibull_min.logpdf(X, 2, scale=Y), 1 / X - 2 * X / Y**2]
    assert_allclose(kernel.stack(X, Y), expected)


def test_other_operations_are_left_to_pytensor():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        kernel = build(2, lambda x, y: [pt.stack([x, y]).max(), 2.0])
    assert kernel.source is None
    assert_array_equal(kernel.stack(X, Y), [np.maximum(X, Y), [2, 2, 2]])


def test_a_root_of_a_formula_that_is_left_to_pytensor():
    root = Root("largest", lambda x, y: pt.stack([x, 2 * x]).max() + y)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        found = root(X, Y).eval()
    assert_allclose(found, np.minimum(X - Y, (X - Y) / 2))


def test_each_derivative_is_in_its_slot():
    rates = np.array([2.0, 3.0, 5.0])
    kernel = build(3, lambda *x: with_derivatives(pt.exp(sum(map(pt.mul, rates, x))), x, 3))
    flat, expected = kernel.stack(*np.zeros(3)), 1.0
    for slots in derivative_slots(3, 3):
        assert_allclose(flat[slots], expected)
        expected = np.multiply.outer(expected, rates)


def test_a_root_has_the_derivatives_of_the_inverse():
    root = Root("sinh", lambda x, a: pt.sinh(a * x))
    found = build(2, lambda *x: with_derivatives(root(*x), x, 3))
    expected = build(2, lambda y, a: with_derivatives(pt.arcsinh(y) / a, [y, a], 3))
    assert_allclose(found.stack(X, Y), expected.stack(X, Y), rtol=1e-9)


@pytest.mark.parametrize(
    ("function", "inverse"),
    [
        (lambda x, c: x - c, lambda y, c: y + c),
        (lambda x, c: pt.sinh(x - c), lambda y, c: np.arcsinh(y) + c),
        (lambda x, c: pt.arcsinh(1e3 * (x - c)), lambda y, c: np.sinh(y) / 1e3 + c),
        (lambda x, c: pt.log(pt.exp(x - c)), lambda y, c: y + c),
    ],
    ids=["straight", "steep far from the root", "flat far from the root", "overflowing"],
)
def test_roots_far_from_the_start(function, inverse):
    y, c = np.array([[-9.0], [0.0], [4.0]]), np.array([-600, -20, 0, 3, 600])
    (found,) = build(2, lambda *x: [Root("any", function)(*x)]).stack(y, c)
    assert_allclose(found, inverse(y, c), rtol=1e-10, atol=1e-12)


def test_a_target_out_of_reach_has_an_infinite_root():
    solve = build(1, lambda y: [Root("tanh", pt.tanh)(y)])
    (found,) = solve.stack(np.array([-2, 0.5, 2, np.nan, np.inf, -np.inf]))
    assert_allclose(found, [-np.inf, np.arctanh(0.5), np.inf, np.nan, np.inf, -np.inf])


@pytest.mark.parametrize("level", [-5, 5])
def test_a_function_that_levels_off_has_its_infinite_roots_on_the_right_sides(level):
    solve = build(1, lambda y: [Root(f"tanh {level}", lambda x: level + pt.tanh(x))(y)])
    assert_allclose(solve.stack(level + np.array([-2, 0, 2.0]))[0], [-np.inf, 0, np.inf])


def test_a_target_that_is_jumped_over_has_its_root_at_the_jump():
    root = Root("jump", lambda x: pt.switch(x > 3, x - 9, -np.inf))
    assert_allclose(build(1, lambda y: [root(y)]).stack(np.array([-20, -4.0]))[0], [3, 5])


def test_the_same_source_runs_under_numba():
    source = build(2, lambda *x: [Root("gamma", gamma_log_cumhaz)(*x)]).source
    source += "\ndef main(x, y): return kernel(x, y)[0]\n"
    native = compile_native(source, "float64(float64, float64)")
    for level, shape in zip(X, Y):
        expected = special.gammainccinv(shape, np.exp(-level))
        assert np.exp(native(np.log(level), shape)) == pytest.approx(expected, rel=1e-10)


def test_a_derivative_in_an_intermediate_value_holds_its_equals_constant():
    def formula(x, y):
        u = x * y
        return with_derivatives(with_derivatives(u**3 * (x * y), [u], 1)[1], [x], 1)

    assert_allclose(build(2, formula).stack(X, Y), [3 * (X * Y) ** 3, 9 * X**2 * Y**3])


def test_third_derivatives_in_ten_inputs():
    rates = np.linspace(0.1, 1, 10)
    kernel = build(10, lambda *x: with_derivatives(pt.log1p(sum(map(pt.mul, rates, x))), x, 3))
    third = kernel.stack(*np.ones(10))[derivative_slots(10, 3)[3]]
    assert_allclose(third, 2 * np.einsum("i,j,k", rates, rates, rates) / 6.5**3)


def test_the_gamma_quantiles_derivatives_are_those_of_a_search():
    level, shape = np.array([[-800.0], [-30], [-1], [2], [6], [9], [20]]), np.array([0.3, 2, 90])
    search = Root("gamma", gamma_log_cumhaz)
    found = build(2, lambda *x: with_derivatives(gamma_log_quantile(*x), x, 1))
    expected = build(2, lambda *x: with_derivatives(search(*x), x, 1))
    assert_allclose(found.stack(level, shape), expected.stack(level, shape), rtol=1e-9, atol=1e-13)


def test_the_gammas_shortcut_agrees_with_its_quadrature():
    shape, level = np.geomspace(1e-4, 9e4, 19), np.linspace(-900, 12, 400)[:, None]
    level = np.vstack([level, np.linspace(-5, 7, 100)[:, None]])
    (log_x,) = build(2, lambda *x: [gamma_log_quantile(*x)]).stack(level, shape)
    quick = build(2, lambda *x: [gamma_log_cumhaz(*x)])
    exact = build(2, lambda *x: with_derivatives(gamma_log_cumhaz(*x), x, 1))
    assert "gammainc" in quick.source and "gammainc" not in exact.source
    assert_allclose(quick.stack(log_x, shape)[0], exact.stack(log_x, shape)[0], 1e-10, 1e-9)
    assert_allclose(quick.stack(log_x, shape)[0], level + 0 * shape, 1e-10, 1e-9)


def test_a_kernel_takes_more_inputs_than_numpy_broadcasts_at_once():
    kernel = build(70, lambda *x: [pt.add(*x)])
    assert_allclose(kernel.stack(X, *range(69)), [X + 68 * 69 / 2])


def test_a_quick_formula_for_a_root_gives_way_where_it_fails():
    root = Root("cubic", lambda x: x**3 + x, lambda y: pt.switch(y > 5, np.nan, 7.0))
    kernel = build(1, lambda y: [root(y)])
    assert_allclose(kernel.stack(np.array([2.0, 10.0, 30.0])), [[7, 2, 3]])
    native = compile_native(kernel.source + "def main(y): return kernel(y)[0]", "float64(float64)")
    assert_allclose([native(2.0), native(10.0)], [7, 2])


def test_a_piecewise_constant_hazard_written_with_comparisons(quiet):
    def steps(t, rate):
        return rate * (t * (1 + (1.0 * (t > 1) + 1.0 * (t > 5))) - (1.0 * (t > 1) + 5.0 * (t > 5)))

    sample = lt.load("insulating-fluid")
    rate = lt.fit(sample, lt.define_family("steps", steps), "mle").estimate("rate")
    assert rate == pytest.approx(len(sample.lower) / steps(sample.lower, 1).sum(), rel=1e-7)
