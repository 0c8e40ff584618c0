"""Write docs/api.md from the docstrings of everything public."""

import ast
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import degradation_bayes as db
from degradation_bayes._inference.sampler.diagnostics import Diagnostics
from degradation_bayes._life.results.maximum_likelihood import MLDiagnostics
from degradation_bayes._spec.support import CHOICES, Method

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
NAMESPACES = {
    "db": db,
    "db.planning": db.planning,
    "db.initiation": db.initiation,
    "db.standards": db.standards,
}
INTRODUCTION = """\
# API reference

`make reference` writes this page from the docstrings. It assumes `import degradation_bayes as db`.
A method that several types share is described once, and the others link to it.
"""
CALLS = {
    Method.POSTERIOR: "`fit`",
    Method.ML: "`fit_ml`",
    Method.BOOTSTRAP: "`bootstrap`",
    Method.SIMULATION: "`simulate`",
    Method.LOO: "`loo`, `compare`",
    Method.REMAINING_LIFE: "`remaining_life`",
    Method.PLANNING: "`db.planning`",
    Method.PSEUDO_TIMES: "`pseudo_failure_times`",
    Method.INITIATION: "`db.initiation`",
    Method.JOINT: "`db.Joint`",
}
SUPPORT = """\
A method either honours a choice in your model, or refuses it by name and says what to do. F(t), the
checks, plots, saving and the report work for every model that can be fitted, and every method takes
every path. Only the posterior, and planning by priors, use `priors`."""
FIRST = ("Model", "Fit", "FailureTime", "MLFit")
RETURNED = "Returned types"
HELD = (Diagnostics, MLDiagnostics)
"""Types that results hold as attributes, which no return annotation leads to."""
_INNER = """
    accelerated arguments at_point axis axis_labels beside blocks bounds_of by_response case_scores
    cases clock_rate code columns condition_notes core curve curves data_text decide definition
    equation errors event extension fields formula_text from_dict good_k graph grouping guesses
    headline held_at history_column in_words index intervals is_close lines link_priors load_factor
    log_rate_factor log_sizes matched middle most_draws named notes_at only own_maximum parts
    path_limits plain point points prior_set profiled quantity rate_name rate_parameter readings
    references refitter remarks require_population responses restored result rise run sample scales
    searches sets settings settled_name sources state stated_at states_random structure tables taken
    targets title to_dict too_wide top total truth uncertainty unit_draws unit_values units_tested
    varying verify weak_data where whole whole_name with_models with_warnings within
    Assumptions.model Group.replace LifeDistribution.causes Requirement.parse Requirement.claim
    Average.life JointResult.life Population.life DegradationQuantile.scale Parameter.scale
    FailureProbability.scale FailureQuantile.scale
"""
INNER = frozenset(_INNER.split())
"""Members by which the package's parts work together. They are no promise to users."""

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def _ours(item: Any) -> bool:
    return getattr(item, "__module__", "").startswith(db.__name__)


def _function(member: Any) -> Any:
    """Return the function behind a method or a property, or None for anything else."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    member = inspect.unwrap(getattr(member, "__func__", member))
    return member if inspect.isfunction(member) else None


@cache
def _members(owner: type) -> dict[str, Any]:
    """Return a class's public methods and properties, by name."""
    found = {name: inspect.getattr_static(owner, name) for name in dir(owner) if name[0] != "_"}
    return {
        name: member
        for name, member in found.items()
        if _ours(function := _function(member)) and not INNER & {name, function.__qualname__}
    }


@cache
def _tree(item: Any) -> Any:
    """Parse the source of a module, class or function."""
    return ast.parse(textwrap.dedent(inspect.getsource(item)))


def _resolve(name: str, module: Any) -> Any:
    """Return what a name means in a module, even if it is imported only for type checking."""
    if hasattr(module, name):
        return getattr(module, name)
    for node in ast.walk(_tree(module)):
        ours = isinstance(node, ast.ImportFrom) and node.module.startswith(db.__name__)
        if ours and name in (alias.name for alias in node.names):
            return getattr(importlib.import_module(node.module), name)
    return None


@cache
def _returned(item: Any) -> list[type]:
    """Return the package's classes that a function, or a class's members, are said to return."""
    members = _members(item).values() if inspect.isclass(item) else [item]
    found = [
        _resolve(node.id, inspect.getmodule(function))
        for function in map(_function, members)
        for node in ast.walk(_tree(function).body[0].returns or ast.Pass())
        if isinstance(node, ast.Name)
    ]
    return [result for result in found if inspect.isclass(result) and _ours(result)]


@cache
def contents() -> dict[str, dict[str, Any]]:
    """Return each section's functions and classes, under the names that head them."""
    sections = {
        prefix: {
            f"{prefix}.{name}": getattr(module, name)
            for name in sorted(module.__all__, key=lambda name: [name != x for x in FIRST])
            if not inspect.ismodule(getattr(module, name))
        }
        for prefix, module in NAMESPACES.items()
    }
    known = [item for section in sections.values() for item in section.values()]
    exported = len(known)
    known += HELD
    for item in known:
        for result in _returned(item):
            if not any(inspect.isclass(other) and issubclass(other, result) for other in known):
                known.append(result)
    extra = sorted(known[exported:], key=lambda item: item.__name__)
    return sections | {RETURNED: {item.__name__: item for item in extra}}


