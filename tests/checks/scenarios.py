"""Simulated tests, from the model or with one known fault, made without the library."""

import numpy as np
import pandas as pd

import degradation_bayes as db

ARRHENIUS = {"acceleration": {"celsius": "arrhenius"}, "reference": {"celsius": 80}}
COLUMNS = {"response": "y", "time": "t"}
MODELS = {
    "destructive": db.Model(**COLUMNS, **ARRHENIUS, direction="decreasing", censoring="censoring"),
    "linear": db.Model(**COLUMNS, unit="unit", random={"initial": "normal", "rate": "normal"}),
    "asymptotic": db.Model(
        **COLUMNS,
        **ARRHENIUS,
        unit="unit",
        path="asymptotic",
        fixed={"initial": 0},
        random={"rate": "lognormal", "span": "lognormal"},
    ),
    "late": db.Model(
        **COLUMNS,
        **ARRHENIUS,
        unit="unit",
        path="exponential",
        direction="decreasing",
        fixed={"initial": 1},
        random={"rate": "lognormal"},
        time_origin=5000,
    ),
}
DESIGNS = {
    "destructive": ("destructive", {}),
    "linear": ("linear", {}),
    "linear, 3 noisy readings": ("linear", {"times": 3, "sigma": 1.0, "units": 30}),
    "asymptotic": ("asymptotic", {}),
    "asymptotic, 3 noisy readings": ("asymptotic", {"times": 3, "sigma": 0.1}),
}
FAULTS = {
    "path shape": ("linear", "curved"),
    "early change": ("late", "rise"),
    "acceleration": ("asymptotic", "hot"),
    "residual shape": ("linear", "skewed"),
    "constant variance": ("linear", "fanning"),
    "serial correlation": ("linear", "wandering"),
    "batch effects": ("destructive", "batches"),
    "lots": ("linear", "lots"),
    "outlying readings": ("destructive", "typo"),
    "outlying units": ("linear", "rogue"),
    "unit laws": ("linear", "two lots"),
}


def factor(celsius, fault=None):
    arrhenius = np.exp(-0.6 * 11604.52 * (1 / (celsius + 273.15) - 1 / 353.15))
    hot, bent = (celsius == 100) & (fault == "hot"), (celsius == 80) & (fault == "bent")
    return arrhenius * np.select([hot, bent], [3.0, 1.8], 1.0)


def _errors(rng, shape, fault):
    errors = rng.standard_normal(shape)
    if fault == "skewed":
        return rng.gumbel(size=shape) / 1.28
    if fault == "fanning":
        return errors * np.linspace(0.5, 1.5, shape[1])
    if fault == "wandering":
        for j in range(1, shape[1]):
            errors[:, j] = 0.5 * errors[:, j - 1] + np.sqrt(0.75) * errors[:, j]
    if fault == "typo":
        errors[-1, 2] = -6
    return errors


def frame(t, y, **by_unit):
    columns = {name: np.repeat(values, y.shape[1]) for name, values in by_unit.items()}
    return pd.DataFrame(columns | {"t": np.tile(t, len(y)), "y": y.ravel()})


def destructive(rng, fault=None, units=18, times=5, sigma=0.15):
    """Specimens at three temperatures; readings above 5.05 are right-censored."""
    celsius, t = np.repeat([60, 80, 100], units // 3), np.linspace(0, 10, times)
    y = 5 - 0.08 * factor(celsius, fault)[:, None] * t + sigma * _errors(rng, (units, times), fault)
    if fault == "batches":
        y += np.repeat(sigma * rng.standard_normal((3, times)), units // 3, axis=0)
    data = frame(t, y, celsius=celsius)
    return data.assign(
        censoring=np.where(data.y > 5.05, "right", "exact"), y=data.y.clip(upper=5.05)
    )


def linear(rng, fault=None, units=20, times=12, sigma=0.2):
    """Lines with a bivariate normal start and slope."""
    units = 60 if fault == "two lots" else units
    t, (a, b) = np.linspace(0, 10, times), rng.standard_normal((2, units, 1))
    if fault in ("rogue", "far rogue"):
        b[6] = 6 if fault == "rogue" else 9
    if fault == "two lots":
        b = 0.4 * b + 2.0 * (np.arange(units)[:, None] % 5 == 0)
    lots = {"lot": np.arange(units) % 4} if fault == "lots" else {}
    if lots:
        b = 0.4 * b + np.array([-1.2, -0.4, 0.4, 1.2])[lots["lot"], None]
    y = 1 + 0.4 * (0.3 * b + 0.95 * a) + (1 + 0.2 * b) * t
    y += sigma * _errors(rng, y.shape, fault) + (fault == "curved") * 0.01 * (t - 5) ** 2
    return frame(t, y, unit=np.arange(units) + 1, **lots)


def asymptotic(rng, fault=None, units=30, times=10, sigma=0.02):
    """Paths that level off, at three temperatures; the coolest units hardly bend."""
    celsius, t = np.repeat([60, 80, 100], units // 3), np.linspace(0, 10, times + 1)[1:]
    a, b = rng.standard_normal((2, units, 1))
    rate = 0.12 * np.exp(0.25 * a) * factor(celsius, fault)[:, None]
    y = -1.4 * np.exp(0.14 * (0.87 * b - 0.5 * a)) * np.expm1(-rate * t)
    y += sigma * _errors(rng, y.shape, fault)
    return frame(t, y, unit=np.arange(units) + 1, celsius=celsius)


def lumens(rng, fault=None, units=60, sigma=0.003):
    """Light output to 10,000 hours, which with the fault first rises by 3%. L70 at 70 is 77,250."""
    celsius, t = np.repeat([55, 85, 105], units // 3), np.arange(0.0, 10_001, 1000)
    u = np.outer(np.exp(-0.35 * 11604.52 * (1 / (celsius + 273.15) - 1 / 343.15)), t)
    y = np.exp(-5e-6 * rng.lognormal(0, 0.25, (units, 1)) * u)
    y *= 1 - 0.03 * (fault == "rise") * np.expm1(-u / 3000)
    y += sigma * rng.standard_normal(y.shape) * (t > 0)
    return frame(t, y, unit=np.arange(units) + 1, celsius=celsius)


def late(rng, fault=None, **design):
    """The same from 5,000 hours on, as a share of the reading then."""
    kept = lumens(rng, fault, **design).query("t >= 5000")
    return kept.assign(y=kept.y / kept.groupby("unit").y.transform("first"))


def data(kind, seed, fault=None, **design):
    return globals()[kind](np.random.default_rng(seed), fault, **design)
