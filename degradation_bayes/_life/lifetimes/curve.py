"""A law of lifetimes under one condition, as a curve and as a life."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.field import draws_afforded
from degradation_bayes._life.intervals import Bounds, Estimates, Scale
from degradation_bayes._life.lifetimes.uncertainty import stacked
from degradation_bayes._notes import Note
from degradation_bayes._spec.error_laws import ErrorLaw
from degradation_bayes._spec.laws import score_of


class LawCurve(LifeCurve):
    """`law` takes (sets, coordinates). Its `standard` times follow the law `form`."""

    def __init__(self, law: Callable[[np.ndarray], Any], form: ErrorLaw, logged: bool) -> None:
        self.law, self.form, self.logged = law, form, logged

    @np.errstate(all="ignore")
    def standard(self, sets: Any, times: ArrayLike) -> np.ndarray:
        return self.law(stacked(sets)).standard(np.atleast_1d(np.asarray(times, dtype=float)))

    @np.errstate(all="ignore")
    def scores(self, sets: Any, times: ArrayLike) -> np.ndarray:
        z = self.standard(sets, times)
        scores = score_of(self.form.log_cdf(z), self.form.log_sf(z))
        return np.where(np.isinf(z), z, scores)

    def scores_at(self, sets: Any, times: np.ndarray) -> np.ndarray:
        return self.scores(sets, times[:, None])[:, 0]

    @np.errstate(all="ignore")
    def quantile(self, sets: Any, p: ArrayLike) -> np.ndarray:
        return self.law(stacked(sets)).quantile(np.atleast_1d(p))


class LawLife(LifeDistribution):
    """The life under one condition or in a field, from a lifetime fit's `at`."""

    def __init__(self, fit: Any, curve: LifeCurve, at: Any, notes: Sequence[Note]) -> None:
        super().__init__([curve], fit.uncertainty, fit.axis, "its life ends", [at or {}])
        self._fit, self._own = fit, notes
        self._life_scale = "positive" if getattr(curve, "logged", True) else "real"
        self.most_draws = draws_afforded([curve], self.most_draws)

    @np.errstate(all="ignore")
    def _estimates(self, name: str, points: np.ndarray, scale: Scale, bounds: Bounds) -> Estimates:
        """Put the bounds of a probability on the standardised time, as is the custom."""
        (curve,) = self.curves
        if name not in ("cdf", "reliability") or not isinstance(curve, LawCurve):
            return super()._estimates(name, points, scale, bounds)
        sign, tail = (1, curve.form.log_cdf) if name == "cdf" else (-1, curve.form.log_sf)
        z = self._working.estimates(lambda x: sign * curve.standard(x, points), "real", bounds)
        return Estimates(*np.exp(tail(sign * np.array(z))))

    def _notes(self) -> Iterator[Note]:
        return iter(self._own)

    def sources(self) -> list[object]:
        return self._fit.sources()

    def title(self) -> str:
        return self._fit.title()
