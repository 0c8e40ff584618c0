"""Read files as laboratories save them.

A file becomes a grid of text (`delimited`, `workbook`), the grid a table (`table`), the table
columns with one reading a row (`wide`), and those columns a typed frame (`convert`).
"""

from degradation_bayes._data.reading.reader import read_data

__all__ = ["read_data"]
