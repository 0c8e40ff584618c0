"""A field: units that each keep one condition, drawn from distributions or from sites.

Its F(t) is a mixture over some of those conditions, which are made finer until it settles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.frames import counted
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import At, listed_conditions, numbers
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets
from degradation_bayes._life.engine.mixture import Mixture
from degradation_bayes._life.sites import Sites, parted
from degradation_bayes._notes import Note
from degradation_bayes._spec.relationships import Relationship
from degradation_bayes._spec.structure import Structure

type Cloud = tuple[pd.DataFrame, np.ndarray]
"""Conditions, and each one's share of the units."""
type Build = Callable[[list[dict[str, Any]]], list[LifeCurve]]

ENDS = (0.01, 0.99)
"""The ranks that stand for the two ends of a field."""
_FARTHEST, _FIRST_STEP = 7.0, 1.4
"""In the normal score of a distribution. Evenly spaced scores converge fastest."""
_REFINEMENTS, _SETTLED = 7, 0.02
_MOST_POINTS, _MOST_PARTS, _FEW_SITES = 400_000, 700, 40
_IMPOSSIBLE = 1e-4
"""The share of a distribution that may lie where a stress has no meaning. It is left out."""
_VALUES, _LEAST_DRAWS = 200_000, 500


class Field:
    """One condition of a question, in which some columns may differ from unit to unit.

    Attributes
    ----------
    at
        The condition as it was given, without the columns of sites that no model has.
    varying
        The columns that differ, each with a few words on how.
    typical
        The condition with those at their medians, or their commonest levels.
    """

    def __init__(self, at: Any, structures: Sequence[Structure]) -> None:
        self.at = self.typical = at
        self.varying: dict[str, str] = {}
        if not isinstance(at, Mapping):
            return
        self._structures = structures
        groups = {c: s.groups for s in structures for c in s.groups.columns}
        self._factors = {c for c, x in groups.items() if c == x.lot or x.is_factor(c)}
        sites, rest = parted(at)
        self._laws = {c: self._checked_law(c, x) for c, x in rest.items() if hasattr(x, "cdf")}
        self._sites = [self._checked_sites(x, [*self._stresses, *groups]) for x in sites]
        self.at = rest | {c: x for own in self._sites for c, x in own.items()}
        self.varying = {name: law_text(law) for name, law in self._laws.items()}
        for own in self._sites:
            self.varying |= {name: _span(own, name, name in self._factors) for name in own}
        self.typical = self.at | self.ranked(0.5)
        self._room = _MOST_POINTS / np.prod([len(x.table) for x in self._sites])
        if self._laws and self._room < 21 ** len(self._laws):
            raise DegradationError(
                "The field has too many combinations of conditions. Draw some thousands of them, "
                "and give those as db.Sites."
            )

    @property
    def _stresses(self) -> dict[str, Relationship]:
        return {c: x for s in self._structures for c, x in s.relationships.items()}

    def _checked_law(self, name: str, law: Any) -> Any:
        whole = hasattr(getattr(law, "dist", None), "pdf") and name not in self._factors
        if not whole or np.ndim(law.median()) or not np.isfinite(law.median()):
            raise DegradationError(
                f"at[{name!r}] must be one continuous SciPy distribution, frozen with valid "
                "arguments as in scipy.stats.norm(40, 8), and not of the newer kind such as "
                "scipy.stats.Normal. Give a histogram, separate values or levels as db.Sites."
            )
        known = self._stresses.get(name)
        if known and (outside := law.cdf(known.low) + law.sf(known.high)) > _IMPOSSIBLE:
            raise DegradationError(
                f"at[{name!r}] must be {known.domain}, but {100 * outside:.2g}% of its "
                "distribution is not. Give one that stays inside, such as scipy.stats.beta."
            )
        return law

    def _checked_sites(self, sites: Sites, columns: list[str]) -> Sites:
        if not (names := [name for name in sites if name in columns]):
            raise DegradationError(
                f"The sites' columns are {', '.join(map(str, sites))}, but the model's conditions "
                f"are {', '.join(columns) or 'none'}. Name them alike."
            )
        table = sites.table.loc[sites.weight > 0, names]
        for name in names:
            if len(empty := table.index[table[name].isna()]):
                raise DegradationError(f"Site {empty[0] + 1} has no {name}. Fill in that row.")
            if name not in self._factors:
                known = self._stresses.get(name)
                rule = (known.allows, known.domain) if known else (np.isfinite, "finite")
                table[name] = numbers(table[name].tolist(), f"The sites' {name!r}", *rule)
        return Sites(table, sites.weight[sites.weight > 0])

    def ranked(self, rank: float) -> dict[str, Any]:
        """Return each varying column's own quantile; a factor's commonest level."""
        found: dict[str, Any] = {name: _rounded(law, rank) for name, law in self._laws.items()}
        for sites in self._sites:
            for name, x in sites.table.items():
                if name in self._factors:
                    found[name] = pd.Series(sites.weight).groupby(x, sort=False).sum().idxmax()
                else:
                    value = np.quantile(x, rank, method="inverted_cdf", weights=sites.weight)
                    found[name] = float(value)
        return found

    def outside_notes(self, name: str, low: float, high: float) -> Iterator[Note]:
        """Say for how many of the units a column is beyond its tested range."""
        if name in self._laws:
            share = self._laws[name].cdf(low) + self._laws[name].sf(high)
        else:
            (sites,) = (own for own in self._sites if name in own)
            share = np.average(~sites.table[name].between(low, high), weights=sites.weight)
        if share >= 0.001:
            amount = "over 99%" if 0.99 < share < 1 else f"{float(f'{100 * share:.2g}'):g}%"
            yield Note(
                "extrapolation.field",
                f"Extrapolation: for {amount} of the field, {name} is outside the tested {low:g} "
                f"to {high:g}.",
            )

    def named(self, condition: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return a checked condition as tables name it: with words for the columns that vary."""
        return {**(condition or {}), **self.varying}

    @property
    def measured(self) -> list[str]:
        """The varying columns that are numbers."""
        return [name for name in self.varying if name not in self._factors]

    def curve(self, build: Build, point: ParameterSets) -> LifeCurve:
        """Return the mixture, given what makes the curves under some held conditions."""
        slopes, last, change = self._slopes(build, point), None, 0.0
        for table, shares in self._clouds(slopes):
            parts = build([self.at | row for row in table.to_dict("records")])
            curve = _OverField(parts, shares / shares.sum())
            if last is not None and (change := _change(last, curve, point)) < _SETTLED:
                change /= 10
                break
            last = curve
        else:
            change *= not self._is_whole(table)
        curve.take_error()
        curve.least_error = change
        return curve

    def _is_whole(self, table: pd.DataFrame) -> bool:
        return not self._laws and len(table) == len(self._cloud(_FIRST_STEP)[0])

    def _clouds(self, slopes: pd.Series) -> Iterator[Cloud]:
        """Yield ever finer conditions. Sites alone end with themselves, if they are few enough."""
        for level in range(_REFINEMENTS):
            table, shares = self._cloud(_FIRST_STEP / 2**level)
            if not self._laws and len(table) <= _FEW_SITES * 2**level:
                yield table, shares
                return
            if len(self.varying) > 1 or not self._laws:
                table, shares = _fewer(table, shares, slopes, 5 * 2**level)
            yield table, shares
            if 2 * len(table) > _MOST_PARTS and level:
                return

    def _cloud(self, step: float) -> Cloud:
        """Return every combination of the sites and the distributions' values."""
        each = []
        for sites in self._sites:
            joined = pd.Series(sites.weight).groupby(
                [x for _, x in sites.table.items()], sort=False
            )
            weight = joined.sum()
            each.append((weight.index.to_frame(index=False), weight.to_numpy()))
        for name, law in self._laws.items():
            count = min(2 * _FARTHEST / step + 1, self._room ** (1 / len(self._laws)))
            z = np.linspace(-_FARTHEST, _FARTHEST, round(count))
            x = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
            kept = self._stresses[name].allows(x) if name in self._stresses else np.isfinite(x)
            each.append((pd.DataFrame({name: x[kept]}), np.exp(-(z[kept] ** 2) / 2)))
        table, shares = reduce(
            lambda a, b: (a[0].merge(b[0], "cross"), np.outer(a[1], b[1]).ravel()), each
        )
        kept = shares > 1e-11 * shares.max()
        return table[kept].reset_index(drop=True), shares[kept] / shares.sum()

    @np.errstate(all="ignore")
    def _slopes(self, build: Build, point: ParameterSets) -> pd.Series:
        """Return roughly how the log of life changes with each column that is a number."""
        names, ends = self.measured, [self.ranked(rank) for rank in ENDS]
        if len(names) < 2:
            return pd.Series(1.0, names)
        curves = build([self.typical | {name: end[name]} for name in names for end in ends])
        lives = np.log([curve.quantile(point, 0.1).item() for curve in curves])
        rise = np.nan_to_num(lives[1::2] - lives[::2], nan=1.0, posinf=1.0, neginf=-1.0)
        return pd.Series(rise, names) / [ends[1][name] - ends[0][name] or 1.0 for name in names]


class _OverField(Mixture):
    """A mixture that stands for a finer one, and so has an error of its own."""

    least_error = 0.0

    def take_error(self) -> float:
        return max(super().take_error(), self.least_error)


def fields_of(at: At, *structures: Structure) -> list[Field]:
    """Return a field for each condition that a question lists."""
    return [Field(each, structures) for each in listed_conditions(at)]


def draws_afforded(curves: Iterable[LifeCurve], most: int) -> int:
    """Return how many draws some curves can take, with so many conditions in their fields."""
    each = (
        _VALUES // len(x.parts) * (x.method == "closed_form")
        for x in curves
        if isinstance(x, _OverField)
    )
    return min(most, max(min(each, default=most), _LEAST_DRAWS))


def law_text(law: Any) -> str:
    """Write a SciPy distribution briefly, as in ``norm(40, 8)``."""
    each = [*(f"{x:.6g}" for x in law.args), *(f"{k}={x:.6g}" for k, x in law.kwds.items())]
    return f"{law.dist.name}({', '.join(each)})"


def _rounded(law: Any, rank: float) -> float:
    """Return a quantile with few digits, but never rounded out to the end of its range."""
    value, (low, high) = law.ppf(rank), law.support()
    rounded = round(value, 1 - int(np.floor(np.log10(np.ptp(law.ppf([0.25, 0.75])) / 2))))
    return float(rounded if low < rounded < high else value)


def _span(sites: Sites, name: str, is_factor: bool) -> str:
    x = sites.table[name]
    values = f"{counted(x.nunique(), 'level')}" if is_factor else f"{x.min():.4g} to {x.max():.4g}"
    return f"({values} at {counted(len(x), 'site')})"


def _change(rough: LifeCurve, fine: LifeCurve, point: ParameterSets) -> float:
    """Return the largest relative difference in a tail of F(t), down to 3 in a million."""
    log_ages, z = fine.outline(point)
    times = fine.origin + np.exp(log_ages[np.abs(z) < 4.5])
    if not len(times):
        return 0.0 if np.ptp(z) < 1e-3 else 1.0
    before, after = (curve.scores(point, times)[0] for curve in (rough, fine))
    side = np.where(after < 0, 1, -1)
    return float(np.max(np.abs(special.ndtr(side * before) / special.ndtr(side * after) - 1)))


def _fewer(table: pd.DataFrame, shares: np.ndarray, slopes: pd.Series, bins: int) -> Cloud:
    """Keep a few of the conditions in each band of severity, weighted to keep its moments.

    Those are the means and covariances of the columns, and the skewness of the severity.
    """
    from scipy.optimize import nnls

    values = table[slopes.index].to_numpy(float)
    severity, kept = values @ slopes.to_numpy(), np.zeros(len(table))
    band = np.digitize(severity, np.linspace(severity.min(), severity.max(), bins + 1)[1:-1])
    levels = [table[name] for name in table if name not in slopes.index]
    for rows in table.groupby([band, *levels], sort=False).indices.values():
        own, total = np.c_[values[rows], severity[rows]], shares[rows].sum()
        own -= shares[rows] @ own / total
        *x, along = (own / (np.sqrt(shares[rows] @ own**2 / total) + 1e-300)).T
        pairs = (a * b for k, a in enumerate(x) for b in x[k:])
        moments = np.array([np.ones(len(rows)), *x, *pairs, along**3])
        kept[rows] = total * nnls(moments, moments @ shares[rows] / total)[0]
    return table[kept > 0], kept[kept > 0]
