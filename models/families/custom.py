"""Turn a user's formula into a family: check it, and find what each parameter does."""

import inspect
from collections.abc import Callable, Iterable
from functools import partial
from itertools import combinations
from numbers import Real

import numpy as np
import pytensor.tensor as pt

from censoring_ops import DataError

from ..diagnostics import Diagnostic, warn
from ..kernels.cache import digest
from ..kernels.derivatives import Tensor, scalars, with_derivatives
from ..kernels.isolation import building_graphs
from ..kernels.kernel import Kernel, build
from .catalogue import DEFINED, RESERVED, plain
from .family import Family, Formula, Parameter
from .formula_ends import bounded, rounded
from .log_rewrite import log_of

Array = np.ndarray

_PYMC_WORDS = "name shape size dims rng observed initval transform default_transform total_size"
_TAKEN = {*_PYMC_WORDS.split(), "mean", "median", "sd", "cv", "chain", "draw"}
_MOST_PARAMETERS = 6
# The formula is tried at these times: some near 1, and some far into both tails.
_LOG_TIMES = np.linspace(-1.5, 0.7, 12)
_WIDE_LOG_TIMES = np.linspace(-30, 30, 121)
#: A tail is long if S takes this long, in log time, to fall from exp(-15) to 1e-16. It then falls
#: no faster than the third power of time, so that what is cut off would tell in the variance.
_LONG_TAIL = 7.0
#: The formulas that may define a family, and how each gives the cumulative hazard.
_TO_CUMULATIVE_HAZARD: dict[str, Formula] = {
    "cumulative hazard": lambda cumhaz: cumhaz,
    "cdf": lambda cdf: -pt.log1p(-cdf),
    "survival function": lambda survival: -pt.log(survival),
}
_TO_CDF: dict[str, Formula] = {
    "cumulative hazard": lambda cumhaz: -pt.expm1(-cumhaz),
    "cdf": lambda cdf: cdf,
    "survival function": lambda survival: 1 - survival,
}
_RULES = {
    "cumulative hazard": "A cumulative hazard is positive and rises with time",
    "cdf": "A cdf is between 0 and 1 and is rising",
    "survival function": "A survival function is between 0 and 1 and is falling",
}


def refuse_other_formulas(keywords: Iterable[str]) -> None:
    """Refuse any keyword that `define_family` lacks, such as pdf, and say what it takes."""
    if keyword := next(iter(keywords), None):
        raise DataError(
            f"define_family takes no {keyword}=. Give one of cumulative_hazard, cdf and survival, "
            "with upper if the support has an end. A density or a hazard will not do, since "
            "censored data need its integral: integrate a density to the cdf, or a hazard to the "
            "cumulative hazard."
        )


