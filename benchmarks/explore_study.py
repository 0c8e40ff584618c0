"""How often the interval of `explore`'s best candidate covers the true life, on simulated tests.

    python benchmarks/explore_study.py [TESTS_FOR_EACH_PATH]

Each test has 12 units, read 8 times. Their rates differ by 15%, and the error's sd is 2% of the
median unit's change. Failure is at that unit's level after twice the length of the test. The true
model's own interval is given beside the best candidate's, to show what choosing costs.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

import degradation_bayes as db

COLUMNS = {"response": "y", "time": "t", "unit": "unit"}
UNITS, SPREAD, ERROR, HORIZON, P = 12, 0.15, 0.02, 2.0, 0.1
# The level at time t of a unit whose rate is k times the median; and the true model's constants.
PATHS = {
    "linear": (lambda t, k: 1 + k * t, {"initial": 1}),
    "asymptotic": (lambda t, k: 1 - 2 * np.expm1(-0.8 * k * t), {"initial": 1}),
    "paris": (lambda t, k: (1 - 0.25 * k * t) ** -2, {"initial": 1}),
    "exponential": (lambda t, k: np.exp(0.7 * k * t), {"initial": 1}),
    "offset_exponential": (lambda t, k: 1 + 0.3 * np.exp(1.4 * k * t), {}),
    "power": (lambda t, k: 1 + k * t**0.7, {"initial": 1}),
    "logarithmic": (lambda t, k: 2 + 0.3 * k * np.log(20 * t), {}),
}


def one_test(path: str, seed: int) -> dict[str, object]:
    """Return whether each interval covers the true life, and the best estimate over the truth."""
    (level, fixed), rng = PATHS[path], np.random.default_rng([seed, list(PATHS).index(path)])
    t = np.linspace(0, 1, 9)[0 if fixed else 1 :]
    y = level(t, np.exp(SPREAD * rng.standard_normal((UNITS, 1))))
    y += ERROR * np.ptp(level(t, 1.0)) * rng.standard_normal(y.shape) * (t > 0)
    # Times run to 20, so that the logarithmic path's units start together at a time of 1.
    data = pd.DataFrame({"unit": np.repeat(np.arange(UNITS), len(t)), "t": np.tile(20 * t, UNITS)})
    data["y"], threshold = y.ravel(), level(HORIZON, 1.0)
    fast = np.exp(SPREAD * stats.norm.ppf(1 - P))
    truth = 20 * brentq(lambda time: level(time, fast) - threshold, 0.1, HORIZON)
    started = time.process_time()
    best = db.explore(data, **COLUMNS, threshold=threshold, p=P, progress=False).table.iloc[0]
    seconds = time.process_time() - started
    model = db.Model(**COLUMNS, path=path, fixed=fixed, random={"rate": "lognormal"})
    own = model.fit_ml(data).failure_time(threshold).quantile(P).iloc[0]
    return {
        "path": path,
        "best covers": best["lower"] <= truth <= best["upper"],
        "true model covers": own["lower"] <= truth <= own["upper"],
        "true path chosen": best["path"] == path,
        "life over truth": best["life"] / truth,
        "cpu seconds": seconds,
    }


def summary(rows: list[dict[str, object]]) -> str:
    """Count the tests by path, and give each share with its Monte Carlo error."""
    frame = pd.DataFrame(rows)
    shares = ["best covers", "true model covers", "true path chosen"]
    by_path = frame.groupby("path", sort=False)
    table = by_path[shares].sum().assign(tests=by_path.size())
    table = table.join(by_path[["life over truth", "cpu seconds"]].median())
    lines = [table.round(2).to_string()]
    for name in shares:
        share = frame[name].mean()
        error = np.sqrt(share * (1 - share) / len(frame))
        lines.append(f"{name}: {share:.0%} of {len(frame)}, Monte Carlo error {error:.0%}")
    return "\n".join(lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore", db.DegradationWarning)
    rows = []
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 8):
        rows += [one_test(path, seed) for path in PATHS]
        print(summary(rows), end="\n\n", flush=True)
