"""Known populations for the engine's tests, and brute-force answers that do not use the engine."""

import examples
import numpy as np
from scipy import integrate, stats

import degradation_bayes as db
from degradation_bayes._population import Population

ALLOY = {
    "mu_log_rate": 1.29,
    "mu_log_exponent": 1.65,
    "sigma_log_rate": 0.21,
    "sigma_log_exponent": 0.10,
    "rho_rate_exponent": -0.41,
    "sigma": 0.007,
}
DEVICE = {
    "mu_log_rate": -7.57,
    "mu_log_span": 0.355,
    "sigma_log_rate": 0.41,
    "sigma_log_span": 0.14,
    "rho_rate_span": -0.54,
    "acceleration[celsius]": 0.665,
    "sigma": 0.024,
}
USE = {"celsius": 80}
LINES = {
    "mu_initial": 1.0,
    "mu_rate": 2.0,
    "sigma_initial": 0.5,
    "sigma_rate": 0.4,
    "rho_initial_rate": -0.3,
    "sigma": 0.2,
}


def model(**keywords):
    return db.Model(**{"response": "y", "time": "t", "unit": "id"} | keywords)


def alloy(**changes):
    return examples.model("alloy_a").given(ALLOY | changes)


def device():
    return examples.model("device_b").given(DEVICE)


def lines(direction="increasing", **changes):
    random = {"initial": "normal", "rate": "normal"}
    return model(random=random, direction=direction).given(LINES | changes)


def repeated(given, count=80):
    """Return the same values as many draws, which the engine treats like a posterior's."""
    return Population(given.model, {name: np.full(count, v) for name, v in given.values.items()})


def scattered(given, chains=2, draws=100):
    """Return draws that scatter about given values."""
    rng = np.random.default_rng(0)
    sets = {n: v * rng.lognormal(0, 0.01, (chains, draws)) for n, v in given.values.items()}
    return Population(given.model, sets)


def estimates(table):
    return table["estimate"].to_numpy()


def law(kind, name, centre, spread):
    """Return a law's population values and its SciPy twin, with about this relative spread."""
    if kind == "lognormal":
        values = {f"mu_log_{name}": np.log(centre), f"sigma_log_{name}": spread}
        return values, stats.lognorm(spread, scale=centre)
    if kind == "weibull":
        values = {f"scale_{name}": centre, f"shape_{name}": 1.2 / spread}
        return values, stats.weibull_min(1.2 / spread, scale=centre)
    values, sd = {f"mu_{name}": centre, f"sigma_{name}": spread * centre}, spread * centre
    if kind == "normal":
        return values, stats.norm(centre, sd)
    return values, stats.truncnorm(-centre / sd, np.inf, centre, sd)


def copula(correlation, laws, size, seed=0):
    """Return draws of SciPy laws that a Gaussian copula joins."""
    rng = np.random.default_rng(seed)
    z = rng.multivariate_normal(np.zeros(len(laws)), correlation, size).T
    return [each.ppf(stats.norm.cdf(score)) for each, score in zip(laws, z, strict=True)]


def come_back(start, now, rho):
    """Return the chance of being past at the start and not now, for correlated normal margins."""

    def density(x, z, r):
        return stats.norm.pdf(x) * stats.norm.cdf(-(z + r * x) / np.sqrt(max(1 - r * r, 1e-30)))

    pairs = zip(now, rho, strict=True)
    return np.array(
        [integrate.quad(density, -start, 12, x, epsabs=0, epsrel=1e-10)[0] for x in pairs]
    )


def assert_matches_share(found, simulated):
    """Compare probabilities with the share of simulated units, to 4.5 standard errors."""
    size, found = simulated.shape[-1], np.asarray(found)
    allowed = 4.5 * np.sqrt(found * (1 - found) / size) + 1 / size
    assert (np.abs(simulated.mean(axis=-1) - found) <= allowed).all()
