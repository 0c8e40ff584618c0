"""Do one-sided bounds cover when the trend is weak?

    python benchmarks/weak_data.py [--tests 200] [--only linear power]

All data are simulated. docs/calibration.md holds the figures.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes.planning import Plan

TRENDS = (0.5, 1, 2, 4)
TIMES = np.array([0.0, 3, 6, 9, 12])
HEAT = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 60}}


@dataclass(frozen=True)
class Scenario:
    """A model, and its true values as a function of the size of the trend. Sigma is 1."""

    keywords: dict[str, Any]
    truth: Callable[[float], dict[str, float]]
    units: int = 3
    ovens: list[dict[str, float]] = field(default_factory=lambda: [{}])
    use: dict[str, float] | None = None
    times: np.ndarray = field(default_factory=lambda: TIMES)
    threshold: float = 110.0

    @property
    def model(self) -> db.Model:
        unit = {"unit": "id"} if "random" in self.keywords else {}
        return db.Model(response="y", time="t", **unit, **self.keywords)

    def given(self, size: float) -> Any:
        return self.model.given(self.truth(size) | {"sigma": 1.0})

    def data(self, size: float, seed: int) -> pd.DataFrame:
        return self.given(size).simulate(Plan.from_times(self.units, self.times, self.ovens), seed)

    def size(self, trend: float) -> float:
        """Return the size at which the median path is `trend` standard errors from a level one."""
        from scipy.optimize import brentq

        def excess(log_size: float) -> float:
            given = self.given(np.exp(log_size))
            levels = [
                given.degradation_quantile(0.5, self.times, oven or None)["estimate"]
                for oven in self.ovens
            ]
            return np.std(np.minimum(levels, 1e6)) * np.sqrt(np.size(levels) * self.units) - trend

        return float(np.exp(brentq(excess, -8, 1, xtol=1e-4)))


def _random(law: str, values: Callable[[float], dict[str, float]]) -> Scenario:
    return Scenario({"random": {"rate": law}}, lambda x: {"initial": 100, **values(x)}, units=8)


SCENARIOS = {
    "linear": Scenario({}, lambda x: {"initial": 100, "rate": x}),
    "exponential": Scenario({"path": "exponential"}, lambda x: {"initial": 100, "rate": x / 100}),
    "logarithmic": Scenario(
        {"path": "logarithmic"},
        lambda x: {"initial": 100, "rate": x},
        times=np.array([1.0, 3, 6, 9, 12]),
        threshold=104,
    ),
    "power": Scenario({"path": "power"}, lambda x: {"initial": 100, "rate": x, "exponent": 1}),
    "paris": Scenario(
        {"path": "paris"}, lambda x: {"initial": 100, "rate": x / 1e3, "exponent": 3}
    ),
    "asymptotic": Scenario(
        {"path": "asymptotic"},
        lambda x: {"initial": 100, "rate": 0.02, "span": 50 * x},
        threshold=102.5,
    ),
    "offset_exponential": Scenario(
        {"path": "offset_exponential"}, lambda x: {"offset": 100, "scale": 5 * x, "rate": 0.1}
    ),
    "lognormal rate": _random(
        "lognormal", lambda x: {"mu_log_rate": np.log(x), "sigma_log_rate": 0.3}
    ),
    "weibull rate": _random("weibull", lambda x: {"scale_rate": x, "shape_rate": 4}),
    "truncnormal rate": _random("truncnormal", lambda x: {"mu_rate": x, "sigma_rate": 0.3 * x}),
    "accelerated": Scenario(
        HEAT,
        lambda x: {"initial": 100, "rate": x, "acceleration[c]": 0.7},
        ovens=[{"c": 50}, {"c": 60}, {"c": 70}],
        use={"c": 30},
    ),
}


def coverage(scenario: Scenario, trend: float, tests: int) -> dict[str, float]:
    """Return how often the lower 95% bound on B10 is below the truth, and the fit warns."""
    size, question = scenario.size(trend), (scenario.threshold, scenario.use)
    truth = scenario.given(size).failure_time(*question).quantile(0.1)["estimate"].iloc[0]
    rows = []
    for seed in range(int(1e5 * trend), int(1e5 * trend) + tests):
        fit = scenario.model.fit(
            scenario.data(size, seed), seed=seed, chains=2, draws=500, tune=300, progress=False
        )
        bound = fit.failure_time(*question).quantile(0.1, side="lower")["lower"].iloc[0]
        rows.append((bound <= truth, bool(getattr(fit, "weak_data", ())), bound / truth))
    covered, warned, ratio = np.transpose(rows)
    return {"covered": covered.mean(), "warned": warned.mean(), "bound/truth": np.median(ratio)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", db.DegradationWarning)
    for name in options.only:
        rows = {trend: coverage(SCENARIOS[name], trend, options.tests) for trend in TRENDS}
        print(f"{name}\n{pd.DataFrame(rows).round(3)}", flush=True)


if __name__ == "__main__":
    main()
