"""Time per gradient and peak memory of a fit, as simulated units are added."""

import multiprocessing
import resource
import sys
import time
import timeit
from pathlib import Path

import numpy as np

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._graph.pilot import pilot
from degradation_bayes._graph.priors import resolve_priors
from degradation_bayes._sampler.tuning import find_target

READINGS = 20
VALUES = [-7.57, 0.355, 0.41, 0.14, -0.54, 0.665, 0.024]


def peak_megabytes() -> float:
    scale = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def measure(units: int) -> tuple[float, float, float, bool]:
    model = db.Model.from_toml(Path(__file__).parents[1] / "models" / "device_b.toml")
    truth = model.given(dict(zip(model.parameter_names, VALUES, strict=True)))
    ovens = [{"celsius": celsius} for celsius in (150, 195, 237)]
    plan = db.planning.Plan.from_times(units // 3, np.linspace(100, 2000, READINGS), ovens)
    data = truth.simulate(plan, seed=1)
    start = time.perf_counter()
    fit = model.fit(data, seed=1, progress=False)
    seconds, peak = time.perf_counter() - start, peak_megabytes()
    model, readings = prepare(model, data)
    first = pilot(model, readings)
    target = find_target(model, readings, resolve_priors(model, readings, first), first)
    gradient, x = target.function(), np.zeros(target.size)
    each = min(timeit.repeat(lambda: gradient(x), number=50, repeat=10)) / 50
    return each, seconds, peak, fit.diagnostics.ok


def main() -> None:
    print(f"Scaling, {READINGS} readings a unit (targets: no faster than linear; under 2,000 MB)")
    for units in (30, 300, 3000):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            each, seconds, peak, ok = fresh.apply(measure, (units,))
        print(
            f"  {units:>5} units: {1e9 * each / units / READINGS:.1f} ns a reading for a gradient, "
            f"fit {seconds:.1f} s, peak {peak:,.0f} MB, {'converged' if ok else 'NOT CONVERGED'}"
        )


if __name__ == "__main__":
    main()
