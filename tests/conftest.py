"""Fixtures that several test files share."""

import gc

import matplotlib
import pytest

matplotlib.use("Agg")
gc.set_threshold(50_000)  # Thousands of kept graphs and fits make each collection slow.


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import sys

    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
