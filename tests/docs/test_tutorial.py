"""The tutorial's files and commands are those that it shows."""

import shlex
import shutil
import tomllib

import pytest
from docs.project import FENCE, ROOT

from degradation_bayes._cli.main import main

FILES = ROOT / "docs" / "files"
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return [block[3] for block in FENCE.finditer(PAGE) if block[2] == language]


def test_the_page_shows_its_files():
    (shown,) = blocks("toml")
    assert tomllib.loads(shown) == tomllib.loads((FILES / "seals.toml").read_text("utf-8"))
    for line in (FILES / "seals.csv").read_text("utf-8").splitlines()[:3]:
        assert f"| {line.replace(',', ' | ')} |" in PAGE


@pytest.mark.slow
def test_the_commands_lead_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FILES / "seals.csv", tmp_path)
    init, *later = (shlex.split(line)[1:] for line in "".join(blocks("sh")).splitlines())
    assert main(init) == 0
    assert (tmp_path / "seals.toml").exists()
    shutil.copy(FILES / "seals.toml", tmp_path)
    assert [main(command) for command in later] == [0, 0, 0]
    assert "<h1>Service life of the pump" in (tmp_path / "results/report.html").read_text("utf-8")
