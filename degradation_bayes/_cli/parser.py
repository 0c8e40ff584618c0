"""The commands and their options. This imports nothing heavy, so that --help is instant."""

import argparse
import contextlib
import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from degradation_bayes import __version__
from degradation_bayes._spec.time_units import is_duration

READING_OPTIONS = {
    "layout": "long, units_in_columns, times_in_columns or levels_in_rows",
    "unit": "the column of unit ids",
    "time": "the column of times",
    "response": "the column of readings",
    "stresses": "the columns of test conditions",
    "sheet": "a workbook's sheet, by name or number",
    "encoding": "a text encoding, such as cp1251",
    "delimiter": "one character, or whitespace",
    "header_row": "the line of the column names",
    "decimal": "the decimal mark: . or ,",
    "missing": "cells that mean no reading",
    "text_columns": "columns to keep as text",
    "ignore": "columns to leave out",
    "ids_within": "the columns in each of whose levels the unit ids start again",
    "censoring": "the censoring column",
    "censored_value": "the flag that means censored",
    "censored_side": "right or left",
    "date_origin": "the start of the test, or first, or first_of_unit",
    "time_unit": "the unit that dates become, such as hours",
    "date_order": "dmy, mdy or ymd",
}
NONE = "none"
_MODEL_FLAGS = ("direction", "acceleration", "batches", "covariates", "varying_stress")
_SEARCH_FLAGS = (*READING_OPTIONS, *_MODEL_FLAGS, "at", "threshold")
_STANDARD_FLAGS = (*READING_OPTIONS, "level", "seed")
FLAGS = {
    "init": _SEARCH_FLAGS,
    "explore": _SEARCH_FLAGS,
    "shelf-life": (*_STANDARD_FLAGS, "batch", "lower", "upper", "mse", "storage", "at"),
    "thermal-index": (*_STANDARD_FLAGS, "temperature", "method", "fraction", "life"),
}
"""By command, the library's keywords that its messages show as options."""
_THRESHOLD = "the level at which a unit fails, or a multiple of its start such as 0.8x"
_LISTS = ("stresses", "missing", "text_columns", "ignore", "ids_within")
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each command sets `module`, whose `run` carries it out."""
    parser = argparse.ArgumentParser(
        prog="degradation-bayes",
        description="From degradation readings to the fraction failing, with credible bands.",
        epilog="To begin: degradation-bayes example alloy_a",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(module=module)
        return added

    fit = command("fit", "fit", "run the analysis in a TOML file")
    fit.add_argument("analysis", metavar="FILE.toml")
    _add_fitting(fit)

    example = command("example", "fit", "run a worked example")
    example.add_argument("name", nargs="?", help="leave it out to list the examples")
    example.add_argument("--show", action="store_true", help="only print its TOML file")
    _add_fitting(example)

    predict = command("predict", "predict", "give F(t) and life quantiles from a saved fit")
    predict.add_argument("fit", metavar="FIT.nc")
    _add_question(predict)
    _add_verbose(predict)
    _add_output(predict, "also write the tables and the plot to this folder")

    plan = command("plan", "plan", "evaluate or optimise the test plans in a TOML file")
    plan.add_argument("analysis", metavar="FILE.toml")
    plan.add_argument("--fit", metavar="FIT.nc", help="take the planning values from a saved fit")
    _add_output(plan, "also write the tables to this folder")

    init = command("init", "init", "write an analysis for a data file, with the best model")
    init.add_argument("--out", metavar="FILE.toml", help="by default, named after the data")
    init.add_argument("--no-search", action="store_true", help="write a straight line, at once")
    _add_search(init)

    explore = command("explore", "explore", "rank the usual models on a data file")
    _add_output(explore, "also write the table and the plot to this folder")
    explore.add_argument(
        "--p", type=_number, default=0.1, help="the fraction failing (default: 0.1)"
    )
    explore.add_argument("--verbose", action="store_true", help="list every candidate")
    _add_search(explore)

    shelf = command("shelf-life", "standards", "estimate a shelf life by the ICH Q1E procedure")
    _add_standard(
        shelf,
        batch="the column of batches, if there are several",
        mse="pooled (default) or separate",
        storage="room (default) or refrigerator",
    )
    for name in ("lower", "upper"):
        shelf.add_argument(f"--{name}", type=_number, help=f"the {name} acceptance limit")
    _add_at(shelf, "the storage condition to analyse, if the file holds several")

    thermal = command("thermal-index", "standards", "estimate the thermal index of a material")
    _add_standard(
        thermal,
        temperature="the column of ageing temperatures, in degrees Celsius",
        method="bayes (default), ml or least_squares",
    )
    thermal.add_argument(
        "--fraction", type=_number, help="of the start that is left (default: 0.5)"
    )
    thermal.add_argument("--life", type=_time, help="the target (default: 100,000 hours)")

    datasets = command("datasets", "datasets", "list the example data sets, or print one as CSV")
    datasets.add_argument("name", nargs="?")
    return parser


def _add_search(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA")
    parser.add_argument("--no-progress", action="store_true", help="show no progress bars")
    parser.add_argument("--threshold", type=_threshold, help=_THRESHOLD)
    _add_at(parser)
    _add_reading(parser, READING_OPTIONS)
    model = parser.add_argument_group("in place of a guess")
    model.add_argument(
        "--no-unit",
        dest="unit",
        action="store_const",
        const=NONE,
        help="each row is a specimen of its own, as in a destructive test",
    )
    model.add_argument("--direction", choices=("increasing", "decreasing"))
    model.add_argument(
        "--start", type=_start, help="the level at which every unit starts, or estimate"
    )
    for name, form, text in (
        ("acceleration", "STRESS=RELATIONSHIP", "such as oven=arrhenius_kelvin or volts=log"),
        ("batches", "COLUMN[=PARAMETER]", "lots, which differ in rate or in initial"),
        ("covariates", "COLUMN[=PARAMETER]", "other causes of another rate or initial"),
    ):
        kind = _relationship if name == "acceleration" else _shift
        model.add_argument(f"--{name}", metavar=form, type=kind, help=text, **_MANY)
    model.add_argument(
        "--varying-stress",
        nargs="?",
        const="True",
        choices=["True"],
        metavar="",
        help="the stresses changed as units aged",
    )


def _add_reading(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    reading = parser.add_argument_group("reading the file")
    kinds: dict[str, Any] = {"header_row": int, "sheet": _sheet}
    for name in names:
        reading.add_argument(
            f"--{name.replace('_', '-')}",
            help=READING_OPTIONS[name],
            type=kinds.get(name, str),
            **_MANY if name in _LISTS else {},
        )


def _add_standard(parser: argparse.ArgumentParser, **own: str) -> None:
    parser.add_argument("data", metavar="DATA", help="a data file, or a TOML file that names one")
    _add_output(parser, "also write the tables, the plot and a report to this folder")
    _add_reading(parser, (name for name in READING_OPTIONS if name != "ids_within"))
    for name, text in own.items():
        parser.add_argument(f"--{name}", help=text)
    parser.add_argument("--level", type=_number, help="of the bounds (default: 0.95)")
    parser.add_argument("--seed", type=int, help="the same seed gives the same posterior")


def _add_verbose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="also print the detail that results.txt holds"
    )


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", metavar="FILE", help="use this data file instead")
    _add_output(parser, "the folder for the results (default: NAME_results)")
    parser.add_argument("--no-report", action="store_true", help="skip the checks and report")
    parser.add_argument("--no-progress", action="store_true", help="show no progress bars")
    _add_verbose(parser)
    group = parser.add_argument_group("fitting (these override [fit])")
    group.add_argument("--method", choices=("bayes", "ml", "bootstrap"))
    group.add_argument("--seed", type=int, help="the same seed gives the same results")
    group.add_argument("--draws", type=int, help="draws kept from each chain")
    group.add_argument("--tune", type=int, help="warm-up draws of each chain")
    group.add_argument("--chains", type=int)
    group.add_argument("--target-accept", type=float, help="higher takes smaller steps")
    group.add_argument("--resamples", type=int, help="refits of the bootstrap")
    _add_question(parser)


def _add_output(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument("--out", metavar="DIR", help=text)
    parser.add_argument(
        "--overwrite", action="store_true", help="replace earlier results instead of keeping them"
    )


def _add_question(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("failure (the keys of [failure])")
    level = group.add_mutually_exclusive_group()
    level.add_argument("--threshold", type=_threshold, help=_THRESHOLD)
    level.add_argument(
        "--limits",
        dest="threshold",
        type=_number,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="a range to stay in",
    )
    _add_at(group)
    group.add_argument(
        "--thresholds", metavar="NAME=LEVEL", type=_limit, nargs="+", help="of several responses"
    )
    group.add_argument("--fails", choices=("any", "all"), help="how many of them make a failure")
    group.add_argument("--history", metavar="FILE", help="a log of the stresses in use")
    group.add_argument("--period", type=_time, help="after which the history repeats, such as 1y")
    group.add_argument(
        "--times", metavar="T", type=_time, help="of the F(t) table, such as 5000 or 10y", **_MANY
    )
    group.add_argument(
        "--quantiles", metavar="P", type=_number, help="fractions failing, such as 0.1", **_MANY
    )
    group.add_argument(
        "--discrepancy",
        action=argparse.BooleanOptionalAction,
        help="widen the band beyond the ageing and the stresses that were tested",
    )
    group.add_argument(
        "--requirement",
        metavar="KEY=VALUE",
        type=_required,
        nargs="+",
        help="what must be shown, as in time=10y reliability=0.99 confidence=0.9",
    )
    group.add_argument("--basis", choices=("actual", "observed"))
    group.add_argument("--level", type=_number, help="of the intervals (default: 0.95)")
    group.add_argument("--side", choices=("both", "lower", "upper"), help="the bounds on F(t)")
    group.add_argument("--paper", help="the plot's probability paper (default: lognormal)")
    flag: dict[str, Any] = {"default": None, "action": "store_true"}
    group.add_argument("--hazard", help="also give the density and the failure rate", **flag)
    group.add_argument(
        "--mean", metavar="UNTIL", type=_time, nargs="?", const=True, help="also give the mean life"
    )
    group.add_argument("--after", metavar="AGE", type=_time, help="the life left to survivors")
    group.add_argument("--life", type=_time, help="find the stress that gives this life")
    group.add_argument("--vary", metavar="STRESS", help="the stress that --life is solved for")
    group.add_argument(
        "--other-modes",
        metavar="NAME=FILE",
        type=_mode,
        help="saved fits, or tables of lifetimes",
        **_MANY,
    )
    group.add_argument("--sites", metavar="FILE", help="the conditions of a field, a site a row")
    group.add_argument("--site-weight", metavar="COLUMN", help="with each site's units")
    group.add_argument(
        "--versus",
        metavar="OTHER",
        nargs="+",
        action=_Other,
        help="compare with another condition, as in supplier=B, or with a saved fit",
    )
    group.add_argument("--fleet", metavar="FILE", help="the age and count of units in service")
    group.add_argument("--monitored", metavar="FILE", help="readings of units to rank by risk")
    group.add_argument(
        "--horizons", metavar="T", type=_time, help="times from now, for either of those", **_MANY
    )
    group.add_argument(
        "--continue-at",
        metavar="T",
        type=_time,
        help="further inspections: the chance that they show the requirement",
        **_MANY,
    )


def _add_at(
    parser: argparse._ActionsContainer,
    text: str = "the conditions of use: stresses, covariates, and a tested lot",
) -> None:
    parser.add_argument(
        "--at",
        metavar="STRESS=VALUE",
        type=_stress,
        nargs="+",
        action=_OneCondition,
        help=text,
    )


class _OneCondition(argparse.Action):
    """Gather the stresses in a dictionary, refusing a second value for any."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, *_: Any, **__: Any
    ) -> None:
        namespace.at = namespace.at or {}
        for name, value in values:
            if namespace.at.setdefault(name, value) != value:
                parser.error(f"--at gives {name} twice. Ask about one condition at a time.")


