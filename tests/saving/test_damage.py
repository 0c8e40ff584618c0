"""A damaged file is refused at once, a busy one opens, and a failed write loses nothing."""

import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from promises import kinds

import degradation_bayes as db
from degradation_bayes._notes import Note
from degradation_bayes._output.saving import archive

OLD = Path(__file__).parents[1] / "promises" / "release" / "format_1_posterior.nc"


@pytest.fixture(scope="module")
def fit():
    return db.load_fit(OLD)


@pytest.fixture
def file(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def zeroed(content, start):
    return content[:start] + bytes(4096) + content[start + 4096 :]


def test_damage_anywhere_is_refused_before_hdf5_reads_it(file, monkeypatch):
    whole = file.read_bytes()
    monkeypatch.setattr(h5py, "File", lambda *_: pytest.fail("HDF5 was given the file."))
    for start in range(4096, len(whole) - 4200, 4096):
        if (content := zeroed(whole, start)) != whole:
            file.write_bytes(content)
            with pytest.raises(db.DegradationError, match="damaged"):
                db.load_fit(file)


def test_a_damaged_file_with_no_seal_does_not_hang(tmp_path):
    content = OLD.read_bytes()
    (tmp_path / "a.nc").write_bytes(zeroed(content, content.index(b"GCOL") + 16))
    script = (
        "import pathlib; from degradation_bayes._output.saving import archive;"
        "archive._TRIAL_SECONDS = 1; archive.read(pathlib.Path('a.nc'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert "is truncated or damaged" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Its locks also stop reading.")
def test_a_file_that_another_program_has_locked_opens(fit, file):
    import fcntl

    with file.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert db.load_fit(file).summary().equals(fit.summary())


def test_a_file_that_cannot_be_read_is_not_called_damaged(file, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "The file is being used by another process")

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(db.DegradationError, match="close the file in other programs"):
        archive.read(file)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on the size of a file.")
def test_a_full_disk_leaves_a_folder_of_results_as_it_was(tmp_path):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))

    earlier = {tmp_path / name: name for name in ("fit.nc", "cdf.csv", "report.html")}
    for path, text in earlier.items():
        path.write_text(text)
    command = ["example", "adhesive_bond_b", "--method", "ml", "--overwrite", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "degradation_bayes", *command],
        preexec_fn=small_disk,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "could not be written" in done.stderr) == (1, True)
    assert {path: path.read_text() for path in tmp_path.iterdir() if path.is_file()} == earlier


def test_attributes_that_netcdf_lacks_are_saved_as_text(tmp_path):
    fit = db.load_fit(OLD)
    fit.idata["posterior"]["sigma"].attrs |= {"unit": None, "by": {"lab": 3}, "gauge": 2}
    fit.save(tmp_path / "a.nc")
    attrs = db.load_fit(tmp_path / "a.nc").idata["posterior"]["sigma"].attrs
    assert attrs == {"unit": "None", "by": "{'lab': 3}", "gauge": 2}
    assert fit.idata["posterior"]["sigma"].attrs["unit"] is None


def test_notes_keep_their_code_and_severity(tmp_path):
    old = kinds.load(kinds.FOLDER / "ml_possible_lots.nc")
    data = old.data
    data.attrs["notes"] = [Note("read.mine", "A remark.")]
    data.iloc[3, data.columns.get_loc("y")] = None
    with pytest.warns(db.DegradationWarning):
        fit = old.model.fit_ml(data)
    fit.save(tmp_path / "a.nc")
    before, after = (
        [(n.code, n.severity, n) for n in each.readings.notes]
        for each in (fit, db.load_fit(tmp_path / "a.nc"))
    )
    assert before == after
    assert {("read.mine", "remark"), ("data.missing", "concern")} <= {note[:2] for note in after}