def _call(name: str, item: Any, bound: bool = False) -> str:
    """Write a call with its defaults. The types are in the text below it, and in the code."""
    parameters = list(inspect.signature(item).parameters.values())[bound:]
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name[0] != "_"]
    return name + str(inspect.Signature(plain)).replace("<factory>", "{}")


def _markdown(docstring: str | None) -> Iterator[str]:
    """Yield the paragraphs of a NumPy-style docstring."""
    text = re.sub(r"``(.+?)``", r"`\1`", docstring or "", flags=re.DOTALL)
    opening, *rest = _SECTION.split(text)
    yield opening.strip()
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{body.replace('  # doctest: +SKIP', '').strip()}\n```"
        elif title in _LISTS:
            yield "" if title == "Parameters" else f"{title}:"
            yield "\n".join(map(_entry, re.split(r"\n+(?=\S)", body.strip())))
        else:
            yield body.strip()


def _entry(text: str) -> str:
    head, _, body = text.partition("\n")
    names = ", ".join(f"`{name.strip()}`" for name in head.partition(" : ")[0].split(", "))
    body = textwrap.indent(textwrap.dedent(body), "  ").strip()
    return f"- {names}: {body}" if body else f"- {names}"


def _link(text: str, heading: str) -> str:
    anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
    return f"[`{text}`](#{anchor})"


def _made_by_users(heading: str, item: type) -> bool:
    """Say whether to show a constructor: that of a result takes the package's own objects."""
    if "." not in heading or issubclass(item, BaseException):
        return False
    everything = (other for section in contents().values() for other in section.values())
    return "Parameters\n" in (inspect.getdoc(item) or "") or not any(
        item in _returned(other) for other in everything if other is not item
    )


def _class(heading: str, item: type, shown: dict[Any, str]) -> Iterator[str]:
    if _made_by_users(heading, item):
        yield f"`{_call(item.__name__, item)}`"
    yield from _markdown(inspect.getdoc(item))
    if not _made_by_users(heading, item) and (fields := _fields(item)):
        yield "Attributes: " + ", ".join(f"`{name}`" for name in fields) + "."
    members = _members(item)
    shared = [_link(name, shown[member]) for name, member in members.items() if member in shown]
    if shared:
        yield f"Shared: {', '.join(shared)}."
    for name, member in members.items():
        if member not in shown:
            shown[member] = f"{heading.removeprefix('db.')}.{name}"
            yield f"#### {shown[member]}"
            if not isinstance(member, property | cached_property):
                yield f"`{_call(name, _function(member), not isinstance(member, staticmethod))}`"
            yield from _markdown(inspect.getdoc(getattr(item, name)))


def _fields(item: type) -> list[str]:
    """Return the public attributes that instances hold, unless the docstring lists them."""
    names = list(getattr(item, "__dataclass_fields__", getattr(item, "_fields", ())))
    for base in filter(_ours, reversed(item.__mro__)):
        for node in ast.walk(_tree(base)):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and ast.unparse(node.value) == "self":
                names.append(node.attr)
    described = "Attributes\n---" in (inspect.getdoc(item) or "")
    return [] if described else [x for x in dict.fromkeys(names) if x[0] != "_" and x not in INNER]


def _support() -> str:
    """Write the table that the refusals come from."""
    rows = ["| Choice | Keywords | Refused by |", "|---|---|---|"]
    for choice in CHOICES:
        if refusing := [CALLS[method] for method in Method if method not in choice.methods]:
            keywords = ", ".join(f"`{keyword}`" for keyword in choice.keywords)
            name = choice.name[0].upper() + choice.name[1:]
            rows.append(f"| {name} | {keywords} | {', '.join(refusing)} |")
    return "\n".join(rows)


def _paragraphs() -> Iterator[str]:
    yield INTRODUCTION.strip()
    rows = (
        f"| {title} | {', '.join(_link(name.rpartition('.')[2], name) for name in section)} |"
        for title, section in contents().items()
    )
    yield "\n".join(["| Where | Names |", "|---|---|", *rows])
    yield from ("## What each method supports", SUPPORT, _support())
    shown: dict[Any, str] = {}
    for title, section in contents().items():
        yield f"## {title}"
        if title == RETURNED:
            yield "Methods return these; there is no need to import them."
        elif title != "db":
            yield from _markdown(inspect.getdoc(NAMESPACES[title]))
        for heading, item in section.items():
            yield f"### {heading}"
            if inspect.isclass(item):
                yield from _class(heading, item, shown)
            else:
                yield f"`{_call(item.__name__, item)}`"
                yield from _markdown(inspect.getdoc(item))


def page() -> str:
    """Return the text of the page."""
    return "\n\n".join(filter(None, _paragraphs())) + "\n"


def undocumented() -> list[str]:
    """Return the public names that have no docstring."""
    missing = []
    for section in contents().values():
        for heading, item in section.items():
            # A dataclass with no docstring is given its signature as one.
            if not item.__doc__ or item.__doc__.startswith(f"{item.__name__}("):
                missing.append(heading)
            names = _members(item) if inspect.isclass(item) else ()
            missing += [f"{heading}.{n}" for n in names if not inspect.getdoc(getattr(item, n))]
    return missing


def main() -> int:
    PAGE.write_text(page(), encoding="utf-8")
    missing = undocumented()
    for name in missing:
        print(f"No docstring: {name}", file=sys.stderr)
    return int(bool(missing))


if __name__ == "__main__":
    sys.exit(main())
