"""Families made from a user's cumulative hazard."""

import math
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lifetest as lt
from lifetest.density.terms import term_kernel
from lifetest.families.catalogue import DEFINED, built_in, find_family, is_built_in
from lifetest.families.law import Law


def define(formula, name="mine"):
    return find_family(lt.define_family(name, formula))


def log1mexp(mp, x):
    return mp.log(-mp.expm1(-x)) if x < 1 else mp.log1p(-mp.exp(-x))


#: A formula as it would be typed, the same in mpmath without cancellation, and parameters.
FORMULAS = {
    "chen": (
        lambda t, alpha, rate: rate * (pt.exp(t**alpha) - 1),
        lambda mp, t, a, r: r * mp.expm1(t**a),
        (0.6, 0.1),
    ),
    "burr": (
        lambda t, a, b, s: b * np.log(1 + (t / s) ** a),
        lambda mp, t, a, b, s: b * mp.log1p((t / s) ** a),
        (3, 0.6, 1e9),
    ),
    "nadarajah-haghighi": (
        lambda t, alpha, rate: (1 + rate * t) ** alpha - 1,
        lambda mp, t, a, r: mp.expm1(a * mp.log1p(r * t)),
        (0.5, 1e9),
    ),
    "through the cdf": (
        lambda t, alpha, rate: -pt.log(1 - (1 - pt.exp(-rate * t)) ** alpha),
        lambda mp, t, a, r: -log1mexp(mp, -a * log1mexp(mp, r * t)),
        (2.5, 0.3),
    ),
    "flexible": (
        lambda t, a, b: pt.exp(a * t - b / t),
        lambda mp, t, a, b: mp.exp(a * t - b / t),
        (0.2, 3),
    ),
    "terms": (
        lambda t, a, b: a * pt.sqrt(t) + b * t**3 / 3,
        lambda mp, t, a, b: a * mp.sqrt(t) + b * t**3 / 3,
        (0.2, 3),
    ),
    "nakagami": (
        lambda t, m, s: -pt.log(pt.gammaincc(m, m * (t / s) ** 2)),
        lambda mp, t, m, s: (
            -(
                mp.log1p(-mp.gammainc(m, 0, x, regularized=True))
                if (x := m * (t / s) ** 2) < 30
                else mp.log(mp.gammainc(m, x, regularized=True))
            )
        ),
        (1.5, 2),
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_tails_hold_however_the_formula_is_typed(name, reference_for):
    formula, hazard, values = FORMULAS[name]
    reference = reference_for(define(formula), hazard, values)
    levels = np.array([-400.0, -40, -3, 0, 3, 7])
    log_t = reference.law.evaluate("log_time_at", levels)
    assert_allclose(reference.derivatives("log H", log_t)[0], levels, atol=1e-10)
    for kind in ("exact", "right"):
        expected = reference.derivatives(kind, log_t, 1)
        size = np.abs(expected).max(axis=0)
        found = term_kernel(reference.family, kind, 1).stack(log_t, *reference.logs)
        assert_allclose(found / size, expected / size, rtol=0, atol=1e-9)


#: Formulas as papers state them, each with the catalogue's family that it equals at these values.
STATED = {
    "weibull": ({"cdf": lambda t, a, s: 1 - pt.exp(-((t / s) ** a))}, (1.7, 3)),
    "lomax": ({"survival": lambda t, a, s: (1 + t / s) ** -a}, (3.5, 6)),
    "loglogistic": ({"cdf": lambda t, a, s: t**a / (s**a + t**a)}, (3.5, 3)),
    "inverse-weibull": ({"survival": lambda t, a, s: 1 - pt.exp(-((s / t) ** a))}, (3.5, 3)),
    "burr-x": ({"cdf": lambda t, a, s: (1 - pt.exp(-((t / s) ** 2))) ** a}, (0.8, 3)),
    "gamma": ({"cdf": lambda t, a, s: pt.gammainc(a, t / s)}, (2.3, 1.5)),
    "lognormal": (
        {"cdf": lambda t, m, s: 0.5 * (1 + pt.erf(pt.log(t / m) / (s * np.sqrt(2))))},
        (3, 0.6),
    ),
    "kumaraswamy": ({"cdf": lambda t, a, b: 1 - (1 - t**a) ** b, "upper": 1}, (2.2, 300)),
}


@pytest.mark.parametrize("name", STATED)
def test_a_cdf_or_survival_function_holds_in_both_tails(name):
    options, values = STATED[name]
    mine, logs = find_family(lt.define_family("mine", **options)), np.log(values)
    law, known = Law(mine, logs), Law(built_in(name), logs)
    levels = np.array([-400.0, -40, -3, 0, 3, 6.5])
    log_t = known.evaluate("log_time_at", levels)
    assert_allclose(law.evaluate("log_time_at", levels), log_t, rtol=1e-9)
    assert_allclose(law.log_moments((1, 2)), known.log_moments((1, 2)), atol=1e-6)
    for kind in ("exact", "right", "left"):
        expected = term_kernel(known.family, kind, 2).stack(log_t, *logs)
        size = np.abs(expected).max(axis=0)
        found = term_kernel(mine, kind, 2).stack(log_t, *logs)
        assert_allclose(found / size, expected / size, rtol=0, atol=1e-8)


def test_a_bounded_family(quiet):
    power = lt.define_family("mine", cdf=lambda t, a: (t / 10) ** a, upper=10)
    law = Law(find_family(power), np.log([2.0]))
    assert_allclose(law.cumulative_hazard(np.array([5, 10, 11])), [-np.log(0.75), np.inf, np.inf])
    assert_allclose(law.time_at(np.array([-np.log(0.75), 50, 1e5, np.inf])), [5, 10, 10, 10])
    assert law.evaluate("log_density_at", np.log(11)) == -np.inf
    assert_allclose(np.exp(law.log_moments((1,))), 20 / 3, rtol=1e-9)
    times = np.array([3, 6, 8, 9.99])
    fit = lt.fit(lt.Sample(times), power, "mle")
    assert fit.estimate("a") == pytest.approx(-1 / np.log(times / 10).mean(), rel=1e-7)
    for beyond in (lt.Sample([3, 10]), lt.Sample([3, 4], [12])):
        with pytest.raises(lt.DataError, match="below 10 only, and the data reach 1"):
            lt.fit(beyond, power, "mle")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"cdf": lambda t, a: t**a, "survival": lambda t, a: 1 - t**a}, "exactly one"),
        ({"cdf": lambda t, a: t**a}, "A cdf is between 0 and 1.*give `upper`"),
        ({"cdf": lambda t, a: pt.exp(-a * t)}, "A cdf"),
        ({"survival": lambda t, a: 1 - pt.exp(-a * t)}, "A survival function"),
        ({"survival": lambda t, a: (1 + pt.exp(-a * t)) / 2}, "never fail"),
        ({"cdf": lambda t, a: 1 - pt.exp(-a * t), "upper": 1}, "outlast 1"),
        ({"cdf": lambda t, a: t**a, "upper": 0}, "positive number"),
        ({"cdf": lambda t, a: t**a, "upper": "1"}, "positive number"),
    ],
)
def test_what_is_no_distribution_is_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.define_family("mine", **options)


