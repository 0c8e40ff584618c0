"""Draw the pictures of some pages, by running their own examples."""

import io
import re
import sys
from pathlib import Path
from typing import Any

import matplotlib
from run_notebooks import shrunk

DOCS = Path(__file__).resolve().parents[1] / "docs"
# A block of Python, and the picture that follows it, if one does.
_EXAMPLE = re.compile(
    r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\((images/[\w-]+\.png)\))?", re.S | re.M
)


def draw(page: str) -> None:
    matplotlib.use("Agg")
    from matplotlib import pyplot

    examples = _EXAMPLE.findall((DOCS / page).read_text(encoding="utf-8"))
    while not examples[-1][1]:
        examples.pop()
    names: dict[str, Any] = {}
    for code, picture in examples:
        exec(code, names)
        if picture:
            image = io.BytesIO()
            pyplot.gcf().savefig(image, dpi=85)
            (DOCS / picture).parent.mkdir(exist_ok=True)
            (DOCS / picture).write_bytes(shrunk(image.getvalue()))
        pyplot.close("all")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("plots.md", "changing-stress.md"):
        draw(name)
