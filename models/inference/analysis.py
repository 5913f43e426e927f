"""One sample fitted by one method: the checked answers that a `Fit` and the checks are built on."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError, Sample

from ..arguments import checked_prob, checked_seed
from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import Checked, Diagnostic, bad_input, either, no_estimate, option, warn
from ..families.parameters import Parameters
from ..families.structure import Setting
from ..losses import Absolute, Loss
from ..quantities import Quantity
from .family_advice import check_tail
from .methods import METHODS, Method
from .result import Result

if TYPE_CHECKING:
    import pandas as pd

Array = np.ndarray

#: The chains and draws that stand for the uncertainty of a method that makes no draws itself.
DRAWS_SHAPE = (4, 1000)
CURVES = ("R", "F", "f", "h", "H")
_CURVE_POINTS = 50
_FEW_FAILURES = 10  # With fewer, a likelihood fit's draws are only a rough guide.


@dataclass(frozen=True, eq=False)
class Analysis:
    """A method's result for a single sample, with how it was run.

    Its questions return their diagnostics beside their answers, and never issue a warning.

    Attributes
    ----------
    diagnostics
        The reasons not to trust the fit as a whole, whatever is asked of it.
    warnings
        Every warning that the user has been given about this fit, those on single answers too.
    setting
        The conditions that stand for any that a quantity does not name itself.
    """

    method: Method
    result: Result
    seed: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    setting: Setting = field(default_factory=Setting)

    @classmethod
    def run(cls, method: Method, problem: Problem, seed: Any = None, **options: Any) -> "Analysis":
        """Fit one sample and review the result. Raise an EstimationError if there is none."""
        return cls.of(method, method(problem, seed, **options), seed, method.check(options))

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, method: Method, result: Result, seed: int | None, options: Mapping[str, Any]
    ) -> "Analysis":
        if reason := result.reasons[0]:
            raise no_estimate(reason.kind, result.refusal.format(reason), reason.subject)
        return cls(method, result, seed, options, list(dict.fromkeys(result.review())))

    @property
    def problem(self) -> Problem:
        return self.result.problem

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def sample(self) -> Sample:
        return self.problem.design

    @property
    def family(self) -> str:
        """The model's name: a family's, or the text that spells a composite model."""
        return self.model.structure.name

    @cached_property
    def priors(self) -> dict[str, str]:
        """The prior of each free parameter as text; empty for a likelihood fit."""
        return self.result.priors() if self.result.bayesian else {}

    def at(self, setting: Setting) -> "Analysis":
        """Return a view in a narrower setting, which shares the result and the warnings."""
        return replace(self, setting=self.setting.updated(setting))

    def rng(self, seed: Any = None) -> np.random.Generator:
        """Without a seed of its own, a question put to a fit always gets the same answer."""
        return np.random.default_rng([self.seed or 0, 1] if seed is None else checked_seed(seed))

    def record(self, diagnostics: Iterable[str]) -> None:
        """Add to `warnings`, for a caller that shows them itself."""
        self.warnings.extend(x for x in dict.fromkeys(diagnostics) if x not in self.warnings)

    def warn(self, diagnostics: Iterable[str]) -> None:
        """Add to `warnings`, and issue each as a DiagnosticWarning."""
        self.record(diagnostics := list(diagnostics))
        for diagnostic in diagnostics:
            warn(diagnostic)

    def part_of_result(self, name: str, called: str | None = None) -> Any:
        """Return something that only some methods' results have, or say which methods do."""
        if not hasattr(type(self.result), name):
            having = [repr(m.name) for m in METHODS.values() if hasattr(m.result, name)]
            raise AttributeError(
                f"A fit by {self.method.name!r} has no {called or name}. Use "
                f"method={' or '.join(having)}."
            )
        return getattr(self.result, name)

    def marginal(self, quantity: Quantity, what: str) -> Any:
        """Return a quantity's whole posterior, which `what` needs."""
        if not self.result.has_marginals:
            advice = either("method='nuts' or 'exact'", "--method nuts or exact")
            raise DataError(
                Diagnostic("no posterior", f"{what} needs a whole posterior. Use {advice}.")
            )
        marginal = self.part_of_result("marginal")(quantity)
        marginal.check_defined()
        return marginal

    def quantity(self, given: Any) -> Quantity:
        return self.model.quantity(given, self.setting)

    def quantities(
        self, given: Any = (), parameters: Iterable[str] | None = None
    ) -> list[Quantity]:
        """Return the reported parameters, or the stated ones that are named, then those given."""
        if parameters is None:
            first = self.model.reported_quantities(self.setting)
            if "pymc" in self.model.structure.kinds:
                # In a view, the name of a user's variable such as "sd" means the lifetime's.
                first = [q for q in first if q.kind == "parameter"]
        else:
            first = [self.model.stated_quantity(name) for name in parameters]
        return list(
            {q.name: q for q in (*first, *self.model.quantities(given, self.setting))}.values()
        )

    @np.errstate(all="ignore")
    def estimate(self, quantity: Quantity, loss: Loss) -> Checked[float]:
        value = self.result.estimate(quantity, loss)
        return self._checked(quantity, value, self.result.check_estimate(quantity, loss, value))

    @np.errstate(all="ignore")
    def sd(self, quantity: Quantity) -> Checked[float]:
        value = self.result.sd(quantity)
        return self._checked(quantity, value, self.result.check_sd(quantity, value))

    @np.errstate(all="ignore")
    def risk(self, quantity: Quantity, loss: Loss) -> Checked[float]:
        value = self.result.risk(quantity, loss)
        return self._checked(quantity, value, self.result.check_risk(quantity, loss, value))

    @np.errstate(all="ignore")
    def interval(
        self, quantity: Quantity, prob: Any, kind: str | None = None, side: str = "two"
    ) -> Checked[list[float]]:
        """Return an interval's ends. Opposite a one-sided bound stands the end of the range."""
        prob, kind = two_sided(self.method, prob, kind, side)
        ends = self.result.interval(quantity, prob, self.method.interval_kind(kind))
        found = self.result.check_interval(quantity, prob, self.method.interval_kind(kind), ends)
        found = _about_side(found, side)
        (lower, upper), diagnostics = self._checked(quantity, ends, found)
        link = quantity.link
        return Checked(
            [link.low if side == "upper" else lower, link.high if side == "lower" else upper],
            diagnostics,
        )

    def _checked(self, quantity: Quantity, answer: Array, found: Iterable[Diagnostic]) -> Checked:
        diagnostics = list(dict.fromkeys([*found, *check_tail(quantity, self.result)]))
        if np.isnan(answer[..., 0]).any() and not diagnostics + self.diagnostics:
            title = self.method.title
            raise no_estimate(
                "no value",
                f"{title[0].upper()}{title[1:]} gives no value for {quantity.name} here. Check "
                "that it is defined, or use another method.",
                quantity.name,
            )
        return Checked(answer[..., 0].tolist(), diagnostics)

    @np.errstate(all="ignore")
    def summary(
        self,
        quantities: Any = (),
        prob: Any = 0.95,
        kind: str | None = None,
        side: str = "two",
        extras: Iterable[str] = (),
    ) -> Checked["pd.DataFrame"]:
        """Return the summary table. `extras` may ask for the "mode" and the "skewness"."""
        import pandas as pd

        (prob, kind), rows, found = two_sided(self.method, prob, kind, side), {}, []
        for q in self.quantities(quantities):
            row = self.result.columns(q, prob, kind)
            found += _about_side(self.result.check_columns(q, prob, kind, row), side)
            found += check_tail(q, self.result)
            if "mode" in extras:
                row["mode"] = self.marginal(q, "The mode").mode()
            if "skewness" in extras:
                marginal = self.marginal(q, "The skewness")
                row["skewness"] = marginal.skewness()
                found += marginal.check_skewness()
            rows[q.name] = {name: float(value[0]) for name, value in row.items()}
            if side != "two":
                rows[q.name] |= {"lower": q.link.low} if side == "upper" else {"upper": q.link.high}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
        return Checked(table, list(dict.fromkeys(found)))

    @cached_property
    def parameter_draws(self) -> Parameters:
        """Equally weighted draws, as (chains, draws). They are the same for every question."""
        if (kept := self.result.kept_draws()) is not None:
            return kept
        drawn = self.result.draws(int(np.prod(DRAWS_SHAPE)), self.rng())
        return Parameters(drawn.structure, drawn.values.reshape(-1, *DRAWS_SHAPE))

    def log_priors(self) -> dict[str, Array]:
        """Return each free parameter's log prior density at each of `parameter_draws`, flat."""
        return self.result.log_priors(self.parameter_draws.flat)

    def check_draws(self, what: str) -> Iterator[Diagnostic]:
        """Yield the reasons not to trust `what`, which rests on draws of the parameters."""
        if not self.result.bayesian and self.problem.failures[0] < _FEW_FAILURES:
            yield Diagnostic(
                "few failures",
                f"{what} takes the uncertainty of the parameters from the "
                f"{self.result.uncertainty}, a rough guide with fewer than {_FEW_FAILURES} "
                f"failures. Use a posterior, as from {option('method', 'nuts')}.",
            )

    def draws(self, quantity: Quantity) -> Checked[Array]:
        """Return a quantity at each of `parameter_draws`, chain after chain."""
        values = quantity(self.parameter_draws.flat)
        if share := np.isnan(values).mean():
            raise no_estimate(
                "undefined",
                f"{quantity.name} is not a number in {100 * share:.2g}% of the draws. Define it "
                "for every value of the parameters.",
                quantity.name,
            )
        found = [*self.check_draws(f"Drawing {quantity.name}"), *check_tail(quantity, self.result)]
        return Checked(np.array(values), found)

    @np.errstate(all="ignore")
    def curve(self, kind: Any, times: Any = None, prob: Any = 0.95) -> Checked["pd.DataFrame"]:
        """Return one of the `CURVES` at each time, with its median or maximum and its interval.

        Of the warnings that several times share, only the first is kept.
        """
        import pandas as pd

        if not isinstance(kind, str) or kind not in CURVES:
            raise DataError(
                "A curve is 'R' (reliability), 'F' (fraction failed), 'f' (density), 'h' (hazard) "
                f"or 'H' (cumulative hazard), not {kind!r}."
            )
        prob, rows, found = checked_prob(prob), [], dict[str, Diagnostic]()
        times = self._default_times() if times is None else _checked_times(times)
        for time in times.tolist():
            # A density or a hazard at time 0 is its limit from above.
            time = max(time, float(np.finfo(float).tiny)) if kind in ("f", "h") else time
            row, diagnostics = self._point_of_curve(self.quantity(f"{kind}({time!r})"), prob)
            rows.append(row)
            found = {x.kind: x for x in diagnostics} | found
        table = pd.DataFrame(rows, pd.Index(times, name="time"), ["estimate", "lower", "upper"])
        return Checked(table.rename_axis(columns=kind), list(found.values()))

    def _point_of_curve(self, quantity: Quantity, prob: float) -> Checked[list[float]]:
        if not self.result.kinds:  # An expansion has no quantiles, but the integral behind it has.
            levels = [0.5, (1 - prob) / 2, (1 + prob) / 2]
            values, diagnostics = self.draws(quantity)
            return Checked(np.quantile(values, levels, method="inverted_cdf").tolist(), diagnostics)
        centre = self.estimate(quantity, Absolute())
        ends = self.interval(quantity, prob, "eti" if self.result.has_marginals else None)
        return Checked([centre.value, *ends.value], centre.diagnostics + ends.diagnostics)

    def _default_times(self) -> Array:
        """Span the data. At conditions under which life is far longer or shorter, span the life."""
        batch = self.problem.batch
        end = float(batch.last_seen.max(where=batch.count > 0, initial=0)) or 1.0
        if self.model.structure.columns:
            early, late = (
                np.median(self.quantity(name)(self.parameter_draws[0, :200]))
                for name in ("B10", "B99")
            )
            end = float(late if (early > end or late < end) and 0 < late < np.inf else end)
        return np.linspace(0, end, _CURVE_POINTS + 1)[1:]

    @property
    def masses(self) -> "pd.Series":
        """The posterior mass of each value of a parameter whose prior is `Discrete`."""
        import pandas as pd

        if (name := self.model.discrete) is None:
            raise AttributeError("This fit has no masses, since none of its priors is Discrete.")
        prior = self.model.priors[name]
        masses = np.zeros(len(prior.values))
        masses[np.array(prior.probs) > 0] = self.part_of_result("masses")[:, 0]
        return pd.Series(masses, pd.Index(prior.values, name=name), name="mass")


