"""Describe the public surface as plain values, and say where one description breaks another."""

import argparse
import ast
import inspect
import textwrap
from functools import cached_property

import degradation_bayes as db
from degradation_bayes._cli.parser import build_parser

NAMESPACES = {"db": db, "db.planning": db.planning, "db.initiation": db.initiation}
PROTOCOLS = ("__getitem__", "__iter__", "__len__", "__add__", "_repr_html_")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def exported():
    """Return each public function and class under the name that a user writes."""
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in NAMESPACES.items()
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }


def signatures(items, constructed):
    """Describe functions and classes; the constructors too of those named in `constructed`."""
    found = {}
    for name, item in items.items():
        if not inspect.isclass(item) or name in constructed:
            found[f"{name}()"] = arguments(item)
        if inspect.isclass(item):
            found[name] = "class"
            bases = (n for n, c in items.items() if c is not item and c in item.__mro__)
            builtin = (c.__name__ for c in item.__mro__ if c.__module__ == "builtins")
            found |= {f"{name} is {base}": "base" for base in (*bases, *builtin)}
            found |= {f"{name}.{member}": kind for member, kind in _members(item)}
    return found


def arguments(function, skip=0):
    """Return each argument's name, kind and, if it has one, default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [_default(p.default)])]
        for p in list(inspect.signature(function).parameters.values())[skip:]
        if p.name[0] != "_"
    ]


def _default(value):
    return f"<{value.__name__}>" if inspect.isfunction(value) else repr(value)


def _members(owner):
    for name in _stored(owner):
        if name[0] != "_":
            yield name, "attribute"
    for name in dir(owner):
        member = inspect.getattr_static(owner, name)
        if name[0] == "_" and name not in PROTOCOLS:
            continue
        if isinstance(member, property | cached_property):
            yield name, "attribute"
        elif isinstance(member, classmethod | staticmethod):
            yield f"{name}()", arguments(getattr(owner, name))
            yield f"{name} needs no instance", "method"
        elif inspect.isfunction(member):
            yield f"{name}()", [] if name in PROTOCOLS else arguments(member, skip=1)


def _stored(owner):
    """Yield the names of a class's fields, and of what its methods store on `self`."""
    yield from getattr(owner, "__dataclass_fields__", ())
    for base in owner.__mro__:
        if base.__module__.startswith(db.__name__):
            for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
                stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if stored and ast.unparse(node.value) == "self":
                    yield node.attr


def flags(parser=None, command=()):
    """Describe each command's options, and its positional arguments by their place."""
    found, place = {}, 0
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, (*command, name))
            continue
        place += not action.option_strings
        for name in action.option_strings or [f"#{place}"]:
            found[" ".join([*command, name])] = {
                "values": action.nargs,
                "default": repr(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found


def broken_signatures(old, new):
    """Yield a sentence for each way in which a call that suits `old` could fail with `new`."""
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif isinstance(was, list):
            yield from (f"{name}: {fault}" for fault in _broken_call(was, new[name]))


def _broken_call(old, new):
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in (other for _, other, *_ in new):
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is now {now[name][1]}"
        elif kind in POSITIONAL and now[name][0] != place:
            yield f"{name} has moved"
        elif default and now[name][2] != default:
            yield f"{name} no longer defaults to {default[0]}"
    before = {name for name, *_ in old}
    for name, kind, *default in new:
        if name not in before and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def broken_flags(old, new):
    """Yield a sentence for each way in which a command line that suits `old` could fail."""
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
        elif now["values"] not in (was["values"], *(() if was["values"] == 0 else "?+*")):
            yield f"{name} takes other values"
        elif was["values"] == "+" and now["values"] == "?":
            yield f"{name} takes fewer values"
        elif now["default"] != was["default"]:
            yield f"{name} no longer defaults to {was['default']}"
        elif now["choices"] and not set(was["choices"] or [None]) <= set(now["choices"]):
            yield f"{name} has fewer choices"
    commands = {name.rpartition(" ")[0] for name in old}
    for name, now in new.items():
        was_required = old.get(name, {}).get("required")
        if now["required"] and not was_required and name.rpartition(" ")[0] in commands:
            yield f"{name} is now required"
