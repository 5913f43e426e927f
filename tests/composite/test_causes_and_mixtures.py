"""Competing causes and mixtures: small cases with known answers, and the search among modes."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt
from censoring_ops.batch import Batch
from lifetest.density.label_order import in_order
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.families.parameters import Parameters
from lifetest.inference.methods import METHODS
from lifetest.inference.optimize.mode import find_modes

TWO = lt.mixture(["weibull", "weibull"])
NAMES = ["alpha[1]", "scale[1]", "alpha[2]", "scale[2]", "share[1]"]


def test_a_cause_without_failures_is_named_and_leaves_the_others_alone(digits, rows):
    sample = rows("1 2 3 4+", cause="AAAB")  # A survivor's cause is ignored.
    model = lt.competing({"A": "weibull", "B": "weibull"}, "cause")
    with pytest.raises(lt.EstimationError, match="the cause B has no failures"):
        lt.fit(sample, model, "mle")
    fit = lt.fit(sample, model, "mle", fixed={"alpha[B]": 1, "scale[B]": 9})
    assert (fit.estimate("alpha[A]"), fit.estimate("scale[A]")) == digits("1.831549 3.161941")


@pytest.mark.parametrize("masked", ["A|B", "B | A", "?", "Unknown", "", None])
def test_a_masked_failure_is_neither_censored_nor_dropped(rows, masked):
    sample = rows("1 2 3 4 5 6+", cause=["A", "A", "B", masked, masked, None])
    fit = lt.fit(sample, lt.competing("exponential", "cause"), "mle")
    assert [fit.estimate(f"rate[{x}]") for x in "AB"] == pytest.approx([10 / 63, 5 / 63])


def test_causes_that_are_always_masked_together_warn(rows):
    sample = rows("1 2 3 4", cause=["A|B", "C", "A|B", "?"])
    with pytest.warns(lt.DiagnosticWarning, match="from A and not from B"):
        lt.fit(sample, lt.competing("exponential", "cause"), "mle", fixed={"scale[A]": 20})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lt.competing({"A": "weibull", "C": "weibull"}, "cause"), "Row 3 failed from 'B'"),
        (lt.competing("weibull", "mode"), "needs a column 'mode'"),
        (lt.mixture(["weibull"] * 2, shared=["alpha", "scale"]), "one population"),
    ],
)
def test_bad_causes_are_named(rows, model, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(rows("1 2 3 4", cause="AABB"), model, "mle")


def quantiles(*parts):
    """Return a sample without noise, from each part's shape, scale and number of units."""
    laws = ((stats.weibull_min(alpha, scale=scale), n) for alpha, scale, n in parts)
    return np.concatenate([law.ppf((np.arange(n) + 0.5) / n) for law, n in laws])


@np.errstate(all="ignore")
def loglik(times, a1, s1, a2, s2, share):
    first, second = (a / s * (times / s) ** (a - 1) * np.exp(-((times / s) ** a))
                     for a, s in ((a1, s1), (a2, s2)))  # fmt: skip
    return np.log(share * first + (1 - share) * second).sum()


def maximum_near(times, start):
    def objective(x):
        return -loglik(times, *np.exp(x[:4]), x[4]) if 0 < x[4] < 1 else np.inf

    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
    x = [*np.log(start[:4]), start[4]]
    best = optimize.minimize(objective, x, method="Nelder-Mead", options=options)
    return -best.fun, [*np.exp(best.x[:4]), best.x[4]]


@pytest.mark.parametrize(
    "parts",
    [
        [(0.8, 70, 15), (5, 330, 45)],
        [
            (12, 6, 25),
            (1, 20, 55),
        ],  # A narrow part inside a wide one, on either side of its median.
        [(1, 4, 55), (12, 6, 25)],
        [(3, 1, 70), (4, 6, 8)],
    ],
)
def test_the_maximum_is_found_and_labelled_by_rising_median(parts):
    times, ((a1, s1, n1), (a2, s2, n2)) = quantiles(*parts), parts
    height, expected = maximum_near(times, [a1, s1, a2, s2, n1 / (n1 + n2)])
    fit = lt.fit(lt.Sample(times), TWO, "mle")
    assert fit.loglik == pytest.approx(height)
    assert [fit.estimate(x) for x in NAMES] == pytest.approx(expected, rel=1e-4)
    assert fit.estimate("B50[1]") < fit.estimate("B50[2]")


