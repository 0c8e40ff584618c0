"""State readings, censored or not, in the current PyMC model."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from degradation_bayes._inference.graph.inputs import ROW, Vectors
from degradation_bayes._inference.graph.tracing import Tracer, lift, traced
from degradation_bayes._spec.error_laws import ErrorLaw, Kind
from degradation_bayes._spec.observations import SerialLinks
from degradation_bayes._spec.symbolic import Value


def by_kind(kind: np.ndarray) -> dict[int, Vectors | None]:
    """Return the rows of each kind; None if they are all the rows."""
    kinds = np.unique(kind).tolist()
    return {k: Vectors(np.flatnonzero(kind == k), ROW) if kinds[1:] else None for k in kinds}


def assembled(kinds: Mapping[int, Any], formula: Any, *tensors: Any) -> Any:
    """Return `formula(kind, ...)` for each row. The first tensor has one value for each row."""
    result = pt.zeros_like(tensors[0])
    for kind, rows in kinds.items():
        parts = [
            t if rows is None or all(t.type.broadcastable) else t[rows.payload] for t in tensors
        ]
        term = traced(partial(formula, kind), ROW)(*parts)
        result = term if rows is None else result[rows.payload].set(term)
    return result


class Measured(NamedTuple):
    """Readings, as part of a statement."""

    y: Value
    upper: Value
    """None without intervals."""
    weight: Value
    """How often each row occurred; None without counts."""
    kinds: dict[int, Any]

    @classmethod
    def of(cls, y: np.ndarray, upper: np.ndarray, kind: np.ndarray, weight: Any = None) -> Self:
        return cls(
            Vectors(y, ROW),
            Vectors(upper, ROW) if (kind == Kind.INTERVAL).any() else None,
            None if weight is None else Vectors(weight.astype(float), ROW),
            by_kind(kind),
        )

    def log_likelihood(self, law: ErrorLaw, y: Any, level: Any, scale: Any) -> Any:
        """Return the log likelihood of each row, from tensors."""
        upper = y if self.upper is None else self.upper.payload
        terms = assembled(self.kinds, law.log_likelihood, y, upper, level, scale)
        return terms if self.weight is None else self.weight.payload * terms

    def add(self, name: str, law: ErrorLaw, level: Any, scale: Any, dims: str | None) -> None:
        """Add the readings as one observed variable. Its random draws are not censored."""
        settings = {"observed": self.y.payload, "dims": dims}
        if law.pymc is not None and list(self.kinds) == [Kind.EXACT] and self.weight is None:
            family, keyword = law.pymc
            settings |= {keyword: scale} | ({"nu": law.df} if law.has_df else {})
            getattr(pm, family)(name, mu=level, **settings)
            return

        def random(level: Any, scale: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            return level + scale * law.from_normal(rng.standard_normal(size))

        def logp(y: Any, level: Any, scale: Any) -> Any:
            return self.log_likelihood(law, y, level, scale)

        pm.CustomDist(name, level, scale, logp=logp, random=random, **settings)

    def add_serial(
        self, name: str, law: ErrorLaw, tensors: list[Any], earlier: Any, dims: str | None
    ) -> None:
        """Add readings with serial errors. `tensors` are their level, scale and `SerialLinks`.

        `earlier` is the row before each. A row's density is that given the unit's earlier rows.
        """

        def random(level: Any, scale: Any, *links: Any, rng: np.random.Generator, size: Any) -> Any:
            return level + scale * SerialLinks(*links).chained(rng.standard_normal(size))

        def logp(y: Any, level: Any, scale: Any, carry: Any, rest: Any) -> Any:
            z = (y - level) / scale
            links, before = SerialLinks(lift(carry, ROW), lift(rest, ROW)), lift(z[earlier], ROW)
            innovations = links.innovations(lift(z, ROW), lambda _: before)
            return Tracer()(law.log_pdf(innovations)) - pt.log(scale * rest)

        pm.CustomDist(name, *tensors, logp=logp, random=random, observed=self.y.payload, dims=dims)
