"""One description of an object, shown as text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 100


class Lines(tuple[str, ...]):
    """Lines that keep their layout, such as equations."""


type Block = str | Lines | pd.DataFrame
"""A paragraph, fixed lines, or a table."""


def number(value: float) -> str:
    """Write a number to four significant digits, or as a whole number if it is large."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def as_text(title: str, blocks: Iterable[Block]) -> str:
    """Lay blocks out for a terminal."""
    parts = [title]
    for block in blocks:
        if isinstance(block, str):
            parts.append(textwrap.fill(block, WIDTH, subsequent_indent="  "))
        elif isinstance(block, Lines):
            parts.append("\n".join(f"  {line}".rstrip() for line in block))
        else:
            parts.append(f"\n{block.to_string(float_format=number)}\n")
    return "\n".join(parts).replace("\n\n\n", "\n\n").rstrip()


def as_html(title: str, blocks: Iterable[Block]) -> str:
    """Lay blocks out for a notebook or a page. All text is escaped."""
    parts = [f"<p><strong>{html.escape(title)}</strong></p>"] if title else []
    for block in blocks:
        if isinstance(block, str):
            parts.append(f"<p>{html.escape(block)}</p>")
        elif isinstance(block, Lines):
            parts.append(f"<pre>{html.escape(chr(10).join(block))}</pre>")
        else:
            parts.append(block.to_html(float_format=number, border=0, escape=True))
    # The classes stop a notebook from reading a $ in a column name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def text_of(described: Any) -> str:
    """Return the text repr of something with `title` and `blocks`."""
    return as_text(described.title(), described.blocks())


def html_of(described: Any) -> str:
    """Return its HTML repr."""
    return as_html(described.title(), described.blocks())


class Described:
    """Gives text and HTML reprs to a class that has `title` and `blocks`."""

    __repr__, _repr_html_ = text_of, html_of

    def title(self) -> str:
        raise NotImplementedError

    def blocks(self) -> list[Block]:
        raise NotImplementedError
