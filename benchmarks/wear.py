"""Processes beside SurPyval, a year's hourly log, and the band of a system's life.

SurPyval is left out unless it is installed: `pip install surpyval`.
"""

from __future__ import annotations

import importlib.util
import resource
import sys
import time
import timeit
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from release import run

import degradation_bayes as db

DRAWS, TIMES = 8000, np.linspace(3, 7, 200)


def best(work: Callable[[], object], repeats: int = 5) -> float:
    work()
    return min(timeit.repeat(work, number=1, repeat=repeats))


def beside_surpyval(process: str) -> None:
    from surpyval import degradation

    data = db.load_dataset("gaas_laser").assign(hours=lambda d: d["hours"] / 1000)
    model = db.Model(
        response="percent_increase", time="hours", unit="unit", process=process, random={}
    )
    peer = getattr(degradation, f"{process.title()}Process")
    given = [data[column].to_numpy() for column in ("hours", "percent_increase", "unit")] + [10]

    def fit() -> db.Fit:
        return model.fit(data, seed=1, draws=DRAWS // 4, progress=False)

    ours, theirs = best(lambda: model.fit_ml(data)), best(lambda: peer.fit(*given))
    print(f"  {process}, ML: {ours * 1e3:.1f} ms, and SurPyval {theirs * 1e3:.1f} ms")
    ours = fit().summary()["ess_bulk"].min() / best(fit)
    theirs = DRAWS / best(lambda: peer.fit_bayes(*given).posterior.draws(DRAWS))
    print(f"  {process}, effective draws a second: {ours:,.0f}, and SurPyval's grid {theirs:,.0f}")
    ours = best(lambda: fit().failure_time(10).cdf(TIMES), 2)
    theirs = best(lambda: peer.fit_bayes(*given).cri(TIMES, on="ff"), 2)
    print(f"  {process}, posterior and band: {ours:.2f} s, and SurPyval {theirs:.2f} s")


def under_a_log(process: str) -> str:
    """Fit 50 units at two sites, each of which logs its temperature every hour for a year."""
    rng, hours = np.random.default_rng(1), np.arange(8760.0)
    weather = 12 * np.sin(2 * np.pi * hours / 8760) + 6 * np.sin(2 * np.pi * hours / 24)
    keywords = {"response": "y", "time": "hours", "unit": "unit", "varying_stress": True}
    model = db.Model(
        **keywords,
        process=None if process == "path" else process,
        fixed={"initial": 0},
        random={"rate": "lognormal"},
        acceleration={"celsius": "arrhenius"},
        reference={"celsius": 25},
    )
    truth = model.given(dict(zip(model.parameter_names, [-7, 0.2, 0.5, 0.05], strict=True)))
    logs = [
        {"hours": hours, "celsius": mean + weather + rng.normal(0, 2, 8760)} for mean in (15, 30)
    ]
    times = np.linspace(0, 8760, 13)
    first, second = (db.planning.Plan.from_times(25, times, history=log) for log in logs)
    readings = truth.simulate(first + second, seed=1).dropna(subset="y").drop(columns="celsius")
    readings["site"] = (readings["unit"] > 25).astype(int)
    log = pd.concat(pd.DataFrame(log).assign(site=k) for k, log in enumerate(logs))
    start = time.perf_counter()
    data = db.with_history(readings, log, time="hours", unit="unit", by="site")
    fit = model.fit(data, seed=1, progress=False)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    verdict = "converged" if fit.diagnostics.ok else "NOT CONVERGED"
    return f"{seconds:.0f} s, {peak / 1e3 ** (1 + (sys.platform == 'darwin')):,.0f} MB, {verdict}"


def system_band(responses: int, rate: str) -> str:
    line = db.Model(response="y", time="t", unit="id", random={"initial": "normal", "rate": rate})
    joint = db.Joint({name: line.replace(response=name) for name in "abcd"[:responses]})
    own = dict(zip(line.parameter_names, [1, rate == "normal", 0.4, 0.2, 0, 0.2], strict=True))
    values = {name: 0.7 * (name.count(".rate") == 2) for name in joint.parameter_names}
    values |= {f"{name}.{key}": float(x) for name in joint.models for key, x in own.items()}
    data = joint.given(values).simulate(db.planning.Plan.from_times(30, np.arange(7)), seed=1)
    start = time.perf_counter()
    fit = joint.fit(data, seed=1, progress=False)
    middle = time.perf_counter()
    band = fit.failure_time(dict.fromkeys(joint.models, 9)).cdf(np.linspace(3.5, 15, 200))
    seconds, error = time.perf_counter() - middle, band.attrs["numerical_error"]
    return f"fit {middle - start:.0f} s, band {seconds:.1f} s, relative error {error:.0e}"


def main() -> None:
    warnings.simplefilter("ignore", db.DegradationWarning)
    if len(sys.argv) > 1:
        print(under_a_log(sys.argv[1]), end="")
        return
    # These come first, since a process inherits its parent's peak of memory.
    print("50 units under an hourly log of a year, with compiling (target: 60 s and 1,000 MB)")
    for process in ("path", "gamma"):
        print(f"  {process}: {run(__file__, process)}")
    if importlib.util.find_spec("surpyval"):
        print("GaAs laser (targets: faster by ML, and 10 times the effective draws a second)")
        for process in ("wiener", "gamma"):
            beside_surpyval(process)
    print("A system's band, 4,000 draws x 200 times (target: 5 s at a relative 1e-3)")
    for responses, rate in ((2, "normal"), (2, "lognormal"), (4, "normal"), (4, "lognormal")):
        print(f"  {responses} responses, {rate} rates: {system_band(responses, rate)}", flush=True)


if __name__ == "__main__":
    main()
