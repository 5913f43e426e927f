"""The lines of a life-stress plot, for cured units and for a new batch."""

import numpy as np
import pytest

import lifetest as lt
from lifetest.density.model_arguments import make_model
from lifetest.density.problem import Problem
from lifetest.families.law import Law
from lifetest.inference.analysis import Analysis
from lifetest.inference.mcmc.draws import MCMCResult
from lifetest.inference.methods import METHODS
from lifetest.presentation.plots.percentile_lines import at_stress, percentile_line

RNG = np.random.default_rng(1)
VOLTS = np.tile([1.0, 2, 4], 30)
LIFE = np.where(RNG.random(90) < 0.7, 50 * RNG.weibull(2, 90) / VOLTS, np.inf)
SAMPLE = lt.Sample.from_intervals(
    np.minimum(LIFE, 300), LIFE, columns={"volts": VOLTS, "lot": np.repeat(list("abc"), 30)}
)


@pytest.mark.parametrize(("asked", "listed"), [((), ["B10", "B50"]), (["B95", "B20"], ["B20"])])
def test_the_legend_lists_only_the_lines_that_are_drawn(asked, listed, quiet):
    fit = lt.fit(SAMPLE, lt.regression(lt.cured("weibull"), "log(volts)"), "mle")
    ax = fit.plot("life-stress", quantities=asked, prob=None)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert [name[:3] for name in names if name.startswith("B")] == listed
    assert any("may ever fail for a finite B9" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize(("more", "searches"), [({}, 1), ({"alpha": "volts"}, 3)])
def test_a_stress_that_only_stretches_life_needs_one_search(more, searches, monkeypatch):
    given = lt.regression("weibull", "log(volts) + (1 | lot)", **more)
    model = make_model(given, None, None, SAMPLE)
    values = np.random.default_rng(2).normal(0, 0.2, (len(model.structure.names), 1, 5, 1))
    result = MCMCResult.restore(Problem.of(model, SAMPLE), values, {}, np.ones((1, 1)))
    fit, column = Analysis(METHODS["nuts"], result), model.structure.columns["volts"]
    stresses = np.array([0.5, 2, 5])
    views = [at_stress(fit, column, x) for x in stresses]
    lives = [view.draws(view.quantity("B10")).value for view in views]

    formulas, evaluate = [], Law.evaluate
    monkeypatch.setattr(Law, "evaluate", lambda *x: formulas.append(x[1]) or evaluate(*x))
    line = percentile_line(fit, column, 10.0, stresses, 0.5)
    expected = np.quantile(lives, [0.5, 0.25, 0.75], axis=1)
    np.testing.assert_allclose([line.centre, *line.band], expected, rtol=1e-8)
    assert formulas.count("log_time_at") == searches
