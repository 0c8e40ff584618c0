"""The examples in the README, the manual and the docstrings run."""

import doctest
import importlib
import shutil
import textwrap

import numpy as np
import pytest
from docs.project import FENCE, PAGES, ROOT, need_datasets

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
def test_page(page, tmp_path, monkeypatch, recwarn):
    need_datasets(script(page))
    shutil.copytree(ROOT / "docs" / "files", tmp_path, dirs_exist_ok=True)  # The tutorial's files.
    monkeypatch.chdir(tmp_path)
    exec(compile(script(page), page, "exec"), {"__name__": "__main__"})
    assert [x.message for x in recwarn if issubclass(x.category, db.ConvergenceWarning)] == []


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
