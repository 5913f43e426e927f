"""What a command costs in a new process, beside the least that it could."""

import tempfile

from .measure import CLI, Row, beside, in_turns, python


def in_new_processes():
    figures, _ = beside(
        lambda: python(*CLI, "fit", "insulating-fluid", "--method", "mle"),
        lambda: python("-c", "import pandas, scipy.optimize"),
        5,
    )
    yield Row("`lifetest fit --method mle`", "importing pandas and SciPy", figures, at_most=1.5)

    compare = (*CLI, "compare", "insulating-fluid")

    def with_empty_cache():
        with tempfile.TemporaryDirectory() as folder:
            return python(*compare, LIFETEST_CACHE=folder)

    python(*compare)
    figures, _ = in_turns(with_empty_cache, lambda: python(*compare), 1)
    yield Row("`lifetest compare`, empty cache", "warm cache", figures, at_most=2)
