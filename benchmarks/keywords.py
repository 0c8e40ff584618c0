"""What each keyword of scatter and groups costs, beside the plain fit of the same readings.

The data are simulated with that keyword's effect. The cost is the time of all of `Model.fit`, once
its code is compiled, for the same smallest bulk ESS; the median over three seeds.
"""

import time
import warnings

import numpy as np
import pandas as pd

import degradation_bayes as db

LINE = db.Model(
    response="y", time="t", unit="unit", random={"initial": "normal", "rate": "lognormal"}
)
LINE_TRUTH = {"mu_initial": 10, "mu_log_rate": 0, "sigma_initial": 0.5, "sigma_log_rate": 0.15}
LINE_TRUTH |= {"rho_initial_rate": 0.3, "sigma": 0.15}
DEVICE = db.Model(
    response="y",
    time="t",
    unit="unit",
    path="asymptotic",
    fixed={"initial": 0},
    random={"rate": "lognormal", "span": "lognormal"},
    acceleration={"celsius": "arrhenius"},
    reference={"celsius": 195},
)
DEVICE_TRUTH = {"mu_log_rate": -1.8, "mu_log_span": 0.35, "sigma_log_rate": 0.4, "sigma": 0.024}
DEVICE_TRUTH |= {"sigma_log_span": 0.14, "rho_rate_span": -0.5, "acceleration[celsius]": 0.65}
TESTS = {
    "Line": (LINE, LINE_TRUTH, 6, [{}]),
    "Like Device-B": (DEVICE, DEVICE_TRUTH, 3, [{"celsius": c} for c in (150, 195, 237)]),
}


def keywords(sigma: float) -> dict[str, tuple[dict, dict]]:
    return {
        "autocorrelation": ({"autocorrelation": True}, {"correlation_time": 1}),
        "variance": ({"variance": "time", "reference": {"t": 5}}, {"sigma_power": 0.5}),
        "occasion": ({"occasion": True}, {"sigma[occasion]": sigma}),
        "batches": ({"batches": {"lot": ["rate"]}}, {"sigma_log_rate[lot]": 0.2}),
        "covariates": (
            {"covariates": {"size": ["rate"]}, "reference": {"size": 1}},
            {"effect_rate[size]": 0.1},
        ),
    }


def cost(model: db.Model, data: pd.DataFrame) -> tuple[float, str]:
    """Return the seconds for 1,000 effective draws, and the back end."""
    costs = []
    for seed in range(4):
        start = time.perf_counter()
        fit = model.fit(data, seed=seed, draws=2000, progress=False)
        costs.append(1000 * (time.perf_counter() - start) / fit.summary()["ess_bulk"].min())
    return float(np.median(costs[1:])), fit.diagnostics.backend


def main() -> None:
    warnings.simplefilter("ignore", db.DegradationWarning)
    print("Time for the same effective draws, over the plain fit's (target at most 3)")
    for title, (plain, truth, units, ovens) in TESTS.items():
        for name, (changes, values) in keywords(truth["sigma"]).items():
            reference = {**plain.reference, **changes.get("reference", {})}
            model = plain.replace(**changes | {"reference": reference})
            columns = [*model.batches, *model.covariates]
            at = [oven | dict.fromkeys(columns, k) for oven in ovens for k in range(4)]
            plan = db.planning.Plan.from_times(units, np.arange(1, 13), at)
            data = model.given(truth | values).simulate(plan, seed=1)
            (before, _), (after, backend) = cost(plain, data), cost(model, data)
            print(f"  {title}, {name}: {after / before:.1f}x ({before:.3f} s plain; {backend})")


if __name__ == "__main__":
    main()
