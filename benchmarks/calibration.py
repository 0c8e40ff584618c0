"""Is the posterior right, and do its intervals cover? Writes docs/calibration.md.

Simulation-based calibration (Talts and others, 2018) draws the truth from the prior and data from
the truth. If the computation is right, the truth's rank in the posterior is uniform. The coverage
study instead fixes the truth and uses the default priors.
"""

import argparse
import multiprocessing
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import degradation_bayes as db
from degradation_bayes._progress import run_all

PAGE = Path(__file__).parents[1] / "docs" / "calibration.md"
LIFE = "0.10 life quantile"
COLUMNS = {"response": "y", "time": "t"}
HEAT = {"acceleration": {"celsius": "arrhenius"}}

type Run = Callable[[Callable, Callable[[int], tuple]], pd.DataFrame]


@dataclass(frozen=True)
class Test:
    """A model, the test that it is put through, and the question asked."""

    model: db.Model
    times: np.ndarray
    threshold: float | None
    ovens: tuple[float, ...] = ()
    use: float | None = None
    ceiling: float = np.inf
    history: dict[str, list[float]] | None = None

    def simulate(self, truth: dict[str, float], units: int, seed: int) -> pd.DataFrame:
        shares = np.bincount(np.arange(units) % max(len(self.ovens), 1))
        conditions = [{"celsius": oven} for oven in self.ovens] or [{}]
        plan = db.planning.Plan(
            db.planning.Group(int(n), self.times, at, history=self.history)
            for n, at in zip(shares, conditions, strict=True)
        )
        data = self.model.given(truth).simulate(plan, seed=seed)
        if self.model.censoring:
            data["censoring"] = np.where(data["y"] > self.ceiling, "right", "exact")
            data["y"] = data["y"].clip(upper=self.ceiling)
        return data

    def life(self, result: db.Fit | db.Given, **at: str) -> np.ndarray:
        at |= {} if self.use is None else {"celsius": self.use}
        return result.failure_time(self.threshold, at=at).quantile_draws(0.1).to_numpy().ravel()


DESTRUCTIVE = Test(
    db.Model(
        **COLUMNS,
        **HEAT,
        direction="decreasing",
        response_transform="log",
        time_transform="sqrt",
        reference={"celsius": 50},
        censoring="censoring",
    ),
    np.array([0, 2, 4, 8, 16]),
    threshold=40,
    ovens=(50, 60, 70),
    use=25,
    ceiling=85,
)
LINEAR = Test(
    db.Model(**COLUMNS, unit="unit", random={"initial": "normal", "rate": "normal"}),
    np.linspace(0, 50, 8),
    threshold=60,
)
ASYMPTOTIC = Test(
    db.Model(
        **COLUMNS,
        **HEAT,
        unit="unit",
        path="asymptotic",
        direction="decreasing",
        fixed={"initial": 0},
        random={"rate": "lognormal", "span": "lognormal"},
        reference={"celsius": 195},
    ),
    np.linspace(250, 2000, 8),
    threshold=-0.5,
    ovens=(237, 195, 150),
    use=80,
)
TRUNCATED = Test(
    db.Model(**COLUMNS, unit="unit", fixed={"initial": 0}, random={"rate": "truncnormal"}),
    np.linspace(1, 8, 8),
    threshold=20,
)
WEAR = db.Model(**COLUMNS, unit="unit", fixed={"initial": 0}, random={"rate": "lognormal"})
WIENER, GAMMA, INVERSE = (
    Test(WEAR.replace(process=process), np.arange(1, 11), threshold=20)
    for process in ("wiener", "gamma", "inverse_gaussian")
)
NOISY = replace(GAMMA, model=GAMMA.model.replace(measurement_error=True))
STEPPED = Test(
    WEAR.replace(**HEAT, reference={"celsius": 60}, varying_stress=True),
    np.arange(1, 11),
    threshold=20,
    use=40,
    history={"t": [0, 4.5, 8], "celsius": [45, 60, 75]},
)
LINKED = Test(WEAR.replace(failed="broke", threshold_correlated=True), np.arange(1, 31), None)
RATES = [("N", 0, 0.3), ("L", 0.2, 0.4)]

