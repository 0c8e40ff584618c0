"""Run a script in a fresh process, with this checkout or with the last release."""

import atexit
import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
COMMIT = "5b6fe3bb93927ad8a75898696f1b47ba6b031f59"


@cache
def _home(release: bool) -> Path:
    """Return the folder of a version, with its bytecode written as an installer would."""
    folder = Path(tempfile.mkdtemp()) if release else ROOT
    if release:
        atexit.register(shutil.rmtree, folder)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        tarfile.open(fileobj=io.BytesIO(archive)).extractall(folder, filter="data")  # noqa: SIM115
    compileall.compile_dir(folder / "degradation_bayes", quiet=1)
    return folder


def run(*arguments: object, release: bool = False, cache: str | None = None) -> str:
    """Return what Python prints. `cache` is the folder for PyTensor's compiled code."""
    home = _home(release)
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"} if cache else {}
    environment = os.environ | flags | {"PYTHONPATH": str(home)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=home, env=environment, text=True)
