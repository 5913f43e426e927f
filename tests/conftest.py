import gc
import sys
import warnings

import matplotlib
import pytest

import lifetest as lt
from lifetest.families.catalogue import DEFINED

matplotlib.use("Agg")
# Compiling makes millions of small objects. Collecting less often saves a fifth of its time.
gc.set_threshold(100_000)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """ArviZ 0.23 writes a file on the day's first import, which fails in two workers at once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz  # noqa: F401


def _leave_nothing_behind():
    """Close the figures and forget the families that were made, so that order cannot matter."""
    defined = dict(DEFINED)
    yield
    DEFINED.clear()
    DEFINED.update(defined)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


after_each_test = pytest.fixture(_leave_nothing_behind, autouse=True, name="after_each_test")
after_each_file = pytest.fixture(
    _leave_nothing_behind, autouse=True, name="after_each_file", scope="module"
)


@pytest.fixture
def quiet():
    """Let a test go on past warnings that it is not about; they stay in `fit.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.DiagnosticWarning)
        yield


@pytest.fixture(scope="session")
def papers():
    """The sample, family and priors of the five papers that docs/methods.md credits."""
    fluid = lt.load("insulating-fluid").lower
    vague = "Gamma(0.001, 0.001)"
    return {
        "weibull-gamma hybrid": {
            "sample": lt.load("weibull-gamma-hybrid"),
            "family": "weibull-gamma",
            "priors": {"alpha": vague, "beta": "Gamma(1, 0.001)", "scale": vague},
        },
        "weibull": {
            "sample": lt.load("air-conditioning-progressive"),
            "family": "weibull",
            "priors": dict.fromkeys(["alpha", "rate"], "Gamma(0.715, 0.012)"),
        },
        "weibull improper": {
            "sample": lt.load("air-conditioning-progressive"),
            "family": "weibull",
            "priors": dict.fromkeys(["alpha", "rate"], "1/x"),
        },
        "modified weibull": {
            "sample": lt.TypeII(19, 10).censor(fluid),
            "family": "modified-weibull",
            "priors": {"linear": "Gamma(1, 0.5)", "rate": "Gamma(1, 0.25)"},
            "fixed": {"alpha": 1.5},
        },
        "weibull-gamma progressive": {
            "sample": lt.load("weibull-gamma-progressive"),
            "family": "weibull-gamma",
            "priors": dict.fromkeys(["alpha", "beta", "lam"], "Gamma(1, 2)"),
        },
        "bilal": {
            "sample": lt.TypeII(19, 14).censor(fluid),
            "family": "bilal",
            "priors": {"rate": "Gamma(5, 8)"},
        },
        "bilal improper": {
            "sample": lt.TypeII(19, 14).censor(fluid),
            "family": "bilal",
            "priors": {"rate": "1/x"},
        },
    }


class _Digits:
    __array_ufunc__ = None  # So that an array leaves the comparison to this class.

    def __init__(self, text, units):
        self.expected = [
            pytest.approx(float(x), abs=units * 10.0 ** -len(x.partition(".")[2]))
            for x in text.split()
        ]

    def __eq__(self, found):
        return (list(found) if hasattr(found, "__iter__") else [found]) == self.expected

    def __repr__(self):
        return repr(self.expected)


@pytest.fixture(scope="session")
def digits():
    """Compare with printed figures, to within two units in the last place of each."""
    return lambda text: _Digits(text, 2)
