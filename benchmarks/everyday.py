"""The processor time and peak memory of the public calls and commands, cold and warm.

    python benchmarks/everyday.py [PATTERN] [--size small|large] [--against CHECKOUT]

The small input is Device-B. The large one is simulated from its model, with 20 readings a unit.
Each call has a process of its own, in which pandas and SciPy are loaded and nothing else is. Cold
is the first call there, with its imports and compiling; warm is the second, on fresh arguments.
A command starts a new process each time, so it is only ever cold. It needs Linux or macOS.
"""

import argparse
import inspect
import io
import json
import multiprocessing
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import degradation_bayes as db
from degradation_bayes import planning

ROOT = Path(__file__).resolve().parent.parent
QUIET = {"progress": False}
SEEDED = {"seed": 1, **QUIET}
LIMIT, USE, TIMES = -0.5, {"celsius": 80}, np.geomspace(3e4, 5e5, 200)
COLUMNS = {"response": "power_db", "time": "hours", "unit": "device"}
DEVICE_B = [-7.57, 0.355, 0.41, 0.14, -0.54, 0.665, 0.024]
ENERGY = "acceleration[celsius]"
LINE = {
    "response": "y",
    "time": "t",
    "unit": "u",
    "random": {"initial": "normal", "rate": "normal"},
}
PLAN_FILE = """
[model]
response = "y"
time = "t"
unit = "u"
random = { initial = "normal", rate = "normal" }
[values]
mu_initial = 11.22
mu_rate = 1.14
sigma_initial = 0.45
sigma_rate = 0.07
rho_initial_rate = -0.82
sigma = 2.6
[plan]
target = { kind = "failure_quantile", p = 0.1, threshold = 60 }
length = 50
cost = { fixed = 15_000, unit = 1_500, measurement = 75 }
goal = 0.8
"""


class Arguments:
    """What a call may ask for, by the name of its parameter. Making it is not timed."""

    def __init__(self, units: int) -> None:
        self.size = units

    def model(self) -> db.Model:
        return db.Model.from_toml(ROOT / "models" / "device_b.toml")

    def data(self) -> pd.DataFrame:
        if not self.size:
            return db.load_dataset("device_b")
        ovens = [{"celsius": celsius} for celsius in (150, 195, 237)]
        plan = planning.Plan.from_times(self.size // 3, np.linspace(100, 2000, 20), ovens)
        return _given(self.model(), DEVICE_B).simulate(plan, seed=1)

    def csv(self) -> str:
        self.data().to_csv("data.csv", index=False)
        return "data.csv"

    def workbook(self) -> str:
        self.data().to_excel("data.xlsx", index=False)
        return "data.xlsx"

    def analysis(self) -> str:
        text = (ROOT / "models" / "device_b.toml").read_text("utf-8")
        text = text.replace('dataset = "device_b"', f'file = "{self.csv()}"')
        Path("analysis.toml").write_text(text, "utf-8")
        return "analysis.toml"

    def saved(self, name: str = "fit.nc", **changes: Any) -> str:
        if not Path(name).exists():
            apart(_save, self, name, changes)
        return name

    def fit(self) -> db.Fit:
        return db.load_fit(self.saved())

    def rival(self) -> db.Fit:
        return db.load_fit(self.saved("rival.nc", correlated=False))

    def life(self) -> db.FailureTime:
        return self.fit().failure_time(LIMIT, USE, **QUIET)

    def ml(self) -> db.MLFit:
        return self.model().fit_ml(self.data())

    def lifetimes(self) -> pd.DataFrame:
        return pd.DataFrame({"time": 3e5 * np.random.default_rng(0).weibull(2, self.size or 30)})

    def line(self) -> db.Given:
        return _given(db.Model(**LINE), [11.22, 1.14, 0.45, 0.07, -0.82, 2.6])

    def plan(self) -> planning.Plan:
        return planning.Plan.parse(f"{self.size or 12}(21)", 50)

    def target(self) -> planning.FailureQuantile:
        return planning.FailureQuantile(0.1, 60)

    def plan_file(self) -> str:
        Path("plan.toml").write_text(PLAN_FILE)
        return "plan.toml"

    def lines(self) -> pd.DataFrame:
        """Straight paths of two responses, in four lots."""
        first, second = (self.line().simulate(self.plan(), seed=seed) for seed in (1, 2))
        return first.assign(z=second["y"], lot=first["u"] % 4)

    def wear(self) -> pd.DataFrame:
        return _given(_process("gamma"), [1.0, 0.5]).simulate(self.plan(), seed=1)


def _given(model: db.Model, values: list[float]) -> db.Given:
    return model.given(dict(zip(model.parameter_names, values, strict=True)))


def _save(arguments: Arguments, name: str, changes: dict[str, Any]) -> None:
    arguments.model().replace(**changes).fit(arguments.data(), **SEEDED).save(name)


def _process(name: str) -> db.Model:
    return db.Model(**LINE | {"random": {}}, fixed={"initial": 0}, process=name)


def _joint() -> db.Joint:
    return db.Joint({name: db.Model(**LINE | {"response": name}) for name in "yz"})


def _standard(name: str, dataset: str, **keywords: Any) -> Any:
    return getattr(db.standards, name)(db.load_dataset(dataset), **keywords, seed=1)


def drawn(picture: Any) -> None:
    picture.figure.savefig(io.BytesIO(), format="png")


def python(*words: str, env: dict[str, str] | None = None) -> None:
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, env=env)
    if done.returncode:
        raise RuntimeError(" ".join(done.stderr.splitlines()[-1:]))


