"""Joint models with known values, and units drawn from them without the package."""

from functools import cache

import numpy as np

import degradation_bayes as db

LINE = db.Model(
    response="a", time="t", unit="id", random={"initial": "normal", "rate": "lognormal"}
)
OWN = {
    "mu_initial": 1,
    "mu_log_rate": 0,
    "sigma_initial": 0.4,
    "sigma_log_rate": 0.25,
    "sigma": 0.2,
}
PLAN = db.planning.Plan.from_times(20, np.arange(7))


def matrix(responses, rho):
    """Correlate the rates by rho, and each start a little with its own rate and so the others."""
    loadings = np.tile([-0.3, 1.0], responses)
    found = rho * np.outer(loadings, loadings)
    for k in range(0, 2 * responses, 2):
        found[k : k + 2, k : k + 2] = [[1, -0.3], [-0.3, 1]]
    return found


def known(names="ab", rho=0.7, line=LINE):
    joint = db.Joint({name: line.replace(response=name) for name in names})
    random = [f"{name}.{own}" for name in names for own in ("initial", "rate")]
    values = {f"{name}.{key}": x for name in names for key, x in OWN.items()}
    values |= {f"{name}.rho_initial_rate": -0.3 for name in names}
    rhos = matrix(len(names), rho)
    values |= {
        f"rho[{random[i]}, {random[j]}]": rhos[i, j]
        for i, j in np.ndindex(rhos.shape)
        if i // 2 < j // 2
    }
    return joint.given(values)


@cache
def units(responses, rho, count=400_000):
    """Return starts and rates, each as (responses, count)."""
    rng = np.random.default_rng(1)
    z = rng.multivariate_normal(np.zeros(2 * responses), matrix(responses, rho), count).T
    return 1 + 0.4 * z[::2], np.exp(0.25 * z[1::2])
