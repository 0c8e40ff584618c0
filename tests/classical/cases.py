"""Small simulated tests for every path and law, and their likelihood by brute force."""

from functools import cache

import examples
import numpy as np
import pandas as pd
from data_access import dataset
from scipy import special, stats

import degradation_bayes as db


def gompertz(u, span, lag, rate):
    return span * np.exp(-lag * np.exp(-rate * u))


# Each path's typical parameters, and the two that vary.
PATHS = {
    "linear": ({"initial": 1.0, "rate": 1.0}, ("initial", "rate")),
    "asymptotic": ({"initial": 0.5, "rate": 2.0, "span": 1.5}, ("rate", "span")),
    "paris": ({"initial": 1.0, "rate": 0.5, "exponent": 3.0}, ("rate", "exponent")),
    "exponential": ({"initial": 1.0, "rate": 0.8}, ("initial", "rate")),
    "offset_exponential": ({"offset": 0.3, "scale": 0.5, "rate": 1.5}, ("scale", "rate")),
    "power": ({"initial": 0.5, "rate": 1.5, "exponent": 0.7}, ("rate", "exponent")),
    "logarithmic": ({"initial": 2.0, "rate": 0.6}, ("initial", "rate")),
    "custom": ({"span": 2.0, "lag": 2.0, "rate": 4.0}, ("span", "rate")),
}
LAWS = ("normal", "lognormal", "truncnormal", "weibull")
ERRORS = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "sev": stats.gumbel_l,
    "lev": stats.gumbel_r,
    "student_t": stats.t(4),
}
TIMES = np.linspace(0.1, 1.0, 6)


def law_values(law, name, typical, share=0.2):
    if law == "lognormal":
        return {f"mu_log_{name}": np.log(typical), f"sigma_log_{name}": share}
    if law == "weibull":
        return {f"scale_{name}": typical, f"shape_{name}": 1.2 / share}
    return {f"mu_{name}": typical, f"sigma_{name}": share * typical}


def frozen(law, name, v):
    if law == "lognormal":
        return stats.lognorm(v[f"sigma_log_{name}"], scale=np.exp(v[f"mu_log_{name}"]))
    if law == "weibull":
        return stats.weibull_min(v[f"shape_{name}"], scale=v[f"scale_{name}"])
    mu, sd = v[f"mu_{name}"], v[f"sigma_{name}"]
    return stats.norm(mu, sd) if law == "normal" else stats.truncnorm(-mu / sd, np.inf, mu, sd)


def case(path, laws, sigma=0.05, **keywords):
    """Return a model and its true values. One law makes only the second parameter random."""
    typical, names = PATHS[path]
    random = dict(zip(names[-len(laws) :], laws, strict=True))
    if path == "custom":
        path = db.Path(gompertz, positive=["span", "lag", "rate"])
    model = db.Model(response="y", time="t", unit="id", path=path, random=random, **keywords)
    values = {**typical, "sigma": sigma, "rho_{}_{}".format(*names): -0.4}
    for name, law in random.items():
        values |= law_values(law, name, typical[name])
    if model.failed:
        values |= law_values(model.threshold_law, "threshold", 1.8, 0.1)
    values["acceleration[x]"] = -0.5
    return model, {name: values[name] for name in model.parameter_names}


def _parameters(model, values, scores):
    parameters = {**model.fixed, **values}
    for (name, law), z in zip(model.random.items(), scores, strict=True):
        law = frozen(law, name, values)
        parameters[name] = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
    return parameters


def _copula(model, values):
    rho = next((value for name, value in values.items() if name.startswith("rho")), 0.0)
    size = len(model.random)
    return stats.multivariate_normal(np.zeros(size), np.where(np.eye(size), 1.0, rho))


def _level(model, parameters, t, x):
    clock = t * np.exp(-parameters.get("acceleration[x]", 0.0) * x)
    return model.structure.path.level(clock, parameters, model.structure.sign)


def simulate(model, values, units, seed, times=TIMES):
    """Simulate with SciPy's laws. Accelerated units alternate between x = 0 and 1."""
    rng, rows = np.random.default_rng(seed), []
    scores = _copula(model, values).rvs(units, random_state=rng).reshape(units, -1)
    drawn = _parameters(model, values, scores.T)
    for i in range(units):
        unit = {name: value[i] if np.ndim(value) else value for name, value in drawn.items()}
        x = i % 2 if model.acceleration else 0
        noise = values["sigma"] * ERRORS[model.error].rvs(size=len(times), random_state=rng)
        y, end = _level(model, unit, times, x) + noise, np.inf
        if model.failed:
            limit = frozen(model.threshold_law, "threshold", values).rvs(random_state=rng)
            fine = np.linspace(1e-3, times[-1], 4000)
            past = model.structure.sign * (_level(model, unit, fine, x) - limit) >= 0
            if past.any():
                end = fine[past.argmax()]
                rows.append((i, x, end, np.nan, True))
        rows += [(i, x, t, value, False) for t, value in zip(times, y, strict=True) if t < end]
    return pd.DataFrame(rows, columns=["id", "x", "t", "y", "failed"]).sort_values(["id", "t"])


