"""How fast, how exact and how large is a band of F(t)? Times are processor seconds."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import degradation_bayes as db
from degradation_bayes._data.bundled import bundled
from degradation_bayes._population import Population

DRAWS, TIMES, PATHS = 4000, 200, 100_000
TEXTBOOK_DRAWS = 200
"""The textbook method costs the same for every draw, so it is timed on these and scaled up."""
P = [0.001, 0.01, 0.1, 0.5, 0.9]

type Sets = dict[str, np.ndarray]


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

    def normals(self, sets: Sets, draw: int) -> tuple[float, ...]:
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


def textbook(case: Case, sets: Sets, times: np.ndarray) -> None:
    """Simulate paths for each draw, solve each for its crossing time, and count."""
    rng = np.random.default_rng(0)
    for draw in range(TEXTBOOK_DRAWS):
        mu_rate, mu, sd_rate, sd, rho = case.normals(sets, draw)
        covariance = [[sd_rate**2, rho * sd_rate * sd], [rho * sd_rate * sd, sd**2]]
        rate, other = np.exp(rng.multivariate_normal([mu_rate, mu], covariance, PATHS)).T
        np.searchsorted(np.sort(case.crossing(other) / rate), times)


def worst_error(case: Case, sets: Sets, times: np.ndarray, found: np.ndarray) -> float:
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


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    taken = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return float(np.median(taken))


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def questions(case: Case, fit: db.Fit, times: np.ndarray) -> dict[str, Callable[[], object]]:
    """Return the other tables, each of all the draws and, where it takes times, all of those."""
    life = fit.failure_time(case.threshold, case.at)
    age, limits = life.quantile(0.1)["estimate"].item(), db.Limits(*sorted([case.threshold, 0.1]))
    shocks = pd.DataFrame({"time": times[-1] * np.random.default_rng(0).weibull(2, 30)})
    both = db.first_of({"wear": life, "shock": db.fit_lifetimes(shocks, "weibull", seed=1)})
    found = {
        "pdf": partial(life.pdf, times),
        "hazard": partial(life.hazard, times),
        "mean, up to one time": partial(life.mean, times[-1]),
        "mean, up to each": partial(life.mean, times),
        "after": partial(life.after(age).cdf, times),
        "Limits": partial(fit.failure_time(limits, case.at).cdf, times),
        "first_of": partial(both.cdf, times),
        "shares": partial(both.shares, times),
    }
    if case.at:
        return found | {"stress_for_life": partial(fit.stress_for_life, case.threshold, times, 0.1)}
    return found | {"Relative": partial(fit.failure_time(db.Relative(1.7)).cdf, times)}


def measure(case: Case) -> None:
    model = db.Model.from_toml(bundled("models") / f"{case.name}.toml")
    try:
        data = db.load_dataset(case.name)
    except db.DegradationError as error:
        print(f"{case.name}: skipped. {error}")
        return
    fit = model.fit(data, seed=1, draws=DRAWS // 4, progress=False)
    times, life = np.geomspace(*case.span, TIMES), fit.failure_time(case.threshold, case.at)
    more = Population(fit.model, {name: np.tile(v, 10) for name, v in fit.sets.items()})
    longer = more.failure_time(case.threshold, case.at, progress=False)

    band, quantiles = seconds(partial(life.cdf, times)), seconds(partial(life.quantile, P))
    slow = seconds(partial(textbook, case, fit.sets, times), 1) * DRAWS / TEXTBOOK_DRAWS
    error = worst_error(case, fit.sets, times, life.cdf_draws(times).to_numpy().reshape(DRAWS, -1))
    memory, tenfold = (megabytes(partial(each.cdf, times)) for each in (life, longer))
    print(f"{case.name}: {DRAWS:,} draws x {TIMES} times in {band:.3f} s; textbook {slow:.0f} s")
    for label, value, target in [
        ("times faster than the textbook method", f"{slow / band:.0f}", "at least 200"),
        ("largest relative error", f"{error:.1e}", "at most 1e-4"),
        ("five quantiles, over the band's time", f"{quantiles / band:.2f}", "at most 1"),
        ("peak memory, MB", f"{memory:.0f}", "under 300"),
        ("memory at ten times the draws, ratio", f"{tenfold / memory:.2f}", "about 1"),
    ]:
        print(f"  {label:<40}{value:>8}   target: {target}")
    for label, work in questions(case, fit, times).items():
        taken = seconds(work, 3)
        print(f"  {label:<40}{taken:>6.2f} s   {taken / band:.1f} bands; target: under 1 s")


def main() -> None:
    with np.errstate(divide="ignore"):
        for case in CASES:
            measure(case)


if __name__ == "__main__":
    main()
