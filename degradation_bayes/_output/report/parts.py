"""What a page is made of. Every string here is plain text, which the template escapes."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._text import Lines, number

_DPI, _PIXELS_PER_INCH = 160, 100
_NARROW_COLUMNS, _NARROW_CHARACTERS, _LONG_WORD = 4, 44, 24
_FONTS = r"^font\.(family|serif|sans-serif)$"


@dataclass(frozen=True)
class Table:
    """Cells as text, and for each column whether it holds numbers."""

    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    caption: str = ""
    compact: bool = False
    """Whether it stays a grid on any screen."""
    keyed: bool = False
    """Whether the first cell of a row means nothing without its heading."""

    @property
    def wide(self) -> bool:
        """Whether a phone needs each row as a card."""
        width = sum(max(map(len, column)) for column in zip(*self.rows, strict=True))
        return not self.compact and (
            len(self.headings) > _NARROW_COLUMNS or width > _NARROW_CHARACTERS
        )

    def style(self, column: int, text: str) -> str:
        """Name a cell's classes. Only a word too long for a column may break anywhere."""
        long = max(map(len, text.split()), default=0) > (
            _LONG_WORD // 2 if self.compact else _LONG_WORD
        )
        return " ".join(["number"] * self.numeric[column] + ["long"] * long)

    def with_column(self, at: int, heading: str, cells: Sequence[str]) -> Self:
        """Return the table with one more column of numbers."""
        return replace(
            self,
            headings=[*self.headings[:at], heading, *self.headings[at:]],
            rows=[[*r[:at], cell, *r[at:]] for r, cell in zip(self.rows, cells, strict=True)],
            numeric=[*self.numeric[:at], True, *self.numeric[at:]],
        )

    @classmethod
    def of(
        cls, frame: pd.DataFrame, caption: str = "", write: Callable[[float], str] = number
    ) -> Self:
        """Lay out a frame, with its index if that has a name. `write` words its real numbers."""
        named = frame.index.name is not None

        def cell(value: Any, form: Callable[[float], str]) -> str:
            if isinstance(value, float):
                return "" if math.isnan(value) else form(value)
            return f"{value:,}" if isinstance(value, int) else str(value)

        rows = [
            [cell(label, "{:,.12g}".format)] * named + [cell(value, write) for value in values]
            for label, *values in frame.itertuples(name=None)
        ]
        numeric = [False] * named + [kind.kind in "fiu" for kind in frame.dtypes]
        return cls([str(frame.index.name)] * named + list(map(str, frame)), rows, numeric, caption)


@dataclass(frozen=True)
class Picture:
    """An image as a data address, so that the page needs no other file."""

    source: str
    caption: str
    width: int

    @classmethod
    def of(cls, draw: Callable[[], Any], caption: str) -> Self:
        """Draw a figure in the default style but the user's fonts, and leave no figure open."""
        from matplotlib import pyplot, rcParams, style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        before, file = set(pyplot.get_fignums()), io.BytesIO()
        settings: Any = {**rcParams.find_all(_FONTS), "figure.dpi": _DPI}
        with pyplot.ioff(), style.context(["default", settings]):
            try:
                figure = draw().figure
            finally:
                for opened in set(pyplot.get_fignums()) - before:
                    pyplot.close(opened)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # savefig would draw twice.
        # In 256 colours, a page is light enough to send by email.
        image = Image.frombytes("RGBA", size, pixels).convert("RGB")
        image.quantize(method=Image.Quantize.MAXCOVERAGE).save(file, format="png")
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        return cls(source, caption, round(_PIXELS_PER_INCH * figure.get_figwidth()))


type Part = str | Lines | Table | Picture


def picture(draw: Callable[[], Any], caption: str) -> Part:
    """Return a figure, or the reason why it cannot be drawn."""
    try:
        return Picture.of(draw, caption)
    except DegradationError as error:
        return f"A figure could not be drawn ({caption.partition('.')[0]}). {error}"


@dataclass(frozen=True)
class Section:
    """A heading, and what stands under it."""

    id: str
    title: str
    parts: Sequence[Part]
