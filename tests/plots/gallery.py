"""Every plot of the library, on one simulated test whose labels and names are all too long."""

from functools import cache

import numpy as np

import degradation_bayes as db
from degradation_bayes import initiation, planning
from degradation_bayes.planning import Plan

HEAT = "temperature_of_the_chamber_wall"
LABELS = {
    "wear": "Depth of the wear scar on the drive side of the outer race, by profilometer [µm]",
    "hours": "Running time under the accelerated duty cycle, without the stops for inspection [h]",
    HEAT: "Temperature of the chamber wall beside the door [°C]",
}
MODEL = db.Model(
    response="wear",
    time="hours",
    unit="bearing",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={HEAT: "arrhenius"},
    reference={HEAT: 100},
    labels=LABELS,
)
ENERGY = f"acceleration[{HEAT}]"
TRUTH = MODEL.given({"mu_log_rate": -5, "sigma_log_rate": 0.3, ENERGY: 0.6, "sigma": 0.2})
TESTED, USE = [{HEAT: c} for c in (120, 80, 100)], {HEAT: 40}
PLAN = Plan.from_times(5, range(200, 1001, 200), TESTED)
DATA = TRUTH.simulate(PLAN, seed=1)
LONG = [f"{which} choice, as agreed with the customer at the design review" for which in "AB"]
B10 = planning.FailureQuantile(0.1, threshold=6, at=USE)
CURVE = planning.DegradationQuantile(0.1, np.linspace(100, 2000, 8), at=USE)
PLANS = dict(zip(LONG, [PLAN, Plan.from_times(8, [500, 1000], TESTED)], strict=True))


@cache
def fit():
    return MODEL.fit(DATA, seed=1, draws=500, progress=False)


@cache
def each():
    return MODEL.fit_each(DATA, method="ml", progress=False)


@cache
def study():
    priors = [{ENERGY: db.Prior("Normal", mu=mu, sigma=0.1)} for mu in (0.55, 0.65)]
    alternatives = dict(zip(LONG, priors, strict=True))
    return fit().prior_sensitivity(
        6, at=USE, times=[15_000], alternatives=alternatives, progress=False
    )


def life():
    return fit().failure_time(6, USE, progress=False)


def lifetimes():
    pseudo = MODEL.pseudo_failure_times(DATA, 6, horizon=3500)
    return db.fit_lifetimes(pseudo, "lognormal", "ml", acceleration={HEAT: "arrhenius"})


def stages():
    times = db.load_dataset("surface_crack_times").rename(columns=lambda c: c.removesuffix("_days"))
    return initiation.fit_stages(times, method="ml")


def ranking():
    curved = MODEL.replace(time_transform=0.95).fit(DATA, seed=1, draws=500, progress=False)
    return db.compare(dict(zip(LONG, [fit(), curved], strict=True)), max_refits=0, progress=False)


PLOTS = {
    "data": lambda: MODEL.plot_data(DATA, 6),
    "conditions": lambda: MODEL.plot_conditions(DATA, 6),
    "paths": lambda: fit().plot_paths(6, at=USE, mark=15_000),
    "units": lambda: fit().plot_units(6, units=[1, 6, 11], until=20_000),
    "degradation": lambda: fit().plot_degradation(6, USE, times=[2e4, 2.1e4, 2.2e4, 4e4]),
    "simulated": lambda: TRUTH.plot_simulated(6, TESTED, units=4, seed=1),
    "life": lambda: life().plot(also_at="tested", points="observed", mark=15_000),
    "stress": lambda: life().plot_stress(mark=15_000),
    "each": lambda: each().plot(6, until=20_000),
    "rates": lambda: each().plot_rates(fit(), at=USE),
    "residuals": lambda: fit().plot_residuals(),
    "effects": lambda: fit().plot_unit_effects(),
    "predictive": lambda: fit().posterior_predictive().plot(),
    "pairs": lambda: fit().plot_pairs(),
    "trace": lambda: fit().plot_trace(),
    "priors": lambda: fit().plot_priors(),
    "forest": lambda: study().plot(),
    "prior bands": lambda: study().plot_cdf(),
    "power scaling": lambda: study().plot_power_scaling(),
    "influence": lambda: fit().loo(max_refits=0, progress=False).plot(),
    "ranking": lambda: ranking().plot(),
    "lifetimes": lambda: lifetimes().plot(at=USE, mark=15_000),
    "stages": lambda: stages().plot(mark=60),
    "importance": lambda: stages().plot_importance(),
    "plan bands": lambda: planning.bands(TRUTH, PLAN, CURVE).plot(),
    "plan bars": lambda: planning.compare(TRUTH, PLANS, B10).plot(),
    "plan curves": lambda: planning.compare(TRUTH, PLANS, CURVE).plot(),
    "tornado": lambda: planning.sensitivity(TRUTH, PLAN, B10).plot(),
    "allocation": lambda: planning.allocate(
        TRUTH, B10, units=20, times=[500, 1000], between={HEAT: (60, 120)}
    ).plot(),
}
