"""The information in one unit's readings when they are jointly normal, exactly or nearly.

With mean m and covariance S, entry (j, k) is ``m_j' S⁻¹ m_k + tr(S⁻¹ S_j S⁻¹ S_k) / 2``, where
a subscript is a derivative (Weaver et al., 2011, section 10.1).
"""

import numpy as np

from degradation_bayes._inference.likelihood.integrand import is_affine
from degradation_bayes._inference.likelihood.slopes import level_slopes
from degradation_bayes._spec.laws import Normal, TruncatedNormal
from degradation_bayes._spec.observations import CORRELATION_TIME
from degradation_bayes._spec.structure import Structure
from degradation_bayes.planning._derivatives import Probes, correlations
from degradation_bayes.planning._replicates import Autocorrelation, lags

_UNCUT = 5.0
"""A normal law that is cut off this many sds from its mean loses 3e-7 of its mass."""


def normal_information(dm: np.ndarray, ds: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return that matrix, from derivatives of (..., parameters, readings) and of the covariance."""
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    dm, ds = dm @ whiten.mT, whiten[..., None, :, :] @ ds @ whiten.mT[..., None, :, :]
    ds = ds.reshape(*ds.shape[:-2], -1)
    return dm @ dm.mT + ds @ ds.mT / 2


class NormalUnits:
    """A model's random parameters as a joint normal law on their working scales.

    `gaussian` says whether that is their true law, and `linear` whether the path is linear in
    them too, so that the information is exact.
    """

    def __init__(self, structure: Structure, probes: Probes) -> None:
        self.structure, self._probes = structure, probes
        self._laws = dict(structure.laws)
        shape = next(iter(probes.sets.values())).shape
        self._mean, self._sd = np.empty((2, *shape, len(self._laws)))
        for j, (name, law) in enumerate(structure.laws.items()):
            a, b = structure.law_arguments(probes.sets, name)
            if isinstance(law, TruncatedNormal) and (a > _UNCUT * b).all():
                self._laws[name] = Normal()
            self._mean[..., j], self._sd[..., j] = self._laws[name].moments(a, b)
        correlation = correlations(structure, probes.sets)
        self._covariance = self._sd[..., :, None] * correlation * self._sd[..., None, :]
        self._factor = self._sd[:, 0, :, None] * np.linalg.cholesky(correlation[:, 0])
        self.gaussian = all(law.gaussian for law in self._laws.values())
        self.linear = not any(law.positive for law in self._laws.values()) and is_affine(structure)

    def information(
        self,
        times: np.ndarray,
        offsets: np.ndarray,
        autocorrelation: Autocorrelation | None,
        *,
        central: bool = False,
    ) -> np.ndarray:
        """Return (sets, parameters, parameters); any autocorrelation is the last parameter.

        A nonlinear path is linearised at the central unit, or at the 2k units that lie √k sds
        along each axis of the law, with the results averaged.
        """
        k = len(self._laws)
        scores = np.sqrt(k) * np.vstack([np.eye(k), -np.eye(k)])
        if self.linear or central:
            scores = np.zeros((1, k))
        parts = [
            self._linearised(self._mean[:, 0] + self._factor @ z, times, offsets, autocorrelation)
            for z in scores
        ]
        return np.mean(parts, axis=0)

    def effects(self, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the most that one sd of each random parameter moves a reading, by set."""
        slopes = self._path(self._mean[:, 0], times, offsets)[1][:, 0]
        return np.abs(np.nan_to_num(slopes, posinf=0, neginf=0)).max(axis=1) * self._sd[:, 0]

    def levels(self, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the central unit's levels, as (sets, probes, times)."""
        return self._path(self._mean[:, 0], times, offsets)[0]

    def _path(self, at: np.ndarray, times: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
        """Return the level of one unit a set, whose random parameters the probes leave alone.

        Beside it are its slopes in those, as (sets, probes, times, random).
        """
        s, laws = self.structure, self._laws
        values = {name: array[..., None] for name, array in self._probes.sets.items()}
        own = {n: law.natural(at[:, j, None, None]) for j, (n, law) in enumerate(laws.items())}
        clock = s.clock.factor(values, offsets) * s.tau(times) + np.zeros(
            (*self._mean.shape[:2], 1)
        )
        found = level_slopes(s, clock, s.common(values) | own, laws)
        for slope, (name, law) in zip(found[1:], laws.items(), strict=True):
            slope *= own[name] if law.positive else 1.0
        return [found[0], np.moveaxis(found[1:], 0, -1)]

    def _linearised(
        self,
        at: np.ndarray,
        times: np.ndarray,
        offsets: np.ndarray,
        autocorrelation: Autocorrelation | None,
    ) -> np.ndarray:
        probes, names = self._probes, self.structure.names
        sets, p, k = len(at), len(names), len(self._laws)
        level, slopes = self._path(at, times, offsets)
        z = slopes[:, 0]
        # A linearisation's slopes are constants. To differentiate them would claim knowledge of
        # the population's mean from the direction in which its units differ.
        dz = probes.slopes(slopes) if self.linear else np.zeros((sets, p, len(times), k))
        with np.errstate(invalid="ignore"):
            dm = probes.slopes(level).mT + z @ probes.slopes(self._mean).mT
        columns = np.concatenate([z, dm, *np.moveaxis(dz, 1, 0)], axis=-1)
        # A path that has run off to infinity is not read.
        read = np.isfinite(columns).all(axis=-1)
        columns = np.where(read[..., None], columns, 0.0)
        own = None
        if self.structure.observation.serial:
            time = self.structure.value(probes.sets, CORRELATION_TIME) * np.ones((sets, 1 + 2 * p))
            own = np.exp(-lags(times) / time[..., None, None])
            errors = own[:, 0]
        elif autocorrelation is None:
            # Outside the span of these columns there is only error, which informs on sigma alone.
            columns = np.linalg.qr(columns, mode="r")
            errors = np.eye(columns.shape[1])
        else:
            errors = autocorrelation.matrix(times)
        z, dm = columns[..., :k], columns[..., k : k + p]
        dz = np.moveaxis(columns[..., k + p :].reshape(sets, errors.shape[-1], p, k), 2, 1)

        sigma = np.broadcast_to(self.structure.observation.sigma(probes.sets), (sets, 1 + 2 * p))
        variance, d_variance = sigma[:, 0, None, None] ** 2, probes.slopes(sigma**2)
        v = self._covariance[:, 0]
        cross = dz @ (v @ z.mT)[:, None]
        ds = z[:, None] @ probes.slopes(self._covariance) @ z.mT[:, None] + cross + cross.mT
        ds += d_variance[..., None, None] * errors[..., None, :, :]
        if own is not None:
            ds += variance[:, None] * probes.slopes(own)
        if autocorrelation is not None:
            ds = np.concatenate([ds, (variance * autocorrelation.slope(times))[:, None]], axis=1)
            dm = np.pad(dm, ((0, 0), (0, 0), (0, 1)))
        total = normal_information(dm.mT, ds, z @ v @ z.mT + variance * errors)
        outside = (read.sum(axis=1) - errors.shape[-1])[:, None, None] / (2 * variance**2)
        total[:, :p, :p] += outside * d_variance[:, :, None] * d_variance[:, None]
        return total