def family_from_formula(
    name: str,
    cumulative_hazard: Formula | None,
    cdf: Formula | None,
    survival: Formula | None,
    upper: float,
) -> Family:
    """Define a family by one of the three formulas, and make it known by name in this process."""
    if not isinstance(name, str) or not plain(name) or plain(name) in RESERVED:
        raise DataError(f"{name!r} cannot name a new family: give text that no built-in one has.")
    formulas = zip(_TO_CUMULATIVE_HAZARD, (cumulative_hazard, cdf, survival))
    given = [(kind, formula) for kind, formula in formulas if formula is not None]
    if len(given) != 1:
        raise DataError("Give exactly one formula: cumulative_hazard, cdf or survival.")
    if isinstance(upper, bool) or not isinstance(upper, Real) or not float(upper) > 0:
        raise DataError(f"upper, the end of the support, must be a positive number, not {upper!r}.")
    (kind, formula), upper = given[0], float(upper)
    names = _parameter_names(formula, kind)
    with building_graphs():
        log_cumulative_hazard, log_cdf, trial = _traced(formula, names, kind, upper)
    logs = np.log(np.linspace(0.7, 1.45, len(names) + 1)[1:])  # Unequal values, none of them 1.
    _check(lambda log_t, logs: trial.stack(log_t, *logs)[0], logs, names, kind, upper)
    if upper == np.inf and (end := _end_of_formula(trial, logs)):
        text = (
            f"The {kind} of {name} has no value beyond t = {end:.6g}, so answers that reach past "
            f"that time are missing or wrong. If its support ends there, give upper={end:.6g}."
        )
        warn(Diagnostic("no value", text, name))
    tail = _tail_before_rounding(trial, logs) if upper == np.inf else None
    if tail is not None and tail > _LONG_TAIL and kind != "cumulative hazard":
        text = (
            f"The {kind} of {name} rounds to {int(kind == 'cdf')} while its tail is still long. So "
            "its mean and sd will come out wrong, and finite even where they do not exist. Give "
            "survival= as a formula that does not subtract from 1."
        )
        warn(Diagnostic("lost tail", text, name))
    units = _units(trial, logs, names) if upper == np.inf else None
    family = Family(
        name,
        _parameters(names, units or [(0, None)] * len(names), _weights(trial, logs)),
        log_cumulative_hazard,
        unit_free=units is not None,
        description=f"{name}: defined by its {kind}.",
        key=f"{name} {digest(f'{names} {upper} {trial.source}')}",
    )
    if upper < np.inf:
        family = bounded(family, upper)
    elif tail is not None:
        family = rounded(family, log_cdf)
    DEFINED[plain(name)] = family
    return family


def _parameter_names(formula: Formula, kind: str) -> list[str]:
    arguments = list(inspect.signature(formula).parameters.values()) if callable(formula) else []
    names = [a.name for a in arguments[1:] if a.default is a.empty]
    starred = any(a.kind in (a.VAR_POSITIONAL, a.VAR_KEYWORD) for a in arguments)
    if starred or not 1 <= len(names) <= _MOST_PARAMETERS:
        raise DataError(
            f"The {kind} must be a function of the time and 1 to {_MOST_PARAMETERS} "
            "named parameters without defaults, such as `lambda t, alpha, rate: rate * t**alpha`."
        )
    if taken := _TAKEN.intersection(names):
        raise DataError(f"The name {min(taken)!r} is reserved: call that parameter otherwise.")
    return names


def _traced(
    formula: Formula, names: list[str], kind: str, upper: float
) -> tuple[Formula, Formula, Kernel]:
    """Return the formulas of log H and log F, and a kernel of log H and its gradient in the logs.

    The function is called only here, so a variable that it reads cannot change the family later.
    For a bounded family the kernel takes the logit of t / upper in place of log t, so that the
    same trial points serve.
    """
    t, *parameters = inputs = scalars(1 + len(names))
    try:
        output = pt.as_tensor(formula(t, **dict(zip(names, parameters))))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"The {kind} must return one expression in PyTensor operations (pt.exp, "
            f"pt.log1p, pt.switch), without math, SciPy or `if`. It raised: {error}"
        ) from error
    log_cumhaz = partial(log_of, _TO_CUMULATIVE_HAZARD[kind](output), inputs, upper)
    log_cdf = partial(log_of, _TO_CDF[kind](output), inputs, upper)

    def outputs(x: Tensor, *logs: Tensor) -> list[Tensor]:
        log_t = x if upper == np.inf else np.log(upper) - pt.softplus(-x)
        return with_derivatives(log_cumhaz(*map(pt.exp, [log_t, *logs])), [x, *logs], 1)

    try:
        trial = build(len(inputs), outputs)
    except (TypeError, NotImplementedError) as error:
        raise _unsupported(kind, str(error)) from error
    if trial.source is None:
        raise _unsupported(kind, "a special function whose derivative has no closed form")
    return log_cumhaz, log_cdf, trial


def _unsupported(kind: str, what: str) -> DataError:
    return DataError(
        f"The {kind} may use only its arguments, single numbers and elementwise "
        f"functions that can be differentiated. It uses {what}."
    )