class _Other(argparse.Action):
    """Keep the file of a saved fit, or gather a condition."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, *_: Any, **__: Any
    ) -> None:
        try:
            saved = len(values) == 1 and values[0].endswith(".nc")
            namespace.versus = values[0] if saved else dict(map(_stress, values))
        except argparse.ArgumentTypeError as error:
            parser.error(f"--versus: {error}")


def _number(text: str) -> float:
    hint = "Write it plainly, as in 43800 or 0.5."
    try:
        if not math.isnan(number := float(text.replace("\u2212", "-"))):
            return number
    except ValueError:
        if "," in text:
            hint = "Use no commas: write 43800 or 0.5, and put spaces between numbers."
        elif text.endswith("%"):
            hint = "Leave out the % sign; a probability is a fraction, as in 0.1."
    raise argparse.ArgumentTypeError(f"{text!r} is not a number. {hint}")


def _threshold(text: str) -> float | str:
    """Return a number, or text such as 0.8x, which is checked with the rest of the question."""
    return text if re.fullmatch(r"[\d.e-]+\s*[x×%]", text.strip().lower()) else _number(text)


def _sheet(text: str) -> int | str:
    """Return a sheet's number, or its name, which may be a year or a temperature."""
    return int(text) if text.isdecimal() and len(text) < 3 else text


