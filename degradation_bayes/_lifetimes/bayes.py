"""The priors and the posterior of a life distribution.

The posterior has a handful of dimensions and is cheap to evaluate on arrays, so an independence
Metropolis sampler gives nearly independent draws with nothing to compile.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._graph.priors import Resolved, users_prior
from degradation_bayes._lifetimes.laws import LifeLaw
from degradation_bayes._lifetimes.likelihood import (
    Density,
    log_likelihood,
    peak,
    rough_fit,
)
from degradation_bayes._lifetimes.sample import Sample
from degradation_bayes._sampler.diagnostics import Diagnostics, diagnose
from degradation_bayes._sampler.sampling import Settings
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior

_TAILS = 4
_THINNINGS = (4, 40)
_TRIAL = 2000


def life_priors(law: LifeLaw, sample: Sample, stated: Any) -> dict[str, Resolved]:
    """Return the user's priors, and for the rest defaults that have no units of their own.

    The default for the location is `anchored`: it holds at the middle of the tested stresses.
    """
    stated = {} if stated is None else stated
    if not isinstance(stated, Mapping):
        raise DegradationError(f"priors must map names to db.Prior objects, not be {stated!r}.")
    for name in stated:
        if name not in law.names:
            raise unknown("parameter in priors", name, law.names)
    y = law.working(sample.upper)
    size = 1.0 if law.logged else float(y.max())
    width = 5 * size + float(np.ptp(y))
    where = "; holds at the mean of the tested stresses" if law.acceleration else ""
    defaults = [
        (y.mean(), width, f"around the times{where}"),
        (math.log(size / 2), 2.0, "free of units" if law.logged else "scaled by the times"),
        *(
            (0.0, width / np.ptp(x), f"scaled by the tested range of {column}")
            for column, x in zip(law.acceleration, sample.offsets, strict=True)
        ),
    ]
    priors = {}
    for name, power, (centre, sd, origin) in zip(law.names, law.powers, defaults, strict=True):
        parameter = Parameter(name, "common", low=0.0 if power else -math.inf)
        if name in stated:
            priors[name] = users_prior(Prior._parse(stated[name], name), parameter)
        else:
            prior = Prior("LogNormal" if power else "Normal", mu=(power or 1) * centre, sigma=sd)
            priors[name] = Resolved.of(prior, parameter, f"default: {origin}", not priors)
    return priors


def _anchored(sample: Sample, priors: Mapping[str, Resolved], x: np.ndarray) -> np.ndarray:
    """Return coordinates with the location moved to where its prior holds."""
    x = x.copy()
    if next(iter(priors.values())).anchored:
        x[..., 0] += x[..., 2:] @ sample.offsets.mean(axis=1)
    return x


def log_posterior(law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved]) -> Density:
    """Return the log posterior density of the coordinates, up to a constant."""
    likelihood = log_likelihood(law, sample)

    def density(coordinates: np.ndarray) -> np.ndarray:
        x = _anchored(sample, priors, coordinates)
        total = likelihood(coordinates) + x @ np.array(law.powers)
        with np.errstate(all="ignore"):
            for prior, values in zip(priors.values(), law.parameters(x).T, strict=True):
                total += prior.log_density(values)
        return np.where(np.isfinite(total), total, -np.inf)

    return density


def prior_led(
    law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved], draws: np.ndarray
) -> list[str]:
    """Name the parameters whose default prior the data have hardly narrowed."""
    spreads = _anchored(sample, priors, draws).std(axis=0)
    return [
        name
        for name, sd in zip(law.names, spreads, strict=True)
        if priors[name].origin.startswith("default") and sd > 0.4 * priors[name].arguments["sigma"]
    ]


@dataclass(frozen=True)
class _Proposal:
    """A mixture of two Student laws: one plain, and one that widens with the law's spread.

    The second follows the funnel that few failures leave, since the data then fix the rank of
    the last time far better than they fix the location.
    """

    centre: np.ndarray
    covariance: np.ndarray

    def _root(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a root of the covariance with the spread first, and that order."""
        order = np.r_[1, 0, 2 : len(self.centre)]
        return np.linalg.cholesky(self.covariance[np.ix_(order, order)]), order

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return coordinates, and their log density up to a constant."""
        (root, order), size = self._root(), len(self.centre)
        w = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(_TAILS, (count, 1)) / _TAILS)
        away = w @ root.T
        step, lean = away[:, :1], root[1:, 0] / root[0, 0]

        def student(away: np.ndarray) -> np.ndarray:
            distance = ((away @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            return -(_TAILS + size) / 2 * np.log1p(distance / _TAILS)

        with np.errstate(all="ignore"):
            widened = lean * np.expm1(step) + np.exp(step) * (away[:, 1:] - lean * step)
            away[:, 1:] = np.where(rng.random((count, 1)) < 0.6, widened, away[:, 1:])
            narrowed = lean * step + (away[:, 1:] - lean * np.expm1(step)) * np.exp(-step)
            second = student(np.hstack([step, narrowed])) - (size - 1) * step[:, 0]
            density = np.logaddexp(student(away) + np.log(0.4), second + np.log(0.6))
        return self.centre + away[:, order], density

    def weigh(
        self, target: Density, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return coordinates, and the log ratio of the target's density to the proposal's."""
        x, density = self.draw(count, rng)
        with np.errstate(invalid="ignore"):
            ratio = target(x) - density
        return np.where(np.isfinite(x), x, self.centre), np.where(ratio < np.inf, ratio, -np.inf)


