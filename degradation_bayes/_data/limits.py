"""The limits of a data file, which docs/data.md states."""

from degradation_bayes._errors import DegradationError

MAX_BYTES = 250_000_000
MAX_CELLS = 25_000_000
MAX_COLUMNS = 100_000
MAX_VARIABLES = 5_000
"""Columns that are returned, as opposed to unfolded: each is typed by itself."""
MAX_LINE = 5_000_000
MAX_EXPANSION, ALWAYS_UNPACKED = 200, 20_000_000
_THIN = (
    "Thin the readings or remove unused rows and columns, or load it with pandas and pass the "
    "frame to the model."
)


def check_size(size: int, limit: int, what: str, remedy: str = _THIN) -> None:
    """Refuse a file that is too large to read."""
    if size > limit:
        raise DegradationError(
            f"The file is too large: it has at least {size:,} {what}, and the limit is {limit:,}. "
            + remedy
        )


def most_unpacked(packed: int, limit: int) -> int:
    """Return the bytes that a file of `packed` bytes may unpack to. Readings pack some 10 to 1."""
    return min(limit, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed))
