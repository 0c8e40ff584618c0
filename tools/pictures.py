"""Write the tutorial's simulated readings and the manual's pictures. It needs Chromium on PATH."""

import io
import os
import shutil
import subprocess
import tempfile
import tomllib
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageChops
from run_notebooks import shrunk

import degradation_bayes as db
from degradation_bayes._drawing import style
from degradation_bayes._spec.paths import PATHS

DOCS = Path(__file__).resolve().parents[1] / "docs"
SEALS = DOCS / "files" / "seals.toml"
TRUTH = {"mu_log_rate": -0.5, "sigma_log_rate": 0.15, "acceleration[celsius]": 0.27, "sigma": 0.5}
USE = {"celsius": 40}
SHAPES = {
    "linear": {"initial": 1, "rate": 1},
    "asymptotic": {"initial": 1, "rate": 5, "span": 1},
    "paris": {"initial": 1, "rate": 0.55, "exponent": 5},
    "exponential": {"initial": 1, "rate": 2},
    "offset_exponential": {"offset": 5, "scale": 0.1, "rate": 4.5},
    "power": {"initial": 1, "rate": 1, "exponent": 0.5},
    "logarithmic": {"initial": 5, "rate": 1},
}
DECAYS = {
    "sigmoid": {"initial": 1, "rate": 2.2, "exponent": 4},
    "nth_order": {"initial": 1, "rate": 6, "order": 2},
    "two_phase": {"initial": 1, "rate": 0.5, "span": 0.3, "extra_rate": 25},
    "knee": {"initial": 1, "rate": 0.2, "span": 0.16, "exponent": 6},
    "run_in": {"initial": 1, "rate": 0.5, "span": -0.2, "extra_rate": 15},
}


def keep(name: str, png: bytes) -> None:
    (DOCS / "images" / f"{name}.png").write_bytes(shrunk(png))


def save(name: str, drawn: Axes | Figure) -> None:
    drawn.figure.savefig(buffer := io.BytesIO(), dpi=100)
    plt.close("all")
    keep(name, buffer.getvalue())


def write_readings(model: db.Model) -> None:
    hours = [96, 168, 336, 672, 1008, 1512, 2016]
    plan = db.planning.Plan.from_times(8, hours, [{"celsius": c} for c in (80, 100, 120)])
    data = model.replace(reference={"celsius": 100}).given(TRUTH).simulate(plan, seed=1)
    data["seal"] = [f"S{number + 1:02}" for number in data["seal"].factorize()[0]]
    data = data[["seal", "celsius", "hours", "set"]].round(1)
    data.to_csv(SEALS.with_suffix(".csv"), index=False, float_format="%g", lineterminator="\n")


