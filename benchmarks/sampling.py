"""Effective draws per second, beside the last release, hand-written PyMC and (with --stan) Stan.

Each program runs 4 chains of 2,000 draws after 1,000 of warm-up. Ours is timed over the whole of
``Model.fit``: checking the data, the pilot fit, sampling and the convergence checks. The others
are timed over sampling alone. Compiling is left out for all.
"""

import itertools
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import run

import degradation_bayes as db

HERE = Path(__file__).parent
EXAMPLES = ("alloy_a", "device_b", "adhesive_bond_b")
RUN = {"draws": 2000, "tune": 1000, "chains": 4}
SEEDS = (1, 2, 3, 4, 5)


def ours(name: str) -> float:
    model = db.Model.from_toml(f"models/{name}.toml")
    data = db.load_dataset(name)
    model.fit(data, seed=0, progress=False)

    def once(seed: int) -> float:
        start = time.perf_counter()
        fit = model.fit(data, seed=seed, progress=False, **RUN)
        return fit.diagnostics.table["ess_bulk"].min() / (time.perf_counter() - start)

    return statistics.median(map(once, SEEDS))


def pymc(name: str) -> dict[str, float]:
    import arviz as az
    import handwritten
    import nutpie

    def once(compiled: object, adaptation: str, seed: int) -> float:
        start = time.perf_counter()
        trace = nutpie.sample(
            compiled, seed=seed, adaptation=adaptation, progress_bar=False, save_warmup=False, **RUN
        )
        seconds = time.perf_counter() - start
        names = [n for n in handwritten.POPULATION if n in trace["posterior"]]
        return az.summary(trace, var_names=names, round_to="none")["ess_bulk"].min() / seconds

    speeds = {}
    for centred in (True, False) if name in handwritten.GUESS else (True,):
        compiled = nutpie.compile_pymc_model(getattr(handwritten, name)(centred), jitter_rvs=set())
        for adaptation in ("diag", "low_rank"):
            label = f"{'centred' if centred else 'non-centred'}, {adaptation}"
            speeds[label] = statistics.median(once(compiled, adaptation, s) for s in SEEDS[:3])
    return speeds


def stan() -> dict[str, dict[str, float]]:
    check = ["Rscript", "-e", "library(rstan); library(posterior)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print("Stan is left out: it needs R with rstan and posterior.")
        return {}
    with tempfile.TemporaryDirectory() as folder:
        files = [shutil.copy(HERE / "paths.stan", folder)]
        for name in EXAMPLES[:2]:
            files.append(f"{folder}/{name}.csv")
            db.load_dataset(name).to_csv(files[-1], index=False)
        output = subprocess.check_output(["Rscript", HERE / "stan.R", *files], text=True)
    rows = [line.split()[1:] for line in output.splitlines() if line.startswith("RESULT")]
    grouped = itertools.groupby(rows, key=lambda row: row[0])
    return {name: {row[1]: float(row[2]) for row in group} for name, group in grouped}


def main() -> None:
    print("Sampling: smallest bulk ESS of the population parameters per second")
    in_stan = stan() if "--stan" in sys.argv else {}
    for name in EXAMPLES:
        speed, release = (float(run(__file__, name, release=r)) for r in (False, True))
        print(f"{name}: {speed:,.0f}")
        print(f"  the release {release:,.0f}: {speed / release:.2f}x (aim 1x, at least 0.7x)")
        for peer, speeds in {"PyMC": pymc(name), "Stan": in_stan.get(name)}.items():
            if speeds:
                label, best = max(speeds.items(), key=lambda item: item[1])
                print(f"  best {peer} ({label}) {best:,.0f}: {speed / best:.1f}x")


if __name__ == "__main__":
    print(ours(sys.argv[-1])) if sys.argv[-1] in EXAMPLES else main()
