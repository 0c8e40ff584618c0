"""The exact gradient of Laplace's approximation, for all sets and units at once.

With f a unit's log integrand, z its effects and C Gauss-Newton's curvature, the approximation is
F = f - log|C| / 2 at the z where G = df/dz is 0. By the implicit function theorem its slope in a
population value is F' - G' (dG/dz)^-1 dF/dz. The rows enter only through a few totals for each
unit, so one recorded graph gives those, and a second carries them to the population.
"""

from functools import cache, lru_cache
from itertools import count, product

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.integrand import EARLIER, GAP, ROW, Integrand
from degradation_bayes._inference.likelihood.quadrature import Peak, newton_step
from degradation_bayes._inference.likelihood.slopes import Function, function_of, slopes_of
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, pull_back, symbol

_SPEED = "the speed"


def is_recorded(s: Structure, readings: Readings) -> bool:
    """Say whether a row's term is a formula in that row and the one before, as it must be."""
    plain = not (s.process or s.shared or s.failure or s.clock.changes)
    return plain and bool(s.laws) and not (s.observation.serial and readings.kind.any())


class _Graphs:
    """The two graphs of a model. `links` are what the rows take from the unit, by name."""

    def __init__(self, model: ModelSpec, names: tuple[str, ...], offsets: int) -> None:
        self._s = s = model.structure
        self._values = values = {name: symbol(name) for name in names}
        self._size = size = range(len(s.laws))
        effects = [symbol(f"normal {j}") for j in size]
        speed = s.clock.factor(values, [symbol(f"offset {j}") for j in range(offsets)])
        self._unit = unit = s.unit_parameters(values, effects) | {_SPEED: speed}
        self.links = {f"its {n}": x for n, x in unit.items() if isinstance(x, Expr)}
        self.links |= {p.name: values[p.name] for p in s.parameters if p.role == "error"}

        moves = [slopes_of(unit[name], effects) for name in s.laws]
        inverse = [[symbol(f"inverse {i} {j}") for j in size] for i in size]
        turned = [sm.multiply(inverse, row) for row in moves]
        spread = {f"spread {k} {m}": sm.dot(turned[k], moves[m]) for k, m in product(size, size)}
        self.for_rows = [*self.links, *spread]
        self.before = function_of([*self.links.values(), *spread.values()])
        self.rows = cache(self._rows)

        totals = (symbol(f"total {i}") for i in count())
        by_link = [[next(totals) for _ in self.links] for _ in range(1 + len(size))]
        scores = [next(totals) for _ in size]
        information = [[next(totals) for _ in size] for _ in size]
        of_value = [*zip(self.links.values(), by_link[0], strict=True)]
        of_value += [(z, -z) for z in effects]
        for k, j in product(size, size):
            of_value.append((moves[k][j], -sm.dot(information[k], [row[j] for row in turned])))
        seeds = [of_value]
        for j in size:
            column = [row[j] for row in moves]
            weights = (sm.dot(column, each) for each in zip(*by_link[1:], strict=True))
            seeds.append([*zip([*self.links.values(), *column], [*weights, *scores], strict=True)])
            seeds[-1].append((effects[j], as_expr(-1.0)))
        wrt = [*effects, *values.values()]
        found = [pull_back(each, wrt) for each in seeds]
        self.after = function_of(slopes.get(x, 0.0) for slopes in found for x in wrt)

    def _rows(self, kind: int) -> Function:
        """Return the slopes in each link of a row's share of F and of its scores; then the scores
        themselves, and its information on the random parameters.
        """
        s, values = self._s, self._values
        links = {name: values[name] if name in values else symbol(name) for name in self.links}
        unit: dict[str, Value] = {
            name: links.get(f"its {name}", x) for name, x in self._unit.items()
        }
        random, (tau, y, upper) = [unit[name] for name in s.laws], map(symbol, ROW)
        level = as_expr(s.path.level(unit[_SPEED] * tau, unit, s.sign))
        term = s.row_term(Kind(kind), values, level, tau, y, upper)
        slopes: sm.Vector = [*slopes_of(level, random)]
        if s.observation.serial:
            then, earlier = map(symbol, EARLIER)
            last = s.path.level(unit[_SPEED] * then, unit, s.sign)
            scale, old = (s.observation.scale(values, *x) for x in ((level, tau), (last, then)))
            chain = s.observation.links(values, symbol(GAP))
            term += chain.log_ratio((y - level) / scale, lambda _: (earlier - last) / old)
            pairs = zip(slopes, slopes_of(last, random), strict=True)
            slopes = [(a / scale - chain.carry * b / old) / chain.rest for a, b in pairs]
            weight: Value = 1.0
        else:
            second: Value = slopes_of(slopes_of(term, [level])[0], [level])[0]
            weight = np.maximum(-second, 0.0)
        information = {
            (k, m): weight * slopes[min(k, m)] * slopes[max(k, m)]
            for k, m in product(self._size, self._size)
        }
        share = term - sum(symbol(f"spread {k} {m}") * x for (k, m), x in information.items()) / 2
        scores = slopes_of(term, random)
        by_link = (x for each in (share, *scores) for x in slopes_of(each, [*links.values()]))
        return function_of([*by_link, *scores, *information.values()])


_graphs = lru_cache(maxsize=64)(_Graphs)


@np.errstate(all="ignore")
def laplace_slopes(integrand: Integrand, peak: Peak) -> np.ndarray:
    """Return the slope of each pair's approximation in each of the integrand's `values`."""
    offsets, (size, pairs) = integrand.readings.offsets[:, integrand.unit], peak.effects.shape
    graphs = _graphs(integrand.structure.model, tuple(integrand.values), len(offsets))
    inverse = sm.inverse(sm.cholesky(peak.curvature))  # type: ignore[arg-type]
    known = integrand.values | _numbered("normal", peak.effects) | _numbered("offset", offsets)
    for i, row in enumerate(inverse):
        known |= _numbered(f"inverse {i}", row)
    known |= zip(graphs.for_rows, graphs.before(known), strict=True)
    known |= _numbered("total", integrand.totals(graphs.rows, known))
    slopes = np.reshape([x + np.zeros(pairs) for x in graphs.after(known)], (1 + size, -1, pairs))
    step = newton_step(slopes[0, :size], -slopes[1:, :size])
    return slopes[0, size:] + (step[:, None] * slopes[1:, size:]).sum(axis=0)


def _numbered(name: str, rows: Value) -> dict[str, np.ndarray]:
    return {f"{name} {j}": row for j, row in enumerate(rows)}
