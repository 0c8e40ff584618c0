"""A MkDocs hook. The site holds only docs/, so a link to another file becomes that file's path."""

import re
from pathlib import Path

_OUTSIDE = re.compile(r"(?<!!)\[([^\]\n]*)\]\(\.\./([^)#\s]+)[^)\s]*\)")
_ROOT = Path(__file__).resolve().parents[1]


def on_page_markdown(markdown: str, **_: object) -> str:
    def named(link: re.Match[str]) -> str:
        text, path = link.groups()
        if not (_ROOT / path).exists():
            return link[0]  # MkDocs then reports it.
        return f"`{path}`" if text.strip("`") in path else f"{text} (`{path}`)"

    return _OUTSIDE.sub(named, markdown)
