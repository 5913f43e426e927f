"""What a study tabulates by default, what it marks as doubtful, and what it refuses."""

import numpy as np
import pytest

import lifetest as lt
from lifetest.studies.replications import SET_BY_TAIL

TEST = [lt.TypeII(10, 5)]


def linex_study(method, replications):
    more = {"priors": {"rate": "1/x"}, "losses": ["Linex(-2)", "SquaredError"], "intervals": []}
    return lt.Study(
        "exponential", {"rate": 1}, TEST, ["mle", method], replications=replications, seed=1, **more
    )


@pytest.mark.parametrize(
    ("method", "replications", "error"), [("exact", 200, 1e-3), ("nuts", 40, 0.3)]
)
def test_an_estimate_that_a_far_tail_sets_is_marked(method, replications, error):
    with pytest.warns(lt.DiagnosticWarning, match=r"rate under Linex\(-2\) rests on"):
        each = linex_study(method, replications).run(1).replications
    total = 5 / each.estimate[each.method == "mle"].to_numpy()
    linex = each[each.loss == "Linex(-2)"]
    marked = (linex.doubt == SET_BY_TAIL).to_numpy()
    assert marked[total < 2].all() and (total < 2).any() and not marked[total > 6].any()
    expected = -2.5 * np.log1p(-2 / total[~marked])
    assert linex.estimate[~marked].tolist() == pytest.approx(expected, rel=error)
    assert not (each.doubt[each.loss != "Linex(-2)"] == SET_BY_TAIL).any()


def test_a_mean_that_does_not_exist_is_marked():
    more = {"priors": {"rate": "1/x"}, "quantities": "scale", "replications": 60, "seed": 1}
    with pytest.warns(lt.DiagnosticWarning):
        result = lt.Study("exponential", {"rate": 1}, [lt.TypeI(6, 0.7)], "exact", **more).run(1)
    failures = np.array([result.sample(lt.TypeI(6, 0.7), i).n_failures for i in range(60)])
    marked = (result.replications.doubt == SET_BY_TAIL).to_numpy()
    assert (failures == 1).any() and (marked == (failures == 1)).all()


def test_a_checkpoint_keeps_the_marks(tmp_path, quiet):
    first, again = (linex_study("exact", 50).run(1, checkpoint=tmp_path) for _ in range(2))
    assert (again.replications.doubt == SET_BY_TAIL).any() and again.warnings == first.warnings


@pytest.mark.parametrize("quantity", ["h(2)", "H(1)", "mrl(2)"])
def test_a_time_beyond_the_support_is_refused(quantity):
    with pytest.raises(lt.DataError, match="kumaraswamy end at 1"):
        lt.Study("kumaraswamy", {"alpha": 2, "beta": 2}, TEST, "mle", quantities=[quantity])
    with pytest.raises(lt.DataError, match="kumaraswamy end at 1"):
        lt.plan("kumaraswamy", {"alpha": 2, "beta": 2}, TEST, quantities=[quantity])


def test_a_single_fit_names_the_end_of_the_support(quiet):
    fit = lt.fit(lt.Sample([0.2, 0.4, 0.5, 0.7, 0.8]), "kumaraswamy", "mle")
    with pytest.warns(lt.DiagnosticWarning, match="lifetimes end at 1"):
        assert fit.estimate("h(2)") == np.inf


def test_an_infinite_truth_is_warned(quiet):
    truth, more = {"alpha": 0.5, "scale": 1}, {"quantities": "mean", "intervals": [], "seed": 1}
    result = lt.Study("loglogistic", truth, TEST, "mle", replications=5, **more).run(1)
    assert any("true value of mean is infinite" in x for x in result.warnings)


def test_intervals_may_have_the_names_that_tables_give_them():
    more = {"intervals": ["HPD", "ET"], "replications": 3, "seed": 1}
    table = lt.Study("exponential", {"scale": 1}, TEST, "exact", **more).run(1).table
    assert table.interval.tolist() == ["hdi", "eti"]
    fit = lt.fit(lt.Sample([1, 2, 3, 5]), "exponential", "exact", priors={"rate": "1/x"})
    assert fit.interval("rate", kind="hpd") == fit.interval("rate", kind="hdi")


def test_mistakes_are_named():
    def study(**more):
        return lt.Study("weibull", {"alpha": 2, "scale": 1}, TEST, **more)

    with pytest.raises(lt.DataError, match=r"alpha is \(2, 1\).*Gamma\(2, 1\)"):
        study(priors={"alpha": (2, 1)})
    with pytest.raises(lt.DataError, match="prior_sets="):
        study(priors={"P1": {"alpha": "Gamma(1, 1)"}})
    with pytest.raises(lt.DataError, match=r"client=Client\(cluster\)"):
        study().run(client=object())


@pytest.mark.parametrize("loss", ["Absolute()", "Balanced(Absolute(), 0.3)"])
def test_a_loss_that_a_method_cannot_serve_is_warned_before_any_work(loss, tmp_path):
    study = lt.Study("exponential", {"scale": 1}, TEST, "lindley", losses=loss)
    with pytest.raises(lt.DiagnosticWarning, match="lindley gives no quantiles"):
        study.run(checkpoint=tmp_path / "kept")
    assert not (tmp_path / "kept").exists()
