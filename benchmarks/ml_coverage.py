"""How often a one-sided 95% lower bound on life, from `fit_ml`, lies above the truth.

    python benchmarks/ml_coverage.py [--tests 1000] [CASE ...]

Each case is simulated and fitted again and again. The table is the one in docs/classical.md.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes.planning import Plan

P = [0.01, 0.1]


class Case(NamedTuple):
    """A model with its true values, its test, and the question asked of it."""

    truth: Any
    plan: Plan
    threshold: float = 10.0
    at: dict[str, float] | None = None


def cases() -> dict[str, Case]:
    """Return the cases by name."""
    line = db.Model(response="y", time="t")
    ray = line.replace(unit="u", fixed={"initial": 0}, random={"rate": "lognormal"})
    rates, times = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.05}, range(1, 6)
    five, ten = Plan.from_times(5, times), Plan.from_times(10, times)
    found = {f"{n} units": Case(ray.given(rates), Plan.from_times(n, times)) for n in (5, 10, 30)}

    lots = ray.replace(batches={"lot": ["rate"]})
    three = Plan.from_times(5, times, [{"lot": lot} for lot in "ABC"])
    for name, between in (("3 lots that differ much", 0.3), ("3 lots that differ little", 0.075)):
        spreads = {"sigma_log_rate": 0.15, "sigma_log_rate[lot]": between}
        found[name] = Case(lots.given(rates | spreads), three)

    both = ray.replace(fixed={}, random={"initial": "normal", "rate": "normal"}).given(
        {"mu_initial": 0, "mu_rate": 1, "sigma_initial": 0.5, "sigma_rate": 0.2, "sigma": 0.2}
        | {"rho_initial_rate": -0.3}
    )
    found["5 units, random start and rate"] = Case(both, five)
    faint = ray.given(rates | {"sigma_log_rate": 0.04, "sigma": 0.3})
    found["10 units that differ less than their errors"] = Case(faint, ten)
    weibull = ray.replace(random={"rate": "weibull"})
    weibull = weibull.given({"scale_rate": 1, "shape_rate": 4, "sigma": 0.05})
    found["10 units, Weibull rate"] = Case(weibull, ten)

    hot = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 80}}
    ovens, energy = [{"c": c} for c in (60, 80, 100)], {"acceleration[c]": 0.5}
    baked = ray.replace(**hot).given(rates | energy)
    found["3 ovens of 2 units"] = Case(baked, Plan.from_times(2, times, ovens), at={"c": 40})
    broken = line.replace(**hot).given({"initial": 0, "rate": 1, "sigma": 0.5} | energy)
    plan = Plan.from_times(1, [1, 3, 5], ovens)
    found["9 specimens destroyed, in 3 ovens"] = Case(broken, plan, at={"c": 50})

    wear = ray.replace(random={}, process="gamma", measurement_error=False)
    wear = wear.given({"rate": 1, "process_scale": 0.2})
    found["5 units, gamma process"] = Case(wear, Plan.from_times(5, [1, 2, 3]))
    return found


def fitted(case: Case, seed: int) -> db.MLFit:
    """Fit one simulated test."""
    return case.truth.model.fit_ml(case.truth.simulate(case.plan, seed=seed))


def bounds(case: Case, fit: db.MLFit) -> np.ndarray:
    """Return the default and the Wald bounds."""
    lives = (each.failure_time(case.threshold, case.at) for each in (fit, fit.wald()))
    return np.concatenate([life.quantile(P, side="lower")["lower"] for life in lives])


def failures(case: Case, found: list[np.ndarray]) -> list[float]:
    """Return the percentage of each kind of bound that is above the truth, or missing."""
    truth = case.truth.failure_time(case.threshold, case.at).quantile(P)["estimate"]
    return [*100 * (~(np.array(found) <= np.tile(truth, 2))).mean(axis=0)]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--tests", type=int, default=1000)
    asked, every, rows = parser.parse_args(), cases(), {}
    warnings.simplefilter("ignore", db.DegradationWarning)
    for name in asked.names or every:
        case = every[name]
        rows[name] = failures(case, [bounds(case, fitted(case, i)) for i in range(asked.tests)])
    print(pd.DataFrame(rows, ["B1", "B10", "Wald B1", "Wald B10"]).T.round(1))


if __name__ == "__main__":
    main()