def command(line: str) -> None:
    python("-m", "degradation_bayes", *line.split())


ASKING = "--threshold=-0.5 --at celsius=80"
PLOTS = [
    "pairs",
    "priors",
    "rank",
    "residuals",
    "residual_probability",
    "trace",
    "unit_effects",
    "units",
]
KEYWORDS = {
    "autocorrelation": True,
    "variance": "level",
    "occasion": True,
    "batches": {"lot": ["rate"]},
    "covariates": {"lot": ["rate"]},
}
CALLS: dict[str, Callable[..., object]] = {
    "read_data, CSV": lambda csv: db.read_data(csv),
    "read_data, workbook": lambda workbook: db.read_data(workbook),
    "fit": lambda model, data: model.fit(data, **SEEDED),
    "fit_ml": lambda model, data: model.fit_ml(data),
    "fit_each": lambda model, data: model.fit_each(data, method="ml", **QUIET),
    "explore": lambda data: db.explore(
        data, **COLUMNS, stresses=["celsius"], threshold=LIMIT, at=USE, **QUIET
    ),
    "prior_predictive": lambda model, data: model.prior_predictive(data, seed=1).table(),
    "pseudo_failure_times": lambda model, data: model.pseudo_failure_times(data, LIMIT),
    "to_pymc": lambda model, data: model.to_pymc(data),
    "show a fit": lambda fit: fit._repr_html_(),
    "show a life": lambda life: life._repr_html_(),
    "summary": lambda fit: fit.summary(),
    "residuals": lambda fit: fit.residuals(),
    "unit_effects": lambda fit: fit.unit_effects(),
    "check": lambda fit: fit.check(LIMIT, USE, **QUIET).verdict,
    "backtest": lambda fit: fit.backtest(**QUIET).table,
    "posterior_predictive": lambda fit: fit.posterior_predictive().table(),
    "loo": lambda fit: fit.loo(**QUIET),
    "compare": lambda fit, rival: db.compare({"one": fit, "other": rival}, **QUIET),
    "average": lambda fit, rival: db.average({"one": fit, "other": rival}).weights,
    "prior_sensitivity": lambda fit: repr(
        fit.prior_sensitivity(
            LIMIT, USE, alternatives={"handbook": {ENERGY: db.Prior.between(0.5, 0.7)}}, **QUIET
        )
    ),
    "to_arviz": lambda fit: fit.to_arviz(),
    "report": lambda fit: fit.report("report.html", LIMIT, USE, times=[130_000], **QUIET),
    "save": lambda fit: fit.save("copy.nc"),
    "load_fit": lambda saved: db.load_fit(saved),
    "cdf": lambda life: life.cdf(TIMES),
    "hazard": lambda life: life.hazard(TIMES),
    "quantile": lambda life: life.quantile([0.001, 0.01, 0.1, 0.5, 0.9]),
    "mean": lambda life: life.mean(TIMES[-1]),
    "after": lambda life: life.after("10y").cdf(TIMES),
    "meets": lambda life: life.meets(db.Requirement(time="5y", reliability=0.99)),
    "fleet": lambda life: life.fleet([0, 40_000, 80_000], [8760], counts=[100, 100, 100]),
    "versus": lambda life: life.versus(life.result.failure_time(LIMIT, {"celsius": 90})),
    "first_of": lambda life, lifetimes: db.first_of(
        {"wear": life, "shock": db.fit_lifetimes(lifetimes, "weibull", seed=1)}
    ).shares(TIMES),
    "cdf, Limits": lambda fit: fit.failure_time(db.Limits(LIMIT, 0.1), USE, **QUIET).cdf(TIMES),
    "cdf, history": lambda fit: fit.failure_time(
        LIMIT, history={"hours": [0, 12], "celsius": [60, 90]}, period=24, **QUIET
    ).cdf(TIMES),
    "stress_for_life": lambda fit: fit.stress_for_life(LIMIT, 130_000, 0.1),
    "degradation_quantile": lambda fit: fit.degradation_quantile(0.1, TIMES, at=USE),
    "first_crossings": lambda fit: fit.first_crossings(LIMIT, at=USE, until=5e5, seed=1),
    "remaining_life": lambda fit: fit.remaining_life(fit.data["device"].iloc[0], -1).summary(),
    "remaining_lives": lambda fit: fit.remaining_lives(fit.data, -1, horizon=1000, **QUIET),
    "ML, quantile": lambda ml: ml.failure_time(LIMIT, USE).quantile(0.1),
    "ML, profile": lambda ml: ml.profile().failure_time(LIMIT, USE).quantile(0.1),
    "ML, bootstrap of 50": lambda ml: ml.bootstrap(50, **SEEDED),
    "fit_lifetimes": lambda lifetimes: db.fit_lifetimes(lifetimes, "weibull", seed=1),
    "plot_data": lambda model, data: drawn(model.plot_data(data, LIMIT)),
    "plot_paths": lambda fit: drawn(fit.plot_paths(LIMIT, at=USE)),
    "plot_degradation": lambda fit: drawn(fit.plot_degradation(LIMIT, at=USE)),
    "plot_simulated": lambda fit: drawn(fit.plot_simulated(LIMIT, at=USE, seed=1)),
    "plot of a life": lambda life: drawn(life.plot()),
    "plot_stress": lambda life: drawn(life.plot_stress()),
    **{f"plot_{x}": lambda fit, *, x=x: drawn(getattr(fit, f"plot_{x}")()) for x in PLOTS},
    "fit, lines": lambda lines: db.Model(**LINE).fit(lines, **SEEDED),
    **{
        f"fit, lines with {key}": lambda lines, *, more={key: value}: db.Model(**LINE, **more).fit(
            lines, **SEEDED
        )
        for key, value in KEYWORDS.items()
    },
    "fit, gamma process": lambda wear: _process("gamma").fit(wear, **SEEDED),
    "fit_ml, gamma process": lambda wear: _process("gamma").fit_ml(wear),
    "fit and cdf, Joint": lambda lines: (
        _joint().fit(lines, **SEEDED).failure_time({"y": 60, "z": 60}).cdf(np.linspace(35, 50, 200))
    ),
    "planning.standard_error": lambda line, plan, target: planning.standard_error(
        line, plan, target
    ),
    "planning.simulate": lambda line, plan, target: planning.simulate(line, plan, target, **SEEDED),
    "planning.cheapest": lambda line, target: planning.cheapest(
        line, target, goal=0.8, cost=planning.Cost(15_000, 1_500, 75), length=50
    ),
    "initiation.fit_stages": lambda: db.initiation.fit_stages(
        db.load_dataset("surface_crack_times"),
        "lognormal",
        initiation="initiation_days",
        growth="growth_days",
        seed=1,
    ),
    "standards.shelf_life": lambda: _standard(
        "shelf_life", "leblond_potency", response="potency", time="months", batch="batch", lower=95
    ),
    "standards.thermal_index": lambda: _standard(
        "thermal_index",
        "adhesive_bond_b",
        response="newtons",
        time="weeks",
        temperature="celsius",
        fraction=0.7,
        life="100000h",
    ),
    "$ import": lambda: python("-c", "import degradation_bayes"),
    "$ --help": lambda: command("--help"),
    "$ datasets": lambda: command("datasets"),
    "$ fit": lambda analysis: command(f"fit {analysis} --out results --overwrite"),
    "$ predict": lambda saved: command(f"predict {saved} {ASKING}"),
    "$ explore": lambda csv: command(f"explore {csv} {ASKING}"),
    "$ init": lambda csv: command(f"init {csv} {ASKING}"),
    "$ plan": lambda plan_file: command(f"plan {plan_file}"),
}
"""A name that starts with $ is a new process."""


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do some work in a copy of this process, so that it leaves nothing loaded or compiled."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(work, *arguments).result()


