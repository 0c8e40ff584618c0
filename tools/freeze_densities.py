"""Record the release's log posterior densities at fixed points, on simulated data.

Run it on a checkout of the release, commit 5b6fe3b, which sampled a hand-written density:

    PYTHONPATH=RELEASE:RELEASE/tests python tools/freeze_densities.py tests/fixtures/densities.json

Each density is with respect to the parameters on their own scales, and up to a constant.
"""

import ctypes
import itertools
import json
import sys
import warnings

import numpy as np
import pandas as pd
from cases import CASES, censored, hard_failures
from degradation_bayes._inference.lifetimes import bayes
from degradation_bayes._inference.lifetimes.likelihood import rough_fit
from degradation_bayes._inference.lifetimes.sample import read_sample
from degradation_bayes._inference.pilot import pilot
from degradation_bayes._inference.priors import resolve_priors
from degradation_bayes._inference.tuning import find_target
from degradation_bayes._workflows.saving.models import to_plain

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes.initiation._joint import _with_silent_start

P = db.Prior
PRIORS = [
    {
        "mu_initial": P("StudentT", nu=3, mu=5, sigma=2),
        "mu_rate": P("Gamma", alpha=2, beta=10),
        "sigma_initial": P("InverseGamma", alpha=3, beta=1),
        "sigma_rate": P("Exponential", lam=30),
        "rho_initial_rate": P("LKJ", eta=3),
        "acceleration[c]": P("Logistic", mu=0.5, s=0.2, lower=0.1),
        "sigma": P("Weibull", alpha=2, beta=0.3),
    },
    {
        "mu_initial": P("Cauchy", alpha=4, beta=1, upper=8),
        "mu_rate": P("Uniform", lower=0.01, upper=0.5),
        "sigma_initial": P("HalfCauchy", beta=1),
        "sigma_rate": P("Normal", mu=0.02, sigma=0.03),
        "rho_initial_rate": P.between(-0.8, 0.1, prob=0.9),
        "acceleration[c]": P("Beta", alpha=2, beta=3),
        "sigma": P("HalfStudentT", nu=3, sigma=1, upper=2),
    },
    {"mu_rate": P("Laplace", mu=0.3, b=0.1), "sigma": P.between(0, 1)},
]


def degradation_models():  # noqa: ANN201
    for name, case in CASES.items():
        yield name, case.model, case.data(6, seed=2)
    for error in ("normal", "logistic", "sev", "lev", "student_t"):
        case = CASES["linear" if error == "normal" else "destructive"]
        model, data = censored(case.model.replace(error=error), case.data(6, seed=2))
        yield f"censored {error}", model, data.assign(n=np.arange(len(data)) % 3 + 1)
    for number, priors in enumerate(PRIORS):
        case = CASES["linear"]
        yield f"priors {number}", case.model.replace(priors=priors), case.data(6, seed=2)
    cracks = db.load_dataset("alloy_a").query("specimen <= 5 and megacycles > 0")
    paris = db.Model(response="inches", time="megacycles", unit="specimen", path="paris")
    paris = paris.replace(
        fixed={"initial": 1.8}, random=dict.fromkeys(["rate", "exponent"], "lognormal")
    )
    three = {"initial": "normal", "rate": "lognormal", "exponent": "normal"}
    for name, changes in {
        "random exponent": {},
        "bounded correlation": {"priors": {"rho_rate_exponent": P("Uniform", lower=-1, upper=0.5)}},
        "three with an exponent": {"fixed": {}, "random": three},
    }.items():
        yield name, paris.replace(**changes), cracks.assign(inches=2 * cracks["inches"])
    case = CASES["logarithmic"]
    model = case.model.replace(random={"initial": "normal", "rate": "lognormal"})
    yield "random line in log time", model, case.data(6, seed=2)
    model, _, data = hard_failures(8, seed=2)
    for law in ("lognormal", "normal", "weibull", "truncnormal"):
        yield f"hard failures {law}", model.replace(threshold_law=law), data
    rng, t = np.random.default_rng(0), np.tile(np.arange(0.0, 11), 6)
    unit = np.repeat(np.arange(6), 11)
    grown = rng.lognormal(0, 0.3, 6)[unit] * np.maximum(t - np.array([2, 3, 5, 6, 8, 12])[unit], 0)
    data = pd.DataFrame({"id": unit, "t": t, "y": grown + rng.normal(0, 0.1, 66)})
    growth = db.Model(response="y", time="t", unit="id", random={"rate": "lognormal"})
    yield "initiation", db.initiation.joint_model(growth), data
    exact = db.initiation.joint_model(growth.replace(fixed={"initial": 0}), "weibull")
    yield "initiation from 0", exact, data.assign(y=data["y"].abs() * (grown > 0))


