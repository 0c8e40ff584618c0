"""From a TOML file's bytes to its tables: its limits, and the slips of typing and pasting."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from degradation_bayes._data.containers.text import encoding_of
from degradation_bayes._data.thousands import joined_thousands
from degradation_bayes._data.vocabulary import DATA_SUFFIXES, MINUS
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._notes import concern

MAX_BYTES, MAX_DEPTH, MAX_DIGITS = 1_000_000, 32, 100

# An unclosed string runs to the end of its line or of the file, so nothing is scanned twice.
_TEXT_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\[^\n]?)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+)""",
    re.DOTALL,
)
_PASTED = str.maketrans(
    dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000, 0x0C], " ")
    | dict.fromkeys([*range(0x200B, 0x2010), 0x2060, 0xFEFF, 0x1A, 0x00], "")
)
_FENCE = re.compile(r"^[ \t]*+(?:```|~~~)[^\n]*+$", re.MULTILINE)
_NUMBERS = re.compile(r"(?:(?<![\w-])([\w-]++)[ \t]*+=[ \t]*+)?\[([-+\d.,_\s]++)\]")
_PATH_KEYS = ("file", "log", "history")
_SLASHES = 'Write paths with forward slashes, as in "tests/new.csv", or within single quotes.'
_HINTS = {
    "[“”„‘’]": 'Type straight quotation marks (") in place of the curly ones.',
    r"[=\[,] *+-?\d++(?:[, ]\d{3}\b|,\d++ *+(?:$|}))": (
        "Write numbers with a decimal point and no separator of thousands: 43800 or 43_800, 0.5."
    ),
    r"[=\[,] *+-?\.\d|\d\.(?!\d)": "Put a digit on each side of a decimal point: 0.5, 2.0.",
    r"\b(?:True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"[=\[,] *+(?:None|null)\b|= *+$": "Give the key a value, or leave the line out.",
    r'^[\w" -]++:|[{,] *+[\w"]++ *+:': 'Write key = value, as in { rate = "normal" }.',
    r"= *+\(": "Write a list in square brackets: [1, 2].",
    r"^ *+(?://|;)": "Begin a comment with #.",
    r"^ *+\w++\[": 'Put a key that has brackets in quotation marks: "acceleration[celsius]".',
    r"[=\[,] *+[\d.]++ ?%": "Write a plain number with no % sign; a probability is as in 0.1.",
    r"[=\[,] *+[\d.]++ ?[A-Za-z°]": 'Write a plain number; only times take a unit, as in "10y".',
    r"= *+[A-Za-z]": "Put text in quotation marks.",
}


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's tables, whatever an editor, a chat window or a web page has done to it."""
    parts = _TEXT_OR_COMMENT.split(_FENCE.sub("", _decoded(Path(path))))
    parts[::2] = [re.sub(MINUS, "-", part.translate(_PASTED)) for part in parts[::2]]
    text = "".join(parts)
    # The same lines, with nothing left in any string or comment.
    parts[1::2] = [("" if p[0] == "#" else '""') + "\n" * p.count("\n") for p in parts[1::2]]
    bare = "".join(parts)
    _check_limits(bare)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise DegradationError(_explained(str(error), text, bare)) from None
    _check_commas(bare, Path(path).name)
    _check_paths(tables)
    return tables


def _check_paths(value: object, key: str = "") -> None:
    """Refuse a Windows path whose backslash was read as the start of a tab or a new line."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_paths(item, name)
    elif isinstance(value, list):
        for item in value:
            _check_paths(item, key)
    elif key in _PATH_KEYS and isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
        raise DegradationError(
            f"The path {value[:200]!r} has a backslash that TOML reads as a control character. "
            + _SLASHES
        )


def _decoded(path: Path) -> str:
    if path.suffix.lower() in DATA_SUFFIXES - {".txt"}:
        raise DegradationError(
            "It is a data file, where a TOML file is needed. The command "
            "'degradation-bayes init DATA' writes one for it."
        )
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DegradationError(f"Cannot open it ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise DegradationError(
            f"It is too large: the limit for a TOML file is {MAX_BYTES:,} bytes. Keep the readings "
            "in a data file, and name that under [data]."
        )
    if (encoding := encoding_of(raw)) is None:
        raise DegradationError("It is not text. Give a TOML file, saved as UTF-8.")
    text = raw.decode(encoding).removeprefix("\ufeff")
    return re.sub("\r+\n?", lambda ends: "\n" * (ends[0][-1] == "\n" or len(ends[0])), text)


def _check_limits(bare: str) -> None:
    """Refuse what would overflow the parser's stack, or take it quadratic time."""
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            raise _beyond(bare, bracket.start(), "is nested too deeply", f"{MAX_DEPTH} brackets")
    for item in re.finditer(r"[^][{}=,\n]++", bare):
        if item[0].count(".") >= MAX_DEPTH:
            raise _beyond(bare, item.start(), "is nested too deeply", f"{MAX_DEPTH} dotted keys")
    if digits := re.search(rf"(?<![\w.])\d\w{{{MAX_DIGITS}}}", bare):
        raise _beyond(bare, digits.start(), "has too long a number", f"{MAX_DIGITS} digits")


def _beyond(bare: str, at: int, fault: str, limit: str) -> DegradationError:
    line = bare.count("\n", 0, at) + 1
    return DegradationError(f"Line {line} {fault}: the limit is {limit}. Check that line.")


def _explained(error: str, text: str, bare: str) -> str:
    """Return the parser's complaint, with the line itself and the remedy that fits it."""
    place = re.search(r"at line (\d+), column \d+\)$", error)
    lines = text.rstrip().split("\n")
    at = min(int(place[1]), len(lines)) - 1 if place else len(lines) - 1
    line = bare.split("\n")[at][:500]
    if "overwrite" in error or "twice" in error or "Duplicate" in error:
        hint = "A key or a heading is there twice. Keep one."
    elif "\\" in lines[at] and re.search(r"hex|scape|Unicode", error):
        hint = _SLASHES
    else:
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
        usual = "Close every bracket and quotation mark, and put commas between items."
        if "=" not in line and re.match(r" *+[^\W\d]", line):
            usual = "Write key = value, or begin a remark with #."
        hint = next(hints, usual)
    return f"It is not valid TOML: {error[:200]}. The line is {lines[at].strip()[:80]!r}. {hint}"


def _check_commas(bare: str, name: str) -> None:
    """Find numbers that are typed as they are printed: [43,800, 87,600] is a list of four."""
    for key, inside, at in _lists_of_numbers(bare):
        spaced = re.split(r",\s++", inside)
        items = [item.strip() for item in inside.split(",")]
        if len(spaced) == len(items):
            continue
        values = [float(item) for item in items]
        rising = values == sorted(set(values))
        grouped = all(re.fullmatch(r"-?\d{1,3}(?:,\d{3})++(?:\.\d+)?|[^,]*+", n) for n in spaced)
        decimal = all(re.fullmatch(r"-?\d++(?:,\d++)?", n) for n in spaced)
        timed = key in ("times", "interim")
        if len(spaced) > 1 and (grouped or (decimal and not rising)):
            meant = [number.replace(",", "" if grouped else ".") for number in spaced]
        elif timed and re.fullmatch(r"[1-9]\d?,\d{3}", inside):
            meant = [inside.replace(",", "")]
        elif timed and (joined := joined_thousands(values)):
            meant = list(map(str, joined))
        else:
            continue
        message = (
            f"Line {bare.count(chr(10), 0, at) + 1} has [{' '.join(inside.split())[:60]}], which "
            f"is a list of {len(items)} numbers, since every comma parts two. If you meant "
            f"[{', '.join(meant)[:60]}], write that; if not, put a space after each comma."
        )
        if not rising:
            raise DegradationError(message)
        warn(concern("read.commas", message).about(name))
        return


def _lists_of_numbers(bare: str) -> Iterator[tuple[str | None, str, int]]:
    for found in _NUMBERS.finditer(bare):
        inside = found[2].strip().removesuffix(",")
        if all(re.fullmatch(r"\s*+[-+]?[\d_]++(?:\.[\d_]++)?\s*+", n) for n in inside.split(",")):
            yield found[1], inside, found.start(2)
