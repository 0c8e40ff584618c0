"""A folder of results changes all at once or not at all, and printed commands suit the shell."""

import io
import itertools
import os
import sys
import tomllib
from pathlib import Path

import pytest

from degradation_bayes._cli.main import main
from degradation_bayes._cli.output import results_folder
from degradation_bayes._errors import DegradationError
from degradation_bayes._output.saving.analysis import example_path
from degradation_bayes._shell import command_line

NAMES = ("a.txt", "b.txt", "stale.txt")
OLD = dict.fromkeys(NAMES, "old") | {"mine.txt": "mine"}
NEW = {"a.txt": "new", "b.txt": "new"}


def contents(folder):
    return {p.name: contents(p) if p.is_dir() else p.read_text() for p in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def write(out, overwrite, then=None):
    with results_folder(out, NAMES, overwrite, []) as draft:
        for name, text in NEW.items():
            draft.write(name, text)
        if then:
            raise then


@pytest.mark.parametrize("overwrite", [False, True])
def test_no_earlier_result_stays_beside_the_new_ones(out, overwrite):
    write(out, overwrite)
    kept = {} if overwrite else {"earlier-1": dict.fromkeys(NAMES, "old")}
    assert contents(out) == NEW | {"mine.txt": "mine"} | kept


def test_a_command_that_stops_loses_neither_the_old_nor_the_new(out):
    with pytest.raises(KeyboardInterrupt):
        write(out, True, then=KeyboardInterrupt)
    assert contents(out) == OLD | {"unfinished-1": NEW}


def test_a_command_that_wrote_nothing_leaves_no_folder(tmp_path):
    with pytest.raises(KeyError), results_folder(tmp_path / "a" / "b", NAMES, False, []):
        raise KeyError
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("move", range(5))
@pytest.mark.parametrize("held_open", [True, False])
def test_a_swap_that_stops_at_any_move_is_undone(out, monkeypatch, move, held_open):
    count = itertools.count()

    def rename(source, target):
        stop = next(count) == move
        if stop and held_open:
            raise PermissionError(13, "The file is being used by another process")
        os.rename(source, target)
        if stop:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(DegradationError if held_open else KeyboardInterrupt):
        write(out, True)
    assert contents(out) == OLD | {"unfinished-1": NEW}


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("linux", r"""fit 'my tests\' --at c=40 'R&D.csv' 'a"b'"""),
        ("win32", r'''fit "my tests\\" --at c=40 "R&D.csv" "a""b"'''),
    ],
)
def test_a_command_is_quoted_for_the_shell(monkeypatch, platform, expected):
    monkeypatch.setattr(sys, "platform", platform)
    assert command_line(["fit", "my tests\\", "--at", "c=40", "R&D.csv", 'a"b']) == expected


def test_an_example_sent_to_a_file_is_utf8_under_any_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
    assert main(["example", "device_b", "--show"]) == 0
    text = example_path("device_b").read_text("utf-8")
    assert not text.isascii()
    assert tomllib.load(io.BytesIO(file.getvalue())) == tomllib.loads(text)