def frozen(model: db.Model, data: pd.DataFrame) -> dict:
    data = data.round(6)
    record = {
        "model": to_plain(model),
        "data": json.loads(data.to_json(orient="split", index=False)),
    }
    joint = isinstance(model, db.initiation.JointModel)
    model, readings = prepare(*(_with_silent_start(model, data) if joint else (model, data)))
    start, s = pilot(model, readings), model._structure
    priors = resolve_priors(model, readings, start)
    target = find_target(model, readings, priors, start)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * 2, *[ctypes.c_void_p] * 3)

    def values(x: np.ndarray) -> np.ndarray:
        out, (_, expand, packed) = np.zeros(target.size), target.compiled
        signature(expand.address)(len(x), len(x), *(a.ctypes.data for a in (x, out, packed)))
        return out

    points = []
    for x in np.random.default_rng(0).normal(0, 0.6, (4, target.size)):
        slopes = np.array([values(x + h) - values(x - h) for h in 1e-4 * np.eye(len(x))]) / 2e-4
        units = values(x)[len(s.names) :].reshape(-1, max(len(s.laws), 1)).T.tolist()
        named = dict(zip(s.names, values(x), strict=False)) | dict(zip(s.laws, units, strict=False))
        points.append([named, target.function()(x)[0] - np.linalg.slogdet(slopes)[1]])
    return record | {"priors": priors._to_dict(), "points": points}


def frozen_lifetimes(distribution: str, stated: bool) -> dict:
    rng, celsius = np.random.default_rng(0), np.repeat([60.0, 90], 6)
    time = (np.exp(8 - celsius / 30) * rng.weibull(3, 12)).round(1)
    kind = np.tile(["exact", "right", "exact", "left", "interval", "exact"], 2)
    data = pd.DataFrame({"time": time, "kind": kind, "celsius": celsius})
    data["top"] = np.where(kind == "interval", time + 20, np.nan)
    keywords = {"censored": "kind", "upper": "top", "acceleration": {"celsius": "arrhenius"}}
    keywords["reference"] = {"celsius": 50}
    law, sample = read_sample(data, distribution, **keywords)
    own = {law.names[0]: P("HalfCauchy", beta=30), law.names[1]: P("Gamma", alpha=2, beta=0.1)}
    own = own if stated else {}
    density = bayes.log_posterior(law, sample, bayes.life_priors(law, sample, own))
    centre, root = rough_fit(law, sample)
    x = centre + rng.normal(0, 0.2, (4, len(centre))) @ root.T
    heights = density(x) - x @ np.array(law.powers)
    named = [dict(zip(law.names, row, strict=True)) for row in law.parameters(x)]
    return {
        "data": json.loads(data.to_json(orient="split", index=False)),
        "keywords": keywords | {"distribution": distribution},
        "priors": {name: prior._to_dict() for name, prior in own.items()},
        "points": list(zip(named, heights, strict=True)),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    laws = itertools.product(("weibull", "lognormal", "normal", "loglogistic"), (False, True))
    everything = {
        "degradation": {name: frozen(model, data) for name, model, data in degradation_models()},
        "lifetimes": {
            f"{law}{' with priors' * own}": frozen_lifetimes(law, own) for law, own in laws
        },
    }
    with open(sys.argv[1], "w") as file:
        json.dump(everything, file, separators=(",", ":"))
