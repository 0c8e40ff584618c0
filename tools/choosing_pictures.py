"""Draw the pictures of the verdict, the model search and the backtest, from simulated data."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import degradation_bayes as db

IMAGES = Path(__file__).parents[1] / "docs" / "images"
COLUMNS = {"response": "wear", "time": "hours", "unit": "unit"}
LABELS = {"wear": "Simulated wear [µm]", "hours": "Time [hours]"}
LINE = db.Model(**COLUMNS, fixed={"initial": 0}, random={"rate": "lognormal"}, labels=LABELS)
THRESHOLD = 60


def simulated() -> pd.DataFrame:
    """Return ten units whose wear grows with time to the power 1.3."""
    rng, hours = np.random.default_rng(1), np.linspace(0, 1000, 11)
    wear = rng.lognormal(np.log(10), 0.2, (10, 1)) * (hours / 1000) ** 1.3
    wear += rng.normal(0, 0.2, wear.shape) * (hours > 0)
    units = np.repeat(np.arange(10), len(hours))
    return pd.DataFrame({"unit": units, "hours": np.tile(hours, 10), "wear": wear.ravel()})


def verdict() -> Axes:
    """Draw F(t) by a straight line, and by the remedy that its verdict names."""
    fit = LINE.fit_ml(simulated())
    print(fit.check(THRESHOLD).verdict)
    ax = fit.failure_time(THRESHOLD).plot(label="straight line", times=(2000, 14000))
    remedy = LINE.replace(path="power").fit_ml(simulated()).failure_time(THRESHOLD)
    return remedy.plot(label="power path", color="#D55E00", times=(2000, 14000), ax=ax)


def explore() -> Axes:
    """Draw the candidates' lives."""
    return db.explore(simulated(), **COLUMNS, threshold=THRESHOLD, labels=LABELS).plot(8)


def backtest() -> Axes:
    """Draw the backtest of a straight line."""
    return LINE.fit_ml(simulated()).backtest().plot()


if __name__ == "__main__":
    warnings.simplefilter("ignore", db.DegradationWarning)
    for draw in (verdict, explore, backtest):
        draw().figure.savefig(IMAGES / f"{draw.__name__}.png", dpi=90)  # type: ignore[union-attr]