def _start(text: str) -> float | str:
    return text if text == "estimate" else _number(text)


def _pair(
    text: str, what: str, convert: Callable[[str], Any] = str, split: Any = str.rpartition
) -> tuple[str, Any]:
    """Return the two sides of NAME=VALUE. `what` says what they are, with an example."""
    name, _, value = split(text, "=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not {what}")
    return name, convert(value)


def _shift(text: str) -> tuple[str, str]:
    """Return a column, and the parameter of a straight line that it shifts."""
    name, _, parameter = text.rpartition("=")
    return (name, parameter) if name and parameter in ("initial", "rate") else (text, "rate")


def _time(text: str) -> float | str:
    """Return a number, or a duration that waits for the unit of the data's times."""
    return text if is_duration(text) else _number(text)


def _stress(text: str) -> tuple[str, Any]:
    """Return a column and its value: a number, a field's distribution, a lot or a level."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    if name and (law := re.fullmatch(r"([a-z_]\w*)\(([^(),]+(?:,[^(),]+)+)\)", value)):
        return name, {"distribution": law[1], "arguments": [*map(_number, law[2].split(","))]}
    with contextlib.suppress(argparse.ArgumentTypeError):
        if name and not re.match(r"0\d", value):  # Lot 007 is not lot 7.
            return name, _number(value)
    if name and re.search(r"^0|[^\d\s.,%]", value):
        return name, value
    raise argparse.ArgumentTypeError(f"{text!r} is not a column and a number, as in celsius=80")


_relationship = partial(_pair, what="a column and a relationship, as in volts=log")
_limit = partial(_pair, what="a response and a level, as in torque=240", convert=_threshold)
_required = partial(_pair, what="a key and a value, as in time=10y", convert=_time)
_mode = partial(_pair, what="a name and a file, as in shock=lives.csv", split=str.partition)
