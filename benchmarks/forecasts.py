"""Forecasts by `explore(...).fit()` against what then happened.

    python benchmarks/forecasts.py FOLDER [--only real] [--rows rows.csv]

FOLDER holds a file for each of `RUN_TO_FAILURE`, with the columns unit, time and value.
Each forecast has a process of its own, so its time includes compiling, but not importing PyMC.
docs/explore.md gives the method, the results and the data's credits.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import nutpie  # noqa: F401
import pandas as pd
import pymc  # noqa: F401
from everyday import apart
from scipy import stats

import degradation_bayes as db

COLUMNS = {"unit": "unit", "time": "time", "response": "value"}
P, SHARES, MOST_UNITS, MOST_READINGS = (0.5, 0.1), (0.2, 0.3, 0.45, 0.6, 0.8), 20, 10
RUN_TO_FAILURE = {
    "baumhofer": 80,
    "severson": 82,
    "calce": 0.88,
    "nasa": 1.45,
    "mill": 0.45,
    "virkler": 49.8,
}
EXAMPLES = {
    "alloy_a": ("specimen", "megacycles", "inches", 1.3),
    "gaas_laser": ("unit", "hours", "percent_increase", 6.4),
}
ACCELERATED = [
    ("device_b", "device", "hours", "power_db", "celsius"),
    ("carbon_film_resistor", "resistor", "hours", "percent_increase", "celsius"),
    ("magnet_brake", "unit", "days", "x", "celsius"),
    ("magnet_brake", "unit", "days", "y", "celsius"),
    ("metal_wear", "unit", "cycles", "microns", "grams"),
    ("adhesive_bond_b", None, "weeks", "newtons", "celsius"),
    ("adhesive_formulation_k", None, "weeks", "newtons", "celsius"),
]
# Wear by age, in shapes that no candidate has. A unit fails at the age 1.
SHAPES = {
    "smooth": {
        "root and line": lambda x: np.sqrt(x) + x,
        "stretched exponential": lambda x: -np.expm1(-(x**0.7)),
        "hyperbola": lambda x: x / (1 + x),
        "line and cube": lambda x: x + 0.7 * x**3,
    },
    "knee": {
        "line, then steeper": lambda x: x + 3 * np.maximum(x - 0.7, 0),
        "root, then a knee": lambda x: np.sqrt(x) + x**6,
    },
}


class Case(NamedTuple):
    """The readings that a forecast may see, its question, and the true life for each of `P`."""

    kind: str
    test: str
    share: float
    data: pd.DataFrame
    keywords: dict[str, Any]
    truth: np.ndarray


def evenly(items: Any, most: int) -> np.ndarray:
    return np.asarray(items)[
        np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    ]


def thinned(data: pd.DataFrame) -> pd.DataFrame:
    rows = [evenly(own.index, MOST_READINGS) for _, own in data.groupby("unit")]
    return data.loc[np.concatenate(rows)].reset_index(drop=True)


def few_units(data: pd.DataFrame) -> pd.DataFrame:
    return data[data["unit"].isin(evenly(data["unit"].unique(), MOST_UNITS))]


def observed_lives(data: pd.DataFrame, threshold: float) -> np.ndarray:
    """Return the quantiles of the units' first crossings. The 10% life needs ten units."""
    sign, lives = np.sign(threshold - data.groupby("unit")["value"].first().median()), []
    for _, own in data.groupby("unit"):
        past = sign * (own["value"].to_numpy() - threshold)
        pair = slice(max((first := np.argmax(past >= 0)) - 1, 0), first + 1)
        lives.append(np.interp(0, past[pair], own["time"][pair]) if past.max() >= 0 else 1e300)
    return np.where([True, len(lives) >= 10], np.quantile(lives, P), np.nan)


def stopped_early(folder: Path) -> Iterator[Case]:
    tests = {name: (pd.read_csv(folder / f"{name}.csv"), x) for name, x in RUN_TO_FAILURE.items()}
    for name, (*columns, threshold) in EXAMPLES.items():
        tests[name] = (
            db.load_dataset(name)[columns].set_axis([*COLUMNS.values()], axis=1),
            threshold,
        )
    for share in SHARES:
        for name, (whole, threshold) in tests.items():
            data = few_units(whole[[*COLUMNS.values()]].dropna())
            truth = observed_lives(data, threshold)
            early = thinned(data[data["time"] <= share * truth[0]])
            yield Case("real", name, share, early, {**COLUMNS, "threshold": threshold}, truth)


