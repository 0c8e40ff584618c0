"""A mixture of lives, against the sum of SciPy's lognormal distributions."""

import numpy as np
import pytest
from scipy import stats

from degradation_bayes._life.engine.composed import After
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.engine.mixture import Mixture

SETS = {"mu": np.array([3.0, 4.0]), "weak": np.array([0.05, 0.3])}
TIMES = np.array([0.05, 3.0, 40.0, 3000.0])


class Lognormal(LifeCurve):
    def __init__(self, shift):
        self.shift = shift

    def scores(self, sets, times):
        with np.errstate(divide="ignore"):
            return (np.log(times) - sets["mu"][:, None] - self.shift) / 0.4

    def scores_at(self, sets, times):
        return (np.log(times) - sets["mu"] - self.shift) / 0.4


@pytest.mark.parametrize(
    ("fractions", "weak"),
    [([0.9, 0.1], 0.1), (lambda x: np.c_[1 - x["weak"], x["weak"]], SETS["weak"][:, None])],
)
def test_every_function_is_that_of_the_weighted_sum(fractions, weak):
    curve = Mixture([Lognormal(0.0), Lognormal(-2.0)], fractions)
    main, other = (stats.lognorm(0.4, scale=np.exp(SETS["mu"][:, None] + x)) for x in (0, -2))

    def exact(name, *times):
        return (1 - weak) * getattr(main, name)(*times) + weak * getattr(other, name)(*times)

    close = np.testing.assert_allclose
    close(curve.cdf(SETS, TIMES), exact("cdf", TIMES), rtol=1e-9)
    close(curve.reliability(SETS, TIMES), exact("sf", TIMES), rtol=1e-9)
    close(curve.hazard(SETS, TIMES), exact("pdf", TIMES) / exact("sf", TIMES), rtol=1e-6)
    close(curve.mean(SETS, [np.inf]), exact("mean"), rtol=1e-5)
    p = [1e-6, 0.05, 0.1, 0.99]
    close(exact("cdf", curve.quantile(SETS, p)), [p, p], rtol=1e-7)
    further = After(curve, 10.0).reliability(SETS, TIMES)
    close(further, exact("sf", 10 + TIMES) / exact("sf", 10), rtol=1e-8)
