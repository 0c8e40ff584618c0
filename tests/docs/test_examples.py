"""The examples in the README, the manual and the docstrings run."""

import doctest
import importlib
import shutil
import textwrap

import numpy as np
import pytest
from docs.project import FENCE, PAGES, ROOT, need_datasets, python

import degradation_bayes as db

pytestmark = pytest.mark.slow


def script(page):
    """Return a page's Python blocks, each on the lines that it has in the page."""
    text = page.read_text(encoding="utf-8")
    code = ""
    for block in FENCE.finditer(text):
        if block[2] == "python":
            blank = text.count("\n", 0, block.start(3)) - code.count("\n")
            code += "\n" * blank + textwrap.dedent(block[3])
    return code


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    need_datasets(script(page))
    file, folder = tmp_path / f"{page.stem}_page.py", tmp_path / "folder"
    file.write_text(script(page), encoding="utf-8")
    shutil.copytree(ROOT / "docs" / "files", folder)  # The tutorial's files, which pages share.
    monkeypatch.setenv("MPLBACKEND", "Agg")
    done = python(file, cwd=folder)
    assert done.returncode == 0, done.stdout[-4000:]
    assert "ConvergenceWarning" not in done.stdout


MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "degradation_bayes").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "db": db} | {public: getattr(db, public) for public in db.__all__}
    module = importlib.import_module(name)
    results = doctest.testmod(
        module, globs=names | vars(module), optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert results.failed == 0
