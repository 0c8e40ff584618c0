"""Effective draws per second, beside hand-written PyMC and Stan.

Each program runs 4 chains of 2,000 draws after 1,000 of warm-up. Ours is timed over the whole of
``Model.fit``: checking the data, the pilot fit, sampling and the convergence checks. The others
are timed over sampling alone. Compiling is left out for all.
"""

import itertools
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import arviz as az
import handwritten
import nutpie

import degradation_bayes as db

HERE = Path(__file__).parent
TARGETS = {"alloy_a": (1.5, 15), "device_b": (3, 150)}
RUN = {"draws": 2000, "tune": 1000, "chains": 4}
SEEDS = (1, 2, 3)


def ours(name: str) -> float:
    model = db.Model.from_toml(HERE.parent / "models" / f"{name}.toml")
    data = db.load_dataset(name)
    model.fit(data, seed=0, progress=False)

    def once(seed: int) -> float:
        start = time.perf_counter()
        fit = model.fit(data, seed=seed, progress=False, **RUN)
        return fit.diagnostics.table["ess_bulk"].min() / (time.perf_counter() - start)

    return statistics.median(map(once, SEEDS))


def pymc(name: str) -> dict[str, float]:
    def once(compiled: object, adaptation: str, seed: int) -> float:
        start = time.perf_counter()
        trace = nutpie.sample(
            compiled, seed=seed, adaptation=adaptation, progress_bar=False, save_warmup=False, **RUN
        )
        seconds = time.perf_counter() - start
        names = [n for n in handwritten.POPULATION if n in trace["posterior"]]
        return az.summary(trace, var_names=names, round_to="none")["ess_bulk"].min() / seconds

    speeds = {}
    for centred in (True, False):
        compiled = nutpie.compile_pymc_model(getattr(handwritten, name)(centred), jitter_rvs=set())
        for adaptation in ("diag", "low_rank"):
            label = f"{'centred' if centred else 'non-centred'}, {adaptation}"
            speeds[label] = statistics.median(once(compiled, adaptation, seed) for seed in SEEDS)
    return speeds


def stan() -> dict[str, dict[str, float]]:
    check = ["Rscript", "-e", "library(rstan); library(posterior)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print("Stan is left out: it needs R with rstan and posterior.")
        return {}
    with tempfile.TemporaryDirectory() as folder:
        files = [shutil.copy(HERE / "paths.stan", folder)]
        for name in TARGETS:
            files.append(f"{folder}/{name}.csv")
            db.load_dataset(name).to_csv(files[-1], index=False)
        output = subprocess.check_output(["Rscript", HERE / "stan.R", *files], text=True)
    rows = [line.split()[1:] for line in output.splitlines() if line.startswith("RESULT")]
    grouped = itertools.groupby(rows, key=lambda row: row[0])
    return {name: {row[1]: float(row[2]) for row in group} for name, group in grouped}


def main() -> None:
    print("Sampling: smallest bulk ESS of the population parameters per second")
    in_stan = stan()
    for name, targets in TARGETS.items():
        speed = ours(name)
        print(f"{name}: degradation_bayes {speed:,.0f}")
        peers = {"PyMC": pymc(name), "Stan": in_stan.get(name)}
        for (peer, speeds), target in zip(peers.items(), targets, strict=True):
            if speeds:
                label, best = max(speeds.items(), key=lambda item: item[1])
                print(
                    f"  best {peer} ({label}) {best:,.0f}: {speed / best:.1f}x (target {target}x)"
                )


if __name__ == "__main__":
    main()
