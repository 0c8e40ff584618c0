"""The distributions that a prior may name, under PyMC's names and arguments."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from degradation_bayes._spec import prior_laws as laws
from degradation_bayes._spec.prior_laws import Numbers, Scipy

type Form = Callable[..., tuple[Any, ...]]

LOG_MASS = "log_mass"
"""Among the arguments of a prior that is cut off: the log of the share of it that is left."""


@cache
def arguments_of(form: Callable[..., Any]) -> dict[str, float | None]:
    """Return the names that a parametrisation takes, each with its default or None."""
    parameters = inspect.signature(form).parameters
    return {name: None if p.default is p.empty else p.default for name, p in parameters.items()}


@dataclass(frozen=True)
class Family:
    """A prior family.

    The signature of `law` is the family's main parametrisation, with PyMC's defaults for all but
    a scale, which is in the user's units. Each of `others` takes another parametrisation, and
    returns the main one's values. A half family is its whole law, with its `support` from 0. An
    end of the support may be the name of an argument.

    Arguments are above 0 unless they are `signed`. `rule` is any further condition, and its words.
    """

    law: Callable[..., Numbers]
    support: tuple[float | str, float | str] = (-math.inf, math.inf)
    others: tuple[Form, ...] = ()
    signed: tuple[str, ...] = ("mu",)
    arrays: bool = False
    flat: bool = False
    rule: tuple[Callable[..., Any], str] = (lambda **_: True, "")

    @property
    def forms(self) -> list[dict[str, float | None]]:
        """The arguments of each parametrisation, the main one first."""
        return [arguments_of(form) for form in (self.law, *self.others)]

    def main(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Return a complete set of arguments in the main parametrisation, without any limits."""
        names = arguments_of(self.law)
        if names.keys() <= arguments.keys():
            return {name: arguments[name] for name in names}
        form = next(f for f in self.others if arguments_of(f).keys() <= arguments.keys())
        values = form(**{name: arguments[name] for name in arguments_of(form)})
        return dict(zip(names, values, strict=True))

    def ends(self, main: Mapping[str, Any]) -> tuple[Any, Any]:
        """Return the ends of the support. The arguments may be symbols."""
        if "x_points" in main:
            x, (held,) = main["x_points"], np.nonzero(main["pdf_points"])
            return x[max(held[0] - 1, 0)], x[min(held[-1] + 1, len(x) - 1)]
        low, high = (main[end] if isinstance(end, str) else end for end in self.support)
        return low, high


def _beta(mu: float, nu: float) -> tuple[float, float]:
    return mu * nu, (1 - mu) * nu


def _ex_gaussian(*, mu: float = 0.0, sigma: float, nu: float) -> Numbers:
    # PyMC drops so short a tail, and the sampler's prior must be this one.
    if nu <= 0.05 * sigma:
        return Scipy("norm", mu, sigma)
    return laws.Searched("exponnorm", nu / sigma, mu, sigma)


def _is_curve(x_points: tuple[float, ...], pdf_points: tuple[float, ...]) -> bool:
    rising = len(x_points) == len(pdf_points) > 1 and min(np.diff(x_points)) > 0
    return bool(rising and min(pdf_points) >= 0 and max(pdf_points) > 0)


_POSITIVE, _UNIT, _OWN = (0.0, math.inf), (0.0, 1.0), ("lower", "upper")
_TAU: tuple[Form, ...] = (lambda *, mu=0.0, tau: (mu, tau**-0.5),)

