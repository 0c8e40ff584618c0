"""A program, command line or TOML file that was written for the release keeps working."""

import argparse
import json
import tomllib

import pytest
from promises import saved, surface

import degradation_bayes as db
from degradation_bayes._cli.main import main

RECORD = json.loads((saved.RELEASE / "surface.json").read_text())


def test_functions_classes_and_arguments_are_kept():
    old, items = RECORD["python"], surface.exported()
    new = surface.signatures(items | saved.held_types(), [n for n in items if f"{n}()" in old])
    assert list(surface.broken_signatures(old, new)) == []


def test_commands_and_flags_are_kept():
    assert list(surface.broken_flags(RECORD["command_line"], surface.flags())) == []


@pytest.mark.parametrize("file", sorted(saved.RELEASE.glob("*.toml")), ids=lambda file: file.stem)
def test_toml_keys_are_kept(file, capsys):
    tables = tomllib.loads(file.read_text())
    assert db.Model.from_toml(file) == db.Model(**tables["model"])
    if "plan" in tables:
        assert main(["plan", str(file)]) == 0, capsys.readouterr().err


def test_the_names_of_choices_are_kept():
    model = db.Model(response="y", time="t", unit="id")
    for path in "linear asymptotic paris exponential offset_exponential power logarithmic".split():  # noqa: SIM905
        for law in ("normal", "lognormal", "truncnormal", "weibull"):
            assert model.replace(path=path, random={"rate": law}).random["rate"] == law
    for error in ("normal", "logistic", "sev", "lev", "student_t"):
        assert model.replace(error=error).error == error


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, extra=0, *, c=2, more=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, extra=0, b=1, *, c=2: 0, "b has moved"),
        (lambda a, *, b=1, c=2: 0, "b is now KEYWORD_ONLY"),
        (lambda a, b=1, *, c=3: 0, "c no longer defaults to 2"),
        (lambda a, b, *, c=2: 0, "b no longer defaults to 1"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_the_guard_allows_additions_and_nothing_else(changed, fault):
    old, new = (surface.signatures({"f": f}, []) for f in (lambda a, b=1, *, c=2: 0, changed))
    assert list(surface.broken_signatures(old, new)) == ([f"f(): {fault}"] if fault else [])


@pytest.mark.parametrize(
    ("name", "options", "fault"),
    [
        ("--side", {"choices": ["a", "b", "c"]}, None),
        ("--sides", {}, "is gone"),
        ("--side", {"choices": ["a"]}, "has fewer choices"),
        ("--side", {"default": "a"}, "no longer defaults to None"),
        ("--side", {"nargs": 2}, "takes other values"),
        ("--side", {"required": True}, "is now required"),
    ],
)
def test_the_guard_notices_a_changed_flag(name, options, fault):
    old, new = argparse.ArgumentParser(), argparse.ArgumentParser()
    old.add_argument("--side", choices=["a", "b"])
    new.add_argument(name, **options)
    found = list(surface.broken_flags(surface.flags(old), surface.flags(new)))
    assert found == ([f"--side {fault}"] if fault else [])
