"""A built wheel and an install from git hold the whole product, and work away from the checkout.

Building fetches the build back end. The dependencies are those of the running environment.
"""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import degradation_bayes as db

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
INFO = f"degradation_bayes-{db.__version__}.dist-info"


def run(*command, cwd):
    """Run a command that cannot find the checkout or its data through the environment."""
    hidden = ("PYTHONPATH", "DEGRADATION_BAYES_DATA", "GIT_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(hidden)}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listing.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", *author, "commit", "--no-gpg-sign", "--message", "Everything", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """The wheel, built by way of the source distribution, as a release would be."""
    folder = tmp_path_factory.mktemp("dist")
    run(*UV, "build", "--python", sys.executable, "--out-dir", folder, cwd=repository)
    (built,) = folder.glob("*.whl")
    return built


def test_what_the_wheel_holds(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.split("/")[0] for name in names} == {"degradation_bayes", INFO}
    assert {"degradation_bayes/py.typed", f"{INFO}/licenses/LICENSE"} <= names
    for folder in ("models", "datasets"):
        inside = f"degradation_bayes/_bundled/{folder}/"
        shipped = {name.removeprefix(inside) for name in names if name.startswith(inside)}
        assert shipped == {path.name for path in (ROOT / folder).iterdir()}
    source = (path for path in (ROOT / "degradation_bayes").rglob("*.*") if path.suffix != ".pyc")
    assert {path.relative_to(ROOT).as_posix() for path in source} <= names


@pytest.mark.parametrize("origin", ["wheel", "repository"])
def test_an_install_runs_the_example(origin, request, tmp_path):
    source = request.getfixturevalue(origin)
    requirement = source if origin == "wheel" else f"git+{source.as_uri()}"
    home, elsewhere = tmp_path / "environment", tmp_path / "elsewhere"
    elsewhere.mkdir()
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    scripts, packages = Path(paths["scripts"]), Path(paths["purelib"])
    run(*UV, "pip", "install", "--no-deps", "--python", home, requirement, cwd=elsewhere)
    # Folders named in a .pth file come after the new install, and their own .pth files, among
    # them that of the editable checkout, are not read.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    where = "from degradation_bayes._data.bundled import bundled; print(bundled('models'))"
    models = Path(run(scripts / "python", "-c", where, cwd=elsewhere).strip())
    assert models.is_relative_to(packages.resolve())

    run(scripts / "degradation-bayes", "example", "alloy_a", cwd=elsewhere)
    results = elsewhere / "alloy_a_results"
    summary = pd.read_csv(results / "summary.csv", index_col=0)
    assert summary.loc["mu_log_rate", "estimate"] == pytest.approx(1.295, abs=0.012)
    assert (results / "report.html").is_file()
    assert list(results.glob("*.png"))
