from importlib.resources import files

import numpy as np
import pytest
from scipy import stats

from censoring_ops import DataError
from lifetest.data import DATASETS, load

SIZES = {
    "air-conditioning": (30, 30, "Complete"),
    "air-conditioning-progressive": (30, 10, "Progressive"),
    "insulating-fluid": (19, 19, "Complete"),
    "insulating-fluid-progressive": (19, 8, "Progressive"),
    "weibull-gamma-hybrid": (40, 32, "HybridII"),
    "weibull-gamma-progressive": (30, 20, "Progressive"),
    "generator-fans": (70, 12, "NoneType"),
    "motorettes": (40, 17, "NoneType"),
    "cracks": (167, 94, "Inspections"),
    "fluid-voltages": (41, 41, "NoneType"),
    "capacitors": (64, 32, "Arms"),
    "turbine-wheels": (432, 106, "NoneType"),
    "air-conditioning-planes": (36, 36, "NoneType"),
    "irradiated-mice": (181, 181, "NoneType"),
    "kidney": (76, 58, "NoneType"),
}


@pytest.mark.parametrize("name", DATASETS)
def test_each_data_set_has_its_size_scheme_and_source(name):
    sample = load(name)
    assert (sample.n_units, sample.n_failures, type(sample.scheme).__name__) == SIZES[name]
    assert DATASETS[name].source in repr(sample)
    assert f"`{name}`" in files("lifetest.data").joinpath("README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "law", "expected"),
    [
        ("weibull-gamma-hybrid", stats.burr12(2.95331, 1.37687, scale=1.92837), -43.954230),
        (
            "weibull-gamma-progressive",
            stats.burr12(2.05137, 2.15896, scale=3.05355 ** (1 / 2.05137)),
            -23.716757,
        ),
        (
            "air-conditioning-progressive",
            stats.weibull_min(0.806444, scale=0.0135230 ** (-1 / 0.806444)),
            -61.497952,
        ),
        ("insulating-fluid", stats.weibull_min(0.770821, scale=12.2222), -68.386026),
        ("generator-fans", stats.weibull_min(1.05845, scale=26296.8), -135.153),
        ("cracks", stats.weibull_min(1.48477, scale=2182.00), -309.631),
        ("turbine-wheels", stats.weibull_min(2.17578, scale=4677.72), -189.287),
    ],
)
def test_the_rows_give_the_known_maximum_likelihood(name, law, expected):
    rows = load(name)
    between = law.sf(rows.lower) - law.sf(rows.upper)
    chance = np.where(rows.lower == rows.upper, law.pdf(rows.lower), between)
    assert round(rows.count @ np.log(chance), 6 if expected > -100 else 3) == expected


def test_names_are_forgiving():
    assert load("Generator_Fans") == load("generator-fans")
    with pytest.raises(DataError, match="Did you mean 'cracks'"):
        load("crack")


def test_the_other_columns_are_numbers_or_text():
    assert load("kidney").columns.dtypes.map(lambda dtype: dtype.kind).tolist() == ["i"] * 3
    deaths = load("irradiated-mice").groupby("cause")
    assert {cause: part.n_units for cause, part in deaths.items()} == {
        "lymphoma": 51,
        "sarcoma": 53,
        "other": 77,
    }
