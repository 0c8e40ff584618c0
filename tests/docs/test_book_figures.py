"""The index of the book's figures is true to the notebooks, which credit their data."""

import re
from functools import cache

import nbformat
import pytest
from docs.project import ROOT

import degradation_bayes as db

INDEX = (ROOT / "docs" / "book-figures.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| [\d, ]+ \| (\w+) \| [^|]+ \| ([^|]+) \| ([^|]+) \|$", INDEX, re.MULTILINE)
EXAMPLES = sorted(path.name for path in (ROOT / "notebooks").glob("0[23]*.ipynb"))
OUTPUTS = {"Figure": "image/png", "Table": "text/html"}


@cache
def cells(name):
    return nbformat.read(ROOT / "notebooks" / name, as_version=4).cells


def outputs(cell, kind):
    return [out["data"][kind] for out in cell.get("outputs", []) if kind in out.get("data", {})]


def notebook_of(link):
    return re.search(r"notebooks/(\w+\.ipynb)", link)[1]


def test_every_row_is_read_and_every_example_has_rows():
    assert len(ROWS) == len(re.findall(r"^\| \d", INDEX, re.MULTILINE))
    assert {notebook_of(link) for _, link, _ in ROWS if link != "none"} == set(EXAMPLES)


@pytest.mark.parametrize(("kind", "link", "call"), ROWS, ids=[call[:40] for *_, call in ROWS])
def test_a_row_has_a_call_that_shows_it_or_a_reason(kind, link, call):
    if link == "none":
        assert call.endswith(".")
        return
    making = [cell for cell in cells(notebook_of(link)) if call.strip("`") in cell.source]
    assert any(outputs(cell, OUTPUTS[kind]) for cell in making)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_credits_its_data_and_lists_no_reading(name):
    source = "\n".join(cell.source for cell in cells(name))
    (dataset,) = re.findall(r'load_dataset\("(\w+)"\)', source)
    entry, opening = db.list_datasets().loc[dataset], cells(name)[0].source
    assert ("The data are simulated" if entry["simulated"] else entry["credit"]) in opening
    tables = [table for cell in cells(name) for table in outputs(cell, "text/html")]
    assert not any(f"<th>{entry['response']}</th>" in table for table in tables)
    if entry["simulated"]:
        drawing = [cell.source for cell in cells(name) if outputs(cell, "image/png")]
        assert all("simulated(" in code for code in drawing)