FAMILIES: dict[str, Family] = {
    "Normal": Family(lambda *, mu=0.0, sigma: Scipy("norm", mu, sigma), others=_TAU),
    "TruncatedNormal": Family(lambda *, mu=0.0, sigma: Scipy("norm", mu, sigma), others=_TAU),
    "HalfNormal": Family(
        lambda sigma: Scipy("norm", 0, sigma), _POSITIVE, (lambda tau: (tau**-0.5,),)
    ),
    "SkewNormal": Family(
        lambda *, alpha=1.0, mu=0.0, sigma: Scipy("skewnorm", alpha, mu, sigma),
        others=(lambda *, alpha=1.0, mu=0.0, tau: (alpha, mu, tau**-0.5),),
        signed=("alpha", "mu"),
    ),
    "LogNormal": Family(
        lambda *, mu=0.0, sigma: Scipy("lognorm", sigma, 0, math.exp(mu)),
        _POSITIVE,
        _TAU,
        rule=(lambda mu, sigma: abs(mu) < 700, "mu, the mean of the logarithm, within ±700"),
    ),
    "LogitNormal": Family(
        lambda *, mu=0.0, sigma: Scipy("johnsonsb", -mu / sigma, 1 / sigma), _UNIT, _TAU
    ),
    "NormalMixture": Family(
        lambda w, mu, sigma: laws.NormalMixture(w, mu, sigma),
        others=(lambda w, mu, tau: (w, mu, tuple(x**-0.5 for x in tau)),),
        arrays=True,
        rule=(
            lambda w, mu, sigma: len(w) == len(mu) == len(sigma) and abs(sum(w) - 1) < 1e-8,
            "lists of one length, and weights w that sum to 1",
        ),
    ),
    "ExGaussian": Family(_ex_gaussian),
    "StudentT": Family(
        lambda *, nu, mu=0.0, sigma: Scipy("t", nu, mu, sigma),
        others=(lambda *, nu, mu=0.0, lam: (nu, mu, lam**-0.5),),
    ),
    "HalfStudentT": Family(
        lambda nu, sigma: Scipy("t", nu, 0, sigma), _POSITIVE, (lambda nu, lam: (nu, lam**-0.5),)
    ),
    "SkewStudentT": Family(
        lambda *, a, b, mu=0.0, sigma: Scipy("jf_skew_t", a, b, mu, sigma),
        others=(lambda *, a, b, mu=0.0, lam: (a, b, mu, lam**-0.5),),
    ),
    "Cauchy": Family(lambda alpha, beta: Scipy("cauchy", alpha, beta), signed=("alpha",)),
    "HalfCauchy": Family(lambda beta: Scipy("cauchy", 0, beta), _POSITIVE),
    "Gamma": Family(
        lambda alpha, beta: Scipy("gamma", alpha, 0, 1 / beta),
        _POSITIVE,
        (lambda mu, sigma: ((mu / sigma) ** 2, mu / sigma**2),),
        signed=(),
    ),
    "InverseGamma": Family(
        lambda alpha, beta: Scipy("invgamma", alpha, 0, beta),
        _POSITIVE,
        (lambda mu, sigma: (2 + (mu / sigma) ** 2, mu * (1 + (mu / sigma) ** 2)),),
        signed=(),
    ),
    "ChiSquared": Family(lambda nu: Scipy("chi2", nu), _POSITIVE),
    "Exponential": Family(
        lambda lam: Scipy("expon", 0, 1 / lam), _POSITIVE, (lambda scale: (1 / scale,),)
    ),
    "Weibull": Family(lambda alpha, beta: Scipy("weibull_min", alpha, 0, beta), _POSITIVE),
    "Wald": Family(
        lambda mu, lam=1.0, alpha=0.0: Scipy("invgauss", mu / lam, alpha, lam),
        ("alpha", math.inf),
        (
            lambda mu, phi, alpha=0.0: (mu, mu * phi, alpha),
            lambda lam, phi, alpha=0.0: (lam / phi, lam, alpha),
        ),
        signed=("alpha",),
        rule=(lambda alpha, **_: alpha >= 0, "a shift alpha of 0 or more"),
    ),
    "Pareto": Family(lambda alpha, m: Scipy("pareto", alpha, 0, m), ("m", math.inf)),
    "Rice": Family(
        lambda nu, sigma: Scipy("rice", nu / sigma, 0, sigma),
        _POSITIVE,
        (lambda b, sigma: (b * sigma, sigma),),
        signed=("nu", "b"),
        rule=(lambda nu, sigma: nu >= 0, "nu or b of 0 or more"),
    ),
    "PolyaGamma": Family(
        lambda h=1.0, z=0.0: laws.polya_gamma(h, z),
        _POSITIVE,
        signed=("z",),
        rule=(lambda h, z: h <= 20, "h of 20 or less; beyond that a Gamma prior is much the same"),
    ),
    "Logistic": Family(lambda *, mu=0.0, s: Scipy("logistic", mu, s)),
    "Laplace": Family(lambda mu, b: Scipy("laplace", mu, b)),
    "AsymmetricLaplace": Family(
        lambda kappa, mu, b: Scipy("laplace_asymmetric", kappa, mu, 1 / b),
        others=(lambda q, mu, b: (math.sqrt(q / (1 - q)) if q < 1 else 0.0, mu, b),),
        rule=(lambda kappa, **_: kappa > 0, "q below 1"),
    ),
    "Gumbel": Family(lambda mu, beta: Scipy("gumbel_r", mu, beta)),
    "Moyal": Family(lambda *, mu=0.0, sigma: Scipy("moyal", mu, sigma)),
    "VonMises": Family(lambda *, mu=0.0, kappa: laws.VonMises(mu, kappa), (-math.pi, math.pi)),
    "Uniform": Family(
        lambda lower, upper: Scipy("uniform", lower, upper - lower), _OWN, signed=_OWN
    ),
    "Triangular": Family(
        lambda lower, c, upper: Scipy(
            "triang", (c - lower) / (upper - lower), lower, upper - lower
        ),
        _OWN,
        signed=("c", *_OWN),
        rule=(lambda lower, c, upper: lower <= c <= upper, "its peak c from lower to upper"),
    ),
    "Beta": Family(
        lambda alpha, beta: Scipy("beta", alpha, beta),
        _UNIT,
        (lambda mu, sigma: _beta(mu, mu * (1 - mu) / sigma**2 - 1), _beta),
        signed=(),
        rule=(
            lambda alpha, beta: min(alpha, beta) > 0,
            "mu below 1, and sigma² below mu (1 − mu)",
        ),
    ),
    "Kumaraswamy": Family(lambda a, b: laws.Kumaraswamy(a, b), _UNIT),
    "Interpolated": Family(
        lambda x_points, pdf_points: laws.Interpolated(x_points, pdf_points),
        signed=("x_points", "pdf_points"),
        arrays=True,
        rule=(
            _is_curve,
            "two or more x_points that rise, and as many pdf_points, none negative and not all 0",
        ),
    ),
    "Flat": Family(lambda: laws.Flat(), flat=True),
    "HalfFlat": Family(lambda: laws.Flat(), _POSITIVE, flat=True),
    "LKJ": Family(lambda eta: Scipy("beta", eta, eta, -1, 2), (-1.0, 1.0)),
    # PreliZ has these four, and PyMC does not.
    "BetaScaled": Family(
        lambda alpha, beta, lower, upper: Scipy("beta", alpha, beta, lower, upper - lower),
        _OWN,
        signed=_OWN,
    ),
    "BetaPrime": Family(lambda alpha, beta: Scipy("betaprime", alpha, beta), _POSITIVE),
    "LogLogistic": Family(lambda alpha, beta: Scipy("fisk", beta, 0, alpha), _POSITIVE),
    "Frechet": Family(lambda alpha, sigma: Scipy("invweibull", alpha, 0, sigma), _POSITIVE),
}

