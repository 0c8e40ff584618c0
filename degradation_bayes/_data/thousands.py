"""Numbers typed as they are printed, which Python and TOML split at their commas."""

from collections.abc import Sequence


def joined_thousands(values: Sequence[float]) -> list[int] | None:
    """Return the rising times that a list out of order may stand for: 43,800, 87,600 is two."""
    if not 3 <= len(values) <= 40 or list(values) == sorted(values):
        return None
    if not all(0 <= value < 1000 and value % 1 == 0 for value in values):
        return None
    digits = [int(value) for value in values]
    # The first few may be under a thousand, as in 500, 1,500, 8,760.
    for plain in range(len(digits) % 2, len(digits) - 1, 2):
        heads, tails = digits[plain::2], digits[plain + 1 :: 2]
        if 0 in heads or not all(tail == 0 or tail >= 100 for tail in tails):
            continue
        times = [*digits[:plain], *(1000 * h + t for h, t in zip(heads, tails, strict=True))]
        if times == sorted(set(times)) and digits != sorted(digits, reverse=True):
            return times
    return None
