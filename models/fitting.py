"""`fit`, and the `Fit` that it returns, which answers the same questions whatever the method."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from censoring_ops import DataError, Sample

from .arguments import check_sample, checked_seed
from .density.model_arguments import make_model
from .density.problem import Problem
from .diagnostics import Checked
from .inference.analysis import Analysis
from .inference.column_advice import refuse_modes_as_conditions
from .inference.methods import find_method
from .inference.model_review import refuse_late_threshold, review_model
from .losses import as_loss

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

T = TypeVar("T")


def fit(
    sample: Sample,
    family: Any = "weibull",
    method: str = "nuts",
    priors: dict[str, Any] | None = None,
    fixed: dict[str, float] | None = None,
    seed: int | None = None,
    *,
    parameters: Any = (),
    **options: Any,
) -> "Fit":
    """Fit a family to a sample.

    Parameters
    ----------
    sample : Sample
        From `read`, `load`, `Sample` or a scheme's `observe`.
    family : str or class
        A name such as "weibull-gamma", a class such as `Weibull`, or one from `define_family`.
        Or a model from `regression`, `groups`, `competing`, `mixture`, `cured` or `shifted`.
    method : str
        "nuts", "metropolis", "exact", "lindley" or "tierney-kadane" for a posterior; "mle", "em"
        or "bootstrap" for maximum likelihood, and "mps" for the maximum product of spacings.
    priors : dict, optional
        For each parameter, text such as "Gamma(2, 0.5)", "1/x" or "flat", an unnamed PyMC or a
        PreliZ distribution, or `Discrete`. A percentile such as "B10" may replace the scale.
        The others get weak, proper defaults that are free of the time unit.
    fixed : dict, optional
        Parameters to hold constant.
    seed : int, optional
        The same seed gives the same draws. Without one, the fit records the seed that it chose.
    parameters : str or list of str, optional
        For a method without priors, a rate or a percentile to report as a parameter, such as
        "rate" in place of the scale. A posterior takes its parameters from `priors`.
    **options
        `draws`, `tune` and `chains` for the samplers, `target_accept` for NUTS, `resamples` for
        the bootstrap, and `progress` to force a progress bar on or off. With
        ``backend="pymc"`` a sampler calls ``pm.sample`` on `Fit.model`, and NUTS passes it
        `nuts_sampler`.

    Raises
    ------
    DataError
        For bad input.
    EstimationError
        If the estimate does not exist.

    Warns
    -----
    DiagnosticWarning
        If it exists but should not be trusted.

    Examples
    --------
    >>> sample = lt.load("insulating-fluid")
    >>> fit = lt.fit(sample, "weibull", priors={"alpha": "Gamma(2, 2)"}, seed=1)
    >>> 0.7 < fit.estimate("alpha") < 0.8
    True
    """
    check_sample(sample)
    chosen = find_method(method)
    model = make_model(family, priors, fixed, sample, parameters=chosen.parameters(parameters))
    options, problem = chosen.check(options), Problem.of(model, sample)
    refuse_modes_as_conditions(problem)
    refuse_late_threshold(problem)
    analysis = Analysis.run(
        chosen, problem, checked_seed(seed) if chosen.random else None, **options
    )
    analysis.diagnostics.extend(review_model(problem))
    analysis.warn(analysis.diagnostics)
    return Fit(analysis)


def from_pymc(idata: Any, model: Any = None, *, name: str | None = None) -> "Fit":
    """Make a `Fit` from the draws of a PyMC model of one's own around `potential`.

    The model's variables are its parameters. It has estimates, curves, plots, predictions and an
    `idata` for leave-one-out. Where the distribution differs by row, ``fit.at(row=3)`` picks one.

    Parameters
    ----------
    idata : InferenceData or DataTree
        What ``pm.sample`` returned. It is not changed.
    model : pymc.Model, optional
        By default, the model in context. The fit keeps a copy, with the data that it has now.
    name : str, optional
        One of several potentials. By default their samples are put together, in order.

    Raises
    ------
    DataError
        If the model's ``pm.Data`` are not those in the draws' group `constant_data`.

    Warns
    -----
    DiagnosticWarning
        If the chains have not mixed, are too short, or diverged.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():  # doctest: +SKIP
    ...     life = lt.Weibull.dist(pm.Gamma("alpha", 2, 2), pm.LogNormal("scale", 2, 1))
    ...     lt.potential("test", life, lt.load("insulating-fluid"))
    ...     fit = lt.from_pymc(pm.sample(random_seed=1))
    >>> round(fit.estimate("R(5)"), 1)  # doctest: +SKIP
    0.6
    """
    from .density.own_model import OwnModel
    from .inference.own_draws import analysis_from_draws

    analysis = analysis_from_draws(OwnModel.of(model, name), idata)
    analysis.warn(analysis.diagnostics)
    return Fit(analysis)


def load_fit(path: str | Path) -> "Fit":
    """Load a fit that `Fit.save` wrote, with this or an earlier release.

    Nothing in the file is executed, so a family from `define_family` must be defined again
    first. The fit's warnings are issued again.

    Parameters
    ----------
    path : str or Path

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a later format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "mle")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     again = lt.load_fit(fit.save(pathlib.Path(folder, "fit.nc")))
    >>> round(again.estimate("alpha"), 3)
    0.771
    """
    from .storage import load

    return Fit(load(path))


class Fit:
    """A model fitted to a sample, as `fit` returns it.

    A quantity is a parameter's name; "R(t)", "F(t)", "f(t)", "h(t)", "H(t)" or "mrl(t)" with a
    number for t; "R(100 | 500)" for a further 100 at the age 500; a percentile such as "B10";
    "median", "mean" or "MTTF", "sd" or "cv"; or a function that takes parameters by name.
    Brackets name conditions, a group or a cause, as in "B10[celsius=130]" or "share[surge]". Two
    may be compared, as in "B10[New] / B10[Old]", "R(5)[New] - R(5)[Old]" or "P(New > Old)".

    Attributes
    ----------
    sample : Sample
    family, method : str
    priors : dict
        The prior of each free parameter as text, defaults included.
    fixed : dict
    seed : int or None
    warnings : list of str
        Every reason for distrust found so far. Asking for a quantity can add to it.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid-progressive"), "weibull", "exact")
    >>> round(fit.estimate("R(5)"), 2)
    0.59
    >>> [round(end, 2) for end in fit.interval("R(5)")]
    [0.38, 0.79]
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.sample, self.family = analysis.sample, analysis.family
        self.method, self.seed = analysis.method.name, analysis.seed
        self.fixed, self.warnings = dict(analysis.model.fixed), analysis.warnings

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("model", "idata")}

    def _warned(self, answer: Checked[T]) -> T:
        self._analysis.warn(answer.diagnostics)
        return answer.value

    def at(self, *labels: Any, **conditions: Any) -> "Fit":
        """Return a view of the fit at some conditions, with the same questions and plots.

        Give conditions by column, as in ``at(celsius=130)``, and a group, a cause acting alone or
        a mixture's part by its label. A random effect that is not named means a new batch.

        Examples
        --------
        >>> model = lt.regression("weibull", "arrhenius(celsius)")
        >>> fit = lt.fit(lt.load("motorettes"), model, "mle")
        >>> round(fit.at(celsius=130).estimate("B10"))
        22797
        """
        return Fit(self._analysis.at(self._analysis.model.structure.setting(*labels, **conditions)))

    def estimate(self, quantity: Any, loss: Any = None) -> float:
        """Return the estimate that is best under `loss`; by default the posterior mean.

        A likelihood fit returns the maximum-likelihood value, whatever the loss.

        Examples
        --------
        >>> fit = lt.fit(lt.Sample([2, 3, 5]), "exponential", "exact", {"rate": "1/x"})
        >>> round(fit.estimate("rate"), 3), round(fit.estimate("rate", lt.Absolute()), 3)
        (0.3, 0.267)
        """
        return self._warned(
            self._analysis.estimate(self._analysis.quantity(quantity), as_loss(loss))
        )

    def sd(self, quantity: Any) -> float:
        """Return the posterior standard deviation, or for a likelihood fit the standard error.

        Examples
        --------
        >>> round(lt.fit(lt.Sample([1, 2, 3, 4]), "exponential", "mle").sd("MTTF"), 3)
        1.25
        """
        return self._warned(self._analysis.sd(self._analysis.quantity(quantity)))

    def risk(self, quantity: Any, loss: Any = None) -> float:
        """Return the Bayes risk: the posterior expected loss of the estimate.

        Examples
        --------
        >>> fit = lt.fit(lt.Sample([2, 3, 5]), "exponential", "exact", {"rate": "1/x"})
        >>> round(fit.risk("rate", lt.SquaredError()), 3)
        0.03
        """
        return self._warned(self._analysis.risk(self._analysis.quantity(quantity), as_loss(loss)))

    def interval(
        self, quantity: Any, prob: float = 0.95, kind: str | None = None, side: str = "two"
    ) -> tuple[float, float]:
        """Return the lower and upper ends of an interval.

        Parameters
        ----------
        quantity : str or callable
        prob : float
        kind : str, optional
            With the default first: "hdi" (highest density) and "eti" (equal-tailed) for "nuts",
            "metropolis" and "exact"; "profile", "wald" and "log-wald" for "mle" and "em";
            "log-wald" and "wald" for "mps"; "percentile" and "t" for "bootstrap".
        side : str
            With "lower" the first end is the one-sided bound at `prob`, and the second is the end
            of the quantity's range. With "upper" it is the other way round.

        Examples
        --------
        >>> fit = lt.fit(lt.Sample([2, 3, 5]), "exponential", "exact", {"rate": "1/x"})
        >>> round(fit.interval("MTTF", 0.9, side="lower")[0], 2)
        1.88
        """
        low, high = self._warned(
            self._analysis.interval(self._analysis.quantity(quantity), prob, kind, side)
        )
        return low, high

    def summary(
        self,
        quantities: Any = (),
        prob: float = 0.95,
        *,
        mode: bool = False,
        skewness: bool = False,
        kind: str | None = None,
        side: str = "two",
    ) -> "pd.DataFrame":
        """Return a table with a row for each parameter, then for each of `quantities`.

        A posterior has the columns mean, median, sd, hdi_lower and hdi_upper, with ess_bulk,
        ess_tail, r_hat and mcse from a sampler, or error from "exact". The approximations have
        mean and sd. A likelihood fit has estimate, se, lower and upper.

        Parameters
        ----------
        quantities : list, or dict that names them
        prob : float
            The probability of the intervals.
        mode, skewness : bool
            Add these columns of the marginal posterior.
        kind, side : str
            As for `interval`. Any interval but the HDI has the columns lower and upper.

        Examples
        --------
        >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "mle")
        >>> fit.summary(["B10", "MTTF"], side="lower").index.tolist()
        ['alpha', 'scale', 'B10', 'MTTF']
        """
        extras = [name for name, asked in (("mode", mode), ("skewness", skewness)) if asked]
        return self._warned(self._analysis.summary(quantities, prob, kind, side, extras))

    def draws(self, quantity: Any) -> "np.ndarray":
        """Return equally weighted draws of a quantity, as a one-dimensional array.

        A sampler gives its own draws, chain after chain, and "bootstrap" its resamples. The other
        Bayesian methods give 4,000 from the integrated posterior, and the other likelihood methods
        4,000 from the normal approximation. Every quantity of a fit uses the same draws of the
        parameters, so the arrays can be combined.

        Examples
        --------
        >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact")
        >>> bool((fit.draws("alpha") < 1).mean() > 0.9)
        True
        """
        return self._warned(self._analysis.draws(self._analysis.quantity(quantity)))

    def curve(self, kind: str, times: Any = None, prob: float = 0.95) -> "pd.DataFrame":
        """Return a function of time as a table, with a pointwise interval.

        Parameters
        ----------
        kind : str
            "R" (reliability), "F" (fraction failed), "f" (density), "h" (hazard) or "H"
            (cumulative hazard).
        times : array_like, optional
            By default, 50 times that span the data, or the life at a view's conditions.
        prob : float
            The probability of each interval.

        Returns
        -------
        pandas.DataFrame
            Indexed by time. For a posterior, `estimate` is the median, and `lower` and `upper` are
            equal-tailed. For a likelihood fit they are what `estimate` and `interval` give.

        Examples
        --------
        >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "mle")
        >>> fit.curve("R", [1, 10])["estimate"].round(2).tolist()
        [0.86, 0.42]
        """
        return self._warned(self._analysis.curve(kind, times, prob))

    def density(self, quantity: Any) -> "pd.Series":
        """Return the marginal posterior density, indexed by the quantity's value.

        Examples
        --------
        >>> fit = lt.fit(lt.Sample([2, 3, 5]), "exponential", "exact", {"rate": "1/x"})
        >>> round(float(fit.density("rate").idxmax()), 1)
        0.2
        """
        import pandas as pd

        q = self._analysis.quantity(quantity)
        if q.is_parameter(self._analysis.model.discrete):
            raise DataError(f"{q.name} is discrete, so it has no density. See fit.masses.")
        values, density = self._analysis.marginal(q, "A density").density()
        return pd.Series(density, pd.Index(values, name=q.name), name="density")

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each free parameter as text; empty for a likelihood fit."""
        return self._analysis.priors

    @cached_property
    def idata(self) -> Any:
        """The posterior, its log prior, the data and each unit's log-likelihood, for ArviZ.

        It is an InferenceData under ArviZ 0 and a DataTree under ArviZ 1. A sampler gives its own
        draws, and "exact" 4,000 independent ones. A view from `at` gives those of the whole fit.
        In `observed_data`, `life` has a lifetime for each unit, which for a censored unit is drawn
        within its range, and `last_seen` has the ordered times of failure or withdrawal.
        """
        from .inference.idata import as_idata, groups

        self._analysis.part_of_result("masses", "idata")  # Each whole posterior has masses.
        return as_idata(self._warned(groups(self._analysis)))

    def sample_predictive(self, seed: int | None = None) -> Any:
        """Add the groups prior, prior_predictive and posterior_predictive to `idata`; return it.

        Each predictive group has two variables. `life` is a lifetime for each unit, aligned with
        the log-likelihood, as LOO-PIT needs. `last_seen` is the whole test run again under its
        scheme: the ordered times at which the units failed or were withdrawn.

        Parameters
        ----------
        seed : int, optional
            Without one, a fit always gives the same draws.

        Examples
        --------
        >>> fit = lt.fit(lt.load("insulating-fluid-progressive"), "weibull", "exact")
        >>> fit.sample_predictive().posterior_predictive["life"].shape
        (4, 1000, 19)
        """
        from .inference.idata import predictive_groups, put_groups

        idata, analysis = self.idata, self._analysis
        put_groups(idata, self._warned(predictive_groups(analysis, analysis.rng(seed))))
        return idata

    @cached_property
    def model(self) -> Any:
        """The same priors and likelihood as a PyMC model."""
        return self._analysis.result.pymc_model()

    @property
    def masses(self) -> "pd.Series":
        """The posterior mass of each value of a parameter whose prior is `Discrete`."""
        return self._analysis.masses

    @property
    def log_marginal_likelihood(self) -> float:
        """The logarithm of the evidence, from "exact", without combinatorial constants."""
        return self._warned(self._analysis.part_of_result("log_marginal_likelihood")())

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum, without combinatorial constants."""
        return float(self._analysis.part_of_result("loglik")[0])

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return float(self._analysis.part_of_result("criteria", "aic")()["AIC"][0])

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of units as the sample size."""
        return float(self._analysis.part_of_result("criteria", "bic")()["BIC"][0])

    @property
    def covariance(self) -> "pd.DataFrame":
        """The inverse of the information, for the parameters that the summary shows."""
        import pandas as pd

        covariance, shown = self._analysis.part_of_result("covariance"), self._analysis.quantities()
        return pd.DataFrame(covariance(shown), [q.name for q in shown], [q.name for q in shown])

    @property
    def history(self) -> "pd.DataFrame":
        """The parameters, log-likelihood and size of the score at each iteration of "em"."""
        import pandas as pd

        path, columns = self._analysis.part_of_result("iterations", "history")()
        values = {q.name: q(path) for q in self._analysis.quantities()}
        return pd.DataFrame(values | columns).rename_axis("iteration")

    @property
    def resamples(self) -> "pd.DataFrame":
        """Each resample's estimates from "bootstrap", or under `failed` why it has none."""
        import pandas as pd

        columns = self._analysis.part_of_result("resamples")(self._analysis.quantities())
        return pd.DataFrame(columns).rename_axis("resample")

    def predict_remaining(
        self, prob: float = 0.95, kind: str = "eti", seed: int | None = None
    ) -> "pd.DataFrame":
        """Predict the ordered failure times of the units that were withdrawn alive.

        Each survivor goes on under its own conditions. A view from `at` takes only the survivors
        that are under its conditions.

        Parameters
        ----------
        prob : float
            The probability of the intervals.
        kind : str
            "eti" (equal-tailed) or "hdi" (shortest).
        seed : int, optional
            Without one, a fit always gives the same answer.

        Returns
        -------
        pandas.DataFrame
            A row for each failure, with mean, median, lower and upper. Where some units never
            fail, `probability` is the chance that the failure comes, and the row holds given that.

        Examples
        --------
        >>> fit = lt.fit(lt.Sample([12, 30, 41, 45], [50, 50]), "weibull", "exact")
        >>> fit.predict_remaining().index.tolist()
        [5, 6]
        """
        from .prediction import predict_remaining

        return self._warned(predict_remaining(self._analysis, prob, kind, seed))

    def predict_future(
        self, scheme: Any, prob: float = 0.95, kind: str = "eti", seed: int | None = None
    ) -> "pd.DataFrame":
        """Predict the ordered failure times and the duration of a new test.

        Parameters
        ----------
        scheme : scheme
            The new test. Its conditions are the view's, or those that `Arms` or `Joint` name.
        prob, kind, seed
            As for `predict_remaining`.

        Returns
        -------
        pandas.DataFrame
            A row for each failure and then "duration"; under `Arms`, these for each arm. A row
            holds given that the test sees the failure, which it does with `probability`.

        Examples
        --------
        >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact")
        >>> fit.predict_future(lt.TypeII(n=10, r=2)).index.tolist()
        [1, 2, 'duration']
        """
        from .prediction import predict_future

        return self._warned(predict_future(self._analysis, scheme, prob, kind, seed))

    def predict_count(
        self,
        until: Any = None,
        prob: float = 0.95,
        kind: str = "eti",
        seed: int | None = None,
        *,
        within: Any = None,
    ) -> Any:
        """Predict how many of the survivors will fail. Failed units are not replaced.

        Each survivor goes on from its own age, under its own conditions. A view from `at` counts
        only the survivors under its conditions, and only the failures from its cause.

        Parameters
        ----------
        until : float or list
            The age that each survivor runs to.
        prob, kind, seed
            As for `predict_remaining`.
        within : float or list
            In place of `until`, a further time that each survivor runs.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The mean, median, lower and upper; for a list of times, a row for each.

        Examples
        --------
        >>> fleet = lt.Sample([200, 450, 900], [100] * 40 + [500] * 30 + [1000] * 20)
        >>> forecast = lt.fit(fleet, "weibull", "exact").predict_count(within=300)
        >>> print(round(forecast["mean"], 1))
        2.4
        """
        from .prediction import predict_count

        return self._warned(predict_count(self._analysis, until, prob, kind, seed, within))

    def plot(self, kind: str = "reliability", ax: Any = None, **options: Any) -> Any:
        """Draw the fit with Matplotlib, and return the axes, or an array of them.

        Each level, group or cause has its own curve beside its own data. Several fits drawn on the
        same axes get their own colours, one legend, and limits that hold them all.

        Parameters
        ----------
        kind : str
            "probability", "life-stress", "incidence", "reliability", "hazard", "residuals",
            "forest", "predictive", "posterior", "trace", "pairs" or "cross-check". One that does
            not suit the fit is refused, with a list of those that do.
        ax : Axes, list of Axes or Figure, optional
        **options
            `label` and `color` for the curves, `unit` for the time, `prob` for bands and
            intervals, `until` for the end of the time axis, and `quantities` to mark or to draw
            in place of the parameters. The manual's page on plots has each kind's others.

        Examples
        --------
        >>> fans = lt.load("generator-fans")
        >>> ax = lt.fit(fans, "weibull", "exact").plot("probability", quantities="B10")
        >>> ax = lt.fit(fans, "lognormal", "exact").plot("probability", ax, label="Lognormal")
        """
        from .presentation.plots import plot

        return plot(self._analysis, kind, ax, **options)

    def report(self, path: str | Path, quantities: Any = (), **options: Any) -> Path:
        """Write one self-contained web page on the fit, with the answer and a verdict first.

        Parameters
        ----------
        path : str or Path
        quantities : list, or dict that names them
            What the report answers; by default B10.
        **options
            `prob`, `kind` and `side` as for `interval`; `loss` for an estimate other than the
            median; the page's `title`; the name of the `unit` of time; and `checks=False` to
            leave out the checks.

        Examples
        --------
        >>> fit = lt.fit(lt.load("generator-fans"), "weibull", "exact")
        >>> fit.report("fans.html", ["B10"], side="lower", checks=False).name
        'fans.html'
        """
        from .presentation.report import report

        return report(self._analysis, path, quantities, **options)

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file that `load_fit` and ArviZ open, and return its path.

        Examples
        --------
        >>> lt.fit(lt.load("generator-fans"), "weibull", "mle").save("fans.nc").name
        'fans.nc'
        """
        from .storage import save

        return save(self._analysis, path)

    def __repr__(self) -> str:
        from .presentation.fit_display import as_text

        return as_text(self._analysis)

    def _repr_html_(self) -> str:
        from .presentation.fit_display import as_html

        return as_html(self._analysis)
