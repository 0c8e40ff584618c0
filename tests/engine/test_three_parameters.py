"""Lives that need two integrals, against simulated units and against nested grids."""

import numpy as np
import pandas as pd
import pytest
from engine.known import assert_matches_share, copula, estimates, law, model, repeated, scattered
from scipy import special

import degradation_bayes as db
from degradation_bayes._life.discrepancy import drawn
from degradation_bayes._life.engine.by_set import Warped
from degradation_bayes._life.engine.event import Event
from degradation_bayes._life.engine.life_curve import taken

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

START, RATE = ("normal", 10, 0.02), ("lognormal", 0.1, 0.3)
PATHS = {
    "sigmoid": ({"initial": ("lognormal", 10, 0.02), "exponent": ("weibull", 3, 0.2)}, {}),
    "knee": ({"initial": START, "exponent": ("normal", 3, 0.3)}, {"span": 1}),
    "run_in": ({"initial": START, "extra_rate": ("lognormal", 0.2, 0.5)}, {"span": 1}),
    "power": ({"initial": ("normal", 10, 0.07), "exponent": ("lognormal", 1.2, 0.1)}, {}),
}
MILD, SINGULAR = (0.3, -0.5, -0.4), (0.6, -0.8, -1e-12)
P = np.array([0.01, 0.1, 0.5, 0.9])


def population(path, rhos, size=200_000):
    """Return given values, and simulated units."""
    shaped, common = PATHS[path]
    laws = shaped | {"rate": RATE}
    spec = model(path=path, direction="decreasing", random={n: x[0] for n, x in laws.items()})
    names = list(spec.structure.laws)
    values, twins = zip(*(law(laws[n][0], n, *laws[n][1:]) for n in names), strict=True)
    values, matrix = {k: x for own in values for k, x in own.items()}, np.eye(3)
    for i, j, rho in zip((0, 0, 1), (1, 2, 2), rhos, strict=True):
        values[f"rho_{names[i]}_{names[j]}"] = matrix[i, j] = matrix[j, i] = rho
    units = dict(zip(names, copula(matrix, twins, size), strict=True))
    return spec.given(values | common | {"sigma": 0.1}), units | common


@pytest.mark.parametrize("rhos", [MILD, SINGULAR])
@pytest.mark.parametrize("path", PATHS)
def test_quantiles_and_bands_against_simulated_units(path, rhos):
    given, units = population(path, rhos)
    one, many = given.failure_time(8), repeated(given).failure_time(8)
    times = estimates(one.quantile(P))
    levels = given.structure.path.level(np.r_[1e-100, times][:, None], units, -1.0)
    assert_matches_share(P, np.minimum(levels[:1], levels[1:]) <= 8)
    assert estimates(one.cdf(estimates(many.quantile(P)))) == pytest.approx(P, rel=5e-3)
    band = many.cdf(np.r_[times, np.geomspace(times[0] / 2, times[-1] * 2, 200)])
    assert estimates(band)[: len(P)] == pytest.approx(P, rel=2e-2)
    assert np.diff(estimates(band)[len(P) :]).min() >= 0


@pytest.mark.parametrize("path", ["sigmoid", "power"])
def test_both_tails_against_nested_grids(path, monkeypatch):
    given = population(path, MILD, 1)[0]
    tails = np.array([1e-8, 1e-4, 0.3, 1 - 1e-6])
    lives = given.failure_time(4), repeated(given).failure_time(4)
    times = [estimates(life.quantile(tails)) for life in lives]
    monkeypatch.setattr(Event, "one_boundary", False)
    for found, error in zip(times, (1e-4, 2e-2), strict=True):
        scores = lives[0].curves[0].scores(given.sets, found)[0]
        assert special.ndtr(-abs(scores)) == pytest.approx(np.minimum(tails, 1 - tails), rel=error)


def three_causes(u, a, b, c):
    return a * u + b * u * u + c * np.sqrt(u)


@pytest.mark.parametrize(("spread", "time"), [(1, 1.1125314760964868), (1, 1.2), (0.5, 1.0)])
def test_a_boundary_that_curves_around_the_survivors(spread, time):
    """Lines graze it, and few of them miss a far tail. The sum is over c and a, with b's tail."""
    path = db.Path(three_causes, positive=["a", "b", "c"])
    spec = model(path=path, random=dict.fromkeys("abc", "lognormal"))
    values = {"mu": 0, "sig": spread, "rho": -0.4}
    given = spec.given({n: values[n[:3].strip("_")] for n in spec.parameter_names})
    x, y = np.meshgrid(*[np.linspace(-8, 8, 801)] * 2)
    root = np.linalg.cholesky(1.4 * np.eye(3) - 0.4)
    c, a, b = spread * np.tensordot(root[:, :2], [x, y], 1)
    needed = np.maximum(10 - three_causes(time, np.exp(a), 0, np.exp(c)), 1e-300) / time**2
    failed = special.ndtr((b - np.log(needed)) / (spread * root[2, 2]))
    exact = np.average(failed, weights=np.exp(-(x * x + y * y) / 2))
    for result, error in (given, 1e-3), (repeated(given), 2e-2):
        assert estimates(result.failure_time(10).cdf(time)) == pytest.approx([exact], rel=error)


def test_a_process_with_two_random_parameters():
    spec = model(process="wiener", random={"initial": "normal", "rate": "lognormal"})
    values = {"mu_initial": 0, "sigma_initial": 0.3, "mu_log_rate": 0, "sigma_log_rate": 0.3}
    given = spec.given(values | {"rho_initial_rate": -0.5, "diffusion": 0.4})
    crossings: pd.DataFrame = given.first_crossings(3, units=20_000, seed=1)
    for result in (given, repeated(given)):
        times = estimates(result.failure_time(3).quantile(P))
        assert_matches_share(P, crossings["time"].to_numpy() <= times[:, None])


def test_a_warped_band_agrees_with_its_times_taken_singly():
    draws = scattered(population("sigmoid", MILD, 1)[0], 1, 70)
    curve = Warped(draws.failure_time(8).curves[0], tested=3.0, reach=0.5, slowing=1.0)
    sets, times = draws.sets | drawn(True, 70), np.r_[0, np.geomspace(1, 60, 100), np.inf]
    band = curve.cdf(sets, times)
    rows, columns = np.indices(band.shape)[..., ::8].reshape(2, -1)
    single = special.ndtr(curve.scores_at(taken(sets, rows), times[columns]))
    assert band[rows, columns] == pytest.approx(single, rel=2e-2, abs=1e-7)
