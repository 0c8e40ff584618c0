"""Starting values for a process, and what its readings say of each unit's parameters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.unit_block import (
    Linearisation,
    RowTerms,
    UnitBlock,
    UnitFits,
)
from degradation_bayes._spec.processes import Walk, noise_floor
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

_PIECE = 256


class ProcessFits(UnitFits):
    """The units of a process. Latent increments are taken as normal, which costs speed only."""

    def walk(self, values: Values, b: np.ndarray) -> tuple[Value, Walk]:
        """Return the rise of the readings, and the process along them."""
        s, r = self.block.s, self.readings
        working = zip(s.laws.items(), self.block.at_reference(b, self.log_af(values)), strict=True)
        unit = s.common(values) | {name: law.natural(x) for (name, law), x in working}
        unit = {name: x[r.unit] if np.ndim(x) else x for name, x in unit.items()}
        assert s.process is not None
        walk = s.process.walk(
            values, unit, s.clock.ages(values, r), r.tau, s.process.runs(r.unit), noise_floor(r.y)
        )
        return s.sign * (r.y - unit["initial"]), walk

    def fits(self, values: Values) -> Callable[[np.ndarray], np.ndarray]:
        def fit(b: np.ndarray) -> np.ndarray:
            rise, walk = self.walk(values, b)
            return self.readings.total(walk.log_densities(rise, rough=True))

        return fit

    def linearise(self, values: Values, b: np.ndarray, cross: bool = True) -> Linearisation:
        r, size, fit = self.readings, self.block.size, self.fits(values)
        with np.errstate(all="ignore"):
            shared, level, slopes = self._slopes(values, b, cross)
            rise, walk = self.walk(values, b)
            whiten = walk.whitener(working=True)
            white = np.nan_to_num(whiten(slopes))
            sums = r.total(white[:size, None] * white)
            steps = 1e-3 / np.sqrt(sums[range(size), range(size)] + self._precisions(values))
            moves = np.eye(size)[..., None] * steps
            exact = np.reshape([fit(b + x) - fit(b - x) for x in moves], b.shape) / (2 * steps)
            rough = r.total(white[:size] * whiten(self.block.s.sign * (rise - walk.path)))
        gradient = np.nan_to_num(np.where(np.isfinite(exact), exact, rough))
        rows = None
        if walk.sigma is not None and size:
            sizes, white = _components(walk, np.nan_to_num(np.vstack([r.y - level, slopes])))
            rows = RowTerms(sizes, white[1:], white[0], np.ones(len(level)))
        return Linearisation(b, gradient, sums[:, :size], shared, sums[:, size:], self._blur, rows)


def _components(walk: Walk, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variances of each unit's principal components, and some vectors along them.

    They stay uncorrelated whatever the sizes of the error and the process, so the graph needs no
    filter to tune a unit. A long series is cut into pieces, each from the reading before it.
    """
    steps = np.nan_to_num(walk.law.variance(walk.mean, walk.worn, walk.c))
    steps = steps / walk.law.variance(1.0, 1.0, walk.c)
    place = walk.runs.totals(np.ones(len(steps))).astype(int) - 1
    firsts = np.flatnonzero(place % _PIECE == 0)
    lengths, before = np.diff(firsts, append=len(steps)), walk.runs.before(vectors)
    sizes, turned = np.empty_like(steps), np.empty_like(vectors)
    for length in np.unique(lengths):
        order = np.arange(length)
        rows = firsts[lengths == length, None] + order
        covariance = steps[rows].cumsum(axis=1)[:, np.minimum.outer(order, order)]
        sizes[rows], axes = np.linalg.eigh(covariance)
        turned[:, rows] = np.vecmat(vectors[:, rows] - before[:, rows[:, :1]], axes)
    return np.maximum(sizes, 0.0), turned


def unit_fits(block: UnitBlock, readings: Readings, shift: Value = 0.0) -> UnitFits:
    """Return the finder of the units' modes that suits a model."""
    return (UnitFits if block.s.process is None else ProcessFits)(block, readings, shift)


def process_start(
    s: Structure, readings: Readings, values: dict[str, float], modes: np.ndarray
) -> tuple[dict[str, float], np.ndarray]:
    """Return the values and modes of a fit without the process, with the process added.

    Its scatter comes from the moments of the increments: an error makes neighbours correlate.
    """
    r, process, modes = readings, s.process, modes.copy()
    assert process is not None
    name, fits = process.increments.parameter, ProcessFits(UnitBlock(s), r)
    values = values | {name: 1.0}
    rise, walk = fits.walk(values, modes)
    first = walk.runs.follows == 0
    if not process.noisy and "initial" not in s.fixed:
        # The start must agree with a reading there, and leave room for a first step.
        room = np.where(r.tau == 0, rise, np.minimum(rise - walk.mean / 2, 0.0))
        back = s.sign * np.minimum.reduceat(np.where(first, room, np.inf), r.starts[:-1])
        if "initial" in s.laws:
            law = s.laws["initial"]
            modes[0] = np.nan_to_num(law.working(law.natural(modes[0]) + back), neginf=-30)
        elif process.increments.monotone:
            values["initial"] += s.sign * float((s.sign * back).min())
        rise, walk = fits.walk(values, modes)
    aged, off = walk.worn > 0, walk.runs.steps(rise) - walk.mean
    total = max(float(np.mean(off[aged] ** 2)), 1e-12 * np.ptp(r.y) ** 2)
    if process.noisy:
        error_variance = -np.sum(off * walk.runs.before(off)) / max(walk.runs.follows.sum(), 1)
        values["sigma"] = float(np.sqrt(np.clip(error_variance, 0.05 * total, 0.45 * total)))
        total = max(total - 2 * s.fixed.get("sigma", values["sigma"]) ** 2, total / 10)
    means = (float(abs(x[aged]).mean()) for x in (walk.mean, walk.worn))
    return values | {name: process.increments.from_variance(total, *means)}, modes
