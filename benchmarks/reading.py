"""Time and memory of `read_data` for each row, up to a million rows.

Each file is read in a fresh process, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import degradation_bayes as db

SIZES = (10_000, 250_000, 1_000_000)
READINGS_PER_UNIT = 20
TARGET = 1.5
FORMS = ("clean CSV", "UTF-16, decimal commas", "times in columns")


def write(form: str, rows: int, path: Path) -> None:
    """Write simulated readings in one of the forms."""
    unit, step = np.divmod(np.arange(rows), READINGS_PER_UNIT)
    wear = (0.1 * step + np.random.default_rng(0).normal(size=rows)).round(4)
    frame = pd.DataFrame({"unit": unit, "celsius": 80 + unit % 3 * 20, "hours": 500 * step})
    frame["wear"] = wear
    if form == "times in columns":
        frame.pivot(index=["unit", "celsius"], columns="hours", values="wear").to_csv(path)
    elif form == "clean CSV":
        frame.to_csv(path, index=False)
    else:
        frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")


def peak_bytes() -> int:
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale


def measure(form: str, path: Path, warm_up: Path) -> tuple[int, float, int]:
    """Return the rows read, the processor seconds and the rise in peak memory."""
    warnings.simplefilter("ignore", db.DegradationWarning)
    layout = "times_in_columns" if form == "times in columns" else "long"
    db.read_data(warm_up, layout=layout)
    memory, started = peak_bytes(), time.process_time()
    rows = len(db.read_data(path, layout=layout))
    return rows, time.process_time() - started, peak_bytes() - memory


def main() -> None:
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        paths = {rows: Path(folder, f"{rows}.csv") for rows in SIZES}
        for form in FORMS:
            print(form)
            costs = []
            for rows, path in paths.items():
                pool.submit(write, form, rows, path).result()
                if rows > SIZES[0]:
                    read, seconds, memory = pool.submit(
                        measure, form, path, paths[SIZES[0]]
                    ).result()
                    costs.append(np.array([seconds, memory]) / read)
                    print(f"  {read:>9,} rows  {seconds:5.2f} s  {memory / 1e6:5.0f} MB")
            seconds, memory = costs[-1] / costs[0]
            print(
                f"  cost of a row, larger file / smaller: time {seconds:.2f}, "
                f"memory {memory:.2f} (target: at most {TARGET})"
            )


if __name__ == "__main__":
    main()