@np.errstate(all="ignore")
def _check(
    log_cumhaz: Callable[[Array, Array], Array],
    logs: Array,
    names: list[str],
    kind: str,
    upper: float,
) -> None:
    """Refuse a formula that is not a distribution, at `logs` or with one parameter moved."""
    direct = kind == "cumulative hazard"
    # Each parameter in turn is tripled, and then divided by three.
    moved = logs + np.log(3) * np.eye(len(logs))
    for trial in (logs, *moved, *(2 * logs - moved)):
        near, wide = (np.exp(log_cumhaz(times, trial)) for times in (_LOG_TIMES, _WIDE_LOG_TIMES))
        rising = wide if direct else -np.expm1(-wide)  # A probability near 1 has rounding errors.
        falls = (np.diff(rising) < -1e-9 * (1 + rising[1:])).any()
        if falls or not np.all(near > 0 if trial is logs else near >= 0):
            at = ", ".join(f"{name} = {x:.3g}" for name, x in zip(names, np.exp(trial)))
            fault = f"this one {'falls' if falls else 'is not positive'}" if direct else "it is not"
            raise DataError(
                f"{_RULES[kind]}, for all positive parameters and all times in its support. With "
                f"{at}, {fault}. Check that the formula is the {kind}, give `upper` if the "
                "support has an end, and write a parameter with a narrower range through a "
                "positive one, such as p / (1 + p)."
            )
    # The outer times are near the ends of the range of a float.
    first, early, late, last = log_cumhaz(np.array([-690.0, -230.0, 230.0, 690.0]), logs)
    # H is taken to start above 0 if at the first time it is not tiny, and has levelled off.
    if first > -30 and first > early - 1e-9:
        raise DataError(
            f"A cumulative hazard starts at 0, and this one at {np.exp(first):.3g}."
            + ("" if direct else f" So the {kind} has some units fail at time 0.")
        )
    # A probability that rounds to 1, or a time that rounds to `upper`, may leave H near 36.
    highest = np.inf if direct and upper == np.inf else np.log(30)
    if last < highest and last < late + 1e-9:
        end = "never fail; lt.cured models that" if upper == np.inf else f"outlast {upper:g}"
        raise DataError(
            f"This family's cumulative hazard levels off at {np.exp(last):.3g}, so some units "
            f"would {end}. It must rise without bound."
        )
    curve = log_cumhaz(_WIDE_LOG_TIMES, logs)
    for name, trial in zip(names, moved):
        if np.allclose(log_cumhaz(_WIDE_LOG_TIMES, trial), curve, rtol=1e-12, equal_nan=True):
            raise DataError(f"The {kind} does not depend on {name!r}: leave it out.")


def _other_trial(logs: Array) -> Array:
    """Return a second, arbitrary set of log parameters, to see what depends on their values."""
    return logs / 2 + 0.1


@np.errstate(all="ignore")
def _end_of_formula(trial: Kernel, logs: Array) -> float | None:
    """Return the time past which the formula is NaN whatever the parameters are, if there is one.

    A formula that merely overflows does so at a time that moves with the parameters.
    """
    ends = []
    for values in (logs, _other_trial(logs)):
        log_t = _WIDE_LOG_TIMES
        for _ in range(5):  # Each round narrows the bracket 120-fold.
            if not (first := np.isnan(trial.stack(log_t, *values)[0]).argmax()):
                return None
            log_t = np.linspace(log_t[first - 1], log_t[first], len(log_t))
        ends.append(np.exp(log_t[0]))
    return ends[0] if np.isclose(ends[0], ends[1], rtol=1e-6, atol=0) else None


@np.errstate(all="ignore")
def _tail_before_rounding(trial: Kernel, logs: Array) -> float | None:
    """Return the log time that S takes from exp(-15) to 1e-16, if rounding ends it there."""
    log_t = np.arange(-30, 200, 0.01)
    cumhaz = np.exp(trial.stack(log_t, *logs)[0])
    if not 30 < cumhaz.max(where=cumhaz < np.inf, initial=0) < 40:
        return None
    return float(np.ptp(log_t[(cumhaz > 15) & (cumhaz < 40)]))


