"""The wait from a fresh process with empty caches to a table of F(t), and the cost of importing."""

import tempfile
import time

from release import ROOT, run

import degradation_bayes as db

SCRIPT = """
import sys, tomllib, pandas as pd, degradation_bayes as db
failure = tomllib.load(open(sys.argv[1], "rb"))["failure"]
fit = db.Model.from_toml(sys.argv[1]).fit(pd.read_csv(sys.argv[2]), seed=1, progress=False)
print(fit.failure_time(failure["threshold"], at=failure.get("at")).cdf(failure["times"]))
"""


def seconds(*arguments: object, release: bool = False, times: int = 3) -> float:
    def once() -> float:
        with tempfile.TemporaryDirectory() as empty:
            start = time.perf_counter()
            run(*arguments, release=release, cache=empty)
            return time.perf_counter() - start

    return min(once() for _ in range(times))


def main() -> None:
    pymc = seconds("-c", "import pymc")
    print(f"From a fresh process to F(t), best of three. `import pymc` takes {pymc:.1f} s.")
    for name in ("alloy_a", "device_b", "adhesive_bond_b"):
        with tempfile.TemporaryDirectory() as folder:
            file, toml = f"{folder}/data.csv", f"models/{name}.toml"
            db.load_dataset(name).to_csv(file, index=False)
            ours, release = (seconds("-c", SCRIPT, toml, file, release=r) for r in (False, True))
            by_hand = seconds(ROOT / "benchmarks" / "handwritten.py", name, file, times=1)
        print(
            f"  {name}: {ours:.1f} s; the release {release:.1f} s; {ours / (release + pymc):.2f} "
            f"of the release plus the import (target at most 1); hand-written PyMC {by_hand:.1f} s"
        )
    print("Beside `import pymc` (target under 0.5x)")
    for label, arguments in {
        "import degradation_bayes": ("-c", "import degradation_bayes"),
        "with Model (no target)": ("-c", "from degradation_bayes import Model"),
        "--help": ("-m", "degradation_bayes", "--help"),
    }.items():
        print(f"  {label}: {seconds(*arguments) / pymc:.2f}x")


if __name__ == "__main__":
    main()