def processor_seconds() -> float:
    """Count every thread of this process, and the processes that it has waited for."""
    return time.process_time() + sum(os.times()[2:4])


def _wanted(name: str, units: int) -> list[Any]:
    names = inspect.getfullargspec(CALLS[name]).args
    return [getattr(Arguments(units), each)() for each in names]


def _measure(name: str, units: int, runs: int) -> list[float]:
    """Return the cold and the warm seconds, and the peak megabytes."""
    seconds, is_command = [np.nan, np.nan], name.startswith("$")
    for run in range(1 if is_command else runs):
        wanted, start = _wanted(name, units), processor_seconds()
        CALLS[name](*wanted)
        seconds[run] = processor_seconds() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN if is_command else resource.RUSAGE_SELF)
    return [*seconds, peak.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)]


def serve(units: int, runs: int) -> None:
    """Measure each call that is named on a line of the input."""
    import scipy.stats  # noqa: F401

    warnings.simplefilter("ignore")
    for name in map(str.strip, sys.stdin):
        try:
            if name.startswith("$") and "saved" in inspect.signature(CALLS[name]).parameters:
                Arguments(units).saved()  # Its memory would count as the command's.
            found = apart(_measure, name, units, runs)
        except Exception as error:  # Another checkout may lack a call.
            found = f"{type(error).__name__}: {error}".splitlines()[0]
        print(json.dumps(found), flush=True)


