"""Record what a release promises, in tests/promises/release: its signatures and saved fits.

Run this once, with that release as the `degradation_bayes` that Python imports:

    git worktree add ../release 5b6fe3b
    PYTHONPATH=../release python tools/record_release.py

It never replaces a record. It reads the release's own lists of TOML keys, to prove that the
analyses in that folder use them all. All the data are simulated.
"""

import dataclasses
import importlib
import inspect
import json
import sys
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import degradation_bayes as db

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
saved, surface = (importlib.import_module(f"promises.{name}") for name in ("saved", "surface"))

SHORT = {"seed": 1, "draws": 60, "chains": 2, "progress": False}
COLUMNS = {"response": "y", "time": "t", "unit": "id"}
HEAT = {"acceleration": {"celsius": "arrhenius"}, "reference": {"celsius": 80}}
OVENS = [{"celsius": 60}, {"celsius": 80}, {"celsius": 100}]
TIMES = [0, 2, 4, 6, 8, 10]


def simulated(model: db.Model, values: list[float], units: int, **options: Any) -> pd.DataFrame:
    """Simulate a test at values in the order of `parameter_names`."""
    at = {"at": OVENS} if model.acceleration else {}
    plan = db.planning.Plan.from_times(units, options.pop("times", TIMES), **at)
    given = model.given(dict(zip(model.parameter_names, values, strict=True)))
    data = given.simulate(plan, seed=1, **options).round({"y": 3})
    data.attrs = {"notes": ["These data are simulated."]}
    return data


def ask(threshold: float | None, *times: float, at: Any = None) -> dict[str, Any]:
    return {"threshold": threshold, "times": times, "at": at}