# For each parameter in order: a normal law, a lognormal one (median, log sd), or a uniform one.
PRIORS = {
    "Destructive, right-censored": (
        DESTRUCTIVE,
        [("N", 4.47, 0.1), ("L", 0.1, 0.4), ("N", 0.65, 0.15), ("L", 0.16, 0.3)],
    ),
    "Linear, bivariate normal": (
        LINEAR,
        [
            *[("N", 11, 2), ("N", 1.1, 0.15), ("L", 1, 0.7), ("L", 0.1, 0.5)],
            *[("U", -1, 1), ("L", 1, 0.8)],
        ],
    ),
    "Asymptotic, bivariate lognormal, accelerated": (
        ASYMPTOTIC,
        [
            *[("N", -7.5, 0.4), ("N", 0.35, 0.2), ("L", 0.35, 0.4), ("L", 0.14, 0.4)],
            *[("U", -0.95, 0.95), ("N", 0.65, 0.1), ("L", 0.03, 0.6)],
        ],
    ),
    "Linear, truncated normal": (TRUNCATED, [("N", 1, 0.4), ("L", 0.5, 0.4), ("L", 0.3, 0.6)]),
    "Wiener process": (WIENER, [*RATES, ("L", 0.4, 0.4)]),
    "Gamma process": (GAMMA, [*RATES, ("L", 0.15, 0.4)]),
    "Inverse Gaussian process": (INVERSE, [*RATES, ("L", 7, 0.4)]),
    "Gamma process, read with error": (NOISY, [*RATES, ("L", 0.15, 0.4), ("L", 0.25, 0.4)]),
    "Step stress": (STEPPED, [*RATES, ("N", 0.5, 0.1), ("L", 0.2, 0.5)]),
    "Correlated threshold": (
        LINKED,
        [*RATES, ("L", 0.25, 0.4), ("N", 7, 0.5), ("L", 1, 0.3), ("U", -0.95, 0.95)],
    ),
}
SBC_UNITS = 15

# The true values but for sigma; then sigma for precise readings and for noisy ones.
TRUTHS = {
    "Linear, bivariate normal": (LINEAR, [11.22, 1.14, 0.45, 0.07, -0.82], (0.2, 2.6)),
    "Asymptotic, bivariate lognormal, accelerated": (
        ASYMPTOTIC,
        [-7.57, 0.355, 0.41, 0.14, -0.54, 0.665],
        (0.024, 0.15),
    ),
    "Step stress": (STEPPED, [0, 0.2, 0.5], (0.2,)),
}


HOT = [{"celsius": c} for c in (50, 60, 70)]
WEARING = {"mu_log_rate": 0, "sigma_log_rate": 0.05, "sigma": 0.3}
LOT = {"batches": {"lot": ["rate"]}}, WEARING | {"sigma_log_rate[lot]": 0.2}

# A plain model's test, the keyword that the truth needs, the truth, the units in each group, the
# groups, and the covariates of the question.
SCATTER = {
    "Four lots": (Test(WEAR, np.arange(1, 9), 20), *LOT, 5, [{"lot": k} for k in "ABCD"], {}),
    "Three lots": (Test(WEAR, np.arange(1, 9), 20), *LOT, 5, [{"lot": k} for k in "ABC"], {}),
    "Oven pulls": (
        Test(DESTRUCTIVE.model.replace(censoring=None), DESTRUCTIVE.times, 40, use=25),
        {"occasion": True},
        {"initial": 4.47, "rate": 0.1, "acceleration[celsius]": 0.65, "sigma": 0.1}
        | {"sigma[occasion]": 0.1},
        5,
        HOT,
        {},
    ),
    "Correlated errors": (
        Test(WEAR.replace(random={}), np.arange(1, 17) / 2, 20),
        {"autocorrelation": True},
        {"rate": 1, "sigma": 0.3, "correlation_time": 2},
        8,
        [{}],
        {},
    ),
    "Growing scatter": (
        Test(WEAR.replace(unit=None, random={}), np.arange(1, 9), 8),
        {"variance": "time", "reference": {"t": 4}},
        {"rate": 1, "sigma": 0.3, "sigma_power": 1},
        5,
        [{}],
        {},
    ),
    "Two suppliers": (
        Test(WEAR, np.arange(1, 9), 20),
        {"covariates": {"supplier": ["rate"]}, "reference": {"supplier": "A"}},
        WEARING | {"effect_rate[supplier=B]": 0.2},
        8,
        [{"supplier": k} for k in "AB"],
        {"supplier": "A"},
    ),
}
SPREAD = {"mu_log_rate": 0, "sigma_log_rate": 0.2}
SCATTER |= {
    name: (
        Test(WEAR, np.arange(1, 11), 20),
        {"process": process, "random": {}},
        truth,
        15,
        [{}],
        {},
    )
    for name, process, truth in (
        ("Wiener process", "wiener", {"rate": 1, "diffusion": 0.4}),
        ("Gamma process", "gamma", {"rate": 1, "process_scale": 0.15}),
        ("Inverse Gaussian process", "inverse_gaussian", {"rate": 1, "process_shape": 7}),
    )
}
SCATTER["Correlated threshold"] = (
    replace(LINKED, model=LINKED.model.replace(threshold_correlated=False)),
    {"threshold_correlated": True},
    SPREAD | {"sigma": 0.25, "mu_threshold": 7, "sigma_threshold": 1, "rho_rate_threshold": 0.7},
    40,
    [{}],
    {},
)


def draw(law: tuple[str, float, float], rng: np.random.Generator) -> tuple[db.Prior, float]:
    kind, a, b = law
    if kind == "N":
        return db.Prior("Normal", mu=a, sigma=b), rng.normal(a, b)
    if kind == "L":
        return db.Prior("LogNormal", mu=np.log(a), sigma=b), rng.lognormal(np.log(a), b)
    return db.Prior("Uniform", lower=a, upper=b), rng.uniform(a, b)


