"""Simulated ML fits and a grid of plans, against a loop over R's lme or statsmodels' MixedLM."""

import io
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning._linear_fit import LinearFitter

FITS, PEER_FITS = 10_000, 40
LINE = db.Model(response="y", time="t", unit="unit", random={"initial": "normal", "rate": "normal"})
EXAMPLES = {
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


def seconds(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
    """Return the median CPU time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work(*arguments, **keywords)
        times.append(time.process_time() - start)
    return float(np.median(times))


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


def main() -> None:
    peers = {"R lme": lme, "statsmodels MixedLM": mixed_lm}
    if shutil.which("Rscript") is None:
        print("R is not installed: skipping lme.")
        del peers["R lme"]
    for name, (numbers, length, target) in EXAMPLES.items():
        values = LINE.given(dict(zip(LINE.parameter_names, numbers, strict=True)))
        plan, sizes = planning.Plan.parse("12(21)", length), range(3, 53)
        ours = seconds(planning.simulate, values, plan, target, FITS, seed=1, progress=False) / FITS
        grid = seconds(
            planning.grid, values, target, length=length, units=sizes, measurements=sizes
        )
        print(
            f"{name}, 12(21): {1e6 * ours:.0f} µs a simulated fit; 50 x 50 grid {1e3 * grid:.0f} ms"
        )

        truth, groups = planning.Assumptions(values)._truth(values.values), list(plan.groups)
        readings = truth.draw(groups[0], PEER_FITS, np.random.default_rng(1))
        sets, log_likelihood, _ = LinearFitter(truth, groups, [readings]).fit()
        quantity = target._quantity(values)
        error = planning.standard_error(values, plan, target)
        for peer, run in peers.items():
            *estimates, theirs, spent = run([truth.frame(groups, [y]) for y in readings]).T
            estimates[4] = np.clip(estimates[4], -1 + 1e-9, 1 - 1e-9)
            gap = abs(quantity(dict(zip(sets, estimates, strict=True))) - quantity(sets))[:, 0]
            gain = log_likelihood - theirs
            same = abs(gain) < 1e-4
            print(
                f"  {peer}: {1e3 * spent.mean():.0f} ms a fit\n"
                f"    fits: {spent.mean() / ours:,.0f}x faster (target: at least 100x)\n"
                f"    grid: the time of {grid / spent.mean():.1f} peer fits (target: under 10)\n"
                f"    the same maximum in {same.sum()} of {PEER_FITS} tests, where the target "
                f"differs by at most {gap[same].max(initial=0) / error:.1g} standard errors; ours "
                f"is higher in {(gain >= 1e-4).sum()} and lower in {(gain <= -1e-4).sum()} "
                "(target: 0 lower)"
            )


if __name__ == "__main__":
    main()
