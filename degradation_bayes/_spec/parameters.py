"""The population parameters of a model: their names, roles and bounds."""

import math
from dataclasses import dataclass
from typing import Literal

from degradation_bayes._spec.laws import Distribution, Scaling

type Role = Literal[
    "common",
    "location",
    "spread",
    "correlation",
    "link",
    "effect",
    "spread_effect",
    "acceleration_effect",
    "subpopulation",
    "fraction",
    "lot",
    "acceleration",
    "process",
    "error",
]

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
    def scale(self) -> Literal["real", "positive", "probability", "correlation"]:
        """The kind of bounds that the parameter has."""
        if self.role in ("correlation", "link"):
            return "correlation"
        if self.role == "fraction":
            return "probability"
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


def law_parameters(name: str, law: Distribution) -> tuple[Parameter, Parameter]:
    """Return the location and the spread of a quantity that varies from unit to unit."""
    location, spread = law.names(name)
    low = 0.0 if law.positive_location else -math.inf
    return (
        Parameter(location, "location", name, low, scaling=law.scalings[0]),
        Parameter(spread, "spread", name, 0.0, scaling=law.scalings[1]),
    )
