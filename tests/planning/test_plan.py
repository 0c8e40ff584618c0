import pickle

import pytest

import degradation_bayes as db
from degradation_bayes.planning import Cost, Group, Plan


def test_notation_gives_the_schedules_of_the_paper():
    plan = Plan.parse(" 4(21), 4(11),4 (6)", length=20)
    assert (plan.units, plan.measurements, plan.length) == (12, 152, 20)
    assert plan.groups[2].times == (0, 4, 8, 12, 16, 20)
    assert Plan.parse(str(plan), 20) == plan == pickle.loads(pickle.dumps(plan))
    assert Plan.parse("5(1)", 20).groups[0].times == (20,)
    assert Plan.parse("5(3)", 20, start=10).groups[0].times == (10, 15, 20)


def test_an_interim_analysis_keeps_an_inspection_on_its_date():
    assert Plan.parse("3(11)", length=1).until(0.3).measurements == 12
    late = Plan.from_times(2, [1, 2]) + Plan.from_times(5, [8, 9])
    assert late.until(5) == Plan.from_times(2, [1, 2])


def test_plans_join_scale_and_print():
    plan = Plan.from_times(3, [2, 0], at=[{"celsius": 50}, {"celsius": 70}])
    assert str(2 * plan) == "6(2) at celsius=50, 6(2) at celsius=70"
    assert plan.table["celsius"].tolist() == [50, 70]
    assert "12 measurements" in repr(plan)
    assert "&lt;b&gt;" in Plan.from_times(1, [1], {"<b>": 1})._repr_html_()


def test_cost_counts_each_destroyed_specimen():
    cost, plan = Cost(fixed=100, unit=10, measurement=1, time=0.5), Plan.parse("3(4)", 8)
    assert cost.of(plan) == 100 + 30 + 12 + 4
    assert cost.of(plan, destructive=True) == 100 + 120 + 12 + 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Plan.parse("12x21", 20), "units\\(inspections\\)"),
        (lambda: Plan.parse("0(21)", 20), "number of units"),
        (lambda: Plan.parse("3(0)", 20), "number of inspections"),
        (lambda: Plan.parse("3(4)", 0), "length"),
        (lambda: Plan("12(21)"), "Plan.parse"),
        (lambda: Plan.from_times(3, 20), "list of inspection times"),
        (lambda: Plan.from_times(3, [1], at=80), "at must map"),
        (lambda: Group(3, [-1, 2]), "none below 0"),
        (lambda: Plan.from_times(3, [4, 5]).until(2), "no inspection by 2"),
        (lambda: 1.5 * Plan.parse("4(4)", 1), "whole number"),
        (lambda: Cost(unit=-1), "negative"),
    ],
)
def test_bad_plans_say_what_is_wrong(make, message):
    with pytest.raises(db.DegradationError, match=message):
        make()
