"""NUTS on condensed rows, against the full likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.density import condensed as module
from lifetest.density.condensed import agrees, condensed
from lifetest.inference.analysis import analysis_of
from lifetest.inference.mcmc import nuts
from lifetest.inference.mcmc.draws import MCMCResult
from lifetest.inference.mcmc.target import CondensedTarget, ModeTarget

RNG = np.random.default_rng(0)
LOT, ENTRY = RNG.integers(2, size=3000), RNG.uniform(0, 1, 3000)
LIFE, END = ENTRY + 10 * RNG.weibull(1.5, 3000), ENTRY + RNG.uniform(0, 6, 3000)
AGE, FAILED = np.minimum(LIFE, END), LIFE < END
UPPER = np.where(FAILED, AGE, np.inf)
FIELD = lt.Sample.from_intervals(AGE, UPPER, entry=ENTRY)


def terms_of(sample, model):
    return analysis_of(lt.fit(sample, model, "mle")).problem.terms


@pytest.fixture
def targets(monkeypatch):
    """The class of the target of each run."""
    seen, run = [], nuts.run_nutpie

    def recording(target, *args, **settings):
        seen.append(type(target))
        return run(target, *args, **settings)

    monkeypatch.setattr(nuts, "run_nutpie", recording)
    return seen


def test_condensed_rows_give_scipys_likelihood_under_truncation_and_conditions():
    sample = lt.Sample.from_intervals(AGE, UPPER, entry=ENTRY, columns=pd.DataFrame({"lot": LOT}))
    fewer = condensed(terms_of(sample, lt.groups("weibull", "lot")))
    law = stats.weibull_min(np.array([1.2, 2.0])[LOT], scale=np.array([9.0, 14.0])[LOT])
    expected = np.sum(np.where(FAILED, law.logpdf(AGE), law.logsf(AGE)) - law.logsf(ENTRY))
    assert len(fewer) < 300
    assert fewer.loglik(np.log([[1.2], [9], [2], [14]]))[0] == pytest.approx(expected, abs=1e-4)


def test_a_peak_that_condensing_flattens_is_noticed_in_the_draws_or_at_a_mode():
    terms = terms_of(FIELD, "loglogistic")
    wide, steep = np.log([[1.5, 1.6, 1.7], [9, 10, 11]]), np.log([[300.0], [3.0]])
    assert agrees(condensed(terms), terms, wide, wide[:, :1])
    assert not agrees(condensed(terms), terms, wide, steep)
    assert not agrees(condensed(terms), terms, np.hstack([wide, steep]), wide[:, :1])


@pytest.mark.parametrize("nodes", [4, 1])
def test_the_posterior_is_that_of_the_full_rows(nodes, targets, monkeypatch):
    monkeypatch.setattr(nuts, "_FINENESSES", (1, 2))
    monkeypatch.setattr(module, "_NODES", nodes)  # One node to a panel is too coarse.
    fit = lt.fit(FIELD, "weibull", seed=1, draws=700, tune=200)
    exact = lt.fit(FIELD, "weibull", "exact")
    assert targets == [CondensedTarget] + [CondensedTarget, ModeTarget] * (nodes == 1)
    for name in ("alpha", "scale"):
        assert fit.estimate(name) == pytest.approx(exact.estimate(name), abs=0.1 * exact.sd(name))
        assert fit.sd(name) == pytest.approx(exact.sd(name), rel=0.08)


@pytest.mark.parametrize("progress", [None, False])
def test_a_long_run_is_announced_without_a_terminal(progress, monkeypatch, capfd):
    monkeypatch.delenv("LIFETEST_PROGRESS", raising=False)
    monkeypatch.setattr(nuts, "_seconds_a_gradient", lambda target: 0.01)
    lt.fit(lt.load("insulating-fluid"), "weibull", seed=1, progress=progress)
    assert ("roughly 5 minutes" in capfd.readouterr().err) == (progress is None)


@pytest.mark.parametrize(("most", "draws"), [(1e3, 1200), (1e9, 1500)])
def test_the_longest_rerun_is_left_out_where_it_would_be_slow(most, draws, monkeypatch):
    monkeypatch.setattr(nuts, "_DRAWS", (1000, 1200, 1500))
    monkeypatch.setattr(nuts, "_MOST_WORK", most)
    monkeypatch.setattr(MCMCResult, "needs_draws", lambda self: True)
    assert len(lt.fit(lt.load("insulating-fluid"), "weibull", seed=1).draws("alpha")) == 4 * draws
