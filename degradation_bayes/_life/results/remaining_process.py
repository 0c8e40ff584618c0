"""The remaining lives of sampled units under a process, from their latest readings."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._life.engine import curved_boundary, curves
from degradation_bayes._life.engine.history import Future
from degradation_bayes._life.engine.variables import LimitStates
from degradation_bayes._spec.histories import Profile
from degradation_bayes._spec.processes import Walk, noise_floor
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value, normal_log_pdf

_CELLS, _BENDS, _PARTICLES = 1_000_000, 6, 64

type Sags = Callable[[int], Iterator[tuple[Value, Value]]]
"""For the step before a reading: shares of its variance, and the mean's height over its chord."""


def process_lives(
    s: Structure,
    sets: Values,
    units: LimitStates,
    target: Value,
    past: Readings,
    now: float,
    future: Future,
    spare: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, Value]:
    """Return what `FutureUse.lives` does, by point and set."""
    process, shape = s.process, spare.shape
    assert process is not None
    law, runs, floor = process.increments, process.runs(past.unit), noise_floor(past.y)
    profile = None if past.history is None else past.profiles[past.history[0]]
    before, each = Future(s, sets, past.offsets[:, 0], profile), np.arange(shape[1])

    columns = {name: np.reshape(x, (-1, 1)) for name, x in sets.items()}
    clocks = s.clock.ages(columns, past) + np.zeros((shape[1], 1))
    unit = {name: np.broadcast_to(units.known[name], shape) for name in s.path.parameters}
    goal, (rise, survives) = s.sign * (target - unit["initial"]), np.empty((2, *shape))
    if process.latent:
        # Particle filters of a slow and of a fast unit correct the normal filter of all.
        middle = {name: np.median(x, axis=0)[:, None] for name, x in unit.items()}
        read, log_rate = s.sign * (past.y - middle["initial"]), np.log(unit[process.multiplier])
        ends = np.quantile(log_rate, [0.15, 0.85], axis=0)[..., None]
        each_end = (middle | {process.multiplier: np.exp(end)} for end in ends)
        (slow, low), (fast, high) = (
            _particles(process.walk(columns, own, clocks, past.tau, runs), read, shape[0], rng)
            for own in each_end
        )
        place = np.nan_to_num((log_rate - ends[0].T) / (ends[1] - ends[0]).T, nan=0.5).clip(-1, 2)
        scatter = np.where(rng.random(shape) < place, fast, slow)
        log_ratio = (place - 0.5) * np.nanmedian(high - low)
    else:
        scatter, log_ratio = rng.standard_normal(shape), 0.0
    for part in np.array_split(np.arange(shape[0]), spare.size * len(past.tau) // _CELLS + 1):
        own = {name: x[part, :, None] for name, x in unit.items()}
        walk = process.walk(columns, own, clocks, past.tau, runs, floor)
        sags = _sags(s, past, before, profile, {name: x[part] for name, x in unit.items()}, each)
        read = s.sign * (past.y - own["initial"])
        rise[part], survives[part] = _now(walk, read, goal[part], scatter[part], sags, rng)

    which = np.tile(np.arange(shape[1]), shape[0])
    unit = {name: x.ravel() for name, x in unit.items()}
    distance, c = (goal - rise).ravel(), (process.c(sets) + np.zeros(shape)).ravel()
    last, then, clock = s.time_of(past.tau[-1]), clocks[:, -1], units.clock + np.zeros(shape[1])
    wait = max(now - last, 0.0)

    def course(rows: np.ndarray, time: np.ndarray) -> tuple[Value, Value]:
        """Return the mean rise and its L, some time after the last reading."""
        own, j = {name: x[rows] for name, x in unit.items()}, which[rows]
        between = before.clock(0.0, last - s.origin + np.minimum(time, wait), j) if wait else 0.0
        aged = np.where(time < wait, between, future.clock(clock[j], np.maximum(time - wait, 0), j))
        ends = process.progress(aged, s.tau(last + time), own)
        mean, worn = map(np.subtract, ends, process.progress(then[j], past.tau[-1], own))
        return own[process.multiplier] * np.maximum(mean, 0.0), np.maximum(worn, 0.0)

    steady = future.steady and (profile is None or len(profile.starts) == 1)
    steady = steady and np.allclose(clock, future.factor * s.tau(now), rtol=1e-9)
    straight = not process.drift_only or (
        s.path.name != "asymptotic" and (steady or (future.steady and _is_line(s) and not wait))
    )

    nodes = curved_boundary.NODES["path" if future.steady else "history"][0]

    def score(rows: np.ndarray, time: np.ndarray) -> np.ndarray:
        time = np.minimum(time, curved_boundary.LATEST)
        if straight:
            found = law.passage(distance[rows], *course(rows, time), c[rows])
        else:
            found = curved_boundary.curved(
                distance[rows], _shares(course, rows, time, c), time, nodes
            )
        return np.nan_to_num(found, nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    alive, left = np.flatnonzero(survives.ravel() > 0), np.zeros(spare.size)
    lasts = special.ndtr(-score(alive, np.full(len(alive), wait))) if wait else 1.0
    survives.ravel()[alive] *= lasts
    goals = -special.ndtri(lasts * spare.ravel()[alive])
    mean_time = s.path.crossing(np.ravel(target + np.zeros(shape)), unit, s.sign)[alive]
    guess = np.log(future.wait(0 * mean_time, mean_time, which[alive]))
    guess += np.log(np.clip(distance / goal.ravel(), 1e-9, 1e9))[alive]
    guess = np.where(np.isfinite(guess), guess, 0.0)
    # The scatter of the rise by then, over the distance, is about that of the log of the life.
    spread = np.sqrt(law.variance(*course(alive, wait + np.exp(guess)), c[alive])) / distance[alive]
    spread = np.nan_to_num(spread, nan=0.3).clip(0.01, 1.0)
    guess += np.nan_to_num(goals).clip(-5, 5) * spread - spread**2 / 2
    roots = curves.solve(
        lambda rows, x: score(alive[rows], wait + np.exp(x)), goals, guess, 1 / spread, 3e-3
    )
    left[alive] = np.exp(roots)
    return left.reshape(shape), survives, log_ratio


def _is_line(s: Structure) -> bool:
    return s.path.name == "linear" and s.time.power == 1


def _shares(
    course: Callable[..., tuple[Value, Value]], rows: np.ndarray, time: np.ndarray, c: np.ndarray
) -> curved_boundary.Course:
    def of_shares(part: np.ndarray | slice, share: np.ndarray) -> tuple[Value, Value]:
        mean, worn = course(rows[part], time[part] * share)
        return mean, c[rows[part]] ** 2 * worn

    return of_shares


def _sags(
    s: Structure, past: Readings, before: Future, profile: Profile | None, unit: Values, each: Value
) -> Sags:
    """Say how far the mean leaves its chord between readings, if only it is accelerated."""
    process, ends = s.process, np.r_[0.0, s.time_of(past.tau) - s.origin]
    assert process is not None
    if not process.drift_only:
        return lambda row: iter(())
    even = _BENDS * (s.path.name == "asymptotic" or (profile is not None and not _is_line(s)))

    def sags(row: int) -> Iterator[tuple[Value, Value]]:
        start, end = ends[row : row + 2]
        changes = np.empty(0) if profile is None else profile.starts
        changes = changes[(changes > start) & (changes < end)]
        times = np.union1d(changes, np.linspace(start, end, even + 2))
        if len(times) > 4 * _BENDS:
            times = np.linspace(start, end, 4 * _BENDS)
        if len(times) < 3:
            return
        first, *inner, last = (
            process.progress(before.clock(0.0, t, each), s.tau(s.origin + t), unit) for t in times
        )
        for mean, worn in inner:
            share = np.nan_to_num((worn - first[1]) / (last[1] - first[1]))
            yield share, unit[process.multiplier] * (mean - first[0] - share * (last[0] - first[0]))

    return sags


def _particles(
    walk: Walk, rise: np.ndarray, points: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return draws of a rising process's latest level, by point and set, from a particle filter.

    They count in sds from the normal filter's mean, so that units of other rates can share their
    skewed shape. Beside them is each set's log likelihood, less that filter's. Half of the steps
    are drawn from the process, and half from the reading.
    """
    law, shape = walk.law, (max(points, _PARTICLES), len(rise))
    level, lanes, total = np.zeros(shape), np.arange(shape[1]), np.zeros(shape[1])
    c, sigma = (np.ravel(x) + np.zeros(shape) for x in (walk.c, walk.sigma))
    for y, mean in zip(rise.T, walk.mean.T, strict=True):
        gap, mean = y - level, mean + np.zeros(shape)
        own = (np.arange(shape[0])[:, None] % 2 == 0) | (mean == 0)
        step = np.where(own, law.draw(mean, mean, c, rng), rng.normal(gap, sigma))
        prior = np.where(own & (step == 0), np.inf, law.log_pdf(step, mean, mean, c))
        reading = normal_log_pdf((gap - step) / sigma) - np.log(sigma)
        log_weight = -np.logaddexp(-prior, -reading) + np.log(2) * (mean > 0)
        total += special.logsumexp(log_weight, axis=0) - np.log(shape[0])
        weight = special.softmax(log_weight, axis=0)
        order = np.argsort(level + step, axis=0)
        running = np.cumsum(np.nan_to_num(weight[order, lanes], nan=1 / shape[0]), axis=0) + lanes
        ranks = (np.arange(shape[0])[:, None] + rng.random(shape[1])) / shape[0] + lanes
        chosen = np.searchsorted(running.T.ravel(), ranks.T.ravel()).clip(0, level.size - 1)
        level = (level + step)[order, lanes].T.ravel()[chosen].reshape(shape[::-1]).T
    centre, variance, density = walk.filtered(rise)
    scatter = (level - centre[:, -1]) / np.sqrt(variance[:, -1])
    return rng.permuted(np.nan_to_num(scatter), axis=0)[:points], total - density.sum(axis=-1)


def _now(
    walk: Walk,
    rise: np.ndarray,
    goal: np.ndarray,
    scatter: np.ndarray,
    sags: Sags,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the actual rise at the last reading. Return it, and the chance of no passage so far.

    The earlier levels are drawn backwards from it, and a bridge spans each pair.
    """
    law, (mean, doubt, _) = walk.law, walk.filtered(rise)
    parts = np.broadcast_arrays(mean, doubt, walk.mean, walk.worn, walk.c)
    mean, doubt, steps, worn, c = (np.moveaxis(x, -1, 0) for x in parts)
    last = later = mean[-1] + np.sqrt(doubt[-1]) * scatter
    if law.monotone:
        return last, 1.0 * ((goal > 0) & (goal > last))

    def bridge(row: int, start: Value, end: Value) -> Value:
        """Where the mean sags, the bridge is drawn there, and each piece is one of its own."""
        clear, done, noise, gap = 1.0, 0.0, 0.0, goal - start
        for share, sag in sags(row):
            piece, kept = worn[row] * (share - done), np.nan_to_num((1 - share) / (1 - done))
            noise = noise * kept + c[row] * np.sqrt(piece * kept) * rng.standard_normal(goal.shape)
            after = goal - (start + share * (end - start) + sag + noise)
            clear, done, gap = clear * law.bridge(gap, after, piece, c[row]), share, after
        return clear * law.bridge(gap, goal - end, worn[row] * (1 - done), c[row])

    clear = np.ones(goal.shape)
    for j in reversed(range(len(mean) - 1)):
        gain = np.nan_to_num(doubt[j] / (doubt[j] + law.variance(0.0, worn[j + 1], c[j + 1])))
        level = mean[j] + gain * (later - steps[j + 1] - mean[j])
        if doubt[j].any():
            level += np.sqrt(doubt[j] * (1 - gain)) * rng.standard_normal(goal.shape)
        clear, later = clear * bridge(j + 1, level, later), level
    return last, clear * bridge(0, 0.0, later)
