"""False alarms and power of the test of prior conflict, on simulated tests.

Each prior is normal, or lognormal on a spread, and as wide as a multiple of the data's standard
error. A right prior is centred where the truth could be a draw from it. A wrong one is off by a
number of sds of prior and data together, on a side chosen at random.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.sensitivity.conflicts import ALPHA, conflicts

ENERGY, OFF = "acceleration[c]", (3, 5)
Plan = db.planning.Plan
HOT = db.Model(
    response="y",
    time="t",
    unit="u",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 105},
)
VALUES = {"mu_log_rate": -7, "sigma_log_rate": 0.35, "sigma": 0.05}
TIMES = [500, 1000, 1500, 2000]
OVENS = (
    HOT.given(VALUES | {ENERGY: 0.7}),
    Plan.from_times(5, TIMES, at=[{"c": c} for c in (85, 105, 125)]),
)
FEW = HOT.replace(acceleration={}, reference={}).given(VALUES), Plan.from_times(5, TIMES)
CASES = {
    "energy, 15 units, tight prior": (*OVENS, ENERGY, 0.2),
    "energy, 15 units, loose prior": (*OVENS, ENERGY, 2.0),
    "log rate, 5 units, tight prior": (*FEW, "mu_log_rate", 0.2),
    "spread, 5 units, prior as the data": (*FEW, "sigma_log_rate", 1.0),
}


def alarms(case: str, count: int, off: float) -> float:
    """Return the share of simulated tests in which the prior is found to conflict."""
    truth, plan, name, width = CASES[case]
    logged, rng = name.startswith("sigma"), np.random.default_rng(int(off))
    error = {
        ENERGY: 0.35 / np.sqrt(5) / np.std(11604.52 / (273.15 + np.array([85, 105, 125]))) / 3**0.5,
        "mu_log_rate": 0.35 / np.sqrt(5),
        "sigma_log_rate": 1 / np.sqrt(2 * 4),
    }[name]
    centre, found = (np.log if logged else float)(truth.point[name]), []
    for seed in range(1000 * int(off), 1000 * int(off) + count):
        away = off * np.hypot(1, width) * rng.choice([-1, 1]) if off else width * rng.normal()
        prior = db.Prior(
            "LogNormal" if logged else "Normal", mu=centre + away * error, sigma=width * error
        )
        # The draws only start the search for the maxima, so a short run serves.
        fit = truth.model.replace(priors={name: prior}).fit(
            truth.simulate(plan, seed=seed), seed=seed, progress=False, chains=1, draws=500
        )
        found.append(conflicts(fit)[name].p_value)
    if lost := np.isnan(found).sum():
        print(f"({lost} not tested)", end=" ")
    return float(np.mean(np.array(found) < ALPHA))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=200, help="with a right prior, for each case")
    parser.add_argument("--only", default="", help="words in the names of the cases to run")
    count, only = (given := parser.parse_args()).tests, given.only
    warnings.simplefilter("ignore", db.DegradationWarning)
    best = (stats.norm.cdf(off - stats.norm.isf(ALPHA / 2)) for off in OFF)
    print("Power with normal laws of known spread:", *(f"{power:.0%}" for power in best))
    for case in (case for case in CASES if only in case):
        power = (f"{off} sds off {alarms(case, count // 5, off):.0%}" for off in OFF)
        print(f"{case}: false alarms {alarms(case, count, 0):.1%}; {'; '.join(power)}", flush=True)


if __name__ == "__main__":
    main()