def fits() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield a name, a fit and a question for each kind of file."""
    model = db.Model(
        response="y",
        time="t",
        direction="decreasing",
        response_transform="log",
        time_transform="sqrt",
        **HEAT,
    )
    data, question = simulated(model, [4.5, 0.2, 0.5, 0.1], 2), ask(40, 80, 120, at=OVENS[0])
    yield "posterior_destructive", model.fit(data, **SHORT), question

    low = np.clip(np.floor(data["y"] / 10) * 10, 30, 90)
    kind = np.select([data["y"] < 30, data["y"] >= 90], ["left", "right"], "interval")
    binned = data.assign(y=low, top=np.where(kind == "interval", low + 10, np.nan), kind=kind)
    binned = binned.groupby(list(binned), dropna=False).size().rename("n").reset_index()
    model = model.replace(censoring="kind", response_upper="top", count="n", error="logistic")
    yield "posterior_censored_counts", model.fit(binned, **SHORT), question
    yield "ml_censored_counts_profiled", model.fit_ml(binned).profile(), question

    model = db.Model(**COLUMNS, random={"initial": "normal", "rate": "lognormal"}, **HEAT)
    data = simulated(model, [1, 0, 0.5, 0.2, 0.3, 0.4, 0.1], 3)
    question = ask(12, 20, 25, 30, at=OVENS[0])
    yield "posterior_repeated", model.fit(data, **SHORT), question
    ml = model.fit_ml(data)
    yield "ml_repeated", ml, question
    resampled = ml.bootstrap(30, seed=1, method="units", interval="percentile", progress=False)
    yield "bootstrap_units", resampled, question

    priors = {
        "acceleration[celsius]": db.Prior.between(0.2, 0.7, prob=0.95),
        "mu_initial": db.Prior("StudentT", nu=5, mu=1, sigma=2, lower=0),
        "sigma_log_rate": db.Prior("Gamma", alpha=2, beta=8),
        "rho_initial_rate": db.Prior("LKJ", eta=2),
        "sigma": db.Prior("HalfNormal", sigma=0.5),
    }
    yield "posterior_own_priors", model.replace(priors=priors).fit(data, **SHORT), question

    model = db.Model(**COLUMNS, fixed={"initial": 0}, random={"rate": "weibull"})
    data = simulated(model, [1.1, 4, 0.1], 8, threshold=7)
    stopped = model.fit_ml(data).bootstrap(30, seed=1, stop_at=7, progress=False)
    yield "bootstrap_parametric", stopped, ask(7, 5, 7, 9)

    model = model.replace(random={"rate": "truncnormal"}, failed="broke", threshold_law="lognormal")
    values = {"mu_rate": 1, "sigma_rate": 0.25, "mu_log_threshold": 2.1, "sigma": 0.1}
    values["sigma_log_threshold"] = 0.15
    data = simulated(model, [values[name] for name in model.parameter_names], 8)
    yield "posterior_hard_failures", model.fit(data, **SHORT), ask(None, 6, 8, 10)
    yield "ml_hard_failures", model.fit_ml(data), ask(None, 6, 8, 10)

    model = db.Model(**COLUMNS, path=saved.GOMPERTZ, random={"span": "lognormal"})
    data = simulated(model, [3, 4, 0.5, 0.15, 0.2], 6)
    yield "posterior_custom_path", model.fit(data, **SHORT), ask(12, 3.5, 4, 5)

    laws = {"initial": "normal", "rate": "weibull", "span": "lognormal"}
    model = db.Model(**COLUMNS, path="asymptotic", random=laws, error="student_t", error_df=6)
    data = simulated(model, [10, 0.4, 1.2, 0.3, 5, 0.2, 0.3, -0.4, 0.2, 0.03], 7)
    yield "posterior_three_correlated", model.fit(data, **SHORT), ask(12, 2, 3, 4)

    laws = {"rate": "lognormal", "exponent": "normal"}
    model = db.Model(**COLUMNS, path="paris", fixed={"initial": 2}, random=laws)
    data = simulated(model, [-3.8, 4, 0.15, 0.3, -0.3, 0.01], 7)
    yield "posterior_paris_exponent", model.fit(data, **SHORT), ask(3, 6, 8, 10)

    growth = db.Model(**COLUMNS, fixed={"initial": 0}, random={"rate": "lognormal"})
    model = db.initiation.joint_model(growth.replace(time_transform="sqrt", correlated=False))
    data = simulated(model, [0, 1.2, 0.2, 0.3, 0.05], 6, times=list(range(11)))
    yield "posterior_initiation", model.fit(data, **SHORT), ask(2, 6, 8, 10)
    yield "ml_initiation", model.fit_ml(data), ask(2, 6, 8, 10)


def check_analyses() -> None:
    """Stop unless the analyses use every key that the release knows."""
    analysis, question, plan = (
        importlib.import_module(f"degradation_bayes.{name}")
        for name in ("_workflows.analysis", "_workflows.question", "_cli.plan")
    )

    def fields(kind: type) -> set[str]:
        return {field.name for field in dataclasses.fields(kind)}

    known = {
        "data": analysis._DATA,
        "model": fields(db.Model),
        "fit": analysis.FIT_KEYS,
        "failure": question.KEYS,
        "plan": plan._KEYS,
        "plan.cost": fields(db.planning.Cost),
        "plan.assumptions": fields(db.planning.Assumptions) - {"values"},
        "plan.target": set().union(*map(fields, plan._TARGETS.values())),
    }
    files = [tomllib.loads(file.read_text()) for file in saved.RELEASE.glob("*.toml")]
    for name, keys in known.items():
        tables = files
        for part in name.split("."):
            tables = [table.get(part, {}) for table in tables]
        if missing := set(keys).difference(*tables):
            sys.exit(f"No analysis uses [{name}] {', '.join(sorted(missing))}.")


def write(name: str, sections: dict[str, dict[str, Any]]) -> None:
    """Write JSON with one entry to a line."""
    parts = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        + "\n}"
        for title, section in sections.items()
    )
    (saved.RELEASE / name).write_text("{\n" + ",\n".join(parts) + "\n}\n")


def main() -> None:
    if (saved.RELEASE / "surface.json").exists():
        sys.exit(f"{saved.RELEASE} holds a record already. A new release gets a folder of its own.")
    check_analyses()
    warnings.simplefilter("ignore", db.ConvergenceWarning)
    records = {}
    for name, fit, question in fits():
        fit.save(saved.RELEASE / f"{name}.nc")
        records[name] = {"question": question} | saved.answers(fit, question)
    write("answers.json", records)

    reference = importlib.import_module("api_reference")
    items = surface.exported()
    constructed = [
        name
        for name, item in items.items()
        if inspect.isclass(item) and reference._made_by_users(name, item)
    ]
    described = surface.signatures(items | saved.held_types(), constructed)
    write("surface.json", {"python": described, "command_line": surface.flags()})


if __name__ == "__main__":
    main()
