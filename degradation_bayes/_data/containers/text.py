"""The encoding of a text file."""

from charset_normalizer import CharsetMatch, from_bytes

_UNICODE = ["utf_8", "utf_16", "utf_32"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
_ENCODINGS = [*_UNICODE, *_CODE_PAGES, "utf_16_le", "utf_16_be"]
_HEAD, _LEGIBLE = 256, 0.1


def encoding_of(raw: bytes) -> str | None:
    """Return a file's encoding among those that Excel saves, or None if it is not text."""
    # All of the file must decode, but its words are at the head: numbers say nothing.
    matches = from_bytes(
        raw, 1, _HEAD, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    return min(map(_ranked, matches))[-1] if matches else None


def _ranked(match: CharsetMatch) -> tuple[bool, bool, bool, CharsetMatch, str]:
    """A lone ``°C`` is as good a Korean syllable, so Unicode and legible Western text go first."""
    name = min(match.could_be_from_charset, key=_ENCODINGS.index)
    western = name == "cp1252" and match.chaos <= _LEGIBLE
    return name not in _UNICODE, not western, name not in _CODE_PAGES, match, name
