import json
import os
import pickle
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest

import lifetest as lt
from lifetest.families.catalogue import DEFINED
from lifetest.inference.methods import METHODS
from lifetest.storage import container, saved_result as results

SAVED = Path(__file__).parent / "saved"
FLUID = lt.load("insulating-fluid")
PRIORS = {"alpha": "Gamma(2, 2)"}


def quiet(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.DiagnosticWarning)
        return function(*args, **kwargs)


def round_trip(fit, folder):
    return quiet(lt.load_fit, fit.save(folder / "fit.nc"))


@pytest.fixture(scope="module")
def sampled():
    sample = lt.load("insulating-fluid-progressive")
    return lt.fit(sample, priors=PRIORS, seed=1, draws=1000)


@pytest.fixture(scope="module")
def contents(sampled, tmp_path_factory):
    return sampled.save(tmp_path_factory.mktemp("saved") / "fit.nc").read_bytes()


@pytest.fixture
def path(contents, tmp_path):
    (tmp_path / "fit.nc").write_bytes(contents)
    return tmp_path / "fit.nc"


def rewrite(path, change):
    """Change a file as another release would have written it, with a valid checksum."""
    attributes, groups = container.unpack(path)
    change(attributes, groups)
    path.write_bytes(container.pack(attributes, groups, {}))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_answers(method, tmp_path):
    options = {"draws": 100, "tune": 100, "resamples": 50}
    options = {name: x for name, x in options.items() if name in METHODS[method].options}
    sample = lt.load("insulating-fluid-progressive")
    fit = quiet(lt.fit, sample, "weibull", method, PRIORS, seed=2**70, **options)
    again = round_trip(round_trip(fit, tmp_path), tmp_path)
    for name in ("sample", "family", "method", "priors", "fixed", "seed", "warnings"):
        assert getattr(again, name) == getattr(fit, name)
    assert repr(again) == repr(fit)
    assert again._analysis.options == fit._analysis.options
    tables = (quiet(one.summary, ["R(5)", "B10"]) for one in (again, fit))
    pd.testing.assert_frame_equal(*tables, rtol=1e-12)
    for kind in METHODS[method].result.kinds:
        ends = [quiet(one.interval, "R(5)", 0.9, kind) for one in (again, fit)]
        assert ends[0] == pytest.approx(ends[1], rel=1e-8)
    draws = [one._analysis.result.draws(9, np.random.default_rng(1)).values for one in (again, fit)]
    np.testing.assert_allclose(*draws, rtol=1e-12)


def test_failed_resamples_are_kept(tmp_path):
    sample = lt.TypeI(10, 3).observe([1, 2])
    fit = quiet(lt.fit, sample, "weibull", "bootstrap", resamples=60, seed=1)
    assert (fit.resamples["failed"] != "").any()
    pd.testing.assert_frame_equal(round_trip(fit, tmp_path).resamples, fit.resamples)


def test_predictions_are_the_same(sampled, path):
    counts = (fit.predict_count(within=5) for fit in (lt.load_fit(path), sampled))
    pd.testing.assert_series_equal(*counts)


def test_arviz_opens_it(sampled, path):
    import arviz as az

    data = az.from_netcdf(path)
    assert float(data.posterior["alpha"].mean()) == pytest.approx(sampled.estimate("alpha"))
    assert data.log_likelihood["life"].shape == (4, 1000, 19)
    assert data.sample_stats["diverging"].dtype == bool
    assert list(az.summary(data).index) == ["alpha", "scale"]
    assert az.loo(data).n_data_points == 19


def test_a_large_pointwise_likelihood_is_left_out(sampled, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "MAX_POINTWISE", 4000 * 18)
    with h5py.File(sampled.save(tmp_path / "fit.nc")) as file:
        assert "posterior" in file and "log_likelihood" not in file
    assert lt.load_fit(tmp_path / "fit.nc").idata.log_likelihood["life"].shape[-1] == 19


