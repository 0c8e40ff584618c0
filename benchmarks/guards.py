"""The guards' false alarms and refusals, on the worked examples and on sound simulated tests.

Also the time that reading and guarding a table takes, at two sizes.
"""

import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes._data import scales, starts
from degradation_bayes._data.design import prepare
from degradation_bayes._notes import Note
from degradation_bayes._output.saving.analysis import examples, read_analysis

TESTS, HARD_TESTS, FITS, LEVELS = 1000, 500, 100, 5000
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


def fitted(model: db.Model, data: pd.DataFrame, threshold: float, at: dict | None) -> list[Note]:
    """Return the guards' warnings on a fit by maximum likelihood, and on a question to it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit_ml(data).wald().failure_time(threshold, at)
    found = (warning.message.args[0] for warning in caught)
    return [x for x in found if isinstance(x, Note) and not x.code.startswith(("ml.", "weak_data"))]


def guarded(model: db.Model, data: pd.DataFrame) -> list[Note]:
    """Return the concerns of a table, with the refusals."""
    return list(prepare(model, data, quiet=True)[1].concerns)


def tally(title: str, runs: Iterable[list[Note]]) -> None:
    """Print how many of the runs each guard fired on. A code of "refuted." is a refusal."""
    codes = [{note.code for note in notes} for notes in runs]
    counts = Counter(code for each in codes for code in each)
    print(f"{title}, {len(codes)}: {dict(counts) or 'no alarm'}")


def worked() -> Iterator[list[Note]]:
    """Fit each worked example of one response, and ask its question."""
    for path in (path for name, path in examples().items() if name != "magnet_brake"):
        analysis = read_analysis(path, db.Model)
        failure = analysis.tables["failure"]
        data = analysis.load_data()
        yield fitted(analysis.model, data, failure["threshold"], failure.get("at"))


def unfitted(rng: np.random.Generator) -> Iterator[list[Note]]:
    """Guard simulated tests, as tables and as the dates that they were read from."""
    for _ in range(TESTS):
        model, data = good_test(rng)
        notes = guarded(model, data)
        if model.unit:
            dated = starts.staggered_dates(data["unit"], data["hours"].to_numpy(), "hours")
            notes += [dated] if dated else []
        yield notes


def idle_stress(rng: np.random.Generator) -> Iterator[list[Note]]:
    """Guard simulated tests with a column that is named as a stress, and has no effect."""
    for _ in range(HARD_TESTS):
        model, data = good_test(rng)
        yield guarded(model, data.assign(humidity=data.pop("lot").map({"X": 30, "Y": 50, "Z": 70})))


def mistaken(rng: np.random.Generator, **keywords: object) -> Iterator[list[Note]]:
    """Guard falling, accelerated tests under a model with the wrong keywords."""
    done = 0
    while done < FITS:
        model, data = good_test(rng)
        if model.acceleration and model.direction == "decreasing":
            done += 1
            yield guarded(model.replace(**keywords), data)


def no_trend(rng: np.random.Generator, spread: float) -> Iterator[list[Note]]:
    """Guard 3 to 30 units with no trend on average, whose own drifts have some spread."""
    model = db.Model(response="y", time="t", unit="unit", random={"rate": "normal"})
    for _ in range(HARD_TESTS):
        unit, t = np.indices((rng.integers(3, 31), rng.integers(3, 11))).reshape(2, -1)
        y = rng.normal(0, spread, unit.max() + 1)[unit] * t + rng.normal(size=len(t))
        yield guarded(model, pd.DataFrame({"unit": unit, "t": t, "y": y}))


def with_fits(rng: np.random.Generator) -> Iterator[list[Note]]:
    """Fit simulated accelerated tests with straight paths, and ask about use at 20 to 45 C."""
    done = 0
    while done < FITS:
        model, data = good_test(rng)
        if model.acceleration and model.path == "linear":
            done += 1
            threshold = data["y"].quantile(0.9 if model.direction == "increasing" else 0.1)
            yield fitted(model, data, threshold, {"celsius": rng.integers(20, 46)})


def odd_ovens(rng: np.random.Generator) -> Iterator[list[Note]]:
    """Guard two or three ovens at any whole degrees Celsius, under a name that has no unit."""
    for _ in range(LEVELS):
        ovens = rng.choice(np.arange(40, 251), rng.integers(2, 4), replace=False)
        use = rng.integers(0, ovens.min())
        found = (
            scales.column_slip("oven", "arrhenius", ovens),
            scales.asked_slip("oven", "arrhenius", use, ovens),
        )
        yield list(filter(None, found))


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
    seeded = np.random.default_rng
    tally("Worked examples", worked())
    tally("Simulated tests", unfitted(seeded(1)))
    tally("Simulated tests, fitted", with_fits(seeded(2)))
    tally("An idle stress", idle_stress(seeded(4)))
    tally("No trend", no_trend(seeded(5), 0))
    tally("Drift both ways", no_trend(seeded(6), 3))
    tally("Ovens at any whole degree", odd_ovens(seeded(3)))
    tally("Ovens pooled", mistaken(seeded(7), acceleration={}))
    tally("The wrong direction", mistaken(seeded(7), direction="increasing"))
    for rows in (600, 6_000, 60_000):
        print(f"{rows:,} rows: {1000 * seconds(rows):.1f} ms")
