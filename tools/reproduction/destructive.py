"""Chapter 20: three adhesives, each specimen measured once."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

import degradation_bayes as db
from reproduction.examples import model, posterior
from reproduction.figures import (
    PUBLISHED,
    SEED,
    Figure,
    Table,
    banded,
    estimates,
    exact,
    fractions,
    parameters,
)

TITLE = "Destructive tests"
TEXT = (
    "From Meeker, Escobar and Pascual (2021), chapter 20. Each model is for log strength, falling "
    "with the square root of time. Any Arrhenius reference is 50 °C."
)
USE = {"celsius": 25}


def _each(fit: db.Fit, data: pd.DataFrame, **settings: Any) -> Any:
    with warnings.catch_warnings():
        # The book fits the coolest oven alone too, though it shows little of the path.
        warnings.filterwarnings("ignore", ".*(trend is|do not determine)", db.DegradationWarning)
        return fit.model.fit_each(data, progress=False, **settings)


def _rates(fit: db.Fit, data: pd.DataFrame, in_use: tuple[str, str], alone: dict) -> list[Figure]:
    each = _each(fit, data, seed=SEED).rates()
    return [
        banded("`rate` at 25 °C", fit.parameter("rate", USE).iloc[0], *in_use),
        *(banded(f"`rate`, {c} °C alone", each.loc[c], text) for c, text in alone.items()),
    ]


def bond_b() -> Iterator[Table]:
    data = db.load_dataset("adhesive_bond_b")
    fit = posterior(model("adhesive_bond_b"), data)
    references = {
        "initial": ("4.47 4.39 4.55", "4.466 4.388 4.544"),
        "rate": ("0.10 0.08 0.13", "0.1005 0.0735 0.1288"),
        "acceleration[celsius]": ("0.64 0.54 0.77", "0.643 0.541 0.771"),
        "sigma": ("0.16 0.14 0.19", "0.1615 0.139 0.191"),
    }
    yield Table(
        "Bond B",
        "A linear path; 88 specimens, 6 of them right-censored. F is for 40 N at 25 °C, in weeks. "
        "Computed with PyMC.",
        [
            *parameters(fit, references),
            *_rates(fit, data, ("0.015", "0.0145"), {50: "0.11", 60: "0.21", 70: "0.36"}),
            *fractions(fit.failure_time(40, USE), {260: "4.1e-4 2.1e-5 6.9e-3"}),
        ],
    )
    ml = fit.model.fit_ml(data)
    yield Table(
        "Bond B by maximum likelihood",
        "The likelihood is that of log strength. Computed with SciPy.",
        [
            *estimates(ml, "", "4.471284 0.102475 0.636449 0.157955"),
            *exact(["log likelihood"], [ml.log_likelihood], computed="34.9653"),
        ],
    )


def formulation_k() -> Iterator[Table]:
    data = db.load_dataset("adhesive_formulation_k")
    fit = posterior(model("adhesive_formulation_k"), data)
    references = {
        "initial": ("4.49 4.46 4.51", "4.481 4.453 4.510"),
        "rate": ("0.41 0.37 0.45", "0.400 0.363 0.440"),
        "span": ("0.98 0.94 1.02", "0.981 0.940 1.022"),
        "acceleration[celsius]": ("0.86 0.79 0.93", "0.850 0.788 0.917"),
        "sigma": ("0.05 0.04 0.06", "0.0502 0.044 0.058"),
    }
    hottest = _each(fit, data, method="ml")[60].summary()["estimate"]
    yield Table(
        "Formulation K",
        "An asymptotic path; 100 specimens. Computed with PyMC.",
        [
            *parameters(fit, references),
            *_rates(fit, data, ("0.031", "0.0309"), {40: "0.15", 50: "0.45", 60: "0.90"}),
        ],
        {
            PUBLISHED: "The public file may not be quite the book's data (misprint 4).",
            (PUBLISHED, "`rate`, 40 °C alone"): "At 40 °C the path hardly bends, so the data fix "
            "only `rate` × `span`. How that product divides depends on the priors.",
            (PUBLISHED, "`rate`, 60 °C alone"): f"Maximum likelihood gives {hottest['rate']:.2f} "
            "on this file, so our priors are not the cause. See misprint 4.",
        },
    )


def bond_a() -> Iterator[Table]:
    data = db.load_dataset("adhesive_bond_a")
    fit = posterior(
        model("adhesive_bond_a").replace(time="years"), data.assign(years=data["months"] / 12)
    )
    references = {
        "initial": ("4.49", "4.873"),
        "rate": ("0.37", "0.214"),
        "sigma": ("0.05", "0.067"),
    }
    yield Table(
        "Bond A",
        "A linear path, with time in years. F is for 40 N. Computed with PyMC.",
        [
            *parameters(fit, references),
            *fractions(fit.failure_time(40), {20: "3.6e-4", 30: "0.43 0.036 0.92"}),
        ],
        {PUBLISHED: "The printed table is not that of these data (misprint 1)."},
    )


ANALYSES = (bond_b, formulation_k, bond_a)
