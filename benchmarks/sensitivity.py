"""Ten alternative priors on Device-B's activation energy, against ten runs of hand-written PyMC.

Our time includes the first fit, and F(t) and a life quantile under each prior; PyMC's is of
sampling the parameters alone. Both sides run once beforehand, so that their caches are warm.
"""

import itertools
import time
import warnings

import numpy as np
import pymc as pm
from handwritten import device_b

import degradation_bayes as db
from degradation_bayes._data.bundled import bundled

TARGET = 0.2
ENERGY = "acceleration[celsius]"
PRIORS = list(itertools.product((0.5, 0.6, 0.7, 0.8, 0.9), (0.1, 0.03)))


def ours(method: str) -> tuple[float, int, np.ndarray]:
    """Return the seconds, the number of refits and the median energy under each prior."""
    started = time.perf_counter()
    model = db.Model.from_toml(bundled("models") / "device_b.toml")
    fit = model.fit(db.load_dataset("device_b"), seed=1, progress=False)
    alternatives = {
        f"{mu}, {sd}": {ENERGY: db.Prior("Normal", mu=mu, sigma=sd)} for mu, sd in PRIORS
    }
    table = fit.prior_sensitivity(
        -0.5,
        at={"celsius": 80},
        times=[87_600, 130_000],
        p=0.1,
        alternatives=alternatives,
        method=method,
        progress=False,
    ).table
    rows = table.loc[ENERGY].iloc[1:]
    refits = int((rows["method"] == "refitted").sum())
    return time.perf_counter() - started, refits, rows["estimate"].to_numpy()


def by_hand(priors: list[tuple[float, float]]) -> tuple[float, np.ndarray]:
    """Return the seconds and the median energy under each prior."""
    started, medians = time.perf_counter(), []
    for prior in priors:
        with device_b(centred=True, energy=prior), warnings.catch_warnings(action="ignore"):
            trace = pm.sample(1000, chains=4, random_seed=1, progressbar=False, quiet=True)
        medians.append(float(trace["posterior"]["energy"].median()))
    return time.perf_counter() - started, np.array(medians)


def main() -> None:
    ours("auto")
    by_hand(PRIORS[:1])
    peer, expected = by_hand(PRIORS)
    print(f"ten hand-written pm.sample runs: {peer:.1f} s")
    for method in ("auto", "refit"):
        seconds, refits, medians = ours(method)
        target = f" (target: at most {TARGET})" if method == "auto" else ""
        print(
            f"prior_sensitivity, method={method!r}: {seconds:.1f} s with {refits} refits; ratio "
            f"{seconds / peer:.3f}{target}; medians within {abs(medians - expected).max():.4f} eV"
        )


if __name__ == "__main__":
    main()
