"""The time and peak memory of a fit as simulated units are added, beside the last release."""

import resource
import sys
import time

import numpy as np
from release import run

READINGS = 20
VALUES = [-7.57, 0.355, 0.41, 0.14, -0.54, 0.665, 0.024]


def measure(units: int) -> str:
    import degradation_bayes as db

    model = db.Model.from_toml("models/device_b.toml")
    truth = model.given(dict(zip(model.parameter_names, VALUES, strict=True)))
    ovens = [{"celsius": celsius} for celsius in (150, 195, 237)]
    plan = db.planning.Plan.from_times(units // 3, np.linspace(100, 2000, READINGS), ovens)
    data = truth.simulate(plan, seed=1)
    start = time.perf_counter()
    fit = model.fit(data, seed=1, progress=False)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3 ** (
        1 + (sys.platform == "darwin")
    )
    steps = float(fit.idata["sample_stats"]["n_steps"].mean())
    verdict = "converged" if fit.diagnostics.ok else "NOT CONVERGED"
    return f"{seconds:.1f} s, {peak:,.0f} MB, {steps:.0f} gradients a draw, {verdict}"


def main() -> None:
    print(f"Scaling, {READINGS} readings a unit (targets at 3,000: the release's time, and 1 GB)")
    for units in (30, 300, 3000):
        for label, release in (("now", False), ("release", True)):
            print(f"  {units:>5} units, {label}: {run(__file__, units, release=release)}", end="")


if __name__ == "__main__":
    print(measure(int(sys.argv[1]))) if sys.argv[1:] else main()
