"""Every family of prior, in each of PyMC's parametrisations."""

import numpy as np

import degradation_bayes as db
from degradation_bayes._inference.graph.priors import users_prior
from degradation_bayes._spec.parameters import Parameter

FORMS = {
    "AsymmetricLaplace": [{"kappa": 1.6, "mu": 0.4, "b": 2}, {"q": 0.3, "mu": 0.4, "b": 2}],
    "Beta": [{"alpha": 2, "beta": 3.5}, {"mu": 0.6, "sigma": 0.15}, {"mu": 0.6, "nu": 7}],
    "Cauchy": [{"alpha": -0.3, "beta": 0.7}],
    "ChiSquared": [{"nu": 3}],
    "ExGaussian": [{"mu": 0.2, "sigma": 0.4, "nu": 0.7}, {"mu": 0.5, "sigma": 1, "nu": 0.01}],
    "Exponential": [{"lam": 1.7}, {"scale": 1.7}],
    "Flat": [{}],
    "Gamma": [{"alpha": 2.5, "beta": 3}, {"mu": 0.7, "sigma": 0.3}],
    "Gumbel": [{"mu": 0.3, "beta": 0.6}],
    "HalfCauchy": [{"beta": 0.7}],
    "HalfFlat": [{}],
    "HalfNormal": [{"sigma": 0.8}, {"tau": 3}],
    "HalfStudentT": [{"nu": 4, "sigma": 0.8}, {"nu": 4, "lam": 3}],
    "Interpolated": [{"x_points": [-2, -1, 0.5, 0.8, 2, 3], "pdf_points": [0, 0, 3, 4, 1, 0.5]}],
    "InverseGamma": [{"alpha": 3, "beta": 1.5}, {"mu": 0.7, "sigma": 0.3}],
    "Kumaraswamy": [{"a": 2.2, "b": 1.6}],
    "Laplace": [{"mu": 0.3, "b": 0.6}],
    "LogNormal": [{"mu": -0.4, "sigma": 0.6}, {"mu": -0.4, "tau": 3}],
    "Logistic": [{"mu": 0.3, "s": 0.6}],
    "LogitNormal": [{"mu": 0.4, "sigma": 0.8}, {"mu": 0.4, "tau": 3}],
    "Moyal": [{"mu": 0.3, "sigma": 0.4}],
    "Normal": [{"mu": 0.3, "sigma": 0.6}, {"mu": 0.3, "tau": 3}],
    "NormalMixture": [
        {"w": [0.8, 0.2], "mu": [0.6, 0], "sigma": [0.2, 2]},
        {"w": [0.8, 0.2], "mu": [0.6, 0], "tau": [9, 0.3]},
    ],
    "Pareto": [{"alpha": 1.5, "m": 0.3}],
    "PolyaGamma": [{"h": 2.5, "z": 0.7}],
    "Rice": [{"nu": 0.6, "sigma": 0.4}, {"b": 1.2, "sigma": 0.4}],
    "SkewNormal": [{"alpha": -2, "mu": 0.9, "sigma": 0.6}, {"alpha": 2, "mu": 0.1, "tau": 3}],
    "SkewStudentT": [
        {"a": 3, "b": 2, "mu": 0.3, "sigma": 0.6},
        {"a": 2, "b": 3, "mu": 0, "lam": 3},
    ],
    "StudentT": [{"nu": 4, "mu": 0.3, "sigma": 0.6}, {"nu": 4, "mu": 0.3, "lam": 3}],
    "Triangular": [{"lower": -0.5, "c": 0.6, "upper": 2}, {"lower": 0, "c": 0, "upper": 2}],
    "TruncatedNormal": [
        {"mu": 0.3, "sigma": 0.6, "lower": 0.1, "upper": 2},
        {"mu": 0.3, "tau": 3, "lower": 0.1},
    ],
    "Uniform": [{"lower": -0.5, "upper": 2}],
    "VonMises": [{"mu": 1.5, "kappa": 0.8}],
    "Wald": [
        {"mu": 0.7, "lam": 2, "alpha": 0.2},
        {"mu": 0.7, "phi": 2},
        {"lam": 1.5, "phi": 2},
        {"mu": 0.7},
    ],
    "Weibull": [{"alpha": 1.8, "beta": 0.9}],
}
BEYOND_PYMC = {
    "LKJ": {"eta": 2.5},
    "BetaScaled": {"alpha": 2, "beta": 3, "lower": -0.5, "upper": 2},
    "BetaPrime": {"alpha": 3, "beta": 4},
    "LogLogistic": {"alpha": 0.7, "beta": 3},
    "Frechet": {"alpha": 2.5, "sigma": 0.6},
}
ONE_OF_EACH = {name: db.Prior(name, **forms[0]) for name, forms in FORMS.items()} | {
    name: db.Prior(name, **arguments) for name, arguments in BEYOND_PYMC.items()
}
"""Each has mass on both sides of 0.4 to 0.9."""


def resolved(prior, low=-np.inf, high=np.inf):
    return users_prior(db.Prior.parse(prior, "x"), Parameter("x", "common", low=low, high=high))
