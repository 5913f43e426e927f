"""Each family's cumulative hazard in mpmath, from its textbook form, and points to try it at."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement

import mpmath
import numpy as np
import pytensor
import pytest

from lifetest.families.catalogue import CATALOGUE, find_family
from lifetest.families.law import Law

mp = mpmath.mp.clone()
mp.dps = 80  # A difference of fourth order loses 48 of these digits.
STEP = mp.mpf(2) ** -40
#: Cumulative hazards at which to try a family. S underflows at 745.
LEVELS = np.array([1e-200, 1e-20, 1e-5, 0.05, 0.7, 4.0, 40.0, 900.0])


def from_log_cdf(log_cdf):
    return -mp.log1p(-mp.exp(log_cdf)) if log_cdf < -1 else -mp.log(-mp.expm1(log_cdf))


def log1mexp(x):
    return -from_log_cdf(-x)


def normal(z):
    return -mp.log1p(-mp.ncdf(z)) if z < 0 else -mp.log(mp.ncdf(-z))


def gamma(t, alpha, scale):
    if t / scale < alpha + 30:
        return -mp.log1p(-mp.gammainc(alpha, 0, t / scale, regularized=True))
    return -mp.log(mp.gammainc(alpha, t / scale, regularized=True))


def inverse_gaussian(t, alpha, scale):
    root, x = mp.sqrt(alpha * scale / t), t / scale
    reflected = mp.exp(2 * alpha) * mp.ncdf(-root * (x + 1))
    if x < 1:
        return -mp.log1p(-mp.ncdf(root * (x - 1)) - reflected)
    return -mp.log(mp.ncdf(root * (1 - x)) - reflected)


def bilal(t, scale):
    u, v = mp.exp(-t / scale), -mp.expm1(-t / scale)
    return -mp.log1p(-(v**3) - 3 * v**2 * u) if t < scale else -mp.log(u**2 * (3 - 2 * u))


#: A family's H, and parameters for it. The first set is the ordinary one.
TEXTBOOK = {
    "weibull": (lambda t, a, s: (t / s) ** a, [(1.7, 3), (0.3, 2e9), (40, 1e-9)]),
    "weibull-gamma": (
        lambda t, a, b, s: b * mp.log1p((t / s) ** a),
        [(2.5, 1.8, 3), (0.6, 5e4, 1e9), (60, 0.05, 1e-9)],
    ),
    "modified-weibull": (
        lambda t, c, r, a: c * t + r * t**a,
        [(0.2, 0.1, 1.7), (1e-9, 1e-4, 0.4), (1e3, 1e60, 12)],
    ),
    "bilal": (bilal, [(3,), (1e9,)]),
    "exponential": (lambda t, s: t / s, [(3,), (1e-9,)]),
    "rayleigh": (lambda t, s: (t / s) ** 2, [(3,), (1e9,)]),
    "linear-exponential": (lambda t, c, b: c * t + b * t**2 / 2, [(0.2, 0.3), (1e-12, 1e-18)]),
    "lognormal": (lambda t, m, s: normal((mp.log(t) - m) / s), [(1, 0.6), (-20, 4), (20, 0.02)]),
    "loglogistic": (lambda t, a, s: mp.log1p((t / s) ** a), [(3.5, 3), (0.4, 1e9)]),
    "gamma": (gamma, [(2.3, 1.5), (0.05, 1e9), (400.5, 1e-9)]),
    "lomax": (lambda t, a, s: a * mp.log1p(t / s), [(3.5, 6), (0.3, 1e-9), (1e6, 1e9)]),
    "inverse-weibull": (lambda t, a, s: from_log_cdf(-((s / t) ** a)), [(3.5, 3), (0.4, 1e9)]),
    "exponentiated-exponential": (
        lambda t, a, s: from_log_cdf(a * log1mexp(t / s)),
        [(2.2, 2), (0.1, 1e9), (1e4, 1e-9)],
    ),
    "exponentiated-weibull": (
        lambda t, a, b, s: from_log_cdf(b * log1mexp((t / s) ** a)),
        [(1.6, 2.2, 2), (9, 0.1, 1e9), (0.3, 500, 1e-9)],
    ),
    "gompertz": (lambda t, a, s: a * mp.expm1(t / s), [(0.3, 2), (1e-8, 1e9), (1e4, 1e-9)]),
    "lindley": (
        lambda t, r: r * t - mp.log1p(r * t / (1 + r)),
        [(0.6,), (1e-7,), (1e7,)],
    ),
    "birnbaum-saunders": (
        lambda t, a, s: normal((mp.sqrt(t / s) - mp.sqrt(s / t)) / a),
        [(0.6, 3), (8, 1e9), (0.02, 1e-9)],
    ),
    "lai-weibull": (
        lambda t, a, r, g: r * t**a * mp.exp(g * t),
        [(0.8, 0.2, 0.3), (0.3, 1e-4, 1e-9), (4, 1e30, 1e9)],
    ),
    "chen": (lambda t, a, r: r * mp.expm1(t**a), [(0.6, 0.1), (0.15, 1e-9), (8, 1e9)]),
    "kumaraswamy": (
        lambda t, a, b: -b * mp.log1p(-(t**a)) if t < 1 else mp.inf,
        [(2.2, 30), (0.3, 0.4), (40, 1e9)],
    ),
    "nadarajah-haghighi": (
        lambda t, a, s: mp.expm1(a * mp.log1p(t / s)),
        [(1.6, 3), (0.1, 1e-9), (1e4, 1e9)],
    ),
    "power-lindley": (
        lambda t, a, r: r * t**a - mp.log1p(r * t**a / (1 + r)),
        [(1.6, 0.4), (0.3, 1e-7), (12, 1e7)],
    ),
    "burr-x": (
        lambda t, a, s: from_log_cdf(a * log1mexp((t / s) ** 2)),
        [(0.8, 3), (0.1, 1e9), (1e4, 1e-9)],
    ),
    "inverse-gaussian": (inverse_gaussian, [(1.7, 3), (1e-5, 1e9), (0.2, 1), (3000, 1e-9)]),
    "generalized-gamma": (
        lambda t, a, b, s: gamma((t / s) ** a, b, 1),
        [(1.4, 2.3, 2), (9, 0.05, 1e9), (0.3, 400.5, 1e-9)],
    ),
}


@dataclass(frozen=True, eq=False)
class Reference:
    """A family at one set of parameters. Points are log times, and then the logs of those."""

    family: object
    hazard: object
    values: tuple

    @cached_property
    def logs(self):
        pairs = zip(self.family.parameters, self.values)
        return np.array([x if p.link.name == "identity" else np.log(float(x)) for p, x in pairs])

    @property
    def law(self):
        return Law(self.family, self.logs)

    @cached_property
    def log_times(self):
        """Where H is at `LEVELS`, within the range of a float and short of any end."""
        found = self.law.evaluate("log_time_at", np.log(LEVELS))
        assert not np.isnan(found).any()
        return np.clip(found, -700, min(700, np.log(self.family.upper) - 1e-4))

    @cache  # noqa: B019
    def h(self, log_t, *logs):
        values = [
            x if p.link.name == "identity" else mp.exp(x)
            for p, x in zip(self.family.parameters, logs)
        ]
        return self.hazard(mp.exp(log_t), *values)

    @cache  # noqa: B019
    def term(self, kind, *point):
        log_t, *logs = point
        if kind == "interval":
            low, high = self.h(log_t, *logs[1:]), self.h(*logs)
            return log1mexp(high - low) - low
        if kind in ("hazard", "exact"):
            slope = (self.h(log_t + STEP, *logs) - self.h(log_t - STEP, *logs)) / (2 * STEP)
            return mp.log(slope) - log_t - (self.h(*point) if kind == "exact" else 0)
        h = self.h(*point)
        return {"log H": mp.log, "right": lambda h: -h, "left": log1mexp}[kind](h)

    def derivatives(self, kind, times, order=0):
        """Return a term and its distinct derivatives in the logs, for each row of `times`."""

        def derivative(point, index):
            if not index:
                return self.term(kind, *point)
            up, down = list(point), list(point)
            up[index[0]] += STEP
            down[index[0]] -= STEP
            return (derivative(up, index[1:]) - derivative(down, index[1:])) / (2 * STEP)

        times = np.reshape(times, (len(times), -1))
        places = range(times.shape[1], times.shape[1] + len(self.values))
        indices = [i for n in range(order + 1) for i in combinations_with_replacement(places, n)]
        points = [[mp.mpf(x) for x in (*row, *self.logs)] for row in times]
        return np.array([[float(derivative(point, i)) for point in points] for i in indices])


#: The quick run tries one family of each kind of formula, and the slow run all the others.
QUICK = ("weibull", "weibull-gamma", "modified-weibull", "lognormal", "gamma", "kumaraswamy")
EVERY_FAMILY = [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CATALOGUE]


@pytest.fixture(params=EVERY_FAMILY, scope="session")
def references(request):
    """One family of the catalogue, at each of its sets of parameters."""
    hazard, sets = TEXTBOOK[request.param]
    return [Reference(find_family(request.param), hazard, values) for values in sets]


@pytest.fixture
def reference_for():
    """Make the reference of a defined family from a function of an mpmath context."""
    return lambda family, hazard, values: Reference(family, lambda *x: hazard(mp, *x), values)


@pytest.fixture(autouse=True)
def nothing_compiled():
    """Evaluate graphs in Python, as written; the tests of the compiled backend ask for it."""
    mode = pytensor.compile.Mode("py", None)
    with (
        pytensor.config.change_flags(mode=mode, cxx="", traceback__limit=0),
        np.errstate(all="ignore"),
    ):
        yield
