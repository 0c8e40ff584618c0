"""Write docs/api.md from the docstrings of everything public."""

import ast
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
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

`make reference` writes this page from the docstrings, to which `help()` adds methods and examples.
It assumes `import degradation_bayes as db`. These arguments mean the same throughout:

- `data`: A DataFrame with one reading a row. It is never changed.
- `threshold`, `at` and the rest of a question (`**asking`): As in `Fit.failure_time`.
- `level`, `side`: The probability of the bounds, and `"both"`, `"lower"` or `"upper"`. With one
  bound, the other end is the limit of the quantity's range.
- `seed`: The same seed gives the same result. A fit records the one that it drew. Refits take the
  fit's own by default.
- `executor`: Any `concurrent.futures.Executor`, which does not change the result. For Dask, install
  the `dask` extra and pass `client.get_executor()`.
- `progress`: Whether slow work shows a progress bar.
- `xscale`, `yscale`: As in `Model.plot_data`.
- `ax`: The axes to draw on; by default those of a new figure.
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
COMMON = {"data", "level", "side", "seed", "executor", "progress", "xscale", "yscale", "ax"}
FEW_WORDS = 11
"""An entry on the introduction's arguments is left out, unless it takes more words than this."""
FIRST = ("Model", "Fit", "MLFit", "LifeDistribution", "FailureTime")
CONSTRUCTED = frozenset(
    ["Cost", "DegradationQuantile", "FailureProbability", "Limits", "Parameter", "Plan", "Relative"]
)
"""The classes that users make, besides those whose docstrings list parameters."""
RETURNED = "Returned types"
HELD = (Diagnostics, MLDiagnostics)
"""Types that results hold as attributes, which no return annotation leads to."""
_INNER = """
    Assumptions.model Average.life DegradationQuantile.scale FailureProbability.scale
    FailureQuantile.scale Group.conditions Group.replace JointResult.life JointSpec.labels
    JointSpec.time LifeDistribution.causes Note.about Parameter.scale Path.bound Population.life
    Prior.parse Requirement.claim Requirement.parse accelerated arguments at_point axis axis_labels
    beside blocks bounds_of by_response case_scores cases clock_rate code column_units columns
    condition_notes core curve curves data_text decide definition equation errors event extension
    failure fields formula_text from_dict good_k graph grouping guesses headline held_at
    history_column in_words index intervals is_close lines link_priors load_factor log_rate_factor
    log_sizes matched middle most_draws named notes_at only own_maximum parts path_limits plain
    point points prior_set profiled put_to quantity question rate_name rate_parameter readings
    references refitter remarks require_population responses restored result rise run sample scales
    searches sets settings settled_name sources state stated_at states_random steps structure tables
    taken targets title to_dict too_wide top total truth uncertainty unconverged unit_draws
    unit_values units_tested varying verify weak_data where whole whole_name with_models
    with_warnings within
"""
INNER = frozenset(_INNER.split())
"""Members by which the package's parts work together. They are no promise to users."""

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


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
    return f"**`{name}`**`{str(inspect.Signature(plain)).replace('<factory>', '{}')}`"


def _markdown(docstring: str | None, call: str = "") -> Iterator[str]:
    """Yield the paragraphs of a NumPy-style docstring, the first of them after its call."""
    text = re.sub(r"``(.+?)``", r"`\1`", docstring or "", flags=re.DOTALL)
    opening, *rest = _SECTION.split(text)
    if "Parameters" in rest and call.lstrip("*`")[:1].islower():
        opening = opening.partition("\n\n")[0]  # A function's method is on its topic's page.
    yield f"{call} {opening.strip()}".strip()
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        entries = re.split(r"\n+(?=\S)", body.strip())
        head, _, words = body.strip().partition("\n")
        if title == "Parameters":
            yield "\n".join(_entry(entry) for entry in entries if not _is_common(entry))
        elif title == "Returns":
            # One of our own classes has its own section.
            if head.endswith("DataFrame"):
                yield f"Returns: {textwrap.dedent(words)}"
        elif title != "Examples":
            yield from (f"{title}:", "\n".join(map(_entry, entries)))


def _names(entry: str) -> list[str]:
    return entry.partition("\n")[0].partition(" : ")[0].split(", ")


def _is_common(entry: str) -> bool:
    names, words = _names(entry), entry.partition("\n")[2].split()
    brief = COMMON.issuperset(names) and len(words) <= FEW_WORDS
    return brief or words == ["As", "in", "`failure_time`."]


def _entry(entry: str) -> str:
    body = textwrap.indent(textwrap.dedent(entry.partition("\n")[2]), "  ").strip()
    return f"- {_quoted(_names(entry))}: {body}"


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _link(heading: str) -> str:
    return f"[`{heading.removeprefix('db.')}`](#{heading.lower().replace('.', '')})"


@cache
def _described(item: type) -> frozenset[tuple[str, str | None]]:
    """Return each member's name and docstring. Classes share a member if they agree in both."""
    return frozenset((name, inspect.getdoc(getattr(item, name))) for name in _members(item))


def _class(item: type, earlier: dict[str, type]) -> Iterator[str]:
    """Describe a class, naming the members that it shares with earlier ones."""
    docstring, left = inspect.getdoc(item) or "", _described(item)
    if "Parameters\n---" in docstring or item.__name__ in CONSTRUCTED:
        yield from _markdown(docstring, _call(item.__name__, item))
    else:
        yield from _markdown(docstring)
        told = {x for base in earlier.values() if issubclass(item, base) for x in _fields(base)}
        fields = [x for x in _fields(item) if x not in told and f"`{x}`" not in docstring]
        if fields and "Attributes\n---" not in docstring:
            yield f"Attributes: {_quoted(fields)}."
    while left and earlier:
        other = max(earlier, key=lambda name: len(left & _described(earlier[name])))
        shared = left & _described(earlier[other])
        if len(shared) < 3:  # It is as short to describe them again.
            break
        lacking = sorted(_members(earlier[other]).keys() - _members(item).keys())
        if len(lacking) < len(shared):
            yield f"It has all of {_link(other)}{' but ' * bool(lacking)}{_quoted(lacking)}."
        else:
            yield f"As in {_link(other)}: {_quoted(sorted(name for name, _ in shared))}."
        left -= shared
    for name, words in sorted(left):
        member = _members(item)[name]
        if isinstance(member, property | cached_property):
            yield from _markdown(words, f"**`{name}`**")
        else:
            bound = not isinstance(member, staticmethod)
            yield from _markdown(words, _call(name, _function(member), bound))


def _fields(item: type) -> list[str]:
    """Return the public attributes that instances hold."""
    names = list(getattr(item, "__dataclass_fields__", getattr(item, "_fields", ())))
    for base in filter(_ours, reversed(item.__mro__)):
        for node in ast.walk(_tree(base)):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and ast.unparse(node.value) == "self":
                names.append(node.attr)
    hidden = INNER | set(_members(item))
    return [name for name in dict.fromkeys(names) if name[0] != "_" and name not in hidden]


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
    yield from ("## What each method supports", SUPPORT, _support())
    earlier: dict[str, type] = {}
    for title, section in contents().items():
        yield f"## {title}"
        if title == RETURNED:
            yield "Methods return these; there is no need to import them."
        for heading, item in section.items():
            yield f"### {heading}"
            if inspect.isclass(item):
                yield from _class(item, earlier)
                earlier[heading] = item
            else:
                yield from _markdown(inspect.getdoc(item), _call(item.__name__, item))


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
