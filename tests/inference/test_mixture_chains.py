"""NUTS on mixtures: the labels stay in order, and a mode that the chains cannot weigh is named."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt

TWO = lt.mixture(["weibull", "weibull"])
PRIORS = {"alpha": "Gamma(4, 1)", "scale": "LogNormal(3, 3)"}
pytestmark = pytest.mark.usefixtures("quiet")


def clusters(*sizes_and_scales, alpha=4):
    """Return a sample that has evenly spread quantiles of some Weibull distributions."""
    return lt.Sample(
        np.concatenate(
            [
                stats.weibull_min(alpha, scale=scale).ppf((np.arange(size) + 0.5) / size)
                for size, scale in sizes_and_scales
            ]
        )
    )


def kinds(fit):
    return [warning.kind for warning in fit.warnings]


def test_parts_that_are_far_apart_give_the_known_posterior():
    fit = lt.fit(clusters((15, 1), (45, 30)), TWO, priors=PRIORS | {"share": "Beta(1, 1)"}, seed=1)
    known = stats.beta(16, 46)  # There is no doubt about any unit's part.
    assert fit.estimate("share[1]") == pytest.approx(known.mean(), abs=0.004)
    assert fit.sd("share[1]") == pytest.approx(known.std(), rel=0.06)
    assert fit.warnings == []


def test_labels_stay_in_order_where_the_chains_swap_them():
    sample = clusters((12, 20))
    fit = lt.fit(sample, TWO, priors=PRIORS | {"scale": "LogNormal(3, 0.3)"}, seed=1)
    assert 0.3 < fit.idata.sample_stats["relabelled"].mean() < 0.7
    assert (fit.draws("median[1]") <= fit.draws("median[2]")).all()
    assert "label order" not in kinds(fit) and "r-hat" not in kinds(fit)


@pytest.mark.parametrize(("prior", "warns"), [("Beta(2, 5)", True), ("Beta(3, 3)", False)])
def test_a_prior_on_a_share_warns_if_swaps_move_it_to_another_part(prior, warns):
    priors = PRIORS | {"scale": "LogNormal(3, 0.3)", "share[1]": prior}
    fit = lt.fit(clusters((12, 20)), TWO, priors=priors, seed=1, draws=300)
    assert ("label order" in kinds(fit)) == warns


@pytest.mark.slow
@pytest.mark.parametrize("chains", [1, 4])
def test_another_mode_is_named(chains):
    """Two parts can cover three clusters in two ways, and the chains cannot pass between them."""
    model = lt.mixture(["lognormal", "lognormal"])
    logs = np.add.outer([-3, 0, 3], 0.2 * stats.norm.ppf((np.arange(30) + 0.5) / 30))
    fit = lt.fit(lt.Sample(np.exp(logs.ravel())), model, seed=1, chains=chains, draws=300)
    assert "other mode" in kinds(fit)
    if chains > 1:
        by_chain = fit.idata.posterior["share"].isel(part=0).mean("draw")
        assert [by_chain.min(), by_chain.max()] == pytest.approx([1 / 3, 2 / 3], abs=0.04)
