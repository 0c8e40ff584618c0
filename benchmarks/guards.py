"""False alarms of the guards, on the worked examples and on simulated tests with no fault.

Also the time that reading and guarding a table takes, at two sizes.
"""

import re
import time
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes._data import scales, starts
from degradation_bayes._data.design import prepare
from degradation_bayes._output.saving.analysis import examples, read_analysis

TESTS, FITS, LEVELS = 1000, 100, 5000
GUARDS = {
    "stacked series": "unlike series",
    "unlike groups of units": "very different rates",
    "late entry": "show no ageing",
    "staggered dates": "count as aged from one start",
    "distant origin": "long aged",
    "fixed start": "ixed values",
    "one reading a unit": "has one reading",
    "stress column": r"^Column .* (is taken as|seems to be)",
    "stress asked for": "^In ",
    "effect of stress": "activation energy|age faster",
    "threshold": "^The threshold .* is far",
}
PATHS = {
    "linear": lambda u: u,
    "power": lambda u: u**0.6,
    "asymptotic": lambda u: -np.expm1(-2 * u),
    "offset_exponential": lambda u: np.expm1(1.5 * u) / 3.5,
}


def good_test(rng: np.random.Generator) -> tuple[db.Model, pd.DataFrame]:
    """Simulate a sound test, with the idle columns and the gaps of an ordinary spreadsheet."""
    path, destructive = rng.choice(list(PATHS)), rng.random() < 0.3
    ovens = rng.choice(np.arange(50, 180, 5), 1) + rng.choice([15, 20, 25]) * np.arange(3)
    ovens = ovens[: rng.integers(1, 4)]
    units, repeats = len(ovens) * rng.integers(3, 13), rng.choice([1, 1, 2, 3])
    times = np.linspace(0, 1, rng.integers(4, 13)) ** rng.choice([1, 2])
    times = times[int(rng.random() < 0.3) :]
    unit, step, repeat = np.indices((units, len(times), repeats)).reshape(3, -1)
    celsius = ovens[unit % len(ovens)]
    x = 11604.52 * (1 / (celsius + 273.15) - 1 / (ovens[-1] + 273.15))
    own = np.arange(len(unit)) if destructive else unit
    speed = np.exp(rng.normal(0, rng.uniform(0.05, 0.4), own.max() + 1))[own]
    level = PATHS[path](np.exp(-rng.uniform(0.3, 1.2) * x) * times[step]) * speed
    sign, start = rng.choice([1, -1]), rng.choice([0.0, 1.0, 100.0])
    noise = np.exp(rng.uniform(np.log(0.005), np.log(0.2)))
    data = pd.DataFrame(
        {
            "hours": 1000 * times[step],
            "y": start + sign * 0.4 * (start or 1) * (level + rng.normal(0, noise, len(unit))),
            "celsius": celsius,
            "repeat": repeat,
            "inspection": step,
            "operator": rng.choice(list("ABC"), len(unit)),
            "gauge": rng.choice(list("PQ"), len(times))[step],
            "lot": rng.choice(list("XYZ"), own.max() + 1)[own],
        }
    )
    keywords = {"response": "y", "time": "hours", "path": str(path)}
    keywords["direction"] = "increasing" if sign > 0 else "decreasing"
    if len(ovens) > 1:
        keywords["acceleration"] = {"celsius": "arrhenius"}
    if path != "offset_exponential" and rng.random() < 0.5:
        keywords["fixed"] = {"initial": start}
    if not destructive:
        data["unit"] = unit
        keywords |= {"unit": "unit", "random": {"rate": "lognormal"}}
    data = data[rng.random(len(data)) >= rng.choice([0, 0.05])]
    return db.Model(**keywords), data


def fitted(model: db.Model, data: pd.DataFrame, threshold: float, at: dict | None) -> Iterator[str]:
    """Yield the warnings of a fit by maximum likelihood, and of a question to it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit_ml(data).failure_time(threshold, at)
    yield from (str(warning.message) for warning in caught)


def tally(title: str, runs: list[list[str]]) -> None:
    """Print how many of the runs each guard fired on."""
    counts = Counter(
        guard
        for messages in runs
        for guard, pattern in GUARDS.items()
        if any(re.search(pattern, message) for message in messages)
    )
    print(f"{title}, {len(runs)}: {dict(counts) or 'no alarm'}")


def worked() -> Iterator[list[str]]:
    """Fit each worked example of one response, and ask its question."""
    for path in (path for name, path in examples().items() if name != "magnet_brake"):
        analysis = read_analysis(path, db.Model)
        failure = analysis.tables["failure"]
        data = analysis.load_data()
        yield list(fitted(analysis.model, data, failure["threshold"], failure.get("at")))


def unfitted(rng: np.random.Generator) -> Iterator[list[str]]:
    """Guard simulated tests, as tables and as the dates that they were read from."""
    for _ in range(TESTS):
        model, data = good_test(rng)
        messages = list(prepare(model, data, quiet=True)[1].concerns)
        if model.unit:
            dated = starts.staggered_dates(data["unit"], data["hours"].to_numpy(), "hours")
            messages += [dated] if dated else []
        yield messages


def with_fits(rng: np.random.Generator) -> Iterator[list[str]]:
    """Fit simulated accelerated tests with straight paths, and ask about use at 20 to 45 C."""
    done = 0
    while done < FITS:
        model, data = good_test(rng)
        if model.acceleration and model.path == "linear":
            done += 1
            threshold = data["y"].quantile(0.9 if model.direction == "increasing" else 0.1)
            yield list(fitted(model, data, threshold, {"celsius": rng.integers(20, 46)}))


def odd_ovens(rng: np.random.Generator) -> Iterator[list[str]]:
    """Guard two or three ovens at any whole degrees Celsius, under a name that has no unit."""
    for _ in range(LEVELS):
        ovens = rng.choice(np.arange(40, 251), rng.integers(2, 4), replace=False)
        use = rng.integers(0, ovens.min())
        found = (
            scales.column_slip("oven", "arrhenius", ovens),
            scales.asked_slip("oven", "arrhenius", use, ovens),
        )
        yield [message for message in found if message]


def seconds(rows: int) -> float:
    """Return the least time to read and guard a table with two idle columns."""
    rng = np.random.default_rng(0)
    unit, step = np.divmod(np.arange(rows), 20)
    data = pd.DataFrame({"unit": unit, "celsius": 85 + unit % 3 * 20, "hours": 100.0 * step})
    data = data.assign(y=step + rng.normal(size=rows), lot=unit % 4, gauge=step % 2)
    model = db.Model(
        response="y",
        time="hours",
        unit="unit",
        random={"rate": "lognormal"},
        acceleration={"celsius": "arrhenius"},
    )
    taken = []
    for _ in range(10):
        start = time.process_time()
        prepare(model, data, quiet=True)
        taken.append(time.process_time() - start)
    return min(taken)


if __name__ == "__main__":
    tally("Worked examples", list(worked()))
    tally("Simulated tests", list(unfitted(np.random.default_rng(1))))
    tally("Simulated tests, fitted", list(with_fits(np.random.default_rng(2))))
    tally("Ovens at any whole degree", list(odd_ovens(np.random.default_rng(3))))
    for rows in (600, 6_000, 60_000):
        print(f"{rows:,} rows: {1000 * seconds(rows):.1f} ms")
