"""The population parameters of a model: their names, roles and bounds."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from degradation_bayes._spec.laws import Law, Scaling
from degradation_bayes._spec.path import Path

type Role = Literal["common", "location", "spread", "correlation", "acceleration", "error"]

THRESHOLD = "threshold"


@dataclass(frozen=True)
class Parameter:
    """One population parameter.

    `of` names what it describes: a path parameter, a stress column or the threshold.
    """

    name: str
    role: Role
    of: str = ""
    low: float = -math.inf
    high: float = math.inf
    scaling: Scaling = "none"

    @property
    def scale(self) -> Literal["real", "positive", "correlation"]:
        """The kind of bounds that the parameter has."""
        if self.role == "correlation":
            return "correlation"
        return "positive" if self.low == 0 else "real"


def acceleration_name(column: str) -> str:
    """Name the coefficient of a stress."""
    return f"acceleration[{column}]"


def correlation_name(first: str, second: str) -> str:
    """Name the correlation of two path parameters, given in the path's order."""
    return f"rho_{first}_{second}"


def variable_name(name: str) -> str:
    """Name a parameter in PyMC, ArviZ and netCDF, where a slash would start a new group."""
    return name.replace("/", "\N{DIVISION SLASH}")


def _of_law(name: str, law: Law) -> tuple[Parameter, Parameter]:
    location, spread = law.names(name)
    low = 0.0 if law.positive_location else -math.inf
    return (
        Parameter(location, "location", name, low, scaling=law.scalings[0]),
        Parameter(spread, "spread", name, 0.0, scaling=law.scalings[1]),
    )


def list_parameters(
    path: Path,
    laws: Mapping[str, Law],
    correlated: bool,
    stresses: tuple[str, ...],
    threshold: Law | None,
) -> Iterator[Parameter]:
    """Yield every population parameter, fixed ones included, in the order of a summary."""
    for name in path.parameters:
        if name in laws:
            yield _of_law(name, laws[name])[0]
        else:
            low = 0.0 if name in path.positive else -math.inf
            yield Parameter(name, "common", name, low, scaling="multiply")
    for name, law in laws.items():
        yield _of_law(name, law)[1]
    if correlated:
        for pair in combinations(laws, 2):
            yield Parameter(correlation_name(*pair), "correlation", low=-1.0, high=1.0)
    for column in stresses:
        yield Parameter(acceleration_name(column), "acceleration", column)
    yield Parameter("sigma", "error", low=0.0)
    if threshold is not None:
        yield from _of_law(THRESHOLD, threshold)
