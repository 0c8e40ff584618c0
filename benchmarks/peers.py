"""The library beside other programs that do the same work, in processor time.

    python benchmarks/peers.py [PATTERN]

The pattern picks among the names that it prints. R (with nlme, or rstan and posterior) and SurPyval
are left out unless they are installed.
"""

import importlib.util
import io
import itertools
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from everyday import ENERGY, LIMIT, QUIET, ROOT, SEEDED, USE, processor_seconds, python
from scipy import special

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes.planning._linear_fit import LinearFitter

HERE = ROOT / "benchmarks"
EXAMPLES = ("alloy_a", "device_b", "adhesive_bond_b")
RUN = {"draws": 2000, "tune": 1000, "chains": 4}
SEEDS = (1, 2, 3)
TO_A_TABLE = """
import sys, tomllib, pandas as pd, degradation_bayes as db
failure = tomllib.load(open(sys.argv[1], "rb"))["failure"]
fit = db.Model.from_toml(sys.argv[1]).fit(pd.read_csv(sys.argv[2]), seed=1, progress=False)
print(fit.failure_time(failure["threshold"], at=failure.get("at")).cdf(failure["times"]))
"""


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = processor_seconds()
    return work(*arguments, **keywords), processor_seconds() - start


def seconds(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    """Return the median of three runs."""
    return statistics.median(timed(work, *arguments, **keywords)[1] for _ in range(3))


def example(name: str) -> tuple[db.Model, Any]:
    return db.Model.from_toml(ROOT / "models" / f"{name}.toml"), db.load_dataset(name)


def in_r(packages: str, script: str, *examples: str, files: tuple[str, ...] = ()) -> str | None:
    """Run a script on copies of some files and data sets, if R has the packages."""
    probe = ["Rscript", "-e", ";".join(f"library({name})" for name in packages.split())]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print(f"  R with {packages} is not installed.")
        return None
    with tempfile.TemporaryDirectory() as folder:
        paths = [shutil.copy(HERE / file, folder) for file in files]
        for name in examples:
            paths.append(f"{folder}/{name}.csv")
            db.load_dataset(name).to_csv(paths[-1], index=False)
        return subprocess.check_output(["Rscript", HERE / script, *paths], text=True)


def sampling(name: str) -> None:
    """The smallest bulk ESS a second: ours over all of `fit`, and PyMC's over sampling alone."""
    import arviz as az
    import handwritten
    import nutpie

    def ours(seed: int) -> float:
        fit, taken = timed(model.fit, data, seed=seed, **QUIET, **RUN)
        return fit.diagnostics.table["ess_bulk"].min() / taken

    def theirs(compiled: Any, adaptation: str, seed: int) -> float:
        how = {"adaptation": adaptation, "progress_bar": False, "save_warmup": False}
        trace, taken = timed(nutpie.sample, compiled, seed=seed, **how, **RUN)
        names = [n for n in handwritten.POPULATION if n in trace["posterior"]]
        return az.summary(trace, var_names=names, round_to="none")["ess_bulk"].min() / taken

    model, data = example(name)
    model.fit(data, **SEEDED)
    speed = statistics.median(map(ours, SEEDS))
    print(f"  ours: {speed:,.0f} effective draws a second")
    for centred in (True, False) if name in handwritten.GUESS else (True,):
        compiled = nutpie.compile_pymc_model(getattr(handwritten, name)(centred), jitter_rvs=set())
        for adaptation in ("diag", "low_rank"):
            peer = statistics.median(theirs(compiled, adaptation, seed) for seed in SEEDS)
            label = f"{'centred' if centred else 'non-centred'}, {adaptation}"
            print(f"  PyMC, {label}: {peer:,.0f}; ours is {speed / peer:.1f} times that")


def stan() -> None:
    """The same figure for Stan."""
    printed = in_r("rstan posterior", "stan.R", *EXAMPLES[:2], files=("paths.stan",)) or ""
    for name, form, speed in re.findall(r"^RESULT (\S+) (\S+) (\S+)", printed, re.MULTILINE):
        print(f"  {name}, {form}: {float(speed):,.0f} effective draws a second")


def first_wait(name: str) -> None:
    """From a new process with empty caches to a table of F(t)."""
    with tempfile.TemporaryDirectory() as folder:
        db.load_dataset(name).to_csv(file := f"{folder}/data.csv", index=False)
        for label, words in {
            "ours": ("-c", TO_A_TABLE, f"{ROOT}/models/{name}.toml", file),
            "PyMC": (f"{HERE}/handwritten.py", name, file),
        }.items():
            empty = {"PYTENSOR_FLAGS": f"base_compiledir={folder}/{label}"}
            print(f"  {label}: {timed(python, *words, env=os.environ | empty)[1]:.1f} s")


def ten_priors() -> None:
    """Ten priors on Device-B's energy. Ours includes the first fit, and F(t) under each."""
    import pymc as pm
    from handwritten import device_b

    def ours(method: str) -> np.ndarray:
        priors = {f"{x}": {ENERGY: db.Prior("Normal", mu=x[0], sigma=x[1])} for x in energies}
        study = model.fit(data, **SEEDED).prior_sensitivity(
            LIMIT, USE, times=[87_600, 130_000], p=0.1, alternatives=priors, method=method, **QUIET
        )
        return study.table.loc[ENERGY, "estimate"].to_numpy()[1:]

    def by_hand(energy: tuple[float, float]) -> float:
        with device_b(centred=True, energy=energy):
            trace = pm.sample(1000, chains=4, random_seed=1, progressbar=False, quiet=True)
        return float(trace["posterior"]["energy"].median())

    model, data = example("device_b")
    energies = list(itertools.product((0.5, 0.6, 0.7, 0.8, 0.9), (0.1, 0.03)))
    ours("auto")
    by_hand(energies[0])
    expected, peer = timed(lambda: [*map(by_hand, energies)])
    print(f"  ten runs of pm.sample: {peer:.1f} s")
    for method in ("auto", "refit"):
        medians, taken = timed(ours, method)
        print(f"  {method}: {taken:.1f} s; medians within {abs(medians - expected).max():.4f} eV")


def likelihood() -> None:
    """Fits by maximum likelihood, and bootstrap replicates with making their data, beside nlme."""
    names = "device_b", "alloy_a"
    peers = (in_r("nlme", "nlme.R", *names) or "nan nan").split()
    for name, peer in zip(names, map(float, peers), strict=True):
        model, data = example(name)
        fit = model.fit_ml(data)
        taken = {
            "Laplace's": seconds(highest_maximum, fit.model, fit.readings, laplace=True),
            "fit_ml": seconds(model.fit_ml, data),
            "a replicate": timed(fit.bootstrap, 100, **SEEDED)[1] / 100,
        }
        each = ", ".join(f"{what} {1e3 * x:.0f} ms" for what, x in taken.items())
        print(f"  {name}: {each}; nlme {1e3 * peer:.0f} ms")


def surpyval(process: str) -> None:
    """The GaAs laser. SurPyval has no sampler: it draws from a grid."""
    if not importlib.util.find_spec("surpyval"):
        print("  SurPyval is not installed.")
        return
    from surpyval import degradation

    data = db.load_dataset("gaas_laser").assign(hours=lambda d: d["hours"] / 1000)
    columns = {"time": "hours", "response": "percent_increase", "unit": "unit"}
    model, times = db.Model(**columns, process=process, random={}), np.linspace(3, 7, 200)
    peer = getattr(degradation, f"{process.title()}Process")
    given = [data[column].to_numpy() for column in columns.values()] + [10]
    ours, theirs = seconds(model.fit_ml, data), seconds(peer.fit, *given)
    print(f"  ML: {ours * 1e3:.1f} ms, and SurPyval {theirs * 1e3:.1f} ms")
    ours = seconds(lambda: model.fit(data, **SEEDED).failure_time(10).cdf(times))
    theirs = seconds(lambda: peer.fit_bayes(*given).cri(times, on="ff"))
    print(f"  posterior and band: {ours:.2f} s, and SurPyval {theirs:.2f} s")


DRAWS, PATHS, TEXTBOOK_DRAWS = 4000, 100_000, 200

type ParameterSets = dict[str, np.ndarray]


@dataclass(frozen=True)
class Case:
    """A model with a lognormal rate and one other lognormal parameter."""

    name: str
    other: str
    threshold: float
    at: dict[str, float] | None
    span: tuple[float, float]
    crossing: Callable[[np.ndarray], np.ndarray]
    """The product of rate and time at failure, given the other parameter."""

    def normals(self, sets: ParameterSets, draw: int) -> tuple[float, ...]:
        """Return the means, sds and correlation of the two logarithms, under the condition."""
        v = {name: values[draw] for name, values in sets.items()}
        shift = 0.0
        if self.at:
            x = 11604.52 / (np.array([self.at["celsius"], 195]) + 273.15)
            shift = v["acceleration[celsius]"] * (x[1] - x[0])
        means = v["mu_log_rate"] + shift, v[f"mu_log_{self.other}"]
        sds = v["sigma_log_rate"], v[f"sigma_log_{self.other}"]
        return *means, *sds, v[f"rho_rate_{self.other}"]


def _paris(exponent: np.ndarray) -> np.ndarray:
    k = 1 - exponent / 2
    return (1.6**k - 0.9**k) / k


def _asymptotic(span: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(0.5 / span, 1.0))


CASES = [
    Case("alloy_a", "exponent", 1.6, None, (0.05, 0.25), _paris),
    Case("device_b", "span", -0.5, {"celsius": 80}, (3e4, 5e5), _asymptotic),
]


def textbook(case: Case, sets: ParameterSets, times: np.ndarray) -> None:
    """Simulate paths for each draw, solve each for its crossing time, and count."""
    rng = np.random.default_rng(0)
    for draw in range(TEXTBOOK_DRAWS):
        mu_rate, mu, sd_rate, sd, rho = case.normals(sets, draw)
        covariance = [[sd_rate**2, rho * sd_rate * sd], [rho * sd_rate * sd, sd**2]]
        rate, other = np.exp(rng.multivariate_normal([mu_rate, mu], covariance, PATHS)).T
        np.searchsorted(np.sort(case.crossing(other) / rate), times)


def worst_error(case: Case, sets: ParameterSets, times: np.ndarray, found: np.ndarray) -> float:
    """Compare some draws with the midpoint rule on 40,000 nodes, where F is at least 1e-9."""
    edges, worst = np.linspace(-10, 10, 40_001), 0.0
    x, weights = (edges[1:] + edges[:-1]) / 2, np.diff(special.ndtr(edges))
    for draw in range(0, DRAWS, 200):
        mu_rate, mu, sd_rate, sd, rho = case.normals(sets, draw)
        needed = np.log(case.crossing(np.exp(mu + sd * x)) / times[::20, None])
        exact = special.ndtr(((mu_rate - needed) / sd_rate + rho * x) / np.sqrt(1 - rho**2))
        exact = exact @ weights
        worst = max(worst, np.abs(found[draw, ::20] / exact - 1)[exact > 1e-9].max())
    return worst


def band(case: Case) -> None:
    """4,000 draws x 200 times. The textbook's method is timed on some draws, and scaled up."""
    model, data = example(case.name)
    fit, times = model.fit(data, draws=DRAWS // 4, **SEEDED), np.geomspace(*case.span, 200)
    life = fit.failure_time(case.threshold, case.at)
    slow = timed(textbook, case, fit.sets, times)[1] * DRAWS / TEXTBOOK_DRAWS
    error = worst_error(case, fit.sets, times, life.cdf_draws(times).to_numpy().reshape(DRAWS, -1))
    print(f"  {seconds(life.cdf, times):.2f} s; textbook {slow:.0f} s; relative error {error:.0e}")


FITS, PEER_FITS = 10_000, 40
LINE = db.Model(response="y", time="t", unit="unit", random={"initial": "normal", "rate": "normal"})
PLANS = {
    "shelf life": ((8, -0.2, 0.3, 0.04, 0.7, 0.3), 20, planning.DegradationQuantile(0.1, 20)),
    "printhead": ((11.22, 1.14, 0.45, 0.07, -0.82, 2.6), 50, planning.FailureQuantile(0.1, 60)),
}
LME = """
library(nlme)
control <- lmeControl(returnObject = TRUE, apVar = FALSE)
fit <- function(d) suppressWarnings(lme(y ~ t, d, ~ t | unit, method = "ML", control = control))
tests <- split(d <- read.csv("tests.csv"), d$test)
invisible(fit(tests[[1]]))
seconds <- sum(system.time(fits <- lapply(tests, fit))[1:2])
for (f in fits) {
  v <- getVarCov(f)
  row <- c(fixef(f), sqrt(diag(v)), cov2cor(v)[1, 2], f$sigma, logLik(f), seconds / length(fits))
  cat(sprintf("%.12g", row), "\\n")
}
"""


def lme(frames: list[pd.DataFrame]) -> np.ndarray:
    """Return a row for each test: the estimates, the log likelihood and the CPU time of a fit."""
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(frames, keys=range(len(frames)), names=["test"]).to_csv(Path(folder, "tests.csv"))
        Path(folder, "fit.R").write_text(LME)
        run = subprocess.run(["Rscript", "fit.R"], cwd=folder, capture_output=True, check=True)
    return np.loadtxt(io.BytesIO(run.stdout))


def mixed_lm(frames: list[pd.DataFrame]) -> np.ndarray:
    """Do as `lme` does."""
    from statsmodels.formula.api import mixedlm

    rows = []
    for frame in frames:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            fit = mixedlm("y ~ t", frame, groups="unit", re_formula="~t").fit(reml=False)
        spent, sd = time.process_time() - start, np.sqrt(np.diag(fit.cov_re))
        rho = fit.cov_re.iloc[0, 1] / sd.prod()
        rows.append([*fit.fe_params, *sd, rho, np.sqrt(fit.scale), fit.llf, spent])
    return np.array(rows)


def plans() -> None:
    """Simulated ML fits and a grid of plans, beside a loop over a mixed model's fitter."""
    peers = {"R lme": lme, "statsmodels MixedLM": mixed_lm}
    if shutil.which("Rscript") is None:
        print("  R is not installed.")
        del peers["R lme"]
    for name, (numbers, length, target) in PLANS.items():
        values = LINE.given(dict(zip(LINE.parameter_names, numbers, strict=True)))
        plan, sizes = planning.Plan.parse("12(21)", length), range(3, 53)
        ours = seconds(planning.simulate, values, plan, target, FITS, seed=1, progress=False) / FITS
        grid = seconds(
            planning.grid, values, target, length=length, units=sizes, measurements=sizes
        )
        print(f"  {name}, 12(21): {1e6 * ours:.0f} µs a fit; 50 x 50 grid {1e3 * grid:.0f} ms")

        truth, groups = planning.Assumptions(values).truth(values.values), list(plan.groups)
        readings = truth.draw(groups[0], PEER_FITS, np.random.default_rng(1))
        sets, log_likelihood, _ = LinearFitter(truth, groups, [readings]).fit()
        quantity = target.quantity(values)
        error = planning.standard_error(values, plan, target)
        for peer, run in peers.items():
            *estimates, theirs, spent = run([truth.frame(groups, [y]) for y in readings]).T
            estimates[4] = np.clip(estimates[4], -1 + 1e-9, 1 - 1e-9)
            gap = abs(quantity(dict(zip(sets, estimates, strict=True))) - quantity(sets))[:, 0]
            gain = log_likelihood - theirs
            same = abs(gain) < 1e-4
            print(
                f"  {peer}: {1e3 * spent.mean():.0f} ms a fit\n"
                f"    fits: {spent.mean() / ours:,.0f}x faster\n"
                f"    grid: the time of {grid / spent.mean():.1f} peer fits\n"
                f"    the same maximum in {same.sum()} of {PEER_FITS} tests, where the target "
                f"differs by at most {gap[same].max(initial=0) / error:.1g} standard errors; ours "
                f"is higher in {(gain >= 1e-4).sum()} and lower in {(gain <= -1e-4).sum()}"
            )


COMPARISONS: dict[str, Callable[[], None]] = {
    **{f"sampling, {name}": partial(sampling, name) for name in EXAMPLES},
    "Stan": stan,
    **{f"first wait, {name}": partial(first_wait, name) for name in EXAMPLES},
    "ten priors": ten_priors,
    "likelihood": likelihood,
    **{f"process, {name}": partial(surpyval, name) for name in ("wiener", "gamma")},
    **{f"band, {case.name}": partial(band, case) for case in CASES},
    "plans": plans,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for title in filter(re.compile("".join(sys.argv[1:2])).search, COMPARISONS):
        print(title, flush=True)
        COMPARISONS[title]()
