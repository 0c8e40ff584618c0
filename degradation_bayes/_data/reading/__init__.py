"""Read files as laboratories save them.

A file becomes a grid of text (`grid`), the grid a table (`table`), the table columns with one
reading a row (`wide`, `side_by_side`), and those columns a typed frame (`convert`).
"""

from degradation_bayes._data.reading.reader import plausible_layouts, read_data

__all__ = ["plausible_layouts", "read_data"]
