"""The library's messages, which show Python, reworded for someone who writes TOML or options."""

import ast
import json
import re
from collections.abc import Collection, Mapping

from degradation_bayes._shell import quoted

_TOKEN = re.compile(
    r"""(?<!\w)'[^'\n]{0,200}+'(?!\w)|"[^"\n]{0,200}+"|--[a-z-]++ \S++"""  # Left as they are.
    r"|(?<![^\s(])(?:(?P<key>[a-z_]++)=(?!=)|(?P<call>[A-Za-z_][\w.]*+)(?=\()|(?=\{['\"])(?P<table>)"
    r"|(?P<name>(?:db|model|fit)\.[A-Za-z_]++|read_data|fit_ml|fit_each|True|False)\b(?![/\\]|\.\w))"
)
_ATOM = re.compile(r"""'[^']*+'|"[^"]*+"|\.\.\.|-?\w++(?:\.\w++)*+(?:[-+]\d++)?""")
_PIECE = re.compile(r"""'[^']*+'|"[^"]*+"|[][(){}]""")
_PLAIN = {
    "fit": 'method = "bayes"',
    "fit_ml": 'method = "ml"',
    "bootstrap": 'method = "bootstrap"',
    "given": "[values]",
    "read_data": "[data]",
    "residuals": "the report's residuals",
    "plot_residuals": "the report's residual plots",
    "plot_unit_effects": "the report's plot of the units",
    "prior_sensitivity": "the report's prior sensitivity",
    "Prior": "prior",
    "True": "true",
    "False": "false",
}
_AVERAGING = re.compile(r"(?<=them with )fit\(\)|explore\(\.\.\.\)\.fit\(\)")  # Not Model.fit.
_NEGATED = ("discrepancy", "unit")
_LONGEST = 2_000


def reworded(
    message: str, tables: Mapping[str, Collection[str]], flags: Collection[str] = ()
) -> str:
    """Return a message in TOML's syntax, saying under which of `tables` its keys go.

    The keys in `flags` become options of the command line instead.
    """
    message = _AVERAGING.sub("the [[average]] tables that init writes", message)
    pieces, done = [], 0
    placed: dict[str, list[str]] = {}
    while token := _TOKEN.search(message, done):
        start, end, new = token.start(), token.end(), token[0]
        if key := token["key"]:
            value, end = _expression(message, end)
            table = next((name for name, keys in tables.items() if key in keys), None)
            if key in flags:
                new = _flag(key.replace("_", "-"), value)
            elif table is None:
                new = message[start:end]
            else:
                new = f"{key} = {_toml(value)}" if value else key
                placed.setdefault(table, []).append(key)
        elif token["name"]:
            new = _named(token["name"], token["name"], message[end:])
        elif token["call"] or token["table"] is not None:
            value, end = _expression(message, start)
            end = max(end, token.end(), start + 1)
            new = message[start:end]
            if isinstance(value, ast.Dict):
                new = _toml(value)
            elif isinstance(value, ast.Call):
                new = _call(value) or _named(token["call"], new, message[end:])
        pieces += [message[done:start], new]
        done = end
    places = [f"{', '.join(dict.fromkeys(keys))} under [{name}]" for name, keys in placed.items()]
    where = f" (In the TOML file: {'; '.join(places)}.)" if places else ""
    return "".join([*pieces, message[done:], where])


def _expression(message: str, start: int) -> tuple[ast.expr | None, int]:
    """Return the Python expression that begins at `start`, if one does, and where it ends."""
    text = message[start : start + _LONGEST]
    end = atom.end() if (atom := _ATOM.match(text)) else 0
    if text[end : end + 1] in ("(", "[", "{"):
        depth = 0
        for piece in _PIECE.finditer(text, end):
            depth += (piece[0] in "([{") - (piece[0] in ")]}")
            if not depth:
                end = piece.end()
                break
    try:
        return ast.parse(text[:end], mode="eval").body, start + end
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None, start


def _named(name: str, written: str, after: str) -> str:
    """Say what stands for a function outside Python. Formulas such as F(t) stay as they are."""
    if (last := name.rpartition(".")[2]) in _PLAIN:
        return _PLAIN[last]
    python = written.endswith("()") or name.startswith(("db.", "fit.", "model.", "fit_"))
    if not python or last in ("nc", "toml", "csv", "html") or after.startswith(" in Python"):
        return written
    return f"{written} in Python"


def _call(node: ast.Call) -> str | None:
    """Return the TOML for a call that has an equivalent there."""
    name = ast.unparse(node.func).removeprefix("db.").removeprefix("planning.")
    given = [_toml(argument) for argument in node.args]
    pairs = [f"{keyword.arg} = {_toml(keyword.value)}" for keyword in node.keywords]
    if name == "Prior.between":
        return _table([f"between = [{', '.join(given[:2])}]", *pairs])
    if name == "Prior":
        return _table([f"distribution = {given[0]}", *pairs] if given else pairs)
    if name == "scipy.stats.norm" and len(given) == 2:
        return _table(['distribution = "norm"', f"loc = {given[0]}", f"scale = {given[1]}"])
    if name == "Assumptions":
        return f"assumptions = {_table(pairs)}"
    if name == "Cost":
        return _table(pairs)
    return None


def _table(pairs: list[str]) -> str:
    return f"{{ {', '.join(pairs)} }}" if pairs else "{}"


def _toml(node: ast.expr) -> str:
    if isinstance(node, ast.Dict):
        keys = [re.sub(r'^"([\w-]+)"$', r"\1", _toml(k), flags=re.ASCII) for k in node.keys if k]
        return _table([f"{k} = {_toml(v)}" for k, v in zip(keys, node.values, strict=False)])
    if isinstance(node, ast.List | ast.Tuple):
        items = [_toml(item) for item in node.elts]
        if len(items) == 2:  # TOML has no None, and an open end of a range is infinite.
            items = [e if i == "None" else i for i, e in zip(items, ("-inf", "inf"), strict=True)]
        return f"[{', '.join(items)}]"
    if isinstance(node, ast.Constant) and isinstance(node.value, str | bool):
        return json.dumps(node.value, ensure_ascii=False)
    return (isinstance(node, ast.Call) and _call(node)) or ast.unparse(node)


def _flag(name: str, value: ast.expr | None) -> str:
    """Return an option as it is typed. A switch takes no value."""
    written = "" if value is None else ast.unparse(value)
    if value is None or written == "True":
        return f"--{name}"
    if written in ("False", "None", "{}"):
        return f"--no-{name}" if name in _NEGATED else f"no --{name}"
    return f"--{name} {_option(value)}"


def _option(node: ast.expr) -> str:
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Requirement"):
        return " ".join(f"{x.arg}={_option(x.value)}" for x in node.keywords)
    if isinstance(node, ast.Dict):
        pairs = zip(node.keys, node.values, strict=True)
        return " ".join(f"{_option(key)}={_option(value)}" for key, value in pairs if key)
    if isinstance(node, ast.List | ast.Tuple):
        return " ".join(map(_option, node.elts))
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return quoted(node.value)
    return ast.unparse(node)
