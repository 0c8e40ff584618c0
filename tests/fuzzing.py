"""Any bytes give a table or a `DegradationError`, in bounded time. `make fuzz` runs this.

Each case follows from its seed, so `python tests/fuzzing.py --seed N --cases 1` repeats it.
"""

import argparse
import faulthandler
import gzip
import io
import itertools
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import degradation_bayes as db

LONGEST_SECONDS = 10
DATES = {"date_origin": "first", "time_unit": "hours"}
SAMPLES = [
    ("unit,celsius,hours,wear\n007,85,0,0.125\n007,85,500,1.5\nNA,105,1500,>12.5\n", {}),
    ('Rig 4\nid;t;y\n;h;mm\nA;1.000;0,5\n"B;1";2.000;1 234,5\nMean;;3\n', {}),
    ("hours volts amps\nt U I\n9 4.1e0 0.5\n23 4.0 -0.6\n# end\n", {}),
    ("t\ty\tcens\n1\t5%\t0\n2\t40%\t1\n", {"censored_value": 1, "missing": [-999]}),
    ("id,celsius,0,500 h,1000\na,85,1,2,3\nb,95,3,4,\n", {"layout": "times_in_columns"}),
    (
        "t,A,B,Oven\nlot,x,y,\n0,1,2,60\n5,2,3,60\n0,1,2,90\n4,5,6,90\n",
        {"layout": "units_in_columns"},
    ),
    ("date,A,B\n2024-02-01,1,2\n2024-03-02,2,3\n", {"layout": "units_in_columns", **DATES}),
    ("unit,date,y\na,2024-02-01 08:00+01:00,1\na,2024-03-02T09:30:15.5Z,2\n", DATES),
    (
        "unit,date,y\na,20.01.2024,1\na,2 Mar 24,2\nb,1/2/2024 1:00 PM,3\n",
        DATES | {"date_origin": "first_of_unit"},
    ),
    (
        "date,y\n01/02/24,1\n13/02/24,2\n",
        DATES | {"date_order": "dmy", "date_origin": "2024-01-01"},
    ),
    ("mm,cycles_A,cycles_B\n5,0,0\n6,410,380\n8,900,\n", {"layout": "levels_in_rows"}),
    ("85 C,,105 C,\nHours,Flux,Hours,Flux\n0,1,0,1\n900,0.99,800,0.97\n", {}),
    ("a,,b,,\nt,y,t,y,z\n0,1,0,1,2\n9,2,8,3,4\n", {"layout": "units_in_columns"}),
    ("id,time,y\na,Initial,1\na,2 weeks,2\na,Month 3,3\n", {}),
    ("id,Initial,2 weeks,1 year\na,1,2,3\n", {"layout": "times_in_columns", "time_unit": "days"}),
    ("time,y\n12:00:00,1\n1900-02-28,2\n1900-02-28,3\n1900-03-01,4\n", {"time_unit": "days"}),
    ("time,y\n0:30:00,1\n120:15:00.5,2\n", {"time_unit": "days"}),
]
PIECES = [
    *"\"',;|\t\n\r .-+eEdD#<>/:%0019\0é−\u00a0٣１²°ßİ",
    *("", "NA", "1e999", "1e-999", "9" * 30, "0001-01-01", "9999-12-31", "24:00:00", "+25:00"),
    *("1,234", "1.234", "Mean", "sep=", "limit", "unit", "hours", " h", "Feb", "\n\n", '""'),
]
PACKED = sorted(
    p for p in (Path(__file__).parent / "data" / "files").glob("by_*") if "huge" not in p.name
)


def text_case(rng):
    """Return a sample with some slips, one piece repeated at length, or mere noise."""
    text, options = rng.choice(SAMPLES)
    cells = list(text)
    for _ in range(rng.choice([1, 1, 2, 3, 10])):
        at, piece = rng.randrange(len(cells) + 1), rng.choice(PIECES)
        if rng.random() < 0.04:
            piece = "".join(rng.choices(PIECES, k=rng.randint(1, 3)))[:6] * rng.choice([20, 300])
        cells[at : at + rng.choice([0, 1, 1, 4])] = piece
    encoding = rng.choice(["utf-8"] * 7 + ["utf-16", "utf-16-be", "cp1252"])
    content = "".join(cells).encode(encoding, "replace")
    if rng.random() < 0.05:
        content = content[: rng.randrange(20)] + rng.randbytes(rng.randrange(40))
    if rng.random() < 0.2:
        options = rng.choice(SAMPLES)[1] | rng.choice([{}, {"header_row": 1}, {"decimal": ","}])
    return content, options


def packed_case(rng):
    """Return a workbook or an R file, damaged beneath its compression."""

    def damaged(content):
        content = bytearray(content)
        for _ in range(rng.randint(1, 4) if content else 0):
            content[rng.randrange(len(content))] = rng.choice([0, 0x7F, 0xFF, *b"0199"])
        return bytes(content)

    content, options = rng.choice(PACKED).read_bytes(), {"sheet": rng.choice([1, 1, 2])}
    if content.startswith(b"\x1f\x8b"):
        return damaged(gzip.decompress(content)), options
    if not content.startswith(b"PK"):
        return damaged(content), options
    source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in source.namelist():
            member = source.read(name)
            archive.writestr(name, damaged(member) if rng.random() < 0.2 else member)
    return buffer.getvalue(), options


def outcome(content, options, folder):
    """Return "table" or "refused". Any other exception, or any foreign warning, is a fault."""
    (path := Path(folder, "case.csv")).write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", db.DegradationWarning)
        try:
            assert len(db.read_data(path, **options)) > 0
        except db.DegradationError:
            return "refused"
    return "table"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--cases", type=int)
    arguments = parser.parse_args()
    counts, slowest, end = Counter(), 0.0, time.monotonic() + arguments.seconds
    print(f"From seed {arguments.seed}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.islice(itertools.count(arguments.seed), arguments.cases):
            if time.monotonic() > end:
                break
            content, options = (text_case if seed % 100 else packed_case)(random.Random(seed))
            faulthandler.dump_traceback_later(20 * LONGEST_SECONDS, exit=True)
            started = time.process_time()
            try:
                counts[outcome(content, options, folder)] += 1
                slowest = max(slowest, spent := time.process_time() - started)
                assert spent < LONGEST_SECONDS, f"It took {spent:.0f} s."
            except Exception:
                counts["FAULT"] += 1
                print(f"Seed {seed}: {content[:300]!r} {options}\n{traceback.format_exc()}")
    print(f"{dict(counts)}; the slowest took {slowest:.2f} s of processor time.")
    return bool(counts["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
