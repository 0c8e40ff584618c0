"""Test planning: the shelf-life and printhead examples."""

from collections.abc import Iterator
from typing import Any

import degradation_bayes as db
from degradation_bayes import planning
from reproduction.figures import PUBLISHED, Figure, Table, exact

TITLE = "Test planning"
TEXT = (
    "From Weaver, Meeker, Escobar and Wendelberger (2011). A plan n(m) has n units, each read m "
    "times, evenly from time 0. ASE is the large-sample standard error. A test costs "
    "15,000 + 1,500 n + 75 n m."
)
LINE = db.Model(response="y", time="t", unit="id", random={"initial": "normal", "rate": "normal"})
COST = planning.Cost(fixed=15_000, unit=1_500, measurement=75)


def _values(model: db.Model, *values: float) -> db.Given:
    return model.given(dict(zip(model.parameter_names, values, strict=True)))


def _errors(
    values: db.Given, target: Any, length: float, plans: list[str], published: str, computed: str
) -> list[Figure]:
    sigma = values.values["sigma"]
    ours = [planning.standard_error(values, planning.Plan.parse(p, length), target) for p in plans]
    return exact((f"ASE of {plan}, `sigma` {sigma:g}" for plan in plans), ours, published, computed)


def _cheapest(best: planning.Optimum, plan: str, published: str, computed: str, cost: str) -> list:
    return [
        Figure("cheapest plan", (str(best.plan),), plan, plan),
        Figure("ASE of the cheapest plan", (best.standard_error,), published, computed),
        Figure("cost of the cheapest plan", (best.cost,), cost),
    ]


def shelf_life() -> Iterator[Table]:
    falling = LINE.replace(direction="decreasing")
    precise, noisy = (_values(falling, 8, 0.2, 0.3, 0.04, -0.7, sigma) for sigma in (0.3, 3))
    target = planning.DegradationQuantile(0.1, time=20)
    best = planning.cheapest(precise, target, goal=0.5, cost=COST, length=10)
    yield Table(
        "Shelf life",
        "The 0.10 quantile of the level at 20 years, from a 20-year test. The cheapest plan is for "
        "a 10-year test with an ASE of at most 0.50. The paper's slope of −0.2 and correlation of "
        "0.7 are our falling `rate` of 0.2 and `rho_initial_rate` of −0.7.",
        [
            *_errors(precise, target, 20, ["10(10)", "6(7)"], "<0.46 0.59", "0.449931 0.585009"),
            *_errors(noisy, target, 20, ["10(10)", "3(3)"], "<1.5 >5.5", "1.361399 6.011737"),
            *_cheapest(best, "11(7)", "0.498", "0.498390", "37275"),
        ],
    )


def printhead() -> Iterator[Table]:
    values = _values(LINE, 11.22, 1.14, 0.45, 0.07, -0.82, 2.6)
    target = planning.FailureQuantile(0.1, threshold=60)
    plans = ["12(21)", "4(21),4(11),4(6)", "3(21),3(11),3(6),3(3)"]
    best = planning.cheapest(values, target, goal=0.8, cost=COST, length=50)
    life = values.failure_time(60).quantile(0.1)["estimate"]
    yield Table(
        "Printhead",
        "The 0.10 quantile of life, from a 50-hour test. The cheapest plan has an ASE of at most "
        "0.80.",
        [
            *exact(["the quantile"], life, computed="40.0383"),
            *_errors(values, target, 50, plans, "0.83 0.88 0.92", "0.8355 0.8891 0.9274"),
            *_cheapest(best, "16(8)", "0.791", "0.798489", "48600"),
        ],
        {
            PUBLISHED: "Ours and the computed figure are both about 1% higher. The paper prints "
            "its planning values rounded, which may be the cause."
        },
    )


ANALYSES = (shelf_life, printhead)
