"""Simulated tests with lots, covariates, occasions and uneven errors, drawn without the library."""

import numpy as np
import pandas as pd
from scipy import stats

import degradation_bayes as db

COLUMNS = {"response": "y", "time": "t", "unit": "id"}
TIMES = np.array([1.0, 2, 3, 5, 6, 8, 9, 12])


def lines(
    seed=0, lots=4, each=5, lot_sd=0.0, oven=0.0, time=0.0, power=0.0, supplier=0.0, log=False
):
    """Return units that start at 10 and rise by about 1 a unit of time, with errors of sd 0.3."""
    rng, units = np.random.default_rng(seed), lots * each
    lot, second = np.arange(units) // each, np.arange(units) % 2
    shift = rng.normal(0, lot_sd, lots)[lot] + supplier * second + rng.normal(0, 0.05, units)
    rate = np.exp(shift) if log else 1 + shift
    lags = abs(TIMES[:, None] - TIMES)
    errors = rng.multivariate_normal(0 * TIMES, np.exp(-lags / time) if time else lags == 0, units)
    y = 10 + rate[:, None] * TIMES + 0.3 * (TIMES / 4) ** power * errors
    y += rng.normal(0, oven, len(TIMES))
    frame = pd.DataFrame({"id": np.arange(units), "lot": [f"L{k}" for k in lot]})
    frame["supplier"] = np.where(second, "B", "A")
    frame = frame.loc[frame.index.repeat(len(TIMES))].reset_index(drop=True)
    return frame.assign(t=np.tile(TIMES, units), y=y.ravel())


EVERYTHING = db.Model(
    **COLUMNS,
    random={"rate": "normal"},
    batches={"lot": ["initial", "rate"]},
    covariates={"supplier": ["rate"]},
    occasion=True,
    autocorrelation=True,
    variance="time",
    reference={"t": 4, "supplier": "A"},
)
TRUTH = {"initial": 10, "mu_rate": 1, "sigma_rate": 0.05, "effect_rate[supplier=B]": 0.2}
TRUTH |= {"sigma_initial[lot]": 0.3, "sigma_rate[lot]": 0.2, "sigma": 0.3, "sigma_power": 0.5}
TRUTH |= {"correlation_time": 2, "sigma[occasion]": 0.3}


def everything(seed=0, **changes):
    settings = {"lot_sd": 0.2, "oven": 0.3, "time": 2, "power": 0.5, "supplier": 0.2}
    data = lines(seed, **settings | changes)
    starts = np.random.default_rng([seed, 1]).normal(0, 0.3, data["lot"].nunique())
    return data.assign(y=data["y"] + starts[pd.factorize(data["lot"])[0]])


def normal_law(data, values):
    """Return the joint law of all the readings of `EVERYTHING`. What is left out is absent."""
    v, t = dict.fromkeys(TRUTH, 0.0) | dict(values), data["t"].to_numpy()

    def same(column):
        codes = pd.factorize(data[column])[0]
        return codes[:, None] == codes

    lags, sd = abs(t[:, None] - t), v["sigma"] * (t / 4) ** v["sigma_power"]
    serial = np.exp(-lags / v["correlation_time"]) if v["correlation_time"] else lags == 0
    covariance = same("id") * (v["sigma_rate"] ** 2 * np.outer(t, t) + np.outer(sd, sd) * serial)
    covariance += same("lot") * (
        v["sigma_initial[lot]"] ** 2 + v["sigma_rate[lot]"] ** 2 * np.outer(t, t)
    )
    covariance += same("t") * v["sigma[occasion]"] ** 2
    rate = v["mu_rate"] + v["effect_rate[supplier=B]"] * (data["supplier"] == "B").to_numpy()
    factored = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    return stats.multivariate_normal(v["initial"] + rate * t, factored)
