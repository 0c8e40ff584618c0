"""The likelihood of hard failures, under acceleration, a time transform and either direction."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood


def build(sign, law="normal"):
    return db.Model(
        response="y",
        time="t",
        unit="id",
        direction="increasing" if sign > 0 else "decreasing",
        time_transform="sqrt",
        fixed={"initial": 0},
        random={"rate": law},
        acceleration={"x": "linear"},
        reference={"x": 0},
        failed="broke",
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_failure_time_has_the_density_of_first_passage(sign):
    """One rate in six is negative. Those units never fail late, though their levels move."""
    values = {"mu_rate": 1, "sigma_rate": 1, "acceleration[x]": -0.5, "sigma": 3}
    values |= {"mu_threshold": sign, "sigma_threshold": 1.5}
    ends = [(0, 2.0), (1, 0.7), (2, 0.3)]
    rows = [(i, x, 0.2, 0.4 * sign, False) for i, (x, _) in enumerate(ends)]
    rows += [(i, x, end, np.nan, True) for i, (x, end) in enumerate(ends)]
    model, readings = read(build(sign), pd.DataFrame(rows, columns=["id", "x", "t", "y", "broke"]))
    found = unit_log_likelihood(model, readings, values, tolerance=1e-5)[0]

    def joint(rate, x, end):
        def worst(t):
            return max(rate * np.exp(0.5 * x) * np.sqrt(t), 0.0)

        failed = stats.norm.cdf([worst(end - 1e-5), worst(end + 1e-5)], 1, 1.5)
        reading = stats.norm.pdf(0.4, rate * np.exp(0.5 * x) * np.sqrt(0.2), 3)
        # The likelihood is per unit of sqrt(t).
        return stats.norm.pdf(rate, 1, 1) * reading * np.ptp(failed) / 2e-5 * 2 * np.sqrt(end)

    expected = [integrate.quad(joint, -6, 8, unit, points=[0])[0] for unit in ends]
    np.testing.assert_allclose(found, np.log(expected), atol=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_posterior_and_ml_agree(sign):
    """Each unit is read only as it fails, so the slope is a large part of its likelihood."""
    rng, x = np.random.default_rng(1), np.arange(150) % 3
    speed = rng.lognormal(0, 0.3, 150) * np.exp(0.5 * x)
    end = (rng.normal(5, 0.5, 150) / speed) ** 2
    rows = pd.DataFrame({"id": range(150), "x": x, "t": end, "broke": True})
    data = rows.assign(y=sign * speed * np.sqrt(end) + rng.normal(0, 0.3, 150))
    model = build(sign, "lognormal").replace(fixed={"initial": 0, "sigma": 0.3})
    truth = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "acceleration[x]": -0.5}
    truth |= {"mu_threshold": 5 * sign, "sigma_threshold": 0.5}
    ml, posterior = model.fit_ml(data).summary(), model.fit(data, seed=1, progress=False).summary()
    assert (abs(ml["estimate"] - pd.Series(truth)) < 3.5 * ml["std_error"]).all()
    assert (abs(ml["estimate"] - posterior["estimate"]) < 0.4 * ml["std_error"]).all()


def test_aic_is_the_same_whether_the_clock_or_the_path_takes_the_root():
    common = {"response": "y", "time": "t", "unit": "id", "failed": "broke"}
    clock = db.Model(
        **common, time_transform="sqrt", fixed={"initial": 0}, random={"rate": "lognormal"}
    )
    path = clock.replace(
        time_transform="identity", path="power", fixed={"initial": 0, "exponent": 0.5}
    )
    truth = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "mu_threshold": 3, "sigma_threshold": 0.4}
    data = clock.given(truth | {"sigma": 0.1}).simulate(
        db.planning.Plan.from_times(12, [1, 4, 8, 12]), seed=1
    )
    one, other = clock.fit_ml(data), path.fit_ml(data)
    assert abs(one.log_likelihood - other.log_likelihood) > 1
    assert one.aic == pytest.approx(other.aic, abs=1e-3)