def test_a_definition_wins_over_a_later_addition_to_the_catalogue():
    assert is_built_in(find_family("chen"))
    mine = lt.define_family("Chen", lambda t, b, lam: lam * pt.expm1(t**b))
    assert find_family("chen") is find_family(mine) and not is_built_in(find_family("chen"))
    assert find_family(lt.Chen) is built_in("chen")


def test_it_is_a_pymc_distribution():
    mine = lt.define_family("mine", lambda t, k, s: (t / s) ** k)
    k, t, scipy = np.array([[0.5], [2.0]]), np.array([1e-9, 1, 90]), stats.weibull_min
    dist = mine.dist(k=k, s=3)
    outputs = [pm.logp(dist, t), pm.logcdf(dist, t), pm.logccdf(dist, t), pm.icdf(dist, t / 100)]
    expected = [f(t, k, scale=3) for f in (scipy.logpdf, scipy.logcdf, scipy.logsf)]
    expected.append(scipy.ppf(t / 100, k, scale=3))
    assert_allclose(pytensor.function([], outputs)(), expected, rtol=1e-10)
    draws = pm.draw(mine.dist(2, 3, size=500), random_seed=1)
    assert stats.kstest(draws, scipy(2, scale=3).cdf).pvalue > 0.01
    with pytest.raises(lt.DataError, match=r"Mine takes k \(positive\), s \(in units of time\)"):
        mine.dist(alpha=2, s=3)


