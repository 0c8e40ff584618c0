"""A band for many responses with curved limits, beside an integral over one common factor."""

import numpy as np
import pytest
from scipy import special

import degradation_bayes as db


@pytest.mark.parametrize("fails", ["any", "all"])
def test_four_lognormal_responses_are_right_in_both_tails(fails):
    random = {"initial": "normal", "rate": "lognormal"}
    line = db.Model(response="y", time="t", unit="id", random=random)
    joint = db.Joint({name: line.replace(response=name) for name in "abcd"})
    own = dict(zip(line.parameter_names, [1, 0, 0.4, 0.2, 0, 0.2], strict=True))
    values = {name: 0.7 * (name.count(".rate") == 2) for name in joint.parameter_names}
    values |= {f"{name}.{key}": float(x) for name in joint.models for key, x in own.items()}
    curve = joint.given(values).failure_time(dict.fromkeys("abcd", 9), fails=fails).curves[0]
    times = np.array([3.5, 5.5, 8, 11, 15])
    found = curve.scores({name: np.full(65, x) for name, x in values.items()}, times)[0]

    # Given the factor that their rates share, the responses are independent.
    z, weight = special.roots_hermitenorm(150)
    z, weight = z[abs(z) < 12], weight[abs(z) < 12] / weight.sum()
    needed = np.log((8 - 0.4 * z[:, None, None]) / times) / 0.2
    way = 1 if fails == "all" else -1
    each = np.tensordot(weight, special.ndtr(way * (0.7**0.5 * z[:, None] - needed) / 0.3**0.5), 1)
    expected = way * special.ndtri(weight @ each**4)
    tails = (special.ndtr(-abs(x)) for x in (found, expected))
    np.testing.assert_allclose(*tails, rtol=5e-3)
    assert curve.take_error() < 5e-3
