"""The speed of forecasts for a fleet, and how often their intervals hold what then happens.

    python benchmarks/fleets.py speed
    python benchmarks/fleets.py coverage [--tests 200]
    python benchmarks/fleets.py remaining FOLDER

The folder holds real tests that ran until units wore out: CSV files of unit, time and value.
The tables are those in docs/fleets.md.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import degradation_bayes as db
from degradation_bayes.planning import Plan

LINE = db.Model(
    response="y", time="hours", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"}
)
KNOWN = LINE.given({"mu_log_rate": np.log(0.01), "sigma_log_rate": 0.3, "sigma": 0.1})
LIFE, TIMES, LEVEL = stats.lognorm(0.3, scale=1000), np.arange(50, 501, 50), 0.9
THRESHOLDS = {"baumhofer": 80, "severson": 82, "virkler": 49.8, "mill": 0.45}
MOST_READINGS = 20


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def speed() -> Iterator[dict[str, Any]]:
    """Time both forecasts, from a posterior of 4,000 draws."""
    fit = LINE.fit(KNOWN.simulate(Plan.from_times(20, TIMES), seed=0), seed=0, progress=False)
    life, rng = fit.failure_time(10), np.random.default_rng(0)
    work = partial(life.fleet, rng.uniform(0, 800, 100_000), [50, 100, 200, 400])
    yield {"forecast": "fleet", "units": 100_000, "seconds": seconds(work)}
    for units in (250, 1000, 4000):
        readings = KNOWN.simulate(Plan.from_times(units, TIMES), seed=1)
        readings["u"] += 100
        work = partial(fit.remaining_lives, readings, 10, horizon=200, progress=False)
        yield {"forecast": "remaining_lives", "units": units, "seconds": seconds(work)}


def coverage(tests: int) -> pd.DataFrame:
    """Simulate a test of 15 units and then a fleet, again and again. Count the misses."""
    rng, ages, rows = np.random.default_rng(0), np.arange(0, 500, 50), []
    for seed in range(1, tests + 1):
        life = LINE.fit_ml(KNOWN.simulate(Plan.from_times(15, TIMES), seed=seed)).failure_time(10)
        for each in (10, 10_000):
            for horizon, row in life.fleet(ages, [100, 500], each, LEVEL).iterrows():
                failed = rng.binomial(each, 1 - LIFE.sf(ages + horizon) / LIFE.sf(ages)).sum()
                rows.append((10 * each, horizon, failed, failed < row.lower, failed > row.upper))
    table = pd.DataFrame(rows, columns=["units", "horizon", "failed", "below", "above"])
    return table.groupby(["units", "horizon"]).mean()


def first_crossing(rows: pd.DataFrame, threshold: float) -> float:
    """Return the time at which one unit's readings first reach a threshold; NaN if never."""
    past = (rows["value"].to_numpy() - threshold) * np.sign(threshold - rows["value"].iloc[0])
    if not (k := int(np.argmax(past >= -1e-9))):
        return np.nan
    return float(np.interp(0, past[k - 1 : k + 1], rows["time"].iloc[k - 1 : k + 1]))


def remaining(file: Path, threshold: float) -> Iterator[dict[str, Any]]:
    """Search for a model on every other unit. Forecast the rest, part of the way through life."""
    data = pd.read_csv(file)[["unit", "time", "value"]].sort_values(["unit", "time"])
    lives = data.groupby("unit")[["time", "value"]].apply(first_crossing, threshold).dropna()
    data = data[data["time"] <= data["unit"].map(lives)]
    step = -(-data.groupby("unit").size().median() // MOST_READINGS)
    data = data[data.groupby("unit").cumcount() % step == 0]
    tested = data["unit"].isin(lives.index[::2])
    search = db.explore(data[tested], response="value", time="time", unit="unit", progress=False)
    fits = {name: search.models[name].fit_ml(data[tested]) for name in search.weights.index}
    fit = db.average(fits, search.weights.to_dict())
    for share in (0.5, 0.75):
        now = share * lives.median()
        alive = lives.iloc[1::2][lives.iloc[1::2] > now]
        seen = data[data["unit"].isin(alive.index) & (data["time"] <= now)]
        table = fit.remaining_lives(seen, threshold, now=now, level=LEVEL, progress=False)
        left = alive[table.index] - now
        yield {
            "data": file.stem,
            "seen": share,
            "units": len(left),
            "inside": left.between(table["lower"], table["upper"]).sum(),
            "sooner": (left < table["lower"]).sum(),
            "error": (table["life"] / left - 1).abs().median(),
            "rank correlation": table["life"].corr(left, method="spearman"),
            "models": "; ".join(fits),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("speed", "coverage", "remaining"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--tests", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", db.DegradationWarning)
    if arguments.study == "coverage":
        table = coverage(arguments.tests)
    elif arguments.study == "speed":
        table = pd.DataFrame(speed())
    else:
        files = {arguments.folder / f"{name}.csv": x for name, x in THRESHOLDS.items()}
        table = pd.DataFrame(row for each in files.items() for row in remaining(*each))
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
