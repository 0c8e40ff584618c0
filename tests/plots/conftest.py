"""Simulated tests and measurements of drawn figures, for the plot tests."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import degradation_bayes as db
from degradation_bayes._data.plan import Plan


@pytest.fixture(scope="session")
def crowd():
    """204 simulated units under two stresses, with column names that would break mathtext."""
    heat, load = "$T^$ °C", "_V/$m$"
    model = db.Model(
        response="cost $^{ $",
        time="$t_$ (h)",
        unit="id $_$",
        random={"initial": "normal", "rate": "lognormal"},
        acceleration={heat: "arrhenius", load: "log"},
        reference={heat: 100, load: 10},
    )
    given = model.given(
        {"mu_initial": 1, "mu_log_rate": -5, "sigma_initial": 0.2, "sigma_log_rate": 0.3}
        | {"rho_initial_rate": 0.2, "sigma": 0.2}
        | {f"acceleration[{heat}]": 0.4, f"acceleration[{load}]": -1}
    )
    tested = [{heat: c, load: v} for c in (80, 100, 120) for v in (10, 20)]
    data = given.simulate(Plan.from_times(34, np.linspace(0, 1000, 5), tested), seed=1)
    fit = model.fit(data, seed=1, draws=400, progress=False)
    return SimpleNamespace(model=model, given=given, data=data, fit=fit, at={heat: 40, load: 5})


@pytest.fixture
def line():
    """Finds the line with a label, and returns its points."""

    def find(ax, label):
        (found,) = (each for each in ax.get_lines() if each.get_label() == label)
        return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)

    return find


@pytest.fixture
def assert_legible():
    """Draws a figure; no tick labels may overlap, and no legend may cover any axes."""

    def check(drawn):
        figure = drawn.figure
        figure.canvas.draw()
        axes = [ax for ax in figure.axes if ax.get_visible() and ax.axison]
        for ax in axes:
            for axis in (ax.xaxis, ax.yaxis):
                low, high = sorted(axis.get_view_interval())
                ticks = [t for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
                labels = [t.label1 for t in sorted(ticks, key=lambda t: t.get_loc())]
                boxes = [t.get_window_extent() for t in labels if t.get_visible() and t.get_text()]
                assert not any(a.overlaps(b) for a, b in pairwise(boxes))
        for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in axes)]):
            box = legend.get_window_extent()
            assert not any(box.overlaps(ax.bbox) for ax in axes)
            assert box.x1 <= figure.bbox.x1 + 1
            assert box.y0 >= figure.bbox.y0 - 1

    return check
