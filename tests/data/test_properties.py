"""Seeded properties of the parsers of delimited text, numbers and dates."""

import csv
import datetime
import io
import random

import fuzzing
import pytest


def test_any_bytes_give_a_table_or_a_message(tmp_path):
    cases = (fuzzing.text_case(random.Random(seed)) for seed in range(80))
    assert {fuzzing.outcome(*case, tmp_path) for case in cases} == {"table", "refused"}


@pytest.mark.parametrize("seed", range(8))
def test_text_that_the_csv_module_writes_comes_back(read, seed):
    rng, buffer = random.Random(seed), io.StringIO()
    notes = ["a" + "".join(rng.choices("xy ,;|\t\"'é#", k=6)) + "z" for _ in range(12)]
    writer = csv.writer(
        buffer, delimiter=",;|\t"[seed % 4], lineterminator=rng.choice(["\n", "\r\n"])
    )
    writer.writerows([("t", "y", "note"), *((t, t + 0.5, note) for t, note in enumerate(notes))])
    frame, _ = read(buffer.getvalue())
    assert frame.to_numpy().tolist() == [[t, t + 0.5, note] for t, note in enumerate(notes)]


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'.", "\u202f,"])
def test_grouped_numbers_come_back(read, marks):
    rng = random.Random(marks)
    values = [round(rng.uniform(-1, 1) * 10 ** rng.randrange(10), 2) for _ in range(50)]
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    frame, _ = read("t;y\n" + "".join(f"{t};{cell}\n" for t, cell in enumerate(cells)))
    assert frame["y"].tolist() == values


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"],
)
def test_dates_come_back(read, form):
    rng, origin = random.Random(form), datetime.datetime(1999, 12, 20)
    minutes = [rng.randrange(15_000_000) for _ in range(50)]
    rows = [f"{origin + datetime.timedelta(minutes=m):{form}},1\n" for m in minutes]
    frame, _ = read("date,y\n" + "".join(rows), date_origin=origin, time_unit="minutes")
    assert frame["date"].tolist() == minutes


def test_a_wide_file_with_tabs(read):
    """A pattern that backtracks would need hours for lines of this length."""
    values = [[t * (1 + unit / 64) for unit in range(2_000)] for t in (100, 200)]
    rows = [["hours", *(f"u{unit}" for unit in range(2_000))], [100, *values[0]], [200, *values[1]]]
    frame, _ = read("\n".join("\t".join(map(str, row)) for row in rows), layout="units_in_columns")
    assert frame.groupby("time")["response"].agg(list).tolist() == values