_NOT_SCALAR = "is a distribution of several values at once. Give each parameter a prior of its own"
_DISCRETE = "is discrete, or has a mass at one point, and every parameter is continuous"
_WRAPPER = "is built from other distributions or from code, which a saved fit cannot hold"

REFUSED: dict[str, str] = {
    name: reason
    for names, reason in {
        "Bernoulli BetaBinomial Binomial Categorical Censored DiracDelta DiscreteUniform "
        "DiscreteWeibull Geometric Hurdle HurdleGamma HurdleLogNormal HurdleNegativeBinomial "
        "HurdlePoisson HyperGeometric NegativeBinomial OrderedLogistic OrderedProbit Poisson "
        "ZeroInflatedBinomial ZeroInflatedNegativeBinomial ZeroInflatedPoisson": (
            f"{_DISCRETE}. Use a continuous one, such as Gamma or Uniform"
        ),
        "AR CAR Dirichlet DirichletMultinomial EulerMaruyama GARCH11 GaussianRandomWalk ICAR "
        "KroneckerNormal MatrixNormal Multinomial MvGaussianRandomWalk MvNormal MvStudentT "
        "MvStudentTRandomWalk OrderedMultinomial RandomWalk StickBreakingWeights Wishart "
        "WishartBartlett ZeroSumNormal": _NOT_SCALAR,
        "LKJCholeskyCov LKJCorr": f"{_NOT_SCALAR}: for a correlation, Prior('LKJ', eta=2)",
        "Truncated": "is not needed: lower and upper cut off any prior",
        "CustomDist DensityDist Mixture Simulator": (
            f"{_WRAPPER}. Use NormalMixture, or give the density at points with Interpolated"
        ),
    }.items()
    for name in names.split()
}
"""The other distributions of PyMC and PreliZ, and why each is no prior."""
