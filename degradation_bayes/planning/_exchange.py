"""The search for whole numbers of units, by condition and schedule, with the least variance."""

from dataclasses import dataclass

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._identify import singular

_SHORTLIST = 24
_STARTS = 6
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Problem:
    """Place `units` units in cells, each a condition with a schedule.

    `full` and `central` are the cells' information, as from `Information.of_each`; `base` is the
    same pair for the prior and the units that are kept. `condition` numbers each cell's
    condition, with -1 for unaged specimens, and `kept` lists the conditions already in use.
    """

    evaluator: Evaluator
    full: np.ndarray
    central: np.ndarray
    base: tuple[np.ndarray, np.ndarray]
    condition: np.ndarray
    kept: frozenset[int]
    units: int
    min_units: int
    max_conditions: int

    def variance(self, counts: np.ndarray) -> np.ndarray:
        """Return the mean variance for each row of counts; infinite if a limit is broken."""
        cells = np.flatnonzero(counts.any(axis=0))
        counts = counts[:, cells]
        used = np.unique(self.condition[cells])
        new = used[(used >= 0) & ~np.isin(used, list(self.kept))]
        conditions = (counts @ (self.condition[cells, None] == new) > 0).sum(axis=1)
        allowed = conditions + len(self.kept) <= self.max_conditions
        allowed &= ((counts == 0) | (counts >= self.min_units)).all(axis=1)
        allowed &= ~singular(np.tensordot(counts, self.central[cells], 1) + self.base[1])
        result = np.full(len(counts), np.inf)
        total = np.tensordot(counts[allowed], self.full[cells], 1) + self.base[0]
        result[allowed] = self.evaluator.by_set(total)[..., 0].mean(axis=-1)
        return result

    def gains(self, counts: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the mean variance, and the rate at which a unit more in each cell lowers it."""
        drawn = self.evaluator.drawn
        total = (np.tensordot(counts, self.full, 1) + self.base[0])[drawn]
        gradient = self.evaluator.gradient[drawn]
        u = np.linalg.solve(total, gradient)
        gains = np.tensordot(self.full[:, drawn], u * u.mT, 3) / len(u)
        return float((u * gradient).sum() / len(u)), np.maximum(gains, 0.0)


def search(problem: Problem, seed: int) -> tuple[np.ndarray, float]:
    """Return the best counts found, and a variance that no allocation of these units can beat."""
    weights, bound = _relaxed(problem)
    rng = np.random.default_rng(seed)
    starts = [_start(problem, weights, rng, flat=index >= _STARTS // 2) for index in range(_STARTS)]
    ends = [_improve(problem, start) for start in starts if start is not None]
    if not ends:
        raise DegradationError(
            f"No allocation of {problem.units} units that identifies the model was found with at "
            f"least {problem.min_units} in each group and at most {problem.max_conditions} "
            "conditions. Add units, or relax min_units or max_conditions."
        )
    return _simplified(problem, *min(ends, key=lambda end: end[1])), bound


def _relaxed(problem: Problem) -> tuple[np.ndarray, float]:
    """Allow fractions of units. The variance is then convex, so each tangent bounds it below."""
    cells = len(problem.full)
    counts, bound = np.full(cells, problem.units / cells), 0.0
    for _ in range(500):
        variance, gains = problem.gains(counts)
        bound = max(bound, variance - problem.units * gains.max() + counts @ gains)
        if variance - bound < 1e-3 * variance:
            break
        counts = counts * np.sqrt(gains / gains.max()) + 1e-7 * problem.units / cells
        counts *= problem.units / counts.sum()
    return counts / problem.units, bound


def _start(
    problem: Problem, weights: np.ndarray, rng: np.random.Generator, flat: bool
) -> np.ndarray | None:
    """Return the best of some random allocations, if any is allowed."""
    odds = np.ones(len(weights)) if flat else weights + 1e-4 / len(weights)
    size = problem.full.shape[-1]
    trials = np.zeros((60, len(weights)), dtype=int)
    for trial in trials:
        order = np.argsort(rng.exponential(size=len(odds)) / odds)
        new = [c for c in dict.fromkeys(problem.condition[order]) if c not in {-1, *problem.kept}]
        open_ = [-1, *problem.kept, *new[: problem.max_conditions - len(problem.kept)]]
        most = min(rng.integers(1, 2 * size), problem.units // problem.min_units)
        cells = order[np.isin(problem.condition[order], open_)][:most]
        if len(cells):
            spare = problem.units - problem.min_units * len(cells)
            trial[cells] = problem.min_units + rng.multinomial(
                spare, odds[cells] / odds[cells].sum()
            )
    variance = problem.variance(trials)
    return trials[variance.argmin()] if np.isfinite(variance.min()) else None


def _improve(problem: Problem, counts: np.ndarray) -> tuple[np.ndarray, float]:
    """Make the best move, again and again, until none helps."""
    best = problem.variance(counts[None])[0]
    while True:
        moves = _moves(problem, counts)
        variance = problem.variance(moves)
        if variance.min() >= best * (1 - 1e-10):
            return counts, best
        counts, best = moves[variance.argmin()], variance.min()


def _simplified(problem: Problem, counts: np.ndarray, best: float) -> np.ndarray:
    """Merge groups while that costs next to nothing: optima are often flat."""
    while True:
        moves = _moves(problem, counts)
        moves = moves[np.count_nonzero(moves, axis=1) < np.count_nonzero(counts)]
        variance = problem.variance(moves) if len(moves) else np.array([np.inf])
        if variance.min() > best * (1 + _NEGLIGIBLE):
            return counts
        counts = moves[variance.argmin()]


def _moves(problem: Problem, counts: np.ndarray) -> np.ndarray:
    """Return allocations that differ by some of one cell's units, or by a whole condition."""
    used, condition = np.flatnonzero(counts), problem.condition
    order = np.argsort(-problem.gains(counts)[1])
    in_use = np.isin(condition[order], [*condition[used], *problem.kept])
    targets = np.unique([*used, *order[:_SHORTLIST], *order[in_use][:_SHORTLIST]])
    moves = [counts]
    for source in used:
        have = counts[source]
        for amount in {1, problem.min_units, have // 8, have // 2, have} - {0}:
            moved = np.tile(counts, (len(targets), 1))
            moved[:, source] -= amount
            moved[np.arange(len(targets)), targets] += amount
            moves.extend(moved)
    aged = np.flatnonzero(condition >= 0).reshape(condition.max() + 1, -1)
    for source in np.unique(condition[used][condition[used] >= 0]):
        for cells in aged:
            moved = counts.copy()
            moved[aged[source]] = 0
            moved[cells] += counts[aged[source]]
            moves.append(moved)
    return np.array(moves)