def test_a_spike_is_rejected_though_it_is_higher():
    close = [500, 500.4, 500.9, 501.1]
    times = np.append(quantiles((0.8, 70, 8), (4, 330, 18)), close)
    spike, _ = maximum_near(times, [1.5, 250, 1000, 500.8, 0.87])
    height, _ = maximum_near(times, [0.8, 70, 4, 350, 0.27])
    assert spike > height + 1
    assert lt.fit(lt.Sample(times), TWO, "mle").loglik == pytest.approx(height)


def test_where_there_are_only_spikes_there_is_no_estimate():
    with pytest.raises(lt.EstimationError, match="do not support so many parts"):
        lt.fit(lt.Sample([1, 1, 1, 5, 5, 5]), TWO, "mle")


def test_another_maximum_of_like_height_is_reported(quiet):
    # Three clusters: two parts can cover them by joining the middle one to either side.
    times = quantiles((6, 1, 12), (6, 3, 10), (6, 9, 11))
    (lower, _), (higher, _) = sorted(
        maximum_near(times, start) for start in ([6, 1, 2, 6, 0.4], [2, 2, 6, 9, 0.7])
    )
    fit = lt.fit(lt.Sample(times), TWO, "mle")
    assert fit.loglik == pytest.approx(higher) and 0.01 < higher - lower < 3
    assert [x.kind for x in fit.warnings] == ["other mode"] and f"{lower:.2f}" in fit.warnings[0]
    (mode,) = find_modes(fit._analysis.problem)
    shares = [
        x.density.coordinates.parameters(x.optimum.z).values[4, 0] for x in [mode, *mode.rivals]
    ]
    assert min(shares) < 0 < max(shares)


def test_a_batch_finds_each_samples_own_maximum():
    rng = np.random.default_rng(1)
    times = np.hstack([rng.weibull(2, (30, 30)), 6 * rng.weibull(5, (30, 50))])
    model = make_model(TWO)
    result = METHODS["mle"](Problem(model, Batch(times, times, 1 + 0 * times, 0 * times)))
    assert (result.loglik > [loglik(x, 2, 1, 5, 6, 3 / 8) for x in times]).all()
    assert result.estimate(model.quantity("scale[1]")) == pytest.approx(1, abs=0.35)


def test_relabelling_keeps_the_distribution():
    model = make_model(lt.mixture(["exponential"] * 3))
    draws = Parameters(model.structure, np.random.default_rng(1).normal(size=(5, 40)))
    ordered = in_order(model, draws)
    assert (np.diff(ordered.values[:3], axis=0) > 0).all()
    assert model.quantity("R(1)")(ordered) == pytest.approx(model.quantity("R(1)")(draws))
    stated = make_model(lt.mixture(["exponential"] * 3), priors={"scale[1]": "LogNormal(5, 1)"})
    assert in_order(stated, draws) is draws


@pytest.mark.slow
def test_each_group_has_its_own_order(rows, quiet):
    times = quantiles((3, 1, 10), (4, 6, 30), (3, 2, 30), (4, 15, 10))
    sample = rows(" ".join(map(str, times)), g="A" * 40 + "B" * 40)
    fit = lt.fit(sample, lt.groups(TWO, "g"), "mle")
    assert [fit.estimate(f"share[1][{x}]") for x in "AB"] == pytest.approx([0.25, 0.75], abs=0.01)


@pytest.mark.slow
def test_unlike_families_keep_the_order_of_their_list():
    sample = lt.Sample(quantiles((1, 1, 40), (8, 10, 40)))
    assert lt.fit(sample, lt.mixture(["exponential", "weibull"]), "mle").warnings == []
    with pytest.warns(lt.DiagnosticWarning, match="another order|follow the list"):
        lt.fit(sample, lt.mixture(["weibull", "exponential"]), "mle")