def first_page(fit: db.Fit) -> None:
    """Photograph the top of the tutorial's report."""
    tables = tomllib.loads(SEALS.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        page, shot = Path(folder, "report.html"), Path(folder, "report.png")
        fit.report(page, **tables["failure"], **tables["report"], sensitivity=False)
        text = page.read_text("utf-8").replace("</style>", "nav, #details {display: none}</style>")
        page.write_text(text, "utf-8")
        command = [shutil.which("chromium") or "chromium", "--headless", "--disable-gpu"]
        command += ["--disable-background-networking", "--disable-component-update"]
        command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command += [f"--user-data-dir={folder}/profile", "--window-size=960,1600"]
        subprocess.run(
            [*command, f"--screenshot={shot}", page.as_uri()], check=True, capture_output=True
        )
        image = Image.open(shot).convert("RGB")
    bottom = ImageChops.invert(image).getbbox()[3]
    image.crop((0, 0, image.width, bottom + 20)).save(buffer := io.BytesIO(), "PNG")
    keep("report", buffer.getvalue())


def seals() -> None:
    model = db.Model.from_toml(SEALS)
    write_readings(model)
    data = db.read_data(SEALS.with_suffix(".csv"))
    fit, ml = model.fit(data, seed=1, progress=False), model.fit_ml(data)
    save("readings", model.plot_data(data, 40))
    save("paths", fit.plot_paths(40, at=USE))
    save("life", fit.failure_time(40, USE).plot())
    save("life-stress", ml.failure_time(40, USE).plot_stress())
    save("arrhenius", model.fit_each(data, method="ml").plot_rates(ml, at=USE))
    save("degradation", fit.plot_degradation(40, USE, times=[50_000, 100_000, 150_000]))
    save("sensitivity", fit.prior_sensitivity(40, at=USE, progress=False).plot_power_scaling())
    first_page(fit)


def shapes() -> None:
    figure, axes = plt.subplots(3, 4, figsize=(7.4, 4.6), layout="constrained")
    u = np.linspace(0.01, 1, 200)
    for ax, (name, values) in zip(axes.flat, (SHAPES | DECAYS).items(), strict=True):
        ax.plot(u, PATHS[name].level(u, values, -1 if name in DECAYS else 1), color=style.BLUE)
        style.dress(ax).set(xticks=[], yticks=[], xlabel="time", ylabel="level")
        ax.set_title(name, fontsize=10)
    save("shapes", figure)


def bonds() -> None:
    model = db.Model(
        response="newtons", time="weeks", direction="decreasing",
        response_transform="log", time_transform="sqrt",
        acceleration={"celsius": "arrhenius"}, reference={"celsius": 50},
    )  # fmt: skip
    truth = model.given({"initial": 4.5, "rate": 0.1, "acceleration[celsius]": 0.6, "sigma": 0.15})
    ovens = [{"celsius": c} for c in (50, 60, 70)]
    data = truth.simulate(db.planning.Plan.from_times(5, [0, 2, 6, 12, 16], ovens), seed=1)
    save("destructive", model.fit_ml(data).plot_paths(40, at={"celsius": 25}))


def cracks() -> None:
    model = db.Model(
        response="inches", time="megacycles", unit="specimen", path="paris", fixed={"initial": 0.9}
    )
    times = model.pseudo_failure_times(db.load_dataset("alloy_a"), threshold=1.6)
    save("lifetimes", db.fit_lifetimes(times, distribution="lognormal", seed=1).plot())
    late = db.Model(
        response="crack_mm",
        time="days",
        unit="sample",
        path="offset_exponential",
        fixed={"scale": 1},
    )
    save("initiation", db.initiation.plot_growth(late, db.load_dataset("surface_crack_paths"), 120))


def steps() -> None:
    model = db.Model(
        response="wear", time="hours", unit="unit", process="gamma",
        acceleration={"celsius": "arrhenius"}, varying_stress=True,
    )  # fmt: skip
    save("steps", model.fit_ml(db.load_dataset("step_stress_simulated")).plot_paths())


def wrong_path() -> None:
    """Fit a straight line to ten simulated units whose wear grows with time to the power 1.3."""
    rng, hours = np.random.default_rng(1), np.linspace(0, 1000, 11)
    wear = rng.lognormal(np.log(10), 0.2, (10, 1)) * (hours / 1000) ** 1.3
    wear += rng.normal(0, 0.2, wear.shape) * (hours > 0)
    units = np.repeat(np.arange(10), len(hours))
    data = pd.DataFrame({"unit": units, "hours": np.tile(hours, 10), "wear": wear.ravel()})
    columns = {"response": "wear", "time": "hours", "unit": "unit"}
    labels = {"wear": "Simulated wear [µm]", "hours": "Time [hours]"}
    line = db.Model(**columns, fixed={"initial": 0}, random={"rate": "lognormal"}, labels=labels)
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        fit, remedy = line.fit_ml(data), line.replace(path="power").fit_ml(data).failure_time(60)
        ax = fit.failure_time(60).plot(label="straight line", times=(2000, 14000))
        remedy.plot(label="power path", color=style.VERMILION, times=(2000, 14000), ax=ax)
        save("verdict", ax)
        save("backtest", fit.backtest().plot())
        save("explore", db.explore(data, **columns, threshold=60, labels=labels).plot(8))


if __name__ == "__main__":
    for draw in (shapes, bonds, cracks, steps, wrong_path, seals):
        draw()
