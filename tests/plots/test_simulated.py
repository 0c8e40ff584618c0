import numpy as np
import pytest
from plots.gallery import HEAT, TRUTH, USE
from scipy import stats

import degradation_bayes as db


def paths(ax):
    lines = [line for line in ax.lines if line.get_gid() == "simulated"]
    return lines[0].get_xdata(), np.array([line.get_ydata() for line in lines])


def test_the_paths_have_the_models_spread():
    times, levels = paths(TRUTH.plot_simulated(at={HEAT: 100}, units=400, until=1000, seed=1))
    assert levels == pytest.approx(levels[:, -1:] * times / 1000)
    assert stats.kstest(np.log(levels[:, -1] / 1000), stats.norm(-5, 0.3).cdf).pvalue > 1e-4


def test_a_step_in_stress_carries_the_wear_over():
    model = db.Model(
        response="y", time="t", time_transform="sqrt", acceleration={"v": "log"}, reference={"v": 1}
    )
    given = model.given({"initial": 1, "rate": 2, "acceleration[v]": -1, "sigma": 0.1})
    steps = {"t": [0, 4], "v": [1, 3]}
    times, (level,) = paths(given.plot_simulated(history=steps, units=1, until=9))
    # At v = 3 the square root of time counts threefold, so time itself counts ninefold.
    assert level == pytest.approx(1 + 2 * np.sqrt(np.where(times < 4, times, 4 + 9 * (times - 4))))


def test_a_random_history_ends_at_its_last_time():
    def weather(rng, units):
        return {"hours": [0, 100, 200], HEAT: rng.uniform(20, 60, (units, 3))}

    times, levels = paths(TRUTH.plot_simulated(history=weather, until=300, seed=1))
    assert (np.isnan(levels) == (times > 200)).all()


def test_by_default_most_paths_reach_the_threshold_and_a_seed_repeats_them():
    first, again = (paths(TRUTH.plot_simulated(6, USE, units=50, seed=3))[1] for _ in range(2))
    assert np.mean(first[:, -1] > 6) > 0.8
    assert (first == again).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": USE}, "pass until"),
        ({"until": 10}, "Say where"),
        ({"at": USE, "until": 10, "units": 501}, "fewer units"),
        ({"at": USE, "until": -1}, "until must be after"),
        ({"at": [USE], "until": 10, "history": {"hours": [0]}}, "at must map"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(db.DegradationError, match=message):
        TRUTH.plot_simulated(**arguments)
