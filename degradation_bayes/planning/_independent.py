"""The exact information in independent readings: any path, any error law, with censoring."""

import numpy as np
from scipy import special

from degradation_bayes._numerics.differences import derivative
from degradation_bayes._spec.error_laws import ErrorLaw
from degradation_bayes._spec.structure import Structure
from degradation_bayes.planning._derivatives import Probes

_REACH = 8.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def independent_information(
    structure: Structure, probes: Probes, levels: np.ndarray, limits: tuple[float, float]
) -> np.ndarray:
    """Return (sets, parameters, parameters) for one reading at each of the `levels`.

    `levels` is (sets, probes, readings). Readings beyond `limits`, which are on the scale of the
    path, are censored there.
    """
    sigmas = np.broadcast_to(structure.observation.sigma(probes.sets), levels.shape[:2])[..., None]
    slopes = np.stack(np.broadcast_arrays(probes.slopes(levels), probes.slopes(sigmas)), axis=-1)
    slopes /= sigmas[:, :1, :, None]
    if np.isinf(limits).all():
        low, high = np.reshape(limits, (2, 1, 1))
    else:
        low, high = ((limit - levels[:, 0]) / sigmas[:, 0] for limit in limits)
    standard = standard_information(structure.observation.law, low, high)
    weighted = (slopes[..., None, :] @ standard[:, None])[..., 0, :]
    return np.einsum("sjra,skra->sjk", weighted, slopes)


def standard_information(law: ErrorLaw, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the 2 × 2 information on location and scale, in one standardised reading."""
    ends = law.from_normal(np.array([-_REACH, _REACH]))
    low, high = np.clip(low, *ends), np.clip(high, *ends)
    # Integrate over the normal score of the error, in which every law has light tails.
    first, last = (special.ndtri_exp(law.log_cdf(z))[..., None] for z in (low, high))
    first, last = np.clip(first, -_REACH, _REACH), np.clip(last, -_REACH, _REACH)
    score = first + (last - first) * (_NODES + 1) / 2
    weight = (last - first) / 2 * _WEIGHTS * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    z = law.from_normal(score)
    slope = derivative(lambda h: law.log_pdf(z + h), 1e-5 * (1 + np.abs(z)))
    scores = np.stack([slope, 1 + z * slope], axis=-1)
    total = (scores * weight[..., None]).mT @ scores
    for limit, log_tail in ((low, law.log_cdf(low)), (high, law.log_sf(high))):
        lever = np.stack([np.ones_like(limit), limit], axis=-1)
        size = np.exp(2 * law.log_pdf(limit) - log_tail)
        total += size[..., None, None] * lever[..., :, None] * lever[..., None, :]
    return total
