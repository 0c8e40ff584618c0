"""Which column is which, from the options or else from names and content."""

from dataclasses import dataclass

from degradation_bayes._data.frames import find_name, listed
from degradation_bayes._data.reading.censoring import holds_kinds
from degradation_bayes._data.reading.dates import holds_dates
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError


@dataclass(frozen=True)
class Roles:
    """Column names. `text` hold labels, `verbatim` by the user's word, and `numeric` numbers."""

    unit: str | None
    time: str | None
    response: str | None
    censoring: str | None
    stresses: tuple[str, ...]
    text: frozenset[str]
    verbatim: frozenset[str]
    numeric: frozenset[str]


def assign_roles(columns: dict[str, Column], options: Options) -> Roles:
    """Resolve the options against the file's names, and recognise what they leave open."""

    def stated(name: str | None) -> str | None:
        return None if name is None else find_name(name, columns)

    long = options.layout == "long"
    unit, time, response = (
        map(stated, (options.unit, options.time, options.response))
        if long
        else ("unit" if "unit" in columns else None, "time", "response")
    )
    censoring = stated(options.censoring)
    stresses = [find_name(name, columns) for name in options.stresses]
    text = verbatim = frozenset(find_name(name, columns) for name in options.text_columns)
    numeric = frozenset(name for name in (time, response) if name)
    taken = {unit, censoring, *numeric, *stresses, *text}
    free = {name: role_of(name) for name in columns if name not in taken}

    def named(*roles: str) -> list[str]:
        return [name for role in roles for name, found in free.items() if found == role]

    # A column named "resistor" holds ids, unless it holds fractions.
    ids = named("unit") + [
        name
        for name in named("maybe unit")
        if not columns[name].text.str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").any()
    ]
    unit = unit or next(iter(ids), None)
    text |= {name for name in (unit, *ids, *named("label")) if name}
    rest = [name for name in free if name not in text]
    if censoring is None:
        found = named("censoring") or [name for name in rest if holds_kinds(columns[name])]
        censoring = _only(found, "censoring")
    if censoring is None and options.censored_value is not None:
        raise DegradationError("censored_value needs the column of flags: name it as censoring=.")
    if time is None:
        dated = [name for name in rest if holds_dates(columns[name])]
        clocks = [name for name in named("time") if name not in dated and name != censoring]
        use_dates = options.date_origin is not None or not clocks
        time = _only(dated, "time") if use_dates else clocks[0]
    if time is None and (options.date_origin or options.time_unit):
        raise DegradationError(
            "date_origin or time_unit is given, but no column of dates was found. Name it as "
            "time=. If it shows day numbers such as 45292, format it as dates and save it again."
        )
    stresses = stresses or named("celsius", "stress")
    return Roles(unit, time, response, censoring, tuple(stresses), text, verbatim, numeric)


def _only(names: list[str], option: str) -> str | None:
    if len(names) > 1:
        raise DegradationError(
            f"The {option} column could be any of {listed(map(repr, names))}. Name it as {option}=."
        )
    return names[0] if names else None
