"""A saved fit's limits, and names that promise another format."""

import shutil
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from notes import warns

import degradation_bayes as db
from degradation_bayes._output.saving import archive

FIXTURES = Path(__file__).parents[1] / "promises" / "release"


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copyfile(FIXTURES / "format_1_maximum_likelihood.nc", tmp_path / "a.nc"))


CHANGES = {
    "unwritten array": (lambda f: f.create_dataset("x", (10**5, 10**4), "f8"), "bytes of arrays"),
    "beyond int64": (lambda f: f.create_dataset("x", (2**31,) * 2, "i1", chunks=(1, 1)), "bytes"),
    "huge chunk": (
        lambda f: f.create_dataset("x", (1,), "f8", maxshape=(None,), chunks=(10**8,)),
        "bytes of arrays",
    ),
    "strings": (lambda f: f.create_dataset("x", (10**7,), h5py.string_dtype()), "bytes of arrays"),
    "loop": (lambda f: f.__setitem__("degradation_data/x", f["/"]), "levels of groups"),
    "many": (lambda f: [f.create_group(str(n)) for n in range(5_001)], "arrays and groups"),
    "link": (lambda f: f.__setitem__("x", h5py.ExternalLink("b.nc", "/")), "links"),
    "outside": (lambda f: f.create_dataset("x", (1,), "i1", external=[("b", 0, 1)]), "links"),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_a_small_file_that_declares_too_much_is_refused(saved, kind):
    change, message = CHANGES[kind]
    with h5py.File(saved, "r+") as file:
        change(file)
    with pytest.raises(db.DegradationError, match=message):
        db.load_fit(saved)


def test_arrays_that_netcdf_would_pad(saved):
    with h5netcdf.File(saved, "a") as file:
        group = file.create_group("padded")
        group.dimensions = {"a": None, "b": None}
        group.create_variable("x", ("a", "b"), "f8")
    with h5py.File(saved, "r+") as file:
        for name in "ab":
            file["padded"][name].resize((10**5,))
    with pytest.raises(db.DegradationError, match="too large"):
        db.load_fit(saved)


def test_a_header_of_nested_brackets(saved):
    header = "[" * 100_000
    with h5py.File(saved, "r+") as file:
        checksum = archive._checksum(
            header, archive.read(FIXTURES / "format_1_maximum_likelihood.nc")[2]
        )
        file.attrs.update(degradation_bayes=header, degradation_bayes_crc32=checksum)
    with pytest.raises(db.DegradationError, match="damaged"):
        db.load_fit(saved)


def test_the_draws_of_3000_units_open(tmp_path):
    draws = (("chain", "draw", "unit"), np.random.default_rng(0).random((4, 1000, 3000)))
    archive.write(tmp_path / "a.nc", {}, {"posterior": xr.Dataset({"a": draws, "b": draws})})
    assert np.array_equal(archive.read(tmp_path / "a.nc")[2]["posterior"]["b"], draws[1])


def test_nothing_is_saved_that_could_not_be_opened(saved, monkeypatch):
    fit, before = db.load_fit(saved), saved.read_bytes()
    monkeypatch.setattr(archive, "MAX_BYTES", 100)
    with pytest.raises(db.DegradationError, match="too large"):
        fit.save(saved)
    assert saved.read_bytes() == before


def test_names_that_promise_another_format(saved):
    fit = db.load_fit(saved)
    for name in ("x.pdf", "x.DOCX", "x.png"):
        with pytest.raises(db.DegradationError, match="web page.*x.html.*print"):
            fit.report(saved.with_name(name), 10, at={"celsius": 80})
    assert list(saved.parent.iterdir()) == [saved]
    with warns("saved.name"):
        fit.save(saved.with_name("x.xlsx"))
