import numpy as np
import pytest
from matplotlib import pyplot
from notes import codes
from planning.cases import BOND, BOND_LIFE, COST, LEVEL, LIFE, PRINTHEAD, SHELF

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Plan

PLAN = Plan.parse("12(21)", 20)
PLANS = {"$a$": PLAN, "_thin": Plan.parse("4(21),4(11),4(6)", 20)}
CURVE = planning.DegradationQuantile(0.1, np.arange(0, 31, 2))
UNSURE = planning.Assumptions(SHELF, uncertain={"sigma_rate": db.Prior.between(0.02, 0.08)})
FINDINGS = {
    "bands": lambda: planning.bands(SHELF, PLAN, CURVE),
    "bound": lambda: planning.bands(SHELF, PLAN, planning.Parameter("sigma"), side="lower"),
    "bars": lambda: planning.compare(SHELF, PLANS, LEVEL),
    "dates": lambda: planning.compare(SHELF, PLANS, LEVEL, interim=[5, 10, 20]),
    "curves": lambda: planning.compare(SHELF, PLANS, CURVE),
    "both": lambda: planning.compare(SHELF, PLANS, CURVE, interim=[5, 10]),
    "grid": lambda: planning.grid(
        SHELF, LEVEL, length=20, units=range(3, 11), measurements=range(3, 11)
    ),
    "cheapest": lambda: planning.cheapest(PRINTHEAD, LIFE, goal=0.8, cost=COST, length=50),
    "budget": lambda: planning.most_precise(PRINTHEAD, LIFE, budget=4e4, cost=COST, length=50),
    "histogram": lambda: planning.simulate(SHELF, PLAN, LEVEL, 1000, seed=1),
    "spaghetti": lambda: planning.simulate(SHELF, PLAN, CURVE, 1000, seed=1),
    "tornado": lambda: planning.sensitivity(SHELF, PLAN, LEVEL),
    "assurance": lambda: planning.assurance(UNSURE, PLAN, LEVEL, goal=0.5),
    "allocation": lambda: planning.allocate(
        BOND, BOND_LIFE, units=88, times=[0, 4, 16], between={"celsius": (40, 70)}
    ),
}


@pytest.mark.parametrize("name", FINDINGS)
def test_every_finding_prints_and_draws_on_the_given_axes(name):
    finding, (figure, ax) = FINDINGS[name](), pyplot.subplots()
    assert finding.plot(ax) is ax
    figure.canvas.draw()
    assert ax.has_data()
    assert ax.get_xlabel()
    assert "planning.exact" in codes(finding.notes)
    assert finding.notes[-1][:30] in repr(finding)
    assert "<table" in finding._repr_html_()


def test_figures_draw_the_numbers_of_their_tables():
    comparison = FINDINGS["both"]()
    dashed, solid = comparison.plot().lines[:2]
    expected = comparison.table["std_error"].xs(("$a$", 5), level=["plan", "interim"])
    np.testing.assert_array_equal(dashed.get_ydata(), expected)
    np.testing.assert_array_equal(solid.get_xdata(), [0, 2, 4])
    assert FINDINGS["cheapest"]().plot().lines[-1].get_xydata().tolist() == [[16, 8]]
    simulation = FINDINGS["spaghetti"]()
    drawn = [list(line.get_ydata()) for line in simulation.plot_standard_errors().lines]
    assert simulation.table["empirical"].tolist() in drawn
    assert simulation.table["large_sample"].tolist() in drawn
