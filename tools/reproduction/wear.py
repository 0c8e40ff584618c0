"""Processes, a step-stress test, and two responses of one unit."""

from __future__ import annotations

from collections.abc import Iterator

import degradation_bayes as db
from reproduction.figures import COMPUTED, Table, exact

TITLE = "Processes, step stress and two responses"
TEXT = (
    "By maximum likelihood. Computed with SciPy, and for normal random parameters with R's nlme; "
    "SurPyval 0.30 agrees on the Wiener and gamma processes."
)
NORMAL = {"random": {"rate": "normal"}}
LASER = {
    "Wiener": (
        {"process": "wiener", "random": {}},
        "2.03791 0.40033 45.5195 0.01171 0.6011 4.3635",
    ),
    "Wiener with a normal rate": (
        {"process": "wiener", **NORMAL},
        "2.03791 0.41774 0.34153 69.0718 0.1560 0.5392 3.8107",
    ),
    "gamma": ({"process": "gamma", "random": {}}, "2.03791 0.070801 69.6352 0.01070 0.5780 4.3991"),
    "inverse Gaussian": (
        {"process": "inverse_gaussian", "random": {}},
        "2.03791 13.147 75.1154 0.01501 0.5692 4.3788",
    ),
}


def _table(
    title: str, setting: str, fit: db.MLFit | db.JointMLFit, computed: str, **more: float
) -> Table:
    ours = {f"`{name}`": value for name, value in fit.summary()["estimate"].items()}
    ours |= {"Log likelihood": fit.log_likelihood} | more
    figures = exact(ours, ours.values(), computed=computed)
    reason = "The difference is under 1e-6, which is about where the optimisers stop."
    near = (x for x in figures if abs(float(x.ours[0]) - float(x.computed)) < 1e-6)
    return Table(title, setting, figures, {(COMPUTED, x.name): reason for x in near})


def laser() -> Iterator[Table]:
    data = db.load_dataset("gaas_laser").assign(hours=lambda d: d["hours"] / 1000)
    for name, (keywords, computed) in LASER.items():
        model = db.Model(response="percent_increase", time="hours", unit="unit", **keywords)
        life = (fit := model.fit_ml(data)).failure_time(10)
        more = {f"F({t:g})": value for t, value in life.cdf([4, 5])["estimate"].items()}
        more["0.10 life quantile"] = life.quantile(0.1)["estimate"].item()
        yield _table(f"GaAs laser, {name}", "In 1,000 hours, to 10%.", fit, computed, **more)


def step_stress() -> Iterator[Table]:
    data = db.load_dataset("step_stress_simulated").assign(hours=lambda d: d["hours"] / 1000)
    columns = {"response": "wear", "time": "hours", "unit": "unit"}
    heat = {"acceleration": {"celsius": "arrhenius"}, "reference": {"celsius": 50}}
    for process, computed in {
        "gamma": "0.089741 0.622413 0.021849 257.53145",
        "Wiener": "0.088494 0.624859 0.042632 252.50575",
    }.items():
        model = db.Model(**columns, **heat, process=process.lower(), varying_stress=True)
        title = f"Simulated step stress, {process}"
        yield _table(title, "In 1,000 hours, at 50 °C.", model.fit_ml(data), computed)


def brakes() -> Iterator[Table]:
    x = db.Model(response="x", time="days", unit="unit", **NORMAL)
    joint = db.Joint({"x": x.replace(direction="decreasing"), "y": x.replace(response="y")})
    yield _table(
        "Magnet brakes",
        "Without temperature. `x` falls, so its rate and the correlation change sign.",
        joint.fit_ml(db.load_dataset("magnet_brake").drop(columns="celsius")),
        "261.18662 0.440761 0.192604 0.518744 156.32161 0.216296 0.111049 0.674115 0.97 -527.33024",
    )


ANALYSES = (laser, step_stress, brakes)
