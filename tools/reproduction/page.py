"""The page of reproduced results."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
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


def _sources(table: Table) -> list[str]:
    return [s for s in SOURCES if any(getattr(figure, s) for figure in table.figures)]


def _is_exact(table: Table) -> bool:
    return len(_sources(table)) == 1 and not any(figure.sd for figure in table.figures)


def _table(table: Table) -> str:
    sources = _sources(table)
    rows = (
        [f.name, _ours(f), *(_reference(f, s) + " ✗" * f.misses(s) for s in sources)]
        for f in table.figures
    )
    grid = _grid(["Figure", "Ours", *map(str.capitalize, sources)], rows)
    return f"**{table.title}.** {table.setting}\n\n{grid}"


def _exact_row(table: Table) -> list[str]:
    """Write an analysis in one row, with our figure only where it differs from the reference."""
    (source,) = _sources(table)
    figures = (
        f"{f.name} {_reference(f, source)}" + f" ✗ (ours {_ours(f)})" * f.misses(source)
        for f in table.figures
    )
    return [f"**{table.title}.** {table.setting}", f"{source.capitalize()}: {'; '.join(figures)}"]


def _section(section: Section) -> Iterator[str]:
    yield from (f"## {section.title}", section.text)
    yield from (_table(table) for table in section.tables if not _is_exact(table))
    if exact := list(filter(_is_exact, section.tables)):
        yield _grid(["Analysis", "Ours equal these, to every digit"], map(_exact_row, exact))


def _unmatched(tables: list[Table]) -> str:
    """Write each reason once, with the figures that it explains."""
    names = defaultdict(list)
    for table in tables:
        for figure, source, reason in table.unmatched():
            gap = max(gap or 0 for gap in figure.gaps(source))
            names[table.title, reason or UNEXPLAINED].append(
                figure.name + f" ({gap:.2f} sd)" * bool(gap)
            )
    rows = ([f"{title}: {'; '.join(found)}", why] for (title, why), found in names.items())
    return _grid(["Figures", "Why"], rows)


def _count(tables: list[Table], source: str) -> str:
    missed = [f.misses(source) for table in tables for f in table.figures if getattr(f, source)]
    return f"| {source.capitalize()} | {len(missed)} | {missed.count(False)} | {sum(missed)} |"


def page(sections: list[Section]) -> str:
    """Return the text of the page."""
    tables = [table for section in sections for table in section.tables]
    return Template(Path(__file__).with_suffix(".md").read_text(encoding="utf-8")).substitute(
        seed=SEED,
        quarter=f"{QUARTER:g}",
        recovery=f"{RECOVERY:g}",
        counts="\n".join(_count(tables, source) for source in SOURCES),
        unmatched=_unmatched(tables),
        sections="\n\n".join(part for section in sections for part in _section(section)),
    )
