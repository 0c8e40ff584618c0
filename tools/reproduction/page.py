"""The page of reproduced results."""

from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from string import Template
from typing import NamedTuple

from reproduction.figures import COMPUTED, PUBLISHED, QUARTER, RECOVERY, SEED, Figure, Table

SOURCES = (PUBLISHED, COMPUTED)
UNEXPLAINED = "We have no explanation."


class Section(NamedTuple):
    title: str
    text: str
    tables: list[Table]


def _interval(words: list[str]) -> str:
    return words[0] + (f" ({', '.join(words[1:])})" if words[1:] else "") if words else ""


def _ours(figure: Figure) -> str:
    """Write our figure: an exact one to one more digit than its references, and others to four."""
    if isinstance(figure.ours[0], str):
        return figure.ours[0]
    printed = f"{figure.published} {figure.computed}".split()
    digits = 1 + max(len(Decimal(word.lstrip("<>")).as_tuple().digits) for word in printed)
    return _interval([f"{value:.{4 if figure.sd else digits}g}" for value in figure.ours])


def _reference(figure: Figure, source: str) -> str:
    return _interval(getattr(figure, source).replace("<", "&lt;").replace(">", "&gt;").split())


def _grid(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _table(table: Table) -> str:
    sources = [s for s in SOURCES if any(getattr(figure, s) for figure in table.figures)]
    rows = (
        [f.name, _ours(f), *(_reference(f, s) + " ✗" * f.misses(s) for s in sources)]
        for f in table.figures
    )
    grid = _grid(["Figure", "Ours", *map(str.capitalize, sources)], rows)
    return f"### {table.title}\n\n{table.setting}\n\n{grid}"


def _unmatched(tables: list[Table]) -> str:
    rows = []
    for table in tables:
        for figure, source, reason in table.unmatched():
            gap = max(gap or 0 for gap in figure.gaps(source))
            reference = f"{_reference(figure, source)}, {source}"
            cells = [_ours(figure), reference, f"{gap:.2f}" if gap else "", reason or UNEXPLAINED]
            rows.append([f"{table.title}: {figure.name}", *cells])
    return _grid(["Figure", "Ours", "Reference", "Gap", "Why"], rows)


def _count(tables: list[Table], source: str) -> str:
    missed = [f.misses(source) for table in tables for f in table.figures if getattr(f, source)]
    return f"| {source.capitalize()} | {len(missed)} | {missed.count(False)} | {sum(missed)} |"


def page(sections: list[Section]) -> str:
    """Return the text of the page."""
    tables = [table for section in sections for table in section.tables]
    parts = (
        part
        for section in sections
        for part in (f"## {section.title}", section.text, *map(_table, section.tables))
    )
    return Template(Path(__file__).with_suffix(".md").read_text(encoding="utf-8")).substitute(
        seed=SEED,
        quarter=f"{QUARTER:g}",
        recovery=f"{RECOVERY:g}",
        counts="\n".join(_count(tables, source) for source in SOURCES),
        unmatched=_unmatched(tables),
        sections="\n\n".join(parts),
    )
