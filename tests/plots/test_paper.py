import numpy as np
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._drawing import style
from degradation_bayes._drawing.paper import (
    plotting_positions,
    probability_limits,
    probability_paper,
)
from degradation_bayes._spec.relationships import RELATIONSHIPS

FAMILIES = {
    "lognormal": stats.lognorm(0.7, scale=300),
    "weibull": stats.weibull_min(2.5, scale=300),
    "loglogistic": stats.fisk(3, scale=300),
    "normal": stats.norm(300, 20),
    "logistic": stats.logistic(300, 10),
    "sev": stats.gumbel_l(300, 10),
    "lev": stats.gumbel_r(300, 10),
    "linear": stats.uniform(100, 300),
}


def straight(ax, x, y):
    across, up = ax.transData.transform(np.c_[x, y]).T
    return np.abs(np.polyval(np.polyfit(across, up, 1), across) - up).max() < 1e-3


@pytest.mark.parametrize("paper", FAMILIES)
def test_a_family_is_straight_on_its_own_paper_alone(paper, assert_legible):
    p = np.array([1e-9, 1e-6, 1e-3, 0.1, 0.5, 0.9, 0.999])
    ax = style.new_axes()
    probability_paper(ax, paper)
    ax.plot(FAMILIES[paper].ppf(p), p)
    probability_limits(ax, paper, p)
    assert_legible(ax)
    assert [name for name, law in FAMILIES.items() if straight(ax, law.ppf(p), p)] == [paper]
    assert ax.get_ylim()[0] < 1e-9 < 0.999 < ax.get_ylim()[1]
    if paper not in ("linear", "lev"):  # These squeeze the lower tail.
        assert {1e-9, 0.001, 0.5} <= set(ax.get_yticks())


@pytest.mark.parametrize("size", [(2.2, 1.8), (9, 6)])
@pytest.mark.parametrize(
    ("scale", "ends"),
    [
        ("log", (1e-6, 1e14)),
        ("log", (0.9, 1.7)),
        ("log", (3e4, 2e5)),
        ("sqrt", (0, 130_000)),
        ("sqrt", (138, 1000)),
        (0.3, (0, 0.12)),
        ("linear", (-7.9, -7.3)),
        ("linear", (0, 3e9)),
        (RELATIONSHIPS["arrhenius"], (25, 237)),
        (RELATIONSHIPS["humidity"], (5, 98)),
    ],
)
def test_ticks_keep_clear_on_any_scale(scale, ends, size, assert_legible):
    ax = style.new_axes(size=size)
    style.scale_axis(ax, "x", scale)
    style.scale_axis(ax, "y", scale)
    ax.plot(ends, ends)
    assert_legible(ax)
    assert len(ax.get_xticks()) >= (1 if size[0] < 3 else 4)
    assert len(ax.get_yticks()) >= 2


def test_plotting_positions():
    times, p = plotting_positions([30, 10, 20, 40])
    assert times.tolist() == [10, 20, 30, 40]
    assert p == pytest.approx((np.arange(4) + 0.5) / 4)
    # Survival is 5/6 after 1, then 5/6 * 2/4 after the tie at 3: the one censored at 3 was at risk.
    times, p = plotting_positions([1, 2, 3, 3, 3, np.inf], [0, 1, 0, 0, 1, 0])
    assert times.tolist() == [1, 3]
    assert p == pytest.approx([1 / 12, (1 / 6 + 7 / 12) / 2])
    assert plotting_positions([5, 6], [True, True])[0].size == 0


def test_unknown_choices_are_refused():
    with pytest.raises(db.DegradationError, match="Did you mean 'weibull'"):
        probability_paper(style.new_axes(), "wiebull")
    with pytest.raises(db.DegradationError, match="Unknown xscale"):
        style.scale_axis(style.new_axes(), "x", "root")
    with pytest.raises(db.DegradationError, match="one matplotlib Axes"):
        style.new_axes(style.new_panels(2)[1])
