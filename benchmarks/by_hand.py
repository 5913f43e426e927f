"""The PyMC models that an analyst would write, with data and prior values that can be swapped.

As a script, this is the whole hand-written analysis of the progressive insulating-fluid test.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

SLOPE = "life[arrhenius(celsius)]"


def weibull(t, alpha, rate):
    return pt.log(alpha * rate) + (alpha - 1) * pt.log(t), -rate * t**alpha


def weibull_gamma(t, alpha, beta, lam):
    log_hazard = pt.log(alpha * beta) + (alpha - 1) * pt.log(t) - pt.log(lam + t**alpha)
    return log_hazard, -beta * pt.log1p(t**alpha / lam)


def bilal(t, rate):
    u = pt.exp(-rate * t)
    return pt.log(6 * rate * (1 - u) / (3 - 2 * u)), -2 * rate * t + pt.log(3 - 2 * u)


def gamma_model(family, priors, starts, times, failed, counts):
    """`family` gives the log hazard and log survival; `priors` has each gamma's two numbers.

    Without `starts`, a chain that begins at a vague prior's mean can stick there.
    """
    with pm.Model() as model:
        numbers = {name: pm.Data(f"{name}_prior", x) for name, x in priors.items()}
        values = {
            name: pm.Gamma(name, x[0], x[1], initval=starts[name]) for name, x in numbers.items()
        }
        log_hazard, log_survival = family(pm.Data("times", times), **values)
        terms = pm.Data("failed", failed) * log_hazard + log_survival
        pm.Potential("test", (pm.Data("counts", counts) * terms).sum())
    return model


def arrhenius_model(celsius, times, failed, counts, use):
    """A Weibull regression with priors at the temperature `use`, centred there."""
    x = 11604.518 / (celsius + 273.15) - 11604.518 / (use + 273.15)
    with pm.Model() as model:
        numbers = pm.Data(f"{SLOPE}_prior", [0.8, 0.3])
        alpha, scale = pm.Gamma("alpha", 2, 1), pm.LogNormal("scale", 10, 3)
        slope = pm.Normal(SLOPE, numbers[0], numbers[1])
        log_cumhaz = alpha * (np.log(times) - pt.log(scale) - slope * x)
        terms = failed * (pt.log(alpha) + log_cumhaz) - pt.exp(log_cumhaz)
        pm.Potential("test", (counts * terms).sum())
    return model


if __name__ == "__main__":
    import arviz as az

    times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
    removals = np.array([0, 0, 3, 0, 3, 0, 0, 5])
    with pm.Model():
        alpha, scale = pm.Gamma("alpha", 2, 2), pm.LogNormal("scale", 2, 1)
        pm.Weibull("life", alpha, scale, observed=times)
        pm.Potential("withdrawn", -(removals * (times / scale) ** alpha).sum())
        idata = pm.sample(1000, chains=4, cores=2, random_seed=1, progressbar=False)
    print(az.summary(idata, round_to=4))