def two_sided(method: Method, prob: Any, kind: str | None, side: str) -> tuple[float, str | None]:
    """Return the probability and kind of the two-sided interval that ends at the bound."""
    prob, kind = checked_prob(prob), None if kind is None else method.interval_kind(kind)
    if side not in ("two", "lower", "upper"):
        raise DataError(f"side must be 'two', 'lower' or 'upper', not {side!r}.")
    if side == "two":
        return prob, kind
    if kind == "hdi":
        raise bad_input(
            f"A one-sided bound is a quantile, and has no HDI. Leave out {option('kind')}."
        )
    if prob <= 0.5:
        raise DataError(f"A one-sided bound needs a prob above 0.5, such as 0.95, not {prob}.")
    return 2 * prob - 1, "eti" if method.result.has_marginals else method.interval_kind(kind)


def _about_side(found: Iterable[Diagnostic], side: str) -> list[Diagnostic]:
    """Leave out what concerns the end of an interval that a one-sided bound does not use."""
    return [x for x in found if side == "two" or x.end in (None, side)]


def _checked_times(given: Any) -> Array:
    try:
        times = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if times.ndim > 1 or not times.size or not np.all((times >= 0) & (times < np.inf)):
        raise DataError(f"times must be a list of finite times, 0 or more, not {given!r}.")
    return times


def analysis_of(fit: Any, caller: str = "This") -> Analysis:
    """Return the analysis inside a `Fit` that a user has passed to `caller`."""
    if not isinstance(analysis := getattr(fit, "_analysis", fit), Analysis):
        raise DataError(
            f"{caller} takes the result of lt.fit(sample, family), not {type(fit).__name__}."
        )
    return analysis
