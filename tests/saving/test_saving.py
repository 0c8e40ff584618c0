"""A saved fit comes back whole, and a bad file is refused."""

import datetime
import json
import os
import uuid

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from notes import warns
from pandas.testing import assert_frame_equal

import degradation_bayes as db
from degradation_bayes._output.saving import archive, tables

NAMES = {"response": "Δ wear / µm", "time": "時間 (h)", "unit": "part/no"}
STRESS = "field V/m"
MODEL = db.Model(
    **NAMES,
    random={"rate": "lognormal"},
    acceleration={STRESS: "log"},
    censoring="kind of reading",
    priors={"sigma": db.Prior.between(0.02, 0.5)},
)


def simulated(ids):
    rng, rows = np.random.default_rng(1), []
    for number, label in enumerate(ids):
        stress = (10, 20)[number % 2]
        rate = stress / 10 * rng.lognormal(0, 0.2)
        rows += [(1 + rate * t + rng.normal(0, 0.1), t, label, stress) for t in range(5)]
    data = pd.DataFrame(rows, columns=[*NAMES.values(), STRESS])
    data["kind of reading"] = np.where(data.iloc[:, 0] > 9, "right", "exact")
    return data.sample(frac=1, random_state=0)


def again(fit, folder, **options):
    fit.save(folder / "fit.nc")
    return db.load_fit(folder / "fit.nc", **options)


@pytest.fixture(scope="module")
def fit():
    data = simulated(["007", "7", "NA", "试样", "a/b", "=1", "nan", "x y", "10", "9"])
    data.iloc[0, 0] = np.nan
    with warns("data.missing"):
        return MODEL.fit(db.exclude(data, {"part/no": "9"}), seed=3, progress=False)


def test_a_posterior_comes_back_whole(fit, tmp_path):
    loaded = again(again(fit, tmp_path), tmp_path)
    assert (type(loaded), type(loaded.model)) == (db.Fit, db.Model)
    assert (loaded.model, loaded.seed, loaded.notes) == (fit.model, 3, fit.notes)
    assert len(loaded.notes) == 2
    assert repr(loaded) == repr(fit)
    assert loaded.idata.identical(fit.idata)
    for table in (lambda f: f.summary(), lambda f: f.priors, lambda f: f.data):
        assert_frame_equal(table(loaded), table(fit), check_exact=True)
    lives = [f.failure_time(8, at={STRESS: 5}) for f in (loaded, fit)]
    assert_frame_equal(*(life.cdf([10, 14]) for life in lives), check_exact=True)
    assert os.listdir(tmp_path) == ["fit.nc"]


@pytest.mark.parametrize(
    "variant",
    [lambda ml: ml, lambda ml: ml.profile(), lambda ml: ml.bootstrap(8, seed=1, progress=False)],
    ids=["wald", "profile", "bootstrap"],
)
def test_classical_fits_come_back_whole(variant, tmp_path):
    fit = variant(MODEL.fit_ml(simulated(range(6))))
    loaded = again(fit, tmp_path)
    assert type(loaded) is type(fit)
    assert (loaded.title(), loaded.model) == (fit.title(), fit.model)
    lives = [f.failure_time(8, at={STRESS: 5}) for f in (loaded, fit)]
    assert_frame_equal(*(life.cdf(14) for life in lives), check_exact=True)


def test_arviz_opens_the_file_as_it_is(fit, tmp_path):
    import arviz as az

    fit.save(tmp_path / "fit.nc")
    with az.from_netcdf(tmp_path / "fit.nc") as tree:
        summary = az.summary(tree, var_names=["sigma", "rate"], round_to="none")
        header = json.loads(tree.attrs["degradation_bayes"])
    assert summary.loc["sigma", "sd"] == pytest.approx(fit.summary().loc["sigma", "std_error"])
    assert "rate[007]" in summary.index
    assert header["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    "cells",
    [
        pd.Series([3, 2**60, 3]),
        pd.Series([0.1, np.nan, 2.0], dtype="float32"),
        pd.Series([True, False, True]),
        pd.Series([10, 9, 10], dtype="Int64"),
        pd.Series([10, 9, 10], dtype=object),
        pd.Series(["007", "NA", "\0é"]),
        pd.Series(pd.date_range("2024-03-30", periods=3, tz="Europe/Paris")),
        pd.Series([datetime.date(2024, 1, day) for day in (2, 1, 2)]),
    ],
    ids=lambda cells: str(cells.dtype),
)
def test_columns_and_row_labels_keep_their_type(cells, tmp_path):
    frame = cells.to_frame("a/b").set_axis(pd.Index(cells, name="label"))
    tables.to_group(frame).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    group = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")
    assert_frame_equal(tables.from_group(group), frame, check_exact=True)


