"""The distributions that a prior may name, under PyMC's names and arguments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._spec.symbolic import Value

# Log densities up to a constant, as the sampler evaluates them. Several families share a shape.
SHAPES: dict[str, Callable[[Value, Value, Value, Value], Value]] = {
    "flat": lambda x, a, b, c: 0.0,
    "normal": lambda x, a, b, c: -0.5 * ((x - a) / b) ** 2,
    "student": lambda x, a, b, c: -(c + 1) / 2 * np.log1p(((x - a) / b) ** 2 / c),
    "lognormal": lambda x, a, b, c: -0.5 * ((np.log(x) - a) / b) ** 2 - np.log(x),
    "gamma": lambda x, a, b, c: a * np.log(x) - np.exp(c * np.log(x / b)),
    "beta": lambda x, a, b, c: (a - 1) * np.log(x - c) + (b - 1) * np.log1p(-x),
    "logistic": lambda x, a, b, c: 2 * special.log_expit((x - a) / b) - (x - a) / b,
    "laplace": lambda x, a, b, c: -abs(x - a) / b,
}


@dataclass(frozen=True)
class Family:
    """A prior family.

    `arguments` holds each argument's default, or None where it has none. `shape` gives a key of
    `SHAPES` with its three numbers, and `scipy` the name and arguments of the same law in
    ``scipy.stats``. A half family is its whole law, with `low` at 0.
    """

    arguments: Mapping[str, float | None]
    shape: Callable[..., tuple[str, float, float, float]]
    scipy: Callable[..., tuple[Any, ...]]
    low: float = -math.inf
    high: float = math.inf
    signed: tuple[str, ...] = field(default=("mu",))


def _normal(arguments: Mapping[str, float | None], low: float = -math.inf) -> Family:
    return Family(
        arguments,
        lambda sigma, mu=0.0: ("normal", mu, sigma, 0),
        lambda sigma, mu=0.0: ("norm", mu, sigma),
        low,
    )


def _student(arguments: Mapping[str, float | None], low: float = -math.inf) -> Family:
    return Family(
        arguments,
        lambda nu, sigma, mu=0.0: ("student", mu, sigma, nu),
        lambda nu, sigma, mu=0.0: ("t", nu, mu, sigma),
        low,
    )


def _cauchy(arguments: Mapping[str, float | None], low: float = -math.inf) -> Family:
    return Family(
        arguments,
        lambda beta, alpha=0.0: ("student", alpha, beta, 1),
        lambda beta, alpha=0.0: ("cauchy", alpha, beta),
        low,
        signed=("alpha",),
    )


FAMILIES: dict[str, Family] = {
    "Normal": _normal({"mu": 0.0, "sigma": None}),
    "TruncatedNormal": _normal({"mu": 0.0, "sigma": None}),
    "HalfNormal": _normal({"sigma": None}, low=0.0),
    "StudentT": _student({"nu": None, "mu": 0.0, "sigma": None}),
    "HalfStudentT": _student({"nu": None, "sigma": None}, low=0.0),
    "Cauchy": _cauchy({"alpha": None, "beta": None}),
    "HalfCauchy": _cauchy({"beta": None}, low=0.0),
    "LogNormal": Family(
        {"mu": 0.0, "sigma": None},
        lambda mu, sigma: ("lognormal", mu, sigma, 0),
        lambda mu, sigma: ("lognorm", sigma, 0, math.exp(mu)),
        low=0.0,
    ),
    "Gamma": Family(
        {"alpha": None, "beta": None},
        lambda alpha, beta: ("gamma", alpha - 1, 1 / beta, 1),
        lambda alpha, beta: ("gamma", alpha, 0, 1 / beta),
        low=0.0,
    ),
    "InverseGamma": Family(
        {"alpha": None, "beta": None},
        lambda alpha, beta: ("gamma", -alpha - 1, beta, -1),
        lambda alpha, beta: ("invgamma", alpha, 0, beta),
        low=0.0,
    ),
    "Exponential": Family(
        {"lam": None},
        lambda lam: ("gamma", 0, 1 / lam, 1),
        lambda lam: ("expon", 0, 1 / lam),
        low=0.0,
    ),
    "Weibull": Family(
        {"alpha": None, "beta": None},
        lambda alpha, beta: ("gamma", alpha - 1, beta, alpha),
        lambda alpha, beta: ("weibull_min", alpha, 0, beta),
        low=0.0,
    ),
    "Logistic": Family(
        {"mu": 0.0, "s": None},
        lambda mu, s: ("logistic", mu, s, 0),
        lambda mu, s: ("logistic", mu, s),
    ),
    "Laplace": Family(
        {"mu": None, "b": None},
        lambda mu, b: ("laplace", mu, b, 0),
        lambda mu, b: ("laplace", mu, b),
    ),
    "Uniform": Family(
        {"lower": None, "upper": None},
        lambda lower, upper: ("flat", 0, 0, 0),
        lambda lower, upper: ("uniform", lower, upper - lower),
    ),
    "Beta": Family(
        {"alpha": None, "beta": None},
        lambda alpha, beta: ("beta", alpha, beta, 0),
        lambda alpha, beta: ("beta", alpha, beta),
        low=0.0,
        high=1.0,
    ),
    "LKJ": Family(
        {"eta": None},
        lambda eta: ("beta", eta, eta, -1),
        lambda eta: ("beta", eta, eta, -1, 2),
        low=-1.0,
        high=1.0,
    ),
}
