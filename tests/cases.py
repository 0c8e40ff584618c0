"""Models with known true values, which between them use every path, law and error law."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.plan import Plan
from degradation_bayes._life.engine.simulate import simulate


def gompertz(u, span, lag, rate):
    return span * np.exp(-lag * np.exp(-rate * u))


@dataclass(frozen=True)
class Case:
    keywords: dict
    truth: dict
    times: tuple = tuple(np.linspace(0, 10, 9))
    at: list = field(default_factory=lambda: [{}])
    errors: object = field(default_factory=stats.norm)
    """SciPy's form of its error law."""
    unsolved: tuple = ()
    """The parameters that its path cannot be solved for."""

    @property
    def typical(self):
        """The path parameters of its median unit."""
        return self.model.structure.median_unit(self.truth)

    @property
    def model(self):
        return db.Model(**{"response": "y", "time": "t", "unit": "id", **self.keywords})

    def data(self, units, seed):
        plan = Plan.from_times(max(units // len(self.at), 2), self.times, self.at)
        return simulate(self.model, self.truth, plan, seed)


HEAT = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 40}}
OVENS = [{"c": 60}, {"c": 80}, {"c": 100}]

CASES = {
    "linear": Case(
        {"random": {"initial": "normal", "rate": "normal"}, **HEAT},
        {"mu_initial": 5, "mu_rate": 0.1, "sigma_initial": 0.5, "sigma_rate": 0.02}
        | {"rho_initial_rate": -0.5, "acceleration[c]": 0.4, "sigma": 0.2},
        at=OVENS,
    ),
    "asymptotic": Case(
        {"path": "asymptotic", "direction": "decreasing", "error": "logistic"}
        | {"random": {"initial": "normal", "rate": "weibull", "span": "lognormal"}},
        {"mu_initial": 10, "scale_rate": 0.4, "mu_log_span": 1.2, "sigma_initial": 0.3}
        | {"shape_rate": 5, "sigma_log_span": 0.2, "rho_initial_rate": 0.3}
        | {"rho_initial_span": -0.4, "rho_rate_span": 0.2, "sigma": 0.03},
        errors=stats.logistic(),
    ),
    "paris": Case(
        {"path": "paris", "direction": "decreasing", "error": "student_t"}
        | {"random": {"rate": "lognormal"}},
        {"initial": 3, "mu_log_rate": -3, "exponent": 3.5, "sigma_log_rate": 0.3, "sigma": 0.01},
        errors=stats.t(4),
        unsolved=("exponent",),
    ),
    "exponential": Case(
        {"path": "exponential", "error": "sev", "correlated": False}
        | {"random": {"initial": "weibull", "rate": "truncnormal"}},
        {"scale_initial": 2, "mu_rate": 0.1, "shape_initial": 8, "sigma_rate": 0.04}
        | {"sigma": 0.05},
        errors=stats.gumbel_l(),
    ),
    "offset_exponential": Case(
        {"path": "offset_exponential", "direction": "decreasing", "error": "lev"}
        | {"fixed": {"scale": 1}, "random": {"offset": "normal", "rate": "truncnormal"}},
        {"mu_offset": 40, "mu_rate": 0.25, "sigma_offset": 1, "sigma_rate": 0.04}
        | {"rho_offset_rate": 0.5, "sigma": 0.1},
        errors=stats.gumbel_r(),
    ),
    "power": Case(
        {"path": "power", "random": {"rate": "lognormal"}}
        | {"acceleration": {"rh": "humidity", "V/m": "log"}, "reference": {"rh": 50, "V/m": 10}},
        {"initial": 1, "mu_log_rate": -1, "exponent": 0.6, "sigma_log_rate": 0.2}
        | {"acceleration[rh]": -0.8, "acceleration[V/m]": -1.5, "sigma": 0.05},
        at=[{"rh": rh, "V/m": v} for rh in (50, 85) for v in (10, 20)],
    ),
    "logarithmic": Case(
        {"path": "logarithmic", "response_transform": "log", "random": {"initial": "normal"}}
        | {"acceleration": {"load": "linear"}, "reference": {"load": 0}},
        {"mu_initial": 1, "rate": 0.3, "sigma_initial": 0.1, "acceleration[load]": -0.05}
        | {"sigma": 0.04},
        times=(2, 5, 10, 20, 50, 100, 200, 500),
        at=[{"load": 10}, {"load": 50}],
    ),
    "sigmoid": Case(
        {"path": "sigmoid", "direction": "decreasing", "random": {"rate": "lognormal"}, **HEAT},
        {"initial": 90, "mu_log_rate": -3, "exponent": 1.6, "sigma_log_rate": 0.2}
        | {"acceleration[c]": 0.4, "sigma": 1.5},
        at=OVENS,
    ),
    "nth_order": Case(
        {"path": "nth_order", "direction": "decreasing", "random": {"rate": "lognormal"}},
        {"initial": 100, "mu_log_rate": -1.5, "order": 1, "sigma_log_rate": 0.25, "sigma": 0.8},
        unsolved=("order",),
    ),
    "two_phase": Case(
        {"path": "two_phase", "direction": "decreasing", "random": {"rate": "lognormal"}},
        {"initial": 100, "mu_log_rate": -3.5, "span": 20, "extra_rate": 0.9}
        | {"sigma_log_rate": 0.3, "sigma": 0.3},
    ),
    "knee": Case(
        {"path": "knee", "direction": "decreasing", "random": {"rate": "lognormal"}},
        {"initial": 100, "mu_log_rate": 0, "span": 9, "exponent": 4}
        | {"sigma_log_rate": 0.1, "sigma": 0.3},
    ),
    "run_in": Case(
        {"path": "run_in", "random": {"rate": "lognormal"}},
        {"initial": 0.5, "mu_log_rate": -1, "span": 2, "extra_rate": 0.9}
        | {"sigma_log_rate": 0.3, "sigma": 0.08},
    ),
    "gompertz": Case(
        {"path": db.Path(gompertz, positive=["span", "lag", "rate"])}
        | {"random": {"span": "lognormal", "rate": "lognormal"}},
        {"mu_log_span": 3, "lag": 4, "mu_log_rate": -0.7, "sigma_log_span": 0.15}
        | {"sigma_log_rate": 0.2, "rho_span_rate": 0.3, "sigma": 0.2},
    ),
    "other_scales": Case(
        {"unit": None, "reference": {"f": 140, "gap": 2, "volts": 9}}
        | {"acceleration": {"f": "arrhenius_fahrenheit", "gap": "reciprocal", "volts": "sqrt"}},
        {"initial": 1, "rate": 0.3, "acceleration[f]": 0.4, "acceleration[gap]": 1.5}
        | {"acceleration[volts]": -0.4, "sigma": 0.2},
        times=(0, 2, 5, 10),
        at=[
            {"f": f, "gap": gap, "volts": volts}
            for f, gap, volts in ((140, 1, 4), (140, 2, 16), (176, 2, 4), (176, 1, 16))
        ],
    ),
    "destructive": Case(
        {"unit": None, "direction": "decreasing", "response_transform": "sqrt"}
        | {"time_transform": 0.7, "acceleration": {"k": "arrhenius_kelvin"}}
        | {"reference": {"k": 330}},
        {"initial": 9, "rate": 0.2, "acceleration[k]": 0.4, "sigma": 0.3},
        times=(0, 2, 5, 10),
        at=[{"k": 320}, {"k": 340}, {"k": 360}],
    ),
}

