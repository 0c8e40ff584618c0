"""Models of processes and of changing stress, their true values, and oracles in SciPy."""

import numpy as np
from scipy import stats

import degradation_bayes as db

Plan = db.planning.Plan
PROCESSES = ("wiener", "gamma", "inverse_gaussian")
HEAT = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 60}}
STEPPED = HEAT | {"varying_stress": True}
STEPS = {"t": [0, 2.5, 5], "c": [45, 60, 75]}
TRUTH = {
    "initial": 1,
    "mu_initial": 1,
    "sigma_initial": 0.2,
    "rho_initial_rate": 0.3,
    "rate": 1,
    "mu_rate": 1,
    "sigma_rate": 0.2,
    "mu_log_rate": 0,
    "sigma_log_rate": 0.2,
    "exponent": 0.8,
    "span": 12,
    "mu_log_span": 2.5,
    "sigma_log_span": 0.2,
    "diffusion": 0.4,
    "process_scale": 0.15,
    "process_shape": 7,
    "sigma": 0.25,
    "acceleration[c]": 0.4,
    "sigma_log_rate[lot]": 0.3,
    "effect_rate[size]": 0.3,
    "mu_threshold": 7,
    "sigma_threshold": 1,
    "rho_rate_threshold": 0.6,
    "rho_initial_threshold": 0.2,
    "sigma[occasion]": 0.2,
    "correlation_time": 2,
    "sigma_power": 0.5,
}


def model(**keywords):
    return db.Model(**{"response": "y", "time": "t", "unit": "id"} | keywords)


def truth(m, **changes):
    values = TRUTH | ({"rate": 0.15} if m.path == "asymptotic" else {}) | changes
    return {name: values[name] for name in m.parameter_names}


def given(m, **changes):
    return m.given(truth(m, **changes))


def simulated(m, units=8, seed=1, times=(0, 1, 2, 3.5, 4, 5, 7, 8), source=None):
    times = times[m.unit is None and bool(m.process) :]
    groups = [{"lot": lot} for lot in "ABCD"] if m.batches else [{}]
    groups = [each | {"size": x} for each in groups for x in (1, 2)] if m.covariates else groups
    if m.varying_stress:
        plan = Plan.from_times(units, times, groups, history=STEPS)
        plan += Plan.from_times(units, times, [each | {"c": 55} for each in groups])
    else:
        ovens = [{"c": 45}, {"c": 75}] if m.acceleration else [{}]
        plan = Plan.from_times(units, times, [a | b for a in groups for b in ovens])
    return (source or given(m)).simulate(plan, seed=seed)


def factor(celsius, energy=TRUTH["acceleration[c]"]):
    return np.exp(energy * 11604.518 * (1 / 333.15 - 1 / (np.asarray(celsius) + 273.15)))


def exposure(t, steps=STEPS, speed=factor):
    """Add up the speeds of a history until each time."""
    starts, ends = np.array(steps["t"], float), np.r_[steps["t"][1:], np.inf]
    return (np.clip(np.asarray(t)[..., None], starts, ends) - starts) @ speed(steps["c"])


def increments(process, rate, worn, values=TRUTH):
    """Return SciPy's law of the increments over some lengths of the path."""
    mean = rate * worn
    if process == "wiener":
        return stats.norm(mean, values["diffusion"] * np.sqrt(worn))
    if process == "gamma":
        return stats.gamma(mean / values["process_scale"], scale=values["process_scale"])
    shape = values["process_shape"] * mean**2
    return stats.invgauss(mean / shape, scale=shape)


def particle_log_likelihood(process, rise, worn, sigma, rng, particles=200_000):
    """Filter one unit's noisy readings of a process with rate 1 by resampling."""
    level, total = np.zeros(particles), 0.0
    for y, step in zip(rise, worn, strict=True):
        level = level + increments(process, 1.0, step).rvs(particles, random_state=rng)
        weight = stats.norm.pdf(y, level, sigma)
        total += np.log(weight.mean())
        ranks = (np.arange(particles) + rng.random()) / particles
        level = level[
            np.searchsorted(np.cumsum(weight) / weight.sum(), ranks).clip(0, particles - 1)
        ]
    return total
