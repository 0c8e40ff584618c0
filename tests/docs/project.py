"""The project's pages and tools, for the tests of the documentation."""

import re
import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path

from data_access import dataset

import degradation_bayes as db
from degradation_bayes._data.datasets import catalogue

ROOT = Path(db.__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


@cache
def tool(name):
    """Return the names that a script in tools/ defines."""
    return runpy.run_path(str(ROOT / "tools" / f"{name}.py"))


def python(*arguments, cwd=None):
    """Run Python, and return the finished process with all its output in `stdout`."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
    )


def need_datasets(code):
    """Skip the test if the code names a data set that cannot be had."""
    for name in catalogue():
        if name in code:
            dataset(name)
