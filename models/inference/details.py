"""The attributes of a fit that only some methods have."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from censoring_ops import Sample

from ..density.prior_density import describe_priors
from .doubts import listen
from .frequentist.bootstrap import BootstrapResult
from .frequentist.em import EMResult
from .frequentist.mle import MLEResult
from .mcmc.draws import MCMCResult
from .methods import METHODS
from .quadrature.exact import ExactResult
from .result import Result
from .weighted import WeightedPosterior

if TYPE_CHECKING:
    import pandas as pd

E = TypeVar("E")


class Details:
    sample: Sample
    method: str
    _result: Result

    def _warn(self, sentences: list[str]) -> None:
        raise NotImplementedError

    def _needs(self, kind: type[E], name: str) -> E:
        if not isinstance(self._result, kind):
            having = [repr(m.name) for m in METHODS.values() if issubclass(m.result, kind)]
            raise AttributeError(
                f"A fit by {self.method!r} has no {name}. Use method={' or '.join(having)}."
            )
        return self._result

    @cached_property
    def priors(self) -> dict[str, str]:
        """The prior of each free parameter as text; empty for a likelihood fit."""
        problem = self._result.problem
        return describe_priors(problem.model, problem.time_scales) if self._result.bayesian else {}

    @cached_property
    def idata(self) -> Any:
        """A sampler's draws, statistics, log prior and log-likelihood of each unit, for ArviZ."""
        from .mcmc.idata import as_idata, groups

        with listen() as heard:
            datasets = groups(self._needs(MCMCResult, "idata"))
        self._warn(heard)
        return as_idata(datasets)

    @cached_property
    def model(self) -> Any:
        """The same priors and likelihood as a PyMC model."""
        from ..density.pymc_model import pymc_model

        return pymc_model(self._result.problem)

    @property
    def masses(self) -> "pd.Series":
        """The posterior mass of each value of a parameter whose prior is `Discrete`."""
        import pandas as pd

        model = self._result.problem.model
        if model.discrete is None:
            raise AttributeError("This fit has no masses, since none of its priors is Discrete.")
        prior = model.priors[model.discrete]
        masses = np.zeros(len(prior.values))
        masses[np.array(prior.probs) > 0] = self._needs(WeightedPosterior, "masses").masses[:, 0]
        return pd.Series(masses, pd.Index(prior.values, name=model.discrete), name="mass")

    @property
    def log_marginal_likelihood(self) -> float:
        """The logarithm of the evidence, from "exact", without combinatorial constants."""
        integrated = self._needs(ExactResult, "log_marginal_likelihood")
        if not integrated.problem.model.proper:
            self._warn(
                [
                    "A prior is improper, so the marginal likelihood has an arbitrary constant "
                    "and cannot compare models. Give proper priors."
                ]
            )
        return float(integrated.log_evidence[0])

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum, without combinatorial constants."""
        return float(self._needs(MLEResult, "loglik").best.value[0])

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return float(self._needs(MLEResult, "aic").criteria()["AIC"][0])

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of units as the sample size."""
        return float(self._needs(MLEResult, "bic").criteria()["BIC"][0])

    @property
    def covariance(self) -> "pd.DataFrame":
        """The inverse of the information, for the parameters that the summary shows."""
        import pandas as pd

        result = self._needs(MLEResult, "covariance")
        names = [q.name for q in result.reported]
        return pd.DataFrame(result.covariance(result.reported), names, names)

    @property
    def history(self) -> "pd.DataFrame":
        """The parameters, log-likelihood and size of the score at each iteration of "em"."""
        import pandas as pd

        em = self._needs(EMResult, "history")
        z, loglik, score = (np.concatenate(part, axis=-1) for part in zip(*em.history))
        columns = {q.name: q(em.best.coordinates.parameters(z)) for q in em.reported}
        table = pd.DataFrame(columns | {"loglik": loglik, "score": np.sqrt(score)})
        return table.rename_axis("iteration")

    @property
    def resamples(self) -> "pd.DataFrame":
        """Each resample's estimates from "bootstrap", or under `failed` why it has none."""
        import pandas as pd

        bootstrap = self._needs(BootstrapResult, "resamples")
        refits = bootstrap.refits[0]
        parameters, good = refits.parameters, refits.reasons == ""
        columns = {q.name: np.where(good, q(parameters), np.nan) for q in bootstrap.reported}
        return pd.DataFrame(columns | {"failed": refits.reasons}).rename_axis("resample")