def rank_replicate(task: tuple[str, int]) -> dict[str, float]:
    (test, laws), seed = PRIORS[task[0]], task[1]
    rng, names = np.random.default_rng([1, seed]), test.model.parameter_names
    priors, values = zip(*(draw(law, rng) for law in laws), strict=True)
    truth = dict(zip(names, values, strict=True))
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        model = test.model.replace(priors=dict(zip(names, priors, strict=True)))
        fit = model.fit(test.simulate(truth, SBC_UNITS, seed), seed=seed, progress=False)
        draws = {name: fit.idata["posterior"][name].to_numpy() for name in names}
        draws[LIFE], truth[LIFE] = test.life(fit), test.life(model.given(truth))[0]
    # Ties (a life of infinity) take a random place among their equals.
    ranks = {
        name: np.mean(draws[name] < value) + rng.random() * np.mean(draws[name] == value)
        for name, value in truth.items()
    }
    return ranks | {"warned": not fit.diagnostics.ok}


def coverage_replicate(task: tuple[str, int, float, int]) -> dict[str, float]:
    name, units, sigma, seed = task
    test, values, _ = TRUTHS[name]
    truth = dict(zip(test.model.parameter_names, [*values, sigma], strict=True))
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        fit = test.model.fit(test.simulate(truth, units, seed), seed=seed, progress=False)
        lower, upper = np.quantile(test.life(fit), [0.025, 0.975], method="nearest")
        life = test.life(test.model.given(truth))[0]
    return {
        "too high": life < lower,
        "too low": life > upper,
        "retried": fit.diagnostics.retried,
        "warned": not fit.diagnostics.ok,
    }


def scatter_replicate(task: tuple[str, int]) -> dict[str, float]:
    (test, keywords, truth, units, groups, at), seed = SCATTER[task[0]], task[1]
    model, plan = (
        test.model.replace(**keywords),
        db.planning.Plan.from_times(units, test.times, groups),
    )
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        given = model.given(truth)
        data, life = given.simulate(plan, seed=seed), test.life(given, **at)[0]
        plain, fit = (each.fit(data, seed=seed, progress=False) for each in (test.model, model))
        ranks = np.mean(test.life(plain) < life), np.mean(test.life(fit, **at) < life)
    return {
        "without": 0.025 <= ranks[0] <= 0.975,
        "with": 0.025 <= ranks[1] <= 0.975,
        "too high": ranks[1] < 0.025,
        "retried": fit.diagnostics.retried,
        "diverged": fit.diagnostics.divergences > 0,
        "warned": not fit.diagnostics.ok,
    }


def scatter_row(case: tuple, run: Run) -> list[str]:
    share = run(scatter_replicate, lambda seed: (case[0], seed)).mean()
    return [f"`{next(iter(SCATTER[case[0]][1]))}`", *(f"{x:.1%}" for x in share)]


def rank_row(case: tuple, run: Run) -> list[str]:
    ranks = run(rank_replicate, lambda seed: (case[0], seed))
    warned = ranks.pop("warned").mean()
    p = ranks.apply(lambda column: stats.cramervonmises(column, "uniform").pvalue)
    adjusted = min(len(p) * p.min(), 1)
    return [str(len(p)), f"{p.min():.3f}", f"`{p.idxmin()}`", f"{adjusted:.2f}", f"{warned:.1%}"]


def coverage_row(case: tuple, run: Run) -> list[str]:
    first = 10_000 * CELLS.index(case)
    share = run(coverage_replicate, lambda seed: (*case, first + seed)).mean()
    return [f"{x:.1%}" for x in (1 - share["too high"] - share["too low"], *share)]


CELLS = [(n, u, s) for n, (*_, sigmas) in TRUTHS.items() for s in sigmas for u in (5, 15, 50)]
STUDIES = {
    "Ranks": (rank_row, [(name,) for name in PRIORS]),
    "Coverage": (coverage_row, CELLS),
    "With and without a keyword": (scatter_row, [(name,) for name in SCATTER]),
}


def write_row(study: str, case: tuple, cells: list[str]) -> None:
    """Replace a row of a study's table, or add it."""
    key, parts = f"| {' | '.join(map(str, case))} |", PAGE.read_text().split("\n## ")
    place = next(k for k, part in enumerate(parts) if part.startswith(f"{study}\n"))
    lines, row = parts[place].splitlines(), f"{key} {' | '.join(cells)} |"
    at = next((k for k, line in enumerate(lines) if line.startswith(key)), len(lines))
    parts[place] = "\n".join([*lines[:at], row, *lines[at + 1 :], ""])
    PAGE.write_text("\n## ".join(parts))
    print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--rows", default="", help="a pattern that the rows' names must match")
    options = parser.parse_args()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def run(replicate: Callable, task: Callable[[int], tuple]) -> pd.DataFrame:
            tasks = [*map(task, range(options.replicates))]
            return pd.DataFrame(run_all(replicate, tasks, label=tasks[0][0], executor=pool))

        for study in options.only:
            row, cases = STUDIES[study]
            for case in (case for case in cases if re.search(options.rows, case[0])):
                write_row(study, case, [*row(case, run), str(options.replicates)])


if __name__ == "__main__":
    main()
