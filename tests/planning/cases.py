"""Planning values that several test files use."""

import numpy as np

import degradation_bayes as db
from degradation_bayes import planning

LINE = db.Model(response="y", time="t", unit="unit", random={"initial": "normal", "rate": "normal"})
NAMES = ("mu_initial", "mu_rate", "sigma_initial", "sigma_rate", "rho_initial_rate", "sigma")

PRINTHEAD = LINE.given(dict(zip(NAMES, (11.22, 1.14, 0.45, 0.07, -0.82, 2.6), strict=True)))
SHELF = LINE.replace(direction="decreasing").given(
    dict(zip(NAMES, (8, 0.2, 0.3, 0.04, -0.7, 0.3), strict=True))
)
LIFE = planning.FailureQuantile(0.1, threshold=60)
LEVEL = planning.DegradationQuantile(0.1, time=20)
COST = planning.Cost(fixed=15_000, unit=1_500, measurement=75)

HEATED = LINE.replace(acceleration={"celsius": "arrhenius"}, reference={"celsius": 60}).given(
    {**SHELF.values, "acceleration[celsius]": 0.5}
)
HEATED_LIFE = planning.FailureQuantile(0.1, 14, at={"celsius": 25}, log=True)
OVENS = [{"celsius": 50}, {"celsius": 80}]

BOND = db.Model(
    response="newtons",
    time="weeks",
    direction="decreasing",
    response_transform="log",
    time_transform="sqrt",
    acceleration={"celsius": "arrhenius"},
    reference={"celsius": 50},
).given({"initial": 4.47, "rate": 0.1, "acceleration[celsius]": 0.64, "sigma": 0.16})
BOND_LIFE = planning.FailureQuantile(0.01, 40, at={"celsius": 25}, log=True)

DEVICE = db.Model(
    response="power_db",
    time="hours",
    unit="device",
    path="asymptotic",
    direction="decreasing",
    fixed={"initial": 0},
    random={"rate": "lognormal", "span": "lognormal"},
    acceleration={"celsius": "arrhenius"},
    reference={"celsius": 195},
).given(
    {
        "mu_log_rate": -7.57,
        "mu_log_span": 0.355,
        "sigma_log_rate": 0.41,
        "sigma_log_span": 0.14,
        "rho_rate_span": -0.54,
        "acceleration[celsius]": 0.665,
        "sigma": 0.024,
    }
)
DEVICE_LIFE = planning.FailureQuantile(0.1, -0.5, at={"celsius": 80}, log=True)


def changed(values, **changes):
    return values.model.given({**values.values, **changes})


def normal_law(theta, clock, correlation=None):
    """Return the mean and covariance of one unit's readings on a rising line."""
    mu0, mu1, sd0, sd1, rho, sigma = theta[:6]
    x = np.column_stack([np.ones(len(clock)), clock])
    v = np.array([[sd0**2, rho * sd0 * sd1], [rho * sd0 * sd1, sd1**2]])
    errors = np.eye(len(clock)) if correlation is None else correlation
    return x @ [mu0, mu1], x @ v @ x.T + sigma**2 * errors
