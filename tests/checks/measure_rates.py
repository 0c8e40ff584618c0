"""Measure how often each check warns, on data from the model and on data with its fault.

Run from the tests folder: python -m checks.measure_rates [data sets] [data sets with each fault]
"""

import sys
import warnings

import pandas as pd
from checks import scenarios

import degradation_bayes as db


def warned(kind, count, fault=None, **design):
    """Return the share of `count` simulated tests in which each check warns."""
    rows = []
    for seed in range(1000, 1000 + count):
        data = scenarios.data(kind, seed, fault, **design)
        fit = scenarios.MODELS[kind].fit(data, seed=seed, draws=500, chains=2, progress=False)
        table = fit.check().table
        row = (table.verdict == "warn").where(table.verdict.isin(["pass", "warn"]))
        rows.append({**row, "any test with a p value": row[table.p_value.notna()].any()})
    return pd.DataFrame(rows).astype(float).mean().drop("convergence")


def main(sound=100, faulty=30):
    # Half the usual chains and draws serve these checks, but not the convergence check.
    warnings.simplefilter("ignore", db.DegradationWarning)
    for name, (kind, design) in scenarios.DESIGNS.items():
        print(f"\nPercent of warnings in {sound} sound tests: {name}")
        print((100 * warned(kind, sound, **design)).round(1).to_string(), flush=True)
    print(f"\nPercent of {faulty} faulty tests that the check finds")
    for check, (kind, fault) in scenarios.FAULTS.items():
        print(f"{check:20} {100 * warned(kind, faulty, fault)[check]:.0f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
