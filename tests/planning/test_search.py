from itertools import combinations_with_replacement

import numpy as np
import pytest
from notes import codes
from planning.cases import (
    BOND,
    BOND_LIFE,
    COST,
    HEATED,
    HEATED_LIFE,
    LIFE,
    OVENS,
    PRINTHEAD,
    changed,
)

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Assumptions, Group, Plan, allocate, standard_error
from degradation_bayes.planning._evaluator import Evaluator

TIMES = [0, 2, 4, 6]
RANGE = {"celsius": (30, 80)}


@pytest.mark.parametrize(
    ("values", "target", "at"),
    [
        (PRINTHEAD, LIFE, None),
        (BOND, BOND_LIFE, OVENS),
        (Assumptions(PRINTHEAD, prior={"mu_rate": db.Prior.between(1.1, 1.2)}), LIFE, None),
        (Assumptions(PRINTHEAD, uncertain={"sigma": db.Prior.between(1, 4)}, draws=20), LIFE, None),
    ],
)
def test_each_cell_of_a_grid_is_its_plan(values, target, at):
    grid = planning.grid(values, target, length=16, units=[9, 4], measurements=[3, 7], at=at)
    for (units, count), error in grid.table.stack().items():
        plan = Plan.parse(f"{units}({count})", 16, at)
        assert error == pytest.approx(standard_error(values, plan, target), rel=1e-9)
        assert grid.costs(COST).loc[units, count] == COST.of(plan, destructive=values is BOND)


def test_infeasible_requests_name_the_best_attainable():
    best = standard_error(PRINTHEAD, Plan.parse("10(10)", 50), LIFE)
    small = {"cost": COST, "length": 50, "units": range(3, 11), "measurements": range(3, 11)}
    with pytest.raises(db.DegradationError, match=f"best attainable is 10\\(10\\).*{best:.4g}"):
        planning.cheapest(PRINTHEAD, LIFE, goal=0.5, **small)
    with pytest.raises(db.DegradationError, match="cheapest is 3\\(3\\).*20,175"):
        planning.most_precise(PRINTHEAD, LIFE, budget=20_000, **small)
    rich = planning.most_precise(PRINTHEAD, LIFE, budget=1e6, **small)
    assert "planning.edge_of_grid" in codes(rich.notes)
    with pytest.raises(db.DegradationError, match="2 readings a unit"):
        planning.grid(PRINTHEAD, LIFE, length=50, measurements=range(2, 9))


@pytest.mark.parametrize("limits", [{}, {"min_units": 2}, {"max_conditions": 2}])
@pytest.mark.parametrize("destructive", [False, True])
def test_allocation_matches_an_exhaustive_search(destructive, limits):
    at = [{"celsius": celsius} for celsius in (40.0, 55.0, 70.0)]
    if destructive:
        values, target, times = BOND, BOND_LIFE, [0, 4, 16]
        cells = [([0], None), *(([time], place) for place in at for time in times[1:])]
    else:
        values, target, times = HEATED, HEATED_LIFE, TIMES
        cells = [(times, place) for place in at]
    evaluator, errors = Evaluator(values, target), []
    for chosen in combinations_with_replacement(range(len(cells)), 6):
        groups = [Group(chosen.count(cell), *cells[cell]) for cell in set(chosen)]
        ovens = len({group.at for group in groups if group.at})
        if min(g.units for g in groups) >= limits.get("min_units", 1) and 2 <= ovens <= limits.get(
            "max_conditions", 3
        ):
            try:
                errors.append(evaluator.standard_errors(Plan(groups), check=False)[0])
            except db.DegradationError:
                continue
    best = allocate(values, target, units=6, times=times, at=at, **limits)
    assert best.standard_error == pytest.approx(min(errors), rel=5e-4)
    assert best.bound <= min(errors)


def test_allocation_finds_the_classical_two_level_optimum():
    # With precise readings of lognormal rates this is a regression of log rate on stress. To
    # extrapolate to 0 from [1, 3], the nearer end takes 3/4 of the units, and the variance is 4/n.
    model = db.Model(
        response="y",
        time="t",
        unit="u",
        fixed={"initial": 0},
        random={"rate": "lognormal"},
        acceleration={"load": "linear"},
        reference={"load": 0},
    )
    values = model.given(
        {"mu_log_rate": 0, "sigma_log_rate": 0.5, "acceleration[load]": -1, "sigma": 1e-3}
    )
    target = planning.FailureQuantile(0.5, 9, at={"load": 0}, log=True)
    best = allocate(values, target, units=40, times=[1, 2], between={"load": (1, 3)})
    assert [(group.at["load"], group.units) for group in best.plan.groups] == [(1, 30), (3, 10)]
    assert best.standard_error == pytest.approx(0.5 * np.sqrt(4 / 40), rel=1e-4)
    assert best.notes[0].code == "planning.two_levels"