def censor(data, low, high, width):
    """Censor outside two limits, and round every third reading down to a grid."""
    data = data.assign(top=np.nan, kind="exact", n=1 + np.arange(len(data)) % 4 // 3)
    rounded = (np.arange(len(data)) % 3 == 0) & data["y"].between(low + width, high - width)
    data.loc[rounded, "y"] = np.floor(data["y"] / width) * width
    data.loc[rounded, "top"], data.loc[rounded, "kind"] = data["y"] + width, "interval"
    data.loc[data["y"] > high, "kind"], data.loc[data["y"] < low, "kind"] = "right", "left"
    return data.assign(y=data["y"].clip(low, high))


CENSORED = {"censoring": "kind", "response_upper": "top", "count": "n"}


def brute_force(model, values, data, points=301):
    """Return each unit's log likelihood, by the trapezoid rule on a fine grid of scores."""
    axis = np.linspace(-7, 7, points)
    scores = np.meshgrid(*[axis] * len(model.random), indexing="ij", sparse=True)
    grid = np.stack(np.broadcast_arrays(*scores), axis=-1)
    log_weight = _copula(model, values).logpdf(grid) + len(scores) * np.log(axis[1] - axis[0])
    parameters, error, sigma = (
        _parameters(model, values, scores),
        ERRORS[model.error],
        values["sigma"],
    )
    totals = []
    with np.errstate(all="ignore"):
        for _, rows in data.groupby("id"):
            total = log_weight
            for row in rows.dropna(subset="y").itertuples():
                z = (row.y - _level(model, parameters, row.t, row.x)) / sigma
                kind = getattr(row, "kind", "exact")
                if kind == "interval":
                    term = np.log(error.cdf(z + (row.top - row.y) / sigma) - error.cdf(z))
                elif kind == "exact":
                    term = error.logpdf(z) - np.log(sigma)
                else:
                    term = np.log(error.sf(z) if kind == "right" else error.cdf(z))
                total = total + getattr(row, "n", 1) * term
            if model.failed:
                last, law = rows.iloc[-1], frozen(model.threshold_law, "threshold", values)
                lasts = law.sf if model.direction == "increasing" else law.cdf
                before, at, after = (
                    lasts(_level(model, parameters, last["t"] + step, last["x"]))
                    for step in (-1e-5, 0.0, 1e-5)
                )
                total = total + np.log((before - after) / 2e-5 if last["failed"] else at)
            totals.append(special.logsumexp(np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)))
    return np.array(totals)


@cache
def ml(name):
    return examples.model(name).fit_ml(examples.data(name))


LASER = db.Model(
    response="percent_increase",
    time="hours",
    unit="unit",
    random={"initial": "normal", "rate": "normal"},
)


@cache
def laser():
    """The ML fit of the lasers, with time in thousands of hours."""
    return LASER.fit_ml(dataset("gaas_laser").assign(hours=lambda data: data["hours"] / 1000))


@cache
def _laser_arrays():
    wide = laser().data.pivot(index="unit", columns="hours", values="percent_increase")
    return wide.columns.to_numpy(), wide.to_numpy()


def laser_log_likelihood(mu_0, mu_1, sd_0, sd_1, rho, sigma):
    t, y = _laser_arrays()
    cov = sd_0**2 + sd_1**2 * np.outer(t, t) + rho * sd_0 * sd_1 * np.add.outer(t, t)
    law = stats.multivariate_normal(mu_0 + mu_1 * t, cov + sigma**2 * np.eye(len(t)))
    return law.logpdf(y).sum()


def identical_units(units=6):
    """Units whose own lines all coincide: the residuals are orthogonal to 1 and to time."""
    pattern = np.array([[1, -1, -1, 1, 0, 0], [0, 1, -1, -1, 1, 0], [0, 0, 1, -1, -1, 1]])
    noise = 0.05 * np.random.default_rng(0).standard_normal((units, 3)) @ pattern
    rows = {"id": np.repeat(np.arange(units), 6), "t": np.tile(TIMES, units)}
    return pd.DataFrame(rows | {"y": (1 + TIMES + noise).ravel()})
