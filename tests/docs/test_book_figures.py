"""The index of the book's figures is true to the notebooks, which credit their data."""

import re
from functools import cache

import nbformat
import pytest
from docs.project import ROOT

import degradation_bayes as db

INDEX = (ROOT / "docs" / "book-figures.md").read_text(encoding="utf-8")
EXAMPLES = sorted(path.name for path in (ROOT / "notebooks").glob("0[23]*.ipynb"))


@cache
def cells(name):
    return nbformat.read(ROOT / "notebooks" / name, as_version=4).cells


def outputs(cell, kind):
    return [out["data"][kind] for out in cell.get("outputs", []) if kind in out.get("data", {})]


def entries():
    """Yield the notebook, the call and the number of slides of each cell of the page's tables."""
    for table in re.findall(r"(?:^\|.*\n)+", INDEX, re.MULTILINE):
        head, _, *rows = table.splitlines()
        for row in rows:
            _, call, *slides = (cell.strip(" `") for cell in row.split("|")[1:-1])
            for name, listed in zip(re.findall(r"\w+\.ipynb", head), slides, strict=True):
                if listed:
                    yield name, call, len(listed.split(","))


def test_every_example_is_listed():
    assert {name for name, *_ in entries()} == set(EXAMPLES)


@pytest.mark.parametrize(("name", "call", "count"), list(entries()))
def test_a_call_shows_each_of_its_slides(name, call, count):
    kind = "image/png" if re.search("plot|draw", call) else "text/html"
    showing = [cell.source for cell in cells(name) if outputs(cell, kind)]
    assert "".join(showing).count(f"{call}(") >= count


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