def _adapted(target: Density, start: np.ndarray, root: np.ndarray, rng: Any) -> _Proposal:
    """Move a proposal to the target's moments, in steps small enough to be estimated."""
    start, root = peak(target, start, root) or (start, root)
    proposal, settled = _Proposal(start, root @ root.T), 0
    for _ in range(30):
        x, ratio = proposal.weigh(target, _TRIAL, rng)
        possible = np.isfinite(ratio)
        if possible.sum() < 20:
            proposal = _Proposal(proposal.centre, 4 * proposal.covariance)
            continue
        x, ratio = x[possible], ratio[possible] - ratio.max()
        for power in 0.5 ** np.arange(60):
            weight = np.exp(power * ratio)
            if weight.sum() ** 2 > 0.1 * len(weight) * (weight @ weight):
                break
        proposal = _Proposal(np.average(x, 0, weight), np.cov(x.T, aweights=weight, ddof=0))
        settled += power == 1
        if settled == 2:
            break
    return proposal


def _chain(ratio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the proposal at which a Metropolis chain stands after each step."""
    heights, luck = ratio.tolist(), (ratio + rng.exponential(size=len(ratio))).tolist()
    here, visited = 0, []
    for step, height in enumerate(luck):
        here = step if height > heights[here] else here
        visited.append(here)
    return np.array(visited)


def posterior(
    law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved], settings: Settings
) -> tuple[np.ndarray, Diagnostics]:
    """Return checked draws of (chain, draw, coordinate). A poor run is repeated, thinned more."""
    rng, target = np.random.default_rng(settings.seed), log_posterior(law, sample, priors)
    start, root = rough_fit(law, sample)
    if not np.isfinite(target(start[None])[0]):
        # A prior with limits excludes the rough fit: start inside them.
        medians = law.coordinates({name: p.quantile(0.5) for name, p in priors.items()})
        start = np.where([p.origin.startswith("yours") for p in priors.values()], medians, start)
    proposal = _adapted(target, start, root, rng)
    for thin in _THINNINGS:
        chains = []
        for _ in range(settings.chains):
            x, ratio = proposal.weigh(target, thin * (settings.draws + 100), rng)
            chains.append(x[_chain(ratio, rng)[100 * thin :: thin]])
        draws = np.array(chains)
        named = dict(zip(law.names, np.moveaxis(law.parameters(draws), -1, 0), strict=True))
        never = np.zeros(draws.shape[:2], dtype=bool)
        statistics = {"diverging": never, "reached_max_treedepth": never}
        diagnostics = diagnose(named, statistics, retried=thin != _THINNINGS[0])
        if diagnostics.ok:
            break
    return draws, diagnostics