def _server(checkout: Path, folder: str, units: int, runs: int) -> subprocess.Popen[str]:
    paths = os.pathsep.join([str(checkout.resolve()), str(ROOT / "benchmarks")])
    return subprocess.Popen(
        [sys.executable, "-c", f"import everyday; everyday.serve({units}, {runs})"],
        cwd=tempfile.mkdtemp(dir=folder),
        env=os.environ | {"PYTHONPATH": paths, "MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _ask(server: subprocess.Popen[str], name: str) -> list[float] | str:
    print(name, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def _cells(values: list[float], forms: tuple[str, ...]) -> str:
    pairs = zip(values, forms, strict=True)
    return "".join(f"{'' if np.isnan(x) else format(x, form):>10}" for x, form in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for calls")
    parser.add_argument("--size", choices=("small", "large"), help="by default both")
    parser.add_argument("--units", type=int, default=300, help="of the large input")
    parser.add_argument("--cold", action="store_true", help="leave out the second call")
    parser.add_argument("--against", type=Path, help="a checkout, to give ours over its figures")
    asked = parser.parse_args()
    if asked.against and not (asked.against / "degradation_bayes").is_dir():
        parser.error(f"{asked.against} is no checkout of this project.")
    checkouts, failed = [ROOT, *filter(None, [asked.against])], False
    headings = [
        "cold, s",
        "warm, s",
        "peak, MB",
        *["cold ×", "warm ×", "peak ×"] * len(checkouts[1:]),
    ]
    for size in [asked.size] if asked.size else ["small", "large"]:
        units = asked.units if size == "large" else 0
        title = f"{units:,} units" if units else "Device-B"
        print(f"{title:<34}", *(f"{x:>10}" for x in headings), sep="")
        with tempfile.TemporaryDirectory() as folder:
            servers = [_server(each, folder, units, 2 - asked.cold) for each in checkouts]
            for name in filter(re.compile(asked.pattern).search, CALLS):
                ours, *theirs = (_ask(server, name) for server in servers)
                if isinstance(ours, str):
                    failed, line = True, ours
                else:
                    line = _cells(ours, (".2f", ".3f", ",.0f")) + "".join(
                        f"  {x}" if isinstance(x, str) else _cells(np.divide(ours, x), (".2f",) * 3)
                        for x in theirs
                    )
                print(f"{name:<34}{line}", flush=True)
            for server in servers:
                server.communicate()
    sys.exit(failed)


if __name__ == "__main__":
    main()