def mildest_left_out() -> Iterator[Case]:
    """The threshold is the median reading of the mildest condition, half way through its test."""
    for name, unit, *columns, stress in ACCELERATED:
        data = db.load_dataset(name).rename(
            columns=dict(zip([unit, *columns], COLUMNS.values(), strict=True))
        )
        mild = data[stress] == data[stress].min()
        medians = data[mild].groupby("time")["value"].median()
        middle = medians.index[np.argmin(abs(medians.index - medians.index.max() / 2))]
        keywords = COLUMNS | {"stresses": [stress], "at": {stress: data[stress].min()}}
        keywords |= {"threshold": medians[middle]} | {c: c for c in {"censoring"} & {*data}}
        if unit is None:
            rest, truth, keywords["unit"] = data[~mild], np.array([middle, np.nan]), None
        else:
            rest, truth = (
                thinned(few_units(data[~mild])),
                observed_lives(data[mild], medians[middle]),
            )
        yield Case("stress", f"{name} {columns[1]}", np.nan, rest, keywords, truth)


def simulated() -> Iterator[Case]:
    """Twelve units whose rates differ by 15%, with errors of 1% of the way to failure."""
    rng, truth = np.random.default_rng(0), 1000 * np.exp(0.15 * stats.norm.ppf(P))
    for kind, shapes in SHAPES.items():
        for (name, wear), share in ((x, share) for x in shapes.items() for share in (0.3, 0.6)):
            unit, age = (x.ravel() for x in np.meshgrid(range(12), np.linspace(0, share, 9)))
            value = wear(age * rng.lognormal(0, 0.15, 12)[unit]) / wear(1.0)
            value = 100 - 20 * (value + rng.normal(0, 0.01, len(age)))
            data = pd.DataFrame({"unit": unit, "time": 1000 * age, "value": value})
            yield Case(kind, name, share, data, {**COLUMNS, "threshold": 80}, truth)


def cases(folder: Path) -> list[Case]:
    return [*stopped_early(folder), *mildest_left_out(), *simulated()]


def quantiles(result: Any, case: Case, discrepancy: bool) -> pd.DataFrame:
    question = [case.keywords.get(key) for key in ("threshold", "at")]
    return result.failure_time(*question, discrepancy=discrepancy, progress=False).quantile(P)


def forecasts(case: Case) -> list[dict[str, Any]]:
    """Return each route's intervals, as ratios to the truth. A refusal gives nothing."""
    started = time.perf_counter()
    try:
        found = db.explore(case.data, **case.keywords, progress=False)
        about = dict(
            zip(Case._fields[:3], case, strict=False), search=time.perf_counter() - started
        )
        fit = found.fit(seed=1, progress=False)
        tables = {"default": quantiles(fit, case, discrepancy=True)}
    except db.DegradationError as error:
        print(f"No answer for {case.test} at {case.share}: {error}")
        return []
    about |= {"seconds": time.perf_counter() - started, "warned": not fit.diagnostics.ok}
    for route, result in ("no discrepancy", fit), ("heaviest model alone", fit.leading):
        tables[route] = quantiles(result, case, discrepancy=False)
    return [
        about | {"route": route, "p": p, **(table.loc[p] / truth)}
        for route, table in tables.items()
        for p, truth in zip(P, case.truth, strict=True)
        if np.isfinite(truth)
    ]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The score is the interval score of log life, with ratios cut off at 1,000 each way."""
    estimate, lower, upper = np.log(rows[["estimate", "lower", "upper"]].clip(1e-3, 1e3)).T.values
    judged = rows.assign(
        covered=(lower <= 0) & (upper >= 0),
        long=lower > 0,
        width=np.exp(upper - lower),
        error=np.expm1(abs(estimate)),
        score=upper - lower + 40 * (np.maximum(lower, 0) + np.maximum(-upper, 0)),
    )
    return judged.groupby(["kind", "p", "route"]).agg(
        forecasts=("covered", "size"),
        covered=("covered", "sum"),
        too_long=("long", "sum"),
        width=("width", "median"),
        error=("error", "median"),
        score=("score", "mean"),
        warned=("warned", "sum"),
        search=("search", "median"),
        seconds=("seconds", "median"),
        slowest=("seconds", "max"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=["real", "stress", *SHAPES])
    parser.add_argument("--rows", type=Path, help="a CSV file for every forecast")
    arguments, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", db.DegradationWarning)
    for case in cases(arguments.folder):
        if not arguments.only or case.kind in arguments.only:
            rows += apart(forecasts, case)
            if arguments.rows:
                pd.DataFrame(rows).to_csv(arguments.rows, index=False)
    print(summary(pd.DataFrame(rows)).round(2).to_string())