def _units(trial: Kernel, logs: Array, names: list[str]) -> list[tuple[float, str | None]] | None:
    """Return each parameter's `power` and `per`; None if the family depends on the unit of time.

    Stretching time, and each parameter by its power, leaves H as it was. That is a linear
    equation in the gradient of log H. A second trial tells a fixed power from one that follows
    another parameter.
    """
    trials, powers = np.array([logs, _other_trial(logs)]), []
    for values in trials:
        slopes = trial.stack(_LOG_TIMES, *values)[1:]
        if not np.isfinite(slopes).all():
            return None
        powers.append(np.linalg.lstsq(slopes[1:].T, -slopes[0], rcond=1e-11)[0])
        log_cumhaz = trial.stack(_LOG_TIMES, *values)[0]
        stretched = (trial.stack(_LOG_TIMES + x, *(values + x * powers[-1]))[0] for x in (-30, 30))
        if not all(np.allclose(other, log_cumhaz, rtol=0, atol=1e-6) for other in stretched):
            return None
    columns = np.transpose(powers)
    # A power must be the same in both trials, or the same multiple of a parameter with no unit.
    divisors: dict[str | None, Array] = {None: np.ones(2)}
    divisors |= {n: np.exp(x) for n, x, p in zip(names, trials.T, columns) if abs(p).max() < 1e-6}
    units = []
    for column in columns:
        fitting = [per for per, x in divisors.items() if np.ptp(column / x) < 1e-6]
        if not fitting:
            return None
        units.append((round(float(column[0] / divisors[fitting[0]][0]), 6) + 0.0, fitting[0]))
    return units


@np.errstate(all="ignore")
def _weights(trial: Kernel, logs: Array) -> tuple[int, ...]:
    """Return where the parameter that multiplies H is, or the two that multiply its terms."""
    log_t = np.concatenate([_LOG_TIMES, _WIDE_LOG_TIMES])
    log_cumhaz = trial.stack(log_t, *logs)[0]
    usable = abs(log_cumhaz) < 15  # Further out, log H has too few digits after the point.
    # Doubling a weight adds its own term to H again, so the relative gain is that term's share.
    doubled = logs + np.log(2) * np.eye(len(logs))
    shares = np.array([np.expm1(trial.stack(log_t, *x)[0] - log_cumhaz)[usable] for x in doubled])
    for group in (g for size in (1, 2) for g in combinations(range(len(logs)), size)):
        whole = usable.any() and np.allclose(shares[list(group)].sum(axis=0), 1, rtol=1e-7)
        # Each of two terms must stand alone at any time, since the coordinates solve for it.
        # A parameter of exp(-800) is zero, and a log H below -700 is taken for H = 0.
        alone = logs - 800 * np.eye(len(logs))[list(group)] if len(group) > 1 else []
        if whole and all((trial.stack(log_t, *x)[0] > -700).all() for x in alone):
            return group
    return ()


def _parameters(
    names: list[str], units: list[tuple[float, str | None]], weights: tuple[int, ...]
) -> tuple[Parameter, ...]:
    """Give each parameter its role. One that is a time is a scale, if no other has a unit."""
    has_scale = [unit for unit in units if unit[0]] == [(1, None)]
    parameters = []
    for i, (name, (power, per)) in enumerate(zip(names, units)):
        if has_scale and power:
            parameters.append(Parameter(name, "in units of time", "scale", power=1))
        elif i in weights and not has_scale:
            meaning = "multiplies H" if len(weights) == 1 else "multiplies a term of H"
            parameters.append(Parameter(name, meaning, "weight", power, per, spread=3))
        else:
            parameters.append(Parameter(name, "positive", "shape", power, per, 1.5 + abs(power)))
    return tuple(parameters)
