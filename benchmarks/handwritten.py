"""Three examples as an expert would write them in PyMC. Two have the priors of paths.stan.

As a script, it goes from the data to a table of F(t) with no help from this library:
python handwritten.py alloy_a|device_b|adhesive_bond_b FILE.csv
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special

GUESS = {"alloy_a": np.array([1.3, 1.65]), "device_b": np.array([-8.0, 0.36])}
POPULATION = ("mu", "sd", "rho", "sigma", "energy", "initial", "log_rate")


def _load(name: str) -> pd.DataFrame:
    import degradation_bayes as db

    return db.load_dataset(name)


def _unit_effects(guess: np.ndarray, units: int, centred: bool) -> tuple[pt.TensorVariable, ...]:
    # nutpie rejects a start at which any partial derivative is exactly zero.
    nudge = np.random.default_rng(0).normal(0, 0.02, (2, units))
    mu = pm.Normal("mu", guess, 5, initval=guess + 0.01)
    sd = pm.HalfStudentT("sd", nu=4, sigma=1, shape=2, initval=[0.2, 0.1])
    rho = pm.Uniform("rho", -1, 1, initval=-0.1)
    rest = pt.sqrt(1 - rho**2)
    if centred:
        a = pm.Normal("w1", mu[0], sd[0], shape=units, initval=guess[0] + nudge[0])
        mean = mu[1] + rho * sd[1] / sd[0] * (a - mu[0])
        return a, pm.Normal("w2", mean, sd[1] * rest, initval=guess[1] + nudge[1])
    w1 = pm.Normal("w1", shape=units, initval=nudge[0])
    w2 = pm.Normal("w2", shape=units, initval=nudge[1])
    return mu[0] + sd[0] * w1, mu[1] + sd[1] * (rho * w1 + rest * w2)


def alloy_a(centred: bool, data: pd.DataFrame | None = None) -> pm.Model:
    data = (_load("alloy_a") if data is None else data).query("megacycles > 0")
    unit = pd.factorize(data.specimen)[0]
    with pm.Model() as model:
        a, b = _unit_effects(GUESS["alloy_a"], int(unit.max()) + 1, centred)
        k = 1 - pt.exp(b) / 2
        base = (0.9**k)[unit] + (k * pt.exp(a))[unit] * data.megacycles.to_numpy()
        level = pt.exp(pt.log(base) / k[unit])
        pm.Normal("y", level, pm.LogNormal("sigma", -4, 2), observed=data.inches.to_numpy())
    return model


def device_b(
    centred: bool, data: pd.DataFrame | None = None, energy: tuple[float, float] = (0.7, 1.0)
) -> pm.Model:
    data = (_load("device_b") if data is None else data).query("hours > 0")
    unit = pd.factorize(data.device)[0]
    x = 11604.52 / (data.celsius + 273.15)
    x = (x - x.mean()).groupby(unit).first().to_numpy()
    with pm.Model() as model:
        a, b = _unit_effects(GUESS["device_b"], int(unit.max()) + 1, centred)
        rate = pt.exp(a - pm.Normal("energy", *energy) * x)
        level = pt.exp(b)[unit] * pt.expm1(-rate[unit] * data.hours.to_numpy())
        pm.Normal("y", level, pm.LogNormal("sigma", -4, 2), observed=data.power_db.to_numpy())
    return model


def adhesive_bond_b(centred: bool, data: pd.DataFrame | None = None) -> pm.Model:
    data = _load("adhesive_bond_b") if data is None else data
    x = (11604.52 / (data.celsius.fillna(60) + 273.15) - 11604.52 / 333.15).to_numpy()
    y, exact = np.log(data.newtons.to_numpy()), (data.censoring == "exact").to_numpy()
    with pm.Model() as model:
        log_rate = pm.Normal("log_rate", -1.5, 2.5) - pm.Normal("energy", 0.7, 1) * x
        level = pm.Normal("initial", 4.5, 2) - pt.exp(log_rate) * np.sqrt(data.weeks.to_numpy())
        sigma = pm.HalfNormal("sigma", 0.3)
        pm.Normal("y", level[exact], sigma, observed=y[exact])
        pm.Potential("censored", pm.logccdf(pm.Normal.dist(level[~exact], sigma), y[~exact]))
    return model


def main(name: str, file: str) -> None:
    data = pd.read_csv(file)
    with globals()[name](True, data):
        # Jittered starts make Paris paths blow up, and nutpie then finds no start at all.
        steady = {"jitter_rvs": set()}
        draws = pm.sample(chains=4, random_seed=1, quiet=True, compile_kwargs=steady)["posterior"]
    if name == "adhesive_bond_b":
        log_rate = draws["log_rate"] - draws["energy"] * 11604.52 * (1 / 298.15 - 1 / 333.15)
        for time in (104, 260, 520):
            score = (np.log(40) - draws["initial"] + np.exp(log_rate) * time**0.5) / draws["sigma"]
            print(time, np.quantile(special.ndtr(score), [0.5, 0.025, 0.975]))
        return
    mu, sd = (draws[key].to_numpy().reshape(-1, 2).T[..., None] for key in ("mu", "sd"))
    rho = draws["rho"].to_numpy().reshape(-1, 1)
    z, weights = special.roots_hermitenorm(32)
    second = np.exp(mu[1] + sd[1] * z)
    if name == "alloy_a":
        k = 1 - second / 2
        times, needed = [0.08, 0.12, 0.16], np.log((1.6**k - 0.9**k) / k)
    else:
        x = 11604.52 / (np.r_[80, data.query("hours > 0").celsius] + 273.15)
        slowing = draws["energy"].to_numpy().reshape(-1, 1) * (x[0] - x[1:].mean())
        with np.errstate(divide="ignore"):
            needed = np.log(-np.log1p(-np.minimum(0.5 / second, 1))) + slowing
        times = [43_800, 87_600, 130_000]
    for time in times:
        score = (mu[0] + rho * sd[0] * z + np.log(time) - needed) / (sd[0] * np.sqrt(1 - rho**2))
        print(time, np.quantile(special.ndtr(score) @ weights / weights.sum(), [0.5, 0.025, 0.975]))


if __name__ == "__main__":
    main(*sys.argv[1:])