def test_allocation_keeps_to_the_limits_with_two_stresses():
    model = BOND.model.replace(
        acceleration={"celsius": "arrhenius", "volts": "log"}, reference={"celsius": 50, "volts": 5}
    )
    values = model.given({**BOND.values, "acceleration[volts]": -1})
    target = planning.FailureQuantile(0.01, 40, at={"celsius": 25, "volts": 2}, log=True)
    keep = Plan.from_times(5, [8, 16], {"celsius": 51, "volts": 6})
    search = {"units": 100, "times": [0, 4, 16], "between": {**RANGE, "volts": (4, 9)}, "steps": 6}
    best = allocate(values, target, keep=keep, min_units=8, max_conditions=3, **search)
    placed = [group for group in best.plan.groups if group not in keep.groups]
    assert best.plan.measurements == 100 == 10 + sum(group.units for group in placed)
    assert min(group.units for group in placed) >= 8
    assert len({group.at for group in best.plan.groups if group.at}) == 3
    free = allocate(values, target, **search)
    assert free.bound <= free.standard_error < min(1.01 * free.bound, best.standard_error)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"at": [{"celsius": 80}]}, "No test within these limits can identify.*one stress level"),
        ({"between": RANGE, "max_conditions": 1}, "No allocation of 12 units"),
        ({"between": RANGE, "min_units": 7}, "No allocation of 12 units"),
        ({"between": RANGE, "keep": Plan.from_times(6, TIMES, OVENS)}, "0 are left"),
        ({"between": {"celcius": (30, 80)}}, "Did you mean 'celsius'"),
        ({"between": {"celsius": 80}}, "lowest, highest"),
        ({}, "Say which stresses"),
    ],
)
def test_impossible_allocations_say_why(keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        allocate(HEATED, HEATED_LIFE, units=12, times=TIMES, **keywords)


def test_a_search_names_a_keyword_that_it_does_not_take():
    with pytest.raises(db.DegradationError, match="'unit'. Did you mean 'units'"):
        planning.cheapest(PRINTHEAD, LIFE, goal=0.8, cost=COST, length=50, unit=[5])


def test_a_weak_minority_is_refused_by_name_and_the_remedy_works():
    weak = PRINTHEAD.model.replace(subpopulation=["rate"])
    values = weak.given(dict.fromkeys(weak.parameter_names, 0.1) | PRINTHEAD.values)
    plan, needed = Plan.parse("12(21)", 50), db.Requirement(time=30, reliability=0.9)
    for ask in (
        lambda: standard_error(values, plan, LIFE),
        lambda: planning.simulate(values, plan, LIFE),
        lambda: planning.assurance(values, plan, LIFE, requirement=needed),
    ):
        with pytest.raises(db.DegradationError, match=r"replace\(subpopulation=\[]\)"):
            ask()
    assert standard_error(weak.replace(subpopulation=[]).given(PRINTHEAD.values), plan, LIFE) > 0


def test_sensitivity_recomputes_the_plan_at_each_value():
    plan = Plan.parse("12(21)", 50)
    found = planning.sensitivity(PRINTHEAD, plan, LIFE)
    assert found.table.index[0][0] == "sigma_rate"
    assert len(found.table) == 12
    for (name, value), row in found.table.iterrows():
        expected = standard_error(changed(PRINTHEAD, **{name: value}), plan, LIFE)
        assert row[["std_error", "ratio"]].tolist() == pytest.approx(
            [expected, expected / 0.835484]
        )
    serial = planning.sensitivity(PRINTHEAD, plan, LIFE, {"autocorrelation": [0, 0.8]}).table
    assert serial["ratio"].iloc[0] == 1 < serial["ratio"].iloc[1]
    with pytest.raises(db.DegradationError, match="sigma must lie"):
        planning.sensitivity(PRINTHEAD, plan, LIFE, {"sigma": [-1]})


def test_default_ranges_begin_where_the_model_is_identified():
    model = PRINTHEAD.model.replace(
        path="power", fixed={"initial": 0}, random={"rate": "lognormal", "exponent": "lognormal"}
    )
    values = model.given(dict(zip(model.parameter_names, (0, 0, 0.2, 0.1, 0, 0.01), strict=True)))
    table = planning.grid(Assumptions(values, method="linearised"), LIFE, length=50).table
    assert (table.columns[0], table.columns[-1], table.index[0]) == (4, 30, 3)
    assert np.isfinite(table).all(axis=None)