def test_moments_of_heavy_tails():
    burr = define(FORMULAS["burr"][0])
    beta = np.array([0.2, 0.5, 0.50001, 3])
    (found,) = Law(burr, np.log([[2] * 4, beta, [1] * 4])).log_moments((1,))
    expected = np.log(beta[2:]) + special.betaln(beta[2:] - 0.5, 1.5)
    assert_allclose(found, [np.inf, np.inf, *expected], rtol=1e-8)
    overflowing = define(lambda t, a: a * pt.arcsinh(t))  # The mean is a / (a^2 - 1).
    (found,) = Law(overflowing, np.log([[0.9, 1.001]])).log_moments((1,))
    assert_allclose(np.exp(found), [np.inf, 1.001 / (1.001**2 - 1)], rtol=1e-8)
    slower_than_a_power = define(lambda t, a: a * pt.log1p(t) ** 0.9)
    assert Law(slower_than_a_power, np.log([10.0])).log_moments((1,)) == np.inf


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda t, k, s: (t / s) ** k, [("shape", 0, None), ("scale", 1, None)]),
        (lambda t, r, k: r * t**k, [("weight", -1, "k"), ("shape", 0, None)]),
        (FORMULAS["terms"][0], [("weight", -0.5, None), ("weight", -3, None)]),
        (FORMULAS["flexible"][0], [("shape", -1, None), ("shape", 1, None)]),
        (
            lambda t, a, b, c, d, e: a * t + (t / b) ** c + (t / d) ** e,
            [("shape", power, None) for power in (-1, 1, 0, 1, 0)],
        ),
    ],
)
def test_units_and_roles_are_found(formula, expected):
    family = define(formula)
    assert family.unit_free
    assert [(p.role, p.power, p.per) for p in family.parameters] == expected


def test_a_family_that_depends_on_the_unit_says_so():
    chen = define(FORMULAS["chen"][0])
    assert not chen.unit_free
    assert chen.anchor.name == "rate"
    pieces = define(lambda t, a, b: a * pt.minimum(t, 100) + b * pt.maximum(t - 100, 0))
    assert not pieces.unit_free
    assert [p.role for p in pieces.parameters] == ["shape", "shape"]
    assert_allclose(Law(pieces, np.log([0.01, 0.1])).time_at(np.array([0.5, 3])), [50, 120])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("rate * t", "must be a function"),
        (lambda t: t, "1 to 6"),
        (lambda t, *p: p[0] * t, "named parameters"),
        (lambda t, shape, scale: (t / scale) ** shape, "'shape' is reserved"),
        (lambda t, a: math.exp(a * t) - 1, "PyTensor operations"),
        (lambda t, a: a * t if t > 1 else t, "PyTensor operations"),
        (lambda t, a: special.gammainc(a, t), "PyTensor operations"),
        (lambda t, a: None, "one expression"),
        (lambda t, a: a * t * np.ones(3), "single numbers"),
        (lambda t, a: a * t * pt.dscalar("other"), "uses other"),
        (lambda t, a: -pt.log(pt.betainc(a, 2, 1 / (1 + t))), "differentiated"),
        (lambda t, a: pt.exp(-a * t), "falls"),
        (lambda t, a: -a * t, "not positive"),
        (lambda t, a: a * t ** (a - 1), "With a = 0.483, this one falls"),
        (lambda t, a: -pt.log1p(-t / a), "not positive.*give `upper`"),
        (lambda t, a: pt.exp(a * t), "starts at 0, and this one at 1"),
        (lambda t, a: 1 - pt.exp(-a * t), "levels off at 1"),
        (lambda t, a, b: a * t, "does not depend on 'b'"),
    ],
)
def test_what_is_no_cumulative_hazard_is_refused(formula, message):
    with pytest.raises(lt.DataError, match=message):
        lt.define_family("mine", formula)
    assert "mine" not in DEFINED


@pytest.mark.parametrize("name", ["Weibull", "log-normal", "", None])
def test_names_that_are_refused(name):
    with pytest.raises(lt.DataError, match="cannot name"):
        lt.define_family(name, lambda t, a: a * t)


