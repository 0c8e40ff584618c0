"""What a change of units does to a path's parameters. It is found from the formula itself.

A small change of units moves the curve. If the formula is free of units, some change of its
parameters moves it in the same way, and least squares finds that change exactly.
"""

from functools import lru_cache, partial
from typing import Literal, NamedTuple

import numpy as np

from degradation_bayes._spec.path import Parameters, Path

type Change = Literal["clock", "level", "offset"]
"""A factor on the clock, a factor on the level, or an amount added to the level."""

_STEP, _POINTS = 1e-5, 64
_EXACT, _SAME = 1e-7, 1e-4


class UnitChange(NamedTuple):
    """How one parameter makes up for a change of units."""

    scaled: bool
    """Whether it is multiplied. Otherwise something is added to it."""
    through: frozenset[str] = frozenset()
    """The parameters on which that factor, or that amount, depends."""


@lru_cache(maxsize=256)
def moves(path: Path, sign: float, change: Change) -> dict[str, UnitChange] | None:
    """Return the parameters that a change moves; None if the formula has units of its own."""
    rng, names = np.random.default_rng(0), path.parameters
    u = np.exp(rng.uniform(-3, 1, _POINTS))
    apart = {name: rng.uniform(0.5, 1.5, _POINTS) for name in names}
    if (powers := _powers(path, sign, change, u, apart)) is not None:
        return {name: UnitChange(True) for name in names if abs(powers[name]) > _SAME}
    point = {name: values[0] for name, values in apart.items()}
    powers = _powers(path, sign, change, u, point)
    nudged = {k: _powers(path, sign, change, u, point | {k: 1.25 * point[k]}) for k in names}
    after = {k: found for k, found in nudged.items() if found is not None}
    if powers is None or len(after) < len(names):
        return None
    result = {}
    for name in (name for name in names if abs(powers[name]) > _SAME):
        through = {k for k in names if abs(after[k][name] - powers[name]) > _SAME}
        added = abs(1.25 * after[name][name] - powers[name]) < _SAME
        result[name] = UnitChange(not added, frozenset(through - {name} if added else through))
    return result


def dependence(
    path: Path, sign: float, change: Change, name: str, other: str
) -> tuple[float, int] | None:
    """Return c and e, if a `UnitChange` of `name` goes through `other` as c * other^e.

    That is what is added to its logarithm, or to itself, for each 1 in the log of the change.
    """
    rng, scaled = np.random.default_rng(0), (moves(path, sign, change) or {})[name].scaled
    u, point = (
        np.exp(rng.uniform(-3, 1, _POINTS)),
        {n: rng.uniform(0.5, 1.5) for n in path.parameters},
    )
    tried = np.array([0.6, 0.9, 1.3])
    found = [_powers(path, sign, change, u, point | {other: x}) for x in tried]
    amounts = np.array([x[name] * (1 if scaled else point[name]) if x else np.nan for x in found])
    for exponent in (1, -1):
        first, second = np.diff(amounts) / np.diff(tried**exponent)
        if abs(first - second) < _SAME:
            return round(first, 4), exponent
    return None


def _powers(
    path: Path, sign: float, change: Change, u: np.ndarray, values: Parameters
) -> dict[str, float] | None:
    """Return the slope of each parameter's logarithm in the change, if there is an exact one."""
    curve = partial(path.level, sign=sign)
    up, down = np.exp([_STEP, -_STEP])
    with np.errstate(all="ignore"):
        level = curve(u, values) + 0 * u
        slopes = [
            curve(u, {**values, name: values[name] * up})
            - curve(u, {**values, name: values[name] * down})
            for name in path.parameters
        ]
        wanted = {
            "clock": curve(u * up, values) - curve(u * down, values),
            "level": 2 * _STEP * level,
            "offset": 2 * _STEP,
        }[change]
        table = np.array([column / (1 + abs(level)) for column in (*slopes, wanted)])
    *columns, target = table[:, np.isfinite(table).all(axis=0)]
    if len(target) < 2 * len(columns):
        return None
    matrix = np.transpose(columns)
    powers = np.linalg.lstsq(matrix, target, rcond=1e-9)[0]
    exact = np.linalg.norm(matrix @ powers - target) <= _EXACT * np.linalg.norm(target)
    return dict(zip(path.parameters, powers.tolist(), strict=True)) if exact else None