@pytest.mark.parametrize("name", sorted(file.stem for file in SAVED.glob("*.nc")))
def test_files_of_format_1_still_load(name):
    """These files are never written again. Their names say which PyMC wrote them."""
    expected = json.loads((SAVED / "expected.json").read_text())[name]
    fit = quiet(lt.load_fit, SAVED / f"{name}.nc")
    assert fit.sample == lt.load("insulating-fluid-progressive")
    assert fit.warnings == expected["warnings"]
    found = [fit.estimate("R(5)"), *fit.interval("R(5)")]
    assert found == pytest.approx(expected["R(5)"], rel=1e-7)


@pytest.mark.parametrize("name", sorted(file.stem for file in SAVED.glob("format-2/*.nc")))
def test_files_of_format_2_still_load(name):
    """Nor are these ever written again."""
    expected = json.loads((SAVED / "format-2" / "expected.json").read_text())[name]
    fit = quiet(lt.load_fit, SAVED / "format-2" / f"{name}.nc")
    assert [fit.family, fit.priors, fit.warnings] == expected["description"]
    found = [quiet(fit.estimate, expected["quantity"]), quiet(fit.sd, expected["quantity"])]
    assert found == pytest.approx(expected["answers"], rel=1e-6)


def test_a_sample_keeps_its_description_and_columns(tmp_path):
    columns = {
        "site/bay": ["Nörth", None, "<b>", "Nörth"],
        7: [1, 2, 2**62 + 1, 4],
        "load": [0.5, np.nan, np.inf, 2],
        "spare": [True, False, True, True],
        "grade": pd.Categorical(["low", "high", None, "low"], ["low", "mid", "high"], True),
        "built": pd.to_datetime(["2020-01-02", None, "2021-03-04", "2020-01-02"]),
        "batch": pd.array([1, None, 3, 3], "Int64"),
    }
    rows = [0, 2, 3, 5], [1, 2, 4, np.inf], [1, 2, 3, 10**9], [0, 1, 0, 0]
    sample = lt.Sample._build(*rows, unit="µs", notes=["a\0b"], columns=pd.DataFrame(columns))
    again = round_trip(quiet(lt.fit, sample, "weibull", "mle"), tmp_path).sample
    assert again == sample and repr(again) == repr(sample)
    pd.testing.assert_frame_equal(again.columns, sample.columns)


GENERAL = lt.LifeTest(
    19, [2] * 3 + [9], lt.later(lt.at_time(1 / 3), lt.earlier(lt.at_failure(4), lt.at_time(25)))
)


@pytest.mark.parametrize("scheme", [GENERAL, lt.Inspections(19, [1, 5, 10], [1, 1])], ids=repr)
def test_a_scheme_is_kept(scheme, tmp_path):
    fit = lt.fit(scheme.censor(FLUID.lower, seed=1), "weibull", "mle")
    assert round_trip(fit, tmp_path).sample.scheme == scheme


@pytest.mark.parametrize(
    ("priors", "fixed"),
    [
        ({"alpha": "Truncated(Gamma(2/3, 2), 0.1, 1/0.7)"}, {}),
        ({"scale": "Truncated(Flat(), 5, 12)"}, {"alpha": 2 / 3}),
        ({"alpha": lt.Discrete([0.5, 1], [0.3, 0.7]), "rate": ["Gamma(1, 2)", "Gamma(3, 9)"]}, {}),
        ({"B10": "1/x"}, {"alpha": 1}),
        ({"alpha": "Mixture([1/3, 2/3], [Gamma(2, 2), Truncated(Normal(1/7, 1), 0.1)])"}, {}),
    ],
    ids=["truncated", "flat", "soland", "percentile", "mixture"],
)
def test_priors_keep_every_digit(priors, fixed, tmp_path):
    fit = quiet(lt.fit, FLUID, "weibull", "exact", priors, fixed)
    again = round_trip(fit, tmp_path)
    assert again._analysis.result.problem.model.priors == fit._analysis.result.problem.model.priors
    assert again.estimate("R(5)") == fit.estimate("R(5)")


