"""Whether units differ, where the model has no random parameter. No path is fitted.

Units are compared only with others of their condition, about the trend that they share. The test
is an analysis of variance of the residuals' normal scores.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.groups import STARTS
from degradation_bayes._data.readings import Readings
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import centred, lines
from degradation_bayes._spec.model import ModelSpec

_CLEAR, _LIKELY = 1e-5, 0.01
"""The p-values below which a model is refused, and doubted."""
_LEAST_RATIO = 2.5
"""Uneven scatter raises F a little, which in a very large test would be significant."""
_KNOTS = 12


class Ratio(NamedTuple):
    """An F statistic and its p-value; NaN if the readings cannot give one."""

    f: float
    p: float

    @classmethod
    def of(cls, between: float, df: Any, within: float, rest: Any) -> "Ratio":
        if min(df, rest) < 1:
            return cls(np.nan, np.nan)
        f = (between / df) / max(within / rest, 1e-12)
        return cls(f, float(special.fdtrc(df, rest, max(f, 0.0))))


def shared_path(model: ModelSpec, readings: Readings) -> Note | None:
    """Judge a model of repeated measures that leaves `random` out."""
    if model.unit is None or model.states_random:
        return None
    r = readings.subset(readings.measured)
    if not 1 < r.units < len(r.tau):
        return None
    condition = np.unique(np.vstack([r.kinds_of_unit, 0 * r.starts[1:]]), False, True, axis=1)[1]
    residuals, trend = _about_trends(r, condition[r.unit])
    if model.process or model.autocorrelation:
        ratio, parts = _of_steps(model, r, residuals, condition, trend), ["speed"]
    else:
        ratio, parts = _of_readings(r, residuals, condition, trend)
    remedy = f"Add random={_random(model, parts)!r}."
    if ratio.p < _CLEAR and ratio.f > _LEAST_RATIO:
        return concern(
            "refuted.units_differ",
            f"The {r.units} units clearly differ (F = {ratio.f:.3g}), but the model gives them all "
            f"the same parameters, so its early failures would come far too late. {remedy} To take "
            "them as alike all the same, say random={}.",
        )
    alike = f"No parameter is random, so all {r.units} units are taken as alike"
    doubted = ratio.p < _LIKELY and ratio.f > _LEAST_RATIO
    if doubted or (np.isnan(ratio.p) and not model.process):
        why = "they seem to differ" if doubted else "the readings cannot show that they are"
        return concern("data.units_alike", f"{alike}, but {why}. {remedy} Or say random={{}}.")
    return None if model.process else Note("data.units_alike", f"{alike}.")


def _about_trends(r: Readings, condition: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the readings less their condition's trend, and how many numbers those trends take.

    A trend is the mean at each time if units share their times, and otherwise a broken line.
    """
    occasion = np.zeros(len(r.tau)) if r.occasion is None else r.occasion
    cell = pd.MultiIndex.from_arrays([condition, r.tau, occasion]).factorize()[0]
    residuals, taken = centred(cell, r.middle), 0
    for rows in pd.Series(condition).groupby(condition).indices.values():
        cells, tau, y = len(np.unique(cell[rows])), r.tau[rows], r.middle[rows]
        alone = r.unit[rows[0]] == r.unit[rows[-1]]
        if not alone and cells > 0.6 * len(rows) and np.ptp(tau) > 0:
            knots = np.unique(np.quantile(tau, np.linspace(0, 1, min(_KNOTS, 2 + len(rows) // 6))))
            hats = np.transpose([np.interp(tau, knots, row) for row in np.eye(len(knots))])
            y = y - y.mean()
            residuals[rows], cells = y - hats @ np.linalg.lstsq(hats, y)[0], len(knots)
        taken += cells
    return np.where(abs(residuals) > 1e-9 * np.ptp(r.middle), residuals, 0.0), taken


def _scores(values: np.ndarray, condition: np.ndarray) -> np.ndarray:
    """Return normal scores within each condition, which no outlier or skewness can inflate."""
    each = pd.Series(values).groupby(condition)
    return special.ndtri(((each.rank() - 0.5) / each.transform("size")).to_numpy())


def _of_readings(
    r: Readings, residuals: np.ndarray, condition: np.ndarray, trend: int
) -> tuple[Ratio, list[str]]:
    """Test a line of its own for each unit's residuals. Say which parts of the line it needs."""
    z, spare = _scores(residuals, condition[r.unit]), r.units - len(np.unique(condition))
    sloped = r.total(centred(r.unit, r.tau) ** 2) > 0
    df = spare + sloped.sum() - len(np.unique(condition[sloped]))
    rest = len(z) - trend - df

    def left(y: np.ndarray) -> float:
        return float((lines(r.unit, r.tau, y)[1] ** 2).sum())

    ray = r.total(r.tau * residuals) / np.maximum(r.total(r.tau**2), 1e-300)
    simpler = {"speed": residuals - ray[r.unit] * r.tau, "start": centred(r.unit, residuals)}
    best = min(simpler, key=lambda part: simpler[part] @ simpler[part])
    within, missed = left(residuals), simpler[best] @ simpler[best] - left(residuals)
    both = Ratio.of(missed, df - spare, within, rest).p < _CLEAR
    if rest < 1:  # Too few readings for lines: compare the units' means.
        means = float((centred(r.unit, z) ** 2).sum())
        return Ratio.of(z @ z - means, spare, means, len(z) - trend - spare), [best]
    return Ratio.of(z @ z - left(z), df, left(z), rest), ["start", "speed"] if both else [best]


def _of_steps(
    model: ModelSpec, r: Readings, residuals: np.ndarray, condition: np.ndarray, trend: int
) -> Ratio:
    """Test each unit's mean step, where a reading remembers the one before."""
    first = np.diff(r.unit, prepend=-1) > 0
    gaps, steps = (np.where(first, x, np.diff(x, prepend=0.0)) for x in (r.tau, residuals))
    kept = (gaps > 0) & (~first | bool(model.process))
    if not kept.any():
        return Ratio(np.nan, np.nan)
    unit, own = pd.factorize(r.unit[kept])[0], condition[r.unit[kept]]
    z = _scores(steps[kept] / np.sqrt(gaps[kept]), own)
    within, df = float((centred(unit, z) ** 2).sum()), unit.max() + 1 - len(np.unique(own))
    return Ratio.of(z @ z - within, df, within, len(z) - trend - df)


def _random(model: ModelSpec, parts: list[str]) -> dict[str, str]:
    """Return the random parameters that let units differ in their start, their speed or both."""
    s = model.structure
    free = [name for name in s.path.parameters if name not in model.fixed]
    speeds = [s.process.multiplier] if s.process else [s.path.rate_name, "rate", *free]
    choices = {
        "start": [name for name in free if name in STARTS],
        "speed": [name for name in speeds if name in free and name not in STARTS],
    }
    names = [name for part in parts for name in choices[part][:1]]
    names = names or [*choices["speed"], *choices["start"]][:1]
    return {str(name): "lognormal" if name in s.path.positive else "normal" for name in names}
