"""Every package that the source imports is declared, and every declared one is pinned."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DECLARED = set(map(canonical, PROJECT["dependencies"]))


def imported():
    for file in (ROOT / "degradation_bayes").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_imported_package_is_declared():
    modules = {name.partition(".")[0] for name in imported()} - sys.stdlib_module_names
    providers = metadata.packages_distributions()
    undeclared = {
        module
        for module in modules - {"degradation_bayes"}
        if DECLARED.isdisjoint(map(canonical, providers.get(module, [module])))
    }
    assert "numpy" in modules and undeclared == set()


def test_every_declared_package_is_pinned():
    pins = (ROOT / "requirements.lock").read_text("utf-8").splitlines()
    assert DECLARED - set(map(canonical, pins)) == set()
