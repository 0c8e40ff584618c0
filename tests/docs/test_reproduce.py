"""The rules of the page of reproduced results, and the run that writes it."""

import runpy

import pytest
from data_access import dataset
from docs.project import ROOT, python
from scipy.special import ndtri

from degradation_bayes._data.datasets import catalogue

Figure = runpy.run_path(str(ROOT / "tools" / "reproduction" / "figures.py"))["Figure"]


@pytest.mark.parametrize(
    ("ours", "printed", "settings", "matched"),
    [
        ((0.8349,), "0.83", {}, True),
        ((0.8355,), "0.83", {}, False),
        ((0.834,), "0.830", {}, False),
        ((4.16e-4,), "4.1e-4", {}, False),
        ((0.45,), "<0.46", {}, True),
        ((5.4,), ">5.5", {}, False),
        (("11(7)",), "11(8)", {}, False),
        ((0.419, 0.3, 0.5), "0.41", {"sd": 0.02}, True),
        ((0.421, 0.3, 0.5), "0.41", {"sd": 0.02}, False),
        ((0.41, 0.3, 0.5), "0.41 0.30 0.52", {"sd": 0.02}, False),
        ((1e-3,), "1e-5", {"sd": 1.0, "scale": ndtri}, False),
        ((float("nan"),), "0.41", {"sd": 0.02}, False),
    ],
)
def test_what_counts_as_a_match(ours, printed, settings, matched):
    assert Figure("x", ours, printed, **settings).misses("published") is not matched


@pytest.mark.slow
def test_every_figure_is_matched_or_explained(tmp_path):
    for name in catalogue():
        dataset(name)
    done = python(ROOT / "tools" / "reproduce.py", "--out", tmp_path / "page.md")
    assert done.returncode == 0, done.stdout

    # The digits of a posterior depend on the machine; the text around the tables does not.
    def prose(page):
        return [x for x in page.read_text(encoding="utf-8").splitlines() if not x.startswith("|")]

    committed = ROOT / "docs" / "reproduced-results.md"
    assert prose(committed) == prose(tmp_path / "page.md"), "Run `make reproduce`."
