"""The wait from a fresh process to a table of F(t), and the cost of importing."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import degradation_bayes as db

HERE = Path(__file__).parent
SCRIPT = """
import sys, tomllib, pandas as pd, degradation_bayes as db
failure = tomllib.load(open(sys.argv[1], "rb"))["failure"]
fit = db.Model.from_toml(sys.argv[1]).fit(pd.read_csv(sys.argv[2]), seed=1, progress=False)
print(fit.failure_time(failure["threshold"], at=failure.get("at")).cdf(failure["times"]))
"""


def seconds(*arguments: object, cache: str | None = None) -> float:
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"} if cache else {}
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | flags)
    return time.perf_counter() - start


def main() -> None:
    print("From a fresh process to F(t), beside a hand-written PyMC script (target at most 1.5x)")
    for name in ("alloy_a", "device_b"):
        with tempfile.TemporaryDirectory() as folder:
            file, toml = f"{folder}/data.csv", HERE.parent / "models" / f"{name}.toml"
            db.load_dataset(name).to_csv(file, index=False)
            for state in ("cold", "warm"):
                ours = seconds("-c", SCRIPT, toml, file, cache=f"{folder}/ours")
                theirs = seconds(HERE / "handwritten.py", name, file, cache=f"{folder}/theirs")
                print(
                    f"  {name}, {state} cache: {ours:.1f} s, {theirs:.1f} s: {ours / theirs:.2f}x"
                )
    print("Beside `import pymc` (target under 0.5x), best of three")
    pymc = min(seconds("-c", "import pymc") for _ in range(3))
    for label, arguments in {
        "import degradation_bayes": ("-c", "import degradation_bayes"),
        "with Model (no target)": (
            "-c",
            "from degradation_bayes import Model",
        ),
        "--help": ("-m", "degradation_bayes", "--help"),
    }.items():
        ours = min(seconds(*arguments) for _ in range(3))
        print(f"  {label}: {ours:.2f} s, {pymc:.2f} s: {ours / pymc:.2f}x")


if __name__ == "__main__":
    main()
