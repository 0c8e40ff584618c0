"""The three analyses that are set beside pseudo failure times."""

import examples
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats


def laser(rows, v):
    return rows["percent_increase"], rows["hours"]


def metal_wear(rows, v):
    log_speed = -v["acceleration[grams]"] * (rows["grams"] - 50)
    return np.log(rows["microns"]), np.log(rows["cycles"]) + log_speed


def resistor(rows, v):
    x = 11604.518 / (rows["celsius"] + 273.15) - 11604.518 / (133 + 273.15)
    return np.log(rows["percent_increase"]), np.sqrt(rows["hours"]) * np.exp(
        -v["acceleration[celsius]"] * x
    )


LINES = {"gaas_laser": laser, "metal_wear": metal_wear, "carbon_film_resistor": resistor}


def log_likelihood(line, units, v):
    """Each is a straight line with normal coefficients, so a unit's readings are jointly normal."""
    a, b, total = v["sigma_initial"], v.get("sigma_rate", 0), 0.0
    for y, u in (line(rows, v) for rows in units):
        covariance = a * a + b * b * np.outer(u, u) + v["sigma"] ** 2 * np.eye(len(u))
        covariance += v.get("rho_initial_rate", 0) * a * b * np.add.outer(u, u)
        mean = v["mu_initial"] + v.get("mu_rate", v.get("rate")) * u
        total += stats.multivariate_normal.logpdf(y, mean, covariance)
    return total


@pytest.mark.parametrize("name", LINES)
def test_each_converges_near_the_maximum_of_its_likelihood(name):
    fit = examples.fit(name)
    assert fit.diagnostics.ok
    table, groups = fit.summary(), fit.data.groupby(fit.model.unit)
    units = [{column: x.to_numpy() for column, x in rows.items()} for _, rows in groups]
    median, sd = table["estimate"], table["std_error"]
    spread = table.index.str.startswith(("sigma", "rho"))
    low = np.where(table.index.str.startswith("rho"), -1, median / 10)
    high = np.where(table.index.str.startswith("rho"), 1, np.inf)
    bounds = optimize.Bounds(np.where(spread, (low - median) / sd, -np.inf), (high - median) / sd)
    gap = optimize.minimize(
        lambda z: -log_likelihood(LINES[name], units, dict(median + sd * z)),
        np.zeros(len(table)),
        bounds=bounds,
        tol=1e-6,
    ).x
    # With so few units, ML takes the spreads too small.
    assert (abs(gap) < np.where(spread, 1.5, 0.3)).all(), pd.Series(gap, table.index)


def test_the_lasers_median_life_agrees_with_their_pseudo_times():
    fit = examples.fit("gaas_laser")
    _, lower, upper = fit.failure_time(10).quantile(0.5).iloc[0]
    assert lower < np.median(fit.model.pseudo_failure_times(fit.data, 10)["time"]) < upper
