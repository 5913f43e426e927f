"""Turn a user's cumulative hazard into a family: check it, and find what each parameter does."""

import inspect
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
import pytensor.tensor as pt

from censoring_ops import DataError

from ..kernels.cache import digest
from ..kernels.derivatives import scalars, with_derivatives
from ..kernels.kernel import Kernel, build
from .catalogue import BUILT_IN, DEFINED, plain
from .family import Family, Formula, Parameter
from .log_rewrite import log_of

Array = np.ndarray

_PYMC_WORDS = "name shape size dims rng observed initval transform default_transform total_size"
_RESERVED = {*_PYMC_WORDS.split(), "mean", "median", "sd", "cv", "chain", "draw"}
_MOST_PARAMETERS = 6
_LOG_TIMES = np.linspace(-1.5, 0.7, 12)
_WIDE_LOG_TIMES = np.linspace(-30, 30, 121)


def family_from_cumulative_hazard(name: str, formula: Formula) -> Family:
    """Define the family, and make it known by name in this process."""
    if not isinstance(name, str) or not plain(name) or plain(name) in BUILT_IN:
        raise DataError(f"{name!r} cannot name a new family: give text that no built-in one has.")
    names = _parameter_names(formula)
    log_cumulative_hazard, trial = _traced(formula, names)
    logs = np.log(np.linspace(0.7, 1.45, len(names) + 1)[1:])
    _check(lambda log_t, logs: trial.stack(log_t, *logs)[0], logs, names)
    units, weights = _units(trial, logs, names), _weights(trial, logs)
    family = DEFINED[plain(name)] = Family(
        name,
        _parameters(names, units or [(0, None)] * len(names), weights),
        log_cumulative_hazard,
        unit_free=units is not None,
        description=f"{name}: defined by its cumulative hazard.",
        key=f"{name} {digest(f'{names} {trial.source}')}",
    )
    return family


def _parameter_names(formula: Formula) -> list[str]:
    arguments = list(inspect.signature(formula).parameters.values()) if callable(formula) else []
    names = [a.name for a in arguments[1:] if a.default is a.empty]
    starred = any(a.kind in (a.VAR_POSITIONAL, a.VAR_KEYWORD) for a in arguments)
    if starred or not 1 <= len(names) <= _MOST_PARAMETERS:
        raise DataError(
            f"The cumulative hazard must be a function of the time and 1 to {_MOST_PARAMETERS} "
            "named parameters without defaults, such as `lambda t, alpha, rate: rate * t**alpha`."
        )
    if taken := _RESERVED.intersection(names):
        raise DataError(f"The name {min(taken)!r} is reserved: call that parameter otherwise.")
    return names


def _traced(formula: Formula, names: list[str]) -> tuple[Formula, Kernel]:
    """Return the formula of log H, and a kernel of it with its slopes in all the logarithms.

    The function is called only here, so a variable that it reads cannot change the family later.
    """
    t, *parameters = inputs = scalars(1 + len(names))
    try:
        output = pt.as_tensor(formula(t, **dict(zip(names, parameters))))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            "The cumulative hazard must return one expression in PyTensor operations (pt.exp, "
            f"pt.log1p, pt.switch), without math, SciPy or `if`. It raised: {error}"
        ) from error
    log_cumhaz = partial(log_of, output, inputs)
    try:
        trial = build(len(inputs), lambda *x: with_derivatives(log_cumhaz(*map(pt.exp, x)), x, 1))
    except (TypeError, NotImplementedError) as error:
        raise _unsupported(str(error)) from error
    if trial.source is None:
        raise _unsupported("a special function whose derivative has no closed form")
    return log_cumhaz, trial


def _unsupported(what: str) -> DataError:
    return DataError(
        "The cumulative hazard may use only its arguments, single numbers and elementwise "
        f"functions that can be differentiated. It uses {what}."
    )


@np.errstate(all="ignore")
def _check(log_cumhaz: Callable[[Array, Array], Array], logs: Array, names: list[str]) -> None:
    moved = logs + np.log(3) * np.eye(len(logs))
    for trial in (logs, *moved, *(2 * logs - moved)):
        near, wide = (
            np.exp(log_cumhaz(_LOG_TIMES, trial)),
            np.exp(log_cumhaz(_WIDE_LOG_TIMES, trial)),
        )
        falls = (np.diff(wide) < -1e-9 * (1 + wide[1:])).any()
        if falls or not np.all(near > 0 if trial is logs else near >= 0):
            at = ", ".join(f"{name} = {x:.3g}" for name, x in zip(names, np.exp(trial)))
            raise DataError(
                "A cumulative hazard is positive and rises with time, for all positive times and "
                f"parameters. With {at}, this one {'falls' if falls else 'is not positive'}. "
                "Give -log S(t), not the hazard or the survival function, and write a parameter "
                "with a narrower range through a positive one, such as p / (1 + p)."
            )
    first, early, late, last = log_cumhaz(np.array([-690.0, -230.0, 230.0, 690.0]), logs)
    if first > -30 and first > early - 1e-9:
        raise DataError(f"A cumulative hazard starts at 0, and this one at {np.exp(first):.3g}.")
    if last < np.inf and last < late + 1e-9:
        raise DataError(
            f"This cumulative hazard levels off at {np.exp(last):.3g}, so some units would never "
            "fail. It must rise without bound."
        )
    curve = log_cumhaz(_WIDE_LOG_TIMES, logs)
    for name, trial in zip(names, moved):
        if np.allclose(log_cumhaz(_WIDE_LOG_TIMES, trial), curve, rtol=1e-12, equal_nan=True):
            raise DataError(f"The cumulative hazard does not depend on {name!r}: leave it out.")


def _units(trial: Kernel, logs: Array, names: list[str]) -> list[tuple[float, str | None]] | None:
    """Return each parameter's `power` and `per`; None if the family depends on the unit of time.

    Stretching time, and each parameter by its power, leaves H as it was. That is a linear
    equation in the slopes of log H. A second trial tells a fixed power from one that follows
    another parameter.
    """
    trials, powers = np.array([logs, logs / 2 + 0.1]), []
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
    usable = abs(log_cumhaz) < 15
    doubled = logs + np.log(2) * np.eye(len(logs))
    shares = np.array([np.expm1(trial.stack(log_t, *x)[0] - log_cumhaz)[usable] for x in doubled])
    for group in (g for size in (1, 2) for g in combinations(range(len(logs)), size)):
        whole = usable.any() and np.allclose(shares[list(group)].sum(axis=0), 1, rtol=1e-7)
        # Each of two terms must stand alone at any time, since the coordinates solve for it.
        alone = logs - 800 * np.eye(len(logs))[list(group)] if len(group) > 1 else []
        if whole and all((trial.stack(log_t, *x)[0] > -700).all() for x in alone):
            return group
    return ()


def _parameters(
    names: list[str], units: list[tuple[float, str | None]], weights: tuple[int, ...]
) -> tuple[Parameter, ...]:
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
