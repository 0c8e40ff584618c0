"""What files, cells and column names look like. The patterns suit `re` and Arrow's RE2."""

import re
import unicodedata

from degradation_bayes._data.frames import folded
from degradation_bayes._spec.time_units import time_unit_of

DATA_SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods"}
    | {".rda", ".rdata", ".rds", ".zip", ".gz", ".bz2", ".xz"}
)
MINUS = "[\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d]"
GROUPING = "[ '\u2019\u00a0\u2009\u202f]"
BOUND = "(?:[<>]=?|[≤≥])"
TIME_UNIT = r"(?:s|secs?|seconds?|mins?|minutes?|k?h|hrs?|hours?|d|days?|wks?|weeks?|mos?|mths?|months?|y|yrs?|years?|[km]?cycles?)"  # noqa: E501
SYMBOL = r"(?:[%％]|% ?rh|[°º℃]c?|°f|deg ?c|[ckn]|[nuµμmc]m|in|mils?|[muµμk]?[vaw]|[km]?(?:ohms?|Ω)|dbm?|[kmg]?pa|psi|kn|[mk]?g|ppm|lm)"  # noqa: E501
SUFFIX = f"(?:{SYMBOL}|{TIME_UNIT})"
_SPELLINGS = {
    "°C": "(?:[°o]|deg(?:rees?|[.])?)?(?:c|celsius)",
    "°F": "(?:[°o]|deg(?:rees?|[.])?)?(?:f|fahrenheit)",
    "K": "k|kelvins?",
    "%": "%(?:rh)?|percent",
    "V": "volts?",
    "A": "amp(?:ere)?s?",
    "mm": "millimet(?:er|re)s?",
    "µm": "microns?|micromet(?:er|re)s?",
    "in": "inch(?:es)?",
    "": "[°o]",
}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"(?:(?:t|,? +)\d{1,2}:\d\d.*)?"
NUMERIC_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d))" + _CLOCK
NAMED_DATE = (
    rf"(?:[a-z]+, )?(?:\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?[-, ]+)(?:\d{{4}}|\d\d){_CLOCK}"
)
DATE = f"(?:{NUMERIC_DATE}|{NAMED_DATE})"
DURATION = r"\d+:[0-5]\d:[0-5]\d(?:\.\d+)?"
START = (
    r"(?:initial(?:ly)?|init\.?|base ?line|start|unaged|fresh|as[ -]received|(?:time[ -]?)?zero"
    r"|t[ _=]*0)(?: ?\((?:t[ =]*)?0[ a-z]*\))?"
)
"""What tables call time 0."""
MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "missing"),
    *(".", "?", "*", "•", "-", "--", "---", "–", "—"),
    *("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"),
)
SUMMARY = r"(?:mean|average|avg|median|(?:grand |sub)?totals?|st(?:d|andard)?\.? ?dev\w*)\.?:?"
LESSER_SUMMARY = r"(?:min|max|minimum|maximum|sd|std|sum|count|n)\.?:?"
LIMIT = r"(?:(?:upper|lower|fail(?:ure)?|spec)[ _]?)*(?:limit|threshold|criterion)\b.*|spec|[ul]sl"

_NUMBER = (
    rf"{BOUND}? *(?:[-+]|{MINUS})? ?[.,]?\d+(?:[.,]\d*|{GROUPING}\d\d\d)*(?:[ed][-+−]?\d+)?"
    rf"(?:\s?{SUFFIX})?"
)
_VALUE = re.compile(f"{_NUMBER}|{DATE}|{DURATION}", re.IGNORECASE)

_ID = r"unit|specimen|device|dut|serial|sn|id|coupon|subject|part|item"
_MAYBE_ID = r"sample|led|resistor|laser|cell|module|board|component|battery"
_NUMBERED = r"(?: ?(?:id|no|nr|num|number|name|code|label))?"
_LEVEL = r"(?:.* )?(?:[nuμmc]m|inch(?:es)?|mils?|microns?|levels?|crack|length|depth|wear)(?: .*)?"
_LOAD = (
    r"\b(?:(?:kilo|milli)?(?:volts?|amps?|amperes?|grams?|newtons?|watts?)|voltage|current|load"
    r"|force|pressure|power|speed|rpm|dose|irradiance|fahrenheit)\b"
)
_NAMES = {
    "unit": rf"(?:test )?(?:{_ID}){_NUMBERED}|s n|(?:{_MAYBE_ID}) ?(?:id|no|nr|number|name)",
    "maybe unit": _MAYBE_ID,
    "label": rf"(?:lot|batch|wafer|comments?|notes?|remarks?){_NUMBERED}|.* id|row name",
    "time": r"(?:.* )?(?:time|timepoints?|age|hours?|hrs|days?|weeks?|months?|years?|\w*cycles)"
    rf"(?: .*)?|t|cycle(?: index| count|{_NUMBERED})",
    "celsius": r"(?:.* )?(?:celsius|centigrade|deg(?:rees?)? ?c|temp(?:erature)? ?c|t c)",
    "stress": r"(?:.* )?(?:temp(?:erature)?(?: [kf])?|kelvins?|humidity|rh|stress|condition"
    r"|storage)",
    "censoring": r"(?:.* )?(?:cens|censor(?:ed|ing)?)(?: .*)?",
}


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number or a date, in any convention."""
    plain = cell.replace(".", "", 1).isdecimal()
    return len(cell) < 60 and (plain or _VALUE.fullmatch(cell) is not None)


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a value nor a mark for a missing one."""
    return cell.lower() not in MISSING and not is_value(cell)


def spelt(sign: str) -> str:
    """Return one spelling for the several of a unit of measure."""
    for usual, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, folded(sign)):
            return usual
    return time_unit_of(sign) or re.sub("(?i)ohms?", "Ω", re.sub("^u", "µ", sign))


def measure_of(text: str) -> str:
    """Return the unit of measure that a heading such as ``h`` or ``[deg C]`` is, if it is one."""
    sign = spelt(text.strip("()[] "))
    return sign if re.fullmatch(SUFFIX, sign, re.IGNORECASE) else ""


def words_of(name: str) -> str:
    """Return a column's name as lower-case words between single spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_level(name: str) -> bool:
    """Tell whether a column's name is that of a measure of wear, such as ``mm``."""
    return re.fullmatch(_LEVEL, words_of(name)) is not None


def names_load(name: str) -> bool:
    """Tell whether a column's name may be that of a stress or of a measurement, as ``volts``."""
    return re.search(_LOAD, words_of(name)) is not None


def stem_of(name: str) -> str:
    """Return a name without the numbers or the last letter that tell it from others of its kind."""
    return re.sub(r"\d+|\b[a-z]$| ", "", words_of(name))


def role_of(name: str) -> str | None:
    """Return what a column's name says that it holds."""
    words = words_of(name)
    return next((role for role, form in _NAMES.items() if re.fullmatch(form, words)), None)
