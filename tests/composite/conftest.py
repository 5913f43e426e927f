import numpy as np
import pytest

import lifetest as lt


@pytest.fixture(scope="session")
def rows():
    """Make a sample from text such as "1 2 5+", where 5+ is censored at 5, and its columns."""

    def make(text, **columns):
        times = np.array([float(x.rstrip("+")) for x in text.split()])
        upper = np.where([x.endswith("+") for x in text.split()], np.inf, times)
        columns = {name: list(values) for name, values in columns.items()}
        return lt.Sample.from_intervals(times, upper, columns=columns or None)

    return make


@pytest.fixture(scope="session")
def subset():
    """Keep the rows of a shipped sample that a query of its columns selects."""

    def keep(name, query):
        sample = lt.load(name)
        kept = sample.columns.eval(query).to_numpy()
        fields = (x[kept] for x in (sample.lower, sample.upper, sample.count))
        return lt.Sample.from_intervals(*fields, columns=sample.columns[kept])

    return keep


@pytest.fixture(scope="session")
def loglik_at():
    """Evaluate a model's log-likelihood at given values of all its parameters."""
    from lifetest.density.model_arguments import cells_for, state_model
    from lifetest.density.problem import Problem

    def evaluate(sample, model, values):
        problem = Problem.of(state_model(cells_for(model, sample)), sample)
        parameters = problem.model.structure.parameters
        point = [[p.link.on_arrays(float(values[name]))] for name, p in parameters.items()]
        return problem.terms.loglik(np.array(point))[0][0]

    return evaluate
