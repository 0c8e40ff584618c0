"""Time and memory of `read_data`: long files, wide files and a usual one in each format.

Each large file is read in a fresh process, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import degradation_bayes as db

READINGS_PER_UNIT, WIDE_ROWS, USUAL_ROWS = 20, 500, 2_000
TARGET = 1.5
LONG, WIDE = (250_000, 1_000_000), (200, 2_000)
FORMS = {
    "clean CSV": ("long", LONG, "rows"),
    "UTF-16, decimal commas": ("long", LONG, "rows"),
    "times in columns": ("times_in_columns", LONG, "readings"),
    "wide, a column for each unit, tabs": ("units_in_columns", WIDE, "columns"),
    "wide, a column for each time": ("times_in_columns", WIDE, "columns"),
    "wide, a column for each variable": ("long", WIDE, "columns"),
}


def readings(rows: int) -> pd.DataFrame:
    """Return simulated readings, one a row."""
    unit, step = np.divmod(np.arange(rows), READINGS_PER_UNIT)
    wear = (0.1 * step + np.random.default_rng(0).normal(size=rows)).round(4)
    return pd.DataFrame(
        {"unit": unit, "celsius": 80 + unit % 3 * 20, "hours": 500 * step, "wear": wear}
    )


def write(form: str, size: int, path: Path) -> None:
    """Write simulated readings in one of the forms."""
    if form.startswith("wide"):
        table = pd.DataFrame(np.random.default_rng(0).random((WIDE_ROWS, size)).round(6))
        if form.endswith("time"):
            table.to_csv(path, index_label="unit")
        else:
            table.add_prefix("u").to_csv(path, index_label="hours", sep="\t")
    elif form == "times in columns":
        readings(size).pivot(index=["unit", "celsius"], columns="hours", values="wear").to_csv(path)
    elif form == "clean CSV":
        readings(size).to_csv(path, index=False)
    else:
        readings(size).to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")


def peak_bytes() -> int:
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale


def measure(layout: str, path: Path, warm_up: Path) -> tuple[float, int]:
    """Return the processor seconds and the rise in peak memory."""
    warnings.simplefilter("ignore", db.DegradationWarning)
    db.read_data(warm_up)
    memory, started = peak_bytes(), time.process_time()
    db.read_data(path, layout=layout)
    return time.process_time() - started, peak_bytes() - memory


def usual_files(folder: Path) -> None:
    """Time one table in each format by the clock."""
    import rdata

    table = readings(USUAL_ROWS)
    table.to_csv(folder / "usual.csv", index=False)
    table.to_csv(folder / "usual.zip", index=False)
    table.to_excel(folder / "usual.xlsx", index=False)
    rdata.write_rds(
        folder / "usual.rds", table.astype(float).set_axis(pd.Index(table.columns, object), axis=1)
    )
    print(f"a usual file of {USUAL_ROWS:,} rows, best of three (target: under 1 s)")
    for suffix in ("csv", "zip", "xlsx", "rds"):
        seconds = min(
            timeit.repeat(partial(db.read_data, folder / f"usual.{suffix}"), number=1, repeat=3)
        )
        print(f"  {suffix:<5} {seconds:5.2f} s")


def main() -> None:
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path, warm_up = Path(folder, "large.csv"), Path(folder, "small.csv")
        write("clean CSV", 100, warm_up)
        for form, (layout, sizes, what) in FORMS.items():
            print(form)
            costs = []
            for size in sizes:
                # A child inherits its parent's peak memory, so the parent writes nothing large.
                pool.submit(write, form, size, path).result()
                seconds, memory = pool.submit(measure, layout, path, warm_up).result()
                costs.append(np.array([seconds, memory]) / size)
                print(f"  {size:>9,} {what}  {seconds:5.2f} s  {memory / 1e6:5.0f} MB")
            seconds, memory = costs[1] / costs[0]
            print(
                f"  cost of each, larger file / smaller: time {seconds:.2f}, "
                f"memory {memory:.2f} (target: at most {TARGET})"
            )
        usual_files(Path(folder))


if __name__ == "__main__":
    main()
