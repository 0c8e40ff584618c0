"""What each column of a long table holds, and why. Where two answers are plausible, it asks."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.columns import KINDS
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.scales import stated_scale
from degradation_bayes._data.vocabulary import names_load, role_of, words_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._shell import command_line
from degradation_bayes._spec.time_units import column_unit

type Kind = Literal[
    "time", "unit", "response", "stress", "censoring", "lot", "covariate", "ignored", "not used"
]

_MOST_LEVELS = 8
_CHANCE = 0.01
_CHAMBER = re.compile(r"\b(?:oven|chamber)\b")
_READING = re.compile(r"(?:response|reading|measurement|result|value)s?")
_LOT = re.compile(r"(?:lot|batch|wafer)(?![a-z])", re.IGNORECASE)
_REPLICATE = re.compile(r"\b(?:samples?|specimens?|coupons?|replicates?|reps?|repeats?)\b")


class Role(NamedTuple):
    """What a column is taken for."""

    kind: Kind
    why: str


def having(roles: Mapping[str, Role], kind: Kind) -> list[str]:
    """Return the columns of one kind."""
    return [name for name, role in roles.items() if role.kind == kind]


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def time_columns(data: pd.DataFrame) -> list[str]:
    """Return the columns of numbers that are named as times, or were dates."""
    notes = data.attrs.get("notes", ())
    return [
        name
        for name in data
        if is_numeric(data[name]) and (role_of(name) == "time" or column_unit(name, notes))
    ]


def are_numbered(values: pd.Series) -> bool:
    """Tell whether values mostly count up in ones, as ids do and amounts seldom do."""
    levels = np.unique(values.dropna().to_numpy(float))
    return len(levels) > 1 and not (levels % 1).any() and np.median(np.diff(levels)) == 1


def question(doubt: str, *answers: tuple[str, Iterable[str]]) -> DegradationError:
    """Return the error that asks for an option. Each answer is a case, and the words to add."""
    cases = (f"\n  {case}: {command_line(words)}" for case, words in answers)
    return DegradationError(f"{doubt} Run it again with one of these:{''.join(cases)}")


def recognise(
    data: pd.DataFrame, told: Mapping[str, Role], *, repeated: bool | None, varying: bool
) -> dict[str, Role]:
    """Return the role of every column, in the table's order.

    Parameters
    ----------
    told
        The roles that are known already.
    repeated
        Whether units were measured repeatedly, if that is known.
    varying
        Whether stresses are known to change as a unit ages.
    """
    table = _Table(data, dict(told))
    table.find_censoring()
    table.find_time()
    table.find_named_stresses()
    if repeated is False:
        table.ignore_ids()
    else:
        table.find_unit()
    if not varying:
        table.check_stresses_are_held()
    table.find_other_stresses()
    table.check_stresses_are_crossed()
    table.find_response()
    if repeated is None and not having(told, "unit"):
        table.check_units_persist()
    return {name: table.roles.get(name) or _unused(data[name]) for name in data}


class _Table:
    """A table, and the roles that have been found so far."""

    def __init__(self, data: pd.DataFrame, roles: dict[str, Role]) -> None:
        self.data, self.roles = data, roles

    def free(self) -> list[str]:
        """Return the columns that vary, and have no role yet."""
        return [n for n in self.data if n not in self.roles and self.data[n].nunique() > 1]

    def one(self, kind: Kind) -> str | None:
        return next(iter(having(self.roles, kind)), None)

    @property
    def time(self) -> str:
        return having(self.roles, "time")[0]

    @property
    def aged(self) -> pd.DataFrame:
        return self.data[self.data[self.time] > 0]

    def find_censoring(self) -> None:
        for name in self.data:
            marks = name not in self.roles and self.data[name].isin(list(KINDS)).all()
            if marks and not self.one("censoring"):
                count = counted((self.data[name] != "exact").sum(), "reading")
                self.roles[name] = Role("censoring", f"it marks {count} as censored")

    def find_time(self) -> None:
        if self.one("time"):
            return
        named = [name for name in time_columns(self.data) if name in self.free()]
        if len(named) == 1:
            self.roles[named[0]] = Role("time", "no other column is named as one, or holds dates")
            return
        numbers = [name for name in self.free() if is_numeric(self.data[name])]
        if not numbers:
            raise DegradationError("No column holds times. Check header_row= and layout=.")
        doubt = "Several columns are" if named else "No column is"
        answers = [(f"if it is {n!r}", ["--time", n]) for n in (named or numbers)[:_MOST_LEVELS]]
        if len(numbers) > 2 and self.data[numbers[0]].is_unique and not role_of(numbers[0]):
            case = f"if the other columns hold the times at which units reached {numbers[0]!r}"
            answers.append((case, ["--layout", "levels_in_rows"]))
        raise question(f"{doubt} named as a time. Which is the time?", *answers)

    def find_named_stresses(self) -> None:
        for name in self.free():
            if role_of(name) not in ("celsius", "stress") or self.aged[name].nunique() < 2:
                continue
            if not is_numeric(self.data[name]):
                raise question(
                    f"{name!r} holds conditions as text ({_levels(self.data[name])}). To reach "
                    "one that was not tested, give each stress a column of numbers in the file.",
                    ("for a life at each of them", ["--covariates", name]),
                    ("if they have no effect", ["--ignore", name]),
                )
            self.roles[name] = Role("stress", "it is named as a test condition")

    def ignore_ids(self) -> None:
        for name in self.free():
            column, keys = self.data[name], self._with(name, self.time)
            numbered = is_numeric(column) and _could_be_ids(column) and are_numbered(column)
            few = column.nunique() <= len(column) / 2
            if _names_ids(column) or (numbered and few and _once(self.data, keys)):
                self.roles[name] = Role("ignored", "you gave --no-unit")

    def find_unit(self) -> None:
        if self.one("unit"):
            return
        data, time = self.data, self.time
        followed = [n for n in self.free() if (data.groupby(n)[time].nunique() > 1).mean() > 0.5]
        found = [name for name in followed if _names_ids(data[name])]
        why = "it is named as an id, and each is read at several times"
        if not found:
            keys = [time, *having(self.roles, "stress")]
            found = [n for n in followed if _could_be_ids(data[n]) and _once(data, [n, *keys])]
            why = "each of its values is read once at each of several times"
        # Of a board and the resistors on it, only the resistors are read once at a time.
        found = [name for name in found if _once(data, [name, time])] or found
        if not found:
            self._check_no_lot_is_followed(followed)
            return
        first = found[0]
        if data.groupby(found).ngroups > data[found].nunique().min():
            raise question(
                "Several columns could tell the units apart.",
                *((f"if it is {name!r}", ["--unit", name]) for name in found),
                ("if each row is a specimen of its own", ["--no-unit"]),
            )
        if is_numeric(ids := data[first]) and not (_names_ids(ids) or are_numbered(ids)):
            raise question(
                f"{first!r} ({_levels(ids)}) has one series for each value.",
                ("if those are the units' ids", ["--unit", first]),
                ("if they are levels of a stress", ["--stresses", first]),
            )
        self.roles[first] = Role("unit", why)

    def _check_no_lot_is_followed(self, followed: list[str]) -> None:
        for name in filter(_LOT.match, followed):
            raise question(
                f"No column tells units apart, but each {name!r} is read at several times.",
                ("if specimens of each lot were tested", ["--batches", f"{name}=initial", name]),
                ("for the fraction of lots whose mean fails", ["--unit", name]),
                ("if the lots do not differ", ["--ignore", name]),
            )

    def _with(self, *names: str) -> list[str]:
        return [*having(self.roles, "stress"), *names]

    def check_stresses_are_held(self) -> None:
        if (unit := self.one("unit")) is None:
            return
        stresses, aged = having(self.roles, "stress"), self.aged
        if changing := [n for n in stresses if aged.groupby(unit)[n].nunique().max() > 1]:
            named = [] if _names_ids(self.data[unit]) else ["--unit", unit]
            answers = [
                ("if each row is a specimen of its own, as in a destructive test", ["--no-unit"]),
                ("if the ids start again in each condition", [*named, "--ids-within", *changing]),
            ]
            if _once(aged, [unit, self.time]):
                answers.insert(0, ("if the stress changed as units aged", ["--varying-stress"]))
                answers.append(("if it only wobbled about one set point", ["--ignore", *changing]))
            raise question(
                f"The same {unit!r} appears at several levels of {listed(map(repr, changing))}.",
                *answers,
            )

    def find_other_stresses(self) -> None:
        """A column with a few levels that hold through the test is a stress, or only a label."""
        aged, unit, doubtful = self.aged, self.one("unit"), []
        measures = self._measures()
        for name in measures:
            levels = aged[name].nunique()
            if unit is not None:
                held = aged.groupby(unit)[name].nunique().max() == 1
            else:
                held = aged.groupby(name)[self.time].nunique().min() > 1 and levels <= len(aged) / 2
            if not (held and 1 < levels <= _MOST_LEVELS):
                continue
            if len(measures) == 1 and not self.one("response"):
                return  # They are coarse readings.
            if _is_load(name) or stated_scale(name):
                self.roles[name] = Role("stress", "it is named as a stress, and has a few levels")
            else:
                doubtful.append(name)
        if doubtful:
            shown = listed(f"{name!r} ({_levels(aged[name])})" for name in doubtful)
            raise question(
                f"The test is in groups by {shown}. Each needs a role.",
                ("for a stress that speeds the ageing", ["--stresses", *doubtful]),
                ("for another cause of different rates", ["--covariates", *doubtful]),
                ("for a label that has no effect", ["--ignore", *doubtful]),
                *[("for the ids of units", ["--unit", doubtful[0]])] * (unit is None),
            )

    def check_stresses_are_crossed(self) -> None:
        for pair in combinations(having(self.roles, "stress"), 2):
            tested = self.aged[list(pair)].dropna().drop_duplicates()
            if len(tested) == 2 == tested.nunique().min():
                raise question(
                    f"{pair[0]!r} and {pair[1]!r} change together, so their effects cannot be "
                    "told apart.",
                    *((f"if {name!r} has no effect", ["--ignore", name]) for name in pair),
                )

    def _measures(self) -> list[str]:
        """Return the free columns of numbers that are no ids, clocks or conditions."""
        return [
            name
            for name in self.free()
            if is_numeric(column := self.data[name])
            and not (_names_ids(column) or _counts_rows(column) or _counts_replicates(column))
            and role_of(name) not in ("celsius", "stress")
            and not (role_of(name) == "time" and self._follows_time(name))
        ]

    def _follows_time(self, name: str) -> bool:
        return bool(self.data[[name, self.time]].corr("spearman").iloc[0, 1] > 0.999)

    def find_response(self) -> None:
        if self.one("response"):
            return
        found = [name for name in self._measures() if not _holds_flags(self.data[name])]
        why = "the only other column of measured numbers"
        named = [name for name in found if _READING.fullmatch(words_of(name))]
        if len(found) > 1 and len(named) == 1:
            found, why = named, "it is named as the reading"
        if not found:
            raise DegradationError("No column of readings was recognised. Name it as response=.")
        if len(found) > 1:
            answers = [(f"if it is {n!r}", ["--response", n]) for n in found[:_MOST_LEVELS]]
            if not self.one("unit") and _once(self.data, self._with(self.time)):
                answers.append(("if each column is a unit", ["--layout", "units_in_columns"]))
            raise question("Several columns hold measurements. Which one degrades?", *answers)
        self.roles[found[0]] = Role("response", why)

    def check_units_persist(self) -> None:
        """Sample 1 at one time is often not sample 1 at the next. Real units keep their rank."""
        unit, response = self.one("unit"), having(self.roles, "response")[0]
        if unit is None or not _REPLICATE.search(words_of(unit)):
            return
        rows = self.aged.dropna(subset=[response, unit]).sort_values(self.time)
        pulls = rows.groupby(self._with(self.time), dropna=False)[response]
        score = (rows[response] - pulls.transform("mean")) / pulls.transform("std")
        pairs = pd.concat([score, score.groupby(rows[unit]).shift()], axis=1).dropna()
        # Scores add up to 0 in each pull, which costs one degree of freedom each.
        free = (1 - 1 / pulls.transform("size"))[pairs.index].sum() - 1
        if free < 1:
            return
        correlation = pairs.corr().iloc[0, 1]
        if special.betainc(free / 2, free / 2, (1 - correlation) / 2) > _CHANCE:
            raise question(
                f"No {unit!r} reads steadily higher or lower than the others, so it may only "
                "number the replicates at each time.",
                ("if each row is a specimen of its own, as in a destructive test", ["--no-unit"]),
                ("if the same pieces were measured each time", ["--unit", unit]),
            )


def _once(data: pd.DataFrame, keys: Collection[str]) -> bool:
    """Tell whether nearly every combination of some columns has one row."""
    return bool(data.duplicated(list(keys)).mean() < 0.1)


def _whole(column: pd.Series) -> bool:
    return not is_numeric(column) or not (column.dropna() % 1).any()


def _names_ids(column: pd.Series) -> bool:
    return role_of(str(column.name)) in ("unit", "maybe unit") and _whole(column)


def _could_be_ids(column: pd.Series) -> bool:
    name = str(column.name)
    unnamed = role_of(name) is None or words_of(name).endswith(" id")
    load = is_numeric(column) and _is_load(name)
    return unnamed and not load and _whole(column) and bool(column.notna().all())


def _holds_flags(column: pd.Series) -> bool:
    return bool(column.dropna().isin([0, 1]).all())


def _counts_rows(column: pd.Series) -> bool:
    return len(column) > 5 and column.iloc[0] in (0, 1) and bool((column.diff()[1:] == 1).all())


def _counts_replicates(column: pd.Series) -> bool:
    return bool(_REPLICATE.search(words_of(str(column.name)))) and are_numbered(column)


def _levels(column: pd.Series) -> str:
    return listed((str(x).removesuffix(".0") for x in sorted(column.dropna().unique())), 4)


def _is_load(name: str) -> bool:
    return names_load(name) or _CHAMBER.search(words_of(name)) is not None


def _unused(column: pd.Series) -> Role:
    name = str(column.name)
    if column.nunique() < 2:
        why = "it has one value" if column.notna().any() else "it is empty"
    elif _LOT.match(name):
        why = f"lots are pooled, unless you add {command_line(['--batches', name])}"
    elif _names_ids(column):
        why = "its ids are not needed to follow a unit through time"
    elif not is_numeric(column):
        why = "it holds text; name it in --unit or --covariates if it matters"
    elif _holds_flags(column):
        why = "it holds flags; if they mark hard failures, name it as failed under [model]"
    else:
        why = "it is not the time, the response or a stress"
    return Role("not used", why)