def test_a_prior_without_text_is_refused(tmp_path):
    import pymc as pm

    triangle = pm.Interpolated.dist(np.array([0.0, 1, 3]), np.array([0.0, 1, 0]))
    fit = lt.fit(FLUID, "weibull", "mle", {"alpha": triangle})
    with pytest.raises(lt.DataError, match="alpha.*cannot be written as text"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def test_a_defined_family_is_found_by_name_and_formula(tmp_path):
    lt.define_family("stored", lambda t, alpha, rate: rate * pt.expm1(t**alpha))
    fit = quiet(lt.fit, FLUID, "stored", "mle")
    path = fit.save(tmp_path / "fit.nc")
    assert quiet(lt.load_fit, path).estimate("alpha") == fit.estimate("alpha")
    lt.define_family("stored", lambda t, alpha, rate: rate * pt.expm1(1.001 * t**alpha))
    with pytest.raises(lt.DataError, match="formula of stored differs"):
        lt.load_fit(path)
    del DEFINED["stored"]
    with pytest.raises(lt.DataError, match=r"define_family\('stored', lambda t, alpha, rate"):
        lt.load_fit(path)


def test_a_defined_family_and_a_built_in_one_of_its_name_are_told_apart(tmp_path):
    sample = lt.Sample.from_intervals(*[FLUID.lower / 20] * 2, columns={"mode": [*"AB" * 9, "A"]})
    built_in = quiet(lt.fit, sample, "chen", "mle")
    own = lt.define_family("chen", lambda t, rate: rate * pt.expm1(t))
    try:
        model = lt.competing({"A": lt.Chen, "B": own}, cause="mode")
        for fit in (built_in, quiet(lt.fit, sample, model, "mle")):
            assert round_trip(fit, tmp_path).loglik == fit.loglik
    finally:
        del DEFINED["chen"]
    with pytest.raises(lt.DataError, match="chen, has not been defined"):
        lt.load_fit(tmp_path / "fit.nc")


def test_a_cutoff_and_what_the_reader_said_are_kept(tmp_path):
    (tmp_path / "returns.csv").write_text("x,tr\n12,80\n25,80\n33,80\n41,80\n58,80\n70,80\n")
    sample = lt.read(tmp_path / "returns.csv")._replace(warnings=["Mind the gap."])
    again = round_trip(quiet(lt.fit, sample, "weibull", "mle"), tmp_path)
    assert again.estimate("alpha") == pytest.approx(1.89096, abs=1e-5)
    for name in ("_notes", "_warnings", "_name"):
        assert getattr(again.sample, name) == getattr(sample, name) != ""


def test_a_view_and_a_parametrisation_are_kept(tmp_path):
    model = lt.regression("weibull", "I(1 / (celsius + 273.15))")
    fit = lt.fit(lt.load("motorettes"), model, "mle", parameters=["alpha", "rate"])
    again = round_trip(fit.at(celsius=130), tmp_path)
    assert again.estimate("B10") == pytest.approx(22797.0, abs=0.1)
    assert list(again.covariance) == list(fit.covariance) and "rate" in again.covariance


def test_a_warning_on_one_answer_does_not_become_one_on_the_fit(tmp_path):
    fit = lt.fit(FLUID, "weibull-gamma", "mle", fixed={"alpha": 2, "beta": 0.4})
    before = repr(fit)
    quiet(fit.estimate, "mean")
    again = round_trip(fit, tmp_path)
    assert again.warnings == fit.warnings != [] and repr(again) == before
    with pytest.warns(lt.DiagnosticWarning, match="^Before this fit was saved, one of its answers"):
        lt.load_fit(fit.save(tmp_path / "fit.nc"))


def test_a_warning_keeps_its_kind_and_its_words_for_the_shell(tmp_path):
    fit = quiet(lt.fit, lt.load("motorettes"), "weibull", "mle")
    (warning,) = round_trip(fit, tmp_path).warnings
    assert warning.kind == "unused column" and "--formula" in warning.for_shell


def test_a_formula_in_a_file_is_never_run(tmp_path):
    def change(attributes, groups):
        code = f"open({str(tmp_path / 'ran')!r}, 'w')"
        attributes["model"] = attributes["model"].replace("log(kv)", code)

    fit = lt.fit(lt.load("fluid-voltages"), lt.regression("weibull", "log(kv)"), "mle")
    rewrite(path := fit.save(tmp_path / "fit.nc"), change)
    with pytest.raises(lt.DataError, match="Cannot load"):
        lt.load_fit(path)
    assert not (tmp_path / "ran").exists()


def test_warnings_are_issued_again(tmp_path):
    fit = quiet(lt.fit, lt.Sample(censored=[100] * 10), "weibull", "exact")
    with pytest.warns(lt.DiagnosticWarning, match="No unit failed"):
        assert lt.load_fit(fit.save(tmp_path / "fit.nc")).warnings == fit.warnings


def test_what_another_release_found_otherwise_is_said(path):
    def change(attributes, groups):
        groups["estimates"]["alpha"].values[0] = 2.5
        attributes["default_priors"] = json.dumps({"scale": "LogNormal(0, 9)"})

    rewrite(path, change)
    moved, priors = quiet(lt.load_fit, path).warnings
    assert moved.startswith("alpha was 2.5") and "LogNormal(0, 9)" in priors


def test_text_in_a_file_is_never_run(path, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    rewrite(path, lambda a, _: a.update(priors=json.dumps({"alpha": {"distribution": code}})))
    with pytest.raises(lt.DataError, match="Cannot load"):
        lt.load_fit(path)
    assert not (tmp_path / "ran").exists()


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["lifetest_format_version"] = 3
    with pytest.raises(lt.DataError, match="format version 3.*Upgrade"):
        lt.load_fit(path)


@pytest.mark.parametrize("harm", ["cut", "draw", "prior", "group"])
def test_a_damaged_file_is_refused(harm, path):
    with h5py.File(path, "r+") as file:
        if harm == "draw":
            file["unconstrained_posterior/log_alpha"][2, 500] += 1e-9
        if harm == "prior":
            file.attrs["priors"] = "{}"
        if harm == "group":
            del file["observed_data"]
    if harm == "cut":
        path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(lt.DataError, match="damaged"):
        lt.load_fit(path)


def test_damaged_bytes_never_reach_hdf5(path):
    whole = path.read_bytes()
    for start in [whole.index(b"GCOL") + 16, *range(8, len(whole) - 200, len(whole) // 40)]:
        path.write_bytes(whole[:start] + b"\x07" * 64 + whole[start + 64 :])
        with pytest.raises(lt.DataError, match="damaged"):
            lt.load_fit(path)


def test_another_program_may_add_to_the_file(sampled, path):
    with h5py.File(path, "r+") as file:
        file.attrs["approved"] = "yes"
    assert lt.load_fit(path).estimate("alpha") == sampled.estimate("alpha")


def test_other_files_are_refused(sampled, tmp_path):
    (tmp_path / "empty.nc").touch()
    (tmp_path / "pickle.nc").write_bytes(pickle.dumps([1, 2]))
    sampled.idata.to_netcdf(tmp_path / "draws.nc")
    for file in tmp_path.iterdir():
        with pytest.raises(lt.DataError, match="not a saved fit"):
            lt.load_fit(file)
    for missing in (tmp_path / "missing.nc", tmp_path):
        with pytest.raises(lt.DataError, match="Cannot read"):
            lt.load_fit(missing)


def test_a_failed_write_leaves_the_old_file(sampled, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(lt.DataError, match="No space left"):
        sampled.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    for bad, why in [(tmp_path, "is a folder"), (tmp_path / "no/fit.nc", "does not exist")]:
        with pytest.raises(lt.DataError, match=why):
            sampled.save(bad)
