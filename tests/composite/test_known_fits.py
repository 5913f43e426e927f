"""Maximum likelihood on the shipped data, against figures computed with SciPy.

The regressions agree with R's survreg too. A second figure is the standard error.
"""

import numpy as np
import pytest

import lifetest as lt

ARRHENIUS = "life[arrhenius(celsius)]"
FITS = {
    "arrhenius": (
        "motorettes",
        lt.regression("weibull", "arrhenius(celsius)"),
        "-146.25430",
        {
            "life[Intercept]": "-13.3530 1.501",
            ARRHENIUS: "0.837939 0.06000",
            "alpha": "3.07272 0.6455",
            "B10[celsius=130]": "22797.0 5618",
        },
    ),
    "lognormal": (
        "motorettes",
        lt.regression("lognormal", "arrhenius(celsius)"),
        "-148.53731",
        {
            "life[Intercept]": "-13.8575",
            ARRHENIUS: "0.855258 0.08663",
            "sigma": "0.596787",
            "B10[celsius=130]": "21937.7",
        },
    ),
    "power law": (
        "fluid-voltages",
        lt.regression("weibull", "log(kv)"),
        "-160.82020",
        {
            "life[Intercept]": "65.3039 6.771",
            "life[log(kv)]": "-17.8697 1.937",
            "alpha": "0.833827",
            "B10[kv=20]": "8711.09 9184",
        },
    ),
    "two stresses": (
        "capacitors",
        lt.regression("weibull", "arrhenius(celsius) + log(volts)"),
        "-243.62847",
        {
            "life[Intercept]": "1.92229",
            ARRHENIUS: "0.535706 0.2181",
            "life[log(volts)]": "-1.62334 0.2793",
            "alpha": "2.81376",
            "B10[celsius=150, volts=200]": "1356.72 497.4",
        },
    ),
    "eyring": (
        "capacitors",
        lt.regression("weibull", "eyring(celsius) + log(volts)"),
        "-243.62847",
        {
            "life[Intercept]": "9.02740",
            "life[eyring(celsius)]": "0.497091",
            "life[log(volts)]": "-1.62334",
            "B10[celsius=150, volts=200]": "1354.53",
        },
    ),
    "one-shot": (
        "turbine-wheels",
        "weibull",
        "-189.28719",
        {"alpha": "2.17578", "scale": "4677.72"},
    ),
    "groups": (
        "air-conditioning-planes",
        lt.groups("weibull", "plane", shared=["alpha"]),
        "-191.90444",
        {
            "alpha": "0.931902",
            "scale[ninth]": "103.762",
            "scale[seventh]": "62.2919",
            "P(ninth > seventh)": "0.616689",
        },
    ),
    "competing regressions": (
        "irradiated-mice",
        lt.competing(lt.regression("weibull", "housing"), "cause"),
        "-1377.48388",
        {
            "life[housing=germ-free][lymphoma]": "-0.0971285 0.2147",
            "life[housing=germ-free][sarcoma]": "0.363760 0.04701",
            "life[housing=germ-free][other]": "0.192463 0.08191",
        },
    ),
}


@pytest.mark.parametrize(("name", "model", "loglik", "figures"), FITS.values(), ids=FITS)
def test_a_known_fit(digits, name, model, loglik, figures):
    fit = lt.fit(lt.load(name), model, "mle")
    assert fit.loglik == digits(loglik)
    for quantity, expected in figures.items():
        found = [fit.estimate(quantity), fit.sd(quantity)]
        assert found[: len(expected.split())] == digits(expected), quantity


@pytest.fixture(scope="module")
def mice():
    control = lt.load("irradiated-mice").groupby("housing")["control"]
    return lt.fit(control, lt.competing("weibull", "cause"), "mle")


def test_competing_causes(digits, mice):
    assert mice.loglik == digits("-736.29635")
    causes = {
        "lymphoma": "1.44254 1350.24",
        "sarcoma": "7.56289 676.518",
        "other": "1.92268 801.731",
    }
    for cause, expected in causes.items():
        assert [mice.estimate(f"{x}[{cause}]") for x in ("alpha", "scale")] == digits(expected)
    asked = ["R(400)", "incidence(400)[lymphoma]", "share[sarcoma]"]
    assert [mice.estimate(x) for x in asked] == digits("0.634841 0.142504 0.383366")


def test_incidences_add_up_to_the_whole_and_are_not_a_cause_acting_alone(mice):
    causes = ["lymphoma", "sarcoma", "other"]
    incidences = np.array([mice.estimate(f"incidence(600)[{x}]") for x in causes])
    alone = np.array([mice.estimate(f"F(600)[{x}]") for x in causes])
    assert incidences.sum() == pytest.approx(mice.estimate("F(600)"))
    assert np.prod(1 - alone) == pytest.approx(mice.estimate("R(600)"))
    assert (incidences < 0.9 * alone).all()
    assert "independent" in repr(mice)