@pytest.mark.parametrize(
    "ids",
    [range(5, 15), [(n, "a") for n in range(5, 15)], [uuid.UUID(int=n) for n in range(10)]],
    ids=["whole numbers", "tuples", "uuids"],
)
def test_each_unit_keeps_its_own_draws(ids, tmp_path):
    fit = MODEL.fit(simulated(ids), seed=1, progress=False)
    before, after = (
        f.idata["posterior"]["rate"].mean(["chain", "draw"]).to_series()
        for f in (fit, again(fit, tmp_path))
    )
    if not isinstance(ids, range):
        before.index = [str(label) for label in before.index]
    assert after.to_dict() == pytest.approx(before.to_dict())


def test_a_custom_path_is_passed_back_and_checked(tmp_path):
    def path(power, **options):
        return db.Path(lambda u, start, rate: start + rate * u**power, name="mine", **options)

    model = db.Model(response=NAMES["response"], time=NAMES["time"], path=path(0.9))
    fit = model.fit_ml(simulated(range(10)).iloc[:, :2])
    assert_frame_equal(again(fit, tmp_path, custom_path=path(0.9)).summary(), fit.summary())
    for given, message in [
        (None, r"level = start \+ .*custom_path"),
        (path(0.9000001), "its formula is"),
        (path(0.9, positive=["rate"]), "its positive is"),
    ]:
        with pytest.raises(db.DegradationError, match=message):
            db.load_fit(tmp_path / "fit.nc", custom_path=given)


def test_a_poor_fit_is_still_poor_when_loaded(tmp_path):
    with pytest.warns(db.ConvergenceWarning):
        poor = MODEL.fit(simulated(range(10)), seed=1, draws=20, progress=False)
    with warns("saved.not_converged"):
        assert again(poor, tmp_path).diagnostics.problems == poor.diagnostics.problems


def test_a_failed_write_leaves_the_earlier_file_whole(fit, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(db.DegradationError, match="No space left"):
        fit.save(tmp_path / "fit.nc")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
    for target, message in [(tmp_path, "not a file"), (tmp_path / "no" / "a.nc", "not exist")]:
        with pytest.raises(db.DegradationError, match=message):
            fit.save(target)


def test_bad_files_are_refused(fit, tmp_path):
    def refused(message, **options):
        with pytest.raises(db.DegradationError, match=message):
            db.load_fit(file, **options)

    file = tmp_path / "fit.nc"
    refused("Cannot open")
    file.write_text("unit,time\n")
    refused("not a saved degradation-bayes fit")
    fit.idata["sample_stats"].to_dataset().to_netcdf(file, engine="h5netcdf")
    refused("not a saved degradation-bayes fit")

    fit.save(file)
    whole = file.read_bytes()
    refused("built-in linear path", custom_path=db.Path(lambda u, rate: rate * u))
    os.truncate(file, len(whole) - len(archive._SEAL) - 32)
    with h5py.File(file, "r+") as opened:
        draws = opened["posterior/sigma"].id.get_chunk_info(0).byte_offset + 100
        opened.attrs["degradation_bayes_format"] = 3
    refused("format 3, which is newer")
    flipped = whole[:draws] + bytes([whole[draws] ^ 1]) + whole[draws + 1 :]
    edited = whole.replace(b'"seed": 3', b'"seed": 4')
    for content in (b"", whole[:500], whole[:-100], flipped, edited):
        file.write_bytes(content)
        refused("truncated or damaged")
