"""Pseudo failure times."""

from collections.abc import Iterator

import pandas as pd

import degradation_bayes as db
from reproduction.examples import model
from reproduction.figures import Figure, Table, estimates, exact

TITLE = "Pseudo failure times"
TEXT = "From Gebraeel's lecture notes. Each time follows its unit's number."


def _by_unit(times: pd.Series, published: str, computed: str = "") -> list[Figure]:
    return exact((f"#{unit}" for unit in times.index), times, published, computed)


def laser() -> Iterator[Table]:
    data, lines = db.load_dataset("gaas_laser"), model("gaas_laser").replace(random={})
    table = lines.pseudo_failure_times(data, 10)
    published = "3702 4194 5847 6172 5301 3592 6051 6538 5110 3306 5326 4995 4721 5689 6102"
    yield Table(
        "Laser, lines with an intercept",
        "Hours to a 10% rise in current (misprint 5).",
        _by_unit(table["time"], published),
    )
    yield Table(
        "Laser, Weibull fit",
        "Maximum likelihood on those times, rounded as published. Computed with R's `survival`.",
        estimates(db.fit_lifetimes(table["time"].round(), "weibull", "ml"), "", "5507.57 6.40701"),
    )
    times = lines.replace(fixed={"initial": 0}).pseudo_failure_times(data, 10)["time"].iloc[:5]
    yield Table(
        "Laser, lines through the origin",
        "The first five units.",
        _by_unit(times, "", "3707 4173 5621 5983 5433"),
    )


def metal_wear() -> Iterator[Table]:
    table = model("metal_wear").pseudo_failure_times(db.load_dataset("metal_wear"), 50)
    times = table["time"][[101, 105, 109]]
    yield Table(
        "Metal wear",
        "Cycles to 50 microns, from lines on log-log axes. Computed with R's `lm`.",
        _by_unit(times, "", "3173328 2594934 2398"),
    )


ANALYSES = (laser, metal_wear)
