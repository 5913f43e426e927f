"""The zero-failure demonstration: a test that every unit survives.

Let the cumulative hazard be rate * t^alpha, with alpha assumed, and let T be the sum of t^alpha
over the units. All survive with the chance exp(-rate * T). Under a flat prior that is also the
posterior probability of any higher rate, so the upper credible bound on the rate is the classical
confidence bound: the success-run bound, or Weibayes.
"""

from ..density.problem import Problem
from ..diagnostics import either

#: The families whose parameter `rate` is the one above.
_FAMILIES = ("weibull", "exponential")


def _is_possible(problem: Problem) -> bool:
    return problem.model.structure.is_plain and problem.model.family.key in _FAMILIES


def is_demonstration(problem: Problem) -> bool:
    """Say whether no unit failed, and the posterior gives the classical bound."""
    model = problem.model
    return (
        problem.failures[0] == 0
        and _is_possible(problem)
        and [p.name for p in model.free] == ["rate"]
        and str(model.priors.get("rate")) == "flat"
    )


def how_to_demonstrate(problem: Problem) -> str:
    """Return a sentence that says what to give for the classical bound."""
    model = problem.model
    python, shell = (
        ["method='exact'", "priors={'rate': 'flat'}"],
        "--method exact --prior rate=flat",
    )
    if not _is_possible(problem):
        start = "fit a plain Weibull with an assumed shape"
    else:
        start = "use" if len(model.free) == 1 else "assume a shape"
    if start != "use":
        start, shell = f"{start}, as with", f"--fix alpha=2 {shell}"
        python.append("fixed={'alpha': 2}")
    return (
        f"For the classical bound of a zero-failure test, {start} "
        f"{either(', '.join(python), shell)}, and ask for "
        + either("side='lower'.", "--side lower.")
    )
