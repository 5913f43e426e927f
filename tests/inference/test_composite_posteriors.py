"""Posteriors of models made from models, against product grids written out in SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.inference.analysis import analysis_of

MOTORS = lt.load("motorettes")
INF = np.inf


def weibull_loglik(sample, alpha, log_scale):
    """The scale may have a last axis of rows. Each row is a timed failure or a survivor."""
    log_cumhaz = alpha[..., None] * (np.log(sample.lower) - log_scale)
    log_hazard = log_cumhaz + np.log(alpha[..., None] / sample.lower)
    return ((sample.upper < INF) * log_hazard - np.exp(log_cumhaz)) @ sample.count


def mesh(*ranges, nodes=45):
    return np.meshgrid(*(np.linspace(*ends, nodes) for ends in ranges), indexing="ij")


def moments(log_density, values):
    weights = special.softmax(log_density)
    mean = (weights * values).sum()
    return mean, np.sqrt((weights * (values - mean) ** 2).sum())


def log_gamma(log_x, shape, rate):
    return stats.gamma(shape, scale=1 / rate).logpdf(np.exp(log_x)) + log_x


def kinds(fit):
    return {warning.kind for warning in fit.warnings}


def assert_methods_match(sample, model, priors, log_density, quantities, slack=1.0):
    """Exact must match the grid; an approximation must be close to it or say that it is not."""
    expected = {name: moments(log_density, values) for name, values in quantities.items()}
    exact = lt.fit(sample, model, "exact", priors)
    for name, (mean, sd) in expected.items():
        assert exact.estimate(name) == pytest.approx(mean, abs=1e-3 * slack * sd), name
        assert exact.sd(name) == pytest.approx(sd, rel=2e-3 * slack), name
    assert not exact.warnings
    close = 0
    for method in ("lindley", "tierney-kadane"):
        fit = lt.fit(sample, model, method, priors)
        for name, (mean, sd) in expected.items():
            distance = abs(fit.estimate(name) - mean) / sd
            warned = any(x.subject == name for x in fit.warnings)
            assert warned or distance < 0.11, (method, name)
            close += distance < 0.11
    assert close >= len(expected)
    return exact


@pytest.mark.parametrize("reference", [0, 28.8], ids=["far", "near"])
def test_a_stated_prior_holds_exactly_however_far_the_reference(quiet, reference):
    x = 11604.518 / (MOTORS.columns["celsius"].to_numpy() + 273.15)
    sample = lt.Sample.from_intervals(MOTORS.lower, MOTORS.upper, MOTORS.count, columns={"x": x})
    log_alpha, middle, slope = mesh((-0.7, 2.1), (6.5, 9), (0.3, 1.5), nodes=61)
    at_reference = middle + slope * (reference - 25)
    centre = 7.5 + 0.7 * (reference - 25)
    log_density = (
        weibull_loglik(sample, np.exp(log_alpha), middle[..., None] + slope[..., None] * (x - 25))
        + log_gamma(log_alpha, 2, 1)
        + stats.norm(centre, 1).logpdf(at_reference)
        + stats.norm(0.5, 0.5).logpdf(slope)
    )
    priors = {
        "alpha": "Gamma(2, 1)",
        "scale": f"LogNormal({centre}, 1)",
        "life[x]": "Normal(0.5, 0.5)",
    }
    quantities = {
        "alpha": np.exp(log_alpha),
        "life[x]": slope,
        "scale[x=26]": np.exp(middle + slope),
    }
    model = lt.regression("weibull", "x", reference={"x": reference})
    assert_methods_match(sample, model, priors, log_density, quantities)


def test_groups_with_a_shared_shape(quiet):
    planes = lt.load("air-conditioning-planes")
    log_alpha, ninth, seventh = mesh((-0.9, 0.6), (3, 6.5), (2.5, 5.8))
    log_scale = np.where(planes.columns["plane"] == "ninth", ninth[..., None], seventh[..., None])
    log_density = weibull_loglik(planes, np.exp(log_alpha), log_scale) + log_gamma(log_alpha, 2, 1)
    log_density += stats.norm(4, 1).logpdf(ninth) + stats.norm(4, 1).logpdf(seventh)
    quantities = {
        "alpha": np.exp(log_alpha),
        "P(ninth > seventh)": special.expit(np.exp(log_alpha) * (ninth - seventh)),
        "B10[ninth] / B10[seventh]": np.exp(ninth - seventh),
    }
    priors = {"alpha": "Gamma(2, 1)", "scale": "LogNormal(4, 1)"}
    model = lt.groups("weibull", "plane", ["alpha"])
    assert_methods_match(planes, model, priors, log_density, quantities, slack=3)


def test_step_stress_of_exponential_lives_is_conjugate():
    steps = {"start": [0, 5], "end": [5, 20], "high": [0, 1]}
    model = lt.regression("exponential", "high", steps=steps, reference={"high": 0})
    fit = lt.fit(
        lt.Sample([2, 3, 5, 6, 7, 8, 9]), model, "exact", {"rate": "1/x", "life[high]": "flat"}
    )
    for level, failures, exposure in ((0, 3, 30), (1, 4, 10)):
        expected = stats.gamma(failures, scale=1 / exposure).interval(0.9)
        assert fit.interval(f"h(1)[high={level}]", 0.9, "eti") == pytest.approx(expected, rel=1e-4)


def test_masked_causes_of_exponential_lives_are_conjugate():
    causes = ["A", "A", "B", "A|B", "A|B", None]
    sample = lt.Sample.from_intervals(range(1, 7), [1, 2, 3, 4, 5, INF], columns={"cause": causes})
    fit = lt.fit(sample, lt.competing("exponential", "cause"), "exact", {"rate": "Gamma(2, 4)"})
    # The total rate is Gamma(4 + 5, 4 + 21), and A's share of it is Beta(2 + 2, 2 + 1).
    assert fit.estimate("share[A]") == pytest.approx(4 / 7, rel=1e-6)
    assert fit.estimate("rate[B]") == pytest.approx(9 / 25 * 3 / 7, rel=1e-6)
    assert fit.estimate("R(2)") == pytest.approx((25 / 27) ** 9, rel=1e-6)


def test_a_cure_fraction_with_a_known_life_is_conjugate():
    sample = lt.Sample([0.5, 1, 1.5, 2], [1000] * 6)  # No susceptible unit lives so long.
    priors, fixed = {"susceptible": "Beta(2, 3)"}, {"scale": 1}
    fit = lt.fit(sample, lt.cured("exponential"), "exact", priors, fixed=fixed)
    law = stats.beta(2 + 4, 3 + 6)
    assert fit.estimate("susceptible") == pytest.approx(law.mean(), rel=1e-6)
    assert fit.sd("susceptible") == pytest.approx(law.std(), rel=1e-6)


@pytest.mark.slow
def test_a_cure_fraction(quiet):
    times = np.random.default_rng(1).weibull(1.5, 30) * 10
    sample = lt.Sample(times, [60] * 70)
    log_alpha, log_scale, logit = mesh((-0.6, 1.2), (1.4, 3.3), (-2.4, 0.6))
    alpha, p = np.exp(log_alpha), special.expit(logit)
    log_density = weibull_loglik(lt.Sample(times), alpha, log_scale[..., None]) + 30 * np.log(p)
    log_density += 70 * np.log(1 - p + p * np.exp(-((60 / np.exp(log_scale)) ** alpha)))
    log_density += (
        log_gamma(log_alpha, 2, 2) + stats.norm(3, 1).logpdf(log_scale) + np.log(p - p * p)
    )
    priors = {"susceptible": "Beta(1, 1)", "alpha": "Gamma(2, 2)", "scale": "LogNormal(3, 1)"}
    quantities = {"susceptible": p, "F(8)": p * -np.expm1(-((8 / np.exp(log_scale)) ** alpha))}
    fit = assert_methods_match(sample, lt.cured("weibull"), priors, log_density, quantities)
    assert fit.estimate("mean") == fit.estimate("B90", lt.Absolute()) == INF
    assert kinds(fit) == {"infinite"}
    assert "So is its median" in fit.warnings[0] and "Absolute" not in fit.warnings[0]


@pytest.mark.parametrize("shape", [2.5, 0.7])
def test_a_threshold(shape):
    times = 20 + 10 * stats.weibull_min(shape).ppf((np.arange(30) + 0.5) / 30)
    log_alpha, log_scale, logit = mesh((-1.6, 2.8), (0.5, 3.9), (-9, 27), nodes=90)
    gap = times[0] * special.expit(-logit)
    log_density = log_gamma(log_alpha, 2, 1) + stats.norm(2.3, 1).logpdf(log_scale)
    log_density += special.log_expit(logit) + special.log_expit(-logit)
    for age in times - times[0]:
        log_cumhaz = np.exp(log_alpha) * (np.log(age + gap) - log_scale)
        log_density += log_alpha + log_cumhaz - np.log(age + gap) - np.exp(log_cumhaz)
    priors = {"alpha": "Gamma(2, 1)", "scale": "LogNormal(2.3, 1)"}
    fit = lt.fit(lt.Sample(times), lt.shifted("weibull"), "exact", priors)
    for name, values in {"alpha": np.exp(log_alpha), "threshold": times[0] - gap}.items():
        mean, sd = moments(log_density, values)
        assert fit.estimate(name) == pytest.approx(mean, abs=0.02 * sd)
    assert fit.draws("threshold").max() < times[0]


@pytest.mark.slow
def test_a_mixture_counts_its_mirror_images_once():
    rng = np.random.default_rng(1)
    times = np.append(rng.exponential(1, 15), rng.exponential(10, 25))
    first, second, logit = mesh((-5, 6), (-5, 6), (-7, 7), nodes=70)
    share = special.expit(logit)
    log_density = np.log(share * (1 - share)) + stats.norm(1, 1.5).logpdf([first, second]).sum(0)
    for t in times:
        parts = [-x - t * np.exp(-x) for x in (first, second)]
        log_density += np.logaddexp(np.log(share) + parts[0], np.log1p(-share) + parts[1])
    priors = {"scale": "LogNormal(1, 1.5)", "share[1]": "Beta(1, 1)"}
    fit = lt.fit(lt.Sample(times), lt.mixture(["exponential"] * 2), "exact", priors)
    quantities = {
        "scale[1]": np.exp(np.minimum(first, second)),
        "share[1]": np.select([first < second, first > second], [share, 1 - share], 0.5),
    }
    for name, values in quantities.items():
        mean, sd = moments(log_density, values)
        assert fit.estimate(name) == pytest.approx(mean, abs=0.01 * sd)
    evidence = special.logsumexp(log_density) + np.log(11 * 11 * 14 / 69**3)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.003)


def test_right_truncation(quiet):
    times = np.random.default_rng(2).weibull(2, 60) * 50
    times = times[times < 80]
    sample = lt.Sample.from_intervals(times, times, cutoff=80)
    log_alpha, log_scale = mesh((-1.5, 1.6), (3, 8), nodes=300)
    alpha = np.exp(log_alpha)
    log_density = weibull_loglik(sample, alpha, log_scale[..., None])
    log_density -= len(times) * np.log(-np.expm1(-((80 / np.exp(log_scale)) ** alpha)))
    log_density += log_gamma(log_alpha, 2, 1) + stats.norm(4, 0.5).logpdf(log_scale)
    priors = {"alpha": "Gamma(2, 1)", "scale": "LogNormal(4, 0.5)"}
    quantities = {"alpha": alpha, "R(40)": np.exp(-((40 / np.exp(log_scale)) ** alpha))}
    assert_methods_match(sample, "weibull", priors, log_density, quantities)


def test_past_three_parameters_exact_refuses_and_importance_sampling_audits(quiet):
    planes, priors = (
        lt.load("air-conditioning-planes"),
        {"alpha": "Gamma(2, 1)", "scale": "LogNormal(4, 1)"},
    )
    model = lt.groups("weibull", "plane")
    with pytest.raises(lt.DataError, match="exact method does not apply.*has 4. Use method='nuts'"):
        lt.fit(planes, model, "exact", priors)
    fit = lt.fit(planes, model, "tierney-kadane", priors)
    for label, part in planes.groupby("plane").items():
        alone = lt.fit(part, "weibull", "exact", priors)
        mean, sd = alone.estimate("B10"), alone.sd("B10")
        assert fit.estimate(f"B10[{label}]") == pytest.approx(mean, abs=0.03 * sd)
        assert fit.draws(f"B10[{label}]").mean() == pytest.approx(mean, abs=0.05 * sd)
    assert not fit.warnings
    far = {"alpha": "Gamma(60, 20)", "scale": "LogNormal(4, 1)"}
    assert any("by integration" in x for x in lt.fit(planes, model, "lindley", far).warnings)


@pytest.mark.parametrize("method", ["exact", "lindley", "tierney-kadane"])
def test_random_effects_are_refused_by_name(method):
    with pytest.raises(lt.DataError, match=f"{method} method does not apply.*random effects.*nuts"):
        lt.fit(lt.load("kidney"), lt.regression("weibull", "(1 | patient)"), method)


def test_the_tail_probe_grows_linearly_and_still_finds_a_tail(quiet):
    rng = np.random.default_rng(3)
    columns = {f"x{i}": rng.normal(size=200) for i in range(14)}
    life = rng.exponential(size=200)
    sample = lt.Sample.from_intervals(life, life, columns=columns)
    model = lt.regression("exponential", " + ".join(columns))
    assert analysis_of(lt.fit(sample, model, "lindley")).result.rays.fall.shape[1] <= 6 * 15
    lots = {"lot": list("aaabbbcccd")}
    sample = lt.Sample.from_intervals(life[:10], life[:10], columns=lots)
    fit = lt.fit(sample, lt.groups("exponential", "lot"), "lindley", {"rate": "1/x"})
    fit.estimate("scale[a]"), fit.estimate("scale[d]")  # One failure gives the scale no mean.
    assert [x.subject for x in fit.warnings if x.kind == "tail sets the mean"] == ["scale[d]"]


STATED = {"alpha": "Gamma(2, 1)", "scale": "LogNormal(1, 1)"}


@pytest.mark.parametrize("method", ["exact", "tierney-kadane"])
@pytest.mark.slow
def test_a_level_without_failures_warns_by_name(quiet, method):
    lots = {"lot": list("AAABBB")}
    sample = lt.Sample.from_intervals([1, 2, 3, 5, 5, 5], [1, 2, 3, INF, INF, INF], columns=lots)
    for model in (lt.regression("weibull", "lot"), lt.groups("weibull", "lot", ["alpha"])):
        assert "no failure for lot=B" in lt.fit(sample, model, method, STATED).warnings[0]


def test_no_failures_at_the_lowest_stress_is_ordinary():
    model = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
    assert lt.fit(MOTORS, model, "exact").estimate("B10") == pytest.approx(22797, rel=0.05)
    with pytest.warns(lt.DiagnosticWarning, match="default prior.* life.arrhenius"):
        lt.fit(MOTORS[MOTORS.columns["celsius"].to_numpy() < 180], model, "exact")


def test_collinear_terms_are_refused_under_priors_too():
    columns = MOTORS.columns.eval("kelvin = celsius + 273.15")
    sample = lt.Sample.from_intervals(MOTORS.lower, MOTORS.upper, MOTORS.count, columns=columns)
    with pytest.raises(lt.DataError, match="kelvin"):
        lt.fit(
            sample, lt.regression("weibull", "celsius + kelvin"), "exact", {"life": "Normal(0, 1)"}
        )


def test_a_cause_without_failures_warns_by_name():
    sample = lt.Sample.from_intervals([1, 2, 3, 4], [1, 2, 3, INF], columns={"cause": list("AAAA")})
    model = lt.competing({"A": "exponential", "B": "exponential"}, "cause")
    with pytest.warns(lt.DiagnosticWarning, match="no failure for the cause B"):
        fit = lt.fit(sample, model, "exact", {"rate": "Gamma(2, 4)"})
    assert fit.estimate("rate[B]") == pytest.approx(2 / 14, rel=1e-6)


def test_a_cure_fraction_without_a_plateau_warns():
    life = 30 * stats.weibull_min(0.5).ppf((np.arange(28) + 0.5) / 28)
    priors = {"susceptible": "Beta(1, 1)", "alpha": "Gamma(2, 2)", "scale": "LogNormal(3, 1)"}

    def fitted(end):
        seen = life[life < end]
        rows = np.append(seen, end), np.append(seen, INF), [1] * len(seen) + [4000 - len(seen)]
        return lt.fit(lt.Sample.from_intervals(*rows), lt.cured("weibull"), "exact", priors)

    assert fitted(1400).estimate("susceptible") == pytest.approx(0.007, rel=0.1)
    with pytest.warns(lt.DiagnosticWarning, match="do not level off.*barely bound susceptible"):
        fitted(60)


@pytest.mark.slow
def test_ties_at_the_first_failure_make_a_threshold_improper(quiet):
    def found(sample, family="weibull", **priors):
        return kinds(lt.fit(sample, lt.shifted(family), "exact", priors, fixed={"scale": 4}))

    tied = lt.Sample([10, 10, 13, 17])
    fit = lt.fit(tied, lt.shifted("weibull"), "exact", {"alpha": "Gamma(2, 1)"}, {"scale": 4})
    assert "improper" in fit.warnings[0] and "interval" in fit.warnings[0]
    assert not found(tied, "exponential")
    assert not found(tied, alpha="Uniform(0.6, 5)")
    assert not found(tied, alpha="Gamma(2, 1)", threshold="Uniform(0, 9.5)")
    rounded = lt.Sample.from_intervals(tied.lower - 0.5, tied.lower + 0.5)
    assert "tied at the threshold" not in found(rounded, alpha="Gamma(2, 1)")


def one_shot(failed):
    ages = [10, 20][: len(failed)]
    counts = [*failed, *(10 - x for x in failed)]
    return lt.Sample.from_intervals([0] * len(ages) + ages, ages + [INF] * len(ages), counts)


def test_one_inspection_does_not_identify_a_shape():
    for priors in (None, STATED):
        with pytest.warns(lt.DiagnosticWarning, match="only 1 age, which cannot identify alpha"):
            lt.fit(one_shot([4]), "weibull", "exact", priors)
    assert lt.fit(one_shot([4]), "exponential", "exact").estimate("F(10)") == pytest.approx(
        0.4, 0.1
    )
    for failed, held in (([6, 3], "scale"), ([0, 10], "alpha")):  # These have no maximum.
        with pytest.warns(lt.DiagnosticWarning, match=f"default prior.* {held} ~"):
            lt.fit(one_shot(failed), "weibull", "exact")
    fit = lt.fit(
        one_shot([2, 6]), "weibull", "exact", {"alpha": "Gamma(2, 1)", "scale": "LogNormal(3, 1)"}
    )
    assert fit.estimate("F(20)") == pytest.approx(0.55, abs=0.05)
