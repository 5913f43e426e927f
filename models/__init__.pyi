"""The public interface. Type checkers read this file, and so does the lazy import."""

from .censoring import (
    AdaptiveProgressive as AdaptiveProgressive,
    Arms as Arms,
    CombinedHybrid as CombinedHybrid,
    Complete as Complete,
    DataError as DataError,
    GeneralizedHybridI as GeneralizedHybridI,
    GeneralizedHybridII as GeneralizedHybridII,
    GeneralizedProgressiveHybridI as GeneralizedProgressiveHybridI,
    GeneralizedProgressiveHybridII as GeneralizedProgressiveHybridII,
    HybridI as HybridI,
    HybridII as HybridII,
    Inspections as Inspections,
    Joint as Joint,
    LifeTest as LifeTest,
    Progressive as Progressive,
    ProgressiveHybridI as ProgressiveHybridI,
    ProgressiveHybridII as ProgressiveHybridII,
    ProgressiveTypeI as ProgressiveTypeI,
    Sample as Sample,
    TypeI as TypeI,
    TypeII as TypeII,
    UnifiedHybrid as UnifiedHybrid,
    at_failure as at_failure,
    at_time as at_time,
    earlier as earlier,
    later as later,
    loglik as loglik,
    potential as potential,
    read as read,
)
from .checks.assumptions import check_assumptions as check_assumptions
from .checks.compare import compare as compare
from .checks.cross_check import cross_check as cross_check
from .checks.goodness_of_fit import goodness_of_fit as goodness_of_fit
from .checks.prior_predictive import prior_predictive as prior_predictive
from .checks.residuals import residuals as residuals
from .checks.sensitivity import sensitivity as sensitivity
from .data import load as load
from .diagnostics import DiagnosticWarning as DiagnosticWarning, EstimationError as EstimationError
from .elicitation import elicit as elicit
from .estimate_table import estimates as estimates
from .families.composite.competing import competing as competing
from .families.composite.cured import cured as cured
from .families.composite.groups import groups as groups
from .families.composite.mixture import mixture as mixture
from .families.composite.regression import regression as regression
from .families.composite.shifted import shifted as shifted
from .families.distributions import (
    Bilal as Bilal,
    BirnbaumSaunders as BirnbaumSaunders,
    Burr12 as Burr12,
    BurrX as BurrX,
    Chen as Chen,
    Exponential as Exponential,
    ExponentiatedExponential as ExponentiatedExponential,
    ExponentiatedWeibull as ExponentiatedWeibull,
    Gamma as Gamma,
    GeneralizedGamma as GeneralizedGamma,
    Gompertz as Gompertz,
    InverseGaussian as InverseGaussian,
    InverseWeibull as InverseWeibull,
    Kumaraswamy as Kumaraswamy,
    LaiWeibull as LaiWeibull,
    Lindley as Lindley,
    LinearExponential as LinearExponential,
    LogLogistic as LogLogistic,
    LogNormal as LogNormal,
    Lomax as Lomax,
    ModifiedWeibull as ModifiedWeibull,
    NadarajahHaghighi as NadarajahHaghighi,
    PowerLindley as PowerLindley,
    Rayleigh as Rayleigh,
    Weibull as Weibull,
    WeibullGamma as WeibullGamma,
    define_family as define_family,
)
from .fitting import Fit as Fit, fit as fit, from_pymc as from_pymc, load_fit as load_fit
from .losses import (
    Absolute as Absolute,
    Balanced as Balanced,
    Entropy as Entropy,
    Linex as Linex,
    Precautionary as Precautionary,
    SquaredError as SquaredError,
)
from .monte_carlo import Study as Study
from .planning.plans import plan as plan
from .priors.prior import Discrete as Discrete

__version__: str