BY_PATH = {case.model.path: case for case in reversed(CASES.values())}
ERRORS = {case.model.error: case.errors for case in CASES.values()}


def censored(model, data, seed=0):
    """Return a model and data with all four kinds of reading, and counts."""
    rng = np.random.default_rng(seed)
    y = data["y"].to_numpy()
    low, high = np.quantile(y, [0.06, 0.92])
    width = np.ptp(y) / 60
    kind = np.where(y < low, "left", np.where(y > high, "right", "exact")).astype(object)
    binned = (kind == "exact") & (rng.random(len(y)) < 0.3)
    kind[binned] = "interval"
    floor = np.floor(y / width) * width
    data = data.assign(
        y=np.where(binned, floor, np.clip(y, low, high)),
        top=np.where(binned, floor + width, np.nan),
        kind=kind,
        n=1,
    )
    return model.replace(censoring="kind", response_upper="top", count="n"), data


def hard_failures(units, seed):
    """Return a model, its truth, and units that fail at a random level or survive to time 10."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    rows = []
    for unit in range(units):
        rate, limit = rng.lognormal(0, 0.3), rng.lognormal(2.1, 0.15)
        end = min(limit / rate, 10)
        for t in [*np.arange(1, end), end]:
            rows.append((unit, t, rate * t + rng.normal(0, 0.1), t == end < 10))
    model = db.Model(
        response="y",
        time="t",
        unit="id",
        fixed={"initial": 0},
        random={"rate": "lognormal"},
        failed="broke",
        threshold_law="lognormal",
    )
    truth = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.1}
    truth |= {"mu_log_threshold": 2.1, "sigma_log_threshold": 0.15}
    return model, truth, pd.DataFrame(rows, columns=["id", "t", "y", "broke"])
