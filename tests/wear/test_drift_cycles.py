"""A Wiener process whose drift follows quick cycles, beside its density carried step by step."""

import numpy as np
import pytest
from scipy import special, stats
from wear.wearing import model


def carried(drifts, lengths, diffusion):
    """Return F at the end of each step, from the density of the distance left, on a grid."""
    width = diffusion * np.sqrt(lengths.min()) / 7
    x, failed = np.arange(width / 2, 1 + 4 * diffusion, width), [0.0]
    start, mass = np.ones(1), np.ones(1)
    for drift, length in zip(drifts, lengths, strict=True):
        sd = diffusion * np.sqrt(length)
        free = stats.norm.pdf(x[:, None], start - drift * length, sd) * width
        mirrored = 2 * drift * start / diffusion**2 + special.log_ndtr(
            -(start + drift * length) / sd
        )
        crossed = special.ndtr((drift * length - start) / sd) + np.exp(mirrored)
        failed.append(failed[-1] + mass @ crossed)
        start, mass = x, (free * -np.expm1(-2 * np.outer(x, start) / sd**2)) @ mass
        mass *= (1 - failed[-1]) / mass.sum()
    return np.array(failed[1:])


@pytest.mark.parametrize(("draws", "allowed"), [(1, 0.004), (65, 0.012)])
def test_ten_cycles_to_failure_with_a_drift_twenty_times_as_fast_when_hot(draws, allowed):
    heat = {"acceleration": {"c": "linear"}, "reference": {"c": 0}}
    spec = model(process="wiener", accelerate="drift", fixed={"initial": 0}, **heat)
    values = {"rate": 0.35, "diffusion": 0.2, "acceleration[c]": np.log(20)}
    hot = spec.given(values).acceleration_factor({"c": 1}).estimate.item()
    cycle = {"t": [0, 0.09], "c": [0, 1 if hot > 1 else -1]}
    curve = spec.given(values).failure_time(1, history=cycle, period=0.1).curves[0]
    lengths = np.tile([0.09, 0.01], 14)
    expected = carried(np.tile([0.35, 7.0], 14), lengths, 0.2)
    shown = (expected > 1e-5) & (expected < 0.97)
    sets = {name: np.full(draws, x) for name, x in values.items()}
    found = curve.cdf(sets, lengths.cumsum()[shown][::2] + 1e-12)[0]
    expected = expected[shown][::2]
    assert (abs(found - expected) < allowed * np.minimum(expected, 1 - expected)).all()
