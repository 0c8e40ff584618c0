"""Pseudo failure times, against published figures and plain regressions."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import warns
from scipy import optimize, stats

import degradation_bayes as db

LASER = db.Model(response="percent_increase", time="hours", unit="unit")
LINE = db.Model(response="y", time="t", unit="id")
T = np.arange(1.0, 9.0)


def frame(**units):
    return pd.concat(
        [pd.DataFrame({"id": name, "t": T[: len(y)], "y": y}) for name, y in units.items()],
        ignore_index=True,
    )


def test_laser_times_are_the_published_ones():
    table = LASER.pseudo_failure_times(dataset("gaas_laser"), 10)
    published = [3702, 4194, 5847, 6172, 5301, 3592, 6051, 6538, 5110, 3306, 5326, 4995, 4721]
    assert table["time"].round().tolist() == [*published, 5689, 6102]
    assert list(table) == ["time", "censored", "flag", "initial", "rate", "sigma"]
    assert table.index.name == "unit"
    assert not table["censored"].any() and (table["flag"] == "").all()


def test_laser_lines_through_the_origin():
    table = LASER.replace(fixed={"initial": 0}).pseudo_failure_times(dataset("gaas_laser"), 10)
    assert table["time"].round().tolist()[:5] == [3707, 4173, 5621, 5983, 5433]


def test_metal_wear_on_log_log_axes():
    model = db.Model(
        response="microns",
        time="cycles",
        unit="unit",
        path="logarithmic",
        response_transform="log",
        acceleration={"grams": "linear"},
    )
    table = model.pseudo_failure_times(dataset("metal_wear"), 50)
    assert table["time"][[101, 105, 109]].round().tolist() == [3_173_328, 2_594_934, 2_398]
    assert table["grams"][[101, 105, 109]].tolist() == [10, 50, 100]


def gompertz(u, sign, start, span, lag, rate):
    return start + sign * span * np.exp(-lag * np.exp(-rate * u))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("hour", [1.0, 3600.0])
@pytest.mark.parametrize(
    ("path", "truth"),
    [
        ("linear", {"initial": 3, "rate": 0.2}),
        ("asymptotic", {"initial": 3, "rate": 0.2, "span": 2}),
        ("paris", {"initial": 1.5, "rate": 0.03, "exponent": 3}),
        ("exponential", {"initial": 3, "rate": 0.1}),
        ("offset_exponential", {"offset": -2, "scale": 1.5, "rate": 0.25}),
        ("power", {"initial": 3, "rate": 0.2, "exponent": 1.6}),
        ("logarithmic", {"initial": 3, "rate": 0.4}),
        (
            db.Path(gompertz, positive=["span", "lag", "rate"]),
            {"start": 1, "span": 4, "lag": 5, "rate": 0.4},
        ),
    ],
)
def test_every_path_is_recovered_in_any_unit_of_time(path, truth, hour, direction):
    model = LINE.replace(path=path, direction=direction)
    s = model.structure
    data = frame(a=s.path.level(T, truth, s.sign)).assign(t=T * hour)
    table = model.pseudo_failure_times(data, float(s.path.level(11.0, truth, s.sign)))
    assert table["time"].item() == pytest.approx(11 * hour, rel=1e-5)
    assert table["flag"].item() == ""


def test_transforms_and_the_time_origin_are_undone():
    model = LINE.replace(response_transform="log", time_transform="sqrt", time_origin=1)
    table = model.pseudo_failure_times(frame(a=np.exp(0.5 * (np.sqrt(T) - 1))), np.exp(2))
    assert table["time"].item() == pytest.approx(25)


@pytest.mark.parametrize("random", [{}, {"rate": "normal"}])
def test_no_unit_is_dropped(random):
    data = frame(
        sound=T,
        falling=5 - 0.1 * T,
        level=0 * T + 2,
        once=[1],
        gone=[12],
        high=11 + T,
        empty=[None],
    ).astype({"y": float})
    with warns("data.missing"):
        table = LINE.replace(random=random).pseudo_failure_times(data, 10)
    assert {name: tuple(row) for name, row in table.iloc[:, :3].iterrows()} == {
        "sound": (pytest.approx(10), False, ""),
        "falling": (8, True, "never reaches the threshold"),
        "level": (8, True, "never reaches the threshold"),
        "once": (1, True, "too few readings"),
        "gone": (1, False, "too few readings"),
        "high": (0, False, "starts past the threshold"),
        "empty": (0, True, "too few readings"),
    }


def test_an_asymptote_that_is_short_or_unseen_is_flagged():
    data = frame(short=3 * -np.expm1(-T / 2), convex=T + 0.01 * T**2)
    table = LINE.replace(path="asymptotic", fixed={"initial": 0}).pseudo_failure_times(data, 10)
    assert table["flag"].tolist() == ["parameters not identified", "never reaches the threshold"]
    convex = T + 0.01 * T**2
    assert table["time"]["convex"] == pytest.approx(10 * (T @ T) / (T @ convex), rel=1e-4)


def test_the_horizon_censors_long_extrapolations():
    table = LINE.pseudo_failure_times(frame(a=T, b=T / 100, c=-T), 10, horizon=50)
    assert table["time"].tolist() == pytest.approx([10, 50, 50])
    assert table["censored"].tolist() == [False, True, True]


def test_counts_weigh_as_repeated_rows():
    data = frame(a=T + np.sin(T)).assign(n=[1, 3, 1, 2, 1, 1, 4, 1])
    counted = LINE.replace(count="n").pseudo_failure_times(data, 10)
    repeated = LINE.pseudo_failure_times(data.loc[data.index.repeat(data["n"])], 10)
    pd.testing.assert_frame_equal(counted, repeated, rtol=1e-7)


def test_censored_readings_are_bounds_and_not_values():
    y = T + 0.3 * np.sin(3 * T)
    over = y > 5.5
    data = frame(a=np.minimum(y, 5.5)).assign(kind=np.where(over, "right", "exact"))

    def deviance(x):
        law = stats.norm(x[0] + x[1] * T, np.exp(x[2]))
        return -np.where(over, law.logsf(5.5), law.logpdf(y)).sum()

    a, b, _ = optimize.minimize(deviance, [0, 1, -1]).x
    table = LINE.replace(censoring="kind").pseudo_failure_times(data, 10)
    assert table["time"].item() == pytest.approx((10 - a) / b, rel=1e-4)


def test_a_hard_failure_before_the_crossing_is_flagged():
    data = frame(a=T, b=T).assign(broke=lambda d: (d["id"] == "a") & (d["t"] == 8))
    table = LINE.replace(failed="broke").pseudo_failure_times(data, 10)
    assert table["flag"].tolist() == ["failed hard earlier", ""]


@pytest.mark.parametrize(
    ("keywords", "threshold", "message"),
    [
        ({"unit": None}, 10, "destructive"),
        ({}, -10, "Every unit starts past"),
        ({}, "10", "finite number"),
        ({"response_transform": "log"}, 0, "does not allow"),
        ({"fixed": {"initial": 0, "rate": 1}}, 10, "Every path parameter is fixed"),
        ({"fixed": {"rate": 1}, "acceleration": {"volts": "log"}}, 10, "cannot take up"),
        ({"acceleration": {"flag": "log"}}, 10, "Rename"),
    ],
)
def test_bad_requests_are_refused(keywords, threshold, message):
    data = frame(a=T, b=2 * T).assign(volts=3, flag=2)
    with pytest.raises(db.DegradationError, match=message):
        LINE.replace(**keywords).pseudo_failure_times(data, threshold)
