"""The cost of one Device-B bootstrap replicate, beside one fit by R's nlme.

A replicate is timed whole: making its data, and maximising the likelihood by quadrature. nlme
linearises the model and is given its data. Both start from the estimates.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import degradation_bayes as db

HERE = Path(__file__).parent
REPLICATES = 100


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def nlme(data: pd.DataFrame) -> np.ndarray | None:
    """Return the seconds and processor seconds of one fit, or None without R and nlme."""
    probe = ["Rscript", "-e", "library(nlme)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "device_b.csv", index=False)
        printed = subprocess.check_output(["Rscript", HERE / "bootstrap.R", path], text=True)
    return np.array(printed.split(), dtype=float)


def main() -> None:
    data = db.load_dataset("device_b")
    fit = db.Model.from_toml(HERE.parent / "models" / "device_b.toml").fit_ml(data)
    peer = nlme(data)
    if peer is None:
        print("R with nlme is not installed, so there is no comparison.")
    else:
        print(f"One nlme fit of Device-B: {peer[0]:.3f} s")
    for method in ("parametric", "units"):
        start = clocks()
        boot = fit.bootstrap(REPLICATES, seed=1, method=method, progress=False)
        each = (clocks() - start) / REPLICATES
        line = f"One replicate, {method}: {each[0]:.3f} s ({boot.failed} of {REPLICATES} failed)"
        if peer is not None:
            elapsed, processor = each / peer
            line += f"; {elapsed:.2f} x nlme (target at most 1; {processor:.2f} in processor time)"
        print(line)


if __name__ == "__main__":
    main()