def test_formulas_under_one_name_share_no_kernel():
    power, families = 1, []

    def formula(t, rate):
        return rate * t**power

    for power in (2, 3, 2 + 1e-9):  # noqa: B007
        families.append(define(formula))
    assert find_family("Mine") is families[-1]
    for family, used in zip(families, (2, 3, 2 + 1e-9)):
        law = Law(family, np.zeros(1))
        assert law.cumulative_hazard(5.0) == pytest.approx(5**used, rel=1e-13)
        assert law.time_at(5.0) == pytest.approx(5 ** (1 / used), rel=1e-13)
    assert define(lambda t, rate, k=3: rate * t**k) == families[1]


@pytest.mark.slow
def test_it_survives_being_sent_to_another_process():
    chen = lt.define_family("chen", lambda t, alpha, rate: rate * pt.expm1(t**alpha))
    assert pickle.loads(pickle.dumps(chen)) is chen
    things = chen, find_family(chen), chen.dist(0.5, 2)
    script = """
import pickle, sys, numpy as np, pymc as pm
from lifetest.families.catalogue import find_family
from lifetest.families.law import Law
for payload in pickle.load(sys.stdin.buffer):
    made, family, dist = pickle.loads(payload)
    assert find_family(made) == family
    for life in (made.dist(alpha=0.5, rate=2), dist):
        print(pm.icdf(life, 1 - np.exp(-1)).eval(mode="FAST_COMPILE"))
    print(Law(family, np.log([0.5, 2])).time_at(1.0))
"""
    payloads = pickle.dumps([pickle.dumps(things), cloudpickle.dumps(things)])
    done = subprocess.run([sys.executable, "-c", script], input=payloads, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert_allclose(np.array(done.stdout.split(), float), [np.log(1.5) ** 2] * 6)


def test_a_formula_that_ends_is_told_to_give_upper():
    with pytest.warns(lt.DiagnosticWarning, match=r"give upper=6\."):
        family = lt.define_family("to-six", cdf=lambda t, a, b: 1 - (1 - (t / 6) ** a) ** b)
    with pytest.warns(lt.DiagnosticWarning, match="unit of time"):
        sample = lt.Sample([1.9, 2.5, 3.1, 3.3, 4, 5])
        fit, posterior = (lt.fit(sample, family, method) for method in ("mle", "exact"))
    for ask in (fit.estimate, fit.interval, fit.summary):
        with pytest.warns(lt.DiagnosticWarning, match=r"R\(7\) is not a number.*`upper`"):
            ask("R(7)")
    with pytest.raises(lt.EstimationError, match="`upper`"):
        posterior.estimate("R(7)")
    for method in ("mle", "exact"):
        with pytest.raises(lt.EstimationError, match="`upper`") as error:
            lt.fit(lt.Sample([2, 3, 7]), family, method)
        assert "use the defaults" not in str(error.value)


@pytest.mark.parametrize("keyword", ["pdf", "hazard"])
def test_a_density_or_a_hazard_is_refused_with_the_reason(keyword):
    with pytest.raises(lt.DataError, match=f"no {keyword}=.*integral"):
        lt.define_family("x", **{keyword: lambda t, a: a * pt.exp(-a * t)})


def test_a_growth_rate_in_a_formula_with_no_scale_is_found_for_long_times():
    family = lt.define_family("growing", lambda t, a, c: a * pt.expm1(c * t) + 1e-9 * a * t**1.5)
    sample = lt.Sample(stats.gompertz(0.1, scale=5000).ppf(np.arange(0.5, 30) / 30))
    with pytest.warns(lt.DiagnosticWarning, match="unit of time"):
        found = lt.fit(sample, family, "mle").estimate("c")
    assert found == pytest.approx(1 / lt.fit(sample, "gompertz", "mle").estimate("scale"), rel=0.01)


def test_a_long_tail_that_a_cdf_rounds_away_is_warned_of():
    with pytest.warns(lt.DiagnosticWarning, match="rounds to 1 while its tail is still long"):
        lt.define_family("half-cauchy", cdf=lambda t, scale: 2 / np.pi * pt.arctan(t / scale))
    # The same family by its survival function, and a cdf that rounds where nothing is left.
    lt.define_family("half-cauchy", survival=lambda t, scale: 2 / np.pi * pt.arctan(scale / t))
    lt.define_family("half-logistic", cdf=lambda t, scale: pt.tanh(t / scale))
