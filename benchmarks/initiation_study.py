"""Compare the joint model with the two-step method on simulated pump tests.

    python benchmarks/initiation_study.py [--replicates N] [--workers N]

Each test has 25 pumps at 20 psi, read every 5 days for 100 days. A pump leaks at a constant rate
after its initiation time, and fails at 15 psi. Both methods run with their defaults on the same
readings. The default of 3 replicates is a smoke test; the manual says how many it reports.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd

import degradation_bayes as db

THRESHOLD, UNITS, DAYS = 15, 25, np.arange(0.0, 101, 5)
GROWTH = db.Model(
    response="psi", time="days", unit="pump", direction="decreasing", random={"rate": "lognormal"}
)
CHART = db.initiation.ControlChart(until=20)
# The median initiation in days, the noise in psi, and the correlation of initiation and rate.
SCENARIOS = {
    "all start, little noise": (45, 0.1, 0.0),
    "all start, noisy": (45, 0.5, 0.0),
    "a quarter never start, noisy, correlated": (85, 0.5, -0.6),
}
SPREAD, RATE, RATE_SPREAD = 0.25, 0.12, 0.3


def pumps(scenario: str, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw initiation times and rates with NumPy alone, apart from the code under study."""
    median, _, rho = SCENARIOS[scenario]
    first, second = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], count).T
    return median * np.exp(SPREAD * first), RATE * np.exp(RATE_SPREAD * second)


def truths(scenario: str) -> dict[str, float]:
    start, rate = pumps(scenario, 4_000_000, np.random.default_rng(0))
    b10, b50 = np.quantile(start + (20 - THRESHOLD) / rate, [0.1, 0.5])
    return {"median initiation": SCENARIOS[scenario][0], "B10 life": b10, "median life": b50}


def replicate(job: tuple[str, int]) -> list[dict[str, object]]:
    """Analyse one simulated test by both methods."""
    scenario, seed = job
    rng = np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
    start, rate = pumps(scenario, UNITS, rng)
    psi = 20 - rate[:, None] * np.maximum(DAYS - start[:, None], 0)
    psi += rng.normal(0, SCENARIOS[scenario][1], psi.shape)
    index = pd.MultiIndex.from_product([range(UNITS), DAYS], names=["pump", "days"])
    data = pd.DataFrame({"psi": psi.ravel()}, index).reset_index()
    rows = []
    for method in ("joint", "two-step"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if method == "joint":
                fit = db.initiation.joint_model(GROWTH).fit(data, seed=seed, progress=False)
                life = fit.failure_time(THRESHOLD)
            else:
                fit = life = db.initiation.two_step(GROWTH, data, THRESHOLD, chart=CHART, seed=seed)
        table = pd.concat([fit.initiation.quantile(0.5), life.quantile([0.1, 0.5])])
        table.index = pd.Index(["median initiation", "B10 life", "median life"], name="quantity")
        unconverged = any(issubclass(w.category, db.ConvergenceWarning) for w in caught)
        labels = {"scenario": scenario, "method": method, "unconverged": unconverged}
        rows += table.reset_index().assign(**labels).to_dict("records")
    return rows


def summarise(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Return the errors and widths in percent of the truth, and how often intervals cover it."""
    table = pd.DataFrame(rows)
    known = {scenario: truths(scenario) for scenario in table["scenario"].unique()}
    truth = np.array([known[row.scenario][row.quantity] for row in table.itertuples()])
    table["error"] = 100 * (table["estimate"] / truth - 1)
    table["width"] = 100 * (table["upper"] - table["lower"]) / truth
    table["covered"] = (table["lower"] < truth) & (truth < table["upper"])
    return table.groupby(["scenario", "quantity", "method"]).agg(
        replicates=("error", "size"),
        bias=("error", "mean"),
        rms_error=("error", lambda error: np.sqrt((error**2).mean())),
        median_width=("width", "median"),
        covered=("covered", "sum"),
        unconverged=("unconverged", "sum"),
    )


def main(replicates: int = 3, workers: int = 1) -> None:
    jobs = [(scenario, seed) for seed in range(replicates) for scenario in SCENARIOS]
    with ProcessPoolExecutor(workers) if workers > 1 else nullcontext() as pool:
        results = list((map if pool is None else pool.map)(replicate, jobs))
    print("Percent of the truth. Target: the joint model's 95% intervals cover 95% of the time.")
    print(summarise([row for rows in results for row in rows]).round(1).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1)
    main(**vars(parser.parse_args()))
