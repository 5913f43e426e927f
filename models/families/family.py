"""The record that defines a family, and the formulas that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from censoring_ops import DataError
from censoring_ops.batch import Batch

from ..kernels import symbolic as pt
from ..kernels.symbolic import Tensor
from .links import LOG, Link
from .special import log

Formula = Callable[..., Tensor]
Role = Literal[
    "shape", "scale", "weight", "threshold", "fraction", "coefficient", "spread",
    "constant", "acts", "possible",
]  # fmt: skip


@dataclass(frozen=True)
class Parameter:
    """A parameter, with what the default priors and the working coordinates need to know of it.

    Attributes
    ----------
    role
        A "scale" stretches time, a "weight" multiplies the cumulative hazard or one of its terms,
        and any other parameter of a catalogue family is a "shape". Models made from families add
        a "threshold", a "fraction" of the units, a regression's "coefficient" and the "spread" of
        a random effect. Their formulas also take inputs that are never estimated: a "constant",
        and for each cause a flag that it "acts" and one that it is a "possible" cause of a failure.
    power, per
        Its unit is time ** power, or time ** (power * the parameter named by `per`).
    spread
        The standard deviation of its unconstrained value under the default prior.
    link
        The map from its range onto the real line.
    may_vanish
        The family is still a distribution when it is zero.
    """

    name: str
    meaning: str
    role: Role = "shape"
    power: float = 0
    per: str | None = None
    spread: float = 1.5
    link: Link = LOG
    may_vanish: bool = False

    @property
    def is_constant(self) -> bool:
        """Whether it is a known input of the formulas, which no derivative is taken in."""
        return self.role in ("constant", "acts", "possible")


SHAPE = Parameter("alpha", "the shape")
SCALE = Parameter("scale", "in units of time", "scale", power=1)
RATE = Parameter("rate", "1 / scale", power=-1)


@dataclass(frozen=True)
class Limit:
    """Another distribution that a family tends to as `parameter` rises (+1) or falls (-1).

    `family`, if given, lets its likelihood be compared with an interior maximum. With
    `starts_at_first_failure` its scale is a threshold, whose best value is the first failure.
    """

    name: str
    parameter: str
    direction: int
    family: "Family | None" = None
    starts_at_first_failure: bool = False


@dataclass(frozen=True)
class Family:
    """A lifetime distribution, written once.

    Each formula takes the time (for `log_quantile` a level of log H, for `log_moment` a power)
    and then the parameters. Only `log_cumulative_hazard` is needed; the rest are quicker or more
    exact than what would be derived. Of `log_hazard` and `log_density`, give the simpler.

    `alternative` may stand in for the scale, and equals the scale raised to its own unit's power.
    `key` identifies the formulas in caches, where the name alone does not.

    A family with several causes or parts has `log_share`. It takes the logarithms of two times and
    the unconstrained values, and gives the log probability that a failure between the times came
    from one of the causes flagged as possible. With `is_mixture` each unit belongs to one part.
    With `may_never_fail` the cumulative hazard can level off, and with `rounds_off` it leaps to
    infinity from about 30. `log_survival`, if given, is a quicker `log_survival_at`.
    """

    name: str
    parameters: tuple[Parameter, ...]
    log_cumulative_hazard: Formula = field(compare=False)
    log_hazard: Formula | None = field(default=None, compare=False)
    log_density: Formula | None = field(default=None, compare=False)
    log_quantile: Formula | None = field(default=None, compare=False)
    log_moment: Formula | None = field(default=None, compare=False)
    alternative: Parameter | None = None
    #: The end of the support. From there on the formulas give an infinite H and no density.
    upper: float = field(default=inf, kw_only=True)
    limits: tuple[Limit, ...] = ()
    unit_free: bool = True
    description: str = ""
    key: str = ""
    log_share: Formula | None = field(default=None, compare=False)
    is_mixture: bool = False
    may_never_fail: bool = False
    log_survival: Formula | None = field(default=None, compare=False)
    rounds_off: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.key or self.name)

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple:
        import cloudpickle  # Unlike pickle, it carries a user's lambda to another process.

        return _restore, (cloudpickle.dumps(vars(self)),)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def anchor(self) -> Parameter | None:
        """The parameter that can move any percentile to any time, if there is one."""
        for role in ("scale", "weight"):
            found = [parameter for parameter in self.parameters if parameter.role == role]
            if len(found) == 1:
                return found[0]
        return None

    def holds(self, batch: Batch) -> bool:
        """Say whether all the data lie within the support. An interval may reach its end."""
        beyond = (batch.lower >= self.upper) | (batch.upper > self.upper) & (batch.upper < inf)
        return self.upper == inf or not (beyond & (batch.count > 0)).any()

    def check_times(self, batch: Batch) -> None:
        """Refuse data that lie beyond the end of the support."""
        if not self.holds(batch):
            times = [x[(batch.count > 0) & (x < inf)] for x in (batch.lower, batch.upper)]
            raise DataError(
                f"The {self.name} family has lifetimes below {self.upper:g} only, and the data "
                f"reach {max(x.max(initial=0) for x in times):g}. Choose another family, or give "
                "the times as fractions of a known limit."
            )

    def explain_parameters(self) -> str:
        """List the parameters with their meanings, for messages."""
        listed = ", ".join(f"{p.name} ({p.meaning})" for p in self.parameters)
        other = self.alternative
        return listed + (f", or {other.name} ({other.meaning}) in place of scale" if other else "")

    def places(self, role: Role) -> list[int]:
        """Return the places of the parameters that have a role."""
        return [i for i, p in enumerate(self.parameters) if p.role == role]

    def natural(self, *values: Tensor) -> list[Tensor]:
        """Return the parameters from their unconstrained values."""
        return [p.link.natural(x) for p, x in zip(self.parameters, values)]

    def log_cumhaz_at(self, log_t: Tensor, *values: Tensor) -> Tensor:
        """Return log H from the logarithm of the time and the parameters' unconstrained values."""
        return self.log_cumulative_hazard(pt.exp(log_t), *self.natural(*values))

    def log_survival_at(self, log_t: Tensor, *values: Tensor) -> Tensor:
        """Return log S for the likelihood, which needs only a small absolute error in it."""
        if self.log_survival is not None:
            return self.log_survival(log_t, *values)
        return -pt.exp(self.log_cumhaz_at(log_t, *values))

    def log_time_at(self, log_cumhaz: Tensor, *values: Tensor) -> Tensor:
        """Invert `log_cumhaz_at`."""
        if self.log_quantile is not None:
            return self.log_quantile(log_cumhaz, *self.natural(*values))
        from ..kernels.root import Root

        return Root(self.key, self.log_cumhaz_at)(log_cumhaz, *values)

    def log_hazard_at(self, log_t: Tensor, *values: Tensor) -> Tensor:
        """Return the log hazard."""
        if self.log_hazard is not None:
            return self.log_hazard(pt.exp(log_t), *self.natural(*values))
        from ..kernels.derivatives import slopes

        log_t = pt.broadcast_arrays(log_t, *values)[0].copy()  # One derivative for each element.
        log_cumhaz = self.log_cumhaz_at(log_t, *values)
        return log_cumhaz + log(slopes(log_cumhaz, [log_t])[0]) - log_t

    def log_density_at(self, log_t: Tensor, *values: Tensor) -> Tensor:
        """Return the log density."""
        if self.log_density is not None:
            return self.log_density(pt.exp(log_t), *self.natural(*values))
        return self.log_hazard_at(log_t, *values) - pt.exp(self.log_cumhaz_at(log_t, *values))


def _restore(fields: bytes) -> Family:
    import pickle

    return Family(**pickle.loads(fields))