def test_gamma_causes_within_intervals_need_one_quadrature_inside_another(quiet):
    lower, upper, causes = [1, 2, 3, 5, 4, 6], [2, 2, 3, 6, 4, 6], [0, 0, 1, 1, 0, 1]
    sample = lt.Sample.from_intervals(lower, upper, columns={"cause": causes})
    fit = lt.fit(sample, lt.competing("gamma", "cause"), "mle")

    def loglik(x):
        def density(t, i):
            own, other = x.reshape(2, 2)[[i, 1 - i]]
            return stats.gamma.pdf(t, own[0], 0, own[1]) * stats.gamma.sf(t, other[0], 0, other[1])

        return sum(
            np.log(density(a, i) if a == b else integrate.fixed_quad(density, a, b, (i,), 20)[0])
            for a, b, i in zip(lower, upper, causes)
        )

    names = ["alpha[0]", "scale[0]", "alpha[1]", "scale[1]"]
    best = np.array([fit.estimate(x) for x in names])
    assert fit.loglik == pytest.approx(loglik(best), abs=1e-7)

    def gradient(x):
        return np.array([loglik(x + h) - loglik(x - h) for h in 1e-4 * np.diag(best)]) / 2e-4 / best

    assert gradient(best) * best == pytest.approx(0, abs=1e-4)
    hessian = [gradient(best + h) - gradient(best - h) for h in 1e-4 * np.diag(best)] / best[
        :, None
    ]
    errors = np.sqrt(np.linalg.inv(-hessian / 2e-4).diagonal())
    assert [fit.sd(x) for x in names] == pytest.approx(errors, rel=1e-3)


def test_a_causes_residuals_share_out_a_masked_interval_by_the_chances_over_it(quiet):
    sample = lt.Sample.from_intervals(
        [1, 2, 0], [1, 2, 3], [1, 1, 100_000], columns={"cause": ["A", "B", "?"]}
    )
    fixed = {"alpha[A]": 1, "scale[A]": 2, "alpha[B]": 4}
    fit = lt.fit(sample, lt.competing("weibull", "cause"), "mle", fixed=fixed, seed=1)
    a, b = stats.expon(0, 2), stats.weibull_min(4, 0, fit.estimate("scale[B]"))
    share = integrate.quad(lambda t: a.pdf(t) * b.sf(t), 0, 3)[0] / (1 - a.sf(3) * b.sf(3))
    assert lt.residuals(fit.at(cause="A")).n_failures / 100_000 == pytest.approx(share, abs=0.006)


def test_rows_that_repeat_are_evaluated_once_and_count_as_often():
    rng = np.random.default_rng(1)
    lower, x, cause = rng.integers(1, 4, 300), rng.integers(0, 2, 300), rng.choice(["A", "B"], 300)
    sample = lt.Sample.from_intervals(lower, lower + 1, columns={"x": x, "cause": cause})
    model = lt.competing(lt.regression("exponential", "x"), "cause")
    fit = lt.fit(sample, model, "mle")
    rates = np.array([[fit.at(x=i, cause=c).estimate("h(1)") for i in (0, 1)] for c in "AB"])
    own, total = rates[(cause == "B").astype(int), x], rates.sum(axis=0)[x]
    expected = np.log(own / total * -np.expm1(-total)) - total * lower
    assert fit.loglik == pytest.approx(expected.sum(), abs=1e-7)
    # Three intervals at two conditions: once for the failures, and once for each cause.
    assert len(Problem.of(make_model(model, design=sample), sample).terms) == 3 * 2 * 3


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_nuts_takes_causes_within_intervals(family, quiet):
    sample = lt.Sample.from_intervals([1, 2, 3, 4], [2, 2, 3, 4], columns={"cause": [0, 0, 1, 1]})
    model = lt.competing(family, "cause")
    fixed = {"sigma": 0.5} if family == "lognormal" else {"alpha": 2}
    exact = lt.fit(sample, model, "exact", fixed=fixed).estimate("R(3)")
    fit = lt.fit(sample, model, fixed=fixed, seed=1, draws=300, tune=150, chains=2)
    assert fit.estimate("R(3)") == pytest.approx(exact, abs=0.04)
